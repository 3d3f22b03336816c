"""Parquet and Feather files, and the tables and series of pyarrow, polars and their like.

Numbers are taken from Arrow's buffers, since its own conversions import pandas.
"""

import json
import weakref
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
import pyarrow as pa

from eivci.core.arrays import Bools
from eivci.core.resources import block_cells, release_memory
from eivci.errors import InputError
from eivci.io import limits
from eivci.io.columns import Categories, Column, ColumnType, TypedColumns, is_long
from eivci.io.input_bytes import Source
from eivci.io.naming import row_label
from eivci.io.read_options import ReadOptions
from eivci.io.table import Draft

_FOOTER_LIMIT = 2**31 - 1
_MANY_CELLS = 4_000_000
_COLUMNS_AT_ONCE = 1_000
_DTYPES = {
    pa.from_numpy_dtype(dtype).id: dtype
    for dtype in map(
        np.dtype, ["?", "f2", "f4", "f8", "i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8"]
    )
}
_Fetch = Callable[[list[int]], Iterable[Any]]
"""Gives the chunked arrays at some positions of a schema."""


def read_parquet(source: Source, fmt: ReadOptions, *, stay_open: bool = True) -> Draft:
    """Read a Parquet file's footer. Each column is decoded when it is asked for."""
    from pyarrow.parquet import ParquetFile

    def opened(footer: Any = None) -> Any:
        return ParquetFile(
            _open(content),
            metadata=footer,
            pre_buffer=False,
            page_checksum_verification=True,
            thrift_string_size_limit=_FOOTER_LIMIT,
            thrift_container_size_limit=2 * limits.MAX_COLUMNS,
        )

    def fetch(columns: list[int]) -> Iterator[Any]:
        reader = (parquet if stay_open else opened(metadata)).reader
        # By position, since names may repeat, and a dot in one means a nested field.
        if nested or len(set(columns)) < len(columns):
            yield from map(reader.read_column, columns)
            return
        step = columns_at_once(rows)
        for start in range(0, len(columns), step):
            yield from reader.read_all(columns[start : start + step], use_threads=False).columns

    with _refusing(damaged := _damaged(source, "Parquet")):
        content = source.whole()
        parquet = opened()
        metadata, schema = parquet.metadata, parquet.schema_arrow
        limits.check_shape(source.name, metadata.num_rows, len(schema), allocate=False)
        size = _open(content).size()
        groups = (metadata.row_group(at) for at in range(metadata.num_row_groups))
        if limits.expands_too_far(size, sum(group.total_byte_size for group in groups)):
            raise limits.expansion_error(source.name, "save it without compression")
        rows, nested = metadata.num_rows, metadata.num_columns != len(schema)
        if not stay_open:  # A folder may have more parts than a process may have open files.
            parquet.close(force=True)
        return _draft(schema, rows, fetch, source.name, damaged)


def columns_at_once(rows: int) -> int:
    """How many columns to decode together: enough to be quick, in little memory."""
    return min(_COLUMNS_AT_ONCE, 1 + block_cells(_MANY_CELLS) // (4 * rows + 1))


def read_feather(source: Source, fmt: ReadOptions) -> Draft:
    """Read Arrow's file format by column. A stream or an old Feather file has to be read whole."""

    def fetch(columns: list[int]) -> Iterator[Any]:
        stored = {column: at for at, column in enumerate(sorted(set(columns)))}
        options = pa.ipc.IpcReadOptions(included_fields=list(stored), use_threads=False)
        table = pa.ipc.open_file(file, options=options).read_all()
        return (table.column(stored[column]) for column in columns)

    with _refusing(damaged := _damaged(source, "Feather")):
        file = _open(source.whole())
        if source.head.startswith(b"ARROW1"):
            schema = pa.ipc.open_file(file).schema
            rows = len(next(fetch([0]))) if len(schema) else 0
            return _draft(schema, rows, fetch, source.name, damaged)
        if source.head.startswith(b"FEA1"):
            from pyarrow import feather

            return read_arrow_object(feather.read_table(file), source.name)
        stream, batches, rows = pa.ipc.open_stream(file), [], 0
        for batch in stream:
            rows += batch.num_rows
            limits.check_shape(source.name, rows, batch.num_columns)
            batches.append(batch)
        return read_arrow_object(pa.Table.from_batches(batches, stream.schema), source.name)


def read_arrow_object(value: Any, name: str) -> Draft:
    """Describe a table or a series that offers Arrow's C interface."""
    named = True
    with _refusing(failed := f"{name} cannot be read through Arrow ({{}}). Convert its types."):
        if not isinstance(table := value, pa.Table):
            chunks = value if hasattr(value, "__arrow_c_stream__") else [pa.array(value)]
            column = pa.chunked_array(chunks)
            if pa.types.is_struct(column.type):
                table = pa.Table.from_arrays(
                    column.flatten(), [field.name for field in column.type]
                )
            else:
                named = bool(title := getattr(value, "name", None))
                table = pa.Table.from_arrays([column], [str(title)])
        draft = _draft(table.schema, table.num_rows, lambda at: map(table.column, at), name, failed)
    draft.header, draft.prefix = (draft.header, "V") if named else (None, "x")
    return draft


def _open(content: str | bytearray) -> Any:
    return pa.OSFile(content) if isinstance(content, str) else pa.BufferReader(content)


def _damaged(source: Source, kind: str) -> str:
    start = f"{source.name} starts as a {kind} file but is cut short or damaged"
    return start + " ({}). Copy or save it again."


@contextmanager
def _refusing(message: str) -> Iterator[None]:
    """Turn a failure in Arrow into an InputError. The cause goes in the message's last {}."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except (pa.ArrowException, OSError, ValueError, OverflowError, LookupError) as error:
        before, _, after = message.rpartition("{}")
        cause = " ".join(str(error).split())[:200].rstrip(".")
        if "crypt" in cause.lower() and " starts as a " in before:
            source = before.rpartition(" starts as a ")[0]
            raise InputError(
                f"{source} has encrypted columns. Save it without encryption."
            ) from error
        raise InputError(before + cause + after) from error


def _draft(schema: Any, rows: int, fetch: _Fetch, source: str, damaged: str) -> Draft:
    limits.check_shape(source, rows, len(schema), allocate=False)
    names = schema.names
    index, special = _pandas_metadata(schema)
    held = [fetch]

    def read(columns: list[int]) -> Iterator[Column]:
        with _refusing(damaged):
            for at, column in zip(columns, held[0](columns), strict=True):
                if len(column) != rows:
                    raise ValueError(f"{rows} rows are declared and {len(column)} stored")
                if types[at] is ColumnType.NUMBER:
                    yield _numbers(column)
                    continue
                start = f"{source}: column {names[at]!r} cannot be converted"
                with _refusing(start + " ({}). Leave it out with `drop`."):
                    yield _objects(column, special.get(names[at], ""))

    types = [_type(kind, special.get(name)) for name, kind in zip(names, schema.types, strict=True)]
    if rows * len(names) > _MANY_CELLS:
        weakref.finalize(read, _release, held).atexit = False
    draft = Draft(source, columns := TypedColumns(rows, types, read), names)
    draft.factors = {name for name, kind in special.items() if kind == "categorical"}
    stored = [names.index(entry) for entry in index if entry in names]
    if stored:
        levels = (columns.column(at) for at in stored)
        lists = (level if isinstance(level, list) else level.tolist() for level in levels)
        draft.row_labels = list(map(row_label, *lists))
        titles = [names[at] for at in stored if not names[at].startswith("__")]
        draft.row_label_name = "/".join(titles) or None
        kept = [at for at in range(len(names)) if at not in stored]
        draft.columns, draft.header = columns.select(kept), [names[at] for at in kept]
    elif index and isinstance(span := index[0], dict):
        numbers = range(span.get("start", 0), span.get("stop", 0), span.get("step", 1))
        title = span.get("name")
        if len(numbers) == rows and (title is not None or numbers != range(rows)):
            draft.row_labels = list(map(str, numbers))
            draft.row_label_name = None if title is None else str(title)
    return draft


def _pandas_metadata(schema: Any) -> tuple[list[Any], dict[str, str]]:
    """Return pandas' account of its index, and its types for categories and periods.

    Parquet stores a category of numbers, or a period, as plain numbers.
    """
    text = (schema.metadata or {}).get(b"pandas", b"").decode(errors="replace")
    index, special = None, {}
    with suppress(ValueError, KeyError, TypeError):
        # Decoding only this entry spares a dictionary for each of 100,000 columns.
        index, _ = json.JSONDecoder().raw_decode(text.partition('"index_columns":')[2].lstrip())
        if '"categorical"' in text or '"period[' in text:
            for one in json.loads(text)["columns"]:
                for kind in (one["pandas_type"], one["numpy_type"]):
                    if str(kind).startswith(("categorical", "period[")):
                        special[one["field_name"]] = kind
    return index if isinstance(index, list) else [], special


def _type(kind: Any, in_pandas: str | None) -> ColumnType:
    if in_pandas:
        return ColumnType.FACTOR if in_pandas == "categorical" else ColumnType.TEXT
    if kind.id in _DTYPES or pa.types.is_decimal(kind):
        return ColumnType.NUMBER
    if pa.types.is_dictionary(kind):
        return ColumnType.NUMBER if pa.types.is_floating(kind.value_type) else ColumnType.FACTOR
    return ColumnType.TEXT


def _numbers(column: Any) -> Column:
    dtype = _DTYPES.get(column.type.id)
    if dtype is None or not len(column):
        return list(column.to_pylist())
    parts = []
    for chunk in filter(len, column.chunks):
        (valid, data), size, offset = chunk.buffers(), len(chunk), chunk.offset
        if dtype.kind == "b":
            part: Any = _bits(data, offset, size)
        else:
            part = np.frombuffer(data, dtype, size, offset * dtype.itemsize)
        if chunk.null_count:
            part = part.astype(np.float64)
            part[~_bits(valid, offset, size)] = np.nan
        parts.append(part)
    if column.null_count and dtype.kind != "f" and any(map(is_long, parts)):
        return list(column.to_pylist())
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def _bits(buffer: Any, offset: int, size: int) -> Bools:
    bits = np.unpackbits(np.frombuffer(buffer, np.uint8), count=offset + size, bitorder="little")
    return bits[offset:].view(np.bool_)


def _objects(column: Any, in_pandas: str) -> Column:
    """Return a column that is not of numbers as Python values, with dates and times as text."""
    kind = column.type
    if pa.types.is_dictionary(kind) and not pa.types.is_nested(kind.value_type):
        levels = (level for chunk in column.chunks for level in chunk.dictionary.to_pylist())
        return Categories.of(column.to_pylist(), (v for v in levels if v is not None and v == v))
    if in_pandas.startswith("period"):
        return _periods(column.cast(pa.int64()).to_pylist(), in_pandas)
    if pa.types.is_duration(kind):
        return [v if v is None else f"{v} {kind.unit}" for v in column.cast(pa.int64()).to_pylist()]
    if pa.types.is_temporal(kind) and not pa.types.is_interval(kind):
        column = column.cast(pa.string())
    return list(column.to_pylist())


def _periods(ordinals: list[int | None], dtype: str) -> list[str | None]:
    """Spell periods as pandas does, but a year as its first day, so that it is no number."""
    import pandas as pd

    unit = dtype.removeprefix("period[").removesuffix("]")
    if unit.startswith("A"):  # The name of a year before pandas 2.2.
        unit = f"Y{unit[1:]}"
    texts = (v if v is None else str(pd.Period(ordinal=v, freq=unit)) for v in ordinals)
    return [f"{text}-01-01" if text and text.isdigit() else text for text in texts]


def _release(held: list[_Fetch]) -> None:
    """Close a large file. Its metadata are in pieces too small for glibc to return unasked."""
    held.clear()
    release_memory()

"""Parquet files, Feather files and Arrow tables."""

import json
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import Any

import pyarrow as pa

from eivci.errors import InputError
from eivci.io import limits
from eivci.io.arrow import copy_numbers, objects, release_memory
from eivci.io.grid import Draft
from eivci.io.typed import ColumnStore, row_label

_CELLS_AT_ONCE = 4_000_000
_COLUMNS_AT_ONCE = 1_000
_FOOTER_LIMIT = 2**31 - 1


def read_parquet(content: str | bytearray, source: str) -> Draft:
    """Read a path or a file's bytes, a few columns at a time so that Arrow holds little."""
    return _guarded(_parquet, "Parquet", content, source)


def read_feather(content: str | bytearray, source: str) -> Draft:
    """Read Arrow's file or stream format from a path or a file's bytes."""
    return _guarded(_feather, "Feather", content, source)


def from_arrow(table: Any, source: str) -> Draft:
    """Read a pyarrow Table."""
    return _draft(table.schema, table.num_rows, table.itercolumns(), source)


def _guarded(
    reader: Callable[[Any, str], Draft],
    kind: str,
    content: str | bytearray,
    source: str,
) -> Draft:
    try:
        with pa.OSFile(content) if isinstance(content, str) else pa.BufferReader(content) as file:
            draft = reader(file, source)
    except (InputError, MemoryError):
        raise
    except (pa.ArrowException, OSError, ValueError) as error:
        cause = " ".join(str(error).split())[:200].rstrip(".")
        raise InputError(
            f"{source} starts as a {kind} file but is cut short or damaged ({cause}). "
            "Copy or save it again."
        ) from error
    if draft.cells.values.size > _CELLS_AT_ONCE:
        release_memory()
    return draft


def _parquet(file: Any, source: str) -> Draft:
    from pyarrow.parquet import ParquetFile

    parquet = ParquetFile(
        file,
        pre_buffer=False,
        thrift_string_size_limit=_FOOTER_LIMIT,
        thrift_container_size_limit=2 * limits.MAX_COLUMNS,
    )
    metadata, schema = parquet.metadata, parquet.schema_arrow
    rows, width = metadata.num_rows, len(schema)
    limits.check_shape(source, rows, width)
    groups = (metadata.row_group(at) for at in range(metadata.num_row_groups))
    if limits.expands_too_far(file.size(), sum(group.total_byte_size for group in groups)):
        raise limits.expansion_error(source, "save it without compression")

    def columns() -> Iterator[Any]:
        if metadata.num_columns != width:  # A nested field is stored as several columns.
            yield from parquet.read(use_threads=False).itercolumns()
            return
        step = min(_COLUMNS_AT_ONCE, max(1, _CELLS_AT_ONCE // max(1, rows)))
        for start in range(0, width, step):
            # By position, since names may repeat, and a dot in one means a nested field.
            chosen = list(range(start, min(start + step, width)))
            yield from parquet.reader.read_all(chosen, use_threads=False).itercolumns()

    return _draft(schema, rows, columns(), source)


def _feather(file: Any, source: str) -> Draft:
    magic = file.read(4)
    file.seek(0)
    if magic == b"FEA1":
        from pyarrow import feather

        return from_arrow(feather.read_table(file), source)
    if magic == b"ARRO":
        reader = pa.ipc.open_file(file)
        stream = map(reader.get_batch, range(reader.num_record_batches))
    else:
        stream = reader = pa.ipc.open_stream(file)
    batches, rows = [], 0
    for batch in stream:
        rows += batch.num_rows
        limits.check_shape(source, rows, batch.num_columns)
        batches.append(batch)
    return from_arrow(pa.Table.from_batches(batches, reader.schema), source)


def _draft(schema: Any, rows: int, columns: Iterable[Any], source: str) -> Draft:
    limits.check_shape(source, rows, len(schema))
    names = schema.names
    index = _pandas_index(schema)
    stored = [entry for entry in index if isinstance(entry, str) and entry in names]
    header = [name for name in names if name not in stored]
    store = ColumnStore(rows, len(header))
    levels = []
    at = 0
    for name, column in zip(names, columns, strict=True):
        if len(column) != rows:
            raise ValueError(f"{rows} rows are declared and {len(column)} stored")
        if name in stored:
            levels.append(objects(column))
            continue
        if not copy_numbers(column, store.values[:, at]):
            store.add(at, objects(column))
        at += 1

    draft = Draft(source, store.finish(), header, categories=_categories(schema))
    if levels:
        draft.row_labels = list(map(row_label, *levels))
        named = [name for name in stored if not name.startswith("__")]
        draft.row_label_name = "/".join(named) or None
    elif index and isinstance(index[0], dict):
        _label_by_range(draft, index[0], rows)
    return draft


def _categories(schema: Any) -> frozenset[str]:
    """Return the columns that pandas saved as categories, and Arrow's own of labels or codes."""
    found = {
        name
        for name, kind in zip(schema.names, schema.types, strict=True)
        if pa.types.is_dictionary(kind) and not pa.types.is_floating(kind.value_type)
    }
    # Parquet stores a category of numbers as plain numbers, and only pandas' own note tells.
    text = (schema.metadata or {}).get(b"pandas", b"")
    if b'"categorical"' in text:
        with suppress(ValueError, KeyError, TypeError):
            columns = json.loads(text)["columns"]
            found |= {one["field_name"] for one in columns if one["pandas_type"] == "categorical"}
    return frozenset(found.intersection(schema.names))


def _pandas_index(schema: Any) -> list[Any]:
    """Return pandas' description of the index: names of stored columns, or a range."""
    text = (schema.metadata or {}).get(b"pandas", b"").decode(errors="replace")
    # Decoding only this entry spares a dictionary for each of 100,000 columns.
    _, _, rest = text.partition('"index_columns":')
    try:
        index, _ = json.JSONDecoder().raw_decode(rest.lstrip())
    except ValueError:
        return []
    return index if isinstance(index, list) else []


def _label_by_range(draft: Draft, entry: dict[str, Any], rows: int) -> None:
    numbers = range(entry.get("start", 0), entry.get("stop", 0), entry.get("step", 1))
    name = entry.get("name")
    if len(numbers) == rows and (name is not None or numbers != range(rows)):
        draft.row_labels = list(map(str, numbers))
        draft.row_label_name = None if name is None else str(name)

"""One table as CSV, TSV, Parquet or JSON, at full precision and without pandas."""

import gzip
import io
import json
import math
import os
from collections.abc import Callable, Iterator
from itertools import groupby
from pathlib import Path
from typing import Any, BinaryIO, cast

import numpy as np
from numpy.typing import NDArray

from eivci.core.arrays import Columns
from eivci.core.atomic import atomic_write
from eivci.store.destination import file_type
from eivci.store.schema import to_cell

_CELLS_AT_ONCE = 400_000


def write_table(columns: Columns, path: str | os.PathLike[str], suffix: str = "") -> None:
    """Write one table, with no run record, as the type that `suffix` or else its name says."""
    suffix = suffix or file_type(Path(path))
    with atomic_write(path) as stream:
        write_as(suffix, columns, stream)


def write_as(suffix: str, columns: Columns, stream: BinaryIO) -> None:
    """Write a table to an open file."""
    if suffix.endswith(".gz"):
        # Without a name or a time, the same table gives the same bytes.
        with gzip.GzipFile("", "wb", 6, stream, mtime=0) as packed:
            write_as(suffix.removesuffix(".gz"), columns, cast(BinaryIO, packed))
    elif suffix == ".parquet":
        _write_parquet(columns, stream)
    elif suffix == ".json":
        _write_json(columns, stream)
    else:
        write_csv(columns, stream, "\t" if suffix == ".tsv" else ",")


def write_csv(columns: Columns, stream: BinaryIO, sep: str = ",", gap: str = "") -> None:
    """Write UTF-8 with a header. NaN is an empty cell or `gap`, and infinity is inf or -inf."""
    separator = sep.encode()
    spell = (lambda text: to_cell(text) if text else gap) if gap else to_cell
    stream.write(separator.join(utf8(to_cell(name)) for name in columns) + b"\n")
    for block in _blocks(columns):
        parts: list[list[bytes]] = []
        for text, run in groupby(block, key=_is_text):
            if text:
                parts += [_encoded(values, spell) for values in run]
            else:
                parts.append(_number_lines(list(run), sep, gap))
        # A lone gap is quoted, since readers skip empty lines.
        lines = (separator.join(row) or b'""' for row in zip(*parts, strict=True))
        stream.write(b"\n".join(lines) + b"\n")


def utf8(text: str) -> bytes:
    """Encode text, spelling out the undecodable bytes that a file name can hold."""
    return text.encode("utf-8", "backslashreplace")


def _number_lines(run: list[NDArray[Any]], sep: str, gap: str) -> list[bytes]:
    """Arrow finds the shortest digits that read back exactly, several times faster than repr."""
    import pyarrow as pa
    from pyarrow import csv

    table = pa.Table.from_arrays([_arrow(values) for values in run], names=[""] * len(run))
    sink = pa.BufferOutputStream()
    csv.write_csv(table, sink, csv.WriteOptions(include_header=False, delimiter=sep))
    lines = sink.getvalue().to_pybytes().splitlines()
    if gap:
        cells = (line.split(sep.encode()) for line in lines)
        return [sep.encode().join(cell or gap.encode() for cell in row) for row in cells]
    return lines


def _write_parquet(columns: Columns, stream: BinaryIO) -> None:
    import pyarrow as pa
    from pyarrow import parquet

    table = pa.Table.from_arrays([_arrow(values) for values in columns.values()], list(columns))
    text = [name for name, values in columns.items() if _is_text(values)]
    parquet.write_table(table, stream, use_dictionary=text)


def _write_json(columns: Columns, stream: BinaryIO) -> None:
    """A list with one object per row. JSON has neither NaN nor infinity, so both are null."""
    keys = (utf8(_json_text(name)).replace(b"%", b"%%") for name in columns)
    template = b"{" + b", ".join(key + b": %b" for key in keys) + b"}"
    stream.write(b"[")
    for number, block in enumerate(_blocks(columns)):
        rows = (template % row for row in zip(*map(_json_cells, block), strict=True))
        stream.write((b",\n" if number else b"\n") + b",\n".join(rows))
    stream.write(b"\n]\n")


def _json_cells(values: NDArray[Any]) -> list[bytes]:
    if _is_text(values):
        return _encoded(values, _json_text)
    numbers = _numeric(values).tolist()
    return [b"%a" % value if math.isfinite(value) else b"null" for value in numbers]


def _json_text(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _arrow(values: NDArray[Any]) -> Any:
    """Convert a column, with NaN as null. pyarrow.array would import pandas."""
    import pyarrow as pa

    buffers: list[Any]
    if _is_text(values):
        cells = _encoded(values, str)
        offsets = np.cumsum([0, *map(len, cells)], dtype=np.int32)
        kind, buffers = pa.string(), [None, pa.py_buffer(offsets), pa.py_buffer(b"".join(cells))]
    elif values.dtype.kind == "b":
        kind, buffers = pa.bool_(), [None, pa.py_buffer(np.packbits(values, bitorder="little"))]
    else:
        values = _numeric(values)
        present = np.packbits(~np.isnan(values), bitorder="little")
        kind = pa.float64() if values.dtype.kind == "f" else pa.int64()
        buffers = [pa.py_buffer(present), pa.py_buffer(values)]
    return pa.Array.from_buffers(kind, len(values), buffers)


def _blocks(columns: Columns) -> Iterator[list[NDArray[Any]]]:
    rows = max(map(len, columns.values()))
    step = max(100, _CELLS_AT_ONCE // len(columns))
    for start in range(0, rows, step):
        yield [values[start : start + step] for values in columns.values()]


def _encoded(values: NDArray[Any], spell: Callable[[str], str]) -> list[bytes]:
    """Spell each distinct text once: a graph repeats every name p times."""
    texts = values.tolist()
    spelled = {text: utf8(spell(str(text))) for text in set(texts)}
    return [spelled[text] for text in texts]


def _numeric(values: NDArray[Any]) -> NDArray[Any]:
    return np.ascontiguousarray(values, np.float64 if values.dtype.kind == "f" else np.int64)


def _is_text(values: NDArray[Any]) -> bool:
    return values.dtype.kind not in "biuf"


def as_csv(columns: Columns) -> bytes:
    """Return the bytes of a side table's file."""
    buffer = io.BytesIO()
    write_csv(columns, buffer)
    return buffer.getvalue()

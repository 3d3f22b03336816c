"""The columns of a file that eivci wrote, with their types and exact names."""

import gzip
import json
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eivci.core.arrays import Columns
from eivci.errors import InputError
from eivci.store.schema import TEXT, column_type, from_cell

_UNBOUNDED = {
    **dict.fromkeys(("sigma", "std_error", "ci_upper", "band_upper"), np.inf),
    **dict.fromkeys(("ci_lower", "band_lower"), -np.inf),
}
_FAULTS = (EOFError, OSError, OverflowError, RecursionError, ValueError, zlib.error)


def parse_table(path: Path, types: Mapping[str, str] | None = None) -> Columns:
    """Return the columns of a file, given the `types` that its run record states, if any.

    Strange columns before the first known one, such as the index that pandas adds, are passed over.
    """
    import pyarrow as pa

    from eivci.execution.parts import PART_MAGIC

    content, suffix, types = read_bytes(path), path.suffix.lower(), types or {}
    if content.startswith(PART_MAGIC):
        raise InputError(
            f"{path} is one part of a run, not a result. Merge the shards' parts first, with "
            "`eivci.merge()`."
        )
    try:
        if content.startswith(b"\x1f\x8b"):
            content = gzip.decompress(content)
        if content.startswith(b"PAR1"):
            cells = _parquet(content)
        elif suffix == ".json" or content.startswith(b"["):
            cells = _json(content)
        else:
            cells = _delimited(content, types)
        columns: Columns = {}
        for name, values in cells.items():
            # A position may have gaps, or be a user's own column in any unit.
            if kind := types.get(name) or (name != "position" and column_type(name)):
                columns[name] = _typed(name, values, kind)
            elif columns:
                columns[name] = _as_found(values)
    except (*_FAULTS, pa.ArrowException) as error:
        reason = str(error).strip().partition("\n")[0][:120].rstrip(".")
        raise InputError(
            f"{path} is not a result of eivci, or is damaged: {reason}. "
            "Give a file that an eivci command wrote."
        ) from None
    if "band_upper" in columns:
        # JSON holds null for infinity, and these columns are never NaN.
        for name in _UNBOUNDED.keys() & columns.keys() - types.keys():
            columns[name][np.isnan(columns[name])] = _UNBOUNDED[name]
    return columns


def read_bytes(path: Path) -> bytes:
    """Return the content of a file, or raise InputError."""
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None


def _parquet(content: bytes) -> dict[str, Any]:
    import pyarrow as pa
    from pyarrow import parquet

    file = parquet.ParquetFile(pa.BufferReader(content))
    return _cells(file.read())


def _json(content: bytes) -> dict[str, Any]:
    rows = json.loads(content)
    if not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows):
        raise ValueError("it does not hold a list of rows")
    return {name: [row.get(name) for row in rows] for name in (rows[0] if rows else ())}


def _delimited(content: bytes, types: Mapping[str, str]) -> dict[str, Any]:
    import pyarrow as pa
    from pyarrow import csv

    header = content[: content.find(b"\n")]
    text = [name for name in (*TEXT, *types) if types.get(name, "text") == "text"]
    table = csv.read_csv(
        pa.BufferReader(content),
        csv.ReadOptions(use_threads=False),
        csv.ParseOptions(delimiter="\t" if b"\t" in header else ",", newlines_in_values=True),
        csv.ConvertOptions(column_types=dict.fromkeys(text, pa.string())),
    )
    cells = {from_cell(name): values for name, values in _cells(table).items()}
    for name, values in cells.items():
        if isinstance(values, list):
            exact = {cell: from_cell(cell) for cell in set(values) if isinstance(cell, str)}
            cells[name] = [exact.get(cell, cell) for cell in values]
    return cells


def _cells(table: Any) -> dict[str, Any]:
    return dict(zip(table.column_names, map(_values, table.columns), strict=True))


def _values(column: Any) -> Any:
    """Return complete numbers as an array, and all else as a list. to_numpy would load pandas."""
    from pyarrow.types import is_floating, is_integer

    if (
        len(column)
        and not column.null_count
        and (is_floating(column.type) or is_integer(column.type))
    ):
        return np.concatenate([np.from_dlpack(chunk) for chunk in column.chunks])
    return column.to_pylist()


def _as_found(values: Any) -> NDArray[Any]:
    """Keep a column of no stated type as numbers if it holds nothing else, or else as text."""
    if isinstance(values, np.ndarray):
        return values
    kinds = set(map(type, values))
    if kinds <= {bool, int, float, type(None)}:
        return np.array(values, None if kinds in ({bool}, {int}) else np.float64)
    return np.array(["" if cell is None else str(cell) for cell in values], dtype=object)


def _typed(name: str, values: Any, kind: str) -> NDArray[Any]:
    if kind == "text":
        return np.array(["" if text is None else str(text) for text in values], dtype=object)
    try:
        numbers = np.array(values, dtype=np.float64).reshape(len(values))
    except (TypeError, ValueError):
        raise ValueError(f"its column {name!r} holds something other than numbers") from None
    if kind == "boolean":
        return numbers == 1
    if kind != "whole":
        return numbers
    if not np.all((np.abs(numbers) < 2**53) & (numbers == np.round(numbers))):
        raise ValueError(f"its column {name!r} holds something other than whole numbers")
    return numbers.astype(np.intp)

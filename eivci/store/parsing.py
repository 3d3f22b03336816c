"""The columns of a file that eivci wrote, with their types and exact names."""

import json
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eivci.arrays import Columns
from eivci.errors import InputError
from eivci.store.cells import from_cell
from eivci.store.layout import COLUMNS, OPTIONAL_COLUMNS, SIDE_COLUMNS, TEXT, WHOLE

_KNOWN = set(OPTIONAL_COLUMNS).union(*COLUMNS.values(), *SIDE_COLUMNS.values())
_UNBOUNDED = {
    **dict.fromkeys(("sigma", "std_error", "ci_upper", "band_upper"), np.inf),
    **dict.fromkeys(("ci_lower", "band_lower"), -np.inf),
}


def parse_table(path: Path) -> Columns:
    """Return those columns of a file that some result has. Any others are passed over."""
    import pyarrow as pa

    from eivci.execution.parts import PART_MAGIC

    content, suffix = read_bytes(path), path.suffix.lower()
    if content.startswith(PART_MAGIC):
        raise InputError(
            f"{path} is one part of a run, not a result. Merge the shards' parts first, as in "
            "'eivci merge part-*.eivci --out result.csv'."
        )
    try:
        if content.startswith(b"PAR1"):
            cells = _parquet(content)
        elif suffix == ".json" or content.startswith(b"["):
            cells = _json(content)
        else:
            cells = _delimited(content)
        columns = {name: _typed(name, values) for name, values in cells.items()}
    except (ValueError, OSError, OverflowError, RecursionError, pa.ArrowException) as error:
        reason = str(error).strip().partition("\n")[0][:120].rstrip(".")
        raise InputError(
            f"{path} is not a result of eivci, or is damaged: {reason}. "
            "Give a file that an eivci command wrote."
        ) from None
    if "band_upper" in columns:
        # JSON holds null for infinity, and these columns are never NaN.
        for name in _UNBOUNDED.keys() & columns.keys():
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
    return _cells(file.read([name for name in file.schema_arrow.names if name in _KNOWN]))


def _json(content: bytes) -> dict[str, Any]:
    rows = json.loads(content)
    if not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows):
        raise ValueError("it does not hold a list of rows")
    names = [name for name in (rows[0] if rows else ()) if name in _KNOWN]
    return {name: [row.get(name) for row in rows] for name in names}


def _delimited(content: bytes) -> dict[str, Any]:
    import pyarrow as pa
    from pyarrow import csv

    header = content[: content.find(b"\n")]
    table = csv.read_csv(
        pa.BufferReader(content),
        csv.ReadOptions(use_threads=False),
        csv.ParseOptions(delimiter="\t" if b"\t" in header else ",", newlines_in_values=True),
        csv.ConvertOptions(column_types=dict.fromkeys(TEXT, pa.string())),
    )
    cells = _cells(table)
    for name in cells.keys() & TEXT:
        exact = {text: from_cell(text) for text in set(cells[name])}
        cells[name] = [exact[text] for text in cells[name]]
    return cells


def _cells(table: Any) -> dict[str, Any]:
    return {
        name: column.to_pylist() if name in TEXT else column.to_numpy()
        for name, column in zip(table.column_names, table.columns, strict=True)
        if name in _KNOWN
    }


def _typed(name: str, values: Any) -> NDArray[Any]:
    if name in TEXT:
        return np.array([str(text) for text in values], dtype=object)
    try:
        numbers = np.array(values, dtype=np.float64).reshape(len(values))
    except (TypeError, ValueError):
        raise ValueError(f"its column {name!r} holds something other than numbers") from None
    if name == "lead":
        return numbers == 1
    if name not in WHOLE:
        return numbers
    if not np.all((np.abs(numbers) < 2**53) & (numbers == np.round(numbers))):
        raise ValueError(f"its column {name!r} holds something other than whole numbers")
    return numbers.astype(np.intp)

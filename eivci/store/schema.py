"""What a stored result consists of: its files, their names and their columns.

A result r.csv has a run record, r.run.json, and any number of side tables such as r.sets.csv.
"""

import hashlib
import re
from pathlib import Path

import numpy as np

from eivci.core.arrays import Columns
from eivci.core.atomic import stem_of
from eivci.core.markers import MARKER_TYPES
from eivci.core.outcome import LEADING_TYPES, RATIO_COLUMNS, SIDE_TYPES

SUFFIXES = (".csv", ".tsv", ".parquet", ".json")
ENDINGS = (*SUFFIXES, ".csv.gz", ".tsv.gz", ".json.gz")
RECORD_SUFFIX = ".run.json"

_FIT = (
    *("index", "name", "estimate", "sigma", "std_error", "statistic"),
    *("p_value", "p_adjusted", "q_value", "ci_lower", "ci_upper", "band_lower", "band_upper"),
    *("strength", "status"),
)
COLUMNS = {
    # Without its record, a table is the result of the first command whose columns it has.
    "sensitivity": ("scale", *_FIT),
    "graph": ("response", *_FIT),
    "fit": _FIT,
    "scan": _FIT,
    "calibrate": (
        *("index", "name", "truth", "coverage", "coverage_error"),
        *("bias", "std_error", "spread"),
    ),
    "study": (
        *("design", "n", "p", "noise", "recipe", "runs", "size", "size_error"),
        *("bias", "bias_error", "band_misses", "band_misses_error"),
        *("width", "width_error", "std_error", "std_error_error"),
    ),
}
_SCORES = ("ok_misses", "ok_share", "false_sets", "found", "found_small", "set_size")
OPTIONAL_COLUMNS = (*_SCORES, *(f"{name}_error" for name in _SCORES))
"""A study's further columns: results of release 0.1.0 have none, and most have none on sets."""
SIDES = {
    "fit": ("sets", "tests", "covariance"),
    "graph": ("edges",),
    "sensitivity": ("ranges", "tests"),
}
"""The side tables that each command may write. A run record lists those that it did write."""
ON_REQUEST = ("tests", "covariance")
"""Only a run that asked for these side tables has any claim to their names."""
SIDE_COLUMNS = {side: tuple(types) for side, types in SIDE_TYPES.items()}
_TYPES: dict[str, type] = {
    **{name: float for names in (OPTIONAL_COLUMNS, *COLUMNS.values()) for name in names},
    **dict.fromkeys(("status", "design", "recipe"), str),
    **dict.fromkeys(("n", "p", "runs"), int),
    **dict.fromkeys([*RATIO_COLUMNS, "validated_std_error", "allele_frequency"], float),
    **dict.fromkeys(("naive", "naive_std_error", "reliability"), float),
    "other_allele": str,
    **LEADING_TYPES,
    **MARKER_TYPES,
    **{name: kind for types in SIDE_TYPES.values() for name, kind in types.items()},
}
_TYPE_NAMES = {str: "text", int: "whole", bool: "boolean", float: "number"}
TEXT = tuple(name for name, kind in _TYPES.items() if kind is str)
# Where a semicolon separates lists, a spreadsheet also starts a cell after each one.
_CELL_START = r"(?:^|(?<=;))"
# Text that already has apostrophes before a sign gets one more, so that one can always be removed.
_FORMULA = r"(?='*(?:[\t\r\n]|[\s\"]*[-=+@＝＋－＠]))"
_PROTECT = re.compile(_CELL_START + _FORMULA)
_RESTORE = re.compile(_CELL_START + "'" + _FORMULA)
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n#]|^\s|\s$|^$')


def record_path(result: Path) -> Path:
    """Return where the run record of a result file lies."""
    return result.with_name(stem_of(result) + RECORD_SUFFIX)


def unfinished_path(result: Path) -> Path:
    """Return the file that is there only while a result's files are being replaced."""
    return result.with_name(f".{stem_of(result)}.unfinished")


def column_type(name: str) -> str | None:
    """Return "text", "whole", "boolean" or "number" for a column named here, or else None."""
    return _TYPE_NAMES[_TYPES[name]] if name in _TYPES else None


def unusual_types(columns: Columns) -> dict[str, str]:
    """Return the types that the columns' names do not tell, for the run record to hold."""
    kinds = {"b": "boolean", "i": "whole", "u": "whole", "f": "number"}
    found = {name: kinds.get(values.dtype.kind, "text") for name, values in columns.items()}
    return {name: kind for name, kind in found.items() if kind != column_type(name)}


def side_path(result: Path, side: str) -> Path:
    """Return where a side table of a result file lies."""
    # r.covariance.csv is left free, as the name that users give to the matrix itself.
    word = "covariance-pairs" if side == "covariance" else side
    return result.with_name(f"{stem_of(result)}.{word}.csv")


def fingerprint(columns: Columns, command: str) -> str:
    """Return a SHA-256 of a result's finite numbers, which is the same in every file type.

    It ties a run record to its table, since r.csv and r.parquet share the name r.run.json.
    """
    digest = hashlib.sha256()
    for name in COLUMNS[command]:
        if name not in TEXT:
            values = np.asarray(columns[name], dtype=np.float64)
            # Adding 0 turns -0 into 0.
            digest.update((np.where(np.isfinite(values), values, 0) + 0.0).astype("<f8").data)
    return digest.hexdigest()


def to_cell(text: str) -> str:
    """Put an apostrophe before what a spreadsheet would evaluate, and quote where needed."""
    if text.isalnum():
        return text
    text = _PROTECT.sub("'", text)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def from_cell(text: str) -> str:
    """Return the text that a cell, already unquoted, was made from."""
    return _RESTORE.sub("", text)


def side_fingerprint(columns: Columns, side: str) -> str:
    """Return a digest of a side table's numbers, which outlasts new names and further columns."""
    names = [name for name, kind in SIDE_TYPES.get(side, {}).items() if kind in (int, float)]
    digest = hashlib.sha256()
    for name in names:
        # Adding 0 makes -0 into 0, and every NaN is made the same.
        values = np.asarray(columns[name], "<f8") + 0.0
        digest.update(np.where(np.isnan(values), np.nan, values).astype("<f8").tobytes())
    return digest.hexdigest()

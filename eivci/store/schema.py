"""What a stored result consists of: its files, their names and their columns.

A result r.csv has a run record, r.run.json, and any number of side tables such as r.sets.csv.
"""

import hashlib
from pathlib import Path

import numpy as np

from eivci.arrays import Columns

SUFFIXES = (".csv", ".tsv", ".parquet", ".json")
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
SIDES = {"fit": ("sets",), "graph": ("edges",), "sensitivity": ("ranges",)}
"""The side tables that each command may write. A run record lists those that it did write."""
SIDE_COLUMNS = {
    "sets": ("set", "index", "name", "lead", "p_adjusted"),
    "edges": ("source", "target", "partial_correlation", "p_adjusted"),
    "ranges": ("index", "name", "sign", "scale_from", "scale_to", "ended_by"),
}
TEXT = ("name", "status", "response", "design", "recipe", "source", "target", "ended_by")
WHOLE = ("set", "index", "sign", "n", "p", "runs")
_KNOWN = set(OPTIONAL_COLUMNS).union(*COLUMNS.values(), *SIDE_COLUMNS.values())


def record_path(result: Path) -> Path:
    """Return where the run record of a result file lies."""
    return result.with_name(result.stem + RECORD_SUFFIX)


def column_type(name: str) -> str | None:
    """Return "text", "whole", "boolean" or "number" for a column named here, or else None."""
    if name not in _KNOWN:
        return None
    if name == "lead":
        return "boolean"
    return "text" if name in TEXT else "whole" if name in WHOLE else "number"


def unusual_types(columns: Columns) -> dict[str, str]:
    """Return the types that the columns' names do not tell, for the run record to hold."""
    kinds = {"b": "boolean", "i": "whole", "u": "whole", "f": "number"}
    found = {name: kinds.get(values.dtype.kind, "text") for name, values in columns.items()}
    return {name: kind for name, kind in found.items() if kind != column_type(name)}


def side_path(result: Path, side: str) -> Path:
    """Return where a side table of a result file lies."""
    return result.with_name(f"{result.stem}.{side}.csv")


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

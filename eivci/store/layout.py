"""What format version 1 of a result consists of: its files and their columns."""

import hashlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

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
    # A table is the result of the first command whose columns it has.
    "graph": ("response", *_FIT),
    "sensitivity": ("scale", *_FIT),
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
SIDES = {"fit": "sets", "graph": "edges", "sensitivity": "ranges"}
SIDE_COLUMNS = {
    "sets": ("set", "index", "name", "lead", "p_adjusted"),
    "edges": ("source", "target", "partial_correlation", "p_adjusted"),
    "ranges": ("index", "name", "sign", "scale_from", "scale_to", "ended_by"),
}
TEXT = ("name", "status", "response", "design", "recipe", "source", "target", "ended_by")
WHOLE = ("set", "index", "sign", "n", "p", "runs")


def record_path(result: Path) -> Path:
    """Return where the run record of a result file lies."""
    return result.with_name(result.stem + RECORD_SUFFIX)


def side_of(record: Mapping[str, Any], command: str) -> str | None:
    """Return the side table that a run wrote. A fit has none if it did not look for sets."""
    return None if command == "fit" and "sets" not in record else SIDES.get(command)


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

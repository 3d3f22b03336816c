"""What a result's table shows by itself, for when the files beside it are lost."""

import math
from typing import Any

import numpy as np

from eivci.arrays import Bools, Columns
from eivci.inference.edges import edges
from eivci.results import FORMAT_VERSION


def infer_record(columns: Columns, command: str, reason: str) -> dict[str, Any]:
    """Return a run record with the critical values and the level, and a note with `reason`."""
    record: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "command": command,
        "settings": {},
        "critical_value": None,
        "notes": [f"{reason}, so the run's settings and warnings are unknown."],
        "warnings": [],
    }
    if "band_upper" in columns:
        rows = np.isfinite(columns["std_error"]) & (columns["std_error"] > 0)
        if pointwise := _multiple(columns, "ci", rows):
            record["pointwise_critical_value"] = pointwise
            if _is_normal(columns, rows):
                record["settings"]["alpha"] = float(f"{_two_sided(pointwise):.6g}")
        if command == "sensitivity":
            rows &= columns["scale"] == 1
        record["critical_value"] = _multiple(columns, "band", rows)
    return record


def infer_edges(columns: Columns) -> Columns:
    """Return a graph's edges. A partial correlation that needs the data is NaN."""
    by_index = columns["name"][np.argsort(columns["index"], kind="stable")]
    place = {name: j for j, name in enumerate(dict.fromkeys([*by_index, *columns["response"]]))}
    response, target = (
        np.array([place[name] for name in columns[role]]) for role in ("response", "name")
    )
    order = np.lexsort((target, response))
    unknown = np.full(len(order), np.nan)
    found = edges(
        {"response": response[order], "target": target[order], "partial": unknown},
        {name: values[order] for name, values in columns.items()},
    )
    names = np.array(list(place), dtype=object)
    return found | {end: names[found[end]] for end in ("source", "target")}


def _multiple(columns: Columns, limits: str, rows: Bools) -> float | None:
    """Return the half-width of an interval, in standard errors."""
    if not rows.any():
        return None
    width = columns[f"{limits}_upper"][rows] - columns[f"{limits}_lower"][rows]
    return float(np.median(width / (2 * columns["std_error"][rows])))


def _is_normal(columns: Columns, rows: Bools) -> bool:
    """Whether the p-values are normal ones. With clusters they are t, and give no sure level."""
    sizes = np.abs(columns["statistic"][rows])
    row = np.argmin(np.abs(sizes - 2))
    return math.isclose(columns["p_value"][rows][row], _two_sided(sizes[row]), rel_tol=1e-6)


def _two_sided(size: float) -> float:
    return math.erfc(size / math.sqrt(2))

"""What a result's table shows by itself, for when the files beside it are lost."""

import math
from bisect import bisect_left
from typing import Any

import numpy as np

from eivci.arrays import Bools, Columns
from eivci.inference.edges import edges
from eivci.inference.reference import Reference
from eivci.results import FORMAT_VERSION

_MOST_FREEDOM = 10**8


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
            if alpha := _level(columns, rows, pointwise):
                record["settings"]["alpha"] = alpha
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


def _level(columns: Columns, rows: Bools, pointwise: float) -> float | None:
    """Return the intervals' α, if a row's p-value shows which distribution they come from."""
    own = (columns["ci_upper"] - columns["ci_lower"])[rows] / (2 * columns["std_error"][rows])
    sizes = np.where(np.isclose(own, pointwise), np.abs(columns["statistic"][rows]), np.inf)
    row = np.argmin(np.abs(np.log(np.maximum(sizes, 1e-300) / 2)))
    size, p_value = sizes[row : row + 1], float(columns["p_value"][rows][row])
    if not 0 < p_value < 1 or not np.isfinite(size[0]):
        return None
    # Tail areas fall as the degrees of freedom grow, and the run's are a whole number.
    choices = range(1, _MOST_FREEDOM)
    place = bisect_left(
        choices, -p_value * (1 + 1e-10), key=lambda k: -Reference(k).p_values(size)[0]
    )
    for reference in Reference(None), Reference(place + 1):
        if math.isclose(reference.p_values(size)[0], p_value, rel_tol=1e-7):
            return float(f"{reference.p_values(np.array([pointwise]))[0]:.6g}")
    return None

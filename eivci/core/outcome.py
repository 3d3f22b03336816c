"""What every command computes, as plain data: one tidy table, side tables, and the run's record."""

import os
from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeAlias

from eivci.core.arrays import Columns, Floats
from eivci.core.markers import MARKER_TYPES, blank_positions

FORMAT_VERSION = 1
"""Of result files and run records."""


SEVERAL_RESPONSES_FORMAT = 2
"""That of a result with several responses, whose rows a reader of format 1 would confuse."""


SIDE_TYPES: dict[str, dict[str, type]] = {
    "sets": {"set": int, "index": int, "name": str, "lead": bool, "p_adjusted": float},
    "tests": {"name": str, "df": int, "statistic": float, "p_value": float},
    "covariance": {"name": str, "other": str, "covariance": float},
    "edges": {"source": str, "target": str, "partial_correlation": float, "p_adjusted": float},
    "ranges": {"index": int, "name": str, "sign": int}
    | {"scale_from": float, "scale_to": float, "ended_by": str},
}
"""The columns of each side table, with their types."""


LEADING_TYPES: dict[str, type] = {"scale": float, "response": str}
"""A table starts with these in a sensitivity run, and where there are several responses."""


SET_EFFECT = ("estimate", "std_error", "p_value")
"""The last columns of the sets: their leads' effects. Results of release 0.2.0 lack them."""
RATIO_COLUMNS = {"ratio": "estimate", "ratio_lower": "ci_lower", "ratio_upper": "ci_upper"}
"""The last columns of a logistic, Poisson or Cox fit, each the exponential of another."""


class Intercept(NamedTuple):
    """The mean of the response, or of its log or log odds, where every covariate is 0."""

    estimate: float
    std_error: float


def current_folder() -> str:
    """Return the working directory, which may have been deleted."""
    try:
        return os.getcwd()
    except OSError:
        return os.curdir


def side_table(side: str, rows: Sequence[Sequence[Any]], further: Container[str] = ()) -> Columns:
    """Return a side table. Its rows start with any `scale` or `response` that is in `further`,
    and end with any of the markers' columns, or of a set's effect, that are."""
    import numpy as np

    first = {name: kind for name, kind in LEADING_TYPES.items() if name in further}
    last = {name: kind for name, kind in MARKER_TYPES.items() if name in further}
    last |= {name: float for name in SET_EFFECT if name in further and side == "sets"}
    dtypes: dict[type, Any] = {str: object, int: np.int64}
    return {
        name: np.array([row[place] for row in rows], dtypes.get(kind, kind))
        for place, (name, kind) in enumerate((first | SIDE_TYPES[side] | last).items())
    }


@dataclass(frozen=True, repr=False, eq=False)
class Outcome:
    """The numbers of a run. Saving and showing them is the work of the layers above."""

    columns: Columns
    record: dict[str, Any]
    """The run record, as plain JSON types."""
    sides: dict[str, Columns] = field(default_factory=dict)
    """Further tables by name: `sets`, `tests`, `covariance`, `edges` and `ranges`."""
    _folder: str = field(default_factory=current_folder)

    def __post_init__(self) -> None:
        if "response" in self.columns and self.record.get("command") != "graph":
            self.record["format_version"] = SEVERAL_RESPONSES_FORMAT
        for table in (self.columns, self.sides.get("sets", {})):
            blank_positions(table)

    @property
    def command(self) -> str:
        """fit, graph, sensitivity, calibrate or study."""
        return self.record["command"]

    @property
    def critical_value(self) -> float:
        """The multiple of `std_error` that gives the simultaneous band."""
        return self.record["critical_value"]

    @property
    def warnings(self) -> list[str]:
        """Visible failures of the method's assumptions."""
        return self.record["warnings"]

    @property
    def notes(self) -> list[str]:
        """Choices made while reading the data."""
        return self.record["notes"]


Piece: TypeAlias = Columns
"""The outcome of a range of units: numeric arrays only, so that it is stored without pickle."""


def folder_of(result: Outcome) -> str:
    """Return the run's working directory, from which the relative paths in its record start."""
    return result._folder


def respelled(result: Outcome, spell: Callable[[str], str]) -> Outcome:
    """Return the result with `spell` applied to every message that may name an option."""
    record = dict(result.record)
    for kind in ("notes", "warnings"):
        record[kind] = [spell(message) for message in record[kind]]
    if check := record.get("calibration"):
        limits = [spell(limit) for limit in check["limits"]]
        record["calibration"] = check | {"verdict": spell(check["verdict"]), "limits": limits}
    return replace(result, record=record)


def covariance_matrix(result: Outcome) -> tuple[Columns, list[str], Floats]:
    """Return the labels of the rows, the names of the columns, and the covariances.

    The matrix is (|S|, |S|), or (R·|S|, |S|) for R responses.
    """
    import numpy as np

    if (long := result.sides.get("covariance")) is None:
        if result.command != "fit":
            raise AttributeError("only the result of a fit has a covariance matrix")
        if result.record.get("settings", {}).get("covariance"):
            raise AttributeError("this result was opened without its file of covariances")
        raise AttributeError(
            "this result has no covariance matrix: pass `covariance=True` to the fit"
        )

    def numbered(items: Any) -> tuple[list[Any], list[int]]:
        seen: dict[Any, int] = {}
        places = [seen.setdefault(item, len(seen)) for item in items]
        return list(seen), places

    keys: list[str] = [key for key in ("response", "name") if key in long]
    labels, rows = numbered(zip(*(long[key] for key in keys), strict=True))
    names, columns = numbered(long["other"])
    matrix = np.full((len(labels), len(names)), np.nan)
    matrix[rows, columns] = long["covariance"]
    by_key = {key: np.array([row[k] for row in labels], object) for k, key in enumerate(keys)}
    return by_key, names, matrix

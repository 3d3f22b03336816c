"""What every command computes, as plain data: one tidy table, side tables, and the run's record."""

import os
from collections.abc import Container, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from eivci.core.arrays import Columns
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


def current_folder() -> str:
    """Return the working directory, which may have been deleted."""
    try:
        return os.getcwd()
    except OSError:
        return os.curdir


def side_table(side: str, rows: Sequence[Sequence[Any]], further: Container[str] = ()) -> Columns:
    """Return a side table. Its rows start with any `scale` or `response` that is in `further`,
    and end with any of the markers' columns that are."""
    import numpy as np

    first = {name: kind for name, kind in LEADING_TYPES.items() if name in further}
    last = {name: kind for name, kind in MARKER_TYPES.items() if name in further}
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


Piece: TypeAlias = Columns
"""The outcome of a range of units: numeric arrays only, so that it is stored without pickle."""

"""The columns at the end of a result that say where each row's marker lies in the genome."""

from __future__ import annotations

from contextlib import suppress
from typing import TYPE_CHECKING

from eivci.arrays import Columns

if TYPE_CHECKING:
    import pandas as pd

MARKER_TYPES: dict[str, type] = {"chromosome": str, "position": int, "allele": str}
"""The table and the sets end with these if there are markers. Other rows have "", NaN and ""."""


def has_markers(table: Columns) -> bool:
    """Whether a table has the markers' columns."""
    return table.keys() >= MARKER_TYPES.keys() and table["position"].dtype.kind in "if"


def blank_positions(table: Columns) -> None:
    """Turn a position of 0 into NaN where there is no chromosome. On one, 0 means unknown."""
    if not has_markers(table):
        return
    if (unplaced := (table["chromosome"] == "") & (table["position"] == 0)).any():
        table["position"] = table["position"].astype(float)
        table["position"][unplaced] = float("nan")


def with_gaps(frame: pd.DataFrame) -> pd.DataFrame:
    """Give the rows that are no markers pandas's missing values, and keep positions whole."""
    for name in ("chromosome", "allele"):
        frame[name] = frame[name].mask(frame[name] == "")
    with suppress(TypeError):
        frame["position"] = frame["position"].astype("Int64")
    return frame

"""Where markers lie in the genome, and the columns at the end of a result that say so."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from eivci.core.arrays import Columns, Ints

if TYPE_CHECKING:
    import pandas as pd

MARKER_TYPES: dict[str, type] = {"chromosome": str, "position": int, "allele": str}
"""The table and the sets end with these if there are markers. Other rows have "", NaN and ""."""


def bare_chromosome(name: str) -> str:
    """Return X for chrX, chrx or x, so that the spellings of one chromosome compare equal."""
    return name.upper().removeprefix("CHR")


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
    for name in {"chromosome", "allele", "other_allele"}.intersection(frame):
        frame[name] = frame[name].mask(frame[name] == "")
    with suppress(TypeError):
        frame["position"] = frame["position"].astype("Int64")
    return frame


@dataclass(frozen=True)
class Markers:
    """Where each column lies in the genome. A column that is no marker has "", 0 and ""."""

    chromosome: NDArray[np.object_]
    """As the file spells it, such as "1", "chr1" or "X"."""
    position: NDArray[np.int64]
    """In base pairs, or 0 if the file does not say."""
    allele: NDArray[np.object_]
    """The allele whose copies the column counts."""
    other: NDArray[np.object_]
    """The allele that it is compared with, or "" if the file does not say."""

    @classmethod
    def of(
        cls,
        chromosome: Sequence[str],
        position: Sequence[int],
        allele: Sequence[str],
        other: Sequence[str] = (),
    ) -> Markers:
        alleles = (np.array(one, object) for one in (allele, other or [""] * len(allele)))
        return cls(np.array(chromosome, object), np.array(position, np.int64), *alleles)

    def select(self, columns: Sequence[int] | Ints) -> Markers:
        chosen = np.asarray(columns, np.intp)
        return Markers(*(values[chosen] for values in vars(self).values()))

    def padded(self, before: int, after: int) -> Markers:
        """Return the same with columns that are no markers on either side."""

        def pad(values: NDArray[Any], blank: str | int) -> NDArray[Any]:
            blanks = np.full(before + after, blank, values.dtype)
            return np.concatenate([blanks[:before], values, blanks[before:]])

        return Markers(
            pad(self.chromosome, ""),
            pad(self.position, 0),
            pad(self.allele, ""),
            pad(self.other, ""),
        )

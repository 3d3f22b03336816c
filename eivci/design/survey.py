"""A stratified sample, of rows or of clusters, perhaps from a finite population."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np

from eivci.core import tuning
from eivci.core.arrays import Floats, Ints
from eivci.design.designs import Clustered, sums_by
from eivci.design.units import Totals, Units


@dataclass(frozen=True, kw_only=True)
class Survey(Clustered):
    """The variance is that of the units' totals about their stratum's mean, times n/(n − 1)(1 − f).

    The units are those of the whole sample, so that one with no row in a subgroup counts with a
    total of 0. A stratum's only unit is compared with 0, the mean of all. `ways` has the clusters
    that have rows, or is empty if the rows are the units.
    """

    drawn: Ints
    """(n,) each row's unit, among those of the whole sample."""
    strata: Ints
    """(units,) each one's stratum, from 0."""
    fractions: Floats
    """(strata,) the share f of each one's units that was sampled."""

    @cached_property
    def units(self) -> Units:
        plain = super().units if self.ways else Units(self.n)
        drawn = self.drawn[plain.rows]
        return replace(
            plain,
            overlapping=partial(self._centred, drawn),
            strata=len(np.unique(self.strata[drawn])),
            fractions=self.fractions[self.strata[drawn]] if self.fractions.any() else None,
        )

    def _centred(self, drawn: Ints, by_row: Floats) -> Totals:
        sizes, totals = np.bincount(self.strata), sums_by(drawn, by_row, len(self.strata))
        totals -= (sums_by(self.strata, totals) / sizes * (sizes > 1))[:, self.strata]
        factor = sizes / np.maximum(sizes - 1, 1) * (1 - self.fractions)
        return Totals([totals * np.sqrt(factor)[self.strata]], [])

    def take(self, rows: Ints) -> Self:
        return replace(super().take(rows), drawn=self.drawn[rows])

    def places(self, rows: Ints) -> tuple[int, Ints]:
        return len(self.strata), np.arange(len(self.strata))

    def describe(self) -> dict[str, int | None]:
        clusters = self.units.count if self.ways else None
        return {"clusters": clusters, "strata": self.units.strata}

    def cautions(self, weights: Floats) -> Iterator[str]:
        if (freedom := self.units.freedom) < tuning.FEW_UNITS:
            yield (
                f"The design has only {freedom:.0f} degrees of freedom, its units less its strata. "
                "Intervals can be too narrow despite Student's t."
            )

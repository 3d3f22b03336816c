"""The rows of one of the three fits, and that fit's spread among all the rows."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from eivci.core.arrays import Floats, Ints, recoded
from eivci.dataset import Dataset
from eivci.design.units import Units
from eivci.models.families.likelihood import Likelihood, Observed
from eivci.models.score.equations import Regressions
from eivci.models.score.rows import baseline_factor


@dataclass(frozen=True)
class Phase:
    rows: Ints
    """Ascending, among all the rows in the order of their units."""
    likelihood: Likelihood
    units: Units
    """Those that the rows have, for their leverage. The variance is the whole sample's."""
    baselines: float

    @staticmethod
    def of(data: Dataset, whole: Units, family: str, kind: type[Likelihood], unit: float) -> Phase:
        """Take the rows that have a weight, and whose level has a say.

        `unit` divides the response.
        """
        order, weights = np.arange(whole.n)[whole.rows], data.design.weights
        used = np.ones(whole.n, bool) if weights is None else weights > 0
        if data.levels is not None:
            outcomes = np.nan_to_num(
                data.response_columns[:, 0] if data.event is None else data.event
            )
            sizes, totals = (
                np.bincount(data.levels, used),
                np.bincount(data.levels, outcomes * used),
            )
            say = (sizes > 1) & ((family == "linear") | (totals > 0))
            used &= (say & ((family != "logistic") | (totals < sizes)))[data.levels]
        rows = np.flatnonzero(used[order])
        observed = Observed.of(data, order[rows])
        likelihood = kind(replace(observed, y=observed.y / unit))
        # With levels, a regression has no column of ones, however few of them these rows have.
        likelihood.constant &= data.levels is None or not data.levels.any()
        ways = tuple(recoded(way[rows]) for way in whole.ways[:1])
        units = Units(len(rows), ways, strata=whole.strata)
        return Phase(rows, likelihood, units, baseline_factor(observed.levels, units))

    def regressions(self, like: Regressions, cells: Floats) -> Regressions:
        """Return regressions on these cells. A control that is constant in them drops out."""
        varied = np.fmax.reduce(cells, axis=-1) > np.fmin.reduce(cells, axis=-1)
        varied[:, -1] |= self.likelihood.constant
        return replace(like, likelihood=self.likelihood, z=np.where(varied[..., None], cells, 0.0))

    def among_all(self, influence: Floats, n: int) -> Floats:
        """Return the rows' influence, with 0 for the rows that the fit lacks."""
        found = np.zeros((*influence.shape[:-1], n))
        found[..., self.rows] = influence
        return found

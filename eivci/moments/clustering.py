"""How much more a score varies when rows in a cluster are alike: Moulton's design effect."""

import numpy as np

from eivci.arrays import Bools, Floats, Ints

_FEWEST_ROWS = 40


class Clustering:
    """`codes` gives each row's cluster, ascending from 0."""

    def __init__(self, values: Floats, codes: Ints) -> None:
        self.codes = codes
        starts = np.flatnonzero(np.diff(codes, prepend=-1))
        self.totals: Floats = np.add.reduceat(values, starts, axis=1)
        """(P, clusters) each variable's sum within each cluster."""
        sizes = np.bincount(codes)
        self._others = max(float(sizes @ sizes) / len(codes) - 1, 1e-9)
        self._columns = self.likeness(self.totals, np.ones(len(values)))
        self.between: Bools = self.totals**2 @ (1 / sizes) > (1 - 1e-9) * len(codes)
        """(P,) the variables with one value per cluster. For them, the clusters are the rows."""
        self.rows_between = max(len(sizes), _FEWEST_ROWS)
        """How many rows that makes. With very few, selection is no help, so they count as more."""

    def likeness(self, totals: Floats, variance: Floats) -> Floats:
        """Return the correlation within clusters of series with these totals and mean squares."""
        excess = np.vecdot(totals, totals) / (len(self.codes) * np.maximum(variance, 1e-12)) - 1
        return np.clip(excess / self._others, 0, 1)

    def effect_between(self, first: Floats, second: Floats) -> Floats:
        """Return the design effect for the product of each pair of series, given by rows."""
        starts = np.flatnonzero(np.diff(self.codes, prepend=-1))
        one, other = (
            self.likeness(np.add.reduceat(series, starts, axis=1), np.mean(series**2, axis=1))
            for series in (first, second)
        )
        return 1 + self._others * np.outer(one, other)

    def design_effect(self, likeness: Floats) -> Floats:
        """Return 1 + (m − 1)ρρ' for the score of each series with each column, (B, P)."""
        return 1 + self._others * np.outer(likeness, self._columns)

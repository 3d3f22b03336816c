"""How much more a score varies when rows in a cluster are alike: Moulton's design effect."""

import numpy as np

from eivci.arrays import Floats, Ints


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

    def likeness(self, totals: Floats, variance: Floats) -> Floats:
        """Return the correlation within clusters of series with these totals and mean squares."""
        excess = np.vecdot(totals, totals) / (len(self.codes) * np.maximum(variance, 1e-12)) - 1
        return np.clip(excess / self._others, 0, 1)

    def design_effect(self, likeness: Floats) -> Floats:
        """Return 1 + (m − 1)ρρ' for the score of each series with each column, (B, P)."""
        return 1 + self._others * np.outer(likeness, self._columns)

"""Pairs of columns that are seldom observed together, whose covariance the data hardly show."""

import numpy as np
from numpy.typing import NDArray

from eivci.arrays import Bools, Ints
from eivci.moments.corrected import Moments
from eivci.moments.sparse import distinct
from eivci.streaming.windows import squared

_MOST_LISTED = 2000


class Pairs:
    def __init__(self, moments: Moments) -> None:
        self.fewest = min(20, moments.n // 5)
        """A pair seen together in fewer rows than this is seldom seen."""
        self._observed, counts = moments.variables.observed, moments.variables.counts
        # Two columns share at least n_j + n_k − n rows, which clears most columns at once.
        least = counts[moments.usable].min(initial=moments.n)
        self._suspect = moments.usable & (counts + least - moments.n < self.fewest)
        self._counts = counts

    def among(self, supports: Ints, shared: Ints) -> Bools:
        """Return whether each support, joined with `shared`, holds such a pair."""
        if not self._suspect.any():
            return np.zeros(len(supports), bool)
        index = np.column_stack([supports, np.tile(shared, (len(supports), 1))])
        variables = distinct(np.where(self._suspect[index], index, -1))
        seldom = self._together(variables) < self.fewest
        if not seldom.any():
            return np.zeros(len(supports), bool)
        used = np.array([np.isin(variables, row) for row in index], np.float32)
        return np.vecdot(used @ seldom, used) > 0

    def worst(self) -> tuple[int, int, int, int] | None:
        """Return how many such pairs there are, then the rarest and the rows that it has.

        Only the 2,000 columns with the most gaps are compared.
        """
        index = np.flatnonzero(self._suspect)
        index = np.sort(index[np.argsort(self._counts[index], kind="stable")[:_MOST_LISTED]])
        together = self._together(index)
        together[np.tril_indices(len(index))] = np.inf
        count = int((together < self.fewest).sum())
        if not count:
            return None
        first, second = np.unravel_index(together.argmin(), together.shape)
        return count, int(index[first]), int(index[second]), int(together.min())

    def _together(self, index: Ints) -> NDArray[np.float32]:
        if self._observed is None:
            return np.zeros((0, 0), np.float32)
        return squared(self._observed, index, np.float32)

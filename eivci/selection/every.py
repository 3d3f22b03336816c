"""The regressions on every column, which the default prefers where the columns are few.

Selection then saves little width, and risks the bias of many effects that are each too small to
select. All the regressions are read off one inverse.
"""

from functools import cached_property

import numpy as np

from eivci.core import tuning
from eivci.core.arrays import Floats, Ints
from eivci.matrix.sparse import PAD, Sparse
from eivci.moments.collinearity import independent, related
from eivci.moments.corrected import Moments
from eivci.selection.refit import fuller_weight


def fading(value: Floats | float, limits: tuple[float, float]) -> Floats:
    """Return 1 up to the first limit, 0 from the second, and a straight line between."""
    return np.clip((limits[1] - value) / (limits[1] - limits[0]), 0, 1)


def affordable(columns: int, fixed: int, n: int, dense: bool = False) -> float:
    """Return how far the rows can afford every column, from 0 to 1. `fixed` are fixed effects."""
    share = (columns - fixed) / max(n - fixed, 1)
    limits = tuning.SHARE_IF_DENSE if dense else tuning.SHARE_OF_ROWS
    return float(fading(share, limits) * fading(columns - fixed, tuning.MOST_INVERTED))


class Inverse:
    """Regressions of each column on all the others, from the inverse of their moments."""

    def __init__(self, moments: Moments, index: Ints, inverse: Floats, weight: float) -> None:
        self._moments, self.index, self._inverse = moments, index, inverse
        self.weight = weight
        """The a of the moments M − aD."""

    def of_response(self, response: int) -> Sparse:
        """Return u, the residual of a response."""
        moments, y = self._moments, np.array([response])
        plain, corrected = moments.gram.rows(y), moments.rows(y)
        cross = (plain - self.weight * (plain - corrected))[:, self.index]
        return Sparse(self.index[None], cross @ self._inverse).residuals(y)

    def of_columns(self, columns: Ints, without: int = PAD) -> Sparse:
        """Return each column's residual on all but `without`, with its pivot first."""
        index, readout = self.index, self._moments.readout
        # Components are not among the regressors, so no column leans on them here.
        lean, pivots = readout.lean[columns], readout.pivot[columns]
        inside = np.isin(lean.index, index)
        reading = Sparse(np.where(inside, lean.index, PAD), -lean.value).residuals(pivots)
        weights = reading.dense(index)
        used = np.flatnonzero(weights.any(axis=0))
        rows = weights[:, used] @ self._inverse[used]
        for place in np.flatnonzero(index == without):
            rows -= np.outer(rows[:, place], self._inverse[place] / self._inverse[place, place])
        rows /= np.vecdot(rows, weights)[:, None]
        own, left_out = index == pivots[:, None], (index == pivots[:, None]) | (index == without)
        return Sparse(
            np.column_stack([pivots, np.where(left_out, PAD, index)]),
            np.column_stack([rows[own], np.where(left_out, 0.0, rows)]),
        )


class EveryColumn:
    """The weight that these regressions may have: `share`, or `share_if_dense`."""

    def __init__(self, moments: Moments, graph: bool) -> None:
        self._moments, self._graph = moments, graph
        sizes = [
            (int(moments.usable.sum()) - graph, len(moments.fixed.index), moments.effective_rows)
        ]
        between = moments.usable & moments.design_effects.between
        between[moments.fixed.index] = False
        sizes.append((int(between.sum()), 0, moments.design_effects.rows_between))
        self.share = min(affordable(*one) for one in sizes)
        self.share_if_dense = min(affordable(*one, dense=True) for one in sizes)

    @cached_property
    def _independent(self) -> Ints:
        return independent(self._moments.gram, np.flatnonzero(self._moments.usable))

    @cached_property
    def collinear(self) -> Ints:
        """The columns that are in an exact relation."""
        return related(self._moments.gram, np.flatnonzero(self._moments.usable), self._independent)

    @cached_property
    def inverse(self) -> Inverse | None:
        """None where the correction leaves too little of some combination of the columns."""
        moments, index = self._moments, self._independent
        weight = float(fuller_weight(moments, index[None])[0] + self._graph / moments.rows_left)
        products, corrected = moments.blocks(index)
        modified = products - weight * (products - corrected)
        try:
            np.linalg.cholesky(modified - tuning.LEAST_SIGNAL * products)
        except np.linalg.LinAlgError:
            return None
        return Inverse(moments, index, np.asarray(np.linalg.inv(modified), float), weight)

"""The regressions on every column, all read off one inverse.

Where the columns are few, selection saves little width, and risks the bias of many effects that are
each too small to select.
"""

import numpy as np

from eivci.core import tuning
from eivci.core.arrays import Floats, Ints
from eivci.matrix.sparse import PAD, Sparse
from eivci.moments.corrected import Moments
from eivci.selection.refit import fuller_weight


class Inverse:
    """Regressions of each column on all the others, from the inverse of their moments."""

    def __init__(
        self, moments: Moments, index: Ints, inverse: Floats, weight: float, cost: float
    ) -> None:
        self._moments, self.index, self._inverse = moments, index, inverse
        self.weight = weight
        """The a of the moments M − aD."""
        self.cost = cost
        """How many exact columns would cost as much as these, once they are corrected."""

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


def affordable(columns: float, rows: float) -> bool:
    """Whether these rows can afford a regression on so many columns."""
    return columns <= tuning.SHARE_OF_ROWS * rows


def few_columns(moments: Moments, graph: bool) -> bool:
    """Whether the columns are few for the rows, and the cluster-wide ones for the clusters."""
    effects, fixed = moments.design_effects, moments.fixed.index
    columns, between = (
        int(moments.usable.sum()) - graph - len(fixed),
        moments.usable & effects.between,
    )
    between[fixed] = False
    few = affordable(columns, moments.rows_left) and columns <= tuning.MOST_INVERTED
    return few and affordable(int(between.sum()), effects.rows_between)


def every_column(moments: Moments, index: Ints, graph: bool) -> Inverse | None:
    """Return the regressions on `index`, if their corrected moments allow any.

    With H = M − aD they cost as much as tr (H⁻¹M)² exact ones, which is their number without error.
    """
    weight = float(fuller_weight(moments, index[None])[0] + graph / moments.rows_left)
    products, corrected = moments.blocks(index)
    modified = products - weight * (products - corrected)
    try:
        np.linalg.cholesky(modified)
    except np.linalg.LinAlgError:
        return None
    inverse = np.asarray(np.linalg.inv(modified), float)
    cost = len(index) if moments.exact else float(((ratio := inverse @ products) * ratio.T).sum())
    cost -= len(moments.fixed.index) + graph
    return Inverse(moments, index, inverse, weight, cost)

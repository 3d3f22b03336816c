"""The sums of many exact columns at once, in two passes over cells that stay in the cache.

The estimate is b = Σvr/Σwv², which in a logistic model is one step of Newton's method. The scores
are v(r − bwv), so the powers of v give all else.
"""

from __future__ import annotations

import numpy as np

from eivci.checks.sample import lag_one
from eivci.core import tuning
from eivci.core.arrays import Array, Floats, Ints, spans
from eivci.core.tuning import TINY
from eivci.models.exact.null import Null
from eivci.models.exact.sums import Sums

COLUMNS_AT_ONCE = 128
_TILE_CELLS = 1 << 17


class Together:
    def __init__(self, null: Null, large: bool, single: bool, persistent: bool) -> None:
        """With `single`, the columns come in single precision."""
        self._null, self._large, self._persistent = null, large, persistent
        self._linear, kind = null.eta is None, np.float32 if single else np.float64
        self._unit = float(np.sqrt(np.mean(null.residual**2))) + TINY if self._linear else 1.0
        r, w, basis = null.residual / self._unit, null.weights, null.basis
        self._by_row = np.ascontiguousarray(np.vstack([basis * np.sqrt(w), r / np.sqrt(w)]).T)
        self._r, self._w, self._basis = r.astype(kind), w.astype(kind), basis.astype(kind)
        self._tiles = spans(len(r), _TILE_CELLS // COLUMNS_AT_ONCE)
        bend = w if self._linear else null.bend
        beside = [*basis * w, r, np.ones(len(r))], [w, r * r], [bend, r * w], [w * w]
        self._series = [
            [np.array([one[at] for one in own], kind).T for own in beside] for at in self._tiles
        ]
        """By tile: what multiplies the cells, and then the second, third and fourth powers of v."""

    @np.errstate(all="ignore")
    def of(self, cells: Array, scored: bool) -> tuple[Sums, Array]:
        """Return the sums of (B, n) cells, which are overwritten, and if `scored` their scores."""
        (count, n), k, found = cells.shape, len(self._basis), Sums.zeros(len(cells))
        gaps = np.flatnonzero(np.isnan(cells)) if np.isnan(cells.min()) else np.zeros(0, np.intp)
        cells.put(gaps, 0.0)
        products = np.zeros((count, k + 2))
        for at, series in zip(self._tiles, self._series, strict=True):
            products += cells[:, at] @ series[0]
        along, score = products[:, :k], products[:, k]
        found.rows -= np.bincount(gaps // n, minlength=count) - n
        found.mean = products[:, -1] / found.rows
        if len(gaps):
            along, moved = self._without_rows(cells, gaps, along)
            score = score - np.vecdot(products[:, :k], moved)
            # The estimate allows for how the null fit moves, and the scores' squares do not.
            found.doubtful += (
                np.vecdot(moved, moved) > self._large * tuning.NULL_MOVED * self._w.sum()
            )
        slope, initial, found.cubes, crossed, found.fourths = self._powers(cells, along, scored)
        step, found.slope = score / slope, slope
        found.squares = (initial - step * (2 * crossed - step * found.fourths)) * self._unit**2
        # Rounding may be all that is left of a column that the others span, or of a residual.
        found.doubtful += ~(slope > tuning.ROUNDED_AWAY * np.vecdot(along, products[:, :k]))
        found.doubtful += found.squares < initial * self._unit**2 / 2
        found.doubtful += found.rows <= max(tuning.FEW_ROWS, 2 * k)
        found.persistence = lag_one(cells) if self._persistent else found.persistence
        found.estimate = step * self._unit if self._linear else _bent(found, step)
        if not scored:
            return found, cells[:, :0]
        scores = cells * self._w * -step.astype(cells.dtype)[:, None]
        scores += self._r
        return found, np.multiply(scores, cells, out=scores)

    def _without_rows(self, cells: Array, gaps: Ints, along: Floats) -> tuple[Floats, Floats]:
        """Regress each column and r on the basis, in the rows that the column has.

        A gap gets its fitted value, so that v is 0 there.
        """
        (count, k), (column, row) = along.shape, np.divmod(gaps, cells.shape[1])
        starts = np.searchsorted(column, np.arange(count + 1))
        width = int(np.diff(starts).max())
        slots = np.arange(len(gaps)) - starts[column] + width * column
        lost = np.zeros((count * width, k + 1))
        lost[slots] = self._by_row.take(row, axis=0)
        lost = lost.reshape(count, width, k + 1)
        products = lost.mT[:, :k] @ lost
        left = (1 + tuning.RIDGE) * np.eye(k) - products[..., :k]
        both = np.linalg.solve(left, np.stack([along, -products[..., k]], axis=-1))
        cells.put(gaps, (lost[..., :k] @ both[..., :1]).take(slots) / np.sqrt(self._w[row]))
        return both[..., 0], both[..., 1]

    def _powers(self, cells: Array, along: Floats, scored: bool) -> Floats:
        """Return (5, B) sums of the powers of v. If v is wanted, it replaces the cells."""
        weights, sums = (
            along.astype(cells.dtype),
            np.zeros((len(self._tiles), len(cells), 5), cells.dtype),
        )
        for at, series, own in zip(self._tiles, self._series, sums, strict=True):
            v = weights @ self._basis[:, at]
            np.subtract(cells[:, at], v, out=v)
            if scored or self._persistent:
                cells[:, at] = v
            # Where the product is small, np.dot lets other threads run, and @ does not.
            squares = v * v
            own[:, :2] = np.dot(squares, series[1])
            own[:, 2:4] = np.dot(np.multiply(v, squares, out=v), series[2])
            own[:, 4:] = np.dot(np.square(squares, out=squares), series[3])
        return sums.sum(axis=0, dtype=float).T


def _bent(found: Sums, step: Floats) -> Floats:
    """Carry a logistic step to the second order, and doubt it where the first was poor."""
    z, skew = step * np.sqrt(found.slope), found.cubes / found.slope**1.5
    # The weights are at most 1/4, and where they are small the skew counts for more.
    tails = 4 * found.fourths / found.slope**2 + skew**2
    found.doubtful += z**2 * np.abs(skew) / 2 + np.abs(z) ** 3 * tails / 3 > tuning.ONE_STEP
    found.doubtful += tails > 1 / tuning.FEW_ROWS
    found.above, found.below = np.maximum([-skew, skew], 0) / 6
    step = step * (1 - z * skew / 2)
    found.slope = found.slope + step * found.cubes
    return step

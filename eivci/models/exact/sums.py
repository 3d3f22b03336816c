"""The few sums over the rows that give an exact column's estimate and its limits.

With v the column's residual on the kept ones, and r and w the null fit's residuals and weights, the
estimate is Σvr/Σwv². In a logistic model that is one step of Newton's method.
"""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from eivci.checks.sample import lag_one
from eivci.core import tuning
from eivci.core.arrays import Array, Floats
from eivci.core.statuses import STATUS
from eivci.core.tuning import TINY
from eivci.models.exact.null import Null, logistic_root, without_rows
from eivci.models.families.likelihood import expit


@dataclass
class Sums:
    """An entry for each column."""

    rows: Floats
    mean: Floats
    estimate: Floats
    slope: Floats
    """Σwv², at the estimate."""
    squares: Floats
    """Of the scores."""
    cubes: Floats
    """Σv³, or in a logistic model the derivative of `slope`."""
    fourths: Floats
    """Σ(wv²)²."""
    persistence: Floats
    above: Floats
    """With `below`: a logistic model's a and b, as in `Estimates.shape`."""
    below: Floats
    status: Floats
    doubtful: Floats
    """Above 0 where the column must be fitted alone."""

    @staticmethod
    def zeros(count: int) -> Sums:
        return Sums(*np.zeros((len(fields(Sums)), count)))

    def __setitem__(self, rows: slice, others: Sums) -> None:
        for name, values in vars(self).items():
            values[rows] = getattr(others, name)


class Together:
    """Takes a few columns at a time, which then stay in the processor's cache."""

    def __init__(self, null: Null, single: bool, persistent: bool) -> None:
        """With `single`, the columns come in single precision."""
        self._null, self._persistent = null, persistent
        self._linear, kind = null.eta is None, np.float32 if single else np.float64
        self._unit = float(np.sqrt(np.mean(null.residual**2))) + TINY if self._linear else 1.0
        self._r, self._by_row = null.residual / self._unit, np.ascontiguousarray(null.basis.T)
        self._basis, self._residual = null.basis.astype(kind), self._r.astype(kind)
        self._weights, self._bend = null.weights.astype(kind), null.bend.astype(kind)
        series = np.vstack([null.basis * null.weights, self._r, np.ones(len(null.y))])
        self._series = np.ascontiguousarray(series.T, kind)

    @np.errstate(all="ignore")
    def of(self, cells: Array) -> tuple[Sums, Array]:
        """Return the sums and the scores of (B, n) cells, which are overwritten."""
        (count, n), k, found = cells.shape, len(self._basis), Sums.zeros(len(cells))
        gaps = np.flatnonzero(np.isnan(cells)) if np.isnan(cells.min()) else np.zeros(0, np.intp)
        cells.flat[gaps] = 0.0
        products = (cells @ self._series).astype(float)
        along, score, residual = products[:, :k], products[:, k], self._residual
        found.rows = n - np.bincount(gaps // n, minlength=count)
        found.mean = products[:, -1] / found.rows
        if len(gaps):
            # Without the rows of its gaps, each column has a null fit of its own.
            lost = without_rows(self._by_row, self._null.weights, self._r, gaps, count)
            left = (1 + tuning.RIDGE) * np.eye(k) - lost[:, :k, :k]
            along, moved = np.linalg.solve(left, np.stack([along, -lost[:, :k, k]], -1)).T.mT
            score = score - np.vecdot(products[:, :k], moved)
            residual = residual - self._weighted(moved.astype(cells.dtype) @ self._basis)
        v = np.subtract(cells, fitted := along.astype(cells.dtype) @ self._basis, out=cells)
        v.flat[gaps] = 0.0
        pulled = self._weighted(v)
        parts = np.multiply(pulled, v, out=fitted)
        slope, found.fourths = np.vecdot(pulled, v).astype(float), np.vecdot(parts, parts)
        step, found.slope = score / slope, slope
        # Rounding may be all that is left of a constant, or of a column that the others span.
        found.doubtful += ~(slope > tuning.ROUNDED_AWAY * np.vecdot(along, products[:, :k]))
        found.doubtful += found.rows <= max(tuning.FEW_ROWS, 2 * k)
        found.persistence = lag_one(v) if self._persistent else found.persistence
        if self._linear:
            found.cubes = np.vecdot(parts, v)
        else:
            found.cubes = np.vecdot(v * v, v * self._bend)
            step = _bent(found, step)
        scores = np.multiply(pulled, (score / slope).astype(cells.dtype)[:, None], out=parts)
        np.subtract(residual, scores, out=scores)
        scores *= v
        found.estimate = step * self._unit
        found.squares = np.vecdot(scores, scores).astype(float) * self._unit**2
        return found, scores

    def _weighted(self, series: Array) -> Array:
        return series if self._linear else series * self._weights


def _bent(found: Sums, step: Floats) -> Floats:
    """Carry a logistic step to the second order, and doubt those for which the first was
    poor."""
    z, skew = step * np.sqrt(found.slope), found.cubes / found.slope**1.5
    # The weights are at most 1/4, and where they are small the skew counts for more.
    tails = 4 * found.fourths / found.slope**2 + skew**2
    found.doubtful += z**2 * np.abs(skew) / 2 + np.abs(z) ** 3 * tails / 3 > tuning.ONE_STEP
    found.doubtful += tails > 1 / tuning.FEW_ROWS
    found.above, found.below = np.maximum([-skew, skew], 0) / 6
    step = step * (1 - z * skew / 2)
    found.slope = found.slope + step * found.cubes
    return step


@np.errstate(all="ignore")
def alone(null: Null, cells: Floats, centred: bool) -> tuple[Sums, Floats]:
    """Return the sums and the scores of one column, (n,), from its own regression in full."""
    found, scores, seen = Sums.zeros(1), np.zeros((1, len(cells))), ~np.isnan(cells)
    own, basis, y = cells[seen], null.basis.compress(seen, axis=1), null.y[seen]
    found.rows[:], found.mean[:] = len(own), own.sum() / len(own)
    if len(own) < max(tuning.FEWEST_SCANNED, len(basis) + 4) or not np.ptp(y):
        found.status[:] = STATUS["empty"]
    elif not np.ptp(own) and (centred or not own.any()):
        found.status[:] = STATUS["constant"]
    if found.status.any():
        return found, scores
    own = own - found.mean * centred
    own /= (scale := np.sqrt(np.mean(own**2)))
    weighted = basis * null.weights[seen]
    inverse = np.linalg.pinv(weighted @ basis.T, tuning.DEPENDENT, hermitian=True)
    v = own - inverse @ (weighted @ own) @ basis
    if v @ v <= tuning.DEPENDENT * len(v):
        found.status[:] = STATUS["collinear"]
    elif null.eta is None:
        found.estimate[:], weights = v @ null.residual[seen] / (v @ v), np.ones(len(v))
        residual = null.residual[seen] - found.estimate * v
        residual -= inverse @ (basis @ residual) @ basis
    elif (fit := _logistic(found, basis, v, own, y, null.eta[seen])) is not None:
        v, residual, weights = fit
    if not found.status[0] >= STATUS["unidentified"]:
        v = v * scale
        scores[0, seen], parts = v * residual, weights * v * v
        found.estimate /= scale
        found.slope[:], found.cubes[:], found.fourths[:] = parts.sum(), parts @ v, parts @ parts
        found.squares[:], found.persistence[:] = np.vecdot(scores, scores), lag_one(v[None])
    return found, scores


def _logistic(
    found: Sums, basis: Floats, v: Floats, own: Floats, y: Floats, eta: Floats
) -> tuple[Floats, Floats, Floats] | None:
    """Fill in the estimate and its shape. Return v, the residuals and the weights at the root."""
    cases, others = own[y > 0], own[y == 0]
    if cases.max() <= others.min() or cases.min() >= others.max():
        found.status[:] = STATUS["separated"]
        return None
    columns = np.vstack([basis, v])
    root = logistic_root(columns, y, eta)
    if not root.settled or abs(root.step[-1]) > tuning.DRIFT:
        found.status[:] = STATUS["separated"]
        return None
    chance, error = expit(root.eta), np.sqrt(root.inverse[-1, -1])
    v, weights = root.inverse[-1] @ columns / error**2, chance * (1 - chance)
    found.estimate[:], best = root.beta[-1], _deviance(y, root.eta)
    for side, lean in (1, found.above), (-1, found.below):
        # As in a fit, the limits follow the likelihood ratio: at 0 if that is far, or at the band.
        distance = np.clip(-side * root.beta[-1] / error, tuning.MATCHED_AT, 40)
        rise = _deviance(y, root.eta + side * distance * error * v) - best
        lean[:] = max(distance**2 / max(rise, 1e-6) - 1, 0) / (2 * distance)
    if 4 * weights.sum() < tuning.FEWEST_EVENTS_PER_COLUMN * (len(columns) + 2):
        found.status[:] = STATUS["few-events"]
    if weights.sum() < tuning.FEWEST_EVENTS:
        found.status[:] = STATUS["few-events"]
    return v, y - chance, weights


def _deviance(y: Floats, eta: Floats) -> float:
    return 2 * float(np.log1p(np.exp(-np.abs(eta))).sum() + np.maximum(eta, 0).sum() - y @ eta)

"""An exact column's own regression, in full. It takes what the quick sums leave in doubt."""

from __future__ import annotations

import numpy as np

from eivci.checks.sample import lag_one
from eivci.core import tuning
from eivci.core.arrays import Floats
from eivci.core.statuses import STATUS
from eivci.models.exact.null import Null, logistic_root
from eivci.models.exact.sums import Sums
from eivci.models.families.likelihood import expit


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

"""From the evidence for Gaussian, independent rows to that which the data's own scores support."""

import numpy as np

from eivci.arrays import Floats
from eivci.inference.context import Context
from eivci.inference.reference import Reference, reference_for
from eivci.inference.residual import Residual
from eivci.inference.sampling import Units
from eivci.inference.scores import Scores, Sums
from eivci.inference.serial import serially_correlated
from eivci.moments.relations import DEPENDENT
from eivci.moments.sparse import Sparse

_FEWEST_ROWS = 2.5
"""What one or two rows show could as well be outliers."""


def robust_evidence(
    context: Context, residual: Residual, v: Sparse, evidence: Floats
) -> tuple[Floats, Floats]:
    """Return the evidence for each residual v of the signal, and the factors on its spread.

    `residual` is that of Step 1, which has fitted the signal.
    """
    units, worth = context.units, residual.moments.effective_rows
    n, sizes = units.n, np.maximum(evidence, 0)
    scores = Scores(residual, v, np.zeros(len(v)), joint=True)
    own, variance = np.maximum(scores.own, DEPENDENT), max(residual.variance, DEPENDENT)
    # This step puts the signal back into the residual, as it would be there if it were chance.
    scores.step = -np.sqrt(np.expm1(np.minimum(sizes**2 / worth, 30)) * variance / own)
    sums = scores.add_up(units, None)
    rows = (n * own) ** 2 / np.maximum(sums.own, 1e-300)
    factors = _spread_factors(residual, units, scores, sums, rows)
    sizes *= (rows > _FEWEST_ROWS) * ~serially_correlated(residual, v, context.data.lags) / factors

    # A score that rests on few rows has the tails of the residuals: those of t with its kurtosis.
    freedom = 4 + 6 * rows / max(residual.kurtosis, 1e-6)
    sizes = Reference(None).to_normal(sizes * np.sqrt(freedom / (freedom - 2)), freedom)
    if sums.unsteady.any():
        steadiness = sums.score**2 / np.maximum(sums.unsteady, 1e-7 * sums.score**2 + 1e-300)
        sizes = Reference(None).to_normal(sizes, np.maximum(steadiness, 1))
    # Wilson and Hilferty's cube root allows for skewed scores, as of a rare marker and a binary y.
    skewness = np.maximum(sums.cubes / (n * own) ** 1.5 * residual.skewness, 1e-6)
    sizes = np.minimum(sizes, 6 / skewness * (np.cbrt(1 + skewness * sizes / 2) - 1) + skewness / 6)
    return reference_for(units, n, thorough=False).to_normal(sizes), factors


def _spread_factors(
    residual: Residual, units: Units, scores: Scores, sums: Sums, rows: Floats
) -> Floats:
    """Return the sandwich standard errors over the Gaussian ones, and at least 1.

    They take in uneven errors, clusters, gaps and an estimated Γ. A fit passes close to the rows
    that made a chance signal, so the sandwich is taken without the signal too. That one also grows
    with a real effect in a rare marker, and counts only as far as the errors can be uneven: by
    Cauchy and Schwarz, as far as the kurtoses of v and of the residual allow.
    """
    n, own, variance = units.n, scores.own, max(residual.variance, DEPENDENT)
    fitted = sums.initial / (own * variance + scores.mean**2 + 1e-300)
    with_signal = variance + scores.step * (scores.step * own - 2 * scores.mean)
    chance = sums.score / (own * with_signal + (scores.mean - scores.step * own) ** 2 + 1e-300)
    if units.codes is None and residual.moments.weighting.plain and not sums.outside.any():
        kurtosis = max(residual.kurtosis - 2 * np.sqrt(24 / n), 0)
        chance = np.minimum(chance, n + n * np.sqrt(np.maximum(n / rows - 1, 0) * kurtosis / 3))
    ratios = np.maximum(fitted, chance) / n * units.count / max(units.count - 1, 1)
    if not (moments := residual.moments).weighting.plain:
        # The Gaussian evidence counts the effective rows, and has allowed for that much already.
        ratios *= moments.fixed.variance_factor * moments.effective_rows / n
    return np.sqrt(np.maximum(ratios * scores.variance_factor, 1))

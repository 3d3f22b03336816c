"""The p-value of a joint test where the units are few for its coefficients.

An estimated covariance matrix then makes Wald's statistic far too large, by a factor that depends
on the design. So normal residuals are drawn, as correlated as the data's, and the statistic is
formed from them as it was from the data. Each draw gives the ratio R of that statistic to the one
with the true covariance, and the p-value is the mean of P(χ² > W/R).
"""

from __future__ import annotations

import numpy as np

from eivci.core import tuning
from eivci.core.arrays import Floats, spans
from eivci.design.units import Totals
from eivci.inference.joint import Hypothesis, covariance_of, wald_statistic
from eivci.matrix import mixed
from eivci.matrix.sparse import distinct
from eivci.models.context import Context
from eivci.models.scores import Adjustment, Residual, Scores


def calibrated_p_value(
    context: Context, model: Adjustment, scores: Scores, hypothesis: Hypothesis
) -> float | None:
    """Return the p-value, or None if F will do."""
    from scipy.special import chdtrc

    moments, residual = context.moments, model.residual
    columns, q = hypothesis.columns, len(hypothesis.weights)
    units, places = moments.units, np.searchsorted(model.targets, columns)
    controls = int(moments.beyond_fixed(residual.u.index)[0])
    scale = (moments.readout.factor / moments.scale)[columns] * moments.scale[residual.response]
    # These turn the targets' total scores into the errors of the combinations, scaled to about 1.
    weights = hypothesis.weights * scale / (scores.slope[places] * moments.n)
    sizes = np.abs(weights).max(axis=1)
    weights, variables = weights / sizes[:, None], distinct(model.v[places].index)
    own = mixed(weights @ model.v[places].dense(variables), moments.variables.values, variables)
    parts = units.totals(own**2)
    # A normal column holds its variation in a third of the rows.
    effective = tuning.GAUSSIAN_KURTOSIS * (parts.sum(axis=1) ** 2 / np.vecdot(parts, parts)).min()
    if units.strata or (
        min(units.count, effective) >= tuning.UNITS_PER_TESTED * q
        and 2 * moments.rows_left >= tuning.UNITS_PER_TESTED * controls
    ):
        return None
    if units.count <= q + 1:
        return np.nan
    outside = weights @ scores.outside_covariance()[np.ix_(places, places)] @ weights.T
    totals = units.signed_totals(weights @ scores.by_row()[places])
    matrices = covariance_of(totals, outside * moments.n**2, floored=True)
    statistic = wald_statistic(hypothesis.distance / sizes, matrices)
    # The draws fit the controls as if they had been named, so only their search is left to allow
    # for.
    statistic /= (model.price * scores.variance_factor)[places].mean()
    return float(chdtrc(q, statistic / _ratios(context, residual, own)).mean())


def _ratios(context: Context, residual: Residual, own: Floats) -> Floats:
    """Draw R, given each target's variation of its own, (q, n)."""
    moments, design, (q, n) = context.moments, context.data.design, own.shape
    units, weighting = moments.units, moments.weighting
    in_data = np.argsort(np.arange(n)[units.rows])
    series = weighting.unweighted(residual.series)[in_data]
    correlations = design.correlations(series, max(float(np.mean(series**2)), tuning.DEPENDENT))
    loadings = (own * weighting.root)[:, in_data]
    true = loadings @ design.correlated(correlations, loadings).T
    rng, ratios = np.random.default_rng([context.settings.seed, q]), []
    for part in spans(tuning.TEST_DRAWS, (1 << 21) // (q * n)):
        count = part.stop - part.start
        drawn = np.array([design.simulate(correlations, rng)[units.rows] for _ in range(count)])
        sums = weighting.weighed(drawn) @ own.T
        drawn -= (drawn @ residual.basis.T) @ residual.basis
        totals = units.signed_totals((drawn[:, None] * own).reshape(-1, n))
        stacked = (
            [one.reshape(count, q, -1) for one in side]
            for side in (totals.added, totals.subtracted)
        )
        estimated = covariance_of(Totals(*stacked), np.zeros(1), floored=True)
        ratios.append(wald_statistic(sums, estimated) / wald_statistic(sums, [true]))
    return np.nan_to_num(np.concatenate(ratios), nan=np.inf)

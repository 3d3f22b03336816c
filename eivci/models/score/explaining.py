"""Whether other columns explain a set's signal, on the family's own scale.

Sets are found on a working response, which is linear only near one fit. Two effects on a rate
multiply, and a column that lies between them can pass for their product.
"""

from __future__ import annotations

import numpy as np

from eivci.core import tuning
from eivci.core.arrays import Bools, Ints
from eivci.core.tuning import TINY
from eivci.models.families.likelihood import Likelihood
from eivci.models.score.equations import Point, Regressions, uncorrected
from eivci.models.score.regressors import Regressors
from eivci.models.score.working import filled
from eivci.moments.corrected import Moments


@np.errstate(all="ignore")
def explanation(
    moments: Moments,
    regressors: Regressors,
    likelihood: Likelihood,
    controls: Ints,
    members: Ints,
    lead: int,
) -> tuple[float, Ints]:
    """Add the two best columns outside a set to the controls, nearest to the lead first.

    Return the root of the likelihood-ratio statistic that they leave to the lead, and those two.
    """
    closeness = np.abs(moments.gram.rows(np.array([lead]))[0]).round(9) * moments.usable
    closeness[[*members, *controls]] = 0.0
    pool = np.argsort(-closeness, kind="stable")[
        : min(tuning.SET_FAMILY_POOL, np.count_nonzero(closeness))
    ]
    support = regressors.support(
        np.concatenate([[lead], pool, np.setdiff1d(controls, members)])[None]
    )
    whole = filled(regressors, likelihood, support).with_error_times(0.0)
    fitted = np.arange(support.shape[1]) > len(pool)
    for _ in range(min(2, len(pool))):
        point = Point(whole, _fit(whole, fitted).beta)
        given = point.jacobian[0][fitted]
        taken = given * (np.linalg.pinv(given[:, fitted]) @ given)
        own = np.maximum(np.diag(point.jacobian[0]) - taken.sum(axis=0), tuning.OWN_VARIANCE)
        gains = np.nan_to_num(point.score[0] ** 2 / own) * ~fitted
        fitted[1 + gains[1:].round(6).argmax()] = True
    without, with_lead = _fit(whole, fitted), _fit(whole, fitted | (np.arange(len(fitted)) == 0))
    # The deviance is twice the integral of the score between the fits, here by Simpson's rule.
    move, curve = with_lead.beta - without.beta, with_lead.curve
    scores = [Point(whole, without.beta + share * move).score for share in (0.0, 0.5)]
    deviance = float(((scores[0] + 4 * scores[1]) * move).sum()) / 3
    expected = (curve.weights * curve.diagonal.sum(axis=-2)).sum() + TINY
    dispersion = max(float((curve.residual.sum(axis=-2) ** 2).sum() / expected), TINY)
    return float(np.sqrt(max(deviance / dispersion, 0))), pool[fitted[1 : 1 + len(pool)]]


def _fit(whole: Regressions, fitted: Bools) -> Point:
    """Return the uncorrected fit on some of the columns, with 0 for the others."""
    size = int(fitted.sum())
    some = Regressions(
        whole.likelihood, whole.z[:, fitted], np.zeros((1, size, size)), np.ones((1, size, 1))
    )
    beta = np.zeros((1, len(fitted)))
    if size:
        beta[:, fitted] = uncorrected(some).beta
    return Point(whole, beta)

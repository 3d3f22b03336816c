"""The intercept of a regression that was solved by its corrected score."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from eivci.core.arrays import Floats
from eivci.core.outcome import Intercept
from eivci.design.units import Units
from eivci.matrix.sparse import PAD
from eivci.models.context import Context
from eivci.models.intercepts import has_intercept, variance_of
from eivci.models.score.imputation import Imputed
from eivci.models.score.regressors import Regressors
from eivci.models.score.rows import Solved
from eivci.models.score.sandwich import Sandwich


@np.errstate(all="ignore")
def intercept_of(
    context: Context,
    regressors: Regressors,
    solved: Solved,
    unit: float = 1.0,
    among_all: Callable[[Floats], Floats] = lambda influence: influence,
) -> Intercept | None:
    """`unit` is that of the response. If the fit has only some rows, `among_all` places them."""
    fit, support, units = solved.fit, solved.support, context.moments.units
    if not (has_intercept(context) and fit.solved[0]):
        return None
    point, likelihood = fit.point, fit.point.regressions.likelihood
    baseline = likelihood.baseline(point.eta[0, 0], point.q[0, 0] + 0 * point.eta[0, 0])
    moved = point.regressions.z[0] - point.s[0] * likelihood.curved
    readout = -regressors.means(support[0])
    readout[-1] += likelihood.constant
    slope, beta = (readout - moved @ baseline.shares)[None, None], point.beta[0]
    estimate = baseline.value + readout @ beta
    columns, own = (support != PAD).sum(axis=1), Units(point.eta.shape[-1])
    sandwich = Sandwich(point, slope, own, columns)
    if sandwich.infinite.any():
        return None
    noise = regressors.estimated(support, point, sandwich.h, sandwich.pulled)
    influence = among_all(sandwich.influence[0, 0] + baseline.influence) + noise.influence[0, 0]
    variance = variance_of(influence, units, int(columns[0]) + 1) + noise.outside[0, 0, 0]
    if isinstance(fit, Imputed):
        others = (fit.roots - beta) @ slope[0, 0]
        estimate, variance = estimate + others.mean(), variance + others.var(ddof=1)
    if (exposure := context.data.exposure) is not None:
        # The likelihood has it less its mean over the rows of the fit.
        estimate -= np.average(exposure[units.rows], weights=among_all(np.ones(own.n)))
    return Intercept(float(unit * estimate), float(unit * np.sqrt(variance)))

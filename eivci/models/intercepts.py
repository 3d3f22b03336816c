"""The intercept of Step 1's regression: the fit at the means, less the slopes times those means.

It is not debiased. A column that selection passed over counts as having no effect.
"""

from __future__ import annotations

import numpy as np

from eivci.core.arrays import Floats, Ints
from eivci.core.outcome import Intercept
from eivci.design.units import Units
from eivci.matrix.sparse import PAD, Sparse, distinct
from eivci.models.context import Context
from eivci.models.scores import Residual, Scores
from eivci.moments.corrected import Moments
from eivci.selection.refit import fuller_weight


def has_intercept(context: Context) -> bool:
    """Absorbed effects give each level its own, and a Cox model has a baseline hazard instead."""
    data, settings = context.data, context.settings
    levelled = bool(data.absorbed or data.stand_ins) or data.levels is not None
    return settings.intercept and not levelled and settings.family != "cox"


def at_the_means(moments: Moments, means: Floats) -> Floats:
    """Return (P,): what multiplies each variable's coefficient in Σ β_j means_j."""
    weights = np.zeros(len(moments.scale))
    weights[: moments.p] = (means / moments.scale)[: moments.p]
    return moments.readout.combined(weights)


def variance_of(influence: Floats, units: Units, columns: int) -> float:
    """Return the variance of an estimate, given each row's part in its error."""
    factor = units.correction * (units.n - bool(units.ways)) / max(units.n - columns, 1)
    return float(units.signed_totals(influence[None]).variances(floored=True)[0]) * factor


def linear_intercept(context: Context, residual: Residual) -> Intercept | None:
    """Return the intercept that goes with a residual."""
    if not has_intercept(context):
        return None
    moments, u = context.moments, residual.u
    centre, unit = moments.variables.centre, moments.scale[residual.response]
    weights, support = at_the_means(moments, centre), distinct(u.index[:, 1:])
    estimate = centre[residual.response] + unit * float(u.value[0, 1:] @ weights[u.index[0, 1:]])
    influence, outside = residual.series * moments.weighting.root, 0.0
    if weights[support].any():
        scores = _along(context, residual, support, weights[support])
        influence, outside = influence - scores.by_row()[0], scores.outside_covariance()[0, 0]
    columns = 1 + int((u.index[0, 1:] != PAD).sum())
    variance = variance_of(influence / moments.n, moments.units, columns) + outside
    return Intercept(float(estimate), float(unit * np.sqrt(variance)))


def _along(context: Context, residual: Residual, support: Ints, weights: Floats) -> Scores:
    """Return the scores that are the rows' influence on a combination of the coefficients."""
    moments = context.moments
    share = fuller_weight(moments, support[None]) if context.settings.refit else np.ones(1)
    plain, corrected = moments.blocks(support)
    v = np.linalg.lstsq(plain - share * (plain - corrected), weights, rcond=None)[0]
    scores = Scores(residual, Sparse(support[None], np.array([v], float)), share, joint=False)
    scores.step = np.zeros(1)
    return scores

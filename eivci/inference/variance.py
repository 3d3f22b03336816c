"""The sandwich variance of the scores, and what keeps it honest in small or skewed samples."""

from dataclasses import dataclass

import numpy as np

from eivci.arrays import Bools, Floats
from eivci.inference.context import Context
from eivci.inference.leverage import few_units_variance
from eivci.inference.models import Model
from eivci.inference.residual import Residual
from eivci.inference.sampling import Units
from eivci.inference.scores import Scores, Sums
from eivci.moments.relations import DEPENDENT
from eivci.moments.sparse import distinct, spans
from eivci.nuisance.refit import fuller_weight
from eivci.streaming.windows import mixed

_FEW_ROWS = 20
_FEW_CLUSTERS = 10
_SKEWED = 0.02
"""A skewness of the mean score that puts a third more into the far tail of its statistic."""
_COLLAPSED = 0.6
_STEADY = 1e-7
_ROUNDING = 1e-20
"""After an exact fit the scores are rounding errors, and would make noise look significant."""


@dataclass(frozen=True)
class Spread:
    variance: Floats
    """Of a score: σ̂_j² Σ̂_j²."""
    strength: Floats
    fragile: Bools
    """The variance rests on a few rows."""
    freedom: Floats
    """The row's own degrees of freedom, or NaN where those of the run will do."""


def spread_of(context: Context, model: Model, scores: Scores, sums: Sums) -> Spread:
    moments, settings, units = context.moments, context.settings, context.units
    n, residual, searching = moments.n, model.residual, np.ones(len(model.v))
    fitting = searching * moments.fixed.variance_factor
    if settings.refit:
        searching, fitting = _small_sample(model)
    searching *= scores.variance_factor
    if units.codes is not None and (settings.refit or context.data.lags is None):
        fitting *= units.count / (units.count - 1)
    weight = n * scores.own + residual.likeness * sums.crossed
    freedom = np.full(len(model.v), np.inf)
    if units.codes is not None and settings.thorough:
        whole, shared = residual.unshrunk
        unshrunk = whole * n * scores.own + shared * sums.crossed
        shrinkage = unshrunk / np.maximum(residual.variance * weight, _ROUNDING)
        fitting = np.maximum(fitting, shrinkage / searching)
        # What the regressors take from the clusters' totals, they take from the degrees of freedom.
        taken = shrinkage / moments.fixed.variance_factor
        freedom = np.where(
            taken > 2, np.maximum((units.count - 1) / np.maximum(taken, 1), 1), np.inf
        )
    plug_in = sums.initial / n + scores.mean**2 if settings.plug_in == "initial" else sums.score / n
    # The sandwich variance can collapse when a few rows hold a column's own variation, as the fit
    # passes close to them, and when the scores are skewed, as for a rare marker with no case among
    # its carriers. The classical variance is a floor then.
    few = (n * scores.own) ** 2 < min(_FEW_ROWS, units.count / 10) * sums.own
    own_skewness = sums.cubes / n / np.maximum(scores.own, DEPENDENT) ** 1.5
    skewed = np.abs(own_skewness * residual.skewness) > _SKEWED * np.sqrt(units.count)
    floor = np.where(few | skewed, scores.own * residual.variance, 0.0)
    if settings.refit:
        plug_in = np.maximum(plug_in, floor)
    variance = plug_in * fitting

    scarce = weight**2 < _enough_units(context) * sums.weights
    rows = np.flatnonzero((scarce | few) & scores.identified)
    for part in spans(len(rows), min((1 << 21) // n, 256)):
        some = rows[part]
        corrected, own = _by_leverage(context, model[some])
        variance[some] = np.maximum(variance[some], (corrected + sums.outside[some]) / n)
        freedom[some] = np.minimum(freedom[some], own)
    if sums.unsteady.any():
        sampling = np.minimum(freedom, context.reference.freedom or np.inf)
        unsteady = np.minimum(sums.unsteady / np.maximum(sums.score, 1e-150) ** 2, 1)
        steady = (1 - sums.outside / np.maximum(sums.score, 1e-300)) ** 2 / sampling
        freedom = np.minimum(sampling, 1 / np.maximum(unsteady + steady, _STEADY))
    return Spread(
        np.maximum(variance * searching, _ROUNDING),
        scores.slope * n / np.sqrt(np.maximum(sums.curvature * searching * fitting, _ROUNDING)),
        few | (plug_in < _COLLAPSED * floor),
        np.where(freedom < (context.reference.freedom or np.inf), freedom, np.nan),
    )


def _small_sample(model: Model) -> tuple[Floats, Floats]:
    """Return the factors on the variance for the selected columns, and for the others."""
    moments, effect = model.residual.moments, model.residual.design_effect[model.v.index[:, 0]]
    rows = np.maximum(moments.rows_left - model.named, 1)
    # A column found by search fits the noise better than one named beforehand, and counts thrice.
    cost = model.selected + 2 * model.searched + 2
    # Clustered rows are worth fewer independent ones. That estimate is rough, so it is bounded.
    cost = np.maximum(cost, np.minimum(cost * effect, rows / 2))
    fitting = moments.fixed.variance_factor * moments.rows_left / rows
    return (rows / np.maximum(rows - cost, 1)) ** 2, fitting


def _enough_units(context: Context) -> float:
    """Return the effective number of units below which a row gets degrees of freedom of its own."""
    units, freedom = context.units, context.reference.freedom
    if context.settings.thorough and freedom:
        # With more than this, the row's own critical value would be within 3% of the run's.
        return min(freedom / 2, 1 / (0.01 + 1 / freedom))
    return 0.0 if units.codes is None else min(_FEW_CLUSTERS, units.count / 4)


def _by_leverage(context: Context, model: Model) -> tuple[Floats, Floats]:
    residual, variables = model.residual, distinct(model.v.index)
    scores = Scores(residual, model.v, model.weight, context.settings.thorough)
    own = mixed(model.v.dense(variables), context.moments.variables.values, variables)
    fitted = np.isin(model.v.index[:, 0], residual.u.index)
    return few_units_variance(residual, context.units, own, fitted, scores.of_units(context.units))


def residual_statistic(residual: Residual, units: Units) -> float:
    """Return the corrected residual variance of the response over its standard error."""
    moments, u = residual.moments, residual.u
    scores = Scores(residual, u, fuller_weight(moments, u.index[:, 1:]), False)
    squares = max(scores.add_up(units, None).curvature[0], _ROUNDING)
    return float(scores.mean[0] * moments.n / np.sqrt(squares))

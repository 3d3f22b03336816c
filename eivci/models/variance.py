"""The sandwich variance of the scores, and what keeps it honest in small or skewed samples."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from eivci.core import tuning
from eivci.core.arrays import Bools, Floats, Ints, spans
from eivci.design.units import Units
from eivci.matrix import Matrix, mixed, windows
from eivci.matrix.sparse import distinct
from eivci.models.context import Context
from eivci.models.scores import Adjustment, Residual, Scores, Sums
from eivci.selection.refit import fuller_weight


@dataclass(frozen=True)
class Spread:
    variance: Floats
    """Of a score: σ̂_j² Σ̂_j²."""
    strength: Floats
    fragile: Bools
    """The variance rests on a few rows."""
    freedom: Floats
    """The row's own degrees of freedom, or NaN where those of the run will do."""
    shape: Floats


def spread_of(
    context: Context,
    model: Adjustment,
    scores: Scores,
    sums: Sums,
    enough: float,
    shrinkage: Floats,
    least_skew: float = tuning.SKEWED,
) -> Spread:
    """Return the variance of each target's score.

    A target with fewer than `enough` effective units gets degrees of freedom of its own.
    `shrinkage` is how many times too small the fit has made its variance at least, if that is
    known. A score with more than `least_skew` gets an uneven interval.
    """
    moments, settings, units = context.moments, context.settings, context.moments.units
    n, residual, searching = moments.n, model.residual, model.search * scores.variance_factor
    textbook = bool(units.strata) and not settings.refit
    absorbs = moments.weighting.absorbed is not None
    fitting = np.full(
        len(model.v), 1.0 if textbook and not absorbs else moments.fixed.variance_factor
    )
    if settings.refit:
        fitting *= moments.rows_left / np.maximum(moments.rows_left - model.named, 1)
    if units.codes is not None and (settings.refit or context.data.design.clusters):
        fitting *= units.correction
    weight = n * scores.own + residual.likeness * sums.crossed
    fitting = np.maximum(fitting, shrinkage / searching)
    # What the regressors take from the clusters' totals, they take from the degrees of freedom.
    taken = shrinkage / moments.fixed.variance_factor
    freedom = np.where(taken > 2, np.maximum(units.freedom / np.maximum(taken, 1), 1), np.inf)
    plug_in = sums.initial / n + scores.mean**2 if settings.plug_in == "initial" else sums.score / n
    # The sandwich variance can collapse when a few rows hold a column's own variation, as the fit
    # passes close to them, and when the scores are skewed, as for a rare marker with no case among
    # its carriers.
    few = (n * scores.own) ** 2 < min(tuning.FEW_ROWS, units.count / 10) * sums.own
    own_skewness = sums.cubes / n / np.maximum(scores.own, tuning.DEPENDENT) ** 1.5
    skewed = np.abs(own_skewness * residual.skewness) > least_skew * np.sqrt(units.count)
    collapsed = skewed & (plug_in < tuning.COLLAPSED * scores.own * residual.variance)
    variance = plug_in * fitting

    scarce = weight**2 < enough * sums.weights
    rows = np.flatnonzero((scarce | few) & scores.identified & (not textbook))
    for part in spans(len(rows), min((1 << 21) // n, 256)):
        some = rows[part]
        corrected, own = _by_leverage(replace(model, weight=scores.weight)[some], scores.joint)
        corrected *= sums.design_effect[some] if units.strata or units.merged else 1.0
        variance[some] = np.maximum(variance[some], (corrected + sums.outside[some]) / n)
        freedom[some] = np.minimum(freedom[some], own)
    if sums.unsteady.any():
        sampling = np.minimum(freedom, context.reference.freedom or np.inf)
        unsteady = np.minimum(sums.unsteady / np.maximum(sums.score, 1e-150) ** 2, 1)
        steady = (1 - sums.outside / np.maximum(sums.score, 1e-300)) ** 2 / sampling
        freedom = np.minimum(sampling, 1 / np.maximum(unsteady + steady, tuning.STEADY))
    strength = (
        scores.slope
        * n
        / np.sqrt(np.maximum(sums.curvature * searching * fitting, tuning.LEAST_VARIANCE))
    )
    # The paper's own selectors keep its symmetric interval.
    fieller = settings.method in ("stepwise", "full")
    return Spread(
        np.maximum(variance * searching * model.price, tuning.LEAST_VARIANCE),
        strength,
        few if settings.refit else few | collapsed,
        np.where(freedom < (context.reference.freedom or np.inf), freedom, np.nan),
        _shape(residual, scores, sums, strength, skewed, fieller) * settings.refit,
    )


def cluster_shrinkage(residual: Residual, scores: Scores, sums: Sums) -> Floats:
    """Return each score's variance under the errors, over that under the fit's residuals."""
    (whole, shared), own = residual.unshrunk, residual.moments.n * scores.own
    after = residual.variance * (own + residual.likeness * sums.crossed)
    return (whole * own + shared * sums.crossed) / np.maximum(after, tuning.LEAST_VARIANCE)


def freedom_factor(model: Adjustment, controls: Ints) -> Floats:
    """Return n/(n − k − 2), the factor on the variance for so many selected controls."""
    moments, effect = model.residual.moments, model.residual.design_effect[model.v.index[:, 0]]
    rows = np.maximum(moments.rows_left - model.named, 1)
    cost = controls + 2
    # Clustered rows are worth fewer independent ones. That estimate is rough, so it is bounded.
    cost = np.maximum(cost, np.minimum(cost * effect, rows / 2))
    return rows / np.maximum(rows - cost, 1)


def _shape(
    residual: Residual, scores: Scores, sums: Sums, strength: Floats, skewed: Bools, fieller: bool
) -> Floats:
    """Return how the variance of each score changes away from the estimate, as `Estimates` has it.

    Under error the slope Σ̂_j is itself uncertain, which gives Fieller's interval. That counts in
    proportion to the share of v'Mv that is error, so that an exact column keeps the textbook's.
    Skewed residuals grow in variance with their mean, as counts do, which gives Wilson's interval
    on that side.
    """
    noisy = 1 - scores.slope / np.maximum(scores.own, tuning.DEPENDENT)
    error = fieller * np.clip(noisy / tuning.WHOLLY_FIELLER, 0, 1)
    noise = np.sqrt(sums.sampled) / np.maximum(strength, tuning.DEPENDENT)
    lean = -error * sums.correlation * noise
    size = (
        residual.moments.n
        * np.maximum(scores.slope, tuning.DEPENDENT)
        * np.sqrt(sums.score + 1e-300)
    )
    skew = skewed * sums.cubes * residual.skewness * np.sqrt(residual.variance) / (2 * size)
    return np.column_stack(
        [lean + np.maximum(skew, 0), np.maximum(-skew, 0) - lean, error * noise**2]
    )


def _by_leverage(model: Adjustment, joint: bool) -> tuple[Floats, Floats]:
    residual, variables = model.residual, distinct(model.v.index)
    scores, units = Scores(residual, model.v, model.weight, joint), residual.moments.units
    own = mixed(model.v.dense(variables), residual.moments.variables.values, variables)
    fitted = np.isin(model.v.index[:, 0], residual.u.index)
    return few_units_variance(residual, units, own, fitted, scores.of_units(units))


def has_negative_variance(residual: Residual) -> bool:
    """Whether the response's corrected residual variance is clearly below 0."""
    moments, u = residual.moments, residual.u
    scores = Scores(residual, u, fuller_weight(moments, u.index[:, 1:]), False)
    if scores.mean[0] >= 0:
        return False
    squares = max(scores.add_up().curvature[0], tuning.LEAST_VARIANCE)
    return bool(scores.mean[0] * moments.n < tuning.NEGATIVE_RESIDUAL * np.sqrt(squares))


def few_units_variance(
    residual: Residual, units: Units, own: Floats, fitted: Bools, scores: Floats
) -> tuple[Floats, Floats]:
    """Return the variance of each target's total score, and its degrees of freedom.

    The fit passes close to the few units that hold a target's variation, so their residuals are too
    small, and the variance that they give is itself uncertain. As Bell and McCaffrey (2002) do,
    this scales each unit's score by its leverage, and takes Satterthwaite's degrees of freedom. The
    leverage is that along the target's own variation, which needs no matrix root.

    `own`, (B, n), is the target's variation given its controls, and `scores` is (B, units).
    `fitted` says whether the target is among the residual's regressors.
    """
    squares = units.totals(own**2)
    # What each unit adds to the variance if errors are of one size and alike within clusters.
    weight = squares + residual.likeness * (units.totals(own) ** 2 - squares)
    total = weight.sum(axis=1, keepdims=True)
    left = 1 - _leverage(residual.basis, units, own, squares, fitted)
    if units.codes is None and (absorbed := residual.moments.weighting.absorbed):
        left -= absorbed.leverage - residual.basis[0] ** 2
    left = np.clip(left, 0, 1)
    others = (total - weight) / np.maximum(squares.sum(axis=1, keepdims=True) - squares, 1e-300)
    # A residual keeps a part of its own error, and takes in a part of the other units'.
    expected = left * (left * weight + (1 - left) * squares * others)
    seen = (left > tuning.ABSORBED) & (expected > 0)
    variance = np.vecdot(scores**2, weight / np.where(seen, expected, np.inf))
    # Units that the fit passes through are taken to be as noisy as the others.
    variance *= total[:, 0] / np.maximum(np.vecdot(weight, seen), 1e-9 * total[:, 0])
    spread = np.minimum(weight / np.maximum(left, 1e-12), total)
    return variance, np.maximum(total[:, 0] ** 2 / np.vecdot(weight, spread), 1)


def _leverage(basis: Matrix, units: Units, own: Floats, squares: Floats, fitted: Bools) -> Floats:
    """Return v_g' H v_g / v_g' v_g for each target and unit g, where H is the hat matrix."""
    new = (own - (own @ basis.T) @ basis) * ~fitted[:, None]
    new /= np.maximum(np.linalg.norm(new, axis=1, keepdims=True), 1e-9)
    if units.codes is None:
        parts = (basis[:, rows].T for rows in windows(basis))
        return np.concatenate([np.vecdot(part, part) for part in parts]) + new**2
    along = units.totals(own * new) ** 2
    products, n = np.zeros((len(own), len(basis))), units.n
    for rows in windows(basis):
        codes, cells, own_cells = units.codes[rows], basis[:, rows], own[:, rows]
        edges = np.flatnonzero(np.diff(codes, prepend=-1, append=-1)).tolist()
        for start, stop in pairwise(edges):
            products += own_cells[:, start:stop] @ cells[:, start:stop].T
            # A cluster may go on in the next window.
            if rows.start + stop == n or units.codes[rows.start + stop] != codes[start]:
                along[:, codes[start]] += np.vecdot(products, products)
                products[:] = 0.0
    return along / np.maximum(squares, 1e-300)

"""From the fits of Steps 1 and 2 to estimates, variances, statuses and bootstrap draws."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eivci.arrays import Bools, Columns, Floats, Ints
from eivci.inference import bootstrap
from eivci.inference.pairs import Pairs
from eivci.inference.sampling import Units
from eivci.inference.scores import Scores
from eivci.moments.corrected import Moments
from eivci.moments.sparse import PAD, Sparse, packed, spans
from eivci.nuisance.fits import Fits, flagged
from eivci.nuisance.refit import DEPENDENT, fuller_weight, refit
from eivci.results import STATUS
from eivci.settings import Settings

MEASURES = ("estimate", "std_error", "strength", "partial")
CODES = ("response", "target", "status", "selected")

_GROUP = 64
"""Targets per dense product. Their supports are merged, so a larger group wastes arithmetic."""
_FEW_ROWS = 20


@dataclass(frozen=True)
class Context:
    """What all blocks of one run share."""

    moments: Moments
    settings: Settings
    units: Units
    multipliers: bootstrap.Multipliers
    pairs: Pairs
    faults: Ints
    """(P,) the status of each column before any regression."""


def refitted(context: Context, responses: Ints, fits: Fits) -> Fits:
    """Return the initial fits that Step 3 starts from."""
    if not context.settings.refit or context.settings.method in ("stepwise", "full"):
        return fits
    return Fits(
        refit(context.moments, responses, fits.coefficients.index).coefficients, fits.status
    )


def without_estimates(response: int, targets: Ints, status: Ints, draws: int) -> Columns:
    """Return the piece for targets that have only a status."""
    nothing = np.zeros(0)
    piece: Columns = {name: np.full(len(targets), np.nan) for name in MEASURES}
    codes = np.full(len(targets), response), targets, status, np.zeros(len(targets), np.intp)
    piece |= dict(zip(CODES, codes, strict=True))
    return piece | bootstrap.summarize(np.zeros((0, draws)), nothing, nothing)


def combine(pieces: Sequence[Columns]) -> Columns:
    """Join pieces, and order the rows by response and target."""
    if len(pieces) == 1:
        return pieces[0]
    rows = {name: np.concatenate([piece[name] for piece in pieces]) for name in MEASURES + CODES}
    order = np.lexsort((rows["target"], rows["response"]))
    return {name: column[order] for name, column in rows.items()} | bootstrap.join(pieces)


def debias(
    context: Context, response: int, initial: Fits, targets: Ints, nodewise: Fits
) -> Columns:
    """Return the piece for `targets`, in the data's units. `initial` is one fit of `response`."""
    moments, settings, n = context.moments, context.settings, context.moments.n
    u = initial.coefficients.residuals(np.array([response]))
    mu = nodewise.coefficients
    status = np.maximum(nodewise.status, initial.status)
    if settings.refit and settings.method != "full":
        fit = refit(moments, targets, _union(mu.index, initial.coefficients.index[0], targets))
        mu, status = fit.coefficients, np.maximum(status, flagged(fit.exact, "collinear"))
    sizes, v = mu.sizes, mu.residuals(targets)
    weight = fuller_weight(sizes, n) if settings.refit else np.ones(len(targets))
    groups = spans(len(targets), _GROUP)
    scores = [Scores(moments, u, v[group], weight[group]) for group in groups]
    estimate, step, mean, slope, own, identified = (
        np.concatenate([getattr(one, name) for one in scores])
        for name in ("estimate", "step", "mean", "slope", "own", "identified")
    )
    sums = _Sums(context, scores, groups)

    factor = np.ones(len(targets))
    if settings.refit:
        factor *= n / np.maximum(n - sizes - 2, 1)
    if context.units.codes is not None:
        factor *= context.units.count / (context.units.count - 1)
    squares = sums.score
    if settings.plug_in == "initial":
        squares = squares + 2 * step * sums.cross + step**2 * sums.slope + n * mean**2
    variance = squares / n * factor
    # When a few rows hold a column's own variation, the fit passes close to them and their scores
    # understate the variance, down to 0 for a single row. The classical variance is a floor then.
    few = (n * own) ** 2 < min(_FEW_ROWS, context.units.count / 10) * sums.own
    classical = own * scores[0].residual * factor
    if settings.refit:
        variance = np.where(few, np.maximum(variance, classical), variance)
    # After an exact fit the scores are rounding errors, and would make noise look significant.
    variance = np.maximum(variance, 1e-20)
    std_error = np.sqrt(variance / n) / np.where(identified, slope, np.nan)
    strength = slope * n / np.sqrt(np.maximum(sums.slope * factor, 1e-20))

    weak = strength < context.units.reference.critical(settings.alpha)
    found: dict[str, Bools] = {
        "weak": weak,
        "leverage": few,
        "unpaired": context.pairs.among(v.index, u.index[0]),
        "unidentified": ~identified,
        "collinear": own <= DEPENDENT,
    }
    status = np.maximum.reduce([status, *(flagged(where, name) for name, where in found.items())])
    estimate[status >= STATUS["unidentified"]] = np.nan
    strength[status == STATUS["collinear"]] = np.nan

    explained = estimate**2 * slope
    left = max(scores[0].corrected_residual, DEPENDENT)
    units = moments.scale[response] / moments.scale[targets]
    piece: Columns = {
        "estimate": estimate * units,
        "std_error": std_error * units,
        "strength": strength,
        "partial": np.sign(estimate) * np.sqrt(explained / (explained + left)),
        "response": np.full(len(targets), response),
        "target": targets,
        "status": status,
        "selected": (mu.index != PAD).sum(axis=1, where=~np.isin(mu.index, moments.keep)),
    }
    # The statistics are compared with the draws again when the pieces are finished, so they are
    # computed here from the very numbers that are stored.
    statistics = context.units.reference.to_normal(np.abs(piece["estimate"] / piece["std_error"]))
    norms = np.sqrt(np.maximum(sums.score, 1e-300))
    return piece | bootstrap.summarize(sums.draws, norms, statistics)


def _union(support: Ints, shared: Ints, targets: Ints) -> Ints:
    """Add the shared columns to each support, less its target and those it has."""
    added = np.tile(shared, (len(targets), 1))
    added[(support[:, :, None] == shared).any(axis=1) | (added == targets[:, None])] = PAD
    return packed(np.column_stack([support, added]))


class _Sums:
    """Sums over the units in one pass, so that the scores are never held for all rows."""

    def __init__(self, context: Context, scores: list[Scores], groups: list[slice]) -> None:
        count = groups[-1].stop
        self.score, self.slope, self.cross, self.own = np.zeros((4, count))
        self.draws: Floats
        for chunk in context.units.chunks():
            block = np.empty((count, chunk.size))
            for one, group in zip(scores, groups, strict=True):
                score, slope, own = one.by_unit(chunk)
                block[group] = score
                self.score[group] += np.vecdot(score, score)
                self.slope[group] += np.vecdot(slope, slope)
                self.cross[group] += np.vecdot(score, slope)
                self.own[group] += np.vecdot(own, own)
            draws = block @ context.multipliers.of(chunk)
            self.draws = self.draws + draws if chunk.number else draws


def residual_statistic(context: Context, response: int, initial: Sparse) -> tuple[float, float]:
    """Return the response's corrected residual variance over its standard error, and u'Mu."""
    u = initial.residuals(np.array([response]))
    scores = Scores(context.moments, u, u, fuller_weight(initial.sizes, context.moments.n))
    squares = 1e-20
    for chunk in context.units.chunks():
        score, slope, _ = scores.by_unit(chunk)
        squares += float(((score + scores.step[0] * slope) ** 2).sum())
    return float(scores.mean[0] * context.moments.n / np.sqrt(squares)), scores.residual

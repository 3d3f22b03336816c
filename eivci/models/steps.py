"""The regressions that Step 3 takes, for a block of targets: selected, or on every column."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from eivci.checks.sample import serially_correlated
from eivci.core.arrays import Bools, Columns, Floats, Ints, spans
from eivci.core.statuses import STATUS, flagged
from eivci.inference import bootstrap
from eivci.inference.estimates import combine, without_estimates
from eivci.inference.reference import reference_for
from eivci.matrix.sparse import PAD, Sparse, gathered
from eivci.models.context import Context
from eivci.models.omitted import Omitted
from eivci.models.scores import Adjustment, Residual, Scores
from eivci.models.variance import spread_of
from eivci.moments.collinearity import DEPENDENT
from eivci.moments.corrected import Moments
from eivci.options.settings import Settings
from eivci.selection.conic import Conic
from eivci.selection.every import EveryColumn, Inverse, fading
from eivci.selection.fits import Estimator, Fits, level
from eivci.selection.forward import Stepwise
from eivci.selection.full import Full
from eivci.selection.lasso import Lasso
from eivci.selection.near_copies import NearCopies
from eivci.selection.penalized import Penalized, Solver
from eivci.selection.refit import fuller_weight, refit_columns, united

_CAUTION = 2
"""For μ̂ʲ: (1 − √(k/n))² is how low chance takes an eigenvalue of k columns' Gram matrix. The score
stays unbiased when μ̂ʲ is shrunk, and under heavy error it varies less."""
_UNCORRECTED = 0.9
_WIDER = 1.25, 1.75
"""How much more the correction may widen an interval with every column than with those selected."""
_NEARLY_ALL = 0.9
_HARMFUL_BIAS = 0.25, 0.5
"""In standard errors."""


def selected_model(
    context: Context,
    residual: Residual,
    targets: Ints,
    nodewise: Fits,
    omitted: Omitted | None,
    further: Ints | None = None,
) -> Adjustment:
    """`nodewise` has the regression of each target's pivot. `further` are controls for all."""
    moments, settings, mu = context.moments, context.settings, nodewise.coefficients
    pivots, without = moments.readout.pivot[targets], residual.response
    searched = mu.sizes_beyond(moments.keep) * (settings.method != "full")
    status = np.maximum(nodewise.status, residual.status)
    support, v = mu.index, mu.residuals(pivots)
    joins = settings.refit and settings.method != "full"
    if omitted is not None:
        support = united(support, omitted.differences_behind(v), pivots)
    if joins and further is not None:
        support = united(support, np.tile(further, (len(targets), 1)), pivots)
    if joins:
        support = united(support, np.tile(residual.u.index[0, 1:], (len(targets), 1)), pivots)
    rows = np.flatnonzero(joins | (moments.readout.lean[targets].sizes > 0))
    if len(rows):
        fit = refit_columns(moments, targets[rows], support[rows], without, _CAUTION)
        status[rows] = np.maximum(status[rows], flagged(fit.exact, "collinear"))
        everyone = np.arange(len(targets))
        v = fit.vectors if joins else gathered([(everyone, v), (rows, fit.vectors)])
    controls = np.where(v.index == without, PAD, v.index)[:, 1:]
    weight = fuller_weight(moments, controls) if settings.refit else np.ones(len(targets))
    selected = Sparse(controls, v.value[:, 1:]).sizes_beyond(moments.keep)
    named = moments.beyond_fixed(controls) - selected
    return Adjustment(residual, targets, v, weight, status, named, selected, searched)


def whole_model(residual: Residual, inverse: Inverse, targets: Ints) -> Adjustment:
    """Return the model in which every other column is a control."""
    v, none = inverse.of_columns(targets, residual.response), np.zeros(len(targets), np.intp)
    weight, status = np.full(len(targets), inverse.weight), np.full(len(targets), residual.status)
    # The target and the intercept take a degree of freedom too.
    named = residual.moments.beyond_fixed(v.index) + 1
    return Adjustment(residual, targets, v, weight, status, named, none, none)


def scores_of(context: Context, model: Adjustment) -> Scores:
    dependent = context.units.dependence is not None
    return Scores(model.residual, model.v, model.weight, context.settings.thorough, dependent)


def debias(
    context: Context, model: Adjustment, scores: Scores, omitted: Omitted | None = None
) -> Columns:
    """Return the targets' rows in the data's units, with their standardised `draws`."""
    moments, residual, targets = context.moments, model.residual, model.targets
    sums = scores.add_up(context.units, context.multipliers, context.settings.refit)
    spread = spread_of(context, model, scores, sums)
    unguarded = reference_for(context.units, moments.n, thorough=False)
    weak = spread.strength < unguarded.critical(context.settings.alpha)
    found: dict[str, Bools] = {
        "weak": weak,
        # Where nothing was corrected, a column can be weak only for want of rows that show it.
        "leverage": spread.fragile | (weak & (scores.slope > _UNCORRECTED * scores.own)),
        "dependent": serially_correlated(residual, model.v, context.data.lags),
        "unpaired": context.pairs.among(model.v.index, residual.u.index[0]),
        "unidentified": ~scores.identified,
        "collinear": scores.own <= DEPENDENT,
    }
    if omitted is not None:
        found["unadjusted"] = omitted.may_bias(model.v, scores.own)
    doubts = np.maximum(context.doubts[targets], context.doubts[residual.response])
    status = np.maximum.reduce(
        [model.status, doubts, *(flagged(where, name) for name, where in found.items())]
    )
    estimated = np.where(status < STATUS["unidentified"], 1.0, np.nan)
    estimate = (scores.step - moments.readout.of(targets, residual.u)) * estimated
    slope, factor = scores.slope * estimated, moments.readout.factor[targets]
    explained, left = estimate**2 * slope, max(scores.corrected_residual, DEPENDENT)
    scale = factor * moments.scale[residual.response] / moments.scale[targets]
    if sums.outside.any():
        # Another study's part is drawn apart for each row, which errs towards a wider band.
        share = (sums.outside / np.maximum(sums.score, 1e-300))[:, None]
        apart = context.multipliers.independent(residual.response, targets)
        sums.draws = np.sqrt(1 - share) * sums.draws + np.sqrt(share) * apart
    return {
        "estimate": estimate * scale,
        "std_error": np.sqrt(spread.variance / moments.n) / slope * np.abs(scale),
        "strength": np.where(status == STATUS["collinear"], np.nan, spread.strength),
        "partial": np.sign(estimate * factor) * np.sqrt(explained / (explained + left)),
        "freedom": spread.freedom,
        "response": np.full(len(targets), residual.response),
        "target": targets,
        "status": status,
        "selected": model.selected,
        "draws": sums.draws,
    }


def blended(parts: Sequence[tuple[Ints, Floats, Columns]], count: int) -> Columns:
    """Join the rows of two models. Each part has its places, their shares, and the rows.

    Estimates and standard errors are weighted means, which overstates the standard error a little,
    since it is exact only if the two estimates err together. All else is that of the larger share.
    """
    if len(parts) == 1:
        return parts[0][2]
    rows = {name: np.zeros((count, *x.shape[1:]), x.dtype) for name, x in parts[0][2].items()}
    total, largest, sums = np.zeros(count), np.full(count, -np.inf), np.zeros((2, count))
    for places, shares, part in parts:
        estimated = ~np.isnan(part["estimate"])
        shares = np.where(estimated, shares, 0.0)
        sums[:, places] += np.where(estimated, [part["estimate"], part["std_error"]], 0) * shares
        total[places] += shares
        leads = shares > largest[places]
        largest[places[leads]] = shares[leads]
        for name, column in rows.items():
            column[places[leads]] = part[name][leads]
    rows["estimate"], rows["std_error"] = sums / np.where(total > 0, total, np.nan)
    return rows


def as_piece(context: Context, rows: Columns) -> Columns:
    """Replace the rows' draws by their summary."""
    draws = rows.pop("draws")
    # The statistics are compared with the draws again when the pieces are finished, so they are
    # computed here from the very numbers that are stored.
    sizes = np.abs(rows["estimate"] / rows["std_error"])
    return rows | bootstrap.summarize(draws, context.reference.to_normal(sizes, rows["freedom"]))


@dataclass(frozen=True)
class StepOne:
    """A response's regression on the selected columns and, for the default, on all of them."""

    selected: Residual
    omitted: Omitted | None = None
    whole: Residual | None = None
    share_if_dense: float = 0.0

    def at_least(self, share: Floats) -> Floats:
        """Raise the weights of `whole`, however wide it is, if the left-out columns matter."""
        if self.omitted is None or (share >= self.share_if_dense).all():
            return share
        return np.maximum(share, self.share_if_dense * self.omitted.dense)


@dataclass(frozen=True)
class Part:
    """One model of the targets at `places` in a block, and its share in each one's estimate."""

    places: Ints
    share: Floats
    model: Adjustment
    scores: Scores
    omitted: Omitted | None


class Steps:
    """What the responses of one run share."""

    def __init__(self, context: Context, graph: bool) -> None:
        moments, settings = context.moments, context.settings
        self.estimator = estimator_for(moments, settings, int(moments.usable.sum()) - graph)
        self.every = EveryColumn(moments, graph) if settings.thorough else None
        self.near = NearCopies(moments) if settings.thorough else None
        faults = context.faults.copy()
        if self.every is not None and self.every.share:
            related = self.every.collinear
            faults[related] = np.maximum(faults[related], STATUS["collinear"])
        self.context = replace(context, faults=faults)

    def step_one(self, response: int, fits: Fits | None = None) -> StepOne:
        """`fits` is the estimator's own regression of the response, if that is at hand."""
        context, every, initial = self.context, self.every, self._selected(response, fits)
        if every is None or self.near is None:
            return StepOne(initial)
        omitted = Omitted(initial, context.units, self.near)
        least = 0.0 if every.share == 1 and context.moments.exact else every.share_if_dense
        if not (every.share or (least and omitted.dense)) or every.inverse is None:
            return StepOne(initial, omitted)
        own, inverse = np.array([response]), every.inverse
        u = (
            inverse.of_columns(own)
            if response < context.moments.p
            else inverse.of_response(response)
        )
        whole = Residual(context.moments, u, context.settings.intercept)
        return StepOne(initial, omitted, whole, least)

    def _selected(self, response: int, fits: Fits | None) -> Residual:
        moments, settings, own = self.context.moments, self.context.settings, np.array([response])
        if self.near is not None and isinstance(self.estimator, Stepwise):
            fits = self.estimator.fit_jointly(response, self.near)
        elif fits is None:
            fits = self.estimator.fit(own)
        u, status = fits.coefficients.residuals(own), fits.status
        refits = settings.refit and settings.method != "full"
        if refits or response < moments.p:
            fit = refit_columns(moments, own, fits.coefficients.index)
            u = fit.vectors if refits else u
            status = np.maximum(status, flagged(fit.exact & (response < moments.p), "collinear"))
        return Residual(moments, u, settings.intercept, int(status[0]))

    def piece(
        self, first: StepOne, targets: Ints, block: int, nodewise: Callable[[Ints], Fits]
    ) -> Columns:
        """Return the rows of `targets`. `nodewise` does Step 2 for some of them."""
        context, response = self.context, first.selected.response
        status = context.faults[targets]
        sound, pieces = targets[status == 0], []
        for part in spans(len(sound), block):
            pieces.append(as_piece(context, self._rows(first, sound[part], nodewise)))
        if status.any() or not pieces:
            faulty = targets[status > 0], status[status > 0]
            pieces.append(without_estimates(response, *faulty, context.settings.draws))
        return combine(pieces)

    def _rows(self, first: StepOne, targets: Ints, nodewise: Callable[[Ints], Fits]) -> Columns:
        parts = [
            (part.places, part.share, debias(self.context, part.model, part.scores, part.omitted))
            for part in self.models(first, targets, nodewise)
        ]
        return blended(parts, len(targets))

    def models(self, first: StepOne, targets: Ints, nodewise: Callable[[Ints], Fits]) -> list[Part]:
        """Control for every column as far as that can be afforded, and otherwise select."""
        context, every, initial = self.context, self.every, first.selected
        everyone = np.arange(len(targets))
        if first.whole is None or every is None or every.inverse is None:
            model = selected_model(context, initial, targets, nodewise(targets), first.omitted)
            return [
                Part(
                    everyone, np.ones(len(targets)), model, scores_of(context, model), first.omitted
                )
            ]
        whole = whole_model(first.whole, every.inverse, targets)
        whole_scores = scores_of(context, whole)
        # The correction widens an interval through the target's own variation, and through the
        # noise in the response's coefficients.
        widening = whole_scores.own / np.maximum(whole_scores.slope, 1e-300)
        widening *= np.sqrt(max(first.whole.variance / max(initial.variance, DEPENDENT), 1))
        most = every.share * _unless_informative(context, whole_scores)
        share = first.at_least(most * fading(widening, _WIDER))
        rest, parts = np.flatnonzero(share < 1), []
        if len(rest):
            model = selected_model(
                context, initial, targets[rest], nodewise(targets[rest]), first.omitted
            )
            scores = scores_of(context, model)
            signal = np.clip(scores.slope / np.maximum(scores.own, DEPENDENT), 0, 1)
            beyond = widening[rest] * signal
            share[rest] = first.at_least(most[rest] * fading(beyond, _WIDER))
            if len(context.moments.components.index):
                # Nearly all the columns span the components, which leaves only rounding error.
                share[rest[model.v.sizes > _NEARLY_ALL * context.moments.usable.sum()]] = 1.0
            if (share < 1).any():
                parts.append(Part(rest, 1 - share[rest], model, scores, first.omitted))
        if share.any():
            parts.insert(0, Part(everyone, share, whole, whole_scores, None))
        return parts


def _unless_informative(context: Context, scores: Scores) -> Floats:
    """Return 1 for each target, or less where sampling weights bias the fit on every column.

    A fit on p columns passes close to the heavy rows, and so moves about p/n of the way to the
    unweighted estimate. The bias is judged at the upper limit of their difference, whose statistic
    is DuMouchel and Duncan's (1983).
    """
    moments = context.moments
    unevenness = np.sqrt(np.clip(moments.weighting.design_effect - 1, 0, 1))
    moved = unevenness * moments.usable.sum() / moments.effective_rows
    if moved * (np.sqrt(moments.n) + 2) < _HARMFUL_BIAS[0]:
        return np.ones(len(scores.mean))
    by_row, lightness = scores.by_row(), 1 / moments.weighting.weights
    squares = by_row**2
    usual = squares @ lightness / np.maximum(squares.sum(axis=1), 1e-300)
    by_row *= lightness - usual[:, None]
    apart = np.abs(by_row.sum(axis=1)) / np.maximum(np.linalg.norm(by_row, axis=1), DEPENDENT)
    return fading((apart + 2) * moved, _HARMFUL_BIAS)


def estimator_for(moments: Moments, settings: Settings, candidates: int) -> Estimator:
    """`candidates` is the p of the tuning rules: the covariates of the main regression."""
    if settings.method in ("stepwise", "forward"):
        return Stepwise(moments, candidates, thorough=settings.thorough)
    if settings.method == "full":
        return Full(moments, settings.refit)
    solver: Solver
    if settings.method == "lasso":
        solver = Lasso(settings.lam * level(candidates) / math.sqrt(moments.effective_rows))
    else:
        rate = math.sqrt(math.log(max(candidates, 1) / 0.05) / moments.effective_rows)
        mu, tau = (rate if given is None else given for given in (settings.mu, settings.tau))
        solver = Conic(settings.lam, mu, tau, settings.solver)
    return Penalized(moments, candidates, settings, solver)

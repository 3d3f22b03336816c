"""The three steps put together: select for the response, select for each target, and debias."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from eivci.arrays import Columns, Floats, Ints
from eivci.inference.context import Context
from eivci.inference.debias import as_piece, blended, debias, scores_of
from eivci.inference.models import Model, selected_model, whole_model
from eivci.inference.omitted import Omitted
from eivci.inference.pieces import combine, without_estimates
from eivci.inference.residual import Residual
from eivci.inference.scores import Scores
from eivci.moments.relations import DEPENDENT
from eivci.moments.sparse import spans
from eivci.nuisance.every import EveryColumn, fading
from eivci.nuisance.fits import Fits, flagged
from eivci.nuisance.methods import estimator_for
from eivci.nuisance.near_copies import NearCopies
from eivci.nuisance.refit import refit_columns
from eivci.nuisance.stepwise import Stepwise
from eivci.results import STATUS

_WIDER = 1.25, 1.75
"""How much more the correction may widen an interval with every column than with those selected."""
_NEARLY_ALL = 0.9
_HARMFUL_BIAS = 0.25, 0.5
"""In standard errors."""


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
    model: Model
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

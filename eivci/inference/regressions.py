"""The three steps put together, for one response and for every column in turn."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from eivci.arrays import Columns, Ints
from eivci.inference.context import Context
from eivci.inference.contradictions import large
from eivci.inference.debias import as_piece, blended, debias, scores_of
from eivci.inference.models import selected_model, whole_model
from eivci.inference.omitted import Omitted
from eivci.inference.pieces import combine, without_estimates
from eivci.inference.residual import Residual
from eivci.inference.variance import residual_statistic
from eivci.moments.relations import DEPENDENT
from eivci.moments.sparse import PAD, spans
from eivci.nuisance.every import EveryColumn, fading
from eivci.nuisance.fits import Fits, flagged, joined
from eivci.nuisance.methods import estimator_for
from eivci.nuisance.near_copies import NearCopies
from eivci.nuisance.refit import refit_columns
from eivci.nuisance.stepwise import Stepwise
from eivci.results import STATUS

_WIDER = 1.25, 1.75
"""How much more the correction may widen an interval with every column than with those selected."""


@dataclass(frozen=True)
class _StepOne:
    """A response's regression on the selected columns and, for the default, on all of them."""

    selected: Residual
    omitted: Omitted | None = None
    whole: Residual | None = None
    least_share: float = 0.0
    """The weight that `whole` has however wide it makes an interval."""


class _Steps:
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

    def step_one(self, response: int, fits: Fits | None = None) -> _StepOne:
        """`fits` is the estimator's own regression of the response, if that is at hand."""
        context, every, initial = self.context, self.every, self._selected(response, fits)
        if every is None or self.near is None:
            return _StepOne(initial)
        omitted = Omitted(initial, context.units, self.near)
        # Once the left-out columns clearly matter, a narrow interval without them is no bargain.
        least = every.share_if_dense and every.share_if_dense * omitted.dense
        if not (every.share or least) or every.inverse is None:
            return _StepOne(initial, omitted)
        own, inverse = np.array([response]), every.inverse
        u = inverse.of_response() if response == context.moments.y else inverse.of_columns(own)
        whole = Residual(context.moments, u, context.settings.intercept)
        return _StepOne(initial, omitted, whole, least)

    def _selected(self, response: int, fits: Fits | None) -> Residual:
        moments, settings, own = self.context.moments, self.context.settings, np.array([response])
        if self.near is not None and isinstance(self.estimator, Stepwise):
            fits = self.estimator.fit_jointly(response, self.near)
        elif fits is None:
            fits = self.estimator.fit(own)
        u, status = fits.coefficients.residuals(own), fits.status
        refits = settings.refit and settings.method != "full"
        if refits or response != moments.y:
            fit = refit_columns(moments, own, fits.coefficients.index)
            u = fit.vectors if refits else u
            status = np.maximum(status, flagged(fit.exact & (response != moments.y), "collinear"))
        return Residual(moments, u, settings.intercept, int(status[0]))

    def piece(
        self, first: _StepOne, targets: Ints, block: int, nodewise: Callable[[Ints], Fits]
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

    def _rows(self, first: _StepOne, targets: Ints, nodewise: Callable[[Ints], Fits]) -> Columns:
        """Estimate with every column as far as that can be afforded, and otherwise by selection."""
        context, every, initial = self.context, self.every, first.selected
        if first.whole is None or every is None or every.inverse is None:
            model = selected_model(context, initial, targets, nodewise(targets), first.omitted)
            return debias(context, model, scores_of(context, model), first.omitted)
        whole = whole_model(first.whole, every.inverse, targets)
        whole_scores = scores_of(context, whole)
        # The correction widens an interval through the target's own variation, and through the
        # noise in the response's coefficients.
        widening = whole_scores.own / np.maximum(whole_scores.slope, 1e-300)
        widening *= np.sqrt(max(first.whole.variance / max(initial.variance, DEPENDENT), 1))
        share = np.maximum(every.share * fading(widening, _WIDER), first.least_share)
        rest, parts = np.flatnonzero(share < 1), []
        if len(rest):
            model = selected_model(
                context, initial, targets[rest], nodewise(targets[rest]), first.omitted
            )
            scores = scores_of(context, model)
            signal = np.clip(scores.slope / np.maximum(scores.own, DEPENDENT), 0, 1)
            beyond = widening[rest] * signal
            share[rest] = np.maximum(every.share * fading(beyond, _WIDER), first.least_share)
            if (share < 1).any():
                parts.append((rest, 1 - share[rest], debias(context, model, scores, first.omitted)))
        if share.any():
            parts.insert(0, (np.arange(len(targets)), share, debias(context, whole, whole_scores)))
        return blended(parts, len(targets))


class Regression:
    """Step 1, done at once, and Steps 2 and 3 on request."""

    def __init__(self, context: Context) -> None:
        self._steps = steps = _Steps(context, graph=False)
        self.context, y = steps.context, context.moments.y
        self._first = steps.step_one(y)
        self.initial = self._first.selected

    def piece(self, targets: Ints, block: int) -> Columns:
        steps, pivot = self._steps, self.context.moments.readout.pivot
        return steps.piece(
            self._first, targets, block, lambda some: steps.estimator.fit(pivot[some])
        )

    def without_components(self) -> Residual:
        """Return Step 1 as the default selects it among the columns alone, whatever the method.

        A component can take in the effect of a stretch of near-copies, which sets are to find.
        """
        moments, settings = self.context.moments, self.context.settings
        keep = np.setdiff1d(moments.keep, moments.components.index)
        if settings.thorough and len(keep) == len(moments.keep):
            return self.initial
        stepwise = Stepwise(replace(moments, keep=keep), int(moments.usable.sum()))
        fits = stepwise.fit_jointly(moments.y, self._steps.near or NearCopies(moments))
        u = fits.coefficients.residuals(np.array([moments.y]))
        return Residual(moments, u, settings.intercept, int(fits.status[0]))

    def residual(self) -> tuple[float, float]:
        """Return the evidence of a negative corrected residual variance, and the uncorrected."""
        moments, initial = self.context.moments, self.initial
        overfits = large(moments.beyond_fixed(initial.u.index[:, 1:]), moments.rows_left)[0]
        statistic = 0.0 if overfits else residual_statistic(initial, self.context.units)
        return statistic, min(initial.variance, (self._first.whole or initial).variance)

    def offset(self) -> float:
        """Return the initial fit's mean residual over its standard error."""
        rows = self.initial.series
        spread = np.linalg.norm(self.context.units.totals(rows - rows.mean()))
        return float(rows.sum() / max(spread, DEPENDENT))

    def coefficients(self) -> dict[int, float]:
        """Return the initial fit's selected and kept columns by position, in the data's units."""
        moments, u = self.context.moments, self.initial.u
        readout, used = moments.readout, u.index[(u.index != PAD) & (u.index < moments.y)]
        leaning = np.flatnonzero(np.isin(readout.lean.index, used).any(axis=1))
        columns = np.union1d(np.flatnonzero(np.isin(readout.pivot, used)), leaning)
        values = -readout.of(columns, u) * readout.factor[columns] / moments.scale[columns]
        return dict(
            zip(columns.tolist(), (values * moments.scale[moments.y]).tolist(), strict=True)
        )


class Nodewise:
    """Each column's regression on all the others, fitted once.

    It is Step 2 under any response that it did not select. Only those that did select the response
    are fitted again without it.
    """

    def __init__(self, context: Context) -> None:
        self._steps = steps = _Steps(context, graph=True)
        self.context, moments = steps.context, context.moments
        self._sound = np.flatnonzero(self.context.faults[: moments.y] == 0)
        self._fits = steps.estimator.fit(moments.readout.pivot[self._sound])

    def piece(self, response: int, block: int) -> Columns:
        context, steps, readout = self.context, self._steps, self.context.moments.readout
        targets = np.delete(np.arange(context.moments.y), response)
        # A member of a tight group is part of the basis that it would be regressed on.
        fault = context.faults[response] or STATUS["collinear"] * readout.in_basis[response]
        if fault:
            status = np.maximum(context.faults[targets], fault)
            return without_estimates(response, targets, status, context.settings.draws)

        def nodewise(some: Ints) -> Fits:
            fits = self._fits[np.searchsorted(self._sound, some)]
            again = np.flatnonzero((fits.coefficients.index == response).any(axis=1))
            if not len(again):
                return fits
            fresh = steps.estimator.fit(readout.pivot[some[again]], response)
            return joined([(np.arange(len(some)), fits), (again, fresh)])

        first = steps.step_one(response, self._fits[self._sound == response])
        return steps.piece(first, targets, block, nodewise)

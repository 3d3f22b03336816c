"""The default method: the three steps by forward selection, guarded against what that misses.

Clear principal components are in every regression. Step 1 also tries near-copies together. Where
the rows can afford it, a target is adjusted for every column instead.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from eivci.core import tuning
from eivci.core.arrays import Floats, Ints
from eivci.core.statuses import STATUS
from eivci.dataset import Dataset
from eivci.inference.estimates import Estimates
from eivci.inference.joint import JointEstimates
from eivci.inference.reference import Reference, reference_for
from eivci.models.context import Context
from eivci.models.omitted import Omitted
from eivci.models.scores import Adjustment, Residual, Scores, Sums
from eivci.models.three_steps import StepOne, StepTwo, ThreeSteps
from eivci.models.variance import Spread, cluster_shrinkage, spread_of
from eivci.moments.corrected import Moments
from eivci.options.settings import Settings
from eivci.selection.every import EveryColumn, Inverse, affordable, fading
from eivci.selection.fits import Estimator, Fits, nodewise_level
from eivci.selection.forward import Stepwise


@dataclass(frozen=True)
class _StepOne(StepOne):
    omitted: Omitted
    whole: Residual | None = None
    """The regression on every column, if that may be used."""
    share_if_dense: float = 0.0

    @property
    def variance(self) -> float:
        return min(self.selected.variance, (self.whole or self.selected).variance)

    def at_least(self, share: Floats) -> Floats:
        """Raise the weights of `whole`, however wide it is, if the left-out columns matter."""
        if (share >= self.share_if_dense).all():
            return share
        return np.maximum(share, self.share_if_dense * self.omitted.dense)


@dataclass(frozen=True)
class _Part:
    """One model of the targets at `places` in a block, and its share in each one's estimate."""

    places: Ints
    share: Floats
    model: Adjustment
    scores: Scores


class DoubleSelection(ThreeSteps):
    components = True
    _joint = True
    estimator: Stepwise

    def __init__(self, context: Context, graph: bool) -> None:
        super().__init__(context, graph)
        self._every = EveryColumn(context.moments, graph)
        if self._every.share:
            faults, related = context.faults.copy(), self._every.collinear
            faults[related] = np.maximum(faults[related], STATUS["collinear"])
            self.context = replace(context, faults=faults)

    @staticmethod
    def reference(moments: Moments) -> Reference:
        rows = round(moments.rows_left * moments.weighting.steadiness)
        return reference_for(moments.units, max(rows // tuning.GAUSSIAN_KURTOSIS, 1))

    @staticmethod
    def inverts(data: Dataset, settings: Settings) -> bool:
        return affordable(len(data.names) - 1, len(data.keep), len(data.z)) > 0

    def _estimator(self, moments: Moments, candidates: int) -> Estimator:
        return Stepwise(moments, candidates, entry=nodewise_level(moments.rows_left, candidates))

    def step_one(self, response: int, fits: Fits | None = None) -> StepOne:
        moments, every = self.context.moments, self._every
        selected = (
            super().step_one(response, self.estimator.fit_jointly(response, self.near)).selected
        )
        omitted = Omitted(selected, self.near)
        least = 0.0 if every.share == 1 and moments.exact else every.share_if_dense
        if not (every.share or (least and omitted.dense)) or every.inverse is None:
            return _StepOne(selected, omitted)
        if response < moments.p:
            u = every.inverse.of_columns(np.array([response]))
        else:
            u = every.inverse.of_response(response)
        return _StepOne(
            selected, omitted, Residual(moments, u, self.context.settings.intercept), least
        )

    def estimate(self, first: StepOne, targets: Ints, step_two: StepTwo) -> Estimates:
        parts = self._parts(cast(_StepOne, first), targets, step_two)
        return _blended(parts, [self.step_three(part.model, part.scores) for part in parts])

    def jointly(self, first: StepOne, targets: Ints) -> JointEstimates:
        parts = self._parts(cast(_StepOne, first), targets, self.step_two)
        likeliest = max(parts, key=lambda part: part.share.sum())
        if likeliest.model.residual is first.selected:
            return super().jointly(first, targets)
        return self._together(likeliest.model, likeliest.scores)

    def _adjust(
        self, first: StepOne, targets: Ints, second: Fits, further: Sequence[Ints] = ()
    ) -> Adjustment:
        omitted, pivots = cast(_StepOne, first).omitted, self.context.moments.readout.pivot[targets]
        differences = omitted.differences_behind(second.coefficients.residuals(pivots))
        model = super()._adjust(first, targets, second, [differences, *further])
        return replace(model, may_bias=omitted.may_bias)

    def _spread(self, model: Adjustment, scores: Scores, sums: Sums) -> Spread:
        freedom, shrinkage = self.context.reference.freedom or np.inf, np.zeros(len(model.v))
        if self.context.moments.units.ways:
            shrinkage = cluster_shrinkage(model.residual, scores, sums)
        enough = min(freedom / 2, 1 / (1 / tuning.AMPLE_UNITS + 1 / freedom))
        return spread_of(self.context, model, scores, sums, enough, shrinkage)

    def _parts(self, first: _StepOne, targets: Ints, step_two: StepTwo) -> list[_Part]:
        """Control for every column as far as that can be afforded, and otherwise select."""
        moments, every, everyone = self.context.moments, self._every, np.arange(len(targets))
        if first.whole is None or every.inverse is None:
            model = self._adjust(first, targets, step_two(targets))
            return [_Part(everyone, np.ones(len(targets)), model, self._scores(model))]
        whole = _whole_model(first.whole, every.inverse, targets)
        whole_scores = self._scores(whole)
        # The correction widens an interval through the target's own variation, and through the
        # noise in the response's coefficients.
        widening = whole_scores.own / np.maximum(whole_scores.slope, 1e-300)
        widening *= np.sqrt(
            max(first.whole.variance / max(first.selected.variance, tuning.DEPENDENT), 1)
        )
        most = every.share * _unless_informative(self.context, whole_scores)
        share = first.at_least(most * fading(widening, tuning.WIDER))
        rest, parts = np.flatnonzero(share < 1), []
        if len(rest):
            model = self._adjust(first, targets[rest], step_two(targets[rest]))
            scores = self._scores(model)
            signal = np.clip(scores.slope / np.maximum(scores.own, tuning.DEPENDENT), 0, 1)
            share[rest] = first.at_least(most[rest] * fading(widening[rest] * signal, tuning.WIDER))
            if len(moments.components.index):
                share[rest[model.v.sizes > tuning.NEARLY_ALL * moments.usable.sum()]] = 1.0
            if (share < 1).any():
                parts.append(_Part(rest, 1 - share[rest], model, scores))
        if share.any():
            parts.insert(0, _Part(everyone, share, whole, whole_scores))
        return parts


def method_for(settings: Settings) -> type[ThreeSteps]:
    """Return the class that does the three steps under these settings."""
    return DoubleSelection if settings.method == "stepwise" and settings.refit else ThreeSteps


def _whole_model(residual: Residual, inverse: Inverse, targets: Ints) -> Adjustment:
    """Return the model in which every other column is a control."""
    v, none = inverse.of_columns(targets, residual.response), np.zeros(len(targets), np.intp)
    weight, status = np.full(len(targets), inverse.weight), np.full(len(targets), residual.status)
    # The target and the intercept take a degree of freedom too.
    named = residual.moments.beyond_fixed(v.index) + 1
    return Adjustment(residual, targets, v, weight, status, named, none, none)


def _blended(parts: Sequence[_Part], found: Sequence[Estimates]) -> Estimates:
    """Join the rows of two models, of which the first has every target.

    Estimates and standard errors are weighted means, which overstates the standard error a little,
    since it is exact only if the two estimates err together. All else is that of the larger share.
    """
    if len(parts) == 1:
        return found[0]
    rows, count = found[0][parts[0].places], len(parts[0].places)
    total, largest, sums = np.zeros(count), np.full(count, -np.inf), np.zeros((2, count))
    for part, own in zip(parts, found, strict=True):
        places, estimated = part.places, ~np.isnan(own.estimate)
        shares = np.where(estimated, part.share, 0.0)
        sums[:, places] += np.where(estimated, [own.estimate, own.std_error], 0) * shares
        total[places] += shares
        leads = shares > largest[places]
        largest[places[leads]], rows[places[leads]] = shares[leads], own[leads]
    rows.estimate, rows.std_error = sums / np.where(total > 0, total, np.nan)
    return rows


def _unless_informative(context: Context, scores: Scores) -> Floats:
    """Return 1 for each target, or less where sampling weights bias the fit on every column.

    A fit on p columns passes close to the heavy rows, and so moves about p/n of the way to the
    unweighted estimate. The bias is judged at the upper limit of their difference, whose statistic
    is DuMouchel and Duncan's (1983).
    """
    moments = context.moments
    unevenness = np.sqrt(np.clip(moments.weighting.design_effect - 1, 0, 1))
    moved = unevenness * moments.usable.sum() / moments.effective_rows
    if moved * (np.sqrt(moments.n) + 2) < tuning.HARMFUL_WEIGHTING[0]:
        return np.ones(len(scores.mean))
    by_row, lightness = scores.by_row(), 1 / moments.weighting.weights
    squares = by_row**2
    usual = squares @ lightness / np.maximum(squares.sum(axis=1), 1e-300)
    by_row *= lightness - usual[:, None]
    apart = np.abs(by_row.sum(axis=1)) / np.maximum(
        np.linalg.norm(by_row, axis=1), tuning.DEPENDENT
    )
    return fading((apart + 2) * moved, tuning.HARMFUL_WEIGHTING)

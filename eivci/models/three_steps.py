"""The algorithm of Belloni, Chernozhukov and Kaul (2017), with any sparse estimator.

1. Regress the response on the columns.
2. Regress each target on the other columns.
3. Solve the target's orthogonal score, which is made of the two residuals.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import ClassVar, Self, TypeAlias

import numpy as np

from eivci.checks.error import large
from eivci.checks.sample import serially_correlated
from eivci.core import tuning
from eivci.core.arrays import Bools, Floats, Ints
from eivci.core.statuses import STATUS, flagged
from eivci.dataset import Contrast, Dataset
from eivci.inference.estimates import Estimates
from eivci.inference.joint import JointEstimates, covariance_of
from eivci.inference.reference import Reference, reference_for
from eivci.matrix.sparse import PAD, Sparse, distinct, gathered
from eivci.models.context import Context
from eivci.models.joint_test import calibrated_p_value
from eivci.models.scores import Adjustment, Residual, Scores, Sums
from eivci.models.variance import Spread, freedom_factor, has_negative_variance, spread_of
from eivci.moments.corrected import Moments
from eivci.options.settings import Settings
from eivci.selection.conic import Conic
from eivci.selection.fits import Estimator, Fits, level, most_selected
from eivci.selection.forward import Stepwise
from eivci.selection.full import Full
from eivci.selection.lasso import Lasso
from eivci.selection.penalized import Penalized
from eivci.selection.refit import fuller_weight, refit_columns, united


@dataclass(frozen=True)
class StepOne:
    """A response's regression on the columns that were selected for it."""

    selected: Residual

    @property
    def used(self) -> Residual:
        """The regression that the estimates start from."""
        return self.selected


StepTwo: TypeAlias = Callable[[Ints], Fits]
"""Returns the regression of each of some targets on the other columns."""


class ThreeSteps:
    """What the responses of one data set share. In a `graph`, each column is a response in turn."""

    components: ClassVar[bool] = False
    """Whether clear principal components are kept in every regression."""

    def __init__(self, context: Context, graph: bool) -> None:
        self.context, self._starts = context, dict[bytes, Residual]()
        self.estimator = self._estimator(context.moments, int(context.moments.usable.sum()) - graph)

    @staticmethod
    def reference(moments: Moments) -> Reference:
        """Return the distribution that the statistics are compared with."""
        return reference_for(moments.units)

    @staticmethod
    def inverts(data: Dataset, settings: Settings) -> bool:
        """Whether the fit regresses on every column, and so inverts the p × p moments."""
        return settings.method == "full" and len(data.names) < len(data.z)

    def takes_every_column(self, first: StepOne) -> bool:
        """Whether all the targets are in one regression, which is that on every column."""
        return self.context.settings.method == "full" or first.used is not first.selected

    @property
    def _refits(self) -> bool:
        """Whether the selected columns are fitted again, without a penalty."""
        return self.context.settings.refit and self.context.settings.method != "full"

    def _estimator(self, moments: Moments, candidates: int) -> Estimator:
        """`candidates` is the p of the tuning rules: the covariates of the main regression."""
        settings, rows = self.context.settings, moments.effective_rows
        if settings.method == "full":
            return Full(moments, settings.refit)
        if settings.method == "lasso":
            lasso = Lasso(settings.lam * level(candidates) / math.sqrt(rows))
            return Penalized(moments, candidates, settings, lasso)
        if settings.method == "conic":
            rate = math.sqrt(math.log(max(candidates, 1) / tuning.FALSE_SELECTION) / rows)
            mu, tau = (rate if given is None else given for given in (settings.mu, settings.tau))
            return Penalized(
                moments, candidates, settings, Conic(settings.lam, mu, tau, settings.solver)
            )
        return Stepwise(moments, candidates)

    def step_one(self, response: int, fits: Fits | None = None) -> StepOne:
        """Regress a response on the columns. `fits` is the estimator's own fit, if at hand."""
        moments, own = self.context.moments, np.array([response])
        fits = self.estimator.fit(own) if fits is None else fits
        u, status = fits.coefficients.residuals(own), fits.status
        if self._refits or response < moments.p:
            fit = refit_columns(moments, own, fits.coefficients.index)
            u = fit.vectors if self._refits else u
            status = np.maximum(status, flagged(fit.exact & (response < moments.p), "collinear"))
        residual = Residual(moments, u, self.context.settings.intercept)
        return StepOne(
            replace(residual, status=max(int(status[0]), contradicted_by(self.context, residual)))
        )

    def step_two(self, targets: Ints, without: int = PAD) -> Fits:
        """Regress each target on the other columns, leaving out the column `without`."""
        return self.estimator.fit(self.context.moments.readout.pivot[targets], without)

    def adjustment(
        self,
        first: StepOne,
        targets: Ints,
        step_two: StepTwo,
        together: bool = False,
        further: Sequence[Ints] = (),
    ) -> Adjustment:
        """Choose each target's controls, which take in the variables in each of `further`.

        A combination of targets can be confounded by a column that none of them needs when the
        others are held fixed, as the sum of two near-copies is. So `together`, they share all that
        Step 2 selects for any of them, with and without the others.
        """
        second = step_two(targets)
        shared = [self._shared_controls(targets, second)[None]] if together else []
        return self._adjust(first, targets, second, [*further, *shared])

    def _adjust(
        self, first: StepOne, targets: Ints, second: Fits, further: Sequence[Ints] = ()
    ) -> Adjustment:
        """Return each target's residual on its controls.

        A refit takes the controls of both steps, and those in the target's row of each `further`.
        """
        moments, settings, mu = self.context.moments, self.context.settings, second.coefficients
        residual, pivots = first.selected, moments.readout.pivot[targets]
        searched = mu.sizes_beyond(moments.keep) * (settings.method != "full")
        status = np.maximum(second.status, residual.status)
        support, v = mu.index, mu.residuals(pivots)
        for index in (*further, residual.u.index[:, 1:]) if self._refits else ():
            support = united(
                support, np.broadcast_to(index, (len(targets), index.shape[1])), pivots
            )
        if len(rows := np.flatnonzero(self._refits | (moments.readout.lean[targets].sizes > 0))):
            fit = refit_columns(
                moments, targets[rows], support[rows], residual.response, tuning.CAUTION
            )
            status[rows] = np.maximum(status[rows], flagged(fit.exact, "collinear"))
            everyone = np.arange(len(targets))
            v = fit.vectors if self._refits else gathered([(everyone, v), (rows, fit.vectors)])
        controls = np.where(v.index == residual.response, PAD, v.index)[:, 1:]
        weight = fuller_weight(moments, controls) if settings.refit else np.ones(len(targets))
        selected = Sparse(controls, v.value[:, 1:]).sizes_beyond(moments.keep)
        named = moments.beyond_fixed(controls) - selected
        model = Adjustment(
            residual, targets, v, weight, status, named, selected, *np.ones((2, len(v)))
        )
        return replace(model, search=self._search(model, searched)) if settings.refit else model

    def _search(self, model: Adjustment, searched: Ints) -> Floats:
        """A column that Step 2 found fits the noise better than one named, and counts thrice."""
        return freedom_factor(model, model.selected + 2 * searched) ** 2

    def _scores(self, model: Adjustment) -> Scores:
        return Scores(model.residual, model.v, model.weight, joint=False)

    def _spread(self, model: Adjustment, scores: Scores, sums: Sums) -> Spread:
        units = self.context.moments.units
        enough = 0.0 if units.codes is None else min(tuning.FEW_UNITS, units.count / 4)
        return spread_of(self.context, model, scores, sums, enough, np.zeros(len(model.v)))

    def step_three(self, model: Adjustment, scores: Scores | None = None) -> Estimates:
        """Solve each target's score, and return its row."""
        context, scores = self.context, scores or self._scores(model)
        sums = scores.add_up(context.multipliers, context.settings.refit)
        if sums.outside.any():
            # Another study's part is drawn apart for each row, which errs towards a wider band.
            share = (sums.outside / np.maximum(sums.score, 1e-300))[:, None]
            apart = context.multipliers.independent(model.residual.response, model.targets)
            sums.draws = np.sqrt(1 - share) * sums.draws + np.sqrt(share) * apart
        return self._rows(model, scores, sums, self._spread(model, scores, sums))

    def _rows(self, model: Adjustment, scores: Scores, sums: Sums, spread: Spread) -> Estimates:
        context, moments = self.context, self.context.moments
        residual, targets = model.residual, model.targets
        status = _statuses(context, model, scores, spread)
        estimated = np.where(status < STATUS["unidentified"], 1.0, np.nan)
        estimate = (scores.step - moments.readout.of(targets, residual.u)) * estimated
        slope, factor = scores.slope * estimated, moments.readout.factor[targets]
        explained, left = estimate**2 * slope, max(scores.corrected_residual, tuning.DEPENDENT)
        scale = factor * moments.scale[residual.response] / moments.scale[targets]
        blank = Estimates.blank(residual.response, targets, status, 0)
        return replace(
            blank,
            estimate=estimate * scale,
            std_error=np.sqrt(spread.variance / moments.n) / slope * np.abs(scale),
            strength=np.where(status == STATUS["collinear"], np.nan, spread.strength),
            partial=np.sign(estimate * factor) * np.sqrt(explained / (explained + left)),
            freedom=spread.freedom,
            shape=np.where(factor[:, None] > 0, spread.shape, spread.shape[:, [1, 0, 2]]),
            selected=model.selected,
            controls=model.v.index[:, 1:].copy(),
            draws=sums.draws,
        )

    def jointly(self, first: StepOne, targets: Ints) -> JointEstimates:
        """Estimate some targets with the same controls."""
        joint = self._together(model := self.adjustment(first, targets, self.step_two, True))
        return self.context.compare(
            joint, lambda: self._naive._together(self._ignoring_error(first, model))
        )

    def estimate(self, first: StepOne, model: Adjustment) -> Estimates:
        """Do Step 3, and where that is asked for, do it again as if there were no error."""
        rows = self.step_three(model)
        return self.context.compare(
            rows, lambda: self._naive.step_three(self._ignoring_error(first, model))
        )

    @cached_property
    def _naive(self) -> Self:
        return type(self)(self.context.ignoring_error, graph=False)

    def _ignoring_error(self, first: StepOne, model: Adjustment) -> Adjustment:
        """Return the regressions on the same controls, fitted to the observed moments."""
        naive, response, targets = self._naive, model.residual.response, model.targets
        regressors, moments = model.residual.u.index[:, 1:], naive.context.moments
        whole = self.context.settings.method == "full"
        if (start := naive._starts.get(key := regressors.tobytes() + b"%d" % response)) is None:
            u = naive.step_one(response).used.u if whole else naive._refitted(first)
            start = naive._starts[key] = replace(
                model.residual, moments=moments, u=u, alike=model.residual
            )
        if whole:
            return naive._adjust(StepOne(start), targets, naive.step_two(targets))
        return naive._on_controls(first, replace(model, residual=start))

    def _refitted(self, first: StepOne) -> Sparse:
        u = first.used.u
        return refit_columns(self.context.moments, u.index[:, 0], u.index[:, 1:]).vectors

    def _on_controls(self, first: StepOne, model: Adjustment) -> Adjustment:
        moments, residual, targets = self.context.moments, model.residual, model.targets
        support = np.where(model.v.index == residual.response, PAD, model.v.index)[:, 1:]
        regressors = np.tile(residual.u.index[:, 1:], (len(targets), 1))
        support = united(support, regressors, moments.readout.pivot[targets])
        v = refit_columns(moments, targets, support, residual.response, tuning.CAUTION).vectors
        return replace(model, v=v)

    def _shared_controls(self, targets: Ints, fits: Fits) -> Ints:
        """Return what Step 2 selects for the kept targets: given the others (`fits`), or not."""
        moments = self.context.moments
        pivots = moments.readout.pivot[targets]
        kept = np.isin(pivots, moments.keep)
        if not self._refits or kept.sum() < 2:
            return targets[:0]
        usable = moments.usable.copy()
        usable[pivots[kept]] = False
        apart = replace(moments, keep=np.setdiff1d(moments.keep, pivots), usable=usable)
        alone = self._estimator(apart, int(moments.usable.sum())).fit(pivots[kept])
        # Each regression lists its columns clearest first, and they are taken in turns while they
        # fit.
        index = np.concatenate([one.coefficients.index.T.ravel() for one in (alone, fits[kept])])
        found, first = np.unique(index[~np.isin(index, [-1, *moments.keep])], return_index=True)
        return found[np.argsort(first)][: most_selected(moments.effective_rows, len(moments.keep))]

    def _together(self, model: Adjustment) -> JointEstimates:
        context, scores = self.context, self._scores(model)
        rows = self.step_three(model, scores)
        matrices = _covariances(context, model, scores, rows)
        # The draws are those of the scores, whose sign a tight group's basis may have turned.
        rows.draws *= np.sign(context.moments.readout.factor[model.targets, None])
        calibrated = partial(calibrated_p_value, context, model, scores)
        alone = partial(self._contrast_alone, model, scores.slope)
        return JointEstimates(rows, matrices, context.reference, calibrated, alone)

    def _contrast_alone(self, model: Adjustment, slopes: Floats, contrast: Contrast) -> Estimates:
        moments, places = self.context.moments, np.searchsorted(model.targets, contrast.columns)
        model = model[places]
        weights = contrast.weights * (moments.readout.factor / moments.scale)[contrast.columns]
        variables, lead = distinct(model.v.index), int(np.abs(weights).argmax())
        v = weights / slopes[places] @ model.v.dense(variables)
        # As a column's own v does, it starts at a pivot, and moves that coefficient by its slope.
        v *= weights[lead] / (v @ moments.blocks(variables)[1] @ v)
        order = np.argsort(variables != model.v.index[lead, 0], kind="stable")
        model = replace(model[np.array([lead])], v=Sparse(variables[None, order], v[None, order]))
        row = self.step_three(model)
        row.std_error *= abs(contrast.weights[lead])
        row.shape = row.shape if contrast.weights[lead] > 0 else row.shape[:, [1, 0, 2]]
        return row


def contradicted_by(context: Context, residual: Residual) -> int:
    """Return a status if the correction leaves the residual a clearly negative variance."""
    moments, regressors = context.moments, residual.u.index[:, 1:]
    if residual.response < moments.p or moments.exact or residual.variance <= tuning.DEPENDENT:
        return STATUS["ok"]
    if context.data.instruments is not None:
        return STATUS["ok"]  # A first-stage fit is no true column, so its residual proves nothing.
    overfits = large(moments.beyond_fixed(regressors), moments.rows_left)[0]
    if overfits or not has_negative_variance(residual):
        return STATUS["ok"]
    return STATUS["misstated" if context.data.noise_option else "selective"]


def _statuses(context: Context, model: Adjustment, scores: Scores, spread: Spread) -> Ints:
    moments, residual = context.moments, model.residual
    weak = spread.strength < reference_for(moments.units).critical(context.settings.alpha)
    reach = context.reach
    found: dict[str, Bools] = {
        "weak": weak,
        # Where nothing was corrected, a column can be weak only for want of rows that show it.
        "leverage": spread.fragile | (weak & (scores.slope > tuning.UNCORRECTED * scores.own)),
        "dependent": serially_correlated(
            moments, residual.response, residual.series, model.v, reach
        ),
        "unpaired": context.pairs.among(model.v.index, residual.u.index[0]),
        "unidentified": ~scores.identified,
        "collinear": scores.own <= tuning.DEPENDENT,
    }
    doubts = context.doubts_of(residual.response, model.targets)
    return np.maximum.reduce(
        [model.status, doubts, *(flagged(x, name) for name, x in found.items())]
    )


def _covariances(
    context: Context, model: Adjustment, scores: Scores, rows: Estimates
) -> list[Floats]:
    """Return the covariance of the estimates, and its floors, as `JointEstimates` has them.

    The correlations are those of the scores, and the diagonal that of the rows' standard errors,
    which have their small-sample factors.
    """
    moments = context.moments
    totals, outside = moments.units.signed_totals(scores.by_row()), scores.outside_covariance()
    net, *floors = covariance_of(totals, outside * moments.n**2, context.settings.refit)
    estimated = ~np.isnan(rows.estimate)
    raw = np.sqrt(np.maximum(np.diag(net), 1e-300))
    units_of = np.abs(moments.readout.factor / moments.scale)[model.targets] / np.where(
        estimated, scores.slope, np.inf
    )
    signs = np.sign(moments.readout.factor[model.targets]) * estimated
    reported = np.nan_to_num(rows.std_error) / raw
    found = [net * np.outer(signs * reported, signs * reported)]
    # Floors raise some standard errors more than others, which must not make a contrast look exact.
    largest = np.sqrt(np.max([np.diag(matrix) for matrix in (net, *floors)], axis=0))
    # A census has no variance where its error is ignored.
    varies = estimated & (largest > 0)
    inflation = rows.std_error[varies] / (largest * units_of)[varies]
    least = signs * units_of * (inflation.min() if varies.any() else 0.0)
    return found + [matrix * np.outer(least, least) for matrix in (net, *floors)]

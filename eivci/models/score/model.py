"""A family's estimates: each target's corrected score, solved on the controls that it was given."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from eivci.checks.sample import serially_correlated
from eivci.core import tuning
from eivci.core.arrays import Bools, Floats, Ints, spans
from eivci.core.statuses import STATUS, flagged
from eivci.core.tuning import TINY
from eivci.core.wording import some
from eivci.dataset import Contrast
from eivci.inference.estimates import Estimates
from eivci.inference.intervals import reach, sizes_at_zero
from eivci.inference.joint import JointEstimates, covariance_of
from eivci.inference.reference import Reference, reference_for
from eivci.matrix.sparse import PAD
from eivci.models import Model
from eivci.models.context import Context
from eivci.models.double_selection import method_for
from eivci.models.families import FAMILIES
from eivci.models.families.likelihood import Likelihood, Observed, information
from eivci.models.score.equations import Fit, Point, calibrated, solve, uncorrected
from eivci.models.score.imputation import Imputed, impute
from eivci.models.score.regressors import Regressors
from eivci.models.score.sandwich import Sandwich, Spread
from eivci.models.score.working import filled, first_step
from eivci.models.scores import Adjustment

_CELLS_AT_ONCE = 1 << 17


@dataclass(frozen=True)
class _Solved:
    support: Ints
    fit: Fit


class ScoreModel(Model):
    """The context's moments are those of the working response, and its data the user's."""

    has_sets = True

    def __init__(self, context: Context) -> None:
        self._method = method = method_for(context.settings)(context, graph=False)
        self.context, moments = method.context, context.moments
        self.response, full = moments.responses[0], context.settings.method == "full"
        likelihood = FAMILIES[context.settings.family](
            Observed.of(context.data, moments.units.rows)
        )
        self._regressors = Regressors(context.data, moments, likelihood.constant)
        with np.errstate(all="ignore"):
            first = (
                None
                if full
                else first_step(moments, method.estimator, self._regressors, likelihood)
            )
            self._given_up = [] if first is None else first.given_up.tolist()
            self._first = method.step_one(self.response, first and first.fits)
            self._shared = full or self._first.used is not self._first.selected
            """Whether all the targets are in one regression, which is that on every column."""
            self._support = self._regressors.support(self._first.used.u.index)
            self._begin(likelihood)

    @staticmethod
    def family(context: Context) -> list[ScoreModel]:
        """Return the model of the only response."""
        return [ScoreModel(context)]

    def _begin(self, likelihood: Likelihood) -> None:
        """Fit Step 1, from which every target's regression starts."""
        regressions = filled(self._regressors, likelihood, self._support)
        naive = uncorrected(regressions)
        start = calibrated(regressions, naive)
        self._information = float(information(likelihood, naive.curve)[0])
        self.likelihood = likelihood.adapted(naive.eta[0, 0], Point(regressions, start).q[0, 0])
        regressions = replace(regressions, likelihood=self.likelihood)
        self.initial = solve(regressions.with_error_times(self._fuller(self._support)), start)
        self._start = np.zeros(len(self.context.moments.scale))
        self._start[self._support[0]] = np.nan_to_num(self.initial.point.beta[0])

    def _fuller(self, support: Ints) -> Floats:
        """Return the share of Γ that is corrected for, which keeps a root likely.

        Each column counts twice: as in Fuller's estimator, and as the fit itself inflates β.
        """
        columns = 2 * (support != PAD).sum(axis=1) + tuning.FULLER
        share = 1 - self.context.settings.refit * columns / max(self._information, 1)
        return np.maximum(share, 1 / 2)

    def _solve(self, support: Ints, key: int) -> _Solved:
        """Fit some regressions, or one that has missing values. `key` seeds its imputations."""
        regressions = self._regressors.regressions(self.likelihood, support)
        regressions = regressions.with_error_times(self._fuller(support))
        start = self._start[support] * regressions.z.any(axis=-1)
        if not self._regressors.missing(support).any():
            return _Solved(support, solve(regressions, start))
        wanted = tuning.IMPUTATIONS_OF_ONE_FIT if key < 0 else tuning.IMPUTATIONS
        rng = np.random.default_rng([self.context.settings.seed, 3, key + 1])
        return _Solved(
            support,
            impute(
                regressions,
                self._regressors.terms(support[0]),
                start,
                self.context.moments.units,
                wanted,
                rng,
            ),
        )

    @cached_property
    def _whole(self) -> _Solved:
        if self._regressors.missing(self._support).any():
            return self._solve(self._support, -1)
        return _Solved(self._support, self.initial)

    @cached_property
    def _predictors(self) -> Ints:
        """The complete columns that predict Step 1's incomplete ones, and may govern their gaps."""
        gappy = self._support[self._regressors.missing(self._support)]
        found = np.unique(self._method.step_two(gappy).coefficients.index) if len(gappy) else gappy
        return found[~self._regressors.missing(found) & (found != PAD)]

    def _adjustment(self, targets: Ints, together: bool) -> Adjustment:
        further = [] if self._shared else [self._predictors[None]]
        return self._method.adjustment(
            self._first, targets, self._method.step_two, together, further
        )

    def estimate(self, targets: Ints) -> Estimates:
        model, regressors, n = (
            self._adjustment(targets, False),
            self._regressors,
            self.context.moments.n,
        )
        rows = Estimates.blank(self.response, targets, model.status, self.context.settings.draws)
        with np.errstate(all="ignore"):
            if self._shared:
                for part in spans(len(targets), _CELLS_AT_ONCE // n):
                    rows[np.arange(len(targets))[part]] = self._rows(self._whole, model[part])[0]
                return rows
            support = regressors.support(model.v.index)
            for batch in self._batches(support):
                solved = self._solve(regressors.support(support[batch]), int(targets[batch[0]]))
                rows[batch] = self._rows(solved, model[batch])[0]
        return rows

    def _batches(self, support: Ints) -> Iterator[Ints]:
        """Group regressions of like size. One with missing values goes alone."""
        alone = self._regressors.missing(support).any(axis=1)
        yield from np.flatnonzero(alone)[:, None]
        sizes = (support != PAD).sum(axis=1) + 1
        order = np.flatnonzero(~alone)[np.argsort(sizes[~alone], kind="stable")]
        count = _CELLS_AT_ONCE // (self.context.moments.n * int(np.median(sizes)))
        yield from (order[part] for part in spans(len(order), count))

    def jointly(self, targets: Ints) -> JointEstimates:
        model, context = self._adjustment(targets, True), self.context
        units = context.moments.units
        with np.errstate(all="ignore"):
            if self._shared:
                solved = self._whole
            else:
                solved = self._solve(self._regressors.support(np.unique(model.v.index)[None]), -1)
            rows, spread = self._rows(solved, model)
        known = np.where(np.isnan(rows.estimate), 0.0, 1.0)
        totals = units.signed_totals(np.nan_to_num(spread.influence[0]) * known[:, None])
        apart = np.nan_to_num(spread.apart[0]) * np.outer(known, known)
        matrices = covariance_of(totals, apart, context.settings.refit)
        joint = JointEstimates(rows, matrices, context.reference)
        return replace(
            joint,
            calibrated=partial(self._test, joint),
            alone=partial(self._contrast, solved, model),
        )

    def _test(self, joint: JointEstimates, columns: Ints, distance: Floats) -> float | None:
        """Hotelling's test on the events or the clusters, with each row as far out as it tests."""
        rows, units = joint.of(columns), self.context.moments.units
        own = tuning.GAUSSIAN_KURTOSIS * np.fmin.reduce(rows.freedom, initial=np.inf)
        freedom = min(self._information, units.count - 1, own)
        if freedom >= tuning.UNITS_PER_TESTED * len(columns) and not rows.shape.any():
            return None
        sizes = np.sign(distance) * sizes_at_zero(distance / rows.std_error, rows.shape)
        even = replace(joint.rows, freedom=joint.rows.freedom * np.nan)
        joint = replace(joint, rows=even, reference=Reference(freedom))
        return joint.test(columns, rows.estimate - sizes * rows.std_error).p_value

    def _contrast(self, solved: _Solved, model: Adjustment, contrast: Contrast) -> Estimates:
        model = model[np.searchsorted(model.targets, contrast.columns)]
        readouts = contrast.weights[None] @ self._readouts(solved.support, model.targets)
        with np.errstate(all="ignore"):
            return self._rows(solved, model[np.array([model.price.argmax()])], readouts)[0]

    def _readouts(self, support: Ints, targets: Ints) -> Floats:
        """Return (B, T, k): each target's coefficient in the data's units, from those fitted."""
        moments, shape = self.context.moments, (len(support), -1, 1)
        readout, lean = moments.readout, moments.readout.lean[targets]
        found = 1.0 * (support[:, None] == readout.pivot[targets].reshape(shape))
        for index, value in zip(lean.index.T, lean.value.T, strict=True):
            found += (support[:, None] == index.reshape(shape)) * value.reshape(shape)
        return found * (readout.factor / moments.scale)[targets].reshape(shape)

    def _rows(
        self, solved: _Solved, model: Adjustment, readouts: Floats | None = None
    ) -> tuple[Estimates, Spread]:
        """Return the targets' rows: one from each regression, or all from the only one."""
        context, fit, units = self.context, solved.fit, self.context.moments.units
        readouts = self._readouts(solved.support, model.targets) if readouts is None else readouts
        scale = np.maximum(np.abs(readouts).max(axis=-1), TINY)
        readouts, columns = readouts / scale[..., None], (solved.support != PAD).sum(axis=1)
        sandwich = Sandwich(fit.point, readouts, units, columns)
        noise = self._regressors.estimated(solved.support, fit.point, sandwich.h, sandwich.pulled)
        influence, estimate = sandwich.influence + noise.influence, sandwich.estimate
        spread = safe = sandwich.safe(influence, self._baselines)
        safe.influence *= np.sqrt(model.price).reshape(*scale.shape, 1)
        if not context.settings.refit:
            spread = sandwich.plain(influence)
        unsettled = np.zeros(scale.shape, bool)
        for one in (safe,) if spread is safe else (safe, spread):
            one.add(noise.outside, noise.unsteady, units)
            if isinstance(fit, Imputed):
                unsettled = fit.pool(one, readouts, units) < tuning.FEWEST_IMPUTATIONS
                estimate = readouts @ fit.roots.mean(axis=0)

        rows = Estimates.blank(self.response, model.targets, model.status, 0)
        variance = np.maximum(spread.variance(units, context.settings.refit), tuning.LEAST_VARIANCE)
        rows.freedom, rows.shape = self._own(spread.freedom.ravel()), spread.shape.reshape(-1, 3)
        weak = sandwich.strength < reference_for(units).critical(context.settings.alpha)
        few = sandwich.effective < min(tuning.FEW_ROWS, units.count / 10)
        needed = tuning.FEWEST_EVENTS_PER_COLUMN * (columns[:, None] + 2)
        crowded = sandwich.information < np.maximum(
            needed, tuning.FEWEST_EVENTS * self.likelihood.worth
        )
        found: dict[str, Bools] = {
            "weak": weak | unsettled,
            "leverage": few | (weak & (sandwich.noisy < 1 - tuning.UNCORRECTED)),
            "few-events": crowded,
            "unsolved": ~fit.solved[:, None] | ~np.isfinite(variance + spread.shape.sum(axis=-1)),
            "separated": sandwich.infinite,
        }
        if spread is not safe:
            found["leverage"] |= self._too_narrow(variance, safe)
        for name, where in found.items():
            rows.status = np.maximum(
                rows.status, flagged(np.broadcast_to(where, scale.shape), name).ravel()
            )
        rows.status = np.maximum(rows.status, self._doubts(model))
        rows.shape[np.broadcast_to(crowded, scale.shape).ravel()] = 0.0, 0.0, tuning.UNBOUNDED

        known = np.where(rows.status < STATUS["unidentified"], 1.0, np.nan)
        rows.estimate = (estimate * scale).ravel() * known
        rows.std_error = (np.sqrt(variance) * scale).ravel() * known
        rows.strength = np.where(np.isnan(known), 0.0, sandwich.strength.ravel())
        rows.shape[np.isnan(known)], rows.freedom = 0.0, rows.freedom * known
        rows.selected, rows.draws = model.selected, self._draws(spread, variance, model.targets)
        spread.influence *= scale[..., None]
        spread.apart = spread.apart * scale[..., None] * scale[:, None]
        return rows, spread

    def _own(self, freedom: Floats) -> Floats:
        """Return the degrees of freedom that are few enough to matter, and NaN for the rest."""
        usual = self.context.reference.freedom or np.inf
        matters = 1 / freedom > 1 / usual + 1 / tuning.AMPLE_UNITS
        return np.where(matters, np.maximum(freedom, 1), np.nan)

    def _too_narrow(self, variance: Floats, safe: Spread) -> Bools:
        """Whether the plain sandwich's interval falls clearly short of the default's."""
        reference: Reference = self.context.reference
        critical = reference.critical(tuning.FALSE_SELECTION)
        own = reference.matching(critical, self._own(safe.freedom.ravel()))
        sides = (
            reach(own, np.nan_to_num(safe.shape.reshape(-1, 3))).max(axis=0).reshape(variance.shape)
        )
        wanted = sides * np.sqrt(safe.variance(self.context.moments.units))
        return wanted > tuning.TOO_NARROW * critical * np.sqrt(variance)

    @cached_property
    def _baselines(self) -> float:
        """The factor on the variance for the levels' intercepts, if they span several units."""
        units, levels = self.context.moments.units, self.likelihood.observed.levels
        codes = np.arange(units.n) if units.codes is None else units.codes
        met = np.bincount(np.unique(levels.codes * units.count + codes) // units.count)
        return units.n / (units.n - max(int((met > 1).sum()) - 1, 0))

    def _doubts(self, model: Adjustment) -> Ints:
        context, residual = self.context, model.residual
        serial = serially_correlated(
            context.moments, self.response, residual.series, model.v, context.reach
        )
        unpaired = context.pairs.among(model.v.index, residual.u.index[0])
        found = np.maximum(flagged(serial, "dependent"), flagged(unpaired, "unpaired"))
        return np.maximum(found, context.doubts_of(self.response, model.targets))

    def _draws(self, spread: Spread, variance: Floats, targets: Ints) -> Floats:
        """What does not come from the rows is drawn apart for each, which errs on the wide side."""
        context, units = self.context, self.context.moments.units
        influence = np.nan_to_num(spread.influence.reshape(-1, units.n), posinf=0.0, neginf=0.0)
        draws = context.multipliers.draws_of(units.signed_totals(influence))
        share = (
            np.nan_to_num(np.einsum("btt->bt", spread.apart) / variance).reshape(-1, 1).clip(0, 1)
        )
        if (mixed := share[:, 0] > tuning.NEGLIGIBLE_SHARE).any():
            apart = context.multipliers.independent(self.response, targets[mixed])
            draws[mixed] = np.sqrt(1 - share[mixed]) * draws[mixed] + np.sqrt(share[mixed]) * apart
        return draws

    def coefficients(self) -> dict[int, float]:
        moments, support = self.context.moments, self._support
        used = support[(support != PAD) & (support < moments.p)]
        leaning = np.flatnonzero(np.isin(moments.readout.lean.index, used).any(axis=1))
        columns = np.union1d(np.flatnonzero(np.isin(moments.readout.pivot, used)), leaning)
        if not len(columns):
            return {}
        values = self._readouts(support, columns)[0] @ self._start[support[0]]
        return dict(zip(columns.tolist(), values.tolist(), strict=True))

    @cached_property
    def infinite(self) -> list[int]:
        """The variables of Step 1 that separate some rows."""
        with np.errstate(all="ignore"):
            return self._support[np.abs(self.initial.point.step) > tuning.DRIFT].tolist()

    def warnings(self) -> Iterator[str]:
        data = self.context.data
        if names := [
            data.names[j] for j in self.infinite if 0 <= j < len(data.names) and data.numbers[j]
        ]:
            yield (
                f"Some values of {some(names, 3)} predict {data.response!r} without fail, so the "
                "rows that have them say nothing of the other coefficients. Check that no "
                "covariate follows from the response, and merge rare levels."
            )
        elif self._given_up and not self._shared:
            yield (
                f"With {some([data.names[j] for j in self._given_up], 3)} too, the selected "
                f"columns would leave hardly any outcome of {data.response!r} in doubt. So "
                "selection stopped short, and the estimates are not adjusted for all that matters."
            )
        elif not self.initial.solved[0]:
            yield (
                f"The corrected score of {data.response!r} has no proper root on the columns that "
                "it follows. The error may be overstated: see `eivci.sensitivity()`."
            )

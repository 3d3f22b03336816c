"""From solved regressions to rows of a result: their estimates, statuses, draws and joint tests."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from eivci.checks.sample import serially_correlated
from eivci.core import tuning
from eivci.core.arrays import Bools, Floats, Ints, spans
from eivci.core.statuses import STATUS, flagged
from eivci.core.tuning import TINY
from eivci.dataset import Contrast
from eivci.design.units import Units
from eivci.inference.estimates import Estimates
from eivci.inference.intervals import reach, sizes_at_zero
from eivci.inference.joint import (
    Hypothesis,
    JointEstimates,
    covariance_of,
    hotelling,
    wald_statistic,
)
from eivci.inference.reference import reference_for
from eivci.matrix.sparse import PAD
from eivci.models.context import Context
from eivci.models.families.likelihood import Levels
from eivci.models.score.equations import Fit
from eivci.models.score.imputation import Imputed
from eivci.models.score.regressors import Regressors
from eivci.models.score.sandwich import Sandwich, Spread
from eivci.models.scores import Adjustment

_CELLS_AT_ONCE = 1 << 17


@dataclass(frozen=True)
class Solved:
    """Some regressions' variables, (B, k), and their roots."""

    support: Ints
    fit: Fit


@dataclass(frozen=True)
class Assessed:
    """Some estimates, (B, T), in units of their readouts."""

    estimate: Floats
    spread: Spread
    """As it is reported."""
    safe: Spread
    """With the allowances for small samples, whether the method makes them or not."""
    sandwich: Sandwich
    """That of the fit which bounds the estimates."""
    found: dict[str, Bools]
    """The rows that have each status."""
    alone: Floats | float = np.nan
    """The variance that validated rows would give without the others."""


def baseline_factor(levels: Levels, units: Units) -> float:
    """Return the factor on the variance for the intercepts of levels that span several units."""
    codes = np.arange(units.n) if units.codes is None else units.codes
    met = np.bincount(np.unique(levels.codes * units.count + codes) // units.count)
    return units.n / max(units.n - max(int((met > 1).sum()) - 1, 0), 1)


class Rows:
    """Each target has a regression of its own, or all are in the only one."""

    def __init__(
        self,
        context: Context,
        regressors: Regressors,
        levels: Levels,
        information: float,
        limits: bool = True,
    ) -> None:
        """Without `limits`, only the estimates and their standard errors are of use."""
        self._limits = limits
        self._context, self._regressors, self._information = context, regressors, information
        self._units = context.moments.units
        self._baselines = baseline_factor(levels, self._units)

    def of_one(self, solved: Solved, model: Adjustment) -> Estimates:
        """Return the rows of the model's targets, which are all in one regression."""
        rows = self._blank(model)
        for part in spans(len(model.targets), _CELLS_AT_ONCE // self._units.n):
            rows[np.arange(len(model.targets))[part]] = self._of(solved, model[part])
        return rows

    def of_each(
        self, solve: Callable[[Ints, int], Solved], support: Ints, model: Adjustment
    ) -> Estimates:
        """Return them from a regression each.

        `solve` takes some supports, and their first target.
        """
        rows = self._blank(model)
        for batch in self._batches(support):
            solved = solve(self._regressors.support(support[batch]), int(model.targets[batch[0]]))
            rows[batch] = self._of(solved, model[batch])
        return rows

    def _blank(self, model: Adjustment) -> Estimates:
        return Estimates.blank(
            model.residual.response, model.targets, model.status, self._context.settings.draws
        )

    def _batches(self, support: Ints) -> Iterator[Ints]:
        """Group regressions of like size. One with missing values goes alone."""
        alone = self._regressors.missing(support).any(axis=1)
        yield from np.flatnonzero(alone)[:, None]
        sizes = (support != PAD).sum(axis=1) + 1
        order = np.flatnonzero(~alone)[np.argsort(sizes[~alone], kind="stable")]
        count = _CELLS_AT_ONCE // (self._units.n * int(np.median(sizes)))
        yield from (order[part] for part in spans(len(order), count))

    def _of(self, solved: Solved, model: Adjustment) -> Estimates:
        readouts = self._regressors.readouts(solved.support, model.targets)
        return self._judged(solved, model, readouts)[0]

    def jointly(self, solved: Solved, model: Adjustment) -> JointEstimates:
        """Return them with their covariances, from the one regression that has them all."""
        readouts = self._regressors.readouts(solved.support, model.targets)
        rows, spread = self._judged(solved, model, readouts)
        sizes = np.abs(readouts[0]).max(axis=-1) * ~np.isnan(rows.estimate)
        totals = self._units.signed_totals(_finite(spread.influence[0]) * sizes[:, None])
        apart = _finite(spread.apart[0]) * np.outer(sizes, sizes)
        matrices = covariance_of(totals, apart, self._context.settings.refit)
        alone = partial(self._contrast, solved, model)
        return JointEstimates(rows, matrices, self._context.reference, self._test, alone)

    def _test(self, hypothesis: Hypothesis) -> float | None:
        """Hotelling's test on the events or the clusters, with each row as far out as it tests."""
        rows, distance, q = hypothesis.rows, hypothesis.distance, len(hypothesis.distance)
        own = tuning.GAUSSIAN_KURTOSIS * np.fmin.reduce(rows.freedom, initial=np.inf)
        freedom = min(self._information, self._units.freedom, own)
        if freedom >= tuning.UNITS_PER_TESTED * q and not rows.shape.any():
            return None
        sizes = np.sign(distance) * sizes_at_zero(distance / rows.std_error, rows.shape)
        statistic = wald_statistic(sizes * rows.std_error, hypothesis.covariances)
        return hotelling(float(statistic) / q, q, freedom)

    def _contrast(self, solved: Solved, model: Adjustment, contrast: Contrast) -> Estimates:
        model = model[np.searchsorted(model.targets, contrast.columns)]
        readouts = contrast.weights[None] @ self._regressors.readouts(solved.support, model.targets)
        return self._judged(solved, model[np.array([model.price.argmax()])], readouts)[0]

    def _assessed(self, solved: Solved, model: Adjustment, readouts: Floats) -> Assessed:
        fit, units, refit = solved.fit, self._units, self._context.settings.refit
        sandwich = Sandwich(fit.point, readouts, units, (solved.support != PAD).sum(axis=1))
        noise = self._regressors.estimated(solved.support, fit.point, sandwich.h, sandwich.pulled)
        influence, estimate = sandwich.influence + noise.influence, sandwich.estimate
        spared = sandwich.spared_error(noise.influence)
        safe = sandwich.safe(influence, self._baselines)
        if self._limits:
            safe = sandwich.with_tails(safe, influence, model.selected.reshape(estimate.shape) > 0)
        safe.influence *= np.sqrt(model.price).reshape(*estimate.shape, 1)
        spread, imputations = (
            safe if refit else sandwich.plain(influence),
            np.full(estimate.shape, np.inf),
        )
        for one in [safe] if refit else [safe, spread]:
            one.add(noise.outside + spared, noise.unsteady, units)
            if isinstance(fit, Imputed):
                imputations, estimate = (
                    fit.pool(one, readouts, units),
                    readouts @ fit.roots.mean(axis=0),
                )
        found = {"weak": imputations < tuning.FEWEST_IMPUTATIONS, "unsolved": ~fit.solved[:, None]}
        return Assessed(estimate, spread, safe, sandwich, found)

    @np.errstate(all="ignore")
    def _judged(
        self, solved: Solved, model: Adjustment, readouts: Floats
    ) -> tuple[Estimates, Spread]:
        """Return the rows, and their spread in units of each readout's largest entry."""
        units, refit = self._units, self._context.settings.refit
        scale = np.maximum(np.abs(readouts).max(axis=-1, keepdims=True), TINY)
        assessed = self._assessed(solved, model, readouts / scale)
        estimate, spread, sandwich = assessed.estimate, assessed.spread, assessed.sandwich
        variance = np.maximum(spread.variance(units, refit), tuning.LEAST_VARIANCE)

        weak = sandwich.strength < reference_for(units).critical(self._context.settings.alpha)
        exact = sandwich.noisy < 1 - tuning.UNCORRECTED
        tails = self._context.settings.far_tails
        narrow = not (refit or tails) and self._too_narrow(variance, assessed.safe)
        found: dict[str, Bools] = {
            "weak": weak,
            "leverage": sandwich.fragile | (weak & exact) | narrow,
            "saturated"
            if self._context.settings.family == "linear"
            else "few-events": sandwich.crowded,
            "unsolved": ~np.isfinite(variance + spread.shape.sum(axis=-1)),
            "separated": sandwich.infinite,
        }
        for name, where in assessed.found.items():
            found[name] = np.broadcast_to(where, estimate.shape) | found.get(name, False)
        if "unvalidated" in found:
            found["unsolved"] = found["unsolved"] & ~found["unvalidated"]
        statuses = [flagged(where.ravel(), name) for name, where in found.items()]
        status = np.maximum.reduce([model.status, *self._doubts(model), *statuses])
        rows = Estimates.blank(model.residual.response, model.targets, status, 0)
        known = status < STATUS["unidentified"]
        spread.shape[sandwich.crowded] = 0.0, 0.0, tuning.UNBOUNDED
        rows.estimate[known] = (estimate * scale[..., 0]).ravel()[known]
        rows.std_error[known] = (np.sqrt(variance) * scale[..., 0]).ravel()[known]
        rows.validated_std_error[known] = (np.sqrt(assessed.alone) * scale[..., 0]).ravel()[known]
        rows.freedom[known] = self._own(spread.freedom.ravel())[known]
        rows.shape[known] = spread.shape.reshape(-1, 3)[known]
        rows.strength = np.where(known, sandwich.strength.ravel(), 0.0)
        rows.controls = np.broadcast_to(
            solved.support, (len(status), solved.support.shape[1])
        ).copy()
        rows.selected, rows.draws = model.selected, self._draws(spread, variance, model)
        if tails:
            assessed.safe.shape[sandwich.crowded] = 0.0, 0.0, tuning.UNBOUNDED
            rows = rows.allowing_for(self._far_out(rows, assessed.safe, scale[..., 0]))
        return rows, spread

    def _far_out(self, rows: Estimates, safe: Spread, scale: Floats) -> Estimates:
        """Return the rows with the allowances for small samples, however slight those are."""
        known, freedom = ~np.isnan(rows.estimate), np.maximum(safe.freedom.ravel(), 1)
        error = (np.sqrt(safe.variance(self._units)) * scale).ravel()
        return replace(
            rows,
            std_error=np.where(known, error, np.nan),
            freedom=np.where(known & (freedom < self._units.freedom), freedom, np.nan),
            shape=_finite(safe.shape.reshape(-1, 3)) * known[:, None],
        )

    def _own(self, freedom: Floats) -> Floats:
        """Return the degrees of freedom that are few enough to matter, and NaN for the rest."""
        usual = self._context.reference.freedom or np.inf
        matters = 1 / freedom > 1 / usual + 1 / tuning.AMPLE_UNITS
        return np.where(matters, np.maximum(freedom, 1), np.nan)

    def _too_narrow(self, variance: Floats, safe: Spread) -> Bools:
        """Whether the plain sandwich's 95% interval falls clearly short of the default's."""
        critical = (reference := self._context.reference).critical(0.05)
        own = reference.matching(critical, self._own(safe.freedom.ravel()))
        sides = reach(own, np.nan_to_num(safe.shape.reshape(-1, 3))).max(axis=0)
        wanted = sides.reshape(variance.shape) * np.sqrt(safe.variance(self._units))
        return wanted > tuning.TOO_NARROW * critical * np.sqrt(variance)

    def _doubts(self, model: Adjustment) -> list[Ints]:
        """Return the statuses that the checks of a linear fit give."""
        context, residual = self._context, model.residual
        serial = serially_correlated(
            context.moments, residual.response, residual.series, model.v, context.reach
        )
        return [
            flagged(serial, "dependent"),
            flagged(context.pairs.among(model.v.index, residual.u.index[0]), "unpaired"),
            context.doubts_of(residual.response, model.targets),
        ]

    def _draws(self, spread: Spread, variance: Floats, model: Adjustment) -> Floats:
        """What does not come from the rows is drawn apart for each, which errs on the wide side."""
        multipliers, units = self._context.multipliers, self._units
        if not multipliers.draws:
            return np.zeros((len(model.targets), 0))
        draws = multipliers.draws_of(
            units.signed_totals(_finite(spread.influence).reshape(-1, units.n))
        )
        share = _finite(np.einsum("btt->bt", spread.apart) / variance).reshape(-1, 1).clip(0, 1)
        if (mixed := share[:, 0] > tuning.NEGLIGIBLE_SHARE).any():
            apart = multipliers.independent(model.residual.response, model.targets[mixed])
            draws[mixed] = np.sqrt(1 - share[mixed]) * draws[mixed] + np.sqrt(share[mixed]) * apart
        return draws


def _finite(values: Floats) -> Floats:
    """A row without an estimate may have any numbers, which must not reach the others."""
    return np.nan_to_num(values, posinf=0.0, neginf=0.0)

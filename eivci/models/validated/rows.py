"""The weight w of each estimate, and the spread of A + w (B − C)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from eivci.core import tuning
from eivci.core.arrays import Bools, Floats
from eivci.core.tuning import TINY
from eivci.design.units import Units
from eivci.matrix.sparse import PAD
from eivci.models.context import Context
from eivci.models.score.equations import Fit, Point
from eivci.models.score.imputation import Imputed
from eivci.models.score.regressors import Regressors
from eivci.models.score.rows import Assessed, Rows, Solved
from eivci.models.score.sandwich import Sandwich, Spread
from eivci.models.scores import Adjustment
from eivci.models.validated.phases import Phase


@dataclass(frozen=True)
class ThreeFits(Solved):
    """`fit` is A."""

    everyone: Fit
    same_rows: Fit


class ValidatedRows(Rows):
    def __init__(self, context: Context, regressors: Regressors, phases: Sequence[Phase]) -> None:
        """`phases` are those of A, B and C."""
        super().__init__(
            context, regressors, phases[1].likelihood.observed.levels, context.information
        )
        self._phases, data = phases, context.data
        assert data.truth is not None
        self._chances = data.truth.chances[self._units.rows]
        labels = [j for j in data.truth.columns.tolist() if _is_label(data.z[:, j])]
        self._labels = np.array(labels, np.intp)
        self._labelled = data.truth.event is not None or (
            data.truth.y is not None and _is_label(data.response_columns)
        )
        pairs = [(data.z[:, j], data.truth.of(j, data.z[:, j])) for j in labels]
        true = phases[0].likelihood.observed.event, phases[2].likelihood.observed.event
        pairs += [true] * (self._labelled and len(true[0]) == len(true[1]))
        self._seen = min((np.count_nonzero(np.abs(a - b) > 0) for a, b in pairs), default=0)
        """The fewest mistakes that the validated rows show in any label."""

    def _assessed(self, solved: Solved, model: Adjustment, readouts: Floats) -> Assessed:
        assert isinstance(solved, ThreeFits)
        fits, columns = (
            (solved.fit, solved.everyone, solved.same_rows),
            (solved.support != PAD).sum(axis=1),
        )
        sandwiches = [
            Sandwich(fit.point, readouts, phase.units, columns)
            for fit, phase in zip(fits, self._phases, strict=True)
        ]
        (true, everyone, same), shape = sandwiches, sandwiches[0].estimate.shape
        lacking = 1 / tuning.OWN_VARIANCE * everyone.slope
        helps = (fits[1].solved & fits[2].solved)[:, None] & (same.slope < lacking)
        helps &= ~(everyone.infinite | same.infinite)
        estimate, imputations, spreads = true.estimate, np.full(shape, np.inf), []
        for safe in (True,) if self._context.settings.refit else (True, False):
            parts = [
                one.with_tails(one.safe(one.influence, phase.baselines), one.influence, True)
                if safe
                else one.plain(one.influence)
                for one, phase in zip(sandwiches, self._phases, strict=True)
            ]
            if isinstance(solved.fit, Imputed):
                imputations = solved.fit.pool(parts[0], readouts, self._phases[0].units)
                estimate = readouts @ solved.fit.roots.mean(axis=0)
            price = model.price.reshape(shape) if safe else np.ones(shape)
            spread, weight, alone = self._joined(parts, helps, price, safe)
            if safe:
                unseen = weight**2 * self._unseen(solved, same)
                spread.add(unseen[..., None] * np.eye(shape[1]), np.zeros(shape), self._units)
            spreads.append(spread)
        found = {
            "weak": imputations < tuning.FEWEST_IMPUTATIONS,
            "unvalidated": true.slope > lacking,
            "unsolved": ~solved.fit.solved[:, None],
        }
        estimate = estimate + np.where(helps, weight * (everyone.estimate - same.estimate), 0.0)
        return Assessed(estimate, spreads[-1], spreads[0], true, found, alone)

    def _joined(
        self, parts: list[Spread], helps: Bools, price: Floats, safe: bool
    ) -> tuple[Spread, Floats, Floats]:
        """Return the spread of the estimates, their w, and the variance of A."""
        units, first = self._units, parts[0]
        a, b, c = (
            phase.among_all(one.influence, units.n)
            for phase, one in zip(self._phases, parts, strict=True)
        )
        c, difference = (np.where(helps[..., None], one, 0.0) for one in (c, b - c))
        # Few clusters cannot tell the best w, and a finite population's totals lack a part.
        steady = units.count >= tuning.FEW_CLUSTERS and units.fractions is None
        weight, cost = _best_weight(a, difference, units if steady else Units(units.n))
        root, weights = np.sqrt(price)[..., None], weight[..., None]
        influence = (
            (a + weights * difference)
            * root
            * np.sqrt(cost if safe else np.ones(cost.shape))[..., None]
        )
        alone = replace(
            first, influence=a * root, apart=first.apart + self._spared(a * root)
        ).variance(units)
        apart = first.apart + self._spared((a - weights * c) * root)
        spread = Spread(influence, apart, first.freedom, first.shape)
        if safe:
            share = np.sqrt(spread.variance(units) / np.maximum(alone, TINY))[..., None]
            squares = units.totals(influence) ** 2
            effective = squares.sum(axis=-1) ** 2 / (np.vecdot(squares, squares) + TINY)
            spread.freedom = np.minimum(first.freedom, tuning.GAUSSIAN_KURTOSIS * effective)
            spread.shape = first.shape * share ** np.array([1, 1, 2])
        return spread, weight, alone

    def _spared(self, influence: Floats) -> Floats | float:
        """Return what a finite population's variance took from the luck of being validated."""
        if (fractions := self._units.fractions) is None:
            return 0.0
        totals = self._units.totals(
            influence * np.sqrt(fractions * (1 - np.minimum(self._chances, 1)))
        )
        return totals @ totals.mT

    def _unseen(self, solved: ThreeFits, same: Sandwich) -> Floats:
        """Return the variance of C from a few mistaken labels, which the validated rows may lack.

        A mistake is made by giving a row the labels of another, half the sample away.
        """
        regressions, phase = solved.same_rows.point.regressions, self._phases[2]
        labels, observed, half = (
            np.isin(solved.support, self._labels),
            phase.likelihood.observed,
            len(phase.rows) // 2,
        )
        if not (labels.any() or self._labelled):
            return np.zeros(same.estimate.shape)
        z = np.where(labels[..., None], np.roll(regressions.z, half, axis=-1), regressions.z)
        if self._labelled:
            y = observed.y if self._context.data.event is not None else np.roll(observed.y, half)
            moved = replace(observed, y=y, event=np.roll(observed.event, half))
            regressions = replace(regressions, likelihood=type(phase.likelihood)(moved))
        point = Point(replace(regressions, z=z), solved.same_rows.point.beta)
        change = np.nan_to_num(point.curve.influence(point.combined(same.h)) - same.influence)
        unvalidated = 1 - np.mean(self._chances > 0)
        # Half of the labels that are swapped stay as they were.
        fading = tuning.FEW_UNITS / (tuning.FEW_UNITS + self._seen)
        return 2 * tuning.UNSEEN_MISTAKES * fading * unvalidated * np.mean(change**2, axis=-1)


def _best_weight(a: Floats, difference: Floats, units: Units) -> tuple[Floats, Floats]:
    """Return the w with the least variance, and the factor on that variance for estimating it.

    The factor is what the variance grows by if each unit gets the w of all the others.
    """
    first, second = (
        np.hstack(units.signed_totals(one.reshape(-1, units.n)).added) for one in (a, difference)
    )
    cross, squares = np.vecdot(first, second)[:, None], np.vecdot(second, second)[:, None]
    least = tuning.DEPENDENT * np.vecdot(first, first)[:, None] + TINY
    weight = -cross / (squares + least)
    others = -(cross - first * second) / (np.maximum(squares - second**2, 0) + least)
    fitted, held_out = (((first + one * second) ** 2).sum(axis=1) for one in (weight, others))
    return weight.reshape(a.shape[:-1]), (held_out / (fitted + TINY)).reshape(a.shape[:-1])


def _is_label(values: Floats) -> bool:
    return len(np.unique(values[~np.isnan(values)])) <= 2

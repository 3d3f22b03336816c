"""A family's estimates: each target's corrected score, solved on the controls that it was given."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from eivci.core import tuning
from eivci.core.arrays import Floats, Ints
from eivci.core.outcome import Intercept
from eivci.core.wording import some
from eivci.inference.estimates import Estimates
from eivci.inference.joint import JointEstimates
from eivci.inference.reference import Reference
from eivci.matrix.sparse import PAD, distinct
from eivci.models import Model, Selecting
from eivci.models.context import Context
from eivci.models.double_selection import method_for
from eivci.models.families import FAMILIES
from eivci.models.families.likelihood import Likelihood, Observed, information
from eivci.models.intercepts import has_intercept
from eivci.models.linear import linear
from eivci.models.score.equations import Point, calibrated, solve, uncorrected
from eivci.models.score.explaining import explanation
from eivci.models.score.imputation import impute
from eivci.models.score.intercept import intercept_of
from eivci.models.score.naive import Compared
from eivci.models.score.regressors import Regressors
from eivci.models.score.rows import Rows, Solved
from eivci.models.score.working import filled, first_step
from eivci.models.scores import Adjustment


class ScoreModel(Selecting):
    """The context's moments are those of the working response, and its data the user's."""

    @np.errstate(all="ignore")
    def __init__(self, context: Context) -> None:
        self._method = method = method_for(context.settings)(context, graph=False)
        self.context, moments, settings = method.context, context.moments, context.settings
        self.response, fits, self._given_up = moments.responses[0], None, list[int]()
        likelihood = FAMILIES[settings.family](Observed.of(context.data, moments.units.rows))
        self._regressors = regressors = Regressors(context.data, moments, likelihood.constant)
        if settings.method != "full":
            fits, _, given_up = first_step(moments, method.estimator, regressors, likelihood)
            self._given_up = given_up.tolist()
        self._first = method.step_one(self.response, fits)
        self.every_column = method.takes_every_column(self._first)
        self._support = regressors.support(self._first.used.u.index)
        self._begin(likelihood)
        rows = Rows(self.context, regressors, likelihood.observed.levels, self._information)
        self._rows = Compared(self.context, rows, likelihood, self._information)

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

    @np.errstate(all="ignore")
    def _solve(self, support: Ints, target: int = PAD) -> Solved:
        """Fit some regressions, or one with missing values: that of `target`, or of several."""
        regressors, context = self._regressors, self.context
        regressions = regressors.regressions(self.likelihood, support)
        regressions = regressions.with_error_times(self._fuller(support))
        start = self._start[support] * regressions.z.any(axis=-1)
        if not regressors.missing(support).any():
            return Solved(support, solve(regressions, start))
        terms, units = regressors.terms(support[0]), context.moments.units
        return Solved(
            support, impute(regressions, terms, start, units, context.settings.seed, target)
        )

    @cached_property
    def _whole(self) -> Solved:
        if self._regressors.missing(self._support).any():
            return self._solve(self._support)
        return Solved(self._support, self.initial)

    @cached_property
    def _predictors(self) -> Ints:
        """The complete columns that predict Step 1's incomplete ones, and may govern their gaps."""
        gappy = self._support[self._regressors.missing(self._support)]
        found = np.unique(self._method.step_two(gappy).coefficients.index) if len(gappy) else gappy
        return found[~self._regressors.missing(found) & (found != PAD)]

    def adjustment(self, targets: Ints, together: bool) -> Adjustment:
        further = [] if self.every_column else [self._predictors[None]]
        return self._method.adjustment(
            self._first, targets, self._method.step_two, together, further
        )

    def estimate(self, targets: Ints) -> Estimates:
        model = self.adjustment(targets, False)
        if self.every_column:
            return self._rows.of_one(self._whole, model)
        return self._rows.of_each(self._solve, self._regressors.support(model.v.index), model)

    def jointly(self, targets: Ints) -> JointEstimates:
        model = self.adjustment(targets, True)
        if self.every_column:
            return self._rows.jointly(self._whole, model)
        support = self._regressors.support(np.unique(model.v.index)[None])
        return self._rows.jointly(self._solve(support), model)

    def shared_controls(self) -> Ints:
        return distinct(self._support)

    def intercept(self) -> Intercept | None:
        if not has_intercept(self.context):
            return None
        return intercept_of(self.context, self._regressors, self._whole)

    def for_sets(self) -> Model:
        return self

    def widened(self, members: Ints, lead: int) -> Ints | None:
        moments, plain = self.context.moments, type(self.likelihood)(self.likelihood.observed)
        if moments.readout.in_basis[members].any():
            return members
        bar = Reference(None).critical(2 * self.context.settings.alpha / tuning.SET_PAIR)
        selected = self._first.selected.u.index[0, 1:]
        for _ in range(tuning.SET_FAMILY_ADDED):
            left, others = explanation(moments, self._regressors, plain, selected, members, lead)
            if not (left < bar and len(others)):
                return members
            members = np.union1d(members, others[:1])
        return None

    def coefficients(self) -> dict[int, float]:
        moments, support = self.context.moments, self._support
        used = support[(support != PAD) & (support < moments.p)]
        leaning = np.flatnonzero(np.isin(moments.readout.lean.index, used).any(axis=1))
        columns = np.union1d(np.flatnonzero(np.isin(moments.readout.pivot, used)), leaning)
        if not len(columns):
            return {}
        values = self._regressors.readouts(support, columns)[0] @ self._start[support[0]]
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
        elif self._given_up and not self.every_column:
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


def selecting(context: Context) -> Selecting:
    """Return the model of a context's only response, for another to borrow its controls."""
    return linear(context)[0] if context.settings.family == "linear" else ScoreModel(context)

"""The three fits of each target, on the controls that all rows or the validated ones call for."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from eivci.core.arrays import Ints
from eivci.core.outcome import Intercept
from eivci.core.statuses import STATUS, flagged
from eivci.dataset import with_true_outcome
from eivci.inference.estimates import Estimates
from eivci.inference.joint import JointEstimates
from eivci.matrix.sparse import PAD, distinct
from eivci.models import Model
from eivci.models.context import Context
from eivci.models.families import FAMILIES
from eivci.models.families.gaussian import Gaussian
from eivci.models.families.likelihood import Observed
from eivci.models.intercepts import has_intercept
from eivci.models.score.equations import Fit, Regressions, solve
from eivci.models.score.imputation import impute
from eivci.models.score.intercept import intercept_of
from eivci.models.score.model import selecting
from eivci.models.score.naive import Compared
from eivci.models.score.regressors import Regressors
from eivci.models.scores import Adjustment
from eivci.models.validated.phases import Phase
from eivci.models.validated.rows import ThreeFits, ValidatedRows
from eivci.moments.collinearity import independent
from eivci.selection.refit import united


class Validated(Model):
    """The context's moments are those of the surrogates, taken as exact."""

    def __init__(self, context: Context) -> None:
        assert context.validated is not None
        self._all, self._alone = selecting(context), selecting(context.validated)
        context, self.response = self._all.context, self._all.response
        data, moments, family = context.data, context.moments, context.settings.family
        faults, columns = context.faults.copy(), np.flatnonzero(data.numbers)
        lacking = flagged(self._alone.context.faults[columns] > 0, "unvalidated")
        faults[columns] = np.where(faults[columns] > 0, faults[columns], lacking)
        self.context = context = replace(context, faults=faults)

        kind = FAMILIES.get(family, Gaussian)
        unit = float(moments.scale[self.response]) if kind is Gaussian else 1.0
        true, self._of_outcome = with_true_outcome(data), bool(data.truth and data.truth.of_outcome)
        self._phases = [
            Phase.of(one, moments.units, family, kind, unit)
            for one in (true, data, replace(data, design=true.design))
        ]
        constant = self._phases[1].likelihood.constant
        self._regressors = Regressors(data, moments, constant, unit)
        rows, self._unit = ValidatedRows(context, self._regressors, self._phases), unit
        observed = Observed.of(data, moments.units.rows)
        plain = kind(replace(observed, y=observed.y / unit))
        plain.constant = constant
        information = min(self._all.context.information, moments.rows_left)
        self._rows = Compared(context, rows, plain, information, unit)

    @staticmethod
    def family(context: Context) -> list[Validated]:
        """Return the model of the only response."""
        return [Validated(context)]

    @np.errstate(all="ignore")
    def _solve(self, support: Ints, target: int = PAD) -> ThreeFits:
        """Fit some regressions, or one with missing values: that of `target`, or of several."""
        regressors, (true, *others) = self._regressors, self._phases
        whole = regressors.regressions(true.likelihood, support)
        exact = replace(whole, sizes=whole.sizes[..., :1])
        own = true.regressions(
            exact, regressors.true_cells(support, whole.z[..., true.rows], true.rows)
        )
        # B and C need not be consistent, so their missing values may be filled in any one way.
        filled = np.nan_to_num(whole.z)
        everyone, same = (_plain(one.regressions(exact, filled[..., one.rows])) for one in others)
        if not np.isnan(own.z).any():
            return ThreeFits(support, _plain(own), everyone, same)
        terms, seed = regressors.terms(support[0]), self.context.settings.seed
        return ThreeFits(
            support,
            impute(own, terms, np.zeros(support.shape), true.units, seed, target),
            everyone,
            same,
        )

    @cached_property
    def _whole(self) -> ThreeFits | None:
        """The fits on every column, if the validated rows can afford them."""
        if not (self._all.every_column or self._alone.every_column):
            return None
        moments = self.context.moments
        index = independent(moments.gram, np.flatnonzero(moments.usable))
        return self._solve(self._regressors.support(index[None]))

    def _adjustment(self, targets: Ints, together: bool) -> tuple[Adjustment, Ints]:
        """Return the targets' statuses and prices, and the variables of each one's regression."""
        model, own = (one.adjustment(targets, together) for one in (self._all, self._alone))
        columns = np.count_nonzero(self._alone.context.data.numbers)
        further = np.where(own.v.index < columns, own.v.index, PAD)
        index = united(model.v.index, further, np.full(len(targets), PAD))
        status = np.where(own.status == STATUS["collinear"], STATUS["unvalidated"], own.status)
        if not self._of_outcome:
            # All the rows show what the response follows, however few are validated.
            status[status == STATUS["unadjusted"]] = STATUS["ok"]
        model = replace(
            model,
            status=np.maximum(model.status, status),
            price=np.maximum(model.price, own.price),
            selected=np.maximum(model.selected, own.selected),
        )
        return model, index

    def estimate(self, targets: Ints) -> Estimates:
        model, index = self._adjustment(targets, False)
        if self._whole is not None:
            return self._rows.of_one(self._whole, model)
        return self._rows.of_each(self._solve, self._regressors.support(index), model)

    def jointly(self, targets: Ints) -> JointEstimates:
        model, index = self._adjustment(targets, True)
        solved = self._whole or self._solve(self._regressors.support(np.unique(index)[None]))
        # A contrast has the weights w of its columns, and none of its own.
        return replace(self._rows.jointly(solved, model), alone=None)

    def shared_controls(self) -> Ints:
        if self._whole is not None:
            return distinct(self._whole.support)
        own = self._alone.shared_controls()
        columns = np.count_nonzero(self._alone.context.data.numbers)
        return np.union1d(self._all.shared_controls(), own[own < columns])

    def intercept(self) -> Intercept | None:
        """That of the validated rows alone."""
        if not has_intercept(self.context):
            return None
        solved = self._whole or self._solve(self._regressors.support(self.shared_controls()[None]))
        among_all = partial(self._phases[0].among_all, n=self.context.moments.n)
        return intercept_of(self.context, self._regressors, solved, self._unit, among_all)

    def for_sets(self) -> Model:
        """Sets of surrogates would not hold the true effects."""
        return self._alone

    def coefficients(self) -> dict[int, float]:
        return self._alone.coefficients()

    def warnings(self) -> Iterable[str]:
        return (f"Among the validated rows: {one}" for one in self._alone.warnings())


def _plain(regressions: Regressions) -> Fit:
    return solve(regressions, np.zeros(regressions.z.shape[:2]))

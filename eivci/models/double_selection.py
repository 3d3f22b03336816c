"""The default method, as docs/method.md states it.

Few columns are all controls. Otherwise clear principal components are, with the columns that
forward selection finds for the response, for the target, and for the two together.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from eivci.core import tuning
from eivci.core.arrays import Floats, Ints
from eivci.core.statuses import STATUS, flagged
from eivci.dataset import Dataset
from eivci.inference.reference import Reference, reference_for
from eivci.matrix.sparse import PAD, Sparse
from eivci.models.confounders import LeftOut
from eivci.models.context import Context
from eivci.models.marginal import Marginal
from eivci.models.scores import Adjustment, Residual, Scores, Sums
from eivci.models.three_steps import StepOne, StepTwo, ThreeSteps, contradicted_by
from eivci.models.variance import Spread, cluster_shrinkage, freedom_factor, spread_of
from eivci.moments.collinearity import independent, related
from eivci.moments.corrected import Moments
from eivci.options.settings import Settings
from eivci.selection.every import Inverse, affordable, every_column, few_columns
from eivci.selection.fits import Fits
from eivci.selection.forward import Stepwise


class DoubleSelection(ThreeSteps):
    components = True
    estimator: Stepwise

    def __init__(self, context: Context, graph: bool) -> None:
        super().__init__(context, graph)
        moments = context.moments
        self._inverse: Inverse | None = None
        free = int(moments.usable.sum()) - len(np.intersect1d(moments.keep, moments.fixed.index))
        # Parts that are selected from have no regression on them all.
        sparse = context.data.composition is not None and moments.closure is None
        if (
            not sparse
            and few_columns(moments, graph)
            and free <= context.information / tuning.EVENTS_PER_COLUMN
        ):
            usable, faults = np.flatnonzero(moments.usable), context.faults.copy()
            index = independent(moments.gram, usable)
            tied = related(moments.gram, usable, index)
            faults[tied] = np.maximum(faults[tied], STATUS["collinear"])
            self.context = replace(context, faults=faults)
            inverse = every_column(moments, index, graph)
            # Components and families can do without a regression that costs more than all the rows.
            last_resort = not len(moments.components.index) and np.isinf(context.information)
            if inverse is not None and (last_resort or inverse.cost <= moments.rows_left):
                self._inverse = inverse

    @staticmethod
    def reference(moments: Moments) -> Reference:
        rows = round(moments.rows_left * moments.weighting.steadiness)
        return reference_for(moments.units, max(rows // tuning.GAUSSIAN_KURTOSIS, 1))

    @staticmethod
    def inverts(data: Dataset, settings: Settings) -> bool:
        columns, kept = len(data.names) - 1, len(data.keep)
        return (
            affordable(columns - kept, len(data.z) - kept)
            and columns - kept <= tuning.MOST_INVERTED
        )

    def step_one(self, response: int, fits: Fits | None = None) -> StepOne:
        first, moments, inverse = (
            super().step_one(response, fits),
            self.context.moments,
            self._inverse,
        )
        # A component holds its target, so among few columns selection would go on to take them all.
        if inverse is None or not (self._cheap(inverse) or len(moments.components.index)):
            selected = self._examined(first.selected)
            if inverse is None or selected.left_out.dense < tuning.CLEARLY_DENSE:
                return selected
        own = np.array([response])
        u = inverse.of_columns(own) if response < moments.p else inverse.of_response(response)
        whole = Residual(moments, u, self.context.settings.intercept)
        return _Whole(first.selected, replace(whole, status=contradicted_by(self.context, whole)))

    def _cheap(self, inverse: Inverse) -> bool:
        """Whether the rows can still afford every column, once they are corrected."""
        most = tuning.EVERY_COLUMN_BIAS * np.sqrt(self.context.information)
        return affordable(inverse.cost, self.context.moments.rows_left) and inverse.cost <= most

    def _examined(self, residual: Residual, again: bool = True) -> _Selected:
        """Look for what confounds the response's own controls, since that reaches other rows."""
        moments, u = self.context.moments, residual.u.index[0]
        left_out = LeftOut(residual, self.estimator.shared, self.context.near)
        if not len(controls := np.setdiff1d(u[1:], [PAD, u[0], *moments.keep])):
            return _Selected(residual, left_out, controls, False)
        v = self.estimator.fit(controls, u[0] if u[0] < moments.p else PAD).coefficients.residuals(
            controls
        )
        found = left_out.examine(v, np.zeros(len(v), np.intp))
        if again and len(members := np.setdiff1d(found.difference, [PAD, *u])):
            index = np.concatenate([np.intersect1d(u, moments.keep), controls, members])
            index = index[index != u[0]][None]
            fits = Fits(Sparse(index, np.zeros(index.shape)), np.array([residual.status]))
            return self._examined(super().step_one(u[0], fits).selected, again=False)
        bar = tuning.DENSE_CONTROL + 2 * np.log(len(controls))
        return _Selected(residual, left_out, controls[found.by_faint], found.by_many.max() > bar)

    def adjustment(
        self,
        first: StepOne,
        targets: Ints,
        step_two: StepTwo,
        together: bool = False,
        further: Sequence[Ints] = (),
    ) -> Adjustment:
        if isinstance(first, _Whole):
            return self._with_every_column(first.whole, targets)
        return super().adjustment(first, targets, step_two, together, further)

    def _with_every_column(self, residual: Residual, targets: Ints) -> Adjustment:
        assert self._inverse is not None
        v, none = (
            self._inverse.of_columns(targets, residual.response),
            np.zeros(len(targets), np.intp),
        )
        # The target and the intercept take a degree of freedom too.
        named = residual.moments.beyond_fixed(v.index) + residual.intercept
        weight = np.full(len(targets), self._inverse.weight)
        return Adjustment(
            residual, targets, v, weight, none + residual.status, named, none, *np.ones((2, len(v)))
        )

    def _refitted(self, first: StepOne) -> Sparse:
        if isinstance(first, _Whole) and self._inverse is not None:
            return self._inverse.of_response(first.whole.response)
        return super()._refitted(first)

    def _on_controls(self, first: StepOne, model: Adjustment) -> Adjustment:
        if isinstance(first, _Whole) and self._inverse is not None:
            return self._with_every_column(model.residual, model.targets)
        return super()._on_controls(first, model)

    def _adjust(
        self, first: StepOne, targets: Ints, second: Fits, further: Sequence[Ints] = ()
    ) -> Adjustment:
        moments, mu = self.context.moments, second.coefficients
        taken = mu.sizes_beyond(moments.keep) + first.selected.u.sizes_beyond(moments.keep) - 1
        most = self.context.information / tuning.EVENTS_PER_CONTROL
        room = int(min(moments.rows_left // tuning.ROWS_PER_LARGE, most)) - taken
        assert isinstance(first, _Selected)
        found = first.left_out.examine(mu.residuals(moments.readout.pivot[targets]), room)
        model = super()._adjust(first, targets, second, [*further, found.difference, found.added])
        doubtful = found.by_one | found.by_faint | (found.by_many > tuning.DENSE_RESPONSE)
        doubtful |= np.isin(mu.index, first.confounded).any(axis=1) | first.dense
        status = np.maximum(model.status, flagged(doubtful, "unadjusted"))
        return replace(model, status=status, price=found.price)

    def _search(self, model: Adjustment, searched: Ints) -> Floats:
        return freedom_factor(model, model.selected)

    def _scores(self, model: Adjustment) -> Scores:
        # The score test is inverted, so it needs Fuller's unbiased constant, not his steadiest.
        nearer = (tuning.FULLER - tuning.FULLER_UNBIASED) / self.context.moments.rows_left
        return Scores(model.residual, model.v, model.weight + nearer, joint=True)

    def _spread(self, model: Adjustment, scores: Scores, sums: Sums) -> Spread:
        freedom, shrinkage = self.context.reference.freedom or np.inf, np.zeros(len(model.v))
        if self.context.moments.units.ways:
            shrinkage = cluster_shrinkage(model.residual, scores, sums)
        enough = min(freedom / 2, 1 / (1 / tuning.AMPLE_UNITS + 1 / freedom))
        spread = spread_of(self.context, model, scores, sums, enough, shrinkage)
        # After selection the score is only nearly unbiased, so no side is shorter than Wald's.
        least = np.where(model.selected > 0, 0.0, -np.inf)[:, None]
        return replace(spread, shape=np.maximum(spread.shape, least))


@dataclass(frozen=True)
class _Selected(StepOne):
    left_out: LeftOut
    confounded: Ints
    """The controls that follow a difference which cannot be adjusted for."""
    dense: bool
    """Whether many left-out columns together confound a control, and so any row."""


@dataclass(frozen=True)
class _Whole(StepOne):
    whole: Residual

    @property
    def used(self) -> Residual:
        return self.whole


def method_for(settings: Settings) -> type[ThreeSteps]:
    """Return the class that does the three steps under these settings."""
    if settings.marginal:
        return Marginal
    return DoubleSelection if settings.method == "stepwise" and settings.refit else ThreeSteps

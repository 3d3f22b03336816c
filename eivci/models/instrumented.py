"""A second measurement of some columns, on any scale, as their instrument.

The family's score keeps its residual, and takes the instrument in place of the column. In a linear
model that is two-stage least squares. Selection and sets see the column's first-stage fit.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from eivci.core import tuning
from eivci.core.arrays import Ints
from eivci.core.outcome import Intercept
from eivci.dataset import Dataset, SharedError, with_exact_columns
from eivci.inference.estimates import Estimates
from eivci.inference.joint import JointEstimates
from eivci.matrix import overwritten, with_columns
from eivci.matrix.sparse import PAD, Sparse, distinct
from eivci.models import Model
from eivci.models.context import Context
from eivci.models.families import FAMILIES
from eivci.models.families.gaussian import Gaussian
from eivci.models.families.likelihood import Observed
from eivci.models.score.equations import solve
from eivci.models.score.intercept import intercept_of
from eivci.models.score.model import selecting
from eivci.models.score.naive import Compared
from eivci.models.score.regressors import Regressors
from eivci.models.score.rows import Rows, Solved
from eivci.moments.build import build_moments
from eivci.moments.collinearity import independent
from eivci.moments.corrected import Moments
from eivci.options.settings import Settings
from eivci.selection.forward import Stepwise


def first_stage(data: Dataset, settings: Settings) -> Dataset:
    """Put in each instrumented column its fit on the instruments and on selected controls.

    Those controls are then kept in every regression, and the fit has their error.
    """
    assert data.instruments is not None
    columns, values, p = data.instruments.columns, data.instruments.values, len(data.names)
    both = with_exact_columns(data, values, [f"the instrument of {data.names[j]}" for j in columns])
    both = replace(both, unfitted=(*data.unfitted, *columns.tolist()))
    moments = build_moments(both, settings, whole=False, basis=False)
    residuals = Stepwise(moments, p).fit(columns).coefficients.residuals(columns)
    fitted = {}
    for place, column in enumerate(columns.tolist()):
        fitted[column] = np.array(data.z[:, column])
        series = moments.weighting.unweighted(moments.series(residuals[place : place + 1]))
        fitted[column][moments.units.rows] -= series * moments.scale[column]
    shared = (*data.shared, *_inherited(moments, residuals, len(data.z)))
    keep = np.union1d(data.keep, residuals.index[(residuals.index != PAD) & (residuals.index < p)])
    return replace(
        data, z=overwritten(with_columns(data.z, values[:, :0]), fitted), keep=keep, shared=shared
    )


def _inherited(moments: Moments, residuals: Sparse, n: int) -> Iterator[SharedError]:
    """Yield the error that each first-stage fit holds, and its covariances."""
    variables, columns = distinct(residuals.index), residuals.index[:, 0]
    error, scale = moments.applied.block(variables), moments.scale[variables]
    weights = (
        np.where(np.isin(variables, columns), 0.0, -residuals.dense(variables))
        * moments.scale[columns, None]
    )
    with_others, with_fits = weights @ error * scale, np.triu(weights @ error @ weights.T)
    for partners, entries in (variables, with_others), (columns, with_fits):
        for first, second in np.argwhere(entries).tolist():
            yield SharedError(
                int(columns[first]), int(partners[second]), np.full(n, entries[first, second])
            )


class Instrumented(Model):
    """The context's moments are those of the first stage, and its data the user's."""

    def __init__(self, context: Context) -> None:
        self._selecting = selecting(context)
        self.context, self.response = (context := self._selecting.context), self._selecting.response
        data, moments = context.data, context.moments
        kind = FAMILIES.get(context.settings.family, Gaussian)
        unit = float(moments.scale[self.response]) if kind is Gaussian else 1.0
        observed = Observed.of(data, moments.units.rows)
        plain, self._unit = kind(replace(observed, y=observed.y / unit)), unit
        self._likelihood = plain.for_instruments()
        self._regressors = Regressors(
            data, moments, self._likelihood.constant, unit, data.instruments
        )
        self._information = min(context.information, moments.rows_left)
        rows = Rows(context, self._regressors, observed.levels, self._information)
        self._rows = Compared(context, rows, plain, self._information, unit)

    @staticmethod
    def family(context: Context) -> list[Instrumented]:
        """Return the model of the only response."""
        return [Instrumented(context)]

    @np.errstate(all="ignore")
    def _solve(self, support: Ints, target: int = PAD) -> Solved:
        """Solve each score, starting from the fit on the first stage."""
        regressions = self._regressors.regressions(self._likelihood, support)
        start = solve(regressions.with_error_times(0.0), np.zeros(support.shape)).point.beta
        columns = (support != PAD).sum(axis=1) + tuning.FULLER_UNBIASED
        share = np.maximum(1 - self.context.settings.refit * columns / self._information, 1 / 2)
        regressions = self._regressors.instrumented(regressions, support).with_error_times(share)
        return Solved(support, solve(regressions, start))

    @cached_property
    def _whole(self) -> Solved:
        moments = self.context.moments
        index = independent(moments.gram, np.flatnonzero(moments.usable))
        return self._solve(self._regressors.support(index[None]))

    def estimate(self, targets: Ints) -> Estimates:
        model = self._selecting.adjustment(targets, False)
        if self._selecting.every_column:
            return self._rows.of_one(self._whole, model)
        return self._rows.of_each(self._solve, self._regressors.support(model.v.index), model)

    def jointly(self, targets: Ints) -> JointEstimates:
        model = self._selecting.adjustment(targets, True)
        if self._selecting.every_column:
            return self._rows.jointly(self._whole, model)
        return self._rows.jointly(
            self._solve(self._regressors.support(np.unique(model.v.index)[None])), model
        )

    def shared_controls(self) -> Ints:
        return self._selecting.shared_controls()

    def intercept(self) -> Intercept | None:
        if self.context.settings.family != "linear":
            return None  # An error of unknown size moves it.
        solved = self._solve(self._regressors.support(self.shared_controls()[None]))
        return intercept_of(self.context, self._regressors, solved, self._unit)

    def for_sets(self) -> Model:
        return self._selecting

    def coefficients(self) -> dict[int, float]:
        return self._selecting.coefficients()

    def warnings(self) -> Iterable[str]:
        return self._selecting.warnings()

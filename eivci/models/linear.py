"""The regressions of a fit's responses on the columns, and of a graph's columns on each other."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from eivci.checks.error import large
from eivci.core.arrays import Columns, Ints
from eivci.core.statuses import STATUS
from eivci.inference.estimates import combine, without_estimates
from eivci.matrix.sparse import PAD
from eivci.models.context import Context
from eivci.models.scores import Residual
from eivci.models.steps import Steps, as_piece
from eivci.models.together import joint_columns, joint_estimates
from eivci.models.variance import residual_statistic
from eivci.moments.collinearity import DEPENDENT
from eivci.selection.fits import Fits, joined
from eivci.selection.forward import Stepwise
from eivci.selection.near_copies import NearCopies


class Regression:
    """One response on the columns: Step 1, done at once, and Steps 2 and 3 on request."""

    def __init__(self, steps: Steps, response: int) -> None:
        self._steps, self.context = steps, steps.context
        self.name = self.context.data.response_names[response - self.context.moments.p]
        self._first = steps.step_one(response)
        self.initial = self._first.selected
        columns = joint_columns(self.context.data)
        self.joint = joint_estimates(steps, self._first, columns) if len(columns) else None
        """The estimates that contrasts, tests or a covariance matrix are made of."""

    def piece(self, rows: Ints, block: int, nodewise: Callable[[Ints], Fits]) -> Columns:
        """Return some rows of the table. A column's is its position, and contrast c's is p + c."""
        context, joint, p = self.context, self.joint, self.context.moments.p
        if joint is None:
            return self._steps.piece(self._first, rows, block, nodewise)
        together, contrasts = np.isin(rows, joint.columns), rows[rows >= p]
        found = [joint.of(rows[together])]
        if len(contrasts):
            chosen = [context.data.contrasts[c] for c in contrasts - p]
            found.append(joint.contrast_rows(chosen, contrasts))
        others = self._steps.piece(self._first, rows[~together & (rows < p)], block, nodewise)
        return combine([others, *(as_piece(context, part) for part in found)])

    def without_components(self) -> Residual:
        """Return Step 1 as the default selects it among the columns alone, whatever the method.

        A component can take in the effect of a stretch of near-copies, which sets are to find.
        """
        moments, settings, y = self.context.moments, self.context.settings, self.initial.response
        keep = np.setdiff1d(moments.keep, moments.components.index)
        if settings.thorough and len(keep) == len(moments.keep):
            return self.initial
        stepwise = Stepwise(replace(moments, keep=keep), int(moments.usable.sum()))
        fits = stepwise.fit_jointly(y, self._steps.near or NearCopies(moments))
        u = fits.coefficients.residuals(np.array([y]))
        return Residual(moments, u, settings.intercept, int(fits.status[0]))

    def residual(self) -> tuple[float, float]:
        """Return the evidence of a negative corrected residual variance, and the uncorrected."""
        moments, initial = self.context.moments, self.initial
        overfits = large(moments.beyond_fixed(initial.u.index[:, 1:]), moments.rows_left)[0]
        statistic = 0.0 if overfits else residual_statistic(initial, self.context.units)
        return statistic, min(initial.variance, (self._first.whole or initial).variance)

    def offset(self) -> float:
        """Return the initial fit's mean residual over its standard error."""
        rows = self.initial.series * self.context.moments.weighting.root
        spread = np.linalg.norm(self.context.units.totals(rows - rows.mean()))
        return float(rows.sum() / max(spread, DEPENDENT))

    def coefficients(self) -> dict[int, float]:
        """Return the initial fit's selected and kept columns by position, in the data's units."""
        moments, u = self.context.moments, self.initial.u
        readout, used = moments.readout, u.index[(u.index != PAD) & (u.index < moments.p)]
        leaning = np.flatnonzero(np.isin(readout.lean.index, used).any(axis=1))
        columns = np.union1d(np.flatnonzero(np.isin(readout.pivot, used)), leaning)
        values = -readout.of(columns, u) * readout.factor[columns] / moments.scale[columns]
        return dict(
            zip(
                columns.tolist(),
                (values * moments.scale[self.initial.response]).tolist(),
                strict=True,
            )
        )


class Regressions:
    """All the responses of a data set. They share its moments, and Step 2."""

    def __init__(self, context: Context) -> None:
        self._steps = steps = Steps(context, graph=False)
        self.context = steps.context
        self.each = [Regression(steps, response) for response in context.moments.responses]

    def piece(self, rows: Ints, block: int) -> Columns:
        """Return the same rows for every response, numbered as for `Regression.piece`."""
        context, estimator = self.context, self._steps.estimator
        pivot, columns = context.moments.readout.pivot, rows[rows < context.moments.p]
        sound = columns[context.faults[columns] == 0]
        shared = cache(lambda: estimator.fit(pivot[sound]))

        def nodewise(some: Ints) -> Fits:
            if len(self.each) == 1:
                return estimator.fit(pivot[some])
            return shared()[np.searchsorted(sound, some)]

        return combine([one.piece(rows, block, nodewise) for one in self.each])


class Nodewise:
    """Each column's regression on all the others, fitted once.

    It is Step 2 under any response that it did not select. Only those that did select the response
    are fitted again without it.
    """

    def __init__(self, context: Context) -> None:
        self._steps = steps = Steps(context, graph=True)
        self.context, moments = steps.context, context.moments
        self._sound = np.flatnonzero(self.context.faults[: moments.p] == 0)
        self._fits = steps.estimator.fit(moments.readout.pivot[self._sound])

    def piece(self, response: int, block: int) -> Columns:
        context, steps, readout = self.context, self._steps, self.context.moments.readout
        targets = np.delete(np.arange(context.moments.p), response)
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

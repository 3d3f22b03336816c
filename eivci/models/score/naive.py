"""The same regressions with the error ignored: what another program would have given."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from eivci.core.arrays import Floats, Ints
from eivci.inference.estimates import Estimates
from eivci.inference.joint import JointEstimates
from eivci.matrix.sparse import PAD
from eivci.models.context import Context
from eivci.models.families.likelihood import Likelihood
from eivci.models.score.equations import solve
from eivci.models.score.imputation import impute
from eivci.models.score.regressors import Regressors
from eivci.models.score.rows import Rows, Solved
from eivci.models.scores import Adjustment


class Compared:
    """Gives a model's rows, and if the context asks for it, the uncorrected ones beside them."""

    def __init__(
        self,
        context: Context,
        rows: Rows,
        likelihood: Likelihood,
        information: float,
        unit: float = 1.0,
    ) -> None:
        """`likelihood` is the family's own, and `unit` that of its response."""
        self._context, self._rows, self._likelihood = context, rows, likelihood
        if context.compared and context.corrects:
            plain, data = context.ignoring_error, context.data
            self._regressors = Regressors(
                data, plain.moments, likelihood.constant, unit, data.instruments
            )
            self._naive = Rows(
                plain, self._regressors, likelihood.observed.levels, information, limits=False
            )
        self._last: Solved | None = None

    @np.errstate(all="ignore")
    def _solve(self, support: Ints, corrected: Floats, target: int = PAD) -> Solved:
        """Fit some regressions, starting from their corrected roots."""
        regressors, context = self._regressors, self._context
        regressions = regressors.regressions(self._likelihood, support)
        if context.data.instruments is not None:
            regressions = replace(regressors.instrumented(regressions, support), instruments=None)
        start = np.nan_to_num(corrected)
        if not regressors.missing(support).any():
            return Solved(support, solve(regressions, start))
        terms, units = regressors.terms(support[0]), context.moments.units
        return Solved(
            support, impute(regressions, terms, start, units, context.settings.seed, target)
        )

    def _like(self, solved: Solved) -> Solved:
        if (last := self._last) is None or last.support is not solved.support:
            last = self._last = self._solve(solved.support, solved.fit.point.beta)
        return last

    def of_one(self, solved: Solved, model: Adjustment) -> Estimates:
        """As in `Rows`."""
        rows = self._rows.of_one(solved, model)
        return self._context.compare(rows, lambda: self._naive.of_one(self._like(solved), model))

    def of_each(
        self, solver: Callable[[Ints, int], Solved], support: Ints, model: Adjustment
    ) -> Estimates:
        """As in `Rows`."""
        roots = dict[int, Floats]()

        def corrected(own: Ints, target: int) -> Solved:
            solved = solver(own, target)
            roots[target] = solved.fit.point.beta
            return solved

        def naive(own: Ints, target: int) -> Solved:
            return self._solve(own, roots[target], target)

        rows = self._rows.of_each(corrected, support, model)
        return self._context.compare(rows, lambda: self._naive.of_each(naive, support, model))

    def jointly(self, solved: Solved, model: Adjustment) -> JointEstimates:
        """As in `Rows`."""
        joint = self._rows.jointly(solved, model)
        return self._context.compare(joint, lambda: self._naive.jointly(self._like(solved), model))

"""What the conic estimator and the lasso share: units, kept columns and the threshold."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from eivci.core import tuning
from eivci.core.arrays import Floats, Ints
from eivci.core.statuses import STATUS
from eivci.matrix.sparse import PAD, Sparse, distinct
from eivci.moments.collinearity import independent
from eivci.moments.corrected import Moments
from eivci.options.settings import Settings
from eivci.selection.fits import Fits, by_controls, joined, most_selected
from eivci.selection.forward import Stepwise


@dataclass(frozen=True)
class Problem:
    """One regression on m candidates, through its corrected moments."""

    b: Floats
    """(m,) moments of the candidates with the response."""
    rows: Callable[[Ints], Floats]
    """Rows of their symmetric (m, m) matrix G."""
    size: float = np.inf
    """The likely size of θ: the ℓ₁ norm of the stepwise fit, or its residual's scale if larger."""


Solver: TypeAlias = Callable[[Problem], tuple[Floats, bool]]
"""Returns θ, shape (m,), and whether it is certified as the optimum."""


@dataclass(frozen=True)
class _Controls:
    """Kept columns. Their moment conditions hold exactly, which leaves G's Schur complement."""

    index: Ints
    crossed: Floats
    projection: Floats


class Penalized:
    """Poses each regression to a solver, with the kept columns free of penalty."""

    def __init__(
        self, moments: Moments, candidates: int, settings: Settings, solve: Solver
    ) -> None:
        self._moments, self._settings, self._solve = moments, settings, solve
        piloted = settings.standardize or settings.method == "lasso"
        self._stepwise = Stepwise(moments, candidates) if piloted else None

    def fit(self, responses: Ints, without: int = PAD) -> Fits:
        moments, parts = self._moments, []
        pilots = self._stepwise.fit(responses, without).coefficients if self._stepwise else None
        for rows, keep in by_controls(moments.keep, responses, without):
            index = independent(moments.gram, keep)
            crossed = moments.rows(index)
            projection = np.linalg.pinv(crossed[:, index], hermitian=True) @ crossed
            controls = _Controls(index, crossed, projection)
            for row in rows[:, None]:
                free = moments.usable.copy()
                free[[*keep, responses[row[0]], without]] = False
                pilot = None if pilots is None else pilots[row]
                parts.append(
                    (row, self._fit(responses[row], np.flatnonzero(free), controls, pilot))
                )
        return joined(parts)

    def _fit(self, response: Ints, free: Ints, controls: _Controls, pilot: Sparse | None) -> Fits:
        moments, settings = self._moments, self._settings

        def partial_rows(index: Ints) -> Floats:
            rows = moments.rows(index)
            if len(controls.index):
                rows -= controls.crossed[:, index].T @ controls.projection
            return rows[:, free]

        units = np.ones(len(moments.scale)) if settings.standardize else moments.scale
        unit, size = float(units[response[0]]), np.inf
        if pilot is not None:
            u = pilot.residuals(response)
            variables = distinct(u.index)
            weights = u.dense(variables)[0]
            spread = np.sqrt(
                max(weights @ moments.gram.block(variables) @ weights, tuning.DEPENDENT)
            )
            unit = 1 / spread if settings.standardize else unit
            penalized = np.isin(pilot.index, free)
            size = unit * max(np.abs(pilot.value / units[pilot.index])[penalized].sum(), spread)
        units = units[free]

        def rows(index: Ints) -> Floats:
            return partial_rows(free[index]) * units * units[index, None]

        problem = Problem(partial_rows(response)[0] * units * unit, rows, size)
        theta, converged = self._solve(problem) if len(free) else (np.zeros(0), True)

        used = np.flatnonzero(np.abs(theta) > settings.threshold)
        limit = most_selected(moments.effective_rows, len(controls.index))
        saturated = len(used) >= limit
        if saturated and settings.refit:
            used = np.sort(np.argsort(-np.abs(theta), kind="stable")[:limit])
        value = theta[used] * units[used] / unit
        kept = controls.projection[:, response[0]] - controls.projection[:, free[used]] @ value
        fit = Sparse(np.append(controls.index, free[used])[None], np.append(kept, value)[None])
        status = "unconverged" if not converged else "saturated" if saturated else "ok"
        return Fits(fit, np.array([STATUS[status]]))


def worst(violations: Floats, tolerance: float, most: int = 10) -> Ints:
    """Return the positions of the few largest violations above the tolerance."""
    over = np.flatnonzero(violations > tolerance)
    return over[np.argsort(-violations[over], kind="stable")[:most]]

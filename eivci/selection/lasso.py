"""The corrected lasso of Loh and Wainwright (2012):

minimise ½θ'Gθ − b'θ + λ‖θ‖₁   subject to   ‖θ‖₁ ≤ R.

G is indefinite when p > n, and the ball keeps the problem bounded. The result is a stationary
point, reached by descent from 0.
"""

from dataclasses import dataclass

import numpy as np

from eivci.core import tuning
from eivci.core.arrays import Floats
from eivci.selection.penalized import Problem, worst


@dataclass(frozen=True)
class Lasso:
    penalty: float

    def __call__(self, problem: Problem) -> tuple[Floats, bool]:
        """Descend on a working set of columns, and add those that violate stationarity."""
        b, radius = problem.b, 2 * problem.size
        theta, members, rows = np.zeros(len(b)), np.zeros(0, np.intp), np.zeros((0, len(b)))
        tolerance, shrinkage = tuning.LASSO_TOLERANCE * float(np.abs(b).max()), self.penalty
        for _ in range(tuning.WORKING_SET_ROUNDS):
            violations = np.abs(b - theta[members] @ rows) - shrinkage
            violations[members] = 0
            added = worst(violations, tolerance)
            if not len(added):
                return theta, True
            members, rows = np.append(members, added), np.vstack([rows, problem.rows(added)])
            small = _Restricted(rows[:, members], b[members], self.penalty, radius, tolerance)
            theta[members], shrinkage, converged = small.descend(theta[members])
            if not converged:
                break
        return theta, False


@dataclass(frozen=True)
class _Restricted:
    gram: Floats
    b: Floats
    penalty: float
    radius: float
    tolerance: float

    def descend(self, theta: Floats) -> tuple[Floats, float, bool]:
        """Return θ, the penalty plus the ball's multiplier, and whether θ is stationary."""
        # Each column has its own step, so that unlike units do not slow the descent.
        scale = np.maximum(np.abs(np.diag(self.gram)), 1e-12 * np.abs(self.gram).max(axis=0))
        step = (
            1
            / scale
            / np.abs(np.linalg.eigvalsh(self.gram / np.sqrt(np.outer(scale, scale)))).max()
        )
        shrinkage = self.penalty
        for count in range(1, tuning.LASSO_STEPS):
            moved = theta + step * (self.b - self.gram @ theta)
            sizes, shrinkage = np.abs(moved), self.penalty
            if np.maximum(sizes - step * shrinkage, 0).sum() > self.radius:
                order = np.argsort(-sizes / step)
                shrinkage = ((np.cumsum(sizes[order]) - self.radius) / np.cumsum(step[order])).max()
            before, theta = theta, np.copysign(np.maximum(sizes - step * shrinkage, 0), moved)
            if count % 5 == 0:
                if exact := self._on_signs(np.sign(theta)):
                    return *exact, True
                if (np.abs(theta - before) <= step * self.tolerance).all():
                    return theta, shrinkage, True
        return theta, shrinkage, False

    def _on_signs(self, signs: Floats) -> tuple[Floats, float] | None:
        """Solve exactly for a guess at the signs, and return that if the guess was right."""
        used = np.flatnonzero(signs)
        block = self.gram[used[:, None], used]
        try:
            np.linalg.cholesky(block)
            plain, pull = np.linalg.solve(block, np.column_stack([self.b[used], signs[used]])).T
        except np.linalg.LinAlgError:
            return None
        shrinkage = self.penalty
        if len(used):
            shrinkage = max(shrinkage, (signs[used] @ plain - self.radius) / (signs[used] @ pull))
        theta = np.zeros(len(signs))
        theta[used] = plain - shrinkage * pull
        stationary = np.abs(self.b - self.gram @ theta).max() <= shrinkage + self.tolerance
        return (theta, shrinkage) if stationary and (np.sign(theta) == signs).all() else None

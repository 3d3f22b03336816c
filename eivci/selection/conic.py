"""The conic estimator of Belloni, Rosenbaum and Tsybakov (2017):

minimise ‖θ‖₁ + λt   subject to   ‖b − Gθ‖∞ ≤ μt + τ,   ‖θ‖₂ ≤ t.
"""

import warnings
from dataclasses import dataclass

import numpy as np

from eivci.core import tuning
from eivci.core.arrays import Floats, Ints
from eivci.core.wording import nearest
from eivci.errors import InputError
from eivci.selection.penalized import Problem, worst

_TOLERANCES = {
    "CLARABEL": ("tol_gap_abs", "tol_gap_rel", "tol_feas"),
    "SCS": ("eps_abs", "eps_rel"),
    "ECOS": ("abstol", "reltol", "feastol"),
}


@dataclass(frozen=True)
class Conic:
    lam: float
    mu: float
    tau: float
    solver: str = "working-set"

    def __call__(self, problem: Problem) -> tuple[Floats, bool]:
        if self.solver != "working-set":
            return self.whole(problem, self.solver.partition(":")[2] or "CLARABEL")
        theta, certified = self.working_set(problem)
        if certified or len(problem.b) > tuning.CONIC_FALLBACK:
            return theta, certified
        return self.whole(problem, "CLARABEL")

    def working_set(self, problem: Problem) -> tuple[Floats, bool]:
        """Solve on a few constraints and columns, and add those that the solution violates.

        A point that meets every constraint, whose multipliers meet every column's dual constraint,
        and that has no duality gap, is the optimum of the whole program.
        """
        b, theta = problem.b, np.zeros(len(problem.b))
        members = worst(np.abs(b), self.tau)
        if not len(members):
            return theta, True
        rows = problem.rows(members)
        slack = tuning.CONIC_CERTIFIED * min(self.tau, 1.0) / 10
        for _ in range(tuning.WORKING_SET_ROUNDS):
            solution = self._restricted(rows[:, members], b[members])
            if solution is None:
                # With μ = 0 a restricted program can be infeasible when the whole one is not.
                outside = np.abs(rows).max(axis=0) + 1
                outside[members] = 0
                added = worst(outside, 0, max(len(members), 10))
                if not len(added) or self.mu > 0:
                    break
            else:
                theta[members], t, multipliers, gap = solution
                primal = np.abs(b - theta[members] @ rows) - (self.mu * t + self.tau)
                dual = np.abs(multipliers @ rows) - 1
                feasible = primal[members].max() <= tuning.CONIC_CERTIFIED * max(np.abs(b).max(), 1)
                primal[members] = dual[members] = 0
                added = np.union1d(worst(primal, slack), worst(dual, tuning.CONIC_CERTIFIED / 10))
                if not len(added):
                    return theta, bool(feasible and gap <= tuning.CONIC_CERTIFIED)
            members = np.append(members, added)
            rows = np.vstack([rows, problem.rows(added)])
        return theta, False

    def _restricted(self, gram: Floats, b: Floats) -> tuple[Floats, float, Floats, float] | None:
        """Return θ, t, the constraints' multipliers and the relative gap, or None on failure."""
        import clarabel
        from scipy.sparse import csc_array

        # The variables are θ, bounds on |θ|, and t. Each row is A·x + slack = bound.
        k = len(b)
        each: Ints = np.arange(k)
        matrix = np.zeros((5 * k + 1, 2 * k + 1))
        matrix[:k, :k], matrix[k : 2 * k, :k], matrix[: 2 * k, -1] = gram, -gram, -self.mu
        matrix[2 * k + each, each], matrix[3 * k + each, each] = 1, -1
        matrix[2 * k + each, k + each] = matrix[3 * k + each, k + each] = -1
        matrix[4 * k, -1] = matrix[4 * k + 1 + each, each] = -1
        bound = np.concatenate([self.tau + b, self.tau - b, np.zeros(3 * k + 1)])
        cost = np.concatenate([np.zeros(k), np.ones(k), [self.lam]])

        options = clarabel.DefaultSettings()
        options.verbose, options.max_threads = False, 1
        options.tol_gap_abs = options.tol_gap_rel = options.tol_feas = tuning.CONIC_TOLERANCE
        cones = [clarabel.NonnegativeConeT(4 * k), clarabel.SecondOrderConeT(k + 1)]
        nothing = csc_array((2 * k + 1, 2 * k + 1))
        found = clarabel.DefaultSolver(
            nothing, cost, csc_array(matrix), bound, cones, options
        ).solve()
        x, z = np.array(found.x), np.array(found.z)
        if "Infeasible" in str(found.status) or not np.isfinite(x).all():
            return None
        objective = float(cost @ x)
        gap = abs(objective + bound @ z) + np.abs(cost + z @ matrix).max() * np.abs(x).max()
        return x[:k], float(x[-1]), z[:k] - z[k : 2 * k], gap / max(objective, 1)

    def whole(self, problem: Problem, name: str) -> tuple[Floats, bool]:
        """Hand the whole program to cvxpy."""
        import cvxpy as cp

        if name not in cp.installed_solvers():
            raise InputError(
                f"`solver`: cvxpy has no solver {name!r}. Installed: "
                f"{', '.join(cp.installed_solvers())}.{nearest(name, cp.installed_solvers())}"
            )
        size = len(problem.b)
        theta, t, residual = cp.Variable(size), cp.Variable(), cp.Variable(size)
        program = cp.Problem(
            cp.Minimize(cp.norm1(theta) + self.lam * t),
            [
                residual == problem.b - problem.rows(np.arange(size)) @ theta,
                cp.norm_inf(residual) <= self.mu * t + self.tau,
                cp.norm2(theta) <= t,
            ],
        )
        # A solver's own tolerance would leave coefficients that pass for selected ones.
        tight = dict.fromkeys(_TOLERANCES.get(name, ()), tuning.CONIC_TOLERANCE * 10)
        try:
            program.get_problem_data(name)
        except cp.SolverError:
            raise InputError(
                f"`solver`: {name} cannot solve second-order cone programs. Use cvxpy:CLARABEL."
            ) from None
        for options in (tight, {}) if tight else ({},):
            try:
                with warnings.catch_warnings(action="ignore"):
                    program.solve(solver=name, **options)
            except cp.SolverError:
                continue
            if program.status == cp.OPTIMAL:
                rounding = tuning.SOLVER_ROUNDING * np.abs(theta.value).max() * (not options)
                return np.where(np.abs(theta.value) > rounding, theta.value, 0.0), True
        return np.zeros(size) if theta.value is None else theta.value, False

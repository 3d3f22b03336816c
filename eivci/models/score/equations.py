"""Solving the corrected scores of a batch of regressions, each on its own few columns."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from eivci.core import tuning
from eivci.core.arrays import Bools, Floats, Ints, spans
from eivci.core.tuning import TINY
from eivci.models.families.likelihood import Likelihood

_CELLS_AT_ONCE = 1 << 21


@dataclass(frozen=True)
class Regressions:
    """B regressions of one response on k columns each. Row i has the error Γ_i = D_i Ω D_i."""

    likelihood: Likelihood
    z: Floats
    """(B, k, n), standardised. A column that only pads a regression is all zeros."""
    error: Floats
    """(B, k, k) Ω."""
    sizes: Floats
    """(B, k, n) the diagonals of the D_i, or (B, k, 1) if the rows are alike."""
    instruments: Floats | None = None
    """(B, k, n) what multiplies the residuals in the scores, if that is not z."""

    def __getitem__(self, rows: Ints | Bools | slice) -> Regressions:
        instruments = None if self.instruments is None else self.instruments[rows]
        return Regressions(
            self.likelihood, self.z[rows], self.error[rows], self.sizes[rows], instruments
        )

    @property
    def d(self) -> Floats:
        """The instruments, which a column that has none is for itself."""
        return self.z if self.instruments is None else self.instruments

    def with_error_times(self, factor: Floats | float) -> Regressions:
        """`factor` is one number, or one for each regression."""
        return replace(self, error=self.error * np.reshape(factor, (-1, 1, 1)))

    def total_error(self, weights: Floats) -> Floats:
        """Return Σ weights_i Γ_i, given (B, 1, n) weights."""
        return self.error * products(self.sizes, self.sizes * _fitting(weights, self.sizes))


def _fitting(series: Floats, other: Floats) -> Floats:
    return series if other.shape[-1] > 1 else series.sum(axis=-1, keepdims=True)


def products(columns: Floats, series: Floats) -> Floats:
    """Return columns @ series', where the columns may be given as constants."""
    return columns @ _fitting(series, columns).mT


class Point:
    """The scores of some regressions at the coefficients `beta`, (B, k)."""

    def __init__(self, regressions: Regressions, beta: Floats) -> None:
        self.regressions, self.beta, likelihood = regressions, beta, regressions.likelihood
        self.s = regressions.sizes * (regressions.error @ (regressions.sizes * beta[..., None]))
        """(B, k, n or 1) Γ_i β."""
        self.eta, self.q = beta[:, None] @ regressions.z, beta[:, None] @ self.s
        self.t = self.eta[:, :, None] + likelihood.lift * self.q[:, :, None]
        self.curve = likelihood.at(self.t)
        self.pull = (self.curve.residual * likelihood.shift).sum(axis=-2) + likelihood.pull
        """(B, 1, n) what multiplies s in each row's score."""
        residual = self.curve.residual.sum(axis=-2)
        self.score = (products(regressions.d, residual) + products(self.s, self.pull))[..., 0]

    def combined(self, weights: Floats) -> Floats:
        """Return weights @ the copies' covariates, (B, T, copies, n)."""
        moved = self.regressions.likelihood.shift * (weights @ self.s)[:, :, None]
        return (weights @ self.regressions.d)[:, :, None] + moved

    @cached_property
    def _derivatives(self) -> tuple[Floats, Floats]:
        likelihood, z, s = self.regressions.likelihood, self.regressions.z, self.s
        (count, k, n), curved = z.shape, np.empty(z.shape)
        jacobian = -self.regressions.total_error(self.pull)
        noisy, shape = s.any(), (len(likelihood.lift), n)
        for part in spans(k, _CELLS_AT_ONCE // (count * n)):
            own = z[:, part, None]
            own = own + 2 * likelihood.lift * s[:, part, None] if noisy else own
            copies = self.curve.times(np.broadcast_to(own, (*own.shape[:2], *shape)))
            copies.sum(axis=-2, out=curved[:, part])
            if noisy:
                copies *= likelihood.shift
                jacobian[..., part] += products(s, copies.sum(axis=-2))
        jacobian += self.regressions.d @ curved.mT
        diagonal = np.einsum("bkk->bk", jacobian)
        diagonal += tuning.RIDGE * np.abs(diagonal).max(axis=1, keepdims=True) + tuning.RIDGE
        return jacobian, curved

    @property
    def jacobian(self) -> Floats:
        """(B, k, k) minus the derivative of the score in β."""
        return self._derivatives[0]

    @property
    def curved(self) -> Floats:
        """(B, k, n) minus the derivative of each row's residual in β."""
        return self._derivatives[1]

    @cached_property
    def finite(self) -> Bools:
        return np.isfinite(self.jacobian.sum(axis=(1, 2)) + self.score.sum(axis=1))

    @cached_property
    def _usable(self) -> Floats:
        return np.where(self.finite[:, None, None], self.jacobian, np.eye(self.beta.shape[1]))

    def inverted(self, added: Floats | float = 0.0) -> Floats:
        """Return the inverse of the Jacobian, once something is added to it."""
        matrix = self._usable + np.nan_to_num(added, posinf=0.0, neginf=0.0)
        try:
            return np.asarray(np.linalg.inv(matrix), float)
        except np.linalg.LinAlgError:
            return np.asarray(np.linalg.pinv(matrix), float)

    @cached_property
    def inverse(self) -> Floats:
        return self.inverted()

    @property
    def step(self) -> Floats:
        """Newton's. Where a coefficient is infinite it never shrinks, though the score does."""
        return np.vecdot(self.inverse, np.where(self.finite[:, None], self.score, 0.0)[:, None])

    @property
    def proper(self) -> Bools:
        """Whether the score falls in every direction, as it does near the true coefficients."""
        falling = np.linalg.eigvalsh(self._usable + self._usable.mT)[:, 0] > 0
        # Instruments have no direction of their own, and a linear score has only one root.
        falling |= self.regressions.instruments is not None
        bounded = self.q.mean(axis=(1, 2)) < tuning.RUNAWAY
        return self.finite & falling & (bounded | (not self.regressions.likelihood.curved))


def newton(
    regressions: Regressions, start: Floats, tolerance: float = tuning.SETTLED
) -> tuple[Floats, Bools]:
    """Return where Newton's method ends, and whether it settled there.

    A step may move a row's linear predictor only so far. That reach doubles while it binds, and
    halves when the steps turn back. The last two are so small that an earlier Jacobian serves.
    """
    beta, settled, active = start.copy(), np.zeros(len(start), bool), np.arange(len(start))
    reach, before = (
        np.full(len(start), tuning.FIRST_REACH if regressions.likelihood.curved else np.inf),
        np.zeros(start.shape),
    )
    inverse: Floats | None = None
    for _ in range(tuning.MOST_STEPS):
        point = Point(regressions, beta[active])
        if inverse is not None:
            step = np.vecdot(inverse, point.score[:, None])
            if (np.abs(step * point.score).sum(axis=1) < min(tolerance, tuning.SETTLED)).all():
                step += np.vecdot(inverse, Point(regressions, point.beta + step).score[:, None])
                beta[active], settled[active] = point.beta + step, True
                break
        step = point.step
        moved = np.abs(step[:, None] @ regressions.z).max(axis=(1, 2))
        turned, bound = np.vecdot(step, before[active]) < 0, moved > reach[active]
        reach[active] *= np.where(bound, np.where(turned, 0.5, 1 + before[active].any(axis=1)), 1)
        before[active] = step
        beta[active] += step * np.minimum(reach[active] / np.maximum(moved, TINY), 1)[:, None]
        settled[active] = point.finite & (np.abs(step * point.score).sum(axis=1) < tolerance)
        if not (going := point.finite & ~settled[active]).any():
            break
        inverse = point.inverse[going]
        if not going.all():
            active, regressions = active[going], regressions[going]
    return beta, settled


@dataclass(frozen=True)
class Fit:
    point: Point
    solved: Bools
    """(B,) whether there is a proper root. If not, the point is the uncorrected fit."""


def uncorrected(regressions: Regressions) -> Point:
    """Return the maximum-likelihood fit that ignores the error."""
    exact = regressions.with_error_times(0.0)
    return Point(exact, newton(exact, np.zeros(exact.z.shape[:2]))[0])


def calibrated(regressions: Regressions, naive: Point) -> Floats:
    """Return about the regression-calibration estimates, or else the uncorrected ones."""
    taken = naive.inverse @ regressions.total_error(naive.curve.diagonal.sum(axis=-2))
    taken = np.nan_to_num(taken, posinf=1.0, neginf=-1.0)
    taken *= (np.abs(np.linalg.eigvals(taken)).max(axis=1) < 1 - tuning.LEAST_SIGNAL)[:, None, None]
    found = np.linalg.solve(np.eye(taken.shape[1]) - taken, naive.beta[..., None])
    return np.asarray(found[..., 0], float)


def solve(regressions: Regressions, start: Floats) -> Fit:
    """Find each score's proper root: that near `start`, or else the one that the uncorrected fit
    becomes as the error is brought in by stages."""
    beta, settled = newton(regressions, start)
    point = Point(regressions, beta)
    if (solved := settled & point.proper).all():
        return Fit(point, solved)
    again = regressions[failed := ~solved]
    path = naive = uncorrected(again).beta
    for share in tuning.STAGES:
        path, settled = newton(again.with_error_times(share), path)
    solved[failed] = settled & Point(again, path).proper
    beta[failed] = np.where(solved[failed, None], path, naive)
    return Fit(Point(regressions.with_error_times(solved.astype(float)), beta), solved)

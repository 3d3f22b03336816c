"""Inference on several coefficients together: their covariance, contrasts and joint tests."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from eivci.core import tuning
from eivci.core.arrays import Floats, Ints
from eivci.core.statuses import STATUS
from eivci.dataset import Contrast
from eivci.design.units import Totals
from eivci.inference.estimates import Estimates
from eivci.inference.intervals import sizes_at_zero
from eivci.inference.reference import Reference

_SCARCE = STATUS["weak"], STATUS["leverage"]


@dataclass(frozen=True)
class Wald:
    """A joint test as an F statistic. Both numbers are NaN if it cannot be done."""

    statistic: float
    p_value: float
    status: int
    """The gravest among the coefficients."""
    tested: int
    """How many they are."""


@dataclass(frozen=True)
class Hypothesis:
    """That q combinations of some columns' coefficients have given values."""

    columns: Ints
    weights: Floats
    """(q, columns)."""
    rows: Estimates
    """Those of the combinations."""
    covariances: list[Floats]
    distance: Floats
    """(q,) from the given values to the estimates."""


def hotelling(statistic: float, q: int, freedom: float) -> float:
    """Return the p-value of Wald's statistic over q, if its matrix has these degrees of freedom."""
    from scipy.special import chdtrc, fdtrc

    if np.isinf(freedom):
        return float(chdtrc(q, q * statistic))
    left = freedom - q + 1
    return float(fdtrc(q, left, statistic * left / freedom)) if left >= 1 else np.nan


@dataclass(frozen=True)
class JointEstimates:
    """The estimates of some columns, ascending, all from one regression of the response."""

    rows: Estimates
    covariances: list[Floats]
    """The estimates' covariance matrix, and then any that a contrast's variance must not fall
    below. A column without an estimate has zeros."""
    reference: Reference
    calibrated: Callable[[Hypothesis], float | None] | None = None
    """Gives a test's p-value where F would be wrong."""
    alone: Callable[[Contrast], Estimates] | None = None
    """Judges a contrast by its own variation, where that of its columns rests on few rows. Those
    may hold all that tells two near-copies apart, while their sum is well measured."""
    naive: JointEstimates | None = None

    def beside(self, naive: JointEstimates) -> JointEstimates:
        """Return these estimates with those that ignore the error."""
        return replace(self, rows=self.rows.beside(naive.rows), naive=naive)

    def among(self, blank: Estimates) -> JointEstimates:
        """Return these estimates in their places among more rows, which are overwritten."""
        places, size = np.searchsorted(blank.target, self.rows.target), len(blank.target)
        naive = self.naive and self.naive.among(
            Estimates.blank(0, blank.target, blank.status, self.naive.rows.draws.shape[1])
        )
        blank[places], matrices = self.rows, np.zeros((len(self.covariances), size, size))
        matrices[:, places[:, None], places] = self.covariances
        return replace(self, rows=blank, covariances=list(matrices), naive=naive)

    def of(self, columns: Ints) -> Estimates:
        """Return the rows of some of the columns."""
        return self.rows[np.searchsorted(self.rows.target, columns)]

    def _blocks(self, columns: Ints) -> Floats:
        places = np.searchsorted(self.rows.target, columns)
        return np.array([matrix[np.ix_(places, places)] for matrix in self.covariances])

    def covariance(self, columns: Ints) -> Floats:
        """Return the covariance matrix, with NaN for a column that has no estimate."""
        known = np.where(np.isnan(self.of(columns).estimate), np.nan, 1.0)
        return self._blocks(columns)[0] * np.outer(known, known)

    def contrast(self, contrast: Contrast, code: int) -> Estimates:
        """Return a contrast's row, with `code` as its target."""
        row = self._contrast(contrast, code)
        return row if self.naive is None else row.beside(self.naive.contrast(contrast, code))

    def _contrast(self, contrast: Contrast, code: int) -> Estimates:
        rows, weights = self.of(contrast.columns), contrast.weights
        variance = (self._blocks(contrast.columns) @ weights @ weights).max()
        sizes = np.nan_to_num(weights * rows.std_error)
        draws, row = sizes @ rows.draws, rows[np.array([0])]
        row.estimate[0] = estimate = contrast.constant + weights @ rows.estimate
        row.std_error[0] = (
            np.sqrt(max(variance, tuning.SINGULAR**2 * (sizes @ sizes))) + 0 * estimate
        )
        row.draws[0] = draws / max(np.sqrt(float(draws @ draws) / max(len(draws), 1)), 1e-300)
        row.strength[0], row.freedom[0] = rows.strength.min(), np.fmin.reduce(rows.freedom)
        row.status[0], row.selected[0] = rows.status.max(), rows.selected.max()
        row.target[0], row.partial[0], row.validated_std_error[0] = code, np.nan, np.nan
        scarce = row.status[0] in _SCARCE or not np.isnan(row.freedom[0])
        row.shape[0] = 0.0
        if not (scarce or rows.shape.any()) or np.isnan(estimate) or self.alone is None:
            return row
        if np.isnan((own := self.alone(contrast)).std_error[0]):
            return row
        row.shape = own.shape
        if scarce:
            row.std_error, row.freedom, row.strength = own.std_error, own.freedom, own.strength
            row.status[0] = rows.status[~np.isin(rows.status, _SCARCE)].max(initial=own.status[0])
        return row

    def test(
        self, columns: Ints, truth: Floats | None = None, contrasts: Sequence[Contrast] = ()
    ) -> Wald:
        """Test that the coefficients, or else the contrasts, are 0: Wald's statistic over q.

        With `truth`, the columns' coefficients, it tests the values that those give. Unless the
        model calibrates it, the test is Hotelling's on the rows' least degrees of freedom.
        """
        rows, weights, constants = self.of(columns), np.eye(len(columns)), np.zeros(len(columns))
        if contrasts:
            weights, constants = (
                np.array([getattr(one, name) for one in contrasts])
                for name in ("weights", "constant")
            )
            rows = rows[np.zeros(len(contrasts), np.intp)]
            for place, one in enumerate(contrasts):
                rows[np.array([place])] = self.contrast(one, place)
        status, q = int(rows.status.max()), len(weights)
        if status >= STATUS["unidentified"]:
            return Wald(np.nan, np.nan, status, q)
        distance = rows.estimate - (0.0 if truth is None else weights @ truth + constants)
        matrices = list(weights @ self._blocks(columns) @ weights.T)
        statistic = float(wald_statistic(distance, matrices)) / q
        if np.isinf(statistic):
            return Wald(np.nan, np.nan, status, q)
        if q == 1:
            size = sizes_at_zero(distance / rows.std_error, rows.shape)
            return Wald(statistic, float(self.reference.p_values(size, rows.freedom)[0]), status, q)
        hypothesis = Hypothesis(columns, weights, rows, matrices, distance)
        if self.calibrated is None or (p_value := self.calibrated(hypothesis)) is None:
            freedom = np.fmin.reduce(rows.freedom, initial=self.reference.freedom or np.inf)
            p_value = hotelling(statistic, q, freedom)
        return Wald(np.nan if np.isnan(p_value) else statistic, p_value, status, q)


def covariance_of(totals: Totals, outside: Floats, floored: bool) -> list[Floats]:
    """Return the covariance matrix of some sums, then any floors under it, each plus `outside`.

    A signed sum of matrices may be indefinite, and then its eigenvalues lose their signs. In that
    case, or with `floored`, each matrix that was added is a floor. Leading axes are kept.
    """
    parts = [added @ added.mT + outside for added in totals.added]
    if not totals.subtracted:
        return [sum(parts[1:], parts[0]) - (len(parts) - 1) * outside]
    whole = np.sum(parts, axis=0) - (len(parts) - 1) * outside
    net, sizes = whole - sum(less @ less.mT for less in totals.subtracted), _outer_sizes(whole)
    spreads, directions = np.linalg.eigh(net / sizes)
    if indefinite := (spreads <= 0).any():
        net = directions * np.abs(spreads)[..., None, :] @ directions.mT * sizes
    return [net, *(parts if floored or indefinite else ())]


def _outer_sizes(matrix: Floats) -> Floats:
    size = np.sqrt(np.maximum(np.diagonal(matrix, axis1=-2, axis2=-1), 1e-300))
    return size[..., None] * size[..., None, :]


def wald_statistic(distance: Floats, matrices: Sequence[Floats]) -> Floats:
    """Return the least d'V⁻¹d over the matrices that can be inverted, or infinity if none can."""
    found = []
    for matrix in matrices:
        sizes = _outer_sizes(matrix)
        spreads, directions = np.linalg.eigh(matrix / sizes)
        t = distance / np.sqrt(np.diagonal(sizes, axis1=-2, axis2=-1))
        along = (t[..., None, :] @ directions)[..., 0, :]
        statistic = (along**2 / np.maximum(spreads, tuning.SINGULAR)).sum(axis=-1)
        found.append(np.where(spreads[..., 0] > tuning.SINGULAR, statistic, np.inf))
    return np.min(found, axis=0)

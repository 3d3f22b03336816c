"""The outcome of Step 1, and what Step 3 needs to know of its residuals."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from eivci.arrays import Floats
from eivci.moments.corrected import Moments
from eivci.moments.relations import DEPENDENT
from eivci.moments.sparse import PAD, Sparse
from eivci.streaming.matrix import Rows, windows
from eivci.streaming.windows import orthonormal_rows


@dataclass(frozen=True)
class Residual:
    """One regression of a response, as u = e_response − β, with the response first."""

    moments: Moments
    u: Sparse
    intercept: bool
    status: int = 0

    @property
    def response(self) -> int:
        return int(self.u.index[0, 0])

    @cached_property
    def series(self) -> Floats:
        """(n,) u'z_i."""
        return self.moments.series(self.u)

    @cached_property
    def variance(self) -> float:
        """u'Mu."""
        return float(self.series @ self.series) / self.moments.n

    @cached_property
    def skewness(self) -> float:
        return float(np.mean(self.series**3)) / max(self.variance, DEPENDENT) ** 1.5

    @cached_property
    def kurtosis(self) -> float:
        """Beyond that of the normal distribution."""
        return float(np.mean(self.series**4)) / max(self.variance, DEPENDENT) ** 2 - 3

    @cached_property
    def _likenesses(self) -> Floats:
        clustering = self.moments.clustering
        return clustering.likeness_of(self.series[None]) if clustering else np.zeros((1, 1))

    @property
    def likeness(self) -> float:
        """The correlation of two residuals in one cluster."""
        return float(self._likenesses[0, 0])

    @cached_property
    def design_effect(self) -> Floats:
        """(P,) the factor by which clusters raise the variance of each variable's score."""
        if clustering := self.moments.clustering:
            return clustering.design_effect(self._likenesses)[0]
        return np.ones(len(self.moments.scale))

    @cached_property
    def unshrunk(self) -> tuple[float, float]:
        """The variance of the errors, and their covariance within a cluster, before the fit.

        Regressors that vary between clusters take more from the residuals' cluster totals than
        their number suggests. This solves for the two figures that would leave what is seen.
        """
        clustering, n = self.moments.clustering, self.moments.n
        assert clustering is not None
        sizes, totals = np.bincount(clustering.codes), np.bincount(clustering.codes, self.series)
        spans = np.zeros((len(self.basis), len(sizes)))
        for rows in windows(self.basis):
            starts = np.flatnonzero(np.diff(codes := clustering.codes[rows], prepend=-1))
            spans[:, codes[starts]] += np.add.reduceat(self.basis[:, rows], starts, axis=1)
        taken = np.vecdot(spans.T, spans.T)
        between, squares = n - taken.sum(), ((spans @ spans.T) ** 2).sum()
        matrix = np.array(
            [[n - len(spans), between], [between, sizes @ sizes - 2 * sizes @ taken + squares]]
        )
        # With an effect for each cluster, or one row in each, there is no covariance to find.
        if np.linalg.det(matrix) > 1e-6 * matrix[0, 0] * (sizes @ sizes):
            own, shared = np.linalg.solve(matrix, np.array([n * self.variance, totals @ totals]))
            if shared > 0:
                return float(max(own, 0) + shared), float(shared)
        return self.variance, 0.0

    @cached_property
    def basis(self) -> Rows:
        """Orthonormal rows that span the intercept and the regressors."""
        regressors, n = self.u.index[0, 1:], self.moments.n
        constant = np.tile(self.moments.weighting.root * n**-0.5, (int(self.intercept), 1))
        return orthonormal_rows(
            self.moments.variables.values, regressors[regressors != PAD], constant
        )

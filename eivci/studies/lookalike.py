"""A model of the user's data, from which data like them can be drawn.

The true covariates are Gaussian, each a corrected stepwise regression on those before it. That
keeps their correlations in a sparse form, needs no p × p matrix, and is a valid covariance even
when G is indefinite. The response follows forward selection's initial fit.
"""

from dataclasses import replace

import numpy as np

from eivci.arrays import Floats, Ints
from eivci.dataset import CellError, Dataset, KnownError, Noise, Reliability, Replicates, Validation
from eivci.inference.context import Context
from eivci.moments.noise import replicate_deviations
from eivci.moments.sparse import PAD, Sparse, distinct
from eivci.nuisance.refit import fuller_weight
from eivci.nuisance.stepwise import Stepwise

_LEAST_OWN = 0.02
"""The least share of a variable's observed residual variance that counts as true."""


class Likeness:
    def __init__(self, data: Dataset, context: Context) -> None:
        moments = context.moments
        self._data, self._y = data, moments.p
        usable = np.flatnonzero(moments.usable)
        free = replace(moments, keep=np.zeros(0, np.intp))
        links = Stepwise(free, len(usable), ordered=True).fit(usable).coefficients
        response = Stepwise(moments, len(usable)).fit(np.array([moments.p])).coefficients
        self._equations = [
            _Equation(context, int(j), links[row : row + 1]) for row, j in enumerate(usable)
        ] + [_Equation(context, moments.p, response)]
        self._scale = moments.scale
        self._variance = moments.applied.variance[: moments.p] * moments.scale[: moments.p] ** 2
        self._usable = moments.usable[: moments.p]
        self._pool = moments.gaps.share[: moments.p] if data.missing == "pooled" else None
        self._root: Floats | None = None
        if isinstance(data.noise, KnownError) and data.noise.gamma.ndim == 2:
            values, vectors = np.linalg.eigh(data.noise.gamma)
            self._root = vectors * np.sqrt(np.maximum(values, 0))

        last = self._equations[-1]
        self.beta = np.zeros(moments.p)
        self.beta[last.parents] = last.weights * self._scale[self._y] / self._scale[last.parents]

    def draw(self, rng: np.random.Generator) -> Dataset:
        data, n = self._data, len(self._data.z)
        x = np.zeros((self._y + 1, n))
        for equation in self._equations:
            own = equation.own * rng.standard_normal(n)
            if data.clusters is not None:
                own += equation.shared * rng.standard_normal(data.clusters.max() + 1)[data.clusters]
            x[equation.variable] = equation.weights @ x[equation.parents] + own
        x *= self._scale[:-1, None]
        z, noise = self._observe(x[:-1].T, rng)
        # The pooled correction is right over fresh gaps, not for one fixed pattern of them.
        z[np.isnan(data.z) if self._pool is None else rng.random(z.shape) >= self._pool] = np.nan
        z[:, ~self._usable] = 0.0
        return replace(data, z=z, y=x[-1], noise=noise, shared=(), offsets={}, doubts={})

    def _observe(self, x: Floats, rng: np.random.Generator) -> tuple[Floats, Noise]:
        noise = self._data.noise
        match noise:
            case KnownError() if self._root is not None:
                return x + rng.standard_normal(x.shape) @ self._root.T, noise
            case KnownError(gamma):
                return x + rng.standard_normal(x.shape) * np.sqrt(gamma), noise
            case Reliability():
                return x + rng.standard_normal(x.shape) * np.sqrt(self._variance), noise
            case CellError(columns, sd):
                sd = np.where(np.isfinite(sd), sd, np.sqrt(self._variance[columns]))
                x[:, columns] += sd * rng.standard_normal(sd.shape)
                return x, CellError(columns, sd)
            case Validation(columns, true_values):
                known = np.where(np.isnan(true_values), np.nan, x[:, columns])
                x = x + rng.standard_normal(x.shape) * np.sqrt(self._variance)
                return x, Validation(columns, known)
            case Replicates(columns, readings):
                deviations, counts = replicate_deviations(readings)
                pooled = (deviations**2).sum(axis=(0, 1)) / np.maximum(counts - 1, 0).sum(axis=0)
                drawn = x[:, columns] + np.sqrt(pooled) * rng.standard_normal(readings.shape)
                absent = np.isnan(readings)
                absent[0] &= counts > 0
                drawn[absent] = np.nan
                x[:, columns] = np.nanmean(drawn, axis=0)
                return x, Replicates(columns, drawn)


class _Equation:
    """variable = weights · parents + a row's own part + its cluster's shared part."""

    def __init__(self, context: Context, variable: int, fit: Sparse) -> None:
        moments, codes = context.moments, context.units.codes
        used = fit.index[0] != PAD
        self.variable = variable
        self.parents: Ints = fit.index[0, used]
        self.weights: Floats = fit.value[0, used]

        residual = fit.residuals(np.array([variable]))
        variables = distinct(residual.index)
        u = residual.dense(variables)[0]
        observed, corrected = (float(u @ block @ u) for block in moments.blocks(variables))
        weight = float(fuller_weight(moments, fit.index)[0])
        variance = max(observed - weight * (observed - corrected), _LEAST_OWN * observed, 1e-12)
        variance *= moments.n / max(moments.n - len(self.parents) - 1, 1)
        shared = 0.0
        if codes is not None:
            # The mean product of two rows' residuals in one cluster holds no measurement error.
            rows = moments.series(residual)
            sizes, totals = np.bincount(codes), np.bincount(codes, rows)
            shared = (totals @ totals - rows @ rows) / max(sizes @ (sizes - 1), 1)
            shared = min(max(shared, 0.0), variance)
        self.own, self.shared = np.sqrt(variance - shared), np.sqrt(shared)

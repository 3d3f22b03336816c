"""One variable of a simulation: its regression on others, and the law of its residual."""

import numpy as np

from eivci.arrays import Floats, Ints
from eivci.dataset import Dataset
from eivci.inference.context import Context
from eivci.moments.sparse import PAD, Sparse, distinct
from eivci.nuisance.refit import fuller_weight

LEAST_OWN = 0.02
"""The least share of a variable's observed residual variance that counts as true."""
_MOST_PERSISTENCE = 0.98


class Equation:
    """variable = weights · parents + a residual, in the data's units and without the error.

    The residual is Gaussian. Rows of one cluster share a part of it, and rows in the order of time
    follow an autoregression.
    """

    def __init__(self, context: Context, variable: int, fit: Sparse, columns: int) -> None:
        """Parents past the first `columns` stand for absorbed effects, and are not simulated."""
        moments, data, unit = context.moments, context.data, context.moments.scale[variable]
        used = (fit.index[0] != PAD) & (fit.index[0] < columns)
        self.variable = variable
        self.parents: Ints = fit.index[0, used]
        self.weights: Floats = fit.value[0, used] * unit / moments.scale[self.parents]

        residual = fit.residuals(np.array([variable]))
        variables = distinct(residual.index)
        u = residual.dense(variables)[0]
        observed, corrected = (float(u @ block @ u) for block in moments.blocks(variables))
        weight, rows = float(fuller_weight(moments, fit.index)[0]), moments.effective_rows
        variance = max(observed - weight * (observed - corrected), LEAST_OWN * observed, 1e-12)
        variance *= rows / max(rows - int(fit.sizes[0]) - 1, 1) / moments.weighting.error_share
        self.variance = variance * unit**2
        self._residual, self._persistence, self._shares = residual, 0.0, np.zeros(0)
        if data.clusters is None:
            return
        # The mean product of two rows' residuals holds no measurement error.
        series = self.residuals(context) / unit
        if data.lags is not None:
            following = series[1:] @ series[:-1] / len(series) / variance
            self._persistence = float(np.clip(following, -_MOST_PERSISTENCE, _MOST_PERSISTENCE))
            return
        shares = []
        for codes in data.cluster_ways:
            sizes, totals = np.bincount(codes), np.bincount(codes, series)
            shares.append((totals @ totals - series @ series) / max(sizes @ (sizes - 1), 1))
        self._shares = np.maximum(shares, 0) / max(variance, np.maximum(shares, 0).sum())

    def residuals(self, context: Context) -> Floats:
        """Return the observed residuals in the rows' own order. `context` is that of the fit."""
        moments, clusters = context.moments, context.data.clusters
        series = moments.weighting.unweighted(moments.series(self._residual))
        if clusters is not None:
            series = series[np.argsort(np.argsort(clusters, kind="stable"))]
        return series * moments.scale[self.variable]

    def standard_residual(self, data: Dataset, rng: np.random.Generator) -> Floats:
        """Draw a residual of variance 1 for each row of `data`."""
        series = np.sqrt(max(1 - self._shares.sum(), 0)) * rng.standard_normal(len(data.z))
        for codes, share in zip(data.cluster_ways, self._shares, strict=True):
            series += np.sqrt(share) * rng.standard_normal(codes.max() + 1)[codes]
        if self._persistence:
            from scipy.signal import lfilter

            series[1:] *= np.sqrt(1 - self._persistence**2)
            series = lfilter([1.0], [1.0, -self._persistence], series)
        return series

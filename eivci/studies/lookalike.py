"""A model of the user's data, from which data like them can be drawn.

The true covariates are Gaussian, each a corrected stepwise regression on those before it. That
keeps their correlations in a sparse form, needs no p × p matrix, and is a valid covariance even
when G is indefinite. Each response follows forward selection's initial fit. Weights, clusters,
absorbed factors and the places of gaps stay as they are.
"""

from dataclasses import replace

import numpy as np

from eivci.core.arrays import Floats, Ints
from eivci.dataset import (
    CellError,
    Dataset,
    KnownError,
    Noise,
    Reliability,
    Replicates,
    SharedError,
    Validation,
    take_responses,
)
from eivci.matrix.sparse import PAD, Sparse, distinct
from eivci.models.context import Context
from eivci.noise.kinds import replicate_deviations
from eivci.plans.groups import useful_rows
from eivci.plans.request import Request
from eivci.selection.forward import Stepwise
from eivci.selection.refit import fuller_weight

LEAST_OWN = 0.02
"""The least share of a variable's observed residual variance that counts as true."""
_MOST_PERSISTENCE = 0.98


class Lookalike:
    def __init__(self, request: Request) -> None:
        # The model is of the columns as they are, with no components or basis.
        request = replace(request, settings=replace(request.settings, method="forward"))
        self._data = data = request.data
        p, y = len(data.names), data.response_columns
        responses: dict[int, Equation] = {}
        residuals = np.zeros(y.shape)
        for group, members in enumerate(request.groups):
            context = request.context(p, basis=False, group=group)
            if not group:
                self._model_covariates(context)
            stepwise = Stepwise(context.moments, int(context.moments.usable.sum()))
            for member, variable in zip(members, context.moments.responses, strict=True):
                fit = stepwise.fit(np.array([variable])).coefficients
                responses[member] = equation = Equation(context, variable, fit, p)
                rows = useful_rows(take_responses(data, members))[0]
                residuals[rows, member] = equation.residuals(context)
        self._responses = [responses[member] for member in range(y.shape[1])]
        residuals /= np.maximum(np.linalg.norm(residuals, axis=0), 1e-300)
        self._mixing = np.linalg.cholesky(residuals.T @ residuals + 1e-12 * np.eye(y.shape[1]))

        self.beta = np.zeros((y.shape[1], p))
        """The true coefficients, with a row for each response."""
        for row, equation in zip(self.beta, self._responses, strict=True):
            row[equation.parents] = equation.weights

    def _model_covariates(self, context: Context) -> None:
        data, moments, p = self._data, context.moments, len(self._data.names)
        drawn = moments.usable.copy()
        drawn[list(data.terms)] = False
        hidden = np.arange(p, moments.p)
        free = replace(moments, keep=hidden[drawn[hidden]], usable=drawn)
        columns = np.flatnonzero(drawn[:p])
        links = Stepwise(free, len(columns), ordered=True).fit(columns).coefficients
        self._covariates = [
            Equation(context, int(j), links[row : row + 1], p) for row, j in enumerate(columns)
        ]
        unit = moments.scale[:p] ** 2 / moments.weighting.error_share
        self._variance = moments.applied.variance[:p] * unit
        self._usable = moments.usable[:p]
        self._pool = moments.gaps.share[:p] if data.missing == "pooled" else None
        self._covariance: Floats | None = None
        if isinstance(data.noise, KnownError) and data.noise.gamma.ndim == 2:
            self._covariance = data.noise.gamma
        elif isinstance(data.noise, Validation):
            block = moments.applied.block(np.arange(p)) if len(moments.applied.linked) else None
            self._covariance = None if block is None else block * np.sqrt(np.outer(unit, unit))
        self._root: Floats | None = None
        if self._covariance is not None:
            values, vectors = np.linalg.eigh(self._covariance)
            self._root = vectors * np.sqrt(np.maximum(values, 0))

    def draw(self, rng: np.random.Generator) -> Dataset:
        """Return a data set whose true coefficients are `beta`."""
        data = self._data
        x = np.zeros(data.z.T.shape)
        for equation in self._covariates:
            own = np.sqrt(equation.variance) * equation.standard_residual(data, rng)
            x[equation.variable] = equation.weights @ x[equation.parents] + own
        for parent in {j for parents in data.terms.values() for j in parents}:
            x[parent] += np.nanmean(data.z[:, parent])
        _multiply(x, data)
        residuals = self._mixing @ [one.standard_residual(data, rng) for one in self._responses]
        z, noise = self._observe(x.T.copy(), rng)
        y, shared = self._respond(x, z.T - x, residuals)
        # The pooled correction is right over fresh gaps, not for one fixed pattern of them.
        z[np.isnan(data.z) if self._pool is None else rng.random(z.shape) >= self._pool] = np.nan
        _multiply(z.T, data)
        z[:, ~self._usable & ~np.isin(np.arange(len(x)), list(data.terms))] = 0.0
        noise = _estimated_again(noise, data, rng)
        return replace(data, z=z, y=y, noise=noise, shared=shared, offsets={}, doubts={})

    def _respond(
        self, x: Floats, errors: Floats, residuals: Floats
    ) -> tuple[Floats, tuple[SharedError, ...]]:
        """Return the responses, with the error that they share with covariates, and that error."""
        data, (p, n) = self._data, x.shape
        shared = tuple(
            replace(entry, by_row=np.full(n, np.nanmean(entry.by_row)))
            for entry in data.shared
            if max(entry.first, entry.second) >= p
        )
        y = self.beta @ x
        for response, equation in enumerate(self._responses):
            row = np.zeros(p + len(y))
            for entry in shared:
                if p + response in (entry.first, entry.second):
                    row[entry.first + entry.second - p - response] = entry.by_row[0]
            variance, linked = equation.variance + row[p + response], row[:p]
            if linked.any():
                if self._covariance is None:
                    slopes = linked / np.where(self._variance > 0, self._variance, np.inf)
                else:
                    slopes = np.asarray(np.linalg.lstsq(self._covariance, linked)[0], float)
                y[response] += slopes @ errors
                variance = max(variance - slopes @ linked, LEAST_OWN * variance)
            y[response] += np.sqrt(variance) * residuals[response]
        y[np.isnan(data.response_columns.T)] = np.nan
        return y.T if data.responses else y[0], shared

    def _observe(self, x: Floats, rng: np.random.Generator) -> tuple[Floats, Noise]:
        noise = self._data.noise
        if isinstance(noise, CellError):
            sd = np.where(np.isfinite(noise.sd), noise.sd, np.sqrt(self._variance[noise.columns]))
            x[:, noise.columns] += sd * rng.standard_normal(sd.shape)
            return x, CellError(noise.columns, sd)
        if isinstance(noise, Replicates):
            deviations, counts = replicate_deviations(noise.readings)
            pooled = (deviations**2).sum(axis=(0, 1)) / np.maximum(counts - 1, 0).sum(axis=0)
            drawn = x[:, noise.columns] + np.sqrt(pooled) * rng.standard_normal(deviations.shape)
            absent = np.isnan(noise.readings)
            absent[0] &= counts > 0
            drawn[absent] = np.nan
            x[:, noise.columns] = np.nanmean(drawn, axis=0)
            return x, Replicates(noise.columns, drawn)
        errors = rng.standard_normal(x.shape)
        if self._root is not None:
            errors = errors @ self._root.T
        else:
            errors *= np.sqrt(noise.gamma if isinstance(noise, KnownError) else self._variance)
        if isinstance(noise, Validation):
            noise = replace(noise, true_values=x[:, noise.columns] + 0 * noise.true_values)
        elif isinstance(noise, Reliability) and self._data.absorbed:
            # The absorbed effects are left out, and with them a part of each column's variance.
            true = np.maximum(x.var(axis=0), 1e-300)
            noise = Reliability(np.where(noise.share < 1, true / (true + self._variance), 1))
        return x + errors, noise


def _multiply(columns: Floats, data: Dataset) -> None:
    """Make each term the product of its parents, in place."""
    for term, parents in data.terms.items():
        columns[term] = columns[list(parents)].prod(axis=0)


def _estimated_again(noise: Noise, data: Dataset, rng: np.random.Generator) -> Noise:
    """Return the true error as another study of the same size might have estimated it."""
    if (stated := data.noise_freedom) is None:
        return noise
    freedom = np.minimum(stated.freedom, 1e12)
    if isinstance(noise, KnownError) and stated.estimated == "matrix":
        values, vectors = np.linalg.eigh(noise.gamma)
        count = min(max(round(freedom.min()), 1), 100_000)
        sample = (
            vectors * np.sqrt(np.maximum(values, 0)) @ rng.standard_normal((len(values), count))
        )
        exact = np.diag(noise.gamma) == 0
        return KnownError(sample @ sample.T / count * np.outer(~exact, ~exact))
    if isinstance(noise, Reliability):
        freedom = freedom * 2 / (1 + noise.share) ** 2
    freedom = freedom.min(keepdims=True) if stated.estimated == "one number" else freedom
    ratio = np.broadcast_to(rng.chisquare(freedom) / freedom, len(data.names))
    if isinstance(noise, Reliability):
        return Reliability(np.maximum(1 - (1 - noise.share) * ratio, 0.01))
    if isinstance(noise, CellError):
        return replace(noise, sd=noise.sd * np.sqrt(ratio[noise.columns]))
    assert isinstance(noise, KnownError)
    both = ratio if noise.gamma.ndim == 1 else np.sqrt(np.outer(ratio, ratio))
    return KnownError(noise.gamma * both)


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

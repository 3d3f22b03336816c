"""A model of the user's data, from which data like them can be drawn.

The true covariates are Gaussian, each a corrected stepwise regression on those before it. That
keeps their correlations in a sparse form, needs no p × p matrix, and is a valid covariance even
when G is indefinite. Each response follows forward selection's initial fit. Weights, clusters,
absorbed factors and the places of gaps stay as they are.
"""

from dataclasses import replace

import numpy as np

from eivci.core import tuning
from eivci.core.arrays import Floats, Ints
from eivci.dataset import Dataset, SharedError, take_responses
from eivci.errors import InputError
from eivci.matrix.sparse import PAD, Sparse, distinct
from eivci.models.context import Context
from eivci.models.score.model import ScoreModel
from eivci.plans.groups import useful_rows
from eivci.plans.request import Request
from eivci.selection.forward import Stepwise
from eivci.selection.refit import fuller_weight


class Lookalike:
    def __init__(self, request: Request) -> None:
        for option, given in {
            "instrument": request.data.instruments,
            "composition": request.data.composition,
        }.items():
            if given is not None:
                raise InputError(
                    f"`eivci.calibrate()` cannot draw data like those of `{option}`. See the "
                    "coverage that the manual reports for it."
                )
        # The model is of the columns as they are, with no components or basis.
        family = request.settings.family
        refit = request.settings.refit or family != "linear"
        request = replace(
            request, settings=replace(request.settings, method="forward", refit=refit)
        )
        self._data = data = request.data
        p, y = len(data.names), data.response_columns
        responses: dict[int, Equation] = {}
        residuals = np.zeros(y.shape)
        self._families: list[tuple[Ints, ScoreModel]] = []
        """For each response of a family: its rows, in the order of its model."""
        for group, members in enumerate(request.groups):
            context = request.context(p, basis=False, group=group)
            if not group:
                self._model_covariates(context)
            stepwise = Stepwise(context.moments, int(context.moments.usable.sum()))
            for member, variable in zip(members, context.moments.responses, strict=True):
                fit = stepwise.fit(np.array([variable])).coefficients
                responses[member] = equation = Equation(context, variable, fit, p)
                rows = useful_rows(take_responses(data, members), family)[0]
                residuals[rows, member] = equation.residuals(context)
                if family != "linear":
                    self._families.append((rows[context.moments.units.rows], ScoreModel(context)))
        self._responses = [responses[member] for member in range(y.shape[1])]
        residuals /= np.maximum(np.linalg.norm(residuals, axis=0), 1e-300)
        self._mixing = np.linalg.cholesky(residuals.T @ residuals + 1e-12 * np.eye(y.shape[1]))

        self.beta = np.zeros((y.shape[1], p))
        """The true coefficients, with a row for each response."""
        for row, equation in zip(self.beta, self._responses, strict=True):
            row[equation.parents] = equation.weights
        for row, (_, model) in zip(self.beta, self._families, strict=False):
            fitted = model.coefficients()
            fitted = {j: fitted[j] for j in fitted if j < p and j not in model.infinite}
            row[:], row[list(fitted)] = 0.0, list(fitted.values())

    def _model_covariates(self, context: Context) -> None:
        data, moments, p = self._data, context.moments, len(self._data.names)
        drawn = moments.usable.copy()
        drawn[list(data.unfitted)] = True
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
        self._usable = (moments.usable | drawn)[:p]
        self._pool = moments.gaps.share[:p] if data.missing == "pooled" else None
        self._covariance = data.noise.stated_matrix()
        estimated = moments.estimated_noise
        if estimated and estimated.in_scores and len(moments.applied.linked):
            self._covariance = moments.applied.block(np.arange(p)) * np.sqrt(np.outer(unit, unit))

    def draw(self, rng: np.random.Generator) -> Dataset:
        """Return a data set whose true coefficients are `beta`."""
        data = self._data
        x = np.zeros(data.z.T.shape)
        for equation in self._covariates:
            own = np.sqrt(equation.variance) * data.design.simulate(equation.correlations, rng)
            x[equation.variable] = equation.weights @ x[equation.parents] + own
        for parent in {j for parents in data.terms.values() for j in parents}:
            x[parent] += np.nanmean(data.z[:, parent])
        _multiply(x, data)
        residuals = self._mixing @ [
            data.design.simulate(one.correlations, rng) for one in self._responses
        ]
        gamma = self._variance if self._covariance is None else self._covariance
        z, noise = data.noise.simulate(data, x.T.copy(), gamma, rng)
        y, shared, slopes = self._respond(x, z.T - x, residuals)
        # The pooled correction is right over fresh gaps, not for one fixed pattern of them.
        z[np.isnan(data.z[:]) if self._pool is None else rng.random(z.shape) >= self._pool] = np.nan
        _multiply(z.T, data)
        z[:, ~self._usable & ~np.isin(np.arange(len(x)), list(data.terms))] = 0.0
        measured, noise = noise, noise.restated(rng)
        if noise is not measured and (again := noise.stated_matrix()) is not None and slopes.any():
            # The other study estimates the error that the responses hold with that of the columns.
            rows, p = slopes @ again, len(x)
            shared = tuple(
                SharedError(p + r, j, np.full(len(z), rows[r, j]))
                for r, j in np.argwhere(rows).tolist()
            )
        drawn = replace(
            data, z=z, y=y, noise=noise, shared=shared, measurements=(), offsets={}, doubts={}
        )
        return self._with_outcomes(drawn, x, residuals) if self._families else drawn

    def _with_outcomes(self, drawn: Dataset, x: Floats, luck: Floats) -> Dataset:
        """Replace the linear responses by the family's. Rows that no fit uses keep their own."""
        data = self._data
        y, event = data.response_columns.copy(), None if data.event is None else data.event.copy()
        for response, (rows, model) in enumerate(self._families):
            point, true = model.initial.point, (self.beta[response] @ x)[rows]
            found = model.likelihood.simulate(
                point.eta[0, 0], point.q[0, 0], true - true.mean(), luck[response, rows]
            )
            y[rows, response] = found["y"]
            if event is not None:
                event[rows] = found["event"]
        return replace(drawn, y=y if data.responses else y[:, 0], event=event)

    def _respond(
        self, x: Floats, errors: Floats, residuals: Floats
    ) -> tuple[Floats, tuple[SharedError, ...], Floats]:
        """Return the responses, their shared error, and their slopes on the columns' errors."""
        data, (p, n) = self._data, x.shape
        shared = tuple(
            replace(entry, by_row=np.full(n, np.nanmean(entry.by_row)))
            for entry in data.shared
            if max(entry.first, entry.second) >= p
        )
        y, held = self.beta @ x, np.zeros(self.beta.shape)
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
                held[response] = slopes
                variance = max(variance - slopes @ linked, tuning.LEAST_OWN * variance)
            y[response] += np.sqrt(variance) * residuals[response]
        y[np.isnan(data.response_columns.T)] = np.nan
        return y.T if data.responses else y[0], shared, held


def _multiply(columns: Floats, data: Dataset) -> None:
    """Make each term the product of its parents, in place."""
    for term, parents in data.terms.items():
        columns[term] = columns[list(parents)].prod(axis=0)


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
        variance = max(
            observed - weight * (observed - corrected), tuning.LEAST_OWN * observed, 1e-12
        )
        variance *= rows / max(rows - int(fit.sizes[0]) - 1, 1) / moments.weighting.error_share
        self.variance = variance * unit**2
        self._residual, self.correlations = residual, np.zeros(0)
        if moments.units.ways:
            self.correlations = data.design.correlations(self.residuals(context) / unit, variance)

    def residuals(self, context: Context) -> Floats:
        """Return the observed residuals in the rows' own order. `context` is that of the fit."""
        moments, series = context.moments, np.empty(context.moments.n)
        series[moments.units.rows] = moments.weighting.unweighted(moments.series(self._residual))
        return series * moments.scale[self.variable]

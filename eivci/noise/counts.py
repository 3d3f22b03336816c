"""Read counts: Poisson, with a mean of the row's depth times the true abundance.

The covariate is the log of that abundance. No function of a count is unbiased for it, but the
digamma nearly is wherever a mean count is above 2, whatever the abundances' law. What zeros hide is
taken from a lognormal law. That is a guess, so it adds to the uncertainty.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from eivci.core import tuning
from eivci.core.arrays import Bools, Floats, Ints, spans
from eivci.core.wording import counted
from eivci.dataset import Dataset, Noise
from eivci.dataset.error import (
    Error,
    Estimated,
    EstimatedNoise,
    RowError,
    Standardized,
    among_columns,
    mean_and_influence,
    renumbered,
)
from eivci.matrix import computed
from eivci.noise.cells import CellError

_GRID = np.linspace(*tuning.LOG_MEAN_COUNTS)
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(tuning.COUNT_NODES)
_WEIGHTS = _WEIGHTS / _WEIGHTS.sum()


@dataclass(frozen=True)
class Counts(Noise):
    """The error of the logs in q columns."""

    columns: Ints
    variances: NDArray[np.float32]
    """(q, n) in single precision. Their mean over the rows estimates each column's."""
    freedom: Floats
    """(q,) the degrees of freedom of a variance that is as doubtful as the zeros make this one."""
    by_cell: ClassVar[bool] = True

    def noisy(self) -> Ints:
        return self.columns

    def covariance(self, data: Dataset, standard: Standardized) -> Error:
        observed, count = standard.variables.observed, len(self.columns)

        def estimate(slots: Ints | slice) -> tuple[Floats, Floats]:
            own = self.columns[slots]
            cells = self.variances[slots][:, standard.rows] / standard.scale[own, None] ** 2
            return mean_and_influence(
                cells, None if observed is None else observed[own], standard.weighting.mass
            )

        means, influence = computed(standard.variables.values, count, estimate, "influence")
        pairs = np.column_stack([self.columns, self.columns])
        return standard.exact.estimating(Estimated(pairs, influence, np.ones(count), True), means)

    def uncertainty(self, data: Dataset, size: int) -> EstimatedNoise:
        freedom = np.full(size, np.inf)
        freedom[self.columns] = self.freedom
        return EstimatedNoise(np.arange(size), freedom, matrix=False, in_scores=False)

    def by_row(self, data: Dataset, column: int) -> dict[int, RowError]:
        variances = self.variances[np.argmax(self.columns == column)].astype(float)
        return {column: RowError(variances, variances)}

    def by_cell_variances(self, columns: Ints) -> Floats | None:
        return among_columns(
            columns,
            self.columns,
            lambda own: self.variances[own].T.astype(float),
            self.variances.shape[1],
        )

    def of_columns(self, columns: Ints) -> Noise:
        places, numbers = renumbered(self.columns, columns)
        return Counts(numbers, self.variances[places], self.freedom[places])

    def take(self, data: Dataset, rows: Ints) -> Noise:
        return replace(self, variances=self.variances[:, rows])

    def simulate(
        self, data: Dataset, x: Floats, gamma: Floats, rng: np.random.Generator
    ) -> tuple[Floats, Noise]:
        return CellError(self.columns, np.sqrt(self.variances.T, dtype=float)).simulate(
            data, x, gamma, rng
        )

    def describe(self) -> str:
        return f"read counts in {counted(len(self.columns), 'column')}"


class _Tables(NamedTuple):
    value: Floats
    """By count: the function that stands for the log of its mean."""
    variance: Floats
    """By count: a nearly unbiased estimate of that function's variance."""
    bias: Floats
    """By `_GRID`: the function's mean, less the log of the mean count."""
    excess: Floats
    """By `_GRID`: its variance, less the mean of the estimate."""


@cache
def _tables() -> _Tables:
    """The digamma of N + 1 has a mean of log λ + E₁(λ), and the trigamma about its variance."""
    counts = np.arange(tuning.TABULATED_COUNTS)
    value = np.append(0, np.cumsum(1 / counts[1:])) - np.euler_gamma
    variance = np.pi**2 / 6 - np.append(0, np.cumsum(1 / counts[1:] ** 2))
    variance[0] = tuning.VARIANCE_OF_NO_READ
    few = counts[:160]
    chances = np.exp(
        np.outer(_GRID, few) - np.exp(_GRID)[:, None] - np.cumsum(np.log(np.maximum(few, 1)))
    )
    mean = chances @ value[few]
    return _Tables(value, variance, mean - _GRID, chances @ (value**2 - variance)[few] - mean**2)


class _Law(NamedTuple):
    """For each column, what the lognormal law of its mean counts implies."""

    variance: Floats
    slope: Floats
    """Of the function of a count on the log of its mean."""
    zeros_per_one: Floats


def _lognormal(mean: Floats, signal: Floats) -> _Law:
    """Find the law that gives the function this mean, and this variance beyond the estimate."""
    tables, centre, spread = _tables(), mean.copy(), np.sqrt(signal)
    step, slope, unsettled = _GRID[1] - _GRID[0], np.ones(len(mean)), np.arange(len(mean))
    for _ in range(tuning.COUNT_STEPS):
        logs = np.maximum(centre[unsettled, None] + spread[unsettled, None] * _NODES, _GRID[0])
        places = np.minimum(np.rint((logs - _GRID[0]) / step).astype(np.intp), len(_GRID) - 1)
        values = logs + tables.bias[places]
        found = values @ _WEIGHTS
        apparent = np.maximum((values**2 + tables.excess[places]) @ _WEIGHTS - found**2, 1e-9)
        slope[unsettled] = values @ (_WEIGHTS * _NODES) / spread[unsettled]
        shift = (mean[unsettled] - found) / np.maximum(slope[unsettled], 0.5)
        factor = np.sqrt(np.clip(signal[unsettled] / apparent, 0.5, 2))
        centre[unsettled] += shift
        spread[unsettled] = np.clip(spread[unsettled] * factor, 0.05, 5)
        unsettled = unsettled[np.abs(shift) + np.abs(factor - 1) > 3e-3]
    means = np.exp(np.minimum(centre[:, None] + spread[:, None] * _NODES, 20))
    zeros = np.exp(-means) * _WEIGHTS
    return _Law(
        spread**2,
        np.maximum(slope, tuning.LEAST_COUNT_SLOPE),
        zeros.sum(axis=1) / (np.vecdot(zeros, means) + 1e-12),
    )


def log_abundances(counts: Floats, depth: Floats, columns: Ints) -> tuple[Counts, Bools]:
    """Overwrite some columns of counts, (n, p), with the logs of their abundances.

    Return their error, and which of them have too few reads to be relied on.
    """
    n, q, tables = len(counts), len(columns), _tables()
    variances, (mean, total, noise, zeros, ones, seen) = (
        np.empty((q, n), np.float32),
        np.empty((6, q)),
    )
    parts = list(spans(q, (1 << 16) // n))
    for part in parts:
        block = counts.T[columns[part]]
        gaps = np.isnan(block)
        few = np.fmin(block, tuning.TABULATED_COUNTS - 1).astype(np.intp)
        value, own = tables.value.take(few), tables.variance.take(few)
        if (many := block >= tuning.TABULATED_COUNTS).any():
            value[many], own[many] = np.log(block[many] + 0.5), 1 / (block[many] + 0.5)
        value[gaps] = own[gaps] = 0.0
        seen[part] = np.maximum(n - gaps.sum(axis=1), 2)
        mean[part], noise[part] = value.sum(axis=1) / seen[part], own.sum(axis=1) / seen[part]
        value -= mean[part, None]
        value[gaps] = 0.0
        total[part] = np.vecdot(value, value) / (seen[part] - 1)
        zeros[part], ones[part] = (few == 0).sum(axis=1), (few == 1).sum(axis=1)
        value[gaps] = np.nan
        counts.T[columns[part]], variances[part] = value, own
    law = _lognormal(mean, np.maximum(total - noise, 1e-3))
    error = np.clip(total / law.slope**2 - law.variance, noise / 4, None)
    offsets, true = np.log(depth), np.empty(q)
    for part in parts:
        value = counts.T[columns[part]] / law.slope[part, None]
        value += mean[part, None] - offsets
        value[zeros[part] >= seen[part]] *= 0.0
        counts.T[columns[part]] = value
        whole = np.nanvar(value, axis=1) if (seen[part] < n).any() else value.var(axis=1)
        true[part] = whole - error[part]
        error[part] = np.minimum(error[part], (1 - tuning.LEAST_SIGNAL) * whole)
    variances *= (error / np.maximum(noise, 1e-300))[:, None].astype(np.float32)

    # More zeros for each count of 1 than the law expects show a heavier tail.
    excess, chance = (
        zeros - ones * law.zeros_per_one,
        np.sqrt(zeros + ones * law.zeros_per_one**2 + 1),
    )
    hidden = (
        tuning.HIDDEN_BY_ZEROS * zeros + tuning.HIDDEN_BY_EXCESS * np.maximum(excess - chance, 0)
    ) / seen
    doubt = np.clip(hidden * law.variance / np.maximum(error, 1e-300), 1e-6, 1)
    scarce = (hidden > tuning.MOST_HIDDEN) | (true < tuning.LEAST_SIGNAL * (true + error))
    return Counts(columns, variances, 2 / doubt**2), scarce

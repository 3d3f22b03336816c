"""Error that the user states: as variances, as a covariance matrix, or as reliabilities."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import ClassVar, Literal

import numpy as np

from eivci.core import tuning
from eivci.core.arrays import Floats, Ints
from eivci.core.wording import counted
from eivci.dataset import Dataset, Noise
from eivci.dataset.error import (
    Error,
    Estimated,
    EstimatedNoise,
    RowError,
    Standardized,
    gaussian_errors,
    matrix_root,
    mean_and_influence,
    observed_mean,
)
from eivci.matrix import computed


@dataclass(frozen=True)
class OtherSample:
    """Another sample, in which the stated error was estimated."""

    freedom: Floats
    """(p,) its degrees of freedom, infinite for a column whose error is known exactly."""
    estimated: Literal["one number", "by column", "matrix"]
    """What it estimated: one variance for all columns, one for each, or a whole Γ."""

    def uncertainty(self, size: int, factor: Floats | float = 1.0) -> EstimatedNoise:
        """`factor` turns its degrees of freedom into those of an estimated variance."""
        source, freedom = np.arange(size), np.full(size, np.inf)
        freedom[: len(self.freedom)] = self.freedom * factor
        if self.estimated == "one number":
            source[:], freedom[:] = 0, freedom.min()
        return EstimatedNoise(source, freedom, self.estimated == "matrix", in_scores=False)

    def with_exact(self, count: int) -> OtherSample:
        return replace(self, freedom=np.append(self.freedom, np.full(count, np.inf)))

    def of_columns(self, columns: Ints) -> OtherSample:
        return replace(self, freedom=self.freedom[columns])

    def ratios(self, rng: np.random.Generator, factor: Floats | float = 1.0) -> Floats:
        """Draw each column's estimated error variance over the true one."""
        freedom = np.minimum(self.freedom, 1e12) * factor
        freedom = freedom.min(keepdims=True) if self.estimated == "one number" else freedom
        return np.broadcast_to(rng.chisquare(freedom) / freedom, len(self.freedom))


@dataclass(frozen=True)
class KnownError(Noise):
    """Error variances, (p,), or their whole covariance matrix, (p, p), in the data's units."""

    gamma: Floats
    study: OtherSample | None = None

    @property
    def _variances(self) -> Floats:
        return self.gamma if self.gamma.ndim == 1 else np.diag(self.gamma)

    def stated_matrix(self) -> Floats | None:
        return self.gamma if self.gamma.ndim == 2 else None

    def noisy(self) -> Ints:
        return np.flatnonzero(self._variances > 0)

    def covariance(self, data: Dataset, standard: Standardized) -> Error:
        p, scale, variance = len(self.gamma), standard.scale, np.zeros(len(standard.scale))
        with np.errstate(over="ignore"):
            variance[:p] = np.minimum(self._variances / scale[:p] / scale[:p], 1e100)
        if self.gamma.ndim == 1:
            return Error(variance)
        covariance = np.zeros((p, len(scale)))
        covariance[:, :p] = self.gamma / scale[:p, None] / scale[:p]
        np.fill_diagonal(covariance, 0.0)
        return Error(variance, np.arange(p), covariance)

    def uncertainty(self, data: Dataset, size: int) -> EstimatedNoise | None:
        return None if self.study is None else self.study.uncertainty(size)

    def by_row(self, data: Dataset, column: int) -> dict[int, RowError]:
        row = self.gamma[column] * (self.gamma.ndim == 2 or np.arange(len(self.gamma)) == column)
        entries = {j: np.full(len(data.z), row[j]) for j in np.flatnonzero(row).tolist()}
        return {j: RowError(entry, entry) for j, entry in entries.items()}

    def of_columns(self, columns: Ints) -> Noise:
        gamma = self.gamma[np.ix_(*[columns] * self.gamma.ndim)]
        return replace(self, gamma=gamma, study=self.study and self.study.of_columns(columns))

    def with_exact(self, count: int) -> Noise:
        return KnownError(
            np.pad(self.gamma, (0, count)), self.study and self.study.with_exact(count)
        )

    def simulate(
        self, data: Dataset, x: Floats, gamma: Floats, rng: np.random.Generator
    ) -> tuple[Floats, Noise]:
        return x + gaussian_errors(self.gamma, len(x), rng), self

    def restated(self, rng: np.random.Generator) -> Noise:
        if self.study is None:
            return self
        if self.study.estimated != "matrix":
            return replace(self, gamma=self.gamma * self.study.ratios(rng))
        count = max(round(min(self.study.freedom.min(), tuning.LARGEST_SIMULATED_STUDY)), 1)
        gamma = self.gamma if self.gamma.ndim == 2 else np.diag(self.gamma)
        sample = matrix_root(gamma) @ rng.standard_normal((len(self.gamma), count))
        noisy = self._variances > 0
        return replace(self, gamma=sample @ sample.T / count * np.outer(noisy, noisy))

    def describe(self) -> str:
        if self.gamma.ndim == 2:
            return "a full error covariance matrix" + _on(self.study)
        return _range_of("error variance", self.gamma, self.noisy()) + _on(self.study)


@dataclass(frozen=True)
class Reliability(Noise):
    """var(x) / var(z) for each column, (p,), above 0 and at most 1."""

    share: Floats
    study: OtherSample | None = None
    relative: ClassVar[bool] = True

    @property
    def _precision(self) -> Floats:
        """1 − r has the relative variance (1 + r)²/ν, where r is a test–retest correlation."""
        return 2 / (1 + self.share) ** 2

    def noisy(self) -> Ints:
        return np.flatnonzero(self.share < 1)

    def covariance(self, data: Dataset, standard: Standardized) -> Error:
        columns, shares = self.noisy(), 1 - self.share

        def estimate(slots: Ints | slice) -> tuple[Floats, Floats]:
            cells, seen = standard.squares(columns[slots])
            cells *= shares[columns[slots], None]
            return mean_and_influence(cells, seen, standard.weighting.weights)

        count, pairs = len(columns), np.column_stack([columns, columns])
        means, influence = computed(standard.variables.values, count, estimate, "influence", shares)
        return standard.exact.estimating(Estimated(pairs, influence, np.ones(count), False), means)

    def uncertainty(self, data: Dataset, size: int) -> EstimatedNoise | None:
        return None if self.study is None else self.study.uncertainty(size, self._precision)

    def by_row(self, data: Dataset, column: int) -> dict[int, RowError]:
        z, weights = data.z[:, column], data.design.weights
        parts = (1 - self.share[column]) * (z - observed_mean(z, weights)) ** 2
        return {column: RowError.pooled(parts, weights)}

    def of_columns(self, columns: Ints) -> Noise:
        return Reliability(self.share[columns], self.study and self.study.of_columns(columns))

    def with_exact(self, count: int) -> Noise:
        share = np.append(self.share, np.ones(count))
        return Reliability(share, self.study and self.study.with_exact(count))

    def simulate(
        self, data: Dataset, x: Floats, gamma: Floats, rng: np.random.Generator
    ) -> tuple[Floats, Noise]:
        share = self.share
        if data.absorbed:
            # The absorbed effects are left out, and with them a part of each column's variance.
            true = np.maximum(x.var(axis=0), 1e-300)
            share = np.where(share < 1, true / (true + gamma), 1)
        return x + gaussian_errors(gamma, len(x), rng), replace(self, share=share)

    def restated(self, rng: np.random.Generator) -> Noise:
        if self.study is None:
            return self
        share = 1 - (1 - self.share) * self.study.ratios(rng, self._precision)
        return replace(self, share=np.maximum(share, tuning.LEAST_SIMULATED_RELIABILITY))

    def describe(self) -> str:
        return _range_of("reliability", self.share, self.noisy()) + _on(self.study)


def _range_of(quantity: str, values: Floats, noisy: Ints) -> str:
    if not len(noisy):
        return "no error"
    low, high = f"{values[noisy].min():.3g}", f"{values[noisy].max():.3g}"
    where = "" if len(noisy) == len(values) else f" in {counted(len(noisy), 'column')}"
    return f"{quantity} {low}" + ("" if low == high else f" to {high}") + where


def _on(study: OtherSample | None) -> str:
    return "" if study is None else f", on {study.freedom.min():g} degrees of freedom"

"""Several kinds of error in one data set, each in columns of its own."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from eivci.core.arrays import Floats, Ints
from eivci.core.statuses import Finding
from eivci.dataset import Dataset, Noise
from eivci.dataset.error import Error, EstimatedNoise, RowError, Standardized


@dataclass(frozen=True)
class Together(Noise):
    """The errors of `second` are independent of each other, and of those of `first`."""

    first: Noise
    second: Noise
    by_cell: ClassVar[bool] = True

    @staticmethod
    def of(first: Noise, second: Noise) -> Noise:
        """Return both, or the second if the first has no error."""
        return Together(first, second) if len(first.noisy()) else second

    def noisy(self) -> Ints:
        return np.union1d(self.first.noisy(), self.second.noisy())

    def covariance(self, data: Dataset, standard: Standardized) -> Error:
        first, second = (one.covariance(data, standard) for one in (self.first, self.second))
        return replace(
            first,
            variance=first.variance + second.variance,
            estimated=first.estimated + second.estimated,
        )

    def uncertainty(self, data: Dataset, size: int) -> EstimatedNoise | None:
        first, second = (one.uncertainty(data, size) for one in (self.first, self.second))
        if first is None or second is None:
            return first or second
        own = np.isin(np.arange(size), self.second.noisy())
        source = np.where(own, size + second.source, first.source)
        return replace(first, source=source, freedom=np.where(own, second.freedom, first.freedom))

    def by_row(self, data: Dataset, column: int) -> dict[int, RowError]:
        return (self.second if column in self.second.noisy() else self.first).by_row(data, column)

    def by_cell_variances(self, columns: Ints) -> Floats | None:
        first, second = (one.by_cell_variances(columns) for one in (self.first, self.second))
        return second if first is None else first if second is None else first * second

    def of_columns(self, columns: Ints) -> Noise:
        kinds = (one for one in (self.first, self.second) if np.isin(one.noisy(), columns).any())
        first, *second = (one.of_columns(columns) for one in kinds)
        return Together(first, *second) if second else first

    def take(self, data: Dataset, rows: Ints) -> Noise:
        return Together(self.first.take(data, rows), self.second.take(data, rows))

    def with_exact(self, count: int) -> Noise:
        return Together(self.first.with_exact(count), self.second.with_exact(count))

    def findings(self, data: Dataset) -> Iterator[Finding]:
        yield from self.first.findings(data)
        yield from self.second.findings(data)

    def simulate(
        self, data: Dataset, x: Floats, gamma: Floats, rng: np.random.Generator
    ) -> tuple[Floats, Noise]:
        own = np.isin(np.arange(len(gamma)), self.second.noisy())
        x, first = self.first.simulate(data, x, gamma * ~own, rng)
        x, second = self.second.simulate(data, x, gamma * own, rng)
        return x, Together(first, second)

    def restated(self, rng: np.random.Generator) -> Noise:
        return Together(self.first.restated(rng), self.second.restated(rng))

    def describe(self) -> str:
        return f"{self.second.describe()}; {self.first.describe()}"

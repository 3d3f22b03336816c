"""Error that is known cell by cell, as an instrument or a first-stage model reports it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from eivci.core.arrays import Floats, Ints
from eivci.core.wording import counted
from eivci.dataset import Dataset, Noise
from eivci.dataset.error import Error, RowError, Standardized, among_columns, renumbered


@dataclass(frozen=True)
class CellError(Noise):
    """Standard errors, (n, q), for the cells of q columns. Finite wherever z is observed."""

    columns: Ints
    sd: Floats
    by_cell: ClassVar[bool] = True

    def noisy(self) -> Ints:
        return self.columns[(self.sd > 0).any(axis=0)]

    def covariance(self, data: Dataset, standard: Standardized) -> Error:
        cells = (self.sd[standard.rows].T / standard.scale[self.columns, None]) ** 2
        return standard.with_variances(self.columns, cells)

    def by_row(self, data: Dataset, column: int) -> dict[int, RowError]:
        variances = self.sd[:, np.argmax(self.columns == column)] ** 2
        return {column: RowError(variances, variances)}

    def by_cell_variances(self, columns: Ints) -> Floats | None:
        return among_columns(columns, self.columns, lambda own: self.sd[:, own] ** 2, len(self.sd))

    def of_columns(self, columns: Ints) -> Noise:
        places, numbers = renumbered(self.columns, columns)
        return CellError(numbers, self.sd[:, places])

    def take(self, data: Dataset, rows: Ints) -> Noise:
        return replace(self, sd=self.sd[rows])

    def simulate(
        self, data: Dataset, x: Floats, gamma: Floats, rng: np.random.Generator
    ) -> tuple[Floats, Noise]:
        sd = np.where(np.isfinite(self.sd), self.sd, np.sqrt(gamma[self.columns]))
        x[:, self.columns] += sd * rng.standard_normal(sd.shape)
        return x, replace(self, sd=sd)

    def describe(self) -> str:
        return f"per-cell errors in {counted(len(self.columns), 'column')}"

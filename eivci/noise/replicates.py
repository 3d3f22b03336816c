"""Error that repeated readings show. Readings are (readings, rows, columns), NaN where absent."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np

from eivci.core import tuning
from eivci.core.arrays import Floats, Ints, spans
from eivci.core.statuses import Finding
from eivci.core.wording import counted, some
from eivci.dataset import Dataset, Noise
from eivci.dataset.error import Error, RowError, Standardized
from eivci.errors import InputError
from eivci.inference.reference import alarm_bound


@dataclass(frozen=True)
class Replicates(Noise):
    """Readings of q columns, whose means are in z. Each column has a cell with two readings."""

    columns: Ints
    readings: Floats
    screened: Ints = field(default_factory=lambda: np.empty(0, np.intp))
    """Those of the q columns that were read again because of their first reading. For them z
    holds the first reading alone, since the mean would carry its luck."""
    by_cell: ClassVar[bool] = True

    def noisy(self) -> Ints:
        return self.columns

    def covariance(self, data: Dataset, standard: Standardized) -> Error:
        readings = self.readings[:, standard.rows] / standard.scale[self.columns]
        cells = replicate_cells(readings, self.screened, standard.weighting.mass).T
        return standard.with_variances(self.columns, cells)

    def by_row(self, data: Dataset, column: int) -> dict[int, RowError]:
        place, weights = np.flatnonzero(self.columns == column), data.design.weights
        readings, screened = (
            self.readings[:, :, place],
            np.flatnonzero(np.isin(place, self.screened)),
        )
        mass = np.ones(len(data.z)) if weights is None else weights
        parts = replicate_cells(readings, screened, mass)[:, 0]
        if len(screened):
            return {column: RowError.pooled(parts, weights)}
        deviations, counts = replicate_deviations(readings[:, :, 0])
        pooled = (deviations**2).sum() / np.maximum(counts - 1, 0).sum()
        return {column: RowError(parts, pooled / np.maximum(counts, 1))}

    def take(self, data: Dataset, rows: Ints) -> Noise:
        readings = self.readings[:, rows]
        if lone := [data.names[j] for j in self.columns[lone_columns(readings)]]:
            raise InputError(
                f"`replicates`: of the {len(rows):,} rows that can be used for {data.response!r}, "
                f"none has two readings of {some(lone)}, so the size of the error cannot be "
                "estimated. Drop the covariate, or state its error."
            )
        return replace(self, readings=readings)

    def findings(self, data: Dataset) -> Iterator[Finding]:
        repeats = np.maximum((~np.isnan(self.readings)).sum(axis=0) - 1, 0).sum(axis=0)
        if names := [data.names[j] for j in self.columns[repeats < tuning.FEW_REPLICATES]]:
            yield Finding(
                f"The error variance of {some(names, 3)} rests on as few as "
                f"{counted(int(repeats.min()), 'repeated reading')}. With under "
                f"{tuning.FEW_REPLICATES}, intervals are too narrow. See how much it matters with "
                "`eivci.sensitivity()`."
            )
        yield from map(Finding, _correlated_replicates(data, self))

    def simulate(
        self, data: Dataset, x: Floats, gamma: Floats, rng: np.random.Generator
    ) -> tuple[Floats, Noise]:
        deviations, counts = replicate_deviations(self.readings)
        pooled = (deviations**2).sum(axis=(0, 1)) / np.maximum(counts - 1, 0).sum(axis=0)
        drawn = x[:, self.columns] + np.sqrt(pooled) * rng.standard_normal(deviations.shape)
        absent = np.isnan(self.readings)
        absent[0] &= counts > 0
        drawn[absent] = np.nan
        x[:, self.columns] = np.nanmean(drawn, axis=0)
        return x, Replicates(self.columns, drawn)

    def describe(self) -> str:
        return f"replicates of {counted(len(self.columns), 'column')}"


def mean_of(readings: Floats) -> Floats:
    """Average over the first axis, leaving out NaN; NaN where there is nothing else."""
    total = np.zeros_like(readings[0])
    count = np.zeros_like(readings[0], np.int32)
    for reading in readings:
        present = ~np.isnan(reading)
        np.add(total, reading, out=total, where=present)
        count += present
    total[count == 0] = np.nan
    return np.divide(total, count, out=total, where=count > 0)


def lone_columns(readings: Floats) -> Ints:
    """Return the columns in which no row has two readings."""
    counts = np.zeros(readings.shape[1:], np.int32)
    for reading in readings:
        counts += ~np.isnan(reading)
    return np.flatnonzero(counts.max(axis=0, initial=0) < 2)


def replicate_deviations(readings: Floats) -> tuple[Floats, Ints]:
    """Return each reading less its cell's mean (0 where absent), and the readings per cell."""
    present = ~np.isnan(readings)
    counts = present.sum(axis=0)
    filled = np.where(present, readings, 0.0)
    return (filled - filled.sum(axis=0) / np.maximum(counts, 1)) * present, counts


def replicate_cells(readings: Floats, screened: Ints, mass: Floats) -> Floats:
    """Return Γ_i, (n, q): the sample variance of a cell's m readings, over m.

    A cell with one reading borrows the column's pooled variance. The cells with more then carry
    that estimate's influence, as a term whose mean is zero when the rows are weighted by `mass`.
    """
    deviations, counts = replicate_deviations(readings)
    squares, freedom = (deviations**2).sum(axis=0), np.maximum(counts - 1, 0)
    total = np.maximum(mass @ freedom, 1e-12)
    pooled, single = mass @ squares / total, counts == 1
    own = np.where(single, pooled, squares / np.maximum(freedom * counts, 1))
    cells = own + (mass @ single) * (squares - freedom * pooled) / total
    for column in screened:
        cells[:, column] = _screened_cells(readings[:, :, column])
    return cells


def _screened_cells(readings: Floats) -> Floats:
    """Return the first reading's error variance plus each row's influence on it.

    The slope of the later readings on the first is the reliability, whichever first readings were
    repeated, if the true values and the errors are Gaussian.
    """
    first, later = readings[0], readings[1:]
    seen, counts = ~np.isnan(first), (~np.isnan(later)).sum(axis=0)
    again = seen & (counts > 0)
    x, y = first[again], np.nansum(later[:, again], axis=0) / counts[again]
    x, y = x - x.mean(), y - y.mean()
    slope, squares = x @ y / (x @ x), (first - first[seen].mean()) ** 2
    cells = (1 - slope) * squares
    cells[again] -= squares[seen].sum() * x * (y - slope * x) / (x @ x)
    return cells if slope < 1 else np.zeros(len(first))


def _correlated_replicates(data: Dataset, noise: Replicates) -> Iterator[str]:
    if len(noise.columns) < 2:
        return
    deviations, counts = replicate_deviations(noise.readings)
    # A reading that runs high in every row shifts the means, and says nothing of the errors.
    informative = ~np.isnan(noise.readings) & (counts > 1)
    shifts = deviations.sum(axis=1) / np.maximum(informative.sum(axis=1), 1)
    deviations = (deviations - shifts[:, None]) * informative
    deviations /= np.maximum(np.abs(deviations).max(axis=(0, 1)), 1e-300)
    q = deviations.shape[2]
    flat = deviations.reshape(-1, q)
    bound, best = alarm_bound(q * min(q - 1, 2000) // 2), (0.0, 0, 0)
    for part in spans(q, 2000):
        block = flat[:, part]
        cross, squares = block.T @ block, block**2
        sizes = np.sqrt(np.diag(cross)) + 1e-300
        # A cell's deviations sum to 0, which at most doubles the variance of a sum of products.
        clear = np.triu(cross**2 > 2 * bound**2 * (squares.T @ squares), 1)
        correlation = np.where(clear, cross / sizes / sizes[:, None], 0)
        j, k = np.unravel_index(np.abs(correlation).argmax(), correlation.shape)
        if abs(correlation[j, k]) > abs(best[0]):
            best = float(correlation[j, k]), part.start + int(j), part.start + int(k)
    if abs(best[0]) >= tuning.HARMFUL_CORRELATION:
        first, second = (data.names[noise.columns[place]] for place in best[1:])
        yield (
            f"The replicate errors of {first!r} and {second!r} are correlated ({best[0]:.2f}). "
            "`replicates` assumes that errors are independent across columns, so these estimates "
            "may be biased. Give the errors' whole covariance matrix to `gamma` to allow for it."
        )

"""Error that repeated readings show. Readings are (readings, rows, columns), NaN where absent."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations, pairwise
from typing import ClassVar

import numpy as np

from eivci.core import tuning
from eivci.core.arrays import Bools, Floats, Ints, spans
from eivci.core.statuses import Finding
from eivci.core.wording import counted, some
from eivci.dataset import Dataset, Noise
from eivci.dataset.error import (
    Error,
    Products,
    RowError,
    Standardized,
    among_columns,
    matrix_root,
    renumbered,
)
from eivci.errors import TooFewRows
from eivci.inference.reference import alarm_bound


@dataclass(frozen=True)
class Replicates(Noise):
    """Readings of q columns, whose means are in z. Each column has a cell with two readings."""

    columns: Ints
    readings: Floats
    screened: Ints = field(default_factory=lambda: np.empty(0, np.intp))
    """Those of the q columns that were read again because of their first reading. For them z
    holds the first reading alone, since the mean would carry its luck."""
    correlated: bool = False
    """Whether the errors of different columns at one visit go together, as from one food diary."""
    by_cell: ClassVar[bool] = True

    def noisy(self) -> Ints:
        return self.columns

    def covariance(self, data: Dataset, standard: Standardized) -> Error:
        readings = self.readings[:, standard.rows] / standard.scale[self.columns]
        cells = replicate_cells(readings, self.screened, standard.weighting.mass).T
        error = standard.with_variances(self.columns, cells)
        if not self.correlated:
            return error
        return error.with_products(*self._products(readings, standard.weighting.mass))

    def _products(self, readings: Floats, mass: Floats) -> tuple[Products, Floats]:
        """Estimate the covariances of the means' errors from the differences between visits.

        Two differences have twice the covariance of two readings' errors. Means of m and m'
        readings, c of them at the same visits, have c/(mm') times it.
        """
        used = ~np.isnan(readings)
        used[:, :, self.screened] = False
        parts = (used / np.maximum(used.sum(axis=0), 1) * np.sqrt(mass)[:, None]).reshape(
            -1, used.shape[2]
        )
        has = used.any(axis=0) * np.sqrt(mass)[:, None]
        share = parts.T @ parts / np.maximum(has.T @ has, 1e-300)
        visits = (
            combinations(range(len(readings)), 2)
            if len(readings) <= 4
            else pairwise(range(len(readings)))
        )
        series, seen = _differences(np.where(used, readings, np.nan), list(visits))
        series, marks = series * np.sqrt(mass), seen * np.sqrt(mass)
        counts = np.maximum(sum(one @ one.T for one in marks), 1e-300)
        mean, share = sum(one @ one.T for one in series) / counts, share - np.diag(np.diag(share))
        weight = np.where(counts > 1e-300, share * len(mass) / 2, 0.0) / counts
        return Products(self.columns, series, marks.astype(float), weight, mean), share * mean / 2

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
        found = {column: RowError(parts, pooled / np.maximum(counts, 1))}
        if self.correlated:
            row = self._products(self.readings, mass / mass.mean())[1][place[0]]
            for other, entry in zip(self.columns.tolist(), row, strict=True):
                found.setdefault(other, RowError(*np.full((2, len(mass)), entry)))
        return found

    def by_cell_variances(self, columns: Ints) -> Floats | None:
        def variances(own: Ints) -> Floats:
            counts = (~np.isnan(self.readings[:, :, own])).sum(axis=0)
            counts = np.where(np.isin(own, self.screened), np.minimum(counts, 1), counts)
            return 1 / np.where(counts > 0, counts, np.nan)

        found = among_columns(columns, self.columns, variances, self.readings.shape[1])
        return None if (found == found[:, :1]).all() else found

    def of_columns(self, columns: Ints) -> Noise:
        places, numbers = renumbered(self.columns, columns)
        screened = np.flatnonzero(np.isin(places, self.screened))
        return replace(
            self, columns=numbers, readings=self.readings[:, :, places], screened=screened
        )

    def take(self, data: Dataset, rows: Ints) -> Noise:
        readings = self.readings[:, rows]
        if lone := [data.names[j] for j in self.columns[lone_columns(readings)]]:
            raise TooFewRows(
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

    def simulate(
        self, data: Dataset, x: Floats, gamma: Floats, rng: np.random.Generator
    ) -> tuple[Floats, Noise]:
        deviations, counts = replicate_deviations(self.readings)
        pooled = (deviations**2).sum(axis=(0, 1)) / np.maximum(counts - 1, 0).sum(axis=0)
        errors = rng.standard_normal(deviations.shape)
        if self.correlated:
            flat = deviations.reshape(-1, len(pooled))
            flat = flat / np.maximum(np.linalg.norm(flat, axis=0), 1e-300)
            errors = errors @ matrix_root(flat.T @ flat).T
        drawn = x[:, self.columns] + np.sqrt(pooled) * errors
        absent = np.isnan(self.readings)
        absent[0] &= counts > 0
        drawn[absent] = np.nan
        x[:, self.columns] = np.nanmean(drawn, axis=0)
        return x, Replicates(self.columns, drawn, correlated=self.correlated)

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


def _differences(readings: Floats, visits: Sequence[tuple[int, int]]) -> tuple[Floats, Bools]:
    """Return (visits, q, n): each pair's centred difference or 0, and where it is present."""
    series = np.array([(readings[first] - readings[second]).T for first, second in visits])
    series[~(marks := ~np.isnan(series))] = 0.0
    series -= series.sum(axis=2, keepdims=True) / np.maximum(marks.sum(axis=2, keepdims=True), 1)
    return series * marks, marks


def correlated_errors(noise: Replicates) -> tuple[int, int, float] | None:
    """Return the clearest pair of columns and its correlation, if the errors are not independent.

    That shows in one pair, or in the sum of all the pairs' squared statistics.
    """
    count, q = len(noise.readings), len(noise.columns)
    series = _differences(noise.readings, [(k, k + 1) for k in range(0, count - 1, 2)])[0]
    series[:, noise.screened] = 0.0
    flat = np.hstack(list(series))
    flat /= np.maximum(np.abs(flat).max(axis=1, keepdims=True), 1e-300)
    pairs, excess, best = 0, 0.0, (0.0, 0, 0, 0.0)
    for part in spans(q, 2000):
        block = flat[part]
        cross, spread = block @ block.T, np.triu(block**2 @ (block**2).T, 1)
        squares = cross**2 / np.where(spread > 0, spread, np.inf)
        pairs, excess = pairs + int((spread > 0).sum()), excess + squares.sum()
        j, k = map(int, np.unravel_index(squares.argmax(), squares.shape))
        correlation = cross[j, k] / max(np.sqrt(cross[j, j] * cross[k, k]), 1e-300)
        best = max(best, (squares[j, k], part.start + j, part.start + k, correlation))
    if not pairs:
        return None
    # Wilson and Hilferty's cube root makes χ² nearly normal.
    together = (np.cbrt(excess / pairs) - 1 + 2 / (9 * pairs)) / np.sqrt(2 / (9 * pairs))
    clear = best[0] > alarm_bound(2 * pairs) ** 2 or together > alarm_bound(1)
    return (int(noise.columns[best[1]]), int(noise.columns[best[2]]), best[3]) if clear else None

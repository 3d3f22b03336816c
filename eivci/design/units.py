"""The units of a sample, whose totals are independent: its rows, or clusters of them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from eivci.core import tuning
from eivci.core.arrays import Floats, Ints
from eivci.matrix import Matrix, by_rows


@dataclass(frozen=True)
class Totals:
    """(B, units) sums of B series. Their variance is the squares added, less those subtracted."""

    added: list[Floats]
    subtracted: list[Floats]

    def variances(self, floored: bool) -> Floats:
        """Return the variance of each series' sum.

        A difference can collapse by chance. With `floored`, or where it is not positive, it is
        raised to the largest of the added variances (MacKinnon, Nielsen and Webb's max-se).
        """
        parts = np.array([np.vecdot(totals, totals) for totals in self.added])
        net = parts.sum(axis=0) - sum(np.vecdot(totals, totals) for totals in self.subtracted)
        return np.where(floored | (net <= 0), np.maximum(net, parts.max(axis=0)), net)


@dataclass(frozen=True)
class Units:
    """Every series that the methods take has its rows in `order`."""

    n: int
    ways: tuple[Ints, ...] = ()
    """(n,) each row's cluster in each way of clustering. Those of the first way ascend from 0."""
    order: Ints | None = None
    """The rows of the data that bring each cluster together, if they must be moved."""
    overlapping: Callable[[Floats], Totals] | None = None
    """Gives the variance if the dependence reaches beyond the clusters of the first way. Those
    still stand for it in selection, and in the degrees of freedom."""
    strata: int = 0
    """Those of a survey, whose `overlapping` has all the factors of its variance."""
    fractions: Floats | None = None
    """(n,) the sampling fraction of each row's stratum. It spares only the variance of sampling."""
    merged: bool = False
    """Whether a row stands for several independent ones, as `overlapping` knows."""

    @property
    def freedom(self) -> float:
        """The degrees of freedom of a variance over the units."""
        if self.codes is None and not self.strata:
            return np.inf
        return max(self.count - max(self.strata, 1), 1)

    @property
    def correction(self) -> float:
        """C/(C − 1), the factor on a variance over clusters."""
        return 1.0 if self.codes is None or self.strata else self.count / max(self.count - 1, 1)

    @property
    def codes(self) -> Ints | None:
        """Each row's unit, or None if the rows are the units."""
        return self.ways[0] if self.ways else None

    @property
    def rows(self) -> Ints | slice:
        """Puts an array of the data in `order`."""
        return slice(None) if self.order is None else self.order

    def effective_count(self, weights: Floats) -> float:
        """Return how many units of equal weight would be as informative."""
        sizes = self.totals(weights)
        return self.n**2 / float(sizes @ sizes)

    def signed_totals(self, by_row: Floats) -> Totals:
        """Return what makes the variance of each series' sum."""
        return self.overlapping(by_row) if self.overlapping else Totals([self.totals(by_row)], [])

    @property
    def count(self) -> int:
        return self.n if self.codes is None else int(self.codes[-1]) + 1

    def totals(self, by_row: Floats) -> Floats:
        """Add up the last axis within each unit."""
        if self.codes is None:
            return by_row
        return np.add.reduceat(by_row, np.flatnonzero(np.diff(self.codes, prepend=-1)), axis=-1)

    def chunks(self) -> Iterator["Chunk"]:
        for first in range(0, self.count, tuning.CHUNK):
            last = min(first + tuning.CHUNK, self.count)
            if self.codes is None:
                yield Chunk(last - first, [(slice(first, last), slice(None), None)])
                continue
            start, stop = np.searchsorted(self.codes, [first, last])
            parts: list[tuple[slice, slice, Ints | None]] = []
            for low in range(start, stop, 4 * tuning.CHUNK):
                rows = slice(low, min(low + 4 * tuning.CHUNK, stop))
                codes = self.codes[rows] - first
                starts = np.flatnonzero(np.diff(codes, prepend=-1))
                parts.append((rows, slice(codes[0], codes[-1] + 1), starts))
            yield Chunk(last - first, parts)


@dataclass(frozen=True)
class Chunk:
    size: int
    parts: list[tuple[slice, slice, Ints | None]]
    """Rows, the units that they fall in, and where each of those starts among the rows."""

    def totals(self, by_rows: Callable[[slice], tuple[Floats, ...]]) -> tuple[Floats, ...]:
        """Add up (B, rows) arrays within each unit, to give (B, size) arrays."""
        totals: tuple[Floats, ...] = ()
        for rows, units, starts in self.parts:
            arrays = by_rows(rows)
            if starts is None:
                return arrays
            totals = totals or tuple(np.zeros((len(array), self.size)) for array in arrays)
            for total, array in zip(totals, arrays, strict=True):
                total[:, units] += np.add.reduceat(array, starts, axis=1)
        return totals


class DesignEffects:
    """How far clusters raise the variance of a score, as selection must know for every column.

    For the product of two series with correlations ρ and ρ' within clusters of m rows, the factor
    is 1 + (m − 1)ρρ'. Each way of clustering adds one such term, and independent rows have none.
    `root` holds the square roots of the weights, by which the variables have been multiplied.
    """

    def __init__(self, values: Matrix, root: Floats, units: Units) -> None:
        self._units, n, count = units, units.n, units.count
        sizes = [np.bincount(way) for way in units.ways]
        self.ways = len(sizes)
        self._edges = np.cumsum([0, *map(len, sizes)]).tolist()
        self._others = np.array([max(float(m @ m) / n - 1, 1e-9) for m in sizes])
        self.totals = self._totals_by_rows(values, self.totals_of, "totals")
        """(P, clusters) each variable's sum within each cluster, of one way and then the other."""
        self._columns = self.likeness(self.totals, np.ones(len(values)))
        self.between = np.zeros(len(values), bool)
        """(P,) the variables with one value per cluster. For them, the clusters are the rows."""
        self.rows_between = max(count, tuning.FEWEST_ROWS_BETWEEN)
        if self.ways:
            sums = self.totals
            if (root != 1).any():
                sums = self._totals_by_rows(values, lambda x: self.totals_of(x * root), "weighted")
            self.between = sums[:, :count] ** 2 @ (1 / units.totals(root**2)) > (1 - 1e-9) * n

    def _totals_by_rows(self, values: Matrix, add: Callable[[Floats], Floats], tag: str) -> Floats:
        if not self.ways:
            return np.zeros((len(values), 0))
        return by_rows(values, add, self._edges[-1], tag)

    def totals_of(self, series: Floats) -> Floats:
        """Add up (B, n) series within each cluster."""
        if not self.ways:
            return series[:, :0]
        others = ([np.bincount(way, one) for one in series] for way in self._units.ways[1:])
        return np.hstack([self._units.totals(series), *others])

    def likeness(self, totals: Floats, variance: Floats) -> Floats:
        """Return (B, ways): ρ for series with these totals and mean squares."""
        squares = np.zeros((len(totals), self.ways))
        for way, (start, stop) in enumerate(pairwise(self._edges)):
            squares[:, way] = np.vecdot(totals[:, start:stop], totals[:, start:stop])
        excess = squares / (self._units.n * np.maximum(variance, 1e-12))[:, None] - 1
        return np.clip(excess / self._others, 0, 1)

    def likeness_of(self, series: Floats) -> Floats:
        """Return (B, ways): ρ for centred series."""
        return self.likeness(self.totals_of(series), np.mean(series**2, axis=1))

    def of(self, likeness: Floats, others: Floats | None = None) -> Floats:
        """Return (B, P): the factor for each series with each column, or with series of other ρ."""
        return 1 + likeness * self._others @ (self._columns if others is None else others).T

    def deflate(self, squares: Floats, totals: Floats, variance: Floats) -> None:
        """Divide (B, P) squared scores by their factors, given the B series' totals. In place."""
        if self.ways:
            squares /= self.of(self.likeness(totals, variance))

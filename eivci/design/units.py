"""The independent units of a sample: its rows, or its clusters.

For the product of two series with correlations ρ and ρ' within clusters of m rows, it is
1 + (m − 1)ρρ'. Two-way clusters add one such term for each way.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from eivci.core.arrays import Bools, Floats, Ints
from eivci.design.dependence import Dependence
from eivci.matrix import Matrix, by_rows

CHUNK = 1024
"""Units per chunk. Multipliers are seeded by chunk, so results depend on this number."""
_FEWEST_ROWS = 40


@dataclass(frozen=True)
class Units:
    """`codes` gives each row's cluster, ascending from 0, or is None for independent rows."""

    n: int
    codes: Ints | None = None
    dependence: Dependence | None = None
    """What gives the variance, if it reaches beyond the clusters. They still serve its guards."""

    @property
    def count(self) -> int:
        return self.n if self.codes is None else int(self.codes[-1]) + 1

    def totals(self, by_row: Floats) -> Floats:
        """Add up the last axis within each unit."""
        if self.codes is None:
            return by_row
        return np.add.reduceat(by_row, np.flatnonzero(np.diff(self.codes, prepend=-1)), axis=-1)

    def chunks(self) -> Iterator["Chunk"]:
        for first in range(0, self.count, CHUNK):
            last = min(first + CHUNK, self.count)
            if self.codes is None:
                yield Chunk(last - first, [(slice(first, last), slice(None), None)])
                continue
            start, stop = np.searchsorted(self.codes, [first, last])
            parts: list[tuple[slice, slice, Ints | None]] = []
            for low in range(start, stop, 4 * CHUNK):
                rows = slice(low, min(low + 4 * CHUNK, stop))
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


class Clustering:
    """`codes` gives each row's cluster, ascending from 0, and `second` that of any other way.

    `root` holds the square roots of the weights, by which the variables have been multiplied.
    """

    def __init__(self, values: Matrix, root: Floats, codes: Ints, second: Ints | None) -> None:
        self.codes, self._second = codes, second
        sizes = [np.bincount(way) for way in (codes, second) if way is not None]
        self.ways = len(sizes)
        self._edges = np.cumsum([0, *map(len, sizes)]).tolist()
        self._others = np.array([max(float(m @ m) / len(codes) - 1, 1e-9) for m in sizes])
        self.totals = by_rows(values, self.totals_of, self._edges[-1], "totals")
        """(P, clusters) each variable's sum within each cluster, of one way and then the other."""
        self._columns = self.likeness(self.totals, np.ones(len(values)))
        sums = (
            self.totals
            if (root == 1).all()
            else by_rows(
                values,
                lambda block: self.totals_of(block * root),
                self._edges[-1],
                "weighted totals",
            )
        )
        explained = sums[:, : len(sizes[0])] ** 2 @ (1 / np.bincount(codes, root**2))
        self.between: Bools = explained > (1 - 1e-9) * len(codes)
        """(P,) the variables with one value per cluster. For them, the clusters are the rows."""
        self.rows_between = max(len(sizes[0]), _FEWEST_ROWS)
        """How many rows that makes. With very few, selection is no help, so they count as more."""

    def totals_of(self, series: Floats) -> Floats:
        """Add up (B, n) series within each cluster."""
        totals = np.add.reduceat(series, np.flatnonzero(np.diff(self.codes, prepend=-1)), axis=1)
        if self._second is None:
            return totals
        return np.hstack([totals, [np.bincount(self._second, one) for one in series]])

    def likeness(self, totals: Floats, variance: Floats) -> Floats:
        """Return (B, ways): ρ for series with these totals and mean squares."""
        ways = (totals[:, start:stop] for start, stop in pairwise(self._edges))
        squares = np.column_stack([np.vecdot(way, way) for way in ways])
        excess = squares / (len(self.codes) * np.maximum(variance, 1e-12))[:, None] - 1
        return np.clip(excess / self._others, 0, 1)

    def likeness_of(self, series: Floats) -> Floats:
        """Return (B, ways): ρ for centred series."""
        return self.likeness(self.totals_of(series), np.mean(series**2, axis=1))

    def design_effect(self, likeness: Floats, others: Floats | None = None) -> Floats:
        """Return (B, P): that of each series with each column, or with series of other ρ."""
        return 1 + likeness * self._others @ (self._columns if others is None else others).T

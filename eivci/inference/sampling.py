"""The independent units, rows or clusters, and the reference distribution that goes with them."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from eivci.arrays import Floats, Ints

CHUNK = 1024
"""Units per chunk. Multipliers are seeded by chunk, so results depend on this number."""


@dataclass(frozen=True)
class Units:
    """`codes` gives each row's cluster, ascending from 0, or is None for independent rows."""

    n: int
    codes: Ints | None = None

    @property
    def count(self) -> int:
        return self.n if self.codes is None else int(self.codes[-1]) + 1

    @property
    def reference(self) -> "Reference":
        return Reference(None if self.codes is None else self.count)

    def chunks(self) -> Iterator["Chunk"]:
        for number, first in enumerate(range(0, self.count, CHUNK)):
            last = min(first + CHUNK, self.count)
            if self.codes is None:
                yield Chunk(number, last - first, [(slice(first, last), slice(None), None)])
                continue
            start, stop = np.searchsorted(self.codes, [first, last])
            parts: list[tuple[slice, slice, Ints | None]] = []
            for low in range(start, stop, 4 * CHUNK):
                rows = slice(low, min(low + 4 * CHUNK, stop))
                codes = self.codes[rows] - first
                starts = np.flatnonzero(np.diff(codes, prepend=-1))
                parts.append((rows, slice(codes[0], codes[-1] + 1), starts))
            yield Chunk(number, last - first, parts)


@dataclass(frozen=True)
class Chunk:
    number: int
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


@dataclass(frozen=True)
class Reference:
    """The normal distribution, or Student's t with clusters, which alone loads SciPy."""

    clusters: int | None

    def p_values(self, sizes: Floats) -> Floats:
        """Return two-sided tail areas of |statistic|, which stay exact far out."""
        if self.clusters is None:
            return np.array([math.erfc(size) for size in (sizes / math.sqrt(2)).tolist()])
        from scipy.special import stdtr

        return 2 * stdtr(self.clusters - 1, -sizes)

    def critical(self, alpha: float) -> float:
        """Return the two-sided critical value."""
        if self.clusters is None:
            return -NormalDist().inv_cdf(alpha / 2)
        from scipy.special import stdtrit

        return -float(stdtrit(self.clusters - 1, alpha / 2))

    def to_normal(self, sizes: Floats) -> Floats:
        """Return the normal values with the same tail areas."""
        if self.clusters is None:
            return sizes
        from scipy.special import ndtri

        return -ndtri(self.p_values(sizes) / 2)

    def from_normal(self, size: float) -> float:
        return size if self.clusters is None else self.critical(math.erfc(size / math.sqrt(2)))

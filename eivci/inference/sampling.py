"""The independent units of a sample: its rows, or its clusters."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from eivci.arrays import Floats, Ints
from eivci.inference.dependence import Dependence

CHUNK = 1024
"""Units per chunk. Multipliers are seeded by chunk, so results depend on this number."""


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

"""The Gram matrix XX'/divisor: held whole when that pays, and otherwise computed on demand.

Where a row of it costs a pass over a file, rows are kept. Those who know which rows they will want
ask for them together with `hold`, and share the pass.
"""

from __future__ import annotations

import copy
import threading
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from eivci.core.arrays import Array, Bools, Floats, Ints, spans
from eivci.core.resources import block_cells
from eivci.matrix.budget import rows_to_hold
from eivci.matrix.protocol import Matrix
from eivci.matrix.sparse import PAD, Sparse, distinct
from eivci.matrix.streamed import Streamed, is_tall, scan, squared, writable

_PANEL = 512
_CACHE_CELLS = 1 << 16
_GATHER_CELLS = 1 << 22


Attempt: TypeAlias = Callable[[Ints], dict[int, Ints]]
"""Takes the numbers of some regressions. Returns those that stopped, with the rows they want."""


class Gram:
    """Products of the rows of `values`, shape (P, n)."""

    capacity = 0
    """How many rows can be kept, if a row costs a pass over a file. Otherwise 0."""

    def __init__(self, values: Matrix, divisor: int, whole: bool) -> None:
        self._values = values
        self._divisor = divisor
        self.whole = whole
        size = len(values)
        self._held = self._all_rows() if whole else np.empty((0, size), values.dtype)
        self._slot = np.arange(size) if whole else np.full(size, -1)

    @property
    def matrix(self) -> Floats:
        """All of it, if it is held whole."""
        return self._held

    def extended(self, values: Matrix, new: Ints) -> Gram:
        """Return the whole matrix of its first variables, of which the `new` ones were zeros."""
        gram, size = Gram(values, self._divisor, False), len(values)
        matrix = self._held[:size, :size].copy()
        matrix[new] = gram.rows(new)
        matrix[:, new] = matrix[new].T
        gram.whole, gram._held, gram._slot = True, matrix, np.arange(size)
        return gram

    def lacks(self, index: Ints) -> Bools:
        """Return which of these rows would cost a pass over a file."""
        return np.zeros(index.shape, bool)

    def hold(self, index: Ints) -> None:
        """Fetch such rows in one pass, as many of the first as can be kept."""

    @property
    def batch(self) -> int:
        """How many regressions to advance together: few for the cache, yet enough for BLAS."""
        size = len(self._values)
        return max(128_000 // size, 8) if self.whole else max(min(3_200_000 // size, 128), 1)

    def in_turns(self, first: Ints, always: Ints, attempt: Attempt) -> None:
        """Attempt regressions in groups until all are done. Each starts from its row in `first`.

        One that `lacks` a row may stop, and name those that it expects to need. It is attempted
        again once they are at hand. The rows `always` are needed by all.
        """
        for group in spans(len(first), max(self.batch, 256 * self.whole)):
            attempt(np.arange(group.start, group.stop))

    def holding(self, index: Ints) -> Gram:
        """Return the same matrix with these rows at hand: a block's targets select each other."""
        near = copy.copy(self)
        index = np.append(distinct(index), len(self._values) - 1)
        near._held = self.rows(index)
        near._slot = np.full(len(self._values), -1)
        near._slot[index] = np.arange(len(index))
        return near

    def rows(self, index: Ints) -> Array:
        """Return a new array, (len(index), P)."""
        slots = self._slot[index]
        absent = slots < 0
        if absent.all():
            return self._product(self._values[index])
        rows = self._held[slots]
        if absent.any():
            rows[absent] = self._product(self._values[index[absent]])
        return rows

    def block(self, index: Ints) -> Array:
        """Return the square block on `index`."""
        if self.whole:
            # One flat index gathers in half the time of two.
            places = index % (size := len(self._held))
            return self._held.take(places[:, None] * size + places)
        return squared(self._values, index) / self._divisor

    def blocks(self, index: Ints) -> Floats:
        """Return the small square block on each row of `index`, (B, k, k)."""
        if self.whole:
            return self._held[index[:, :, None], index[:, None, :]]
        found = np.empty((*index.shape, index.shape[1]))
        for part in spans(len(index), _CACHE_CELLS // (index.shape[1] * self._values.shape[1])):
            chosen = self._values[index[part]]
            np.matmul(chosen, chosen.transpose(0, 2, 1), out=found[part])
        return found / self._divisor

    def entries(self, rows: Ints, columns: Ints) -> Floats:
        """Return entry (rows[b], columns[b, a]) for each b and a."""
        if self.whole:
            return self._held[rows[:, None], columns]
        pairs = zip(rows, columns, strict=True)
        found = [self._values[others] @ self._values[row] for row, others in pairs]
        return np.array(found) / self._divisor

    def times(self, vectors: Sparse) -> Floats:
        """Return the product with each vector, (B, P)."""
        at_hand = self._slot[vectors.index].min(axis=1) >= 0
        if at_hand.all():
            return _mix(vectors, self._held, self._slot)
        product = np.empty((len(vectors), len(self._values)))
        product[at_hand] = _mix(vectors[at_hand], self._held, self._slot)
        every = np.arange(len(self._values))
        product[~at_hand] = self._product(_mix(vectors[~at_hand], self._values, every))
        return product

    def _product(self, series: Array) -> Array:
        return (series / self._divisor) @ self._values.T

    def _all_rows(self) -> Array:
        # Panels of the lower triangle, mirrored a tile at a time: NumPy's own symmetric product
        # mirrors with a stride that defeats the cache.
        values, size = self._values, len(self._values)
        if is_tall(values) or size <= 2 * _PANEL:
            matrix = squared(values, np.arange(size)) if is_tall(values) else values[:] @ values.T
            matrix /= self._divisor
            return matrix
        matrix = np.empty((size, size), values.dtype)
        for panel in spans(size, _PANEL):
            left = values[panel] / self._divisor
            np.matmul(left, values[: panel.stop].T, out=matrix[panel, : panel.stop])
            for tile in spans(panel.start, 64):
                matrix[tile, panel] = matrix[panel, tile].T
        return matrix


GramOf: TypeAlias = Callable[[Matrix, int], Gram]
"""Makes the Gram matrix of some series, given the divisor, in the way that suits the run."""


def _mix(vectors: Sparse, matrix: Matrix, slot: Ints) -> Floats:
    """Return Σ_a value[b, a] · matrix[slot[index[b, a]]] for each vector b."""
    (count, width), length = vectors.index.shape, matrix.shape[1]
    if width == 1:
        mixed = matrix[slot[vectors.index[:, 0]]]
        mixed *= vectors.value
        return mixed
    used = distinct(vectors.index)
    # A dense product touches each row once, and BLAS does about 16 multiplications in the time
    # of one gathered cell.
    if len(used) * (1 + count / 16) <= count * width or width * length > _GATHER_CELLS:
        weights, mixed = vectors.dense(used), np.zeros((count, length))
        for part in spans(len(used), block_cells(_GATHER_CELLS) // length):
            mixed += weights[:, part] @ matrix[slot[used[part]]]
        return mixed
    mixed = np.empty((count, length))
    for part in spans(count, _CACHE_CELLS // (width * length)):
        rows = matrix[slot[vectors.index[part]]]
        np.matmul(vectors.value[part, None, :], rows, out=mixed[part, None, :])
    return mixed


_CHEAP_ROWS = 16
"""About as many rows as cost, in arithmetic, what it costs to decode the file."""


_PAIRED_CELLS = 1 << 20


class HeldRows(Gram):
    """Holds up to `capacity` rows, and drops those that were used longest ago."""

    def __init__(self, values: Streamed, divisor: int, capacity: int) -> None:
        super().__init__(values, divisor, False)
        self._values: Streamed = values
        self.capacity, size = capacity, len(values)
        # The last variable, which is all zeros, has a slot of its own for good.
        self._held, self._slot[PAD] = np.zeros((capacity + 1, size), values.dtype), capacity
        self._owner, self._used = np.full(capacity, PAD), np.zeros(capacity + 1, np.int64)
        self._lock = threading.RLock()

    def lacks(self, index: Ints) -> Bools:
        return self._slot[index] < 0

    @property
    def batch(self) -> int:
        return max(super().batch // 4, 1)

    def in_turns(self, first: Ints, always: Ints, attempt: Attempt) -> None:
        wanted = {number: first[[number]] for number in range(len(first))}
        while wanted:
            group, needed = _with_room(wanted, self.capacity - len(always))
            self.hold(np.append(needed, always))
            stopped = attempt(group)
            for number in group.tolist():
                if number in stopped:
                    wanted[number] = stopped[number]
                else:
                    del wanted[number]

    def hold(self, index: Ints) -> None:
        index = index[np.sort(np.unique(index, return_index=True)[1])]
        index = index[index != PAD][: self.capacity]
        with self._lock:
            self._used[self._slot[index]] = now = self._used.max() + 1
            if not len(new := index[self.lacks(index)]):
                return
            slots = np.argsort(self._used[:-1], kind="stable")[: len(new)]
            self._slot[distinct(self._owner[slots])], self._owner[slots] = -1, PAD
            series, held = self._values.take(new), self._held
            series /= self._divisor

            def work(block: Floats, part: slice) -> None:
                held[slots, part] = series @ block.T

            rows = [held[slot] for slot in slots.tolist()]
            scan(self._values, work, rows, "rows of M", new, beside=len(new), linear=True)
            self._slot[new], self._owner[slots], self._used[slots] = slots, new, now

    def rows(self, index: Ints) -> Floats:
        with self._lock:
            self.hold(index)
            return super().rows(index) if len(index) else self._held[:0].copy()

    def times(self, vectors: Sparse) -> Floats:
        used = distinct(vectors.index)
        with self._lock:
            if self.lacks(used).sum() <= len(vectors) + _CHEAP_ROWS:
                self.hold(used)
            return super().times(vectors)

    def block(self, index: Ints) -> Floats:
        with self._lock:
            if not self.lacks(index).any():
                return self._held[self._slot[index, None], index]
        return super().block(index)

    def entries(self, rows: Ints, columns: Ints) -> Floats:
        with self._lock:
            if not self.lacks(columns).any():
                return self._held[self._slot[columns], rows[:, None]]
        return super().entries(rows, columns)

    def blocks(self, index: Ints) -> Floats:
        """Each part decodes its variables once, and multiplies each pair of them once."""
        from eivci.matrix.passes import make_pass

        values, (count, width) = self._values, index.shape
        found, (first, second) = np.empty((count, width, width)), np.triu_indices(width)

        def work(part: slice) -> None:
            variables, places = np.unique(index[part], return_inverse=True)
            rows, places = values.take(variables), places.reshape(-1, width)
            ends = np.sort([places[:, first], places[:, second]], axis=0)
            pairs, order = np.unique(ends[0] * len(rows) + ends[1], return_inverse=True)
            lefts, rights = np.divmod(pairs, len(rows))
            sums = [rows[a] @ rows[b] for a, b in zip(lefts.tolist(), rights.tolist(), strict=True)]
            products = np.array(sums)[order.reshape(len(places), -1)] / self._divisor
            found[part, first, second] = found[part, second, first] = products

        parts = spans(count, _PAIRED_CELLS // values.shape[1])
        if count * width < len(values) / 8:
            for part in parts:
                work(part)
        else:
            make_pass(values.source, parts, work, [found], [values.tag, "blocks of M", index])
        return found


def grams_for(values: Matrix, whole: bool, matrices: int) -> GramOf:
    """Return the maker of a run's Gram matrices. Up to `matrices` are as large as that of `values`.

    `whole` holds each as an array, if its series can be held.
    """
    size, n = values.shape
    capacity = 0 if writable(values) else rows_to_hold(n, size, matrices)

    def gram_of(series: Matrix, divisor: int) -> Gram:
        if isinstance(series, Streamed) and not writable(series):
            return HeldRows(series, divisor, capacity)
        return Gram(series, divisor, whole)

    return gram_of


def _with_room(wanted: dict[int, Ints], room: int) -> tuple[Ints, Ints]:
    """Return the first regressions whose rows of M fit in `room`, at least one, and those rows."""
    rows, needed = list[int](), set[int]()
    for row, columns in wanted.items():
        if rows and len(needed.union(columns.tolist())) > room:
            break
        rows.append(row)
        needed.update(columns.tolist())
    return np.array(rows), np.array(sorted(needed))

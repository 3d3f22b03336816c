"""The matrix XX'/divisor, held whole when that pays and otherwise computed on demand."""

from __future__ import annotations

import copy
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from eivci.core.arrays import Bools, Floats, Ints, spans
from eivci.matrix.sparse import Sparse, distinct
from eivci.matrix.streamed import Rows, is_tall, squared

_PANEL = 512
_CACHE_CELLS = 1 << 16
_GATHER_CELLS = 1 << 22


class Gram:
    """Products of the rows of `values`, shape (P, n)."""

    capacity = 0
    """How many rows can be kept, if a row costs a pass over a file. Otherwise 0."""

    def __init__(self, values: Rows, divisor: int, whole: bool) -> None:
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

    def extended(self, values: Floats, new: Ints) -> Gram:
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

    def holding(self, index: Ints) -> Gram:
        """Return the same matrix with these rows at hand: a block's targets select each other."""
        near = copy.copy(self)
        index = np.append(distinct(index), len(self._values) - 1)
        near._held = self.rows(index)
        near._slot = np.full(len(self._values), -1)
        near._slot[index] = np.arange(len(index))
        return near

    def rows(self, index: Ints) -> NDArray[Any]:
        """Return a new array, (len(index), P)."""
        slots = self._slot[index]
        absent = slots < 0
        if absent.all():
            return self._product(self._values[index])
        rows = self._held[slots]
        if absent.any():
            rows[absent] = self._product(self._values[index[absent]])
        return rows

    def block(self, index: Ints) -> NDArray[Any]:
        """Return the square block on `index`."""
        if self.whole:
            return self._held[index[:, None], index]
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

    def _product(self, series: NDArray[Any]) -> NDArray[Any]:
        return (series / self._divisor) @ self._values.T

    def _all_rows(self) -> NDArray[Any]:
        # Panels of the lower triangle, mirrored a tile at a time: NumPy's own symmetric product
        # mirrors with a stride that defeats the cache.
        values, size = self._values, len(self._values)
        if is_tall(values) or size <= 2 * _PANEL:
            matrix = squared(values, np.arange(size)) if is_tall(values) else values @ values.T
            matrix /= self._divisor
            return matrix
        matrix = np.empty((size, size), values.dtype)
        for panel in spans(size, _PANEL):
            left = values[panel] / self._divisor
            np.matmul(left, values[: panel.stop].T, out=matrix[panel, : panel.stop])
            for tile in spans(panel.start, 64):
                matrix[tile, panel] = matrix[panel, tile].T
        return matrix


GramOf: TypeAlias = Callable[[Rows, int], Gram]
"""Makes the Gram matrix of some series, given the divisor, in the way that suits the run."""


def _mix(vectors: Sparse, matrix: Floats, slot: Ints) -> Floats:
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
        for part in spans(len(used), _GATHER_CELLS // length):
            mixed += weights[:, part] @ matrix[slot[used[part]]]
        return mixed
    mixed = np.empty((count, length))
    for part in spans(count, _CACHE_CELLS // (width * length)):
        rows = matrix[slot[vectors.index[part]]]
        np.matmul(vectors.value[part, None, :], rows, out=mixed[part, None, :])
    return mixed

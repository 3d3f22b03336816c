"""Sums over the observations, a window of them at a time, for matrices too tall to hold.

Each function takes an array too, which is one window.
"""

from typing import Any

import numpy as np

from eivci.arrays import Floats, Ints
from eivci.moments.sparse import spans
from eivci.streaming.matrix import Array, Rows, Streamed, is_tall, on_scratch, windows

_TILE_CELLS, _FEWEST_IN_TILE = 1 << 22, 128


def zeros_like(matrix: Rows, count: int, dtype: Any = np.float64) -> Rows:
    """Return `count` series of zeros to write to, in a scratch file if the matrix is tall."""
    return (
        on_scratch(matrix, count, dtype)
        if is_tall(matrix)
        else np.zeros((count, matrix.shape[1]), dtype)
    )


def in_window(matrix: Rows, rows: slice) -> Rows:
    """Return every variable in one of the `windows`."""
    return matrix[:, rows] if is_tall(matrix) else matrix


def mixed(weights: Floats, matrix: Rows, index: Ints) -> Floats:
    """Return weights @ matrix[index]."""
    if not is_tall(matrix):
        return weights @ matrix[index]
    found = np.empty((len(weights), matrix.shape[1]))
    for rows in windows(matrix, len(index)):
        found[:, rows] = weights @ matrix[index, rows]
    return found


def squared(matrix: Rows, index: Ints, dtype: Any = None) -> Array:
    """Return the products of some series with each other, in `dtype` if that is given."""
    if isinstance(matrix, Streamed) and not is_tall(matrix):
        return _squared_by_tiles(matrix, index, dtype or matrix.dtype)
    parts = (np.asarray(matrix[index, rows], dtype) for rows in windows(matrix, len(index)))
    total = (first := next(parts)) @ first.T
    for part in parts:
        total += part @ part.T
    return total


def _squared_by_tiles(matrix: Streamed, index: Ints, dtype: Any) -> Array:
    """Wide data come by whole series, so many of those are read again rather than held."""
    total = np.empty((len(index), len(index)), dtype)
    tiles = spans(len(index), max(_TILE_CELLS // matrix.shape[1], _FEWEST_IN_TILE))
    for number, own in enumerate(tiles):
        left = np.asarray(matrix.take(index[own]), dtype)
        total[own, own] = left @ left.T
        for other in tiles[:number]:
            total[own, other] = left @ matrix.take(index[other]).T
            total[other, own] = total[own, other].T
    return total


def orthonormal_rows(matrix: Rows, index: Ints, first: Floats | None = None) -> Rows:
    """Return rows of length 1 that span some series, which may depend on each other.

    The rows `first` come before them as they are. The result is tall if the matrix is.
    """
    sizes, vectors = np.linalg.eigh(squared(matrix, index))
    kept = sizes > 1e-11 * sizes.max(initial=0)
    weights = (vectors[:, kept] / np.sqrt(sizes[kept])).T
    before = np.empty((0, matrix.shape[1])) if first is None else first
    if not is_tall(matrix):
        return np.vstack([before, weights @ matrix[index]])
    assert isinstance(matrix, Streamed)
    weights = np.vstack([np.zeros((len(before), len(index))), weights])

    def window(some: Ints, rows: slice) -> Floats:
        found, given = weights[some] @ matrix[index, rows], some < len(before)
        found[given] = before[some[given], rows]
        return found

    def make(some: Ints) -> Floats:
        return np.hstack([window(some, rows) for rows in windows(matrix, len(index))])

    return matrix.like(len(weights), make, "orthonormal", window=window)

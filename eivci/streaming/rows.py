"""Some rows of a matrix, or a function of each, whether it is an array or streamed."""

from collections.abc import Callable
from typing import Any

import numpy as np

from eivci.arrays import Floats, Ints
from eivci.streaming.matrix import Array, Rows, Streamed, scan


def by_rows(matrix: Rows, function: Callable[[Array], Floats], width: int, *key: Any) -> Floats:
    """Return (rows, width): a function of each block of rows. `key` is as for `scan`."""
    found = np.empty((len(matrix), width))

    def work(block: Array, part: slice) -> None:
        found[part] = function(block)

    scan(matrix, work, [found], *key)
    return found


def taken(matrix: Rows, index: Ints) -> Array:
    """Return a new array with some rows. A streamed matrix keeps no copy, and no thread waits."""
    return matrix.take(index) if isinstance(matrix, Streamed) else matrix[index]


def selected(matrix: Rows, index: Ints) -> Rows:
    """Return some rows. Those of a streamed matrix stay unread."""
    if not isinstance(matrix, Streamed):
        return matrix[index]
    from eivci.streaming.journal import fingerprint

    index, own = index % len(matrix), matrix.window
    return matrix.like(
        len(index),
        lambda at: matrix.take(index[at]),
        fingerprint(index),
        matrix.dtype,
        own and (lambda at, rows: own(index[at], rows)),
    )

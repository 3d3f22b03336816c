"""A matrix with a row for each variable, whose rows are made from a file when they are wanted.

It takes the place of an array where the arithmetic only picks a few rows, or multiplies by the
whole. Each such product is one pass over the file. The functions here serve arrays too.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from eivci.arrays import Floats, Ints
from eivci.moments.sparse import spans

Array: TypeAlias = NDArray[Any]
Work: TypeAlias = Callable[[Array, slice], Floats | None]
"""Takes a block of rows and their place. Only a streamed matrix's block may be changed."""

_BLOCK_CELLS = 1 << 18
"""A block of this size stays in the cache from its decoding to its use."""
_MOST_BLOCK_CELLS = 1 << 22
_RECENT_BYTES = 1 << 26


@dataclass(frozen=True, eq=False)
class Streamed:
    shape: tuple[int, int]
    make: Callable[[Ints], Array]
    """Returns a new array with the rows at some positions, none of which is negative."""
    source: str
    """What the progress bar calls the file."""
    tag: str
    """Tells this matrix from the others of a run."""
    least_block: int = 1
    """The rows that the file gives best together."""
    dtype: Any = np.float64
    _written: dict[int, Array] = field(default_factory=dict)
    _recent: dict[bytes, Array] = field(default_factory=dict)
    _lock: threading.Lock = field(default_factory=threading.Lock)

    __array_ufunc__ = None

    def __array__(self, *_: Any, **__: Any) -> Array:
        raise TypeError("a streamed matrix is never held whole")

    def __len__(self) -> int:
        return self.shape[0]

    def take(self, index: Ints) -> Array:
        """Return a new array with these rows. Negative positions count from the end."""
        index = index % max(len(self), 1)
        rows = self.make(index)
        for place, row in enumerate(index.tolist() if self._written else ()):
            if row in self._written:
                rows[place] = self._written[row]
        return rows

    def __getitem__(self, key: Any) -> Array:
        """Index as an array would be. The latest rows are kept, as scores read them in chunks."""
        index, columns = key if isinstance(key, tuple) else (key, slice(None))
        index = np.arange(len(self))[index] if isinstance(index, slice) else np.asarray(index)
        index = np.flatnonzero(index) if index.dtype == bool else index.astype(np.intp)
        wanted, places = np.unique(index % len(self), return_inverse=True)
        with self._lock:
            rows = self._recent.pop(name := wanted.tobytes(), None)
            self._recent[name] = rows = self.take(wanted) if rows is None else rows
            while (
                sum(kept.nbytes for kept in self._recent.values()) > max(_RECENT_BYTES, rows.nbytes)
                or len(self._recent) > 16
            ):
                del self._recent[next(iter(self._recent))]
        return rows[places.reshape(index.shape), columns]

    def __setitem__(self, index: Ints, rows: Array) -> None:
        """Hold these rows in place of those that would be made."""
        self._written.update(zip(index.tolist(), np.array(rows, self.dtype), strict=True))
        self._recent.clear()

    def like(
        self, count: int, make: Callable[[Ints], Array], tag: str, dtype: Any = np.float64
    ) -> Streamed:
        """Return another matrix on the same file."""
        shape = count, self.shape[1]
        return Streamed(shape, make, self.source, f"{self.tag} {tag}", self.least_block, dtype)

    def first(self, count: int) -> Streamed:
        return replace(self, shape=(count, self.shape[1]), _recent={})

    def astype(self, dtype: Any) -> Streamed:
        return self.like(len(self), lambda index: self.take(index).astype(dtype), "cast", dtype)

    def __mul__(self, series: Floats) -> Streamed:
        return self.like(len(self), lambda index: self.take(index) * series, "times")

    def __truediv__(self, series: Floats) -> Streamed:
        return self.like(len(self), lambda index: self.take(index) / series, "over")

    def __matmul__(self, series: Floats) -> Floats:
        return self.products(series.T).T

    def __rmatmul__(self, weights: Floats) -> Floats:
        return combined(weights, self)

    @property
    def T(self) -> Any:
        return _Transposed(self)

    def products(self, series: Floats) -> Floats:
        """Return series @ self.T."""
        found = np.empty((*series.shape[:-1], len(self)), np.result_type(series, self.dtype))

        def work(block: Array, part: slice) -> None:
            found[..., part] = series @ block.T

        if found.size:
            scan(self, work, [found], "products", series, beside=found.size // len(self))
        return found


@dataclass(frozen=True)
class _Transposed:
    matrix: Streamed
    __array_ufunc__ = None

    def __rmatmul__(self, series: Floats) -> Floats:
        return self.matrix.products(series)


Rows: TypeAlias = Any
"""An array with a row for each variable, or a `Streamed` matrix."""


def scan(matrix: Rows, work: Work, outputs: Sequence[Array], *key: Any, beside: int = 1) -> Any:
    """Give `work` each block of rows in turn, and return the sum of what it returns.

    `outputs` are the arrays that it fills, and `key` its name and all the arrays that it reads.
    `beside` counts the series by which it multiplies each block, since more pay for larger blocks.
    """
    count, n = matrix.shape
    least = max(2 * beside, getattr(matrix, "least_block", 1))
    parts = spans(count, max(_BLOCK_CELLS // n, min(least, _MOST_BLOCK_CELLS // n)))
    if not isinstance(matrix, Streamed):
        return sum(found for part in parts if (found := work(matrix[part], part)) is not None)
    from eivci.streaming.passes import make_pass

    def on_part(part: slice) -> Floats | None:
        return work(matrix.take(np.arange(part.start, part.stop)), part)

    written = sorted(matrix._written)
    return make_pass(matrix.source, parts, on_part, outputs, [matrix.tag, count, written, *key])


def by_rows(matrix: Rows, function: Callable[[Array], Floats], width: int, *key: Any) -> Floats:
    """Return (rows, width): a function of each block of rows. `key` is as for `scan`."""
    found = np.empty((len(matrix), width))

    def work(block: Array, part: slice) -> None:
        found[part] = function(block)

    scan(matrix, work, [found], *key)
    return found


def combined(weights: Floats, matrix: Rows) -> Floats:
    """Return weights @ matrix, without converting a whole matrix of marks to floats."""
    return scan(matrix, lambda block, part: weights[..., part] @ block, [], "combined", weights)


def selected(matrix: Rows, index: Ints) -> Rows:
    """Return some rows. Those of a streamed matrix stay unread."""
    if not isinstance(matrix, Streamed):
        return matrix[index]
    from eivci.streaming.journal import fingerprint

    return matrix.like(
        len(index), lambda at: matrix.take(index[at]), fingerprint(index), matrix.dtype
    )

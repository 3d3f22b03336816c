"""A matrix whose rows are made from a file when they are wanted, and operations on any matrix.

A *wide* one gives whole rows, and each product with it is one pass over the file. A *tall* one lies
in a scratch file, and so also gives any window of the observations cheaply. An array is one window.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias, TypeGuard

import numpy as np

from eivci.core.arrays import Array, Floats, Ints, spans
from eivci.core.resources import block_cells
from eivci.matrix.factored import Factored
from eivci.matrix.protocol import Matrix
from eivci.matrix.scratch import Scratch

Work: TypeAlias = Callable[[Any, slice], Floats | None]
"""Takes a block of rows and their place. Only a streamed matrix's block may be changed."""

_BLOCK_CELLS = 1 << 19
"""A block of this size stays in the cache from its decoding to its use."""
_FEWEST_MULTIPLIED = 48
"""BLAS copies the series for each block that it multiplies, which fewer rows do not repay."""
_MOST_BLOCK_CELLS = 1 << 22
_WINDOW_CELLS = 1 << 20
_RECENT_BYTES = 1 << 26
_LARGEST_RECENT = 1 << 21
"""Cells. More than this, if they are wanted a window at a time, go to a scratch file."""
_TILE_CELLS, _FEWEST_IN_TILE = 1 << 22, 128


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
    window: Callable[[Ints, slice], Array] | None = None
    """For a tall matrix: returns a new array with some observations of some rows."""
    _scratch: Scratch | None = None
    factored: Callable[[Ints], Factored] | None = None
    """Returns the same rows as `make`, in a form that is quicker to multiply."""
    _written: dict[int, Array] = field(default_factory=dict)
    _recent: dict[bytes, tuple[int, Matrix]] = field(default_factory=dict)
    """By the rows that were asked for: the first observation that is kept, and the cells."""
    _lock: threading.Lock = field(default_factory=threading.Lock)

    __array_ufunc__ = None

    def __array__(self, *_: Any, **__: Any) -> Array:
        raise TypeError("a streamed matrix is never held whole")

    def __len__(self) -> int:
        return self.shape[0]

    def take(self, index: Ints) -> Array:
        """Return a new array with these rows. Negative positions count from the end."""
        index = index % max(len(self), 1)
        if len(parts := spans(len(index), block_cells(_MOST_BLOCK_CELLS) // self.shape[1])) <= 1:
            rows = self.make(index)
        else:
            # Making rows takes a few times their size.
            rows = np.empty((len(index), self.shape[1]), self.dtype)
            for part in parts:
                rows[part] = self.make(index[part])
        for place, row in enumerate(index.tolist() if self._written else ()):
            if row in self._written:
                rows[place] = self._written[row]
        return rows

    def take_factored(self, index: Ints) -> Any:
        """Return these rows for multiplying: `Factored` if the matrix has that form."""
        if self.factored is None:
            return self.take(index)
        rows = self.factored(index := index % len(self))
        for place, row in enumerate(index.tolist()):
            if row in self._written:
                rows.put(place, self._written[row])
        return rows

    def __getitem__(self, key: Any) -> Array:
        """Index as an array would be. The latest rows are kept, as scores read them in chunks."""
        index, columns = key if isinstance(key, tuple) else (key, slice(None))
        index, n = self._positions(index), self.shape[1]
        wanted, places = np.unique(index, return_inverse=True)
        low, high, _ = columns.indices(n) if isinstance(columns, slice) else (0, n, 1)
        with self._lock:
            start, rows = self._recent.pop(name := wanted.tobytes(), (0, None))
            if rows is None or low < start or high > start + rows.shape[1]:
                start, rows = self._fetched(wanted, low, high)
            while len(self._recent) >= 16 or self._recent_bytes() > 64 * block_cells(
                _RECENT_BYTES // 64
            ):
                del self._recent[next(iter(self._recent))]
            if _bytes(rows) <= 64 * block_cells(_RECENT_BYTES // 64) or high - low < n:
                self._recent[name] = start, rows
        own = slice(low - start, high - start) if isinstance(columns, slice) else columns
        return rows[places.reshape(index.shape), own]

    def _positions(self, index: Any) -> Ints:
        index = np.arange(len(self))[index] if isinstance(index, slice) else np.asarray(index)
        return np.flatnonzero(index) if index.dtype == bool else index.astype(np.intp) % len(self)

    def _recent_bytes(self) -> int:
        return sum(_bytes(rows) for _, rows in self._recent.values())

    def _fetched(self, index: Ints, low: int, high: int) -> tuple[int, Matrix]:
        """Return what to keep of some rows, given the observations that are wanted now."""
        n = self.shape[1]
        if high - low == n or len(index) * n <= _LARGEST_RECENT:
            return 0, self.take(index)
        if self.window is not None:
            stop = min(max(high, low + block_cells(_WINDOW_CELLS) // len(index)), n)
            return low, self.window(index, slice(low, stop))
        copy = on_scratch(self, len(index), self.dtype)
        for part in spans(len(index), block_cells(_MOST_BLOCK_CELLS) // n):
            copy[part] = self.take(index[part])
        return 0, copy

    def __setitem__(self, index: Ints | slice, rows: Array) -> None:
        """Hold these rows in place of those that would be made."""
        with self._lock:
            if self._scratch is not None:
                self._scratch.write(self._positions(index), rows)
            else:
                positions = self._positions(index).tolist()
                self._written.update(zip(positions, np.array(rows, self.dtype), strict=True))
            self._recent.clear()

    def like(
        self,
        count: int,
        make: Callable[[Ints], Array],
        tag: str,
        dtype: Any = np.float64,
        window: Callable[[Ints, slice], Array] | None = None,
    ) -> Streamed:
        """Return another matrix on the same file."""
        shape, tag = (count, self.shape[1]), f"{self.tag} {tag}"
        return Streamed(shape, make, self.source, tag, self.least_block, dtype, window)

    def _changed(
        self, change: Callable[[Array, slice], Array], tag: str, dtype: Any = np.float64
    ) -> Streamed:
        """Return the matrix whose cells follow from these, given their observations."""
        own = self.window
        return self.like(
            len(self),
            lambda index: change(self.take(index), slice(None)),
            tag,
            dtype,
            own and (lambda index, rows: change(own(index, rows), rows)),
        )

    def astype(self, dtype: Any) -> Streamed:
        return self._changed(lambda cells, rows: cells.astype(dtype), "cast", dtype)

    def __mul__(self, series: Floats) -> Streamed:
        return self._changed(lambda cells, rows: cells * series[rows], "times")

    def __truediv__(self, series: Floats) -> Streamed:
        return self._changed(lambda cells, rows: cells / series[rows], "over")

    def __matmul__(self, series: Floats) -> Floats:
        return self.products(series.T).T

    def __rmatmul__(self, weights: Floats) -> Floats:
        return combined(weights, self)

    @property
    def T(self) -> _Transposed:
        return _Transposed(self)

    def products(self, series: Floats) -> Floats:
        """Return series @ self.T."""
        if self.window is not None:
            return np.asarray(sum(series[..., at] @ self[:, at].T for at in windows(self)))
        found = np.empty((*series.shape[:-1], len(self)), np.result_type(series, self.dtype))

        def work(block: Array, part: slice) -> None:
            found[..., part] = series @ block.T

        if found.size:
            beside = found.size // len(self)
            scan(self, work, [found], "products", series, beside=beside, linear=True)
        return found


@dataclass(frozen=True)
class _Transposed:
    matrix: Streamed
    __array_ufunc__ = None

    def __rmatmul__(self, series: Floats) -> Floats:
        return self.matrix.products(series)


def _bytes(rows: Matrix) -> int:
    """Return the memory that some kept rows take. A copy in a scratch file keeps a window."""
    return int(rows.nbytes) if isinstance(rows, np.ndarray) else 8 * _WINDOW_CELLS


def on_scratch(like: Streamed, count: int, dtype: Any = np.float64) -> Streamed:
    """Return a tall matrix of zeros to write to, with the observations of another."""
    file = Scratch(shape := (count, like.shape[1]), dtype)
    return Streamed(shape, file.read, like.source, "scratch", 1, dtype, file.read, file)


def is_tall(matrix: Matrix) -> TypeGuard[Streamed]:
    return isinstance(matrix, Streamed) and matrix.window is not None


def writable(matrix: Matrix) -> bool:
    """Whether all the rows can be replaced. Otherwise a few can, and the rest are `on_demand`."""
    return not isinstance(matrix, Streamed) or matrix.window is not None


def on_demand(like: Matrix, count: int, rows: Callable[[Ints], Factored], tag: str) -> Matrix:
    """Return a matrix whose `rows` are made whenever they are read, for one not `writable`."""
    assert isinstance(like, Streamed)
    return replace(like.like(count, lambda index: rows(index).formed(), tag), factored=rows)


def factored_rows(matrix: Matrix, index: Ints) -> Factored:
    """Return some rows of a matrix that is made `on_demand`, in the form that it makes them in."""
    assert isinstance(matrix, Streamed)
    return matrix.take_factored(index)


def computed(
    like: Matrix, count: int, compute: Callable[[Ints | slice], tuple[Floats, Floats]], *key: Any
) -> tuple[Floats, Matrix]:
    """Return a number and a series for each of `count` rows. The series are kept as `like` is.

    `compute` gives both for some of the rows, and `key` is as for `scan`.
    """
    numbers, parts = np.empty(count), spans(count, _BLOCK_CELLS // like.shape[1])
    if writable(like):
        series = zeros_like(like, count)
        for part in parts:
            numbers[part], series[part] = compute(part)
        return numbers, series
    from eivci.matrix.passes import make_pass

    def work(part: slice) -> None:
        numbers[part] = compute(part)[0]

    assert isinstance(like, Streamed)
    make_pass(like.source, parts, work, [numbers], [like.tag, *key])
    return numbers, like.like(count, lambda index: compute(index)[1], key[0])


def first_rows(matrix: Matrix, count: int) -> Matrix:
    """Return the first rows, without copying them."""
    if isinstance(matrix, Streamed):
        return replace(matrix, shape=(count, matrix.shape[1]), _recent={})
    return matrix[:count]


def windows(matrix: Matrix, count: int | None = None) -> list[slice]:
    """Cut the observations so that `count` rows, or all, can be held. Only a tall matrix is cut."""
    n, count = matrix.shape[1], len(matrix) if count is None else count
    return spans(n, max(block_cells(_WINDOW_CELLS) // max(count, 1), 256) if is_tall(matrix) else n)


def scan(
    matrix: Matrix,
    work: Work,
    outputs: Sequence[Array] | None,
    *key: Any,
    beside: int = 1,
    linear: bool = False,
) -> Any:
    """Give `work` each block of rows in turn, and return the sum of what it returns.

    `outputs` are the arrays that it fills, and `key` its name and all the arrays that it reads.
    With None, or for a tall matrix, it may write to scratch files, and a resumed run repeats it.
    `beside` counts the series by which it multiplies each block, since more pay for larger blocks.
    `linear` work does nothing with a block but multiply it, and so may be given it `Factored`.
    """
    count, n = matrix.shape
    least = max(2 * beside, _FEWEST_MULTIPLIED * (beside > 1), getattr(matrix, "least_block", 1))
    parts = spans(count, max(_BLOCK_CELLS // n, min(least, block_cells(_MOST_BLOCK_CELLS) // n)))
    if not isinstance(matrix, Streamed):
        return sum(found for part in parts if (found := work(matrix[part], part)) is not None)
    from eivci.matrix.passes import make_pass

    take = matrix.take_factored if linear else matrix.take

    def on_part(part: slice) -> Floats | None:
        return work(take(np.arange(part.start, part.stop)), part)

    written, outputs = sorted(matrix._written), None if matrix.window else outputs
    return make_pass(matrix.source, parts, on_part, outputs, [matrix.tag, count, written, *key])


def combined(weights: Floats, matrix: Matrix) -> Floats:
    """Return weights @ matrix, without converting a whole matrix of marks to floats."""
    if is_tall(matrix):
        found = np.empty((*weights.shape[:-1], matrix.shape[1]))
        for rows in windows(matrix):
            found[..., rows] = weights @ matrix[:, rows]
        return found

    def work(block: Array, part: slice) -> Floats:
        return weights[..., part] @ block

    return scan(matrix, work, [], "combined", weights, linear=True)


def by_rows(matrix: Matrix, function: Callable[[Array], Floats], width: int, *key: Any) -> Floats:
    """Return (rows, width): a function of each block of rows. `key` is as for `scan`."""
    found = np.empty((len(matrix), width))

    def work(block: Array, part: slice) -> None:
        found[part] = function(block)

    scan(matrix, work, [found], *key)
    return found


def taken(matrix: Matrix, index: Ints) -> Array:
    """Return a new array with some rows. A streamed matrix keeps no copy, and no thread waits."""
    return matrix.take(index) if isinstance(matrix, Streamed) else matrix[index]


def selected(matrix: Matrix, index: Ints) -> Matrix:
    """Return some rows. Those of a streamed matrix stay unread."""
    if not isinstance(matrix, Streamed):
        return matrix[index]
    from eivci.matrix.passes import fingerprint

    index, own = index % len(matrix), matrix.window
    return matrix.like(
        len(index),
        lambda at: matrix.take(index[at]),
        fingerprint(index),
        matrix.dtype,
        own and (lambda at, rows: own(index[at], rows)),
    )


def zeros_like(matrix: Matrix, count: int, dtype: Any = np.float64) -> Matrix:
    """Return `count` series of zeros to write to, in a scratch file if the matrix is tall."""
    return (
        on_scratch(matrix, count, dtype)
        if is_tall(matrix)
        else np.zeros((count, matrix.shape[1]), dtype)
    )


def in_window(matrix: Matrix, rows: slice) -> Matrix:
    """Return every variable in one of the `windows`."""
    return matrix[:, rows] if is_tall(matrix) else matrix


def mixed(weights: Floats, matrix: Matrix, index: Ints) -> Floats:
    """Return weights @ matrix[index]."""
    if not is_tall(matrix):
        return weights @ matrix[index]
    found = np.empty((len(weights), matrix.shape[1]))
    for rows in windows(matrix, len(index)):
        found[:, rows] = weights @ matrix[index, rows]
    return found


def squared(matrix: Matrix, index: Ints, dtype: Any = None) -> Array:
    """Return the products of some series with each other, in `dtype` if that is given."""
    if isinstance(matrix, Streamed) and matrix.window is None:
        return _squared_by_tiles(matrix, index, dtype or matrix.dtype)
    parts = (np.asarray(matrix[index, rows], dtype) for rows in windows(matrix, len(index)))
    total = (first := next(parts)) @ first.T
    for part in parts:
        total += part @ part.T
    return total


def _squared_by_tiles(matrix: Streamed, index: Ints, dtype: Any) -> Array:
    """Wide data come by whole series, so many of those are read again rather than held."""
    total = np.empty((len(index), len(index)), dtype)
    tiles = spans(len(index), max(block_cells(_TILE_CELLS) // matrix.shape[1], _FEWEST_IN_TILE))
    for number, own in enumerate(tiles):
        left = np.asarray(matrix.take(index[own]), dtype)
        total[own, own] = left @ left.T
        for other in tiles[:number]:
            total[own, other] = left @ matrix.take(index[other]).T
            total[other, own] = total[own, other].T
    return total


def orthonormal_rows(matrix: Matrix, index: Ints, first: Floats | None = None) -> Matrix:
    """Return rows of length 1 that span some series, which may depend on each other.

    The rows `first` come before them as they are. The result is tall if the matrix is.
    """
    sizes, vectors = np.linalg.eigh(squared(matrix, index))
    kept = sizes > 1e-11 * sizes.max(initial=0)
    weights = (vectors[:, kept] / np.sqrt(sizes[kept])).T
    before = np.empty((0, matrix.shape[1])) if first is None else first
    if not is_tall(matrix):
        found = np.empty((len(before) + len(weights), matrix.shape[1]))
        found[: len(before)] = before
        np.matmul(weights, matrix[index], out=found[len(before) :])
        return found
    weights = np.vstack([np.zeros((len(before), len(index))), weights])

    def window(some: Ints, rows: slice) -> Floats:
        found, given = weights[some] @ matrix[index, rows], some < len(before)
        found[given] = before[some[given], rows]
        return found

    def make(some: Ints) -> Floats:
        return np.hstack([window(some, rows) for rows in windows(matrix, len(index))])

    return matrix.like(len(weights), make, "orthonormal", window=window)

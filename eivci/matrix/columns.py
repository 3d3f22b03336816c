"""The covariates z, as a matrix whose columns stay in their file, and what one pass shows of them.

The functions here take such a matrix or an array alike.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from eivci.core.arrays import Bools, Floats, Ints, spans
from eivci.matrix.protocol import Cells
from eivci.matrix.streamed import Streamed, scan

FIRST_ROWS = 10


class ColumnFile(Protocol):
    """A file whose columns can be read apart, again and again. It can be pickled."""

    name: str
    n_rows: int
    least_block: int
    """The columns that it gives best together."""

    @property
    def contents(self) -> object:
        """What decides the values."""

    def decode(self, columns: Ints, single: bool = False) -> Floats:
        """Return a new array with a row for each column. `single` allows that precision."""


@dataclass(frozen=True)
class Survey:
    low: Floats
    """(p,) each column's least value, NaN if it has none."""
    high: Floats
    counts: Ints
    two_valued: Bools
    first_rows: Floats
    """(p, FIRST_ROWS)."""
    row_gaps: Ints
    """(n,) the missing values in each row."""


@dataclass(frozen=True, eq=False)
class StoredColumns:
    """(n, p), with NaN for missing values. It pickles without its file's contents."""

    file: ColumnFile
    rows: Ints
    """The file's row for each row."""
    places: Ints
    """The file's column for each column, or else −1 − its place in `held`."""
    held: Floats
    """(q, n) the columns that are in memory, such as a factor's indicators."""
    unread: bool = False
    """Whether the file holds genotypes for a scan. They can be neither infinite nor codes, and the
    scan finds their gaps itself, so the survey spares their pass."""

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), len(self.places)

    @property
    def size(self) -> int:
        return len(self.rows) * len(self.places)

    def __len__(self) -> int:
        return len(self.rows)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "T"}

    @cached_property
    def fingerprint(self) -> str:
        """Equal for equal contents, wherever the file lies."""
        from eivci.matrix.passes import fingerprint

        return fingerprint(self.file.contents, self.rows, self.places, self.held)

    @cached_property
    def T(self) -> Streamed:
        shape, file = self.shape[::-1], self.file
        return Streamed(
            shape, self.reader(single=False), file.name, self.fingerprint, file.least_block
        )

    def reader(self, single: bool) -> Callable[[Ints], Floats]:
        """Return what makes a new array with a row for each of some columns."""
        file, places, held = self.file, self.places, self.held
        rows = None if np.array_equal(self.rows, np.arange(file.n_rows)) else self.rows

        def from_file(columns: Ints) -> Floats:
            block = file.decode(columns, single)
            return block if rows is None else block.take(rows, axis=1)

        def make(index: Ints) -> Floats:
            own = places[index]
            if (stored := own >= 0).all():
                return from_file(own)
            block = np.empty((len(index), held.shape[1]))
            block[stored], block[~stored] = from_file(own[stored]), held[-1 - own[~stored]]
            return block

        return make

    @cached_property
    def survey(self) -> Survey:
        (n, p), first = self.shape, min(FIRST_ROWS, len(self))
        outputs = np.empty(p), np.empty(p), np.full(p, n), np.empty(p, bool), np.empty((p, first))
        low, high, counts, two, first_rows = outputs

        def work(block: Floats, part: slice) -> Floats | None:
            low[part], high[part] = np.fmin.reduce(block, axis=1), np.fmax.reduce(block, axis=1)
            two[part], first_rows[part] = two_valued(block), block[:, :first]
            if not (gaps := np.isnan(block)).any():
                return None
            counts[part] = n - np.count_nonzero(gaps, axis=1)
            return gaps.sum(axis=0, dtype=np.int32)

        if self.unread:
            low[:], high[:], two[:], first_rows[:] = 0.0, 2.0, False, np.nan
            held = np.flatnonzero(self.places < 0).tolist()
            found = (work(self.held[None, -1 - self.places[j]], slice(j, j + 1)) for j in held)
            row_gaps: Any = sum(one for one in found if one is not None)
        else:
            row_gaps = scan(self.T, work, outputs, "survey")
        return Survey(low, high, counts, two, first_rows, row_gaps + np.zeros(n, np.intp))

    def min(self) -> float:
        """NaN if any value is missing, as for an array."""
        return np.nan if self.survey.row_gaps.any() else float(self.survey.low.min())

    def __getitem__(self, key: Any) -> Floats:
        """Return a few columns, a few rows, or the cells that `np.ix_` picks, as an array."""
        rows, columns = key if isinstance(key, tuple) else (key, None)
        if columns is None and isinstance(rows, slice) and rows == slice(FIRST_ROWS):
            return self.survey.first_rows.T
        if columns is not None and np.ndim(rows) < 2:
            return self.T[columns, rows].T
        rows = np.arange(len(self))[rows].ravel()
        chosen = self if columns is None else replace(self, places=self.places[columns.ravel()])
        found = np.empty((len(rows), chosen.shape[1]))

        def work(block: Floats, part: slice) -> None:
            found[:, part] = block[:, rows].T

        scan(chosen.T, work, [found], "rows", rows)
        return found


def in_rows(z: Cells, rows: Ints) -> Cells:
    """Return some of the rows. Stored columns stay unread."""
    if isinstance(z, StoredColumns):
        return replace(z, rows=z.rows[rows], held=z.held[:, rows])
    return z[rows]


def reader_of(z: Cells, rows: Ints, single: bool) -> Callable[[Ints], Floats]:
    """Return what makes a new (columns, rows) array of any few columns, in either precision."""
    kind = np.float32 if single else np.float64
    if isinstance(z, StoredColumns):
        read = replace(z, rows=z.rows[rows], held=z.held[:, rows]).reader(single)
        return lambda columns: read(columns).astype(kind, copy=False)
    return lambda columns: z.T[columns].take(rows, axis=1).astype(kind, copy=False)


def with_columns(z: Cells, values: Floats) -> Cells:
    """Return z with further columns at its end."""
    if not isinstance(z, StoredColumns):
        return np.hstack([z[:], values])
    places = np.append(z.places, -1 - len(z.held) - np.arange(values.shape[1]))
    return replace(z, places=places, held=np.vstack([z.held, values.T]))


def overwritten(z: Cells, columns: dict[int, Floats]) -> Cells:
    """Return z with new values in some columns. An array is changed itself."""
    if isinstance(z, StoredColumns) and columns:
        stored = [column for column in columns if z.places[column] >= 0]
        places, held = z.places.copy(), np.pad(z.held, ((0, len(stored)), (0, 0)))
        places[stored] = -1 - len(z.held) - np.arange(len(stored))
        held[-1 - places[list(columns)]] = list(columns.values())
        return replace(z, places=places, held=held)
    for column, values in columns.items():
        z[:][:, column] = values
    return z


def ranges(z: Cells) -> tuple[Floats, Floats]:
    """Return each column's least and largest value, NaN if it has none."""
    if isinstance(z, StoredColumns):
        return z.survey.low, z.survey.high
    return np.fmin.reduce(z[:], axis=0), np.fmax.reduce(z[:], axis=0)


def gap_counts(z: Cells) -> tuple[Ints, Ints]:
    """Count the missing values in each row, and in each column."""
    n, p = z.shape
    if isinstance(z, StoredColumns):
        return z.survey.row_gaps, n - z.survey.counts
    by_row, by_column = np.zeros(n, np.intp), np.zeros(p, np.intp)
    for part in spans(p if np.isnan(z.min()) else 0, (1 << 22) // n):
        gaps = np.isnan(z[:, part])
        by_row += gaps.sum(axis=1)
        by_column[part] = gaps.sum(axis=0)
    return by_row, by_column


def two_valued_columns(z: Cells) -> Bools:
    """Return which columns take exactly two values."""
    return z.survey.two_valued if isinstance(z, StoredColumns) else two_valued(z[:].T)


def two_valued(values: Floats) -> Bools:
    """Return which rows take exactly two values, NaN aside."""

    def at_most_two(block: Floats) -> Bools:
        low, high = (f.reduce(block, axis=1, keepdims=True) for f in (np.fmin, np.fmax))
        return np.logical_not(((block > low) & (block < high)).any(axis=1))

    found = np.zeros(len(values), bool)
    # A few cells rule out nearly every measurement, and a few more nearly every marker.
    suspects = np.flatnonzero(at_most_two(values[:, :16]))
    suspects = suspects[at_most_two(values[suspects, :256])]
    for part in spans(len(suspects), (1 << 17) // values.shape[1]):
        block = values[suspects[part]]
        varies = np.fmin.reduce(block, axis=1) < np.fmax.reduce(block, axis=1)
        found[suspects[part]] = varies & at_most_two(block)
    return found

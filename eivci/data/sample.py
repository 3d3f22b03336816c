"""Reading numbers in the rows that are used, from the data or from a table aligned to it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from eivci.core.arrays import Bools, Floats, Ints
from eivci.core.resources import block_cells
from eivci.data.alignment import Aligned, Aligner
from eivci.data.roles import Roles
from eivci.data.sources import Sources
from eivci.errors import InputError
from eivci.io.table import Table, glancing

BLOCK_CELLS = 2**22
"""Cells are moved this many at a time, so that the whole table is never copied twice."""


def blocks(n_rows: int, n_columns: int) -> Iterator[slice]:
    width = max(1, block_cells(BLOCK_CELLS) // max(n_rows, 1))
    return (slice(start, start + width) for start in range(0, n_columns, width))


def numeric_columns(table: Table, columns: Sequence[int]) -> Iterator[tuple[int, Floats]]:
    """Yield each column that holds nothing but numbers and gaps, with its values."""
    columns = [column for column in columns if not table.is_text(column)]
    for block in blocks(table.n_rows, len(columns)):
        part = columns[block]
        try:
            with glancing():
                values = table.numbers(part)
            yield from zip(part, values.T, strict=True)
        except InputError:
            if middle := len(part) // 2:
                yield from numeric_columns(table, part[:middle])
                yield from numeric_columns(table, part[middle:])


@dataclass(frozen=True)
class Mask:
    """The cells of the data that are not observed."""

    hidden: Bools
    """(rows of the data, q + 1). The last column hides nothing."""
    slots: Ints
    """For each column of the data, its column in `hidden`."""


@dataclass(frozen=True)
class Sample:
    """The data as far as they are settled: the roles of the columns, and the rows in use."""

    roles: Roles
    sources: Sources
    aligner: Aligner
    rows: Ints
    """Ascending positions in the data's table."""
    mask: Mask | None = None
    may_stream: bool = False
    """Whether the options allow the covariates to stay in their file."""
    fitted: Callable[[Ints], Bools] | None = None
    """With lags: which of some rows will be fitted. The others only lend their values."""
    copies: Floats | None = None
    """With `frequency`, `rows` has repeats. This is what one counts, by row of the table."""
    family: str = "linear"
    scanning: bool = False
    """Whether each column will have a regression of its own, on the rows that have it."""
    needs_gamma: str = ""
    """Why the command or the method cannot allow for error of any kind, if it cannot."""

    @property
    def table(self) -> Table:
        return self.roles.table

    @property
    def whole(self) -> bool:
        """Whether the rows in use are those of the table."""
        return len(self.rows) == self.table.n_rows and self.copies is None

    def hidden(self, columns: Sequence[int]) -> Bools | None:
        """Return the masked cells in these columns of the data, for all its rows."""
        return None if self.mask is None else self.mask.hidden[:, self.mask.slots[columns]]

    def numbers(self, columns: Sequence[int]) -> Floats:
        """Return columns of the data, (rows in use, columns), with NaN where missing or masked."""
        return self.read(Aligned(self.table), columns, self.hidden(columns))

    def read(self, other: Aligned, columns: Sequence[int], ignore: Bools | None = None) -> Floats:
        """Return columns of any table, with NaN in the cells to `ignore` (rows of the data)."""
        table, order = other.table, other.order
        present = slice(None) if other.absent is None else ~other.absent
        if order is not None and (ignore is not None or len(order[present]) < table.n_rows):
            unused = np.ones((table.n_rows, len(columns)), np.bool_)
            unused[order[present]] = False if ignore is None else ignore[present]
            ignore = unused
        values = table.numbers(columns, ignore)
        if order is None and self.whole:
            return values
        values = values[other.rows(self.rows)]
        if other.absent is not None:
            values[other.absent[self.rows]] = np.nan
        return values

    def place(self, other: Aligned, row: int, column: int | None) -> str:
        """Say where a table has the cell for the `row`th of the rows in use."""
        return other.table.place(int(other.rows(self.rows)[row]), column)

"""Several tables side by side, as markers and a file of age and sex are. Nothing is copied."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import accumulate

import numpy as np

from eivci.core.arrays import Bools, Floats, Ints
from eivci.core.markers import Markers
from eivci.core.resources import block_cells
from eivci.core.wording import spelled_out
from eivci.io.columns import Categories
from eivci.io.table import Table


@dataclass(frozen=True)
class Side:
    """The columns that one table gives, and its row for each of the joined table's."""

    table: Table
    columns: list[int]
    rows: Ints

    def numbers(self, places: Ints, ignore: Bools | None) -> Floats:
        table, columns = self.table, [self.columns[place] for place in places.tolist()]
        if np.array_equal(self.rows, np.arange(table.n_rows)):
            return table.numbers(columns, ignore)
        # Only text can be refused, and it does no harm in rows that are not used.
        if ignore is None and not any(map(table.has_words, columns)):
            return table.numbers(columns)[self.rows]
        unused = np.ones((table.n_rows, len(columns)), np.bool_)
        unused[self.rows] = False if ignore is None else ignore
        return table.numbers(columns, unused)[self.rows]


class JoinedTable(Table):
    """A table whose columns stay in the tables that they came from. The first labels the rows."""

    def __init__(self, sides: Sequence[Side]) -> None:
        first, rows = sides[0].table, sides[0].rows.tolist()
        self._sides = sides
        self._starts = [0, *accumulate(len(side.columns) for side in sides)]
        self.source = spelled_out([side.table.source for side in sides], "and")
        self.names = [side.table.names[column] for side in sides for column in side.columns]
        self.has_header, self.n_rows, self.checksum = True, len(rows), first.checksum
        self.row_labels = first.row_labels and [first.row_labels[row] for row in rows]
        self.full_ids = first.full_ids and [first.full_ids[row] for row in rows]
        self.row_label_name, self.oriented = first.row_label_name, first.oriented
        self.notes, self.warnings, self.file = [], [], first.file
        self.described = {
            n: why for n, why in first.described.items() if n in self.names[: self._starts[1]]
        }
        self.dosages = any(side.table.dosages for side in sides)
        self.categories = frozenset(
            start + place
            for side, start in zip(sides, self._starts, strict=False)
            for place, column in enumerate(side.columns if side.table.categories else [])
            if column in side.table.categories
        )
        self.markers = None
        if any(side.table.markers for side in sides):
            parts = [_markers_of(side) for side in sides]
            self.markers = Markers(
                *map(np.concatenate, zip(*(vars(one).values() for one in parts), strict=True))
            )

    def _find(self, column: int) -> tuple[Side, int]:
        at = int(np.searchsorted(self._starts, column, "right")) - 1
        return self._sides[at], self._sides[at].columns[column - self._starts[at]]

    def numbers(self, columns: Sequence[int], ignore: Bools | None = None) -> Floats:
        chosen = np.asarray(columns, np.intp)
        owners = np.searchsorted(self._starts, chosen, "right") - 1
        values = np.empty((self.n_rows, len(chosen)), order="F")
        for at in np.unique(owners).tolist():
            own = np.flatnonzero(owners == at)
            for part in np.array_split(own, len(own) * self.n_rows // block_cells(1 << 22) + 1):
                hidden = None if ignore is None else ignore[:, part]
                values[:, part] = self._sides[at].numbers(chosen[part] - self._starts[at], hidden)
        return values

    def in_file(self, columns: Ints) -> tuple[Ints, Ints]:
        side, inside = self._sides[0], columns < self._starts[1]
        rows, own = side.table.in_file(np.array(side.columns)[columns[inside]])
        places = np.full(len(columns), -1)
        places[inside] = own
        return rows[side.rows], places

    def labels(self, column: int) -> list[str | None]:
        side, own = self._find(column)
        labels = side.table.labels(own)
        return [labels[row] for row in side.rows.tolist()]

    def is_text(self, column: int) -> bool:
        side, own = self._find(column)
        return side.table.is_text(own)

    def has_words(self, column: int) -> bool:
        side, own = self._find(column)
        return side.table.has_words(own)

    def factor(self, column: int) -> Categories:
        side, own = self._find(column)
        factor = side.table.factor(own)
        return replace(factor, codes=factor.codes[side.rows])

    def place(self, row: int, column: int | None = None) -> str:
        side, own = (self._sides[0], None) if column is None else self._find(column)
        return side.table.place(int(side.rows[row]), own)


def _markers_of(side: Side) -> Markers:
    if side.table.markers is None:
        return Markers.of([], [], []).padded(len(side.columns), 0)
    return side.table.markers.select(side.columns)

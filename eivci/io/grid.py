"""The one kind of Table that every reader returns."""

import re
import shlex
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from eivci.arrays import Bools, Floats, Ints
from eivci.errors import InputError, some
from eivci.inputs import Format
from eivci.io.cells import Cells
from eivci.io.meaning import Fault, interpret
from eivci.io.options import remedy
from eivci.io.spelling import GAPS, label, read, trim
from eivci.io.table import Table
from eivci.wording import as_typed, clipped

_CELLS_AT_ONCE = 1 << 17
_SEVERAL_CELLS = re.compile(r"\d[\t;|~]|[\t;|~]\d|\d[ ,:]+-?\d+[.,]\d")


def _numbered_row(row: int) -> str:
    return f"row {row + 1}"


@dataclass
class Draft:
    """A table as its reader found it, before its names are checked or its words are read."""

    source: str
    cells: Cells
    header: list[str] | None
    row_labels: list[str] | None = None
    row_label_name: str | None = None
    row_place: Callable[[int], str] = _numbered_row
    header_place: str | None = None
    """Where the names stand, if in a row of their own."""
    prefix: str = "V"
    """Starts the names of columns that have none."""
    notes: list[str] = field(default_factory=list)
    categories: frozenset[str] = frozenset()
    """The names of the columns that have a categorical type."""


def _quoted(text: str) -> str:
    """Quote a cell for a message, cut short if it is long."""
    return repr(clipped(text))


def _has_infinity(values: Floats) -> bool:
    # These reductions skip NaN and, unlike isinf, need no second array.
    return bool(np.fmin.reduce(values, None) == -np.inf or np.fmax.reduce(values, None) == np.inf)


class Grid(Table):
    """One array of floats, with the text of those cells that a float cannot stand for."""

    def __init__(
        self,
        draft: Draft,
        names: list[str],
        fmt: Format,
        checksum: str | None,
        cell_place: Callable[[int, int], str] | None = None,
    ) -> None:
        meaning = interpret(draft.cells, fmt)
        self.source = draft.source
        self.names = names
        self.has_header = draft.header is not None
        self.n_rows = len(meaning.values)
        self.row_labels = draft.row_labels
        self.row_label_name = draft.row_label_name
        self.checksum = checksum
        if draft.categories:
            typed = {trim(name) for name in draft.categories}
            self.categories = frozenset(at for at, name in enumerate(names) if name in typed)
        self.notes = [f"{draft.source}: {note}." for note in draft.notes + meaning.notes]
        self._cells = Cells(meaning.values, draft.cells.codes, draft.cells.words)
        self._faults = meaning.faults
        self._text_columns = meaning.text_columns
        self._gaps: Collection[str] = GAPS | set(fmt.na)
        self._fmt = fmt
        self._row_place = draft.row_place
        self._cell_place = cell_place
        self._header_in_doubt = draft.header_place is not None

    def numbers(self, columns: Sequence[int], ignore: Bools | None = None) -> Floats:
        chosen = np.asarray(columns, np.intp)
        if self._faults is not None:
            faulty = self._faults[:, chosen] > 0
            if ignore is not None:
                faulty &= ~ignore
            if faulty.any():
                raise self._fault(self._faults, chosen[faulty.any(axis=0)].tolist(), faulty)
        values = self._select(chosen)
        if ignore is not None and ignore.any():
            values = np.where(ignore, np.nan, values)
        if values.size and _has_infinity(values):
            row, position = np.argwhere(np.isinf(values))[0].tolist()
            raise InputError(
                f"{self.place(row, int(chosen[position]))}: the value is infinite, as the "
                "logarithm of 0 is. Correct it, or make it a gap with "
                f"--na={values[row, position]}."
            )
        return values

    def _select(self, chosen: Ints) -> Floats:
        values = self._cells.values
        # A view keeps the whole array alive, so it must be nearly all of it.
        if chosen.size >= 0.9 * values.shape[1] and (np.diff(chosen) == 1).all():
            view = values[:, chosen[0] : chosen[-1] + 1]
            if view.flags.forc or chosen.size == values.shape[1]:
                return view
            return view.copy("K")
        if values.strides[0] <= values.strides[1]:
            return values[:, chosen]
        # Indexing all rows at once would walk down each column, and miss the cache.
        selected = np.empty((len(values), chosen.size))
        step = max(1, _CELLS_AT_ONCE // values.shape[1])
        for start in range(0, len(values), step):
            selected[start : start + step] = values[start : start + step, chosen]
        return selected

    def _fault(self, faults: NDArray[np.uint8], columns: list[int], faulty: Bools) -> InputError:
        column = columns[0]
        rows = np.flatnonzero(faulty[:, faulty.any(axis=0).argmax()])
        row = int(rows[0])
        word = self._cells.part(np.s_[row : row + 1]).texts(column)[0]
        start = f"{self.place(row, column)}: {_quoted(word)}"
        if self.is_text(column):
            return InputError(self._text_column(columns, word))
        if faults[row, column] == Fault.AMBIGUOUS:
            _, point, comma = read(word)
            return InputError(
                f"{start} could be {label(point)} or {label(comma)}. "
                "Name the decimal mark with --decimal . or --decimal ,"
            )
        if faults[row, column] == Fault.MIXED:
            return InputError(
                f"{start} has another decimal mark than the rest of its column. Correct the "
                "cell or, if the column has thousands separators, name its mark with --decimal."
            )
        more = f", nor are {rows.size - 1:,} more in this column" if rows.size > 2 else ""
        advice = f"Correct it or, if it marks a gap, give --na={_quoted(word)}."
        if row == 0 and self._header_in_doubt:
            fix = remedy(self._fmt, "pass over what is above it with --skip-rows", "put it first")
            advice += f" If this row holds the names, {fix}; if it holds units, delete it."
        return InputError(f"{start} is not a number{more}. {advice}")

    def _text_column(self, columns: list[int], word: str) -> str:
        name = self.names[columns[0]]
        others = [self.names[column] for column in columns[1:] if self.is_text(column)]
        also = f" There is text in {some(others)} too." if others else ""
        if self.checksum and _SEVERAL_CELLS.search(word):
            also += " If it is really several columns, name their separator with --sep."
        dropped = as_typed(name, *others) if len(others) <= 5 else as_typed(name)
        return (
            f"{self.source}: column {name!r} holds text, such as {_quoted(word)}.{also} Add "
            f"--drop {dropped} to leave it out, --id {shlex.quote(name)} if it labels the rows, "
            f"or --categorical {as_typed(name)} to make it a factor."
        )

    def labels(self, column: int) -> list[str | None]:
        found = self._cells.texts(column)
        if self.is_text(column):
            return [None if word in self._gaps else word for word in found]
        gaps = np.isnan(self._cells.values[:, column])
        if self._faults is not None:
            gaps &= self._faults[:, column] == 0
        return [None if gap else word for word, gap in zip(found, gaps.tolist(), strict=True)]

    def is_text(self, column: int) -> bool:
        return column in self._text_columns

    def place(self, row: int, column: int | None = None) -> str:
        if column is None:
            return f"{self.source}, {self._row_place(row)}"
        if self._cell_place is not None:
            return f"{self.source}, {self._cell_place(row, column)}"
        name = repr(self.names[column]) if self.has_header else column + 1
        return f"{self.source}, {self._row_place(row)}, column {name}"

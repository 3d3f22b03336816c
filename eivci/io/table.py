"""A table of named, typed columns, whatever held it."""

from __future__ import annotations

import re
import shlex
import threading
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from eivci.core.arrays import Bools, Floats, Ints
from eivci.core.markers import Markers
from eivci.core.resources import block_cells
from eivci.core.wording import as_typed, clipped, counted, some, spelled_out
from eivci.errors import InputError
from eivci.io import limits
from eivci.io.columns import Categories, ColumnType, TypedColumns, sorted_levels, take_columns
from eivci.io.missing_codes import MissingCodes
from eivci.io.notation import GAPS, Kind, is_beyond_limit, label, may_be_unmeasured, read
from eivci.io.number_parser import Cells
from eivci.io.read_options import ReadOptions
from eivci.io.table_file import Decode, TableFile
from eivci.io.text.word_values import Fault, WordValues

_IS_GLANCE = ContextVar("is_glance", default=False)
_SEVERAL_CELLS = re.compile(r"\d[\t;|~]|[\t;|~]\d|\d[ ,:]+-?\d+[.,]\d")
_DATE_OR_TIME = re.compile(r"\d{4}-\d\d-\d\d( \d\d:[\d:.]+)?|\d\d:\d\d:[\d.]+")
_MOST_SPELLINGS = 4


@contextmanager
def glancing() -> Iterator[None]:
    """Read numbers without using them as such, so that no column's notes and warnings are due."""
    token = _IS_GLANCE.set(True)
    try:
        yield
    finally:
        _IS_GLANCE.reset(token)


class Table:
    """Named columns of equal length. Positions count from 0; messages count as the user does.

    A column of a typed source is converted only when a method asks for it, so any method that
    takes a column may raise InputError.
    """

    def __init__(
        self,
        draft: Draft,
        names: list[str],
        fmt: ReadOptions,
        checksum: str | None,
        cell_place: Callable[[int, int], str] | None = None,
    ) -> None:
        self.source = draft.source
        """What messages call the table: a path, "standard input" or a keyword's name."""
        self.names = names
        """Distinct. Without a header they are V1, V2, ... in a file and x1, x2, ... in an array."""
        self.has_header = draft.header is not None
        self.n_rows = draft.columns.shape[0]
        self.row_labels = draft.row_labels
        """Row names as R and pandas store them. They are not among the columns."""
        self.row_label_name = draft.row_label_name
        self.checksum = checksum
        """SHA-256 of the file; None for a table that came from memory."""
        self._labels: dict[int, list[str | None]] = {}
        self.file: TableFile | None = None
        """Set if the columns can be decoded from a file at any time."""
        self.notes = [f"{draft.source}: {note}." for note in draft.notes]
        """Choices made in reading, such as rows skipped. Converting a column may add one."""
        self.warnings = [f"{draft.source}: {warning}." for warning in draft.warnings]
        """Doubts about what values mean. `numbers` may add one, so look after the last call."""
        self.oriented = draft.oriented
        """Whether rows are observations by the format's own rules, whatever `transpose` says."""
        self.full_ids = draft.full_ids
        """PLINK's FID_IID for each row: the same person's label in a .traw or VCF file."""
        self.markers = draft.markers
        """The chromosome, position and counted allele of every column, for a genotype file."""
        self.described = draft.described
        """Columns that by the format are no covariates, each with a reason that follows "it"."""
        self.dosages = draft.dosages
        """Whether the markers' values are imputed posterior means, and not calls."""
        self._draft, self._fmt, self._cell_place = draft, fmt, cell_place
        self._converted: dict[int, WordValues] = {}
        stored = draft.columns
        self._stored = self._interpret(stored, "") if isinstance(stored, Cells) else stored
        types = enumerate(stored.types if isinstance(stored, TypedColumns) else ())
        self._not_numbers = {at: kind for at, kind in types if kind is not ColumnType.NUMBER}
        self.categories = frozenset(
            at for at, kind in self._not_numbers.items() if kind is ColumnType.FACTOR
        )
        """The columns whose type marks them as factors, as a pandas category does."""
        comma = (fmt.decimal or (stored.mark if isinstance(stored, Cells) else None)) == ","
        self._codes = MissingCodes(fmt.na, names, comma, isinstance(stored, TypedColumns))

    def numbers(self, columns: Sequence[int], ignore: Bools | None = None) -> Floats:
        """Return (n_rows, len(columns)) values in either memory order, NaN for missing values.

        Text or infinity raises InputError with its place, except in the cells that `ignore`
        (same shape) marks, which become NaN whatever they hold. Never write to the result.
        """
        chosen = np.asarray(columns, np.intp)
        faulty: dict[int, Ints] = {}
        for at, column in enumerate(chosen.tolist()):
            if (faults := self._faults(column)) is not None:
                rows = np.flatnonzero(faults if ignore is None else faults * ~ignore[:, at])
                if rows.size:
                    faulty[column] = rows if not faulty else rows[:0]
        if faulty:
            raise InputError(self._why_no_number(faulty))
        values = self._values(chosen)
        if not _IS_GLANCE.get():
            self._remark_on(chosen)
        if ignore is not None and ignore.any():
            values = np.where(ignore, np.nan, values)
        # These reductions skip NaN and, unlike isinf, need no second array.
        if values.size and np.inf in (np.fmax.reduce(values, None), -np.fmin.reduce(values, None)):
            row, at = np.argwhere(np.isinf(values))[0].tolist()
            raise InputError(
                f"{self.place(row, int(chosen[at]))}: the value is infinite, as the logarithm of "
                f"0 is. Correct it, or make it a gap with `na`={values[row, at]}."
            )
        return values

    def decoder(self) -> tuple[Decode, int] | None:
        """Return a quick, unchecked `numbers` for any thread, and the columns that suit one call.

        It is None for a table that was parsed whole.
        """
        stored, codes, lock = self._stored, self._codes, threading.Lock()
        if isinstance(stored, WordValues):
            return None
        block = stored.in_passes or stored.block

        def decode(columns: Ints, single: bool) -> Floats:
            if block is not None and columns.max() < stored.block_width:
                return codes.cleared(((single and stored.single) or block)(columns), columns)
            with lock:
                return codes.cleared(np.array(stored.numbers(columns)), columns)

        if block is None:
            return decode, min(1024, block_cells(1 << 20) // max(self.n_rows, 1) + 1)
        by_row = stored.array is not None and not stored.array.flags.f_contiguous
        return decode, 1024 if by_row and not stored.in_passes else 1

    def in_file(self, columns: Ints) -> tuple[Ints, Ints]:
        """Return the row of `file` for each row, and its column for each of these, or −1.

        A column gets −1 if it must be read through `numbers`.
        """
        remarked = self._draft.column_notes.keys() | self._draft.column_warnings.keys()
        special = [at for at, name in enumerate(self.names if remarked else ()) if name in remarked]
        return np.arange(self.n_rows), np.where(
            np.isin(columns, [*special, *self._not_numbers]), -1, columns
        )

    def labels(self, column: int) -> list[str | None]:
        """Return a column as text, None for missing values. Whole numbers have no decimal point."""
        if column not in self._labels:
            self._labels[column] = self._as_labels(column)
        return list(self._labels[column])

    def _as_labels(self, column: int) -> list[str | None]:
        words, at = self._words(column)
        found = words.cells.texts(at)
        if column in self.categories and self._declares_gap_word(column):
            return [None if not word or word in self._fmt.na else word for word in found]
        if at in words.text_columns:
            missing = {word for word in set(found) if word in GAPS or word in self._fmt.na}
            return [None if word in missing else word for word in found]
        gaps = np.isnan(self._codes.cleared(words.cells.values[:, [at]], np.array([column])))[:, 0]
        gaps &= words.faults.get(at, 0) == 0
        return [None if gap else word for word, gap in zip(found, gaps.tolist(), strict=True)]

    def _declares_gap_word(self, column: int) -> bool:
        """Whether a factor has a level such as NA, which is a value, as for North America."""
        stored = self._stored
        factor = isinstance(stored, TypedColumns) and stored.column(column)
        used = Categories.tolist(factor) if isinstance(factor, Categories) else ()
        odd = sorted(w for w in set(used) if isinstance(w, str) and w.strip() and w in GAPS)
        for word in (word for word in odd if word not in self._fmt.na):
            note = (
                f"{self.source}: the factor {self.names[column]!r} has a level {word!r}, which "
                f"was taken as a value. If it marks a gap, give `na={word!r}`."
            )
            self.notes += [note] * (note not in self.notes)
        return bool(odd)

    def besides_markers(self, columns: Sequence[int]) -> Sequence[int]:
        """Return those of some columns that the format does not declare to be genotypes."""
        if self.markers is None:
            return columns
        chosen = np.asarray(columns, np.intp)
        return chosen[self.markers.chromosome[chosen] == ""].tolist()

    def is_text(self, column: int) -> bool:
        """Whether most of the column's values are not numbers."""
        if isinstance(self._stored, WordValues):
            return column in self._stored.text_columns
        if column not in self._not_numbers:
            return False
        with suppress(InputError):
            return 0 in self._words(column)[0].text_columns
        return True  # Why it cannot be converted is said if it is used.

    def has_words(self, column: int) -> bool:
        """Whether some cell says more than its value does, as 01 does beside 1."""
        if isinstance(self._stored, TypedColumns):
            return column in self._not_numbers
        return self._stored.cells.codes is not None and bool(
            self._stored.cells.codes[:, column].any()
        )

    def type_of(self, column: int) -> ColumnType:
        """Return factor if the source says so, and otherwise what most of the values are."""
        if column in self.categories:
            return ColumnType.FACTOR
        return ColumnType.TEXT if self.is_text(column) else ColumnType.NUMBER

    def factor(self, column: int) -> Categories:
        """Return a column as a factor, with the levels and value labels that it declares."""
        stored = self._stored
        declared = isinstance(stored, TypedColumns) and stored.column(column)
        if isinstance(declared, Categories):
            return declared
        labels = self.labels(column)
        return Categories.of(labels, sorted_levels([one for one in set(labels) if one is not None]))

    def place(self, row: int, column: int | None = None) -> str:
        """Say where a row or cell is, as in "data.csv, line 7, column 'age'"."""
        if column is None:
            return f"{self.source}, {self._draft.row_place(row)}"
        if self._cell_place is not None:
            return f"{self.source}, {self._cell_place(row, column)}"
        name = repr(self.names[column]) if self.has_header else column + 1
        return f"{self.place(row)}, column {name}"

    def _remark_on(self, chosen: Ints) -> None:
        draft = self._draft
        pairs = (draft.column_notes, self.notes), (draft.column_warnings, self.warnings)
        for pending, said in pairs:
            names = (self.names[column] for column in chosen.tolist()) if pending else ()
            said += (f"{self.source}: {pending.pop(name)}." for name in names if name in pending)

    def _values(self, chosen: Ints) -> Floats:
        if isinstance(self._stored, WordValues):
            return self._codes.cleared(take_columns(self._stored.cells.values, chosen), chosen)
        if self._stored.array is None or self._stored.array.dtype != np.float64:
            limits.check_memory(self.source, 8 * self.n_rows * chosen.size)
        values = self._stored.numbers(chosen)
        for at in np.flatnonzero(np.isin(chosen, list(self._not_numbers))).tolist():
            values[:, at] = self._words(int(chosen[at]))[0].cells.values[:, 0]
        return self._codes.cleared(values, chosen)

    def _faults(self, column: int) -> NDArray[np.uint8] | None:
        if isinstance(self._stored, WordValues):
            return self._stored.faults.get(column)
        return self._words(column)[0].faults.get(0) if column in self._not_numbers else None

    def _words(self, column: int) -> tuple[WordValues, int]:
        """Return interpreted cells that include a column, and its position among them."""
        if isinstance(self._stored, WordValues):
            return self._stored, column
        words = self._converted.get(column)
        if words is None:
            words = self._interpret(self._draft.cells(column), f" in {self.names[column]!r}")
            if words.took_points and self._shows_decimal_commas:
                words = WordValues(self._draft.cells(column), replace(self._fmt, decimal=","))
            if column in self._not_numbers:
                self._converted[column] = words
        return words, 0

    @cached_property
    def _shows_decimal_commas(self) -> bool:
        """Whether some column of strings has cells like 0,5, beside which 1.234 means 1234."""
        for column in self._not_numbers:
            with suppress(InputError):
                if any(read(word).kind is Kind.COMMA for word in self._draft.cells(column).words):
                    return True
        return False

    def _interpret(self, cells: Cells, where: str) -> WordValues:
        words = WordValues(cells, self._fmt)
        if words.failures:
            errors = counted(words.failures, "spreadsheet error")
            self.notes.append(f"{self.source}: took {errors}{where}, such as #DIV/0!, for gaps.")
        return words

    def _why_no_number(self, faulty: dict[int, Ints]) -> str:
        """Explain the first faulty cell, given the columns that have some and the first's rows."""
        column, rows = next(iter(faulty.items()))
        row = int(rows[0])
        words, at = self._words(column)
        word = words.cells.part(np.s_[row : row + 1]).texts(at)[0]
        place, draft = self.place(row, column), self._draft
        if is_beyond_limit(word) and not self._fmt.per_variable and self._has_limit(column):
            found = [w for c in faulty if self._has_limit(c) for w in self._faulty_words(c)]
            return why_beyond_limit(place, word, rows.size, found)
        advice = if_formatted(word) if draft.is_sheet else ""
        if self.is_text(column):
            names = [self.names[c] for c in faulty if self.is_text(c)]
            return why_text(self.source, names, word, bool(self.checksum)) + advice
        fault = words.faults[at][row]
        if row == 0 and draft.header_place and fault == Fault.TEXT:
            advice += if_not_data(draft.label_rows, self._fmt)
        return why_no_number(place, word, fault, rows.size) + advice

    def _faulty_words(self, column: int) -> list[str]:
        words, at = self._words(column)
        return words.cells.part(np.s_[words.faults[at] > 0, at : at + 1]).texts(0)

    def _has_limit(self, column: int) -> bool:
        """Whether a column is of measurements, however few, and not of classes such as <18."""
        words, at = self._words(column)
        measured = not np.isnan(words.cells.values[:, at]).all()
        limited = map(is_beyond_limit, self._faulty_words(column))
        return not self.is_text(column) or (measured and all(limited))


@dataclass
class Draft:
    """A table as its reader found it, before its names are checked."""

    source: str
    columns: TypedColumns | Cells
    """Cells for text and sheets, which have no types and must be parsed whole."""
    header: list[str] | None
    row_labels: list[str] | None = None
    row_label_name: str | None = None
    row_place: Callable[[int], str] = field(default=lambda row: f"row {row + 1}")
    header_place: str | None = None
    """Where the names stand, if in a row of their own."""
    label_rows: int = 0
    """How many rows of labels were skipped under the header."""
    is_sheet: bool = False
    prefix: str = "V"
    """Starts the names of columns that have none."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    column_notes: dict[str, str] = field(default_factory=dict)
    column_warnings: dict[str, str] = field(default_factory=dict)
    """By name, what is said only once the column's numbers are asked for."""
    oriented: bool = False
    """Whether the format says which way the table lies, so that `transpose` has nothing to do."""
    full_ids: list[str] | None = None
    markers: Markers | None = None
    described: dict[str, str] = field(default_factory=dict)
    dosages: bool = False
    factors: Collection[str] = ()
    """The names that the file marks as factors, though it may not hold them, as a
    partition's key."""

    def cells(self, column: int | None = None) -> Cells:
        """Read one column, or all of them."""
        chosen = self.columns if column is None else self.columns.select([column])
        return chosen if isinstance(chosen, Cells) else chosen.cells()


def why_no_number(place: str, word: str, fault: int, count: int) -> str:
    """Explain the first of the `count` faulty cells in a column of numbers."""
    start = f"{place}: {clipped(word)!r}"
    if fault == Fault.AMBIGUOUS:
        _, point, comma = read(word)
        return (
            f"{start} could be {label(point)} or {label(comma)}. "
            "Name the decimal mark with `decimal='.'` or `decimal=','`"
        )
    if fault == Fault.MIXED:
        return (
            f"{start} has another decimal mark than the rest of its column. Correct the "
            "cell or, if the column has thousands separators, name its mark with `decimal`."
        )
    more = f", nor are {count - 1:,} more in this column" if count > 2 else ""
    advice = f"Correct it or, if it marks a gap, give `na`={clipped(word)!r}."
    return f"{start} is not a number{more}. {advice}"


def if_not_data(label_rows: int, fmt: ReadOptions) -> str:
    """Advise on a first row with words in it, below a header and `label_rows` rows of labels."""
    names = fmt.remedy("pass over what is above it with `skip_rows`", "put it first")
    units = fmt.remedy(f"give `label_rows={label_rows + 1}`", "delete it")
    return f" If this row holds the names, {names}; if it holds units or labels, {units}."


def if_formatted(word: str) -> str:
    """Advise on a sheet's cell, whose display format can turn a number into a date."""
    if not _DATE_OR_TIME.fullmatch(word):
        return ""
    return " If it is a number shown as a date or time, set the format of the cells to General."


def why_beyond_limit(place: str, word: str, count: int, words: Sequence[str]) -> str:
    """Explain a cell such as <1.5, one of `count` in its column. `words` are the table's faults.

    Such a gap depends on the missing value itself, which no way of filling gaps allows for.
    Choosing rows by a covariate leaves the regression as it is; choosing by the response does not.
    """
    spellings = list(dict.fromkeys(filter(is_beyond_limit, words)))
    if len(spellings) > _MOST_SPELLINGS:
        spellings = list(dict.fromkeys(f"{w[0]}*" if w[0] in "<>≤≥" else w for w in spellings))
    options = spelled_out([*(f"`na={one!r}`" for one in spellings), "`missing='drop'`"], "and")
    more = f", as are {count - 1:,} more in this column" if count > 2 else ""
    unsure = may_be_unmeasured(word)
    plain = " If it only means that nothing was measured, `na` is enough." if unsure else ""
    return (
        f"{place}: {clipped(word)!r} is beyond a detection limit{more}. Filling such gaps, or "
        f"putting a number in them, biases the fit. For a covariate, leave out those rows with "
        f"{options}, which is valid if its own measurement error is small. A response with a "
        f"limit needs censored regression, which eivci does not do.{plain}"
    )


def why_text(source: str, names: Sequence[str], word: str, in_file: bool) -> str:
    """Explain columns that are mostly text, given a word from the first."""
    name, *others = names
    also = f" There is text in {some(others)} too." if others else ""
    if in_file and _SEVERAL_CELLS.search(word) and not _DATE_OR_TIME.match(word):
        also += " If it is really several columns, name their separator with `sep`."
    one, every = shlex.split(f"{as_typed(name)} {as_typed(name, *others)}")
    return (
        f"{source}: column {name!r} holds text, such as {clipped(word)!r}.{also} Add "
        f"`drop={every if len(others) <= 5 else one!r}` to leave it out, `id={name!r}` if it "
        f"labels the rows, or `categorical={one!r}` to make it a factor."
    )

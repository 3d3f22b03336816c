"""Finding where a table starts among a file's first rows, and whether it has a header."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from eivci.errors import InputError
from eivci.inputs import Format
from eivci.tables.reading.cells import split
from eivci.tables.reading.records import Record
from eivci.tables.reading.spelling import GAPS, NUMERIC, Kind, Reading, read, trim

_COLUMNS_SEEN = 40
"""Of a wider table, detection looks at this many columns from each end."""
_ROWS_SEEN = 20
_SURELY_NAMES = 1e-4
_PERHAPS_NAMES = 0.02
"""Chances that a row of data would look as a first row of whole numbers does."""


class Row:
    """A record, with its cells read when they are first asked for."""

    def __init__(self, record: Record) -> None:
        self.record = record
        self.width = record.width
        self._readings: dict[int, Reading] = {}

    @cached_property
    def cells(self) -> list[str]:
        return self.record.text.split("\n")

    @cached_property
    def used(self) -> int:
        """The width without the empty cells at the end."""
        text = self.record.text.rstrip()
        return text.count("\n") + 1 if text else 0

    def cell(self, column: int) -> str:
        return trim(self.cells[column]) if 0 <= column < self.width else ""

    def reading(self, column: int) -> Reading:
        if column not in self._readings:
            self._readings[column] = read(self.cell(column))
        return self._readings[column]

    def has_numbers(self) -> bool:
        return any(self.reading(at).kind in NUMERIC for at in _columns(self.used))

    def is_commented(self) -> bool:
        """Whether the row starts with a #, other than that of a spreadsheet's #N/A."""
        return self.record.text.lstrip(" ").startswith("#") and self.reading(0).kind is Kind.TEXT

    def is_comment(self, width: int) -> bool:
        """Whether a commented row cannot be data with a label such as #12."""
        if not self.is_commented():
            return False
        if width == 1:
            return (
                not self.cell(0).lstrip("#")[:1].isdigit()
                and len(set(self.cell(0))) > 1
                or self.cell(0) == "#"
            )
        return self.width != width or not self.has_numbers() or self.cell(0) == "#"


@dataclass
class Layout:
    """How the rows of a file make a table."""

    start: int
    """The position of the header or, without one, of the first row of data."""
    header: list[str] | None
    width: int
    short_header: bool = False
    """Whether the header left out the column of row names, as R's write.table does."""
    labelled: bool = False
    """Whether the first column holds text."""
    one_column: bool = False
    note: str | None = None


def _columns(width: int) -> list[int]:
    return [at for at in range(min(width, _COLUMNS_SEEN))] + list(
        range(max(_COLUMNS_SEEN, width - _COLUMNS_SEEN), width)
    )


class _Body:
    """What the rows below a possible header look like."""

    def __init__(self, rows: Sequence[Row], na: Sequence[str], prefer: int = 0) -> None:
        rows = [row for row in rows if row.used]
        rows = [row for row in rows if not row.is_commented()] or rows
        # A footnote does not set the width, unless there is nothing else.
        widths = Counter(row.width for row in reversed(rows) if row.used > 1 or row.has_numbers())
        widths = widths or Counter(row.width for row in rows)
        self.width = max(widths, key=lambda width: (widths[width], width == prefer), default=prefer)
        usual = [row for row in rows if row.width == self.width]
        self.rows = usual[-_ROWS_SEEN:]
        self.used = max((row.used for row in usual), default=0)
        self.na = na
        self.filled: list[int] = []
        self.numeric: list[int] = []
        for at in _columns(self.used):
            kinds = [row.reading(at).kind for row in self.rows if not self.is_gap(row, at)]
            if any(row.cell(at) for row in self.rows):
                self.filled.append(at)
            if kinds and 2 * sum(kind < Kind.LETTER for kind in kinds) >= len(kinds):
                self.numeric.append(at)

    def is_gap(self, row: Row, column: int) -> bool:
        return row.reading(column).kind <= Kind.FAILED or row.cell(column) in self.na

    def is_word(self, row: Row, column: int) -> bool:
        return row.reading(column).kind >= Kind.LETTER and not self.is_gap(row, column)

    def is_full(self, row: Row) -> bool:
        """Whether a row is about as wide as the table, and mostly filled."""
        if not self.used - 1 <= row.width or row.used > self.width:
            return False
        filled = sum(bool(row.cell(at)) for at in self.filled)
        return 2 * filled > len(self.filled) or (
            filled > 0 and not row.cell(self.filled[0]) and 2 * filled == len(self.filled)
        )

    def is_names(self, row: Row) -> bool:
        """Whether a row has words above most of the numbers."""
        shift = row.width == self.used - 1
        words = sum(self.is_word(row, at - shift) for at in self.numeric)
        numbers = sum(row.reading(at - shift).kind in NUMERIC for at in self.numeric)
        return words > numbers and self.is_full(row)

    def values(self, column: int) -> list[float]:
        readings = (row.reading(column) for row in self.rows)
        return [reading.point for reading in readings if reading.kind in NUMERIC]

    def has_row_names(self) -> bool:
        """Whether the first column could name the rows: distinct, and not measurements."""
        names = [row.cell(0) for row in self.rows]
        whole = all(value.is_integer() for value in self.values(0))
        return whole and all(names) and len(set(names)) == len(names)


def find_layout(rows: Sequence[Row], source: str, unit: str, fmt: Format) -> Layout:
    """Work out the layout from the first rows. `unit` is what messages call one: line or row."""
    if not any(row.used for row in rows):
        after = f" after the {fmt.skip_rows} that --skip-rows passes over" if fmt.skip_rows else ""
        raise InputError(f"{source} is empty: it has no rows{after}.")
    table = _Body(rows, fmt.na)
    start = _find_start(rows, table, fmt)
    if start is None:
        raise InputError(f"{source} has comments but no rows of data.")
    first = rows[start]
    below = _Body(rows[start + 1 :], fmt.na, first.width)
    place = f"{source}, {unit} {first.record.line}"
    header = _is_header(first, below, place) if fmt.header is None else fmt.header
    names = split(first.record.text) if header else None
    note = None
    if header and fmt.header is None and first.has_numbers():
        note = f"took {unit} {first.record.line} for the header; if it is data, give --no-header"
    if (
        fmt.header is not False
        and not table.is_names(first)
        and not (header and fmt.header is None)
    ):
        commented = _commented_header(rows[start - 1], table) if start else None
        if commented:
            start, names, below = start - 1, commented, table
            note = f"took the comment in {unit} {rows[start].record.line} for the header"
    if names is None:
        below = _Body(rows[start:], fmt.na, first.width)
    layout = Layout(start, names, below.width, note=note)
    if names is not None:
        _fit_header(layout, names, below)
    layout.labelled = layout.short_header or (
        names is not None and not names[0] and 0 in below.filled
    )
    layout.labelled |= (
        bool(below.filled)
        and below.filled[0] not in below.numeric
        and any(below.is_word(row, below.filled[0]) for row in below.rows)
    )
    layout.one_column = layout.width == 1 or (
        len(below.filled) == 1 and sum(map(bool, layout.header or [])) <= 1
    )
    return layout


def _find_start(rows: Sequence[Row], table: _Body, fmt: Format) -> int | None:
    """Pass over empty rows, comments and titles."""
    usable = [at for at, row in enumerate(rows) if row.used or row.record.quoted]
    candidates = [at for at in usable if not rows[at].is_comment(table.width)]
    if fmt.skip_rows is not None or not candidates:
        return candidates[0] if candidates else None
    plain = [at for at in candidates if not rows[at].is_commented()]
    for at, following in zip(plain, [*plain[1:], None], strict=False):
        row = rows[at]
        if table.is_names(row):
            if following is None or not table.is_names(rows[following]):
                return at
            # Of two rows of words, the first is a title only if something sets it apart.
            if (
                following == at + 1
                and row.used >= rows[following].used
                and not _is_prose(row, rows[following])
            ):
                return at
        elif table.is_full(row) and row.width >= table.used:
            break
    for at, following in zip(candidates, candidates[1:], strict=False):
        if not _is_title(rows[at], rows[following], table):
            return at
    return candidates[-1]


def _is_prose(row: Row, following: Row) -> bool:
    """Whether a row reads as a sentence, broken at its commas, above a row of plain names."""
    broken = row.width > 1 and all(cell.startswith(" ") for cell in row.cells[1:])
    return broken and " " not in following.record.text and not following.has_numbers()


def _is_title(row: Row, following: Row, table: _Body) -> bool:
    """Whether a row is one piece of text, above a table without a row of words for a header."""
    filled = [at for at in _columns(row.used) if row.cell(at)]
    if len(filled) != 1 or not table.is_word(row, filled[0]) or len(table.filled) < 3:
        return False
    return row.width < table.used or filled[0] in table.numeric or " " in row.cell(filled[0])


def _commented_header(row: Row, table: _Body) -> list[str] | None:
    """Return the names in a comment just above the data, where numpy.savetxt puts them."""
    if not row.is_commented():
        return None
    names = split(row.record.text.lstrip(" #"))
    if len(names) == table.width + 1 and not names[0]:
        names = names[1:]
    distinct = len(set(names)) == len(names) == table.width
    worded = sum(read(names[at]).kind >= Kind.LETTER for at in table.numeric) if distinct else 0
    return (
        names
        if 2 * worded > len(table.numeric) and (table.width > 1 or " " not in names[0])
        else None
    )


def _is_header(first: Row, below: _Body, place: str) -> bool:
    columns = _columns(first.used)
    if not below.rows:
        return not any(first.reading(at).kind < Kind.LETTER and first.cell(at) for at in columns)
    if not below.numeric:
        # With no numbers to go by, names are whatever does not come again below.
        again = any(first.cell(at) == row.cell(at) for row in below.rows for at in columns)
        return not again and any(below.is_word(first, at) for at in columns)
    shift = first.width == below.used - 1 and below.has_row_names()
    numeric = [at for at in below.numeric if at >= shift]
    words = sum(below.is_word(first, at - shift) for at in numeric)
    found = {at: first.reading(at - shift) for at in numeric}
    values = {at: reading.point for at, reading in found.items() if reading.kind in NUMERIC}
    if not values:
        # Gaps alone are data, but Na, None and the like may also be names.
        cells = [first.cell(at - shift) for at in numeric]
        return (
            words > 0
            or (len(below.filled) == 1 and cells[0] == "Na")
            or (first.width != below.width and any(below.is_word(first, at) for at in columns))
        )
    numbers = list(values.values())
    whole = all(number.is_integer() for number in numbers)
    distinct = len(set(numbers)) == len(numbers)
    if words:
        ordered = len(numbers) > 2 and numbers in (sorted(numbers), sorted(numbers, reverse=True))
        if words > len(numbers) or (distinct and (whole or ordered)):
            return True
        raise _unsure(place, "has both words and numbers")
    if not distinct or any(first.cell(at) in GAPS for at in columns[1:]):
        return False
    if shift:
        return whole or first.record.quoted
    if first.record.quoted and not any(row.record.quoted for row in below.rows):
        if whole and below.numeric[-1] == below.width - 1:
            return True
    if not first.cell(0) and 0 in below.filled and below.has_row_names() and _counts_rows(below):
        return True
    chance = _chance_as_data(values, below) if whole else 1.0
    if _SURELY_NAMES <= chance < _PERHAPS_NAMES:
        raise _unsure(place, "has only whole numbers, unlike those below it")
    return chance < _SURELY_NAMES


def _counts_rows(below: _Body) -> bool:
    """Whether the first column is text, or numbers that rise as an index's do."""
    values = below.values(0)
    return 0 not in below.numeric or (len(values) > 1 and values == sorted(values))


def _chance_as_data(values: dict[int, float], below: _Body) -> float:
    """Roughly, the chance that a row of data would be these distinct whole numbers."""
    if len(values) < 2:
        return 1.0
    numbers = list(values.values())
    columns = {at: below.values(at) for at in values}
    shares = [(sum(map(float.is_integer, seen)) + 1) / (len(seen) + 1) for seen in columns.values()]
    chance = math.prod(shares) if sum(share <= 0.5 for share in shares) > 1 else 1.0
    steps = {after - before for before, after in zip(numbers, numbers[1:], strict=False)}
    if steps == {1} and not any(_is_run(row, list(values)) for row in below.rows):
        chance *= 0.1 ** (len(numbers) - 2) * (0.2 if numbers[0] == 0 and chance < 1 else 1)
    elif len(below.rows) >= 5 and len(values) > 2:
        # Identifiers dwarf the counts or genotypes below them, but so might one odd row.
        largest = max((abs(value) for seen in columns.values() for value in seen), default=0)
        if sorted(numbers)[len(numbers) // 2] > 10 * max(largest, 1):
            chance = min(chance, _SURELY_NAMES if largest > 2 else 0)
    return chance


def _is_run(row: Row, columns: list[int]) -> bool:
    numbers = [row.reading(at).point for at in columns]
    return all(after - before == 1 for before, after in zip(numbers, numbers[1:], strict=False))


def _unsure(place: str, why: str) -> InputError:
    return InputError(
        f"{place}: the first row {why}, so it could be names or data. Give --header or --no-header."
    )


def _fit_header(layout: Layout, names: list[str], below: _Body) -> None:
    """Match the header to the rows' width, allowing for trailing separators and row names."""
    named = max((at + 1 for at, name in enumerate(names) if name), default=1)
    if len(names) < below.width and below.used == named + 1 and below.has_row_names():
        names, layout.short_header = ["", *names[:named]], True
    else:
        names = names[: max(named, below.width)]
    layout.header, layout.width = names, len(names)

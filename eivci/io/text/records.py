"""Splitting lines into cells, and what a sample of the first rows says about the columns."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from eivci.errors import InputError
from eivci.io import limits
from eivci.io.read_options import SPACES
from eivci.io.text.decoding import Line
from eivci.io.text.notation import NUMERIC, Kind, Reading, read, trim
from eivci.io.text.number_parser import join

NO_SEPARATOR = "\x1f"
"""Stands for the separator of a file with one column."""

_LONG_LINE = 5000
_FIRST_ROWS = 100
_FIRST_WIDE_ROWS = 6
_FIRST_CHARACTERS = 1 << 20
_COLUMNS_SEEN = 40
"""Of a wider table, detection looks at this many columns from each end."""
_ROWS_SEEN = 20


class Record(NamedTuple):
    """One row of a file."""

    line: int
    text: str
    """The cells, with a line feed between each two."""
    width: int
    """The number of cells; 0 for a blank line."""
    quoted: bool = False
    """Whether the row ends in a quotation mark."""


_Numbered = TypeVar("_Numbered", Line, Record)


def take_first(rows: Iterator[_Numbered], source: str) -> list[_Numbered]:
    """Take enough lines or records for detection: past any comments, and well into the data."""
    taken = []
    count = size = 0
    for row in rows:
        taken.append(row)
        if row[1].strip()[:1] not in "#":
            count += 1
            size += len(row[1])
        limits.check_spare_rows(source, len(taken) - count)
        if count >= _FIRST_ROWS or (count >= _FIRST_WIDE_ROWS and size >= _FIRST_CHARACTERS):
            break
    return taken


def read_records(lines: Iterator[Line], sep: str, source: str) -> Iterator[Record]:
    """Yield the rows. A quoted cell may run over several lines."""
    for number, line in lines:
        if not line or (line.isspace() and (sep == SPACES or sep not in line)):
            yield Record(number, "", 0)
            continue
        if '"' not in line:
            if len(line) > _LONG_LINE and sep != SPACES and line.isascii() and sep.isascii():
                yield _long_record(number, line, sep)
                continue
            text = _unquoted(line, sep)
        else:
            try:
                text = _quoted(line, sep, lines)
            except csv.Error as error:
                raise InputError(
                    f"{source}, line {number}: a quotation mark opens a cell and is not closed. "
                    "Close or remove it, or check that the file is complete."
                ) from error
        yield Record(number, text, text.count("\n") + 1, line[-1] == '"')


def _long_record(number: int, line: str, sep: str) -> Record:
    """Split a line several times as quickly as str.replace and str.count do."""
    raw = np.frombuffer(line.encode(), np.uint8)
    found = raw == ord(sep)
    joined = raw ^ found.view(np.uint8) * np.uint8(ord(sep) ^ ord("\n"))
    return Record(number, str(joined.data, "ascii"), int(np.count_nonzero(found)) + 1)


def _unquoted(line: str, sep: str) -> str:
    if sep != SPACES:
        return line.replace(sep, "\n")
    # A non-breaking space belongs to its number or name.
    return "\n".join(line.split() if line.isascii() else re.findall(r"[^ \t]+", line))


def _quoted(line: str, sep: str, following: Iterator[Line]) -> str:
    if sep == SPACES:
        line = line.replace("\t", " ").strip(" ")
    # R quotes the row's name and nothing else; the rest can take the quick way.
    end = line.rfind('"')
    if line[0] == '"' and line.find('"', 1) == end and line[end + 1 : end + 2] == sep:
        return f"{line[1:end]}\n{_unquoted(line[end + 2 :], sep)}"
    # A comment may hold a lone quotation mark.
    if line[0] == "#" and line.count('"') % 2:
        return _unquoted(line, sep)

    taken = [f"{line}\n"]

    def physical_lines() -> Iterator[str]:
        yield taken[0]
        for _, text in following:
            taken.append(f"{text}\n")
            yield taken[-1]
        raise csv.Error

    cells = next(csv.reader(physical_lines(), delimiter=sep, skipinitialspace=True))
    if len(taken) > 1:
        # Two stray marks would swallow the rows between them.
        next(csv.reader(taken, delimiter=sep, skipinitialspace=True, strict=True))
        if len(cells) > 2 and all(text.count(sep) == len(cells) - 1 for text in taken):
            raise csv.Error
    return join(cells)


def columns_seen(width: int) -> list[int]:
    left = min(width, _COLUMNS_SEEN)
    return [*range(left), *range(max(left, width - _COLUMNS_SEEN), width)]


class Row:
    """A record, with its cells read when they are first asked for."""

    def __init__(self, record: Record) -> None:
        self.record = record
        self.width = record.width
        filled = record.text.rstrip()
        self.used = self.width - record.text.count("\n", len(filled)) if filled else 0
        """The width without the empty cells at the end."""
        self._readings: dict[int, Reading] = {}

    @cached_property
    def cells(self) -> list[str]:
        return self.record.text.split("\n")

    def cell(self, column: int) -> str:
        return trim(self.cells[column]) if 0 <= column < self.width else ""

    def reading(self, column: int) -> Reading:
        if column not in self._readings:
            self._readings[column] = read(self.cell(column))
        return self._readings[column]

    def filled(self) -> list[int]:
        return [at for at in columns_seen(self.used) if self.cell(at)]

    def has_numbers(self) -> bool:
        return any(self.reading(at).kind in NUMERIC for at in columns_seen(self.used))

    def is_commented(self) -> bool:
        """Whether the row starts with a #, other than that of a spreadsheet's #N/A."""
        return self.record.text.lstrip(" ")[:1] == "#" and self.reading(0).kind is Kind.TEXT

    def is_comment(self, width: int) -> bool:
        """Whether a commented row cannot be data, with a label such as #12 or an overflow, ####."""
        if not self.is_commented():
            return False
        first = self.cell(0)
        if self.width != width or first == "#" or first.startswith("# "):
            return True
        return not (self.has_numbers() or first[1].isdigit() or set(first) == {"#"})


class Sample:
    """What some rows, most of which are data, say about the table's columns."""

    def __init__(self, rows: Sequence[Row], na: Sequence[str], likely_width: int = 0) -> None:
        rows = [row for row in rows if row.used]
        rows = [row for row in rows if not row.is_commented()] or rows
        # Titles and footnotes have no say in the width, unless there is nothing else.
        voters = [row for row in rows if row.has_numbers()] or rows
        widths = Counter(row.width for row in reversed(voters))
        self.width = max(
            widths, key=lambda width: (widths[width], width == likely_width), default=likely_width
        )
        usual = [row for row in voters if row.width == self.width]
        self.rows = usual[-_ROWS_SEEN:]
        self.ends = usual[:-_ROWS_SEEN][:_ROWS_SEEN] + self.rows
        """The first rows too, which in a time series are unlike the last."""
        self.used = max((row.used for row in usual), default=0)
        self._na = na
        seen = columns_seen(self.used)
        self.filled = [at for at in seen if any(row.cell(at) for row in usual)]
        self.numeric = [at for at in seen if self._is_numeric(at)]

    def _is_numeric(self, column: int) -> bool:
        words = [self.is_word(row, column) for row in self.rows if not self.is_gap(row, column)]
        return bool(words) and 2 * sum(words) <= len(words)

    def is_gap(self, row: Row, column: int) -> bool:
        return row.reading(column).kind <= Kind.FAILED or row.cell(column) in self._na

    def is_word(self, row: Row, column: int) -> bool:
        return row.reading(column).kind >= Kind.LETTER and not self.is_gap(row, column)

    def is_full(self, row: Row) -> bool:
        """Whether a row is about as wide as the table, and mostly filled."""
        if row.width < self.used - 1 or row.used > self.width:
            return False
        # The first cell of a header is empty above row names.
        shift = row.width == self.used - 1
        filled = [bool(row.cell(at - shift)) for at in self.filled]
        return any(filled) and 2 * (1 + sum(filled[1:])) > len(filled)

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

    def is_text(self, column: int) -> bool:
        kinds = (row.reading(column).kind for row in self.rows if self.is_word(row, column))
        return column not in self.numeric and Kind.TEXT in kinds

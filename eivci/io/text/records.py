"""Splitting lines into cells: finding the separator, and what the first rows show."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from eivci.errors import InputError
from eivci.io import limits
from eivci.io.notation import NUMERIC, Kind, Reading, is_number, read, trim
from eivci.io.number_parser import join
from eivci.io.read_options import SPACES, ReadOptions
from eivci.io.text.decoding import Line

NO_SEPARATOR = "\x1f"
"""Stands for the separator of a file with one column."""

_LONG_LINE = 5000
_FIRST_ROWS = 100
_FIRST_WIDE_ROWS = 6
_FIRST_CHARACTERS = 1 << 20
_COLUMNS_SEEN = 40
"""Of a wider table, detection looks at this many columns from each end."""
_ROWS_SEEN = 20
# Commas come late because they are also found inside numbers and names.
_CANDIDATES = ("\t", ";", ",", "|")
_ANY_CANDIDATE = re.compile(f"[{''.join(_CANDIDATES)}]")
_QUOTED_THEN_SPACE = re.compile(r'"[^"]*" +[^ \t;,|]')
_QUOTED_CELL = re.compile(r'(?<![^\t;,| \n])"(?:[^"]++|"")*+"(?![^\t;,| \n])')
_CELLS_SEEN = 12
_PAIR = re.compile(r"-?\d+,\d+(?:[eE][-+]?\d+)?")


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


class _Fit(NamedTuple):
    has_numbers: bool
    rows: int
    """How many rows have the usual width."""
    share: float
    """Of their cells, the share that are numbers or gaps."""


def find_separator(lines: Sequence[Line], source: str, fmt: ReadOptions) -> str:
    """Return the separator under which the first lines look most like a table."""
    lines = [line for line in _unbroken(lines) if line[1].strip()]
    lines = [line for line in lines if not line[1].startswith("#")] or lines
    texts = [text.strip(" ") for _, text in lines]
    single = [len(text) < 100 and read(text.strip('"')).kind < Kind.LETTER for text in texts]
    if any(single):
        first = single.index(True)
        others = [texts[at] for at in range(max(0, first - 1), len(texts)) if not single[at]]
        cells = (cell for text in others for cell in _ANY_CANDIDATE.split(text, _CELLS_SEEN))
        if len(others) <= sum(single) + 1 and not any(is_number(trim(cell)) for cell in cells):
            numbers = [text for text in texts[first:] if is_number(text)]
            above = texts[first - 1] if first else None
            place = f"{source}, line {lines[first][0]}"
            return _for_lone_numbers(numbers, above, place, fmt)

    if 2 * sum(bool(_QUOTED_THEN_SPACE.match(text)) for text in texts) >= max(1, len(texts)):
        return SPACES
    fits = {sep: _fit(lines, sep) for sep in _CANDIDATES}
    best = max(fits, key=lambda sep: fits[sep][:2])
    fit = fits[best]
    if best == "," or not fit.has_numbers or fit.rows < max(2, len(lines) / 2):
        spaced = _fit(lines, SPACES)
        if _spaces_fit_better(spaced, fit, texts):
            best, fit = SPACES, spaced
    return best if fit.rows and fit.rows >= sum(single) else NO_SEPARATOR


def _unbroken(lines: Sequence[Line]) -> list[Line]:
    """Join the lines over which a quoted cell runs, so that each line is a row."""
    text = "\n".join(text for _, text in lines)
    if '"' in text:
        text = _QUOTED_CELL.sub(lambda cell: cell[0].replace("\n", "\r"), text)
    rows, at = [], 0
    for row in text.split("\n") if lines else ():
        rows.append((lines[at][0], row.replace("\r", "_")))
        at += 1 + row.count("\r")
    return rows


def _spaces_fit_better(spaced: _Fit, other: _Fit, texts: list[str]) -> bool:
    if not spaced.has_numbers:
        return False
    if spaced.rows > 2 * other.rows + 1:
        return True
    if spaced.share != other.share:
        enough = 2 * spaced.rows > other.rows if spaced.share == 1 else spaced.rows >= other.rows
        return spaced.share > other.share and enough
    # "x1 0,25" and "plot 1,25" split well either way, but names do not repeat as "plot" does.
    starts = {text.split(None, 1)[0] for text in texts}
    distinct = len(starts) == len(texts)
    return spaced.rows + distinct > other.rows and not any(", " in text for text in texts)


def _fit(lines: Sequence[Line], sep: str) -> _Fit:
    records: list[Record] = []
    try:
        if sep == SPACES or any(sep in text for _, text in lines):
            records.extend(read_records(iter(lines), sep, ""))
    except InputError:
        pass  # The sample may end inside a quoted cell.
    widths = Counter(record.width for record in reversed(records) if record.width > 1)
    if not widths:
        return _Fit(False, 0, 0.0)
    width = widths.most_common(1)[0][0]
    usual = [record for record in records if record.width == width]
    # The first row may be a header, whose words say nothing about the separator.
    kinds = [
        read(trim(cell)).kind
        for record in (usual[1:] or usual)[-8:]
        for cell in _ends(record.text, width)
    ]
    numbers = sum(Kind.NUMBER <= kind <= Kind.TRUTH for kind in kinds)
    clean = sum(kind is not Kind.TEXT for kind in kinds)
    # R leaves out the name of the column of row names.
    short_header = widths[width - 1] > 0
    return _Fit(numbers > 0, len(usual) + short_header, clean / len(kinds))


def _ends(text: str, width: int) -> list[str]:
    if width <= 2 * _CELLS_SEEN:
        return text.split("\n")
    return text.split("\n", _CELLS_SEEN)[:-1] + text.rsplit("\n", _CELLS_SEEN)[1:]


def _for_lone_numbers(numbers: list[str], above: str | None, place: str, fmt: ReadOptions) -> str:
    """Decide for a file whose every line of data could be one number, such as 1,5 or 12 345."""
    mark = fmt.decimal
    for sep in (",", SPACES):
        rows = [text.split(sep) for text in numbers]
        widths = {len(row) for row in rows}
        if sep == mark or widths <= {1} or not all(is_number(cell) for row in rows for cell in row):
            continue
        names = 0 if above is None else next(read_records(iter([(0, above)]), sep, place)).width
        if sep == "," and ", " in (above or ""):
            names = 0  # "Weight, kg" may be one name or two.
        if names == max(widths) and (len(widths) == 1 or sep == ","):
            return sep
        # A header too short for the rows names one column, unless they start with R's row names.
        numbered = len(rows) > 2 and all(row[0] == str(at) for at, row in enumerate(rows, 1))
        if len(widths) > 1 or (names and not numbered) or _needs_its_zero(rows):
            continue
        binary = len(rows) > 1 and {cell for row in rows for cell in row} <= {"0", "1"}
        if sep == SPACES or mark == "." or binary or not all(map(_PAIR.fullmatch, numbers)):
            return sep
        # Beside the data, a column of zeros makes sense only in a 2 × 2 matrix.
        matrix = len(rows) == 2 and rows[0] == ["0", "0"]
        fractions = len(rows) > 1 and all(row[0] == "0" for row in rows)
        if matrix or not (fractions and fmt.expected):
            raise InputError(
                f"{place}: {numbers[0]!r} could be one number with a decimal comma, or two "
                "numbers. Give `decimal=','` for one or `decimal='.'` for two."
            )
    return NO_SEPARATOR


def _needs_its_zero(rows: list[list[str]]) -> bool:
    """Whether some piece, such as the 05 of 1,05 or the -0 of -0,5, is no number on its own."""
    return any(row[0] == "-0" or any(re.match(r"0\d", cell) for cell in row[1:]) for row in rows)

"""Finding the character that separates a file's cells."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from eivci.errors import InputError
from eivci.inputs import Format
from eivci.tables.reading.decoding import Line
from eivci.tables.reading.options import SPACES
from eivci.tables.reading.records import NO_SEPARATOR, read_records
from eivci.tables.reading.spelling import Kind, is_number, read, trim

# Commas come late because they are also found inside numbers and names.
_CANDIDATES = ("\t", ";", ",", "|")
_CELLS_SEEN = 12
_PAIR = re.compile(r"(-?\d+)(?:,(\d+)(?:[eE][-+]?\d+)?)?")


class _Fit(NamedTuple):
    has_numbers: bool
    rows: int
    """How many rows have the usual width."""
    share: float
    """Of their cells, the share that are numbers or gaps."""


def find_separator(lines: Sequence[Line], source: str, fmt: Format) -> str:
    """Return the separator under which the first lines look most like a table."""
    lines = [line for line in lines if line[1].strip()]
    lines = [line for line in lines if not line[1].startswith("#")] or lines
    texts = [trim(text) for _, text in lines]
    single = [len(text) < 100 and read(text.strip('"')).kind is not Kind.TEXT for text in texts]
    if any(single) and all(single[single.index(True) :]):
        return _for_lone_numbers(lines, single.index(True), source, fmt)

    fits = {sep: _fit(lines, sep) for sep in _CANDIDATES}
    best = max(fits, key=lambda sep: fits[sep][:2])
    fit = fits[best]
    if best == "," or not fit.has_numbers or 2 * fit.rows < len(lines):
        spaced = _fit(lines, SPACES)
        cleaner = spaced.share > fit.share and 2 * spaced.rows > fit.rows
        if spaced.has_numbers and (cleaner or spaced.rows > 2 * fit.rows + 1):
            best, fit = SPACES, spaced
    return best if fit.rows and fit.rows >= sum(single) else NO_SEPARATOR


def _fit(lines: Sequence[Line], sep: str) -> _Fit:
    records = []
    try:
        if sep == SPACES or any(sep in text for _, text in lines):
            records.extend(read_records(iter(lines), sep, ""))
    except (InputError, csv.Error):
        pass  # The sample may end inside a quoted cell.
    widths = Counter(record.width for record in reversed(records) if record.width > 1)
    if not widths:
        return _Fit(False, 0, 0.0)
    width = widths.most_common(1)[0][0]
    usual = [record for record in records if record.width == width]
    kinds = [read(trim(cell)).kind for record in usual[-8:] for cell in _ends(record.text, width)]
    numbers = sum(Kind.NUMBER <= kind <= Kind.TRUTH for kind in kinds)
    clean = sum(kind is not Kind.TEXT for kind in kinds)
    # R leaves out the name of the column of row names.
    short_header = widths[width - 1] > 0
    return _Fit(numbers > 0, len(usual) + short_header, clean / len(kinds))


def _ends(text: str, width: int) -> list[str]:
    if width <= 2 * _CELLS_SEEN:
        return text.split("\n")
    return text.split("\n", _CELLS_SEEN)[:-1] + text.rsplit("\n", _CELLS_SEEN)[1:]


def _for_lone_numbers(lines: Sequence[Line], first: int, source: str, fmt: Format) -> str:
    """Decide for a file whose every line of data could be one number, such as 1,5 or 12 345."""
    body = [trim(text) for _, text in lines[first:]]
    above = lines[first - 1][1] if first else None
    numbers = [text for text in body if is_number(text)]
    for sep in (",", SPACES):
        widths = Counter(text.count(sep) + 1 for text in numbers)
        if not widths or set(widths) == {1}:
            continue
        if sep == fmt.decimal:
            continue
        width = widths.most_common(1)[0][0]
        parts = [text.split(sep) for text in numbers]
        if any(re.match(r"0\d", part) for row in parts for part in row[1:]) and above is None:
            continue
        if not all(is_number(part) for row in parts for part in row):
            continue
        if above is not None and sep in above.strip():
            names = next(read_records(iter([(0, above)]), sep, source)).width
            if sep == "," and 1 < names == max(widths) and (len(widths) == 1 or ", " not in above):
                return sep
            if len(widths) == 1 and names == width:
                return sep
        if len(widths) > 1:
            continue
        counted = len(parts) > 2 and [row[0] for row in parts] == [
            str(at + 1) for at in range(len(parts))
        ]
        if above is not None and not counted:
            continue
        if sep == SPACES or fmt.decimal == "." or not all(map(_PAIR.fullmatch, numbers)):
            return sep
        if len(parts) > 1 and all(set(row) <= {"0", "1"} for row in parts):
            return sep
        if any(row[0] == "-0" for row in parts) or (
            len(parts) > 1 and all(row[0] == "0" for row in parts)
        ):
            continue
        raise InputError(
            f"{source}, line {lines[first][0]}: {body[0]!r} could be one number with a decimal "
            "comma, or two numbers. Give --decimal , for one or --sep , for two."
        )
    return NO_SEPARATOR

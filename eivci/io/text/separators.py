"""Finding the character that separates a file's cells."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from eivci.errors import InputError
from eivci.io.read_options import SPACES, ReadOptions
from eivci.io.text.decoding import Line
from eivci.io.text.notation import Kind, is_number, read, trim
from eivci.io.text.records import NO_SEPARATOR, Record, read_records

# Commas come late because they are also found inside numbers and names.
_CANDIDATES = ("\t", ";", ",", "|")
_ANY_CANDIDATE = re.compile(f"[{''.join(_CANDIDATES)}]")
_QUOTED_THEN_SPACE = re.compile(r'"[^"]*" +[^ \t;,|]')
_QUOTED_CELL = re.compile(r'(?<![^\t;,| \n])"(?:[^"]++|"")*+"(?![^\t;,| \n])')
_CELLS_SEEN = 12
_PAIR = re.compile(r"-?\d+,\d+(?:[eE][-+]?\d+)?")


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

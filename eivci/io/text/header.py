"""Where a table starts among a file's first rows: its names, and any rows of labels below."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

from eivci.core.wording import clipped
from eivci.errors import InputError
from eivci.io.notation import NUMERIC, Kind, is_beyond_limit, is_number, read
from eivci.io.number_parser import split
from eivci.io.read_options import ReadOptions
from eivci.io.text.records import Row, Sample, columns_seen

_SURELY_NAMES = 1e-4
_LIKELY_CODES = 1e-3
_PERHAPS_NAMES = 0.02
"""Bounds on the chance that a row of data would look as a first row of whole numbers does."""
_MOST = 4
_QUALTRICS = re.compile(r"""\{["']ImportId["']:""")
_HEADING = re.compile(r"(transform(ation)?s?|factors|t-?codes?|units?|labels?) ?:?", re.I)
_UNIT_OR_PHRASE = re.compile(
    r".*[ ?%/()\[\]°²^].*|[kcdmµμunp]?(g|m|l|s|mol|pa|hz|j|w|v)[23]?|mmhg|bpm|pp[mb]|kcal|"
    r"years?|yrs?|months?|weeks?|days?|h|hours?|min|usd|eur|percent|count|score|points",
    re.I,
)
_NO_VALUE = re.compile(
    r"n\.?r\.?|(not?|don.?t) \w+( \w+)?|"
    r"(refus|unknown|absent|fail|pending|skip|declin|invalid|error|withdr|lost)\w*( \w+){0,2}",
    re.I,
)


class Layout(NamedTuple):
    """How the rows of a file make a table."""

    unit: str
    """What messages call a row: "line" in text, and "row" in a sheet."""
    skipped: list[int]
    """The numbers of the lines above the table that are worth a note."""
    start: int
    """The number of the header's line or, without one, of the first line of data."""
    header: list[str] | None
    width: int
    short_header: bool
    """Whether the header left out the column of row names, as R's write.table does."""
    labelled: bool
    """Whether each row starts with a name."""
    has_labels: bool
    """Whether any column holds names, which even a row of gaps would have."""
    one_column: bool
    note: str | None
    numeric: list[int]
    """The columns that hold numbers, among those looked at."""
    label_lines: list[int]
    """The numbers of the lines of labels, units or codes under the header."""
    warning: str | None

    @property
    def data_start(self) -> int:
        """The number of the first line that may hold data."""
        return max(self.label_lines, default=self.start) + (self.header is not None)


def find_layout(rows: Sequence[Row], source: str, unit: str, fmt: ReadOptions) -> Layout:
    """Work out the layout from the first rows. `unit` is what messages call one: line or row."""
    table = Sample(rows, fmt.na)
    start = _find_start(rows, table, source, fmt)
    first = rows[start]
    line = f"{unit} {first.record.line}"
    body = Sample(rows[start + 1 :], fmt.na, first.width)
    names = note = None
    commented = _commented_header(rows[start - 1], table) if start else None
    if fmt.label_rows and not commented:
        names = split(first.record.text)
    elif fmt.header is None and _is_header(first, body, f"{source}, {line}", fmt):
        names = split(first.record.text)
        if first.has_numbers():
            note = f"took {line} for the header; if it is data, {fmt.if_data}"
    elif commented and fmt.header is not False and not table.is_names(first):
        start, names, body = start - 1, commented, Sample(rows[start:], fmt.na)
        note = f"took the comment in {unit} {rows[start].record.line} for the header"
    elif fmt.header:
        names = split(first.record.text)
    else:
        body = Sample(rows[start:], fmt.na, first.width)

    labels, warning = list[int](), None
    if names is not None:
        below = [row for row in rows[start + 1 :] if row.used and not row.is_comment(body.width)]
        if count := count_label_rows(names, below, source, unit, fmt):
            labels = [row.record.line for row in below[:count]]
            body = Sample(below[count:], fmt.na, first.width)
        if fmt.label_rows is None and not (fmt.transpose or fmt.per_variable):
            warning = _may_be_codes(below[count:], count, unit, fmt)
    text = [at for at in body.filled if body.is_text(at)]
    width, short, labelled = body.width, False, bool(text) and text[0] == body.filled[0]
    if names is not None:
        named = max((at + 1 for at, name in enumerate(names) if name), default=1)
        short = len(names) < body.width and body.used == named + 1 and body.has_row_names()
        names = ["", *names[:named]] if short else names[: max(named, body.width)]
        width = len(names)
        labelled = labelled or (width > 1 and not names[0] and 0 in body.filled)
    one_column = width == 1 or (len(body.filled) == 1 and sum(map(bool, names or [])) <= 1)
    # Without a header, an empty row at the top might have been a row of gaps.
    above = (row for row in rows[:start] if row.used or (not names and (row.width or one_column)))
    skipped, top = [row.record.line for row in above], rows[start].record.line
    has_labels = labelled or bool(text)
    found = (names, width, short, labelled, has_labels, one_column, note)
    return Layout(unit, skipped, top, *found, body.numeric, labels, warning)


def _may_be_codes(rows: list[Row], above: int, unit: str, fmt: ReadOptions) -> str | None:
    """Warn of a first observation that looks like a row of codes, or of the columns' numbers."""
    if len(rows) < 6:
        return None
    first, below = rows[0], Sample(rows[1:], fmt.na)
    readings = {at: first.reading(at) for at in below.numeric}
    values = {at: abs(one.point) for at, one in readings.items() if one.kind in NUMERIC}
    numbers = list(values.values())
    if not numbers or not all(number.is_integer() for number in numbers):
        return None
    odd = has_heading(first, below) or (len(numbers) > 2 and _is_run(numbers))
    # A series may well start at 0, or at a base of 1 or 100.
    coded = len(set(numbers)) > 1 and max(numbers) < 10
    if _chance_as_data(values, below) >= (_PERHAPS_NAMES if odd else _LIKELY_CODES * coded):
        return None
    fix = fmt.remedy(f"give `label_rows={above + 1}`; if not, `label_rows={above}`", "delete it")
    return (
        f"took {unit} {first.record.line} for an observation, though it has only whole numbers, "
        f"unlike those below it. If it holds codes, {fix}"
    )


def _find_start(rows: Sequence[Row], table: Sample, source: str, fmt: ReadOptions) -> int:
    """Pass over empty rows, comments and titles."""
    kept = [at for at, row in enumerate(rows) if row.used and not row.is_comment(table.width)]
    if not kept:
        after = f" after the {fmt.skip_rows:,} of `skip_rows`" if fmt.skip_rows else ""
        raise InputError(f"{source} is empty: it has no rows of data{after}.")
    if fmt.skip_rows is not None:
        return kept[0]
    # Rows that hold numbers are passed over only on the way to a row of names.
    uncommented = [at for at in kept if not rows[at].is_commented()]
    for at, following in pairwise(uncommented):
        row = rows[at]
        if table.is_names(row):
            apart = following > at + 1 or _is_lesser(row, rows[following])
            if not (apart and table.is_names(rows[following])):
                return at
        elif table.is_full(row) and row.width >= table.used:
            # Names such as years are no words, but short lines above them are still no data.
            with suppress(InputError):
                below = Sample(rows[at + 1 :], fmt.na, row.width)
                if at > uncommented[0] and _is_header(row, below, source, fmt):
                    return at
            break
    return next(at for at in kept if at == kept[-1] or not _is_title(rows[at], table))


def _is_lesser(row: Row, following: Row) -> bool:
    """Whether, of two rows of words, the first looks like a title and not names above units."""
    if len(row.filled()) < len(following.filled()) and row.cell(0):
        return True
    # The commas of a sentence have spaces after them.
    sentence = row.width > 1 and all(cell.startswith(" ") for cell in row.cells[1:])
    return sentence and "\n " not in following.record.text


def _is_title(row: Row, table: Sample) -> bool:
    """Whether a row is one piece of text, and not the name of a row whose cells are all gaps."""
    filled = row.filled()
    if len(filled) != 1 or not table.is_word(row, filled[0]) or len(table.filled) < 3:
        return False
    return row.width < table.used or filled[0] in table.numeric or " " in row.cell(filled[0])


def _commented_header(row: Row, table: Sample) -> list[str] | None:
    """Return the names in a comment just above the data, where numpy.savetxt puts them."""
    if not row.is_commented():
        return None
    names = split(row.record.text.lstrip(" #"))
    if len(names) == table.width + 1 and not names[0]:
        names = names[1:]
    if not len(names) == len(set(names)) == table.width or (table.width == 1 and " " in names[0]):
        return None
    worded = sum(read(names[at]).kind >= Kind.LETTER for at in table.numeric)
    return names if 2 * worded > len(table.numeric) else None


def _is_header(first: Row, below: Sample, place: str, fmt: ReadOptions) -> bool:
    """Compare the first row with those below it, and refuse to guess where it could be either."""
    if not below.rows:
        return all(first.reading(at).kind >= Kind.LETTER for at in first.filled())
    words = [at for at in first.filled() if below.is_word(first, at)]
    if not below.numeric:
        # With no numbers to go by, names are words that do not come again below.
        again = any(first.cell(at) == row.cell(at) for row in below.rows for at in words)
        letters = all(first.cell(at) in "TF" for at in words)
        return not (again or letters or first.has_numbers())
    shift = first.width == below.used - 1 and below.has_row_names()
    above = {at: at - shift for at in below.numeric if at >= shift}
    worded = len(set(above.values()).intersection(words))
    readings = {column: first.reading(at) for column, at in above.items()}
    values = {at: reading.point for at, reading in readings.items() if reading.kind in NUMERIC}
    if not values:
        return worded > 0 or (bool(words) and first.width != below.width)

    numbers = list(values.values())
    whole = all(number.is_integer() for number in numbers)
    distinct = len(set(numbers)) == len(numbers)
    if worded:
        # Numbers among names are identifiers or years, or wavelengths or times in order.
        if worded > len(numbers) or (distinct and (whole or _is_ordered(numbers))):
            return True
        raise _unsure(place, fmt, "has both words and numbers")
    if not distinct or any(below.is_gap(first, at) for at in columns_seen(first.used)[1:]):
        return False
    if shift:
        return whole or first.record.quoted or _is_ordered(numbers)
    if _is_marked_as_names(first, below):
        return True
    chance = _chance_as_data(values, below) if whole else 1.0
    signs = _signs_of_an_axis(values, below)
    if chance < _SURELY_NAMES or signs == 2:
        return True
    if chance < _PERHAPS_NAMES:
        raise _unsure(place, fmt, "has only whole numbers, unlike those below it")
    if signs:
        raise _unsure(place, fmt, "has numbers in order, as wavelengths are, unlike those below it")
    return False


def _is_marked_as_names(first: Row, below: Sample) -> bool:
    """Whether the row has R's quotes, or the empty corner that stands above an index."""
    unquoted = not any(row.record.quoted for row in below.rows)
    if first.record.quoted and unquoted and below.numeric[-1] == below.width - 1:
        return True
    if first.cell(0) or not below.has_row_names():
        return False
    index = below.values(0)
    return 0 not in below.numeric or (len(index) > 1 and index == sorted(index))


def _chance_as_data(values: dict[int, float], below: Sample) -> float:
    """Return roughly the chance that a row of data would be these distinct whole numbers."""
    numbers = list(values.values())
    columns = [below.values(at) for at in values]
    shares = [(sum(map(float.is_integer, seen)) + 1) / (len(seen) + 1) for seen in columns]
    chance = math.prod(shares) if sum(share <= 0.5 for share in shares) > 1 else 1.0
    if len(numbers) < 2:
        return chance
    rows = ([row.reading(at).point for at in values] for row in below.rows)
    if _is_run(numbers) and not any(map(_is_run, rows)):
        if chance < 1 and numbers[0] == 0:  # As pandas names the columns of an array.
            chance /= 50
        # A short run is nothing odd among small whole numbers, or in the rows of a small example.
        if chance < 1 or (len(below.rows) >= 5 and len(numbers) > 3):
            chance *= 0.1 ** (len(numbers) - 2)
    if len(below.rows) >= 5 and len(numbers) > 2:
        # Identifiers dwarf genotypes. They may dwarf counts too, but so can one odd row.
        largest = max((abs(value) for seen in columns for value in seen), default=0)
        if sorted(numbers)[len(numbers) // 2] > 10 * max(largest, 1):
            chance = min(chance, _SURELY_NAMES if largest > 2 else 0)
    return chance


def _signs_of_an_axis(values: dict[int, float], below: Sample) -> int:
    """Count the signs that numbers in order are wavelengths or times: even steps, and size."""
    if len(below.rows) < 5 or not _is_ordered(list(values.values())):
        return 0
    rows = [{at: row.reading(at).point for at in values} for row in below.ends]
    even = _has_even_steps(values) and not any(map(_has_even_steps, rows))
    far = 0
    for at, value in values.items():
        if seen := [row[at] for row in rows if math.isfinite(row[at])]:
            low, high = min(seen), max(seen)
            far += max(low - value, value - high) > high - low > 0
    return even + (4 * far >= 3 * len(values))


def _has_even_steps(values: dict[int, float]) -> bool:
    """Whether most steps from a column to the next are the same, but for rounding."""
    steps = [values[at + 1] - value for at, value in values.items() if at + 1 in values]
    steps = sorted(filter(math.isfinite, steps))
    if len(steps) < 5 or not (usual := steps[len(steps) // 2]):
        return False
    return sum(abs(step - usual) <= 0.1 * abs(usual) for step in steps) >= 0.8 * len(steps)


def _is_ordered(numbers: list[float]) -> bool:
    return len(numbers) > 2 and sorted(numbers) in (numbers, numbers[::-1])


def _is_run(numbers: list[float]) -> bool:
    return all(after - before == 1 for before, after in pairwise(numbers))


def _unsure(place: str, fmt: ReadOptions, why: str) -> InputError:
    fix = fmt.remedy("Give `header=True` or `header=False`", "Start the file with a row of words")
    return InputError(f"{place}: the first row {why}, so it could be names or data. {fix}.")


def count_label_rows(
    names: list[str], rows: list[Row], source: str, unit: str, fmt: ReadOptions
) -> int:
    """Count the labels among the filled rows below a header. Refuse one that could be data."""
    if fmt.label_rows is not None:
        if fmt.label_rows and fmt.label_rows >= len(rows):
            raise InputError(
                f"{source}: `label_rows={fmt.label_rows}` leaves none of the first rows for data. "
                "Give the number of rows between the header and the first observation."
            )
        return fmt.label_rows
    if fmt.transpose or fmt.per_variable:  # Each row is a variable, and may hold anything.
        return 0
    top = rows[:_MOST]
    count = max((at for at, r in enumerate(top, 1) if _QUALTRICS.search(r.record.text)), default=0)
    doubt = None
    while count < min(_MOST, len(rows) - 1):
        row, below = rows[count], Sample(rows[count + 1 :], fmt.na)
        words = [at for at in below.numeric if below.is_word(row, at)]
        if not _is_headed(row, below):
            values = sum(Kind.NUMBER <= row.reading(at).kind <= Kind.TRUTH for at in below.numeric)
            # A unit may be 1, where a quantity has none.
            valued = values and (len(words) < 2 * values or not has_heading(row, below))
            if valued or not words or len(below.numeric) < 2 or _is_like_data(row, words, below):
                break
            if not doubt and (values or not _is_labels(row, words, below)):
                doubt = row, words[0]
        count += 1
    if doubt:
        row, at = doubt
        fix = fmt.remedy(f"give `label_rows={count}`", "delete it")
        keep = fmt.remedy(", or keep it as it is with `label_rows=0`", "")
        name = names[max(0, min(at - (row.width > len(names)), len(names) - 1))]
        raise InputError(
            f"{source}, {unit} {row.record.line}, column {name!r}: "
            f"{clipped(row.cell(at))!r} is not a number. If this {unit} "
            f"holds units or labels, {fix}. If it is an observation, name its words for missing "
            f"values with `na`{keep}."
        )
    return count


def _is_headed(row: Row, below: Sample) -> bool:
    """Whether a row says what it is, as FRED-MD's Transform: does."""
    at = next((at for at in row.filled() if below.is_word(row, at)), 0)
    if not _HEADING.fullmatch(word := row.cell(at)) or (at and not word.endswith(":")):
        return False
    again = any(other.cell(at).casefold() == word.casefold() for other in below.ends)
    return not again and all(read(cell).point.is_integer() for cell in row.cells if is_number(cell))


def has_heading(row: Row, below: Sample) -> bool:
    """Whether a row starts with a word or nothing, where the others have an id or a date."""
    numbered = all(re.search(r"\d", other.cell(0)) for other in below.rows)
    whole = all(value.is_integer() for value in below.values(0))
    return bool(below.rows) and numbered and whole and not re.search(r"\d", row.cell(0))


def is_no_value(cell: str) -> bool:
    """Whether a word is one that an observation has in place of a number."""
    return is_beyond_limit(cell) or bool(_NO_VALUE.fullmatch(cell))


def _is_like_data(row: Row, words: list[int], below: Sample) -> bool:
    """Whether the words are ones that the observations have too, or could have."""
    again = any(row.cell(at) == other.cell(at) for other in below.ends for at in words)
    return again or all(is_no_value(row.cell(at)) for at in words)


def _is_labels(row: Row, words: list[int], below: Sample) -> bool:
    """Whether a row of words above numbers is surely no observation."""

    def shape(text: str) -> str:
        return re.sub(r"\d+", "0", text)

    texts = [at for at in below.filled if at not in below.numeric and row.cell(at)]
    if any(shape(row.cell(at)) == shape(other.cell(at)) for other in below.ends for at in texts):
        return False
    cells = [row.cell(at) for at in words]
    if 2 * sum(map(is_no_value, cells)) >= len(cells):
        return False
    if has_heading(row, below) and below.has_row_names() and len(set(words) - {0}) > 1:
        return True
    telling = sum(bool(_UNIT_OR_PHRASE.fullmatch(cell)) for cell in cells)
    return len(set(cells)) > 2 and 2 * telling > len(cells)

"""Rows of labels, units or codes between a header and the first observation."""

import re

from eivci.errors import InputError
from eivci.io.read_options import ReadOptions
from eivci.io.text.notation import Kind, is_beyond_limit, is_number, read
from eivci.io.text.records import Row, Sample
from eivci.wording import clipped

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

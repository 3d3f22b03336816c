"""Finding where a table starts among a file's first rows, and how its header fits it."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from eivci.errors import InputError
from eivci.inputs import Format
from eivci.io.cells import split
from eivci.io.header import is_header
from eivci.io.options import if_data
from eivci.io.rows import Row, Sample
from eivci.io.spelling import Kind, read


class Layout(NamedTuple):
    """How the rows of a file make a table."""

    start: int
    """The position of the header or, without one, of the first row of data."""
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


def find_layout(rows: Sequence[Row], source: str, unit: str, fmt: Format) -> Layout:
    """Work out the layout from the first rows. `unit` is what messages call one: line or row."""
    table = Sample(rows, fmt.na)
    start = _find_start(rows, table, source, fmt)
    first = rows[start]
    line = f"{unit} {first.record.line}"
    body = Sample(rows[start + 1 :], fmt.na, first.width)
    names = note = None
    commented = _commented_header(rows[start - 1], table) if start else None
    if fmt.header is None and is_header(first, body, f"{source}, {line}", fmt):
        names = split(first.record.text)
        if first.has_numbers():
            note = f"took {line} for the header; if it is data, {if_data(fmt)}"
    elif commented and fmt.header is not False and not table.is_names(first):
        start, names, body = start - 1, commented, Sample(rows[start:], fmt.na)
        note = f"took the comment in {unit} {rows[start].record.line} for the header"
    elif fmt.header:
        names = split(first.record.text)
    else:
        body = Sample(rows[start:], fmt.na, first.width)

    text = [at for at in body.filled if body.is_text(at)]
    width, short, labelled = body.width, False, bool(text) and text[0] == body.filled[0]
    if names is not None:
        named = max((at + 1 for at, name in enumerate(names) if name), default=1)
        short = len(names) < body.width and body.used == named + 1 and body.has_row_names()
        names = ["", *names[:named]] if short else names[: max(named, body.width)]
        width = len(names)
        labelled = labelled or (width > 1 and not names[0] and 0 in body.filled)
    one_column = width == 1 or (len(body.filled) == 1 and sum(map(bool, names or [])) <= 1)
    return Layout(start, names, width, short, labelled, labelled or bool(text), one_column, note)


def _find_start(rows: Sequence[Row], table: Sample, source: str, fmt: Format) -> int:
    """Pass over empty rows, comments and titles."""
    kept = [at for at, row in enumerate(rows) if row.used and not row.is_comment(table.width)]
    if not kept:
        after = f" after the {fmt.skip_rows:,} of --skip-rows" if fmt.skip_rows else ""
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

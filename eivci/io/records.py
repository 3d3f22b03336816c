"""Splitting lines of text into cells."""

import csv
import re
from collections.abc import Iterator
from typing import NamedTuple, TypeVar

from eivci.errors import InputError
from eivci.io import limits
from eivci.io.cells import join
from eivci.io.decoding import Line
from eivci.io.options import SPACES

NO_SEPARATOR = "\x1f"
"""Stands for the separator of a file with one column."""

_FIRST_ROWS = 100
_FIRST_WIDE_ROWS = 6
_FIRST_CHARACTERS = 1 << 20


class Record(NamedTuple):
    """One row of a file."""

    line: int
    text: str
    """The cells, as `cells.join` puts them."""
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

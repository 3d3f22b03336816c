"""CSV, TSV and other text tables, and the rows of a sheet: each is parsed once, top to bottom."""

import os
import re
from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain, dropwhile, islice
from typing import NamedTuple

import numpy as np

from eivci.errors import InputError
from eivci.io import limits
from eivci.io.input_bytes import Source, open_source
from eivci.io.naming import first_repeat
from eivci.io.number_parser import Cells
from eivci.io.read_options import Expected, ReadOptions, checked
from eivci.io.table import Draft
from eivci.io.text.data_rows import DataRows, summary_rows
from eivci.io.text.decoding import Line, read_lines
from eivci.io.text.header import Layout, find_layout
from eivci.io.text.records import Record, Row, find_separator, read_records, take_first

_EXCEL_HINT = re.compile(r'"?sep=([^"\w])"?[,;\t]*', re.IGNORECASE)

Splitter = Callable[[ReadOptions, bool], tuple[Iterator[Record], str | None]]
"""Gives a file's rows under some options, and its separator, which is None for a sheet.

With True it gives all the rows, once. With False it gives the first, as often as it is asked.
"""


class _Trial(NamedTuple):
    """What one set of options makes of a file's first rows."""

    fmt: ReadOptions
    sep: str | None
    layout: Layout
    is_ragged: bool
    """Whether its first row of data does not fit its width, as a title would not."""


def read_text(source: Source, fmt: ReadOptions) -> Draft:
    """Read a text table in one pass, having looked at its first lines."""
    _check_length(source)
    notes: list[str] = []
    return parse_text(read_lines(source, fmt.encoding, notes), source, fmt, notes)


def parse_text(rest: Iterator[Line], source: Source, fmt: ReadOptions, notes: list[str]) -> Draft:
    """Find the table in a file's lines. `notes` are those that decoding makes as it goes."""
    head = list(islice(rest, 1))
    hint = _EXCEL_HINT.fullmatch(head[0][1]) if head else None
    head = [] if hint else head
    if fmt.expected:
        like = checked(fmt.expected.format or fmt)
        head += [*islice(rest, like.skip_rows or 0), *take_first(rest, source.name)]

    def split(options: ReadOptions, whole: bool) -> tuple[Iterator[Record], str]:
        skipped = options.skip_rows or 0
        lines = dropwhile(lambda line: line[0] <= skipped, chain(head, rest if whole else ()))
        sample = take_first(lines, source.name)
        sep = options.sep or (hint[1] if hint else find_separator(sample, source.name, options))
        return read_records(chain(sample, lines), sep, source.name), sep

    draft = read_rows(split, source.name, fmt)
    draft.notes[:0] = notes
    return draft


def _check_length(source: Source) -> None:
    """Count the lines of a file that may be past the limit, which parsing takes minutes to find."""
    if source.path is None:
        return
    with open(source.path, "rb") as file:
        growth = 1 if file.read(len(source.head)) == source.head else limits.MAX_EXPANSION
        size = growth * file.seek(0, os.SEEK_END)
    end = b"\n" if b"\n" in source.head else b"\r"
    if size * source.head.count(end) > len(source.head) * limits.MAX_ROWS / 2:
        with open_source(source.path) as again:
            stream, rows = again.stream(), -1
            while chunk := stream.read(1 << 20):
                rows += int(np.count_nonzero(np.frombuffer(chunk, np.uint8) == ord(end)))
                limits.check_shape(source.name, rows, 1, allocate=False)


def read_rows(split: Splitter, source: str, fmt: ReadOptions) -> Draft:
    """Find the table among the rows of a file or a sheet, and note every row left out."""
    trials, detected, forced = _trials(split, source, fmt)
    # Rows at the top can be given up after parsing, so start with the most.
    unforced = [one for one in trials if one is not forced]
    first = min(unforced, key=lambda one: (one.is_ragged, one.layout.data_start), default=forced)
    records, sep = split(first.fmt if first else fmt, True)
    sample = take_first(records, source)
    layout = first.layout if first else _layout(sample, sep, source, fmt)
    body = DataRows(layout, source, sep, fmt)
    top = layout.data_start
    cells = body.collect(chain([row for row in sample if row.line >= top], records))
    lines, unit = body.lines, layout.unit
    if not lines:
        raise InputError(
            f"{source} has a header ({unit} {layout.start}) but no rows of data. "
            f"If that is data, {fmt.if_data}."
        )
    if sep is None:
        cells = replace(cells, mark=None, typed=True)
    if count := summary_rows(cells, layout.header, fmt):
        body.note("skipped {} as a summary of the rows above", lines[-count:])
        cells, lines = cells.part(slice(-count)), lines[:-count]
    if first and fmt.expected:
        alike = [one for one in trials if (one.sep, one.layout.width) == (sep, layout.width)]
        alike = [one for one in alike if one.layout.data_start >= top]
        layout = _settle(alike, detected, forced, cells, lines, fmt.expected) or layout
        above = bisect_left(lines, layout.data_start)
        cells, lines = cells.part(slice(above, None)), lines[above:]
    if layout.short_header:
        _check_row_names(cells, lines, source, unit)
    later, body.notes = body.notes, []
    body.note("skipped {} above the table", layout.skipped)
    body.note("skipped {} under the header, as labels, units or codes", layout.label_lines)
    return Draft(
        source,
        cells if layout.header is not None else _without_margin(cells),
        layout.header,
        row_place=lambda row: f"{unit} {lines[row]}",
        header_place=None if layout.header is None else f"{unit} {layout.start}",
        label_rows=len(layout.label_lines),
        is_sheet=sep is None,
        notes=[*body.notes, *filter(None, [layout.note]), *later],
        warnings=[*filter(None, [layout.warning]), *body.warnings],
    )


def _layout(sample: list[Record], sep: str | None, source: str, fmt: ReadOptions) -> Layout:
    return find_layout(list(map(Row, sample)), source, "row" if sep is None else "line", fmt)


def _trials(
    split: Splitter, source: str, fmt: ReadOptions
) -> tuple[list[_Trial], _Trial | InputError | None, _Trial | None]:
    """Try the data's options, detection and a forced header on another table's first rows.

    Returns those that are still in the running, what detection gave, and what the header gave.
    """

    def attempt(options: ReadOptions) -> _Trial:
        records, sep = split(options, False)
        sample: list[Record] = []
        with suppress(InputError):  # The first lines may end inside a quoted cell.
            sample.extend(records if sep else take_first(records, source))
        layout = _layout(sample, sep, source, options)
        rows = (Row(record) for record in sample if record.line >= layout.data_start)
        row = next((row for row in rows if row.used), None)
        return _Trial(options, sep, layout, not (row and row.used <= layout.width <= row.width))

    expected = fmt.expected
    if expected is None or not (expected.format or expected.is_header):
        return [], None, None
    like = forced = None
    if expected.format and (options := checked(expected.format, expected)) != fmt:
        with suppress(InputError):
            like = attempt(options)
    if like and like.layout.width == 1 and expected.several_columns:
        like = None  # The wrong separator leaves the right number of rows, but a single column.
    try:
        detected: _Trial | InputError = attempt(fmt)
    except InputError as error:
        detected = error
    trials = [one for one in (like, detected) if isinstance(one, _Trial)]
    # The data's `skip_rows` could pass over a header here, so names count for more than rows.
    # Whether this table has the data's `label_rows` too, only its number of rows can tell.
    for one in [] if like and like.fmt.label_rows else trials:
        names = [name for name in one.layout.header or [] if name]
        if not expected.names.isdisjoint(names) and not first_repeat(names):
            return [one], one, None
    if expected.is_header:
        with suppress(InputError):
            trials.append(forced := attempt(replace(fmt, header=True)))
    return trials, detected, forced


def _settle(
    trials: list[_Trial],
    detected: _Trial | InputError | None,
    forced: _Trial | None,
    cells: Cells,
    lines: Sequence[int],
    expected: Expected,
) -> Layout | None:
    """Choose where the table starts, now that its rows can be counted."""
    for one in trials:
        layout = one.layout
        below = cells.part(slice(bisect_left(lines, layout.data_start), None))
        if one is not forced and below.shape[0] == expected.rows:
            return layout
        names = [name for name in layout.header or [] if name]
        if one is forced and expected.is_header and expected.is_header(names, below):
            return layout._replace(note=expected.header_note)
    if isinstance(detected, InputError):
        raise detected
    return detected.layout if detected and detected in trials else None


def _check_row_names(cells: Cells, lines: Sequence[int], source: str, unit: str) -> None:
    names = cells.texts(0)
    if repeat := first_repeat(names):
        first, second = repeat
        raise InputError(
            f"{source}, {unit} {lines[second]}: the header has one name too few, and the first "
            f"column cannot be row names, since {names[first]!r} is also in {unit} {lines[first]}. "
            "Add the missing name to the header."
        )


def _without_margin(cells: Cells) -> Cells:
    """Drop the empty columns that trailing separators add to a table without a header."""
    width = cells.shape[1]
    while width > 1 and cells.is_empty(width - 1):
        width -= 1
    return cells.part((slice(None), slice(width)))

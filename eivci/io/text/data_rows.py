"""Collecting the rows of a text file or a sheet, and accounting for every one left out."""

import re
from array import array
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from itertools import takewhile

import numpy as np

from eivci.core.arrays import Floats
from eivci.core.wording import counted, listed
from eivci.errors import InputError
from eivci.io import limits
from eivci.io.notation import Kind, is_number, read
from eivci.io.number_parser import Cells, Collector, join, split
from eivci.io.read_options import SPACES, ReadOptions
from eivci.io.text.header import Layout, is_no_value
from eivci.io.text.records import NO_SEPARATOR, Record, Row

_MOST_FOOTNOTES = 50
_MOST_FOOTNOTE_CELLS = 40
_CHECK_EVERY = 1 << 22
_SEPARATOR_NAMES = {"\t": "tabs", ",": "commas", ";": "semicolons", SPACES: "spaces"}
_SURE = r"(grand )?totals?|sum|mean|average|avg|median|summe|gesamt(ergebnis)?|mittelwert"
# On their own, these could name a person or a place.
_LIKELY = (
    r"s\.?[de]\.?m?|st(andar)?d?\.? ?(dev|deviation|err|error)?|var(iance)?|cv|n|count|"
    r"m(in|ax)(imum)?|range|\d\d%"
)
_MOST_SUMMARIES = 12
_FEWEST_TERMS = 10
_COLUMNS_SEEN = 10


class DataRows:
    """Sorts the records below the header: data, spacers, comments, footnotes, other tables."""

    def __init__(self, layout: Layout, source: str, sep: str | None, fmt: ReadOptions):
        self.lines = array("q")
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self._layout, self._source, self._sep, self._fmt = layout, source, sep, fmt
        self._unit = layout.unit
        self._collector = Collector("." if sep is None else fmt.decimal, commas_likely=sep == ";")
        # What these rows are depends on whether more data follows.
        self._held: list[Record] = []
        self._footnotes: list[Record] = []
        self._comments: list[int] = []
        self._hashed: list[int] = []
        self._spacers: list[int] = []
        self._gaps: list[int] = []
        self._repeats: list[int] = []
        self._first_key = ""
        names = layout.header or []
        worded = len(names) > 1 and not any(map(is_number, names[:_MOST_FOOTNOTE_CELLS]))
        self._header = join(names[layout.short_header :]) if worded else None

    def collect(self, records: Iterator[Record]) -> Cells:
        """Parse the rows of data. Afterwards `lines` holds the number of each in its file."""
        width = self._layout.width
        add, lines, held = self._collector.add, self.lines, self._held
        step = next_check = max(1, _CHECK_EVERY // width)
        header = self._header
        for record in records:
            line, text, size, _ = record
            # Nearly every row is full width, and starts and ends with a value.
            plain = size == width and text[:1] not in "#\n " and text[-1] not in "\n "
            if plain and lines and not held and text != header:
                add(text)
                lines.append(line)
            elif held and self._starts_a_table(Row(record)):
                break
            else:
                self._sort(record)
            if len(lines) >= next_check:
                limits.check_shape(self._source, len(lines), width)
                next_check += step
        limits.check_shape(self._source, len(lines), width)
        cells = self._first_table(self._collector.finish(len(lines), width))
        self.note("skipped {} as comments", self._comments)
        self.note(
            "took {} for data, despite the #; for a comment, put a space after it", self._hashed
        )
        self.note("skipped {}, where the header comes again", self._repeats)
        self.note("skipped {}, which held nothing", self._spacers)
        self.note("took {}, which held nothing, for gaps", self._gaps)
        self.note("skipped {} below the table", [record.line for record in self._footnotes])
        doubtful = [r.line for r in held if r.width or self._layout.one_column]
        if not self._footnotes:
            self.note("skipped {} at the end, which held nothing", doubtful)
        return cells

    def _sort(self, record: Record) -> None:
        row, layout = Row(record), self._layout
        if row.is_comment(layout.width):
            self._comments.append(record.line)
        elif not row.used and not (record.quoted and layout.one_column):
            self._held.append(record)
        elif record.text == self._header and not self._held:
            self._repeats.append(record.line)
        elif (self._held and self._is_names(row)) or self._may_be_footnote(row):
            self._held.append(record)
            self._footnotes.append(record)
            if len(self._footnotes) > _MOST_FOOTNOTES:
                self._release()
        else:
            self._release()
            self._add(record)
            if row.is_commented():
                self._hashed.append(record.line)
        limits.check_spare_rows(self._source, len(self._held) + len(self._comments))

    def _is_names(self, row: Row) -> bool:
        """Whether a row below some data could be the header of another table."""
        if not self.lines or row.used < 2 or not self._layout.numeric:
            return False
        kinds = [row.reading(at).kind for at in self._layout.numeric if at < row.used]
        worded = Kind.TEXT in kinds and not row.has_numbers() and len(row.filled()) > 1
        return worded or self._is_same_header(row)

    def _is_same_header(self, row: Row) -> bool:
        names = [*filter(None, self._layout.header or [])]
        return names == [*filter(None, split(row.record.text))] and not all(map(is_number, names))

    def _starts_a_table(self, row: Row) -> bool:
        """Whether a row is the first of a second table. Refuse one that may continue the first."""
        *above, names = map(Row, self._held)
        fits = names.used - 1 <= row.used <= names.width + 1
        if not (above and fits and row.has_numbers() and self._is_names(names)):
            return False
        titled = any(title.used for title in above)
        lines = above[0].record.line, names.record.line
        self._end_table(len(self.lines), lines, row.cell(0), self._is_same_header(names), titled)
        self._held.clear()
        self._footnotes.clear()
        return True

    def _first_table(self, cells: Cells) -> Cells:
        """Cut the rows at a second table whose names follow the first with no line between."""
        lines, numeric = self.lines, self._layout.numeric
        for at, line in enumerate(self._repeats):
            row = bisect_left(lines, line)
            if 0 < row < len(lines) and self._restarts(key := cells.part([row]).texts(0)[0]):
                self._end_table(row, (line, line), key, same=True, titled=False)
                del self._repeats[at:], lines[row:]
                cells = cells.part(slice(row))
                break
        if self._fmt.transpose or self._fmt.per_variable or cells.codes is None or len(numeric) < 2:
            return cells
        rows = np.flatnonzero(cells.codes[1:-1, numeric[-1]]) + 1
        rows = rows[np.isnan(cells.values[rows, numeric[-1]])]
        rows = rows[cells.codes[rows, numeric[-1]] != cells.codes[rows, numeric[-2]]]
        rows = rows[np.isnan(cells.values[np.ix_(rows, numeric)]).all(axis=1)]
        for row in rows[:_MOST_FOOTNOTES].tolist():
            words = {cells.words[code] for code in cells.codes[row, numeric].tolist()}
            named = (read(w).kind is Kind.TEXT and w not in self._fmt.na for w in words)
            if len(words) == len(numeric) and all(named) and not any(map(is_no_value, words)):
                key = cells.part([row + 1]).texts(0)[0]
                self._end_table(row, (lines[row], lines[row]), key, same=False, titled=False)
                del lines[row:]
                return cells.part(slice(row))
        return cells

    def _restarts(self, key: str) -> bool:
        """Whether the months come again, or years follow months, as in Kenneth French's files."""
        keys = (self._first_key, key)
        dated = all(key.isdigit() and len(key) in (4, 6, 8) for key in keys)
        return dated and (keys[0] == keys[1] or len(keys[0]) > len(keys[1]))

    def _end_table(
        self, rows: int, between: tuple[int, int], key: str, same: bool, titled: bool
    ) -> None:
        """Say that only some rows were read, or refuse if the rest may belong with them.

        `between` are the first line after those rows and that of the second table's names. `key` is
        that table's first cell; it may have the `same` names, and be `titled`.
        """
        fmt, unit, (after, line) = self._fmt, self._unit, between
        other = fmt.remedy(f"give `skip_rows={line - 1}`", "save it as a file of its own")
        sure = self._restarts(key) or (titled and not same and rows >= 10)
        span = f"{unit} {line}" if after == line else f"{unit}s {after} to {line}"
        if fmt.skip_rows is None and not sure:
            first = fmt.remedy(f"give `skip_rows={self._layout.start - 1}`", "delete the rest")
            raise InputError(
                f"{self._source}, {unit} {line}: a second table starts here. To read the first "
                f"alone, {first}; for the second, {other}. If they are one table, delete {span}."
            )
        (self.notes if sure else self.warnings).append(
            f"read only the table that ends in {unit} {self.lines[rows - 1]}; for the one that "
            f"starts in {unit} {line}, {other}"
        )

    def _may_be_footnote(self, row: Row) -> bool:
        """Whether a row, should no data follow it, is a remark and not an observation."""
        layout, apart = self._layout, bool(self._held)
        if not self.lines or row.used > _MOST_FOOTNOTE_CELLS:
            return False
        kinds = [row.reading(at).kind for at in row.filled()]
        if not kinds or kinds[0] is not Kind.TEXT:
            return False
        text = row.cell(row.filled()[0])
        fits = row.used <= layout.width <= row.width
        if layout.one_column:
            return apart and not layout.labelled and (" " in text or not fits)
        if row.has_numbers():
            wordy = 2 * kinds.count(Kind.TEXT) > len(kinds)
            return not fits and wordy and (apart or (self._sep == SPACES and not layout.labelled))
        # In a table whose rows have names, a name alone is a row of gaps or a row cut short.
        remark = not layout.labelled or (" " in text and (apart or not fits)) or ": " in text
        if fits:
            return len(kinds) == 1 and remark
        return remark or apart or not text[0].isalnum()

    def _release(self) -> None:
        """Deal with the held rows, now that they are known to be inside the table."""
        layout = self._layout
        for record in self._held:
            full = record.width >= layout.width and not layout.has_labels
            if record.text.strip():
                self._add(record)
            elif (layout.one_column or full) and not self._fmt.per_variable:
                # Dropping such a row would pair all later ones wrongly with another file's.
                self._gaps.append(record.line)
                self._add(Record(record.line, "\n" * (layout.width - 1), layout.width))
            else:
                self._spacers.append(record.line)
        self._held.clear()
        self._footnotes.clear()

    def _add(self, record: Record) -> None:
        text, extra = record.text, record.width - self._layout.width
        if extra > 0:
            text, *rest = text.rsplit("\n", extra)
            if "".join(rest).strip():
                raise self._ragged(record)
        elif extra < 0:
            header = self._layout.header
            # A row may lack the trailing separators that others have.
            if header is None or any(header[extra:]):
                raise self._ragged(record)
            text += "\n" * -extra
        if not self.lines:
            self._first_key = text.partition("\n")[0].strip()
        self._collector.add(text)
        self.lines.append(record.line)

    def _ragged(self, record: Record) -> InputError:
        layout, sep = self._layout, self._sep
        model = (
            "the other rows have"
            if layout.header is None or layout.short_header
            else "the header has"
        )
        if record.width < layout.width:
            advice = "Write NA for each gap, and check that the file is not cut short."
        else:
            advice = "Name every column, and put quotes round a cell that holds the separator."
        if sep is not None and sep != NO_SEPARATOR and len(self.lines) < 2:
            name = _SEPARATOR_NAMES.get(sep, repr(sep))
            advice += f" If the cells are not separated by {name}, " + self._fmt.remedy(
                "give `sep`; to pass over a title, give `skip_rows`.",
                "save it as a plain CSV file, with no title.",
            )
        return InputError(
            f"{self._source}, {self._unit} {record.line}: {counted(record.width, 'cell')} where "
            f"{model} {layout.width:,}. {advice}"
        )

    def note(self, sentence: str, lines: Sequence[int]) -> None:
        """Add a note about some rows, if there are any. `sentence` has {} where they go."""
        if not lines:
            return
        if len(lines) == 1:
            named = f"{self._unit} {lines[0]}"
        elif lines[-1] - lines[0] == len(lines) - 1:
            named = f"{self._unit}s {lines[0]} to {lines[-1]}"
        else:
            named = f"{self._unit}s {listed(lines, str)}"
        self.notes.append(sentence.format(named))


def summary_rows(cells: Cells, header: list[str] | None, fmt: ReadOptions) -> int:
    """Count the last rows that their names or their values show to be summaries."""
    rows, width = cells.values.shape
    variables = fmt.expected.names if fmt.expected and fmt.per_variable else frozenset()
    # Where rows may be variables, one may be called total, and only the data's names can tell.
    if fmt.transpose or ((fmt.per_variable or width < 3) and not variables):
        return 0

    def is_called(pattern: str, name: str) -> bool:
        if not re.fullmatch(f"(?i)({pattern}):?", name) or name in (header or ()):
            return False
        return name.casefold() not in map(str.casefold, variables)

    last = reversed(cells.part(slice(max(1, rows - _MOST_SUMMARIES), rows)).texts(0))
    named = list(takewhile(lambda name: is_called(f"{_SURE}|{_LIKELY}", name), last))
    if any(is_called(_SURE, name) for name in named):
        return len(named)
    return 0 if fmt.per_variable else _by_value(cells.values[:, :_COLUMNS_SEEN])


def _by_value(values: Floats) -> int:
    """Find a last row of sums, or an empty row near the end with sums or means below it."""
    rows = len(values)
    if rows <= _FEWEST_TERMS:
        return 0
    for row in range(max(_FEWEST_TERMS, rows - _MOST_SUMMARIES), rows - 1):
        # Elsewhere a row of means may be data, as an experiment's centre point is.
        if np.isnan(values[row]).all() and _sums_up(values[row + 1], values[:row], means=True):
            return rows - row
    return int(_sums_up(values[-1], values[:-1], means=False))


def _sums_up(row: Floats, above: Floats, *, means: bool) -> bool:
    # A sum of few terms, as among rare events, is no evidence.
    telling = np.isfinite(row) & ((np.abs(above) > 0).sum(axis=0) >= _FEWEST_TERMS)
    telling &= ~np.isinf(above).any(axis=0)
    row, above = row[telling], above[:, telling]
    if np.count_nonzero(row) < 2:
        return False
    with np.errstate(over="ignore", invalid="ignore"):
        if means and (np.abs(row - np.nanmean(above, 0)) <= 0.02 * np.nanstd(above, 0)).all():
            return True
        return np.allclose(row, np.nansum(above, axis=0), rtol=1e-3, atol=0)

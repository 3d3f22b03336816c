"""Opening what the options name, and keeping account of the files read and the things to say."""

import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from typing import Any

from eivci.core.wording import clipped
from eivci.data.names import Names, is_sequence
from eivci.data.spec import listed_files
from eivci.errors import InputError
from eivci.io import Expected, as_table, read_list
from eivci.io.joined import Side
from eivci.io.missing_codes import columns_named
from eivci.io.number_parser import Cells
from eivci.io.read_options import checked
from eivci.io.table import Table
from eivci.options.inputs import Format, Inputs


def is_path(value: Any) -> bool:
    return isinstance(value, str | os.PathLike)


def pandas_labels(value: Any, *, across: bool) -> Any:
    """Return the index of a pandas object, or a frame's columns if `across`; else None."""
    # Whoever made a frame has already imported pandas.
    pandas = sys.modules.get("pandas")
    if pandas is None or not isinstance(value, pandas.DataFrame | pandas.Series):
        return None
    return value.columns if across and value.ndim == 2 else value.index


def require_no_text(option: str, table: Table, columns: Sequence[int], advice: str) -> None:
    """Refuse a column of text with advice that suits its option, where the table's would not."""
    for column in filter(table.is_text, columns):
        row, word = next((row, word) for row, word in enumerate(table.labels(column)) if word)
        raise InputError(
            f"`{option}`: {table.place(row, column)} starts a column of text, with "
            f"{clipped(word)!r}. {advice}"
        )


class Sources:
    """Reads each table with the format options that apply to it. Holds on to none but QC rows."""

    def __init__(self, inputs: Inputs) -> None:
        fmt = self.format = checked(inputs.format)
        self.files: list[dict[str, str]] = []
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self.runs: Side | None = None
        """The QC rows, which the data's table no longer has."""
        self.marks_runs: str | None = None
        """The column that told them apart."""
        self._data = inputs.data
        self._any_file = Format(encoding=fmt.encoding, decimal=fmt.decimal, na=fmt.na)
        self._lists: dict[str, tuple[list[str], str]] = {}
        self._unseen = columns_named(fmt.na)
        self._people = frozenset[str]()

    def data(self) -> Table:
        table = self._accept("data", self._data, as_table(self._data, "the data", self.format))
        if table.full_ids is not None:
            self._people = frozenset([*table.full_ids, *(table.row_labels or ())])
        for path in listed_files(self.format.annotations):
            if os.path.isfile(os.path.expanduser(path)):
                self.lines("annotations", path)
        return table

    def table(self, option: str, value: Any) -> Table:
        """Read a table whose layout has nothing to do with the data's."""
        return self._read(option, value, Expected())

    def further(self, value: Any, number: int) -> Table:
        """Read a further table of covariates, which has a row for each observation."""
        expected = Expected(role="covariates", people=self._people)
        return self._read("covariates", value, expected, f"covariates[{number}]")

    def response(self, value: Any, rows: int) -> Table:
        """Read a table of responses, in which a spare first 0 is pandas' name for the column."""

        def is_header(names: list[str], below: Cells) -> bool:
            values = below.texts(0) if names == ["0"] and below.shape == (rows, 1) else []
            return "0" not in values and any("." in value for value in values)

        note = "took the 0 in its first row for the header"
        expected = Expected(is_header=is_header, header_note=note, role="y", people=self._people)
        return self._read("y", value, expected)

    def per_column(self, option: str, value: Any, header: Names) -> Table:
        """Read a table of values for the data's columns, whose names may pass for numbers."""

        def is_header(names: list[str], below: Cells) -> bool:
            fits = 1 < len(set(names)) == len(names) and below.shape[0] in (1, len(names))
            return fits and set(names).issubset(header.names)

        self._check_numbered_columns(option, pandas_labels(value, across=True))
        numerals = any(name[:1].isdigit() for name in header.names)
        expected = Expected(
            names=frozenset(header.names),
            is_header=is_header if numerals else None,
            per_variable=True,
        )
        return self._read(option, value, expected)

    def like_data(self, option: str, value: Any, data: Table, name: str | None = None) -> Table:
        """Read a table laid out as the data are, or by detection where that does not fit."""
        transpose = self.format.transpose
        if getattr(value, "ndim", 0) == 2:
            self._check_numbered_columns(option, pandas_labels(value, across=not transpose))
        across = data.row_labels if transpose else data.names if data.has_header else None
        known, rows = frozenset(across or ()), len(data.names) if transpose else data.n_rows

        def is_header(names: list[str], below: Cells) -> bool:
            # Names such as 2019, or the 0, 1, 2 that pandas writes, look like a row of numbers.
            likely = len(set(names)) == len(names) and (len(names) > 2 or below.shape[0] == rows)
            return likely and (is_sequence(names) or not known.isdisjoint(names))

        expected = Expected(self.format, known, rows, transpose or len(data.names) > 2, is_header)
        return self._read(option, value, expected, name, transpose)

    def lines(self, option: str, path: str) -> list[str]:
        """Read the lines of an @file, once however many options name it."""
        if path not in self._lists:
            self._check_unread(option, path)
            with _naming(option):
                lines, checksum, notes = read_list(path, self.format.encoding)
            self._lists[path] = lines, checksum
            self.notes += notes
        lines, checksum = self._lists[path]
        self._record(option, path, checksum)
        return lines

    def unused_codes(self) -> list[str]:
        """Warn of each column that `na` names and no table read so far has."""
        return [
            f"`na` gives a code for {clipped(name)!r}, but no table has such a column, so the code "
            "was not applied. Spell the name as the header does."
            for name in sorted(self._unseen)
        ]

    def _read(
        self,
        option: str,
        value: Any,
        expected: Expected,
        name: str | None = None,
        transpose: bool = False,
    ) -> Table:
        self._check_unread(option, value)
        fmt = replace(self._any_file, transpose=transpose)
        # An object's own name already starts each message.
        with nullcontext() if expected.format and not is_path(value) else _naming(option):
            table = as_table(value, name or option, fmt, expected)
        return self._accept(option, value, table)

    def _check_unread(self, option: str, value: Any) -> None:
        if isinstance(value, str) and value == "-" and any(f["path"] == "-" for f in self.files):
            raise InputError(f"`{option}`: standard input can be read only once. Give a file.")

    def _check_numbered_columns(self, option: str, labels: Any) -> None:
        """pandas' default labels count as no names, so only this sees that they were reordered."""
        ours = pandas_labels(self._data, across=not self.format.transpose)
        if ours is None or labels is None or labels.equals(ours):
            return
        count = list(range(len(ours)))
        if count in (list(ours), list(labels)) and set(ours) == set(labels):
            raise InputError(
                f"`{option}`: the columns are numbered in another order than those of "
                "the data. Put them in the same order, or give the columns names."
            )

    def _accept(self, option: str, value: Any, table: Table) -> Table:
        if table.checksum is not None:
            self._record(
                option, os.fspath(value) if is_path(value) else table.source, table.checksum
            )
        self._unseen = {name for name in self._unseen if name not in table.names}
        self.notes += table.notes
        self.warnings += table.warnings
        if table is not value:
            # A column that is converted later may add one.
            table.notes, table.warnings = self.notes, self.warnings
        return table

    def _record(self, option: str, path: str, checksum: str) -> None:
        entry = {"role": option, "path": path, "sha256": checksum}
        if entry not in self.files:
            self.files.append(entry)


@contextmanager
def _naming(option: str) -> Iterator[None]:
    """Start a reader's refusal with the option that named the file."""
    try:
        yield
    except InputError as failure:
        raise InputError(f"`{option}`: {failure}") from None

"""Pairing the rows of another table with the rows of the data."""

import sys
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from eivci.arrays import Ints
from eivci.errors import InputError, counted
from eivci.inputs import Inputs
from eivci.tables.roles.identifiers import looks_like_label
from eivci.tables.roles.layout import Layout
from eivci.tables.roles.names import Names
from eivci.tables.roles.sources import Sources
from eivci.tables.table import Table

LABEL_COLUMNS_SEARCHED = 10
"""How many of the columns set aside are looked at for labels that another table shares."""


@dataclass(frozen=True)
class Paired:
    """A table whose rows are matched to the data's."""

    table: Table
    order: Ints | None = None
    """The table's row for each row of the data; None when they pair by position."""
    key: int | None = None
    """The column that held the ids."""

    @property
    def columns(self) -> list[int]:
        return [column for column in range(len(self.table.names)) if column != self.key]

    def row(self, data_row: int) -> int:
        return int(data_row if self.order is None else self.order[data_row])


def _cleaned(labels: list[str | None] | list[str]) -> list[str]:
    return [(label or "").strip() for label in labels]


def _pandas_index(value: Any, transposed: bool) -> Any:
    pandas = sys.modules.get("pandas")
    if pandas is None or not isinstance(value, pandas.DataFrame | pandas.Series):
        return None
    return value.columns if transposed and value.ndim == 2 else value.index


class Pairing:
    """Joins tables to the data on --id, or else checks that pairing by position is safe."""

    def __init__(self, layout: Layout, inputs: Inputs, sources: Sources) -> None:
        self.layout, self.sources = layout, sources
        self.data = layout.table
        self.id_name = inputs.id
        self.index = _pandas_index(inputs.data, inputs.format.transpose)
        self.ids = None if inputs.id is None else list(self._rows_by_id(self.data, layout.id))

    def pair(self, table: Table, value: Any, *, transposed: bool = False) -> Paired:
        """Match a table, which was read from `value`, to the data."""
        key = None
        if self.id_name is not None:
            key = Names(table.names, table.source).find(self.id_name, "--id")
            if key is None and not table.has_header and table.is_text(0):
                key = 0
            # A mask made from the whole table has the id's name over a column of ones.
            if key is not None and len(set(table.labels(key))) > 1:
                return self._join(table, key)
            if self._labels_are_ids(table):
                return self._join(table, None, key)
            if table.checksum is not None:
                self.sources.notes.append(
                    f"{table.source} has no ids, so its rows pair with those of "
                    f"{self.data.source} by position."
                )
        if table.n_rows != self.data.n_rows:
            raise InputError(
                f"{table.source} has {counted(table.n_rows, 'row')} but {self.data.source} has "
                f"{self.data.n_rows:,}. Rows pair by position unless both tables have the column "
                f"that --id names.{self._header_hint(table)}"
            )
        order = self._order_by_labels(table, _pandas_index(value, transposed))
        if order is None:
            self._check_shared_labels(table)
        return Paired(table, order, key)

    def _header_hint(self, table: Table) -> str:
        if table.n_rows == self.data.n_rows + 1 and not table.has_header:
            return " If its first row is a header, give the columns names that are not numbers."
        return ""

    def _labels_are_ids(self, table: Table) -> bool:
        """Row labels stand in for the id column unless they are a mere count of the rows."""
        if table.row_labels is None:
            return False
        named = Names([table.row_label_name or ""], table.source).find(self.id_name or "", "--id")
        return (
            named is not None
            or not all(label.isdigit() for label in table.row_labels)
            or (not _is_count(table.row_labels) and set(self.ids or ()) <= set(table.row_labels))
        )

    def _rows_by_id(self, table: Table, column: int | None) -> dict[str, int]:
        rows: dict[str, int] = {}
        labels = (table.row_labels or []) if column is None else table.labels(column)
        for row, label in enumerate(_cleaned(labels)):
            if not label:
                raise InputError(f"{table.place(row, column)}: the id is missing. Fill it in.")
            if rows.setdefault(label, row) != row:
                raise InputError(
                    f"{table.place(row, column)}: the id {label!r} is also at "
                    f"{table.place(rows[label])}. Ids must differ; for a label that rows share, "
                    "use --cluster."
                )
        return rows

    def _join(self, table: Table, column: int | None, key: int | None = None) -> Paired:
        ids, rows = self.ids or [], self._rows_by_id(table, column)
        absent = [row for row, label in enumerate(ids) if label not in rows]
        if absent:
            others = f", nor for {len(absent) - 1:,} more" if len(absent) > 1 else ""
            raise InputError(
                f"{table.source} has no row for the id {ids[absent[0]]!r} "
                f"({self.data.place(absent[0])}){others}. Add a row for each id, or take those "
                f"rows out of {self.data.source}."
            )
        if extra := len(rows) - len(ids):
            self.sources.notes.append(
                f"Left out {counted(extra, 'row')} of {table.source} with an id that is not in "
                f"{self.data.source}."
            )
        order = np.array([rows[label] for label in ids], np.intp)
        return Paired(table, order, key if column is None else column)

    def _order_by_labels(self, table: Table, index: Any) -> Ints | None:
        """Compare row labels where both tables have them, and reorder by ones that are words."""
        ours, theirs = self.data.row_labels, table.row_labels
        if index is not None and self.index is not None:
            if index.equals(self.index):
                return None
            ours, theirs = [str(label) for label in self.index], [str(label) for label in index]
        if theirs is None:
            return None
        if ours is None:
            if table.checksum is not None and _is_count(theirs, shuffled=True):
                self.sources.warnings.append(
                    f"The rows of {table.source} are numbered out of order, but pair with those "
                    f"of {self.data.source} by position. If that is wrong, join them with --id."
                )
            return None
        ours, theirs = _cleaned(ours), _cleaned(theirs)
        if ours == theirs or (index is None and _is_count(ours) and _is_count(theirs)):
            return None
        rows = {label: row for row, label in enumerate(theirs)}
        # Numbers may be left over from a sort, or renewed since; nothing tells which.
        numbered = all(label.isdigit() for label in ours)
        if numbered or len(rows) < len(theirs) or rows.keys() != set(ours):
            raise self._mismatch(
                table,
                ours,
                theirs,
                "Put the rows in the same order with the "
                "same labels, or give both tables a column of ids and name it with --id.",
            )
        self.sources.notes.append(
            f"The rows of {table.source} are in another order, and were matched by their labels."
        )
        return np.array([rows[label] for label in ours], np.intp)

    @cached_property
    def _label_columns(self) -> dict[str, list[str]]:
        """The columns set aside that tell every row of the data apart."""
        data, layout = self.data, self.layout
        aside = [column for column in layout.aside if column not in layout.response]
        named = [column for column in aside if looks_like_label(data.names[column])]
        text = [column for column in aside[:LABEL_COLUMNS_SEARCHED] if data.is_text(column)]
        found = {data.names[c]: _cleaned(data.labels(c)) for c in dict.fromkeys(named + text)}
        return {name: labels for name, labels in found.items() if len(set(labels)) == data.n_rows}

    def _check_shared_labels(self, table: Table) -> None:
        """Refuse to pair by position when both tables show that the rows are different ones."""
        if not table.has_header and table.row_labels is None:
            return
        header = Names(table.names, table.source)
        for name, ours in self._label_columns.items():
            column = header.find(name, table.source)
            theirs = _cleaned((table.row_labels or []) if column is None else table.labels(column))
            if column is None:
                telling = set(theirs) == set(ours) and not _is_count(theirs)
            else:
                telling = len(set(theirs)) > 2
            if telling and theirs != ours:
                raise self._mismatch(table, ours, theirs, f"To join them, give --id {name!r}.")

    def _mismatch(self, table: Table, ours: list[str], theirs: list[str], fix: str) -> InputError:
        row = next(row for row, label in enumerate(ours) if label != theirs[row])
        return InputError(
            f"The rows do not line up: {table.place(row)} is labelled {theirs[row]!r}, but "
            f"{self.data.place(row)} is labelled {ours[row]!r}. {fix}"
        )


def _is_count(labels: list[str], *, shuffled: bool = False) -> bool:
    """Whether the labels are 0, 1, ... or 1, 2, ...: in that order, or else in another."""
    for start in (0, 1):
        count = [str(number) for number in range(start, start + len(labels))]
        if set(labels) == set(count):
            return (labels != count) == shuffled
    return False

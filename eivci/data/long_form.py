"""Replicates in long form: a row for each reading, with an id that says whose it is.

Such a table is turned into the wide form, with a row for each id and a column for each reading.
"""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from eivci.core.arrays import Ints
from eivci.core.wording import counted, some
from eivci.data.alignment import labels_in
from eivci.data.factors import group_codes
from eivci.data.names import Names
from eivci.data.sample import numeric_columns
from eivci.data.sources import Sources, require_no_text
from eivci.data.spec import Chooser, exists, items
from eivci.errors import InputError
from eivci.io.columns import Categories, Column, ColumnType, TypedColumns
from eivci.io.naming import assemble
from eivci.io.read_options import checked
from eivci.io.table import Draft, Table
from eivci.options.inputs import Format, Inputs

_PATTERN = "{name} (reading {k})"
_MOST_READINGS = 1000
_MOST_SEARCHED = 50
_MOST_MISSED = 2
"""How many more visits there may be than any one id came to."""


def in_wide_form(table: Table, inputs: Inputs, sources: Sources) -> tuple[Table, Inputs]:
    """Widen the table if `replicates` names its columns and `id` is given. Else change nothing."""
    header = Names(table.names, table.source)
    if inputs.id is None or not _names_columns(inputs.replicates, header):
        return table, inputs
    chooser, specs = Chooser(header, len(table.names), sources.lines), inputs.replicates
    specs = [specs] if isinstance(specs, str) else specs
    by_index = inputs.id == table.row_label_name and inputs.id not in header.exact
    key = None if by_index else header.require(inputs.id, "`id`")
    chosen = {column for spec in specs for column in chooser.choose("replicates", spec).chosen}
    repeated = sorted(chosen - {key})
    require_no_text("replicates", table, repeated, "Readings are numbers.")
    owners = group_codes(table, key, np.arange(table.n_rows))
    if (owners < 0).any():
        raise InputError(
            f"{table.place(int(owners.argmin()), key)}: the id is missing. Fill it in."
        )
    most = int(np.bincount(owners).max())
    if not repeated or not 2 <= most <= _MOST_READINGS:
        raise InputError(
            f"`replicates`: with `id`, the columns {some([table.names[c] for c in repeated])} of "
            f"{table.source} are taken to have a row for each reading, but the commonest id has "
            f"{counted(most, 'row')}, and from 2 to {_MOST_READINGS:,} are needed. For readings "
            "side by side, give a pattern, as in `replicates='{name}_rep{k}'`."
        )
    others = (column for column in range(len(table.names)) if column not in {key, *repeated})
    visit, turns = _visits(table, owners, islice(others, _MOST_SEARCHED))
    wide = _Widened(table, key, owners, repeated, turns)
    order = "in the order of its rows" if visit is None else f"by {table.names[visit]!r}"
    sources.notes.append(
        f"The {table.n_rows:,} rows of {table.source} are readings of {len(wide.first):,} ids, "
        f"with the visits numbered {order}."
    )
    changes: dict[str, Any] = {"replicates": _PATTERN}
    return assemble(wide.draft(), checked(Format()), table.checksum), replace(inputs, **changes)


def _names_columns(value: Any, header: Names) -> bool:
    first = value[0] if isinstance(value, list | tuple) and value else value
    if not isinstance(first, str) or (first not in header.exact and exists(first)):
        return False
    name = next((item.strip() for item, _ in items(first)), "")
    named = first in header.exact or header.find(name, "`replicates`") is not None
    return named or ("{" not in first and bool(header.matching(name)))


def _visits(table: Table, owners: Ints, columns: Iterable[int]) -> tuple[int | None, Ints]:
    """Return the column that says which visit a row is, if any, and each row's visit from 0.

    Rows may be in any order, and a shift between visits that were mixed up would pass for error.
    """
    rows, sizes = np.arange(table.n_rows), np.bincount(owners)
    for column in columns:
        with suppress(InputError):  # A column that cannot be read may be in `drop`.
            codes = group_codes(table, column, rows)
            count = int(codes.max()) + 1
            few = codes.min() == 0 and count <= sizes.max() + _MOST_MISSED
            if few and len(np.unique(owners * count + codes)) == len(rows):
                labels, firsts = labels_in(table, column), np.unique(codes, return_index=True)[1]
                keys = [(len(labels[row]), labels[row]) for row in firsts.tolist()]
                numbered = all(re.search("[0-9]", label) for _, label in keys)
                order = sorted(range(count), key=keys.__getitem__) if numbered else rows[:count]
                return column, np.argsort(order)[codes]
    order, turns = np.argsort(owners, kind="stable"), np.empty(len(rows), np.intp)
    turns[order] = rows - (np.cumsum(sizes) - sizes)[owners[order]]
    return None, turns


class _Widened:
    """A long table's columns, read on demand, so that one which is dropped may vary freely."""

    def __init__(
        self, table: Table, key: int | None, owners: Ints, repeated: list[int], turns: Ints
    ) -> None:
        self._table, self._owners, self._turns = table, owners, turns
        self._key = key
        self.first: Ints = np.unique(owners, return_index=True)[1]
        most = int(turns.max()) + 1
        self._columns: list[tuple[int, int | None]] = [
            (column, turn)
            for column in range(len(table.names))
            for turn in (range(most) if column in repeated else [None])
        ]

    def _type_of(self, column: int) -> ColumnType:
        """Labels such as 50810A, among others that are numbers, make a column text."""
        table, kind = self._table, self._table.type_of(column)
        mixed = kind is ColumnType.NUMBER and table.has_words(column)
        labels = mixed and (column == self._key or not list(numeric_columns(table, [column])))
        return ColumnType.TEXT if labels else kind

    def draft(self) -> Draft:
        table, labels = self._table, self._table.row_labels
        names = [
            table.names[c] if turn is None else _PATTERN.format(name=table.names[c], k=turn + 1)
            for c, turn in self._columns
        ]
        types = [
            self._type_of(c) if turn is None else ColumnType.NUMBER for c, turn in self._columns
        ]
        return Draft(
            table.source,
            TypedColumns(len(self.first), types, self._read),
            names,
            labels and [labels[row] for row in self.first.tolist()],
            table.row_label_name,
            lambda row: table.place(int(self.first[row])).removeprefix(f"{table.source}, "),
        )

    def _read(self, positions: list[int]) -> Iterator[Column]:
        for column, turn in (self._columns[at] for at in positions):
            if turn is not None:
                values, own = np.full(len(self.first), np.nan), self._turns == turn
                values[self._owners[own]] = self._table.numbers([column])[own, 0]
                yield values
            elif self._type_of(column) is ColumnType.NUMBER:
                yield self._one_each(column, self._table.numbers([column])[:, 0])
            else:
                factor = self._table.factor(column)
                codes = self._one_each(column, np.where(factor.codes < 0, np.nan, factor.codes))
                each = replace(factor, codes=np.nan_to_num(codes, nan=-1).astype(np.intp))
                yield each if column in self._table.categories else Categories.tolist(each)

    def _one_each(self, column: int, values: Any) -> Any:
        """Return each id's value, which may be left out of some of its rows."""
        rows = np.flatnonzero(~np.isnan(values))[::-1]
        source = self.first.copy()
        source[self._owners[rows]] = rows
        if len(differing := rows[values[rows] != values[source][self._owners[rows]]]):
            row, table = int(differing[-1]), self._table
            earlier = table.place(int(source[self._owners[row]]))
            raise InputError(
                f"{table.place(row, column)} differs from {earlier}, which has the same id. If the "
                "column holds readings too, add it to `replicates`; if it only says which visit a "
                "row is, give it to `drop`."
            )
        return values[source]

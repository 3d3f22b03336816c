"""y, from a column of the data or from a table of its own."""

from dataclasses import dataclass
from numbers import Number
from typing import Any

import numpy as np

from eivci.arrays import Floats
from eivci.errors import InputError, counted, some
from eivci.tables.roles.cells import Mask, read_cells
from eivci.tables.roles.identifiers import looks_like_label
from eivci.tables.roles.layout import Layout
from eivci.tables.roles.names import Names, is_sequence
from eivci.tables.roles.readings import mean_of
from eivci.tables.roles.rows import Paired, Pairing
from eivci.tables.roles.sources import Sources
from eivci.tables.table import Table


@dataclass(frozen=True)
class OwnResponse:
    """A table given to --y."""

    table: Table
    column: int | None
    """None when the values lie along its one row."""

    @property
    def name(self) -> str:
        named = self.table.has_header and self.column is not None
        name = self.table.names[self.column or 0]
        # R calls a bare vector x, and pandas calls it 0.
        return name if named and name != "x" and not is_sequence([name]) else "y"


def open_response(value: Any, data: Table, id_name: str | None, sources: Sources) -> OwnResponse:
    if isinstance(value, Number):
        raise InputError(
            f"--y takes a column's name as text, or one value for each row, not {value!r}."
        )
    table = sources.table("--y", value)
    names = table.names
    if table.n_rows == 1 and len(names) == data.n_rows > 1:
        if table.has_header and data.row_labels not in (None, names):
            raise InputError(
                f"--y: {table.source} lies along a row, under names that are not the row labels "
                f"of {data.source} in their order. Give it one line for each label."
            )
        return OwnResponse(table, None)
    header = Names(names, table.source)
    key = None if id_name is None else header.find(id_name, "--id")
    columns = [column for column in range(len(names)) if column != key]
    if len(columns) > 1:
        if (named := header.find("y", "--y")) is not None:
            return OwnResponse(table, named)
        columns = [column for column in columns if not looks_like_label(names[column])]
    if len(columns) == 2 and table.is_text(columns[0]):
        columns = columns[1:]
    if len(columns) != 1:
        raise InputError(
            f"--y: {table.source} has {counted(len(names), 'column')} ({some(names)}), so the "
            "response is unclear. Give it one column, besides any that --id names, or call the "
            "response 'y'."
        )
    return OwnResponse(table, columns[0])


def read_own_response(own: OwnResponse, value: Any, pairing: Pairing) -> Floats:
    """Return y for every row of the data, NaN where it is missing."""
    if own.column is None:
        return own.table.numbers(range(len(own.table.names)))[0]
    _require_numbers(own.table, own.column)
    return read_cells(pairing.pair(own.table, value), [own.column], None)[:, 0]


def read_response_column(layout: Layout, mask: Mask | None) -> Floats:
    """Return y for every row of the data, NaN where it is missing."""
    columns = layout.response
    hidden = None if mask is None else mask.over(columns)
    if hidden is None or not hidden.any():
        _require_numbers(layout.table, columns[0])
    return mean_of(read_cells(Paired(layout.table), columns, None, hidden).T)


def _require_numbers(table: Table, column: int) -> None:
    if table.is_text(column):
        example = next((label for label in table.labels(column) if label), "")
        raise InputError(
            f"{table.source}: the response {table.names[column]!r} holds text, such as "
            f"{example[:40]!r}. Code it as numbers, or name another column with --y."
        )


def require_variation(y: Floats, layout: Layout) -> None:
    if np.all(y == y[0]):
        raise InputError(
            f"The response {layout.response_name!r} is constant: it is {y[0]:g} in every row used, "
            "so there is nothing to explain. Check --y."
        )

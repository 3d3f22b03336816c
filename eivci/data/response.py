"""y, from a column of the data or from a table of its own."""

from dataclasses import dataclass
from numbers import Number
from typing import Any

import numpy as np

from eivci.arrays import Floats
from eivci.data.cells import Mask, read_cells
from eivci.data.identifiers import columns_equal_to, looks_like_label
from eivci.data.layout import Layout
from eivci.data.names import Names
from eivci.data.readings import mean_of
from eivci.data.rows import Paired, Pairing
from eivci.data.sources import Sources, require_no_text
from eivci.errors import InputError, counted, some
from eivci.io.table import Table

NUMBERS_ONLY = "Code the response as numbers, or name another column."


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
        # R calls a bare vector x or V1, and pandas calls it 0.
        return name if named and name not in ("x", "V1", "0") else "y"


def open_response(value: Any, data: Table, id_name: str | None, sources: Sources) -> OwnResponse:
    if isinstance(value, Number):
        raise InputError(
            f"--y takes a column's name as text, or one value for each row, not {value!r}."
        )
    table = sources.response(value, data.n_rows)
    names = table.names
    if table.n_rows == 1 and len(names) == data.n_rows > 1:
        return OwnResponse(table, None)
    header = Names(names, table.source)
    key = None if id_name is None else header.find(id_name, "--id")
    columns = [column for column in range(len(names)) if column != key]
    if len(columns) > 1:
        if (named := header.find("y", "--y")) is not None:
            return OwnResponse(table, named)
        columns = [column for column in columns if not looks_like_label(names[column])]
    labelled = table.is_text(0) or (id_name is not None and not table.has_header)
    if len(columns) == 2 and columns[0] == 0 and labelled:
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
        pairing.check_across(own.table)
        return own.table.numbers(range(len(own.table.names)))[0]
    require_no_text("--y", own.table, [own.column], NUMBERS_ONLY)
    spare = [column for column in range(len(own.table.names)) if column != own.column]
    return read_cells(pairing.pair(own.table, value, spare=spare), [own.column], None)[:, 0]


def read_response_column(layout: Layout, mask: Mask | None) -> Floats:
    """Return y for every row of the data, NaN where it is missing."""
    columns = layout.response
    hidden = None if mask is None else mask.over(columns)
    if hidden is None or not hidden.any():
        require_no_text("--y", layout.table, columns, NUMBERS_ONLY)
    return mean_of(read_cells(Paired(layout.table), columns, None, hidden).T)


def check_response(y: Floats, z: Floats, names: list[str], layout: Layout) -> None:
    """Refuse a response that never varies, or that is among the covariates."""
    if np.all(y == y[0]):
        raise InputError(
            f"The response {layout.response_name!r} is constant: it is {y[0]:g} in every row used, "
            "so there is nothing to explain. Check --y."
        )
    for j in columns_equal_to(z, y):
        raise InputError(
            f"Column {names[j]!r} of {layout.table.source} is the response over again, and would "
            "explain it wholly. Give it to --drop."
        )

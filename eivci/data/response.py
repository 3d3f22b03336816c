"""The response y, from a column of the data or from a table of its own."""

from dataclasses import dataclass
from numbers import Number
from typing import Any

import numpy as np

from eivci.arrays import Floats
from eivci.data.labels import group_codes
from eivci.data.names import Names, looks_like_label
from eivci.data.roles import Roles
from eivci.data.sample import Sample, numeric_columns
from eivci.data.selection import Selection
from eivci.data.sources import Sources, require_no_text
from eivci.data.spec import exists
from eivci.diagnostics.replicates import mean_of
from eivci.diagnostics.response import Likeness, likeness, likeness_of_labels
from eivci.errors import InputError, counted, some
from eivci.inputs import Inputs
from eivci.io.table import Table
from eivci.wording import as_spec

NUMBERS_ONLY = "Code the response as numbers, or name another column."


@dataclass(frozen=True)
class ResponseTable:
    """A table that `y` gives, and the value that it was read from."""

    table: Table
    value: Any
    column: int | None
    """None when the values lie along its one row."""


def find_response(roles: Roles, inputs: Inputs, sources: Sources) -> ResponseTable | None:
    """Set the response's columns aside, or open its table. A column's name wins over a file's."""
    y = inputs.y
    if y is None or (isinstance(y, str) and (y in roles.header.exact or not exists(y))):
        _set_aside(roles, y, sources)
        return None
    if isinstance(y, Number):
        raise InputError(
            f"`y` takes a column's name as text, or one value for each row, not {y!r}."
        )
    table = sources.response(y, roles.table.n_rows)
    if table.n_rows == 1 and len(table.names) == roles.table.n_rows > 1:
        return ResponseTable(table, y, None)
    column = _response_column(table, inputs.id)
    # R calls a bare vector x or V1, and pandas calls it 0.
    if table.has_header and table.names[column] not in ("x", "V1", "0"):
        roles.response_name = table.names[column]
    return ResponseTable(table, y, column)


def _set_aside(roles: Roles, y: str | None, sources: Sources) -> None:
    table, known = roles.table, roles.known
    position = known.find("y" if y is None else y, "`y`")
    if position is None:
        if y is not None:
            raise InputError(f"`y`: there is no file {y!r}, and {known.unknown(y)}")
        raise _no_response(table)
    name = roles.response_name = known.names[position]
    roles.response = [position] if position < len(table.names) else roles.columns_named(position)
    if reason := roles.aside.get(roles.response[0]):
        raise InputError(f"`y`: {name!r} cannot be the response, because it {reason}.")
    if group := roles.group_with(roles.response[0]):
        group.check_size(group.columns, roles.header)
        roles.aside.update(dict.fromkeys(group.columns, "is a reading of the response"))
        others = [table.names[c] for c in group.columns if c not in roles.response]
        sources.notes.append(
            f"The response is {name!r}; its other readings ({some(others)}) are not part of it."
            if others
            else f"The response {name!r} is the mean of its {len(group.columns)} readings."
        )
    if len(roles.response) == 1:
        roles.aside[position] = "is the response"


def _no_response(table: Table) -> InputError:
    unnamed = "" if table.has_header else " has no header, so it"
    names = enumerate(table.names)
    measured = (name for c, name in names if not (table.is_text(c) or looks_like_label(name)))
    return InputError(
        f"{table.source}{unnamed} has no column 'y'. Add `y` with the response's name, as in "
        f"`y={next(measured, 'NAME')!r}`, or with a file that holds it. The columns "
        f"are {some(table.names, 10)}."
    )


def _response_column(table: Table, id_name: str | None) -> int:
    names, header = table.names, Names(table.names, table.source)
    key = None if id_name is None else header.find(id_name, "`id`")
    columns = [column for column in range(len(names)) if column != key]
    if len(columns) > 1:
        if (named := header.find("y", "`y`")) is not None:
            return named
        columns = [column for column in columns if not looks_like_label(names[column])]
    labelled = table.is_text(0) or (id_name is not None and not table.has_header)
    if len(columns) == 2 and columns[0] == 0 and labelled:
        columns = columns[1:]
    if len(columns) != 1:
        raise InputError(
            f"`y`: {table.source} has {counted(len(names), 'column')} ({some(names)}), so the "
            "response is unclear. Give it one column, besides any that `id` names, or call the "
            "response 'y'."
        )
    return columns[0]


def read_response_column(sample: Sample) -> Floats:
    """Return y from the data, NaN where it is missing."""
    columns = sample.roles.response
    hidden = sample.hidden(columns)
    if hidden is None or not hidden.any():
        require_no_text("y", sample.table, columns, NUMBERS_ONLY)
    return mean_of(sample.numbers(columns).T)


def read_response_table(sample: Sample, own: ResponseTable, selection: Selection) -> Floats:
    """Return y in the data's order, NaN where it is missing, and rule out the data's copy of it."""
    table, columns = own.table, range(len(own.table.names))
    if own.column is None:
        sample.aligner.check_across(table)
        y = table.numbers(columns)[0]
    else:
        require_no_text("y", table, [own.column], NUMBERS_ONLY)
        spare = [column for column in columns if column != own.column]
        y = sample.read(sample.aligner.align(table, own.value, spare=spare), [own.column])[:, 0]
    _judge_namesake(sample, y, selection)
    return y


def _judge_namesake(sample: Sample, y: Floats, selection: Selection) -> None:
    """Decide by its values whether a column with the response's name is a covariate."""
    roles, sources, name = sample.roles, sample.sources, sample.roles.response_name
    name = "Y" if name == "y" and name not in roles.known.exact else name
    named = roles.columns_named(roles.known.exact[name]) if name in roles.known.exact else []
    columns = [c for c in named if c not in roles.insisted and c not in roles.aside]
    if not columns:
        return
    if readings := [values for _, values in numeric_columns(roles.table, columns)]:
        found = min(likeness(x, y) for x in [*readings, mean_of(np.array(readings))])
    else:
        found = likeness_of_labels(group_codes(roles.table, columns[0], sample.rows), y)
    if found <= Likeness.DERIVED:
        selection.rule_out(columns, "has the response's name")
    use, drop = f"`columns={as_spec('all', name)!r}`", f"`drop={as_spec(name)!r}`"
    verdict = {
        Likeness.SAME: ", so it is not a covariate. Name it in `columns` to use it.",
        Likeness.DERIVED: ", and seems to be the response with other units or a few other values, "
        f"so it is not a covariate. Add {use} if it is one, or {drop} if not.",
        Likeness.CLOSE: " and follows it closely, but differs, so it is a covariate. Add "
        f"{drop} if it is the response in another form, or {use} if not.",
        Likeness.OTHER: f" but other values, so it is a covariate. Add {drop} to leave it out.",
    }[found]
    said = sources.warnings if found in (Likeness.DERIVED, Likeness.CLOSE) else sources.notes
    said.append(f"Column {name!r} of {roles.table.source} has the response's name{verdict}")

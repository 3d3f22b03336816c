"""The responses, from columns of the data or from a table of their own."""

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Number
from typing import Any, TypeAlias

import numpy as np

from eivci.core.arrays import Bools, Floats
from eivci.core.wording import as_spec, counted, some
from eivci.data.alignment import Aligned, bare_pedigree, labels_in
from eivci.data.factors import group_codes
from eivci.data.likeness import Likeness, likeness, likeness_of_labels
from eivci.data.names import Names, is_identifier, looks_like_label
from eivci.data.roles import Roles
from eivci.data.sample import Sample, numeric_columns
from eivci.data.selection import Selection
from eivci.data.sources import Sources, require_no_text
from eivci.data.spec import Chooser, exists, items
from eivci.errors import InputError
from eivci.io.genotypes.samples import PEDIGREE
from eivci.io.table import Table
from eivci.noise.replicates import mean_of
from eivci.options.inputs import Inputs

NUMBERS_ONLY = (
    "Code the response as numbers, or name another column. If it has two values, add "
    "`family='logistic'`."
)
Cases: TypeAlias = Callable[[Aligned, int, Bools | None], Floats]
"""Reads a table's column as 0 and 1, given the rows of the data that a mask hides."""


@dataclass(frozen=True)
class ResponseTable:
    """A table that `y` gives, and the value that it was read from."""

    table: Table
    value: Any
    columns: list[int] | None
    """None when the values lie along its one row."""


def find_responses(roles: Roles, inputs: Inputs, sources: Sources) -> ResponseTable | None:
    """Set the responses' columns aside, or open their table. A column's name wins over a file's."""
    y = inputs.y
    if getattr(y, "ndim", 0) == 1 and len(y) < roles.table.n_rows and roles.lists_names(list(y)):
        y = list(y)  # As a frame's `columns` are.
    named = isinstance(y, str) and (y in roles.header.exact or not exists(y))
    if y is None or named or roles.lists_names(y):
        if inputs.y_column is not None:
            raise InputError(
                "`y_column` chooses among the columns of a table that `y` gives, but `y` is no "
                f"file here. For columns of {roles.table.source}, give their names to `y`."
            )
        for position in _positions(roles, y, sources):
            _set_aside(roles, position, sources)
        return None
    if isinstance(y, Number):
        raise InputError(
            f"`y` takes a column's name as text, or one value for each row, not {y!r}."
        )
    table = sources.response(y, roles.table.n_rows)
    if table.n_rows == 1 and len(table.names) == roles.table.n_rows > 1:
        roles.responses["y"] = []
        return ResponseTable(table, y, None)
    columns = _response_columns(table, roles.table, inputs, sources)
    names = [table.names[c] if table.has_header else f"y{k + 1}" for k, c in enumerate(columns)]
    # R calls a bare vector x or V1, and pandas calls it 0.
    bare = len(columns) == 1 and (not table.has_header or names[0] in ("x", "V1", "0"))
    roles.responses = {name: [] for name in (["y"] if bare else names)}
    return ResponseTable(table, y, columns)


def _positions(roles: Roles, y: Any, sources: Sources) -> list[int]:
    """Return the responses' positions among the known names."""
    known = roles.known
    if y is None or isinstance(y, str):
        if (position := known.find("y" if y is None else y, "`y`")) is not None:
            return [position]
        if y is None:
            raise _no_response(roles.table)
        if not y.isdecimal() and not {*"*?[@:,#\"'"} & {*y}:
            raise InputError(f"`y`: there is no file {y!r}, and {known.unknown(y)}")
        if files := [item for item, _ in items(y) if exists(item) and item not in known.exact]:
            raise InputError(
                f"`y` takes one file, or columns of {known.source}, but was given {some(files)} in "
                "a list. Put the responses in one file, and choose them with `y_column`."
            )
    choice = Chooser(known, len(roles.table.names), sources.lines, noun="column").choose("y", y)
    sources.notes += choice.explained("y", known.names)
    # A glob that covers a variable's readings stands for the variable.
    groups = {c: known.exact[name] for name, group in roles.groups.items() for c in group.columns}
    chosen = [at if at in choice.singled else groups.get(at, at) for at in choice.order]
    chosen = [at for at in dict.fromkeys(chosen) if at in choice.singled or at not in roles.aside]
    if not chosen:
        raise InputError(f"`y`: {y!r} chooses no column of {known.source} that is free to be one.")
    return chosen


def _set_aside(roles: Roles, position: int, sources: Sources) -> None:
    table, name = roles.table, roles.known.names[position]
    columns = [position] if position < len(table.names) else roles.columns_named(position)
    if reason := roles.aside.get(columns[0]):
        raise InputError(f"`y`: {name!r} cannot be the response, because it {reason}.")
    roles.responses[name] = columns
    if group := roles.group_with(columns[0]):
        group.check_size(group.columns, roles.header)
        roles.aside.update(dict.fromkeys(group.columns, "is a reading of the response"))
        others = [table.names[c] for c in group.columns if c not in columns]
        sources.notes.append(
            f"The response is {name!r}; its other readings ({some(others)}) are not part of it."
            if others
            else f"The response {name!r} is the mean of its {len(group.columns)} readings."
        )
    if len(columns) == 1:
        roles.aside[position] = "is the response"


def _no_response(table: Table) -> InputError:
    unnamed = "" if table.has_header else " has no header, so it"
    names = enumerate(table.names)
    measured = (name for c, name in names if not (table.is_text(c) or looks_like_label(name)))
    if table.markers is not None:
        own = "".join(f" For its own, add `y={n!r}`." for n in table.names if n == "PHENOTYPE")
        return InputError(f"Add `y=FILE` with the phenotypes of the people in {table.source}.{own}")
    return InputError(
        f"{table.source}{unnamed} has no column 'y'. Add `y` with the response's name, as in "
        f"`y={next(measured, 'NAME')!r}`, or with a file that holds it. The columns "
        f"are {some(table.names, 10)}."
    )


def _labels_rows(table: Table, column: int) -> bool:
    """Whether a column is an id or a row number. One called `case` may be a response instead."""
    name = table.names[column]
    if name in PEDIGREE or is_identifier(name):
        return True
    if not looks_like_label(name):
        return False
    labels = set(labels_in(table, column))
    return table.is_text(column) or (len(labels) > 3 and all(map(str.isdigit, labels)))


def _response_columns(table: Table, data: Table, inputs: Inputs, sources: Sources) -> list[int]:
    """Return the columns that `y_column` chooses, or else those that can only be responses."""
    names, header, id_name = table.names, Names(table.names, table.source), inputs.id
    key = None if id_name is None else header.find(id_name, "`id`")
    columns = [column for column in range(len(names)) if column != key]
    several = len(columns) > 1
    if several:
        columns = [column for column in columns if not _labels_rows(table, column)]
    labelled = table.is_text(0) or (id_name is not None and not table.has_header)
    if bare_pedigree(table, data):
        columns = columns[2:]
    elif len(columns) > 1 and columns[0] == 0 and labelled:
        columns = columns[1:]
    if inputs.y_column is not None:
        # Numbers count the traits, as PLINK's --mpheno does.
        order = columns + sorted(set(range(len(names))).difference(columns))
        menu = Names([names[column] for column in order], table.source)
        chooser = Chooser(menu, len(columns), sources.lines, noun="response")
        choice = chooser.choose("y_column", inputs.y_column)
        sources.notes += choice.explained("y_column", menu.names)
        if chosen := [
            order[at] for at in choice.order if at < len(columns) or at in choice.singled
        ]:
            return chosen
    elif several and (named := header.find("y", "`y`")) is not None:
        if others := [names[c] for c in columns if c != named and not table.is_text(c)]:
            sources.notes.append(
                f"The response is column {names[named]!r} of {table.source}. To fit {some(others)} "
                "too, add `y_column='all'`."
            )
        return [named]
    # An array or a frame is made for the purpose, but a file may hold anything besides.
    elif len(columns) == 1 or (columns and table.checksum is None):
        return columns
    example = as_spec(names[columns[0]]) if columns else "NAME"
    raise InputError(
        f"`y`: {table.source} has {counted(len(names), 'column')} ({some(names)}), so the "
        f"response is unclear. Choose with `y_column={example!r}`, or `y_column='all'` for each."
    )


def read_response_columns(sample: Sample, cases: Cases | None) -> Floats:
    """Return the responses that the data hold, (rows, responses), NaN where missing."""
    found = []
    for columns in sample.roles.responses.values():
        hidden = sample.hidden(columns)
        if cases and len(columns) == 1:
            found.append(
                cases(Aligned(sample.table), columns[0], hidden if hidden is None else hidden[:, 0])
            )
            continue
        if hidden is None or not hidden.any():
            require_no_text("y", sample.table, columns, NUMBERS_ONLY)
        found.append(mean_of(sample.numbers(columns).T))
    return np.array(found).T


def read_response_table(
    sample: Sample, own: ResponseTable, selection: Selection, cases: Cases | None
) -> Floats:
    """Return the same from a table of their own, and rule out the data's copies of them."""
    table, columns = own.table, range(len(own.table.names))
    if own.columns is None:
        sample.aligner.check_across(table)
        y = table.numbers(columns).T
        sample.roles.response_place = lambda row, _: table.place(0, row)
    else:
        require_no_text("y", table, [] if cases else own.columns, NUMBERS_ONLY)
        spare = sorted(set(columns).difference(own.columns))
        partial = sample.aligner.of_genotypes(table)
        aligned = sample.aligner.align(table, own.value, spare=spare, partial=partial)
        chosen = own.columns
        y = (
            np.column_stack([cases(aligned, one, None) for one in chosen])
            if cases
            else sample.read(aligned, chosen)
        )
        sample.roles.response_place = lambda row, r: table.place(
            int(aligned.rows(np.array([row]))[0]), chosen[r]
        )
    for name, values in zip(sample.roles.responses, y.T, strict=True):
        _judge_namesake(sample, name, values, selection)
    return y


def _judge_namesake(sample: Sample, name: str, y: Floats, selection: Selection) -> None:
    """Decide by its values whether a column with a response's name is a covariate."""
    roles, sources = sample.roles, sample.sources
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

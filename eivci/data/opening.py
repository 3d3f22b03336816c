"""From the data as given, and any tables joined to them, to one row per observation."""

import os
import sys
from typing import Any

import numpy as np

from eivci.core.wording import counted
from eivci.data.alignment import Aligner, family_column, labels_in
from eivci.data.long_form import in_wide_form
from eivci.data.names import fold, is_count, looks_like_label
from eivci.data.qc import split_runs
from eivci.data.roles import Roles
from eivci.data.row_options import ROW_OPTIONS
from eivci.data.sources import Sources
from eivci.data.spec import items
from eivci.errors import InputError
from eivci.io.joined import JoinedTable, Side
from eivci.io.table import Table
from eivci.options.inputs import Inputs

_OR_JOIN = ", or name the ids with `id` if the rows are in another order."


def open_data(inputs: Inputs) -> tuple[Table, Inputs, Sources]:
    """Return the table, the options as they apply to it, and the account of what was read."""
    first, *further = several_tables(inputs.data)
    further += [] if inputs.covariates is None else several_tables(inputs.covariates)
    inputs = inputs.but(data=_with_index_levels(first, inputs), covariates=further or None)
    sources = Sources(inputs)
    table, inputs = in_wide_form(sources.data(), inputs, sources)
    table, sources.runs, sources.marks_runs = split_runs(table, inputs)
    if inputs.id is None and table.full_ids is not None:
        inputs = inputs.but(id="IID")
    if further:
        roles = Roles(table)
        find_id(roles, inputs, sources)
        table = joined(roles, inputs, sources)
    return table, inputs, sources


def _with_index_levels(data: Any, inputs: Inputs) -> Any:
    """Make columns of the levels of a pandas MultiIndex that `id` or a per-row option names."""
    pandas = sys.modules.get("pandas")
    if pandas is None or not isinstance(data, pandas.DataFrame) or data.index.nlevels < 2:
        return data
    values = [inputs.id, *(getattr(inputs, option.keyword) for option in ROW_OPTIONS)]
    texts = [v for value in values for v in (value if isinstance(value, list | tuple) else [value])]
    named = {name.strip() for text in texts if isinstance(text, str) for name, _ in items(text)}
    levels = [name for name in data.index.names if name in named and name not in data.columns]
    return data.assign(**{name: data.index.get_level_values(name) for name in levels})


def find_id(roles: Roles, inputs: Inputs, sources: Sources) -> None:
    """Set aside the column that `id` names, or take the row labels for the ids."""
    table, labels, name = roles.table, roles.table.row_labels or [], inputs.id
    if name is None:
        return
    # The labels of a transposed table, or R's row names, have no name but another table's.
    borrowed = inputs.format.transpose or table.full_ids is not None
    nameless = labels and (borrowed or not (table.row_label_name or is_count(labels)))
    if not nameless or roles.is_index(name) or roles.header.find(name, "`id`") is not None:
        roles.id = roles.set_aside("id", name)
    elif table.full_ids is None:
        sources.notes.append(
            f"{table.source} has no column {name!r}, so its row labels are the ids."
        )


def several_tables(value: Any) -> list[Any]:
    """Return the tables in a list of paths or data frames, and anything else as one table."""
    listed = isinstance(value, list | tuple) and len(value) > 0
    return list(value) if listed and all(map(_is_table, value)) else [value]


def _is_table(value: Any) -> bool:
    named = isinstance(value, str | os.PathLike) or hasattr(value, "columns")
    return named or getattr(value, "ndim", 0) == 2


def _labelling(table: Table) -> list[int]:
    """Return the columns that may tell the rows apart."""
    columns = table.besides_markers(range(len(table.names)))
    return [c for c in columns if table.is_text(c) or looks_like_label(table.names[c])]


def joined(roles: Roles, inputs: Inputs, sources: Sources) -> Table:
    """Return the data with the columns of each further table. `roles` has only its id yet."""
    data, aligner = roles.table, Aligner(roles, inputs, sources)
    sides = [Side(data, list(range(len(data.names))), np.arange(data.n_rows))]
    used = np.ones(data.n_rows, np.bool_)
    # With these, a table whose rows are in another order does not pair by position unnoticed.
    roles.aside |= dict.fromkeys(_labelling(data), "labels the rows")
    for number, value in enumerate(inputs.covariates):
        table = sources.further(value, number)
        if not table.has_header and table.checksum is not None:
            raise InputError(f"`covariates`: {table.source} has no header. Add a row of names.")
        if not table.has_header and not set(data.names).isdisjoint(table.names):
            raise InputError(
                f"`covariates`: {table.source} has no names, and {data.source} already has "
                f"{table.names[0]!r}. Give a data frame, or stack the arrays side by side."
            )
        partial = aligner.of_genotypes(table)
        aligned = aligner.align(table, value, spare=_labelling(table), partial=partial)
        if aligned.absent is not None and (lacking := int(aligned.absent.sum())):
            used &= ~aligned.absent
            sources.notes.append(
                f"Dropped {counted(lacking, 'row')} of {data.source} that {table.source} lacks."
            )
        family = family_column(table, aligned.key, data)
        columns = [
            c for c in aligned.columns if c != family and table.names[c] not in table.described
        ]
        sides.append(Side(table, columns, aligned.rows(np.arange(data.n_rows))))
    sides = [Side(side.table, side.columns, side.rows[used]) for side in sides]
    return JoinedTable(_without_repeats(sides, roles))


def _without_repeats(sides: list[Side], roles: Roles) -> list[Side]:
    """Keep one column of each name. A pedigree's SEX gives way; others must hold the same."""
    seen: dict[str, tuple[int, int]] = {}
    extra: set[tuple[int, int]] = set()
    pedigree = {
        fold(name): at
        for at, name in enumerate(roles.table.names)
        if name in roles.table.described and at != roles.id
    }
    for at, side in enumerate(sides):
        for column in side.columns:
            name = side.table.names[column]
            if at and fold(name) in pedigree:
                extra.add((0, pedigree[fold(name)]))
            if name not in seen or seen[name] in extra:
                seen[name] = at, column
                continue
            earlier = sides[seen[name][0]]
            ours = np.array(labels_in(earlier.table, seen[name][1]))[earlier.rows]
            if (
                differing := np.flatnonzero(
                    ours != np.array(labels_in(side.table, column))[side.rows]
                )
            ).size:
                raise InputError(
                    f"`covariates`: {side.table.place(int(side.rows[differing[0]]), column)} "
                    f"differs from {name!r} in {earlier.table.source}. Rename or remove one"
                    + ("." if roles.id is not None or roles.table.full_ids else _OR_JOIN)
                )
            extra.add((at, column))
    return [
        Side(
            side.table, [column for column in side.columns if (at, column) not in extra], side.rows
        )
        for at, side in enumerate(sides)
    ]

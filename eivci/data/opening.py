"""From the data as given to one table with a row for each observation, and its ids."""

import sys
from dataclasses import replace
from typing import Any

from eivci.data.joining import joined, several_tables
from eivci.data.long_form import in_wide_form
from eivci.data.names import is_count
from eivci.data.roles import Roles
from eivci.data.row_options import ROW_OPTIONS
from eivci.data.sources import Sources
from eivci.data.spec import items
from eivci.inputs import Inputs
from eivci.io.table import Table


def open_data(inputs: Inputs) -> tuple[Table, Inputs, Sources]:
    """Return the table, the options as they apply to it, and the account of what was read."""
    first, *further = several_tables(inputs.data)
    further += [] if inputs.covariates is None else several_tables(inputs.covariates)
    inputs = _changed(inputs, data=_with_index_levels(first, inputs), covariates=further or None)
    sources = Sources(inputs)
    table, inputs = in_wide_form(sources.data(), inputs, sources)
    if inputs.id is None and table.full_ids is not None:
        inputs = _changed(inputs, id="IID")
    if further:
        roles = Roles(table)
        find_id(roles, inputs, sources)
        table = joined(roles, inputs, sources)
    return table, inputs, sources


def _changed(inputs: Inputs, **changes: Any) -> Inputs:
    return replace(inputs, **changes)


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

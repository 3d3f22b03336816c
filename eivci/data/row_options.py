"""Options that give each row a label or a number, as `cluster` does.

Such an option names columns of the data, or its row labels; from Python it may also be an array,
a Series or a table, which is aligned to the data's rows. `ROW_OPTIONS` lists them all.
"""

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Number
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eivci.data.alignment import Aligned, labels_in
from eivci.data.labels import group_codes
from eivci.data.roles import Roles
from eivci.data.sample import Sample
from eivci.data.sources import require_no_text
from eivci.data.spec import items
from eivci.errors import InputError, counted
from eivci.inputs import Inputs


@dataclass(frozen=True)
class RowOption:
    keyword: str
    """The attribute of `Inputs`."""
    field: str
    """The attribute of `Dataset`. It gets shape (n,), or (n, k) if `most` is over 1."""
    if_missing: str
    """The advice for a row without a value."""
    numeric: bool = False
    """Whether the values are numbers. Labels become codes from 0, in order of appearance."""
    most: int = 1
    """How many columns it takes."""
    check: Callable[[NDArray[Any], Callable[[int], str]], str | None] | None = None
    """Takes one column's values, and a function for a row's cell as text. Returns a refusal."""


def _two_clusters(codes: NDArray[Any], cell: Callable[[int], str]) -> str | None:
    if codes.any():
        return None
    return (
        f"every row is in the one cluster {cell(0)!r}. At least 2 are needed, and many more for "
        "reliable intervals."
    )


ROW_OPTIONS = (
    RowOption(
        "cluster",
        "clusters",
        "Give every row a cluster; a row that stands alone can have a label of its own.",
        check=_two_clusters,
    ),
)


def set_aside_row_options(roles: Roles, inputs: Inputs) -> None:
    """Keep the columns that these options name from being covariates."""
    for option in ROW_OPTIONS:
        if names := _names_in(option, getattr(inputs, option.keyword), roles):
            columns = (roles.set_aside(option.keyword, name) for name in names)
            roles.per_row[option.keyword] = list(dict.fromkeys(columns))


def _names_in(option: RowOption, value: Any, roles: Roles) -> list[str]:
    """Return the names that a value gives, or none if it holds the rows' values themselves."""
    if isinstance(value, str):
        if option.most == 1 or value in roles.header.exact or roles.is_index(value):
            return [value]
        return [item if quoted else item.strip() for item, quoted in items(value)] or [value]
    few = isinstance(value, list | tuple) and len(value) <= option.most
    return list(value) if few and all(isinstance(name, str) for name in value) else []


def read_row_options(sample: Sample, inputs: Inputs) -> dict[str, Any]:
    """Return the values in the rows in use of each option that is given, by field of `Dataset`."""
    found = {}
    for option in ROW_OPTIONS:
        if (value := getattr(inputs, option.keyword)) is not None:
            aligned, columns = _locate(sample, option, value)
            values = [_read_column(sample, option, aligned, column) for column in columns]
            found[option.field] = values[0] if option.most == 1 else np.column_stack(values)
    return found


def _locate(sample: Sample, option: RowOption, value: Any) -> tuple[Aligned, list[int | None]]:
    keyword, noun = option.keyword, "number" if option.numeric else "label"
    if isinstance(value, Number):
        raise InputError(
            f"`{keyword}` takes a column's name or a {noun} for each row, not {value}."
        )
    aligned, columns = Aligned(sample.table), sample.roles.per_row.get(keyword)
    given = f"{value!r} names" if columns else ""
    if columns is None:
        aligned = sample.aligner.align(sample.sources.table(keyword, value), value)
        columns, given = list(aligned.columns), f"{aligned.table.source} has"
    if not 1 <= len(columns) <= option.most:
        wanted = f"one {noun}" if option.most == 1 else f"at most {option.most} {noun}s"
        raise InputError(
            f"`{keyword}` takes {wanted} for each row, but {given} "
            f"{counted(len(columns), 'column')}."
        )
    return aligned, columns


def _read_column(
    sample: Sample, option: RowOption, aligned: Aligned, column: int | None
) -> NDArray[Any]:
    table, rows, where = aligned.table, aligned.rows(sample.rows), f"`{option.keyword}`"
    values: NDArray[Any]
    if not option.numeric:
        values = group_codes(table, column, rows)
    elif column is None:
        raise InputError(f"{where} names the row labels of {table.source}. Make them a column.")
    else:
        require_no_text(option.keyword, table, [column], "Give numbers.")
        values = sample.read(aligned, [column])[:, 0]
    if (gaps := np.flatnonzero(np.isnan(values) if option.numeric else values < 0)).size:
        raise InputError(
            f"{where}: {sample.place(aligned, gaps[0], column)} is empty "
            f"({counted(len(gaps), 'such row')} in all). {option.if_missing}"
        )
    fault = option.check and option.check(values, lambda row: labels_in(table, column)[rows[row]])
    if fault:
        raise InputError(f"{where}: {fault}")
    return values

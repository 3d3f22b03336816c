"""The shapes in which --gamma, --error-sd and --reliability give a value for each covariate."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from eivci.arrays import Floats
from eivci.errors import InputError, counted, some
from eivci.tables.roles.layout import Layout
from eivci.tables.roles.names import fold, is_sequence
from eivci.tables.roles.sources import Sources, keyword
from eivci.tables.table import Table

HEADINGS = {
    "--gamma": {"gamma", "variance", "var", "errorvariance", "errorvar"},
    "--error-sd": {"sd", "errorsd", "std", "stdev", "standarddeviation", "se", "sem"},
    "--reliability": {"reliability", "rel", "icc"},
}
"""What people write over a column of each option's values."""


@dataclass(frozen=True)
class Stated:
    """Values as they were given, not yet matched to the covariates."""

    source: str
    values: Floats
    """One number, a vector or a square matrix."""
    names: list[str] | None = None


def read_stated(option: str, value: Any, layout: Layout, sources: Sources) -> Stated:
    if isinstance(value, bool | np.bool_):
        raise InputError(f"{option} takes a number or a table of them, not {value}.")
    if isinstance(value, Real) or (isinstance(value, np.ndarray) and value.ndim == 0):
        value = str(float(value))
    if isinstance(value, str):
        number = _number(value, sources.format.decimal)
        if number is not None:
            return Stated(option, np.array(number))
        if value != "-" and not os.path.exists(value):
            hint = " Write decimals with a point." if _number(value, ",") is not None else ""
            raise InputError(f"{option}: {value!r} is neither a number nor a file.{hint}")
    if isinstance(value, Mapping):
        return _from_mapping(option, value)
    return _from_table(option, sources.table(option, value), layout, sources)


def _number(text: str, decimal: str | None) -> float | None:
    try:
        return None if "_" in text else float(text.replace(decimal or ".", "."))
    except ValueError:
        return None


def _from_mapping(option: str, mapping: Mapping[Any, Any]) -> Stated:
    for name, value in mapping.items():
        if isinstance(value, bool) or not isinstance(value, Real):
            raise InputError(f"{option}: the value for {name!r} is not a number: {value!r:.40}.")
    values = np.array(list(mapping.values()), np.float64)
    return Stated(keyword(option), values, [str(name) for name in mapping])


def _from_table(option: str, table: Table, layout: Layout, sources: Sources) -> Stated:
    source = table.source
    labels, columns = _row_names(table, layout)
    header = [table.names[column] for column in columns] if table.has_header else None
    if header and not _are_names(header, layout):
        header = None
    if not columns:
        table.numbers([0])  # Raises, with the place of the text.

    if table.n_rows == 1 and header and (len(header) > 1 or _is_known(header[0], layout)):
        if not (labels and _is_known(labels[0], layout) and not _is_known(header[0], layout)):
            return Stated(source, table.numbers(columns)[0], header)
    if labels and header and len(columns) > 1 and not _is_known(header[0], layout):
        headed = [c for c in columns if _heading(table.names[c]) == option]
        columns = headed if len(headed) == 1 else columns
    values = table.numbers(columns)

    if len(columns) == 1:
        heading = table.names[columns[0]] if table.has_header else ""
        if (meant := _heading(heading)) not in (None, option):
            raise InputError(
                f"{option}: the values in {source} are headed {heading!r}. If that is what they "
                f"are, give the file to {meant}; if not, change the heading."
            )
        if labels:
            return _with_first_line(Stated(source, values[:, 0], labels), table, layout)
        if table.n_rows == 1 and table.checksum is not None:
            sources.notes.append(f"{source} holds one number, which is used for every covariate.")
            return Stated(source, np.array(values[0, 0]))
        return Stated(source, values[:, 0])
    if table.n_rows == 1 and not (labels and _is_known(labels[0], layout)):
        return Stated(source, values[0])
    if table.n_rows == len(columns):
        return _matrix(option, Stated(source, values, header or labels), labels)
    raise InputError(
        f"{option}: {source} has {counted(table.n_rows, 'row')} and "
        f"{counted(len(columns), 'column')} of numbers. Give one row or one column with a value "
        "for each covariate, lines of name,value, or a square matrix."
    )


def _heading(name: str) -> str | None:
    """Return the option whose values a column with this heading would hold."""
    word = "".join(filter(str.isalnum, fold(name)))
    return next((option for option, words in HEADINGS.items() if word in words), None)


def _is_known(name: str, layout: Layout) -> bool:
    return layout.known.find(name, layout.table.source) is not None


def _are_names(labels: list[str], layout: Layout) -> bool:
    """Whether labels name columns, and are not the 0, 1, 2 or V1, V2, V3 that a program added."""
    if not is_sequence(labels):
        return True
    known = [_is_known(label, layout) for label in labels]
    return all(known) if labels[0].isdigit() else any(known)


def _row_names(table: Table, layout: Layout) -> tuple[list[str] | None, list[int]]:
    """Return the names down the side of a table, if any, and the columns that hold values."""
    columns = list(range(len(table.names)))
    named = table.is_text(0)
    if not named and len(columns) == 2 and table.checksum is not None:
        named = all(label in layout.known.exact for label in table.labels(0))
    if named:
        labels = table.labels(0)
        if None in labels and len(columns) > 1:
            raise InputError(f"{table.place(labels.index(None), 0)}: the name is missing.")
        return [label or "" for label in labels], columns[1:]
    if table.row_labels is not None and _are_names(table.row_labels, layout):
        return table.row_labels, columns
    return None, columns


def _with_first_line(stated: Stated, table: Table, layout: Layout) -> Stated:
    """Take back a first line of name,value that was read as a header."""
    name = table.names[0] if len(table.names) == 2 else table.row_label_name
    if not table.has_header or not name or table.checksum is None:
        return stated
    number = _number(table.names[-1], ",")
    if number is None or (table.names[-1] == "0" and not _is_known(name, layout)):
        if _is_known(name, layout) and name not in (stated.names or []):
            return Stated(
                stated.source, np.r_[np.nan, stated.values], [name, *(stated.names or [])]
            )
        return stated
    return Stated(stated.source, np.r_[number, stated.values], [name, *(stated.names or [])])


def _matrix(option: str, stated: Stated, labels: list[str] | None) -> Stated:
    """Put a matrix's rows in the order of its columns."""
    if labels is None or stated.names is None or labels == stated.names:
        return stated
    rows = {fold(label): row for row, label in enumerate(labels)}
    if absent := [name for name in stated.names if fold(name) not in rows]:
        raise InputError(
            f"{option}: the matrix in {stated.source} has a column but no row for {some(absent)}. "
            "Its rows and columns must have the same names."
        )
    exact = {label: row for row, label in enumerate(labels)}
    order = [exact.get(name, rows[fold(name)]) for name in stated.names]
    return Stated(stated.source, stated.values[order], stated.names)

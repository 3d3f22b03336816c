"""Reading `gamma` or an option like it: a number, a mapping, or a table in any shape."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from eivci.arrays import Floats
from eivci.data.names import fold, is_sequence
from eivci.data.roles import Roles
from eivci.data.sample import Sample
from eivci.data.sources import require_no_text
from eivci.data.spec import exists
from eivci.errors import InputError, counted, some
from eivci.io import similar_file
from eivci.io.table import Table

SHAPES = (
    "Give one row or one column with a value for each covariate, lines of name,value, a header of "
    "names over one row, or a square matrix."
)


@dataclass(frozen=True)
class Quantity:
    """One way to state the size of a covariate's error."""

    option: str
    noun: str
    exact: float
    """Its value when there is no error."""
    headings: str
    """The words that people write over a column of it."""


_DEVIATIONS = "sd std stdev stddev standarddeviation errorsd errorstd"
_STANDARD_ERRORS = "se sem csem stderr stderror standarderror"
QUANTITIES = {
    "gamma": Quantity("gamma", "variance", 0.0, "gamma variance var errorvariance errorvar"),
    "error_sd": Quantity(
        "error_sd", "standard deviation", 0.0, f"{_DEVIATIONS} {_STANDARD_ERRORS}"
    ),
    "reliability": Quantity("reliability", "reliability", 1.0, "reliability rel icc"),
}

FREEDOM = Quantity("noise_df", "number of degrees of freedom", np.inf, "df dof degreesoffreedom")


@dataclass(frozen=True)
class NoiseValues:
    """Values as they were given, not yet matched to the covariates."""

    quantity: Quantity
    source: str
    values: Floats
    """One number, a vector or a square matrix."""
    names: list[str] | None = None

    @property
    def where(self) -> str:
        return f"`{self.quantity.option}`: {self.source}"


def read_values(sample: Sample, quantity: Quantity, value: Any) -> NoiseValues:
    option, sources = quantity.option, sample.sources
    value = value.item() if getattr(value, "shape", None) == () else value
    if isinstance(value, bool):
        raise InputError(f"`{option}` takes a number or a table of them, not {value}.")
    if isinstance(value, Mapping):
        for name, entry in value.items():
            if isinstance(entry, bool) or not isinstance(entry, Real):
                raise InputError(
                    f"`{option}`: the value for {name!r} is not a number: {entry!r:.40}."
                )
        values = np.array(list(value.values()), np.float64)
        return NoiseValues(quantity, option, values, [str(name) for name in value])
    if isinstance(value, Real | str):
        # An integer may be too large for a float, and then its digits read as infinity.
        text = str(value if isinstance(value, int | str) else float(value))
        pointed = text.replace(",", ".")
        number = _number(pointed if sources.format.decimal == "," else text)
        if number is not None:
            return NoiseValues(quantity, option, np.array(number))
        if not exists(text):
            example = 30 if quantity is FREEDOM else 0.5
            hint = similar_file(text) or (
                " To give each covariate its own value, save lines such as "
                f"{sample.roles.names[0]},{example} in a CSV file, and name that."
            )
            if _number(pointed) is not None:
                hint = " Write decimals with a point."
            raise InputError(f"`{option}`: {text!r} is neither a number nor a file.{hint}")
    return _from_table(sample, quantity, sources.per_column(option, value, sample.roles.header))


def _number(text: str) -> float | None:
    try:
        return None if "_" in text else float(text)
    except ValueError:
        return None


def _from_table(sample: Sample, quantity: Quantity, table: Table) -> NoiseValues:
    option, roles, sources = quantity.option, sample.roles, sample.sources
    found = partial(NoiseValues, quantity, table.source)
    labels, columns = _row_names(table, roles)
    header = [table.names[column] for column in columns] if table.has_header else None
    if header and not _are_names(header, roles):
        header = None
    by_line = bool(labels and _is_known(labels[0], roles))
    if labels and header and not _is_known(header[0], roles):
        headed = [column for column in columns if _heading(table.names[column]) == option]
        columns = headed if len(headed) == 1 else columns
    require_no_text(option, table, columns, SHAPES)
    values = table.numbers(columns)

    if len(columns) == 1:
        _check_heading(option, table, columns[0], roles)
        if labels and (
            by_line or table.n_rows > 1 or not header or not _is_known(header[0], roles)
        ):
            return found(values[:, 0], labels)
        if table.n_rows > 1:
            return found(values[:, 0])
        if table.checksum and (not header or _heading(header[0])):
            sources.notes.append(f"{table.source} holds one number, used for every covariate.")
            return found(np.array(values[0, 0]))
    if table.n_rows == 1 and not by_line:
        if labels and table.checksum:
            _check_meaning(option, table.source, labels[0])
        return found(values[0], header)
    if table.n_rows == len(columns):
        return _matrix(found(values, header or labels), labels)
    raise InputError(
        f"`{option}`: {table.source} has {counted(table.n_rows, 'row')} and "
        f"{counted(len(columns), 'column')} of numbers. {SHAPES}"
    )


def _check_heading(option: str, table: Table, column: int, roles: Roles) -> None:
    """Refuse a file whose one column of values is headed as something else."""
    if not table.has_header or table.checksum is None:
        return
    heading = table.names[column]
    if not _is_known(heading, roles):
        _check_meaning(option, table.source, heading)
    # A first line with a slip in its number passes for a header, and its covariate for exact.
    first = table.names[0]
    if (
        column == 1
        and not _heading(heading)
        and roles.header.find(first, f"`{option}`") in roles.columns
    ):
        raise InputError(
            f"`{option}`: {table.source} starts with {heading!r} for {first!r}, which is not a "
            "number. Correct it or, if the line is a header, make it name,value."
        )


def _check_meaning(option: str, source: str, heading: str) -> None:
    start = f"`{option}`: the values in {source} are headed {heading!r}. If that is what they are,"
    if (meant := _heading(heading)) not in (None, option):
        raise InputError(f"{start} give the file to `{meant}`; if not, change the heading.")
    if fold(heading).strip("%()") == "cv":
        raise InputError(
            f"{start} multiply each by its column's mean for `error_sd`, and change the heading."
        )


def _heading(name: str) -> str | None:
    """Return the option whose values a column with this heading would hold."""
    word = "".join(filter(str.isalnum, fold(name)))
    known = [*QUANTITIES.values(), FREEDOM]
    return next((q.option for q in known if word in q.headings.split()), None)


def _is_known(name: str, roles: Roles) -> bool:
    return roles.header.find(name, roles.table.source) is not None


def _are_names(labels: list[str], roles: Roles) -> bool:
    """Whether labels name columns, and are not the 0, 1, 2 or V1, V2, V3 that a program added."""
    if not is_sequence(labels):
        return True
    known = [_is_known(label, roles) for label in labels]
    return all(known) if labels[0].isdigit() else any(known)


def _name_column(table: Table, roles: Roles) -> int | None:
    """Find the column that names the lines."""
    width = len(table.names)
    if width == 1:
        return None
    text = [column for column in (0, 1, width - 1) if table.is_text(column)]
    for column in text:
        if _is_known(table.labels(column)[0] or "", roles):
            return column
    if 0 in text:
        # Text under a covariate's name is a slip in its value, and must not make it exact.
        return None if table.has_header and _is_known(table.names[0], roles) else 0
    if width == 2 and table.checksum and not text:
        # Names may be numbers, as gene ids are.
        known = sum(label in roles.header.exact for label in table.labels(0))
        return 0 if 2 * known > table.n_rows else None
    return None


def _row_names(table: Table, roles: Roles) -> tuple[list[str] | None, list[int]]:
    """Return the names down the side of a table, if any, and the columns that hold values."""
    named = _name_column(table, roles)
    columns = [column for column in range(len(table.names)) if column != named]
    if named is not None:
        labels = table.labels(named)
        if None in labels:
            raise InputError(f"{table.place(labels.index(None), named)}: the name is missing.")
        return [label or "" for label in labels], columns
    if table.row_labels is not None and _are_names(table.row_labels, roles):
        return table.row_labels, columns
    return None, columns


def _matrix(given: NoiseValues, labels: list[str] | None) -> NoiseValues:
    """Put a matrix's rows in the order of its columns."""
    if labels is None or given.names is None or labels == given.names:
        return given
    rows = {fold(label): row for row, label in enumerate(labels)}
    if absent := [name for name in given.names if fold(name) not in rows]:
        raise InputError(
            f"`{given.quantity.option}`: the matrix in {given.source} has a column but no row for "
            f"{some(absent)}. Its rows and columns must have the same names."
        )
    exact = {label: row for row, label in enumerate(labels)}
    order = [exact.get(name, rows[fold(name)]) for name in given.names]
    return NoiseValues(given.quantity, given.source, given.values[order], given.names)

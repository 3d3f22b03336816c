"""Reading `gamma` or an option like it, in any shape, and matching it to the covariates."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from eivci.core.arrays import Floats
from eivci.core.wording import counted, some
from eivci.data.logarithms import logs_in
from eivci.data.names import fold, is_sequence
from eivci.data.roles import Roles
from eivci.data.sample import Sample
from eivci.data.sources import require_no_text
from eivci.data.spec import exists
from eivci.errors import InputError
from eivci.io import similar_file
from eivci.io.table import Table

SHAPES = (
    "Give one row or one column with a value for each covariate, lines of name,value, a header of "
    "names over one row, or a square matrix."
)
_FEWEST_DEGREES = 2
TOLERANCE = 1e-5
"""The asymmetry, and the negative eigenvalue, that rounding may leave in a correlation matrix."""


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
    logged = [one.column for one in logs_in(name, roles.header) if one.name == name]
    return any(roles.header.find(one, roles.table.source) is not None for one in [name, *logged])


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


def per_covariate(sample: Sample, given: NoiseValues) -> tuple[Floats, Floats | None]:
    """Return a checked value for each covariate, (p,), or the errors' covariances, (p, p).

    Also return their covariances with the responses' errors, (responses, p), if any is stated.
    """
    roles, p = sample.roles, len(sample.roles.names)
    if given.values.ndim == 0:
        _check_range(given, given.values.reshape(1), None)
        values = np.full(p, given.values)
        values[sorted(roles.factors)] = given.quantity.exact
        return values, None
    values, named = _in_order(sample, given)
    own = _of_covariates(roles, given, values[(slice(p),) * values.ndim])
    if values.ndim == 2 and np.nan_to_num([values[p:, :p], values[:p, p:].T]).any():
        return own, _with_responses(roles, given, values)
    if named:
        sample.sources.notes.append(
            f"The response's entry in {given.source} is not used: error in the response needs no "
            "correction."
        )
    return own, None


def _with_responses(roles: Roles, given: NoiseValues, values: Floats) -> Floats:
    """Check the covariances of each response's error with the covariates', and return them."""
    p, where = len(roles.names), f"`{given.quantity.option}`: the matrix in {given.source}"
    if given.quantity.option != "gamma":
        raise InputError(f"{where} is not diagonal. Give the errors' covariance matrix to `gamma`.")
    for r, name in enumerate(roles.responses, p):
        own = [*np.flatnonzero((values[r, :p] != 0) | (values[:p, r] != 0)), r]
        matrix = values[np.ix_(own, own)]
        # The response's own variance is not used, and may be left at 0 or empty.
        if not matrix[-1, -1] > 0:
            matrix[-1, -1] = 1e6 * np.nansum(
                matrix[-1, :-1] ** 2 / (matrix.diagonal()[:-1] + 1e-100)
            )
        checked_covariance(matrix, [*(roles.names[j] for j in own[:-1]), name], where)
    return values[p:, :p]


def _of_covariates(roles: Roles, given: NoiseValues, values: Floats) -> Floats:
    quantity = given.quantity
    factors, exact = sorted(roles.factors), quantity.exact
    diagonal = values if values.ndim == 1 else values.diagonal().copy()
    _check_range(given, diagonal, roles.names)
    if noisy := [roles.names[j] for j in factors if diagonal[j] != exact]:
        raise InputError(
            f"{given.where} gives an error to {some(noisy)}, but a factor is exact. Make its "
            f"{quantity.noun} {exact:g}, or leave it out of `categorical`."
        )
    if np.count_nonzero(values) == np.count_nonzero(diagonal):
        return diagonal
    where = f"`{quantity.option}`: the matrix in {given.source}"
    if quantity.option != "gamma":
        raise InputError(
            f"{where} is not diagonal. Give one {quantity.noun} for each covariate, or give the "
            "errors' covariance matrix to `gamma`."
        )
    return checked_covariance(values, roles.names, where)


def _in_order(sample: Sample, given: NoiseValues) -> tuple[Floats, bool]:
    """Arrange values as the covariates and then the responses are, and say if any response has one.

    Those that are left out are exact.
    """
    roles, notes, values = sample.roles, sample.sources.notes, given.values
    if given.names is None and len(values) == len(roles.names):
        _require_one_order(roles, given)
        return np.array(values), False
    columns = _by_position(sample, given) if given.names is None else _by_name(roles, given)
    entry_of = np.full(len(roles.table.names) + len(roles.responses), -1)
    entry_of[columns] = np.arange(len(columns))
    entries = entry_of[roles.columns]
    if not (entries >= 0).any():
        raise InputError(f"{given.where} names none of the covariates of {roles.table.source}.")
    omitted = [roles.names[j] for j in np.flatnonzero(entries < 0) if j not in roles.factors]
    if omitted and given.quantity is not FREEDOM:
        notes.append(
            f"Taken as exact, being absent from {given.source}: "
            f"{counted(len(omitted), 'covariate')} ({some(omitted)})."
        )
    entries = np.append(entries, entry_of[_response_places(roles)])
    present = np.flatnonzero(entries >= 0)
    ordered = np.full((len(entries),) * values.ndim, given.quantity.exact)
    ordered[np.ix_(*[present] * values.ndim)] = values[np.ix_(*[entries[present]] * values.ndim)]
    return ordered, bool(present[-1] >= len(roles.names))


def _require_one_order(roles: Roles, given: NoiseValues) -> None:
    if given.values.ndim == 2 or (given.values != given.values[0]).any():
        roles.require_one_order(given.quantity.option, given.source)


def _by_position(sample: Sample, given: NoiseValues) -> list[int]:
    roles, values = sample.roles, given.values
    size, count = len(values), len(roles.names)
    # A first 0 may be the response's, or the heading that pandas gives a Series.
    if size == len(roles.undropped) == count + 1 and values.ndim == 1:
        used = values[np.isin(roles.undropped, roles.columns)]
        if values[0] == 0 and not np.array_equal(used, values[1:]):
            raise InputError(
                f"{given.where} has one value more than the {count:,} covariates. The spare one "
                "could be the 0 at its start, or that of the column left out. Remove it, or put "
                "the names beside the values."
            )
    if size == len(roles.undropped):
        sample.sources.notes.append(
            f"{given.source} has a value for each of the {size:,} columns that there are before "
            "`columns` and `drop`; those of the columns left out are not used."
        )
        return roles.undropped
    if size == count - len(roles.factors):
        _require_one_order(roles, given)
        return [column for j, column in enumerate(roles.columns) if j not in roles.factors]
    shape = counted(size, "value") if values.ndim == 1 else f"a {size:,} × {size:,} matrix"
    if values.ndim == 1 and (gaps := int(np.isnan(values).sum())):
        shape += f", counting {counted(gaps, 'empty one')}"
    raise InputError(
        f"{given.where} has {shape}, but {roles.table.source} has {counted(count, 'covariate')} "
        f"({some(roles.names, 3)}). Give one {given.quantity.noun} for each, in their order and "
        "without the response, or put the names beside the values."
    )


def _response_places(roles: Roles) -> list[int]:
    """Return each response's column. One that is not in the data has a spare one at the end."""
    spare = enumerate(roles.responses.items(), len(roles.table.names))
    # The data may hold a copy of a response that came in a table of its own.
    copies = (
        {roles.table.names[column]: column for column in roles.aside}
        if roles.responses and not roles.response_columns
        else {}
    )
    return [columns[0] if columns else copies.get(name, place) for place, (name, columns) in spare]


def _by_name(roles: Roles, given: NoiseValues) -> list[int]:
    columns: dict[int, None] = {}
    apart = dict(zip(map(fold, roles.responses), _response_places(roles), strict=True))
    for name in given.names or []:
        own = None if name in roles.header.exact else apart.get(fold(name))
        column = roles.header.require(name, given.where) if own is None else own
        if column in columns:
            raise InputError(f"{given.where} gives {name!r} twice. Remove one.")
        columns[column] = None
    return list(columns)


def _check_range(given: NoiseValues, values: Floats, names: list[str] | None) -> None:
    option, noun = given.quantity.option, given.quantity.noun
    if option == "reliability":
        valid, rule = (values > 0) & (values <= 1), "is var(x)/var(z), above 0 and at most 1"
    elif given.quantity is FREEDOM:
        valid, rule = values >= _FEWEST_DEGREES, f"is at least {_FEWEST_DEGREES}"
    else:
        # The upper bound keeps the square of a standard deviation finite.
        valid, rule = (values >= 0) & (values < 1e150), "is finite and cannot be negative"
    if valid.all():
        return
    first = int(np.argmin(valid))
    if names is None:
        percent = option == "reliability" and 1 < values[0] <= 100
        hint = f" Write {values[0]:g}% as {values[0] / 100:g}." if percent else ""
        raise InputError(f"`{option}` is {values[0]:g}, but a {noun} {rule}.{hint}")
    if np.isnan(values[first]):
        raise InputError(
            f"{given.where} has a gap for {names[first]!r}. Give its {noun}, "
            f"{given.quantity.exact:g} if it is exact."
        )
    raise InputError(
        f"{given.where} gives {values[first]:g} for {names[first]!r}, but a {noun} {rule}."
    )


def checked_covariance(matrix: Floats, names: list[str], where: str) -> Floats:
    """Refuse a matrix that is not symmetric and positive semidefinite; else remove its rounding.

    It is (p, p), with a sound diagonal. `where` starts each message.
    """
    diagonal = matrix.diagonal()

    def first_pair(faults: Any) -> tuple[int, int, str]:
        j, k = np.unravel_index(np.argmax(faults), matrix.shape)
        return int(j), int(k), f"{names[j]!r} and {names[k]!r}"

    if (gaps := np.isnan(matrix)).any():
        raise InputError(f"{where} has a gap for {first_pair(gaps)[2]}. Fill in both triangles.")
    scale = np.sqrt(diagonal)
    bound = np.outer(scale, scale)
    if (uneven := np.abs(matrix - matrix.T) > TOLERANCE * bound).any():
        j, k, pair = first_pair(uneven)
        raise InputError(
            f"{where} is not symmetric: it has both {matrix[j, k]:g} and {matrix[k, j]:g} for "
            f"{pair}. Give the errors' covariance matrix, with both triangles."
        )
    matrix = (matrix + matrix.T) / 2
    indefinite = f"{where} is not positive semidefinite, so it cannot be a covariance matrix"
    if (large := np.abs(matrix) > (1 + TOLERANCE) * bound).any():
        j, k, pair = first_pair(large)
        raise InputError(
            f"{indefinite}: the covariance {matrix[j, k]:g} of {pair} is more than their "
            f"variances, {diagonal[j]:g} and {diagonal[k]:g}, allow."
        )
    noisy = np.ix_(scale > 0, scale > 0)
    correlation = matrix[noisy] / bound[noisy]
    correlation[np.diag_indices_from(correlation)] += TOLERANCE
    try:
        np.linalg.cholesky(correlation)
    except np.linalg.LinAlgError:
        raise InputError(
            f"{indefinite}: some combination of the errors would have a negative variance. Check "
            "the entries, and give more digits if they were rounded."
        ) from None
    return matrix

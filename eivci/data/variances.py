"""Matching stated variances, standard deviations or reliabilities to the covariates."""

import numpy as np

from eivci.arrays import Floats
from eivci.data.names import fold
from eivci.data.noise_values import FREEDOM, NoiseValues
from eivci.data.roles import Roles
from eivci.data.sample import Sample
from eivci.diagnostics.covariance import checked_covariance
from eivci.errors import InputError, counted, some

_FEWEST_DEGREES = 2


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

"""From stated variances, standard deviations or reliabilities to a checked noise model."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from eivci.arrays import Floats, Ints
from eivci.data.layout import Layout
from eivci.data.names import fold
from eivci.data.sources import Sources
from eivci.data.stated import Stated, read_stated
from eivci.dataset import KnownError, Reliability
from eivci.errors import InputError, counted, some

TOLERANCE = 1e-5
"""The asymmetry, and the negative eigenvalue, that rounding may leave in a correlation matrix."""
OWN_RESPONSE = -1
"""Stands for the column of a response that is not in the data: a spare one at the end."""
NOUNS = {"--gamma": "variance", "--error-sd": "standard deviation", "--reliability": "reliability"}


def stated_noise(
    option: str, value: Any, layout: Layout, owners: Ints, kept: Sequence[int], sources: Sources
) -> KnownError | Reliability:
    """Return the noise of each column of z. `owners` are their covariates; `kept` is --keep."""
    stated = read_stated(option, value, layout, sources)
    exact = 1.0 if option == "--reliability" else 0.0
    factors = sorted(layout.factors)
    if stated.values.ndim == 0:
        _check_values(option, stated.source, stated.values.reshape(1), None)
        values = np.full(len(layout.names), stated.values)
        values[factors] = exact
        if reached := [layout.names[j] for j in kept if values[j] != exact]:
            sources.notes.append(
                f"{option} {stated.values:g} applies to the columns in --keep too "
                f"({some(reached)}). If they are exact, give a file that names only the others."
            )
    else:
        values = _per_covariate(option, stated, layout, exact, sources)
        diagonal = values if values.ndim == 1 else values.diagonal()
        _check_values(option, stated.source, diagonal, layout.names)
        if noisy := [layout.names[j] for j in factors if diagonal[j] != exact]:
            raise InputError(
                f"{option}: {stated.source} gives an error to {some(noisy)}, but a factor is "
                f"exact. Make its {NOUNS[option]} {exact:g}, or leave it out of --categorical."
            )
        if values.ndim == 2:
            values = _covariance(option, stated.source, values, layout.names)
    if factors:
        values = values[owners] if values.ndim == 1 else values[np.ix_(owners, owners)]
    if option == "--reliability":
        return Reliability(values)
    return KnownError(values**2 if option == "--error-sd" else values)


def _per_covariate(
    option: str, stated: Stated, layout: Layout, exact: float, sources: Sources
) -> Floats:
    """Arrange a vector or a matrix in the order of the covariates, filling in those left out."""
    count = len(layout.names)
    if stated.names is None and len(stated.values) == count:
        _require_one_order(option, stated, layout)
        return np.array(stated.values)
    if stated.names is None:
        columns = _columns_by_position(option, stated, layout, sources)
    else:
        columns = _columns_by_name(option, stated, stated.names, layout)
    entry_of = np.full(len(layout.table.names) + 1, -1)
    entry_of[columns] = np.arange(len(columns))
    entries = entry_of[layout.columns]
    given = np.flatnonzero(entries >= 0)
    if not given.size:
        raise InputError(
            f"{option}: {stated.source} names none of the covariates of {layout.table.source}."
        )
    if omitted := [layout.names[j] for j in np.flatnonzero(entries < 0) if j not in layout.factors]:
        sources.notes.append(
            f"Taken as exact, being absent from {stated.source}: "
            f"{counted(len(omitted), 'covariate')} ({some(omitted)})."
        )
    for column in layout.response or [OWN_RESPONSE]:
        if entry_of[column] >= 0:
            _pass_over_response(option, stated, entry_of[column], entries[given], sources)
    values = np.full((count,) * stated.values.ndim, exact)
    axes = stated.values.ndim
    values[np.ix_(*[given] * axes)] = stated.values[np.ix_(*[entries[given]] * axes)]
    return values


def _require_one_order(option: str, stated: Stated, layout: Layout) -> None:
    if stated.values.ndim == 2 or (stated.values != stated.values[0]).any():
        layout.require_one_order(option, stated.source)


def _columns_by_position(
    option: str, stated: Stated, layout: Layout, sources: Sources
) -> list[int]:
    size, count = len(stated.values), len(layout.names)
    # A first 0 may be the response's, or the heading that pandas gives a Series.
    if size == len(layout.undropped) == count + 1 and stated.values.ndim == 1:
        used = stated.values[np.isin(layout.undropped, layout.columns)]
        if stated.values[0] == 0 and not np.array_equal(used, stated.values[1:]):
            raise InputError(
                f"{option}: {stated.source} has one value more than the {count:,} covariates. "
                "The spare one could be the 0 at its start, or that of the column left out. "
                "Remove it, or put the names beside the values."
            )
    if size == len(layout.undropped):
        sources.notes.append(
            f"{stated.source} has a value for each of the {size:,} columns that there are before "
            "--columns and --drop; those of the columns left out are not used."
        )
        return layout.undropped
    if size == count - len(layout.factors):
        _require_one_order(option, stated, layout)
        return [column for j, column in enumerate(layout.columns) if j not in layout.factors]
    shape = counted(size, "value") if stated.values.ndim == 1 else f"a {size:,} × {size:,} matrix"
    if stated.values.ndim == 1 and (gaps := int(np.isnan(stated.values).sum())):
        shape += f", counting {counted(gaps, 'empty one')}"
    raise InputError(
        f"{option}: {stated.source} has {shape}, but {layout.table.source} has "
        f"{counted(count, 'covariate')} ({some(layout.names, 3)}). Give one {NOUNS[option]} for "
        "each, in their order and without the response, or put the names beside the values."
    )


def _columns_by_name(option: str, stated: Stated, names: list[str], layout: Layout) -> list[int]:
    columns: dict[int, None] = {}
    where = f"{option}: {stated.source}"
    for name in names:
        is_response = fold(name) == fold(layout.response_name) and name not in layout.header.exact
        own = is_response and not layout.response
        column = OWN_RESPONSE if own else layout.header.require(name, where)
        if column in columns:
            raise InputError(f"{where} gives {name!r} twice. Remove one.")
        columns[column] = None
    return list(columns)


def _pass_over_response(
    option: str, stated: Stated, entry: int, others: Ints, sources: Sources
) -> None:
    values = stated.values
    if values.ndim == 2 and np.nan_to_num([values[entry, others], values[others, entry]]).any():
        raise InputError(
            f"{option}: in {stated.source} the response's error is correlated with those of the "
            "covariates, which the method does not allow for."
        )
    sources.notes.append(
        f"The response's entry in {stated.source} is not used: error in the response needs no "
        "correction."
    )


def _check_values(option: str, source: str, values: Floats, names: list[str] | None) -> None:
    noun = NOUNS[option]
    if option == "--reliability":
        valid, rule = (values > 0) & (values <= 1), "is var(x)/var(z), above 0 and at most 1"
    else:
        # The upper bound keeps the square of a standard deviation finite.
        valid, rule = (values >= 0) & (values < 1e150), "is finite and cannot be negative"
    if valid.all():
        return
    first = int(np.argmin(valid))
    if names is None:
        percent = option == "--reliability" and 1 < values[0] <= 100
        hint = f" Write {values[0]:g}% as {values[0] / 100:g}." if percent else ""
        raise InputError(f"{option} is {values[0]:g}, but a {noun} {rule}.{hint}")
    if np.isnan(values[first]):
        raise InputError(
            f"{option}: {source} has a gap for {names[first]!r}. Give its {noun}, "
            f"{1 if option == '--reliability' else 0} if it is exact."
        )
    raise InputError(
        f"{option}: {source} gives {values[first]:g} for {names[first]!r}, but a {noun} {rule}."
    )


def _covariance(option: str, source: str, matrix: Floats, names: list[str]) -> Floats:
    """Check a matrix whose diagonal is sound. Return the diagonal alone if the rest is 0."""
    where = f"{option}: the matrix in {source}"
    diagonal = matrix.diagonal().copy()
    if np.count_nonzero(matrix) == np.count_nonzero(diagonal):
        return diagonal
    if option != "--gamma":
        raise InputError(
            f"{where} is not diagonal. Give one {NOUNS[option]} for each covariate, or give the "
            "errors' covariance matrix to --gamma."
        )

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

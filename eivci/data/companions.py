"""Tables like the data, as `mask`, `cell_sd` and `true_values` take: matching their columns."""

from dataclasses import dataclass, field
from typing import Any

from eivci.core.wording import counted, some
from eivci.data.alignment import Aligned
from eivci.data.names import is_sequence
from eivci.data.patterns import COMPANIONS, patterns_in
from eivci.data.roles import Roles
from eivci.data.sample import Sample
from eivci.data.sources import require_no_text
from eivci.data.spec import exists
from eivci.errors import InputError


@dataclass(frozen=True)
class CovariateColumns:
    """The columns of a table that hold one reading, or the standard errors, of some covariates."""

    aligned: Aligned
    covariates: list[int]
    columns: list[int]
    """The table's column for each covariate."""
    responses: dict[int, int] = field(default_factory=dict)
    """The table's column for each of the data's columns of responses that it has."""


def companions_of(sample: Sample, option: str, value: Any) -> CovariateColumns:
    """Return the standard errors that a pattern finds, or that a table holds."""
    if not patterns_in(option, value):
        return covariate_columns(sample, option, value)
    roles, noun = sample.roles, COMPANIONS[option].noun
    covariates = [j for j, column in enumerate(roles.columns) if column in roles.companions]
    if not covariates:
        raise InputError(
            f"`{option}`: no covariate has a column of {noun}, as the pattern fits only those of "
            "the response or of columns that are dropped."
        )
    if factors := [roles.names[j] for j in covariates if j in roles.factors]:
        raise InputError(
            f"`{option}`: there are {noun} for {some(factors)}, but a factor is exact. Drop them, "
            "or leave it out of `categorical`."
        )
    columns = [roles.companions[roles.columns[j]] for j in covariates]
    return CovariateColumns(Aligned(roles.table), covariates, columns)


def covariate_columns(
    sample: Sample, option: str, value: Any, name: str | None = None
) -> CovariateColumns:
    """Match a table like the data to the covariates, of which it may leave some out."""
    roles = sample.roles
    aligned, matched = open_companion(sample, option, value, name)
    table = aligned.table
    covariates = [j for j, c in enumerate(roles.columns) if c in matched and j not in roles.factors]
    if not covariates:
        raise InputError(
            f"`{option}`: {table.source} has none of the covariates of {roles.table.source}, "
            f"only {some(table.names)}."
        )
    responses = {column: matched[column] for column in roles.response_columns if column in matched}
    if responses and (option != "replicates" or any(map(table.is_text, responses.values()))):
        responses = {}
        sample.sources.notes.append(
            f"The response's column in {table.source} is not used: error in the response needs "
            "no correction."
        )
    columns = [matched[roles.columns[j]] for j in covariates]
    require_no_text(option, table, columns, "Give numbers, or leave the column out.")
    return CovariateColumns(aligned, covariates, columns, responses)


def open_companion(
    sample: Sample, option: str, value: Any, name: str | None = None
) -> tuple[Aligned, dict[int, int]]:
    """Align a table, and map the data's columns to its own: by name, or else by position."""
    named = (
        isinstance(value, str)
        and not exists(value)
        and value.split(",")[0] in sample.roles.header.exact
    )
    if named and option in COMPANIONS:
        long = " or '{name}{k}'. If each reading has a row, add `id`" * (option == "replicates")
        long += ", or pair two as SURROGATE=TRUE" * (option == "true_values")
        example = f"`{option}={COMPANIONS[option].example}`{long}"
        raise InputError(
            f"`{option}` takes a file or a pattern, not the columns {value!r}. Write {{name}} for "
            f"the part of their names that is the covariate's, as in {example}."
        )
    table, known = sample.sources.like_data(option, value, sample.table, name), sample.roles.known
    aligned = sample.aligner.align(table, value, like_data=True, partial=option == "true_values")
    if table.has_header:
        names = [table.names[column] for column in aligned.columns]
        found = [known.find(name, f"`{option}`: {table.source}") for name in names]
        positions = [position for position in found if position is not None]
        if None not in found:
            return aligned, _by_name(option, aligned, sample.roles, positions)
        if positions or (sample.table.has_header and not is_sequence(names)):
            first = found.index(None)
            raise InputError(
                f"`{option}`: the columns of {table.source} do not line up with the data's, first "
                f"at its column {aligned.columns[first] + 1}: {known.unknown(names[first])} "
                "Give each column the name that it has in the data, and leave out any others."
            )
    return aligned, _by_position(option, aligned, sample.roles)


def _by_name(option: str, aligned: Aligned, roles: Roles, found: list[int]) -> dict[int, int]:
    table, width = aligned.table, len(roles.table.names)
    matched: dict[int, int] = {}
    for position, column in zip(found, aligned.columns, strict=True):
        if matched.setdefault(position, column) != column:
            raise InputError(
                f"`{option}`: {table.names[matched[position]]!r} and {table.names[column]!r} in "
                f"{table.source} both stand for {roles.known.names[position]!r}. Remove one."
            )
    # A group's name covers the readings that are not named themselves.
    for name, group in roles.groups.items():
        if (position := roles.known.exact[name]) in matched:
            for reading in group.columns:
                matched.setdefault(reading, matched[position])
    return {position: column for position, column in matched.items() if position < width}


def _by_position(option: str, aligned: Aligned, roles: Roles) -> dict[int, int]:
    columns, data = aligned.columns, roles.table
    everything = range(len(data.names))
    covariates = [roles.columns_of(covariate) for covariate in range(len(roles.columns))]
    if len(columns) == len(covariates):
        roles.require_one_order(option, aligned.table.source)
        pairs = zip(covariates, columns, strict=True)
        return {reading: column for readings, column in pairs for reading in readings}
    shapes = [
        everything,
        sorted(reading for readings in covariates for reading in readings),
        [] if roles.groups else roles.undropped,
        [column for column in everything if column != roles.id] if aligned.key is not None else [],
    ]
    for shape in shapes:
        if len(shape) == len(columns):
            return dict(zip(shape, columns, strict=True))
    raise InputError(
        f"`{option}`: {aligned.table.source} has {counted(len(columns), 'column')} without names, "
        f"but {data.source} has {counted(len(covariates), 'covariate')} among its "
        f"{counted(len(data.names), 'column')}. Give it one of those widths, or the data's names."
    )

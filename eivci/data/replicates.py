"""`replicates`: several readings of a value, from groups of columns or from further tables."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from eivci.core.arrays import Floats, spans
from eivci.core.wording import counted, listed, some
from eivci.data.alignment import Aligned
from eivci.data.companions import CovariateColumns, covariate_columns
from eivci.data.roles import Roles
from eivci.data.sample import Sample, blocks, numeric_columns
from eivci.data.sources import is_path
from eivci.errors import InputError
from eivci.noise.replicates import lone_columns, mean_of
from eivci.noise.visits import ResponseReadings

ROWS_SAMPLED = 2000
"""How many rows are used to judge whether columns are readings of one thing."""


def find_readings(sample: Sample, value: Any) -> list[CovariateColumns]:
    """Return where each reading is, the data's own first. That has every replicated covariate."""
    roles, data = sample.roles, Aligned(sample.table)
    if not roles.groups:
        later = [
            covariate_columns(sample, "replicates", table, f"replicates[{k}]")
            for k, table in enumerate(_tables_in(value))
        ]
        covariates = sorted({j for reading in later for j in reading.covariates})
        return [CovariateColumns(data, covariates, [roles.columns[j] for j in covariates]), *later]
    if not roles.readings:
        raise InputError(
            "`replicates`: no covariate is left with two readings, as the pattern fits only the "
            "response or columns that are dropped."
        )
    groups = {j: _without_mean(sample, j) for j in roles.readings}
    readings = []
    for k in range(max(map(len, groups.values()))):
        present = [j for j, columns in groups.items() if k < len(columns)]
        readings.append(CovariateColumns(data, present, [groups[j][k] for j in present]))
    return readings


def _tables_in(value: Any) -> list[Any]:
    """Tell several tables from one, which may itself be a nested list."""
    if isinstance(value, np.ndarray) and value.ndim == 3:
        return list(value)
    if not isinstance(value, list | tuple):
        return [value]
    if not value:
        raise InputError("`replicates` was given an empty list. Give tables or a pattern.")
    first = value[0]
    is_row = isinstance(first, list | tuple) and np.ndim(first[:1]) == 1
    return [value] if not is_path(first) and (is_row or np.isscalar(first)) else list(value)


def _without_mean(sample: Sample, covariate: int) -> list[int]:
    """Leave out a column with the group's own name if it is only the mean of the others."""
    columns = sample.roles.readings[covariate]
    plain = sample.roles.groups[sample.roles.names[covariate]].plain
    others = [column for column in columns if column != plain]
    if plain not in columns or len(others) < 2:
        return columns
    # Text is reported, or found to be masked, when the readings are read.
    values = [values for _, values in numeric_columns(sample.table, [plain, *others])]
    if len(values) < len(columns) or not is_mean_of(values[0], values[1:]):
        return columns
    sample.sources.notes.append(
        "A column that is only the mean of its numbered readings is not counted as a reading."
    )
    return others


def read_replicates(sample: Sample, readings: Sequence[CovariateColumns]) -> Floats:
    """Return the values, (readings, rows in use, replicated covariates), NaN where absent."""
    roles, covariates = sample.roles, np.array(readings[0].covariates)
    values = np.full((len(readings), len(covariates), len(sample.rows)), np.nan).transpose(0, 2, 1)
    for cells, reading in zip(values, readings, strict=True):
        places = np.searchsorted(covariates, reading.covariates)
        masked = reading.columns if roles.groups else [roles.columns[j] for j in reading.covariates]
        for block in blocks(roles.table.n_rows, len(places)):
            hidden = sample.hidden(masked[block])
            cells[:, places[block]] = sample.read(reading.aligned, reading.columns[block], hidden)
    return values


def check_replicates(sample: Sample, readings: Sequence[CovariateColumns], values: Floats) -> None:
    """Refuse readings that say nothing of the error, and warn of those that do not agree."""
    roles, covariates = sample.roles, readings[0].covariates
    names = [roles.names[j] for j in covariates]
    if lone := [names[j] for j in lone_columns(values)]:
        raise InputError(
            f"`replicates`: no row has two readings of {some(lone)}, so the size of the error "
            "cannot be estimated. Drop the covariate, or remove its further readings to treat it "
            "as exact."
        )
    if copies := [readings[k] for k in copied_reading(values)]:
        later, earlier = (
            repr(roles.table.names[copy.columns[0]]) if roles.groups else copy.aligned.table.source
            for copy in copies
        )
        raise InputError(
            f"`replicates`: {later} holds the same readings as {earlier}. Give each reading once; "
            "the data already count as the first. If there is no error, give `gamma=0`."
        )
    sizes = np.bincount(np.concatenate([reading.covariates for reading in readings]))
    shown = listed(covariates, lambda j: f"{roles.names[j]!r} ({sizes[j]})")
    exact = len(roles.names) - len(names)
    sample.sources.notes.append(
        f"Averaged the readings of {shown}."
        + (f" Taken as exact, with one reading: {counted(exact, 'covariate')}." if exact else "")
    )
    unmarked = any(not group.pattern.marked for group in roles.groups.values())
    if doubtful := [names[j] for j in disagreeing_columns(values, one_by_one=unmarked)]:
        cause = "the pattern joins different variables" if roles.groups else "rows are mispaired"
        sample.sources.warnings.append(
            f"The readings of {some(doubtful)} hardly agree: they differ within a row nearly as "
            f"much as between rows. Check whether {cause}."
        )


def response_readings(
    sample: Sample, readings: Sequence[CovariateColumns], own: list[int]
) -> ResponseReadings | None:
    """Return the readings of the response in the `own` columns, if it has several, with visits."""
    roles = sample.roles
    if group := roles.group_with(own[0]):
        names = [_visit(roles, group.name, column) for column in group.columns]
        values, in_y = sample.numbers(group.columns).T, np.isin(group.columns, own)
    else:
        names, parts = ["0"], []
        for k, reading in enumerate(readings):
            if own[0] in reading.responses:
                names.append(str(k))
                parts.append(sample.read(reading.aligned, [reading.responses[own[0]]]))
        if not parts:
            return None
        values = np.hstack([sample.numbers(own), *parts]).T
        in_y = np.arange(len(names)) == 0
    visits: dict[int, dict[int, str]] = {j: {} for j in readings[0].covariates}
    for k, reading in enumerate(readings):
        for j, column in zip(reading.covariates, reading.columns, strict=True):
            visits[j][k] = _visit(roles, roles.names[j], column) if roles.groups else str(k)
    return ResponseReadings(values, in_y, names, list(visits.values()))


def _visit(roles: Roles, variable: str, column: int) -> str:
    """Return what a reading's name has besides its variable's, such as '_rep2'."""
    return roles.table.names[column].casefold().replace(variable.casefold(), "", 1).strip()


def is_mean_of(column: Floats, readings: Sequence[Floats]) -> bool:
    """Whether a column is the rounded mean of some readings, and so no further reading."""
    values = np.column_stack([part[:ROWS_SAMPLED] for part in (column, *readings)])
    values = values[~np.isnan(values).any(axis=1)]
    if not len(values):
        return False
    # A true reading strays from the others' mean by more than they do; a rounded mean, far less.
    strays = np.mean((values[:, 0] - values[:, 1:].mean(axis=1)) ** 2)
    return bool(strays < 0.1 * values[:, 1:].var(axis=1, ddof=1).mean())


def copied_reading(readings: Floats) -> list[int]:
    """Return a reading and an earlier one that it repeats, which would hide the error; or []."""
    for later, second in enumerate(readings):
        for earlier, first in enumerate(readings[:later]):
            if np.array_equal(first[0], second[0], equal_nan=True) and (
                np.array_equal(first, second, equal_nan=True) and not np.isnan(first).all()
            ):
                return [later, earlier]
    return []


def disagreeing_columns(readings: Floats, *, one_by_one: bool) -> list[int]:
    """Return the covariates whose readings are no more alike than unrelated columns could be.

    Unless each is in doubt `one_by_one`, most must disagree: some of many will by chance.
    """
    sample = readings[:, :: readings.shape[1] // ROWS_SAMPLED + 1]
    unrelated = np.zeros(sample.shape[2], np.bool_)
    for block in spans(sample.shape[2], (1 << 22) // (len(sample) * sample.shape[1])):
        values = sample[:, :, block]
        counts = (~np.isnan(values)).sum(axis=0)
        repeats = np.maximum(np.maximum(counts - 1, 0).sum(axis=0), 1)
        means = mean_of(values)
        within = np.nansum((values - means) ** 2, axis=(0, 1)) / repeats
        total = np.nansum((values - mean_of(means)) ** 2, axis=(0, 1))
        total /= np.maximum(counts.sum(axis=0) - 1, 1)
        # The intraclass correlation of unrelated columns has a standard error under 1/√repeats.
        least = np.clip(3 / np.sqrt(repeats), 0.1, 0.6 if one_by_one else 0.3)
        unrelated[block] = within > (1 - least) * total
    return np.flatnonzero(unrelated).tolist() if one_by_one or unrelated.mean() > 0.5 else []

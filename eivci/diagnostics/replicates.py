"""Checking replicate readings, and adjusting a data set for what they show of the visits.

Readings have the shape (readings, rows, columns), with NaN where there is none.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from eivci.arrays import Bools, Floats, Ints
from eivci.dataset import Dataset, Replicates, SharedError
from eivci.diagnostics.visits import remove_shifts, screened_columns, shared_covariance
from eivci.errors import listed, some
from eivci.moments.sparse import spans
from eivci.streaming.columns import overwritten

ROWS_SAMPLED = 2000
"""How many rows are used to judge whether columns are readings of one thing."""


def mean_of(readings: Floats) -> Floats:
    """Average over the first axis, leaving out NaN; NaN where there is nothing else."""
    total = np.zeros_like(readings[0])
    count = np.zeros_like(readings[0], np.int32)
    for reading in readings:
        present = ~np.isnan(reading)
        np.add(total, reading, out=total, where=present)
        count += present
    total[count == 0] = np.nan
    return np.divide(total, count, out=total, where=count > 0)


def is_mean_of(column: Floats, readings: Sequence[Floats]) -> bool:
    """Whether a column is the rounded mean of some readings, and so no further reading."""
    values = np.column_stack([part[:ROWS_SAMPLED] for part in (column, *readings)])
    values = values[~np.isnan(values).any(axis=1)]
    if not len(values):
        return False
    # A true reading strays from the others' mean by more than they do; a rounded mean, far less.
    strays = np.mean((values[:, 0] - values[:, 1:].mean(axis=1)) ** 2)
    return bool(strays < 0.1 * values[:, 1:].var(axis=1, ddof=1).mean())


def lone_columns(readings: Floats) -> Ints:
    """Return the columns in which no row has two readings."""
    counts = np.zeros(readings.shape[1:], np.int32)
    for reading in readings:
        counts += ~np.isnan(reading)
    return np.flatnonzero(counts.max(axis=0) < 2)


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


def allow_for_visits(data: Dataset) -> Dataset:
    """Allow for shifts between visits, and for readings that were taken because of the first.

    With replicates, z and the readings are the loader's own arrays, and are changed in place.
    """
    noise, notes = data.noise, []
    if not isinstance(noise, Replicates):
        return data
    readings, names = noise.readings, [data.names[j] for j in noise.columns]
    screened = screened_columns(readings)
    shifts = remove_shifts(readings, ~np.isin(np.arange(len(names)), screened))
    fitted = {noise.columns[column]: mean_of(readings[:, :, column]) for column in shifts}
    for column in screened:
        own = readings[:, :, column]
        late = np.isnan(own[0])
        own[:, late] = np.take_along_axis(
            own[:, late], np.isnan(own[:, late]).argsort(0, "stable"), 0
        )
        fitted[noise.columns[column]] = own[0]
    if shifts:
        shown = listed(list(shifts), lambda j: f"{names[j]!r} (by {shifts[j]:.3g})", 3)
        notes.append(
            f"The readings differ in their means for {shown}. A shift between visits is not error, "
            "so it was removed."
        )
    if len(screened):
        notes.append(
            f"Whether {some([names[j] for j in screened], 3)} was read again depends on the first "
            "reading. So only first readings are fitted, and the size of their error comes from "
            "the regression of the later ones on them."
        )
    noise = replace(noise, screened=screened)
    return replace(data, z=overwritten(data.z, fitted), noise=noise, notes=[*data.notes, *notes])


@dataclass(frozen=True)
class ResponseReadings:
    """Replicates of the response, and the visits by which they pair with the covariates'."""

    values: Floats
    """(readings, rows)."""
    in_y: Bools
    """The readings that y is the mean of."""
    visits: list[str]
    covariate_visits: list[dict[int, str]]
    """For each replicated covariate, the visit of each reading that it has."""


def with_shared_error(data: Dataset, which: int, response: ResponseReadings | None) -> Dataset:
    """Add the covariance of one response's error with each replicated covariate's."""
    noise = data.noise
    if response is None or not isinstance(noise, Replicates):
        return data
    y, used = np.array(response.values, order="C"), response.in_y
    if remove_shifts(y[:, :, None], np.ones(1, bool)) and used.sum() > 1:
        values = data.response_columns.copy()
        values[:, which] = mean_of(y[used])
        data = replace(data, y=values if data.responses else values[:, 0])
    in_y, shared = ~np.isnan(y) & used[:, None], []
    of_visit = {visit: k for k, visit in enumerate(response.visits)}
    for place, visits in enumerate(response.covariate_visits):
        own = noise.readings[:, :, place]
        x = np.full((len(y) + len(own), len(data.z)), np.nan)
        # A reading that the response lacks counts in the covariate's mean, and pairs with none.
        order = [of_visit.get(visit, len(y) + k) for k, visit in visits.items()]
        x[order] = own[list(visits)]
        in_x = ~np.isnan(x)
        if place in noise.screened:
            in_x[order[1:]] = False
        spare = np.full(own.shape, np.nan)
        by_row = shared_covariance(x, np.vstack([y, spare]), in_x, np.vstack([in_y, spare > 0]))
        if by_row is not None:
            shared.append(SharedError(len(data.names) + which, int(noise.columns[place]), by_row))
    if not shared:
        return data
    note = (
        f"The readings of {data.response_names[which]!r} give the covariance of its error with "
        f"that of {some([data.names[one.second] for one in shared], 3)}, which is corrected for."
    )
    return replace(data, shared=(*data.shared, *shared), notes=[*data.notes, note])

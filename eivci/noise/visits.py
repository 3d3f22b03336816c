"""What replicate readings show of their visits, and the adjustments that follow.

A shift between visits is no error. A second reading that was taken because the first was high
regresses to the mean. Readings of the response can err together with those of a covariate.
Readings have the shape (readings, rows, columns), with NaN where there is none.
"""

from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np

from eivci.core import tuning
from eivci.core.arrays import Bools, Floats, Ints, spans
from eivci.core.statuses import Finding
from eivci.core.wording import listed, some
from eivci.dataset import Dataset, SharedError
from eivci.matrix import overwritten
from eivci.noise.replicates import Replicates, correlated_errors, mean_of, replicate_deviations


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


def remove_shifts(readings: Floats, among: Bools) -> dict[int, float]:
    """Take each reading's own mean shift from it where that is clear, in place.

    Return the largest difference between two readings' shifts, by column.
    """
    (count, n, q), found = readings.shape, {}
    bound = -NormalDist().inv_cdf(tuning.FALSE_ALARM / q)
    for part in spans(q, (1 << 21) // (count * n)):
        block = readings[:, :, part]
        deviations, counts = replicate_deviations(block)
        unit = np.maximum(np.abs(deviations).max(axis=(0, 1)), 1e-300)
        deviations /= unit
        # Least squares with an effect for each row and each reading, the rows' taken out.
        present = (~np.isnan(block) & (counts > 1)).transpose(2, 0, 1).astype(float)
        normal = -(present / np.maximum(counts.T[:, None], 1)) @ present.transpose(0, 2, 1)
        normal[:, np.arange(count), np.arange(count)] += present.sum(axis=2)
        totals = deviations.sum(axis=1).T
        shifts = (np.linalg.pinv(normal, 1e-10, hermitian=True) @ totals[:, :, None])[:, :, 0]
        explained = np.vecdot(shifts, totals) / np.maximum((deviations**2).sum(axis=(0, 1)), 1e-300)
        effects = np.maximum(present.any(axis=2).sum(axis=1) - 1, 1)
        freedom = np.maximum(np.maximum(counts - 1, 0).sum(axis=0) - effects, 0)
        evidence = -freedom * np.log(np.maximum(1 - explained, 1e-300))
        # Wilson and Hilferty's quantile of χ².
        limit = effects * (1 - 2 / (9 * effects) + bound * np.sqrt(2 / (9 * effects))) ** 3
        for column in np.flatnonzero((evidence > limit) & among[part]).tolist():
            block[:, :, column] -= shifts[column, :, None] * unit[column]
            used = present[column].any(axis=1)
            found[part.start + column] = float(np.ptp(shifts[column, used]) * unit[column])
    return found


def screened_columns(readings: Floats) -> Ints:
    """Return the columns that were read again because of what the first reading was."""
    seen = ~np.isnan(readings[0])
    again = seen & ~np.isnan(readings[1:]).all(axis=0)
    mixed = np.flatnonzero(
        np.minimum(again.sum(axis=0), (seen & ~again).sum(axis=0)) >= tuning.FEWEST_REREAD
    )
    bound = -NormalDist().inv_cdf(tuning.FALSE_ALARM / 4 / max(len(mixed), 1))
    found = [j for j in mixed if _follows_first(readings[:, seen[:, j], j], bound)]
    return np.array(found, np.intp)


def _follows_first(readings: Floats, bound: float) -> bool:
    readings = readings / np.nanmax(np.abs(readings), initial=1e-300)
    first, later = readings[0], readings[1:]
    again = ~np.isnan(later).all(axis=0)
    link = max(abs(_correlation(again * 1.0, x)) for x in (first, np.abs(first - first.mean())))
    if link < max(tuning.SCREENING, bound / np.sqrt(len(first))):
        return False
    # Had a covariate chosen the rows, their two readings would be alike in mean and in spread.
    second = later[(~np.isnan(later)).argmax(axis=0), np.arange(len(first))][again]
    change, root = second - first[again], np.sqrt(again.sum())
    back = change.mean() * np.sign(first.mean() - first[again].mean()) / max(change.std(), 1e-300)
    return bool(max(back, abs(_correlation(change, second + first[again]))) * root > 2)


def _correlation(one: Floats, other: Floats) -> float:
    one, other = one - one.mean(), other - other.mean()
    return float(one @ other / max(np.linalg.norm(one) * np.linalg.norm(other), 1e-300))


def shared_covariance(x: Floats, y: Floats, in_x: Bools, in_y: Bools) -> Floats | None:
    """Return each row's estimate of the covariance between the errors of two means of readings.

    `x` and `y`, (readings, rows), are paired by visit, and `in_x` and `in_y` mark the readings
    that each mean is of. A row without two common readings borrows from those that have them.
    """
    both = ~np.isnan(x) & ~np.isnan(y)
    (of_x, counts), (of_y, _) = (replicate_deviations(np.where(both, r, np.nan)) for r in (x, y))
    cross, freedom = (of_x * of_y).sum(axis=0), np.maximum(counts - 1, 0)
    if freedom.sum() < tuning.FEWEST_REREAD or not cross.any():
        return None
    sizes = in_x.sum(axis=0) * in_y.sum(axis=0)
    weight, pooled = (in_x & in_y).sum(axis=0) / np.maximum(sizes, 1), cross.sum() / freedom.sum()
    own = weight * np.where(freedom > 0, cross / np.maximum(freedom, 1), pooled)
    borrowed = weight[freedom == 0].sum() * (cross - freedom * pooled) / freedom.sum()
    return np.where(sizes > 0, own + borrowed, np.nan)


def allow_for_correlation(data: Dataset) -> Dataset:
    """Estimate the whole of Γ from replicates whose errors are correlated across columns."""
    noise = data.noise
    if not isinstance(noise, Replicates) or not (found := correlated_errors(noise)):
        return data
    seen = (
        "The errors at one visit are correlated across columns, as those of "
        f"{data.names[found[0]]!r} and {data.names[found[1]]!r} are ({found[2]:.2f})."
    )
    if len(noise.columns) > tuning.MOST_CORRELATED:
        advice = (
            "That biases the estimates, and is corrected for only in up to "
            f"{tuning.MOST_CORRELATED:,} replicated columns. Use fewer `columns`."
        )
        return data.noting(Finding(f"{seen} {advice}", "misstated"))
    note = Finding(f"{seen} Their covariances are estimated from the readings too.", harmless=True)
    return replace(data, noise=replace(noise, correlated=True)).noting(note)

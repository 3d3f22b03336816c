"""What repeated readings show besides the size of the error.

A shift between visits is no error. A second reading that was taken because the first was high
regresses to the mean. Readings of the response can err together with those of a covariate.
Readings have the shape (readings, rows, columns), with NaN where there is none.
"""

from statistics import NormalDist

import numpy as np

from eivci.arrays import Bools, Floats, Ints
from eivci.moments.noise import replicate_deviations
from eivci.moments.sparse import spans

_FALSE_ALARM = 0.01
_FEWEST = 10
_SCREENING = 0.3
"""A weaker correlation between being read again and the first reading does next to no harm."""


def remove_shifts(readings: Floats, among: Bools) -> dict[int, float]:
    """Take each reading's own mean shift from it where that is clear, in place.

    Return the largest difference between two readings' shifts, by column.
    """
    (count, n, q), found = readings.shape, {}
    bound = -NormalDist().inv_cdf(_FALSE_ALARM / q)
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
    mixed = np.flatnonzero(np.minimum(again.sum(axis=0), (seen & ~again).sum(axis=0)) >= _FEWEST)
    bound = -NormalDist().inv_cdf(_FALSE_ALARM / 4 / max(len(mixed), 1))
    found = [j for j in mixed if _follows_first(readings[:, seen[:, j], j], bound)]
    return np.array(found, np.intp)


def _follows_first(readings: Floats, bound: float) -> bool:
    readings = readings / np.nanmax(np.abs(readings), initial=1e-300)
    first, later = readings[0], readings[1:]
    again = ~np.isnan(later).all(axis=0)
    link = max(abs(_correlation(again * 1.0, x)) for x in (first, np.abs(first - first.mean())))
    if link < max(_SCREENING, bound / np.sqrt(len(first))):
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
    if freedom.sum() < _FEWEST or not cross.any():
        return None
    sizes = in_x.sum(axis=0) * in_y.sum(axis=0)
    weight, pooled = (in_x & in_y).sum(axis=0) / np.maximum(sizes, 1), cross.sum() / freedom.sum()
    own = weight * np.where(freedom > 0, cross / np.maximum(freedom, 1), pooled)
    borrowed = weight[freedom == 0].sum() * (cross - freedom * pooled) / freedom.sum()
    return np.where(sizes > 0, own + borrowed, np.nan)

"""Exact linear relations among many columns, as in a full set of dummies beside the intercept.

Selection cannot find one, since no single member says much about another.
"""

from collections.abc import Callable

import numpy as np

from eivci.arrays import Bools, Floats, Ints
from eivci.moments.clustering import Clustering
from eivci.moments.gram import Gram
from eivci.moments.sparse import PAD
from eivci.moments.variables import Variables

DEPENDENT = 1e-9
"""A unit column with less residual variance than this is a combination of the others."""

_MOST_COMPARED = 2000


def pivots(products: Floats) -> Floats:
    """Return the Cholesky factor of unit-diagonal Gram matrices, which may be singular."""
    return np.asarray(np.linalg.cholesky(products + 1e-12 * np.eye(products.shape[-1])), float)


def independent(gram: Gram, index: Ints) -> Ints:
    """Return `index` without the columns that depend on earlier ones."""
    return index[np.diag(pivots(gram.block(index))) ** 2 > DEPENDENT]


def related(gram: Gram, index: Ints, basis: Ints) -> Ints:
    """Return the columns of `index` that are in an exact relation. `basis` spans them all."""
    others = index[~np.isin(index, basis)]
    if not len(others):
        return others
    weights = np.linalg.solve(gram.block(basis), gram.rows(others)[:, basis].T)
    return np.concatenate([others, basis[(np.abs(weights) > 1e-6).any(axis=1)]])


def collinear_columns(
    variables: Variables,
    gram: Gram,
    usable: Bools,
    scale: Floats,
    clustering: Clustering | None,
    rows: int,
    indicators: Callable[[], Bools],
) -> Bools:
    """Mark the columns in a relation that too few rows cannot explain.

    All columns are compared if they are few; failing that, the two-valued ones. Whatever their
    number, adjacent columns that add up to a constant are found, as dummies and shares do.
    `rows` are those that absorbed effects leave, and `indicators` marks the two-valued columns.
    """
    found = np.zeros(len(usable), bool)
    most, index = min(rows // 2, _MOST_COMPARED), np.flatnonzero(usable)
    crowded = usable & (len(index) > most)
    if clustering and 2 * (usable & clustering.between).sum() > clustering.rows_between:
        crowded |= usable & clustering.between
    if crowded.any():
        found[_constant_runs(variables.values, index, scale)] = True
        index = np.flatnonzero(usable & (~crowded | indicators()))
    if len(index) <= most:
        found[related(gram, index, independent(gram, index))] = True
    return found


def _constant_runs(values: Floats, index: Ints, scale: Floats) -> Ints:
    """Return the runs of columns whose centred values add up to 0 in the data's units."""
    units = scale[index] / scale[index].max()
    marks = (values @ np.random.default_rng(0).standard_normal((values.shape[1], 2)))[index]
    # The running sum of any projection returns to its earlier value at the end of such a run.
    sums = np.vstack([np.zeros(2), np.cumsum(marks * units[:, None], axis=0)])
    order = np.argsort(sums[:, 0], kind="stable")
    ends = np.sort(np.column_stack([order[:-1], order[1:]]), axis=1)
    gaps = np.abs(sums[ends[:, 0]] - sums[ends[:, 1]]).max(axis=1)
    runs = [np.full(0, PAD)]
    for start, stop in ends[gaps <= 1e-6 * np.sqrt(values.shape[1]) * units[ends[:, 0]]]:
        weights = np.zeros(len(values))
        weights[index[start:stop]] = units[start:stop]
        total = weights @ values
        if np.mean(total**2) <= DEPENDENT * units[start:stop].min() ** 2:
            runs.append(index[start:stop])
    return np.concatenate(runs)

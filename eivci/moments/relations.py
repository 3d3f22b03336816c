"""Exact linear relations among many columns, as in a full set of dummies beside the intercept.

Selection cannot find one, since no single member says much about another.
"""

from collections.abc import Callable

import numpy as np

from eivci.arrays import Bools, Floats, Ints
from eivci.moments.clustering import Clustering
from eivci.moments.gram import Gram
from eivci.moments.sparse import PAD, spans
from eivci.streaming.matrix import Rows

DEPENDENT = 1e-9
"""A unit column with less residual variance than this is a combination of the others."""

_MOST_COMPARED = 2000
_SAME = 1e-7


def projections(values: Rows) -> Floats:
    """Return (P, 2): each variable along two random directions. A relation holds for these too."""
    return values @ np.random.default_rng(0).standard_normal((values.shape[1], 2))


def duplicate_groups(values: Rows, marks: Floats, among: Bools) -> list[Ints]:
    """Return the sets of standardised rows that are equal up to sign, given their projections."""
    candidates = np.flatnonzero(among)
    sizes = np.abs(marks[candidates]) / np.sqrt(values.shape[1])
    # Sorting by one projection brings equal rows together, and the other tells most others apart.
    runs = [np.arange(len(candidates))]
    for size in sizes.T:
        runs = [run[close] for run in runs for close in _close_runs(size[run])]
    groups = []
    for run in (np.sort(candidates[run]) for run in runs):
        while len(run) > 1:
            same = np.zeros(len(run), bool)
            for part in spans(len(run), (1 << 20) // values.shape[1]):
                rows = values[np.append(run[0], run[part])]
                distance = rows[1:] - np.sign(rows[1:] @ rows[0])[:, None] * rows[0]
                same[part] = np.sqrt(np.mean(distance**2, axis=1)) <= _SAME
            if same.sum() > 1:
                groups.append(run[same])
            run = run[~same]
    return sorted(groups, key=lambda group: group[0])


def _close_runs(sizes: Floats) -> list[Ints]:
    order = np.argsort(sizes, kind="stable")
    close = np.diff(sizes[order]) <= 4 * _SAME
    edges = np.flatnonzero(np.diff(np.concatenate([[False], close, [False]])))
    return [order[first : last + 1] for first, last in zip(edges[::2], edges[1::2], strict=True)]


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
    products = gram.block(np.append(basis, others))[: len(basis)]
    weights = np.linalg.solve(products[:, : len(basis)], products[:, len(basis) :])
    return np.concatenate([others, basis[(np.abs(weights) > 1e-6).any(axis=1)]])


def collinear_columns(
    values: Rows,
    marks: Floats,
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
    `marks` are the variables' `projections`.
    """
    found = np.zeros(len(usable), bool)
    most, index = min(rows // 2, _MOST_COMPARED), np.flatnonzero(usable)
    crowded = usable & (len(index) > most)
    if clustering and 2 * (usable & clustering.between).sum() > clustering.rows_between:
        crowded |= usable & clustering.between
    if crowded.any():
        found[_constant_runs(values, marks[index], index, scale)] = True
        index = np.flatnonzero(usable & (~crowded | indicators()))
    if len(index) <= most:
        found[related(gram, index, independent(gram, index))] = True
    return found


def _constant_runs(values: Rows, marks: Floats, index: Ints, scale: Floats) -> Ints:
    """Return the runs of columns whose centred values add up to 0 in the data's units."""
    units = scale[index] / scale[index].max()
    # The running sum of any projection returns to its earlier value at the end of such a run.
    sums = np.vstack([np.zeros(2), np.cumsum(marks * units[:, None], axis=0)])
    order = np.argsort(sums[:, 0], kind="stable")
    ends = np.sort(np.column_stack([order[:-1], order[1:]]), axis=1)
    gaps = np.abs(sums[ends[:, 0]] - sums[ends[:, 1]]).max(axis=1)
    runs = [np.full(0, PAD)]
    for start, stop in ends[gaps <= 1e-6 * np.sqrt(values.shape[1]) * units[ends[:, 0]]]:
        run, weights = index[start:stop], units[start:stop]
        parts = spans(len(run), (1 << 20) // values.shape[1])
        total = sum(weights[part] @ values[run[part]] for part in parts)
        if np.mean(total**2) <= DEPENDENT * units[start:stop].min() ** 2:
            runs.append(index[start:stop])
    return np.concatenate(runs)

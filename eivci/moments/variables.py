"""The data in the form that all arithmetic uses, and the columns that cannot be used."""

from dataclasses import dataclass

import numpy as np

from eivci.arrays import Bools, Floats, Ints
from eivci.dataset import Dataset
from eivci.moments.sparse import spans
from eivci.moments.weighting import Weighting

_FEWEST_VALUES = 3
_SAME = 1e-7
_TILE = 256
_ROUNDED_LEVELS = 64
_GRID_BITS = 16
_SWALLOWED = 1e-8
"""If absorbed effects leave less of a column's spread than this, the rest is rounding error."""


@dataclass(frozen=True)
class Variables:
    """One row per variable: the p columns, the responses, any components, then zeros.

    A graph has one row of zeros in place of the responses.
    """

    values: Floats
    """(P, n), centred and weighted, with 0 in gaps, and of mean square 1 unless all zeros."""
    observed: Bools | None
    """(P, n), or None when there are no gaps."""
    counts: Ints
    """(P,) observed cells."""
    spread: Floats
    """(P,) what each centred row was divided by."""
    peak: Floats
    """(P,) about the largest value before centring, in units of `spread`."""
    empty: Bools
    constant: Bools
    """The column has one value, or absorbed effects leave nothing of it. Without an intercept such
    a column is still usable, unless its value is 0."""

    def first(self, size: int) -> "Variables":
        """Return the first variables, without copying them."""
        parts = (None if part is None else part[:size] for part in vars(self).values())
        return Variables(*parts)  # type: ignore[arg-type]


def standardize(
    data: Dataset, intercept: bool, order: Ints | None, weighting: Weighting, spare: int
) -> Variables:
    """Lay out, centre and scale the data, taking its rows in `order` if that is given.

    `spare` rows of zeros are left for components.
    """
    z, y, (n, p) = data.z, data.response_columns, data.z.shape
    used = p + max(y.shape[1], 1)
    total = used + spare + 1
    values = np.zeros((total, n))
    for rows in spans(n, max(_TILE, _TILE * _TILE // p)):
        taken = rows if order is None else order[rows]
        for columns in spans(p, _TILE):
            values[columns, rows] = z[taken, columns].T
    values[p : p + y.shape[1]] = (y if order is None else y[order]).T
    for column, offset in data.offsets.items():
        values[column] -= offset if order is None else offset[order]

    observed: Bools | None = None
    counts, spread, peaks = np.full(total, n), np.ones(total), np.ones(total)
    constant = np.zeros(total, bool)
    for part in spans(used, (1 << 16) // n):
        block = values[part]
        low, high = block.min(axis=1), block.max(axis=1)
        seen: Bools | None = None
        if np.isnan(low).any():
            seen = ~np.isnan(block)
            observed = np.ones((total, n), bool) if observed is None else observed
            observed[part], counts[part] = seen, seen.sum(axis=1)
            low, high = (np.nan_to_num(f.reduce(block, axis=1)) for f in (np.fmin, np.fmax))
        constant[part] = _constant(block, low, high)
        if seen is not None:
            np.copyto(block, 0.0, where=~seen)
        # A power of two brings any magnitude near 1 without rounding, so squares cannot overflow.
        peak = np.maximum(np.abs(low), np.abs(high))
        unit = np.ldexp(1.0, np.clip(np.frexp(peak)[1], -1000, 1000))
        block *= 1 / unit[:, None]
        if intercept:
            block -= _means(block, seen, counts[part], weighting)[:, None]
            if seen is not None:
                block *= seen
        block[(counts[part] < _FEWEST_VALUES) | (constant[part] & intercept)] = 0.0
        size = np.sqrt(np.einsum("ij,ij->i", block, block) / n)
        size[size == 0] = 1.0
        block *= 1 / size[:, None]
        spread[part], peaks[part] = unit * size, 1 / size
    variables = Variables(
        values, observed, counts, spread, peaks, counts < _FEWEST_VALUES, constant
    )
    if not weighting.plain:
        _weigh(variables.first(used), weighting)
    return variables


def _means(block: Floats, seen: Bools | None, counts: Ints, weighting: Weighting) -> Floats:
    if not weighting.weighted:
        return block.sum(axis=1) / np.maximum(counts, 1)
    totals = block.shape[1] if seen is None else seen @ weighting.weights
    return block @ weighting.weights / np.maximum(totals, 1e-300)


def _weigh(variables: Variables, weighting: Weighting) -> None:
    """Remove the absorbed effects, multiply by √w, and scale again, all in place."""
    values = variables.values
    varied = values.any(axis=1)
    if weighting.absorbed is not None:
        weighting.absorbed.remove(values)
    if weighting.weighted:
        values *= weighting.root
    size = np.sqrt(np.vecdot(values, values) / values.shape[1])
    lost = size < np.maximum(_SWALLOWED, 1e-14 * variables.peak)
    variables.constant[lost & varied] = True
    values[lost], size[lost] = 0.0, 1.0
    values *= 1 / size[:, None]
    variables.spread[:] *= size
    variables.peak[:] /= size


def _constant(block: Floats, low: Floats, high: Floats) -> Bools:
    """Return which rows have one value, or differ only as rounded arithmetic makes them.

    An end time less a start time gives a few values that lie some steps of a binary grid apart.
    The step is that of the times, so it can be far larger than the result's own precision.
    """
    half_range, peak = high / 2 - low / 2, np.maximum(np.abs(low), np.abs(high))
    constant = half_range <= 1e-15 * peak / 2
    narrow = (half_range < 5e-4) & ((half_range <= 1e-5 * peak) | (peak < 1e-9))
    for row in np.flatnonzero(narrow & ~constant):
        levels = np.unique(block[row][~np.isnan(block[row])])
        if len(levels) <= min(_ROUNDED_LEVELS, block.shape[1] // 2):
            steps = np.ldexp(np.frexp(np.diff(levels))[0], _GRID_BITS)
            constant[row] = half_range[row] <= 1e-10 * peak[row] or not (steps % 1).any()
    return constant


def two_valued(values: Floats) -> Bools:
    """Return which rows take exactly two values, NaN aside."""

    def at_most_two(block: Floats) -> Bools:
        low, high = (f.reduce(block, axis=1, keepdims=True) for f in (np.fmin, np.fmax))
        return np.logical_not(((block > low) & (block < high)).any(axis=1))

    found = np.zeros(len(values), bool)
    # A few cells rule out nearly every measurement.
    suspects = np.flatnonzero(at_most_two(values[:, :16]))
    for part in spans(len(suspects), (1 << 20) // values.shape[1]):
        block = values[suspects[part]]
        varies = np.fmin.reduce(block, axis=1) < np.fmax.reduce(block, axis=1)
        found[suspects[part]] = varies & at_most_two(block)
    return found


def duplicate_groups(values: Floats, among: Bools) -> list[Ints]:
    """Return the sets of standardised rows that are equal up to sign."""
    n = values.shape[1]
    # Equal rows have equal projections on any direction, so sorting brings them together.
    direction = np.random.default_rng(0).standard_normal(n)
    candidates = np.flatnonzero(among)
    marks = np.abs(values @ direction)[candidates] / np.sqrt(n)
    order = np.argsort(marks, kind="stable")
    close = np.diff(marks[order]) <= 4 * _SAME
    edges = np.flatnonzero(np.diff(np.concatenate([[False], close, [False]])))
    groups = []
    for first, last in zip(edges[::2], edges[1::2], strict=True):
        run = np.sort(candidates[order[first : last + 1]])
        while len(run) > 1:
            rows, head = values[run], values[run[0]]
            distance = rows - np.sign(rows @ head)[:, None] * head
            same = np.sqrt(np.mean(distance**2, axis=1)) <= _SAME
            if same.sum() > 1:
                groups.append(run[same])
            run = run[~same]
    return groups

"""The data in the form that all arithmetic uses, and the columns that cannot be used."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from eivci.core.arrays import Bools, Floats, Ints, spans
from eivci.dataset import Dataset
from eivci.design.weighting import Weighting
from eivci.matrix.budget import is_wide
from eivci.matrix.columns import StoredColumns, gap_counts
from eivci.matrix.factored import Factored
from eivci.matrix.streamed import Rows, Streamed, on_scratch, scan

_FEWEST_VALUES = 3
_TILE = 256
_ROUNDED_LEVELS = 64
_GRID_BITS = 16
_SWALLOWED = 1e-8
"""If absorbed effects leave less of a column's spread than this, the rest is rounding error."""
_FAR, _MOST_DIGITS = 8, 100
"""A column this many spreads from 0 would lose digits in a product before it is centred, and one
with a spread past 1e±100 could leave the range of floats before it is scaled."""


@dataclass(frozen=True)
class Variables:
    """One row per variable: the p columns, the responses, any components, then zeros.

    A graph has one row of zeros in place of the responses.
    """

    values: Rows
    """(P, n), centred and weighted, with 0 in gaps, and of mean square 1 unless all zeros."""
    observed: Rows
    """(P, n), or None when there are no gaps."""
    counts: Ints
    """(P,) observed cells."""
    centre: Floats
    """(P,) what was taken from each row."""
    spread: Floats
    """(P,) what each centred row was divided by."""
    peak: Floats
    """(P,) about the largest value before centring, in units of `spread`."""
    varied: Bools
    """(P,) the columns and responses that are not all zeros."""
    constant: Bools
    """The column has one value, or absorbed effects leave nothing of it. Without an intercept such
    a column is still usable, unless its value is 0."""

    @property
    def empty(self) -> Bools:
        return self.counts < _FEWEST_VALUES

    def first(self, size: int) -> "Variables":
        """Return the first variables, without copying them."""

        def cut(part: Any) -> Any:
            if isinstance(part, Streamed):
                return part.first(size)
            return None if part is None else part[:size]

        return Variables(*map(cut, vars(self).values()))


def standardize(
    data: Dataset, intercept: bool, order: Ints | None, weighting: Weighting, spare: int
) -> Variables:
    """Lay out, centre and scale the data, taking its rows in `order` if that is given.

    `spare` rows of zeros are left for components.
    """
    z, y, (n, p) = data.z, data.response_columns, data.z.shape
    used = p + max(y.shape[1], 1)
    total = used + spare + 1
    if isinstance(z, StoredColumns):
        return _streamed(data, intercept, order, weighting, total)
    values = np.zeros((total, n))
    for rows in spans(n, max(_TILE, _TILE * _TILE // p)):
        taken = rows if order is None else order[rows]
        for columns in spans(p, _TILE):
            values[columns, rows] = z[taken, columns].T
    values[p : p + y.shape[1]] = (y if order is None else y[order]).T
    for column, offset in data.offsets.items():
        values[column] -= offset if order is None else offset[order]

    variables = _blank(values, None, n)
    for part in spans(used, (1 << 16) // n):
        if (seen := _centre(values[part], variables, part, intercept, weighting)) is not None:
            if variables.observed is None:
                variables = replace(variables, observed=np.ones((total, n), bool))
            variables.observed[part] = seen
    if not weighting.plain:
        _weigh(values[:used], variables, slice(used), weighting)
    return variables


def _blank(values: Rows, observed: Rows, n: int) -> Variables:
    size = len(values)
    flags = np.zeros((2, size), bool)
    return Variables(
        values, observed, np.full(size, n), np.zeros(size), *np.ones((2, size)), *flags
    )


def _streamed(
    data: Dataset, intercept: bool, order: Ints | None, weighting: Weighting, total: int
) -> Variables:
    """Find each column's centre and spread in one pass, and apply them whenever it is read.

    Tall data are needed by row as well, so that pass writes them to a scratch file.
    """
    (n, p), raw, y = data.z.shape, data.z.T, data.response_columns
    responses = np.array((y if order is None else y[order]).T, order="C")
    gappy = np.pad(gap_counts(data.z)[1] > 0, (0, total - p))

    def cells(index: Ints) -> Floats:
        if (columns := index < p).all():
            block = raw.take(index)
        else:
            block = np.zeros((len(index), n))
            block[columns] = raw.take(index[columns])
        for place in np.flatnonzero(np.isin(index, list(data.offsets))) if data.offsets else ():
            block[place] -= data.offsets[index[place]]
        return block if order is None else block.take(order, axis=1)

    def standard(index: Ints) -> Floats:
        block = cells(index)
        block -= variables.centre[index, None]
        block *= (variables.varied[index] / variables.spread[index])[:, None]
        if gappy[index].any():
            np.copyto(block, 0.0, where=np.isnan(block))
        return weighting.weighed(block)

    def factored(index: Ints) -> Factored:
        block, centre, spread = cells(index), variables.centre[index], variables.spread[index]
        gaps = np.isnan(block) if gappy[index].any() else None
        if gaps is not None:
            np.copyto(block, centre[:, None], where=gaps)
        factor = variables.varied[index] / spread
        at_once = (np.abs(centre) / _FAR > spread) | (np.abs(np.log10(spread)) > _MOST_DIGITS)
        if (at_once := at_once | (weighting.absorbed is not None)).any():
            np.subtract(block, centre[:, None], out=block, where=at_once[:, None])
            np.multiply(block, factor[:, None], out=block, where=at_once[:, None])
            centre[at_once], factor[at_once] = 0.0, 1.0
        slopes = -(centre * factor)[:, None]
        return Factored(weighting.weighed(block), factor, slopes, weighting.root[None], gaps)

    def describe(block: Floats, part: slice) -> None:
        _centre(block, variables, part, intercept, weighting)
        if not weighting.plain:
            _weigh(block, variables, part, weighting)

    def store(block: Floats, part: slice) -> None:
        if variables.observed is not None:
            variables.observed[part] = ~np.isnan(block)
        describe(block, part)
        variables.values[part] = block

    if not is_wide(n, p):
        marks = on_scratch(raw, total, np.bool_) if gappy.any() else None
        variables = _blank(on_scratch(raw, total), marks, n)
        if marks is not None:
            marks[p:] = np.broadcast_to(True, (total - p, n))
        scan(raw.like(p, cells, "cells"), store, None)
        store(responses, slice(p, p + len(responses)))
        return variables
    # The responses of a run may have the same rows and yet be fitted apart.
    values = replace(
        raw.like(total, standard, f"standard {data.response_names}"), factored=factored
    )
    observed = raw.like(total, lambda index: ~np.isnan(cells(index)), "observed", np.bool_)
    variables = _blank(values, observed if gappy.any() else None, n)
    scan(
        raw.like(p, cells, "cells"), describe, list(vars(variables).values())[2:], "describe", total
    )
    describe(responses, slice(p, p + len(responses)))
    values[p + np.arange(len(responses))] = responses
    return variables


def _centre(
    block: Floats, variables: Variables, part: slice, intercept: bool, weighting: Weighting
) -> Bools | None:
    """Standardise some variables in place, and describe them. Returns their marks if any gap."""
    low, high, seen = block.min(axis=1), block.max(axis=1), None
    if np.isnan(low).any():
        seen = ~np.isnan(block)
        variables.counts[part] = seen.sum(axis=1)
        low, high = (np.nan_to_num(f.reduce(block, axis=1)) for f in (np.fmin, np.fmax))
    counts, constant = variables.counts[part], _constant(block, low, high)
    if seen is not None:
        np.copyto(block, 0.0, where=~seen)
    # A power of two brings any magnitude near 1 without rounding, so squares cannot overflow.
    peak = np.maximum(np.abs(low), np.abs(high))
    unit = np.ldexp(1.0, np.clip(np.frexp(peak)[1], -1000, 1000))
    block *= 1 / unit[:, None]
    if intercept:
        means = _means(block, seen, counts, weighting)
        block -= means[:, None]
        variables.centre[part] = means * unit
        if seen is not None:
            block *= seen
    block[(counts < _FEWEST_VALUES) | (constant & intercept)] = 0.0
    size = np.sqrt(np.vecdot(block, block) / block.shape[1])
    variables.constant[part], variables.varied[part] = constant, size > 0
    size[size == 0] = 1.0
    block *= 1 / size[:, None]
    variables.spread[part], variables.peak[part] = unit * size, 1 / size
    return seen


def _means(block: Floats, seen: Bools | None, counts: Ints, weighting: Weighting) -> Floats:
    if not weighting.weighted:
        return block.sum(axis=1) / np.maximum(counts, 1)
    totals = block.shape[1] if seen is None else seen @ weighting.weights
    return block @ weighting.weights / np.maximum(totals, 1e-300)


def _weigh(block: Floats, variables: Variables, part: slice, weighting: Weighting) -> None:
    """Remove the absorbed effects, multiply by √w, and scale again, all in place."""
    weighting.weighed(block)
    size = np.sqrt(np.vecdot(block, block) / block.shape[1])
    lost = size < np.maximum(_SWALLOWED, 1e-14 * variables.peak[part])
    variables.constant[part] |= lost & variables.varied[part]
    variables.varied[part] &= ~lost
    block[lost], size[lost] = 0.0, 1.0
    block *= 1 / size[:, None]
    variables.spread[part] *= size
    variables.peak[part] /= size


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

"""The data laid out for the arithmetic: a standardised row for each variable.

In memory the rows are copied. Tall data go to a scratch file, and wide data are standardised again
whenever they are read.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from eivci.core import tuning
from eivci.core.arrays import Bools, Floats, Ints, spans
from eivci.matrix.budget import is_wide
from eivci.matrix.columns import StoredColumns, gap_counts
from eivci.matrix.factored import Factored
from eivci.matrix.protocol import Cells, Matrix
from eivci.matrix.streamed import first_rows, on_scratch, scan

_TILE = 256


_FAR, _MOST_DIGITS = 8, 100
"""A column this many spreads from 0 would lose digits in a product before it is centred, and one
with a spread past 1e±100 could leave the range of floats before it is scaled."""


@dataclass(frozen=True)
class Variables:
    """One row per variable: the p columns, the responses, any components, then zeros.

    A graph has one row of zeros in place of the responses.
    """

    values: Matrix
    """(P, n), centred and weighted, with 0 in gaps, and of mean square 1 unless all zeros."""
    observed: Matrix | None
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
        return self.counts < tuning.FEWEST_VALUES

    def first(self, size: int) -> "Variables":
        """Return the first variables, without copying them."""
        observed = None if self.observed is None else first_rows(self.observed, size)
        numbers = (part[:size] for part in list(vars(self).values())[2:])
        return Variables(first_rows(self.values, size), observed, *numbers)


class Standardizer(Protocol):
    """Standardises blocks of rows in place, and describes them in their `part` of `variables`."""

    def centre(self, block: Floats, variables: Variables, part: slice) -> Bools | None:
        """Centre and scale, with 0 for missing values. Return what is observed, unless all is."""

    def weigh(self, block: Floats, variables: Variables, part: slice) -> None:
        """Apply `weighed`, and scale again."""

    def weighed(self, block: Floats) -> Floats:
        """Remove any absorbed effects, and multiply by `root`."""

    @property
    def root(self) -> Floats:
        """(n,) the square roots of the weights."""

    @property
    def absorbs(self) -> bool: ...


def lay_out(
    z: Cells,
    responses: Floats,
    offsets: Mapping[int, Floats],
    order: Ints | None,
    spare: int,
    standardizer: Standardizer,
    tag: str,
) -> Variables:
    """Return the columns of z less their `offsets`, the (n, R) responses, and `spare` zeros.

    The observations are taken in `order`, if that is given. `tag` names the responses.
    """
    y, (n, p) = responses if order is None else responses[order], z.shape
    used = p + max(y.shape[1], 1)
    total = used + spare + 1
    if isinstance(z, StoredColumns):
        return _from_file(z, y, offsets, order, total, standardizer, tag)
    values = np.zeros((total, n))
    for rows in spans(n, max(_TILE, _TILE * _TILE // p)):
        taken = rows if order is None else order[rows]
        for columns in spans(p, _TILE):
            values[columns, rows] = z[taken, columns].T
    values[p : p + y.shape[1]] = y.T
    for column, offset in offsets.items():
        values[column] -= offset if order is None else offset[order]

    variables, observed = _blank(values, None, n), None
    for part in spans(used, (1 << 16) // n):
        if (seen := standardizer.centre(values[part], variables, part)) is not None:
            observed = np.ones((total, n), bool) if observed is None else observed
            observed[part] = seen
    standardizer.weigh(values[:used], variables, slice(used))
    return replace(variables, observed=observed)


def _blank(values: Matrix, observed: Matrix | None, n: int) -> Variables:
    size = len(values)
    flags = np.zeros((2, size), bool)
    return Variables(
        values, observed, np.full(size, n), np.zeros(size), *np.ones((2, size)), *flags
    )


def _from_file(
    z: StoredColumns,
    y: Floats,
    offsets: Mapping[int, Floats],
    order: Ints | None,
    total: int,
    standardizer: Standardizer,
    tag: str,
) -> Variables:
    """Find each column's centre and spread in one pass, and apply them whenever it is read.

    Tall data are needed by row as well, so that pass writes them to a scratch file.
    """
    (n, p), raw, responses = z.shape, z.T, np.array(y.T, order="C")
    gappy = np.pad(gap_counts(z)[1] > 0, (0, total - p))

    def cells(index: Ints) -> Floats:
        if (columns := index < p).all():
            block = raw.take(index)
        else:
            block = np.zeros((len(index), n))
            block[columns] = raw.take(index[columns])
        for place in np.flatnonzero(np.isin(index, list(offsets))) if offsets else ():
            block[place] -= offsets[index[place]]
        return block if order is None else block.take(order, axis=1)

    def standard(index: Ints) -> Floats:
        block = cells(index)
        block -= variables.centre[index, None]
        block *= (variables.varied[index] / variables.spread[index])[:, None]
        if gappy[index].any():
            np.copyto(block, 0.0, where=np.isnan(block))
        return standardizer.weighed(block)

    def factored(index: Ints) -> Factored:
        block, centre, spread = cells(index), variables.centre[index], variables.spread[index]
        gaps = np.isnan(block) if gappy[index].any() else None
        if gaps is not None:
            np.copyto(block, centre[:, None], where=gaps)
        factor = variables.varied[index] / spread
        at_once = (np.abs(centre) / _FAR > spread) | (np.abs(np.log10(spread)) > _MOST_DIGITS)
        if (at_once := at_once | standardizer.absorbs).any():
            np.subtract(block, centre[:, None], out=block, where=at_once[:, None])
            np.multiply(block, factor[:, None], out=block, where=at_once[:, None])
            centre[at_once], factor[at_once] = 0.0, 1.0
        slopes = -(centre * factor)[:, None]
        return Factored(standardizer.weighed(block), factor, slopes, standardizer.root[None], gaps)

    def describe(block: Floats, part: slice) -> None:
        standardizer.centre(block, variables, part)
        standardizer.weigh(block, variables, part)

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
    values = replace(raw.like(total, standard, f"standard {tag}"), factored=factored)
    observed = raw.like(total, lambda index: ~np.isnan(cells(index)), "observed", np.bool_)
    variables = _blank(values, observed if gappy.any() else None, n)
    scan(
        raw.like(p, cells, "cells"), describe, list(vars(variables).values())[2:], "describe", total
    )
    describe(responses, slice(p, p + len(responses)))
    values[p + np.arange(len(responses))] = responses
    return variables

"""The data in the form that all arithmetic uses, and the columns that cannot be used."""

from dataclasses import dataclass

import numpy as np

from eivci.arrays import Bools, Floats, Ints
from eivci.moments.sparse import spans

_FEWEST_VALUES = 3
_SAME = 1e-7
_TILE = 256


@dataclass(frozen=True)
class Variables:
    """One row per variable: the p columns, then y (zeros for a graph), then zeros for padding."""

    values: Floats
    """(P, n), centred, with 0 in gaps, and of mean square 1 unless the row is all zeros."""
    observed: Bools | None
    """(P, n), or None when there are no gaps."""
    counts: Ints
    """(P,) observed cells."""
    spread: Floats
    """(P,) what each centred row was divided by."""
    empty: Bools
    constant: Bools
    """The column has one value. Without an intercept it is still usable, unless that value is 0."""

    @property
    def blank(self) -> Bools:
        """Rows of zeros."""
        return np.logical_not(self.values.any(axis=1))


def standardize(z: Floats, y: Floats | None, intercept: bool, order: Ints | None) -> Variables:
    """Lay out, centre and scale the data, taking its rows in `order` if that is given."""
    n, p = z.shape
    values = np.zeros((p + 2, n))
    for rows in spans(n, _TILE):
        taken = rows if order is None else order[rows]
        for columns in spans(p, _TILE):
            values[columns, rows] = z[taken, columns].T
    if y is not None:
        values[p] = y if order is None else y[order]

    observed: Bools | None = None
    counts, spread = np.full(p + 2, n), np.ones(p + 2)
    constant = np.zeros(p + 2, bool)
    for part in spans(p + 2, (1 << 16) // n):
        block = values[part]
        low, high = block.min(axis=1), block.max(axis=1)
        seen: Bools | None = None
        if np.isnan(low).any():
            seen = ~np.isnan(block)
            observed = np.ones((p + 2, n), bool) if observed is None else observed
            observed[part], counts[part] = seen, seen.sum(axis=1)
            low, high = (np.nan_to_num(f.reduce(block, axis=1)) for f in (np.fmin, np.fmax))
            np.copyto(block, 0.0, where=~seen)
        # A power of two brings any magnitude near 1 without rounding, so squares cannot overflow.
        peak = np.maximum(np.abs(low), np.abs(high))
        unit = np.ldexp(1.0, np.clip(np.frexp(peak)[1], -1000, 1000))
        block *= 1 / unit[:, None]
        constant[part] = high / unit - low / unit <= 1e-15 * (peak / unit)
        if intercept:
            block -= (block.sum(axis=1) / np.maximum(counts[part], 1))[:, None]
            if seen is not None:
                block *= seen
        block[(counts[part] < _FEWEST_VALUES) | (constant[part] & intercept)] = 0.0
        size = np.sqrt(np.einsum("ij,ij->i", block, block) / n)
        size[size == 0] = 1.0
        block *= 1 / size[:, None]
        spread[part] = unit * size
    return Variables(values, observed, counts, spread, counts < _FEWEST_VALUES, constant)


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

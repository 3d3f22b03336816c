"""Regressing each column with gaps on its anchors, over the rows that have it.

The column is then held as its fitted value plus r, its residual divided by its observed share,
with r = 0 in the gaps. `anchored` turns these into moments.
"""

from dataclasses import dataclass, replace

import numpy as np

from eivci.arrays import Bools, Floats, Ints
from eivci.moments.anchors import regressions
from eivci.moments.sparse import PAD, Sparse, distinct
from eivci.moments.variables import Variables
from eivci.moments.weighting import Weighting
from eivci.streaming.matrix import Rows, Streamed, is_tall, scan, selected
from eivci.streaming.windows import zeros_like


@dataclass(frozen=True)
class Anchoring:
    """The regressions of the g columns with gaps. Arrays end in a row for a complete variable."""

    gappy: Ints
    anchors: Ints
    """(g, m) with padding."""
    inverse: Floats
    """(g, 1 + m, 1 + m) of the mean products of a constant and the anchors, in observed rows."""
    residuals: Rows
    """(g + 1, n) r."""
    seen: Rows
    """(g + 1, n)."""
    shares: Floats
    """(g + 1,) ρ, the weighted share of the rows that have the column."""
    squares: Floats
    """(g + 1,) the mean square of r."""
    inflation: Floats
    """(g + 1,) multiplies r in M − C, for the degrees of freedom that the anchors took."""
    overfit: Floats
    """(g + 1,) the share by which the variance of the scores falls short, per anchor."""
    unseen: Ints
    """Anchors that vary only where a column has gaps, so that it cannot be adjusted for them."""
    weighting: Weighting


def anchor(
    variables: Variables,
    weighting: Weighting,
    gappy: Ints,
    anchors: Ints,
    charged: Ints | None,
    intercept: bool,
) -> tuple[Variables, Anchoring]:
    """Return the variables with these columns anchored and standardised, and the regressions.

    The anchors in `charged`, or all if that is None, cost the residuals a degree of freedom each.
    Values in an array or a scratch file are overwritten.
    """
    values, (count, width), root = variables.values, anchors.shape, weighting.root
    n, seen = values.shape[1], selected(variables.observed, np.append(gappy, PAD))
    streamed, shares = isinstance(values, Streamed) and not is_tall(values), np.ones(count + 1)
    residuals = zeros_like(values, 0 if streamed else count + 1)
    inverse, weights = np.empty((count, width + 1, width + 1)), np.empty((count, width + 1))
    (inflation, overfit, squares), sizes = np.zeros((3, count + 1)), np.zeros((3, count))
    unseen = np.zeros((count, width), bool)

    def work(block: Floats, part: slice) -> None:
        marks = seen.take(np.arange(part.start, part.stop)) if streamed else seen[part]
        for own, fit in regressions(values, block, marks, anchors[part], root):
            rows, counts = (
                slice(part.start + own.start, part.start + own.stop),
                marks[own].sum(axis=1),
            )
            used = anchors[rows] != PAD
            free = 0 if charged is None else (used & ~np.isin(anchors[rows], charged)).sum(axis=1)
            taken = used.sum(axis=1) - free
            left = np.maximum(counts - np.maximum(fit.rank - 1 - free, 0), 1)
            shares[rows] = observed = weighting.counts(marks[own]) / n
            share = np.minimum(left / (n - taken) * (observed * n / counts), 1)
            inflation[rows] = np.sqrt(
                (1 - share) / np.maximum(1 - observed, 1e-300) * n / (n - taken)
            )
            overfit[rows] = np.maximum(observed / share - 1, 0) / np.maximum(used.sum(axis=1), 1)
            scaled = fit.residuals / share[:, None]
            series = fit.fitted + scaled
            mean = series @ root / n * intercept
            series -= np.outer(mean, root)
            size = np.sqrt(np.vecdot(series, series) / n)
            inverse[rows], weights[rows], sizes[:, rows] = (
                fit.inverse,
                fit.weights,
                (share, mean, size),
            )
            squares[rows] = np.vecdot(scaled, scaled) / n / size**2
            if not streamed:
                values[gappy[rows]], residuals[rows] = (
                    series / size[:, None],
                    scaled / size[:, None],
                )
            if (fit.rank <= used.sum(axis=1)).any():
                unseen[rows] = fit.unseen()

    outputs = inverse, weights, shares, inflation, overfit, squares, sizes, unseen
    scan(selected(values, gappy), work, outputs, "anchor", anchors)
    found = Anchoring(
        gappy, anchors, inverse, residuals, seen, shares, squares, inflation, overfit,
        distinct(anchors[unseen]), weighting,
    )  # fmt: skip
    spread = variables.spread.copy()
    spread[gappy] *= sizes[2]
    if streamed:
        values, found = _streamed(values, found, weights, sizes)
    return replace(variables, values=values, spread=spread), found


def _streamed(
    values: Streamed, given: Anchoring, weights: Floats, sizes: Floats
) -> tuple[Streamed, Anchoring]:
    """Apply the regressions whenever a column is read. `sizes` has shares, means and spreads."""
    root, slot = given.weighting.root, np.full(len(values), PAD)
    slot[given.gappy] = np.arange(len(given.gappy))

    def split(block: Floats, slots: Ints) -> Floats:
        """Turn some columns into their r in place, and return the rest of them."""
        (share, mean, size), own = (
            sizes[:, slots, None],
            Sparse(given.anchors[slots], weights[slots, 1:]),
        )
        anchors = distinct(own.index)
        terms = np.vstack([root, values[anchors]])
        slopes = np.column_stack([weights[slots, 0], own.dense(anchors)])
        block -= slopes @ terms
        block *= given.seen.take(slots)
        block *= 1 / (share * size)
        slopes[:, :1] -= mean
        return slopes / size @ terms

    def anchored(index: Ints) -> Floats:
        block, gappy = values.take(index), slot[index] != PAD
        own = block if gappy.all() else block[gappy]
        own += split(own, slot[index[gappy]])
        if own is not block:
            block[gappy] = own
        return block

    def residuals(slots: Ints) -> Floats:
        gappy: Bools = slots < len(given.gappy)
        block = np.zeros((len(slots), values.shape[1]))
        split(own := values.take(given.gappy[slots[gappy]]), slots[gappy])
        block[gappy] = own
        return block

    given = replace(given, residuals=values.like(len(given.gappy) + 1, residuals, "residuals"))
    return values.like(len(values), anchored, "anchored"), given

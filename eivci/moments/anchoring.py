"""Regressing each column with gaps on its anchors, over the rows that have it.

The column is then held as its fitted value plus r, its residual divided by its observed share,
with r = 0 in the gaps. `anchored` turns these into moments.
"""

from dataclasses import dataclass, replace

import numpy as np

from eivci.arrays import Floats, Ints
from eivci.moments.anchors import regressions
from eivci.moments.sparse import PAD, Sparse, distinct
from eivci.moments.variables import Variables
from eivci.moments.weighting import Weighting
from eivci.streaming.factored import Factored
from eivci.streaming.matrix import Rows, Streamed, is_tall, scan
from eivci.streaming.rows import selected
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
            rows = slice(part.start + own.start, part.start + own.stop)
            counts = variables.counts[gappy[rows]]
            used = anchors[rows] != PAD
            free = 0 if charged is None else (used & ~np.isin(anchors[rows], charged)).sum(axis=1)
            taken = used.sum(axis=1) - free
            left = np.maximum(counts - np.maximum(fit.rank - 1 - free, 0), 1)
            observed = (weighting.counts(marks[own]) if weighting.weighted else counts) / n
            shares[rows] = observed
            share = np.minimum(left / (n - taken) * (observed * n / counts), 1)
            inflation[rows] = np.sqrt(
                (1 - share) / np.maximum(1 - observed, 1e-300) * n / (n - taken)
            )
            overfit[rows] = np.maximum(observed / share - 1, 0) / np.maximum(used.sum(axis=1), 1)
            scaled, series = fit.residuals, fit.fitted
            scaled /= share[:, None]
            series += scaled
            mean = series.dot(root) / n * intercept
            series -= np.outer(mean, root) if weighting.weighted else mean[:, None]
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
    # A complete variable has no anchors, and stays as it is.
    anchors, gappy = np.pad(given.anchors, ((0, 1), (0, 0)), constant_values=PAD), given.gappy
    weights, sizes = np.pad(weights, ((0, 1), (0, 0))), np.column_stack([sizes, [1.0, 0.0, 1.0]])

    def split(index: Ints) -> tuple[Factored, Floats]:
        """Return some variables' r, and the slopes on its terms that make the rest of them."""
        slots = slot[index]
        (share, mean, size), own = sizes[:, slots, None], Sparse(anchors[slots], weights[slots, 1:])
        used = distinct(own.index)
        fitted = np.column_stack([weights[slots, 0], own.dense(used)])
        rows = values.take_factored(index).less(fitted, np.vstack([root, values[used]]))
        fitted[:, :1] -= mean
        scale = 1 / (share * size)
        rows = replace(rows, factor=rows.factor * scale[:, 0], slopes=rows.slopes * scale)
        return rows, fitted / size

    def anchored(index: Ints) -> Factored:
        residuals, rest = split(index)
        return replace(residuals, slopes=residuals.slopes + rest)

    def residuals(slots: Ints) -> Factored:
        return split(np.where(slots < len(gappy), gappy.take(slots, mode="clip"), PAD))[0]

    given = replace(given, residuals=values.of_factored(len(gappy) + 1, residuals, "residuals"))
    return values.of_factored(len(values), anchored, "anchored"), given

"""Choosing the anchors of each column with gaps: the complete variables that it is regressed on.

Gaps may depend on a column's anchors. So they are the response, and every complete column if those
are few. Otherwise they are the columns that predict the response, the gaps or the column itself.
"""

from collections.abc import Iterator
from functools import cached_property
from statistics import NormalDist

import numpy as np

from eivci.core import tuning
from eivci.core.arrays import Bools, Floats, Ints, spans
from eivci.matrix import Matrix, combined, selected, windows
from eivci.matrix.sparse import PAD, packed


def choose_anchors(
    values: Matrix,
    seen: Matrix,
    counts: Ints,
    gappy: Ints,
    complete: Ints,
    response: Ints,
    keep: Ints,
    fixed: Ints,
) -> Ints:
    """Return (len(gappy), m) variables, with padding. `seen` marks and `counts` counts their cells.

    `response` holds y or nothing, `keep` the complete columns that are in every regression, and
    `fixed` the fixed effects among those.
    """
    n = seen.shape[1]
    if len(gappy) * len(fixed) ** 2 > tuning.MOST_SHARED_ANCHORS**2:
        fixed = fixed[:0]
    # Fixed effects are taken together or not at all, and only cost their degrees of freedom.
    with_fixed = counts - len(fixed) >= tuning.ROWS_BEYOND_FIXED
    room = (counts - len(fixed) * with_fixed) // tuning.ROWS_PER_ANCHOR
    free, most = np.setdiff1d(complete, fixed), tuning.MOST_SHARED_ANCHORS // len(gappy)
    takes_all = (len(free) + len(response) <= room) & (len(free) <= most)

    shared = np.concatenate([response, np.setdiff1d(keep, fixed)[:most]])
    own = np.full((len(gappy), 0), PAD)
    if len(free) and not takes_all.all():
        everywhere = np.ones((1, n), bool)
        for series in (
            combined(np.ones((1, len(seen))), seen) / len(seen),
            *(values[response][:, None]),
        ):
            start = shared[None, len(response) :]
            found = _forward(values, series, everywhere, start, free)[0]
            shared = np.append(shared, found[~np.isin(found, [PAD, *shared])])
        searched = np.flatnonzero(~takes_all)
        searched = searched[np.argsort(counts[searched], kind="stable")]
        searched = searched[
            : int(min(tuning.ANCHOR_PRODUCTS / len(free), tuning.ANCHOR_CELLS) / n) + 1
        ]
        own = np.full((len(gappy), 2 * tuning.MOST_OWN_ANCHORS), PAD)
        own[searched] = _own_anchors(values, seen[searched], gappy[searched], shared, free)

    # The response comes first and a column's own anchors next, in case there is no room for all.
    everyone = np.tile(shared, (len(gappy), 1))
    chosen = packed(
        np.column_stack([everyone[:, : len(response)], own, everyone[:, len(response) :]])
    )
    chosen[np.arange(chosen.shape[1]) >= room[:, None]] = PAD
    chosen[takes_all] = PAD
    parts = [(with_fixed, fixed), (takes_all, np.concatenate([response, free]))]
    added = [np.where(where[:, None], index, PAD) for where, index in parts if where.any()]
    return packed(np.column_stack([*added, chosen]))


def _own_anchors(values: Matrix, seen: Bools, gappy: Ints, shared: Ints, free: Ints) -> Ints:
    """Return the columns that predict where each one has gaps, and then its values."""
    start = np.tile(shared, (len(gappy), 1))
    of_gaps = _forward(values, seen.astype(float), np.ones_like(seen), start, free)
    of_values = _forward(values, values[gappy], seen, np.column_stack([start, of_gaps]), free)
    return np.column_stack([of_gaps, of_values])


def _forward(values: Matrix, series: Floats, seen: Bools, start: Ints, free: Ints) -> Ints:
    """Add to each series' regression the column that its residual follows most, while clear."""
    level = -NormalDist().inv_cdf(tuning.FALSE_SELECTION / len(free))
    found, active = np.full((len(series), tuning.MOST_OWN_ANCHORS), PAD), np.arange(len(series))
    among, places = (
        (selected(values, free), slice(None)) if 4 * len(free) < len(values) else (values, free)
    )
    for step in range(tuning.MOST_OWN_ANCHORS):
        index = packed(np.column_stack([start[active], found[active]]))
        for rows, fit in regressions(values, series[active], seen[active], index):
            scores = np.abs(fit.residuals @ among.T)[:, places]
            sizes = np.linalg.norm(fit.residuals, axis=1)
            clear = (scores.max(axis=1) > level * sizes) & (sizes > 1e-6)
            best = (scores >= (1 - 1e-9) * scores.max(axis=1, keepdims=True)).argmax(axis=1)
            found[active[rows], step] = np.where(clear, free[best], PAD)
        active = active[found[active, step] != PAD]
        if not len(active):
            break
    return found


def anchor_series(
    values: Matrix, index: Ints, root: Floats | None = None, rows: slice = slice(None)
) -> Floats:
    """Return (B, 1 + m, rows): a constant, or the roots of the weights, then the anchors."""
    series = values[np.column_stack([np.full(len(index), PAD), index]), rows]
    series[:, 0] = 1.0 if root is None else root[rows]
    return series


class Anchors:
    """The `anchor_series` of some regressions, which it yields for each window of the rows.

    If the regressions are many and all have the same anchors, one set of series stands for all.
    """

    def __init__(self, values: Matrix, index: Ints, root: Floats | None) -> None:
        self.shape = len(index), index.shape[1] + 1
        self.shared = self.shape[0] > self.shape[1] and bool((index == index[0]).all())
        self._values, self._index, self._root = values, index[:1] if self.shared else index, root
        self._windows = windows(values, self.shape[0] * self.shape[1])

    @cached_property
    def _first(self) -> Floats:
        return anchor_series(self._values, self._index, self._root, self._windows[0])

    def __iter__(self) -> Iterator[tuple[slice, Floats]]:
        yield self._windows[0], self._first
        for rows in self._windows[1:]:
            yield rows, anchor_series(self._values, self._index, self._root, rows)


class AnchorFit:
    """Least squares of each series on a constant and its anchors, over the rows that have it."""

    def __init__(self, anchors: Anchors, series: Floats, seen: Bools) -> None:
        count, width = anchors.shape
        products, cross = np.zeros((count, width, width)), np.zeros((count, width, 1))
        for rows, terms in anchors:
            if anchors.shared:
                marks, pairs = seen[:, rows].astype(float), terms[0, :, None] * terms
                products += np.dot(marks, pairs.reshape(width**2, -1).T).reshape(products.shape)
                marks *= series[:, rows]
                cross[:, :, 0] += np.dot(marks, terms[0].T)
            else:
                masked = terms * seen[:, None, rows]
                products += masked @ masked.transpose(0, 2, 1)
                cross += masked @ series[:, rows, None]
        counts = np.maximum(products[:, :1, :1], 1e-300)
        sizes, vectors = np.linalg.eigh(products / counts)
        spanned = sizes > 1e-10 * sizes[:, -1:]
        self.rank: Ints = spanned.sum(axis=1)
        scaled = vectors * (spanned / np.where(spanned, sizes, 1))[:, None]
        self.inverse: Floats = scaled @ vectors.transpose(0, 2, 1)
        """(B, 1 + m, 1 + m) of the anchors' mean products in the observed rows."""
        self.anchors, self._unspanned = anchors, vectors * ~spanned[:, None]
        self.weights: Floats = (self.inverse @ (cross / counts))[:, :, 0]
        self.fitted: Floats = np.empty(series.shape)
        for rows, terms in anchors:
            np.matmul(self.weights[:, None], terms, out=self.fitted[:, None, rows])
        self.residuals: Floats = series - self.fitted
        self.residuals *= seen

    def unseen(self) -> Bools:
        """Return (B, m): the anchors that vary in a way that only rows with a gap show."""
        vectors = self._unspanned
        products = sum(terms @ terms.transpose(0, 2, 1) for _, terms in self.anchors)
        moments = products / self.fitted.shape[1]
        within = vectors @ (vectors.transpose(0, 2, 1) @ moments @ vectors)
        return np.vecdot(within, vectors)[:, 1:] > 1e-7


def regressions(
    values: Matrix, series: Floats, seen: Bools, index: Ints, root: Floats | None = None
) -> Iterator[tuple[slice, AnchorFit]]:
    """Regress each series on the anchors in its row of `index`, a batch at a time."""
    for rows in spans(len(series), (1 << 20) // ((index.shape[1] + 1) * values.shape[1])):
        yield rows, AnchorFit(Anchors(values, index[rows], root), series[rows], seen[rows])

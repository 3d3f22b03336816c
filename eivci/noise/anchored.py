"""Missing values that may depend on the response and on complete columns (Anderson 1957).

Each incomplete column is regressed, over the rows that have it, on its *anchors*: some complete
variables, the response among them. Then

    C = the products of fitted values over all rows + the pairwise products of the residuals.

A column is held as its fitted value plus r, its residual divided by its observed share ρ, with
r = 0 where it is missing. So M is the Gram matrix of complete series, and M − C = (1 − W) ∘ R,
where R is the Gram matrix of the r, and W_jk = ρ_j ρ_k / ρ_jk as for pairwise means.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from eivci.core.arrays import Floats, Ints, spans
from eivci.design.weighting import Weighting
from eivci.matrix import (
    Factored,
    Gram,
    GramOf,
    Matrix,
    Variables,
    factored_rows,
    on_demand,
    orthonormal_rows,
    scan,
    selected,
    taken,
    writable,
    zeros_like,
)
from eivci.matrix.sparse import PAD, Contrasts, Forms, Sparse, distinct, subtract
from eivci.noise.anchors import anchor_series, regressions
from eivci.noise.gaps import Complete, Deviations, Gaps, marks_of


class _ResidualProducts:
    """R. Where the anchors are few, it is M less a term of low rank, and needs no product."""

    def __init__(self, values: Matrix, anchoring: Anchoring, gram_of: GramOf) -> None:
        gappy, anchors, n = anchoring.gappy, distinct(anchoring.anchors), values.shape[1]
        contiguous = gappy[-1] - gappy[0] == len(gappy) - 1
        self.columns = slice(gappy[0], gappy[-1] + 1) if contiguous else gappy
        self._gappy, self._own = gappy, None
        if 20 * (len(anchors) + 1) > min(n, len(gappy)):
            self._own = gram_of(anchoring.residuals, n)
            return
        series = np.vstack([anchoring.weighting.root, values[anchors]])
        basis = orthonormal_rows(series, np.arange(len(series))).T / np.sqrt(n)
        of_residuals = anchoring.residuals @ basis
        fitted = (values @ basis)[np.append(gappy, PAD)] - of_residuals
        self._left = np.hstack([fitted, of_residuals])
        self._right = np.hstack([fitted + of_residuals, fitted])

    def block(self, slots: Ints, products: Floats) -> Floats:
        """Return R on `slots`, given M there."""
        if self._own is not None:
            return self._own.block(slots)
        block = products - self._left[slots] @ self._right[slots].T
        return block * np.outer(slots != PAD, slots != PAD)

    def hold(self, slots: Ints) -> None:
        if self._own is not None:
            self._own.hold(slots)

    def rows(self, slots: Ints, gram: Gram) -> Floats:
        """Return (len(slots), g)."""
        if self._own is not None:
            return self._own.rows(slots)[:, :-1]
        rows = gram.rows(self._gappy[slots])[:, self.columns]
        rows -= self._left[slots] @ self._right[:-1].T
        return rows


class Anchored(Gaps):
    """The default treatment: gaps may depend on each column's anchors."""

    def __init__(self, values: Matrix, anchoring: Anchoring, gram_of: GramOf) -> None:
        self.anchoring, self._values = anchoring, values
        gappy, (size, self._n) = anchoring.gappy, values.shape
        self._slot = np.full(size, PAD)
        self._slot[gappy] = np.arange(len(gappy))
        self._weighting = weighting = anchoring.weighting
        self._marks, self._least = (
            marks_of(anchoring.seen, weighting),
            float(weighting.weights.min()),
        )
        self._shares, squares = anchoring.shares, anchoring.squares
        self.share = self._shares[self._slot]
        self.variance = 1 - ((1 - self._shares) * anchoring.inflation**2 * squares)[self._slot]
        self._products = _ResidualProducts(values, anchoring, gram_of)
        self._together = gram_of(self._marks, 1)

    def _weights(self, rows: Ints, columns: Ints | slice, together: Floats) -> Floats:
        """Return what multiplies R in M − C, given the rows that each pair has."""
        weights = np.outer(self._shares[rows] * -self._n, self._shares[columns])
        # A pair that is never seen together has R_jk = 0, so any weight serves.
        weights /= np.maximum(together, self._least)
        weights += 1
        weights *= self.anchoring.inflation[rows, None]
        weights *= self.anchoring.inflation[columns]
        return weights

    def block(self, index: Ints, products: Floats) -> Floats:
        places = np.flatnonzero(self._slot[index] != PAD)
        slots, corrected = self._slot[index[places]], products.copy()
        weights = self._weights(slots, slots, self._together.block(slots))
        cells = np.ix_(places, places)
        corrected[cells] -= weights * self._products.block(slots, products[cells])
        return corrected

    def unseen(self) -> Ints:
        return self.anchoring.unseen

    def hold(self, index: Ints) -> None:
        self._products.hold(self._slot[index])
        self._together.hold(self._slot[index])

    def times(self, gram: Gram, vectors: Sparse) -> Floats:
        slots = self._slot[vectors.index]
        own = Sparse(slots, np.where(slots == PAD, 0.0, vectors.value))
        gram.hold(distinct(vectors.index))
        self.hold(distinct(vectors.index))
        product, used = gram.times(vectors), distinct(slots)
        weights = own.dense(used)
        for part in spans(len(used), max((1 << 20) // len(self._shares), gram.capacity // 32)):
            rows = self._products.rows(used[part], gram)
            rows *= self._weights(used[part], slice(-1), self._together.rows(used[part])[:, :-1])
            product[:, self._products.columns] -= weights[:, part] @ rows
        return product

    def deviations(
        self, contrasts: Contrasts, products: Floats, weight: float = 1.0, share: float = 1.0
    ) -> Deviations:
        """Return the rows' influence on M − weight × share × (M − C).

        That through the regressions themselves is in the first form, the score, alone.
        """
        slots, residuals = self._slot[contrasts.variables], self.anchoring.residuals
        complete = Complete(0, self._weighting).deviations(contrasts, products)
        if (slots == PAD).all():
            return complete
        together, squares = self._together.block(slots), self._products.block(slots, products)
        weights = weight * share * self._weights(slots, slots, together)
        expected = (
            (1 - weights) * squares * (self._n / np.maximum(together, self._least).astype(float))
        )
        means = contrasts.forms(-squares)
        of_regressions = _Influence(self._values, self.anchoring, contrasts, slots, squares)

        def at(x: Floats, vx: Floats, rows: slice) -> Forms:
            parts = tuple(self._weighting.spread(mean, rows) for mean in means)
            forms = subtract(complete(x, vx, rows), parts)
            subtract(forms, contrasts.row_forms(residuals[slots, rows], weights))
            subtract(forms, contrasts.row_forms(self._marks[slots, rows].astype(float), expected))
            return forms[0] + of_regressions.at(rows), *forms[1:]

        return at

    def variance_factor(self, contrasts: Contrasts, products: Floats) -> Floats:
        """Return what makes up for anchors that are regressors too, for each target.

        They cost the observed rows a degree of freedom each, which is more than it costs all rows.
        That counts as far as the score's variance comes from the gaps.
        """
        given, places = self.anchoring, np.flatnonzero(self._slot[contrasts.variables] != PAD)
        slots = self._slot[contrasts.variables[places]]
        regressors = contrasts.variables[contrasts.u != 0]
        short = given.overfit[slots] * np.isin(given.anchors[slots], regressors).sum(axis=1)
        noise = products - self.block(contrasts.variables, products)
        vectors = np.vstack([contrasts.u, contrasts.v])
        sizes = np.maximum(np.vecdot(vectors @ products, vectors), 1e-12)
        exact = np.clip(1 - np.vecdot(vectors @ noise, vectors) / sizes, 0, 1)
        parts = vectors[:, places] ** 2 * np.diag(noise)[places] / sizes[:, None]
        parts = parts[1:] + parts[0]
        mean_short = parts @ short / np.maximum(parts.sum(axis=1), 1e-12)
        return 1 + (1 - exact[0] * exact[1:]) * mean_short

    def squares(self, columns: Ints) -> Floats:
        """Return (len(columns), n): C_jj plus each row's influence on it."""
        values = taken(self._values, columns)
        found = values**2
        places, given = np.flatnonzero(self._slot[columns] != PAD), self.anchoring
        for part in spans(len(places), (1 << 20) // (given.inverse.shape[1] * self._n)):
            rows = places[part]
            slots = self._slot[columns[rows]]
            residuals, share = taken(given.residuals, slots), self._shares[slots, None]
            excess = taken(given.seen, slots) / share - 1
            weight = (1 - share) * given.inflation[slots, None] ** 2
            pairwise = (1 - weight) * np.mean(residuals**2, axis=1, keepdims=True)
            anchors = anchor_series(self._values, given.anchors[slots], self._weighting.root)
            shift = anchors @ (excess * values[rows])[:, :, None] / self._n
            moved = ((given.inverse[slots] @ shift).transpose(0, 2, 1) @ anchors)[:, 0]
            excess *= self._weighting.weights
            found[rows] -= residuals * (weight * residuals + 2 * moved) + excess * pairwise
        return found


class _Influence:
    """What each row does to v'Cu through the anchoring regressions and the observed shares.

    For a column j with anchors a, and a series t, row i moves the product of the two by

        r_ij a_i' S⁻¹ (mean of a t in all rows − in observed rows) − (η_ij/ρ_j − 1) mean(r_j t),

    where η marks observed cells, S is the anchors' mean product in those, and the last mean leaves
    out the residuals in t. The score takes this with t = u'z for each j in v, and the reverse.
    """

    def __init__(
        self, values: Matrix, given: Anchoring, contrasts: Contrasts, slots: Ints, squares: Floats
    ) -> None:
        self._values, self._given, n = values, given, values.shape[1]
        places = np.flatnonzero(slots != PAD)
        self._slots, self._v = slots[places], contrasts.v[:, places]
        self._shares = given.shares[self._slots, None]
        self._in_u, width = np.flatnonzero(contrasts.u[places]), given.inverse.shape[1]
        self._step = (1 << 21) // (len(places) * (width + 1))
        with_u = np.zeros((len(places), width + 1, 1))
        with_v = np.zeros((len(self._in_u), width + 1, len(self._v)))
        for rows in spans(n, self._step):
            x, (terms, residuals, excess) = values[contrasts.variables, rows], self._parts(rows)
            terms[:, :-1] *= -excess[:, None]
            terms[:, -1] = -residuals
            with_u[:, :, 0] += terms @ (contrasts.u @ x) / n
            with_v += np.tensordot(terms[self._in_u], contrasts.v @ x, (2, 1)) / n
        for sums, chosen, vectors in (
            (with_u, slice(None), contrasts.u[None]),
            (with_v, self._in_u, contrasts.v),
        ):
            sums[:, :-1] = given.inverse[self._slots[chosen]] @ sums[:, :-1]
            sums[:, -1] += squares[places[chosen]] @ vectors.T
        self._with_u = with_u.transpose(0, 2, 1)
        self._with_v = with_v * contrasts.u[places[self._in_u], None, None]

    def _parts(self, rows: slice) -> tuple[Floats, Floats, Floats]:
        """Return the anchors' series with room for one more, r, and η/ρ − 1."""
        given, slots = self._given, self._slots
        index = np.column_stack([given.anchors[slots], np.full(len(slots), PAD)])
        excess = given.seen[slots, rows] / self._shares - 1
        series = anchor_series(self._values, index, given.weighting.root, rows)
        return series, given.residuals[slots, rows], excess

    def at(self, rows: slice) -> Floats:
        found = np.empty((len(self._v), rows.stop - rows.start))
        for part in spans(found.shape[1], self._step):
            own = slice(rows.start + part.start, rows.start + part.stop)
            terms, residuals, excess = self._parts(own)
            terms[:, :-1] *= residuals[:, None]
            terms[:, -1] = excess * self._given.weighting.weights[own]
            found[:, part] = self._v @ (self._with_u @ terms)[:, 0]
            found[:, part] += np.tensordot(self._with_v, terms[self._in_u], ((0, 1), (0, 1)))
        return found


@dataclass(frozen=True)
class Anchoring:
    """The regressions of the g columns with gaps. Arrays end in a row for a complete variable."""

    gappy: Ints
    anchors: Ints
    """(g, m) with padding."""
    inverse: Floats
    """(g, 1 + m, 1 + m) of the mean products of a constant and the anchors, in observed rows."""
    residuals: Matrix
    """(g + 1, n) r."""
    seen: Matrix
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
    Values that are `writable` are overwritten.
    """
    values, (count, width), root = variables.values, anchors.shape, weighting.root
    assert variables.observed is not None
    n, seen = values.shape[1], selected(variables.observed, np.append(gappy, PAD))
    lazily, shares = not writable(values), np.ones(count + 1)
    residuals = zeros_like(values, 0 if lazily else count + 1)
    inverse, weights = np.empty((count, width + 1, width + 1)), np.empty((count, width + 1))
    (inflation, overfit, squares), sizes = np.zeros((3, count + 1)), np.zeros((3, count))
    unseen = np.zeros((count, width), bool)

    def work(block: Floats, part: slice) -> None:
        marks = taken(seen, np.arange(part.start, part.stop))
        for own, fit in regressions(values, block, marks, anchors[part], root):
            rows = slice(part.start + own.start, part.start + own.stop)
            counts = variables.counts[gappy[rows]]
            used = anchors[rows] != PAD
            free = 0 if charged is None else (used & ~np.isin(anchors[rows], charged)).sum(axis=1)
            spent = used.sum(axis=1) - free
            left = np.maximum(counts - np.maximum(fit.rank - 1 - free, 0), 1)
            observed = (weighting.counts(marks[own]) if weighting.weighted else counts) / n
            shares[rows] = observed
            share = np.minimum(left / (n - spent) * (observed * n / counts), 1)
            inflation[rows] = np.sqrt(
                (1 - share) / np.maximum(1 - observed, 1e-300) * n / (n - spent)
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
            if not lazily:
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
    centre, spread = variables.centre.copy(), variables.spread.copy()
    centre[gappy] += sizes[1] * spread[gappy]
    spread[gappy] *= sizes[2]
    if lazily:
        values, found = _applied_on_demand(values, found, weights, sizes)
    return replace(variables, values=values, centre=centre, spread=spread), found


def _applied_on_demand(
    values: Matrix, given: Anchoring, weights: Floats, sizes: Floats
) -> tuple[Matrix, Anchoring]:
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
        rows = factored_rows(values, index).less(fitted, np.vstack([root, values[used]]))
        fitted[:, :1] -= mean
        scale = 1 / (share * size)
        rows = replace(rows, factor=rows.factor * scale[:, 0], slopes=rows.slopes * scale)
        return rows, fitted / size

    def anchored(index: Ints) -> Factored:
        residuals, rest = split(index)
        return replace(residuals, slopes=residuals.slopes + rest)

    def residuals(slots: Ints) -> Factored:
        return split(np.where(slots < len(gappy), gappy.take(slots, mode="clip"), PAD))[0]

    given = replace(given, residuals=on_demand(values, len(gappy) + 1, residuals, "residuals"))
    return on_demand(values, len(values), anchored, "anchored"), given

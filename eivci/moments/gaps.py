"""Gaps: from M, the Gram matrix of the zero-filled variables, to C, unbiased for that of z.

Each variable counts as divided by its observed share ρ_j, so that C_jk = W_jk M_jk with
W_jk = ρ_j ρ_k / ρ_jk, where ρ_jk is the share of rows that have both.
"""

from collections.abc import Callable
from typing import Protocol, TypeAlias

import numpy as np

from eivci.arrays import Bools, Floats, Ints
from eivci.moments.contrasts import Contrasts, Forms, subtract
from eivci.moments.gram import Gram
from eivci.moments.sparse import Sparse, distinct, spans

Deviations: TypeAlias = Callable[[Floats, Floats, slice], Forms]
"""(x, v'x, rows) → the forms of C_i − C, each (B, rows). x holds the contrasts' variables."""


class Gaps(Protocol):
    share: Floats
    """(P,) ρ_j."""
    variance: Floats
    """(P,) the diagonal of C."""

    def block(self, index: Ints, products: Floats) -> Floats:
        """Return C on `index`, given M there."""

    def times(self, gram: Gram, vectors: Sparse) -> Floats:
        """Return C times each vector, (B, P)."""

    def deviations(self, contrasts: Contrasts, products: Floats) -> Deviations:
        """Return the rows' influence on the forms of C, given M on the contrasts' variables."""


class Complete:
    """No gaps: C = M."""

    def __init__(self, size: int) -> None:
        self.share = self.variance = np.ones(size)

    def block(self, index: Ints, products: Floats) -> Floats:
        return products

    def times(self, gram: Gram, vectors: Sparse) -> Floats:
        return gram.times(vectors)

    def deviations(self, contrasts: Contrasts, products: Floats) -> Deviations:
        means = tuple(form[:, None] for form in contrasts.forms(products))

        def at(x: Floats, vx: Floats, rows: slice) -> Forms:
            return subtract((vx * (contrasts.u @ x), vx * x[contrasts.j], vx * vx), means)

        return at


class Pairwise:
    """C_jk is the mean over the rows that have both. C_i − C = (η_ij η_ik/ρ_jk)(z_ij z_ik − C)."""

    def __init__(self, observed: Bools, whole: bool) -> None:
        self._n = observed.shape[1]
        # Single precision counts exactly up to 2^24, at twice the speed.
        self._marks = observed.astype(np.float32 if self._n < 1 << 24 else np.float64)
        self._together = Gram(self._marks, 1, whole)
        self.share = self.variance = np.maximum(observed.sum(axis=1), 1) / self._n

    def _inverse_shares(self, index: Ints) -> Floats:
        # A pair that is never seen together has M_jk = 0, so any weight gives C_jk = 0.
        return self._n / np.maximum(self._together.block(index), 1).astype(float)

    def block(self, index: Ints, products: Floats) -> Floats:
        share = self.share[index]
        return products * np.outer(share, share) * self._inverse_shares(index)

    def times(self, gram: Gram, vectors: Sparse) -> Floats:
        used = distinct(vectors.index)
        weights = vectors.dense(used) * (self.share[used] * self._n)
        product = np.zeros((len(vectors), len(self.share)))
        for part in spans(len(used), (1 << 22) // len(self.share)):
            rows, counts = gram.rows(used[part]), self._together.rows(used[part])
            rows /= np.maximum(counts, 1, out=counts)
            product += weights[:, part] @ rows
        product *= self.share
        return product

    def deviations(self, contrasts: Contrasts, products: Floats) -> Deviations:
        index = contrasts.variables
        inverse = self._inverse_shares(index)
        weight = np.outer(self.share[index], self.share[index]) * inverse
        expected = products * weight * inverse

        def at(x: Floats, vx: Floats, rows: slice) -> Forms:
            seen = self._marks[index, rows].astype(float)
            return subtract(contrasts.row_forms(x, weight), contrasts.row_forms(seen, expected))

        return at


class Pooled:
    """One rate for all columns and independent gaps: W is 1 off the diagonal and ρ on it.

    C_jk varies as ρ̂ to the power −1 or −2, which gives the influence of the estimated rate.
    """

    def __init__(self, observed: Bools, pool: Bools) -> None:
        by_row = observed[pool].mean(axis=0)
        self._pool = pool
        self._rate_influence = by_row / by_row.mean() - 1
        self.share = self.variance = np.where(pool, by_row.mean(), 1.0)

    def block(self, index: Ints, products: Floats) -> Floats:
        return products - np.diag((1 - self.share[index]) * np.diag(products))

    def times(self, gram: Gram, vectors: Sparse) -> Floats:
        product = gram.times(vectors)
        rows = np.arange(len(vectors))[:, None]
        product[rows, vectors.index] -= vectors.value * (1 - self.share[vectors.index])
        return product

    def deviations(self, contrasts: Contrasts, products: Floats) -> Deviations:
        index = contrasts.variables
        complete = Complete(0).deviations(contrasts, products)
        pooled = self._pool[index].astype(float)
        powers = pooled[:, None] + pooled - np.diag(pooled)
        rates = contrasts.forms(powers * self.block(index, products))

        def at(x: Floats, vx: Floats, rows: slice) -> Forms:
            inflation = (1 - self.share[index, None]) * (x**2 - np.diag(products)[:, None])
            forms = subtract(complete(x, vx, rows), contrasts.diagonal_forms(inflation))
            return subtract(forms, tuple(np.outer(c, self._rate_influence[rows]) for c in rates))

        return at


def pool_of(counts: Ints, n: int, candidates: Bools) -> Bools:
    """Return the columns that share the pooled rate.

    Complete columns stay out when chance cannot explain that they have no gap.
    """
    rate = counts[candidates].mean() / n
    by_chance = rate**n * candidates.sum() > 0.01
    return candidates & ((counts < n) | by_chance)

"""Missing values ("gaps"): how the second moments of incomplete columns are made unbiased.

M is the Gram matrix of the variables with 0 in their gaps, and C is unbiased for that of z. Each
variable counts as divided by its observed share ρ_j, so that C_jk = W_jk M_jk with
W_jk = ρ_j ρ_k / ρ_jk, where ρ_jk is the (weighted) share of rows that have both.
"""

from collections.abc import Callable
from typing import ClassVar, Protocol, TypeAlias

import numpy as np

from eivci.core import tuning
from eivci.core.arrays import Bools, Floats, Ints, spans
from eivci.design.weighting import Weighting
from eivci.matrix import Gram, GramOf, Matrix, combined
from eivci.matrix.sparse import Contrasts, Forms, Sparse, distinct, subtract

Deviations: TypeAlias = Callable[[Floats, Floats, slice], Forms]
"""(x, v'x, rows) → the forms of C_i − C, each (B, rows). x holds the contrasts' variables."""


class Gaps(Protocol):
    """A treatment of missing values. One that subclasses this has the defaults below."""

    complete: ClassVar[bool] = False
    """Whether C = M."""
    share: Floats
    """(P,) ρ_j."""
    variance: Floats
    """(P,) the diagonal of C."""

    def unseen(self) -> Ints:
        """Return the variables that vary only where another has gaps, and so cannot adjust it."""
        return np.zeros(0, np.intp)

    def block(self, index: Ints, products: Floats) -> Floats:
        """Return C on `index`, given M there."""

    def times(self, gram: Gram, vectors: Sparse) -> Floats:
        """Return C times each vector, (B, P)."""

    def hold(self, index: Ints) -> None:
        """Say which variables `times` is about to be given, as `Gram.hold` does."""
        return None

    def deviations(
        self, contrasts: Contrasts, products: Floats, weight: float = 1.0, share: float = 1.0
    ) -> Deviations:
        """Return the rows' influence on the forms of M − share × (M − C).

        `products` is M on the contrasts' variables. `weight` is about the a of the fit's moments
        M − aD, which matters only where D can be most of M.
        """

    def variance_factor(self, contrasts: Contrasts, products: Floats) -> Floats:
        """Return each target's factor on the variance, for what the treatment itself has fitted."""
        return np.ones(len(contrasts.v))


class Complete(Gaps):
    """No gaps: C = M."""

    complete = True

    def __init__(self, size: int, weighting: Weighting) -> None:
        self.share = self.variance = np.ones(size)
        self._weighting = weighting

    def block(self, index: Ints, products: Floats) -> Floats:
        return products

    def times(self, gram: Gram, vectors: Sparse) -> Floats:
        return gram.times(vectors)

    def deviations(
        self, contrasts: Contrasts, products: Floats, weight: float = 1.0, share: float = 1.0
    ) -> Deviations:
        means = contrasts.forms(products)

        def at(x: Floats, vx: Floats, rows: slice) -> Forms:
            expected = tuple(self._weighting.spread(mean, rows) for mean in means)
            return subtract((vx * (contrasts.u @ x), vx * x[contrasts.j], vx * vx), expected)

        return at


def marks_of(observed: Matrix, weighting: Weighting) -> Matrix:
    """Return series whose products count the (weighted) rows that have both of two variables."""
    if weighting.weighted:
        return observed * weighting.root
    # Single precision counts exactly up to 2^24, at twice the speed.
    return observed.astype(np.float32 if observed.shape[1] < 1 << 24 else np.float64)


class Pairwise(Gaps):
    """C_jk is the mean over the rows that have both. C_i − C = (η_ij η_ik/ρ_jk)(z_ij z_ik − C)."""

    def __init__(self, observed: Matrix, weighting: Weighting, gram_of: GramOf) -> None:
        self._n, self._marks = observed.shape[1], marks_of(observed, weighting)
        self._weighting = weighting
        # A pair that is never seen together has M_jk = 0, so any count gives C_jk = 0.
        self._least = float(weighting.weights.min())
        self._together = gram_of(self._marks, 1)
        self.share = self.variance = np.maximum(weighting.counts(observed), self._least) / self._n

    def _inverse_shares(self, index: Ints) -> Floats:
        return self._n / np.maximum(self._together.block(index), self._least).astype(float)

    def block(self, index: Ints, products: Floats) -> Floats:
        share = self.share[index]
        return products * np.outer(share, share) * self._inverse_shares(index)

    def hold(self, index: Ints) -> None:
        self._together.hold(index)

    def times(self, gram: Gram, vectors: Sparse) -> Floats:
        used = distinct(vectors.index)
        gram.hold(used)
        self.hold(used)
        weights = vectors.dense(used) * (self.share[used] * self._n)
        product = np.zeros((len(vectors), len(self.share)))
        for part in spans(len(used), max((1 << 22) // len(self.share), gram.capacity // 8)):
            rows, counts = gram.rows(used[part]), self._together.rows(used[part])
            rows /= np.maximum(counts, self._least, out=counts)
            product += weights[:, part] @ rows
        product *= self.share
        return product

    def deviations(
        self, contrasts: Contrasts, products: Floats, weight: float = 1.0, share: float = 1.0
    ) -> Deviations:
        index = contrasts.variables
        inverse = self._inverse_shares(index)
        factor = np.outer(self.share[index], self.share[index]) * inverse
        expected = products * factor * inverse

        def at(x: Floats, vx: Floats, rows: slice) -> Forms:
            seen = self._marks[index, rows].astype(float)
            return subtract(contrasts.row_forms(x, factor), contrasts.row_forms(seen, expected))

        return _in_part(at, Complete(0, self._weighting).deviations(contrasts, products), share)


class Pooled(Gaps):
    """One rate for all columns and independent gaps: W is 1 off the diagonal and ρ on it.

    C_jk varies as ρ̂ to the power −1 or −2, which gives the influence of the estimated rate.
    """

    def __init__(self, observed: Matrix, pool: Bools, weighting: Weighting) -> None:
        by_row = combined(pool.astype(float), observed) / pool.sum() * weighting.weights
        self._pool, self._weighting = pool, weighting
        self._rate_influence = by_row / by_row.mean() - weighting.weights
        self.share = self.variance = np.where(pool, by_row.mean(), 1.0)

    def block(self, index: Ints, products: Floats) -> Floats:
        return products - np.diag((1 - self.share[index]) * np.diag(products))

    def times(self, gram: Gram, vectors: Sparse) -> Floats:
        product = gram.times(vectors)
        rows = np.arange(len(vectors))[:, None]
        product[rows, vectors.index] -= vectors.value * (1 - self.share[vectors.index])
        return product

    def deviations(
        self, contrasts: Contrasts, products: Floats, weight: float = 1.0, share: float = 1.0
    ) -> Deviations:
        index = contrasts.variables
        complete = Complete(0, self._weighting).deviations(contrasts, products)
        pooled = self._pool[index].astype(float)
        powers = pooled[:, None] + pooled - np.diag(pooled)
        rates = contrasts.forms(powers * self.block(index, products))

        def at(x: Floats, vx: Floats, rows: slice) -> Forms:
            squares = x**2 - self._weighting.spread(np.diag(products), rows)
            inflation = (1 - self.share[index, None]) * squares
            forms = subtract(complete(x, vx, rows), contrasts.diagonal_forms(inflation))
            return subtract(forms, tuple(np.outer(c, self._rate_influence[rows]) for c in rates))

        return _in_part(at, complete, share)


def _in_part(corrected: Deviations, plain: Deviations, share: float) -> Deviations:
    def at(x: Floats, vx: Floats, rows: slice) -> Forms:
        pairs = zip(corrected(x, vx, rows), plain(x, vx, rows), strict=True)
        return tuple(share * form + (1 - share) * other for form, other in pairs)

    return corrected if share == 1 else at


def pool_of(counts: Ints, n: int, candidates: Bools) -> Bools:
    """Return the columns that share the pooled rate.

    Complete columns stay out when chance cannot explain that they have no gap, or that another has
    so many at the rate of them all.
    """
    rate, count = counts[candidates].mean() / n, candidates.sum()
    expected, most = n * (1 - rate), n - counts[candidates].min()
    # Chernoff's bound on the chance of that many gaps.
    so_many = np.exp(most - expected - most * np.log(most / expected))
    by_chance = min(rate**n, so_many) * count > tuning.FALSE_ALARM
    return candidates & ((counts < n) | by_chance)

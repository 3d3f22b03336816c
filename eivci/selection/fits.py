"""What every estimator of Steps 1 and 2 provides."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import Protocol

import numpy as np

from eivci.core import tuning
from eivci.core.arrays import Bools, Floats, Ints
from eivci.matrix.sparse import PAD, Sparse, gathered
from eivci.moments.collinearity import independent
from eivci.moments.corrected import Moments


@dataclass(frozen=True)
class Fits:
    """A batch of sparse regressions, with the status code of each."""

    coefficients: Sparse
    status: Ints

    def __getitem__(self, rows: Ints | Bools | slice) -> "Fits":
        return Fits(self.coefficients[rows], self.status[rows])


class Estimator(Protocol):
    def fit(self, responses: Ints, without: int = PAD) -> Fits:
        """Regress each response on the usable columns other than itself and `without`."""


def level(candidates: int) -> float:
    """Return ℓ = Φ⁻¹(1 − 0.05/p), which noise seldom exceeds in any of p columns."""
    return -NormalDist().inv_cdf(tuning.FALSE_SELECTION / max(candidates, 1))


def least_correlation(n: int, candidates: int) -> float:
    """Return the smallest partial correlation that selection is as likely to see as not."""
    return level(candidates) / math.sqrt(n + level(candidates) ** 2)


def most_selected(n: int, kept: int) -> int:
    return max(math.floor((n - kept) / tuning.ROWS_PER_SELECTED), 1)


def joined(parts: Sequence[tuple[Ints, Fits]]) -> Fits:
    """Build one batch from (rows, fits) pairs. A later pair replaces an earlier one's rows."""
    coefficients = gathered([(rows, fits.coefficients) for rows, fits in parts])
    status = np.zeros(len(coefficients), np.intp)
    for rows, fits in parts:
        status[rows] = fits.status
    return Fits(coefficients, status)


def by_controls(keep: Ints, responses: Ints, without: int) -> Iterator[tuple[Ints, Ints]]:
    """Yield (rows, controls): a kept column is no control in its own regression."""
    keep = keep[keep != without]
    own = (responses[:, None] == keep).any(axis=1)
    if not own.all():
        yield np.flatnonzero(~own), keep
    for row in np.flatnonzero(own):
        yield np.array([row]), keep[keep != responses[row]]


@dataclass(frozen=True)
class Controls:
    """What is left of M is M − L'L, where L is `loadings`."""

    index: Ints
    loadings: Floats
    variance: Floats
    """(P,) what is left of each candidate's variance, and infinity for the other variables."""
    totals: Floats
    """(P, clusters) what is left of each variable's cluster totals. No columns without clusters."""

    def remove(self, product: Floats, vectors: Sparse) -> Floats:
        """Turn M times each vector into what is left of that, in place."""
        if len(self.index):
            own = np.einsum("kba,ba->bk", self.loadings[:, vectors.index], vectors.value)
            product -= own @ self.loadings
        return product


def partial_out(moments: Moments, keep: Ints) -> Controls:
    gram, totals = moments.gram, moments.design_effects.totals
    index = independent(gram, keep)
    factor = np.linalg.cholesky(gram.block(index))
    loadings = np.asarray(np.linalg.solve(factor, gram.rows(index)), float)
    totals = totals - loadings.T @ np.linalg.solve(factor, totals[index])
    # What is added sends the gain of a dependent column to 0 and not to 0/0.
    variance = np.where(moments.usable, 1 - (loadings**2).sum(axis=0) + tuning.DEPENDENT, np.inf)
    variance[keep] = np.inf
    return Controls(index, loadings, variance, totals)

"""The kept columns, partialled out of M once for all the regressions that select beside them."""

from dataclasses import dataclass

import numpy as np

from eivci.arrays import Floats, Ints
from eivci.moments.corrected import Moments
from eivci.moments.relations import DEPENDENT, independent
from eivci.moments.sparse import Sparse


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
    gram, clustering = moments.gram, moments.clustering
    index = independent(gram, keep)
    factor = np.linalg.cholesky(gram.block(index))
    loadings = np.linalg.solve(factor, gram.rows(index))
    totals = np.zeros((len(moments.scale), 0)) if clustering is None else clustering.totals
    totals = totals - loadings.T @ np.linalg.solve(factor, totals[index])
    # The added DEPENDENT sends the gain of a dependent column to 0 and not to 0/0.
    variance = np.where(moments.usable, 1 - (loadings**2).sum(axis=0) + DEPENDENT, np.inf)
    variance[keep] = np.inf
    return Controls(index, loadings, variance, totals)

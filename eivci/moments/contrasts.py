"""The three forms that Step 3 takes of a moment matrix A: v'Au, v'Ae_j and v'Av."""

from typing import TypeAlias

import numpy as np

from eivci.arrays import Floats, Ints
from eivci.moments.sparse import Sparse, distinct, spans

Forms: TypeAlias = tuple[Floats, ...]
"""v'Au, v'Ae_j and v'Av, with one entry or row per target."""


class Contrasts:
    """One vector u, and a vector v for each of B targets, over the few variables that they use.

    The first entry of each v is at its target j.
    """

    def __init__(self, u: Sparse, v: Sparse) -> None:
        self.variables = distinct(u.index, v.index)
        self.u, self.v = u.dense(self.variables)[0], v.dense(self.variables)
        self.sparse_v = Sparse(np.searchsorted(self.variables, v.index), v.value)
        """v again, indexed by position in `variables`."""
        self.j = self.sparse_v.index[:, 0]

    def forms(self, matrix: Floats) -> Forms:
        left = self.v @ matrix
        return left @ self.u, left[np.arange(len(left)), self.j], np.vecdot(left, self.v)

    def diagonal_forms(self, cells: Floats) -> Forms:
        """Return the forms of each A_i, where column i of `cells` is its diagonal."""
        return (self.v * self.u) @ cells, cells[self.j], self.v**2 @ cells

    def pair_weights(self, pairs: Ints) -> Floats:
        """Return (3, B, len(pairs)): what each entry of a symmetric A adds to the three forms."""
        first, second = pairs.T
        half = np.where(first == second, 0.5, 1.0)
        left, right, j = self.v[:, first] * half, self.v[:, second] * half, self.j[:, None]
        return np.array(
            [
                left * self.u[second] + right * self.u[first],
                left * (second == j) + right * (first == j),
                2 * left * self.v[:, second],
            ]
        )

    def row_forms(self, x: Floats, weight: Floats) -> Forms:
        """Return the forms of each A_i = weight ∘ x_i x_i', where x_i is column i of `x`."""
        used, places, value = np.flatnonzero(self.u), self.sparse_v.index, self.sparse_v.value
        # Where few columns have gaps, most variables have no weight, and need not be paired.
        idle = np.count_nonzero(weight, axis=0)[places] == 0
        order = np.argsort(idle, axis=1, kind="stable")[:, : max((~idle).sum(axis=1).max(), 1)]
        places, value = np.take_along_axis(places, order, 1), np.take_along_axis(value, order, 1)
        with_u = self.v @ (x * ((weight[:, used] * self.u[used]) @ x[used]))
        with_j = x[self.j] * ((self.v * weight[self.j]) @ x)
        with_v = np.empty_like(with_j)
        for part in spans(len(places), (1 << 16) // (places.shape[1] * x.shape[1])):
            terms = x[places[part]]
            block = weight[places[part, :, None], places[part, None, :]]
            block *= value[part, :, None] * value[part, None, :]
            with_v[part] = np.einsum("bki,bki->bi", block @ terms, terms)
        return with_u, with_j, with_v


def subtract(forms: Forms, others: Forms) -> Forms:
    """Take one set of forms from another, in place."""
    for form, other in zip(forms, others, strict=True):
        form -= other
    return forms

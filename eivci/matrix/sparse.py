"""Batches of sparse vectors, padded to one length so that NumPy can advance them together."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from eivci.core.arrays import Bools, Floats, Ints, spans

PAD = -1
"""The index of no variable. The data end in a row of zeros, so that it can be gathered freely."""
Forms: TypeAlias = tuple[Floats, ...]
"""v'Au, v'Ae_j and v'Av, with one entry or row per target."""


@dataclass(frozen=True)
class Sparse:
    """B vectors of up to k entries each. Unused places hold the index PAD and the value 0."""

    index: Ints
    value: Floats

    def __len__(self) -> int:
        return len(self.index)

    def __getitem__(self, rows: Ints | Bools | slice) -> Sparse:
        index = self.index[rows]
        used = np.flatnonzero((index != PAD).any(axis=0))
        width = used[-1] + 1 if len(used) else 0
        return Sparse(index[:, :width], self.value[rows][:, :width])

    @property
    def sizes(self) -> Ints:
        return (self.index != PAD).sum(axis=1)

    def sizes_beyond(self, variables: Ints) -> Ints:
        """Count each vector's entries that are not among `variables`."""
        return self.sizes - np.isin(self.index, variables).sum(axis=1)

    def residuals(self, responses: Ints) -> Sparse:
        """Return e_response − θ for each vector θ."""
        return Sparse(
            np.column_stack([responses, self.index]),
            np.column_stack([np.ones(len(self)), -self.value]),
        )

    def dense(self, variables: Ints) -> Floats:
        """Return (B, len(variables)) over an ascending list that holds every index in use."""
        spread = np.zeros((len(self), len(variables) + 1))
        places = np.where(self.index == PAD, -1, np.searchsorted(variables, self.index))
        spread[np.arange(len(self))[:, None], places] = self.value
        return spread[:, :-1]


def distinct(*indices: Ints) -> Ints:
    """Return the variables in use, ascending."""
    ordered = np.sort(np.concatenate([[PAD], *(index.ravel() for index in indices)]))
    return ordered[1:][ordered[1:] != ordered[:-1]]


def packed(index: Ints) -> Ints:
    """Move each row's padding to its end, and cut the width to what is used."""
    unused = index == PAD
    order = np.argsort(unused, axis=1, kind="stable")
    width = index.shape[1] - unused.sum(axis=1).min(initial=index.shape[1])
    return np.take_along_axis(index, order[:, :width], axis=1)


def gathered(parts: Sequence[tuple[Ints, Sparse]]) -> Sparse:
    """Build one batch from (rows, vectors) pairs. A later pair replaces an earlier one's rows."""
    count = max((int(rows.max(initial=-1)) + 1 for rows, _ in parts), default=0)
    width = max((part.index.shape[1] for _, part in parts), default=0)
    index, value = np.full((count, width), PAD), np.zeros((count, width))
    for rows, part in parts:
        index[rows], value[rows] = PAD, 0.0
        index[rows, : part.index.shape[1]] = part.index
        value[rows, : part.index.shape[1]] = part.value
    return Sparse(index, value)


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

"""Batches of sparse vectors, padded to one length so that NumPy can advance them together."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eivci.arrays import Bools, Floats, Ints

PAD = -1
"""The index of no variable. The data end in a row of zeros, so that it can be gathered freely."""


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


def spans(count: int, size: int) -> list[slice]:
    """Cut range(count) into slices of `size`, and at least 1."""
    size = max(size, 1)
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]

"""How a column's coefficient is read from a regression on the working variables.

Mostly it is that of one variable. But a principal component holds a little of every column, and a
tight group is held as a basis. A column's coefficient is then a linear combination,

    β_j = factor × (θ_pivot + Σ lean_k θ_k).

Taking lean_k times the pivot from each variable k makes that sum the pivot's own coefficient. For
a component, this is the component with column j left out.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eivci.arrays import Bools, Floats, Ints
from eivci.moments.sparse import PAD, Sparse
from eivci.moments.tight import TightGroup


@dataclass(frozen=True)
class Readout:
    """Each field has an entry for every variable."""

    pivot: Ints
    lean: Sparse
    factor: Floats
    in_basis: Bools
    """The variable is no longer its column, but part of a tight group's basis."""

    def of(self, targets: Ints, vector: Sparse) -> Floats:
        """Return θ_pivot + Σ lean_k θ_k for each target, where θ is one vector."""
        theta = np.zeros(len(self.pivot))
        theta[vector.index[0]] = vector.value[0]
        lean = self.lean[targets]
        return theta[self.pivot[targets]] + np.vecdot(lean.value, theta[lean.index])


def readout_of(groups: Sequence[TightGroup], components: Ints, weights: Floats) -> Readout:
    """`weights`, (components, P), give each component in terms of the columns."""
    size = weights.shape[1]
    width = max([len(components), *(len(group.members) for group in groups)])
    pivot, factor, in_basis = np.arange(size), np.ones(size), np.zeros(size, bool)
    index, value = np.full((size, width), PAD), np.zeros((size, width))
    index[:, : len(components)], value[:, : len(components)] = components, weights.T
    for group in groups:
        in_basis[group.members] = True
        for member, row in zip(group.members, group.weights, strict=True):
            place = np.abs(row).argmax()
            pivot[member], factor[member] = group.members[place], row[place]
            others = np.flatnonzero((row != 0) & (np.arange(len(row)) != place))
            index[member], value[member] = PAD, 0.0
            index[member, : len(others)] = group.members[others]
            value[member, : len(others)] = row[others] / row[place]
    index[value == 0] = PAD
    return Readout(pivot, Sparse(index, value), factor, in_basis)

"""Groups of columns that are nearly collinear, such as year, year² and year³.

Their Gram matrix cannot be inverted in double precision. So each group is replaced by an
orthonormal basis of the same span, made from the data, and the members' own coefficients are read
off as linear combinations of those of the basis.
"""

from dataclasses import dataclass

import numpy as np

from eivci.arrays import Bools, Floats, Ints
from eivci.moments.neighbours import Neighbours
from eivci.moments.sparse import PAD, spans
from eivci.moments.variables import Variables

_CLOSE = 0.99
_LARGEST = 16
_TIGHT = 1e-5
"""The share of its variance that a member must lack of its own before the basis is changed."""
_TIGHT_WITH_ERROR = 1e-8
"""The same for columns with error, which the change of basis takes from all but the first."""
_ROUNDING = 3e-15


@dataclass(frozen=True)
class TightGroup:
    members: Ints
    """The variables that now hold the basis. The first is as it was."""
    weights: Floats
    """Row a gives member a's coefficient from those of the basis."""
    collinear: Ints
    """Columns that take part in an exact relation, and so have no coefficient."""
    dropped: Ints
    """Those of them that add nothing to the span, and are no members."""


def orthonormalize(variables: Variables, neighbours: Neighbours, noisy: Bools) -> list[TightGroup]:
    """Find the tight groups, and overwrite their rows of `variables.values` with a basis."""
    groups = []
    for columns in _close_groups(variables, neighbours):
        bound = _TIGHT_WITH_ERROR if noisy[columns].any() else _TIGHT
        values = variables.values[columns]
        basis, weights, relations = _gram_schmidt(values, variables.peak[columns])
        kept = np.diag(weights) != 0
        if np.diag(weights).max() ** -2 < bound:
            variables.values[columns[kept]] = basis[kept]
            square = weights[np.ix_(kept, kept)].T
            groups.append(TightGroup(columns[kept], square, columns[relations], columns[~kept]))
    return groups


def _close_groups(variables: Variables, neighbours: Neighbours) -> list[Ints]:
    """Return the small sets of columns that very high correlations join, with the same gaps."""
    first, rank = np.nonzero(neighbours.closeness > _CLOSE)
    second = neighbours.index[first, rank]
    if variables.observed is not None:
        same, observed = variables.counts[first] == variables.counts[second], variables.observed
        unsure = np.flatnonzero(same & (variables.counts[first] < observed.shape[1]))
        for part in (unsure[part] for part in spans(len(unsure), (1 << 20) // observed.shape[1])):
            same[part] = (observed[first[part]] == observed[second[part]]).all(axis=1)
        first, second = first[same], second[same]
    label = np.full(len(variables.values), PAD)
    label[first], label[second] = first, second
    while (label[first] != label[second]).any():
        least = np.minimum(label[first], label[second])
        np.minimum.at(label, first, least)
        np.minimum.at(label, second, least)
    joined = np.flatnonzero(label != PAD)
    joined = joined[np.argsort(label[joined], kind="stable")]
    groups = np.split(joined, np.flatnonzero(np.diff(label[joined])) + 1)
    return [group for group in groups if 1 < len(group) <= _LARGEST]


def _gram_schmidt(values: Floats, imprecision: Floats) -> tuple[Floats, Floats, Bools]:
    """Return basis = weights @ values, and the rows that take part in an exact relation.

    A row that adds only rounding error to those before it gets zeros. `imprecision` is the size of
    each row's values before they were centred, which their rounding errors follow.
    """
    count, n = values.shape
    basis, weights = np.zeros_like(values), np.zeros((count, count))
    related = np.zeros(count, bool)
    for row in range(count):
        rest, weight = values[row].copy(), np.eye(count)[row]
        for _ in range(2):  # A second pass removes what rounding left of the first.
            along = basis @ rest / n
            rest -= along @ basis
            weight = weight - along @ weights
        size = np.sqrt(rest @ rest / n)
        if size > _ROUNDING * (np.abs(weight) @ imprecision):
            basis[row], weights[row] = rest / size, weight / size
        else:
            related |= np.abs(weight) > 1e-4
    return basis, weights, related

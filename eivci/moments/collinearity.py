"""Columns that repeat each other: duplicates, exact linear relations, and nearly exact ones.

Selection cannot find a relation among many columns, such as a full set of dummies beside the
intercept, since no single member says much about another.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from eivci.core import tuning
from eivci.core.arrays import Bools, Floats, Ints, spans
from eivci.design.units import DesignEffects
from eivci.matrix import Gram, Matrix, Variables
from eivci.matrix.sparse import PAD, Sparse
from eivci.moments.neighbours import Neighbours


def projections(values: Matrix) -> Floats:
    """Return (P, 2): each variable along two random directions. A relation holds for these too."""
    return values @ np.random.default_rng(0).standard_normal((values.shape[1], 2))


def duplicate_groups(values: Matrix, marks: Floats, among: Bools) -> list[Ints]:
    """Return the sets of standardised rows that are equal up to sign, given their projections."""
    candidates = np.flatnonzero(among)
    sizes = np.abs(marks[candidates]) / np.sqrt(values.shape[1])
    # Sorting by one projection brings equal rows together, and the other tells most others apart.
    runs = [np.arange(len(candidates))]
    for size in sizes.T:
        runs = [run[close] for run in runs for close in _close_runs(size[run])]
    groups = []
    for run in (np.sort(candidates[run]) for run in runs):
        while len(run) > 1:
            same = np.zeros(len(run), bool)
            for part in spans(len(run), (1 << 20) // values.shape[1]):
                rows = values[np.append(run[0], run[part])]
                distance = rows[1:] - np.sign(rows[1:] @ rows[0])[:, None] * rows[0]
                same[part] = np.sqrt(np.mean(distance**2, axis=1)) <= tuning.SAME_COLUMN
            if same.sum() > 1:
                groups.append(run[same])
            run = run[~same]
    return sorted(groups, key=lambda group: group[0])


def _close_runs(sizes: Floats) -> list[Ints]:
    order = np.argsort(sizes, kind="stable")
    close = np.diff(sizes[order]) <= 4 * tuning.SAME_COLUMN
    edges = np.flatnonzero(np.diff(np.concatenate([[False], close, [False]])))
    return [order[first : last + 1] for first, last in zip(edges[::2], edges[1::2], strict=True)]


def pivots(products: Floats) -> Floats:
    """Return the Cholesky factor of unit-diagonal Gram matrices, which may be singular."""
    return np.asarray(np.linalg.cholesky(products + 1e-12 * np.eye(products.shape[-1])), float)


def independent(gram: Gram, index: Ints) -> Ints:
    """Return `index` without the columns that depend on earlier ones."""
    return index[np.diag(pivots(gram.block(index))) ** 2 > tuning.DEPENDENT]


def related(gram: Gram, index: Ints, basis: Ints) -> Ints:
    """Return the columns of `index` that are in an exact relation. `basis` spans them all."""
    others = index[~np.isin(index, basis)]
    if not len(others):
        return others
    products = gram.block(np.append(basis, others))[: len(basis)]
    weights = np.linalg.solve(products[:, : len(basis)], products[:, len(basis) :])
    return np.concatenate([others, basis[(np.abs(weights) > 1e-6).any(axis=1)]])


def collinear_columns(
    values: Matrix,
    marks: Floats,
    gram: Gram,
    usable: Bools,
    scale: Floats,
    effects: DesignEffects,
    rows: int,
    indicators: Callable[[], Bools],
) -> tuple[Ints, Ints]:
    """Return the columns in a relation that too few rows cannot explain, and those in a wider one.

    Any more columns than rows are in a relation, so one that wide says nothing against a sparse
    fit.

    All columns are compared if they are few; failing that, the two-valued ones. Whatever their
    number, adjacent columns that add up to a constant are found, as dummies and shares do.
    `rows` are those that absorbed effects leave, and `indicators` marks the two-valued columns.
    `marks` are the variables' `projections`.
    """
    found, wide = np.zeros((2, len(usable)), bool)
    most, index = min(rows // 2, tuning.MOST_COLLINEAR), np.flatnonzero(usable)
    crowded = usable & (len(index) > most)
    if 2 * (usable & effects.between).sum() > effects.rows_between:
        crowded |= usable & effects.between
    if crowded.any():
        for run in _constant_runs(values, marks[index], index, scale):
            (wide if len(run) > rows else found)[run] = True
        index = np.flatnonzero(usable & (~crowded | indicators()))
    if len(index) <= most:
        found[related(gram, index, independent(gram, index))] = True
    return np.flatnonzero(found), np.flatnonzero(wide)


def _constant_runs(values: Matrix, marks: Floats, index: Ints, scale: Floats) -> list[Ints]:
    """Return the runs of columns whose centred values add up to 0 in the data's units."""
    units = scale[index] / scale[index].max()
    # The running sum of any projection returns to its earlier value at the end of such a run.
    sums = np.vstack([np.zeros(2), np.cumsum(marks * units[:, None], axis=0)])
    order = np.argsort(sums[:, 0], kind="stable")
    ends = np.sort(np.column_stack([order[:-1], order[1:]]), axis=1)
    gaps = np.abs(sums[ends[:, 0]] - sums[ends[:, 1]]).max(axis=1)
    runs = []
    for start, stop in ends[gaps <= 1e-6 * np.sqrt(values.shape[1]) * units[ends[:, 0]]]:
        run, weights = index[start:stop], units[start:stop]
        parts = spans(len(run), (1 << 20) // values.shape[1])
        total = sum(weights[part] @ values[run[part]] for part in parts)
        if np.mean(total**2) <= tuning.DEPENDENT * units[start:stop].min() ** 2:
            runs.append(index[start:stop])
    return runs


@dataclass(frozen=True)
class TightGroup:
    """Columns so nearly collinear, as raw powers are, that double precision cannot separate them.

    The group is replaced by an orthonormal basis of the same span, and the members' coefficients
    are read off as linear combinations of those of the basis.
    """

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
        bound = tuning.TIGHT_WITH_ERROR if noisy[columns].any() else tuning.TIGHT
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
    first, rank = np.nonzero(neighbours.closeness > tuning.TIGHT_CORRELATION)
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
    return [group for group in groups if 1 < len(group) <= tuning.LARGEST_TIGHT_GROUP]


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
        if size > tuning.CELL_ROUNDING * (np.abs(weight) @ imprecision):
            basis[row], weights[row] = rest / size, weight / size
        else:
            related |= np.abs(weight) > tuning.IN_RELATION
    return basis, weights, related


@dataclass(frozen=True)
class Readout:
    """How a column's coefficient is read from those of the variables, which have an entry each.

    Mostly it is that of one variable. But a principal component holds a little of every column,
    and a tight group is held as a basis. A column's coefficient is then a linear combination,

        β_j = factor × (θ_pivot + Σ lean_k θ_k).

    Taking lean_k times the pivot from each variable k makes that sum the pivot's own coefficient.
    For a component, this is the component with column j left out.
    """

    pivot: Ints
    lean: Sparse
    factor: Floats
    in_basis: Bools
    """The variable is no longer its column, but part of a tight group's basis."""

    def without_group(self, members: Ints) -> "Readout":
        """Return the readout for a regression that has at most the first of a tight group."""
        pivot, factor, in_basis = self.pivot.copy(), self.factor.copy(), self.in_basis.copy()
        lean = Sparse(self.lean.index.copy(), self.lean.value.copy())
        pivot[members], factor[members], in_basis[members] = members, 1.0, False
        lean.index[members], lean.value[members] = PAD, 0.0
        return Readout(pivot, lean, factor, in_basis)

    def combined(self, weights: Floats) -> Floats:
        """Return the weights on the variables that give Σ weights_j β_j, both (P,)."""
        own, size = weights * self.factor, len(self.pivot)
        leaning = np.bincount(
            self.lean.index.ravel() % size, (self.lean.value * own[:, None]).ravel(), size
        )
        return np.asarray(np.bincount(self.pivot, own, size) + leaning, float)

    def of(self, targets: Ints, vector: Sparse) -> Floats:
        """Return θ_pivot + Σ lean_k θ_k for each target, where θ is one vector."""
        theta = np.zeros(len(self.pivot))
        theta[vector.index[0]] = vector.value[0]
        lean = self.lean[targets]
        return theta[self.pivot[targets]] + np.vecdot(lean.value, theta[lean.index])


def readout_of(
    groups: Sequence[TightGroup],
    components: Ints,
    weights: Floats,
    mixed: Sequence[TightGroup] = (),
) -> Readout:
    """`weights`, (components, P), give each component in terms of the columns.

    The members of `mixed` are read as a group's are, and yet are still their columns.
    """
    size, held, groups = weights.shape[1], groups, [*groups, *mixed]
    width = max([len(components), *(len(group.members) for group in groups)])
    pivot, factor, in_basis = np.arange(size), np.ones(size), np.zeros(size, bool)
    index, value = np.full((size, width), PAD), np.zeros((size, width))
    index[:, : len(components)], value[:, : len(components)] = components, weights.T
    for group in held:
        in_basis[group.members] = True
    for group in groups:
        for member, row in zip(group.members, group.weights, strict=True):
            place = np.abs(row).argmax()
            pivot[member], factor[member] = group.members[place], row[place]
            others = np.flatnonzero((row != 0) & (np.arange(len(row)) != place))
            index[member], value[member] = PAD, 0.0
            index[member, : len(others)] = group.members[others]
            value[member, : len(others)] = row[others] / row[place]
    index[value == 0] = PAD
    return Readout(pivot, Sparse(index, value), factor, in_basis)

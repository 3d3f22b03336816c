"""Measurement error as E, the mean of the rows' Γ_i, and each row's influence on that mean.

The score v'(C − E)u moves by v'(Ê − E)u. For Gaussian errors on ν degrees of freedom, an estimated
variance has a relative variance of 2/ν, and an estimated matrix follows Wishart's law.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from eivci.core.arrays import Bools, Floats, Ints
from eivci.matrix import Matrix
from eivci.matrix.sparse import PAD, Contrasts, Forms, Sparse

_SKEW = 4
"""An estimated variance is skewed, and the standard error shrinks with it. Student's t on ν/4
degrees of freedom has about the tail of ν/χ²_ν, on the side where the interval misses."""


@dataclass(frozen=True)
class Estimated:
    """The entries of E that are means over the rows. Only these have an influence."""

    pairs: Ints
    """(L, 2) the two variables of each entry, which are the same for a variance."""
    influence: Matrix
    """(L, n) Γ_i − E, times the row's part in the mean."""
    factor: Floats
    """(L,) what multiplies each influence."""
    by_row: bool
    """Whether Γ_i is row i's own error. For a reliability it is only its part in the mean."""


@dataclass(frozen=True)
class Error:
    """In the units of the standardised variables."""

    variance: Floats
    """(P,) the diagonal of E."""
    linked: Ints = field(default_factory=lambda: np.empty(0, np.intp))
    """Ascending. Each entry off the diagonal is in the row or column of one of these variables."""
    covariance: Floats = field(default_factory=lambda: np.empty((0, 0)))
    """(len(linked), P) their rows of E, with zeros for the diagonal."""
    estimated: tuple[Estimated, ...] = ()

    def scaled(self, factor: Floats) -> "Error":
        """Return the error with each variable's variance multiplied by its factor."""
        root, covariance = np.sqrt(factor), self.covariance
        if len(self.linked):
            covariance = covariance * root[self.linked, None] * root
        parts = (replace(e, factor=e.factor * root[e.pairs].prod(axis=1)) for e in self.estimated)
        return Error(self.variance * factor, self.linked, covariance, tuple(parts))

    def plus(self, pairs: Ints, values: Floats) -> "Error":
        """Return the error with each value added at its pair, and at the mirror of that."""
        variance, (first, second) = self.variance.copy(), pairs.T
        own = first == second
        variance[first[own]] += values[own]
        first, second, values = first[~own], second[~own], values[~own]
        linked = np.union1d(self.linked, first)
        covariance = self.rows(linked)
        covariance[np.arange(len(linked)), linked] = 0.0
        for rows, columns in (first, second), (second, first):
            held = np.isin(rows, linked)
            np.add.at(
                covariance, (np.searchsorted(linked, rows[held]), columns[held]), values[held]
            )
        return Error(variance, linked, covariance, self.estimated)

    def estimating(self, part: Estimated, means: Floats) -> "Error":
        """Return the error with further entries, which are these means over the rows."""
        return replace(self.plus(part.pairs, means), estimated=(*self.estimated, part))

    def within(self, room: Floats, share: float) -> "Error":
        """Return what is left when the part `room` of each row's error counts, `share` in all."""
        error, parts = self.scaled(np.full(len(self.variance), share)), []
        for part in error.estimated:
            if part.by_row:
                influence = part.influence * (room / share)
                shifts = influence.mean(axis=1)
                error = error.plus(part.pairs, shifts * part.factor)
                part = replace(part, influence=influence - shifts[:, None])
            parts.append(part)
        return replace(error, estimated=tuple(parts))

    def with_forms(self, index: Ints, weights: Floats, further: Floats) -> "Error":
        """Return the error with that of the variables in `index`, which are linear forms.

        Row a of `weights` makes variable index[a], and that of `further` is added to its row of E.
        """
        rows, everyone = -further, np.tile(np.arange(weights.shape[1]), (len(index), 1))
        self.subtract(rows, Sparse(everyone, weights))
        rows = -rows
        rows[:, index] = np.triu(rows @ weights.T)
        form, column = np.nonzero(rows)
        return self.plus(np.column_stack([index[form], column]), rows[form, column])

    def rows(self, index: Ints) -> Floats:
        """Return rows of E, (len(index), P)."""
        rows = np.zeros((len(index), len(self.variance)))
        self.subtract(rows, Sparse(index[:, None], np.full((len(index), 1), -1.0)))
        return rows

    def _slots(self, index: Ints) -> tuple[Ints, Bools]:
        slots = np.minimum(np.searchsorted(self.linked, index), len(self.linked) - 1)
        return slots, self.linked[slots] == index

    def block(self, index: Ints) -> Floats:
        block = np.zeros((len(index), len(index)))
        if len(self.linked):
            slots, held = self._slots(index)
            block[held] = self.covariance[slots[held, None], index]
            block[:, held] = block[held].T
        np.fill_diagonal(block, self.variance[index])
        return block

    def subtract(self, product: Floats, vectors: Sparse) -> None:
        """Take E times each vector from `product`, (B, P), in place."""
        rows = np.arange(len(vectors))[:, None]
        product[rows, vectors.index] -= vectors.value * self.variance[vectors.index]
        if not len(self.linked):
            return
        slots, held = self._slots(vectors.index)
        own = Sparse(np.where(held, slots, PAD), vectors.value)
        used = np.unique(slots[held])
        product -= own.dense(used) @ self.covariance[used]
        others = Sparse(np.where(held, PAD, vectors.index), vectors.value)
        used = np.unique(others.index[others.index != PAD])
        product[:, self.linked] -= others.dense(used) @ self.covariance[:, used].T

    def deviations(self, contrasts: Contrasts) -> "ErrorInfluence":
        return ErrorInfluence(self.estimated, contrasts, len(self.variance))


class ErrorInfluence:
    """The forms of Γ_i − E for some contrasts, by rows."""

    def __init__(self, parts: tuple[Estimated, ...], contrasts: Contrasts, size: int) -> None:
        self._terms = []
        place = np.full(size, PAD)
        place[contrasts.variables] = np.arange(len(contrasts.variables))
        for part in parts:
            pairs = place[part.pairs]
            used = np.flatnonzero((pairs != PAD).all(axis=1))
            weights = contrasts.pair_weights(pairs[used]) * part.factor[used]
            self._terms.append((weights, part.influence, used))

    def subtract_from(self, forms: Forms, rows: slice) -> None:
        for weights, influence, used in self._terms:
            for form, term in zip(forms, weights @ influence[used, rows], strict=True):
                form -= term


@dataclass(frozen=True)
class EstimatedNoise:
    """In each method, `error` is E on `variables`, and v and u are (B, len(variables))."""

    source: Ints
    """(P,) variables with the same number have errors that rest on one estimate."""
    freedom: Floats
    """(P,) that estimate's degrees of freedom."""
    matrix: bool
    """Whether the covariances were estimated too."""
    in_scores: bool
    """Whether the estimate comes from these very rows, whose scores then carry its variance."""

    def _loadings(
        self, variables: Ints, error: Floats, v: Floats, u: Floats
    ) -> tuple[Floats, Floats]:
        """Return each score's response to one standard error of each estimate, and their ν."""
        _, first, places = np.unique(self.source[variables], return_index=True, return_inverse=True)
        sums, freedom = np.zeros((len(first), len(v))), self.freedom[variables[first]]
        np.add.at(sums, places, (v * (u @ error)).T)
        return sums.T * np.sqrt(2 / freedom), freedom

    def variance(
        self, variables: Ints, error: Floats, v: Floats, u: Floats
    ) -> tuple[Floats, Floats]:
        """Return the variance of each mean score, and Satterthwaite's term variance²/freedom."""
        if self.matrix:
            (with_v, with_u), freedom = (v @ error, u @ error), self.freedom.min()
            total = np.vecdot(with_v, v) * np.vecdot(with_u, u) + np.vecdot(with_v, u) ** 2
            variance = np.maximum(total, 0) / freedom
            return variance, variance**2 * _SKEW / freedom
        loadings, own = self._loadings(variables, error, v, u)
        return np.vecdot(loadings, loadings), loadings**4 @ (_SKEW / own)

    def covariance(self, variables: Ints, error: Floats, v: Floats, u: Floats) -> Floats:
        """Return the (B, B) covariance matrix of the mean scores."""
        if self.matrix:
            across = v @ error @ u.T
            return ((v @ error @ v.T) * (u @ error @ u.T) + across * across.T) / self.freedom.min()
        loadings, _ = self._loadings(variables, error, v, u)
        return loadings @ loadings.T

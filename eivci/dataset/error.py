"""Measurement error in the one form that the arithmetic uses, whatever its kind.

That is E, the mean of the rows' covariance matrices Γ_i, and each row's influence on that mean.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from eivci.core import tuning
from eivci.core.arrays import Bools, Floats, Ints
from eivci.design.weighting import Weighting
from eivci.matrix import Matrix, Variables
from eivci.matrix.sparse import PAD, Contrasts, Sparse, subtract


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

    def scaled(self, root: Floats) -> "Estimated":
        return replace(self, factor=self.factor * root[self.pairs].prod(axis=1))

    def deviations(self, contrasts: Contrasts, place: Ints) -> Callable[[slice], Iterable[Floats]]:
        """Return rows → the forms of Γ_i − E. `place` is each variable's among the contrasts'."""
        pairs = place[self.pairs]
        used = np.flatnonzero((pairs != PAD).all(axis=1))
        weights = contrasts.pair_weights(pairs[used]) * self.factor[used]
        return lambda rows: weights @ self.influence[used, rows]

    def along(self, place: Ints, slopes: Floats) -> Floats:
        """Return Σ slopes_jk (Γ_i − E)_jk, (T, n), for (T, k, k) symmetric slopes."""
        used = np.flatnonzero((place[self.pairs] != PAD).all(axis=1))
        first, second = place[self.pairs[used]].T
        weights = slopes[:, first, second] * (1 + (first != second)) * self.factor[used]
        return weights @ self.influence[used]


@dataclass(frozen=True)
class Products:
    """Entries of E that are mean products of series, too many to have an influence each."""

    columns: Ints
    series: Floats
    """(R, q, n), with 0 where absent."""
    marks: Floats
    """(R, q, n) the root of a row's part in the means, where the series is present."""
    weight: Floats
    """(q, q) what multiplies each product."""
    mean: Floats
    """(q, q) the product that is expected for marks of 1."""

    def scaled(self, root: Floats) -> "Products":
        return replace(self, weight=self.weight * np.outer(root[self.columns], root[self.columns]))

    def deviations(self, contrasts: Contrasts, place: Ints) -> Callable[[slice], Iterable[Floats]]:
        own = np.flatnonzero(place[self.columns] != PAD)
        slots, at = np.zeros(len(contrasts.variables), np.intp), place[self.columns[own]]
        weight = np.zeros((len(slots), len(slots)))
        slots[at], weight[np.ix_(at, at)] = own, self.weight[np.ix_(own, own)]
        expected = weight * self.mean[np.ix_(slots, slots)]

        def forms(rows: slice) -> Floats:
            found = (
                subtract(
                    contrasts.row_forms(one[slots, rows], weight),
                    contrasts.row_forms(seen[slots, rows], expected),
                )
                for one, seen in zip(self.series, self.marks, strict=True)
            )
            return np.sum(list(found), axis=0)

        return forms

    def along(self, place: Ints, slopes: Floats) -> Floats:
        own = np.flatnonzero(place[self.columns] != PAD)
        at, cells = place[self.columns[own]], np.ix_(own, own)
        series, marks = self.series[:, own], self.marks[:, own]
        found = [
            (weight @ series * series - (weight * self.mean[cells]) @ marks * marks).sum(
                axis=(0, 1)
            )
            for weight in slopes[:, at[:, None], at] * self.weight[cells]
        ]
        return np.array(found)


@dataclass(frozen=True)
class Error:
    """In the units of the standardised variables."""

    variance: Floats
    """(P,) the diagonal of E."""
    linked: Ints = field(default_factory=lambda: np.empty(0, np.intp))
    """Ascending. Each entry off the diagonal is in the row or column of one of these variables."""
    covariance: Floats = field(default_factory=lambda: np.empty((0, 0)))
    """(len(linked), P) their rows of E, with zeros for the diagonal."""
    estimated: tuple[Estimated | Products, ...] = ()

    def scaled(self, factor: Floats) -> "Error":
        """Return the error with each variable's variance multiplied by its factor."""
        root, covariance = np.sqrt(factor), self.covariance
        if len(self.linked):
            covariance = covariance * root[self.linked, None] * root
        parts = (part.scaled(root) for part in self.estimated)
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

    def with_products(self, part: Products, covariance: Floats) -> "Error":
        """Add (q, q) covariances among the part's ascending columns to a diagonal error."""
        rows = np.zeros((len(part.columns), len(self.variance)))
        rows[:, part.columns] = covariance
        return Error(self.variance, part.columns, rows, (*self.estimated, part))

    def with_means(
        self, pairs: Ints, cells: Floats, seen: Bools | None, mass: Floats, by_row: bool = True
    ) -> "Error":
        """Add to each entry the mean of its cells over the rows `seen`, weighted by `mass`."""
        means, influence = mean_and_influence(cells, seen, mass)
        return self.estimating(Estimated(pairs, influence, np.ones(len(pairs)), by_row), means)

    def within(self, room: Floats, share: float) -> "Error":
        """Return what is left when the part `room` of each row's error counts, `share` in all."""
        error, parts = self.scaled(np.full(len(self.variance), share)), []
        for part in error.estimated:
            if isinstance(part, Estimated) and part.by_row:
                influence = part.influence[:] * (room / share)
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

    def deviations(self, contrasts: Contrasts) -> list[Callable[[slice], Iterable[Floats]]]:
        """Return, for each estimated part, rows → its forms of Γ_i − E."""
        place = np.full(len(self.variance), PAD)
        place[contrasts.variables] = np.arange(len(contrasts.variables))
        return [part.deviations(contrasts, place) for part in self.estimated]

    def influence_along(self, variables: Ints, slopes: Floats) -> Floats:
        """Return each row's influence on T functions of E, given their (T, k, k) derivatives."""
        place = np.full(len(self.variance), PAD)
        place[variables] = np.arange(len(variables))
        return np.sum(
            [part.along(place, (slopes + slopes.mT) / 2) for part in self.estimated], axis=0
        )


@dataclass(frozen=True)
class EstimatedNoise:
    """The uncertainty of an estimated E, which moves the score v'(C − E)u by v'(Ê − E)u.

    For Gaussian errors on ν degrees of freedom, an estimated variance has a relative variance of
    2/ν, and an estimated matrix follows Wishart's law. In each method, `error` is E on `variables`,
    and v and u are (B, len(variables)).
    """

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
            return variance, variance**2 * tuning.SKEW_OF_VARIANCE / freedom
        loadings, own = self._loadings(variables, error, v, u)
        return np.vecdot(loadings, loadings), loadings**4 @ (tuning.SKEW_OF_VARIANCE / own)

    def covariance(self, variables: Ints, error: Floats, v: Floats, u: Floats) -> Floats:
        """Return the (B, B) covariance matrix of the mean scores."""
        if self.matrix:
            across = v @ error @ u.T
            return ((v @ error @ v.T) * (u @ error @ u.T) + across * across.T) / self.freedom.min()
        loadings, _ = self._loadings(variables, error, v, u)
        return loadings @ loadings.T


def mean_and_influence(cells: Floats, seen: Bools | None, mass: Floats) -> tuple[Floats, Floats]:
    """Return the weighted means of (L, n) cells, and each row's influence on them."""
    n = cells.shape[1]
    influence = np.zeros(cells.shape)
    np.copyto(influence, cells, where=True if seen is None else seen)
    counts = np.full(len(cells), n) if seen is None else np.maximum(seen @ mass, 1e-12)
    means = influence @ mass / counts
    influence -= means[:, None]
    influence *= mass
    if seen is not None:
        influence *= seen
        influence *= (n / counts)[:, None]
    return means, influence


@dataclass(frozen=True)
class Standardized:
    """The variables as the moments hold them, for a kind of error to state itself in."""

    variables: Variables
    weighting: Weighting
    scale: Floats
    """(P,) the data's units per standard unit."""
    rows: Ints | slice
    """Puts an array of the data in the variables' order of rows."""
    squares: Callable[[Ints], tuple[Floats, Bools | None]]
    """Columns → terms whose weighted mean over the marked rows, or all, is their variance."""

    @property
    def exact(self) -> Error:
        """No error at all."""
        return Error(np.zeros(len(self.scale)))

    def with_variances(self, columns: Ints, cells: Floats) -> Error:
        """Return the error of columns whose cells have these variances, (q, n)."""
        seen = None if self.variables.observed is None else self.variables.observed[columns]
        pairs = np.column_stack([columns, columns])
        return self.exact.with_means(pairs, cells, seen, self.weighting.mass)


@dataclass(frozen=True)
class RowError:
    """One entry of Γ in the data's units, (n,) each."""

    unbiased: Floats
    steady: Floats
    """The same with no noise of its own, so that it can be squared."""
    influence: Floats | float = 0.0
    """What else each row does to the estimate of the entry."""

    @staticmethod
    def pooled(parts: Floats, weights: Floats | None) -> "RowError":
        """Return an entry that is the same in every row, estimated by the mean of `parts`."""
        mean, seen = np.full(len(parts), observed_mean(parts, weights)), ~np.isnan(parts)
        share = observed_mean(1.0 * seen, weights)
        return RowError(mean, mean, np.where(seen, parts - mean, 0) / share)


def observed_mean(values: Floats, weights: Floats | None) -> float:
    """Return the weighted mean of the rows that have a value."""
    if not (seen := ~np.isnan(values)).any():
        return 0.0
    return float(np.average(values[seen], weights=None if weights is None else weights[seen]))


def gaussian_errors(gamma: Floats, n: int, rng: np.random.Generator) -> Floats:
    """Draw (n, p) errors, given their variances or their covariance matrix."""
    errors = rng.standard_normal((n, len(gamma)))
    return errors * np.sqrt(gamma) if gamma.ndim == 1 else errors @ matrix_root(gamma).T


def matrix_root(covariance: Floats) -> Floats:
    """Return R with RR' equal to a covariance matrix, which may be singular."""
    values, vectors = np.linalg.eigh(covariance)
    return vectors * np.sqrt(np.maximum(values, 0))


def among_columns(wanted: Ints, columns: Ints, cells: Callable[[Ints], Floats], n: int) -> Floats:
    """Return (len(wanted), n): the (n, ·) `cells` of their places in `columns`, or else ones."""
    found, places = np.ones((len(wanted), n)), np.flatnonzero(np.isin(columns, wanted))
    own, place = np.nonzero(wanted[:, None] == columns[places])
    found[own] = cells(places).T[place]
    return found


def renumbered(own: Ints, columns: Ints) -> tuple[Ints, Ints]:
    """Return which places of `own` are among some ascending columns, and their numbers there."""
    places = np.flatnonzero(np.isin(own, columns))
    return places, np.searchsorted(columns, own[places])

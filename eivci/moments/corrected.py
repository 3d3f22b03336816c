"""G = C − E: the second moments of the true variables, and each row's part in them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from eivci.arrays import Bools, Floats, Ints
from eivci.dataset import Dataset
from eivci.moments.clustering import Clustering
from eivci.moments.contrasts import Contrasts, Forms, subtract
from eivci.moments.gaps import Complete, Gaps, Pairwise, Pooled, pool_of
from eivci.moments.gram import Gram
from eivci.moments.noise import Error, measurement_error
from eivci.moments.sparse import Sparse
from eivci.moments.variables import Variables, duplicate_groups, standardize


@dataclass(frozen=True)
class Moments:
    """Variables count from 0: the p columns, then y. M has a diagonal of ones."""

    variables: Variables
    gram: Gram
    gaps: Gaps
    stated: Error
    scale: Floats
    """(P,) the data's units per unit here."""
    usable: Bools
    """(P,) the columns that may enter a regression. One of each set of duplicates does."""
    duplicates: list[Ints]
    keep: Ints
    clustering: Clustering | None
    """With clusters, the rows are reordered to bring each one together."""

    @property
    def n(self) -> int:
        return self.variables.values.shape[1]

    @property
    def y(self) -> int:
        """The response's index, which is also p."""
        return len(self.scale) - 2

    @cached_property
    def drowned(self) -> Bools:
        """(P,) usable columns whose stated error is at least their observed variance."""
        noisy = self.usable & ~self.variables.constant
        return noisy & (self.stated.variance >= self.gaps.share * (1 - 1e-12))

    @cached_property
    def error(self) -> Error:
        """The stated error, less that of drowned columns: they serve as exact controls."""
        return self.stated.scaled((~self.drowned & ~self.variables.constant).astype(float))

    def with_error_times(self, factor: float) -> "Moments":
        return replace(self, stated=self.stated.scaled(np.full(len(self.scale), factor)))

    def near(self, index: Ints) -> "Moments":
        """Return the same moments with these variables' rows of M at hand."""
        if self.gram.whole:
            return self
        near = replace(self, gram=self.gram.holding(index))
        vars(near).update(drowned=self.drowned, error=self.error)
        return near

    def blocks(self, index: Ints) -> tuple[Floats, Floats]:
        """Return M and G on `index`, which has no repeats."""
        products = self.gram.block(index)
        return products, self.gaps.block(index, products) - self.error.block(index)

    def times(self, vectors: Sparse) -> Floats:
        """Return G times each vector, (B, P)."""
        product = self.gaps.times(self.gram, vectors)
        self.error.subtract(product, vectors)
        return product

    def rows(self, index: Ints) -> Floats:
        """Return rows of G, (len(index), P)."""
        return self.times(Sparse(index[:, None], np.ones((len(index), 1))))

    def series(self, u: Sparse) -> Floats:
        """Return u'z_i for one vector, (n,), without copying the variables that it uses."""
        total = np.zeros(self.n)
        for variable, coefficient in zip(u.index[0], u.value[0], strict=True):
            total += coefficient * self.variables.values[variable]
        return total

    def deviations(self, contrasts: Contrasts, products: Floats) -> Callable[[slice], Forms]:
        """Return rows → the three forms of G_i − G, then (v'z_i)² and (v'z_i)³, each (B, rows)."""
        of_gaps = self.gaps.deviations(contrasts, products)

        def at(rows: slice) -> Forms:
            x = self.variables.values[contrasts.variables, rows]
            vx = contrasts.v @ x
            forms = of_gaps(x, vx, rows)
            cells = self.error.deviations(contrasts.variables, rows)
            if cells is not None:
                subtract(forms, contrasts.diagonal_forms(cells))
            squares = vx * vx
            return *forms, squares, np.multiply(vx, squares, out=vx)

        return at


def build_moments(data: Dataset, intercept: bool, whole: bool) -> Moments:
    """Prepare a data set. `whole` holds M as a matrix and does not compute it on demand."""
    n, p = data.z.shape
    order = None if data.clusters is None else np.argsort(data.clusters, kind="stable")
    variables = standardize(data.z, data.y, intercept, order)
    usable = ~variables.blank
    usable[p:] = False

    gaps: Gaps
    if variables.observed is None or (variables.counts[usable] == n).all():
        gaps = Complete(p + 2)
    elif data.pooled:
        gaps = Pooled(variables.observed, pool_of(variables.counts, n, usable))
    else:
        gaps = Pairwise(variables.observed, whole)
    scale = variables.spread / gaps.share
    error = measurement_error(data.noise, variables, scale, intercept, order)

    duplicates = duplicate_groups(variables.values, usable)
    kept = np.zeros(p + 2, bool)
    kept[data.keep] = True
    for group in duplicates:
        # Equal columns have equal error, so a copy that is given less of it has been overlooked.
        control = group[np.argmax(np.round(error.variance[group], 9))]
        kept[control] = kept[group].any()
        usable[group] = group == control

    gram, keep = Gram(variables.values, n, whole), np.flatnonzero(kept & usable)
    clustering = None
    if data.clusters is not None:
        clustering = Clustering(variables.values, data.clusters[order])
    return Moments(variables, gram, gaps, error, scale, usable, duplicates, keep, clustering)

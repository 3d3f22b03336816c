"""G = C − E: the second moments of the true variables, and each row's part in them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from eivci.core.arrays import Bools, Floats, Ints
from eivci.core.statuses import STATUS, flagged
from eivci.dataset.error import Error, EstimatedNoise
from eivci.design.units import DesignEffects, Units
from eivci.design.weighting import FixedEffects, Weighting
from eivci.matrix import Gram, Variables
from eivci.matrix.sparse import PAD, Contrasts, Forms, Sparse, subtract
from eivci.moments.collinearity import Readout
from eivci.moments.composition import Closure
from eivci.moments.neighbours import Neighbours
from eivci.noise.gaps import Gaps


@dataclass(frozen=True)
class Components:
    index: Ints
    weights: Floats
    """(r, P) each as a sum of columns."""
    gap_noise: Floats
    """(r, P) their rows of M − C."""


@dataclass(frozen=True)
class Moments:
    """The second moments of a data set, before and after correcting for error and gaps.

    M is the Gram matrix of the variables, with a diagonal of ones. C is M corrected for gaps, and E
    the covariance of the errors. Variables count from 0: the p columns, the responses, then any
    principal components.
    """

    variables: Variables
    p: int
    responses: range
    """The variables that are responses. A graph has none."""
    weighting: Weighting
    gram: Gram
    gaps: Gaps
    stated: Error
    centring: Floats
    """(P,) the share of each variable's error that the intercept and absorbed effects leave."""
    estimated_noise: EstimatedNoise | None
    scale: Floats
    """(P,) the data's units per unit here."""
    usable: Bools
    """(P,) the columns that may enter a regression. One of each set of duplicates does."""
    faults: dict[str, Ints]
    """The columns that can have no estimate, by status."""
    groups: list[Ints]
    """Columns that the variables stand for only together: tight groups, then duplicates."""
    too_wide: Ints
    """Columns in an exact relation that has more members than there are rows."""
    keep: Ints
    """The variables that are in every regression, components included."""
    fixed: FixedEffects
    components: Components
    readout: Readout
    neighbours: Neighbours
    units: Units
    """The variables have their rows in its order."""
    design_effects: DesignEffects
    closure: Closure | None = None
    """Set if the parts of a composition are all in every regression."""

    @property
    def n(self) -> int:
        return self.variables.values.shape[1]

    @property
    def effective_rows(self) -> int:
        """How many equal, independent rows would be as informative, after any absorbed effects."""
        weighting = self.weighting
        return max(
            round(
                (self.n - weighting.taken / float(np.mean(weighting.copies)))
                / weighting.design_effect
            ),
            1,
        )

    @property
    def rows_left(self) -> int:
        """The effective rows less the fixed effects that are columns."""
        effect = self.weighting.design_effect * float(np.mean(self.weighting.copies))
        return max(self.effective_rows - round(self.fixed.rank / effect), 1)

    @property
    def exact(self) -> bool:
        """Whether there is nothing to correct for, so that G = M."""
        return self.gaps.complete and not self.stated.variance.any()

    @cached_property
    def drowned(self) -> Bools:
        """(P,) usable columns whose stated error is at least their observed variance."""
        noisy = self.usable & ~self.variables.constant
        if self.closure is not None:
            # A part's error is spread over them all.
            noisy[self.closure.parts] = False
        return noisy & (self.stated.variance >= self.gaps.variance * (1 - 1e-12))

    @property
    def statuses(self) -> Ints:
        """(P,) the status of each column that can have no estimate, and 0 for other variables."""
        found = flagged(self.drowned, "unidentified")
        for status, columns in self.faults.items():
            found[columns] = np.maximum(found[columns], STATUS[status])
        found[self.variables.constant & ~self.usable & (found == STATUS["ok"])] = STATUS["constant"]
        found[self.variables.empty] = STATUS["empty"]
        found[self.p :] = STATUS["ok"]
        return found

    @cached_property
    def applied(self) -> Error:
        """The stated error, less that of drowned columns: they serve as exact controls."""
        exact = self.drowned | (self.variables.constant & self.usable)
        return self.stated.scaled((~exact).astype(float))

    @cached_property
    def error(self) -> Error:
        """E: what the fixed effects leave of the applied error, with that of the components."""
        error, parts = self.closed(self.applied), self.components
        if self.fixed.room is not None:
            error = error.within(self.fixed.room, self.fixed.share)
        if len(parts.index):
            error = error.with_forms(parts.index, parts.weights, self.fixed.share * parts.gap_noise)
        return error

    def closed(self, error: Error) -> Error:
        """Return an error of the columns as that of the variables, which may be centred logs."""
        return error if self.closure is None else self.closure.centred(error)

    def contrasts(self, u: Sparse, v: Sparse) -> Contrasts:
        """Return a response's residual and some targets', as the rows' influences need them."""
        if self.closure is None:
            return Contrasts(u, v)
        return Contrasts(self.closure.adding_up(u), self.closure.adding_up(v))

    def with_error_times(self, factor: float) -> "Moments":
        return replace(self, stated=self.stated.scaled(np.full(len(self.scale), factor)))

    def near(self, index: Ints) -> "Moments":
        """Return the same moments with these variables' rows of M at hand."""
        if self.gram.whole or self.gram.capacity:
            self.gram.hold(index)
            return self
        near = replace(self, gram=self.gram.holding(index))
        vars(near).update(drowned=self.drowned, applied=self.applied, error=self.error)
        return near

    def beyond_fixed(self, support: Ints) -> Ints:
        """Count the variables in each row of `support` that are no fixed effects."""
        return ((support != PAD) & ~np.isin(support, self.fixed.index)).sum(axis=1)

    def _within(self, corrected: Floats, plain: Callable[[], Floats]) -> Floats:
        """Fixed effects take their share of the noise that gaps add, as they do of the error."""
        if self.fixed.room is None or self.gaps.complete:
            return corrected
        return self.fixed.share * corrected + (1 - self.fixed.share) * plain()

    def blocks(self, index: Ints) -> tuple[Floats, Floats]:
        """Return M and G on `index`, which has no repeats."""
        products = self.gram.block(index)
        observed = self._within(self.gaps.block(index, products), lambda: products)
        return products, observed - self.error.block(index)

    def times(self, vectors: Sparse) -> Floats:
        """Return G times each vector, (B, P)."""
        product = self.gaps.times(self.gram, vectors)
        product = self._within(product, lambda: self.gram.times(vectors))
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

    def deviations(
        self, contrasts: Contrasts, products: Floats, weight: float
    ) -> Callable[[slice], Forms]:
        """Return rows → the three forms of G_i − G, then v'z_i, each (B, rows).

        `weight` is about the a of the moments M − aD.
        """
        room, share = self.fixed.room, self.fixed.share
        of_gaps = self.gaps.deviations(contrasts, products, weight, share)
        of_error = self.error.deviations(contrasts)
        noise = () if room is None else contrasts.forms(self.error.block(contrasts.variables))
        # Adjacent variables, as in the regression on every column, need not be copied.
        used = contrasts.variables
        index = slice(used[0], used[-1] + 1) if used[-1] - used[0] < len(used) else used

        def at(rows: slice) -> Forms:
            x = self.variables.values[index, rows]
            vx = contrasts.v @ x
            forms = of_gaps(x, vx, rows)
            if room is not None:
                excess = (room[rows] / share - 1) * self.weighting.mass[rows]
                subtract(forms, tuple(np.outer(form, excess) for form in noise))
            for part in of_error:
                subtract(forms, tuple(part(rows)))
            return *forms, vx

        return at

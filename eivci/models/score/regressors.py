"""The columns of a few regressions, and their error row by row, from a data set's moments."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from eivci.core.arrays import Bools, Floats, Ints
from eivci.core.resources import require_memory
from eivci.core.tuning import TINY
from eivci.dataset import Dataset, Instruments
from eivci.dataset.error import Error
from eivci.matrix import taken
from eivci.matrix.sparse import PAD, distinct, packed
from eivci.models.families.likelihood import Likelihood
from eivci.models.intercepts import at_the_means
from eivci.models.score.equations import Point, Regressions, products
from eivci.models.score.imputation import Term
from eivci.moments.corrected import Moments
from eivci.selection.refit import united

_FORMS_AT_ONCE = 5
"""In how many forms a regression's columns are held while its scores are solved."""


@dataclass(frozen=True)
class Estimated:
    """What an estimated Γ does to some estimates of each regression."""

    influence: Floats
    """(B, T, n) through the rows that it was estimated from."""
    outside: Floats
    """(B, T, T) the covariance that comes from another study."""
    unsteady: Floats
    """(B, T) Satterthwaite's term, variance²/freedom, of either."""


class Regressors:
    """A *support* is a row of variables with PAD at its end. Any constant takes the last place."""

    def __init__(
        self,
        data: Dataset,
        moments: Moments,
        constant: bool,
        unit: float = 1.0,
        instruments: Instruments | None = None,
    ) -> None:
        """`unit` is that of the response, if it is fitted in standard units."""
        self._data, self._moments, self._constant, self._unit = data, moments, constant, unit
        self._error = _whole_error(moments)
        if instruments is not None:
            # Their variables are first-stage fits, whose error the columns themselves lack.
            self._error = self._error.scaled(
                np.where(np.isin(np.arange(len(moments.scale)), instruments.columns), 0.0, 1.0)
            )
        self._instruments = instruments
        self._sources = np.arange(len(moments.scale))
        """The variable whose error each one has, which for a term is its noisy parent."""
        for term, (parent, _) in data.multiples.items():
            self._sources[term] = parent

    def support(self, index: Ints) -> Ints:
        """Return the supports of the regressions on these variables, less any that stand in.

        A term with missing values brings its parents, from which it is imputed.
        """
        for term, parents in self._data.terms.items():
            if self.missing(np.array(term)) and (has := (index == term).any(axis=1)).any():
                further = np.where(has[:, None], np.unique(parents), PAD)
                index = united(index, further, np.full(len(index), PAD))
        unused = np.isin(index, [*self._moments.responses, *self._data.stand_ins])
        support = packed(np.where(unused, PAD, index))
        return np.pad(
            support, ((0, 0), (0, self._constant or not support.size)), constant_values=PAD
        )

    def missing(self, support: Ints) -> Bools:
        """Return which variables have missing values."""
        moments = self._moments
        return (moments.variables.counts[support] < moments.n) & ~moments.readout.in_basis[support]

    def readouts(self, support: Ints, targets: Ints) -> Floats:
        """Return (B, T, k): each target's coefficient in the data's units, from those fitted."""
        moments, shape = self._moments, (len(support), -1, 1)
        readout, lean = moments.readout, moments.readout.lean[targets]
        found = 1.0 * (support[:, None] == readout.pivot[targets].reshape(shape))
        for index, value in zip(lean.index.T, lean.value.T, strict=True):
            found += (support[:, None] == index.reshape(shape)) * value.reshape(shape)
        return found * (self._unit * readout.factor / moments.scale)[targets].reshape(shape)

    def means(self, support: Ints) -> Floats:
        """Return (k,): the weights on one regression's coefficients that take its columns to 0."""
        moments = self._moments
        means = moments.variables.centre.copy()
        if len(gappy := support[self.missing(support)]):
            means[gappy] = np.nanmean(taken(self._data.z.T, gappy), axis=1)
        for column in () if self._instruments is None else self._instruments.columns.tolist():
            means[column] = self._data.z[:, column].mean()
        return at_the_means(moments, means)[support] * (support != PAD)

    def terms(self, support: Ints) -> list[Term]:
        """Return the terms with missing values in one support."""
        data, scale, found = self._data, self._moments.scale, []
        for place in np.flatnonzero(np.isin(support, list(data.terms)) & self.missing(support)):
            columns = np.array([*data.terms[support[place]], support[place]])
            places = (support == columns[:-1, None]).argmax(axis=1)
            # A column's standardised values say what was taken from it.
            taken_off = taken(data.z.T, columns)[:, self._moments.units.rows] / scale[columns, None]
            centres = np.nanmean(taken_off - self._cells(columns), axis=1)
            factor = scale[columns[:-1]].prod() / scale[columns[-1]]
            found.append(Term(int(place), places, centres[:-1], centres[-1], factor))
        return found

    def regressions(self, likelihood: Likelihood, support: Ints) -> Regressions:
        """Missing values are NaN."""
        n, columns = self._moments.n, support.shape[1]
        require_memory(
            8 * n * support.size * (_FORMS_AT_ONCE + (self._data.truth is not None)),
            f"A regression on {columns:,} columns of {n:,} rows",
            "Use fewer rows, `columns`, `keep` or `categorical`.",
        )
        variables = np.append(PAD, distinct(support))
        places = np.searchsorted(variables, support)
        z = self._cells(variables)[places]
        if self._constant:
            z[:, -1] = 1.0
        sources, slots = np.unique(self._sources[variables], return_inverse=True)
        error, slots = self._error.block(sources), slots[places]
        sizes = self._sizes(variables)[places]
        return Regressions(likelihood, z, error[slots[:, :, None], slots[:, None]], sizes)

    def _cells(self, variables: Ints) -> Floats:
        moments = self._moments
        cells = moments.weighting.unweighted(taken(moments.variables.values, variables))
        if (gappy := self.missing(variables)).any():
            read = taken(self._data.z.T, variables[gappy])[:, moments.units.rows]
            read -= np.nanmean(read, axis=1, keepdims=True)
            cells[gappy] = read / moments.scale[variables[gappy], None]
        return cells

    def instrumented(self, regressions: Regressions, support: Ints) -> Regressions:
        """Put the data's own values in place of a first stage's, and add the instruments."""
        instruments, moments = self._instruments, self._moments
        assert instruments is not None
        z, others = regressions.z.copy(), regressions.z.copy()
        for column, values in zip(instruments.columns.tolist(), instruments.values.T, strict=True):
            own, values = self._data.z[:, column][moments.units.rows], values[moments.units.rows]
            z[support == column] = (own - own.mean()) / moments.scale[column]
            others[support == column] = (values - values.mean()) / values.std()
        return replace(regressions, z=z, instruments=others)

    def true_cells(self, support: Ints, cells: Floats, rows: Ints) -> Floats:
        """Return the (B, k, rows) `cells` of some validated rows, with their true values."""
        data, moments, cells = self._data, self._moments, cells.copy()
        truth, parts = data.truth, moments.components
        assert truth is not None
        own = np.arange(moments.n)[moments.units.rows][rows]
        for column, values in zip(truth.columns.tolist(), truth.values[own].T, strict=True):
            if not np.isin(support, [column, *parts.index]).any():
                continue
            read, scale = data.z[:, column], moments.scale[column]
            mistakes = (values - read[own]) / scale
            if self.missing(np.array(column)):
                cells[support == column] = (values - np.nanmean(read)) / scale
            else:
                cells[support == column] += mistakes
            for component, weight in zip(parts.index, parts.weights[:, column], strict=True):
                cells[support == component] += weight * np.nan_to_num(mistakes)
        return cells

    def _relative(self, variables: Ints) -> Floats | None:
        """Return each cell's error variance over its column's mean, with NaN where missing."""
        moments, mass = self._moments, self._moments.weighting.mass
        if (cells := self._data.noise.by_cell_variances(variables)) is None:
            return None
        cells = cells[:, moments.units.rows]
        if moments.closure is not None:
            # A centred log has a little of every part's error, and is given the mean for all rows.
            cells[np.isin(variables, moments.closure.parts)] = 1.0
        means = np.nan_to_num(cells) @ mass / np.maximum(~np.isnan(cells) @ mass, TINY)
        return cells / np.maximum(means, TINY)[:, None]

    def _sizes(self, variables: Ints) -> Floats:
        moments, multiples = self._moments, self._data.multiples
        relative = self._relative(self._sources[variables])
        terms = np.flatnonzero(np.isin(variables, list(multiples)))
        if relative is None:
            relative = np.ones((len(variables), moments.n if len(terms) else 1))
        sizes = np.sqrt(np.nan_to_num(relative, nan=1.0))
        for place in terms:
            parent, multiplier = multiples[variables[place]]
            multiplier = np.nan_to_num(multiplier, nan=float(np.nanmean(multiplier)))[
                moments.units.rows
            ]
            sizes[place] *= multiplier * moments.scale[parent] / moments.scale[variables[place]]
        return sizes

    def estimated(self, support: Ints, point: Point, h: Floats, pulled: Floats) -> Estimated:
        """`h` turns the scores into the estimates' errors, and `pulled` is W times its series."""
        (count, targets, _), n, noise = h.shape, self._moments.n, self._moments.estimated_noise
        found = Estimated(
            np.zeros((count, targets, n if self._error.estimated else 1)),
            np.zeros((count, targets, targets)),
            np.zeros((count, targets)),
        )
        if not self._error.estimated and noise is None:
            return found
        for row, slopes in enumerate(_slopes_in_error(point, h, pulled)):
            sources, slots = np.unique(self._sources[support[row]], return_inverse=True)
            merging = 1.0 * (slots == np.arange(len(sources))[:, None])
            if (closure := self._moments.closure) is not None:
                sources, spread = closure.spread(sources, merging.T)
                merging = spread.T
            slopes, error = merging @ slopes @ merging.T, self._error.block(sources)
            if self._error.estimated:
                found.influence[row] = self._influence(sources, slopes, np.diag(error))
            if noise is not None:
                # The slopes are v u', exactly so where all rows have the same Γ.
                u = merging @ (point.beta[row] * point.regressions.sizes[row].mean(axis=1))
                u *= np.diag(error) > 0
                given = sources, error, slopes @ u / max(u @ u, TINY), np.tile(u, (targets, 1))
                found.unsteady[row] = noise.variance(*given)[1]
                found.outside[row] = 0.0 if noise.in_scores else noise.covariance(*given)
        return found

    def _influence(self, sources: Ints, slopes: Floats, variances: Floats) -> Floats:
        """The rows' known differences in Γ_i are no noise in its estimate, and are taken out."""
        mass = self._moments.weighting.mass
        found = self._error.influence_along(sources, slopes)
        if (relative := self._relative(sources)) is not None:
            seen = np.maximum(~np.isnan(relative) @ mass / len(mass), TINY)
            known = np.nan_to_num(relative - 1) * mass * (variances / seen)[:, None]
            found = found - np.einsum("tkk->tk", slopes) @ known
        return found / len(mass)


def _whole_error(moments: Moments) -> Error:
    """Return the error before centring or fixed effects took their share of it."""
    error, parts = moments.closed(moments.applied.scaled(1 / moments.centring)), moments.components
    if not len(parts.index):
        return error
    first, second = np.triu_indices(len(parts.index))
    from_gaps = (parts.gap_noise @ parts.weights.T)[first, second]
    error = error.with_forms(parts.index, parts.weights, np.zeros(parts.weights.shape))
    return error.plus(parts.index[np.column_stack([first, second])], from_gaps)


def _slopes_in_error(point: Point, h: Floats, pulled: Floats) -> Floats:
    """Return the derivative of each estimate in Ω, (B, T, k, k): through s, and through q."""
    sizes = point.regressions.sizes
    moved = sizes * point.beta[..., None]
    through_s = products(sizes, moved * point.pull)[:, None] * h[..., None]
    by_row = (pulled * point.regressions.likelihood.lift).sum(axis=-2)
    through_q = [products(moved, moved * by_row[:, [one]]) for one in range(h.shape[1])]
    return through_s - np.stack(through_q, axis=1)

"""The default estimator: forward selection on M, completed by the corrected moment condition."""

from dataclasses import dataclass

import numpy as np

from eivci.arrays import Floats, Ints
from eivci.moments.corrected import Moments
from eivci.moments.sparse import PAD, Sparse, distinct, packed, spans
from eivci.nuisance.fits import Fits, by_controls, flagged, joined, level, most_selected
from eivci.nuisance.refit import DEPENDENT, independent, refit

_TIE = 1 - 1e-9
"""Scores this close are tied, and the first column wins, so that rounding never decides."""


@dataclass(frozen=True)
class _Controls:
    """The kept columns, partialled out of M once: what is left of M is M − L'L."""

    index: Ints
    loadings: Floats
    variance: Floats
    """(P,) what is left of each candidate's variance, and infinity for the other variables."""
    totals: Floats
    """(P, clusters) what is left of each variable's cluster totals. No columns without clusters."""

    def remove(self, product: Floats, vectors: Sparse) -> Floats:
        if len(self.index):
            own = np.einsum("kba,ba->bk", self.loadings[:, vectors.index], vectors.value)
            product -= own @ self.loadings
        return product


class Stepwise:
    """Advances a batch of regressions together, one column at a time.

    With `ordered`, each response may use only the columns before it.
    """

    def __init__(self, moments: Moments, candidates: int, ordered: bool = False) -> None:
        self._moments = moments
        self._level = level(candidates)
        self._ordered = ordered
        self._shared = self._controls(moments.keep)

    def fit(self, responses: Ints, without: int = PAD) -> Fits:
        size = len(self._moments.scale)
        # A batch's working arrays should stay in the cache, yet give BLAS enough rows.
        batch = max(128_000 // size, 8) if self._moments.gram.whole else min(3_200_000 // size, 128)
        parts = []
        for rows, keep in by_controls(self._moments.keep, responses, without):
            same = len(keep) == len(self._moments.keep)
            controls = self._shared if same else self._controls(keep)
            for group in spans(len(rows), max(batch, 256 * self._moments.gram.whole)):
                fits = self._fit(responses[rows[group]], without, controls, batch)
                parts.append((rows[group], fits))
        return joined(parts)

    def _controls(self, keep: Ints) -> _Controls:
        gram = self._moments.gram
        index = independent(self._moments, keep)
        factor, clustering = np.linalg.cholesky(gram.block(index)), self._moments.clustering
        loadings = np.linalg.solve(factor, gram.rows(index))
        totals = (
            np.zeros((len(self._moments.scale), 0)) if clustering is None else clustering.totals
        )
        totals = totals - loadings.T @ np.linalg.solve(factor, totals[index])
        # The added DEPENDENT sends the gain of a dependent column to 0 and not to 0/0.
        variance = np.where(self._moments.usable, 1 - (loadings**2).sum(axis=0) + DEPENDENT, np.inf)
        variance[keep] = np.inf
        return _Controls(index, loadings, variance, totals)

    def _fit(self, responses: Ints, without: int, controls: _Controls, batch: int) -> Fits:
        moments = self._moments.near(responses)
        limit = most_selected(moments.n, len(controls.index))
        chosen = np.full((len(responses), min(limit, len(moments.scale))), PAD)
        for part in spans(len(responses), batch):
            self._forward(moments, responses[part], without, controls, chosen[part])

        parts, active = [], np.arange(len(responses))
        while len(active):
            selected = packed(chosen[active])
            sizes = (selected != PAD).sum(axis=1)
            support = np.column_stack([np.tile(controls.index, (len(active), 1)), selected])
            fit = refit(moments, responses[active], support)
            parts.append((active, Fits(fit.coefficients, flagged(sizes >= limit, "saturated"))))
            u = fit.coefficients.residuals(responses[active])
            bound = self._level * np.sqrt(fit.residual / moments.n)
            bound[fit.exact | (sizes >= limit)] = np.inf
            added = np.full(len(active), PAD)
            for part in spans(len(active), batch):
                scores = moments.times(u[part])
                np.abs(scores, out=scores)
                if clustering := moments.clustering:
                    totals = _mixed(u[part], clustering.totals)
                    likeness = clustering.likeness(totals, fit.residual[part])
                    scores /= np.sqrt(clustering.design_effect(likeness))
                self._close(scores, responses[active[part]], without, 0.0)
                scores[:, np.isinf(controls.variance)] = 0.0
                np.put_along_axis(scores, selected[part], 0.0, axis=1)
                best = scores.max(axis=1)
                go = np.flatnonzero(best > bound[part])
                added[part][go] = (scores[go] >= _TIE * best[go, None]).argmax(axis=1)
            go = np.flatnonzero(added != PAD)
            active = active[go]
            chosen[active, sizes[go]] = added[go]
        return joined(parts)

    def _close(self, cells: Floats, responses: Ints, without: int, fill: float) -> None:
        """Write `fill` where a regression may not use the column."""
        cells[np.arange(len(cells)), responses] = fill
        cells[:, without] = fill
        if self._ordered:
            cells[np.arange(cells.shape[1]) > responses[:, None]] = fill

    def _forward(
        self, moments: Moments, responses: Ints, without: int, controls: _Controls, chosen: Ints
    ) -> None:
        """Fill `chosen` by forward selection on M.

        Each column's partial covariance with the response is kept in `cross` and its partial
        variance in `variance`, so that it would lower the residual by cross²/variance. Row s of
        `basis` gives the s-th orthonormal direction in terms of the chosen columns.
        """
        gram, active = moments.gram, np.arange(len(responses))
        unit = Sparse(responses[:, None], np.ones((len(responses), 1)))
        cross = controls.remove(gram.rows(responses), unit)
        residual = cross[active, responses]
        variance = np.tile(controls.variance, (len(responses), 1))
        self._close(variance, responses, without, np.inf)
        basis, spare = np.zeros((len(responses), 0, 0)), np.empty_like(cross)
        totals, clustering, effect = controls.totals[responses], moments.clustering, None
        for step in range(chosen.shape[1]):
            if clustering:
                effect = clustering.design_effect(clustering.likeness(totals, residual))
            evidence, column = _best(cross, variance, effect, spare[: len(active)])
            picked = np.arange(len(active)), column
            left = residual - cross[picked] ** 2 / variance[picked]
            freedom = moments.n - len(controls.index) - step - 2
            go = (evidence * freedom > self._level**2 * left) & (residual > DEPENDENT)
            if not go.any():
                return
            if not go.all():
                active, cross, variance, basis = active[go], cross[go], variance[go], basis[go]
                residual, column, totals = residual[go], column[go], totals[go]
            rows, before = np.arange(len(active)), chosen[active, :step]
            chosen[active, step] = column

            pivot = np.sqrt(variance[rows, column] - DEPENDENT)
            grown = np.zeros((len(active), step + 1, step + 1))
            grown[:, :step, :step], grown[:, step, step] = basis, 1 / pivot
            if step:
                overlap = gram.entries(column, before)
                if len(controls.index):
                    loadings = controls.loadings
                    overlap -= np.einsum("kb,kba->ba", loadings[:, column], loadings[:, before])
                along = (basis @ overlap[:, :, None]).transpose(0, 2, 1)
                grown[:, step, :step] = -(along @ basis)[:, 0] / pivot[:, None]
            basis = grown
            direction = Sparse(chosen[active, : step + 1], basis[:, step])
            loading = controls.remove(gram.times(direction), direction)

            explained = cross[rows, column] / pivot
            residual = residual - explained**2
            if clustering:
                totals -= explained[:, None] * _mixed(direction, controls.totals)
            variance -= np.square(loading, out=spare[: len(active)])
            variance[rows, column] = np.inf
            loading *= explained[:, None]
            cross -= loading


def _mixed(vectors: Sparse, rows: Floats) -> Floats:
    variables = distinct(vectors.index)
    return vectors.dense(variables) @ rows[variables]


def _best(
    cross: Floats, variance: Floats, effect: Floats | None, gains: Floats
) -> tuple[Floats, Ints]:
    """Return each row's largest gain over its design effect, and the column that has it.

    Dependent columns are passed over.
    """
    rows = np.arange(len(cross))
    while True:
        np.square(cross, out=gains)
        gains /= variance if effect is None else variance * effect
        best = gains.max(axis=1)
        column = (gains >= _TIE * best[:, None]).argmax(axis=1)
        dependent = variance[rows, column] <= 4 * DEPENDENT
        if not dependent.any():
            return best, column
        variance[dependent] = np.where(
            variance[dependent] <= 4 * DEPENDENT, np.inf, variance[dependent]
        )

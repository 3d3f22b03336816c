"""Forward selection on the observed moments M, completed by the corrected moment condition."""

from collections.abc import Callable
from functools import partial

import numpy as np

from eivci.core import tuning
from eivci.core.arrays import Floats, Ints, spans
from eivci.core.statuses import flagged
from eivci.matrix import foreseen
from eivci.matrix.sparse import PAD, Sparse, distinct, packed
from eivci.moments.corrected import Moments
from eivci.selection.fits import (
    Controls,
    Fits,
    by_controls,
    joined,
    level,
    most_selected,
    partial_out,
)
from eivci.selection.refit import refit


class Stepwise:
    """Advances a batch of regressions together, one column at a time.

    With `ordered`, each response may use only the columns before it.
    """

    def __init__(self, moments: Moments, candidates: int, ordered: bool = False) -> None:
        self._moments, self._ordered = moments, ordered
        self._level = level(candidates)
        moments.gram.hold(np.append(moments.keep, np.array(moments.responses, np.intp)))
        self.shared = partial_out(moments, moments.keep)

    def fit(self, responses: Ints, without: int = PAD) -> Fits:
        """Regress each response on the usable columns other than itself and `without`."""
        parts = []
        for rows, keep in by_controls(self._moments.keep, responses, without):
            parts.append((rows, self._fit(responses[rows], without, self._controls(keep))))
        return joined(parts)

    def _controls(self, keep: Ints) -> Controls:
        same = len(keep) == len(self._moments.keep)
        return self.shared if same else partial_out(self._moments, keep)

    def _fit(self, responses: Ints, without: int, controls: Controls) -> Fits:
        parts, limit = [], most_selected(self._moments.effective_rows, len(controls.index))

        def attempt(rows: Ints) -> dict[int, Ints]:
            moments, stopped = self._moments.near(responses[rows]), dict[int, Ints]()
            chosen = np.full((len(rows), min(limit, len(moments.scale))), PAD)
            for part in spans(len(rows), moments.gram.batch):
                own = responses[rows[part]], without, controls, chosen[part]
                for place, wanted in self._forward(moments, *own).items():
                    stopped[int(rows[part][place])] = wanted
            if (done := ~np.isin(rows, list(stopped))).any():
                fits = self._complete(
                    moments, responses[rows[done]], without, controls, chosen[done]
                )
                parts.append((rows[done], fits))
            return stopped

        self._moments.gram.in_turns(responses, controls.index, attempt)
        return joined(parts)

    def fit_extended(self, response: int, extend: Callable[[Controls, Ints, int], Ints]) -> Fits:
        """Fit one regression. `extend` may add to the selected columns, up to a limit."""
        moments, own = self._moments, np.array([response])
        controls = self._controls(moments.keep[moments.keep != response])
        limit = most_selected(moments.effective_rows, len(controls.index))
        chosen = np.full((1, min(limit, len(moments.scale))), PAD)
        moments.gram.hold(own)
        while waiting := self._forward(moments, own, PAD, controls, chosen):
            moments.gram.hold(waiting[0])
        found = extend(controls, chosen[chosen != PAD], limit)
        chosen[0, : len(found)] = found
        return self._complete(moments, own, PAD, controls, chosen)

    def _complete(
        self, moments: Moments, responses: Ints, without: int, controls: Controls, chosen: Ints
    ) -> Fits:
        """Refit, and add to `chosen` while some corrected score is clearly not 0."""
        limit = most_selected(moments.effective_rows, len(controls.index))
        parts, active = [], np.arange(len(responses))
        while len(active):
            selected = packed(chosen[active])
            sizes = (selected != PAD).sum(axis=1)
            support = np.column_stack([np.tile(controls.index, (len(active), 1)), selected])
            fit = refit(moments, responses[active], support)
            parts.append((active, Fits(fit.coefficients, flagged(sizes >= limit, "saturated"))))
            bound = self._level**2 * fit.residual / moments.effective_rows
            bound[fit.exact | (sizes >= limit)] = np.inf
            added, used = np.full(len(active), PAD), distinct(fit.vectors.index)
            moments.gram.hold(used)
            moments.gaps.hold(used)
            for part in spans(len(active), moments.gram.batch):
                scores = moments.times(fit.vectors[part])
                np.square(scores, out=scores)
                totals = _mixed(fit.vectors[part], moments.design_effects.totals)
                moments.design_effects.deflate(scores, totals, fit.residual[part])
                self._close(scores, responses[active[part]], without, 0.0)
                scores[:, np.isinf(controls.variance)] = 0.0
                np.put_along_axis(scores, selected[part], 0.0, axis=1)
                best = scores.max(axis=1)
                go = np.flatnonzero(best > bound[part])
                added[part][go] = (scores[go] >= tuning.TIE**2 * best[go, None]).argmax(axis=1)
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
        self,
        moments: Moments,
        responses: Ints,
        without: int,
        controls: Controls,
        chosen: Ints,
    ) -> dict[int, Ints]:
        """Fill `chosen` by forward selection on M.

        Each column's partial covariance with the response is kept in `cross` and its partial
        variance in `variance`, so that it would lower the residual by cross²/variance. Row s of
        `basis` gives the s-th orthonormal direction in terms of the chosen columns.

        A regression stops where M `lacks` a row. Those are returned by their places, each with the
        rows that it expects to need.
        """
        gram, active, bar = moments.gram, np.arange(len(responses)), self._level
        unit = Sparse(responses[:, None], np.ones((len(responses), 1)))
        cross = controls.remove(gram.rows(responses), unit)
        residual = cross[active, responses]
        variance = np.tile(controls.variance, (len(responses), 1))
        self._close(variance, responses, without, np.inf)
        basis, spare = np.zeros((len(responses), 0, 0)), np.empty_like(cross)
        totals, effects = controls.totals[responses], moments.design_effects
        waiting: dict[int, Ints] = {}
        for step in range(chosen.shape[1]):
            deflate = partial(effects.deflate, totals=totals, variance=residual)
            evidence, column = _best(cross, variance, deflate, spare[: len(active)])
            picked = np.arange(len(active)), column
            left = residual - cross[picked] ** 2 / variance[picked]
            freedom = moments.effective_rows - len(controls.index) - step - 2
            go = (evidence * freedom > bar**2 * left) & (residual > tuning.DEPENDENT)
            # One that has more columns than rows can be kept must go on, a row at a time.
            room = gram.capacity - len(controls.index) - step - 2
            for row in np.flatnonzero(go & gram.lacks(column)) if room >= 0 else ():
                response, own = (
                    responses[active[row]],
                    np.append(chosen[active[row], :step], column[row]),
                )
                given = np.append(controls.index, own)
                guesses = foreseen(
                    gram, response, given, spare[row], bar**2 / freedom, response >= moments.p
                )
                waiting[active[row]] = np.concatenate([[response], own, guesses[:room]])
                go[row] = False
            if not go.any():
                break
            if not go.all():
                active, cross, variance, basis = active[go], cross[go], variance[go], basis[go]
                residual, column, totals = residual[go], column[go], totals[go]
            rows, before = np.arange(len(active)), chosen[active, :step]
            chosen[active, step] = column

            pivot = np.sqrt(variance[rows, column] - tuning.DEPENDENT)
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
            totals -= explained[:, None] * _mixed(direction, controls.totals)
            variance -= np.square(loading, out=spare[: len(active)])
            variance[rows, column] = np.inf
            loading *= explained[:, None]
            cross -= loading
        return waiting


def _mixed(vectors: Sparse, rows: Floats) -> Floats:
    if not rows.size:
        return np.zeros((len(vectors), 0))
    variables = distinct(vectors.index)
    return vectors.dense(variables) @ rows[variables]


def _best(
    cross: Floats, variance: Floats, deflate: Callable[[Floats], None], gains: Floats
) -> tuple[Floats, Ints]:
    """Return each row's largest gain over its design effect, and the column that has it.

    Dependent columns are passed over.
    """
    rows = np.arange(len(cross))
    while True:
        np.square(cross, out=gains)
        gains /= variance
        deflate(gains)
        best = gains.max(axis=1)
        column = (gains >= tuning.TIE * best[:, None]).argmax(axis=1)
        dependent = variance[rows, column] <= 4 * tuning.DEPENDENT
        if not dependent.any():
            return best, column
        variance[dependent] = np.where(
            variance[dependent] <= 4 * tuning.DEPENDENT, np.inf, variance[dependent]
        )

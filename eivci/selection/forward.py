"""The default estimator: forward selection on M, completed by the corrected moment condition.

With streamed data, each chosen column's row of M costs a pass over the file, so the rows of the
guesses are fetched in the same pass. A wrong guess costs time, and changes no result.
"""

import numpy as np

from eivci.core.arrays import Floats, Ints, spans
from eivci.core.statuses import flagged
from eivci.matrix import Gram
from eivci.matrix.sparse import PAD, Sparse, distinct, packed
from eivci.moments.collinearity import DEPENDENT
from eivci.moments.corrected import Moments
from eivci.selection.fits import (
    TIE,
    Controls,
    Fits,
    by_controls,
    joined,
    level,
    most_selected,
    nodewise_level,
    partial_out,
)
from eivci.selection.near_copies import JointSearch, NearCopies
from eivci.selection.refit import refit

_POOL = 256
_WINDOW, _PER_WINDOW = 128, 32
"""Markers that lie together are alike, so each stretch of the file gives only its best few."""
_LENIENCE = 0.8
_MOST_GUESSES = 64


class Stepwise:
    """Advances a batch of regressions together, one column at a time.

    With `ordered`, each response may use only the columns before it. `thorough` lowers the level
    of Step 2 where the rows are few.
    """

    def __init__(
        self, moments: Moments, candidates: int, ordered: bool = False, thorough: bool = False
    ) -> None:
        self._moments, self._candidates, self._ordered = moments, candidates, ordered
        self._level = level(candidates)
        self._nodewise_level = (
            nodewise_level(moments.rows_left, candidates) if thorough else self._level
        )
        # Step 1 will want the responses' rows of M, which can share a pass with the controls'.
        moments.gram.hold(np.append(moments.keep, np.array(moments.responses, np.intp)))
        self._shared = partial_out(moments, moments.keep)

    def fit(self, responses: Ints, without: int = PAD) -> Fits:
        size = len(self._moments.scale)
        # A batch's working arrays should stay in the cache, yet give BLAS enough rows.
        batch = max(128_000 // size, 8) if self._moments.gram.whole else min(3_200_000 // size, 128)
        fit, size = self._fit, max(batch, 256 * self._moments.gram.whole)
        if self._moments.gram.capacity:
            fit, size, batch = self._fit_sharing_passes, len(responses), max(batch // 4, 1)
        parts = []
        for rows, keep in by_controls(self._moments.keep, responses, without):
            same = len(keep) == len(self._moments.keep)
            controls = self._shared if same else partial_out(self._moments, keep)
            for group in spans(len(rows), size):
                fits = fit(responses[rows[group]], without, controls, batch)
                parts.append((rows[group], fits))
        return joined(parts)

    def fit_jointly(self, response: int, near: NearCopies) -> Fits:
        """Fit Step 1. It is one regression, and so can afford to try columns together too."""
        moments, own = self._moments, np.array([response])
        keep = moments.keep[moments.keep != response]
        controls = self._shared if len(keep) == len(moments.keep) else partial_out(moments, keep)
        limit = most_selected(moments.effective_rows, len(controls.index))
        chosen = np.full((1, min(limit, len(moments.scale))), PAD)
        moments.gram.hold(own)
        while waiting := self._forward(moments, own, PAD, controls, chosen, self._level):
            moments.gram.hold(waiting[0])
        search = JointSearch(moments, near, controls, response, self._candidates)
        found = search.extend(chosen[chosen != PAD], limit)
        chosen[0, : len(found)] = found
        return self._complete(moments, own, PAD, controls, chosen, 1)

    def _fit(self, responses: Ints, without: int, controls: Controls, batch: int) -> Fits:
        moments = self._moments.near(responses)
        limit = most_selected(moments.effective_rows, len(controls.index))
        chosen = np.full((len(responses), min(limit, len(moments.scale))), PAD)
        for part in spans(len(responses), batch):
            self._forward(
                moments, responses[part], without, controls, chosen[part], self._nodewise_level
            )
        return self._complete(moments, responses, without, controls, chosen, batch)

    def _fit_sharing_passes(
        self, responses: Ints, without: int, controls: Controls, batch: int
    ) -> Fits:
        """Do the same for streamed data, where each new row of M costs a pass over the file.

        A regression that needs a row stops, and names those that it expects to need. One pass
        fetches them for as many regressions as there is room for, and those start again.
        """
        moments, gram, parts = self._moments, self._moments.gram, []
        limit = min(most_selected(moments.effective_rows, len(controls.index)), len(moments.scale))
        wanted = {row: responses[[row]] for row in range(len(responses))}
        while wanted:
            rows, needed = _with_room(wanted, gram.capacity - len(controls.index))
            gram.hold(np.append(needed, controls.index))
            chosen, done = np.full((len(rows), limit), PAD), np.ones(len(rows), bool)
            for part in spans(len(rows), batch):
                own = responses[rows[part]], without, controls, chosen[part], self._nodewise_level
                for place, columns in self._forward(moments, *own).items():
                    wanted[rows[part][place]], done[part][place] = columns, False
            if len(finished := rows[done]):
                fits = self._complete(
                    moments, responses[finished], without, controls, chosen[done], batch
                )
                parts.append((finished, fits))
                wanted = {row: columns for row, columns in wanted.items() if row not in finished}
        return joined(parts)

    def _complete(
        self,
        moments: Moments,
        responses: Ints,
        without: int,
        controls: Controls,
        chosen: Ints,
        batch: int,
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
            bound = self._level * np.sqrt(fit.residual / moments.effective_rows)
            bound[fit.exact | (sizes >= limit)] = np.inf
            added, used = np.full(len(active), PAD), distinct(fit.vectors.index)
            moments.gram.hold(used)
            moments.gaps.hold(used)
            for part in spans(len(active), batch):
                scores = moments.times(fit.vectors[part])
                np.abs(scores, out=scores)
                if clustering := moments.clustering:
                    totals = _mixed(fit.vectors[part], clustering.totals)
                    likeness = clustering.likeness(totals, fit.residual[part])
                    scores /= np.sqrt(clustering.design_effect(likeness))
                self._close(scores, responses[active[part]], without, 0.0)
                scores[:, np.isinf(controls.variance)] = 0.0
                np.put_along_axis(scores, selected[part], 0.0, axis=1)
                best = scores.max(axis=1)
                go = np.flatnonzero(best > bound[part])
                added[part][go] = (scores[go] >= TIE * best[go, None]).argmax(axis=1)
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
        bar: float,
    ) -> dict[int, Ints]:
        """Fill `chosen` by forward selection on M.

        Each column's partial covariance with the response is kept in `cross` and its partial
        variance in `variance`, so that it would lower the residual by cross²/variance. Row s of
        `basis` gives the s-th orthonormal direction in terms of the chosen columns.

        With streamed data, a regression stops where it would need a pass over the file. Those are
        returned by their places, each with the rows of M that it expects to need.
        """
        gram, active = moments.gram, np.arange(len(responses))
        unit = Sparse(responses[:, None], np.ones((len(responses), 1)))
        cross = controls.remove(gram.rows(responses), unit)
        residual = cross[active, responses]
        variance = np.tile(controls.variance, (len(responses), 1))
        self._close(variance, responses, without, np.inf)
        basis, spare = np.zeros((len(responses), 0, 0)), np.empty_like(cross)
        totals, clustering, effect = controls.totals[responses], moments.clustering, None
        waiting: dict[int, Ints] = {}
        for step in range(chosen.shape[1]):
            if clustering:
                effect = clustering.design_effect(clustering.likeness(totals, residual))
            evidence, column = _best(cross, variance, effect, spare[: len(active)])
            picked = np.arange(len(active)), column
            left = residual - cross[picked] ** 2 / variance[picked]
            freedom = moments.effective_rows - len(controls.index) - step - 2
            go = (evidence * freedom > bar**2 * left) & (residual > DEPENDENT)
            # One that has more columns than rows can be kept must go on, at a pass for each.
            room = gram.capacity - len(controls.index) - step - 2
            for row in np.flatnonzero(go & gram.lacks(column)) if room >= 0 else ():
                response, own = (
                    responses[active[row]],
                    np.append(chosen[active[row], :step], column[row]),
                )
                pool = _POOL if response < moments.p else 4 * _POOL
                given = np.append(controls.index, own)
                guesses = foreseen(gram, response, given, spare[row], bar**2 / freedom, pool)
                waiting[active[row]] = np.concatenate([[response], own, guesses[:room]])
                go[row] = False
            if not go.any():
                break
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
        return waiting


def _with_room(wanted: dict[int, Ints], room: int) -> tuple[Ints, Ints]:
    """Return the first regressions whose rows of M fit in `room`, at least one, and those rows."""
    rows, needed = list[int](), set[int]()
    for row, columns in wanted.items():
        if rows and len(needed.union(columns.tolist())) > room:
            break
        rows.append(row)
        needed.update(columns.tolist())
    return np.array(rows), np.array(sorted(needed))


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
        column = (gains >= TIE * best[:, None]).argmax(axis=1)
        dependent = variance[rows, column] <= 4 * DEPENDENT
        if not dependent.any():
            return best, column
        variance[dependent] = np.where(
            variance[dependent] <= 4 * DEPENDENT, np.inf, variance[dependent]
        )


def foreseen(
    gram: Gram, response: int, given: Ints, gains: Floats, least_gain: float, pool: int
) -> Ints:
    """Carry on a selection that has the columns `given`, among the `pool` with most to gain now.

    `least_gain` is the share of the residual variance that a column must explain to be taken.
    """
    windows = np.pad(gains, (0, -len(gains) % _WINDOW)).reshape(-1, _WINDOW)
    best = np.argsort(-windows.max(axis=1), kind="stable")[:pool]
    within = np.argsort(-windows[best], axis=1, kind="stable")[:, :_PER_WINDOW]
    likely = (best[:, None] * _WINDOW + within).ravel()
    likely = likely[np.argsort(-windows.ravel()[likely], kind="stable")[:pool]]
    # A column beside the response may matter only once others are in.
    beside = np.arange(max(response - _WINDOW // 2, 0), min(response + _WINDOW // 2, len(gains)))
    likely = np.union1d(likely[likely < len(gains)], beside)
    likely = np.setdiff1d(likely[gains[likely] > 0], given)

    index = np.concatenate([given, likely, [response]])
    products = gram.block(index)
    variance, cross = np.diag(products).copy(), products[-1].copy()
    loadings, guesses = np.zeros((0, len(index))), list[int]()
    for step in range(len(given) + min(_MOST_GUESSES, len(likely))):
        place = step
        if step >= len(given):
            left = cross[:-1] ** 2 / np.where(variance > 100 * DEPENDENT, variance, np.inf)[:-1]
            if left[place := int(left.argmax())] <= _LENIENCE * least_gain * variance[-1]:
                break
            guesses.append(index[place])
        loading = products[place] - loadings[:, place] @ loadings
        loading /= np.sqrt(max(variance[place], DEPENDENT))
        loadings, variance = np.vstack([loadings, loading]), variance - loading**2
        cross -= loading * loading[-1]
    return np.array(guesses, np.intp)

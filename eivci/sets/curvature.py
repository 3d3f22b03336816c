"""Effects that are not straight, as that of a recessive locus.

A column's linear term misses a part of such an effect. Its neighbours predict some of that part,
and would be reported as sets of their own. So the square of any column that clearly bends the
response becomes a control of the search. For a marker, that fits each genotype its own mean.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from eivci.core import tuning
from eivci.core.arrays import Array, Bools, Floats, Ints, spans
from eivci.core.resources import block_cells
from eivci.matrix import Matrix, scan, taken, two_valued
from eivci.matrix.sparse import PAD
from eivci.models.context import Context
from eivci.models.scores import Residual
from eivci.selection.fits import level

_CELLS_AT_ONCE = 1 << 21


def curved_columns(context: Context, residual: Residual) -> dict[int, float]:
    """Return the columns whose squares explain some of Step 1's residual, with their statistics."""
    moments, found = context.moments, dict[int, float]()
    tried = _candidates(context, residual)
    tried = tried[_in_parts(partial(_suspect, context, residual), tried, moments.n) > 0]
    if not len(tried):
        return found
    left, taken_out = _beyond(residual.series[None], residual.basis)[0], list[Floats]()

    def directions(columns: Ints) -> Floats:
        bends = _own_bends(context, residual, columns)
        for earlier in taken_out:
            bends -= np.outer(bends @ earlier, earlier)
        return _of_length_one(bends)

    def plain_scores(columns: Ints) -> Floats:
        return _of_length_one(bend_of(_cells(context, columns)) * moments.weighting.root) @ left

    while len(found) < tuning.CURVE_MOST:
        least = tuning.CURVE_PLAIN * tuning.CURVE_CLEAR * np.sqrt(left @ left / moments.n)
        if not len(likely := tried[np.abs(_in_parts(plain_scores, tried, moments.n)) > least]):
            break
        gains = _in_parts(lambda columns: directions(columns) @ left, likely, moments.n) ** 2
        best = likely[[(gains >= tuning.TIE * gains.max()).argmax()]]
        direction = directions(best)[0]
        left[:] -= (score := direction @ left) * direction
        totals = moments.units.totals(direction * left)
        spread = np.sqrt(max(totals @ totals, left @ left / moments.n, tuning.DEPENDENT))
        if abs(score) < tuning.CURVE_CLEAR * spread:
            break
        found[int(best[0])] = float(abs(score) / spread)
        taken_out.append(direction)
    return found


def _of_length_one(series: Floats) -> Floats:
    """Scale each series, or make it 0 if it holds only rounding errors."""
    squares = np.vecdot(series, series)[:, None]
    return series / np.sqrt(
        np.where(squares > tuning.OWN_VARIANCE * series.shape[1], squares, np.inf)
    )


def _in_parts(measure: Callable[[Ints], Array], columns: Ints, n: int) -> Floats:
    """Return a number for each column. Long columns are never held all at once."""
    parts = spans(len(columns), block_cells(_CELLS_AT_ONCE) // n)
    return np.concatenate([np.zeros(0), *(measure(columns[part]) for part in parts)])


def _candidates(context: Context, residual: Residual) -> Ints:
    """Return the columns whose squares are tried.

    The column that bends may be a near-copy of the one that was selected, so those are tried too.
    So is any whose square alone stands out, since an effect may have no linear part.
    """
    moments, data = context.moments, context.data
    selected = np.setdiff1d(residual.u.index[0, 1:], [PAD, *moments.fixed.index])
    selected = selected[selected < moments.p]
    plain = moments.usable[: moments.p] & (data.numbers > 0)
    plain[list(data.terms)] = False
    closeness = np.abs(moments.gram.rows(selected)[:, : moments.p]).max(axis=0, initial=0) * plain
    if len(selected):
        closeness[plain & _bending(context, residual)[: moments.p]] = 1.0
    tried = np.argsort(-closeness.round(9), kind="stable")[: tuning.CURVE_TRIED]
    return tried[closeness[tried] >= tuning.SET_NEAREST]


def _cells(context: Context, columns: Ints) -> Floats:
    return taken(context.data.z.T, columns)[:, context.moments.units.rows]


def _suspect(context: Context, residual: Residual, columns: Ints) -> Bools:
    """Return which columns can bend the response, and not only by their error."""
    moments, cells = context.moments, _cells(context, columns)
    if moments.exact:
        return ~two_valued(cells)
    # A straight effect of a skewed column looks bent in its noisy values. The corrected residual
    # is not misled by that, as long as nothing is regressed out of it again.
    squares = _standard(cells) ** 2 - ~np.isnan(cells)
    totals = moments.units.totals(squares * (moments.weighting.root * residual.series))
    clear = totals.sum(axis=1) ** 2 > tuning.CURVE_CLEAR**2 * np.vecdot(totals, totals)
    return clear & ~two_valued(cells)


def _own_bends(context: Context, residual: Residual, columns: Ints) -> Floats:
    """Return the columns' squares, less what Step 1's regressors and the column itself explain."""
    moments, cells = context.moments, _cells(context, columns)
    both = np.vstack([bend_of(cells), _standard(cells)]) * moments.weighting.root
    bends, lines = np.split(_beyond(both, residual.basis), 2)
    # A column that was not selected may not have its linear part fitted either.
    least = tuning.IN_RELATION * moments.n**0.5
    lines /= np.maximum(np.linalg.norm(lines, axis=1, keepdims=True), least)
    return bends - np.vecdot(bends, lines)[:, None] * lines


def _beyond(series: Floats, basis: Matrix) -> Floats:
    return series - series @ basis.T @ basis


def _bending(context: Context, residual: Residual) -> Bools:
    """Return which variables' squares go with the residual by more than chance gives among all."""
    moments = context.moments
    values, series = (
        moments.variables.values,
        residual.series / np.maximum(moments.weighting.root, tuning.TINY),
    )
    sums = np.zeros((2, len(values)))

    def work(block: Floats, part: slice) -> None:
        squares = block * block
        sums[0, part], sums[1, part] = squares @ series - series.sum(), np.vecdot(squares, squares)

    scan(values, work, [sums], "squares", series)
    spread = np.sqrt(np.maximum(sums[1] - moments.n, 1) * np.mean(series**2))
    return np.abs(sums[0]) > level(tuning.CURVE_SCREENING * moments.p) * spread


def bend_of(cells: Floats) -> Floats:
    """Return each row's square, less the part that is linear in it. A gap gets 0."""
    standard, seen = _standard(cells), ~np.isnan(cells)
    squares = standard**2 - seen
    return squares - (np.vecdot(squares, standard) / seen.sum(axis=1))[:, None] * standard


def _standard(cells: Floats) -> Floats:
    gaps = np.isnan(cells)
    counts = cells.shape[1] - gaps.sum(axis=1, keepdims=True)
    centred = cells - cells.sum(axis=1, keepdims=True, where=~gaps) / counts
    centred[gaps] = 0.0
    centred /= np.abs(centred).max(axis=1, keepdims=True, initial=tuning.TINY)
    centred /= np.sqrt(np.vecdot(centred, centred)[:, None] / counts + tuning.TINY)
    return centred

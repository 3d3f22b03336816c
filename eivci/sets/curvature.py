"""Effects that are not straight, as that of a recessive locus.

A column's linear term misses a part of such an effect. Its neighbours predict some of that part,
and would be reported as sets of their own. So the square of any column that clearly bends the
response becomes a control of the search. For a marker, that fits each genotype its own mean.
"""

import numpy as np

from eivci.core import tuning
from eivci.core.arrays import Bools, Floats
from eivci.matrix import scan, taken, two_valued
from eivci.matrix.sparse import PAD
from eivci.models.context import Context
from eivci.models.scores import Residual
from eivci.selection.fits import level


def curved_columns(context: Context, residual: Residual) -> dict[int, float]:
    """Return the columns whose squares explain some of Step 1's residual, with their statistics.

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
    tried = tried[closeness[tried] >= tuning.SET_NEAREST]
    if not len(tried):
        return {}
    cells = taken(data.z.T, tried)[:, moments.units.rows]
    root, basis, suspect = moments.weighting.root, residual.basis[:], ~two_valued(cells)
    if not moments.exact:
        # A straight effect of a skewed column looks bent in its noisy values. The corrected
        # residual is not misled by that, as long as nothing is regressed out of it again.
        squares = (_standard(cells) ** 2 - ~np.isnan(cells)) * root
        totals = moments.units.totals(squares * residual.series)
        suspect &= totals.sum(axis=1) ** 2 > tuning.CURVE_CLEAR**2 * np.vecdot(totals, totals)
    tried, cells = tried[suspect], cells[suspect]
    bends, lines = bend_of(cells) * root, _standard(cells) * root
    for series in bends, lines:
        series -= series @ basis.T @ basis
    # A column that was not selected may not have its linear part fitted either.
    lines /= np.maximum(
        np.linalg.norm(lines, axis=1, keepdims=True), tuning.IN_RELATION * moments.n**0.5
    )
    bends -= np.vecdot(bends, lines)[:, None] * lines
    left, found = residual.series - residual.series @ basis.T @ basis, dict[int, float]()
    while len(tried) and len(found) < tuning.CURVE_MOST:
        squares = np.vecdot(bends, bends)
        gains = (bends @ left) ** 2 / np.where(
            squares > tuning.OWN_VARIANCE * moments.n, squares, np.inf
        )
        best = int((gains >= tuning.TIE * gains.max()).argmax())
        if not gains[best] > 0:
            break
        direction = bends[best] / np.sqrt(squares[best])
        left = left - (score := direction @ left) * direction
        totals = moments.units.totals(direction * left)
        spread = np.sqrt(max(totals @ totals, left @ left / moments.n, tuning.DEPENDENT))
        if abs(score) < tuning.CURVE_CLEAR * spread:
            break
        found[int(tried[best])] = float(abs(score) / spread)
        bends -= np.outer(bends @ direction, direction)
    return found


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
    centred = cells - np.nanmean(cells, axis=1, keepdims=True)
    centred /= np.nanmax(np.abs(centred), axis=1, keepdims=True, initial=tuning.TINY)
    return np.nan_to_num(centred / np.sqrt(np.nanmean(centred**2, axis=1, keepdims=True)))

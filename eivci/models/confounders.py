"""The columns that both steps passed over, and what they could do to an estimate.

Leaving out column k moves β̂_j by about t_u t_v/√n standard errors, where t_u is k's statistic for
the response given j, and t_v that for j. So a column can be too faint for either step, and still
confound. The clearest are added as controls. Where the rest may do harm, the row is in doubt.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from eivci.core import tuning
from eivci.core.arrays import Bools, Floats, Ints, spans
from eivci.matrix import in_window, windows
from eivci.matrix.sparse import PAD, Sparse, distinct
from eivci.models.scores import Residual
from eivci.selection.fits import Controls, least_correlation, level
from eivci.selection.near_copies import NearCopies
from eivci.selection.refit import fuller_weight


class Confounders(NamedTuple):
    """Each field has an entry per target."""

    added: Ints
    """(B, m) further controls, with padding."""
    difference: Ints
    """(B, 4) the members of a difference of near-copies that is one too."""
    price: Floats
    """The factor on the variance. Chance finds most such controls, and each moves β̂_j."""
    by_one: Bools
    """A single column may do harm, though it shows little."""
    by_faint: Bools
    """The target follows a difference that is nearly all error, and cannot be adjusted for."""
    by_many: Floats
    """The evidence, as χ², that many columns together predict both the target and the response."""


def product_bar(columns: int, rows: int) -> float:
    """Return the bar for |t_u t_v|, which chance passes in only a few of so many columns."""
    allowed = min(rows / tuning.ROWS_PER_CHANCE_CONTROL, tuning.MOST_CHANCE_CONTROLS)
    # The product of two standard normals exceeds x in size with a chance of about e⁻ˣ √(2/πx).
    size = max(math.log(max(columns, 1) / allowed), 1)
    return max(size - math.log(math.pi * size / 2) / 2, tuning.LEAST_PRODUCT)


class LeftOut:
    """The columns that one response's regression lacks. `kept` is what the kept columns leave."""

    def __init__(self, residual: Residual, kept: Controls, near: NearCopies) -> None:
        moments = self._moments = residual.moments
        self._residual, self._kept = residual, kept
        self._open = np.isfinite(kept.variance) & (kept.variance > tuning.OWN_VARIANCE)
        self._open[residual.u.index[0]] = False
        self._open &= residual.variance > tuning.DEPENDENT
        self._count, self._rows = int(self._open.sum()), moments.rows_left
        self._bar = product_bar(self._count, self._rows)
        self._bars = self._bar_for(moments.gaps.variance - moments.error.variance)
        blind = least_correlation(self._rows, self._count) > tuning.HOPELESS
        self._hopeless = blind and self._count > self._rows
        self._with_y, self._plain_y = (
            moments.times(residual.u)[0],
            moments.gram.times(residual.u)[0],
        )
        self._precision = self._rows / residual.design_effect
        """(P,) the independent rows that each column's statistics rest on."""
        self._product_weights = self._precision / kept.variance / self._bars
        self._spread = math.sqrt(max(residual.variance, tuning.DEPENDENT))

        index, value = near.differences.index, near.differences.value
        others = np.flatnonzero((index != residual.response).all(axis=1))
        clearest = others[
            np.argsort(
                -np.abs(np.vecdot(value, self._with_y[index]))[others].round(9), kind="stable"
            )
        ]
        faint = near.signal < tuning.FAINT
        tried = np.union1d(
            *(one[: tuning.MOST_DIFFERENCES] for one in (clearest, clearest[faint[clearest]]))
        )
        self._differences, self._signal = near.differences[tried], near.signal[tried]
        self._faint_bar = level(2 * int((faint & near.once).sum()))

    def _bar_for(self, signal: Floats) -> Floats:
        """Return the bar for controls that have this share of true variation."""
        return np.maximum(self._bar, tuning.NOISY_PRODUCT / np.maximum(signal, tuning.LEAST_SIGNAL))

    def examine(self, v: Sparse, room: Ints) -> Confounders:
        """`v` holds the targets' residuals from Step 2. Each may gain `room` more controls."""
        parts = [
            self._examine(v[part], room[part])
            for part in spans(len(v), max(self._moments.gram.batch, 16))
        ]
        return Confounders(*map(np.concatenate, zip(*parts, strict=True)))

    def _examine(self, v: Sparse, room: Ints) -> Confounders:
        moments, rows = self._moments, np.arange(len(v))[:, None]
        with_v, variables = moments.times(v), distinct(v.index)
        weights = v.dense(variables)
        own = np.maximum(
            np.vecdot(weights @ moments.gram.block(variables), weights), tuning.DEPENDENT
        )
        # With the uncorrected slope, the two residuals share no error. Otherwise chance would
        # favour one sign of t_u t_v, and the columns that it adds would bias the estimate.
        step = np.vecdot(self._plain_y[v.index], v.value) / own
        slope = np.maximum(np.vecdot(with_v[rows, v.index], v.value), tuning.LEAST_SIGNAL * own)
        members, faint = self._by_difference(v, with_v, step, own)
        with_v *= self._open
        with_v[rows, v.index] = 0.0
        added, squares = self._by_column(with_v, step, own, room)
        with_v[rows, added] = with_v[rows, members] = 0.0
        effect = self._residual.design_effect[v.index[:, 0]]
        price = 1 + squares * effect / self._rows
        alone = self._by_one(with_v, own) | self._hopeless
        return Confounders(
            added, members, price, alone, faint, self._by_many(v, with_v, own, slope, step)
        )

    def _by_column(
        self, with_v: Floats, step: Floats, own: Floats, room: Ints
    ) -> tuple[Ints, Floats]:
        """Add columns while some |t_u t_v| passes its bar. Return them, and Σ (t_u t_v)²."""
        gram, kept, count = self._moments.gram, self._kept, len(with_v)
        unit = 1 / (self._spread * np.sqrt(own))
        products = with_v * -step[:, None]
        products += self._with_y
        products *= with_v
        products *= self._product_weights
        np.abs(products, out=products)
        # One pass over all columns gives a pool, in which each choice then allows for those before.
        row, column = np.divmod(
            np.flatnonzero(products > (1 / 2 / unit)[:, None]), len(kept.variance)
        )
        column = column[np.lexsort((-products[row, column].round(9), row))]
        rank = np.arange(len(row)) - np.searchsorted(row, row)
        pool, within = np.full((count, tuning.CONFOUNDER_POOL), PAD), rank < tuning.CONFOUNDER_POOL
        pool[row[within], rank[within]] = column[within]

        of_v, variance = np.take_along_axis(with_v, pool, 1), kept.variance[pool]
        of_u = self._with_y[pool] - step[:, None] * of_v
        added, squares, active = np.full(pool.shape, PAD), np.zeros(count), np.arange(count)
        loadings = np.zeros((count, 0, pool.shape[1]))
        for turn in range(pool.shape[1]):
            variance[variance <= tuning.OWN_VARIANCE] = np.inf
            sizes = (
                np.abs(of_u * of_v)
                / variance
                * (self._precision / self._bars)[pool]
                * unit[active, None]
            )
            best = sizes.max(axis=1)
            place = (sizes >= tuning.TIE * best[:, None]).argmax(axis=1)
            if not (go := (best > 1) & (turn < room[active])).any():
                break
            active, pool, of_u, of_v, variance, loadings, place = (
                one[go] for one in (active, pool, of_u, of_v, variance, loadings, place)
            )
            at = np.arange(len(active)), place
            added[active, turn] = pool[at]
            squares[active] += (best[go] * self._bars[pool[at]]) ** 2
            loading = gram.entries(pool[at], pool) - np.einsum(
                "bs,bsm->bm", loadings[at[0], :, place], loadings
            )
            loading -= np.einsum("kb,kbm->bm", kept.loadings[:, pool[at]], kept.loadings[:, pool])
            pivot = np.sqrt(variance[at])[:, None]
            loading /= pivot
            along_u, along_v = of_u[at][:, None] / pivot, of_v[at][:, None] / pivot
            of_v -= loading * along_v
            of_u += along_u * (along_v / own[active, None] * of_v - loading)
            variance -= loading**2
            variance[at] = np.inf
            loadings = np.concatenate([loadings, loading[:, None]], axis=1)
        return added, squares

    def _by_difference(
        self, v: Sparse, with_v: Floats, step: Floats, own: Floats
    ) -> tuple[Ints, Bools]:
        """Return the members of a difference of near-copies whose |t_u t_v| is clear.

        Also say where a target follows a difference that is nearly all error, and cannot be
        adjusted for.
        """
        members, (index, value) = (
            np.full((len(v), 4), PAD),
            (self._differences.index, self._differences.value),
        )
        if not len(index):
            return members, np.zeros(len(v), bool)
        root = np.sqrt(self._precision[index].min(axis=1))
        of_v = np.einsum("bdk,dk->bd", with_v[:, index], value) * (
            index != v.index[:, :1, None]
        ).all(axis=2)
        t_u = (
            np.abs(np.vecdot(value, self._with_y[index]) - step[:, None] * of_v)
            * root
            / self._spread
        )
        t_v = np.abs(of_v) * root / np.sqrt(own)[:, None]
        bars = np.maximum(self._bar_for(self._signal), tuning.DIFFERENCE_PRODUCT * self._bar)
        sizes = t_u * t_v * self._open[index].any(axis=1) / bars
        best = sizes.round(7).argmax(axis=1)
        clear = sizes.max(axis=1) > 1
        members[clear, : index.shape[1]] = index[best[clear]]
        harm = (t_u + tuning.MARGIN) * t_v / root / np.maximum(self._signal, tuning.LEAST_SIGNAL)
        faint = (
            (self._signal < tuning.FAINT) & (t_v > self._faint_bar) & (harm > tuning.HARMFUL_BIAS)
        )
        return members, faint.any(axis=1)

    def _by_one(self, with_v: Floats, own: Floats) -> Bools:
        """With few rows, or few that have a column, that one may do harm though it shows little."""
        t_u = np.abs(self._with_y) * np.sqrt(self._precision) / self._spread
        harm = (t_u + tuning.MARGIN) / np.maximum(self._moments.gaps.variance, 1e-3)
        # A column with a larger t_v than selection's level is in the target's regression.
        suspects = harm * level(self._count) > tuning.HARMFUL_BIAS * np.sqrt(self._precision)
        worst = (np.abs(with_v[:, suspects]) * harm[suspects]).max(axis=1, initial=0)
        return worst > tuning.HARMFUL_BIAS * np.sqrt(own)

    def _by_many(
        self, v: Sparse, with_v: Floats, own: Floats, slope: Floats, plain_step: Floats
    ) -> Floats:
        """Return 0 unless the left-out columns together predict the target."""
        squares, evidence = np.vecdot(with_v, with_v), np.zeros(len(v))
        effects, like_u = self._moments.design_effects, squares
        if effects.ways:
            of_v = effects.of(
                effects.likeness(np.einsum("bk,bkc->bc", v.value, effects.totals[v.index]), own)
            )
            like_u = (with_v**2 / of_v) @ self._residual.design_effect
        # Weights may go with the response's residual, which is no sign that the target's do.
        weighting = self._moments.weighting
        unit = np.mean(weighting.weights * self._residual.series**2) / weighting.design_effect
        if not (found := self._excess(like_u * unit / own) > tuning.DENSE_TARGET).any():
            return evidence
        both, some = self._with_probes, v[found]
        steps = np.vecdot(both[:, some.index], some.value) / slope[found]
        sums = both @ with_v[found].T - steps * squares[found]
        # The error that the two residuals share follows every column by chance.
        shared = (plain_step * own)[found] - steps[0] * own[found]
        sums[0] -= shared * self._chance.mean() / self._spread**2
        aligned = sums[0] ** 2 / (np.mean(sums[1:] ** 2, axis=0) + 1e-300)
        evidence[found] = aligned + max(self.dense, 0) ** 2
        return evidence

    @cached_property
    def dense(self) -> float:
        """By how many standard deviations the left-out columns together predict the response."""
        return float(self._excess(np.vecdot(self._with_y, self._with_y * self._open)))

    def _excess(self, squares: Floats) -> Floats:
        # A cube root makes a sum of squares nearly normal.
        usual = np.cbrt(self._chance)
        return (np.cbrt(squares) - usual.mean()) / max(usual.std(), 1e-100)

    @cached_property
    def _with_probes(self) -> Floats:
        return np.vstack([self._with_y, self._probes])

    @cached_property
    def _chance(self) -> Floats:
        return self._probes**2 @ self._open

    @cached_property
    def _probes(self) -> Floats:
        """Return (probes, P) scores as they would be with nothing left out: signs are flipped.

        Each way of clustering has signs of its own, and their scores add up.
        """
        moments, u = self._moments, self._residual.u
        units, values = moments.units, moments.variables.values
        rng, ways = np.random.default_rng(0), units.ways or (np.arange(moments.n),)
        signs = [
            rng.integers(2, size=(tuning.PROBES, way.max() + 1), dtype=np.int8) for way in ways
        ]
        scores = np.zeros((tuning.PROBES, len(values)))
        for rows in windows(values, len(values) + tuning.PROBES):
            own = sum(2 * one[:, way[rows]] - 1 for one, way in zip(signs, ways, strict=True))
            scores += (own * self._residual.series[rows]) @ in_window(values, rows).T / moments.n
        support = u.index[0, 1:][u.index[0, 1:] != PAD]
        if len(support):
            plain = moments.gram.rows(support)
            used = plain - fuller_weight(moments, support[None]) * (plain - moments.rows(support))
            scores -= scores[:, support] @ np.linalg.pinv(used[:, support], hermitian=True) @ used
        inflation = moments.effective_rows / max(moments.effective_rows - len(support) - 1, 1)
        if moments.weighting.absorbed is not None:
            inflation *= moments.fixed.variance_factor
        return scores * np.sqrt(inflation)

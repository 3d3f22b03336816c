"""What the columns that selection left out could do to an estimate.

Leaving out column k biases β̂_j by about t_u t_v/√n standard errors, where t_u and t_v are k's
statistics in the regressions of the response and of column j. With many rows, no single column
that selection passes over can do much. With few rows, or few that have k, one can. So can many
together, if their effects all follow column j.
"""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from eivci.core import tuning
from eivci.core.arrays import Bools, Floats, Ints, spans
from eivci.matrix import in_window, windows
from eivci.matrix.sparse import PAD, Sparse, distinct
from eivci.models.scores import Residual
from eivci.selection.every import fading
from eivci.selection.fits import least_correlation, level
from eivci.selection.near_copies import NearCopies
from eivci.selection.refit import fuller_weight


class _Differences:
    """Of the near-copies' differences that `among` marks, the `most` with the largest t_u."""

    def __init__(
        self,
        residual: Residual,
        near: NearCopies,
        scores: Floats,
        effect: Floats,
        among: Bools,
        most: int,
    ) -> None:
        moments, (index, value) = residual.moments, (near.differences.index, near.differences.value)
        found = np.flatnonzero(among & (index != residual.response).all(axis=1))
        self.among = len(found)
        root = np.sqrt(moments.rows_left / effect[index].max(axis=1))
        t_u = np.abs(np.vecdot(value, scores[index])) * root
        t_u /= np.sqrt(max(residual.variance, tuning.DEPENDENT))
        found = found[np.argsort(-t_u[found].round(7), kind="stable")[:most]]
        self.index, self.t_u, self.root = index[found], t_u[found], root[found]
        self.signal = np.maximum(near.signal[found], tuning.LEAST_SIGNAL)
        self._moments, self._vectors = moments, near.differences[found]

    @cached_property
    def _rows(self) -> Floats:
        return self._moments.times(self._vectors)

    def _with(self, variables: Ints) -> Floats:
        """Return G between each difference and these variables. Whole rows may be dear."""
        if not len(self._vectors):
            return np.zeros((0, len(variables)))
        if not self._moments.gram.capacity:
            return self._rows[:, variables]
        both = distinct(variables, self._vectors.index)
        corrected = self._moments.blocks(both)[1]
        return self._vectors.dense(both) @ corrected[:, np.searchsorted(both, variables)]

    def statistics(self, v: Sparse, own: Floats) -> Floats:
        """Return t_v, (targets, differences). It is 0 where the target is itself a member."""
        variables = distinct(v.index)
        t_v = np.abs(v.dense(variables) @ self._with(variables).T) * self.root
        t_v /= np.sqrt(np.maximum(own, tuning.DEPENDENT))[:, None]
        return t_v * (self.index != v.index[:, :1, None]).all(axis=2)


def _signs(count: int) -> NDArray[np.int8]:
    rng, both = np.random.default_rng(0), np.array([-1, 1], np.int8)
    return np.array([both[rng.integers(2, size=count)] for _ in range(tuning.PROBES)])


class Omitted:
    """The left-out columns of one regression of a response."""

    def __init__(self, residual: Residual, near: NearCopies) -> None:
        moments = self._moments = residual.moments
        self._residual, self._units = residual, moments.units
        self._open = moments.usable.copy()
        self._open[residual.u.index[0]] = False
        scores = moments.times(residual.u)[0]
        self._scores = scores * self._open
        self._effect = residual.design_effect
        members = near.differences.index
        left_out, faint = self._open[members].sum(axis=1) > 0, near.signal < tuning.FAINT
        self._likeliest = _Differences(
            residual, near, scores, self._effect, left_out, tuning.MOST_DIFFERENCES_TRIED
        )
        self._faint = _Differences(residual, near, scores, self._effect, faint, tuning.MOST_FAINT)

    def differences_behind(self, v: Sparse) -> Ints:
        """Return further controls for each target: the members of a difference that it follows.

        Only the differences that the response follows most are tried, since no other does harm.
        """
        tried = self._likeliest
        if not len(tried.index):
            return np.zeros((len(v), 0), np.intp)
        products = self._moments.gram.blocks(v.index)
        t_v = tried.statistics(v, np.vecdot((v.value[:, None] @ products)[:, 0], v.value))
        clear = t_v.max(axis=1, keepdims=True) > level(3 * len(tried.index))
        return np.where(clear, tried.index[t_v.round(7).argmax(axis=1)], PAD)

    def may_bias(self, v: Sparse, own: Floats) -> Bools:
        """Return which targets the left-out columns put in doubt. `own` is v'Mv."""
        count, rows = int(self._open.sum()), self._moments.rows_left
        if self._residual.variance <= tuning.DEPENDENT:
            return np.zeros(len(v), bool)
        if count > rows and least_correlation(rows, count) > tuning.HOPELESS:
            return np.ones(len(v), bool)
        return self._by_one(v, own) | self._by_faint(v, own) | self._by_many(v)

    @cached_property
    def _suspects(self) -> tuple[Ints, Floats, Floats]:
        """Return the columns that could do harm, their rows of G, and their bias per unit t_v."""
        moments, rows = self._moments, self._moments.rows_left / self._effect
        t = np.abs(self._scores) * np.sqrt(rows / self._residual.variance)
        harm = (
            (t + tuning.MARGIN)
            / np.sqrt(rows)
            / np.maximum(moments.gaps.variance, 1e-3)
            * self._open
        )
        # A column with a larger t_v than selection's level is in the target's regression.
        found = np.flatnonzero(
            harm * level(len(harm) + 1 - max(len(moments.responses), 1)) > tuning.HARMFUL_BIAS
        )
        found = found[np.argsort(-harm[found], kind="stable")[: tuning.MOST_SUSPECTS]]
        return found, moments.rows(found), harm[found] * np.sqrt(rows[found])

    def _by_one(self, v: Sparse, own: Floats) -> Bools:
        suspects, rows, harm = self._suspects
        variables = distinct(v.index)
        scores = np.abs(v.dense(variables) @ rows[:, variables].T)
        scores[(v.index[:, :, None] == suspects).any(axis=1)] = 0.0
        return (scores * harm).max(axis=1, initial=0) > tuning.HARMFUL_BIAS * np.sqrt(
            np.maximum(own, 0)
        )

    def _by_faint(self, v: Sparse, own: Floats) -> Bools:
        """A difference that is mostly noise does more harm than its statistics suggest."""
        faint, t_v = self._faint, self._faint.statistics(v, own)
        clear = faint.t_u**2 + t_v**2 > 2 * np.log(max(faint.among, 1) / tuning.FALSE_FAINT)
        return (clear & (faint.t_u * t_v > tuning.HARMFUL_BIAS * faint.root * faint.signal)).any(
            axis=1
        )

    @cached_property
    def _probes(self) -> Floats:
        """Return (probes, P) scores as they would be with nothing left out: signs are flipped."""
        moments, units, u = self._moments, self._units, self._residual.u
        signs, values = _signs(units.count), moments.variables.values
        scores = np.zeros((tuning.PROBES, len(values)))
        for rows in windows(values, len(values) + tuning.PROBES):
            own = signs[:, rows if units.codes is None else units.codes[rows]]
            scores += (own * self._residual.series[rows]) @ in_window(values, rows).T / moments.n
        support = u.index[0, 1:][u.index[0, 1:] != PAD]
        if len(support):
            plain = moments.gram.rows(support)
            used = plain - fuller_weight(moments, support[None]) * (plain - moments.rows(support))
            scores -= scores[:, support] @ np.linalg.pinv(used[:, support], hermitian=True) @ used
        rows_used = moments.effective_rows
        inflation = rows_used / max(rows_used - len(support) - 1, 1)
        if moments.weighting.absorbed is not None:
            inflation *= moments.fixed.variance_factor
        return scores * self._open * np.sqrt(inflation)

    @cached_property
    def dense(self) -> float:
        """From 0 to 1: how sure it is that the left-out columns together predict the response."""
        if not self._open.any() or self._residual.variance <= tuning.DEPENDENT:
            return 0.0
        # A cube root makes a sum of squares nearly normal.
        sizes = np.cbrt(np.vecdot(self._probes, self._probes))
        excess = (np.cbrt(self._scores @ self._scores) - sizes.mean()) / max(sizes.std(), 1e-300)
        return float(fading(-excess, (-tuning.DENSE[0], -tuning.DENSE[1])))

    @cached_property
    def _along(self) -> tuple[Floats, Floats]:
        """Return the scores and the probes, and their products with M, or else with the data."""
        scores, moments = np.vstack([self._scores, self._probes]), self._moments
        if moments.gram.whole:
            return scores, scores @ moments.gram.matrix
        return scores, scores @ moments.variables.values / moments.n

    def _by_many(self, v: Sparse) -> Bools:
        """Return where Σ t_u t_v over the left-out columns is far from what the probes give."""
        found = np.zeros(len(v), bool)
        for part in spans(len(v) * (self.dense > 0), 64):
            (scores, images), variables = self._along, distinct(v[part].index)
            weights = v[part].dense(variables)
            inside = (weights @ self._moments.gram.block(variables)) * (weights != 0)
            if self._moments.gram.whole:
                sums = images[:, variables] @ weights.T
            else:
                sums = images @ (weights @ self._moments.variables.values[variables]).T
            sums -= scores[:, variables] @ inside.T
            # The sum follows the target's own score by chance alone, so that part is taken out.
            direct = scores[:, variables] @ weights.T
            probed = direct[1:].T
            sums -= np.vecdot(sums[1:].T, probed) / (np.vecdot(probed, probed) + 1e-300) * direct
            spread = np.sqrt(np.mean(sums[1:] ** 2, axis=0))
            found[part] = np.abs(sums[0]) > tuning.ALIGNED * spread + 1e-12
        return found

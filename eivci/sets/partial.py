"""The evidence that a signal leaves once some columns have been given the chance to explain it.

The signal is a combination t of selected columns. Given controls, let v and u be the corrected
residuals of t and of y. The evidence is their corrected score over its standard error for Gaussian
data, put on the normal scale as a likelihood ratio would be:

    r = v'Hu / √(v'Mv u'Mu + (v'Mu − v'Hu)²),    T = ±√(−degrees of freedom × log(1 − r²)),

where H = M − aD are the refit's moments. Arrays of moments hold H and M along their first axis.
"""

from dataclasses import dataclass

import numpy as np

from eivci.core import tuning
from eivci.core.arrays import Bools, Floats, Ints
from eivci.matrix.sparse import Sparse
from eivci.moments.corrected import Moments


class Partial:
    """The moments of all variables, once `controls` have been regressed out of them.

    The difference of two noisy near-copies has next to no true variance, and correcting for it
    would drown any evidence in noise. So true variation counts as at least the share `floor` of the
    observed, in every direction: four of its standard errors.
    """

    def __init__(self, moments: Moments, weight: float, controls: Ints) -> None:
        self._moments, self._weight, self.controls = moments, weight, controls
        self.floor = min(tuning.SET_FLOOR * np.sqrt(2 / moments.rows_left), tuning.SET_MOST_FLOOR)
        self.freedom = max(moments.effective_rows - len(controls) - 2.5, 1)
        corrected, plain = self._whole_rows(_units(controls))
        sizes, vectors = np.linalg.eigh(plain[:, controls])
        whitening = vectors[:, sizes > tuning.DEPENDENT] / np.sqrt(sizes[sizes > tuning.DEPENDENT])
        shares, vectors = np.linalg.eigh(whitening.T @ corrected[:, controls] @ whitening)
        whitening = whitening @ vectors
        self.slopes: Floats = whitening / np.maximum(shares, self.floor) @ whitening.T @ corrected
        """(controls, P) the regression of each variable on the controls."""
        # With slopes L, the controls take L'W + W'L from each matrix.
        self._taken = np.array([corrected / 2, plain - plain[:, controls] @ self.slopes / 2])
        noise = 1 - moments.gaps.variance
        noise = moments.fixed.share * noise + moments.error.variance
        self.diagonal = np.array([1 - weight * noise, np.ones(len(noise))])
        self.diagonal -= 2 * (self._taken * self.slopes).sum(axis=1)

    def _whole_rows(self, vectors: Sparse) -> Floats:
        if not len(vectors):
            return np.zeros((2, 0, len(self._moments.scale)))
        plain = self._moments.gram.times(vectors)
        return np.array([plain - self._weight * (plain - self._moments.times(vectors)), plain])

    def rows(self, vectors: Sparse) -> Floats:
        """Return the moments of each vector with every variable, (2, B, P)."""
        slopes = np.vecdot(self.slopes[:, vectors.index], vectors.value).T
        taken = np.vecdot(self._taken[:, :, vectors.index], vectors.value).swapaxes(1, 2)
        return self._whole_rows(vectors) - slopes @ self._taken - taken @ self.slopes

    def correlations(self, columns: Ints) -> Floats:
        """Return the sizes of the observed partial correlations with these columns, (B, P)."""
        spread = np.sqrt(np.maximum(self.diagonal[1], tuning.OWN_VARIANCE))
        rows, taken = self._moments.gram.rows(columns), self._taken[1]
        rows -= self.slopes[:, columns].T @ taken + taken[:, columns].T @ self.slopes
        return np.abs(rows) / spread / spread[columns, None]

    def fill_block(self, index: Ints, block: Floats) -> None:
        """Write the moments among `index` into `block`, (2, k, k)."""
        plain, corrected = self._moments.blocks(index)
        corrected -= plain
        corrected *= self._weight
        corrected += plain
        slopes = self.slopes[:, index]
        for whole, taken, out in zip((corrected, plain), self._taken, block, strict=True):
            left, right = np.vstack([slopes, taken[:, index]]), np.vstack([taken[:, index], slopes])
            np.subtract(whole, left.T @ right, out=out)


def _units(columns: Ints) -> Sparse:
    return Sparse(columns[:, None], np.ones((len(columns), 1)))


@dataclass(frozen=True)
class Signal:
    """The moments of t and y with some variables, and among themselves."""

    rows: Floats
    """(2, 2, ..., k): those of t and of y with each variable."""
    own: Floats
    """(2, 2, 2, ..., 1)."""
    diagonal: Floats
    """(2, ..., k) those of each variable with itself."""

    def slopes(self, floor: float) -> Floats:
        """Return the regressions of t and of y on each variable, (2, ..., k)."""
        corrected, plain = self.diagonal
        return self.rows[0] / np.where(
            plain > tuning.OWN_VARIANCE, np.maximum(corrected, floor * plain), np.inf
        )

    def gains(self) -> Floats:
        """Return the share of y's residual variance that each variable's corrected score makes."""
        variance = np.where(self.diagonal[1] > tuning.OWN_VARIANCE, self.diagonal[1], np.inf)
        return self.rows[0, 1] ** 2 / variance / np.maximum(self.own[1, 1, 1], tuning.DEPENDENT)

    def evidence(self, floor: float, freedom: float) -> Floats:
        """Return T with each variable in turn as one more control. It is negative past t's sign."""
        (of_t, of_y), (with_t, with_y) = self.slopes(floor), self.rows[1]
        (tt, ty), (_, yy) = self.own[1]
        score = self.own[0, 0, 1] - of_t * self.rows[0, 1]
        rest = with_t - of_t * self.diagonal[1]
        vv = tt - of_t * (with_t + rest)
        uu = yy - of_y * (2 * with_y - of_y * self.diagonal[1])
        noise = ty - of_t * with_y - of_y * rest - score
        squared = score**2 / (
            np.maximum(vv, tuning.OWN_VARIANCE) * np.maximum(uu, tuning.DEPENDENT) + noise**2
        )
        return np.sign(score) * np.sqrt(-freedom * np.log1p(-np.minimum(squared, 1 - 1e-12)))


def signal_of(partial: Partial, t: Sparse, y: int) -> Signal:
    """Return the signal among all variables. The last is no variable, and stands for none."""
    rows = np.concatenate([partial.rows(t), partial.rows(_units(np.array([y])))], axis=1)
    own = np.stack([rows[:, :, t.index[0]] @ t.value[0], rows[:, :, y]], axis=2)
    diagonal = partial.diagonal.copy()
    diagonal[:, -1] = 0.0
    return Signal(rows, own[..., None], diagonal)


class Pool:
    """The signal among a few hundred columns, where explanations by several are cheap to try."""

    def __init__(self, partial: Partial, signal: Signal, columns: Ints) -> None:
        self.columns, self._freedom = columns, partial.freedom
        self._floor = tuning.SET_FURTHER_FLOOR * partial.floor
        count = len(columns)
        self._matrix = np.empty((2, count + 2, count + 2))
        partial.fill_block(columns, self._matrix[:, :count, :count])
        self._matrix[:, count:, :count] = signal.rows[:, :, columns]
        self._matrix[:, :count, count:] = signal.rows[:, :, columns].swapaxes(1, 2)
        self._matrix[:, count:, count:] = signal.own[..., 0]
        self._diagonal = np.einsum("akk->ak", self._matrix).copy()

    def likeness(self, place: int) -> Floats:
        """Return the size of one column's corrected partial correlation with each of the others."""
        variances = np.maximum(self._diagonal[0, :-2], tuning.OWN_VARIANCE)
        return np.abs(self._matrix[0, place, :-2]) / np.sqrt(variances * variances[place])

    def evidence(self, given: Ints) -> Floats:
        """Return T, (B, columns), with each row of `given` and each column as further controls."""
        size = len(self.columns)
        ends = np.tile([[size], [size + 1]], len(given))
        rows, diagonal = self._matrix[:, np.vstack([given.T, ends])], self._diagonal[:, None]
        for place in given.T:
            rows, diagonal, _ = self._swept(rows, diagonal, place)
        return self._signal(rows, diagonal).evidence(self._floor, self._freedom - given.shape[1])

    def best_fit(self, closed: Bools, bars: Floats) -> Ints:
        """Select forward for y, while each column's squared statistic passes the next of `bars`.

        A column whose own variation is too nearly all error to have an effect is passed over.
        """
        rows, diagonal = self._matrix[:, -2:, None], self._diagonal[:, None]
        chosen, steps = list[int](), np.zeros((3, 0, self._matrix.shape[1]))
        for bar in bars:
            signal = self._signal(rows, diagonal)
            real = signal.diagonal[0] > self._floor * signal.diagonal[1]
            gains = (signal.gains() * real)[0] * (self._freedom - len(chosen)) * ~closed
            gains[chosen] = 0.0
            if gains.max(initial=0) <= bar:
                break
            chosen.append(place := int(gains.round(6).argmax()))
            corrected, slopes, taken = steps
            own = self._matrix[:, place] - slopes[:, place] @ np.array([corrected, taken])
            own[1] -= taken[:, place] @ slopes
            rows = np.concatenate([own[:, None, None], rows], axis=1)
            rows, diagonal, step = self._swept(rows, diagonal, np.array([place]))
            steps = np.concatenate([steps, step], axis=1)
        return np.array(chosen, np.intp)

    def _swept(
        self, rows: Floats, diagonal: Floats, place: Ints
    ) -> tuple[Floats, Floats, tuple[Floats, ...]]:
        """Regress the first of `rows`, that of `place`, out of the others and the diagonal."""
        (corrected, plain), rows, everyone = rows[:, 0], rows[:, 1:], np.arange(len(place))
        own, observed = corrected[everyone, place, None], plain[everyone, place, None]
        pivot = np.where(
            observed > tuning.OWN_VARIANCE, np.maximum(own, self._floor * observed), np.inf
        )
        slopes = corrected / pivot
        taken = plain - observed / 2 * slopes
        with_place = rows[:, :, everyone, place, None]
        their_slopes = with_place[0] / pivot
        rows[0] -= their_slopes * corrected
        rows[1] -= their_slopes * taken + (with_place[1] - observed / 2 * their_slopes) * slopes
        diagonal = diagonal - np.array([corrected, 2 * taken]) * slopes
        return rows, diagonal, (corrected, slopes, taken)

    def _signal(self, rows: Floats, diagonal: Floats) -> Signal:
        size = len(self.columns)
        own = np.moveaxis(rows[..., size:], -1, 2)[..., None]
        return Signal(rows[..., :size], own, diagonal[..., :size])

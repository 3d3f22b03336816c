"""How far a corrected score's root may lie from the truth, with few events or heavy tails too."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from eivci.core import tuning
from eivci.core.arrays import Bools, Floats, Ints
from eivci.core.tuning import TINY
from eivci.design.units import Units
from eivci.models.families.likelihood import information
from eivci.models.score.equations import Point

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(tuning.DEVIANCE_NODES)


@dataclass
class Spread:
    """The uncertainty of T estimates from each of B regressions."""

    influence: Floats
    """(B, T, n) each row's part in the errors."""
    apart: Floats
    """(B, T, T) the covariance that does not come from the rows."""
    freedom: Floats
    """(B, T) its degrees of freedom, which may be infinite."""
    shape: Floats
    """(B, T, 3) as in `Estimates`."""

    def variance(self, units: Units, floored: bool = True) -> Floats:
        """Return (B, T)."""
        totals = units.signed_totals(self.influence.reshape(-1, units.n))
        return totals.variances(floored).reshape(self.freedom.shape) + np.einsum(
            "btt->bt", self.apart
        )

    def add(self, covariance: Floats, unsteady: Floats, units: Units) -> None:
        """Add a further covariance, given Satterthwaite's term variance²/freedom for it."""
        unsteady = unsteady + self.variance(units) ** 2 / self.freedom
        self.apart = self.apart + covariance
        self.freedom = self.variance(units) ** 2 / np.maximum(unsteady, TINY)


class Sandwich:
    """Some linear combinations of the coefficients at a root. `readouts` is (B, T, k)."""

    def __init__(self, point: Point, readouts: Floats, units: Units, columns: Ints) -> None:
        """`columns` counts those of each regression."""
        self._point, self._units, self._columns = point, units, columns[:, None]
        likelihood, curve = point.regressions.likelihood, point.curve
        self.estimate = np.vecdot(readouts, point.beta[:, None])
        self.h = readouts @ point.inverse
        """Turns the scores into the estimates' errors."""
        self._series = point.combined(self.h)
        self.pulled = curve.times(self._series)
        self.influence = curve.influence(self._series)
        if np.any(likelihood.pull) and point.s.any():
            self.influence += self.h @ point.s * likelihood.pull
        self._information = information(likelihood, curve)[:, None]
        needed = tuning.FEWEST_EVENTS_PER_COLUMN * (self._columns + 2)
        needed = np.maximum(needed, tuning.FEWEST_EVENTS * likelihood.worth)
        self.crowded = np.broadcast_to(self._information < needed, self.estimate.shape)
        """The events are too few for the regression's columns."""
        self.infinite: Bools = np.abs(np.vecdot(readouts, point.step[:, None])) > tuning.DRIFT

        self.slope = np.maximum(np.vecdot(self.h, readouts), TINY)
        """The estimates' variance, were the model right and exact, and its dispersion 1."""
        self._observed = np.maximum((self._series * self.pulled).sum(axis=(-2, -1)), TINY)
        self._diagonal, pulled = curve.diagonal.sum(axis=-2) + TINY, self.pulled.sum(axis=-2)
        self._own = pulled / self._diagonal
        self._own *= (self._observed / np.maximum(np.vecdot(self._own, pulled), TINY))[..., None]
        self._parts = self._own * pulled
        """Each row's part in the information about each estimate."""
        self._copies = likelihood.observed.copies if units.merged else 1.0
        self._expected = units.totals(self._parts * curve.weights / self._copies)
        """Each unit's part in the variance, were the model right and the rows independent."""
        self._effective = _effective(self._expected)
        self.fragile = self._effective < min(tuning.FEW_ROWS, units.count / 10)
        """A few units hold most of the information."""
        mean = self._observed[..., None] / units.n * likelihood.observed.weights
        self._curvature = units.totals(self._parts - mean)
        self.strength = self.slope / np.sqrt(np.vecdot(self._curvature, self._curvature) + TINY)
        self.noisy = np.clip(1 - self.slope / self._observed, 0, 1)
        """The share of the target's own variation that is error."""
        if point.regressions.instruments is not None:
            self._allow_for_instruments()

    def _allow_for_instruments(self) -> None:
        """Take the slope along the first stage. Then Fieller's interval is Anderson and Rubin's."""
        point, regressions = self._point, self._point.regressions
        along = (self.pulled.sum(axis=-2) @ regressions.d.mT) @ point.inverse.mT
        parts = (self._series.sum(axis=-2) / self._series.shape[-2]) * (along @ point.curved)
        totals = self._units.totals(
            parts - parts.mean(axis=-1, keepdims=True) * regressions.likelihood.observed.weights
        )
        self.slope, self._curvature, self.noisy = self._observed, totals, np.ones(self.noisy.shape)
        self.strength = self.slope / np.sqrt(np.vecdot(totals, totals) + TINY)

    def plain(self, influence: Floats) -> Spread:
        """Return the textbook's sandwich, times C/(C − 1) with clusters."""
        units, (count, targets) = self._units, self.estimate.shape
        return Spread(
            influence * np.sqrt(units.correction),
            np.zeros((count, targets, targets)),
            np.full((count, targets), np.inf),
            np.zeros((count, targets, 3)),
        )

    def safe(self, influence: Floats, baselines: float) -> Spread:
        """Return it with the allowances for small samples that docs/families.md states.

        `baselines` is the factor on the variance for the levels' own intercepts.
        """
        units, left = self._units, self._left
        likelihood = self._point.regressions.likelihood
        if units.codes is not None:
            totals = units.totals(influence)
            shared = np.clip(
                1 - np.vecdot(influence, influence) / (np.vecdot(totals, totals) + TINY), 0, 1
            )
            # What a cluster's rows share, the fit takes along the constant, and nearly twice over.
            whole = (1 - self._leverage_along(np.ones((1, 1, 1)))) ** -tuning.SHARED_LEVERAGE
            factor = 1 / left + shared[..., None] * np.maximum(whole - 1 / left, 0)
            spread = self.plain(influence * np.sqrt(factor)[..., units.codes])
        else:
            # The rows with most leverage may have the most variance too, as the jackknife allows.
            heavy = likelihood.curved and not likelihood.bounded
            spread = self.plain(influence / (left if heavy else np.sqrt(left)))
        variance = np.maximum(spread.variance(units), TINY)
        # The fit passes close to a few rows, so that the model knows their variance better.
        trust = tuning.FEW_ROWS**2 / (tuning.FEW_ROWS**2 + self._effective**2)
        modelled = self._expected.sum(axis=-1) * self._dispersion()
        modelled *= 1.0 if units.fractions is None else 1 - units.fractions.mean()
        wanted = variance * baselines + trust * np.maximum(modelled - variance * baselines, 0)
        spread.influence *= np.sqrt(wanted / variance)[..., None]
        return spread

    def with_tails(self, spread: Spread, influence: Floats, selected: Bools | bool) -> Spread:
        """Give a `safe` spread its degrees of freedom and its shape, which only limits need.

        `selected`, (B, T), says where the data chose the controls.
        """
        crowding = np.minimum(self._columns / np.maximum(self._information, 1), 1 / 2)
        statistic = self.estimate / np.sqrt(np.maximum(spread.variance(self._units), TINY))
        shape = self._shape(influence, selected)
        shape += _for_inflation(statistic, crowding * self._point.regressions.likelihood.curved)
        return replace(spread, freedom=self._freedom(influence, self._left), shape=shape)

    @cached_property
    def _left(self) -> Floats:
        return 1 - self._leverage()

    def spared_error(self, estimated: Floats) -> Floats | float:
        """Return the covariance from measurement error that sampling fractions must not shrink.

        A row's part is at most g'Γg, where g is the gradient of its score in z. `estimated` is its
        influence through Γ.
        """
        point, fractions = self._point, self._units.fractions
        if fractions is None:
            return 0.0
        residual, pulled = point.curve.residual.sum(axis=-2), self.pulled.sum(axis=-2)
        gradient = (
            self.h[..., None] * residual[:, None]
            - point.beta[:, None, :, None] * pulled[:, :, None]
        )
        gradient *= point.regressions.sizes[:, None] * np.sqrt(fractions)
        shape, luck = (*self.h.shape[:2], -1), estimated * np.sqrt(fractions)
        moved = (point.regressions.error[:, None] @ gradient).reshape(shape)
        return gradient.reshape(shape) @ moved.mT + luck @ luck.mT

    def _dispersion(self) -> Floats:
        point = self._point
        residual = point.curve.residual.sum(axis=-2)
        found = np.vecdot(residual, residual / self._copies) / np.vecdot(
            point.curve.weights / self._copies, self._diagonal
        )
        return np.maximum(found, point.regressions.likelihood.least_dispersion)

    @cached_property
    def _hat(self) -> tuple[Floats, Floats]:
        """Return W times the columns, or their instruments, and the inverse of their products."""
        point, regressions = self._point, self._point.regressions
        if regressions.instruments is None:
            return point.curved, point.inverted(regressions.total_error(point.pull))
        curved = point.curve.times(regressions.d[:, :, None] + 0 * point.t).sum(axis=-2)
        return curved, np.linalg.pinv(np.nan_to_num(curved @ regressions.d.mT), hermitian=True)

    def _leverage(self) -> Floats:
        """Return the share of each unit's score that the fit takes, along each target."""
        if self._units.codes is not None:
            return self._leverage_along(self._own)
        curved, inverse = self._hat
        found = np.einsum("bkn,bkn->bn", inverse @ curved, curved)[:, None]
        return np.clip(found / self._diagonal, 0, tuning.MOST_LEVERAGE)

    def _leverage_along(self, series: Floats) -> Floats:
        """Return that of each cluster along each of (B, T, n) series."""
        found, (curved, inverse) = self._units.totals(self._diagonal * series**2) + TINY, self._hat
        for place in range(found.shape[1]):
            along = self._units.totals(curved * series[:, [place]])
            found[:, place] = (inverse @ along * along).sum(axis=1) / found[:, place]
        return np.clip(found, 0, tuning.MOST_LEVERAGE)

    def _freedom(self, influence: Floats, left: Floats) -> Floats:
        """Return Satterthwaite's degrees of freedom for the variance.

        For clusters they are Bell and McCaffrey's. For rows they come from how the squared scores
        vary, beyond what the model expects and what follows from the score itself.
        """
        expected = self._expected
        if self._units.codes is not None:
            return np.maximum(
                expected.sum(axis=-1) ** 2 / (np.vecdot(expected, expected / left) + TINY), 1
            )
        squares = influence**2 / self._copies
        total = squares.sum(axis=-1, keepdims=True) + TINY
        squares = squares / total
        excess = squares - expected / (expected.sum(axis=-1, keepdims=True) + TINY)
        unsteady = np.vecdot(excess, excess) - np.vecdot(excess, influence) ** 2 / total[..., 0]
        return tuning.STEADINESS / np.maximum(unsteady, tuning.STEADY)

    def _shape(self, influence: Floats, selected: Bools | bool) -> Floats:
        """Lengthen each side as the likelihood ratio would, and as Fieller's interval does.

        Fieller's also shortens one side. That is exact only for a linear score on given columns.
        """
        noise, weight = 1 / self.strength, np.minimum(self.noisy / tuning.WHOLLY_FIELLER, 1)
        totals = self._units.totals(influence)
        size = np.sqrt(np.vecdot(totals, totals) * np.vecdot(self._curvature, self._curvature))
        lean = -weight * noise * np.vecdot(totals, self._curvature) / (size + TINY)
        least = np.where(selected | self._point.regressions.likelihood.curved, 0.0, -np.inf)
        sides = [self._skew(side) + np.maximum(side * lean, least) for side in (1.0, -1.0)]
        return np.stack([*sides, weight * noise**2], axis=-1)

    def _skew(self, side: float) -> Floats:
        """Return the a for which x²/(1 + 2ax) is the deviance x standard errors to one side.

        That is matched where the coefficient is 0, if this is far out, and at the band otherwise.
        """
        point, error = self._point, self.slope / np.sqrt(self._observed)
        distance = np.clip(-side * self.estimate / np.sqrt(self._observed), tuning.MATCHED_AT, 40)
        move = self._series * (side * distance * error / self.slope)[..., None, None]
        shape = (-1, 1, *move.shape[2:])
        deviance = np.zeros(distance.shape)
        for node, weight in zip((_NODES + 1) / 2, _WEIGHTS, strict=True):
            there = point.regressions.likelihood.at((point.t + node * move).reshape(shape))
            deviance += weight * (
                (point.curve.residual - there.residual.reshape(move.shape)) * move
            ).sum(axis=(-2, -1))
        ratio = np.nan_to_num(distance**2 / np.maximum(deviance, 1e-6), nan=1.0)
        return np.maximum(ratio - 1, 0) / (2 * distance)


def _for_inflation(statistic: Floats, crowding: Floats) -> Floats:
    """Return the shape by which a band reaches k/m of its limit nearer to 0.

    A fit inflates every coefficient by about that share. A true 0 has no such bias, so the variance
    is back at its own there, and on the far side just past the band.
    """
    size, band = np.maximum(np.abs(statistic), TINY), tuning.MATCHED_AT
    near = crowding * np.maximum(size - band, 0) / band**2
    far = near * (band + 1) / size
    return np.stack([*np.where(statistic > 0, [far, near], [near, far]), -2 * near / size], axis=-1)


def _effective(parts: Floats) -> Floats:
    return parts.sum(axis=-1) ** 2 / (np.vecdot(parts, parts) + TINY)

"""A count, by Nakamura's (1990) corrected score. Only the mean must be right, not the variance.

Rows with a large mean carry most of the noise that error adds. So the score is weighted by
exp(−c x'β), which can be corrected exactly too:

    y exp(−cη − c²q/2) (z + cs) − exposure × exp((1 − c)η − (1 − c)²q/2) (z − (1 − c)s).

The two terms are the two copies of a row. Without error c is 0, which is maximum likelihood.
"""

from __future__ import annotations

import copy
from typing import Self

import numpy as np

from eivci.core.arrays import Floats
from eivci.core.tuning import TINY
from eivci.models.families.likelihood import (
    Baseline,
    Binomial,
    Curve,
    Likelihood,
    Observed,
    log_odds,
)


class Poisson(Likelihood):
    ratio = "rate ratio"
    worth = 2.0

    def __init__(self, observed: Observed) -> None:
        self.observed, self.y = observed, observed.y
        if (observed.y % 1).any():
            # Amounts that are no counts have units, which must not matter.
            self.y, self.least_dispersion = observed.y / observed.y.mean(), 0.0
        self._damp(0.0)

    def _damp(self, c: float) -> None:
        self.damping, self.shift = c, np.array([[c], [c - 1]])
        self.lift = self.shift / 2

    def _means(self, t: Floats) -> Floats:
        observed, sums = self.observed, self.observed.levels.sums
        rates = np.exp(t - t.max() + observed.exposure)
        return rates * sums(observed.weights * self.y) / sums(observed.weights * rates + TINY)

    def adapted(self, eta: Floats, q: Floats) -> Self:
        """c is the mean share of a row's variance that the error makes, weighted by its mean."""
        means, damped = self._means(eta), copy.copy(self)
        excess = means * np.expm1(np.minimum(q, 50))
        c = float(np.average(excess / (1 + excess), weights=means * self.observed.weights))
        damped._damp(c if len(self.observed.levels) == 1 else 0.5 * bool(q.any()))
        return damped

    def for_instruments(self) -> Likelihood:
        """Half damping keeps a few large means, with their errors, from carrying the score."""
        damped = copy.copy(self)
        damped._damp(0.5)
        return damped

    def at(self, t: Floats) -> Curve:
        paired = len(self.observed.levels) > 1 and self.damping > 0
        return _Paired(self, t) if paired else _Profiled(self, t)

    def baseline(self, eta: Floats, q: Floats) -> Baseline:
        observed = self.observed
        rates, counts = (
            observed.weights * np.exp(eta - q / 2 + observed.exposure),
            observed.weights * observed.y,
        )
        shares = rates / rates.sum()
        return Baseline(
            float(np.log(counts.sum() / rates.sum())), counts / counts.sum() - shares, shares
        )

    def _frailty(self, means: Floats, q: Floats) -> float:
        """Return the variance of a lognormal frailty that would explain any overdispersion."""
        y, weights = self.y, self.observed.weights
        pairs = (y * (y - self.least_dispersion) * np.exp(-q) / np.maximum(means, TINY)) @ weights
        # Each level's own intercept takes up one event, and a share of the frailties.
        count = len(self.observed.levels)
        ratio = float(pairs) / max(float(y @ weights) - self.least_dispersion * count, TINY)
        return float(np.log1p(max(ratio - 1, 0) / max(1 - ratio * count / len(y), 0.2)))

    def given_others(self, eta: Floats, q: Floats) -> Binomial:
        weights, sums = self.observed.weights, self.observed.levels.sums
        means, trials = self._means(t := eta - q / 2), sums(weights * self.y) / weights
        own, parts = self._frailty(means, q), weights * means
        # In a small level, the other rows' frailties and errors blur the comparison too.
        shares = (sums(parts**2) - parts**2) / np.maximum((sums(parts) - parts) ** 2, TINY)
        others = np.log1p(np.expm1(own + q) * np.clip(shares, 0, 1))
        offset = log_odds(means, trials) - t + (others - own) / 2
        return Binomial(self.y, trials, offset, own + others)

    def simulate(
        self, fitted: Floats, q: Floats, true: Floats, normal: Floats
    ) -> dict[str, Floats]:
        from scipy import stats

        excess, means = np.expm1(self._frailty(self._means(fitted - q / 2), q)), self._means(true)
        shape, chance = 1 / max(excess, 1e-6), stats.norm.cdf(np.clip(normal, -7, 7))
        if not self.least_dispersion:
            return {"y": means * stats.gamma.ppf(chance, shape) / shape}
        return {"y": stats.nbinom.ppf(chance, shape, shape / (shape + means + 1e-9))}


class _Profiled(Curve):
    """Each level's intercept is solved for, given the slopes."""

    def __init__(self, family: Poisson, t: Floats) -> None:
        observed, c = family.observed, family.damping
        self._levels = levels = observed.levels
        self.weights = observed.weights * np.exp(-c * t[..., 0, :])
        seen = self.weights * family.y
        expected = observed.weights * np.exp((1 - c) * t[..., 1, :] + observed.exposure)
        expected *= levels.by_row(levels.totals(seen) / (levels.totals(expected) + TINY))
        self.residual = np.stack([seen, -expected], axis=-2)
        self.diagonal = self.residual * family.shift

    def times(self, series: Floats) -> Floats:
        found = self._levels.centred(series, self.diagonal)
        found *= self.diagonal
        return found

    def influence(self, series: Floats) -> Floats:
        return (self.residual * self._levels.centred(series, self.diagonal)).sum(axis=-2)


class _Paired(_Profiled):
    """Compares each row with every other in its level, with c = ½.

    A small level's intercept would hold the errors of its own rows. A product of two different
    rows' terms has no such bias, and needs no intercept.
    """

    def __init__(self, family: Poisson, t: Floats) -> None:
        observed = family.observed
        self._levels, sizes = observed.levels, observed.weights * np.exp(observed.exposure)
        root = np.sqrt(observed.levels.sums(sizes))
        damped = observed.weights * np.exp(-t[..., 0, :] / 2) / root
        self._terms = np.stack(
            [damped * family.y, sizes * np.exp(t[..., 1, :] / 2) / root], axis=-2
        )
        self._others = self._partners(self._terms)
        self.weights, self.diagonal = (
            damped * self._others[..., 0, :],
            self._terms * self._others / 2,
        )
        self.residual = self.diagonal * np.array([[2.0], [-2.0]])

    def _partners(self, series: Floats) -> Floats:
        """Give each copy the total of the opposite copies of the level's other rows."""
        return (self._levels.sums(series) - series)[..., ::-1, :]

    def times(self, series: Floats) -> Floats:
        return self._terms * (self._others * series - self._partners(self._terms * series)) / 2

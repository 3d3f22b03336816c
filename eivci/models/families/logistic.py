"""A 0/1 response, by the conditional score of Stefanski and Carroll (1987).

With Gaussian error, d = z + (y − ½)Γβ is sufficient for x, and y given d is logistic in d'β. So
the score is (y − expit(d'β)) d, whatever the law of x. With levels, such as matched sets, it is
also conditional on each level's number of cases.
"""

from __future__ import annotations

import numpy as np

from eivci.core import tuning
from eivci.core.arrays import Floats
from eivci.core.tuning import TINY
from eivci.models.families.likelihood import (
    Binomial,
    Curve,
    Levels,
    Likelihood,
    Observed,
    expit,
    log_odds,
)


class Logistic(Likelihood):
    ratio = "odds ratio"
    worth = 4.0
    bounded = True

    def __init__(self, observed: Observed) -> None:
        self.observed, self.constant = observed, len(observed.levels) == 1
        self.shift = self.lift = observed.y[None] - 0.5

    def at(self, t: Floats) -> Curve:
        return _Rows(self.observed, t) if self.constant else _Matched(self.observed, t)

    def for_instruments(self) -> Likelihood:
        return _Exponential(self.observed)

    def given_others(self, eta: Floats, q: Floats) -> Binomial:
        y, t = self.observed.y, eta + self.lift * q
        chance = y - self.at(t[None, None]).residual[0, 0, 0] / self.observed.weights
        return Binomial(y, np.ones(len(y)), log_odds(chance, np.ones(len(y))) - t[0])

    def simulate(
        self, fitted: Floats, q: Floats, true: Floats, normal: Floats
    ) -> dict[str, Floats]:
        """Each level keeps its number of cases. A small one is drawn until it has them."""
        from scipy.special import log_ndtr

        y, levels = self.observed.y, self.observed.levels
        chance = expit(true + levels.by_row(_intercepts(levels, y, true)))
        if len(y) < tuning.SMALL_LEVEL * len(levels):
            rng, drawn = (
                np.random.default_rng(np.abs(1e9 * normal[:4]).astype(int)),
                np.zeros(len(y)),
            )
            for _ in range(1000):
                if not (again := levels.sums(drawn - y) != 0).any():
                    break
                drawn = np.where(again, rng.random(len(y)) < chance, drawn)
            return {"y": drawn}
        ranks = log_ndtr(normal) - log_ndtr(-normal) - log_odds(chance, np.ones(len(y)))
        drawn = np.empty(len(y))
        drawn[np.lexsort((ranks, levels.codes))] = y[np.lexsort((-y, levels.codes))]
        return {"y": drawn}


class _Rows(Curve):
    def __init__(self, observed: Observed, t: Floats) -> None:
        sign, self.weights = 2 * observed.y - 1, observed.weights
        miss = expit(-sign * t)
        self.residual = self.weights * sign * miss
        self.diagonal = self.weights * miss * (1 - miss)

    def times(self, series: Floats) -> Floats:
        return self.diagonal * series

    def influence(self, series: Floats) -> Floats:
        return (self.residual * series)[..., 0, :]


class _Exponential(Logistic):
    """Huang and Wang's (2001) residual ±exp(∓η/2), in which error only moves the intercept."""

    bounded = False

    def __init__(self, observed: Observed) -> None:
        super().__init__(observed)
        self.lift = self.shift / 2

    def at(self, t: Floats) -> Curve:
        return _Halved(self.observed, t)


class _Halved(_Rows):
    def __init__(self, observed: Observed, t: Floats) -> None:
        sign, self.weights = 2 * observed.y - 1, observed.weights
        self.diagonal = self.weights * np.exp(np.minimum(-sign * t / 2, 300)) / 4
        self.residual = 2 * sign * self.diagonal
        self.weights = self.weights * np.minimum(
            np.cosh(np.minimum(np.abs(t[..., 0, :]) / 2, 300)), 1e6
        )


class _Matched(Curve):
    """The exact conditional likelihood. A level's rows have one weight.

    The chance of a level's total is a Fourier coefficient of its generating function. That makes
    each conditional mean a mixture of a few unconditional ones, whose intercepts are complex.
    """

    def __init__(self, observed: Observed, t: Floats) -> None:
        y, levels = observed.y, observed.levels
        self._levels, self.weights = levels, observed.weights
        p = expit(t + levels.by_row(_intercepts(levels, y, t)))
        # With this many nodes, the totals that pass for the observed one have no chance.
        enough = tuning.TOTAL_DEVIATIONS * (np.sqrt(levels.totals(p * (1 - p))) + 1)
        count = np.minimum(levels.sizes, np.ceil(enough)) // 2 * 2 + 1
        nodes = []
        for node in range(min(int(np.nan_to_num(count).max()) // 2, tuning.MOST_NODES) + 1):
            angle = 2j * np.pi * node / count * (2 * node < count)
            turned = p * levels.by_row(np.exp(angle))
            size = np.exp(levels.totals(np.log(1 - p + turned)) - angle * levels.totals(y))
            nodes.append((size * (2 * node < count) * (1 + (node > 0)), turned / (1 - p + turned)))
        total = sum(size.real for size, _ in nodes)
        self._nodes = [(levels.by_row(size / total) * own, own) for size, own in nodes]
        self._chance = np.clip(sum(part.real for part, _ in self._nodes), 0, 1)
        self._apart = sum((part * (1 - own)).real for part, own in self._nodes)
        self.residual = self.weights * (y - self._chance)
        self.diagonal = self.weights * self._chance * (1 - self._chance)

    def times(self, series: Floats) -> Floats:
        sums = self._levels.sums
        found = self._apart * series - self._chance * sums(self._chance * series)
        for part, own in self._nodes:
            found += (part * sums(own * series)).real
        return self.weights * found

    def influence(self, series: Floats) -> Floats:
        return (self.residual * self._levels.centred(series, self.diagonal))[..., 0, :]


def _intercepts(levels: Levels, y: Floats, t: Floats) -> Floats:
    """Return about the intercepts at which each level expects the cases that it has."""
    cases = levels.totals(y)
    found = log_odds(cases, levels.sizes.astype(float)) - levels.totals(t) / levels.sizes
    for turn in range(tuning.MOST_STEPS):
        p = expit(t + levels.by_row(found))
        excess = levels.totals(p) - cases
        excess[~(np.abs(excess) > 0.01)] = 0.0
        if not excess.any():
            break
        reach = 4 / (1 + turn / 8)
        found -= np.clip(excess / np.maximum(levels.totals(p * (1 - p)), TINY), -reach, reach)
    return found

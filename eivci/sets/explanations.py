"""The search for two or three columns that explain a signal together, where none does alone.

A selected column can stand in for the sum of several effects, or for the difference of two that
hide each other. Adding the best column at each step seldom finds those. So the search starts from
several unlike columns, and picks its first column again once it has the others.
"""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from eivci.core import tuning
from eivci.core.arrays import Bools, Floats, Ints
from eivci.sets.partial import Partial, Pool, Signal


@dataclass(frozen=True)
class Searched:
    blocking: Ints
    """The columns that the set must take in to spoil an explanation. Empty if none was found."""
    evidence: list[float]
    """The least that two columns left, three, and the best fit."""


class Explanations:
    """`single` is the evidence that each variable leaves, or infinity if it is not to be tried.

    `selected` counts the columns that Step 1 has, and `rate` is that of false discoveries in the
    best fit.
    """

    def __init__(
        self, partial: Partial, signal: Signal, single: Floats, selected: int, rate: float
    ) -> None:
        columns = _pool_columns(partial, signal, single)
        self._pool, self._single = Pool(partial, signal, columns), single[columns]
        # Benjamini and Hochberg's bar for each further column.
        shares = (selected + 1 + np.arange(tuning.SET_MOST_WEAK)) / (
            selected + np.isfinite(single).sum()
        )
        tails = rate * np.minimum(shares, 1) / 2
        self._entry_bars = np.array([NormalDist().inv_cdf(tail) ** 2 for tail in tails])

    def search(self, outside: Bools, bars: Floats) -> Searched:
        """Look among the variables `outside` a set for some that leave less than their bar."""
        closed, least = ~outside[self._pool.columns], [np.inf, np.inf]
        starts = self._starts(closed)
        # The best start alone mostly finds an explanation if there is one, at a tenth of the cost.
        for first in starts[:1], starts[1:]:
            chosen = first[:, None]
            for level in range(min(2, int((~closed).sum()) - 1) * bool(len(first))):
                chosen = np.column_stack([chosen, _lowest(self._evidence(chosen, closed))])
                evidence = self._evidence(chosen[:, 1:], closed)
                chosen[:, 0] = _lowest(evidence)
                best = int(_lowest(evidence.min(axis=1)))
                least[level] = min(least[level], float(evidence[best].min()))
                if least[level] < bars[level]:
                    return Searched(self._blocking(chosen[best], closed, bars[level]), least)
        blocking, left = self._by_fit(closed)
        return Searched(blocking[: int(left < bars[2])], [*least, left])

    def _by_fit(self, closed: Bools) -> tuple[Ints, float]:
        """Return the key column of the best fit outside the set, and the evidence that it leaves.

        This fit takes in the effects that are too weak for Step 1, since many can add up.
        """
        chosen = self._pool.best_fit(closed, self._entry_bars)
        if len(chosen) <= 3:
            return chosen[:0], np.inf
        left = self._pool.evidence(chosen[None, :-1])[0, chosen[-1]]
        return self._pool.columns[chosen[_lowest(self._single[chosen][None])]], float(left)

    def _evidence(self, given: Ints, closed: Bools) -> Floats:
        evidence = self._pool.evidence(given)
        evidence[:, closed] = np.inf
        np.put_along_axis(evidence, given, np.inf, axis=1)
        return evidence

    def _starts(self, closed: Bools) -> Ints:
        """Return the columns that explain most alone, passing over those like an earlier one."""
        left, starts = np.where(closed, np.inf, self._single), list[int]()
        while len(starts) < tuning.SET_STARTS and np.isfinite(left).any():
            starts.append(start := int(_lowest(left)))
            left[self._pool.likeness(start) > tuning.SET_ALIKE] = left[start] = np.inf
        return np.array(starts, np.intp)

    def _blocking(self, explanation: Ints, closed: Bools, bar: float) -> Ints:
        """Return the member that has the fewest substitutes, and those substitutes."""
        others = np.array([np.delete(explanation, k) for k in range(len(explanation))])
        serve = self._evidence(others, closed) < bar
        serve[np.arange(len(explanation)), explanation] = True
        return self._pool.columns[serve[serve.sum(axis=1).argmin()]]


def _lowest(values: Floats) -> Ints:
    """Return the place of the least along the last axis. Rounding error never decides."""
    return values.round(6).argmin(axis=-1)


def closest_columns(single: Floats) -> tuple[Ints, Ints]:
    """Return the columns that explain most alone, and a few of them to look for others near."""
    closest = np.argsort(single.round(6), kind="stable")[: tuning.SET_CLOSEST]
    return closest, closest[:: tuning.SET_CLOSEST // 16]


def _pool_columns(partial: Partial, signal: Signal, single: Floats) -> Ints:
    """Return the columns that explain most alone, those near them, and those that predict y."""
    tried = np.isfinite(single)
    if tried.sum() <= tuning.SET_POOL:
        return np.flatnonzero(tried)
    closest, landmarks = closest_columns(single)
    rank = partial.correlations(landmarks).max(axis=0)
    gains = signal.gains() * tried
    rank[np.argsort(-gains.round(9), kind="stable")[: tuning.SET_PREDICTIVE]] = rank[closest] = 2.0
    return np.sort(
        np.argsort(np.where(tried, -rank.round(6), np.inf), kind="stable")[: tuning.SET_POOL]
    )

"""A time to an event, by the conditional score of Tsiatis and Davidian (2001).

It is Cox's partial-likelihood score, where a row has d = z while it is at risk and d = z + Γβ at
its own event, with the risk weight exp(d'β − q/2). Those are its two copies. Ties follow Efron,
and each level has a baseline hazard of its own.
"""

from __future__ import annotations

import numpy as np

from eivci.core.arrays import Floats, Ints
from eivci.core.tuning import TINY
from eivci.models.families.likelihood import Binomial, Curve, Likelihood, Observed, log_odds


class Cox(Likelihood):
    ratio = "hazard ratio"
    worth = 1.0

    def __init__(self, observed: Observed) -> None:
        self.observed, self._sets = observed, _RiskSets(observed)
        self.shift, self.lift = np.array([[0.0], [1.0]]), np.array([[-0.5], [0.5]])

    def at(self, t: Floats) -> _Partial:
        return _Partial(self._sets, self.observed.weights, t)

    def given_others(self, eta: Floats, q: Floats) -> Binomial:
        """Each event at which a row is at risk is a trial. These match their mean and variance."""
        t = eta - q / 2
        expected, squares = self.at(np.stack([t, t])).chances()
        trials = expected**2 / np.maximum(squares, TINY)
        return Binomial(self.observed.event, trials, log_odds(expected, trials) - t)

    def simulate(
        self, fitted: Floats, q: Floats, true: Floats, normal: Floats
    ) -> dict[str, Floats]:
        """The hazard is constant, and gives each level its own number of events."""
        from scipy.special import log_ndtr

        observed, levels = self.observed, self.observed.levels
        entry = 0.0 if observed.entry is None else observed.entry
        waits, followed = -log_ndtr(-normal) / np.exp(true), np.maximum(observed.y - entry, 1e-100)
        order, event = np.lexsort((waits / followed, levels.codes)), np.empty(len(true))
        event[order] = observed.event[np.lexsort((-observed.event, levels.codes))]
        rates = np.zeros(len(levels))
        np.maximum.at(rates, levels.codes, event * waits / followed)
        lived = np.minimum(waits / np.maximum(rates[levels.codes], 1e-100), followed)
        return {"y": entry + lived, "event": event}


class _RiskSets:
    """Who is at risk at each event. The events are in the order of their level and time."""

    def __init__(self, observed: Observed) -> None:
        n, entry = len(observed.y), observed.entry
        times = np.append(observed.y, np.full(n, -np.inf) if entry is None else entry)
        ranks = np.unique(times, return_inverse=True)[1].reshape(2, n)
        leaves, enters = ranks + observed.levels.codes * 2 * n
        self.events = np.flatnonzero(observed.event)
        self.events = self.events[np.argsort(leaves[self.events], kind="stable")]
        keys, count = leaves[self.events], len(self.events)
        # A row is at risk from its first event to before its last. Its own tie is left to copy 2.
        self._first = np.searchsorted(keys, enters, "right")
        self._last = np.searchsorted(keys, leaves + (observed.event == 0))
        self._later = [_beyond(ends, count) for ends in (self._last, self._first) if ends.any()]
        _, self._starts, self._tie, sizes = np.unique(keys, True, True, True)
        self.sizes = sizes[self._tie]
        # A row that stands for several events takes the place of the middle one.
        middle = (1 - 1 / observed.copies[self.events]) / 2
        self.share = 1 - (np.arange(count) - self._starts[self._tie] + middle) / self.sizes
        """Efron's part of the tied rows that is still at risk."""
        self.weights = self.tied(observed.weights[self.events]) / self.sizes

    def tied(self, values: Floats) -> Floats:
        """Give each event the total of those at its time."""
        if len(self._starts) == len(self.events):
            return values
        return np.add.reduceat(values, self._starts, axis=-1).take(self._tie, axis=-1)

    def at_risk(self, series: Floats) -> Floats | float:
        """Give each event the total of the rows at risk, apart from those with its own time."""
        sums = [_running(series.take(order, -1)).take(counts, -1) for order, counts in self._later]
        return sums[0] - sums[1] if len(sums) > 1 else sums[0] if sums else 0.0

    def while_at_risk(self, values: Floats) -> Floats:
        """Give each row the total of those events: the transpose of `at_risk`."""
        running = _running(values)
        total = running.take(self._last, -1)
        return total - running.take(self._first, -1) if len(self._later) > 1 else total


def _beyond(ends: Ints, events: int) -> tuple[Ints, Ints]:
    """Return the rows from the latest end to the first, and how many end after each event."""
    order = np.argsort(-ends, kind="stable")
    return order, np.searchsorted(-ends[order], -np.arange(events))


def _running(series: Floats) -> Floats:
    found = np.empty((*series.shape[:-1], series.shape[-1] + 1))
    found[..., 0] = 0.0
    np.cumsum(series, axis=-1, out=found[..., 1:])
    return found


class _Partial(Curve):
    def __init__(self, sets: _RiskSets, weights: Floats, t: Floats) -> None:
        self._sets, self.weights, events = sets, weights, sets.events
        peak = t.max(axis=(-2, -1))[..., None]
        self._risk = weights * np.exp(t[..., 0, :] - peak)
        self._dying = weights[events] * np.exp(t[..., 1, events] - peak)
        self._total = np.maximum(
            sets.at_risk(self._risk) + sets.share * sets.tied(self._dying), TINY
        )
        self._hazard = sets.weights / self._total
        self._expected = self._accrued(self._hazard)
        self.diagonal, self.residual = self._expected, -self._expected
        self.residual[..., 1, events] += weights[events]

    def _accrued(self, steps: Floats) -> Floats:
        """Give each copy its risk weight times the steps at which it is at risk."""
        sets, found = self._sets, np.zeros((*steps.shape[:-1], 2, len(self.weights)))
        np.multiply(self._risk, sets.while_at_risk(steps), out=found[..., 0, :])
        found[..., 1, sets.events] = self._dying * sets.tied(sets.share * steps)
        return found

    def chances(self) -> tuple[Floats, Floats]:
        """Return the sum of each row's chances to have the event, and that of their squares."""
        sets, steps = self._sets, self._hazard**2 / self._sets.weights
        squares = self._risk**2 * sets.while_at_risk(steps)
        squares[sets.events] += self._dying**2 * sets.tied(sets.share**2 * steps)
        return self._expected.sum(axis=0) / self.weights, squares / self.weights

    def _means(self, series: Floats) -> Floats:
        """Return the weighted mean of each event's risk set."""
        sets = self._sets
        tied = sets.tied(self._dying * series[..., 1, :].take(sets.events, -1))
        return (sets.at_risk(self._risk * series[..., 0, :]) + sets.share * tied) / self._total

    def times(self, series: Floats) -> Floats:
        found = self._accrued(-self._hazard * self._means(series))
        found += self._expected * series
        return found

    def influence(self, series: Floats) -> Floats:
        sets, events = self._sets, self._sets.events
        found, means = -self.times(series).sum(axis=-2), sets.tied(self._means(series)) / sets.sizes
        found[..., events] += self.weights[events] * (series[..., 1, events] - means)
        return found

"""Least squares as a family, for the fits that are made of several regressions on few columns."""

from __future__ import annotations

import numpy as np

from eivci.core.arrays import Floats
from eivci.models.families.likelihood import Baseline, Curve, Exact, Likelihood, Observed


class Gaussian(Likelihood):
    """The corrected score is (y − z'β) z + Γβ. The response is in standard units."""

    ratio = "coefficient"
    worth = 1.0
    curved = False
    least_dispersion = 0.0

    def __init__(self, observed: Observed) -> None:
        self.observed, self.shift, self.lift = observed, np.zeros((1, 1)), np.zeros((1, 1))
        # A level's mean takes a share of each row's error.
        self.pull = observed.weights * (
            1 - observed.weights / observed.copies / observed.levels.sums(observed.weights)
        )

    def at(self, t: Floats) -> Curve:
        return _Squares(self.observed, t)

    def baseline(self, eta: Floats, q: Floats) -> Baseline:
        shares, rest = self.observed.weights / len(eta), self.observed.y - eta
        return Baseline(value := float(shares @ rest), shares * (rest - value), shares)

    def given_others(self, eta: Floats, q: Floats) -> Exact:
        observed = self.observed
        residual = self.at(eta[None]).residual[0] / observed.weights
        freedom = max(len(eta) - len(observed.levels), 1)
        return Exact(eta + residual, float(observed.weights @ residual**2) / freedom)


class _Squares(Curve):
    def __init__(self, observed: Observed, t: Floats) -> None:
        self._levels, self.weights = observed.levels, observed.weights
        self.diagonal = np.broadcast_to(self.weights, t.shape)
        self.residual = self.times(observed.y - t)

    def times(self, series: Floats) -> Floats:
        return self.weights * self._levels.centred(series, self.weights[None])

    def influence(self, series: Floats) -> Floats:
        return (self.residual * self._levels.centred(series, self.weights[None]))[..., 0, :]

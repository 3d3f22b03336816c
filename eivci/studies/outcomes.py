"""The cases, counts and times of a design that has a family."""

import numpy as np
from scipy import special, stats

from eivci.core.arrays import Floats
from eivci.studies.catalogue import EFFECT_SHARES, Design


class Outcomes:
    """Each row's luck is a standard normal value, which the rows of a cluster partly share.

    So the model holds for any one row, and its coefficients are those that a fit estimates.
    """

    def __init__(self, design: Design, luck: Floats, rng: np.random.Generator) -> None:
        self._design, self._luck = design, luck.copy()
        self._censoring = rng.exponential(0.05 if design.rare else 1.0, len(luck))

    def times(self, linear: Floats) -> Floats:
        """Return when each row left, given the design's x'β. The baseline hazard is 1."""
        waits = -special.log_ndtr(self._luck) / np.exp(EFFECT_SHARES["cox"] * linear)
        return np.minimum(waits, self._censoring)

    def counts(self, linear: Floats) -> Floats:
        """Return whether each row is a case or had its event, or else its count."""
        design, chance = self._design, special.ndtr(np.clip(self._luck, -7, 7))
        eta = EFFECT_SHARES[design.family] * linear
        if design.family == "cox":
            return (self.times(linear) < self._censoring).astype(float)
        if design.family == "logistic":
            return (1 - chance < special.expit(eta - (3.3 if design.rare else 0.5))).astype(float)
        means = np.exp(np.minimum(eta + (-3.0 if design.rare else 0.5), 20))
        if design.frailty:
            return stats.nbinom.ppf(chance, 2, 2 / (2 + means))
        return stats.poisson.ppf(chance, means)

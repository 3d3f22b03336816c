"""What it adds to a score's variance that Γ is itself an estimate, on so many degrees of freedom.

The score v'(C − E)u moves by v'(Ê − E)u. For Gaussian errors on ν degrees of freedom, an estimated
variance has a relative variance of 2/ν, and an estimated matrix follows Wishart's law.
"""

from dataclasses import dataclass

import numpy as np

from eivci.arrays import Floats, Ints
from eivci.dataset import Dataset, Reliability, Validation
from eivci.moments.noise import noisy_columns, validated_together

_SKEW = 4
"""An estimated variance is skewed, and the standard error shrinks with it. Student's t on ν/4
degrees of freedom has about the tail of ν/χ²_ν, on the side where the interval misses."""


@dataclass(frozen=True)
class EstimatedNoise:
    """In each method, `error` is E on `variables`, and v and u are (B, len(variables))."""

    source: Ints
    """(P,) variables with the same number have errors that rest on one estimate."""
    freedom: Floats
    """(P,) that estimate's degrees of freedom."""
    matrix: bool
    """Whether the covariances were estimated too."""
    in_scores: bool
    """Whether the estimate comes from these very rows, whose scores then carry its variance."""

    def _loadings(
        self, variables: Ints, error: Floats, v: Floats, u: Floats
    ) -> tuple[Floats, Floats]:
        """Return each score's response to one standard error of each estimate, and their ν."""
        _, first, places = np.unique(self.source[variables], return_index=True, return_inverse=True)
        sums, freedom = np.zeros((len(first), len(v))), self.freedom[variables[first]]
        np.add.at(sums, places, (v * (u @ error)).T)
        return sums.T * np.sqrt(2 / freedom), freedom

    def variance(
        self, variables: Ints, error: Floats, v: Floats, u: Floats
    ) -> tuple[Floats, Floats]:
        """Return the variance of each mean score, and Satterthwaite's term variance²/freedom."""
        if self.matrix:
            (with_v, with_u), freedom = (v @ error, u @ error), self.freedom.min()
            total = np.vecdot(with_v, v) * np.vecdot(with_u, u) + np.vecdot(with_v, u) ** 2
            variance = np.maximum(total, 0) / freedom
            return variance, variance**2 * _SKEW / freedom
        loadings, own = self._loadings(variables, error, v, u)
        return np.vecdot(loadings, loadings), loadings**4 @ (_SKEW / own)

    def covariance(self, variables: Ints, error: Floats, v: Floats, u: Floats) -> Floats:
        """Return the (B, B) covariance matrix of the mean scores."""
        if self.matrix:
            across = v @ error @ u.T
            return ((v @ error @ v.T) * (u @ error @ u.T) + across * across.T) / self.freedom.min()
        loadings, _ = self._loadings(variables, error, v, u)
        return loadings @ loadings.T


def estimated_noise(data: Dataset, size: int) -> EstimatedNoise | None:
    """Return how Γ was estimated, for `size` variables, or None if it is known or replicated."""
    noise, stated, p = data.noise, data.noise_freedom, len(data.names)
    source, freedom = np.arange(size), np.full(size, np.inf)
    if isinstance(noise, Validation):
        errors = data.z[:, noise.columns] - noise.true_values
        freedom[noise.columns] = np.maximum((~np.isnan(errors)).sum(axis=0) - 1, 1)
        matrix = validated_together(noise)
    elif stated is not None:
        freedom[:p], matrix = stated.freedom, stated.estimated == "matrix"
        if isinstance(noise, Reliability):
            # 1 − r has the relative variance (1 + r)²/ν, where r is a test–retest correlation.
            freedom[:p] *= 2 / (1 + noise.share) ** 2
        if stated.estimated == "one number":
            source[:], freedom[:] = 0, freedom.min()
    else:
        return None
    # A product's error rests on its parents' estimates, which are then taken as one.
    noisy = np.pad(noisy_columns(data), (0, size - p))
    for entry in data.shared:
        pair = [entry.first, entry.second]
        if noisy[pair].all() and source[entry.first] != source[entry.second]:
            joined = np.isin(source, source[pair])
            source[joined], freedom[joined] = source[entry.first], freedom[joined].min()
    return EstimatedNoise(source, freedom, matrix, isinstance(noise, Validation))

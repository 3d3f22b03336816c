"""Step 3 in closed form, and the sums of its scores over the rows.

With u = e_y − β and v = e_j − μʲ, the score is ψ_i = v'G_i u. Its slope in β_j is −v'G_i e_j, so
the estimate and the scores at the estimate both follow from these two forms at the initial fit.
"""

import numpy as np

from eivci.arrays import Floats
from eivci.inference.bootstrap import Multipliers
from eivci.inference.sampling import Units
from eivci.moments.contrasts import Contrasts
from eivci.moments.corrected import Moments
from eivci.moments.sparse import Sparse, spans
from eivci.nuisance.refit import DEPENDENT

_GROUP = 64
"""Targets per dense product. Their supports are merged, so a larger group wastes arithmetic."""


class Scores:
    """For one `u`, and one `v` and one a of M − aD per target. Arrays have an entry per target."""

    def __init__(self, moments: Moments, u: Sparse, v: Sparse, weight: Floats) -> None:
        self._groups = spans(len(v), _GROUP)
        self._deviations = []
        plain, exact, start = np.empty((3, len(v))), np.empty((3, len(v))), np.empty(len(v))
        for group in self._groups:
            contrasts = Contrasts(u, v[group])
            products, corrected = moments.blocks(contrasts.variables)
            self._deviations.append(moments.deviations(contrasts, products))
            plain[:, group], exact[:, group] = contrasts.forms(products), contrasts.forms(corrected)
            start[group] = -contrasts.u[contrasts.j]

        self.residual = float(contrasts.u @ products @ contrasts.u)
        """u'Mu, and below, u'Gu."""
        self.corrected_residual = float(contrasts.u @ corrected @ contrasts.u)
        residuals = moments.series(u)
        self.skewness = (
            float(residuals**2 @ residuals) / moments.n / max(self.residual, DEPENDENT) ** 1.5
        )
        """Of the response's residual, u'z_i."""
        self.design_effect = np.ones(len(v))
        if clustering := moments.clustering:
            totals = np.bincount(clustering.codes, residuals).astype(float)[None]
            likeness = clustering.likeness(totals, np.array([self.residual]))
            self.design_effect = clustering.design_effect(likeness)[0, v.index[:, 0]]
        self.mean, self.slope, _ = plain - weight * (plain - exact)
        """The mean score at the initial fit, and Σ̂_j."""
        self.own = plain[2]
        """v'Mv: the observed variation that the target has of its own."""
        self.identified = (self.slope > DEPENDENT / 10) & (self.own > DEPENDENT)
        self._step = self.mean / np.where(self.identified, self.slope, np.inf)
        self.estimate = start + self._step

    def add_up(self, units: Units, multipliers: Multipliers | None) -> "Sums":
        """Pass once over the rows, so that the scores are never held for all of them."""
        sums = Sums(len(self.mean))
        for chunk in units.chunks():
            block = np.empty((len(self.mean), chunk.size))
            for group, deviations in zip(self._groups, self._deviations, strict=True):
                score, slope, curvature, own, cubes = chunk.totals(deviations)
                sums.initial[group] += np.vecdot(score, score)
                sums.curvature[group] += np.vecdot(curvature, curvature)
                sums.own[group] += np.vecdot(own, own)
                sums.cubes[group] += cubes.sum(axis=1)
                slope *= self._step[group, None]
                np.subtract(score, slope, out=block[group])
            sums.score += np.vecdot(block, block)
            if multipliers is not None:
                draws = block @ multipliers.of(chunk)
                sums.draws = sums.draws + draws if chunk.number else draws
        return sums


class Sums:
    """Sums of squares over the units, by target."""

    def __init__(self, count: int) -> None:
        self.score = np.zeros(count)
        """Of the centred scores at the estimate."""
        self.initial = np.zeros(count)
        """Of the centred scores at the initial fit."""
        self.curvature = np.zeros(count)
        """Of v'(G_i − G)v: the influence on Σ̂_j, once μ̂ʲ is counted as estimated too."""
        self.own = np.zeros(count)
        """Of (v'z_i)²."""
        self.cubes = np.zeros(count)
        """Not squares: the sum of (v'z_i)³."""
        self.draws: Floats = np.zeros((count, 0))
        """Not squares: the scores times the multipliers, (B, draws)."""

"""Step 3 in closed form, and the scores at its solution, for a group of targets.

With u = e_y − β and v = e_j − μʲ, the score is ψ_i = v'G_i u. Its slope in β_j is −v'G_i e_j, so
the estimate and the scores at the estimate both follow from these two forms at the initial fit.
"""

import numpy as np

from eivci.arrays import Floats
from eivci.inference.sampling import Chunk
from eivci.moments.corrected import Moments
from eivci.moments.gaps import Contrasts
from eivci.moments.sparse import Sparse, distinct
from eivci.nuisance.refit import DEPENDENT


class Scores:
    """`u` is one vector and `v` one per target, whose first index is the target.

    `weight` is each target's a in M − aD. All results have one entry per target.
    """

    def __init__(self, moments: Moments, u: Sparse, v: Sparse, weight: Floats) -> None:
        variables = distinct(u.index, v.index)
        targets = np.searchsorted(variables, v.index[:, 0])
        contrasts = Contrasts(variables, v.dense(variables), u.dense(variables)[0], targets)
        products, corrected = moments.blocks(variables)
        self._at = moments.deviations(contrasts, products)

        plain, exact = contrasts.forms(products), contrasts.forms(corrected)
        self.mean, self.slope = (m - weight * (m - g) for m, g in zip(plain, exact, strict=True))
        """The mean score at the initial fit, and Σ̂_j."""
        self.own = ((contrasts.v @ products) * contrasts.v).sum(axis=1)
        """v'Mv: the observed variation that the target has of its own."""
        self.identified = (self.slope > DEPENDENT / 10) & (self.own > DEPENDENT)
        self.step = np.where(
            self.identified, self.mean / np.where(self.identified, self.slope, 1), 0
        )
        self.estimate = self.step - contrasts.u[targets]
        self.residual = float(contrasts.u @ products @ contrasts.u)
        """u'Mu, and below, the same of G."""
        self.corrected_residual = float(contrasts.u @ corrected @ contrasts.u)

    def by_unit(self, chunk: Chunk) -> tuple[Floats, ...]:
        """Return the centred scores at the estimate, the centred slopes, and (v'z)², (B, units)."""
        return chunk.totals(self._by_row)

    def _by_row(self, rows: slice) -> tuple[Floats, ...]:
        score, slope, own = self._at(rows)
        score -= self.step[:, None] * slope
        return score, slope, np.square(own, out=own)

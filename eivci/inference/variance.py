"""The sandwich variance of the scores, and what keeps it honest in small or skewed samples."""

from dataclasses import dataclass

import numpy as np

from eivci.arrays import Bools, Floats, Ints
from eivci.inference.sampling import Units
from eivci.inference.scores import Scores, Sums
from eivci.moments.corrected import Moments
from eivci.moments.sparse import Sparse
from eivci.nuisance.refit import DEPENDENT, fuller_weight
from eivci.settings import Settings

_FEW_ROWS = 20
_SKEWED = 0.02
"""A skewness of the mean score that puts a third more into the far tail of its statistic."""
_COLLAPSED = 0.6
_ROUNDING = 1e-20
"""After an exact fit the scores are rounding errors, and would make noise look significant."""


@dataclass(frozen=True)
class Spread:
    variance: Floats
    """Of a score: σ̂_j² Σ̂_j²."""
    strength: Floats
    fragile: Bools
    """The variance rests on a few rows."""


def spread_of(
    moments: Moments,
    settings: Settings,
    units: Units,
    scores: Scores,
    sums: Sums,
    fits: Sparse,
    searched: Ints,
) -> Spread:
    """`fits` are the μ̂ʲ, and `searched` counts the columns that were selected for each."""
    n, factor = moments.n, np.ones(len(fits))
    if settings.refit:
        factor = _small_sample(moments, fits, searched, scores.design_effect)
    if units.codes is not None:
        factor *= units.count / (units.count - 1)
    plug_in = sums.initial / n + scores.mean**2 if settings.plug_in == "initial" else sums.score / n
    # The sandwich variance can collapse when a few rows hold a column's own variation, as the fit
    # passes close to them, and when the scores are skewed, as for a rare marker with no case among
    # its carriers. The classical variance is a floor then.
    few = (n * scores.own) ** 2 < min(_FEW_ROWS, units.count / 10) * sums.own
    own_skewness = sums.cubes / n / np.maximum(scores.own, DEPENDENT) ** 1.5
    skewed = np.abs(own_skewness * scores.skewness) > _SKEWED * np.sqrt(units.count)
    floor = np.where(few | skewed, scores.own * scores.residual, 0.0)
    if settings.refit:
        plug_in = np.maximum(plug_in, floor)
    return Spread(
        np.maximum(plug_in * factor, _ROUNDING),
        scores.slope * n / np.sqrt(np.maximum(sums.curvature * factor, _ROUNDING)),
        few | (plug_in < _COLLAPSED * floor),
    )


def _small_sample(moments: Moments, fits: Sparse, searched: Ints, effect: Floats) -> Floats:
    """Return the factor on the variance. Kept columns only take their degrees of freedom."""
    selected = fits.sizes_beyond(moments.keep)
    rows = moments.n - (fits.sizes - selected)
    # A column found by search fits the noise better than one named beforehand, and counts thrice.
    cost = selected + 2 * searched + 2
    # Clustered rows are worth fewer independent ones. That estimate is rough, so it is bounded.
    cost = np.maximum(cost, np.minimum(cost * effect, rows / 2))
    return moments.n * rows / np.maximum(rows - cost, 1) ** 2


def residual_statistic(moments: Moments, units: Units, initial: Sparse) -> tuple[float, float]:
    """Return the corrected residual variance of y over its standard error, and u'Mu."""
    u = initial.residuals(np.array([moments.y]))
    scores = Scores(moments, u, u, fuller_weight(initial.sizes, moments.n))
    squares = max(scores.add_up(units, None).curvature[0], _ROUNDING)
    return float(scores.mean[0] * moments.n / np.sqrt(squares)), scores.residual

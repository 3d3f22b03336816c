"""Error that repeated runs of one pooled sample show.

A few runs say little of one column's variance. So the variances are shrunk toward one law, as by
Smyth (2004), and each keeps the uncertainty that is left.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from eivci.core import tuning
from eivci.core.arrays import Floats, Ints
from eivci.core.wording import counted
from eivci.dataset import Noise
from eivci.noise.stated import KnownError, OtherSample


@dataclass(frozen=True)
class PooledRuns(KnownError):
    """`gamma` has the posterior means, and `study` the degrees of freedom of their spread."""

    runs: int = 0

    def with_exact(self, count: int) -> Noise:
        return replace(
            self,
            gamma=np.pad(self.gamma, (0, count)),
            study=self.study and self.study.with_exact(count),
        )

    def describe(self) -> str:
        return f"{self.runs:,} QC runs of {counted(len(self.noisy()), 'column')}"


def pooled_runs(runs: Floats, columns: Ints, observed: Floats, p: int) -> PooledRuns:
    """`runs`, (m, q), vary in each of `columns`. `observed` has the samples' variances."""
    variances, own = np.nanvar(runs, axis=0, ddof=1), (~np.isnan(runs)).sum(axis=0) - 1.0
    if len(columns) >= tuning.FEWEST_SHRUNK:
        centre, prior = _prior(variances, own, observed)
        # The posterior is a scaled inverse χ². These are its mean, and twice its squared precision.
        total = np.maximum(prior + own, 6)
        variances, own = (
            (prior * centre + own * variances) / (prior + own) * total / (total - 2),
            total - 4,
        )
    gamma, freedom = np.zeros(p), np.full(p, np.inf)
    gamma[columns], freedom[columns] = variances, own
    return PooledRuns(gamma, OtherSample(freedom, "by column"), len(runs))


def _prior(variances: Floats, freedom: Floats, observed: Floats) -> tuple[Floats, float]:
    """Return the scale of each column's prior, and its degrees of freedom.

    The scale follows a power of the column's observed variance, from 0 to 1: columns may share a
    size of error, or have other units and share a reliability.
    """
    from scipy.optimize import brentq
    from scipy.special import digamma, polygamma

    logs, q = np.log(variances) - digamma(freedom / 2) + np.log(freedom / 2), len(variances)
    sizes = np.log(observed) - np.log(observed).mean()
    trend = logs.mean() + np.clip(sizes @ logs / (sizes @ sizes + 1e-300), 0, 1) * sizes
    spread = float((logs - trend) @ (logs - trend)) / (q - 2)
    # The law is estimated too, so its spread is taken one standard error high.
    between = max(spread - float(polygamma(1, freedom / 2).mean()), 0) + spread * np.sqrt(
        2 / (q - 2)
    )
    half = float(np.exp(brentq(lambda x: polygamma(1, np.exp(x)) - max(between, 1e-6), -20, 20)))
    return np.exp(trend + digamma(half) - np.log(half)), 2 * half

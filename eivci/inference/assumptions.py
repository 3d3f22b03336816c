"""Warnings about the data that need no regression."""

from collections.abc import Iterator

import numpy as np

from eivci.arrays import Floats
from eivci.dataset import Dataset, Replicates
from eivci.errors import counted, some
from eivci.inference.pairs import Pairs
from eivci.inference.reference import FALSE_ALARM, alarm_bound
from eivci.inference.sampling import Units
from eivci.moments.corrected import Moments
from eivci.moments.gaps import Pooled
from eivci.moments.noise import replicate_deviations
from eivci.moments.sparse import spans
from eivci.nuisance.fits import least_correlation
from eivci.streaming.matrix import combined

_FEW_CLUSTERS = 40
_FEW_BLOCKS = 8
_FEW_REPLICATES = 30
_CLEAR_CORRELATION = 0.1


def check_assumptions(data: Dataset, moments: Moments, units: Units, pairs: Pairs) -> list[str]:
    """Return a warning for each assumption that visibly fails."""
    return [
        *_uneven_gaps(data, moments),
        *_seldom_together(data, pairs),
        *_mostly_missing(data, moments),
        *_few_replicates(data),
        *_correlated_replicates(data),
        *_uncentred_graph(data, moments),
        *_clusters(data, units, moments.weighting.weights),
        *_few_rows(moments),
    ]


def _uneven_gaps(data: Dataset, moments: Moments) -> Iterator[str]:
    observed, n = moments.variables.observed, moments.n
    if not isinstance(moments.gaps, Pooled) or observed is None:
        return
    from scipy.special import bdtr, bdtrc, chdtrc

    pool = np.flatnonzero(moments.gaps.share < 1)
    counts = moments.variables.counts[pool]
    rate = counts.mean() / n
    tails = 2 * np.minimum(bdtr(counts, n, rate), bdtrc(counts - 1, n, rate))
    # Independent gaps make each row's count binomial; gaps that come together spread it out.
    variance = len(pool) * rate * (1 - rate)
    spread = (
        (combined((moments.gaps.share < 1).astype(float), observed) - len(pool) * rate) ** 2
    ).sum() / variance
    if tails.min() < FALSE_ALARM / len(pool):
        odd = tails.argmin()
        found = (
            f"{data.names[pool[odd]]!r} lacks {1 - counts[odd] / n:.0%} of its values "
            f"against {1 - rate:.0%} overall"
        )
    elif spread > 1.5 * n and chdtrc(n - 1, spread) < FALSE_ALARM / 10:
        found = "columns tend to be missing in the same rows"
    else:
        return
    yield (
        f"`missing='pooled'` assumes independent gaps at one rate, but {found}. "
        "Estimates are biased then: use `missing='anchored'` or pairwise."
    )


def _seldom_together(data: Dataset, pairs: Pairs) -> Iterator[str]:
    if found := pairs.worst():
        count, first, second, rows = found
        often = "never observed together" if not rows else f"together in {counted(rows, 'row')}"
        yield (
            f"Some columns are seldom or never observed together: {counted(count, 'pair')} in "
            f"fewer than {pairs.fewest} rows ({data.names[first]!r} and {data.names[second]!r} are "
            f"{often}). The data cannot adjust one for the other. Drop the columns with most gaps."
        )


def _mostly_missing(data: Dataset, moments: Moments) -> Iterator[str]:
    counts = moments.variables.counts
    found = np.flatnonzero(moments.usable & (3 * counts < moments.n))
    if len(found):
        names = [data.names[j] for j in found[np.argsort(counts[found], kind="stable")]]
        yield (
            f"Over two thirds of the values are missing in {counted(len(found), 'column')}: "
            f"{some(names, 3)}. So few rows may not show that such a column matters, and then the "
            "estimates of its correlates are biased. Adjusting for it widens their intervals. "
            "Compare with a run that has it in `keep`, and one that has it in `drop`."
        )


def _few_replicates(data: Dataset) -> Iterator[str]:
    if not isinstance(data.noise, Replicates):
        return
    repeats = np.maximum((~np.isnan(data.noise.readings)).sum(axis=0) - 1, 0).sum(axis=0)
    names = [data.names[j] for j in data.noise.columns[repeats < _FEW_REPLICATES]]
    if names:
        yield (
            f"The error variance of {some(names, 3)} rests on as few as "
            f"{counted(int(repeats.min()), 'repeated reading')}. With under {_FEW_REPLICATES}, "
            "intervals are too narrow. See how much it matters with `eivci.sensitivity()`."
        )


def _uncentred_graph(data: Dataset, moments: Moments) -> Iterator[str]:
    """A fit's residual shows whether it needs an intercept. A graph has too many to look at."""
    if data.y is not None or (moments.usable & moments.variables.constant).any():
        return
    means = moments.variables.values[: moments.p] @ moments.weighting.root / moments.n
    sizes = np.abs(means) * np.sqrt(moments.effective_rows)
    if names := [data.names[j] for j in np.flatnonzero(sizes > alarm_bound(len(data.names)))]:
        yield (
            f"With `intercept=False`, means away from 0 pass for edges, and {some(names, 3)} have "
            "such means. Fit the intercept, or centre the data first."
        )


def _correlated_replicates(data: Dataset) -> Iterator[str]:
    if not isinstance(data.noise, Replicates) or len(data.noise.columns) < 2:
        return
    deviations, counts = replicate_deviations(data.noise.readings)
    # A reading that runs high in every row shifts the means, and says nothing of the errors.
    informative = ~np.isnan(data.noise.readings) & (counts > 1)
    shifts = deviations.sum(axis=1) / np.maximum(informative.sum(axis=1), 1)
    deviations = (deviations - shifts[:, None]) * informative
    deviations /= np.maximum(np.abs(deviations).max(axis=(0, 1)), 1e-300)
    q = deviations.shape[2]
    flat = deviations.reshape(-1, q)
    bound, best = alarm_bound(q * min(q - 1, 2000) // 2), (0.0, 0, 0)
    for part in spans(q, 2000):
        block = flat[:, part]
        cross, squares = block.T @ block, block**2
        sizes = np.sqrt(np.diag(cross)) + 1e-300
        # A cell's deviations sum to 0, which at most doubles the variance of a sum of products.
        clear = np.triu(cross**2 > 2 * bound**2 * (squares.T @ squares), 1)
        correlation = np.where(clear, cross / sizes / sizes[:, None], 0)
        j, k = np.unravel_index(np.abs(correlation).argmax(), correlation.shape)
        if abs(correlation[j, k]) > abs(best[0]):
            best = float(correlation[j, k]), part.start + int(j), part.start + int(k)
    if abs(best[0]) >= _CLEAR_CORRELATION:
        first, second = (data.names[data.noise.columns[place]] for place in best[1:])
        yield (
            f"The replicate errors of {first!r} and {second!r} are correlated ({best[0]:.2f}). "
            "`replicates` assumes that errors are independent across columns, so these estimates "
            "may be biased. Give the errors' whole covariance matrix to `gamma` to allow for it."
        )


def _clusters(data: Dataset, units: Units, weights: Floats) -> Iterator[str]:
    if units.codes is None:
        return
    sizes = np.bincount(units.codes, weights).astype(float)
    effective = units.n**2 / float(sizes @ sizes)
    if data.lags is not None:
        if effective < _FEW_BLOCKS:
            yield (
                f"{counted(data.lags, 'lag')} are many for {units.n:,} rows, so the standard "
                "errors are themselves very uncertain. Give `newey_west` fewer."
            )
    elif effective < _FEW_CLUSTERS:
        uneven = (
            f", as uneven as {effective:.0f} equal ones" if effective < 0.8 * len(sizes) else ""
        )
        yield (
            f"There are only {len(sizes):,} clusters{uneven}. With fewer than {_FEW_CLUSTERS}, "
            "intervals can be too narrow despite the small-sample factor and Student's t."
        )


def _few_rows(moments: Moments) -> Iterator[str]:
    n, p = moments.effective_rows, int(moments.usable.sum())
    least, kind = least_correlation(n, p), "rows" if n == moments.n else "effective rows"
    if p > n and least > 1 / 3:
        yield (
            f"{n:,} {kind} are few for {p:,} covariates: selection sees only partial correlations "
            f"above about {least:.2f}. Weaker effects are not adjusted for, and then the band can "
            "miss far more often than it should. Put known confounders in `keep`."
        )

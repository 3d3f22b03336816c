"""Warnings about the data that need no regression."""

from collections.abc import Iterator

import numpy as np

from eivci.checks.gaps import Pairs, informative_gaps
from eivci.core.arrays import Bools, Floats, Ints, spans
from eivci.core.statuses import STATUS
from eivci.core.wording import counted, some
from eivci.dataset import Dataset, Replicates
from eivci.design.units import Units
from eivci.errors import InputError
from eivci.inference.reference import FALSE_ALARM, alarm_bound
from eivci.matrix import combined, mixed
from eivci.matrix.sparse import Sparse, distinct
from eivci.models.scores import Residual
from eivci.moments.corrected import Moments
from eivci.noise.anchored import Anchored
from eivci.noise.gaps import Pooled
from eivci.noise.kinds import replicate_deviations
from eivci.selection.fits import least_correlation

_FEW_CLUSTERS = 40
_FEW_BLOCKS = 8
_FEW_REPLICATES = 30
_CLEAR_CORRELATION = 0.1
_COLUMN_ADVICE = {
    "unidentified": "with no more variance than the stated error; left in as an exact "
    "control, but check that the error is a variance in the units of the data",
    "duplicate": "equal to another up to scale and shift, so that the data cannot tell their "
    "effects apart; one of each set stays as a control, and `drop` of the rest gives it their "
    "joint effect",
    "constant": "with only one value",
    "empty": "with fewer than three values",
}
_CLEAR = 3.1
_HARMFUL = 0.1
"""A correlation between consecutive scores that adds a fifth to the variance of their sum."""
_MOST_MISSED = 0.25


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


def column_faults(moments: Moments) -> Ints:
    """Return a status code for each variable."""
    variables = moments.variables
    faults = np.where(moments.drowned, STATUS["unidentified"], STATUS["ok"])
    for status, columns in moments.faults.items():
        faults[columns] = np.maximum(faults[columns], STATUS[status])
    faults[variables.constant & ~moments.usable & (faults == STATUS["ok"])] = STATUS["constant"]
    faults[variables.empty] = STATUS["empty"]
    faults[moments.p :] = STATUS["ok"]
    return faults


def column_doubts(data: Dataset, moments: Moments) -> tuple[Ints, list[str]]:
    """Return a status code for each variable that leaves it an estimate, and further warnings."""
    doubts = np.zeros(len(moments.scale), np.intp)
    informative = list(informative_gaps(data, moments))
    found: list[tuple[Ints | slice | int, str]] = [
        (one.columns, "selective") for one in informative
    ]
    everything = None if moments.responses else moments.p
    found += [(slice(None) if j == everything else j, status) for j, status in data.doubts.items()]
    if isinstance(moments.gaps, Anchored):
        unseen = moments.gaps.anchoring.unseen
        found.append((unseen[unseen < moments.p], "unpaired"))
    for columns, status in found:
        doubts[columns] = np.maximum(doubts[columns], STATUS[status])
    return doubts, [one.warning for one in informative]


def refuse_uncentred_gaps(data: Dataset, moments: Moments) -> None:
    """Refuse to refit when a gap, which counts as 0, is far from its column's values."""
    if data.missing == "anchored":
        return
    values, counts = moments.variables.values, np.maximum(moments.variables.counts, 1)
    # The observed cells' squared mean, as a share of their mean square.
    share = (values @ moments.weighting.root) ** 2 / counts / moments.n
    if found := [data.names[j] for j in np.flatnonzero((counts < moments.n) & (share > 0.8))]:
        raise InputError(
            f"{data.source}: with `intercept=False`, gaps cannot be corrected for in columns whose "
            f"mean is far from 0: {some(found, 3)}. Fit the intercept, or use `missing='anchored'` "
            "or drop."
        )


def refuse_swallowed(data: Dataset, moments: Moments) -> None:
    """Refuse a response or a term of which the absorbed effects leave nothing."""
    constant, names = moments.variables.constant, [*data.names, *data.response_names]
    for j in [*moments.responses, *data.terms] if data.absorbed else []:
        if constant[j]:
            option = "terms" if j in data.terms else "y"
            raise InputError(
                f"`{option}`: {names[j]!r} does not vary within the levels of "
                f"{some(list(data.absorbed))}, so the effects in `absorb` swallow it. "
                "Leave out one or the other."
            )


def column_warnings(data: Dataset, faults: Ints) -> list[str]:
    """Warn of faulty columns, in S or not."""
    warnings = []
    for status, advice in _COLUMN_ADVICE.items():
        found = [data.names[j] for j in np.flatnonzero(faults == STATUS[status])]
        if status == "constant" and data.absorbed:
            advice = "with no variation beyond the effects in `absorb`, and so with no estimate"
        if found:
            warnings.append(f"{counted(len(found), 'column')} ({status}) {advice}: {some(found)}.")
    return warnings


def serially_correlated(residual: Residual, v: Sparse, lags: int | None) -> Bools:
    """Return the targets whose own variation v and the residual both persist from row to row.

    With a Newey–West variance over `lags`, only what persists beyond its reach counts.
    """
    moments = residual.moments
    found, values = np.zeros(len(v), bool), moments.variables.values
    if moments.clustering is not None and lags is None:
        return found
    of_residual = float(_lag_one(residual.series[None])[0])
    steps = np.diff(moments.weighting.unweighted(values[residual.response])).round(12)
    # Sorting by the response makes neighbours alike, but leaves the sample what it was.
    by_response = min((steps > 0).mean(), (steps < 0).mean()) < 0.01
    if by_response or of_residual < max(_HARMFUL, _CLEAR / np.sqrt(moments.n)):
        return found
    for part in spans(len(found), min((1 << 21) // moments.n, 64)):
        variables = distinct(v[part].index)
        series = mixed(v[part].dense(variables), values, variables)
        link = np.clip(of_residual * _lag_one(series), 0, 0.999)
        if lags:
            # The share of an autoregressive score's variance that Bartlett's weights miss.
            missed = 2 * link * (1 - link ** (lags + 1)) / ((1 - link**2) * (lags + 1))
            found[part] = missed > _MOST_MISSED
        else:
            found[part] = link > _HARMFUL
    return found


def _lag_one(series: Floats) -> Floats:
    return np.vecdot(series[:, 1:], series[:, :-1]) / np.maximum(np.vecdot(series, series), 1e-300)

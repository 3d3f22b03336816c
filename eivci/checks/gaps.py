"""Signs that missing values are not as the chosen treatment assumes, or are too many."""

from collections.abc import Callable, Iterator
from functools import partial, singledispatch

import numpy as np
from numpy.typing import NDArray

from eivci.core import tuning
from eivci.core.arrays import Bools, Floats, Ints, spans
from eivci.core.statuses import Finding
from eivci.core.wording import counted, some
from eivci.dataset import Dataset
from eivci.inference.reference import alarm_bound
from eivci.matrix import (
    Cells,
    Matrix,
    by_rows,
    combined,
    gap_counts,
    in_window,
    scan,
    squared,
    windows,
    zeros_like,
)
from eivci.matrix.sparse import distinct
from eivci.moments.corrected import Moments
from eivci.noise.anchored import Anchored, Anchoring
from eivci.noise.anchors import AnchorFit, regressions
from eivci.noise.gaps import Gaps, Pooled

_BLOCK_CELLS = 1 << 20
_ADVICE = "Compare with `missing='drop'`, and with a run without these columns."


@singledispatch
def gap_findings(gaps: Gaps, data: Dataset, moments: Moments) -> Iterator[Finding]:
    """Check what a treatment assumes. Unless it has a check of its own, that is pure chance."""
    return _not_completely_at_random(data, moments)


@gap_findings.register
def _(gaps: Pooled, data: Dataset, moments: Moments) -> Iterator[Finding]:
    yield from _not_completely_at_random(data, moments)
    yield from map(Finding, _uneven_gaps(data, moments))


@gap_findings.register
def _(gaps: Anchored, data: Dataset, moments: Moments) -> Iterator[Finding]:
    if len(examined := _examined(moments)[1]):
        yield from _beyond_anchors(data, moments, gaps.anchoring, examined)


def _examined(moments: Moments) -> tuple[Ints, Ints]:
    """Return the columns with gaps, and those with most, as many as can be compared with all."""
    counts, n = moments.variables.counts, moments.n
    gappy = np.flatnonzero(moments.usable & (counts < n))
    examined = gappy[counts[gappy] <= n - tuning.FEWEST_GAPS]
    most = tuning.GAP_PAIRS // len(counts) + 10
    return gappy, examined[np.argsort(counts[examined], kind="stable")[:most]]


def _named(data: Dataset, columns: Ints, sizes: Floats, bound: float) -> tuple[Ints, str]:
    """Return the columns whose statistic passes the bound, clearest first, and words for them."""
    failed = columns[np.argsort(-sizes, kind="stable")[: (sizes > bound).sum()]]
    names = some([data.names[j] for j in failed], 3)
    largest = sizes.max(initial=0)
    return failed, f"{counted(len(failed), 'column')}: {names} (largest |z| {largest:.1f})"


def _not_completely_at_random(data: Dataset, moments: Moments) -> Iterator[Finding]:
    gappy, examined = _examined(moments)
    if not len(gappy):
        return
    observed, n = moments.variables.observed, moments.n
    values = moments.weighting.unweighted(moments.variables.values)
    assert observed is not None
    failed = gappy[:0]
    for response, name in zip(moments.responses, data.response_names, strict=True):
        # Ranks keep the test's level when y is skewed and the gaps are few.
        y, ordered = values[response], np.sort(values[response])
        ranks = (np.searchsorted(ordered, y, "left") + np.searchsorted(ordered, y, "right")) / 2
        ranks = (ranks - ranks.mean()) / max(ranks.std(), 1e-12)
        totals = by_rows(observed, partial(np.dot, b=ranks[:, None]), 1, "ranks", ranks)[gappy, 0]
        counts = moments.variables.counts[gappy]
        sizes = np.abs(totals) / np.sqrt(counts * (n - counts) / (n - 1))
        bound = alarm_bound(len(gappy) * len(moments.responses))
        (failed, where), cause = _named(data, gappy, sizes, bound), name
        if len(failed):
            break
    if not len(failed) and len(examined):
        marks, counts = zeros_like(values, len(examined)), moments.variables.counts
        for part in spans(len(examined), _BLOCK_CELLS // n):
            marks[part] = observed[examined[part]] - counts[examined[part], None] / n
        means = values @ np.ones(n) / np.maximum(counts, 1)

        def centred(block: Floats, part: slice, rows: slice) -> Floats:
            return block - means[part, None] * observed[part, rows]

        links = _links(moments, marks, values, centred)[:, : moments.p]
        # A level with few rows often has none of the gaps, which the sandwich takes for certainty.
        levels, shares = moments.fixed.index, 1 - counts[examined, None] / n
        rows = n / np.abs(values[levels]).max(axis=1, initial=1) ** 2
        links[:, levels] *= rows * shares >= tuning.FEWEST_GAPS
        failed, where = _named(data, examined, links.max(axis=1), alarm_bound(links.size))
        cause = data.names[int(links.max(axis=0).argmax())]
    if len(failed):
        yield Finding(
            f"The gaps are not random: being missing predicts {cause!r} in {where}. "
            f"`missing={data.missing!r}` assumes that gaps are missing completely at random, so "
            "estimates may be biased. `missing='anchored'` lets them depend on the response and on "
            "complete columns."
        )


def _links(
    moments: Moments,
    first: Matrix,
    second: Matrix,
    centred: Callable[[Floats, slice, slice], Floats] = lambda block, part, rows: block,
) -> Floats:
    """Return |z| for the product of each pair of centred series, with a sandwich variance."""
    sums, variance = np.zeros((2, len(first), len(second)))

    def add(rows: slice, own: Floats, squares: Floats, block: Floats, part: slice) -> None:
        block = centred(block, part, rows)
        sums[:, part] += own @ block.T
        variance[:, part] += squares @ (block**2).T

    for rows in windows(second):
        work = partial(add, rows, own := in_window(first, rows)[:], own**2)
        scan(in_window(second, rows), work, [sums, variance], "links", own, beside=len(own))
    if (effects := moments.design_effects).ways:
        likeness = by_rows(first, effects.likeness_of, effects.ways, "likeness")
        others = np.empty((len(second), effects.ways))

        def liken(block: Floats, part: slice) -> None:
            others[part] = effects.likeness_of(centred(block, part, slice(None)))

        scan(second, liken, [others], "likeness")
        variance *= effects.of(likeness, others)
    return np.abs(sums) / np.sqrt(np.maximum(variance, 1e-12))


def _beyond_anchors(
    data: Dataset, moments: Moments, anchoring: Anchoring, examined: Ints
) -> Iterator[Finding]:
    values, residuals = map(
        moments.weighting.unweighted, (moments.variables.values, anchoring.residuals)
    )
    slots = np.searchsorted(anchoring.gappy, examined)
    unexplained, misfit = zeros_like(values, len(slots)), np.empty(len(slots))
    for part in spans(len(slots), _BLOCK_CELLS // moments.n):
        seen, anchors = anchoring.seen[slots[part]], anchoring.anchors[slots[part]]
        for rows, chance in regressions(values, seen.astype(float), np.ones_like(seen), anchors):
            own = np.arange(part.start, part.stop)[rows]
            unexplained[own] = chance.residuals
            misfit[own] = _misfit(chance, residuals[slots[own]], seen[rows])
    links = _links(moments, unexplained, residuals)[:, :-1]
    failed, where = _named(data, examined, links.max(axis=1), alarm_bound(2 * links.size))
    if len(failed):
        cause = data.names[anchoring.gappy[links.max(axis=0).argmax()]]
        yield Finding(
            f"The gaps are not random: in {where}, being missing depends on a column that has gaps "
            f"itself, such as {cause!r}. `missing='anchored'` allows only for complete ones, so "
            f"estimates may be biased. {_ADVICE}",
            "selective",
            failed.tolist(),
        )
    failed, where = _named(data, examined, misfit, alarm_bound(4 * len(examined)))
    if len(failed):
        yield Finding(
            f"The gaps are not random, and the other rows stand in poorly for them, in {where}. "
            "`missing='anchored'` needs such a column to be linear in the complete variables, with "
            "an even spread, and it is not. Estimates may be biased. Transform it if it is skewed. "
            + _ADVICE,
            "selective",
            failed.tolist(),
        )


def _misfit(chance: AnchorFit, residuals: Floats, seen: Bools) -> Floats:
    """Return |z| for a curve, or an uneven spread, along the chance of being observed.

    It is 0 unless the gaps clearly follow the anchors, and the misfit would move the column's
    mean or variance by more than their standard errors.
    """
    n, counts = seen.shape[1], seen.sum(axis=1)
    index = chance.fitted - chance.fitted.mean(axis=1, keepdims=True)
    explained = np.vecdot(index, index) / np.maximum(
        np.vecdot(chance.residuals, chance.residuals), 1e-9
    )
    terms = chance.rank - 1
    follows = explained * (n - chance.rank) > terms + 4 * np.sqrt(2 * terms) + 4

    residuals = residuals / np.sqrt(np.vecdot(residuals, residuals) / counts + 1e-300)[:, None]
    curve = index**2 - AnchorFit(chance.anchors, index**2, seen).fitted
    slope = index - (np.vecdot(index, seen) / counts)[:, None]
    # Absolute residuals show an uneven spread even where the tails are heavy.
    sizes = (
        np.abs(residuals) * (counts / np.maximum(np.abs(residuals).sum(axis=1), 1e-300))[:, None]
    )
    found = np.zeros(len(seen))
    for term, series in (curve, residuals), (slope, (sizes - 1) * seen):
        products = term * series
        shift = products.sum(axis=1) / (np.vecdot(term**2, seen) + 1e-300) * term.mean(axis=1)
        z = np.abs(products.sum(axis=1)) / np.sqrt(np.vecdot(products, products) + 1e-12)
        found = np.maximum(found, z * (np.abs(shift) * np.sqrt(counts) > 1))
    return found * follows


class Pairs:
    def __init__(self, moments: Moments) -> None:
        self.fewest = min(tuning.SELDOM_TOGETHER, moments.n // 5)
        """A pair seen together in fewer rows than this is seldom seen."""
        self._observed, counts = moments.variables.observed, moments.variables.counts
        # Two columns share at least n_j + n_k − n rows, which clears most columns at once.
        least = counts[moments.usable].min(initial=moments.n)
        self._suspect = moments.usable & (counts + least - moments.n < self.fewest)
        self._counts = counts

    def among(self, supports: Ints, shared: Ints) -> Bools:
        """Return whether each support, joined with `shared`, holds such a pair."""
        if not self._suspect.any():
            return np.zeros(len(supports), bool)
        index = np.column_stack([supports, np.tile(shared, (len(supports), 1))])
        variables = distinct(np.where(self._suspect[index], index, -1))
        seldom = self._together(variables) < self.fewest
        if not seldom.any():
            return np.zeros(len(supports), bool)
        used = np.array([np.isin(variables, row) for row in index], np.float32)
        return np.vecdot(used @ seldom, used) > 0

    def worst(self) -> tuple[int, int, int, int] | None:
        """Return how many such pairs there are, then the rarest and the rows that it has.

        Only the 2,000 columns with the most gaps are compared.
        """
        index = np.flatnonzero(self._suspect)
        index = np.sort(
            index[np.argsort(self._counts[index], kind="stable")[: tuning.MOST_UNPAIRED]]
        )
        together = self._together(index)
        together[np.tril_indices(len(index))] = np.inf
        count = int((together < self.fewest).sum())
        if not count:
            return None
        first, second = np.unravel_index(together.argmin(), together.shape)
        return count, int(index[first]), int(index[second]), int(together.min())

    def _together(self, index: Ints) -> NDArray[np.float32]:
        if self._observed is None:
            return np.zeros((0, 0), np.float32)
        return squared(self._observed, index, np.float32)


def check_dropped(z: Cells, y: Floats, dropped: Bools, responses: list[str]) -> list[str]:
    """Warn if being dropped predicts a response. `y` is (n, responses), NaN where missing."""
    if min(dropped.sum(), (~dropped).sum()) < tuning.FEWEST_GAPS:
        return []
    complete = np.flatnonzero(gap_counts(z)[1] == 0)[: tuning.DROPPED_CELLS // len(z) + 1]
    sizes = [
        _dependence(z[np.ix_(seen, complete)], values[seen], dropped[seen])
        for values, seen in zip(y.T, ~np.isnan(y.T), strict=True)
    ]
    # The bound grows as the largest of several chance statistics does.
    if (size := max(sizes)) ** 2 < tuning.CLEAR_DROPPED**2 + 2 * np.log(len(sizes)):
        return []
    return [
        f"The gaps are not random: the dropped rows differ in {responses[sizes.index(size)]!r}, "
        f"given the complete columns (|z| {size:.1f}). If the gaps depend on the response, "
        "`missing='drop'` is biased, and `missing='anchored'` allows for that. If they depend on "
        "covariates alone, it is not."
    ]


def _dependence(complete: Floats, y: Floats, dropped: Bools) -> float:
    """Return |z| for y on being dropped, given the complete columns that predict either best."""
    n = len(y)
    if min(dropped.sum(), n - dropped.sum()) < tuning.FEWEST_GAPS:
        return 0.0
    table = np.column_stack([complete, y, dropped])
    table /= np.maximum(np.abs(table).max(axis=0), 1e-300)
    table -= table.mean(axis=0)
    table /= np.maximum(np.linalg.norm(table, axis=0), 1e-12)
    closeness = np.abs(table[:, -2:].T @ table[:, :-2]).max(axis=0)
    controls = table[:, np.argsort(-closeness, kind="stable")[: min(n // 10, 200)]]
    rest = table[:, -2:] - controls @ np.linalg.lstsq(controls, table[:, -2:])[0]
    products = rest[:, 0] * rest[:, 1]
    size = abs(products.sum()) / max(np.linalg.norm(products), 1e-12)
    return float(size * np.sqrt(1 - controls.shape[1] / n))


def _uneven_gaps(data: Dataset, moments: Moments) -> Iterator[str]:
    observed, n = moments.variables.observed, moments.n
    assert observed is not None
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
    if tails.min() < tuning.FALSE_ALARM / len(pool):
        odd = tails.argmin()
        found = (
            f"{data.names[pool[odd]]!r} lacks {1 - counts[odd] / n:.0%} of its values "
            f"against {1 - rate:.0%} overall"
        )
    elif spread > 1.5 * n and chdtrc(n - 1, spread) < tuning.FALSE_ALARM / 10:
        found = "columns tend to be missing in the same rows"
    else:
        return
    yield (
        f"`missing='pooled'` assumes independent gaps at one rate, but {found}. "
        "Estimates are biased then: use `missing='anchored'` or pairwise."
    )

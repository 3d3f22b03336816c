"""The designs: independent rows, clusters in one way or two, and rows in the order of time.

Where no single set of clusters describes the dependence, the variance is a signed sum of cluster
variances. The bootstrap resamples the totals that count positively.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np

from eivci.core import tuning
from eivci.core.arrays import Floats, Ints, recoded
from eivci.core.wording import counted
from eivci.design.units import Totals, Units


@dataclass(frozen=True)
class Independent:
    """Rows that were drawn one by one."""

    n: int
    weights: Floats | None = None
    copies: Floats | None = None

    @property
    def clusters(self) -> tuple[Ints, ...]:
        return ()

    @property
    def reach(self) -> int | None:
        return 0 if self.copies is None else None

    @cached_property
    def units(self) -> Units:
        if self.copies is None or self.copies.max() == 1:
            return Units(self.n)
        return Units(self.n, overlapping=partial(_of_copies, np.sqrt(self.copies)), merged=True)

    def take(self, rows: Ints) -> Self:
        weights, copies = (
            None if one is None else one[rows] for one in (self.weights, self.copies)
        )
        return replace(self, n=len(rows), weights=weights, copies=copies)

    def weighted(self, weights: Floats | None) -> Self:
        return replace(self, weights=weights)

    def places(self, rows: Ints) -> tuple[int, Ints]:
        return self.n, rows

    def describe(self) -> dict[str, int | None]:
        return {"clusters": None}

    def cautions(self, weights: Floats) -> Iterator[str]:
        return iter(())

    def correlations(self, series: Floats, variance: float) -> Floats:
        return np.zeros(0)

    def correlated(self, correlations: Floats, series: Floats) -> Floats:
        return series

    def simulate(self, correlations: Floats, rng: np.random.Generator) -> Floats:
        return rng.standard_normal(self.n)


@dataclass(frozen=True, kw_only=True)
class Clustered(Independent):
    """Rows in independent clusters, or in the crossings of two ways of clustering.

    Two ways have the variance of Cameron, Gelbach and Miller (2011): that of each way, less that of
    their crossings. The way with fewer clusters limits the degrees of freedom, and so comes first.
    """

    ways: tuple[Ints, ...]

    @property
    def clusters(self) -> tuple[Ints, ...]:
        return self.ways

    @property
    def reach(self) -> int | None:
        return None

    @cached_property
    def units(self) -> Units:
        order = np.argsort(self.ways[0], kind="stable")
        first, *others = (way[order] for way in self.ways)
        if not others:
            return Units(self.n, (first,), order)
        crossings = np.unique(first * (others[0].max() + 1) + others[0], return_inverse=True)[1]
        return Units(
            self.n, (first, *others), order, partial(_two_way, first, others[0], crossings)
        )

    def take(self, rows: Ints) -> Self:
        return replace(super().take(rows), ways=tuple(recoded(way[rows]) for way in self.ways))

    def places(self, rows: Ints) -> tuple[int, Ints]:
        taken, start = list[Ints](), 0
        for way in self.ways:
            own = np.empty(len(np.unique(way[rows])), np.intp)
            own[recoded(way[rows])] = start + way[rows]
            taken, start = [*taken, own], start + int(way.max()) + 1
        return start, np.concatenate(taken)

    def describe(self) -> dict[str, int | None]:
        counts = (int(way.max()) + 1 for way in self.ways)
        return dict(zip(("clusters", "second_clusters"), counts, strict=False))

    def cautions(self, weights: Floats) -> Iterator[str]:
        count, effective = self.units.count, self.units.effective_count(weights)
        if effective < tuning.FEW_CLUSTERS:
            uneven = f", as uneven as {effective:.0f} equal ones"
            yield (
                f"There are only {count:,} clusters{uneven * (effective < tuning.UNEVEN * count)}. "
                f"With fewer than {tuning.FEW_CLUSTERS}, intervals can be too narrow despite the "
                "small-sample factor and Student's t."
            )

    def correlations(self, series: Floats, variance: float) -> Floats:
        # The mean product of two rows' residuals holds no measurement error.
        shares = [_mean_product(codes, series) for codes in self.ways]
        return np.maximum(shares, 0) / max(variance, np.maximum(shares, 0).sum())

    def correlated(self, correlations: Floats, series: Floats) -> Floats:
        found = max(1 - correlations.sum(), 0) * series
        for codes, share in zip(self.ways, correlations, strict=True):
            found += share * sums_by(codes, series)[:, codes]
        return found

    def simulate(self, correlations: Floats, rng: np.random.Generator) -> Floats:
        series = np.sqrt(max(1 - correlations.sum(), 0)) * rng.standard_normal(self.n)
        for codes, share in zip(self.ways, correlations, strict=True):
            series += np.sqrt(share) * rng.standard_normal(codes.max() + 1)[codes]
        return series


def sums_by(codes: Ints, series: Floats, count: int = 0) -> Floats:
    """Add up each of (B, n) series by code."""
    return np.array([np.bincount(codes, one, count) for one in series], float)


def _mean_product(codes: Ints, series: Floats) -> float:
    """Return that of the values of two different rows with one code."""
    sizes, totals = np.bincount(codes), np.bincount(codes, series)
    return float((totals @ totals - series @ series) / max(sizes @ (sizes - 1), 1))


def _of_copies(root: Floats, by_row: Floats) -> Totals:
    return Totals([by_row / root], [])


def _two_way(first: Ints, second: Ints, crossings: Ints, by_row: Floats) -> Totals:
    return Totals([sums_by(first, by_row), sums_by(second, by_row)], [sums_by(crossings, by_row)])


@dataclass(frozen=True, kw_only=True)
class Serial(Independent):
    """Rows in time, with the variance of Newey and West (1987).

    Periods l apart count with the weight 1 − l/(lags + 1). That is the share of all windows of
    lags + 1 periods that hold both, so windows serve as clusters. The rows of one period are added
    up first, which allows for the shocks that a panel's units share (Driscoll and Kraay 1998).
    """

    lags: int
    periods: Ints | None = None
    """(n,) each row's period from 0, or None if the rows are the periods, in order."""
    span: int = 0
    """With `periods`, how many there are, including those that have no row."""

    @cached_property
    def _periods(self) -> Ints:
        return np.arange(self.n) if self.periods is None else self.periods

    @property
    def _span(self) -> int:
        return self.span or self.n

    @cached_property
    def _panel(self) -> bool:
        return bool(np.bincount(self._periods).max() > 1)

    @property
    def reach(self) -> int | None:
        return None if self._panel else self.lags

    @cached_property
    def units(self) -> Units:
        order = None if self.periods is None else np.argsort(self.periods, kind="stable")
        periods = np.sort(self._periods)
        # This variance has about 1.5 T/(lags + 1) degrees of freedom, and so as many blocks are
        # made.
        count = min(max(round(3 * self._span / (2 * (self.lags + 1))), 2), self._span)
        blocks = recoded(periods * count // self._span)
        return Units(self.n, (blocks,), order, partial(self._windows, periods))

    def _windows(self, periods: Ints, by_row: Floats) -> Totals:
        by_period = by_row if self.periods is None else sums_by(periods, by_row, self.span)
        width = self.lags + 1
        running = np.cumsum(np.pad(by_period, ((0, 0), (width, self.lags))), axis=1)
        return Totals([(running[:, width:] - running[:, :-width]) / np.sqrt(width)], [])

    def take(self, rows: Ints) -> Self:
        periods = None if self.periods is None else self.periods[rows]
        return replace(super().take(rows), periods=periods)

    def places(self, rows: Ints) -> tuple[int, Ints]:
        own = rows if self.periods is None else np.arange(self.span)
        return self._span + self.lags, np.append(own, self._span + np.arange(self.lags))

    def describe(self) -> dict[str, int | None]:
        return {"clusters": None, "lags": self.lags} | ({"periods": self.span} if self.span else {})

    def cautions(self, weights: Floats) -> Iterator[str]:
        if self.units.effective_count(weights) < tuning.FEW_BLOCKS:
            length = counted(self._span, "period" if self.span else "row")
            yield (
                f"{counted(self.lags, 'lag')} are many for {length}, so the standard errors are "
                "themselves very uncertain. Give `newey_west` fewer."
            )

    def correlations(self, series: Floats, variance: float) -> Floats:
        """Return the share of the variance that the periods' shocks make, and their persistence."""
        shared = _mean_product(self._periods, series) if self._panel else variance
        sizes, totals = np.bincount(self._periods), np.bincount(self._periods, series)
        following = totals[1:] @ totals[:-1] / (sizes[1:] @ sizes[:-1] + 1) / max(shared, 1e-300)
        most = tuning.MOST_PERSISTENCE
        return np.array([np.clip(shared / variance, 0, 1), np.clip(following, -most, most)])

    def correlated(self, correlations: Floats, series: Floats) -> Floats:
        from scipy.signal import lfilter

        (share, persistence), totals = correlations, sums_by(self._periods, series, self._span)
        after, before = (
            lfilter([1.0], [1.0, -persistence], one) for one in (totals, totals[:, ::-1])
        )
        return (1 - share) * series + share * (after + before[:, ::-1] - totals)[:, self._periods]

    def simulate(self, correlations: Floats, rng: np.random.Generator) -> Floats:
        from scipy.signal import lfilter

        (share, persistence), shocks = correlations, rng.standard_normal(self._span)
        shocks[1:] *= np.sqrt(1 - persistence**2)
        series = np.sqrt(share) * lfilter([1.0], [1.0, -persistence], shocks)[self._periods]
        return series + np.sqrt(1 - share) * rng.standard_normal(self.n) if self._panel else series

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

    @property
    def clusters(self) -> tuple[Ints, ...]:
        return ()

    @property
    def reach(self) -> int | None:
        return 0

    @cached_property
    def units(self) -> Units:
        return Units(self.n)

    def take(self, rows: Ints) -> Self:
        weights = None if self.weights is None else self.weights[rows]
        return replace(self, n=len(rows), weights=weights)

    def places(self, rows: Ints) -> tuple[int, Ints]:
        return self.n, rows

    def describe(self) -> dict[str, int | None]:
        return {"clusters": None}

    def cautions(self, weights: Floats) -> Iterator[str]:
        return iter(())

    def correlations(self, series: Floats, variance: float) -> Floats:
        return np.zeros(0)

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
        shares = []
        for codes in self.ways:
            sizes, totals = np.bincount(codes), np.bincount(codes, series)
            shares.append((totals @ totals - series @ series) / max(sizes @ (sizes - 1), 1))
        return np.maximum(shares, 0) / max(variance, np.maximum(shares, 0).sum())

    def simulate(self, correlations: Floats, rng: np.random.Generator) -> Floats:
        series = np.sqrt(max(1 - correlations.sum(), 0)) * rng.standard_normal(self.n)
        for codes, share in zip(self.ways, correlations, strict=True):
            series += np.sqrt(share) * rng.standard_normal(codes.max() + 1)[codes]
        return series


def _two_way(first: Ints, second: Ints, crossings: Ints, by_row: Floats) -> Totals:
    *ways, both = (
        np.array([np.bincount(codes, series) for series in by_row], float)
        for codes in (first, second, crossings)
    )
    return Totals(ways, [both])


@dataclass(frozen=True, kw_only=True)
class Serial(Independent):
    """Rows in the order of time, with the variance of Newey and West (1987).

    Rows l apart count with the weight 1 − l/(lags + 1). That is the share of all windows of
    lags + 1 rows that hold both, so windows serve as clusters.
    """

    lags: int

    @property
    def reach(self) -> int | None:
        return self.lags

    @cached_property
    def units(self) -> Units:
        # This variance has about 1.5 n/(lags + 1) degrees of freedom, and so as many blocks are
        # made.
        count = min(max(round(3 * self.n / (2 * (self.lags + 1))), 2), self.n)
        return Units(self.n, (np.arange(self.n) * count // self.n,), None, self._windows)

    def _windows(self, by_row: Floats) -> Totals:
        width = self.lags + 1
        running = np.cumsum(np.pad(by_row, ((0, 0), (width, self.lags))), axis=1)
        return Totals([(running[:, width:] - running[:, :-width]) / np.sqrt(width)], [])

    def places(self, rows: Ints) -> tuple[int, Ints]:
        return self.n + self.lags, np.append(rows, self.n + np.arange(self.lags))

    def describe(self) -> dict[str, int | None]:
        return {"clusters": None, "lags": self.lags}

    def cautions(self, weights: Floats) -> Iterator[str]:
        if self.units.effective_count(weights) < tuning.FEW_BLOCKS:
            yield (
                f"{counted(self.lags, 'lag')} are many for {self.n:,} rows, so the standard "
                "errors are themselves very uncertain. Give `newey_west` fewer."
            )

    def correlations(self, series: Floats, variance: float) -> Floats:
        following = series[1:] @ series[:-1] / len(series) / variance
        return np.clip([following], -tuning.MOST_PERSISTENCE, tuning.MOST_PERSISTENCE)

    def simulate(self, correlations: Floats, rng: np.random.Generator) -> Floats:
        from scipy.signal import lfilter

        series, [persistence] = rng.standard_normal(self.n), correlations
        series[1:] *= np.sqrt(1 - persistence**2)
        return lfilter([1.0], [1.0, -persistence], series)

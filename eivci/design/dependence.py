"""Variances for rows whose dependence no single set of clusters describes.

Each is a signed sum of cluster variances. The bootstrap resamples the totals that count positively.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from eivci.core.arrays import Floats, Ints


class Dependence(Protocol):
    def totals(self, by_row: Floats) -> tuple[list[Floats], list[Floats]]:
        """Turn (B, n) scores into (B, units) totals whose squares are added, and subtracted."""


@dataclass(frozen=True)
class TwoWay:
    """Cameron, Gelbach and Miller (2011): each way's variance, less that of their crossings."""

    first: Ints
    second: Ints

    @cached_property
    def _crossings(self) -> Ints:
        return np.unique(self.first * (self.second.max() + 1) + self.second, return_inverse=True)[1]

    def totals(self, by_row: Floats) -> tuple[list[Floats], list[Floats]]:
        *ways, both = (
            np.array([np.bincount(codes, series) for series in by_row], float)
            for codes in (self.first, self.second, self._crossings)
        )
        return ways, [both]


@dataclass(frozen=True)
class NeweyWest:
    """Newey and West (1987): rows l apart count with the weight 1 − l/(lags + 1).

    That is the share of all windows of lags + 1 rows that hold both, so windows serve as clusters.
    """

    lags: int

    def totals(self, by_row: Floats) -> tuple[list[Floats], list[Floats]]:
        width = self.lags + 1
        running = np.cumsum(np.pad(by_row, ((0, 0), (width, self.lags))), axis=1)
        return [(running[:, width:] - running[:, :-width]) / np.sqrt(width)], []


def blocks_for(n: int, lags: int) -> Ints:
    """Return consecutive blocks that stand for Newey–West's windows in selection and in t.

    That variance has about 1.5 n/(lags + 1) degrees of freedom, and so as many blocks are made.
    """
    return np.arange(n) * min(max(round(1.5 * n / (lags + 1)), 2), n) // n


def variances(added: list[Floats], subtracted: list[Floats], floored: bool) -> Floats:
    """Return the variance of each total score.

    A difference can collapse by chance. With `floored`, or where it is not positive, it is raised
    to the largest of the added variances (MacKinnon, Nielsen and Webb's max-se).
    """
    parts = np.array([np.vecdot(totals, totals) for totals in added])
    net = parts.sum(axis=0) - sum(np.vecdot(totals, totals) for totals in subtracted)
    return np.where(floored | (net <= 0), np.maximum(net, parts.max(axis=0)), net)

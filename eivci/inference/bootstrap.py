"""The Gaussian multiplier bootstrap, summarised so that blocks of targets can be joined.

The band needs each draw's largest |g_j|. Romano and Wolf's step-down needs, for each statistic t,
the draws in which some |g_j| with t_j ≤ t reaches t. For one draw those t form the union of the
intervals [t_j, |g_j|], which is a few intervals however many targets there are.
"""

import math
from collections.abc import Sequence

import numpy as np

from eivci.arrays import Columns, Floats
from eivci.inference.sampling import Chunk, Units

SUMMARY = ("maxima", "reach_draw", "reach_low", "reach_high")
_HELD_BYTES = 1 << 27


class Multipliers:
    """Standard normal multipliers that depend on the seed and their position alone."""

    def __init__(self, units: Units, draws: int, seed: int) -> None:
        self.draws, self._seed = draws, seed
        self.held = 8 * draws * units.count <= _HELD_BYTES
        self._chunks = [self._draw(chunk) for chunk in units.chunks()] if self.held else []

    def of(self, chunk: Chunk) -> Floats:
        """Return (units, draws)."""
        return self._chunks[chunk.number] if self.held else self._draw(chunk)

    def _draw(self, chunk: Chunk) -> Floats:
        bits = np.random.SFC64(np.random.SeedSequence([self._seed, chunk.number]))
        return np.random.Generator(bits).standard_normal((chunk.size, self.draws))


def summarize(draws: Floats, statistics: Floats) -> Columns:
    """Summarise standardised draws, (B, draws), and overwrite them.

    A NaN statistic leaves its row out.
    """
    order = np.argsort(statistics, kind="stable")[: (~np.isnan(statistics)).sum()]
    # Each row becomes the running maximum over the rows whose statistic is no larger.
    peaks, maxima = np.abs(draws, out=draws), np.zeros(draws.shape[1])
    for row in order.tolist():
        maxima = np.maximum(maxima, peaks[row], out=peaks[row])

    # An interval starts at a statistic that no earlier row reaches, and ends at a maximum that
    # reaches its own statistic but not the next.
    following = np.full(len(peaks), np.inf)
    following[order[:-1]] = statistics[order[1:]]
    reaches, carries = ((peaks >= bound[:, None])[order] for bound in (statistics, following))
    last, same_draw = np.divmod(np.flatnonzero(reaches > carries), len(maxima))
    reaches[1:] &= ~carries[:-1]
    first, draw = np.divmod(np.flatnonzero(reaches), len(maxima))
    starts, ends = np.argsort(draw, kind="stable"), np.argsort(same_draw, kind="stable")
    low, high = statistics[order[first[starts]]], peaks[order[last[ends]], same_draw[ends]]
    return dict(zip(SUMMARY, (maxima.copy(), draw[starts], low, high), strict=True))


def join(summaries: Sequence[Columns]) -> Columns:
    """Return the summary of several blocks together."""
    maxima = np.maximum.reduce([summary["maxima"] for summary in summaries])
    draw, low, high = (np.concatenate([one[key] for one in summaries]) for key in SUMMARY[1:])
    # Walk each draw's interval ends in order, counting the intervals that are open.
    draws, ends = np.tile(draw, 2), np.concatenate([low, high])
    order = np.lexsort((ends, draws))
    opening = order < len(low)
    depth = np.cumsum(np.where(opening, 1, -1))
    first, last = order[opening & (depth == 1)], order[depth == 0]
    return dict(zip(SUMMARY, (maxima, draws[first], ends[first], ends[last]), strict=True))


def quantile(summary: Columns, alpha: float) -> float:
    """Return the maximum that a statistic must exceed for (1 + reached)/(1 + draws) ≤ alpha."""
    maxima = np.sort(summary["maxima"])[::-1]
    allowed = math.floor(alpha * (len(maxima) + 1) + 1e-9) - 1
    return float(maxima[allowed]) if allowed >= 0 else math.inf


def step_down(summary: Columns, statistics: Floats) -> Floats:
    """Return (1 + reached)/(1 + draws) for each statistic, before it is made monotone."""
    opened = np.searchsorted(np.sort(summary["reach_low"]), statistics, side="right")
    closed = np.searchsorted(np.sort(summary["reach_high"]), statistics, side="left")
    return (1 + opened - closed) / (1 + len(summary["maxima"]))

"""The Gaussian multiplier bootstrap, summarised so that blocks of targets can be joined.

The band needs each draw's largest |g_j|. Romano and Wolf's step-down needs, for each statistic t,
the draws in which some |g_j| with t_j ≤ t reaches t. For one draw those t form the union of the
intervals [t_j, |g_j|], which is a few intervals however many targets there are.
"""

import math
import threading
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from weakref import WeakValueDictionary

import numpy as np

from eivci.core import tuning
from eivci.core.arrays import Columns, Floats, Ints, spans
from eivci.core.resources import block_cells
from eivci.design.units import Totals

SUMMARY = ("maxima", "reach_draw", "reach_low", "reach_high")
_HELD_BYTES = 1 << 27
_SHARED = WeakValueDictionary[tuple[int, int, int], Floats]()
"""The multipliers in use. Every regression of a run has the same, whatever its rows."""
_DRAWING = threading.Lock()


@dataclass(frozen=True)
class Places:
    """Which multipliers the units of one regression get, among the `count` of the whole run.

    Responses with gaps in different rows share the multipliers of the units that they both have.
    """

    count: int
    taken: Ints | None = None
    """Each unit's number, or None if there are all of them, in order."""
    group: int = 0
    """Tells apart the regressions of a run that have different rows."""


class Multipliers:
    """Standard normal multipliers that depend on the seed and their position alone.

    With very many units, their scores are first added up in a few thousand groups, with random
    signs. That keeps the scores' correlations to about 0.015, and is far quicker.
    """

    def __init__(self, places: Places, draws: int, seed: int, many_targets: bool = False) -> None:
        """With `many_targets`, the product is most of the work, so groups pay sooner."""
        self.draws, self._seed, self._places = draws, seed, places
        self._signs: Floats | None = None
        if places.count > (tuning.DRAWN_GROUPS if many_targets else tuning.MOST_DRAWN_UNITS):
            self._signs = 2.0 * self._generator(0, 1).integers(2, size=places.count) - 1
        self._count = places.count if self._signs is None else tuning.DRAWN_GROUPS
        self._held: Floats | None = None
        if draws * self._count <= 10 * block_cells(_HELD_BYTES // 80):
            with _DRAWING:
                if (held := _SHARED.get(key := (self._count, draws, seed))) is None:
                    held = np.empty((self._count, draws))
                    for part in spans(self._count, tuning.CHUNK):
                        self._draw(part, held[part])
                    _SHARED[key] = held
            self._held = held

    def _generator(self, *key: int) -> np.random.Generator:
        return np.random.Generator(np.random.SFC64(np.random.SeedSequence([self._seed, *key])))

    def _draw(self, part: slice, out: Floats | None = None) -> Floats:
        shape = part.stop - part.start, self.draws
        return self._generator(part.start // tuning.CHUNK).standard_normal(shape, out=out)

    def standard_draws(self, blocks: Iterable[Floats]) -> Floats:
        """Return (B, draws) of variance 1, given the scores of the units in chunks."""
        if not self.draws:
            return np.zeros((max(map(len, blocks)), 0))
        if self._signs is not None or self._places.taken is not None:
            return self.of_placed(self._placed(blocks))
        return self._multiplied(blocks)

    def placed(self, scores: Floats) -> Floats:
        """Return (B, units) scores by multiplier, for `of_placed` to take many of them at once."""
        return self._placed(_in_chunks(scores)) if self.draws else np.zeros((len(scores), 0))

    def of_placed(self, placed: Floats) -> Floats:
        """Return (B, draws) of variance 1."""
        return self._multiplied(_in_chunks(placed)) if self.draws else placed

    def _multiplied(self, blocks: Iterable[Floats]) -> Floats:
        draws, squares = np.zeros(0), np.zeros(0)
        for number, (part, block) in enumerate(
            zip(spans(self._count, tuning.CHUNK), blocks, strict=True)
        ):
            found = block @ (self._draw(part) if self._held is None else self._held[part])
            sizes = np.vecdot(block, block)
            draws, squares = (draws + found, squares + sizes) if number else (found, sizes)
        draws *= 1 / np.sqrt(np.maximum(squares, 1e-300))[:, None]
        return draws

    def draws_of(self, totals: Totals) -> Floats:
        """Return (B, draws) of variance 1, given all the units' totals at once."""
        return self.standard_draws(_in_chunks(np.hstack(totals.added)))

    def _placed(self, blocks: Iterable[Floats]) -> Floats:
        """Return the scores by multiplier: 0 for absent units, and summed in groups if many."""
        taken, placed = self._places.taken, np.zeros(0)
        for number, block in enumerate(blocks):
            placed = placed if number else np.zeros((len(block), self._count))
            own = np.arange(number * tuning.CHUNK, number * tuning.CHUNK + block.shape[1])
            own = own if taken is None else taken[own]
            if self._signs is not None:
                block = block * self._signs[own]
            if taken is None:
                placed[:, own[0] % self._count :][:, : len(own)] += block
            elif own.max() - own.min() < self._count:
                placed[:, own % self._count] += block
            else:
                np.add.at(placed.T, own % self._count, block.T)
        return placed

    def independent(self, response: int, targets: Ints) -> Floats:
        """Return (len(targets), draws) further normal draws, unrelated from row to row."""
        keys = ((self._places.group, 2, response, target) for target in targets.tolist())
        return np.array([self._generator(*key).standard_normal(self.draws) for key in keys])


def _in_chunks(scores: Floats) -> Iterable[Floats]:
    return (scores[:, part] for part in spans(scores.shape[1], tuning.CHUNK))


def summarize(draws: Floats, statistics: Floats) -> Columns:
    """Summarise standardised draws, (B, draws), and overwrite them.

    A NaN statistic leaves its row out.
    """
    order = np.argsort(statistics, kind="stable")[
        : (~np.isnan(statistics)).sum() * bool(draws.size)
    ]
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
    # An interval starts at a row's own statistic, which another SciPy may round otherwise.
    opened = np.searchsorted(np.sort(summary["reach_low"]), statistics * (1 + 1e-9), side="right")
    closed = np.searchsorted(np.sort(summary["reach_high"]), statistics, side="left")
    return (1 + opened - closed) / (1 + len(summary["maxima"]))

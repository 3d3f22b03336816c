"""A run as numbered units of work, cut into blocks whose pieces are joined again."""

from bisect import insort
from collections.abc import Callable, Generator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple, Protocol, TypeAlias

from eivci.core.outcome import Outcome, Piece

Progress: TypeAlias = Callable[[int, int], None]
"""Called with the units done and the units in all, and again once the plan is ready."""

Scheduler: TypeAlias = Any
"""A Dask scheduler's address, the path of its scheduler file, or a `distributed.Client`."""
_BATCH = 32


class Plan(Protocol):
    """The units are a fit's targets, a graph's responses or a study's runs.

    A plan can be pickled, before or after `prepare`; its caches stay behind. With a cluster,
    only the workers prepare it, and one of them makes the header.
    """

    @property
    def units(self) -> int: ...

    @property
    def block(self) -> int:
        """The number of units that are best done in one call of `work`."""

    @property
    def threaded(self) -> bool:
        """Whether `work` spends its time outside the interpreter, so that threads suffice."""

    def identity(self) -> dict[str, Any]:
        """Return what must match for two parts to belong together, as flat JSON values by name."""

    def prepare(self, jobs: int) -> None:
        """Do the work that all blocks share, on up to `jobs` cores. A second call does nothing.

        Must be called in each process before `work` or `header`.
        """

    def work(self, start: int, stop: int) -> Piece:
        """Do units start to stop − 1, possibly none. Safe to call from several threads."""

    def header(self) -> dict[str, Any]:
        """Return all else that `finish` needs, as JSON types. It holds `command`."""

    @staticmethod
    def combine(pieces: Sequence[Piece]) -> Piece:
        """Join the pieces of consecutive ranges, given in order. Associative."""

    @staticmethod
    def finish(header: dict[str, Any], piece: Piece) -> Outcome:
        """Turn the piece for all units into the result, without the data."""


class Finished(NamedTuple):
    """A range of units and its outcome."""

    units: range
    piece: Piece


Arrivals: TypeAlias = Generator[Finished | dict[str, Any] | None, None, None]
"""Blocks in the order in which they finish. Closing the generator stops the work.

None says that the time so far went on getting ready. A cluster sends the plan's header last.
"""


def cut(units: range, most: int, cores: int) -> list[range]:
    """Cut into nearly equal blocks of at most `most` units, as many for each core.

    No units give one empty block, whose piece is still needed.
    """
    rounds = -(-len(units) // (most * cores))
    count = max(1, min(len(units), rounds * cores))
    edges = (units.start + len(units) * k // count for k in range(count + 1))
    return [range(start, stop) for start, stop in pairwise(edges)]


class Collector:
    """Joins pieces that arrive in any order, holding few at a time and copying each seldom."""

    def __init__(self, combine: Callable[[Sequence[Piece]], Piece], start: int) -> None:
        self._combine = combine
        self._start = start
        self._held: list[Finished] = []
        self._arrived = 0
        self.done = 0
        """The number of units that have arrived."""

    def add(self, finished: Finished) -> None:
        # Each change is one assignment, so that a checkpoint after Ctrl-C finds a sound state.
        insort(self._held, finished, key=lambda held: (held.units.start, held.units.stop))
        self.done += len(finished.units)
        self._arrived += 1
        if self._arrived % _BATCH == 0:
            self._held = [held for run in self._runs() for held in self._compact(run)]

    def leading(self) -> Finished | None:
        """Join the units from the start up to the first that has not arrived."""
        if not self._held or self._held[0].units.start != self._start:
            return None
        return self._join(self._runs()[0])

    def _runs(self) -> list[list[Finished]]:
        runs: list[list[Finished]] = []
        for held in self._held:
            if runs and runs[-1][-1].units.stop == held.units.start:
                runs[-1].append(held)
            else:
                runs.append([held])
        return runs

    def _compact(self, run: list[Finished]) -> list[Finished]:
        """Join all but the pieces that outweigh what follows, so a unit is copied log(n) times."""
        stop = run[-1].units.stop
        for k, held in enumerate(run[:-1]):
            if len(held.units) <= stop - held.units.stop:
                return [*run[:k], self._join(run[k:])]
        return run

    def _join(self, run: list[Finished]) -> Finished:
        if len(run) == 1:
            return run[0]
        units = range(run[0].units.start, run[-1].units.stop)
        return Finished(units, self._combine([held.piece for held in run]))

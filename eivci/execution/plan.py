"""A run as numbered units of work, and the functions that do, join and finish them."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol, TypeAlias

from eivci.arrays import Columns
from eivci.results import Result

Piece: TypeAlias = Columns
"""The outcome of a range of units: numeric arrays only, so that it is stored without pickle."""

Progress: TypeAlias = Callable[[int, int], None]
"""Called with the units done and the units in all, and again once the plan is ready."""

Scheduler: TypeAlias = Any
"""A Dask scheduler's address, the path of its scheduler file, or a `distributed.Client`."""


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
    def finish(header: dict[str, Any], piece: Piece) -> Result:
        """Turn the piece for all units into the result, without the data."""

"""One pass over a file: its blocks shared among the cores, its progress, and its journal."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import count
from typing import Any

from numpy.typing import NDArray

from eivci.arrays import Floats
from eivci.execution.blas import blas_threads
from eivci.execution.resources import choose_jobs
from eivci.streaming.journal import Journal

_BLOCKS_PER_TASK = 8


@dataclass(eq=False)
class Passes:
    """How the passes of a run are made."""

    jobs: int | None = None
    journal: Journal | None = None
    progress: Callable[[str, int, int], None] | None = None
    """Called with what the pass is, the blocks that are done, and the blocks in all."""
    numbers: Iterator[int] = field(default_factory=lambda: count(1))


_CURRENT = [Passes()]


@contextmanager
def making_passes(passes: Passes) -> Iterator[None]:
    """Make every pass of the process in this way, in all its threads."""
    _CURRENT.append(passes)
    try:
        yield
    finally:
        _CURRENT.remove(passes)


def make_pass(
    source: str,
    parts: Sequence[slice],
    work: Callable[[slice], Floats | None],
    outputs: Sequence[NDArray[Any]] | None,
    key: Sequence[Any],
) -> Any:
    """Call `work` on each part, and return the sum of what it returns, added up in their order.

    `work` may fill its own part of `outputs`, and must change nothing else. Together with the run's
    options, `key` must determine the outcome, since a resumed run takes that from the journal.
    A pass whose `outputs` are None is kept in no journal.
    """
    from concurrent.futures import ThreadPoolExecutor

    passes = _CURRENT[-1]
    label, journal = f"pass {next(passes.numbers)} over {source}", passes.journal
    if outputs is None:
        journal, outputs = None, []
    if journal is not None and (earlier := journal.recall(key, outputs)) is not None:
        return earlier

    def task(start: int) -> Any:
        found = (work(part) for part in parts[start : start + _BLOCKS_PER_TASK])
        return sum(value for value in found if value is not None)

    total, starts = 0, range(0, len(parts), _BLOCKS_PER_TASK)
    pool = ThreadPoolExecutor(choose_jobs(passes.jobs), "eivci-pass")
    try:
        with blas_threads(1):
            for start, value in zip(starts, pool.map(task, starts), strict=True):
                total += value
                if passes.progress is not None:
                    passes.progress(label, min(start + _BLOCKS_PER_TASK, len(parts)), len(parts))
    finally:
        pool.shutdown(cancel_futures=True)
    if journal is not None:
        journal.keep(key, outputs, total)
    return total

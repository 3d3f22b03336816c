"""One pass over a file: its blocks shared among the cores, its progress, and its journal.

A run is deterministic. Started again, it asks for the same passes in turn, and finds each here up
to the one that was cut short.
"""

from __future__ import annotations

import hashlib
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eivci.core.arrays import Floats
from eivci.core.atomic import atomic_write
from eivci.core.blas import blas_threads
from eivci.core.resources import available_memory, block_cells, choose_jobs, stated_budget
from eivci.errors import EivciError, InputError

_BLOCKS_PER_TASK = 8
_BLOCKS_HELD = 8
"""By each thread, as it decodes, standardises and multiplies."""
_SUFFIX = ".pass"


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
    threads = choose_jobs(passes.jobs)
    if stated_budget() is not None:
        threads = min(threads, 1 + available_memory() // (_BLOCKS_HELD * 8 * block_cells(1 << 22)))
    pool = ThreadPoolExecutor(threads, "eivci-pass")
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


def fingerprint(*values: Any) -> str:
    """Return a hash of arrays, and of other values by their repr."""
    digest = hashlib.sha256()
    for value in values:
        if isinstance(value, np.ndarray):
            digest.update(f"{value.dtype}{value.shape}".encode() + value.tobytes())
        else:
            digest.update(repr(value).encode() + b"\0")
    return digest.hexdigest()


class Journal:
    """A folder with a file for each pass. `run` must differ for other options or inputs."""

    def __init__(self, folder: Path, run: str) -> None:
        self._folder, self._run, self._full = folder, run, False
        self.recalled = 0

    def _path(self, key: Sequence[Any]) -> Path:
        return self._folder / (fingerprint(self._run, *key)[:32] + _SUFFIX)

    def recall(self, key: Sequence[Any], outputs: Sequence[NDArray[Any]]) -> Any:
        """Fill `outputs` and return the pass's sum, or None if no sound file holds them."""
        with suppress(OSError, ValueError, EOFError), self._path(key).open("rb") as file:
            check = 0
            for output in outputs:
                output[...] = stored = np.load(file)
                check = zlib.crc32(stored.tobytes(), check)
            total = np.load(file)
            if np.load(file) == zlib.crc32(total.tobytes(), check):
                self.recalled += 1
                return total
        return None

    def keep(self, key: Sequence[Any], outputs: Sequence[NDArray[Any]], total: Any) -> None:
        """Write the outcome of a pass. A disk that cannot take it only costs the way to resume."""
        try:
            if not self._full:
                self._folder.mkdir(exist_ok=True)
                with atomic_write(self._path(key)) as file:
                    check = 0
                    for array in (*outputs, np.asarray(total)):
                        np.save(file, array)
                        check = zlib.crc32(array.tobytes(), check)
                    np.save(file, check)
        except (OSError, EivciError, InputError):
            self._full = True
            self.remove()

    def remove(self) -> None:
        """Delete the passes of this and of any earlier run, and the folder if that empties it."""
        with suppress(OSError):
            for path in self._folder.iterdir():
                if _SUFFIX in path.suffixes:
                    path.unlink()
            self._folder.rmdir()

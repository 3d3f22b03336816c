"""Running blocks on this machine: in the calling thread, helped by threads or processes.

The helpers are daemon threads: Python waits for those of a `ThreadPoolExecutor` before it exits, so
Ctrl-C would take as long as a block.
"""

from __future__ import annotations

import pickle
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from queue import SimpleQueue
from typing import TYPE_CHECKING

from eivci.core.blas import blas_threads
from eivci.core.outcome import Piece
from eivci.core.resources import available_memory, stated_budget
from eivci.errors import InputError
from eivci.execution.plan import Arrivals, Finished, Plan, cut

if TYPE_CHECKING:
    from eivci.execution.worker import WorkerProcess

STARTUP_SECONDS = 0.5
"""About what it takes to start a worker process, before the plan is prepared there."""

_POLL_SECONDS = 0.05
_GRACE_SECONDS = 0.5
"""How long a stopped run waits for its threads, which cannot be stopped in mid-block."""
_INTERPRETER_BYTES = 200_000_000
_COPIES_OF_PLAN = 4
"""A worker's memory, as a multiple of the pickled plan: the data, and what is derived from it."""


def run_here(plan: Plan, units: range, jobs: int) -> Arrivals:
    """Prepare the plan and do the units on `jobs` cores."""
    with blas_threads(jobs):
        began = time.perf_counter()
        plan.prepare(jobs)
        preparation = time.perf_counter() - began
        yield None
        # BLAS spreads one block of a threaded plan over the cores by itself.
        whole = plan.threaded and len(units) <= plan.block
        blocks = cut(units, plan.block, 1 if whole else jobs)
        if jobs == 1 or len(blocks) == 1:
            for block in blocks:
                yield Finished(block, plan.work(block.start, block.stop))
            return
        with blas_threads(1):
            yield from _Crew(plan, blocks, STARTUP_SECONDS + preparation).run(jobs)


class _Crew:
    """The calling thread and its helper threads, all taking blocks from one queue.

    A helper does the work itself if the plan is threaded, and otherwise hands it to a process.
    """

    def __init__(self, plan: Plan, blocks: list[range], startup: float) -> None:
        self._plan = plan
        self._count = len(blocks)
        self._waiting = deque(blocks)
        self._outcomes: SimpleQueue[Finished | BaseException] = SimpleQueue()
        self._stopping = threading.Event()
        self._lock = threading.Lock()
        self._processes: list[WorkerProcess] = []
        self._pickled = b""
        self._room = 0
        self._share: int | None = None
        """Each process's budget: its share of what this one's leaves."""
        self._startup = startup
        self._began = time.perf_counter()
        self._own_blocks = 0
        """The blocks that the calling thread has begun."""

    def run(self, jobs: int) -> Arrivals:
        helpers = [
            threading.Thread(
                target=self._help, args=(rank, jobs), name=f"eivci-{rank}", daemon=True
            )
            for rank in range(1, min(jobs, self._count))
        ]
        try:
            for helper in helpers:
                helper.start()
            for _ in range(self._count):
                if self._outcomes.empty() and (block := self._take()) is not None:
                    self._own_blocks += 1
                    yield Finished(block, self._plan.work(block.start, block.stop))
                elif isinstance(outcome := self._outcomes.get(), BaseException):
                    raise outcome
                else:
                    yield outcome
        finally:
            self._stop(helpers)

    def _take(self) -> range | None:
        with suppress(IndexError):
            return self._waiting.popleft()
        return None

    def _help(self, rank: int, jobs: int) -> None:
        try:
            work = self._plan.work if self._plan.threaded else self._hire(rank, jobs)
            while work is not None and (block := self._take()) is not None:
                self._outcomes.put(Finished(block, work(block.start, block.stop)))
        except BaseException as error:
            self._outcomes.put(error)

    def _hire(self, rank: int, jobs: int) -> Callable[[int, int], Piece] | None:
        """Start a process once the work that is left pays for it, if memory allows."""
        while not self._pays(rank):
            if self._stopping.wait(_POLL_SECONDS):
                return None
        from eivci.execution.worker import WorkerProcess

        with self._lock:
            if not self._pickled:
                self._pickled = pickle.dumps(self._plan, pickle.HIGHEST_PROTOCOL)
                each = _INTERPRETER_BYTES + _COPIES_OF_PLAN * len(self._pickled)
                left = available_memory()
                self._room = left // each
                self._share = stated_budget() and max(each, left // jobs)
            if self._stopping.is_set() or len(self._processes) >= self._room:
                return None
            self._processes.append(process := WorkerProcess(self._share))
        try:
            process.load(self._pickled)
        except InputError:
            # Its share of memory is too small, or it cannot open the data. The caller has managed.
            process.kill()
            return None
        return process.work

    def _pays(self, rank: int) -> bool:
        """Whether `rank` cores would still be at the waiting blocks when one more is ready."""
        waiting = len(self._waiting)
        # The block under way counts as done, so this errs low, but it grows if that block is long.
        seconds_each = (time.perf_counter() - self._began) / max(1, self._own_blocks)
        return waiting >= rank and seconds_each * waiting / rank > self._startup

    def _stop(self, helpers: list[threading.Thread]) -> None:
        self._waiting.clear()
        self._stopping.set()
        with self._lock:
            for process in self._processes:
                process.kill()
        # A thread that outlasts this finishes its block unheard, and takes no other.
        deadline = time.monotonic() + _GRACE_SECONDS
        for helper in helpers:
            if helper.is_alive():
                helper.join(max(0, deadline - time.monotonic()) if self._plan.threaded else None)
        for process in self._processes:
            process.close()

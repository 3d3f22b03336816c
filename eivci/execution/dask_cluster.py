"""Running blocks on a Dask cluster, and watching it for what would fail or never end."""

from __future__ import annotations

import asyncio
import time
import uuid
from collections import deque
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import closing, contextmanager, suppress
from queue import Empty, SimpleQueue
from typing import Any

from eivci.core.resources import spell_bytes
from eivci.errors import EivciError, InputError
from eivci.execution.dask_connection import (
    PATIENCE,
    announce,
    answered_to,
    connected,
    require_same_versions,
    time_allowed,
)
from eivci.execution.dask_plugins import ask_steward, steward, worker_task
from eivci.execution.dask_worker import pickled_size, upload
from eivci.execution.plan import Arrivals, Finished, Plan, Scheduler, cut
from eivci.version import __version__

MOST_PLAN_BYTES = 2_000_000_000
"""The scheduler holds a copy of the plan, and often runs on a login node that others share."""

_POLL_SECONDS = 1.0
_LEAST_IN_FLIGHT = 256
"""A backlog that lets an adaptive cluster grow."""
PAUSE_SECONDS = 5.0
"""A paused worker that has done nothing for this long has nothing left that it could free."""

_BARE_WORKER = 100_000_000
"""Less than Python, Dask and NumPy need to stay below the share at which a worker is paused."""
_MORE_MEMORY = "Give each worker more memory, with a higher --memory-limit for dask worker"


def run_on_dask(plan: Plan, units: range, scheduler: Scheduler, with_header: bool) -> Arrivals:
    """Do the units on the cluster, and then the header. The plan is never prepared here."""
    size = pickled_size(plan)
    if size > MOST_PLAN_BYTES:
        raise InputError(
            f"The data take {size / 1e9:.1f} GB, and `scheduler` can send at most "
            f"{MOST_PLAN_BYTES / 1e9:g} GB. Use `shard`, where each job reads the file itself. "
            "So does each worker if a small `memory` makes the fit stream its file."
        )
    name = f"eivci-{uuid.uuid4().hex}"
    with (
        connected(scheduler) as (client, address),
        _explaining_failures(client, address),
        _stewarded(client, name, stays_open=client is scheduler),
    ):
        watch = Watch(client, address, name, size)
        watch.look()
        upload(client, name, plan)
        farm = _Farm(client, watch, worker_task(name, size, __version__))
        with closing(farm.do(cut(units, plan.block, max(1, watch.threads)))) as outcomes:
            for block, piece in outcomes:
                yield None if block is None else Finished(block, piece)
        if with_header:
            yield from [header for _, header in farm.do([None]) if header is not None]


@contextmanager
def _explaining_failures(client: Any, address: str) -> Iterator[None]:
    from distributed import KilledWorker

    try:
        yield
    except KilledWorker:
        raise EivciError(
            "Several Dask workers died on the same block, most often for lack of memory. "
            "Give each worker more memory or fewer threads, and see the workers' logs."
        ) from None
    except EivciError:
        raise
    except (Exception, asyncio.CancelledError) as error:
        if type(error).__name__ in (
            "NoWorkerError",
            "NoValidWorkerError",
        ):  # Older Dask lacks them.
            raise EivciError(
                f"No worker came to the Dask scheduler at {address} in the time that its setting "
                "distributed.scheduler.no-workers-timeout allows. Start workers, or raise it."
            ) from None
        cut_off = isinstance(error, asyncio.CancelledError | CancelledError | OSError)
        if cut_off or client.status != "running":
            raise EivciError(f"Lost the connection to the Dask cluster at {address}.") from error
        raise


@contextmanager
def _stewarded(client: Any, name: str, *, stays_open: bool) -> Iterator[None]:
    """Have the cluster free the plan when the client goes, or at the end if the client stays."""
    plugin = steward(name, client.id, time_allowed("connect"))
    answered_to(client, lambda: client.register_plugin(plugin, name=name))
    try:
        yield
    finally:
        if stays_open and client.status == "running":
            with suppress(EivciError, OSError):
                ask_steward(client, name, "sweep")


class _Farm:
    """Keeps a bounded number of tasks in flight. Dask itself redoes those of a lost worker."""

    def __init__(self, client: Any, watch: Watch, task: Any) -> None:
        self._client, self._watch, self._task = client, watch, task
        self._in_flight: dict[str, tuple[range | None, Any]] = {}
        self._ended: SimpleQueue[str] = SimpleQueue()
        self._prepared: set[str] = set()
        """The workers that are known to have prepared the plan."""
        self._patience = _POLL_SECONDS
        self._allowed: list[str] | None = None
        """The workers that the tasks in flight were confined to, if any were."""

    def do(self, blocks: Iterable[range | None]) -> Generator[tuple[range | None, Any], None, None]:
        """Yield each block with its outcome, and (None, None) while no worker has yet come."""
        waiting, watch, looked_at = deque(blocks), self._watch, time.monotonic()
        try:
            while waiting or self._in_flight:
                if time.monotonic() - looked_at >= _POLL_SECONDS:
                    watch.look()
                    looked_at = time.monotonic()
                    if watch.allowed != self._allowed:
                        waiting.extendleft(
                            [self._release(key) for key in reversed([*self._in_flight])]
                        )
                        self._allowed, self._patience = watch.allowed, _POLL_SECONDS
                    elif self._ended.empty():
                        # Dask leaves a paused worker the tasks that it has, however long they wait.
                        stranded = self._in_flight.keys() & watch.stranded()
                        waiting.extendleft([self._release(key) for key in stranded])
                watch.tell_if_empty()
                while waiting and len(self._in_flight) < max(_LEAST_IN_FLIGHT, 4 * watch.threads):
                    self._submit(waiting.popleft())
                if arrival := self._next():
                    yield arrival
                elif not (watch.threads or self._prepared):
                    yield None, None
        finally:
            for key in list(self._in_flight):
                self._release(key)

    def _submit(self, block: range | None) -> None:
        where: dict[str, Any] = {}
        if self._allowed:
            where = {"workers": self._allowed}
        elif block is None:
            # The header is one task, for which no further worker should prepare the plan.
            where = {"workers": sorted(self._prepared), "allow_other_workers": True}
        future = self._client.submit(self._task, block, pure=False, **where)
        self._in_flight[future.key] = block, future
        future.add_done_callback(lambda done: self._ended.put(done.key))

    def _release(self, key: str) -> range | None:
        block, future = self._in_flight.pop(key)
        future.release()
        return block

    def _next(self) -> tuple[range | None, Any] | None:
        """Wait a moment for a task to end."""
        try:
            key = self._ended.get(timeout=_POLL_SECONDS)
        except Empty:
            return None
        if key not in self._in_flight:
            return None
        future = self._in_flight[key][1]
        try:
            # Its worker may have gone, even unknown to the client yet, so no wait is endless.
            error = future.exception(timeout=_POLL_SECONDS)
            reply = None if error else future.result(timeout=self._patience)
        except TimeoutError:
            # A large piece on a slow network needs longer.
            if self._watch.all_reached and future.done():
                self._patience *= 2
            self._ended.put(key)
            return None
        if reply is None or isinstance(reply[1], str):
            # A worker of another version is the likeliest cause, and it may only just have joined.
            self._watch.look()
        worker, outcome = reply or future.result()
        _raise_any_failure(worker, outcome)
        self._prepared.add(worker)
        return self._release(key), outcome


def _raise_any_failure(worker: str, outcome: Any) -> None:
    if isinstance(outcome, EivciError):
        outcome.args = (f"On the Dask worker at {worker}: {outcome}",)
        raise outcome
    if isinstance(outcome, str):
        raise EivciError(
            f"The Dask worker at {worker} {outcome}, and this is eivci {__version__}. "
            "Start the workers from the same environment as this command."
        )


class Watch:
    """What is known of the workers, as of the last `look`."""

    def __init__(self, client: Any, address: str, name: str, size: int) -> None:
        self._client, self._address, self._name, self._size = client, address, name, size
        self._paused_at: dict[str, float] = {}
        self._told = False
        self._present: dict[str, Any] = {}
        self.threads = 0
        self._stuck: list[str] = []
        """The workers that Dask has paused for good."""
        self._called_at: dict[str, float] = {}
        self._named: set[str] = set()
        self.all_reached = False
        self.allowed: list[str] | None = None
        """The workers that take connections, if there are some that do and some that do not."""

    def look(self) -> None:
        """Raise if any worker that has joined is unfit, even if it has died since."""
        census = ask_steward(self._client, self._name, "census")
        self._present = census["present"]
        for address, facts in census["joined"].items():
            require_same_versions(f"The Dask worker at {address}", facts["versions"])
            if 0 < facts["limit"] < self._size + _BARE_WORKER:
                raise EivciError(
                    f"The Dask worker at {address} may use {spell_bytes(facts['limit'])} of "
                    f"memory, too little for Python ({spell_bytes(_BARE_WORKER)}), the data "
                    f"({spell_bytes(self._size)}) and the work. {_MORE_MEMORY}."
                )
        now = time.monotonic()
        self._paused_at = {
            address: self._paused_at.get(address, now)
            for address, facts in self._present.items()
            if facts["idle_in_pause"]
        }
        self._stuck = [
            one for one, since in self._paused_at.items() if now - since >= PAUSE_SECONDS
        ]
        self.threads = sum(facts["threads"] for facts in self._present.values())
        self._shun_unreachable(now)

    def _shun_unreachable(self, now: float) -> None:
        """Name each worker that takes no connection, and raise if Dask's time is up for all."""
        reached = {address: facts["reachable"] for address, facts in self._present.items()}
        silent = [
            address
            for address, answer in reached.items()
            if answer is False
            or (not answer and now - self._called_at.setdefault(address, now) > PATIENCE)
        ]
        advice = "Open its port to the scheduler, or give dask worker a --contact-address."
        if set(reached.values()) == {False}:
            raise EivciError(
                f"The Dask worker at {silent[0]} takes no connection, and there is no other "
                f"that does. {advice}"
            )
        for address in sorted(set(silent) - self._named):
            announce(
                f"The Dask worker at {address} takes no connection, so its blocks go to any "
                f"others. {advice}"
            )
        self._named.update(silent)
        self.all_reached = bool(reached) and all(reached.values())
        self.allowed = (silent and sorted(filter(reached.get, reached))) or None

    def tell_if_empty(self) -> None:
        """Say once that there are no workers, each time that there are none."""
        if not self.threads and not self._told:
            announce(
                f"The Dask scheduler at {self._address} has no workers. Waiting for one. If some "
                "were started, see their logs: one with too little memory dies before it can join."
            )
        self._told = not self.threads

    def stranded(self) -> list[str]:
        """Return the keys of the tasks that wait on stuck workers. Raise if there is no other."""
        if self._stuck and len(self._stuck) == len(self._present):
            facts = self._present[self._stuck[0]]
            others = ", and every other worker too" if len(self._stuck) > 1 else ""
            raise EivciError(
                f"Dask has paused the worker at {self._stuck[0]}, which holds "
                f"{spell_bytes(facts['memory'])} of its limit of {spell_bytes(facts['limit'])}"
                f"{others}, so the run cannot go on. {_MORE_MEMORY}."
            )
        return [key for address in self._stuck for key in self._present[address]["keys"]]

"""Running blocks on an existing Dask cluster."""

import asyncio
import logging
import pickle
import sys
import time
import uuid
from collections import deque
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from queue import Empty, SimpleQueue
from typing import Any

from eivci.errors import EivciError, InputError
from eivci.execution.blas import blas_threads
from eivci.execution.blocks import Arrivals, Finished, cut
from eivci.execution.dask_connection import connected
from eivci.execution.dask_plugins import block_task, plan_holder, sweeper
from eivci.execution.plan import Piece, Plan, Scheduler
from eivci.version import __version__

MOST_PLAN_BYTES = 2_000_000_000
"""The plan travels as one message, which the scheduler copies and MessagePack caps at 4 GiB."""

_POLL_SECONDS = 1.0
_LEAST_IN_FLIGHT = 256
"""A backlog that lets an adaptive cluster grow."""

_LOG = logging.getLogger("eivci")


def run_on_dask(plan: Plan, units: range, jobs: int, scheduler: Scheduler) -> Arrivals:
    """Do the units on the cluster. The plan is prepared here too, on `jobs` cores."""
    with connected(scheduler) as (client, address), _explaining_failures(client, address):
        _check_python(client, address)
        with blas_threads(jobs):
            plan.prepare(jobs)
        if units:
            with _sent(client, plan, stays_open=client is scheduler) as holder:
                yield from _farm_out(client, holder, units, plan.block, address)
        else:
            yield Finished(units, plan.work(units.start, units.stop))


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
    except (Exception, asyncio.CancelledError) as error:
        cut_off = isinstance(error, asyncio.CancelledError | CancelledError | OSError)
        if cut_off or client.status != "running":
            raise EivciError(f"Lost the connection to the Dask cluster at {address}.") from error
        raise


def _check_python(client: Any, address: str) -> None:
    """Code that is pickled by value can crash an interpreter of another version."""
    versions = client.get_versions()
    ours = f"{sys.version_info.major}.{sys.version_info.minor}"
    for found in (versions["scheduler"], *versions["workers"].values()):
        theirs = ".".join(found["host"]["python"].split(".")[:2])
        if theirs != ours:
            raise EivciError(
                f"The Dask cluster at {address} runs Python {theirs}, and this is Python {ours}. "
                "Start it from the same environment as eivci."
            )


@contextmanager
def _sent(client: Any, plan: Plan, *, stays_open: bool) -> Iterator[str]:
    """Give the plan to the cluster, and yield the name under which the workers hold it.

    The cluster frees it when the client goes, or at the end if the client stays open.
    """
    pickled = pickle.dumps(plan, pickle.HIGHEST_PROTOCOL)
    if len(pickled) > MOST_PLAN_BYTES:
        raise InputError(
            f"The data take {len(pickled) / 1e9:.1f} GB, and `scheduler` can send at most "
            f"{MOST_PLAN_BYTES / 1e9:g} GB. Use `shard`, where each job reads the file itself."
        )
    name = f"eivci-{uuid.uuid4().hex}"
    holder = plan_holder(pickled, __version__)
    try:
        client.register_plugin(sweeper(name, client.id), name=name)
        try:
            client.register_plugin(holder, name=name)
        except OSError:
            # A worker that leaves during the broadcast fails it for all.
            client.register_plugin(holder, name=name)
        del holder, pickled
        yield name
    finally:
        for unregister in (client.unregister_worker_plugin, client.unregister_scheduler_plugin):
            # The plan may never have arrived, and a worker may have just left.
            with suppress(KeyError, OSError, ValueError):
                if stays_open and client.status == "running":
                    unregister(name)


def _farm_out(client: Any, holder: str, units: range, most: int, address: str) -> Arrivals:
    """Keep a bounded number of blocks in flight. Dask itself redoes those of a lost worker."""
    task = block_task(holder)
    threads = sum(client.nthreads().values())
    waiting = deque(cut(units, most, max(1, threads)))
    in_flight: dict[str, tuple[range, Any]] = {}
    ended: SimpleQueue[str] = SimpleQueue()
    told = False
    counted_at = time.monotonic()
    patience = _POLL_SECONDS
    try:
        while waiting or in_flight:
            if time.monotonic() - counted_at >= _POLL_SECONDS:
                threads, counted_at = sum(client.nthreads().values()), time.monotonic()
            if not threads and not told:
                _LOG.warning("The Dask scheduler at %s has no workers. Waiting for one.", address)
            told = not threads
            while waiting and len(in_flight) < max(_LEAST_IN_FLIGHT, 4 * threads):
                block = waiting.popleft()
                future = client.submit(task, block, pure=False)
                future.add_done_callback(lambda done: ended.put(done.key))
                in_flight[future.key] = block, future
            try:
                key = ended.get(timeout=_POLL_SECONDS)
            except Empty:
                continue
            block, future = in_flight[key]
            try:
                # Its worker may have gone, even unknown to the client yet, so no wait is endless.
                error = future.exception(timeout=_POLL_SECONDS)
                outcome = None if error else future.result(timeout=patience)
            except TimeoutError:
                # A large piece on a slow network needs longer.
                patience *= 2 if threads and future.done() else 1
                ended.put(key)
                continue
            piece = _piece(future.result() if outcome is None else outcome)
            in_flight.pop(key)[1].release()
            yield Finished(block, piece)
    finally:
        for _, future in in_flight.values():
            future.release()


def _piece(outcome: Piece | EivciError | str) -> Piece:
    if isinstance(outcome, EivciError):
        raise outcome
    if isinstance(outcome, str):
        raise EivciError(
            f"The Dask worker at {outcome}, and this is eivci {__version__}. "
            "Start the workers from the same environment as this command."
        )
    return outcome

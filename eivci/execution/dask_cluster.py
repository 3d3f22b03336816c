"""Running blocks on an existing Dask cluster."""

import asyncio
import logging
import pickle
import re
import sys
import threading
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
from eivci.execution.dask_plugins import block_task, plan_holder, sweeper
from eivci.execution.plan import Piece, Plan
from eivci.version import __version__

CONNECT_SECONDS = 5.0
MOST_PLAN_BYTES = 2_000_000_000
"""The plan travels as one message, which the scheduler copies and MessagePack caps at 4 GiB."""

_POLL_SECONDS = 1.0
_LEAST_IN_FLIGHT = 256
"""A backlog that lets an adaptive cluster grow."""

_ADDRESS = re.compile(r"([a-z]+://)?(\[[0-9a-fA-F:.]+\]|[\w.-]+):(?P<port>[0-9]{1,5})")
_LOG = logging.getLogger("eivci")


def run_on_dask(plan: Plan, units: range, jobs: int, address: str) -> Arrivals:
    """Do the units on the cluster. The plan is prepared here too, on `jobs` cores."""
    client = _connect(address)
    with _closing_quietly(client), _explaining_failures(client, address):
        _check_python(client, address)
        with blas_threads(jobs):
            plan.prepare(jobs)
        if units:
            yield from _farm_out(client, _send(client, plan), units, plan.block, address)
        else:
            yield Finished(units, plan.work(units.start, units.stop))


def _connect(address: str) -> Any:
    # Given no address, Dask would start a cluster of its own.
    match = _ADDRESS.fullmatch(address) if isinstance(address, str) else None
    if match is None or not 0 < int(match["port"]) < 2**16:
        raise InputError(
            f"--scheduler is the address of a Dask scheduler, as tcp://HOST:PORT, not {address!r}."
        )
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            '--scheduler needs Dask, which is not installed. Run pip install ".[dask]" in the '
            "folder of eivci's source, or pip install distributed."
        ) from None
    # On a thread, since a notebook has an event loop running on this one.
    outcome: SimpleQueue[EivciError | None] = SimpleQueue()
    threading.Thread(target=lambda: outcome.put(asyncio.run(_greet(address))), daemon=True).start()
    if error := outcome.get():
        raise error
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False, name="eivci")
    except (ImportError, OSError) as error:
        raise EivciError(f"Cannot connect to the Dask scheduler at {address}: {error}") from None


async def _greet(address: str) -> EivciError | None:
    """Check that a scheduler answers. A Client would wait for ever on a port that stays silent."""
    from distributed import Security, rpc
    from distributed.comm.registry import get_backend

    try:
        if "://" in address:
            get_backend(address.partition(":")[0])
        arguments = Security().get_connection_args("client")
    except Exception as error:
        return InputError(f"Cannot use --scheduler {address}: {error}")
    cause = ""
    try:
        async with rpc(address, connection_args=arguments, timeout=CONNECT_SECONDS) as server:
            if "workers" in await asyncio.wait_for(server.identity(), CONNECT_SECONDS):
                return None
    except Exception as error:
        # Another kind of server makes Dask fail in any number of ways; only TLS's are telling.
        if address.startswith(("tls:", "wss:")) and str(error):
            cause = f" ({error})"
    return EivciError(
        f"No Dask scheduler answered at {address}{cause}. Check that it is running, and that this "
        "is the address it printed, not its dashboard's or a worker's."
    )


@contextmanager
def _closing_quietly(client: Any) -> Iterator[None]:
    """Close the client at the end, and keep the tracebacks of a lost connection out of the log."""

    def is_news(record: logging.LogRecord) -> bool:
        error = record.exc_info and record.exc_info[1]
        return not isinstance(error, OSError | asyncio.CancelledError)

    # A logger's filters miss its children's records, which its handlers do see.
    logs = [*logging.getLogger("distributed").handlers, logging.getLogger("tornado.application")]
    for log in logs:
        log.addFilter(is_news)
    try:
        yield
    finally:
        with suppress(OSError):
            client.close(timeout=CONNECT_SECONDS)
        for log in logs:
            log.removeFilter(is_news)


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


def _send(client: Any, plan: Plan) -> str:
    """Give the plan to the cluster, and return the name under which the workers hold it."""
    pickled = pickle.dumps(plan, pickle.HIGHEST_PROTOCOL)
    if len(pickled) > MOST_PLAN_BYTES:
        raise InputError(
            f"The data take {len(pickled) / 1e9:.1f} GB, and --scheduler can send at most "
            f"{MOST_PLAN_BYTES / 1e9:g} GB. Use --shard, where each job reads the file itself."
        )
    name = f"eivci-{uuid.uuid4().hex}"
    client.register_plugin(sweeper(name, client.id), name=name)
    holder = plan_holder(pickled, __version__)
    try:
        client.register_plugin(holder, name=name)
    except OSError:
        # A worker that leaves during the broadcast fails it for all.
        client.register_plugin(holder, name=name)
    return name


def _farm_out(client: Any, holder: str, units: range, most: int, address: str) -> Arrivals:
    """Keep a bounded number of blocks in flight. Dask itself redoes those of a lost worker."""
    task = block_task(holder)
    threads = sum(client.nthreads().values())
    waiting = deque(cut(units, most, max(1, threads)))
    in_flight: dict[str, tuple[range, Any]] = {}
    ended: SimpleQueue[str] = SimpleQueue()
    told = False
    counted_at = time.monotonic()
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
            # Its worker may have gone since, and then it has yet to be done again.
            in_flight[key][1].exception(timeout=_POLL_SECONDS)
        except Empty:
            continue
        except TimeoutError:
            ended.put(key)
            continue
        block, future = in_flight.pop(key)
        piece = _piece(future.result())
        future.release()
        yield Finished(block, piece)


def _piece(outcome: Piece | EivciError | str) -> Piece:
    if isinstance(outcome, EivciError):
        raise outcome
    if isinstance(outcome, str):
        raise EivciError(
            f"The Dask worker at {outcome}, and this is eivci {__version__}. "
            "Start the workers from the same environment as this command."
        )
    return outcome

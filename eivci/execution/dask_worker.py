"""What a Dask worker does: fetch and prepare a plan once, and then work within its memory.

Sent as one message, a plan is copied several times on arrival, and that kills a worker before it
has any task that Dask could blame. Fetched in chunks, it takes its own size and no more.
"""

import io
import os
import pickle
import threading
import weakref
from collections.abc import Callable
from functools import partial
from itertools import count
from typing import Any

from distributed.utils import sync

from eivci.core.blas import blas_threads
from eivci.core.resources import memory_budget, require_memory, set_malloc
from eivci.errors import EivciError
from eivci.execution.dask_connection import answered_to
from eivci.execution.plan import Plan

_REMEDY = "Or give each worker more memory: its budget is what it may hold before Dask pauses it."
_CHUNK = 1 << 23
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


class _Holder:
    """Kept among the worker's plugins, from which the scheduler can remove it."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.plan: Plan | None = None


def serve(worker: Any, name: str, size: int, block: range | None) -> Any:
    """Return a block's piece, the header if `block` is None, or the EivciError that stopped it."""
    memory = worker.memory_manager
    # Past this share Dask pauses the worker, and past the other it kills it.
    budget = int((memory.memory_limit or 0) * (memory.memory_pause_fraction or 0.95))
    try:
        with memory_budget(budget or None, _REMEDY):
            plan = _prepared(worker, name, size)
            with blas_threads(worker.state.nthreads if block is None else 1):
                return plan.header() if block is None else plan.work(block.start, block.stop)
    except EivciError as error:
        return error
    except MemoryError:
        return EivciError("Out of memory. Give each worker more memory or fewer threads.")
    except OSError as error:
        # The client would take it for a fault of its own connection.
        place = f"{error.filename}: " if error.filename else ""
        return EivciError(f"{place}{error.strerror or error}.")


def _prepared(worker: Any, name: str, size: int) -> Plan:
    holder = _on_loop(worker, worker.plugins.setdefault, name, _Holder())
    with holder.lock:
        if holder.plan is None:
            _keep_freed_memory(holder)
            try:
                plan = _loaded(worker, name, size)
            except BaseException:
                # The run may be over and swept already.
                _on_loop(worker, worker.plugins.pop, name, None)
                raise
            with blas_threads(worker.state.nthreads):
                plan.prepare(worker.state.nthreads)
            holder.plan = plan
        return holder.plan


def _keep_freed_memory(holder: _Holder) -> None:
    """Undo Dask's MALLOC_TRIM_THRESHOLD_ while a plan is held.

    Under it, glibc maps every array of over 128 kB afresh, and a pass over a file spends most of
    its time on page faults. These are the largest values that glibc would reach by itself.
    """
    if (trim := os.environ.get("MALLOC_TRIM_THRESHOLD_", "")).isdecimal():
        set_malloc({_M_MMAP_THRESHOLD: 32 << 20, _M_TRIM_THRESHOLD: 64 << 20})
        weakref.finalize(
            holder, set_malloc, {_M_MMAP_THRESHOLD: 128 << 10, _M_TRIM_THRESHOLD: int(trim)}
        )


def _on_loop(worker: Any, function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a function on the worker's event loop, which may be going through its plugins."""

    async def call() -> Any:
        return function(*arguments)

    return sync(worker.loop, call)


def _loaded(worker: Any, name: str, size: int) -> Plan:
    require_memory(size, "Holding the data", "Use fewer `columns` or rows.")
    try:
        return download(worker, name)
    except (EivciError, MemoryError, OSError):
        raise
    except Exception as error:
        raise EivciError(
            f"The work could not be loaded ({type(error).__name__}: {error}). Start the workers "
            "from the same environment as this command."
        ) from None


def pickled_size(plan: Plan) -> int:
    """Return the bytes that would be sent."""
    return _dump(plan, lambda number, chunk: None)


def upload(client: Any, name: str, plan: Plan) -> None:
    """Leave the plan with the scheduler, under `name`."""

    def store(number: int, chunk: memoryview) -> None:
        keys = [name, str(number)]
        answered_to(client, partial(client.set_metadata, keys, bytes(chunk)))

    _dump(plan, store)


def download(worker: Any, name: str) -> Plan:
    """Fetch the plan, from one of a worker's task threads."""
    from distributed.utils import sync

    def fetch(number: int) -> bytes:
        keys = [name, str(number)]
        return sync(worker.loop, worker.scheduler.get_metadata, keys=keys, default=b"")

    return pickle.load(io.BufferedReader(_Reader(fetch)))


def _dump(plan: Plan, store: Callable[[int, memoryview], object]) -> int:
    with io.BufferedWriter(writer := _Writer(store), _CHUNK) as file:
        pickle.dump(plan, file, pickle.HIGHEST_PROTOCOL)
    return writer.size


class _Writer(io.RawIOBase):
    def __init__(self, store: Callable[[int, memoryview], object]) -> None:
        self._store, self._numbers = store, count()
        self.size = 0

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        chunk = memoryview(data)[:_CHUNK]
        self._store(next(self._numbers), chunk)
        self.size += len(chunk)
        return len(chunk)


class _Reader(io.RawIOBase):
    def __init__(self, fetch: Callable[[int], bytes]) -> None:
        self._chunks = map(fetch, count())
        self._rest = memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        rest = self._rest or memoryview(next(self._chunks))
        size = min(len(buffer), len(rest))
        buffer[:size], self._rest = rest[:size], rest[size:]
        return size

"""Getting a plan to Dask's workers: pickled, in chunks that the scheduler keeps as metadata.

Sent as one message, a plan is copied several times on arrival, and that kills a worker before it
has any task that Dask could blame. Fetched in chunks, it takes its own size and no more.
"""

import io
import pickle
from collections.abc import Callable
from itertools import count
from typing import Any

from eivci.execution.plan import Plan

_CHUNK = 1 << 23


def pickled_size(plan: Plan) -> int:
    """Return the bytes that would be sent."""
    return _dump(plan, lambda number, chunk: None)


def upload(client: Any, name: str, plan: Plan) -> None:
    """Leave the plan with the scheduler, under `name`."""
    _dump(plan, lambda number, chunk: client.set_metadata([name, str(number)], bytes(chunk)))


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

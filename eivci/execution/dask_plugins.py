"""The code that runs on a Dask cluster.

It is defined inside functions, and uses no name from this module, so that it is pickled by value.
A worker without eivci can then say so, where it would otherwise die as it joins.
"""

from collections.abc import Callable
from typing import Any


def plan_holder(pickled_plan: bytes, version: str) -> Any:
    """Return a worker plugin, which the scheduler sends once to each present or future worker."""
    import importlib
    import pickle
    import threading

    from distributed import WorkerPlugin

    class PlanHolder(WorkerPlugin):  # type: ignore[misc]
        def __init__(self, pickled: bytes) -> None:
            self.pickled = pickled
            self.plan: Any = None

        def setup(self, worker: Any) -> None:
            self.address = worker.address
            self.lock = threading.Lock()

        def work(self, start: int, stop: int) -> Any:
            """Return the piece, an EivciError, or a phrase on why this worker is unfit."""
            try:
                found = importlib.import_module("eivci.version").__version__
            except ImportError:
                return f"{self.address} does not have eivci"
            if found != version:
                return f"{self.address} has eivci {found}"
            from eivci.errors import EivciError
            from eivci.execution.blas import blas_threads

            try:
                with blas_threads(1):
                    with self.lock:
                        if self.plan is None:
                            self.plan, self.pickled = pickle.loads(self.pickled), b""
                        self.plan.prepare(1)
                    return self.plan.work(start, stop)
            except EivciError as error:
                return error

    return PlanHolder(pickled_plan)


def block_task(holder: str) -> Callable[[range], Any]:
    """Return the task that does one block with the plugin named `holder`."""

    def eivci_block(block: range) -> Any:
        from distributed import get_worker

        return get_worker().plugins[holder].work(block.start, block.stop)

    return eivci_block


def sweeper(holder: str, owner: str) -> Any:
    """Return a scheduler plugin that frees the data when the client `owner` goes, even if killed.

    It must be registered under the same name as the worker plugin, `holder`.
    """
    import asyncio
    from contextlib import suppress

    from distributed import SchedulerPlugin

    class Sweeper(SchedulerPlugin):  # type: ignore[misc]
        def remove_client(self, scheduler: Any, client: str) -> None:
            if client == owner:
                self.task = asyncio.ensure_future(self.sweep(scheduler))

        async def sweep(self, scheduler: Any) -> None:
            # The plan may never have arrived, and a worker may have just left.
            with suppress(ValueError, OSError):
                await scheduler.unregister_worker_plugin(None, holder)
            scheduler.remove_plugin(holder)

    return Sweeper()

"""The code that is sent to a Dask cluster.

It is defined inside functions, and uses no name from this module, so that it is pickled by value.
The scheduler then needs no eivci, and a worker without it can say so, where it would otherwise die.
"""

from collections.abc import Callable
from typing import Any, Literal


def worker_task(name: str, size: int, version: str) -> Callable[[range | None], Any]:
    """Return the task that does one block of the plan `name`, or for None makes its header.

    It gives the worker's address, and the outcome, an EivciError or a phrase on why it is unfit.
    """

    def eivci_block(block: range | None) -> tuple[str, Any]:
        import importlib

        from distributed import get_worker

        worker = get_worker()
        try:
            if (found := importlib.import_module("eivci.version").__version__) != version:
                return worker.address, f"has eivci {found}"
            serving = importlib.import_module("eivci.execution.dask_worker")
        except ImportError as error:
            if "eivci" in (error.name or "eivci"):
                return worker.address, "does not have eivci"
            return worker.address, f"does not have {error.name}, which eivci needs"
        return worker.address, serving.serve(worker, name, size, block)

    return eivci_block


def steward(name: str, owner: str) -> Any:
    """Return a scheduler plugin that looks after a run. It must be registered under `name`.

    It notes each worker that joins, however short its life. It frees the plan when the client
    `owner` goes, even if killed. It answers to `ask_steward`.
    """
    import asyncio

    from distributed import SchedulerPlugin

    class Steward(SchedulerPlugin):  # type: ignore[misc]
        def start(self, scheduler: Any) -> None:
            self.scheduler = scheduler
            self.joined: dict[str, Any] = {}
            for worker in scheduler.workers:
                self.add_worker(scheduler, worker)
            # Unlike `run_on_scheduler`, a handler leaves no line in the log each time.
            scheduler.handlers[f"{name}-census"] = self.census
            scheduler.handlers[f"{name}-sweep"] = self.sweep

        def add_worker(self, scheduler: Any, worker: str) -> None:
            state = scheduler.workers[worker]
            self.joined[worker] = {"versions": state.versions, "limit": state.memory_limit or 0}

        def remove_client(self, scheduler: Any, client: str) -> None:
            if client == owner:
                self.task = asyncio.ensure_future(self.sweep())

        def census(self) -> dict[str, Any]:
            """Tell who has joined since the last census, and who is there now."""
            joined, self.joined = self.joined, {}
            present = {
                address: {
                    "threads": state.nthreads,
                    "idle_in_pause": state.status.name == "paused" and not state.executing,
                    "memory": state.memory.process,
                    "limit": state.memory_limit or 0,
                    "keys": [str(task.key) for task in state.processing],
                }
                for address, state in self.scheduler.workers.items()
            }
            return {"joined": joined, "present": present}

        async def sweep(self) -> None:
            scheduler = self.scheduler
            if scheduler.handlers.pop(f"{name}-sweep", None):
                del scheduler.handlers[f"{name}-census"]
                scheduler.task_metadata.pop(name, None)
                # A worker may never have had the plan, or may have just left.
                request = {"op": "plugin-remove", "name": name}
                await scheduler.broadcast(msg=request, on_error="ignore")
                scheduler.remove_plugin(name)

    return Steward()


def ask_steward(client: Any, name: str, request: Literal["census", "sweep"]) -> Any:
    """Have the steward of a run do one of its jobs, and return its answer."""
    return client.sync(getattr(client.scheduler, f"{name}-{request}"))

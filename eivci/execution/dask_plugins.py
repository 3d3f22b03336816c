"""The code that is sent to a Dask cluster.

It is defined inside functions, and uses no name from this module, so that it is pickled by value.
The scheduler then needs no eivci, and a worker without it can say so, where it would otherwise die.
"""

from collections.abc import Callable
from typing import Any, Literal

from eivci.execution.dask_connection import answered_to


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


def steward(name: str, owner: str, seconds: float) -> Any:
    """Return a scheduler plugin that looks after a run. It must be registered under `name`.

    It notes each worker that joins, however short its life, and tries for `seconds` to call it
    back: one behind a firewall takes blocks whose outcomes can never be fetched. It frees the plan
    when the client `owner` goes, even if killed. It answers to `ask_steward`.
    """
    import asyncio

    from distributed import SchedulerPlugin

    class Steward(SchedulerPlugin):  # type: ignore[misc]
        def start(self, scheduler: Any) -> None:
            self.scheduler = scheduler
            self.joined: dict[str, Any] = {}
            self.calls: dict[str, Any] = {}
            for worker in scheduler.workers:
                self.add_worker(scheduler, worker)
            # Unlike `run_on_scheduler`, a handler leaves no line in the log each time.
            scheduler.handlers[f"{name}-census"] = self.census
            scheduler.handlers[f"{name}-sweep"] = self.sweep

        def add_worker(self, scheduler: Any, worker: str) -> None:
            state = scheduler.workers[worker]
            self.joined[worker] = {"versions": state.versions, "limit": state.memory_limit or 0}
            self.calls[worker] = asyncio.ensure_future(self.call(worker))

        async def call(self, worker: str) -> bool:
            try:
                await asyncio.wait_for(self.scheduler.rpc(worker).identity(), seconds)
            except Exception:
                return False
            return True

        def is_reachable(self, worker: str) -> bool | None:
            call = self.calls.get(worker)
            return call.result() if call and call.done() else None

        def remove_client(self, scheduler: Any, client: str) -> None:
            if client == owner:
                self.task = asyncio.ensure_future(self.sweep())

        def census(self) -> dict[str, Any]:
            """Tell who has joined since the last census, and who is there now."""
            joined, self.joined = self.joined, {}
            present = {
                address: {
                    "threads": state.nthreads,
                    "reachable": self.is_reachable(address),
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
                workers = [worker for worker in scheduler.workers if self.is_reachable(worker)]
                await scheduler.broadcast(msg=request, workers=workers, on_error="ignore")
                scheduler.remove_plugin(name)

    return Steward()


def ask_steward(client: Any, name: str, request: Literal["census", "sweep"]) -> Any:
    """Have the steward of a run do one of its jobs, and return its answer."""
    ask = getattr(client.scheduler, f"{name}-{request}")
    return answered_to(client, lambda: client.sync(ask))

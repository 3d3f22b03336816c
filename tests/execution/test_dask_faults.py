"""Workers that are too small, paused or unlike the client: each gets past, or a prompt message."""

import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
import pytest

from eivci.core.resources import require_memory, stated_budget
from eivci.errors import EivciError, InputError
from eivci.execution import dask_cluster
from eivci.execution import dask_cluster as dask_watch
from eivci.execution import dask_worker as dask_transfer
from eivci.execution.runner import run
from tests.execution.toy import Toy, assert_complete, wait_until

WORKER = r"Dask worker at tcp://127.0.0.1:\d+"
LIMIT = 300_000_000


@pytest.fixture(autouse=True)
def no_hanging(monkeypatch):
    """These faults would make a run wait for ever, and the tests with it."""
    deadline, look = time.monotonic() + 180, dask_watch.Watch.look

    def look_in_time(watch):
        assert time.monotonic() < deadline, "waited in vain"
        look(watch)

    monkeypatch.setattr(dask_watch.Watch, "look", look_in_time)


@dataclass
class Failing(Toy):
    step: str = ""
    error: Exception | None = None

    def _log(self, step, value):
        if step == self.step:
            raise self.error

    def header(self):
        self._log("header", 0)
        return super().header()


@dataclass
class Laden(Toy):
    load: list | None = None

    def header(self):
        sums = [float(array.sum()) for array in self.load or ()]
        return super().header() | {"sums": sums, "budget": stated_budget()}


class Greedy(Toy):
    def prepare(self, jobs):
        require_memory(LIMIT, "The fit", "Ask for less.")


class Hoarding(Toy):
    """Its first block on a small worker takes so much that Dask pauses the worker."""

    def work(self, start, stop):
        from distributed import get_worker

        if get_worker().memory_manager.memory_limit == LIMIT:
            self.hoard = np.ones(LIMIT // 10)
            wait_until(lambda: get_worker().status.name == "paused")
        return super().work(start, stop)


@pytest.mark.parametrize("step", ["load", "prepare", "work", "header"])
def test_bad_input_at_any_step_names_the_worker(cluster, step):
    plan = Failing(step=step, error=InputError("geno.bed has changed."))
    with pytest.raises(InputError, match=f"^On the {WORKER}: geno.bed has changed.$"):
        run(plan, scheduler=cluster.client)
    wait_until(lambda: cluster.plans_held() == 0)


@pytest.mark.parametrize(
    ("step", "error", "message"),
    [
        ("work", OSError(116, "Stale file handle", "geno.bed"), "geno.bed: Stale file handle"),
        ("prepare", MemoryError(), "Out of memory"),
        ("load", ImportError("no pgenlib"), "could not be loaded .*no pgenlib"),
    ],
)
def test_a_workers_own_trouble_is_no_fault_of_eivci_or_the_network(cluster, step, error, message):
    with pytest.raises(EivciError, match=f"^On the {WORKER}: .*{message}"):
        run(Failing(step=step, error=error), scheduler=cluster.client)


def test_data_arrive_whole_in_many_chunks(cluster, monkeypatch):
    monkeypatch.setattr(dask_transfer, "_CHUNK", 50_001)
    square = np.random.default_rng(0).normal(size=(200, 200))
    load = [square, np.asfortranarray(square + 1), square[::2, ::3]]
    result = run(Laden(load=load), scheduler=cluster.client)
    assert result.record["sums"] == pytest.approx([array.sum() for array in load], rel=1e-12)


def test_a_small_worker(bare_cluster, tmp_path, monkeypatch, request):
    monkeypatch.setattr(dask_watch, "PAUSE_SECONDS", 0.3)
    client = bare_cluster.client
    bare_cluster.add_workers(1, memory=LIMIT)
    assert run(Laden(), scheduler=client).record["budget"] == 0.8 * LIMIT
    with pytest.raises(InputError, match=f"{WORKER}: The fit .* budget of 240 MB.* each worker"):
        run(Greedy(), scheduler=client)
    with monkeypatch.context() as patch, pytest.raises(EivciError, match="may use 300 MB"):
        patch.setattr(dask_cluster, "pickled_size", lambda plan: LIMIT)
        run(Toy(), scheduler=client)
    with pytest.raises(EivciError, match=r"paused the worker at tcp.* limit of 300 MB, so the run"):
        run(Hoarding(), scheduler=client)

    # With another worker at hand, that one does what the paused one was given.
    bare_cluster.add_workers(1)
    wait_until(
        lambda: client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.running)) == 2
    )

    async def steal(dask_scheduler, turn):
        await getattr(dask_scheduler.extensions["stealing"], turn)()

    # Dask may or may not move those blocks itself.
    client.run_on_scheduler(steal, turn="stop")
    request.addfinalizer(lambda: client.run_on_scheduler(steal, turn="start"))
    plan = Hoarding(units=12, folder=tmp_path, hands=2)
    assert_complete(run(plan, scheduler=client), plan)


@pytest.mark.parametrize(
    ("section", "name", "version", "message"),
    [
        ("host", "python", "3.9.2.final.0", r"runs Python 3\.9, and this is Python 3"),
        ("packages", "distributed", "2021.1.0", r"runs Dask 2021\.1\.0, and this is Dask 20"),
    ],
)
def test_a_late_worker_of_another_version_is_named_though_it_has_gone(
    bare_cluster, caplog, monkeypatch, section, name, version, message
):
    from distributed import Worker
    from distributed.versions import get_versions

    async def join_and_leave():
        quiet = {"dashboard_address": "127.0.0.1:0", "dashboard": False, "nthreads": 1}
        async with Worker(bare_cluster.address, host="127.0.0.1", **quiet):
            pass

    theirs = get_versions()
    theirs[section] = theirs[section] | {name: version}
    monkeypatch.setattr("distributed.worker.get_versions", lambda: theirs)
    with ThreadPoolExecutor() as background:
        plan = Failing(step="load", error=TypeError("code() takes at most 16 arguments"))
        running = background.submit(run, plan, scheduler=bare_cluster.address)
        wait_until(lambda: "has no workers" in caplog.text)
        bare_cluster.client.sync(join_and_leave)
        with pytest.raises(EivciError, match=f"^The {WORKER} {message}"):
            running.result(60)


@pytest.mark.parametrize("way", ["address", "client"])
def test_a_scheduler_of_another_dask_is_refused(cluster, monkeypatch, way):
    monkeypatch.setattr("distributed.__version__", "2099.1.0")
    with pytest.raises(EivciError, match=r"scheduler at .* runs Dask 20.*this is Dask 2099\.1\.0"):
        run(Toy(), scheduler=getattr(cluster, way))

import os
import signal
import threading

import psutil
import pytest
from threadpoolctl import threadpool_limits

from eivci.core.blas import blas_threads
from eivci.core.resources import (
    held_memory,
    memory_budget,
    parse_memory,
    stated_budget,
    visible_cores,
)
from eivci.errors import EivciError, InputError
from eivci.execution import local
from eivci.execution.runner import run
from tests.execution.processes import alive
from tests.execution.toy import Toy, assert_complete, blas_thread_counts, wait_until

pytestmark = pytest.mark.usefixtures("four_cores")
both_kinds = pytest.mark.parametrize("threaded", [True, False], ids=["threads", "processes"])

# There is no __main__ guard here, as in many users' scripts.
HELD_RUN = """
from pathlib import Path
from eivci.core import resources
from eivci.execution.runner import run
from tests.execution.toy import Toy

print("script started", flush=True)
resources.granted_cores = lambda: 3
try:
    run(Toy(units=60, folder=Path.cwd(), hold_from=0, threaded={threaded}))
except KeyboardInterrupt:
    raise SystemExit(130)
"""


@pytest.fixture(autouse=True)
def nothing_is_left_running():
    before = set(psutil.Process().children())
    yield
    assert set(psutil.Process().children()) <= before
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("eivci")]


@both_kinds
@pytest.mark.parametrize("units", [0, 1, 3, 4, 200])
@pytest.mark.parametrize("jobs", [1, 3])
def test_every_unit_is_done_and_reported(units, jobs, threaded):
    plan, seen = Toy(units=units, threaded=threaded), []
    result = run(plan, jobs=jobs, progress=lambda done, total: seen.append((done, total)))
    assert_complete(result, plan)
    assert seen == sorted(seen) and seen[0] == (0, units) and seen[-1] == (units, units)
    assert result.record["jobs"] == jobs
    assert list(result.record["timings"]) == ["read", "fit"]


def test_threads_share_one_plan(tmp_path):
    plan = Toy(threaded=True, folder=tmp_path, hands=3)
    assert_complete(run(plan, jobs=3), plan)
    assert len({step[:2] for step in plan.steps("work")}) == 3
    assert {(pid, blas) for pid, _, _, blas in plan.steps("work")} == {(os.getpid(), 1)}
    assert [jobs for _, _, jobs, _ in plan.steps("prepare")] == [3]


def test_each_process_gets_the_plan_once_and_one_blas_thread(tmp_path, capfd):
    plan = Toy(units=90, folder=tmp_path, hands=3, fault="chatter")
    assert_complete(run(plan, jobs=3), plan)
    workers = sorted({pid for pid, *_ in plan.steps("work")} - {os.getpid()})
    assert len(workers) == 2
    assert sorted(pid for pid, *_ in plan.steps("load")) == workers
    prepared = sorted((pid, jobs, blas) for pid, _, jobs, blas in plan.steps("prepare")[1:])
    assert prepared == [(pid, 1, 1) for pid in workers]
    assert {blas for *_, blas in plan.steps("work")} == {1}
    assert capfd.readouterr().out == ""


@pytest.mark.parametrize(("startup", "memory"), [(1e9, 10**12), (0, 10**6)], ids=["time", "memory"])
def test_no_process_starts_unless_it_pays_and_fits(monkeypatch, tmp_path, startup, memory):
    asked = threading.Event()
    pays = local._Crew._pays
    monkeypatch.setattr(local, "STARTUP_SECONDS", startup)
    monkeypatch.setattr(local, "available_memory", lambda: asked.set() or memory)
    monkeypatch.setattr(local._Crew, "_pays", lambda *given: pays(*given) or asked.set())
    started = []
    monkeypatch.setattr("eivci.execution.worker.WorkerProcess", lambda: started.append(1))
    plan = Toy(folder=tmp_path)
    assert_complete(run(plan, jobs=2, progress=lambda done, _: done and asked.wait(60)), plan)
    assert asked.is_set() and not started


def test_one_block_needs_no_pool_and_no_further_library(processes):
    script = processes.script(
        "import sys\n"
        "from eivci.core import blas, resources\n"
        "from eivci.execution.runner import run\n"
        "from tests.execution.toy import Toy\n"
        "resources.granted_cores = blas.visible_cores = lambda: 2\n"
        "run(Toy(units=10, block=10, threaded=True), progress=lambda *done: print(done))\n"
        "heavy = {'threadpoolctl', 'subprocess', 'distributed', 'pandas', 'scipy'}\n"
        "print(heavy & set(sys.modules))\n"
    )
    assert script.wait() == 0
    assert script.output() == "(0, 10)\n(0, 10)\n(10, 10)\nset()\n"


@both_kinds
def test_blas_keeps_to_jobs_and_the_callers_setting_returns(tmp_path, threaded):
    environment = dict(os.environ)
    with threadpool_limits(3, "blas"):
        plan = Toy(folder=tmp_path, threaded=threaded)
        run(plan, jobs=2)
        assert set(blas_thread_counts()) == {3}
    assert plan.steps("prepare")[0][3] == 2
    assert {blas for *_, blas in plan.steps("work")} == {1}
    assert dict(os.environ) == environment


def test_a_cap_never_raises_the_callers_setting():
    with threadpool_limits(1, "blas"), blas_threads(3):
        assert set(blas_thread_counts()) == {1}


def test_overlapping_caps_end_in_any_order():
    with threadpool_limits(3, "blas"):
        first, second = blas_threads(1), blas_threads(2)
        first.__enter__()
        second.__enter__()
        assert set(blas_thread_counts()) == {1}
        first.__exit__(None, None, None)
        assert set(blas_thread_counts()) == {2}
        second.__exit__(None, None, None)
        assert set(blas_thread_counts()) == {3}


@pytest.mark.skipif(visible_cores() < 2, reason="BLAS has one thread anyway")
def test_a_blas_that_loads_in_mid_run_is_capped_and_then_freed(processes, monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    script = processes.script(
        "from eivci.core.blas import blas_threads\n"
        "from tests.execution.toy import blas_thread_counts\n"
        "with blas_threads(1):\n"
        "    import scipy.linalg\n"
        "    print(set(blas_thread_counts()))\n"
        "print(set(blas_thread_counts()))\n"
    )
    assert script.wait() == 0
    assert script.output() == "{1}\n{2}\n"


@pytest.mark.parametrize(
    ("threaded", "fault", "kind", "message"),
    [
        (True, "input", InputError, "^Column 'x7' is no good.$"),
        (False, "input", InputError, "^Column 'x7' is no good.$"),
        (False, "bug", ZeroDivisionError, "(?s)a bug.*In a worker process.*_go_wrong"),
        (False, "unpicklable", RuntimeError, "ValueError: <unlocked"),
        (False, "killed", EivciError, r"was killed \(signal 9.*smaller `jobs`"),
        (False, "exit", EivciError, r"failed \(exit status 3\)"),
    ],
)
def test_a_workers_failure_reaches_the_caller(tmp_path, threaded, fault, kind, message):
    with pytest.raises(kind, match=message) as failure:
        run(Toy(units=60, threaded=threaded, folder=tmp_path, hands=2, fault=fault), jobs=2)
    assert failure.type is kind


@pytest.mark.parametrize(
    ("threaded", "sent"),
    [(True, signal.SIGINT), (False, signal.SIGINT), (False, signal.SIGKILL)],
    ids=["Ctrl-C with threads", "Ctrl-C with processes", "parent killed"],
)
def test_stopping_in_mid_block_leaves_no_process_behind(processes, tmp_path, threaded, sent):
    script = processes.script(HELD_RUN.format(threaded=threaded))
    wait_until(lambda: len(Toy(folder=tmp_path).steps("work")) == 3)
    children = [child.pid for child in psutil.Process(script.pid).children(recursive=True)]
    assert len(children) == (0 if threaded else 2)
    os.killpg(script.pid, sent)
    # The blocks are held for longer than this, so the run cannot have waited for them.
    assert script.wait(30) == (130 if sent == signal.SIGINT else -sent)
    if sent == signal.SIGKILL:
        wait_until(lambda: not any(map(alive, children)), 30)
    assert not any(map(alive, children))
    assert script.output() == "script started\n"


class Budgeted(Toy):
    def work(self, start, stop):
        self._log("budget", stated_budget())
        return super().work(start, stop)


class Unloadable(Toy):
    """It refuses to load while most of its pickle is still to be sent."""

    def __reduce__(self):
        return tuple, ([Refusal(), bytes(1_000_000)],)


class Refusal:
    def __reduce__(self):
        return parse_memory, ("plenty",)


@pytest.mark.usefixtures("four_cores")
def test_a_worker_process_gets_a_share_of_the_budget(tmp_path):
    plan, budget = Budgeted(folder=tmp_path, hands=2), held_memory() + 10**9
    with memory_budget(budget):
        assert_complete(run(plan, jobs=2), plan)
    theirs, ours = sorted({value for _, _, value, _ in plan.steps("budget")})
    assert ours == budget and theirs == pytest.approx(5e8, rel=0.1)


def test_a_worker_process_that_cannot_load_the_plan_leaves_the_work_to_the_caller(monkeypatch):
    monkeypatch.setattr(local._Crew, "_pays", lambda *_: True)
    crew = local._Crew(Unloadable(), [range(3)], 0)
    try:
        assert crew._hire(1, 2) is None and len(crew._processes) == 1
    finally:
        crew._stop([])

import socket
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from pathlib import Path

import pytest

import eivci
from eivci import cli, read_result
from eivci.errors import EivciError, InputError
from eivci.execution import dask_cluster, dask_connection
from eivci.execution.runner import run
from eivci.execution.shards import Shard, read_parts, run_shard
from tests.execution.processes import Cluster
from tests.execution.toy import Toy, assert_complete, wait_until

AT_WORKER = r"^On the Dask worker at tcp://127.0.0.1:\d+: "


def test_each_worker_loads_and_prepares_the_plan_once(cluster, tmp_path):
    plan = Toy(units=60, folder=tmp_path, hands=2)
    seen = []
    result = run(plan, scheduler=cluster.address, progress=lambda *done: seen.append(done))
    assert_complete(result, plan)
    workers = sorted({pid for pid, *_ in plan.steps("work")})
    assert len(workers) == 2 and plan.creator[0] not in workers
    assert sorted(pid for pid, *_ in plan.steps("load")) == workers
    assert sorted(pid for pid, *_ in plan.steps("prepare")) == workers and not plan.prepared
    assert {blas for *_, blas in plan.steps("work")} == {1}
    assert seen == [(done, 60) for done in range(0, 61, 3)]
    wait_until(lambda: cluster.plans_held() == 0)


@pytest.mark.parametrize("fault", [None, "input"])
def test_a_callers_client_is_left_open_with_nothing_of_the_run(cluster, fault):
    wait_until(lambda: cluster.plans_held() == 0)
    plan = Toy(fault=fault)
    with pytest.raises(InputError) if fault else nullcontext():
        assert_complete(run(plan, scheduler=cluster.client), plan)
    assert cluster.plans_held(empty=False) == 0
    # A block that starts just after a failure has an empty holder until it finds the plan gone.
    wait_until(lambda: cluster.plans_held() == 0)
    wait_until(
        lambda: (
            not cluster.client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks))
        )
    )
    assert cluster.client.submit(abs, -1).result() == 1


def test_a_closed_client_is_refused(cluster):
    from distributed import Client

    with Client(cluster.address, set_as_default=False) as client:
        pass
    with pytest.raises(InputError, match="closed"):
        run(Toy(), scheduler=client)


@pytest.mark.parametrize("spell", [str, Path])
def test_a_scheduler_file_leads_to_the_cluster(cluster, spell):
    assert_complete(run(Toy(), scheduler=spell(cluster.file)), Toy())


@pytest.mark.parametrize("content", [None, "", "[]", '{"address": 3}'])
def test_a_missing_or_strange_scheduler_file_is_refused(tmp_path, content):
    if content is not None:
        (tmp_path / "s.json").write_text(content)
    with pytest.raises(InputError, match="Cannot read" if content is None else "no address"):
        run(Toy(), scheduler=str(tmp_path / "s.json"))


def test_more_blocks_than_are_kept_in_flight(cluster, monkeypatch):
    monkeypatch.setattr(dask_cluster, "_LEAST_IN_FLIGHT", 1)
    plan = Toy(units=40, block=1)
    assert_complete(run(plan, scheduler=cluster.address.removeprefix("tcp://")), plan)


def test_shards_can_use_a_cluster_even_if_empty(cluster, tmp_path):
    plan, paths = Toy(units=1), [tmp_path / "a", tmp_path / "b"]
    for number, path in enumerate(paths, 1):
        run_shard(Toy(units=1), Shard(number, 2), path, scheduler=cluster.address)
    header, pieces = read_parts(paths)
    assert_complete(plan.finish(header, plan.combine(pieces)), plan)


@pytest.mark.parametrize(
    ("fault", "kind", "message"),
    [
        ("input", InputError, AT_WORKER + "Column 'x7' is no good.$"),
        ("bug", ZeroDivisionError, "a bug"),
    ],
)
def test_a_workers_error_arrives_as_itself(cluster, fault, kind, message):
    with pytest.raises(kind, match=message):
        run(Toy(fault=fault), scheduler=cluster.address)
    wait_until(lambda: cluster.plans_held() == 0)


def test_a_killed_client_leaves_no_data_on_the_cluster(cluster, processes, tmp_path):
    client = processes.script(
        "from pathlib import Path\n"
        "from eivci.execution.runner import run\n"
        "from tests.execution.toy import Toy\n"
        f"run(Toy(folder=Path.cwd(), hold_from=0), scheduler={cluster.address!r})\n"
    )
    wait_until(lambda: len(Toy(folder=tmp_path).steps("work")) == 2)
    assert cluster.plans_held() == 4
    client.kill()
    wait_until(lambda: cluster.plans_held() == 0)
    (tmp_path / "go").touch()


def test_late_workers_are_awaited_and_a_lost_workers_block_is_redone(
    bare_cluster, tmp_path, caplog
):
    plan = Toy(units=60, folder=tmp_path, hands=2, hold_from=0)
    with ThreadPoolExecutor() as background:
        running = background.submit(run, plan, scheduler=bare_cluster.address)
        wait_until(lambda: "has no workers. Waiting" in caplog.text)
        lost, kept = bare_cluster.add_workers(2)
        wait_until(lambda: len(plan.steps("work")) == 2)
        (begun,) = [start for pid, _, start, _ in plan.steps("work") if pid == lost.pid]
        bare_cluster.end(lost)
        (tmp_path / "go").touch()
        assert_complete(running.result(60), plan)
    doers = [pid for pid, _, start, _ in plan.steps("work") if start == begun]
    assert doers == [lost.pid, kept.pid]
    assert caplog.text.count("has no workers") == 1
    bare_cluster.end(kept)


@pytest.mark.parametrize("news", ["prompt", "late"])
def test_losing_every_worker_with_its_finished_blocks_is_waited_out(
    bare_cluster, caplog, monkeypatch, news
):
    if news == "late":
        # The client still takes the lost blocks for finished, as it may on a busy machine.
        monkeypatch.setattr("distributed.Future.exception", lambda *_, **__: None)
    (first,) = bare_cluster.add_workers(1)
    plan = Toy(units=9)

    def end_worker(done, total):
        if done == 3:
            wait_until(lambda: not any(bare_cluster.client.processing().values()))
            bare_cluster.end(first)

    with ThreadPoolExecutor() as background:
        running = background.submit(run, plan, scheduler=bare_cluster.address, progress=end_worker)
        try:
            wait_until(lambda: "has no workers" in caplog.text)
        finally:
            (second,) = bare_cluster.add_workers(1)
        assert_complete(running.result(60), plan)
    bare_cluster.end(second)


def test_a_block_that_kills_its_workers_is_given_up(bare_cluster):
    def allow(failures):
        def change(dask_scheduler):
            before, dask_scheduler.allowed_failures = dask_scheduler.allowed_failures, failures
            return before

        return bare_cluster.client.run_on_scheduler(change)

    usual = allow(0)
    bare_cluster.add_workers(1)
    with pytest.raises(EivciError, match="workers died on the same block"):
        run(Toy(units=1, fault="killed"), scheduler=bare_cluster.address)
    allow(usual)
    wait_until(lambda: bare_cluster.plans_held() == 0)


def test_a_late_worker_without_eivci_is_named_and_survives(bare_cluster, tmp_path):
    (tmp_path / "eivci.py").write_text("raise ModuleNotFoundError('eivci')")
    with ThreadPoolExecutor() as background:
        running = background.submit(run, Toy(), scheduler=bare_cluster.address)
        wait_until(lambda: bare_cluster.plans_held() == 2)
        (worker,) = bare_cluster.add_workers(1, first_on_path=tmp_path)
        with pytest.raises(EivciError, match=r"worker at tcp://127.0.0.1:\d+ does not have eivci"):
            running.result(60)
    bare_cluster.end(worker)


def test_workers_with_another_version_are_refused(cluster, monkeypatch):
    monkeypatch.setattr(dask_cluster, "__version__", "0.0.1")
    with pytest.raises(EivciError, match=r"has eivci \d.*, and this is eivci 0.0.1"):
        run(Toy(), scheduler=cluster.address)


def test_data_too_large_to_send_are_refused(cluster, monkeypatch):
    monkeypatch.setattr(dask_cluster, "MOST_PLAN_BYTES", 10)
    with pytest.raises(InputError, match="Use `shard`"):
        run(Toy(), scheduler=cluster.address)


def test_the_loss_of_the_scheduler_is_one_message(processes, tmp_path):
    (tmp_path / "study.toml").write_text('design = "base"')
    with Cluster(processes) as doomed:
        study = processes.start("-m", "eivci", "study", "study.toml", "--scheduler", doomed.address)
        wait_until(lambda: "has no workers" in study.output())
    doomed.scheduler.kill()
    assert study.wait(60) == 1
    note, *rest = study.output().splitlines()
    assert note.startswith(f"note: The Dask scheduler at {doomed.address} has no workers.")
    assert rest == [f"error: Lost the connection to the Dask cluster at {doomed.address}."]


@pytest.mark.parametrize("listening", [False, True], ids=["refusing", "silent"])
def test_an_unreachable_scheduler_is_found_before_any_work(listening, tmp_path, monkeypatch):
    monkeypatch.setattr(dask_connection, "time_allowed", lambda kind: 0.3)
    plan = Toy(folder=tmp_path)
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        if listening:
            held.listen()
        address = f"tcp://127.0.0.1:{held.getsockname()[1]}"
        with pytest.raises(EivciError, match=f"No Dask scheduler answered at {address}"):
            run(plan, scheduler=address)
    assert not plan.steps("prepare")


def test_a_dashboard_or_a_worker_is_not_taken_for_the_scheduler(cluster, monkeypatch):
    monkeypatch.setattr(dask_connection, "time_allowed", lambda kind: 0.5)
    web_port = cluster.client.scheduler_info()["services"]["dashboard"]
    for address in (f"127.0.0.1:{web_port}", next(iter(cluster.client.nthreads()))):
        with pytest.raises(EivciError, match="No Dask scheduler answered"):
            run(Toy(), scheduler=address)


@pytest.mark.parametrize("address", ["", "127.0.0.1", "tcp://127.0.0.1:99999", "a b:1", 8786])
def test_what_is_no_address_is_refused(address, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match="tcp://HOST:PORT"):
        run(Toy(), scheduler=address)


def test_an_unknown_protocol_is_refused(cluster):
    with pytest.raises(InputError, match="Cannot use `scheduler='http://"):
        run(Toy(), scheduler=cluster.address.replace("tcp", "http"))


def test_the_missing_extra_is_named(cluster, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r'pip install ".\[dask\]"'):
        run(Toy(), scheduler=cluster.address)


def test_the_command_takes_a_scheduler_file(cluster, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("s.toml").write_text('design = "base"\nn = 60\np = 12\nruns = 2\nrecipes = ["default"]')
    assert cli.run(["study", "s.toml", "--scheduler", str(cluster.file), "--out", "r.csv"]) == 0
    assert read_result("r.csv").columns["runs"].tolist() == [2]


def test_a_family_with_imputed_values_gives_the_same_fit(cluster):
    data = eivci.simulate("events-missing", family="cox", n=300, p=12)
    there, here = (
        eivci.fit(data.z, data.y, **data.options, scheduler=one).table
        for one in (cluster.address, None)
    )
    assert there.estimate.to_numpy() == pytest.approx(here.estimate.to_numpy(), rel=1e-7)

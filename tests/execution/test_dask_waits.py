"""A cluster that would keep a run waiting for ever is named, and then passed over or given up."""

import signal
import socket
import threading
from contextlib import closing

import dask
import pytest

from eivci.errors import EivciError
from eivci.execution import dask_cluster, dask_connection
from eivci.execution.runner import run
from tests.execution.processes import Cluster
from tests.execution.toy import Toy, assert_complete


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    for module in dask_cluster, dask_connection:
        monkeypatch.setattr(module, "PATIENCE", 0.5)


@pytest.fixture
def own_cluster(processes):
    cluster = Cluster(processes)
    with closing(cluster.client):
        yield cluster
        cluster.scheduler.send_signal(signal.SIGCONT)


@pytest.fixture(params=["refusing", "silent"])
def walled(request, own_cluster):
    """Add a worker that gives the scheduler an address at which it does not answer."""
    with socket.socket() as wall:
        wall.bind(("127.0.0.1", 0))
        if request.param == "silent":
            wall.listen()
        address = f"tcp://127.0.0.1:{wall.getsockname()[1]}"
        flags = "--listen-address", "tcp://127.0.0.1:0", "--contact-address", address
        own_cluster.add_workers(1, flags=flags)
        yield address


def test_a_worker_behind_a_firewall(own_cluster, walled, caplog):
    with (
        dask.config.set({"distributed.comm.timeouts.connect": 3}),
        pytest.raises(EivciError, match=f"{walled} takes no connection, and"),
    ):
        run(Toy(), scheduler=own_cluster.address)
    own_cluster.add_workers(1)
    caplog.clear()
    assert_complete(run(plan := Toy(), scheduler=own_cluster.address), plan)
    assert f"{walled} takes no connection, so" in caplog.text


def test_a_scheduler_that_is_busy_is_waited_for_and_one_that_is_frozen_is_not(
    own_cluster, caplog, monkeypatch
):
    own_cluster.add_workers(1)
    freeze = own_cluster.scheduler.send_signal
    freeze(signal.SIGSTOP)
    threading.Timer(2, freeze, [signal.SIGCONT]).start()
    assert_complete(run(plan := Toy(), scheduler=own_cluster.address), plan)
    assert "does not answer. Waiting for up to 30 seconds" in caplog.text
    monkeypatch.setattr(dask_connection, "time_allowed", lambda kind: 2)  # Dask's least is 11.
    with pytest.raises(EivciError, match="has not answered for 2 seconds"):
        run(
            Toy(),
            scheduler=own_cluster.address,
            progress=lambda done, _: done and freeze(signal.SIGSTOP),
        )


def test_dasks_own_limit_on_waiting_for_workers(processes, monkeypatch):
    monkeypatch.setenv("DASK_DISTRIBUTED__SCHEDULER__NO_WORKERS_TIMEOUT", "1s")
    with Cluster(processes) as cluster, pytest.raises(EivciError, match="No worker came"):
        run(Toy(), scheduler=cluster.address)

import os

import pytest

from eivci.core import blas, resources
from tests.execution.processes import Cluster, Processes


@pytest.fixture(autouse=True)
def outside_slurm(monkeypatch):
    for name in [name for name in os.environ if name.startswith("SLURM_")]:
        monkeypatch.delenv(name)


@pytest.fixture
def four_cores(monkeypatch):
    """Let --jobs go up to 4, whatever the machine has."""
    monkeypatch.setattr(resources, "granted_cores", lambda: 4)
    monkeypatch.setattr(blas, "visible_cores", lambda: 4)


@pytest.fixture
def processes(tmp_path):
    with Processes(tmp_path) as started:
        yield started


@pytest.fixture(scope="session")
def cluster(tmp_path_factory):
    """A Dask scheduler with two workers, for tests that leave it as they found it."""
    with Processes(tmp_path_factory.mktemp("dask")) as started, Cluster(started) as running:
        running.add_workers(2)
        yield running


@pytest.fixture(scope="session")
def bare_scheduler(tmp_path_factory):
    with Processes(tmp_path_factory.mktemp("bare")) as started, Cluster(started) as running:
        yield running


@pytest.fixture
def bare_cluster(bare_scheduler):
    """A scheduler with no workers. Those that a test adds are ended, even if it fails."""
    yield bare_scheduler
    bare_scheduler.empty()


@pytest.fixture(autouse=True)
def brisk_dask(monkeypatch):
    monkeypatch.setattr("eivci.execution.dask_cluster._POLL_SECONDS", 0.1)

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from eivci.core import resources
from eivci.core.resources import (
    available_memory,
    choose_jobs,
    granted_cores,
    memory_budget,
    parse_memory,
    require_memory,
    stated_budget,
)
from eivci.errors import InputError

GB = 10**9


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """A machine with 64 cores and 102.4 GB free. Returns a function that adds cgroup files."""
    monkeypatch.setattr(resources, "_ROOT", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: set(range(64)), raising=False)
    (tmp_path / "proc/self").mkdir(parents=True)
    (tmp_path / "proc/meminfo").write_text("MemFree: 5 kB\nMemAvailable:   100000000 kB\n")
    (tmp_path / "proc/self/status").write_text("Name:\tpython\nVmRSS:\t  102400 kB\n")

    def confine(membership, files):
        (tmp_path / "proc/self/cgroup").write_text(membership)
        for name, value in files.items():
            path = tmp_path / "sys/fs/cgroup" / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(f"{value}\n")

    return confine


@pytest.mark.parametrize(
    ("membership", "files", "cores"),
    [
        ("", {}, 64),
        ("0::/a/b", {"a/b/cpu.max": "max 100000"}, 64),
        ("0::/a/b", {"a/b/cpu.max": "400000 100000"}, 4),
        ("0::/a/b", {"a/b/cpu.max": "800000 100000", "a/cpu.max": "250000 100000"}, 3),
        ("0::/a/b", {"a/c/cpu.max": "100000 100000"}, 64),
        ("0::/", {"cpu.max": "10000 100000"}, 1),
        ("0::/", {"cpu.max": "12800000 100000"}, 64),
        ("0::/", {"cpu.max": "nonsense"}, 64),
        ("4:cpu,cpuacct:/a", {"cpu/a/cpu.cfs_quota_us": -1, "cpu/a/cpu.cfs_period_us": 100}, 64),
        ("4:cpu,cpuacct:/a", {"cpu/a/cpu.cfs_quota_us": 600, "cpu/a/cpu.cfs_period_us": 100}, 6),
        ("4:cpu:/docker/1f", {"cpu/cpu.cfs_quota_us": 200, "cpu/cpu.cfs_period_us": 100}, 2),
    ],
)
def test_cgroup_quotas(machine, membership, files, cores):
    machine(membership, files)
    assert granted_cores() == cores


@pytest.mark.parametrize(
    ("variables", "cores"),
    [
        ({"CPUS_PER_TASK": "4", "CPUS_ON_NODE": "16"}, 4),
        ({"CPUS_ON_NODE": "16"}, 16),
        ({"CPUS_PER_TASK": "128"}, 64),
        ({"CPUS_PER_TASK": "", "CPUS_ON_NODE": "2(x3)"}, 64),
    ],
)
def test_slurm_cores(machine, monkeypatch, variables, cores):
    for name, value in variables.items():
        monkeypatch.setenv("SLURM_" + name, value)
    assert granted_cores() == cores


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="no CPU affinity here")
@pytest.mark.parametrize(
    ("variables", "cores"),
    [("NSLOTS=4", 4), ("LSB_DJOB_NUMPROC=3", 3), ("NCPUS=2", 64), ("NCPUS=2 PBS_JOBID=1.a", 2)],
)
def test_other_queues(machine, monkeypatch, variables, cores):
    for variable in variables.split():
        monkeypatch.setenv(*variable.split("="))
    assert granted_cores() == cores


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        (
            "5:memory:/",
            {
                "memory/memory.limit_in_bytes": 2**63 - 4096,
                "memory/memory.usage_in_bytes": GB,
                "memory/memory.stat": f"hierarchical_memory_limit {4 * GB}",
            },
        ),
        (
            "0::/",
            {
                "memory.max": 4 * GB,
                "memory.current": 3 * GB,
                "memory.stat": f"slab_reclaimable {2 * GB}",
            },
        ),
    ],
)
def test_a_hidden_ancestors_limit_and_reclaimable_slab(machine, membership, files):
    machine(membership, files)
    assert available_memory() == 3 * GB


@pytest.mark.parametrize(("request_", "megabytes"), [("GPU", 4000), ("", 4000), ("Node=1G", 1024)])
def test_slurm_memory_by_gpu(machine, monkeypatch, request_, megabytes):
    for name, value in {"MEM_PER_GPU": "2000", "GPUS_ON_NODE": "2", "MEM_PER_NODE": "1024"}.items():
        monkeypatch.setenv("SLURM_" + name, value)
    monkeypatch.setattr(resources, "_memory_request", lambda job: request_)
    assert available_memory() == (megabytes - 100) * 2**20


def test_limits_on_blas_from_two_threads_each_hold_and_are_restored():
    script = """
import threading, numpy, threadpoolctl
from eivci.core import blas
blas.visible_cores = lambda: 4
threadpoolctl.threadpool_limits(4)
def show(): print(threadpoolctl.threadpool_info()[0]["num_threads"])
def inner():
    with blas.blas_threads(1): show()
with blas.blas_threads(2):
    (thread := threading.Thread(target=inner)).start()
    thread.join()
    show()
show()
"""
    said = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout
    assert said.split() == ["1", "2", "4"]


def test_real_affinity():
    before = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(before)})
    try:
        assert granted_cores() == 1
    finally:
        os.sched_setaffinity(0, before)


def test_jobs_default_to_the_granted_cores_and_never_exceed_them(machine):
    assert [choose_jobs(jobs) for jobs in (None, 1, 5, 500)] == [64, 1, 5, 64]


@pytest.mark.parametrize("jobs", [0, -1, 1.5, "2", True, 10**12])
def test_bad_jobs(jobs):
    with pytest.raises(InputError, match="`jobs` must be a whole number from 1"):
        choose_jobs(jobs)


@pytest.mark.parametrize(
    ("membership", "files", "free"),
    [
        ("0::/a", {"a/memory.max": "max", "a/memory.current": GB}, 102.4 * GB),
        ("0::/a/b", {"a/memory.max": 8 * GB, "a/memory.current": 3 * GB}, 5 * GB),
        ("0::/a", {"a/memory.max": "max", "a/memory.high": 4 * GB, "a/memory.current": GB}, 3 * GB),
        ("0::/a", {"a/memory.max": GB, "a/memory.current": 2 * GB}, 0),
        (
            "0::/a",
            {
                "a/memory.max": 8 * GB,
                "a/memory.current": 7 * GB,
                "a/memory.stat": f"anon {GB}\ninactive_file {4 * GB}\nactive_file {2 * GB}",
            },
            7 * GB,
        ),
        (
            "5:memory:/a\n0::/",
            {
                "memory/memory.limit_in_bytes": 9223372036854771712,
                "memory/a/memory.limit_in_bytes": 4 * GB,
                "memory/a/memory.usage_in_bytes": 3 * GB,
                "memory/a/memory.stat": f"inactive_file 1\ntotal_inactive_file {GB}",
            },
            2 * GB,
        ),
    ],
)
def test_cgroup_memory(machine, membership, files, free):
    machine(membership, files)
    assert available_memory() == free


@pytest.mark.parametrize(
    ("variables", "free"),
    [
        ({"MEM_PER_NODE": "1000"}, 900 * 2**20),
        ({"MEM_PER_CPU": "500", "CPUS_ON_NODE": "4"}, 1900 * 2**20),
        ({"MEM_PER_NODE": "0"}, 102.4 * GB),
    ],
)
def test_slurm_memory_less_what_the_process_holds(machine, monkeypatch, variables, free):
    for name, value in variables.items():
        monkeypatch.setenv("SLURM_" + name, value)
    assert available_memory() == free


@pytest.mark.parametrize(
    ("answer", "free"),
    [
        ("MinCPUsNode=1 MinMemoryCPU=500M MinTmpDiskNode=0", 1900 * 2**20),
        ("MinCPUsNode=1 MinMemoryNode=700M MinTmpDiskNode=0", 600 * 2**20),
        ("MinCPUsNode=1 MinMemoryNode=0 MinTmpDiskNode=0", 102.4 * GB),
        ("slurm_load_jobs error: Invalid job id specified", 1900 * 2**20),
        (None, 1900 * 2**20),
    ],
)
def test_slurm_tells_which_variable_is_stale(machine, monkeypatch, tmp_path, request, answer, free):
    if answer:
        (tmp_path / "scontrol").write_text(f'#!/bin/sh\n[ "$*" = "show job 7" ] && echo "{answer}"')
        (tmp_path / "scontrol").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    variables = {"JOB_ID": "7", "MEM_PER_NODE": "700", "MEM_PER_CPU": "500", "CPUS_ON_NODE": "4"}
    for name, value in variables.items():
        monkeypatch.setenv("SLURM_" + name, value)
    request.addfinalizer(resources._memory_request.cache_clear)
    assert available_memory() == free


def test_without_proc_the_machines_memory_is_the_limit(tmp_path, monkeypatch):
    import psutil

    monkeypatch.setattr(resources, "_ROOT", tmp_path)
    assert available_memory() == psutil.virtual_memory().total


def test_work_that_cannot_fit_is_refused_with_its_size(machine):
    require_memory(100 * GB, "The graph", "Use --S.")
    with pytest.raises(InputError) as refusal:
        require_memory(2500 * GB, "The graph", "Use --S.")
    assert str(refusal.value) == (
        "The graph needs about 2.5 TB of memory, and 102.4 GB is available. Use --S."
    )


@pytest.mark.parametrize(
    ("given", "size"),
    [
        ("4G", 4 * GB),
        ("500MB", GB // 2),
        (" 1.5 gib", 3 * 2**29),
        ("2000k", 2 * 10**6),
        ("1T", 1000 * GB),
        ("3000000B", 3 * 10**6),
        (2e9, 2 * GB),
        (None, None),
    ],
)
def test_sizes(given, size):
    assert parse_memory(given) == size


@pytest.mark.parametrize(
    "given", ["4000000000", "4", 4, "0G", "-1G", "G", "4 GiG", "1,5G", True, float("inf"), [GB]]
)
def test_bad_sizes(given):
    with pytest.raises(InputError, match="`memory` is a size of 1MB or more with its unit"):
        parse_memory(given)


def test_the_least_budget_holds_in_every_thread_and_is_named_in_refusals(machine):
    with memory_budget(2 * GB), memory_budget(None), memory_budget(3 * GB):
        with ThreadPoolExecutor() as pool:
            assert pool.submit(available_memory).result() == 2 * GB - 100 * 2**20
        assert stated_budget() == 2 * GB
        with pytest.raises(InputError) as refusal:
            require_memory(5 * GB, "The graph", "Use `S`.")
    assert str(refusal.value) == (
        "The graph needs about 5.0 GB of memory, and 1.9 GB is available of the budget of 2.0 GB. "
        "Use `S`. Or raise `memory`."
    )
    assert stated_budget() is None


def test_a_budget_gives_no_more_than_was_granted_and_then_takes_no_blame(machine):
    with memory_budget(500 * GB), pytest.raises(InputError, match=r"102.4 GB is available\. No\.$"):
        require_memory(200 * GB, "The graph", "No.")


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce these limits")
@pytest.mark.parametrize("limit", ["RLIMIT_AS", "RLIMIT_DATA"])
def test_what_a_real_ulimit_leaves_can_be_taken_and_no_more(limit):
    script = f"""
import mmap, resource
from eivci.core.resources import available_memory
resource.setrlimit(resource.{limit}, (500_000_000, resource.getrlimit(resource.{limit})[1]))
left = available_memory()
for size in left - 10**7, left + 10**7:
    try:
        mmap.mmap(-1, size, mmap.MAP_PRIVATE).close()
        print("taken")
    except OSError:
        print("refused")
"""
    one_thread = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    said = subprocess.check_output([sys.executable, "-c", script], text=True, env=one_thread)
    assert said.split() == ["taken", "refused"]


@pytest.mark.parametrize("way", ["python", "command line"])
def test_the_budget_is_in_force_while_the_input_is_read(way, monkeypatch):
    import eivci
    from eivci.api import planning
    from eivci.cli import run

    seen = []

    def load(*_, **__):
        seen.append(stated_budget())
        raise InputError("Far enough.")

    monkeypatch.setattr(planning, "load", load)
    if way == "python":
        with pytest.raises(InputError, match="Far enough"):
            eivci.fit("data.csv", gamma=0, memory=3e9)
    else:
        run(["fit", "data.csv", "--gamma", "0", "--memory", "3G", "--out", "-"])
    assert seen == [3 * GB] and stated_budget() is None

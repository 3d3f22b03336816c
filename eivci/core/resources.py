"""The cores and memory that this process was granted, which may be less than the machine has."""

import ctypes
import math
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from numbers import Real
from pathlib import Path, PurePosixPath
from typing import Any

from eivci.core.checking import whole
from eivci.errors import InputError

MOST_JOBS = 100_000
_ROOT = Path("/")
_UNKNOWN_MEMORY = 2**62
_SLURM_SECONDS = 10
_BUDGET_PER_CELL = 800
"""So that one block is a hundredth of the budget."""
_UNCHECKED = 8_000_000
"""Bytes that are not worth asking the system about."""
_BUDGETS: list[tuple[int, str]] = []
_SIZE = re.compile(r"\s*([0-9]{1,18}(?:\.[0-9]*)?|\.[0-9]+)\s*(?:([kmgt])(i?)b?|b)\s*", re.I | re.A)
_LEAST = 10**6
"""Anything smaller is a size whose unit was forgotten."""


def visible_cores() -> int:
    """Count the cores that the process may run on, which is what BLAS takes by default."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def granted_cores() -> int:
    """Return the least of the CPU affinity, the cgroup quotas and the queue's allocation."""
    limits = [visible_cores(), *_cpu_quotas()]
    limits.append(_slurm("CPUS_PER_TASK") or _slurm("CPUS_ON_NODE"))
    # Grid Engine's slots, LSF's, and those of PBS, whose name for them other programs use too.
    names = "NSLOTS", "LSB_DJOB_NUMPROC", *["NCPUS"] * ("PBS_JOBID" in os.environ)
    limits += (_count(os.environ.get(name, "")) for name in names)
    return min(filter(None, limits))


def choose_jobs(jobs: int | None) -> int:
    """Check `jobs`. More than the granted cores would only slow the run, so it is capped."""
    wanted = MOST_JOBS if jobs is None else whole("jobs", jobs, 1, MOST_JOBS)
    return 1 if wanted == 1 else min(wanted, granted_cores())


@contextmanager
def memory_budget(size: int | None, remedy: str = "Or raise `memory`.") -> Iterator[None]:
    """Hold the whole process, in all its threads, to a peak of `size` bytes. None sets no budget.

    Where runs nest or overlap, the least budget counts. Refusals that it causes give `remedy`.
    """
    if size is None:
        yield
        return
    _BUDGETS.append((size, remedy))
    try:
        yield
    finally:
        _BUDGETS.remove((size, remedy))


def stated_budget() -> int | None:
    """Return the budget in bytes: `memory`, or a worker's own limit. None if there is none."""
    return min((size for size, _ in _BUDGETS.copy()), default=None)


def block_cells(usual: int) -> int:
    """Return how many numbers to work on at once: the usual count, or fewer under a small budget.

    A step holds a few such blocks in each thread, beside all that the run keeps.
    """
    return min(usual, (stated_budget() or _UNKNOWN_MEMORY) // _BUDGET_PER_CELL)


def held_memory() -> int:
    """Return the bytes that the process holds, or its peak where the system tells only that."""
    if (kilobytes := _field(_ROOT / "proc/self/status", "VmRSS:")) is not None:
        return kilobytes * 1024
    if sys.platform == "darwin" and (resident := _resident_on_macos()):
        return resident
    with suppress(ImportError):
        import resource

        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        return peak if sys.platform == "darwin" else peak * 1024
    return 0


def _resident_on_macos() -> int:
    """Return `pti_resident_size`, the second field of libproc's `proc_taskinfo`, or 0."""
    info, task_info = (ctypes.c_uint64 * 12)(), 4
    with suppress(AttributeError, OSError):
        ask = ctypes.CDLL(None).proc_pidinfo
        ask(os.getpid(), task_info, ctypes.c_uint64(0), info, ctypes.sizeof(info))
    return info[1]


def available_memory() -> int:
    """Return the bytes that the process can still take, under its budget and all it was granted."""
    return _tightest()[0]


def release_memory() -> None:
    """Hand back what has been freed, but is still held by Arrow's pool or by the C heap."""
    if arrow := sys.modules.get("pyarrow"):
        arrow.default_memory_pool().release_unused()
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def set_malloc(settings: dict[int, int]) -> None:
    """Tune glibc's allocator by the codes of `mallopt`. Other systems are left as they are."""
    if sys.platform == "linux" and (tune := getattr(ctypes.CDLL(None), "mallopt", None)):
        for code, value in settings.items():
            tune(code, value)


def require_memory(size: float, what: str, advice: str) -> None:
    """Refuse work that cannot fit: "`what` needs about 80 GB of memory, ... `advice`"."""
    if size < _UNCHECKED or size <= available_memory():
        return
    release_memory()
    available, limit, remedy = _tightest()
    if size > available:
        raise InputError(
            f"{what} needs about {spell_bytes(size)} of memory, and {spell_bytes(available)} is "
            f"available{limit}. {advice} {remedy}".rstrip()
        )


def _tightest() -> tuple[int, str, str]:
    """Return the bytes that are left, the limit that leaves no more, and how to lift it."""
    held = held_memory()
    limits = [(_machine_memory(), "", "")]
    limits += [(left, " under the limit of its cgroup", "") for left in _cgroup_memory()]
    limits += [(left, f" under ulimit {flag}", "") for left, flag in _process_limits()]
    if allocated := _slurm_memory():
        limits.append((allocated - held, f" of the Slurm job's {spell_bytes(allocated)}", ""))
    for size, remedy in _BUDGETS.copy():
        limits.append((size - held, f" of the budget of {spell_bytes(size)}", remedy))
    left, limit, remedy = min(limits)
    return max(0, left), limit, remedy


def _process_limits() -> Iterator[tuple[int, str]]:
    """Yield what each `ulimit` leaves. They count what is mapped, whether it is in use or not."""
    for line in _read(_ROOT / "proc/self/limits").splitlines():
        for name, used, flag in (
            ("Max address space", "VmSize:", "-v"),
            ("Max data size", "VmData:", "-d"),
        ):
            if line.startswith(name) and (soft := _count(line.split()[3])):
                yield soft - 1024 * (_field(_ROOT / "proc/self/status", used) or 0), flag


def _slurm_memory() -> int:
    """Return the bytes of the Slurm job on this node, or 0 for no limit.

    sbatch sets the variable for the kind of request that the job made, and passes on the others
    from the job that submitted it. Only Slurm can tell which is which.
    """
    by_cpu, by_node = _slurm("MEM_PER_CPU") * 2**20, _slurm("MEM_PER_NODE") * 2**20
    if by_cpu:
        by_cpu *= _slurm("CPUS_ON_NODE") or granted_cores()
    by_gpu = _slurm("MEM_PER_GPU") * 2**20 * _slurm("GPUS_ON_NODE")
    request = _memory_request(_slurm("JOB_ID")) if by_cpu or by_node or by_gpu else ""
    if request == "GPU" or (by_gpu and not request):
        return by_gpu
    if request == "Node=0":
        return 0
    return (by_node or by_cpu) if request.startswith("Node=") else (by_cpu or by_node)


@cache
def _memory_request(job: int) -> str:
    """Ask Slurm once what a job asked for: "CPU=500M", "Node=2G", "GPU", or "" if it does
    not say."""
    if not job:
        return ""
    import subprocess

    try:
        said = subprocess.run(
            ["scontrol", "show", "job", str(job)],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=_SLURM_SECONDS,
        ).stdout
    except (OSError, subprocess.TimeoutExpired):
        return ""
    if re.search(rb"\bMemPerTres=\S*gpu", said):
        return "GPU"
    found = re.search(r"\bMinMemory((?:CPU|Node)=\S+)", said.decode(errors="replace"))
    return found[1] if found else ""


def _machine_memory() -> int:
    kilobytes = _field(_ROOT / "proc/meminfo", "MemAvailable:")
    if kilobytes is not None:
        return kilobytes * 1024
    try:
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, OSError, ValueError):
        return _UNKNOWN_MEMORY


def _cpu_quotas() -> Iterator[int]:
    for folder in _cgroups("cpu"):
        words = _read(folder / "cpu.max").split() or [
            _read(folder / "cpu.cfs_quota_us"),
            _read(folder / "cpu.cfs_period_us"),
        ]
        # No quota is spelled "max" in version 2 and "-1" in version 1.
        quota, period = _count(words[0]), _count(words[-1])
        if quota and period:
            yield math.ceil(quota / period)


def _cgroup_memory() -> Iterator[int]:
    for folder in _cgroups("memory"):
        stat = folder / "memory.stat"
        # Past memory.high the kernel throttles the group almost to a halt.
        limits = [
            _count(_read(folder / f"memory.{name}")) for name in ("max", "high", "limit_in_bytes")
        ]
        # In version 1 this is the least limit of all ancestors, which a container does not see.
        limits.append(_field(stat, "hierarchical_memory_limit") or 0)
        if limit := min(filter(None, limits), default=0):
            used = _count(_read(folder / "memory.current"))
            # Usage counts cached files and directories, which the kernel gives up on demand.
            cached = ["active_file", "inactive_file", "slab_reclaimable"]
            if not used:
                used = _count(_read(folder / "memory.usage_in_bytes"))
                cached = ["total_active_file", "total_inactive_file"]
            yield limit - max(0, used - sum(_field(stat, name) or 0 for name in cached))


def _cgroups(controller: str) -> Iterator[Path]:
    """Yield the folders of the process's cgroups and their ancestors, since each can set a limit.

    A container mounts its own group as the top, where the walk ends.
    """
    for line in _read(_ROOT / "proc/self/cgroup").splitlines():
        controllers, _, group = line.partition(":")[2].partition(":")
        if not controllers or controller in controllers.split(","):
            top = _ROOT / "sys/fs/cgroup" / (controller if controllers else "")
            path = PurePosixPath(group.lstrip("/"))
            yield from (top / level for level in (path, *path.parents))


def _slurm(name: str) -> int:
    return _count(os.environ.get("SLURM_" + name, ""))


def _count(text: str) -> int:
    """Read a whole number; anything else is 0, which stands for no limit."""
    return int(text) if text.isdecimal() else 0


def _field(path: Path, name: str) -> int | None:
    for words in map(str.split, _read(path).splitlines()):
        if len(words) > 1 and words[0] == name:
            return _count(words[1])
    return None


def _read(path: Path) -> str:
    try:
        return path.read_text(errors="replace").strip()
    except OSError:
        return ""


def parse_memory(value: Any) -> int | None:
    """Return the bytes that `memory` stands for. G and GB are 10⁹ bytes, and GiB is 2³⁰.

    Text needs its unit, as a bare 4000 is megabytes to Slurm and bytes to Dask.
    """
    if value is None:
        return None
    size = math.nan
    if isinstance(value, Real) and not isinstance(value, bool):
        size = float(value)
    elif isinstance(value, str) and (match := _SIZE.fullmatch(value)):
        power = "kmgt".index(match[2].lower()) + 1 if match[2] else 0
        size = float(match[1]) * (1024 if match[3] else 1000) ** power
    if not _LEAST <= size < math.inf:
        raise InputError(
            "`memory` is a size of 1MB or more with its unit, such as 4G, 500MB or 1.5GiB, "
            f"not {value!r}."
        )
    return round(size)


def spell_bytes(size: float) -> str:
    """Round a size for a message: 2.5 GB."""
    for unit, scale in (("TB", 1e12), ("GB", 1e9)):
        if size >= scale:
            return f"{size / scale:,.1f} {unit}"
    return f"{size / 1e6:,.0f} MB"

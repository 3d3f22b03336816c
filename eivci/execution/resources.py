"""The cores and memory that this process was granted, which may be less than the machine has."""

import math
import os
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

from eivci.errors import InputError
from eivci.settings import whole

MOST_JOBS = 100_000
_ROOT = Path("/")
_UNKNOWN_MEMORY = 2**62


def visible_cores() -> int:
    """Count the cores that the process may run on, which is what BLAS takes by default."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def granted_cores() -> int:
    """Return the least of the CPU affinity, the cgroup quotas and the Slurm allocation."""
    limits = [visible_cores(), *_cpu_quotas()]
    if allocated := _slurm("CPUS_PER_TASK") or _slurm("CPUS_ON_NODE"):
        limits.append(allocated)
    return min(limits)


def choose_jobs(jobs: int | None) -> int:
    """Check `jobs`. More than the granted cores would only slow the run, so it is capped."""
    wanted = MOST_JOBS if jobs is None else whole("jobs", jobs, 1, MOST_JOBS)
    return 1 if wanted == 1 else min(wanted, granted_cores())


def available_memory() -> int:
    """Return the bytes that the process can still take from the machine, its cgroups and Slurm."""
    limits = [_machine_memory(), *_cgroup_memory()]
    megabytes = _slurm("MEM_PER_NODE") or _slurm("MEM_PER_CPU") * (
        _slurm("CPUS_ON_NODE") or granted_cores()
    )
    if megabytes:
        held = _field(_ROOT / "proc/self/status", "VmRSS:") or 0
        limits.append(megabytes * 2**20 - held * 1024)
    return max(0, min(limits))


def require_memory(size: float, what: str, advice: str) -> None:
    """Refuse work that cannot fit: "`what` needs about 80 GB of memory, ... `advice`"."""
    available = available_memory()
    if size > available:
        raise InputError(
            f"{what} needs about {_bytes(size)} of memory, and {_bytes(available)} is available. "
            + advice
        )


def _bytes(size: float) -> str:
    for unit, scale in (("TB", 1e12), ("GB", 1e9)):
        if size >= scale:
            return f"{size / scale:,.1f} {unit}"
    return f"{size / 1e6:,.0f} MB"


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
        for limit_file, usage_file, prefix in (
            ("memory.max", "memory.current", ""),
            ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
        ):
            if limit := _count(_read(folder / limit_file)):
                # Usage counts cached files, which the kernel gives up on demand.
                cached = sum(
                    _field(folder / "memory.stat", prefix + name) or 0
                    for name in ("active_file", "inactive_file")
                )
                yield limit - max(0, _count(_read(folder / usage_file)) - cached)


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

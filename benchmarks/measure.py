"""Clocks, memory gauges and data for the benchmarks."""

import os
import platform
import re
import statistics
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

import eivci
from eivci.core.resources import granted_cores


def machine():
    """Name the software and the hardware that the figures come from."""
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.+)", info.read_text()) if info.exists() else None
    processor = re.sub(r"\((R|TM)\)", "", named[1]) if named else platform.processor()
    return (
        f"eivci {eivci.__version__}, Python {platform.python_version()} and NumPy "
        f"{np.__version__}, on {granted_cores()} cores: {processor}."
    )


def at_most(work, beside, value, bound, unit="×"):
    """Return a row: the work, its yardstick, its figure and target, and the verdict."""
    return work, beside, f"{value:.2f}{unit}", f"at most {bound}{unit}", value <= bound


def faster(work, beside, value, bound, holds=True):
    return work, beside, f"{value:,.0f}× faster", f"{bound}× faster", holds and value >= bound


def base(n, p):
    """Return (z, y) of the base design, with z in row order as most callers have it."""
    data = eivci.simulate("base", n=n, p=p)
    return np.ascontiguousarray(data.z), data.y


def side_by_side(*works, repeats=5):
    """Return each work's median seconds. They take turns, so that a busy spell slows all alike."""
    seconds = [[] for _ in works]
    for _ in range(repeats):
        for times, work in zip(seconds, works, strict=True):
            began = time.perf_counter()
            work()
            times.append(time.perf_counter() - began)
    return [statistics.median(times) for times in seconds]


def environment():
    """An installed package has compiled bytecode, so a checkout is allowed it too."""
    return {key: value for key, value in os.environ.items() if key != "PYTHONDONTWRITEBYTECODE"}


def run(*command, folder=None):
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    subprocess.run(command, cwd=folder, env=environment(), check=True, **quiet)


# A child's peak starts at its parent's size, so a small go-between starts the command.
_GAUGE = """
import resource, subprocess, sys, time
began = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
print(peak * (1 if sys.platform == "darwin" else 1024), time.perf_counter() - began)
"""


def peak(*command, folder=None):
    """Return a command's peak resident memory in GB, and its seconds."""
    gauge = [sys.executable, "-c", _GAUGE, *map(str, command)]
    output = subprocess.check_output(gauge, cwd=folder, env=environment(), text=True)
    size, seconds = map(float, output.split())
    return size / 1e9, seconds

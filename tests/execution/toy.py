"""A plan that does next to nothing, and shows where and how it was run."""

import os
import signal
import threading
import time
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from eivci.errors import InputError
from eivci.results import Result


def wait_until(condition, seconds=60):
    """Return the condition's first true value. The limit only keeps a failure from hanging."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.01)
    return value


def blas_thread_counts():
    from threadpoolctl import threadpool_info

    # SCS, which cvxpy loads, brings a BLAS that was built without threads.
    return [
        info["num_threads"]
        for info in threadpool_info()
        if info["user_api"] == "blas" and info.get("threading_layer") != "disabled"
    ]


@dataclass
class Toy:
    """Unit k gives √(k + seed). With a `folder`, every step is logged there as it begins."""

    units: int = 20
    block: int = 3
    threaded: bool = False
    seed: int = 0
    folder: Path | None = None
    hands: int = 1
    """No block ends until this many threads or processes have begun one."""
    fault: str | None = None
    """What goes wrong in a block that the creator of the plan does not do itself."""
    hold_from: int | None = None
    """Blocks from this unit on wait for a file named `go`."""
    creator: tuple = field(default_factory=lambda: (os.getpid(), threading.get_ident()))
    prepared = False

    def __getstate__(self):
        return {**vars(self), "prepared": False}

    def __setstate__(self, state):
        vars(self).update(state)
        self._log("load", 0)

    def _log(self, step, value):
        if self.folder is not None:
            with open(self.folder / "log", "a") as file:
                blas = max(blas_thread_counts())
                file.write(f"{step} {os.getpid()} {threading.get_ident()} {value} {blas}\n")

    def steps(self, name):
        """Return pid, thread, value and BLAS threads for each logged step of this name."""
        log = self.folder / "log"
        lines = map(str.split, log.read_text().splitlines() if log.exists() else [])
        return [tuple(map(int, words[1:])) for words in lines if words[0] == name]

    def identity(self):
        return {"command": "toy", "seed": self.seed, "data": str(self.seed % 2) * 64}

    def prepare(self, jobs):
        if not self.prepared:
            self._log("prepare", jobs)
            self.prepared = True

    def work(self, start, stop):
        assert self.prepared
        self._log("work", start)
        if self.hands > 1:
            wait_until(lambda: len({step[:2] for step in self.steps("work")}) >= self.hands)
        if self.hold_from is not None and start >= self.hold_from:
            wait_until((self.folder / "go").exists)
        if self.fault and (os.getpid(), threading.get_ident()) != self.creator:
            self._go_wrong()
        values = np.sqrt(np.arange(start, stop) + self.seed)
        return {"value": values, "largest": np.array(values.max(initial=-np.inf))}

    def _go_wrong(self):
        if self.fault == "input":
            raise InputError("Column 'x7' is no good.")
        if self.fault == "bug":
            raise ZeroDivisionError("a bug")
        if self.fault == "unpicklable":
            raise ValueError(threading.Lock())
        if self.fault == "exit":
            os._exit(3)
        if self.fault == "killed":
            os.kill(os.getpid(), signal.SIGKILL)
        os.write(1, b"chatter from a solver\n")

    def header(self):
        assert self.prepared
        return {"command": "toy", "seed": self.seed}

    @staticmethod
    def combine(pieces):
        return {
            "value": np.concatenate([piece["value"] for piece in pieces]),
            "largest": np.array(max(piece["largest"] for piece in pieces)),
        }

    @staticmethod
    def finish(header, piece):
        record = {**header, "largest": float(piece["largest"]), "notes": [], "timings": {"read": 0}}
        return Result({"value": piece["value"]}, record)


def assert_complete(result, plan):
    expected = np.sqrt(np.arange(plan.units) + plan.seed)
    np.testing.assert_array_equal(result.columns["value"], expected)
    assert result.record["largest"] == expected.max(initial=-np.inf)

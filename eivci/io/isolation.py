"""Running another program's reader in a process of its own.

htslib and ReadStat can crash, loop or ask for all the memory on a damaged file. Here that ends
only the worker. A worker that is still sound is kept for the next file, as starting one is slow.
"""

import atexit
import importlib
import os
import pickle
import signal
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import IO, Any, TypeVar

from eivci.errors import InputError

_Item = TypeVar("_Item")
_START = "import sys; sys.path[:] = sys.argv[1:]; from eivci.io.isolation import serve; serve()"
_SPARE_BYTES = 500_000_000
_GROWTH = 200
"""The memory allowed for each byte of a file: a byte may become a Python object, or several."""
_SPARE_SECONDS = 10
_SLOWEST_BYTES_A_SECOND = 50_000


class LibraryError(Exception):
    """The library gave up on a file, or died of it."""


class _Worker:
    def __init__(self) -> None:
        self.log: IO[bytes] = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-c", _START, *map(os.path.abspath, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self.log,
            env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},
        )

    def ask(self, request: object) -> None:
        assert self.process.stdin is not None
        self.log.seek(0)
        self.log.truncate()
        with suppress(OSError):  # If it has died, the answer says so.
            self.process.stdin.write(pickle.dumps(request))
            self.process.stdin.flush()

    def answer(self) -> tuple[str, Any]:
        assert self.process.stdout is not None
        try:
            return pickle.load(self.process.stdout)
        except (EOFError, pickle.UnpicklingError):
            return "failed", "its reader stopped short"

    def complaint(self) -> str:
        """Return the first error that htslib printed, which says more than its exception."""
        self.log.seek(0)
        errors = (line.partition(b"] ")[2] for line in self.log if line.startswith(b"[E::"))
        return next(errors, b"").decode(errors="replace")

    def stop(self) -> None:
        with suppress(OSError), self.log, self.process:
            self.process.kill()


_idle: list[_Worker] = []
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)


@atexit.register
def stop_workers() -> None:
    while _idle:
        _idle.pop().stop()


def isolated(
    library: str, size: int, read: Callable[..., Iterator[_Item]], *arguments: Any
) -> Iterator[_Item]:
    """Yield what `read(library, *arguments)` yields, within limits fit for `size` bytes of file.

    An InputError is passed on, and any other failure raises LibraryError.
    """
    worker = _take_worker()
    is_sound = False
    try:
        worker.ask((library, size, read, arguments))
        while (answer := worker.answer())[0] == "item":
            yield answer[1]
        state, detail = answer
        is_sound = state != "failed"
        if state == "refused":
            raise InputError(detail)
        if state != "done":
            raise LibraryError(worker.complaint() or detail)
    finally:
        if is_sound:
            _idle.append(worker)
        else:
            worker.stop()


def _take_worker() -> _Worker:
    with suppress(IndexError):
        while (worker := _idle.pop()).process.poll() is not None:
            worker.stop()
        return worker
    return _Worker()


def serve() -> None:
    """Answer requests on standard input until it closes."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    warnings.simplefilter("ignore")
    with open(os.dup(1), "wb") as answers, suppress(EOFError, BrokenPipeError):
        os.dup2(2, 1)  # Whatever a library prints must stay out of the answers.
        while True:
            for answer in _answers(*pickle.load(sys.stdin.buffer)):
                pickle.dump(answer, answers, pickle.HIGHEST_PROTOCOL)
                answers.flush()


def _answers(
    library: str, size: int, read: Callable[..., Iterator[Any]], arguments: tuple[Any, ...]
) -> Iterator[tuple[str, Any]]:
    try:
        _limit(None)
        module = importlib.import_module(library)
    except ImportError as error:
        yield "refused", f"{library} is installed but does not load ({error}). Install it again."
        return
    try:
        _limit(size)
        for item in read(module, *arguments):
            yield "item", item
        yield "done", None
    except InputError as error:
        yield "refused", str(error)
    except MemoryError:
        yield "failed", "it claims to hold far more than its size allows"
    except Exception as error:  # Each library has exceptions of its own, and some raise Exception.
        yield "raised", str(error) or "unexpected content"


def _limit(size: int | None) -> None:
    """Cap this process's further memory and processor time, where the system can. None lifts it."""
    with suppress(ImportError, OSError):
        import resource

        def cap(kind: int, value: float) -> None:
            hard = resource.getrlimit(kind)[1]
            is_lower = size is not None and (hard == resource.RLIM_INFINITY or value < hard)
            resource.setrlimit(kind, (int(value) if is_lower else hard, hard))

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        seconds = _SPARE_SECONDS + (size or 0) / _SLOWEST_BYTES_A_SECOND
        cap(resource.RLIMIT_CPU, time.process_time() + seconds)
        with open("/proc/self/statm") as pages:
            held = int(pages.read().split()[0]) * resource.getpagesize()
        cap(resource.RLIMIT_AS, held + _SPARE_BYTES + _GROWTH * (size or 0))

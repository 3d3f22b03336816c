"""A worker process: it is sent a plan once, and then does the blocks that it is asked for.

It is a fresh interpreter on a pair of pipes. The pool of `concurrent.futures` imports the caller's
script again. That of loky leaves two resource trackers running after the run, prints a traceback on
Ctrl-C while a worker starts, and leaves its workers running if the parent is killed.
"""

import os
import pickle
import signal
import subprocess
import sys
import threading
import traceback
from contextlib import suppress
from queue import SimpleQueue
from typing import IO, Any, cast

from eivci.core.blas import THREAD_VARIABLES
from eivci.core.outcome import Piece
from eivci.core.resources import memory_budget
from eivci.errors import EivciError

_COMMAND = "from eivci.execution.worker import serve; serve({})"


class WorkerProcess:
    """The parent's end of one worker."""

    def __init__(self, budget: int | None = None) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _COMMAND.format(budget)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ
            | dict.fromkeys(THREAD_VARIABLES, "1")
            | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            # Ctrl-C is for the parent alone, which then ends its workers.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self._requests = cast(IO[bytes], self._process.stdin)
        self._replies = cast(IO[bytes], self._process.stdout)

    def load(self, pickled_plan: bytes) -> None:
        """Send the plan, and wait until it is prepared."""
        self._ask(pickled_plan)

    def work(self, start: int, stop: int) -> Piece:
        """Do a block."""
        return self._ask(pickle.dumps((start, stop)))

    def kill(self) -> None:
        """End the process, which makes a waiting `load` or `work` raise."""
        self._process.kill()

    def close(self) -> None:
        """End the process and release it."""
        self.kill()
        self._process.wait()
        self._replies.close()
        with suppress(OSError):
            self._requests.close()

    def _ask(self, request: bytes) -> Any:
        try:
            self._requests.write(request)
            self._requests.flush()
            reply = pickle.load(self._replies)
        except (EOFError, OSError, pickle.UnpicklingError):
            raise EivciError(self._cause_of_death()) from None
        if isinstance(reply, BaseException):
            raise reply
        return reply

    def _cause_of_death(self) -> str:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(5)
        status = self._process.returncode
        if status is None or status >= 0:
            return (
                f"A worker process failed (exit status {status}). "
                "`jobs=1` does the work without worker processes."
            )
        return (
            f"A worker process was killed (signal {-status}: {signal.strsignal(-status)}), most "
            "often for lack of memory. Try again with a smaller `jobs`, or with more memory."
        )


def serve(budget: int | None) -> None:
    """The worker's end: answer each request with its outcome or its exception."""
    replies = os.fdopen(os.dup(1), "wb")
    # Whatever a solver prints must stay out of the replies.
    os.dup2(2, 1)
    # On Windows, loading a library looks at descriptor 0, and waits if a thread is reading it.
    pipe = os.fdopen(os.dup(0), "rb")
    with open(os.devnull, "rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    requests: SimpleQueue[Any] = SimpleQueue()
    with memory_budget(budget), suppress(OSError):
        threading.Thread(target=_listen, args=(pipe, requests), daemon=True).start()
        plan = requests.get()
        reply = pickle.dumps(plan) if isinstance(plan, EivciError) else _attempt(plan.prepare, 1)
        while True:
            replies.write(reply)
            replies.flush()
            block = requests.get()
            reply = _attempt(plan.work, *block)
    os._exit(0)


def _listen(pipe: IO[bytes], requests: SimpleQueue[Any]) -> None:
    """Pass requests on. The pipe closes however the parent ends, and that ends this process."""
    try:
        while True:
            requests.put(pickle.load(pipe))
    except (EOFError, pickle.UnpicklingError):
        os._exit(0)
    except EivciError as error:
        # The plan refused to load. The parent reads no reply until it has sent the rest.
        requests.put(error)
        while pipe.read(1 << 20):
            pass
        os._exit(0)
    except Exception:
        traceback.print_exc()
        os._exit(1)


def _attempt(function: Any, *arguments: int) -> bytes:
    try:
        return pickle.dumps(function(*arguments), pickle.HIGHEST_PROTOCOL)
    except Exception as error:
        trace = traceback.format_exc()
        if not isinstance(error, EivciError):
            error.add_note(f"In a worker process:\n{trace}")
        try:
            reply = pickle.dumps(error)
            pickle.loads(reply)
        except Exception:
            return pickle.dumps(RuntimeError(f"In a worker process:\n{trace}"))
        return reply

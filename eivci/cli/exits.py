"""The one place where exceptions and signals become messages and exit statuses."""

import os
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from types import FrameType
from typing import NoReturn, TextIO

from eivci.errors import EivciError, InputError

TRACEBACK_VARIABLE = "EIVCI_TRACEBACK"


def exit_status(work: Callable[[], None]) -> int:
    """Do the work, report how it failed if it did, and return the status to exit with."""
    received: list[int] = []
    try:
        with _interruptible(received):
            work()
    except (Exception, KeyboardInterrupt) as error:
        # A signal decides, as an extension module may turn the interrupt into another exception.
        status, message = _stopped(received[0]) if received else _explain(error)
        with suppress(OSError):
            if os.environ.get(TRACEBACK_VARIABLE, "") not in ("", "0"):
                import traceback

                traceback.print_exception(error)
            tell("error", message)
        return status
    return 0


def leave(status: int) -> NoReturn:
    """End the process. A further Ctrl-C, while threads are joined, ends it at once."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            _discard(stream)
    sys.exit(status)


def tell(kind: str, text: str) -> None:
    """Put a note, warning or error on standard error, if anyone is still reading it."""
    from eivci.report.terminal import say

    with unless_closed(sys.stderr):
        say(kind, text)


@contextmanager
def unless_closed(stream: TextIO) -> Iterator[None]:
    """Write to a standard stream, and carry on quietly if its reader has left, as `head` does.

    A broken pipe anywhere else, such as to a worker, stays an error.
    """
    try:
        yield
        stream.flush()
    except BrokenPipeError:
        _discard(stream)


def _discard(stream: TextIO) -> None:
    """Send what is left in a stream's buffer nowhere, or Python would complain of it at exit."""
    with open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())


@contextmanager
def _interruptible(received: list[int]) -> Iterator[None]:
    """Raise KeyboardInterrupt on SIGTERM too, since libraries clean up after that exception."""

    def interrupt(number: int, frame: FrameType | None) -> None:
        received.append(number)
        raise KeyboardInterrupt

    # A shell starts background jobs with SIGINT ignored, and means it.
    numbers = [n for n in (signal.SIGINT, signal.SIGTERM) if signal.getsignal(n) != signal.SIG_IGN]
    before = {number: signal.signal(number, interrupt) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _stopped(number: int) -> tuple[int, str]:
    return 128 + number, "Interrupted." if number == signal.SIGINT else "Terminated."


def _explain(error: BaseException) -> tuple[int, str]:
    if isinstance(error, KeyboardInterrupt):
        return _stopped(signal.SIGINT)
    if isinstance(error, EivciError):
        return 2 if isinstance(error, InputError) else 1, str(error)
    detail = " ".join(str(error).split()).rstrip(".")
    if isinstance(error, MemoryError):
        cause = f"Out of memory: {detail}." if detail else "Out of memory."
        return 1, f"{cause} Use fewer --jobs, a smaller --S, or a machine with more memory."
    if isinstance(error, OSError):
        place = f"{error.filename}: " if error.filename else ""
        return 1, f"{place}{error.strerror or detail}."
    return 1, (
        f"Unexpected {type(error).__name__}{': ' if detail else ''}{detail}. "
        f"This is a fault in eivci; set {TRACEBACK_VARIABLE}=1 to see where."
    )

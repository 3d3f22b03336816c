"""The one place where exceptions and signals become messages and exit statuses."""

import os
import signal
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from types import FrameType
from typing import NoReturn, TextIO

from eivci.cli.address_space import blame_limit
from eivci.errors import DoubtfulRows, EivciError, InputError
from eivci.options.spelling import as_flags

TRACEBACK_VARIABLE = "EIVCI_TRACEBACK"
GRACE = 2.0
"""Seconds for which a further signal is ignored: `timeout` and other wrappers send theirs twice."""


class _Signals:
    """The first SIGINT or SIGTERM raises KeyboardInterrupt, which libraries clean up after."""

    def __init__(self) -> None:
        self.first: int | None = None
        self.working = True
        self._time = 0.0

    def __call__(self, number: int, frame: FrameType | None) -> None:
        if self.first is None:
            self.first, self._time = number, time.monotonic()
            if self.working:
                raise KeyboardInterrupt
        elif time.monotonic() - self._time > GRACE:
            _end_at_once(number, frame)


def exit_status(work: Callable[[], int | None]) -> int:
    """Do the work, report how it failed if it did, and return the status to exit with.

    Work that calls this again shares the signals, and returns the status that it was given.
    """
    current = signal.getsignal(signal.SIGTERM)
    signals = current if isinstance(current, _Signals) else _Signals()
    with _handling(signals):
        try:
            status = work() or 0
            if signals.working and signals.first:
                raise KeyboardInterrupt  # Typer has caught the first one.
            signals.working = False
        except (Exception, KeyboardInterrupt) as error:
            signals.working = False
            # A signal decides, as an extension module may turn it into another exception.
            status, message = _stopped(signals.first) if signals.first else _explain(error)
            with suppress(OSError):
                if os.environ.get(TRACEBACK_VARIABLE, "") not in ("", "0"):
                    import traceback

                    traceback.print_exception(error)
                tell("error", message)
    return status


def as_process(run: Callable[[], int]) -> NoReturn:
    """Exit with the status that `run` returns, and keep Python quiet before and after it."""
    for name in ("stdout", "stderr"):
        # Python gives None for a stream that the shell closed, as with 2>&-.
        if getattr(sys, name) is None:
            setattr(sys, name, open(os.devnull, "w"))  # noqa: SIM115
    for number in _heeded():
        signal.signal(number, _end_at_once)
    status = run()
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:
            _discard(stream)
    sys.exit(status)


def tell(kind: str, text: str) -> None:
    """Put a note, warning or error on standard error, if anyone is still reading it."""
    from eivci.report.terminal import say

    with unless_closed(sys.stderr):
        say(kind, as_flags(text))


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


def _heeded() -> list[int]:
    # A shell starts background jobs with SIGINT ignored, and means it.
    return [n for n in (signal.SIGINT, signal.SIGTERM) if signal.getsignal(n) != signal.SIG_IGN]


@contextmanager
def _handling(handler: _Signals) -> Iterator[None]:
    before = {number: signal.signal(number, handler) for number in _heeded()}
    try:
        yield
    finally:
        for number, earlier in before.items():
            signal.signal(number, earlier)


def _end_at_once(number: int, frame: FrameType | None) -> NoReturn:
    os._exit(128 + number)


def _stopped(number: int) -> tuple[int, str]:
    return 128 + number, "Interrupted." if number == signal.SIGINT else "Terminated."


def _explain(error: BaseException) -> tuple[int, str]:
    if isinstance(error, KeyboardInterrupt):
        return _stopped(signal.SIGINT)
    if isinstance(error, DoubtfulRows):
        return 3, str(error)
    if isinstance(error, EivciError):
        return 2 if isinstance(error, InputError) else 1, str(error)
    detail = " ".join(str(error).split()).rstrip(".")
    if cause := blame_limit(error):
        return 1, cause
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

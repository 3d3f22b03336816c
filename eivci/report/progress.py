"""A progress bar on standard error, for work that turns out to be long."""

from __future__ import annotations

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import rich.progress

    from eivci.execution.plan import Progress

DELAY = 0.5
"""Seconds of work before the bar appears, and before rich is imported for it."""


@contextmanager
def progress_bar(label: str, enabled: bool) -> Iterator[Progress]:
    """Yield a callback for the units done and the units in all. Any thread may call it.

    Nothing is drawn unless standard error is a terminal, and nothing is left afterwards.
    """
    if not (enabled and sys.stderr is not None and sys.stderr.isatty()):
        yield lambda done, total: None
        return
    bar = _Bar(label)
    # A timer, since the first block of work may take long to report.
    timer = threading.Timer(DELAY, bar.appear)
    timer.daemon = True
    timer.start()
    try:
        yield bar.update
    finally:
        timer.cancel()
        timer.join()
        bar.vanish()


class _Bar:
    def __init__(self, label: str) -> None:
        self._label = label
        self._lock = threading.Lock()
        self._done = 0
        self._total: int | None = None
        self._display: rich.progress.Progress | None = None

    def update(self, done: int, total: int) -> None:
        with self._lock:
            self._done, self._total = done, total
            if self._display is not None:
                self._display.update(self._display.task_ids[0], completed=done, total=total)

    def appear(self) -> None:
        from rich import progress
        from rich.console import Console

        console = Console(file=sys.stderr)
        if not console.is_interactive:
            return
        display = progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.MofNCompleteColumn(),
            progress.TimeElapsedColumn(),
            progress.TimeRemainingColumn(),
            console=console,
            transient=True,
            refresh_per_second=4,
            redirect_stdout=False,
            redirect_stderr=False,
        )
        with self._lock:
            display.add_task(self._label, completed=self._done, total=self._total)
            self._display = display
            display.start()
            # A job that is killed or suspended cannot give a hidden cursor back.
            console.show_cursor(True)

    def vanish(self) -> None:
        if self._display is not None:
            self._display.stop()

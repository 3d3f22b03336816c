"""A progress bar on standard error, for work that turns out to be long."""

from __future__ import annotations

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from time import monotonic
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.console import RenderableType
    from rich.live import Live

DELAY = 0.5
"""Seconds of work before the bar appears, and before rich is imported for it."""


@contextmanager
def progress_bar(label: str, enabled: bool) -> Iterator[Bar]:
    """Yield a bar to report to, from any thread.

    Nothing is drawn unless standard error is a terminal, and nothing is left afterwards.
    """
    bar = Bar(label)
    if not (enabled and sys.stderr is not None and sys.stderr.isatty()):
        yield bar
        return
    # A timer, since the first block of work may take long to report.
    timer = threading.Timer(DELAY, bar.appear)
    timer.daemon = True
    timer.start()
    try:
        yield bar
    finally:
        timer.cancel()
        timer.join()
        bar.vanish()


@dataclass(frozen=True)
class _Pace:
    """How far some work has come, and how fast since it really began."""

    name: str
    first: float
    began: float
    done: float
    total: float
    latest: float

    def seconds_left(self) -> float | None:
        """Count down between reports, until the work is overdue and no one can tell."""
        if self.done <= self.first:
            return None
        needed = (self.latest - self.began) * (self.total - self.done) / (self.done - self.first)
        left = self.latest + needed - monotonic()
        return left if left >= 0 else None


def _advanced(pace: _Pace | None, name: str, done: float, total: float) -> _Pace:
    # Work that was resumed took no time now, and time before any advance went on getting ready.
    now = monotonic()
    if pace is None or pace.name != name or done <= pace.first:
        return _Pace(name, done, now, done, total, now)
    return _Pace(name, pace.first, pace.began, done, total, now)


class Bar:
    """A line for the units of a run, and one below it for any stage that is under way."""

    def __init__(self, label: str) -> None:
        self._label = label
        self._began = monotonic()
        self._units: _Pace | None = None
        self._stage: _Pace | None = None
        self._display: Live | None = None

    def __call__(self, done: int, total: int) -> None:
        """Report the units done and the units in all."""
        self._units = _advanced(self._units, self._label, done, total)

    def stage(self, name: str, done: float, total: float) -> None:
        """Report on a stage such as "pass 7 over geno.bed", in any unit. It goes when complete."""
        self._stage = _advanced(self._stage, name, done, total) if done < total else None

    def appear(self) -> None:
        from rich.console import Console
        from rich.live import Live

        console = Console(file=sys.stderr)
        if not console.is_interactive:
            return
        self._display = Live(
            console=console,
            get_renderable=self._lines,
            transient=True,
            refresh_per_second=4,
            redirect_stdout=False,
            redirect_stderr=False,
        )
        self._display.start(refresh=True)
        # A job that is killed or suspended cannot give a hidden cursor back.
        console.show_cursor(True)

    def vanish(self) -> None:
        if self._display is not None:
            self._display.stop()

    def _lines(self) -> RenderableType:
        from rich.progress_bar import ProgressBar
        from rich.table import Table
        from rich.text import Text

        def add(name: str, pace: _Pace | None, *facts: str) -> None:
            left = pace.seconds_left() if pace else None
            words = [*facts, "" if left is None else f"{_clock(left)} left"]
            # A stage names a file, whose name may hold anything.
            shown = "".join(letter if letter.isprintable() else "?" for letter in name)
            bar = ProgressBar(pace.total, pace.done, 20) if pace else ProgressBar(None, width=20)
            lines.add_row(Text(shown, no_wrap=True), bar, ", ".join(filter(None, words)))

        lines, units, stage = Table.grid(padding=(0, 1)), self._units, self._stage
        count = f"{units.done:,}/{units.total:,}" if units else ""
        add(self._label, units, count, f"{_clock(monotonic() - self._began)} so far")
        if stage is not None:
            add(stage.name, stage, f"{int(100 * stage.done / stage.total)}%")
        return lines


def _clock(seconds: float) -> str:
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}"

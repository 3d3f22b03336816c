import io
import sys
import threading

import pytest

from eivci.report import progress


class Terminal(io.StringIO):
    def __init__(self):
        super().__init__()
        self.drawn = threading.Event()

    def isatty(self):
        return True

    def write(self, text):
        if "fitting" in text:
            self.drawn.set()
        return super().write(text)


@pytest.fixture(autouse=True)
def capable(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    for name in ("TTY_COMPATIBLE", "TTY_INTERACTIVE"):
        monkeypatch.delenv(name, raising=False)


def test_long_work_gets_a_bar_before_its_first_report_and_the_bar_goes(monkeypatch):
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    monkeypatch.setattr(progress, "DELAY", 0)
    with pytest.raises(KeyboardInterrupt), progress.progress_bar("[b]fitting", True) as report:
        assert terminal.drawn.wait(60)
        report(3, 7)
        raise KeyboardInterrupt
    text = terminal.getvalue()
    assert "[b]fitting" in text
    assert "3/7" in text
    assert text.endswith("\x1b[2K")


def test_short_work_gets_none(monkeypatch):
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    monkeypatch.setattr(progress, "DELAY", 3600)
    with progress.progress_bar("fitting", True) as report:
        report(1, 1)
    assert terminal.getvalue() == ""


@pytest.mark.parametrize(("stream", "enabled"), [(io.StringIO, True), (Terminal, False)])
def test_none_is_planned_in_a_pipe_or_when_quiet(monkeypatch, stream, enabled):
    monkeypatch.setattr(sys, "stderr", stream())
    monkeypatch.setattr(threading, "Timer", lambda *_: pytest.fail("a bar was planned"))
    with progress.progress_bar("fitting", enabled) as report:
        report(1, 2)
    assert sys.stderr.getvalue() == ""


@pytest.fixture
def shown(monkeypatch):
    """Return a bar, and a function that sets the clock and gives the bar's lines of words."""
    from rich.console import Console

    clock = [0.0]
    monkeypatch.setattr(progress, "monotonic", lambda: clock[0])
    bar = progress.Bar("fit")

    def at(seconds):
        clock[0] = seconds
        Console(file=(file := io.StringIO()), width=100).print(bar._lines())
        lines = file.getvalue().encode("ascii", "ignore").decode().splitlines()
        return [" ".join(line.split()) for line in lines]

    return bar, at


def test_the_time_left_counts_neither_resumed_work_nor_preparation(shown):
    bar, at = shown
    bar(40, 100)
    assert at(1000) == ["fit 40/100, 0:16:40 so far"]
    bar(40, 100)
    at(1600)
    bar(50, 100)
    assert at(1600) == ["fit 50/100, 0:26:40 so far, 0:50:00 left"]
    assert at(1900) == ["fit 50/100, 0:31:40 so far, 0:45:00 left"]
    assert at(7200) == ["fit 50/100, 2:00:00 so far"]


def test_a_stage_has_its_own_line_and_pace_until_it_is_complete(shown):
    bar, at = shown
    bar.stage("pass 6", 0, 10)
    at(100)
    bar.stage("pass 7 over [b]\x1b.bed", 0, 500)
    at(120)
    bar.stage("pass 7 over [b]\x1b.bed", 200, 500)
    assert at(120) == ["fit 0:02:00 so far", "pass 7 over [b]?.bed 40%, 0:00:30 left"]
    bar.stage("pass 7 over [b]\x1b.bed", 500, 500)
    assert at(150) == ["fit 0:02:30 so far"]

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

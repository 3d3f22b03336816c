"""Exit statuses, signals and closed pipes."""

import errno
import math
import os
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from eivci.cli import exits
from eivci.errors import EivciError, InputError

PROGRAM = [sys.executable, "-m", "eivci"]
BUFFERED = {name: value for name, value in os.environ.items() if name != "PYTHONUNBUFFERED"}


def raising(error):
    def work(call):
        raise error

    return work


@pytest.mark.parametrize(
    ("error", "status", "message"),
    [
        (InputError("Bad [bold]input."), 2, "Bad [bold]input."),
        (EivciError("The solver failed."), 1, "The solver failed."),
        (MemoryError(), 1, "Out of memory. Use fewer --jobs"),
        (MemoryError("Unable to allocate 9 GiB"), 1, "Out of memory: Unable to allocate 9 GiB."),
        (OSError(errno.ENOSPC, "No space left", "a.csv"), 1, "a.csv: No space left."),
        (BrokenPipeError(errno.EPIPE, "Broken pipe"), 1, "Broken pipe."),
        (EOFError("cut\nshort"), 1, "Unexpected EOFError: cut short. This is a fault in eivci"),
        (KeyboardInterrupt(), 130, "Interrupted."),
    ],
)
def test_an_exception_becomes_one_line(cli, instead, error, status, message):
    instead(raising(error))
    outcome = cli("fit data.csv", status)
    assert outcome.err.startswith(f"error: {message}")
    assert outcome.err.count("\n") == 1
    assert outcome.out == ""


def test_the_named_variable_shows_the_traceback(cli, instead, monkeypatch):
    instead(raising(ZeroDivisionError()))
    assert "set EIVCI_TRACEBACK=1" in cli("fit data.csv", 1).err
    monkeypatch.setenv("EIVCI_TRACEBACK", "1")
    assert "in work\n    raise error" in cli("fit data.csv", 1).err


@pytest.mark.parametrize("disguised", [False, True])
def test_sigterm_runs_finally_blocks(cli, instead, disguised):
    def work(call):
        try:
            signal.raise_signal(signal.SIGTERM)
        except Exception:
            Path("swallowed").touch()
        finally:
            Path("cleaned").touch()
            if disguised:
                raise ImportError("as from a half-loaded extension module")

    before = signal.getsignal(signal.SIGTERM)
    instead(work)
    assert cli("fit data.csv", 143).err == "error: Terminated.\n"
    assert os.listdir() == ["cleaned"]
    assert signal.getsignal(signal.SIGTERM) == before


@pytest.mark.parametrize(("grace", "forced"), [(math.inf, []), (-1, [143])])
def test_only_a_late_second_signal_cuts_the_cleaning_short(
    cli, instead, monkeypatch, grace, forced
):
    def work(call):
        try:
            signal.raise_signal(signal.SIGTERM)
        finally:
            signal.raise_signal(signal.SIGTERM)
            Path("cleaned").touch()

    ended = []
    monkeypatch.setattr(exits, "GRACE", grace)
    monkeypatch.setattr(os, "_exit", ended.append)
    instead(work)
    cli("fit data.csv", 143)
    assert (ended, os.listdir()) == (forced, ["cleaned"])


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_a_signal_ends_the_process_cleanly(number, status):
    os.mkfifo("data.csv")
    process = subprocess.Popen(
        [*PROGRAM, "fit", "data.csv", "--gamma", "0"],
        stderr=subprocess.PIPE,
        text=True,
        # The tests may themselves be a background job, which ignores SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    # Opening returns once the command is reading its data.
    with open("data.csv", "w"):
        process.send_signal(number)
    said = process.communicate(timeout=60)[1]
    assert process.returncode == status
    assert said in ("error: Interrupted.\n", "error: Terminated.\n")
    assert os.listdir() == ["data.csv"]


@pytest.fixture
def closed_pipe():
    reader, writer = os.pipe()
    os.close(reader)
    yield writer
    os.close(writer)


@pytest.mark.parametrize("args", [["--help"], ["fit", "--help"], ["--version"]])
def test_help_into_a_closed_pipe(closed_pipe, args):
    done = subprocess.run(
        [*PROGRAM, *args], stdout=closed_pipe, stderr=subprocess.PIPE, env=BUFFERED
    )
    assert (done.returncode, done.stderr) == (0, b"")


@pytest.mark.parametrize("both", [False, True])
def test_a_closed_pipe_ends_quietly_with_the_files_written(data, closed_pipe, both):
    done = subprocess.run(
        [*PROGRAM, "fit", "data.csv", "--gamma", "0.1"],
        stdout=closed_pipe,
        stderr=closed_pipe if both else subprocess.PIPE,
        env=BUFFERED,
    )
    assert done.returncode == 0
    assert both or all(line.startswith(b"note: ") for line in done.stderr.splitlines())
    assert len(Path("data.eivci.csv").read_text().splitlines()) == 9
    assert Path("data.eivci.run.json").exists()


def test_streams_that_the_shell_closed(data):
    line = shlex.join([*PROGRAM, "fit", "data.csv", "--gamma", "0.1"])
    assert subprocess.run(f"{line} >&- 2>&-", shell=True).returncode == 0
    assert len(Path("data.eivci.csv").read_text().splitlines()) == 9


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_a_full_disk_behind_standard_output_is_an_error(data):
    with open("/dev/full", "w") as full:
        done = subprocess.run(
            [*PROGRAM, "fit", "data.csv", "--gamma", "0.1", "--out", "-", "--quiet"],
            stdout=full,
            stderr=subprocess.PIPE,
            env=BUFFERED,
        )
    assert (done.returncode, done.stderr) == (1, b"error: No space left on device.\n")

import io
import shlex
import sys
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest

from eivci.cli import run
from eivci.cli.commands import COMMANDS


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def table(self):
        return pd.read_csv(io.StringIO(self.out))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.delenv("EIVCI_TRACEBACK", raising=False)
    return tmp_path


@pytest.fixture
def cli(capsys, monkeypatch):
    """Run a command line in this process, and check its exit status."""

    def invoke(line, status=0, terminal=False):
        capsys.readouterr()
        monkeypatch.setattr(sys.stdout, "isatty", lambda: terminal)
        outcome = Outcome(run(shlex.split(line)), *capsys.readouterr())
        assert outcome.status == status, outcome.err
        return outcome

    return invoke


@pytest.fixture
def refusal(cli):
    """Return the message for bad input, which must be all that is printed."""

    def invoke(line):
        outcome = cli(line, status=2)
        assert outcome.out == ""
        assert outcome.err.startswith("error: ")
        assert outcome.err.count("\n") == 1
        return outcome.err

    return invoke


@pytest.fixture
def instead(monkeypatch):
    """Put a function in place of every command's work."""

    def install(work):
        for name in COMMANDS:
            monkeypatch.setitem(COMMANDS, name, replace(COMMANDS[name], run=work))

    return install


@pytest.fixture
def asked(cli, instead):
    """Return the call that a command line leads to, without doing its work."""
    calls = []
    instead(calls.append)

    def invoke(line):
        cli(line)
        return calls.pop()

    return invoke


@pytest.fixture
def data(folder):
    """data.csv: y = x1 − x3 + noise, on 8 covariates with error variance 0.1."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=(150, 8))
    x[:, 1] += x[:, 0]
    frame = pd.DataFrame(x + np.sqrt(0.1) * rng.normal(size=x.shape)).round(4)
    frame.columns = [f"x{j}" for j in range(1, 9)]
    frame.insert(0, "y", (x[:, 0] - x[:, 2] + rng.normal(size=150)).round(4))
    frame.to_csv(folder / "data.csv", index=False)
    return frame

"""A command that is killed takes up its work again, and no other work."""

import os
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from eivci.execution import checkpoint
from eivci.report.progress import Bar
from tests.conftest import ROOT

FIT = "fit wide.csv --gamma 0.1 --draws 16000 -j 1"
LINES = {
    FIT: "of 70 coefficients",
    "graph wide.csv --gamma 0.1 --drop y --S 1:20 --draws 100 -j 1": "10 of 20 responses",
    "sensitivity wide.csv --gamma 0.1 --S 1:3 --scale 0,1,2 -j 1": "1 of 3 scales",
    "calibrate wide.csv --gamma 0.1 --columns x1,x2,x3 --runs 10 -j 1": "5 of 10 runs",
}


@pytest.fixture(autouse=True)
def wide(folder):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(120, 70))
    frame = pd.DataFrame(x + rng.normal(size=x.shape) * 0.1**0.5, columns=range(1, 71))
    frame.iloc[:5, 2] = np.nan
    frame.add_prefix("x").assign(y=x[:, 0] + rng.normal(size=120)).to_csv("wide.csv", index=False)


@pytest.fixture
def interrupted(cli, monkeypatch):
    """Run a command line as if it were long, up to its first block."""

    def stop(bar, done, total):
        if done:
            raise KeyboardInterrupt

    def invoke(line):
        with monkeypatch.context() as patch:
            patch.setattr(checkpoint, "SAVE_SECONDS", 0)
            patch.setattr(Bar, "__call__", stop)
            cli(line, status=130)

    return invoke


def assert_is_result(path, outcome):
    pd.testing.assert_frame_equal(pd.read_csv(path), outcome.table, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("line", LINES, ids=lambda line: line.split()[0])
def test_each_analysis_resumes_to_the_same_result(cli, interrupted, line):
    interrupted(f"{line} --out r.csv")
    assert sorted(os.listdir()) == ["r.checkpoint", "wide.csv"]
    assert f"{LINES[line]} were done" in cli(f"{line} --out r.csv").err
    assert_is_result("r.csv", cli(f"{line} --out -"))
    assert not Path("r.checkpoint").exists()


def test_a_shard_resumes_after_sigkill(cli):
    script = (
        "import os, signal\n"
        "from eivci.cli import main\n"
        "from eivci.execution import checkpoint\n"
        "from eivci.report.progress import Bar\n"
        "checkpoint.SAVE_SECONDS = 0\n"
        "Bar.__call__ = lambda bar, done, total: done and os.kill(os.getpid(), signal.SIGKILL)\n"
        "main()\n"
    )
    second = f"{FIT} --shard 2/2 --out part.2"
    killed = subprocess.run(
        [sys.executable, "-c", script, *shlex.split(second)],
        env=os.environ | {"PYTHONPATH": str(ROOT)},
    )
    assert killed.returncode == -signal.SIGKILL
    assert "afresh" not in cli(f"{FIT} --shard 1/2 --out part.1").err
    assert "Resumed from part.2.checkpoint, where 17 of 35" in cli(second).err
    assert sorted(os.listdir()) == ["part.1", "part.2", "wide.csv"]
    cli("merge part.1 part.2 --out r.csv")
    assert_is_result("r.csv", cli(f"{FIT} --out -"))


@pytest.mark.parametrize("change", ["data", "seed"])
def test_the_checkpoint_of_other_work_is_not_used(cli, interrupted, change):
    interrupted(f"{FIT} --out r.csv")
    if change == "data":
        frame = pd.read_csv("wide.csv")
        frame.loc[7, "x1"] += 1
        frame.to_csv("wide.csv", index=False)
    line = FIT + " --seed 1" * (change == "seed")
    assert f"was of a run that differs in {change}" in cli(f"{line} --out r.csv").err
    assert_is_result("r.csv", cli(f"{line} --out -"))


def test_an_input_with_the_checkpoints_name_is_left_alone(interrupted):
    Path("r.checkpoint").write_text("x1\n")
    interrupted(f"{FIT} --keep @r.checkpoint --out r.csv")
    assert Path("r.checkpoint").read_text() == "x1\n" and len(os.listdir()) == 2

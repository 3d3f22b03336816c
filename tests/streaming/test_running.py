"""Streamed fits that are split, killed, short of memory, or whose file changes."""

import os
import pickle
import signal
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import eivci
from eivci import api
from eivci.cli import run
from eivci.core import resources
from eivci.execution import runner
from eivci.matrix import budget
from tests.conftest import ROOT
from tests.streaming.conftest import assert_same, write_bed

OPTIONS = {"y": "y.csv", "gamma": 0.02, "S": "1:12", "draws": 200}
LINE = ["fit", "g.bed", *(f"--{name}={value}" for name, value in OPTIONS.items())]
KILLED = """
import os, signal, sys
from eivci.cli import run
from eivci.data import covariates
from eivci.report.progress import Bar
from eivci.matrix import streamed as matrix

def stage(self, name, done, total):
    if name.startswith("pass 9 ") and done < total:
        os.kill(os.getpid(), signal.SIGKILL)

covariates.should_stream, Bar.stage = lambda n, p: True, stage
matrix._BLOCK_CELLS = matrix._MOST_BLOCK_CELLS = 70 * 420
run(sys.argv[1:])
"""


@pytest.fixture(autouse=True)
def files(cohort, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_bed(tmp_path / "g.bed", cohort[0])
    cohort[1][["IID", "y"]].to_csv("y.csv", index=False)


def assert_stored_alike(path, expected):
    found = eivci.read_result(path)
    pd.testing.assert_frame_equal(found.table, expected.table, rtol=1e-8, atol=1e-10)
    pd.testing.assert_frame_equal(found.sets, expected.sets, rtol=1e-8, atol=1e-12)


def kill_in_mid_pass(tmp_path):
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    killed = subprocess.run([sys.executable, "-c", KILLED, *LINE, "--out=r.csv"], env=environment)
    assert killed.returncode == -signal.SIGKILL
    assert not (tmp_path / "r.csv").exists()
    return sorted((tmp_path / "r.passes").iterdir())


def test_a_fit_that_was_killed_in_mid_pass_resumes(streaming, tmp_path, capsys):
    expected, passes = eivci.fit("g.bed", **OPTIONS), kill_in_mid_pass(tmp_path)
    assert len(passes) == 8
    largest = max(passes, key=lambda path: path.stat().st_size)
    content = bytearray(largest.read_bytes())
    content[len(content) // 2] ^= 1
    largest.write_bytes(content)
    streaming(rows=4096)
    assert run([*LINE, "--out=r.csv"]) == 0
    assert "Passes taken from the interrupted run: 7." in capsys.readouterr().err
    assert_stored_alike("r.csv", expected)
    assert not (tmp_path / "r.passes").exists()


def test_the_passes_of_other_inputs_are_not_used(cohort, streaming, tmp_path, capsys):
    kill_in_mid_pass(tmp_path)
    cohort[1].assign(y=cohort[1].y + cohort[0][:, 1])[["IID", "y"]].to_csv("y.csv", index=False)
    expected = eivci.fit("g.bed", **OPTIONS)
    streaming()
    assert run([*LINE, "--out=r.csv"]) == 0
    assert "interrupted" not in capsys.readouterr().err
    assert_stored_alike("r.csv", expected)


def test_shards_merge_whether_they_stream_or_not(streaming):
    expected = eivci.fit("g.bed", **OPTIONS)
    assert run([*LINE, "--shard=2/2", "--out=2.eivci"]) == 0
    streaming()
    assert run([*LINE, "--shard=1/2", "--out=1.eivci"]) == 0
    assert run(["merge", "1.eivci", "2.eivci", "--out=r.csv"]) == 0
    assert_stored_alike("r.csv", expected)


def test_shards_of_another_file_are_refused(cohort, streaming, tmp_path, capsys):
    streaming()
    assert run([*LINE, "--shard=2/2", "--out=2.eivci"]) == 0
    counts = cohort[0].copy()
    counts[0, -1] = (counts[0, -1] + 1) % 3
    write_bed(tmp_path / "g.bed", counts)
    assert run([*LINE, "--shard=1/2", "--out=1.eivci"]) == 0
    assert run(["merge", "1.eivci", "2.eivci", "--out=r.csv"]) == 2
    assert "differs from" in capsys.readouterr().err


def test_dask_workers_read_the_file_themselves(cohort, streaming):
    distributed = pytest.importorskip("distributed")
    expected = eivci.fit("g.bed", **OPTIONS)
    streaming()
    assert len(pickle.dumps(api.plan("fit", "g.bed", OPTIONS))) < cohort[0].nbytes / 10
    local = {"n_workers": 1, "processes": False, "dashboard_address": None}
    local |= {"protocol": "tcp", "host": "127.0.0.1"}
    with distributed.Client(**local) as client:
        assert_same(eivci.fit("g.bed", scheduler=client, **OPTIONS), expected)


def test_a_file_that_changes_is_noticed(cohort, streaming, tmp_path):
    streaming()
    plan = api.plan("fit", "g.bed", OPTIONS)
    sent = pickle.dumps(plan)
    write_bed(tmp_path / "g.bed", 2 - cohort[0])
    with pytest.raises(eivci.InputError, match=r"g\.bed changed while it was being read"):
        runner.run(plan)
    with pytest.raises(eivci.InputError, match="is not the file that the run began with"):
        runner.run(pickle.loads(sent))
    os.remove("g.bed")
    with pytest.raises(eivci.InputError, match=r"g\.bed is not there.*shared storage"):
        runner.run(pickle.loads(sent))


def test_what_is_streamed_follows_the_budget(monkeypatch):
    monkeypatch.setattr(resources, "held_memory", lambda: 0)
    monkeypatch.setattr(resources, "_machine_memory", lambda: 10**12)
    assert budget.should_stream(4000, 100_000) and not budget.should_stream(2000, 20_000)
    with resources.memory_budget(400 * 10**6):
        assert budget.should_stream(2000, 20_000) and not budget.should_stream(500, 2000)
        rows = budget.rows_to_hold(2000, 20_000, 1)
        assert rows > 100 and budget.least_memory(2000, 20_000) + 8 * 20_000 * rows < 410 * 10**6


def test_a_budget_that_is_too_small_is_refused_at_once(tmp_path):
    np.save("wide.npy", np.zeros((20, 400_000), np.int8))
    with pytest.raises(eivci.InputError, match=r"needs about .* of the budget of"):
        eivci.fit("wide.npy", np.arange(20.0), gamma=0, memory=resources.held_memory() + 10**8)

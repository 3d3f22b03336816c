"""Real fits, graphs and studies give one result, however the work is split."""

import os
import signal
import threading
from dataclasses import replace

import numpy as np
import pandas as pd
import psutil
import pytest

import eivci
from eivci import api
from eivci.core.statuses import STATUS
from eivci.execution import dask_cluster, local, parts
from eivci.execution.checkpoint import Checkpoint
from eivci.execution.parts import read_part
from eivci.execution.runner import run
from eivci.execution.shards import Shard, run_shard
from tests.execution.processes import ROOT, alive
from tests.execution.toy import wait_until

pytestmark = pytest.mark.filterwarnings("ignore::eivci.errors.EivciWarning")

FIXTURES = ROOT / "tests/fixtures"
STUDY = 'design = ["base", "missing-30"]\nn = 80\np = 12\nruns = 15\n'


def awkward(p):
    """Data with gaps, a constant column and a duplicate."""
    data = eivci.simulate("error-and-gaps", n=120, p=p)
    z = data.z.copy()
    z[:, 3], z[:, -1] = 1.0, z[:, 2]
    return z, data.y


def applied():
    """A common factor, a cubic, a square, a rare indicator, fixed effects, clusters and gaps."""
    data = eivci.simulate("dense-factor", n=300, p=110, effects=3, effect_size=1)
    rng = np.random.default_rng(0)
    frame, rows = pd.DataFrame(data.z).add_prefix("v"), np.arange(300)
    noisy, year = dict.fromkeys(frame, 0.1), 2000.0 + rng.integers(0, 20, 300)
    frame.loc[data.y > 1, ["v5", "v70"]] = np.nan
    more = {"t": year, "t2": year**2, "t3": year**3, "square": frame.v0**2, "rare": rows < 15}
    frame = pd.concat([frame, pd.DataFrame(more | {"site": rows % 4})], axis=1)
    options = {"gamma": noisy, "categorical": "site", "cluster": rows // 5, "draws": 16_000}
    return frame, {"y": data.y, **options}


def make_plan(name):
    """Many draws make the blocks small, so that each plan has several."""
    if name == "study":
        config = {"design": ["base", "missing-30"], "n": 80, "p": 12, "runs": 15}
        return api.plan("study", config, {})
    if name == "graph":
        return api.plan("graph", awkward(60)[0], {"gamma": 0.2, "draws": 200})
    if name == "applied fit":
        return api.plan("fit", *applied())
    z, y = awkward(140)
    more = {"method": "conic", "S": "1:40"} if name == "conic fit" else {"draws": 16_000}
    return api.plan("fit", z, {"y": y, "gamma": 0.2, **more})


@pytest.fixture(scope="module", params=["fit", "applied fit", "conic fit", "graph", "study"])
def case(request):
    """The name of a plan, and its result on one core."""
    return request.param, run(make_plan(request.param), jobs=1)


def assert_tables_agree(found, expected):
    found, expected = pd.DataFrame(found), pd.DataFrame(expected)
    pd.testing.assert_frame_equal(found, expected, rtol=1e-9, atol=1e-9, check_dtype=False)


def assert_agree(found, expected):
    assert np.isfinite(expected.columns["std_error"]).mean() > 0.8
    assert_tables_agree(found.columns, expected.columns)
    assert found.sides.keys() == expected.sides.keys()
    assert expected.command != "fit" or "sets" in expected.sides
    for name, side in expected.sides.items():
        assert_tables_agree(found.sides[name], side)
    assert found.warnings == expected.warnings and found.notes == expected.notes


@pytest.mark.usefixtures("four_cores")
def test_two_cores(case, monkeypatch):
    name, expected = case
    helped, take = threading.Event(), local._Crew._take

    def take_after_the_helper(crew):
        """Small plans would be over before a second core had any of the work."""
        if threading.current_thread() is threading.main_thread():
            assert helped.wait(60)
            return take(crew)
        if (block := take(crew)) is not None:
            helped.set()
        return block

    monkeypatch.setattr(local._Crew, "_take", take_after_the_helper)
    assert_agree(run(make_plan(name), jobs=2), expected)
    assert helped.is_set()


def test_three_shards(case, tmp_path):
    name, expected = case
    paths = [tmp_path / f"part-{number}" for number in (1, 2, 3)]
    for number, path in enumerate(paths, 1):
        run_shard(make_plan(name), Shard(number, 3), path, jobs=1)
    assert_agree(api.merge(paths[::-1]), expected)


def test_dask(case, cluster):
    name, expected = case
    assert_agree(run(make_plan(name), scheduler=cluster.address), expected)


@pytest.mark.parametrize("command", ["fit", "graph", "study"])
def test_more_shards_than_units(command, tmp_path):
    z, y = awkward(12)
    data, options = {
        "fit": (z, {"y": y, "gamma": 0.2, "S": "1:2"}),
        "graph": (z[:, 4:9], {"gamma": 0.2, "S": "1:2"}),
        "study": ({"design": "base", "n": 80, "p": 12, "runs": 2}, {}),
    }[command]
    paths = [tmp_path / f"part-{number}" for number in range(1, 5)]
    for number, path in enumerate(paths, 1):
        run_shard(api.plan(command, data, options), Shard(number, 4), path)
    assert_agree(api.merge(paths), run(api.plan(command, data, options)))


def test_a_dask_worker_ended_in_mid_run(bare_cluster, monkeypatch):
    def small_blocks():
        plan = make_plan("graph")
        plan.block = 3
        return plan

    # With few blocks in flight, the run cannot get ahead of the callback.
    monkeypatch.setattr(dask_cluster, "_LEAST_IN_FLIGHT", 1)
    ended_at = []
    doomed, kept = bare_cluster.add_workers(2)
    pids = bare_cluster.client.run(os.getpid)
    (address,) = [address for address, pid in pids.items() if pid == doomed.pid]

    def end_worker(done, total):
        if done and not ended_at:
            wait_until(lambda: not any(bare_cluster.client.processing().values()))
            # It takes finished blocks with it, which have not been fetched.
            if bare_cluster.client.has_what()[address]:
                bare_cluster.end(doomed)
                ended_at.append(done / total)

    result = run(small_blocks(), scheduler=bare_cluster.address, progress=end_worker)
    bare_cluster.end(kept)
    assert 0 < ended_at[0] < 1 and not alive(doomed.pid)
    assert_agree(result, run(make_plan("graph"), jobs=1))


@pytest.mark.parametrize("version", [1, 2, 3, 4])
@pytest.mark.parametrize("command", ["fit", "graph", "study"])
def test_parts_of_every_format_still_merge(command, version):
    folder = FIXTURES / f"format-{version}/parts"
    paths = sorted(folder.glob(f"{command}-*.eivci"))
    assert [path.read_bytes()[:13] for path in paths] == [b"eivci-part %d\n" % version] * 2
    result = api.merge(paths)
    tables = {f"{command}.{name}": side for name, side in result.sides.items()}
    for name, table in (tables | {command: result.columns}).items():
        expected = pd.read_csv(folder / f"{name}.csv")
        assert len(expected) > 0
        assert_tables_agree(pd.DataFrame(table)[list(expected)], expected)


@pytest.mark.parametrize(("version", "code"), [(1, 3), (2, 8)])
def test_the_statuses_of_earlier_formats_keep_their_meaning(tmp_path, version, code):
    part = read_part(FIXTURES / "format-1/parts/fit-1.eivci")
    codes = np.full_like(part.piece["status"], code)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(parts, "PART_FORMAT", version)
        parts.write_part(replace(part, piece=part.piece | {"status": codes}), tmp_path / "part")
    assert set(read_part(tmp_path / "part").piece["status"]) == {STATUS["unpaired"]}


def test_the_commands_of_a_job_array(processes, tmp_path, monkeypatch, cluster):
    def command(*arguments):
        process = processes.start("-m", "eivci", *arguments)
        return process.wait(), " ".join(process.output().split())

    (tmp_path / "study.toml").write_text(STUDY)
    for name, value in {"MIN": "0", "MAX": "1", "COUNT": "2"}.items():
        monkeypatch.setenv("SLURM_ARRAY_TASK_" + name, value)
    shard = ("study", "study.toml", "--shard", "auto", "--out", "part-{shard}")
    monkeypatch.setenv("SLURM_ARRAY_TASK_ID", "1")
    assert command(*shard, "--scheduler", cluster.address)[0] == 0
    status, said = command("merge", "part-2", "--out", "merged.csv")
    assert status == 2 and "--shard 1/2" in said and not (tmp_path / "merged.csv").exists()
    monkeypatch.setenv("SLURM_ARRAY_TASK_ID", "0")
    assert command(*shard)[0] == 0
    assert command("merge", "part-2", "part-1", "--out", "merged.csv")[0] == 0
    expected = eivci.study(tmp_path / "study.toml", jobs=1)
    assert_tables_agree(pd.read_csv(tmp_path / "merged.csv"), expected.columns)


def test_ctrl_c_ends_a_study_with_its_workers_and_keeps_the_work(processes, tmp_path):
    (tmp_path / "study.toml").write_text(STUDY)
    study = processes.script(
        "import sys\n"
        "from eivci.cli import main\n"
        "from eivci.core import resources\n"
        "from eivci.execution import checkpoint\n"
        "checkpoint.SAVE_SECONDS, resources.granted_cores = 0, lambda: 2\n"
        "sys.argv[1:] = 'study study.toml --runs 100000 --out table.csv'.split()\n"
        "main()\n"
    )
    saved = tmp_path / "table.checkpoint"
    workers = wait_until(lambda: saved.exists() and psutil.Process(study.pid).children())
    done = read_part(saved).stop
    os.killpg(study.pid, signal.SIGINT)
    assert study.wait(30) == 130
    assert not any(alive(worker.pid) for worker in workers)
    assert study.output() == "error: Interrupted.\n"
    assert read_part(saved).stop >= done > 0 and not (tmp_path / "table.csv").exists()


def test_a_resumed_study_equals_an_uninterrupted_one(tmp_path):
    def interrupt(done, total):
        if done:
            raise KeyboardInterrupt

    saved = tmp_path / "saved"
    with pytest.raises(KeyboardInterrupt):
        run(
            make_plan("study"),
            jobs=1,
            progress=interrupt,
            checkpoint=Checkpoint(saved, always=True),
        )
    resumed = run(make_plan("study"), jobs=2, checkpoint=Checkpoint(saved))
    assert "10 of 30 runs were done" in resumed.notes.pop()
    assert_agree(resumed, run(make_plan("study"), jobs=1))

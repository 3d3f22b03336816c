import os
from contextlib import nullcontext

import pytest

from eivci.core.origin import Origin
from eivci.errors import InputError
from eivci.execution.checkpoint import Checkpoint
from eivci.execution.parts import read_part
from eivci.execution.runner import run
from eivci.execution.shards import Shard, read_parts, run_shard
from tests.execution.toy import Toy, assert_complete, wait_until


@pytest.fixture
def path(tmp_path):
    return tmp_path / "saved"


@pytest.fixture
def long_run(monkeypatch):
    """Let every run count as long, and save after each block."""
    monkeypatch.setattr("eivci.execution.checkpoint.SAVE_SECONDS", 0)
    monkeypatch.setattr("eivci.execution.checkpoint._WORK_PER_SAVE", 0)


@pytest.fixture
def short_run(monkeypatch):
    monkeypatch.setattr("eivci.execution.checkpoint.SAVE_SECONDS", 3600)


def interrupt(plan, path, at, origin=None):
    def progress(done, total):
        if done >= at:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(plan, jobs=1, progress=progress, checkpoint=Checkpoint(path, origin, always=True))


@pytest.mark.usefixtures("four_cores")
@pytest.mark.parametrize("at", [3, 18, 30])
def test_a_rerun_does_only_the_rest_with_any_jobs(path, tmp_path, at):
    interrupt(Toy(units=30), path, at)
    plan, seen = Toy(units=30, block=2, threaded=True, folder=tmp_path), []
    result = run(
        plan, jobs=3, checkpoint=Checkpoint(path), progress=lambda done, _: seen.append(done)
    )
    assert_complete(result, plan)
    assert min(start for _, _, start, _ in plan.steps("work")) == seen[0] == at
    assert result.notes == [f"Resumed from {path}, where {at} of 30 runs were done."]
    assert not path.exists()


def test_interruptions_add_up(path):
    interrupt(Toy(units=30), path, 6)
    interrupt(Toy(units=30), path, 6)
    interrupt(Toy(units=30), path, 12)
    assert read_part(path).stop == 12
    assert_complete(run(Toy(units=30), checkpoint=Checkpoint(path)), Toy(units=30))


def test_a_killed_run_has_saved_as_it_went(path, processes, tmp_path):
    script = processes.script(
        "from pathlib import Path\n"
        "from eivci.execution import checkpoint\n"
        "from eivci.execution.runner import run\n"
        "from tests.execution.toy import Toy\n"
        "checkpoint.SAVE_SECONDS = checkpoint._WORK_PER_SAVE = 0\n"
        "saved = checkpoint.Checkpoint(Path('saved'))\n"
        "run(Toy(units=30, folder=Path.cwd(), hold_from=9), jobs=1, checkpoint=saved)\n"
    )
    wait_until(lambda: len(Toy(folder=tmp_path).steps("work")) == 4)
    script.kill()
    script.wait()
    result = run(Toy(units=30), checkpoint=Checkpoint(path))
    assert_complete(result, Toy(units=30))
    assert "9 of 30" in result.notes[0]


@pytest.mark.parametrize(
    ("other", "what"), [(Toy(seed=2), "seed (0, not 2)"), (Toy(units=21), "units (20, not 21)")]
)
def test_another_runs_checkpoint_is_not_used(path, long_run, other, what):
    interrupt(Toy(), path, 9)
    earlier = path.read_bytes()
    result = run(other, checkpoint=Checkpoint(path))
    assert_complete(result, other)
    assert result.notes == [
        f"Started afresh: the checkpoint {path} was of a run that differs in {what}.",
        f"Moved {path} aside, to {path}.1, as it is not this run's.",
    ]
    assert path.with_name("saved.1").read_bytes() == earlier and not path.exists()


def test_a_later_shards_part_is_not_taken_for_the_start_of_the_run(path):
    run_shard(Toy(), Shard(2, 2), path)
    result = run(Toy(), checkpoint=Checkpoint(path))
    assert_complete(result, Toy())
    assert "differs in `shard`" in result.notes[0]


def test_a_damaged_checkpoint_is_not_used(path, long_run):
    interrupt(Toy(), path, 9)
    path.write_bytes(path.read_bytes()[:-1])
    result = run(Toy(), checkpoint=Checkpoint(path))
    assert_complete(result, Toy())
    assert result.notes[0] == f"Started afresh: the checkpoint {path} could not be read."
    assert "Moved" in result.notes[1] and os.listdir(path.parent) == ["saved.1"]


def test_the_work_is_kept_if_the_last_step_fails(path, monkeypatch):
    monkeypatch.setattr(Toy, "finish", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        run(Toy(), checkpoint=Checkpoint(path, always=True))
    assert read_part(path).stop == 20


def test_an_unwritable_checkpoint_does_not_cost_the_run(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr("eivci.execution.checkpoint.SAVE_SECONDS", 0)
    path = tmp_path / "absent" / "saved"
    said = []
    result = run(
        Toy(),
        jobs=1,
        checkpoint=Checkpoint(path),
        progress=lambda *_: said.append(len(caplog.records)),
    )
    assert_complete(result, Toy())
    (warning,) = caplog.records
    assert warning.urgent and f"{path} could not be written (No such" in warning.getMessage()
    assert said[-2] == 1  # It came while there was still work to lose.


def test_a_checkpoint_is_not_merged_as_if_it_were_whole(path):
    interrupt(Toy(), path, 9)
    with pytest.raises(InputError, match="is the checkpoint of an unfinished run"):
        read_parts([path])


def test_only_the_checkpoint_of_the_same_file_is_replaced(path, caplog):
    one, other = (Origin("study", (str(path.with_name(name)),), (None,)) for name in "ab")
    interrupt(Toy(), path, 9, one)
    interrupt(Toy(seed=1), path, 3, one)
    assert os.listdir(path.parent) == ["saved"] and read_part(path).identity["seed"] == 1
    interrupt(Toy(units=30, seed=2), path, 6, other)
    assert [read_part(file).identity["seed"] for file in sorted(path.parent.iterdir())] == [2, 1]
    assert "Moved" in caplog.text


def test_a_run_leaves_the_name_to_another_that_has_taken_it(path, long_run):
    def intrude(done, total):
        if done == 6:
            interrupt(Toy(seed=1), path, 9)

    assert_complete(
        run(Toy(units=30), jobs=1, checkpoint=Checkpoint(path), progress=intrude), Toy(units=30)
    )
    assert read_part(path).identity["seed"] == 1 and os.listdir(path.parent) == ["saved"]


@pytest.mark.parametrize("ending", ["success", "failure"])
def test_a_short_run_writes_nothing_and_hashes_nothing(path, short_run, monkeypatch, ending):
    monkeypatch.setattr(Toy, "identity", lambda _: pytest.fail("the data were hashed"))
    if ending == "failure":
        monkeypatch.setattr(Toy, "finish", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError) if ending == "failure" else nullcontext():
        run(Toy(), checkpoint=Checkpoint(path))
    assert os.listdir(path.parent) == []


def test_a_quick_look_at_the_same_data_spares_the_long_runs_checkpoint(path, short_run):
    origin = Origin("fit", (str(path.with_name("data")),), (None,))
    interrupt(Toy(units=30), path, 9, origin)
    run(Toy(units=2), checkpoint=Checkpoint(path, origin))
    assert "9 of 30" in run(Toy(units=30), checkpoint=Checkpoint(path, origin)).notes[0]


@pytest.mark.parametrize(("shard", "first"), [(Shard(2, 2), 21), (Shard(2, 3), 10)])
def test_only_the_same_shard_resumes(path, long_run, tmp_path, shard, first):
    part, plan = tmp_path / "part", Toy(units=30, folder=tmp_path)
    with pytest.raises(ZeroDivisionError):
        how = {"jobs": 1, "progress": lambda done, _: 1 / (done - 6)}
        run_shard(Toy(units=30), Shard(2, 2), part, checkpoint=Checkpoint(path), **how)
    run_shard(plan, shard, part, jobs=1, checkpoint=Checkpoint(path))
    assert plan.steps("work")[0][2] == first and not path.exists()
    assert (read_part(part).piece["value"] ** 2).round().tolist() == list(shard.slice(30))

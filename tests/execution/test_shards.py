import hashlib
import io
import signal
from pathlib import Path

import numpy as np
import pytest

from eivci.errors import InputError
from eivci.execution import parts
from eivci.execution.parts import Part, read_part, write_part
from eivci.execution.shards import Shard, parse_shard, read_parts, run_shard
from eivci.options.spelling import as_flags
from tests.execution.toy import Toy, assert_complete


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def slurm_task(monkeypatch):
    def become(task, array, step=1):
        values = {"ID": task, "MIN": min(array), "MAX": max(array), "COUNT": len(array)}
        for name, value in {**values, "STEP": step}.items():
            monkeypatch.setenv("SLURM_ARRAY_TASK_" + name, str(value))

    return become


def write_shards(count, out="p{shard}", **plan):
    shards = [Shard(number, count) for number in range(1, count + 1)]
    assert all(run_shard(Toy(**plan), shard, shard.path(out), jobs=1) for shard in shards)
    return [shard.path(out) for shard in shards]


def merge(paths):
    header, pieces = read_parts(paths)
    return Toy.finish(header, Toy.combine(pieces))


def refusal(paths):
    with pytest.raises(InputError) as refused:
        read_parts(paths)
    return as_flags(str(refused.value))


def signed(content):
    return content + hashlib.sha256(content).digest()


def test_k_of_n():
    assert parse_shard(" 2 / 8") == Shard(2, 8)
    assert Shard(2, 8).path("{a}/{shard}/p{shard}") == Path("{a}/2/p2")


@pytest.mark.parametrize(
    "text", ["", "3", "0/4", "5/4", "1/0", "-1/4", "1/2/3", "1.0/2", "²/4", "1/" + "9" * 5000]
)
def test_bad_shards(text):
    with pytest.raises(InputError, match="`shard"):
        parse_shard(text)


@pytest.mark.parametrize(
    "array", [range(1, 4), range(3), range(1), range(1, 2), range(0, 25, 10), range(1, 8, 2)]
)
def test_auto_numbers_a_whole_array_from_one(slurm_task, array):
    for number, task in enumerate(array, 1):
        slurm_task(task, array, array.step)
        assert parse_shard("auto") == Shard(number, len(array))


@pytest.mark.parametrize(
    ("array", "step"), [([3, 7], 1), ([3, 7], 4), ([1, 7], 1), ([2, 3], 1), ([5], 1)]
)
def test_a_resubmitted_subset_needs_the_count(slurm_task, array, step):
    for task in array:
        slurm_task(task, array, step)
        with pytest.raises(InputError, match="use `shard='auto/N'`"):
            parse_shard("auto")
        assert parse_shard("auto/8") == Shard(task, 8)


@pytest.mark.parametrize("array", [range(8), range(1, 10)])
def test_auto_with_a_count_refuses_every_task_of_an_array_that_does_not_fit(slurm_task, array):
    slurm_task(3, array)
    with pytest.raises(InputError, match="Use --array=1-8"):
        parse_shard("auto/8")


@pytest.mark.parametrize("text", ["auto", "auto/3"])
def test_auto_outside_an_array(text):
    with pytest.raises(InputError, match="SLURM_ARRAY_TASK_ID is not set"):
        parse_shard(text)


@pytest.mark.parametrize(("units", "count"), [(20, 1), (20, 3), (2, 5), (30, 12)])
def test_parts_merge_in_any_order(units, count):
    paths = write_shards(count, units=units)
    assert_complete(merge([str(path) for path in reversed(paths)]), Toy(units=units))


def test_a_part_keeps_every_array_exactly():
    piece = {
        "floats": np.array([np.nan, -np.inf, 1 / 3]),
        "columns first": np.asfortranarray(np.arange(6, dtype=np.int8).reshape(2, 3)),
        "none": np.empty((0, 4), bool),
        "scalar": np.array(2.5, np.float32),
    }
    header = {"names": ["β\n", "\udcff"], "limit": np.inf}
    write_part(Part({}, 1, 1, 0, 3, header, piece), Path("p"))
    found = read_part(Path("p"))
    assert found.header == header and list(found.piece) == list(piece)
    for name, array in piece.items():
        np.testing.assert_array_equal(found.piece[name], array, strict=True)


def test_any_cut_or_changed_byte_is_noticed():
    (path,) = write_shards(1, units=2)
    whole = path.read_bytes()
    for k in range(len(whole)):
        for content in (whole[:k], whole[:k] + bytes([whole[k] ^ 1]) + whole[k + 1 :]):
            path.unlink()
            path.write_bytes(content)
            with pytest.raises(parts.UnusablePart):
                read_part(path)


def test_a_pickled_array_is_never_loaded():
    (path,) = write_shards(1)
    body = io.BytesIO()
    body.write(path.read_bytes().partition(b"\x93NUMPY")[0])
    for _ in range(2):
        np.save(body, np.array([{}]), allow_pickle=True)
    path.write_bytes(signed(body.getvalue()))
    assert "p1 is not a part" in refusal([path])


def test_a_newer_format_is_neither_merged_nor_replaced():
    Path("p").write_bytes(signed(b"eivci-part 99\nanything"))
    assert "Upgrade eivci" in refusal(["p"])
    with pytest.raises(InputError, match="part of format 99"):
        run_shard(Toy(), Shard(1, 1), Path("p"))


def test_missing_shards_are_named_as_slurm_takes_them():
    paths = write_shards(8)
    assert refusal([paths[k - 1] for k in (1, 3, 4, 8)]) == (
        "Cannot merge. Shards 2,5-7 of 8 are missing. Run each again with --shard K/8, "
        "or on Slurm with --array=2,5-7 and --shard auto/8."
    )


def test_a_truncated_part_is_named_and_redone():
    paths = write_shards(3)
    paths[1].write_bytes(paths[1].read_bytes()[:-40])
    message = refusal(paths)
    assert "p2 is truncated or damaged" in message and "--shard 2/3" in message
    redone = [run_shard(Toy(), Shard(k, 3), path) for k, path in enumerate(paths, 1)]
    assert redone == [False, True, False]
    assert_complete(merge(paths), Toy())


def test_a_repeated_part_does_not_stand_in_for_a_missing_one():
    paths = write_shards(3)
    paths[2].write_bytes(paths[0].read_bytes())
    message = refusal(paths)
    assert "p3 repeats shard 1/3, which p1 holds" in message and "--shard 3/3" in message


@pytest.mark.parametrize(
    ("count", "plan", "what"),
    [
        (3, {"seed": 1}, "seed (1, not 0), data"),
        (3, {"units": 21}, "units (21, not 20)"),
        (2, {}, "the number of shards (2, not 3)"),
    ],
)
def test_the_odd_part_out_is_named_with_what_differs(count, plan, what):
    odd = write_shards(count, "q{shard}", **plan)[0]
    message = refusal([odd, *write_shards(3)[1:]])
    assert f"q1 (shard 1/{count}) differs from p2 in {what}." in message
    assert "--shard 1/3" in message


def test_versions_are_not_mixed_but_old_parts_merge(monkeypatch):
    new = write_shards(3)
    with monkeypatch.context() as patch:
        patch.setattr(parts, "__version__", "0.0.1")
        old = write_shards(3, "q{shard}")
    assert 'version ("0.0.1", not' in refusal([*new[:2], old[2]])
    assert_complete(merge(old), Toy())


@pytest.mark.parametrize(
    ("extra", "why"),
    [
        ("p1", "repeats shard 1"),
        ("a.csv", "is not a part"),
        ("x", "not exist"),
        (".", "Cannot read"),
    ],
)
def test_a_file_too_many_is_refused(extra, why):
    Path("a.csv").write_text("index,name\n")
    message = refusal([*write_shards(2), extra])
    assert why in message and "leave the other files out" in message


def test_no_sound_part_at_all():
    assert "no parts" in refusal([])
    message = refusal([f"x{k}" for k in range(100)])
    assert "92 more cannot be used" in message and "No file is a sound part" in message


def test_a_finished_shard_is_skipped_before_any_work():
    (path,) = write_shards(1)
    plan, before = Toy(), path.stat()
    assert run_shard(plan, Shard(1, 1), path) is False
    assert not plan.prepared and path.stat().st_ino == before.st_ino


@pytest.mark.parametrize(
    ("plan", "shard", "message"),
    [
        (Toy(), Shard(2, 3), r"holds shard 1/3, and this is shard 2/3.*put \{shard\} in `out`"),
        (Toy(), Shard(1, 2), "holds shard 1/3, and this is shard 1/2.*auto/3"),
        (Toy(seed=2), Shard(1, 3), r"another run, which differs in seed \(0, not 2\)"),
    ],
)
def test_other_work_is_never_overwritten(plan, shard, message):
    path = write_shards(3)[0]
    before = path.read_bytes()
    with pytest.raises(InputError, match=message):
        run_shard(plan, shard, path)
    assert path.read_bytes() == before and not plan.prepared


def test_nor_is_a_part_that_appears_while_the_shard_runs():
    def rival(done, total):
        run_shard(Toy(), Shard(1, 3), Path("p"))

    with pytest.raises(InputError, match="holds shard 1/3"):
        run_shard(Toy(), Shard(2, 3), Path("p"), progress=rival)
    assert read_part(Path("p")).shard == 1


def test_a_shard_killed_in_mid_write_leaves_no_half_written_part(processes, tmp_path):
    # The kernel ends the process as the file passes 4,000 bytes, with no chance to tidy up.
    script = processes.script(
        "import resource, signal\n"
        "from pathlib import Path\n"
        "from eivci.execution.shards import Shard, run_shard\n"
        "from tests.execution.toy import Toy\n"
        "def limit(done, total):\n"
        "    signal.signal(signal.SIGXFSZ, signal.SIG_DFL)\n"
        "    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))\n"
        "    resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000))\n"
        "Path('parts').mkdir()\n"
        "run_shard(Toy(units=1000), Shard(1, 1), Path('parts/p1'), jobs=1, progress=limit)\n"
    )
    assert script.wait() == -signal.SIGXFSZ
    (hidden,) = Path("parts").iterdir()
    assert hidden.name.startswith(".") and hidden.stat().st_size == 4000
    assert_complete(merge(write_shards(1, "parts/p{shard}", units=1000)), Toy(units=1000))

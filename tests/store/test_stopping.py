"""A run that is stopped while it writes leaves the old result, the new one, or a refusal."""

import os
import signal
from itertools import count
from pathlib import Path

import numpy as np
import pytest

from eivci.core.atomic import Drafts, clear_leftovers
from eivci.core.outcome import side_table
from eivci.errors import InputError
from eivci.results import read_result
from eivci.store import write_result
from tests import made_up

pytestmark = [
    pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork"),
    pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning"),
]
STEPS = "fsync", "replace", "unlink"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def drawn(rng, data):
    inputs = [{"role": "data", "path": data, "sha256": str(rng.random())}]
    result = made_up.fit(unit=rng.uniform(1, 9), inputs=inputs, sets={"count": 1, "withheld": None})
    result.sides["sets"] = side_table("sets", [[1, 2, "x2", True, rng.random()]])
    return result


def stopped_at(step, number, write):
    """Write in a child process that sends itself a signal before a step. Returns if it did."""
    if child := os.fork():
        return os.WIFSIGNALED(os.waitpid(child, 0)[1])
    try:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        steps = count()

        def counting(call):
            def counted(*arguments, **options):
                if next(steps) == step:
                    signal.raise_signal(number)
                return call(*arguments, **options)

            return counted

        for name in STEPS:
            setattr(os, name, counting(getattr(os, name)))
        write()
    finally:
        os._exit(0)


def which(name, **results):
    try:
        found = read_result(name)
    except InputError:
        return "refused"
    for age, result in results.items():
        if found.record == result.record and found.table.equals(result.table):
            return age if found.sets.equals(result.sets) else "mixed"
    return "mixed"


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM])
@pytest.mark.parametrize(
    ("name", "named", "data"),
    [("r.csv", True, "d.csv"), ("r.parquet", True, "e.csv"), ("r.csv", False, "e.csv")],
)
def test_stopping_at_each_step(tmp_path, name, named, data, number):
    rng, seen = np.random.default_rng(0), []
    for step in count():
        (path := tmp_path / str(step) / name).parent.mkdir()
        write_result(old := drawn(rng, "d.csv"), path, named=named)
        new = drawn(rng, data)
        if not stopped_at(step, number, lambda: write_result(new, path, named=named)):  # noqa: B023
            break
        seen.append(which(path, old=old, new=new))
        write_result(new, path, named=named)
        assert which(path, new=new) == "new" and not list(path.parent.glob(".*"))
    assert set(seen) == {"old", "new"} | ({"refused"} if number == signal.SIGKILL else set())


def test_a_side_table_of_another_run_is_refused():
    rng = np.random.default_rng(1)
    write_result(drawn(rng, "d.csv"), "a.csv")
    write_result(drawn(rng, "d.csv"), "b.csv")
    Path("a.sets.csv").write_bytes(Path("a.sets.csv").read_bytes().replace(b"\n", b"\r\n"))
    assert len(read_result("a.csv").sets) == 1
    os.replace("b.sets.csv", "a.sets.csv")
    with pytest.raises(InputError, match=r"a\.sets\.csv has other numbers"):
        read_result("a.csv")


def test_a_file_that_another_run_is_writing_is_no_leftover():
    with Drafts() as drafts:
        with drafts.write("r.csv") as file:
            file.write(b"x")
        clear_leftovers("r.csv")
        drafts.put_in_place()
    assert os.listdir() == ["r.csv"]

"""What a new result replaces, and what it moves aside."""

import json
import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import eivci
from eivci.core.outcome import side_table
from eivci.errors import EivciError, InputError
from eivci.results import read_result
from eivci.store import saving, write_result
from tests import made_up
from tests.conftest import ROOT

WHOLE = ["r.csv", "r.run.json", "r.sets.csv"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def fit(unit=1, data="d.csv", checksum=None):
    inputs = [{"role": "data", "path": data, "sha256": checksum or f"{data} {unit}"}]
    result = made_up.fit(unit=unit, inputs=inputs, sets={"count": 1, "withheld": None})
    result.sides["sets"] = side_table("sets", [[1, 2, "x2", True, 0.01 / unit]])
    return result


def write(result, name="r.csv", named=False):
    notes = []
    write_result(result, name, named=named, tell=notes.append)
    return " ".join(notes)


def files():
    return {name: Path(name).read_bytes() for name in sorted(os.listdir())}


def assert_opens_whole(name, result):
    again = read_result(name)
    assert again.record == result.record
    assert again.table.equals(result.table) and again.sets.equals(result.sets)


@pytest.mark.parametrize("named", [True, False])
def test_the_same_command_on_the_same_input_replaces_in_silence(named):
    assert [write(fit(unit), named=named) for unit in (1, 2, 2)] == [""] * 3
    assert list(files()) == WHOLE


@pytest.mark.parametrize("name", ["r.csv", "r.tsv.gz"])
def test_a_named_result_is_replaced_with_its_companions(name):
    write(made_up.graph(3), name, named=True)
    for unit, data in (1, "e.csv"), (2, "-"), (3, "-"):
        assert "Moved" not in write(fit(unit, data), name, named=True)
    assert set(files()) == {name, *WHOLE[1:]}
    assert_opens_whole(name, fit(3, "-"))


def test_a_pipe_is_known_by_its_content():
    moved = [bool(write(fit(1, "/dev/fd/63", checksum))) for checksum in "aab"]
    assert moved == [False, False, True]


def test_a_project_that_was_moved_is_still_the_same():
    os.mkdir("old")
    os.chdir("old")
    write(fit())
    os.rename("../old", "../new")
    assert write(fit(2)) == ""


def test_two_types_of_file_both_open_whole_and_nothing_piles_up():
    write(fit(), "r.csv", True)
    assert write(fit(), "r.parquet", True) == ""
    assert "r.csv, which still opens whole" in write(fit(2), "r.parquet", True)
    for unit in (3, 5, 7):
        assert_opens_whole("r.parquet", fit(unit - 1))
        write(fit(unit), "r.csv", True)
        write(fit(unit + 1), "r.parquet", True)
        assert_opens_whole("r.csv", fit(unit))
        assert len(files()) == 6


def test_a_table_follows_its_record_aside():
    write(fit())
    write(fit(2), "r.parquet", True)
    write(made_up.graph(3))
    assert_opens_whole("r.1.csv", fit())
    assert_opens_whole("r.parquet", fit(2))


@pytest.mark.parametrize("name", WHOLE)
@pytest.mark.parametrize("earlier", [False, True])
def test_a_users_own_file_is_moved_aside(name, earlier):
    if earlier:
        write(fit())
    Path(name).write_text("mine")
    before = files()
    assert name in write(fit(2))
    assert files()[name.replace("r.", "r.1.", 1)] == b"mine"
    assert set(before.values()) <= set(files().values())
    assert_opens_whole("r.csv", fit(2))


def test_a_users_own_file_stays_if_its_name_is_not_needed():
    Path("r.edges.csv").write_text("mine")
    assert write(fit()) == "" and files()["r.edges.csv"] == b"mine"


@pytest.mark.parametrize("name", ["r.csv", "r.sets.csv"])
def test_an_edited_result_is_moved_with_all_its_files(name):
    write(fit())
    Path(name).write_text(Path(name).read_text().replace("x2", "dose"))
    assert f"changes made to {name}" in write(fit())
    again = read_result("r.1.csv")
    assert again.record == fit().record and "dose" in {*again.table.name, *again.sets.name}


def test_a_result_with_the_name_of_a_side_table_keeps_its_own_files():
    write(fit(2), "r.sets.csv", True)
    write(fit(), named=True)
    assert_opens_whole("r.1.sets.csv", fit(2))


def test_a_free_name_passes_over_those_in_use():
    Path("r.1.edges.csv").write_text("mine")
    write(fit())
    assert "r.2.csv" in write(made_up.graph(3))


@pytest.mark.parametrize("same", [True, False])
def test_a_result_of_the_first_release_is_recognised(same):
    for end in (".csv", ".run.json"):
        shutil.copy(ROOT / "tests" / "fixtures" / "format-1" / f"fit{end}", f"r{end}")
    assert bool(write(fit(data="data.csv" if same else "other.csv"))) != same
    assert same or read_result("r.1.csv").record["n"] == 120


def test_a_record_cannot_claim_files_elsewhere():
    write(fit())
    record = json.loads(Path("r.run.json").read_text())
    record["files"]["sha256"]["../x"] = ""
    Path("r.run.json").write_text(json.dumps(record))
    assert list(read_result("r.csv").sides) == ["sets"]


def test_a_write_that_fails_leaves_everything_as_it_was(monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    write(fit())
    before = files()
    monkeypatch.setattr(saving, "write_as", full)
    with pytest.raises(EivciError, match="No space"):
        write(made_up.graph(3))
    assert files() == before


def test_runs_that_end_at_once_all_stay_whole():
    results = [fit(unit, f"d{unit}.csv") for unit in range(1, 7)]
    with ThreadPoolExecutor(6) as pool:
        list(pool.map(write, results))
    names = ["r.csv", *(f"r.{number}.csv" for number in range(1, 6))]
    names.sort(key=lambda name: read_result(name).record["inputs"][0]["path"])
    for name, result in zip(names, results, strict=True):
        assert_opens_whole(name, result)


@pytest.mark.filterwarnings("error")
def test_save_writes_as_the_command_does_and_warns_of_what_it_moves():
    assert fit().save("r.csv") == fit(2).save(Path("r.csv")) == list(map(Path, WHOLE))
    Path("g.edges.csv").write_text("mine")
    with pytest.warns(UserWarning, match=r"Moved g\.edges\.csv") as caught:
        made_up.graph(3).save("g.json")
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("name", "message"),
    [("r.xlsx", "what type"), (".", "is a folder"), ("no/r.csv", "not exist"), (3, "file name")],
)
def test_save_refuses_a_bad_name(name, message):
    with pytest.raises(InputError, match=message):
        fit().save(name)
    assert not files()


def test_save_never_replaces_what_the_run_read_from_any_folder():
    rows = np.random.default_rng(0).normal(size=(40, 3))
    np.savetxt("d.sets.csv", rows, delimiter=",", header="y,a,b", comments="")
    result = eivci.fit("d.sets.csv", gamma=0)
    os.mkdir("out")
    os.chdir("out")
    result.save("r.csv")
    for one in (result, read_result("r.csv")):
        for name in ("../d.sets.csv", "../d.csv"):
            with pytest.raises(InputError, match="overwrite the input"):
                one.save(name)

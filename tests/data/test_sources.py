import gc
import hashlib
import io
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from eivci.cli.analysis import input_paths
from eivci.cli.command import Call
from eivci.data import sample
from eivci.io.table import Table
from eivci.io.text.data_rows import DataRows
from eivci.options.spelling import as_flags

NAMES = list("abcd")


def test_every_file_is_listed_with_its_checksum(read, frame, save):
    options = {
        "y": save(frame.y, "y.csv"),
        "gamma": Path(save("a,0.1", "g.csv")),
        "mask": save(frame[NAMES] > -1, "m.csv"),
        "S": "1,@" + save("b", "s.txt"),
        "keep": "@s.txt",
    }
    data = save(frame[NAMES])
    files = read(data, **options).files
    roles = {"data": data, "y": "y.csv", "gamma": "g.csv", "mask": "m.csv"}
    assert {file["role"]: file["path"] for file in files} == roles | {"S": "s.txt", "keep": "s.txt"}
    for file in files:
        assert file["sha256"] == hashlib.sha256(Path(file["path"]).read_bytes()).hexdigest()
    call = Call("fit", [data], {name: str(value) for name, value in options.items()})
    assert sorted(input_paths(call)) == sorted([*roles.values(), "s.txt"])


def test_standard_input_serves_one_option(read, refusal, frame, save, monkeypatch):
    def pipe(text):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(text.encode())))

    pipe("b,0.5\n")
    assert read(save(frame), gamma="-").noise.gamma.tolist() == [0, 0.5, 0, 0]
    pipe(frame.to_csv(index=False))
    assert "only once" in refusal("-", gamma="-")


def test_encoding_decimal_and_na_reach_every_file(read, frame, save):
    frame = frame.rename(columns={"a": "рост"})
    options = {"sep": ";", "decimal": ",", "encoding": "cp1251"}
    dataset = read(
        save(frame.drop(columns="y"), **options),
        y=save(frame.y.mask(frame.index == 0, -99), "y.csv", **options),
        gamma=save("рост;1,250".encode("cp1251"), "g.csv"),
        S="@" + save("рост".encode("cp1251"), "s.txt"),
        na=("-99",),
        **options,
    )
    assert (dataset.noise.gamma.tolist(), dataset.targets.tolist()) == ([1.25, 0, 0, 0], [0])
    assert_array_equal(dataset.y, frame.y[1:])


@pytest.mark.parametrize("same_layout", [True, False])
def test_a_table_like_the_data_may_or_may_not_share_its_layout(read, frame, save, same_layout):
    def titled(table):
        return "1|2|3|4|5\n" + table.to_csv(index=False, sep="|")

    seen = (frame > -1).assign(y=True)[list("dcbay")] * 1
    mask = save(titled(seen) if same_layout else seen, "m.csv")
    dataset = read(save(titled(frame)), mask=mask, sep="|", skip_rows=1, gamma=save("a,1", "g.csv"))
    assert_array_equal(dataset.z, frame.where(seen == 1)[NAMES])


def test_skipping_the_data_s_title_does_not_skip_a_mask_s_names(read, frame, save):
    seen = (frame[NAMES] > -1)[list("dcba")]
    data = save("Title\n" + frame.to_csv(index=False))
    dataset = read(data, mask=save(seen * 1, "m.csv"), skip_rows=1)
    assert_array_equal(dataset.z, frame[NAMES].where(seen))


def test_the_tables_notes_are_passed_on(read, frame, save):
    assert any("row labels" in note for note in read(save(frame, index=True)).notes)


@pytest.mark.parametrize("order", ["C", "F"])
def test_an_array_is_not_copied(read, frame, order):
    z = np.array(frame[NAMES], order=order)
    z[0, 0] = np.nan
    assert np.shares_memory(read(z, y=frame.y, S="1:2", keep="3").z, z)


@pytest.mark.parametrize("case", ["rows", "drop", "factor", "columns"])
def test_one_copy_at_most_and_no_table_is_kept(read, monkeypatch, case):
    monkeypatch.setattr(sample, "BLOCK_CELLS", 20_000)
    rng = np.random.default_rng(5)
    z, y = rng.normal(size=(1000, 1000)), rng.normal(size=1000)
    z[:, 5] = z[:, 5] > 0
    z[3, 3] = np.nan
    y[0] = np.nan if case == "rows" else 0
    options = {
        "drop": {"missing": "drop"},
        "factor": {"categorical": "x6"},
        "columns": {"drop": "x9"},
    }
    gc.collect()
    gc.disable()
    tracemalloc.start()
    try:
        dataset = read(z, y=y, **options.get(case, {}))
        peak = tracemalloc.get_traced_memory()[1]
        alive = [thing for thing in gc.get_objects() if Table in type(thing).__mro__]
    finally:
        tracemalloc.stop()
        gc.enable()
    assert peak < 1.3 * z.nbytes
    assert not [table for table in alive if table.n_rows == 1000]
    assert_array_equal(dataset.z[-1, -20:], z[-1, -20:])


def test_block_size_changes_nothing(read, frame, monkeypatch):
    rng = np.random.default_rng(6)
    seen = rng.random((40, 4)) > 0.1
    noises = [{"cell_sd": rng.random((40, 4))}, {"replicates": rng.normal(size=(2, 40, 4))}]
    whole = [read(frame, mask=seen, missing="drop", **noise) for noise in noises]
    monkeypatch.setattr(sample, "BLOCK_CELLS", 1)
    for noise, expected in zip(noises, whole, strict=True):
        found = read(frame, mask=seen, missing="drop", **noise)
        np.testing.assert_equal(vars(found.noise), vars(expected.noise))
        assert_array_equal(found.z, expected.z)
        assert (found.notes, found.warnings) == (expected.notes, expected.warnings)


def test_files_load_without_pandas(frame, save):
    frame.to_parquet("data.parquet")
    code = (
        "import sys; from eivci.options.inputs import Inputs; from eivci.data.loader import load;"
        f"load(Inputs('data.parquet', gamma={save('a,0.1', 'g.csv')!r}, S='1:2'));"
        "print([name for name in ('pandas', 'scipy') if name in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


@pytest.mark.parametrize(
    ("name", "options", "shape"),
    [
        ("riboflavin.parquet", {}, (71, 4088)),
        ("wheat.csv", {"y": "yield_env1", "drop": "yield*"}, (599, 1279)),
        ("growth.csv", {"y": "Outcome"}, (90, 61)),
        ("nhanes_bp_complete.csv", {"y": "TotChol", "replicates": "{name}{k}"}, (9279, 7)),
        ("nhanes_bp_missing.csv", {"y": "TotChol", "replicates": "{name}{k}"}, (10609, 17)),
        (
            "testscores.csv",
            {"y": "math", "cell_sd": "{name}_csem", "cluster": "schoolid", "id": "stuid"},
            (4853, 4),
        ),
        ("communities_crime.csv", {"y": "ViolentCrimesPerPop", "gamma": None}, (1994, 122)),
        ("isoprenoid.csv", {"response": False}, (118, 39)),
        ("sachs.csv", {"response": False, "drop": "grp"}, (7466, 11)),
        ("stata_eivreg.csv", {"reliability": {"x1": 0.8, "x2": 0.7}}, (2000, 3)),
        ("mecor_vat.csv", {"y": "ir_ln", "columns": "wc,age", "gamma": {"wc": 0.25}}, (650, 2)),
    ],
)
def test_public_data(read, public_data, name, options, shape):
    dataset = read(public_data(name), **options)
    assert (dataset.z.shape, dataset.warnings) == (shape, [])


def test_an_option_that_cannot_apply_to_the_format_is_noted(read, frame, save):
    frame.to_parquet("data.parquet")
    frame.to_excel("data.xlsx", index=False)
    (frame > -9).to_parquet("mask.parquet")
    for data, options, ignored in [
        (save(frame), {"sheet": "2", "sep": ",", "header": True}, "ignored --sheet, "),
        ("data.xlsx", {"sheet": "1", "sep": ";", "encoding": "gbk"}, "--sep and --encoding, "),
        ("data.parquet", {"skip_rows": 2, "header": False}, "--skip-rows and --no-header, "),
        (frame, {"sep": ";", "header": True}, "ignored --sep, "),
    ]:
        (note,) = read(data, mask="mask.parquet", **options).notes
        assert ignored in as_flags(note)


@pytest.mark.parametrize("mask_header", [True, False])
def test_each_file_is_parsed_once(read, save, monkeypatch, mask_header):
    parsed, collect = [], DataRows.collect
    monkeypatch.setattr(DataRows, "collect", lambda *args: parsed.append(1) or collect(*args))
    rng = np.random.default_rng(2)
    z = pd.DataFrame(rng.normal(size=(300, 3)).round(4))
    y, seen = pd.Series(rng.normal(size=300).round(4)), z > -2
    dataset = read(
        save("Title\n" + z.to_csv(index=False)),
        y=save(y, "y.csv"),
        mask=save(seen * 1, "m.csv", header=mask_header),
        gamma=save("2,0,1\n3,1,2\n", "g.csv"),
        skip_rows=1,
        header=True,
    )
    assert len(parsed) == 4
    assert_array_equal(dataset.z, z.where(seen))
    assert_array_equal(dataset.y, y)
    assert dataset.noise.gamma.tolist() == [1, 2, 3]

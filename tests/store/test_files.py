import csv
import io
import json
import os
import subprocess
import sys
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eivci.errors import EivciError
from eivci.results import read_result
from eivci.store import table_writer, write_csv, write_result, write_table
from tests import made_up
from tests.conftest import ROOT
from tests.made_up import AWKWARD, KINDS

SUFFIXES = [".csv", ".tsv", ".parquet", ".json"]


def assert_same(found, expected):
    assert list(found) == list(expected)
    for name, values in expected.items():
        np.testing.assert_array_equal(found[name], values, err_msg=name, strict=True)


def strict_json(path):
    return json.loads(path.read_text("utf-8"), parse_constant=pytest.fail)


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("kind", KINDS)
def test_every_result_comes_back_exactly(tmp_path, kind, suffix):
    result, path = made_up.named(kind, AWKWARD), tmp_path / f"r.eivci{suffix}"
    written = write_result(result, path)
    beside = ["r.eivci.run.json", *(f"r.eivci.{side}.csv" for side in result.sides)]
    assert [file.name for file in written] == [path.name, *beside]
    assert sorted(written) == sorted(tmp_path.iterdir())
    again = read_result(path)
    assert_same(again.columns, result.columns)
    assert again.record == result.record
    assert list(again.sides) == list(result.sides)
    for side, columns in result.sides.items():
        assert_same(again.sides[side], columns)


@settings(derandomize=True, max_examples=60, deadline=None, database=None)
@given(
    st.lists(
        st.tuples(
            st.text("'=+-@\t\r\n ;,\"a\\") | st.text(),
            st.floats(allow_nan=False, allow_infinity=False),
        ),
        min_size=1,
        max_size=8,
    ),
    st.sampled_from(SUFFIXES),
)
def test_any_name_and_number_comes_back(tmp_path_factory, rows, suffix):
    names, numbers = zip(*rows, strict=True)
    result = made_up.fit(list(names), 0)
    result.columns["strength"] = np.array(numbers)
    path = tmp_path_factory.getbasetemp() / f"any{suffix}"
    write_result(result, path)
    again = read_result(path)
    assert_same(again.columns, result.columns)
    assert again.record == result.record


@pytest.mark.parametrize(
    ("suffix", "read"),
    [
        (".csv", pd.read_csv),
        (".tsv", pd.read_table),
        (".parquet", pd.read_parquet),
    ],
)
def test_pandas_reads_the_same_numbers(tmp_path, monkeypatch, suffix, read):
    monkeypatch.setattr(table_writer, "_CELLS_AT_ONCE", 1)
    result = made_up.fit(250, statuses={1: "unidentified"})
    write_table(result.columns, tmp_path / f"r{suffix}")
    pd.testing.assert_frame_equal(
        read(tmp_path / f"r{suffix}"), result.table, rtol=1e-11, atol=0, check_dtype=False
    )
    assert len(os.listdir(tmp_path)) == 1


@pytest.mark.parametrize(("written", "opened"), [(",", ","), ("\t", "\t"), (",", ";")])
def test_no_cell_is_a_formula(written, opened):
    stream = io.BytesIO()
    write_csv({"=head": made_up.text(AWKWARD), "x": np.ones(len(AWKWARD))}, stream, written)
    text = io.StringIO(stream.getvalue().decode(), newline="")
    cells = [cell for row in csv.reader(text, delimiter=opened) for cell in row]
    assert len(cells) > len(AWKWARD)
    assert not [cell for cell in cells if cell.lstrip(" ").startswith(tuple("=+-@\t\r＝"))]


def test_ordinary_names_and_negative_numbers_are_left_alone():
    stream = io.BytesIO()
    names = made_up.text(["a-b", "'tis", "größe", "a,b"])
    write_csv({"name": names, "x": np.array([-0.1, np.nan, np.inf, -np.inf])}, stream)
    assert stream.getvalue().decode() == 'name,x\na-b,-0.1\n\'tis,\ngröße,inf\n"a,b",-inf\n'


def test_parquet_and_json_hold_names_exactly_and_json_is_strict(tmp_path, monkeypatch):
    monkeypatch.setattr(table_writer, "_CELLS_AT_ONCE", 1)
    names = AWKWARD * 4
    result = made_up.fit(
        names, statuses={1: "unidentified"}, odd=[np.inf, np.float32(2), Path("a")]
    )
    write_result(result, tmp_path / "r.parquet")
    write_result(result, tmp_path / "r.json")
    assert pd.read_parquet(tmp_path / "r.parquet")["name"].tolist() == names
    rows = strict_json(tmp_path / "r.json")
    assert [row["name"] for row in rows] == names
    assert (rows[1]["estimate"], rows[1]["band_lower"], rows[1]["index"]) == (None, None, 2)
    assert strict_json(tmp_path / "r.run.json")["odd"] == [None, 2, "a"]
    assert_same(read_result(tmp_path / "r.json").columns, result.columns)


def test_a_path_that_is_not_utf8_can_be_recorded(tmp_path):
    inputs = [{"path": os.fsdecode(b"caf\xe9.csv")}]
    write_result(made_up.fit(inputs=inputs), tmp_path / "r.csv")
    assert strict_json(tmp_path / "r.run.json")["inputs"] == inputs


def test_networkx_loads_the_edge_list(tmp_path):
    write_result(made_up.graph(["a", "b, c", "d e", "f"]), tmp_path / "g.parquet")
    network = nx.from_pandas_edgelist(pd.read_csv(tmp_path / "g.edges.csv"), edge_attr=True)
    assert list(network.edges) == [("a", "b, c"), ("b, c", "d e"), ("d e", "f")]
    assert network["d e"]["f"]["partial_correlation"] == -0.4


def test_a_graph_without_edges_has_a_header(tmp_path):
    write_result(made_up.graph(3, edges=[]), tmp_path / "g.csv")
    header = "source,target,partial_correlation,p_adjusted\n"
    assert (tmp_path / "g.edges.csv").read_text() == header
    assert read_result(tmp_path / "g.csv").edges.shape == (0, 4)


def test_a_failure_in_the_last_file_replaces_none(tmp_path):
    write_result(made_up.fit(), tmp_path / "r.csv")
    (tmp_path / "r.edges.csv").symlink_to(tmp_path / "absent" / "edges.csv")
    before = {file: file.read_bytes() for file in tmp_path.iterdir() if file.exists()}
    with pytest.raises(EivciError, match=r"r\.edges\.csv"):
        write_result(made_up.graph(), tmp_path / "r.csv")
    assert {file: file.read_bytes() for file in tmp_path.iterdir() if file.exists()} == before


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_pipe_gets_the_table_alone(tmp_path, suffix):
    result, pipe = made_up.graph(2), tmp_path / f"pipe{suffix}"
    os.mkfifo(pipe)
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        assert write_result(result, pipe) == [pipe]
        received = reader.read()
    assert list(tmp_path.iterdir()) == [pipe]
    (tmp_path / f"copy{suffix}").write_bytes(received)
    assert_same(read_result(tmp_path / f"copy{suffix}").columns, result.columns)


def test_writing_and_messages_load_nothing_heavy(tmp_path):
    script = f"""
import sys
from eivci.report import plots, progress, terminal
from eivci.store import write_result
from tests.made_up import graph
with progress.progress_bar("work", True) as report:
    report(1, 2)
for suffix in {SUFFIXES}:
    write_result(graph(), sys.argv[1] + suffix)
terminal.say("note", "done")
plots.check_plot("r.png")
print(*sorted({{"pandas", "scipy", "matplotlib", "rich", "pyarrow.compute"}} & set(sys.modules)))
"""
    command = [sys.executable, "-c", script, tmp_path / "r"]
    done = subprocess.run(command, capture_output=True, text=True, cwd=ROOT)
    assert (done.stdout, done.stderr) == ("\n", "note: done\n")

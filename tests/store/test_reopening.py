import json

import numpy as np
import pandas as pd
import pytest

from eivci.errors import InputError
from eivci.results import Result, read_result
from eivci.store import write_result, write_table
from tests import made_up


@pytest.mark.parametrize("kind", made_up.KINDS)
def test_the_columns_tell_the_command(tmp_path, kind):
    write_table(made_up.KINDS[kind]().columns, tmp_path / "r.csv")
    result = read_result(tmp_path / "r.csv")
    assert result.command == kind
    assert "no run record" in result.notes[0]


@pytest.mark.parametrize("kind", ["fit", "graph", "sensitivity"])
def test_the_table_tells_the_level_and_the_critical_value(tmp_path, kind):
    result = made_up.KINDS[kind]()
    write_table(result.columns, tmp_path / "r.csv")
    again = read_result(tmp_path / "r.csv")
    assert again.record["settings"] == {"alpha": 0.05}
    assert again.critical_value == pytest.approx(result.critical_value)


def test_no_level_is_guessed_from_limits_that_are_not_normal_ones(tmp_path):
    columns = made_up.fit().columns
    write_table(columns | {"p_value": columns["p_value"] * 1.01}, tmp_path / "r.csv")
    assert read_result(tmp_path / "r.csv").record["settings"] == {}


def test_the_record_of_another_table_is_not_used(tmp_path):
    write_result(made_up.fit(), tmp_path / "r.csv")
    write_result(made_up.fit(warnings=["the same numbers"]), tmp_path / "r.json")
    assert read_result(tmp_path / "r.csv").warnings == ["the same numbers"]
    write_result(made_up.fit(unit=2, warnings=["other numbers"]), tmp_path / "r.json")
    assert read_result(tmp_path / "r.csv").warnings == ["the same numbers"]
    (tmp_path / "r.1.run.json").unlink()
    result = read_result(tmp_path / "r.csv")
    assert result.warnings == []
    assert "another table" in result.notes[0]


@pytest.mark.parametrize("fate", ["lost", "overwritten", "left by another graph"])
def test_edges_come_from_the_table_if_their_file_is_not_its_own(tmp_path, fate):
    result = made_up.graph(5)
    write_result(result, tmp_path / "g.csv")
    if fate == "lost":
        (tmp_path / "g.edges.csv").unlink()
    else:
        write_result(made_up.graph(9, edges=[(0, 8)]), tmp_path / "g.json")
        (tmp_path / "g.1.run.json").unlink()
    if fate == "left by another graph":
        (tmp_path / "g.run.json").unlink()
    found = read_result(tmp_path / "g.csv").edges
    pd.testing.assert_frame_equal(found.iloc[:, :3], result.edges.iloc[:, :3])


def test_a_table_that_pandas_filtered_and_saved_opens(tmp_path):
    table = made_up.fit().table.assign(remark="mine")
    table[table["p_adjusted"] < 0.05].to_csv(tmp_path / "r.csv", lineterminator="\r\n")
    result = read_result(tmp_path / "r.csv")
    assert result.columns["name"].tolist() == ["x1", "x4", "x7"]
    np.testing.assert_array_equal(result.columns["estimate"], table["estimate"][[0, 3, 6]])


def test_a_newer_format_is_refused_whatever_its_table_holds(tmp_path):
    (tmp_path / "r.csv").write_text("something,new\n1,2\n")
    (tmp_path / "r.run.json").write_text(json.dumps({"format_version": 3}))
    with pytest.raises(InputError, match=r"format version 3.*Upgrade"):
        read_result(tmp_path / "r.csv")


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("data.csv", b"y,x1\n1,2\n", "not a result"),
        ("empty.csv", b"", "not a result"),
        ("picture.png", b"\x89PNG\r\n\x1a\n\0\xff", "not a result"),
        ("cut.parquet", b"PAR1 and no more", "damaged"),
        ("object.json", b'{"a": 1}', "list of rows"),
        ("none.json", b"[]", "not a result"),
        ("nested.json", b'[{"estimate": [1, 2]}]', "other than numbers"),
        ("words.csv", b"index,estimate\n1,high\n", "other than numbers"),
        ("halves.csv", b"index,estimate\n1.5,2\n", "whole numbers"),
        ("absent.csv", None, "Cannot read"),
    ],
)
def test_other_files_are_refused(tmp_path, name, content, message):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=message) as caught:
        read_result(tmp_path / name)
    assert name in str(caught.value)


def test_parts_of_a_result_are_refused_with_the_reason(tmp_path):
    result = made_up.graph()
    table, record, edges = write_result(result, tmp_path / "g.csv")
    content = table.read_text()
    write_table({k: v for k, v in result.columns.items() if k != "sigma"}, tmp_path / "few.csv")
    (tmp_path / "cut.csv").write_text(content[:-40])
    (tmp_path / "head.csv").write_text(content.splitlines(keepends=True)[0])
    for path, message in [
        (record, "is a run record"),
        (edges, "only the edges"),
        (tmp_path / "few.csv", "eivci graph, but lacks 'sigma'"),
        (tmp_path / "cut.csv", "damaged"),
        (tmp_path / "head.csv", "no rows"),
        (tmp_path, "Cannot read"),
    ]:
        with pytest.raises(InputError, match=message):
            read_result(path)
    record.write_text("{")
    with pytest.raises(InputError, match=r"g\.run\.json is not a run record"):
        read_result(table)


def several_responses():
    one = made_up.fit(3)
    columns = {name: np.tile(values, 2) for name, values in one.columns.items()}
    return Result({"response": made_up.text("aaabbb"), **columns}, one.record)


@pytest.mark.parametrize("suffix", [".csv", ".parquet", ".json"])
def test_further_columns_and_side_tables_come_back_with_their_types(tmp_path, suffix):
    result = several_responses()
    result.columns["chromosome"] = made_up.text(["01", "2", "3"] * 2)
    result.columns["position"] = np.arange(6)
    result.columns["frequency"] = np.array([1.0, 0, np.nan] * 2)
    # The data's own names head these columns.
    square = {"name": made_up.text(["status", "=n"]), "status": np.ones(2), "=n": np.ones(2) / 3}
    result.sides.update(square=square, checks={"df": np.array([2]), "met": np.array([True])})
    assert len(write_result(result, tmp_path / f"r{suffix}")) == 4
    again = read_result(tmp_path / f"r{suffix}")
    assert (again.command, list(again.sides)) == ("fit", ["square", "checks"])
    pd.testing.assert_frame_equal(again.table, result.table)
    for side, columns in result.sides.items():
        pd.testing.assert_frame_equal(pd.DataFrame(again.sides[side]), pd.DataFrame(columns))


def test_without_a_record_further_columns_are_kept_and_several_responses_are_no_graph(tmp_path):
    table = several_responses().table.assign(allele=list("ACGTTT"), position=range(6))
    table.to_csv(tmp_path / "r.csv")
    again = read_result(tmp_path / "r.csv")
    assert again.command == "fit"
    pd.testing.assert_frame_equal(again.table, table)

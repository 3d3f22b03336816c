import os
from pathlib import Path

import pytest

from eivci.errors import InputError
from eivci.store import Destination, check_writable, choose_destination


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("data.csv").write_text("y,x\n")


@pytest.mark.parametrize(
    ("data", "name"),
    [
        ("data.csv", "data.eivci.csv"),
        ("elsewhere/wave.2.parquet", "wave.2.eivci.csv"),
        ("DATA.CSV.GZ", "DATA.eivci.csv"),
        ("plain", "plain.eivci.csv"),
        ("/dev/fd/63", "pipe.eivci.csv"),
        ("/dev/stdin", "pipe.eivci.csv"),
    ],
)
def test_the_default_name_is_in_the_current_folder(data, name):
    assert choose_destination(None, data, "fit", [data]) == Destination(Path(name), False)
    assert os.listdir() == ["data.csv"]


def test_standard_output():
    assert choose_destination("-", "data.csv", "fit", []) == Destination(None, True)
    assert choose_destination(None, "-", "fit", []) == Destination(None, False)
    assert choose_destination("r.JSON", "-", "fit", []) == Destination(Path("r.JSON"), True)


@pytest.mark.parametrize(
    ("out", "message"),
    [
        ("r.xlsx", r"\.csv, \.tsv, \.parquet or \.json"),
        ("r", "what type of file"),
        ("", "empty"),
        (".", "is a folder"),
        ("results.csv/", "is a folder"),
        ("r.run.json", "run records"),
        ("absent/r.csv", "absent does not exist"),
        ("data.csv/r.csv", "Not a directory"),
        ("r" * 300 + ".csv", "too long"),
        ("r\0.csv", "no file can have"),
    ],
)
def test_a_bad_name_is_refused(out, message):
    with pytest.raises(InputError, match=message):
        choose_destination(out, "data.csv", "fit", [])


@pytest.mark.parametrize("alias", [os.symlink, os.link])
@pytest.mark.parametrize(
    ("name", "command"),
    [
        ("r.csv", "fit"),
        ("r.run.json", "fit"),
        ("r.edges.csv", "graph"),
        ("r.ranges.csv", "sensitivity"),
        ("r.edges.csv", "merge"),
    ],
)
def test_no_file_of_a_result_may_be_an_input(alias, name, command):
    alias("data.csv", name)
    with pytest.raises(InputError, match=f"{name}.*overwrite the input data.csv"):
        choose_destination("r.csv", "other.csv", command, ["0.25", "{name}_sd", "data.csv"])


def test_a_side_table_that_the_command_does_not_write_may_be_an_input():
    Path("r.edges.csv").touch()
    assert choose_destination("r.csv", "r.edges.csv", "fit", []).path == Path("r.csv")


def test_a_clash_of_the_default_name_points_to_out():
    Path("data.eivci.csv").touch()
    with pytest.raises(InputError, match="`out`"):
        choose_destination(None, "data.csv", "fit", ["data.eivci.csv"])


def test_the_file_behind_standard_input_is_an_input():
    saved = os.dup(0)
    try:
        with open("data.csv") as file:
            os.dup2(file.fileno(), 0)
        with pytest.raises(InputError, match="overwrite standard input"):
            choose_destination("data.csv", "-", "fit", [])
    finally:
        os.dup2(saved, 0)
        os.close(saved)


def test_devices_and_pipes_need_no_suffix_and_are_not_opened():
    os.mkfifo("pipe")
    for out in ("pipe", os.devnull):
        assert choose_destination(out, "data.csv", "graph", []).path == Path(out)


def test_a_folder_that_takes_no_files_is_found(monkeypatch):
    def refuse(*_, **__):
        raise PermissionError(13, "Permission denied")

    # Permissions alone would not stop root.
    monkeypatch.setattr(os, "open", refuse)
    with pytest.raises(InputError, match=r"r\.png: Permission denied"):
        check_writable("r.png", [])


def test_a_read_only_file_is_not_replaced(monkeypatch):
    monkeypatch.setattr(os, "access", lambda *_: False)
    with pytest.raises(InputError, match="read-only"):
        check_writable("data.csv", [])

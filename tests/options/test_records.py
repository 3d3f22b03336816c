"""What is written by hand agrees with the records, and the rest follows from them."""

import inspect
import json
import os
import pickle
import re
from dataclasses import fields, replace
from pathlib import Path

import pytest

import eivci
from eivci.cli import run
from eivci.cli.analysis import input_paths
from eivci.cli.command import Call
from eivci.cli.commands import COMMANDS
from eivci.options import (
    ANALYSES,
    FORMAT,
    INPUTS,
    OPTIONS,
    Files,
    Kind,
    Role,
    groups_of,
    keywords_of,
    options_of,
)
from eivci.options.inputs import Format, Inputs
from eivci.options.settings import SETTINGS


@pytest.mark.parametrize("command", COMMANDS)
def test_a_command_has_one_record_for_each_keyword_and_spelling(command):
    options = [option for group in groups_of(command) for option in group.options]
    words = [word for option in options for word in (*option.flags, option.short) if word]
    assert options and len(words) == len(set(words))


def test_the_records_are_well_formed():
    for option in OPTIONS:
        assert option.help.isascii() and {*option.only, *option.help_in} <= set(COMMANDS), (
            option.name
        )
        assert (option.kind is Kind.SWITCH) == (option.metavar == ""), option.name
        assert "FILE" not in option.metavar or option.files is not Files.NONE, option.name


def test_each_role_has_its_home():
    assert [field.name for field in fields(Inputs)] == [
        "data",
        *INPUTS,
        "format",
        "unfitted",
        "logged",
    ]
    assert {field.name for field in fields(Format)} == set(FORMAT)
    assert set(SETTINGS) == {option.name for option in OPTIONS if option.role is Role.METHOD}


def test_inputs_are_an_ordinary_dataclass():
    inputs = replace(Inputs("d.csv", "y", cluster="school"), gamma=0.1)
    assert (inputs.y, inputs.cluster, inputs.gamma, inputs.mask) == ("y", "school", 0.1, None)
    assert pickle.loads(pickle.dumps(inputs)) == inputs


@pytest.mark.parametrize("command", [*ANALYSES, "study", "simulate"])
def test_a_signature_lists_the_keywords_of_its_records(command):
    parameters = dict(inspect.signature(getattr(eivci, command)).parameters)
    assert all(one.annotation is not one.empty for one in parameters.values())
    leading = [name for name, one in parameters.items() if one.kind is not one.KEYWORD_ONLY]
    assert leading in (["z", "y"], ["z"], ["config"], ["design"])
    assert parameters.keys() - {"z", "config"} == keywords_of(command).keys()


@pytest.mark.parametrize("command", [*ANALYSES, "study"])
def test_each_keyword_is_documented_and_unset_by_default(command):
    function = getattr(eivci, command)
    page, parameters = inspect.getdoc(function), inspect.signature(function).parameters
    assert re.findall(r"^(\w+)\n    \S", page, re.MULTILINE)[1:-1] == list(keywords_of(command))
    assert {parameters[name].default for name in keywords_of(command)} == {None}
    assert "DATA" not in page


def test_the_run_record_holds_every_option_that_shapes_the_data_or_the_method():
    data = eivci.simulate(n=60, p=10)
    settings = eivci.fit(data.z, data.y, gamma=0.25, keep=["x1"], jobs=1).record["settings"]
    assert settings.keys() == {"data", *INPUTS, *FORMAT, *SETTINGS, "sets"}
    assert json.loads(json.dumps(settings))["keep"] == ["x1"]


SPECS = (Kind.SPEC, Kind.SPECS)
READERS = [o for o in options_of("fit").values() if o.files is Files.READ or o.kind in SPECS]


@pytest.mark.parametrize("option", READERS, ids=lambda option: option.name)
def test_no_output_replaces_a_file_that_an_option_names(option, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("mine.csv").write_text("# mine")
    value = "a,@mine.csv" if option.files is Files.NONE else "mine.csv"
    assert run(["fit", "data.csv", option.flags[0], value, "--out", "mine.csv"]) == 2
    assert "would overwrite the input mine.csv" in capsys.readouterr().err
    assert Path("mine.csv").read_text() == "# mine"


def test_input_paths_pass_over_what_is_no_file_to_read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    for name in "r.csv", "school", "fit.csv":
        Path(name).touch()
    options = {"y": "y", "gamma": [0.2], "replicates": ["~/r.csv", "{name}_{k}"], "drop": "@no"}
    call = Call("fit", ["-"], options | {"cluster": "school", "out": "fit.csv"})
    assert input_paths(call) == [os.path.join(tmp_path, "r.csv")]

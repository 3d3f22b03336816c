"""--config: what a file means, how flags overrule it, and how its faults are reported."""

import codecs
import hashlib
import json
import re
from pathlib import Path

import pytest

from eivci.cli.commands import COMMANDS
from tests.conftest import ROOT

CONFIGS = ROOT / "configs"
PAPER = 'method = "conic"\nrefit = false\nstandardize = false\nintercept = false\nlam = 0.5\n'


def given(call):
    return {k: v for k, v in call.options.items() if v is not None and k != "config"}


@pytest.fixture
def configured(asked):
    def invoke(text, flags="", command="fit"):
        Path("c.toml").write_text(text)
        return asked(f"{command} data.csv --config c.toml {flags}")

    return invoke


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        ("gamma = 0.25", "--gamma 0.25"),
        ("gamma = 0", "--gamma 0"),
        ('error-sd = "sd.csv"', "--error-sd sd.csv"),
        ('error_sd = "sd.csv"', "--error-sd sd.csv"),
        ("--draws = 500", "--draws 500"),
        ("refit = false", "--no-refit"),
        ("no-refit = true", "--no-refit"),
        ("no_refit = false", "--refit"),
        ('S = "1:10"', "--S 1:10"),
        ("S = 3", "--S 3"),
        ('S = [1, "4:6", "age", "gene*"]', "--S 1,4:6,age,gene*"),
        ('drop = ["a, b", "c"]', """--drop '"a, b",c'"""),
        ('replicates = "{name}_{k}"', "--replicates {name}_{k}"),
        ('replicates = ["a.csv", "b.csv"]', "--replicates a.csv --replicates b.csv"),
        ('na = [-999, "."]', "--na -999 --na ."),
        ("sheet = 2", "--sheet 2"),
        ('sep = "\\t"', "--sep '\t'"),
        ('method = "lasso"\nlam = 2', "--method lasso --lam 2"),
        ("", ""),
    ],
)
def test_a_key_means_what_its_flag_means(configured, asked, text, flags):
    assert given(configured(text)) == given(asked(f"fit data.csv {flags}"))


def test_scales_may_be_a_list(configured):
    assert given(configured("scale = [0, 0.5, 1]", command="sensitivity")) == {"scale": "0,0.5,1"}


@pytest.mark.parametrize(
    "content",
    [
        codecs.BOM_UTF8 + 'y = "größe"\r\n'.encode(),
        'y = "größe"\r\n'.encode("utf-16"),
    ],
)
def test_files_saved_on_windows(asked, content):
    Path("c.toml").write_bytes(content)
    assert given(asked("fit data.csv --config c.toml")) == {"y": "größe"}


def test_flags_win_even_when_they_are_false_or_zero(configured):
    text = 'seed = 5\nquiet = true\ndrop = ["a"]\nna = ["."]\nalpha = 0.1'
    call = configured(text, "--seed 0 --no-quiet --drop b --na x")
    assert given(call) == {"seed": 0, "quiet": False, "drop": "b", "na": ["x"], "alpha": 0.1}
    assert call.notes == []


def test_a_noise_flag_replaces_the_other_noise_option_but_not_the_gaps(configured):
    call = configured('missing = "pooled"\ngamma = 0.25', "--reliability 0.8")
    assert given(call) == {"missing": "pooled", "reliability": "0.8"}
    assert call.notes == ["c.toml, line 2: gamma is not used, as --reliability is given."]


@pytest.mark.parametrize(
    ("method", "kept"),
    [
        ("stepwise", {}),
        ("lasso", {"standardize": False, "lam": 0.5}),
        ("conic", {"standardize": False, "lam": 0.5, "tau": 0.2}),
    ],
)
def test_a_method_flag_sets_aside_what_it_would_ignore(configured, method, kept):
    call = configured(PAPER + "tau = 0.2", f"--method {method}")
    assert given(call) == {"method": method, "refit": False, "intercept": False, **kept}
    assert len(call.notes) == 3 - len(kept)


def test_a_flag_that_the_method_would_ignore_stays_an_error(refusal):
    Path("c.toml").write_text(PAPER)
    said = refusal("fit data.csv --config c.toml --method stepwise --lam 2")
    assert said.startswith("error: --method stepwise does not use --lam")


def test_options_of_the_other_analyses_are_set_aside_with_a_note(configured):
    call = configured('y = "weight"\nruns = 10\ngamma = 1', command="graph")
    assert given(call) == {"gamma": "1"}
    assert call.notes[0] == "c.toml, line 1: y is not used, as eivci graph has no such option."


def test_a_shard_sets_the_plot_aside(configured):
    assert given(configured('plot = "fit.png"', "--shard 1/2")) == {"shard": "1/2"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("# a comment\ngama = 1", "line 2: there is no option 'gama'. Did you mean gamma?"),
        ('s = "1:3"', "line 1: there is no option 's'. Did you mean S?"),
        ("no-gamma = true", "line 1: there is no option 'no-gamma'"),
        ("seed = 1\n\n[noise]\ngamma = 1", "line 3: [noise] is not an option"),
        ('data = "a.csv"', "line 1: data cannot be set in a config file"),
        ('config = "b.toml"', "line 1: config cannot be set in a config file"),
        ('alpha = "0.05"', "line 1: alpha must be a number, not '0.05'"),
        ("draws = 2.5", "line 1: draws must be a whole number, not 2.5"),
        ("draws = true", "line 1: draws must be a whole number, not true"),
        ('refit = "no"', "line 1: refit must be true or false, not 'no'"),
        ("refit = 0", "line 1: refit must be true or false"),
        ("gamma = true", "line 1: gamma must be a number, a file name"),
        ('gamma = ["a"]', "line 1: gamma must be a number, a file name"),
        ("[gamma]\nx1 = 1\nmethod = 'full'", "line 1: gamma must be a number, a file name"),
        ("S = [[1]]", "line 1: S must be text in quotes"),
        ("S = 10:20:30", "line 1: S must be text in quotes"),
        ("S = []", "line 1: S is empty"),
        ('id = ["a", "b"]', "line 1: id must be text in quotes"),
        ("refit = true\nno-refit = true", "line 2: no-refit repeats refit"),
        ("seed = 1\nalpha = 0.95", "line 2: --alpha is the chance of a miss"),
        ('method = "conik"', "line 1: --method is one of"),
        ("lam = 1", "line 1: --method stepwise does not use --lam"),
        ("seed = 1\nmethod = conic\n", "line 2, column 10: not valid TOML"),
        ("seed = 1\nseed = 2\n", "line 2, column 9: not valid TOML (Cannot overwrite"),
        ('y = "C:\\Users\\y.csv"\n', "Put a Windows path in single quotes"),
        ("S = [1,", "end of document: not valid TOML"),
    ],
)
def test_a_fault_is_named_with_its_place(refusal, text, message):
    Path("c.toml").write_text(text)
    said = refusal("fit data.csv --config c.toml")
    assert said.startswith("error: c.toml, ")
    assert message in said


def test_files_that_are_no_config(refusal, monkeypatch):
    assert "Cannot read the config file c.toml: No such" in refusal("fit d.csv --config c.toml")
    Path("c.toml").write_bytes('seed = 1\ny = "größe"'.encode("cp1252"))
    assert "c.toml, line 2: not UTF-8" in refusal("fit d.csv --config c.toml")
    monkeypatch.setattr("eivci.io.toml_file.MOST_BYTES", 10)
    assert "too large for a config file" in refusal("fit d.csv --config c.toml")


def test_paths_start_from_the_current_folder(asked, refusal, folder, monkeypatch):
    Path("recipes").mkdir()
    Path("recipes/c.toml").write_text('gamma = "g.csv"\nmask = "~/m.csv"')
    Path("recipes/g.csv").touch()
    assert "Write recipes/g.csv, or run" in refusal("fit data.csv --config recipes/c.toml")
    Path("g.csv").touch()
    monkeypatch.setenv("HOME", str(folder))
    call = asked("fit data.csv --config recipes/c.toml")
    assert given(call) == {"gamma": "g.csv", "mask": str(folder / "m.csv")}


def test_the_config_is_recorded_and_never_overwritten(cli, refusal, data):
    content = b'gamma = 0.1\nS = [1, "x3"]\nruns = 5\n'
    Path("c.json").write_bytes(content)
    outcome = cli("fit data.csv --config c.json")
    assert list(outcome.table["name"]) == ["x1", "x3"]
    record = json.loads(Path("data.eivci.run.json").read_text())
    checksum = hashlib.sha256(content).hexdigest()
    assert record["inputs"][-1] == {"role": "config", "path": "c.json", "sha256": checksum}
    assert "runs is not used" in record["notes"][0]
    assert "note: c.json, line 3: runs is not used" in outcome.err
    assert "would overwrite" in refusal("fit data.csv --config c.json --out c.json")
    assert Path("c.json").read_bytes() == content


@pytest.mark.parametrize(
    "gamma", ["[0.1, 0, 0.2, 0, 0, 0, 0, 0]", "{x3 = 0.2, x1 = 0.1}"], ids=["list", "table"]
)
def test_variances_may_be_written_in_the_file(cli, data, gamma):
    Path("c.toml").write_text(f"gamma = {gamma}")
    Path("g.csv").write_text("x1,0.1\nx3,0.2\n")
    assert cli("fit data.csv --config c.toml").out == cli("fit data.csv --gamma g.csv").out


def test_the_example_shows_every_option_with_a_value_of_the_right_type(configured):
    text = (CONFIGS / "example.toml").read_text()
    shown = set()
    for line in re.findall(r"^(?:# )?([\w-]+ = .*)$", text, re.MULTILINE):
        conic = "" if line.startswith("method") else "--method conic"
        command = {"scale": "sensitivity", "runs": "calibrate"}.get(line.split()[0], "fit")
        shown |= set(given(configured(line, conic, command)))
    assert shown == set(COMMANDS["fit"].options) - {"config"} | {"scale", "runs"}

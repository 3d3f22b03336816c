"""Every export, keyword, flag and config key of releases 0.1.0 and 0.2.0 is still accepted.

The lists are written out, and never shortened, so that no change to the records can change them.
"""

import inspect
import shlex
from dataclasses import replace

import pytest

import eivci
from eivci.api import planning
from eivci.cli import run
from eivci.cli.commands import COMMANDS

EXPORTS = """EivciError InputError Result __version__ calibrate fit graph merge read_result
sensitivity simulate study"""
KEYWORDS = """S columns drop id keep categorical cluster gamma error_sd reliability cell_sd
replicates mask missing method refit standardize intercept lam mu tau threshold plug_in solver alpha
draws seed encoding sep decimal header skip_rows na sheet transpose covariates reference true_values
noise_df weights absorb newey_west label_rows annotations"""
REGRESSION = f"{KEYWORDS} y y_column terms contrast test"
NEGATED = ["no_refit", "no_standardize", "no_intercept", "no_header"]
PLANNED = {
    "fit": f"{REGRESSION} sets",
    "graph": KEYWORDS,
    "sensitivity": f"{REGRESSION} scale",
    "calibrate": f"{REGRESSION} runs sets",
    "study": "design recipe runs n p noise seed covariates drop effects effect_size sets",
}
POSITIONS = {
    "fit": "z y",
    "graph": "z",
    "sensitivity": "z y",
    "calibrate": "z y",
    "study": "config",
    "simulate": "design",
    "merge": "paths",
    "read_result": "path",
}

OUTPUT = "--out a.csv, -o a.csv, --plot a.png, --quiet, --no-quiet, -q"
RUNNING = "--jobs 1, -j 1, --scheduler address, --memory 1G"
ANALYSIS = f"""{OUTPUT}, {RUNNING}, --S 1, -S 1, --columns a, --drop a, --keep a, --categorical a,
--id a, --cluster a, --intercept, --no-intercept, --gamma 1, --error-sd 1, --reliability 1,
--cell-sd a, --replicates a, --mask a, --missing pairwise, --alpha 0.1, --draws 100, --seed 1,
--method conic, --refit, --no-refit, --standardize, --no-standardize, --lam 1, --mu 1, --tau 1,
--threshold 1, --solver cvxpy, --plug-in initial, --transpose, --no-transpose, --header,
--no-header, --sep tab, --decimal ., --encoding utf-8, --skip-rows 1, --na a, --sheet a,
--config empty.toml, --covariates a, --reference a=b, --true-values a, --noise-df 9, --weights a,
--absorb a, --newey-west 1, --label-rows 1, --annotations a, --shard 1/2"""
RESPONSES = f"{ANALYSIS}, --y a, --y-column a, --terms a*b, --contrast a-b, --test a"
PLANTING = "--covariates a, --drop a, --effects 1, --effect-size 1"
FLAGS = {
    "fit d.csv": f"{RESPONSES}, --covariance a.csv, --sets, --no-sets",
    "graph d.csv": ANALYSIS,
    "sensitivity d.csv": f"{RESPONSES}, --scale 1",
    "calibrate d.csv": f"{RESPONSES}, --runs 10, --sets, --no-sets",
    "simulate --design base --out d": f"""--design base, -o d, --n 1, --p 1, --noise 1, --seed 1,
        --format csv, --quiet, --no-quiet, -q, {PLANTING}""",
    "study s.toml": f"""{OUTPUT}, {RUNNING}, --design base, --recipe naive, --runs 2, --n 1, --p 1,
        --noise 1, --seed 1, --shard 1/2, --sets, --no-sets, {PLANTING}""",
    "merge a b": f"{OUTPUT}, --covariance a.csv",
    "plot r.csv --out a.png": """-o a.png, --quiet, --no-quiet, -q, --rows 1, --responses a,
        --title a, --size 7""",
}


def test_the_exports():
    assert set(EXPORTS.split()) <= set(eivci.__all__) <= set(dir(eivci))
    assert all(getattr(eivci, name) for name in EXPORTS.split())
    assert issubclass(eivci.InputError, eivci.EivciError)
    assert issubclass(eivci.InputError, ValueError)


@pytest.mark.parametrize("name", POSITIONS)
def test_the_leading_parameters_keep_their_names_and_places(name):
    signature, names = inspect.signature(getattr(eivci, name)), POSITIONS[name].split()
    assert signature.bind(*names).arguments == signature.bind(**{n: n for n in names}).arguments


@pytest.fixture
def passed_on(monkeypatch):
    """Make the functions return what they would plan and run with."""
    monkeypatch.setattr(planning, "plan", lambda command, data, options, layout: options)
    monkeypatch.setattr(planning, "run", lambda options, **where: options | where)
    monkeypatch.setattr(planning, "as_result", lambda found: found)


@pytest.mark.parametrize("name", PLANNED)
def test_each_keyword_reaches_the_work(passed_on, name):
    given = {keyword: object() for keyword in [*PLANNED[name].split(), "jobs", "scheduler"]}
    assert getattr(eivci, name)("data", **given).items() >= given.items()


@pytest.mark.parametrize("name", ["fit", "graph", "sensitivity", "calibrate"])
@pytest.mark.parametrize("value", [True, False])
def test_negated_switches(passed_on, name, value):
    options = getattr(eivci, name)("data", refit=None, **dict.fromkeys(NEGATED, value))
    assert [options[keyword[3:]] for keyword in NEGATED] == [not value] * 4


@pytest.mark.parametrize("name", PLANNED)
def test_none_is_accepted_for_any_keyword(passed_on, name):
    keywords = [*PLANNED[name].split(), *NEGATED, "y", "jobs", "out", "quiet", "unheard_of"]
    assert set(getattr(eivci, name)("data", **dict.fromkeys(keywords)).values()) == {None}


def test_the_keywords_of_simulate():
    assert eivci.simulate(design="base", n=20, p=10, noise=0.5, seed=1).z.shape == (20, 10)
    unset = eivci.simulate(n=20, p=10, noise=None, seed=None)
    assert (unset.z == eivci.simulate(n=20, p=10, seed=0).z).all()


@pytest.fixture
def options_given(monkeypatch, tmp_path, capsys):
    """Return the options that a command line sets, without doing its work."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "empty.toml").touch()

    def given(line):
        calls, name = [], line.split()[0]
        monkeypatch.setitem(COMMANDS, name, replace(COMMANDS[name], run=calls.append))
        assert run(shlex.split(line)) == 0, capsys.readouterr().err
        return {name for name, value in calls[0].options.items() if value is not None}

    return given


def keyword(flag):
    flag = {"-o": "out", "-q": "quiet", "-j": "jobs"}.get(flag, flag.lstrip("-"))
    return flag.removeprefix("no-").replace("-", "_")


@pytest.mark.parametrize("line", FLAGS)
def test_each_flag(options_given, line):
    for words in FLAGS[line].split(","):
        assert keyword(words.split()[0]) in options_given(f"{line} {words}")
    assert run([line.split()[0], "-h"]) == run([line.split()[0], "--help"]) == 0


@pytest.mark.parametrize("line", list(FLAGS)[:4])
def test_each_config_key(options_given, tmp_path, line):
    for flag, *value in map(str.split, FLAGS[line].split(",")):
        if flag.startswith("--") and flag != "--config":
            text = value[0] if value else "true"
            plain = text == "true" or text.replace(".", "", 1).isdigit()
            method = "" if flag == "--method" else "method = 'conic'"
            (tmp_path / "c.toml").write_text(
                f"{flag[2:]} = {text if plain else repr(text)}\n{method}"
            )
            assert keyword(flag) in options_given(f"{line} --config c.toml")

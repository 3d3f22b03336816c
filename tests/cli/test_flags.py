"""What flags pass on, and what is said about mistyped ones."""

from dataclasses import fields

import pandas as pd
import pytest
from typer.testing import CliRunner

from eivci.cli.app import app
from eivci.cli.commands import COMMANDS
from eivci.options.inputs import Format, Inputs
from eivci.options.settings import SETTINGS


def given(call):
    return {name: value for name, value in call.options.items() if value is not None}


def test_fit_has_a_flag_for_every_input_and_setting():
    keywords = {field.name for field in (*fields(Inputs), *fields(Format))} - {"data", "format"}
    keywords -= {"unfitted", "logged"}  # Only a formula sets them.
    running = {"jobs", "memory", "scheduler", "shard", "out", "plot", "quiet", "config"}
    running |= {"format", "layout", "strict", "force"}
    assert set(COMMANDS["fit"].options) == keywords | set(SETTINGS) | running | {"sets"}


FAMILY = {"family", "event", "entry", "case", "offset"}


@pytest.mark.parametrize(
    ("name", "added", "removed"),
    [
        (
            "graph",
            set(),
            {"y", "y_column", "sets", "terms", "contrast", "test", "covariance"}
            | FAMILY
            | {"formula", "composition", "layout"},
        ),
        ("sensitivity", {"scale"}, {"sets", "covariance", "layout"}),
        ("calibrate", {"runs"}, {"covariance", "strict", "layout"}),
    ],
)
def test_other_analyses_share_the_options_of_fit(name, added, removed):
    assert set(COMMANDS[name].options) == (set(COMMANDS["fit"].options) | added) - removed


def test_options_that_are_not_given_are_none(asked):
    call = asked("fit data.csv")
    assert call.arguments == ["data.csv"]
    assert given(call) == {}


def test_values_pass_through_with_their_types(asked):
    call = asked(
        "fit - --gamma 0.10 -S 1:3 --lam=1e-1 --draws 500 --no-refit --header --error-sd 1 "
        "--na -999 --na '' --replicates a.csv --replicates b.csv --sep ' ' -o - -q -j2"
    )
    assert call.arguments == ["-"]
    assert given(call) == {
        "gamma": "0.10",
        "S": "1:3",
        "lam": 0.1,
        "draws": 500,
        "refit": False,
        "header": True,
        "error_sd": "1",
        "na": ["-999", ""],
        "replicates": ["a.csv", "b.csv"],
        "sep": " ",
        "out": "-",
        "quiet": True,
        "jobs": 2,
    }


def test_a_repeated_spec_adds_to_the_list(asked):
    assert given(asked("fit data.csv --drop a --drop b,c")) == {"drop": "a,b,c"}


def test_short_options_combine_and_a_value_may_begin_with_a_dash(asked):
    call = asked("fit -qj2 -S1:3 data.csv --na -NA- --y=a=b --refit --no-refit")
    expected = {"quiet": True, "jobs": 2, "S": "1:3", "na": ["-NA-"], "y": "a=b", "refit": False}
    assert (call.arguments, given(call)) == (["data.csv"], expected)


def test_a_file_may_begin_with_a_dash_after_two(asked):
    assert asked("merge -q -- -a b").arguments == ["-a", "b"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fti data.csv", "No such command 'fti'. Did you mean 'fit'?"),
        ("data.csv --gamma 1", "run 'eivci fit data.csv'"),
        ("--gamma 1 fit data.csv", "It goes after the command"),
        ("--versoin", "--version"),
        ("fit", "Missing argument 'DATA'"),
        ("fit ''", "DATA: It is empty"),
        ("merge", "Missing argument 'FILE"),
        ("fit data.csv --S 1 2", "one file, but 'data.csv', '2' were given. Join a list"),
        ("fit data.csv –gamma 1", "two plain hyphens"),
        ("simulate base --design base --out demo", "unexpected extra argument"),
        ("simulate --out demo", "Missing option '--design'"),
        ("plot fit.csv", "Missing option '-o' / '--out'"),
        ("fit data.csv --gama 1", "No such option: --gama (Possible options: --gamma"),
        ("fit data.csv -gamma 1", "Write --gamma."),
        ("fit data.csv -quiet", "Write --quiet."),
        ("fit data.csv --gam 1", "--gamma"),
        ("fit data.csv --no-help", "No such option: --no-help"),
        ("fit data.csv -j", "'-j' requires an argument"),
        ("fit data.csv --S=", "'--S': It needs a value (SPEC), but was given an empty one"),
        ("fit data.csv --s 1", "Write --S."),
        ("fit data.csv --lambda=1", "--lam"),
        ("fit data.csv --output a.csv", "--out"),
        ("fit data.csv --error_sd 1", "Write --error-sd."),
        ("fit data.csv --no-standardise", "--no-standardize"),
        ("graph data.csv --y a", "It is an option of fit, "),
        ("fit data.csv --gamma", "'--gamma' requires an argument"),
        ("fit data.csv --gamma --S 1", "It needs a value (NUMBER|FILE), but --S follows"),
        ("fit data.csv --alpha 5%", "'--alpha': Input should be a valid number"),
        ("fit data.csv --draws 2.5", "'--draws': Input should be a valid integer"),
        ("fit data.csv --refit=no", "does not take a value"),
        ("fit data.csv --weights a --weights b", "It takes one value, but was given 'a', 'b'"),
    ],
)
def test_a_mistyped_line_is_refused_with_the_fix(refusal, line, message):
    said = refusal(line)
    assert message in said
    assert said.endswith(" --help'.\n")


def test_the_application_is_typers_own_and_runs_without_the_wrapper(data):
    done = CliRunner().invoke(
        app, ["fit", "data.csv", "--gamma", "0.1", "-S", "1:2", "-o", "fit.csv"]
    )
    assert done.exit_code == 0
    assert list(pd.read_csv("fit.csv").name) == ["x1", "x2"]
    assert CliRunner().invoke(app, ["fit", "absent.csv", "--gamma", "0.1"]).exit_code == 2
    assert CliRunner().invoke(app, ["fit", "data.csv", "--gama", "0.1"]).exit_code == 2

"""What flags pass on, and what is said about mistyped ones."""

from dataclasses import fields

import pytest

from eivci.cli.commands import load
from eivci.options.inputs import Format, Inputs
from eivci.options.settings import SETTINGS


def given(call):
    return {name: value for name, value in call.options.items() if value is not None}


def test_fit_has_a_flag_for_every_input_and_setting():
    keywords = {field.name for field in (*fields(Inputs), *fields(Format))} - {"data", "format"}
    running = {"jobs", "memory", "scheduler", "shard", "out", "plot", "quiet", "config"}
    assert set(load("fit").options) == keywords | set(SETTINGS) | running | {"sets"}


@pytest.mark.parametrize(
    ("name", "added", "removed"),
    [
        ("graph", set(), {"y", "y_column", "sets", "terms", "contrast", "test", "covariance"}),
        ("sensitivity", {"scale"}, {"sets", "covariance"}),
        ("calibrate", {"runs"}, {"covariance"}),
    ],
)
def test_other_analyses_share_the_options_of_fit(name, added, removed):
    assert set(load(name).options) == (set(load("fit").options) | added) - removed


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
        ("fti data.csv", "no command 'fti'. Did you mean fit?"),
        ("data.csv --gamma 1", "run 'eivci fit data.csv'"),
        ("--gamma 1 fit data.csv", "--gamma goes after the command"),
        ("--versoin", "Did you mean --version?"),
        ("fit", "DATA is needed"),
        ("fit ''", "DATA is needed"),
        ("merge", "FILE is needed"),
        ("fit data.csv --S 1 2", "takes one DATA, but was given 'data.csv', '2'. Join a list"),
        ("fit data.csv –gamma 1", "two plain hyphens"),
        ("simulate base", "takes options only"),
        ("simulate --out demo", "--design NAME is needed. Choose from base, "),
        ("plot fit.csv", "--out FILE is needed"),
        ("fit data.csv --gama 1", "no option --gama. Did you mean --gamma?"),
        ("fit data.csv -gamma 1", "no option -gamma. Did you mean --gamma?"),
        ("fit data.csv -quiet", "no option -quiet. Did you mean --quiet?"),
        ("fit data.csv --gam 1", "no option --gam. Did you mean --gamma?"),
        ("fit data.csv --no-help", "no option --no-help"),
        ("fit data.csv -j", "'-j' requires an argument"),
        ("fit data.csv --S=", "--S needs a value (SPEC), but was given an empty one"),
        ("fit data.csv --s 1", "Did you mean --S?"),
        ("fit data.csv --lambda=1", "no option --lambda. Did you mean --lam?"),
        ("fit data.csv --output a.csv", "Did you mean --out?"),
        ("fit data.csv --error_sd 1", "Did you mean --error-sd?"),
        ("fit data.csv --no-standardise", "Did you mean --no-standardize?"),
        ("fit data.csv --xyzzy", "no option --xyzzy. See"),
        ("graph data.csv --y a", "graph has no --y. It is an option of fit, "),
        ("fit data.csv --gamma", "'--gamma' requires an argument"),
        ("fit data.csv --gamma --S 1", "--gamma needs a value (NUMBER|FILE), but --S follows"),
        ("fit data.csv --S ''", "--S needs a value (SPEC), but was given an empty one"),
        ("fit data.csv --alpha 5%", "--alpha must be a number, not '5%'"),
        ("fit data.csv --draws 2.5", "--draws must be a whole number, not '2.5'"),
        ("fit data.csv --refit=no", "does not take a value"),
        (
            "fit data.csv --weights a --weights b",
            "--weights takes one value, but was given 'a', 'b'",
        ),
    ],
)
def test_a_mistyped_line_is_refused_with_the_fix(refusal, line, message):
    said = refusal(line)
    assert message in said
    assert said.endswith(" --help'.\n")

"""Responses as people code them, and those that a family cannot have."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import eivci
from eivci.cli import run
from tests.families.plain import FAMILIES, fitted, sample


@pytest.fixture(scope="module")
def cases():
    frame = sample("logistic")[0]
    return frame, fitted(frame, "logistic", gamma=0).table.estimate


@pytest.mark.parametrize(
    ("no", "yes"),
    [(1, 2), (False, True), ("no", "Yes"), ("control", "case"), ("Alive", "Dead"), ("F", "T")],
)
@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_the_usual_codings(cases, tmp_path, no, yes, suffix):
    frame, expected = cases
    path = tmp_path / f"data.{suffix}"
    getattr(frame.assign(y=np.where(frame.y, yes, no)), f"to_{suffix}")(path, index=False)
    result = fitted(path, "logistic", gamma=0)
    assert_allclose(result.table.estimate, expected)
    named = [str(yes), "1"] if yes is True else [str(yes)]
    assert any(
        f"In 'y', {one} counts as a case: {frame.y.sum():.0f} of 300 rows." in result.notes
        for one in named
    )


def test_other_words_need_case(cases):
    frame, expected = cases
    frame = frame.assign(y=np.where(frame.y, "ill", "well"))
    with pytest.raises(eivci.InputError, match="unclear which value"):
        fitted(frame, "logistic", gamma=0)
    assert_allclose(fitted(frame, "logistic", gamma=0, case="ILL").table.estimate, expected)
    assert_allclose(fitted(frame, "logistic", gamma=0, case="well").table.estimate, -expected)
    with pytest.raises(eivci.InputError, match="has no value 'sick'"):
        fitted(frame, "logistic", gamma=0, case="sick")


def test_a_files_own_labels_say_which_code_is_the_case(cases, tmp_path):
    frame, expected = cases
    coded = frame.assign(y=(2 - frame.y).astype(int))
    coded.to_stata(
        tmp_path / "data.dta", write_index=False, value_labels={"y": {1: "Yes", 2: "No"}}
    )
    assert_allclose(fitted(tmp_path / "data.dta", "logistic", gamma=0).table.estimate, expected)


@pytest.mark.parametrize("given", [list, np.array, pd.Categorical, pd.Series])
def test_a_response_of_its_own(cases, given):
    frame, expected = cases
    y = given(np.where(frame.y, "yes", "no").tolist())
    assert_allclose(
        eivci.fit(frame.drop(columns="y"), y, gamma=0, family="logistic").table.estimate, expected
    )


def test_a_linear_fit_of_cases_gets_one_note(cases):
    notes = eivci.fit(cases[0], gamma=0).notes
    assert len([note for note in notes if "logistic" in note]) == 1


def changed(frame, name, value, rows=7):
    frame = frame.copy()
    frame.loc[rows, name] = value
    return frame


@pytest.mark.parametrize(
    ("family", "change", "options", "said"),
    [
        ("logistic", ("y", 2), {}, "3 values.*row 8.*holds '2'"),
        ("poisson", ("y", -1), {}, "row 8.*holds -1.*cannot be negative"),
        ("cox", ("y", -1), {}, "row 8.*holds -1.*cannot be negative"),
        ("cox", ("event", 2), {}, "`event`.*3 values"),
        ("cox", ("event", 0, slice(None)), {}, "no event"),
        ("cox", ("c", 99), {"entry": "c"}, "`entry`.*after the row's exit"),
        ("cox", ("c", 0), {"event": None}, "needs `event`"),
        ("cox", ("c", 0), {"time": "c"}, "give the time of the event or censoring to `y`"),
        ("poisson", ("c", 0), {"offset": "log(c)"}, "has no logarithm"),
        ("poisson", ("c", 5000), {"offset": "c"}, r"Write `offset='log\(c\)'`"),
        ("logistic", ("c", 0), {"offset": "c"}, "add `family='poisson'`"),
        ("linear", ("c", 0), {"event": "c"}, "add `family='cox'`"),
        ("logistic", ("c", 0), {"intercept": False}, "for linear models"),
        ("logistic", ("c", np.nan), {"missing": "pairwise"}, "leave it out to impute"),
    ],
)
def test_refusals(family, change, options, said):
    frame = changed(sample("poisson" if family == "linear" else family)[0], *change)
    with pytest.raises(eivci.InputError) as caught:
        fitted(frame, family, gamma=0, **options)
    assert (
        pd.Series([str(caught.value), *getattr(caught.value, "args", ())])
        .str.replace("`", "")
        .str.contains(said.replace("`", ""))
        .any()
    )


def test_rows_with_no_event_status_or_no_time_at_risk_are_left_out():
    frame = sample("cox")[0].assign(entry=0.0)
    expected = fitted(frame.drop(index=[7, 9]), "cox", gamma=0, entry="entry").table
    result = fitted(
        changed(changed(frame, "event", np.nan), "entry", frame.y[9], 9),
        "cox",
        gamma=0,
        entry="entry",
    )
    assert_allclose(result.table.estimate, expected.estimate)
    assert result.record["n"] == 298


@pytest.mark.parametrize("family", FAMILIES)
def test_ratios_in_the_table_the_files_and_the_pictures(family, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    sample(family)[0].to_csv("data.csv", index=False)
    words = [
        "data.csv",
        "--gamma",
        "0.1",
        "--family",
        family,
        *["--event", "event"] * (family == "cox"),
    ]
    assert run(["fit", *words, "--out", "r.csv", "--plot", "r.png"]) == 0
    assert run(["sensitivity", *words, "--scale", "0,1", "--out", "s.csv", "--plot", "s.png"]) == 0
    result, name = (
        eivci.read_result("r.csv"),
        {"logistic": "odds", "poisson": "rate", "cox": "hazard"}[family],
    )
    table = result.table
    assert list(table)[15:18] == ["ratio", "ratio_lower", "ratio_upper"]
    assert_allclose(np.log(table.iloc[:, 15:18]), table[["estimate", "ci_lower", "ci_upper"]])
    assert_allclose(eivci.read_result("s.csv").table.ratio[3:], table.ratio)
    assert f"{name} ratio" in result.summary() and f"{table.ratio[0]:.2f}" in result.summary()
    axes = result.plot().axes[0]
    labels = [float(label.get_text()) for label in axes.get_xticklabels()]
    assert axes.get_xlabel().lower() == f"{name} ratio"
    assert_allclose(np.log(labels), axes.get_xticks())


def test_readings_in_long_form():
    frame, rng = sample("cox", sd=0.3)[0].assign(person=np.arange(300)), np.random.default_rng(0)
    frame["event"], again = (
        np.where(frame.event, "dead", "alive"),
        frame.a + rng.normal(0, 0.4, 300),
    )
    long = pd.concat([frame, frame.assign(a=again)], ignore_index=True)
    wide = frame.drop(columns="person").rename(columns={"a": "a_rep1"}).assign(a_rep2=again)
    assert_allclose(
        fitted(long, "cox", replicates="a", id="person").table.estimate,
        fitted(wide, "cox", replicates="{name}_rep{k}").table.estimate,
    )

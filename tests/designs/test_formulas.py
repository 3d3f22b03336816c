"""Formulas, and logarithms with their error."""

import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import eivci
from eivci import InputError
from tests.families.plain import outcomes


@pytest.fixture
def frame():
    rng, n = np.random.default_rng(0), 400
    frame = pd.DataFrame(rng.normal(size=(n, 3)), columns=["x", "w", "other"])
    frame = frame.assign(
        dose=rng.uniform(1, 9, n),
        site=rng.integers(3, size=n),
        sex=rng.choice(["f", "m"], n),
        firm=np.arange(n) % 8,
    )
    return frame.assign(y=np.exp(0.2 * (frame.x + np.log(frame.dose) + rng.normal(size=n))))


def fit(frame, formula, **options):
    return eivci.fit(
        frame, formula=formula, **({"gamma": 0, "method": "full", "draws": 100} | options)
    )


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (
            "y ~ x + log(dose) + C(site) + x:sex | firm",
            "y ~ x + np.log(dose) + C(site) + x:sex + C(firm)",
        ),
        ("y ~ x*w - 1", "y ~ x*w - 1"),
        ("y ~ 0 + x + sex", "y ~ 0 + x + sex"),
        ("y ~ x + (w + dose + other)^2 - w:other", "y ~ x + (w + dose + other)**2 - w:other"),
        ("y ~ x + w:sex", "y ~ x + w:sex"),
        ("y ~ x + sex/w", "y ~ x + sex/w"),
        ("y ~ x + factor(site):sex", "y ~ x + C(site):sex"),
        (
            "log(y) ~ x + I(w^2) + log10(dose + 1):w",
            "np.log(y) ~ x + I(w**2) + np.log10(dose + 1):w",
        ),
        ("y ~ . - sex - other + log2(dose) - dose", "y ~ x + w + site + firm + np.log2(dose)"),
        ("`y` ~ X + x + x:x + w:dose + dose:w", "y ~ x + w:dose"),
    ],
)
def test_a_formula_is_the_model_that_patsy_builds(frame, ours, theirs):
    expected, result = smf.ols(theirs, frame).fit(), fit(frame, ours)
    table = result.table.set_index("name")
    assert table.estimate["x"] == pytest.approx(expected.params["x"], rel=1e-8)
    others = [
        name for name in expected.params.index if name != "Intercept" and "C(firm)" not in name
    ]
    assert len(table) == len(others) == result.record["p"] and table.estimate.notna().all()


def test_only_what_is_named_is_selected_from(frame):
    frame["y"] = frame.dose + 0.1 * frame.w
    result = fit(frame, "y ~ log(dose) + x", method="forward")
    assert result.table.name.tolist() == ["x", "log(dose)"]
    assert "dose" not in {*result.record["initial_fit"], *result.sets.name}
    assert eivci.fit(frame, columns="dose,x", terms="log(dose)", gamma=0).table.name.tolist() == [
        "x",
        "dose",
        "log(dose)",
    ]


def test_survival_offsets_lags_and_several_responses(frame):
    frame = frame.assign(
        **outcomes("cox", frame.x.to_numpy(), np.random.default_rng(1)),
        start=0.0,
        t=np.arange(400) // 8,
    )
    for formula, options in {
        "Surv(start, y, event) ~ x + strata(site) + cluster(t)": {
            "family": "cox",
            "event": "event",
            "entry": "start",
            "absorb": "site",
            "cluster": "t",
        },
        "event ~ x + offset(log(dose))": {"y": "event", "family": "poisson", "offset": "log(dose)"},
        "cbind(y, w) ~ x": {"y": "y,w"},
        "y ~ x + lag(x, 2)": {"terms": "lag(x,2)", "time": "t", "unit": "firm"},
    }.items():
        shared = {
            name: options[name]
            for name in ("family", "time", "unit")
            if name in options and "Surv" not in formula
        }
        expected = eivci.fit(frame, columns="x", gamma=0, method="full", draws=100, **options)
        pd.testing.assert_frame_equal(fit(frame, formula, **shared).table, expected.table)


def test_odd_names_go_in_backticks(frame):
    odd = frame.rename(columns={"x": "weight (kg)", "dose": "IL-6"})
    found, expected = fit(odd, "y ~ `weight (kg)`*log(`IL-6`)"), fit(frame, "y ~ x*log(dose)")
    assert_allclose(found.table.estimate, expected.table.estimate)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        (
            "y ~ x + lgo(dose)",
            "character 9 ('y ~ x + »lgo«(dose)'): the function 'lgo' is not one of",
        ),
        ("y ~ x + doze", "»doze«'): the data has no column 'doze'. Did you mean 'dose'?"),
        ("y ~ __import__('os').system('touch ran')", "»__import__«"),
        ("y ~ I(x + w)", "I() takes products and whole powers"),
        ("y ~ x^2", "write I(x^2)"),
        ("y ~ x +", "it ends before a column"),
        ("y x", "a ~ after the response"),
        ("y ~ (x", "a closing bracket"),
        ("y ~ 1", "has no covariate"),
        ("y ~ x + y", "is the response"),
        ("y ~ x:.", "only named columns"),
        ("y ~ log(x)", "which has no logarithm"),
        ("y ~ log(sex)", "no factor"),
        ("y ~ " + "(" * 200 + "x", "nested too deeply"),
    ],
)
def test_a_fault_is_pointed_at(frame, formula, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=re.escape(message).replace("the\\ data", ".*")):
        fit(frame, formula)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "option",
    [
        {"y": "y"},
        {"columns": "x"},
        {"terms": "x^2"},
        {"intercept": True},
        {"test": "dose"},
        {"S": "dose"},
    ],
)
def test_an_option_that_the_formula_contradicts_is_refused(frame, option):
    with pytest.raises(InputError, match="formula"):
        fit(frame, "y ~ x + log(dose) - 1", **option)


def test_any_text_is_fitted_or_refused(frame):
    rng, fitted = np.random.default_rng(2), 0
    pieces = [*"+++*:-/|()^.,1 2`", "x", "x", "w", "w", "sex", "log(dose)", "I(", "C(site)", "log("]
    for _ in range(600):
        try:
            fitted += (
                len(
                    fit(
                        frame,
                        "y ~ x " + " ".join(rng.choice(pieces, rng.integers(2, 5))),
                        sets=False,
                    ).table
                )
                > 0
            )
        except InputError as error:
            assert len(str(error)) < 500
    assert fitted > 10


def doses(n=60_000, seed=3):
    rng = np.random.default_rng(seed)
    x = np.exp(rng.uniform(0.5, 2.5, n))
    return (
        x,
        pd.DataFrame({"y": 2 * np.log(x) + 0.1 * x + 0.1 * rng.normal(size=n)}),
        rng.normal(size=(2, n)),
    )


def near(result, **truth):
    table = result.table.set_index("name").rename({"log(dose)": "log"})
    assert set(table.status) == {"ok"}
    return all(
        abs(table.estimate[name] - value) < 3 * table.std_error[name]
        for name, value in truth.items()
    )


def test_a_logarithm_inherits_added_error():
    x, frame, errors = doses()
    frame["dose"] = x + 0.3 * errors[0]
    assert near(eivci.fit(frame, error_sd=0.3, terms="log(dose)"), dose=0.1, log=2)
    assert not near(eivci.fit(frame, gamma=0, terms="log(dose)"), log=2)
    assert near(
        eivci.fit(frame.assign(dose_sd=0.3), cell_sd="{name}_sd", terms="log(dose)"),
        dose=0.1,
        log=2,
    )
    with pytest.raises(InputError, match="no Gaussian error"):
        eivci.fit(frame.assign(y=frame.y > 4), error_sd=0.3, terms="log(dose)", family="logistic")
    assert set(eivci.fit(frame, error_sd=0.7, terms="log(dose)").table.status) >= {"misstated"}


def test_a_column_inherits_the_error_of_its_logarithm(tmp_path):
    x, frame, errors = doses()
    frame["dose"] = x * np.exp(0.08 * errors[0])
    (tmp_path / "sd.csv").write_text("name,sd\nlog(dose),0.08\n")
    assert near(eivci.fit(frame, error_sd=tmp_path / "sd.csv", terms="log(dose)"), dose=0.1, log=2)
    by_hand = eivci.fit(frame.assign(dose=np.log(frame.dose)), error_sd=0.08, noise_df=50).table
    for given in 0.08, {"log(dose)": 0.08}:
        found = eivci.fit(frame, formula="y ~ log(dose)", error_sd=given, noise_df=50).table
        assert_allclose(found[["estimate", "std_error"]], by_hand[["estimate", "std_error"]])
    with pytest.raises(InputError, match="one follows from the other"):
        eivci.fit(frame, gamma={"dose": 1, "log(dose)": 1}, terms="log(dose)")


@pytest.mark.parametrize("family", ["linear", "logistic"])
def test_readings_are_transformed_before_they_are_averaged(family):
    x, frame, errors = doses(2000)
    frame["y"] = (
        frame.y
        if family == "linear"
        else frame.y + 2 * np.random.default_rng(0).logistic(size=2000) > 4
    )
    readings = pd.DataFrame((x * np.exp(0.4 * errors)).T, columns=["dose_rep1", "dose_rep2"])
    options = {"replicates": "{name}_rep{k}", "family": family}
    found = eivci.fit(frame.join(readings), formula="y ~ log(dose)", **options).table
    expected = eivci.fit(frame.join(np.log(readings)), **options).table
    assert_allclose(
        found[["estimate", "std_error"]], expected[["estimate", "std_error"]], rtol=1e-7
    )


def test_a_dose_with_a_stated_error(made_up_case):
    data, error = made_up_case("models/log_term.csv"), made_up_case("models/log_term_sd.csv")
    assert near(eivci.fit(data, error_sd=error, terms="log(dose)"), log=2)

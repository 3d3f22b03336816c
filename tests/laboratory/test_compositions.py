"""Parts of a whole."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import eivci
from eivci import InputError
from tests.families.plain import outcomes


def logs(n=300, q=6, family="linear", seed=0):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(n, q)) * rng.uniform(0.7, 1.5, q)
    age = x[:, 0] + rng.normal(size=n)
    eta = 0.5 * (x[:, 0] - x[:, -1]) + 0.2 * age
    found = {"y": eta + rng.normal(size=n)} if family == "linear" else outcomes(family, eta, rng)
    return pd.DataFrame(x).add_prefix("t").assign(age=age, **found)


def fit(frame, **options):
    return eivci.fit(frame, **({"composition": "t*", "gamma": 0, "draws": 200} | options))


@pytest.mark.parametrize("family", ["linear", "logistic", "poisson"])
def test_without_error_it_is_the_constrained_fit(family):
    frame = logs(family=family)
    ratios = frame.iloc[:, 1:6].sub(frame.t0, axis=0).assign(age=frame.age, one=1)
    law = {
        "linear": sm.families.Gaussian,
        "logistic": sm.families.Binomial,
        "poisson": sm.families.Poisson,
    }[family]
    expected = sm.GLM(frame.y, ratios, law()).fit(cov_type="HC0", tol=1e-13)
    rows = np.vstack([[-1] * 5 + [0, 0], np.eye(7)[:6]])
    result = fit(frame, method="full", family=family, contrast="t0 - t5", test="t1,t5")
    rows = np.vstack([rows, rows[0] - rows[5]])
    assert_allclose(result.table.estimate, rows @ expected.params, rtol=1e-6)
    assert_allclose(
        result.table.std_error, np.sqrt(np.diag(rows @ expected.cov_params() @ rows.T)), rtol=1e-6
    )
    assert result.tests.statistic[0] == pytest.approx(
        expected.wald_test(rows[[1, 5]], scalar=True).statistic / 2
    )


def test_with_error_it_is_the_corrected_fit_on_log_ratios():
    frame, rng = logs(2000, 4), np.random.default_rng(1)
    sd = rng.uniform(0.1, 0.7, (2000, 4)) * [0.5, 1, 0.3, 1.2]
    frame.iloc[:, :4] += sd * rng.normal(size=sd.shape)
    basis = np.vstack([[-1, -1, -1, 0], np.eye(4)])
    z, y = (
        (one - one.mean(axis=0)) for one in (frame.to_numpy()[:, :5] @ basis, frame.y.to_numpy())
    )
    gammas = np.einsum("ja,ij,jb->iab", basis[:4], sd**2, basis[:4]) * (1 - 1 / 2000)
    bread = np.linalg.inv(z.T @ z - gammas.sum(axis=0))
    beta = bread @ z.T @ y
    influence = (z * (y - z @ beta)[:, None] + gammas @ beta) @ bread @ basis.T
    table = fit(frame, gamma=None, cell_sd=pd.DataFrame(sd).add_prefix("t"), method="full").table
    assert_allclose(table.estimate, basis @ beta, rtol=1e-6)
    assert_allclose(table.std_error, np.linalg.norm(influence, axis=0), rtol=0.005)


@pytest.mark.parametrize(("q", "others"), [(8, 0), (8, 400), (100, 0), (500, 0)])
@pytest.mark.parametrize("family", ["linear", "logistic"])
def test_no_row_depends_on_a_reference_or_on_the_order(q, others, family):
    frame, rng = logs(400, q, family), np.random.default_rng(2)
    parts = [f"t{j}" for j in range(q)]
    frame[parts] += 0.3 * rng.normal(size=(400, q))
    frame = frame.join(pd.DataFrame(rng.normal(size=(400, others))).add_prefix("x"))
    shown = ["t0", "t3", parts[-1], "age"]
    options = {"gamma": dict.fromkeys(parts, 0.09), "S": shown, "family": family}
    ratios = frame.copy()
    ratios[parts] = frame[parts].sub(frame.t3, axis=0)
    results = [fit(one, **options) for one in (frame, ratios, frame.iloc[:, ::-1])]
    first, *rest = (
        one.table.set_index("name").loc[shown, ["estimate", "std_error"]] for one in results
    )
    assert_allclose(rest[0], first, rtol=1e-6)
    assert_allclose(rest[1], first, rtol=1e-6)
    assert (abs(first.estimate - [0.5, 0, -0.5, 0.2]) < 3 * first.std_error).all()
    assert (
        set(results[0].sets.name) <= {"t0", parts[-1], "age"}
        or results[0]
        .sets.groupby("set")
        .name.agg(set)
        .map(lambda one: bool(one & {"t0", parts[-1], "age"}))
        .all()
    )


def test_two_parts_are_one_log_ratio():
    frame = logs(q=2)
    expected = eivci.fit(frame.assign(t0=frame.t0 - frame.t1), drop="t1", gamma=0).table
    assert_allclose(fit(frame).table.estimate, expected.estimate[[0, 0, 1]] * [1, -1, 1])


@pytest.mark.parametrize("digits", [None, 3, 1])
@pytest.mark.parametrize("names", ["t0 t1 t2 t3 t4 t5", "oak ash elm fir yew box"])
def test_rows_that_add_up_are_noticed_and_a_difference_is_still_estimated(digits, names):
    frame, names = logs(), names.split()
    expected = fit(frame, contrast="t0 - t5").table.iloc[-1]
    frame.iloc[:, :6] = frame.iloc[:, :6].sub(frame.iloc[:, :6].mean(axis=1), axis=0)
    frame = (frame if digits is None else frame.round(digits)).set_axis(
        [*names, "age", "y"], axis=1
    )
    result = eivci.fit(
        frame, gamma=0, contrast=[f"{names[0]} - {names[5]}", f"{names[0]} + {names[1]}"]
    )
    table = result.table
    assert table.status.tolist() == [*["collinear"] * 6, "ok", "ok", "collinear"]
    assert table.estimate[7] == pytest.approx(expected.estimate, abs=0.01)
    assert table.std_error[7] == pytest.approx(expected.std_error, rel=0.02)
    assert "`composition=" in result.warnings[0] and ("rounding" in result.warnings[0]) == bool(
        digits
    )


def test_columns_that_only_nearly_add_up_are_left_alone():
    frame = logs()
    frame["t5"] = 0.1 * np.random.default_rng(3).normal(size=300) - frame.iloc[:, :5].sum(axis=1)
    assert not any("add up" in one for one in eivci.fit(frame.round(3), gamma=0).warnings)


def test_refusals():
    frame = logs()
    shares = (
        np.exp(frame.iloc[:, :6]).pipe(lambda f: f.div(f.sum(axis=1), axis=0)).assign(y=frame.y)
    )
    for data, options, message in [
        (shares, {}, "shares and not logs"),
        (frame.assign(t1=frame.t1.where(frame.index > 0)), {}, "a part is missing in 1 row"),
        (frame, {"composition": "t1"}, "at least two parts"),
        (frame, {"terms": "t1*age"}, "would depend on the reference"),
        (frame, {"gamma": None, "reliability": 0.9}, "a share of a variance"),
    ]:
        with pytest.raises(InputError, match=message):
            fit(data, **options)


@pytest.mark.parametrize("name", ["clr", "clr_rounded"])
def test_the_made_up_cases(made_up_case, name):
    path = made_up_case(f"laboratory/{name}.csv")
    assert_allclose(fit(path).table.estimate[:2], [0.956, -0.999], atol=6e-4)
    result = eivci.fit(path, gamma=0, S="t1", contrast="t1 - t2")
    assert (
        result.table.status.tolist() == ["collinear", "ok"]
        and "composition='t*'" in result.warnings[0]
    )

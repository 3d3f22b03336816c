"""Odd columns get a status and a warning, and leave the other rows alone."""

import numpy as np
import pandas as pd
import pytest

import eivci
from tests.method.plain import warned

NUMBERS = ["estimate", "std_error", "p_adjusted", "band_lower"]


def assert_no_estimate(rows, status):
    assert set(rows.status) == {status}
    assert rows.estimate.isna().all()
    assert (rows[["ci_lower", "band_lower"]] == -np.inf).all(axis=None)
    assert (rows[["ci_upper", "band_upper", "std_error"]] == np.inf).all(axis=None)
    assert (rows[["p_value", "p_adjusted", "q_value"]] == 1).all(axis=None)


@pytest.mark.parametrize(
    ("status", "value"), [("constant", 0.1), ("constant", 0), ("empty", np.nan)]
)
def test_a_column_without_information(make, method, status, value):
    z, y = make(p=10)
    clean = eivci.fit(z, y, gamma=0.25, method=method).table
    result = eivci.fit(np.insert(z, 2, value, axis=1), y, gamma=0.25, method=method)
    assert_no_estimate(result.table.iloc[[2]], status)
    np.testing.assert_allclose(result.table.drop(2)[NUMBERS], clean[NUMBERS], rtol=1e-6)
    assert warned(result, status, "'x3'")


def test_duplicates_have_no_estimate_and_one_stays_as_a_control(make, method):
    z, y = make(p=10)
    clean = eivci.fit(z, y, reliability=0.8, method=method, S="2:10").table
    result = eivci.fit(np.column_stack([z, 7 - 3 * z[:, 0]]), y, reliability=0.8, method=method)
    assert_no_estimate(result.table.iloc[[0, 10]], "duplicate")
    np.testing.assert_allclose(result.table.iloc[1:10][NUMBERS], clean[NUMBERS], rtol=1e-6)
    assert warned(result, "duplicate", "'x1', 'x11'")


def test_the_odd_column_with_less_variance_than_its_error(make, method):
    z, y = make(400, 10)
    clean = eivci.fit(z[:, :9], y, gamma=0.25, method=method).table
    z[:, 9] = 0.3 * np.random.default_rng(1).standard_normal(400)
    result = eivci.fit(z, y, gamma=0.25, method=method)
    assert_no_estimate(result.table.iloc[[9]], "unidentified")
    assert (abs(result.table.estimate[:9] - clean.estimate) < 0.3 * clean.std_error).all()
    assert warned(result, "unidentified", "'x10'")


def test_error_above_most_variances_is_refused_with_the_likely_cause(make):
    z, y = make()
    with pytest.raises(
        eivci.InputError, match=r"30 of 30 columns.*0.05 against.*standard deviations.*units"
    ):
        eivci.fit(z / 10, y, gamma=0.05)


@pytest.mark.parametrize("options", [{}, {"method": "full"}, {"keep": "x1,x2,x11"}])
def test_an_exact_linear_relation(make, options):
    z, y = make(p=10, gamma=0)
    clean = eivci.fit(z, y, gamma=0, method="full").table
    result = eivci.fit(np.column_stack([z, z[:, 0] - z[:, 1]]), y, gamma=0, **options)
    assert_no_estimate(result.table.iloc[[0, 1, 10]], "collinear")
    assert (abs(result.table.estimate[:10] - clean.estimate) < clean.std_error)[2:].all()


def test_strength_falls_as_the_error_takes_a_columns_own_variation(make):
    z, y = make(300, 10, 0)
    z[:, 1] = z[:, 0] + 0.3 * np.random.default_rng(2).standard_normal(300)
    own = np.var(z[:, 1] - z[:, 0])
    results = [eivci.fit(z, y, gamma={"x2": own * share}, S="2") for share in (0, 0.95, 3)]
    assert [result.table.status[0] for result in results] == ["ok", "weak", "unidentified"]
    assert [warned(result, "contradict") for result in results] == [False, False, True]
    assert_no_estimate(results[2].table, "unidentified")


def test_a_column_that_marks_one_row_does_not_get_a_tiny_interval(make):
    z, y = make(gamma=0)
    z[:, 20] = np.arange(150) == 7
    row = eivci.fit(z, y, gamma=0, S="21").table.iloc[0]
    assert row.status == "leverage"
    assert 0.8 < row.std_error < 1.3  # One row's own noise has a standard deviation of 1.


def test_selection_stops_at_a_quarter_of_the_rows():
    z = np.random.default_rng(0).standard_normal((40, 30))
    result = eivci.fit(z, z @ 0.4 ** np.arange(30), gamma=0, S="1:2")
    assert list(result.table.status) == ["saturated"] * 2
    assert len(result.record["initial_fit"]) == 10
    assert warned(result, "too large")


def test_a_response_that_is_fitted_exactly_is_pointed_out(make, method):
    z, _ = make(p=10)
    result = eivci.fit(z, 2 * z[:, 3], gamma=0, method=method)
    assert warned(result, "exactly")
    assert (result.table.p_value.drop(3) > 0.5).all()


def test_full_refuses_what_it_cannot_solve(make):
    with pytest.raises(eivci.InputError, match="more rows than covariates"):
        eivci.fit(*make(30, 40), gamma=0, method="full")
    with pytest.raises(eivci.InputError, match="no variance left"):
        eivci.fit(*make(60, 40), gamma=0.25, method="full")


def test_a_column_of_ones_is_an_intercept_when_there_is_no_other(make):
    z, y = make(p=6)
    z, y = z + 2, y + 5
    centred = eivci.fit(z, y, gamma=0.25, method="full").table
    ones = np.column_stack([z, np.ones(150)])
    plain = eivci.fit(ones, y, gamma=0.25 * 149 / 150, method="full", intercept=False).table
    np.testing.assert_allclose(plain.estimate[:6], centred.estimate)


def test_one_covariate_is_the_textbook_correction(make, method):
    z, y = make(300, 5)
    table = eivci.fit(z[:, :1], y, gamma=0.25, method=method, refit=False).table
    assert table.estimate[0] == pytest.approx(
        np.cov(z[:, 0], y)[0, 1] / (z[:, 0].var(ddof=1) - 0.25)
    )


def test_a_factor_is_its_indicators_kept_without_error(make):
    z, y = make()
    frame = pd.DataFrame(z).add_prefix("v")
    site = pd.Series(np.array(["a", "b", "c"])[np.arange(150) % 3])
    y = y + 2 * (site == "c").to_numpy()
    found = eivci.fit(frame.assign(site=site), y, gamma=0.25, categorical="site").table
    expanded = frame.assign(b=site == "b", c=site == "c")
    expected = eivci.fit(expanded, y, gamma=dict.fromkeys(frame, 0.25), keep="b,c").table
    np.testing.assert_allclose(found[NUMBERS], expected[NUMBERS])

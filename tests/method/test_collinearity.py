"""Columns that are nearly or exactly collinear, as applied models have them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import eivci
from tests.method.plain import least_squares, warned


def trend(degree, years, noise_columns=0):
    """Return powers of the year that confound x, y, and the powers about the middle year."""
    rng, n = np.random.default_rng(degree), 500
    year = 2000.0 + rng.integers(0, years, n)
    powers = np.arange(1, degree + 1)
    centred = (year - year.mean())[:, None] ** powers
    top = np.linalg.qr(np.column_stack([np.ones(n), centred]))[0][:, -1] * np.sqrt(n)
    frame = pd.DataFrame(year[:, None] ** powers, columns=[f"year{k}" for k in powers])
    frame.insert(0, "x", top + rng.standard_normal(n))
    others = pd.DataFrame(rng.standard_normal((n, noise_columns))).add_prefix("c")
    return frame.join(others), 2 * top + rng.standard_normal(n), centred


@pytest.mark.parametrize(
    "options", [{}, {"keep": "year*"}, {"method": "full"}, {"method": "lasso", "keep": "year*"}]
)
@pytest.mark.parametrize(("degree", "years"), [(2, 4), (2, 20), (3, 20), (4, 60)])
def test_a_polynomial_in_the_year_is_fitted_as_if_it_were_centred(degree, years, options):
    frame, y, centred = trend(degree, years)
    table = eivci.fit(frame, y, gamma=0, **options).table.iloc[[0, -1]]
    beta, errors = least_squares(np.column_stack([frame.x, centred]), y)
    # Centring the year changes neither x's coefficient nor that of the highest power.
    assert_allclose(table.estimate, beta[[0, -1]], rtol=1e-4)
    assert_allclose(table.std_error, errors[[0, -1]], rtol=0.03)
    assert set(table.status) == {"ok"}


def test_the_lower_powers_have_the_coefficients_of_the_raw_columns():
    frame, y, centred = trend(3, 20)
    _, linear, square, cube = least_squares(np.column_stack([frame.x, centred]), y)[0]
    m = frame.year1.mean()
    expected = [linear - 2 * m * square + 3 * m**2 * cube, square - 3 * m * cube, cube]
    assert_allclose(eivci.fit(frame, y, gamma=0).table.estimate[1:], expected, rtol=1e-5)


@pytest.mark.parametrize("columns", [600, 2500])
@pytest.mark.parametrize("degree", [2, 3])
def test_a_polynomial_is_found_among_more_columns_than_rows(degree, columns):
    frame, y, centred = trend(degree, 20, columns)
    frame = frame.iloc[:, np.random.default_rng(0).permutation(frame.shape[1])]
    row = eivci.fit(frame, y, gamma=0, S="x").table.iloc[0]
    beta, errors = least_squares(np.column_stack([frame.x, centred]), y)
    # Further controls move the estimate by as much as they add to its variance.
    assert (row.estimate - beta[0]) ** 2 < 9 * abs(row.std_error**2 - errors[0] ** 2) + errors[
        0
    ] ** 2 / 4
    assert 0.9 * errors[0] < row.std_error < 1.3 * errors[0]


def test_a_power_that_too_few_years_cannot_support_is_collinear():
    frame, y, centred = trend(2, 3)
    table = eivci.fit(frame.assign(year3=frame.year1**3), y, gamma=0).table
    assert list(table.status) == ["ok", "collinear", "collinear", "collinear"]
    assert_allclose(table.estimate[0], least_squares(np.column_stack([frame.x, centred]), y)[0][0])


@pytest.mark.parametrize("distance", [0.1, 1e-2, 1e-4, 1e-6])
def test_both_members_of_a_close_pair_have_the_standard_error_of_least_squares(distance):
    rng = np.random.default_rng(0)
    u, d, a, e = rng.standard_normal((4, 400))
    z, y = np.column_stack([u, u + distance * d, a]), 0.5 * d + e
    table = eivci.fit(z, y, gamma=0).table
    (_, beta, _), (_, error, _) = least_squares(np.column_stack([u, d, a]), y)
    assert table.estimate[1] == pytest.approx(beta / distance, rel=1e-5)
    assert table.std_error[1] == pytest.approx(error / distance, rel=0.03)


@pytest.mark.parametrize("others", [3, 700])
@pytest.mark.parametrize("kind", ["dummies", "shares"])
def test_columns_that_add_up_to_the_intercept(kind, others):
    rng, n = np.random.default_rng(0), 600
    parts = np.eye(40)[np.arange(n) % 40] if kind == "dummies" else rng.dirichlet([1] * 40, n)
    z = np.column_stack([rng.standard_normal((n, others)), parts])
    result = eivci.fit(z, z[:, 0] + rng.standard_normal(n), gamma=0, draws=100)
    assert set(result.table.status[others:]) == {"collinear"}
    assert result.table.estimate[others:].isna().all()
    assert abs(result.table.estimate[0] - 1) < 4 * result.table.std_error[0] < 0.2
    assert warned(result, "Drop one column")


def test_dummies_without_a_reference_level_are_sound_without_an_intercept():
    rng, level = np.random.default_rng(0), np.arange(400) % 4
    y = level + rng.standard_normal(400)
    table = eivci.fit(np.eye(4)[level], y, gamma=0, intercept=False).table
    assert_allclose(table.estimate, pd.Series(y).groupby(level).mean())


@pytest.mark.parametrize(("start", "length"), [(100, 0.1), (1.7e9, 0.3), (50, 0.0), (1, 1e-3)])
def test_a_constant_up_to_rounding(make, start, length):
    z, y = make(p=5)
    began = start * np.random.default_rng(0).uniform(0.2, 1, 150)
    duration = (began + length + 0.7) - began - 0.7
    assert len(np.unique(duration)) > 1 or start > 1e9
    table = eivci.fit(np.column_stack([z, duration]), y, gamma=0).table
    assert table.status[5] == "constant"
    assert_allclose(table.estimate[:5], eivci.fit(z, y, gamma=0).table.estimate)


@pytest.mark.parametrize(("origin", "unit"), [(1e9, 1), (1, 1e-7), (0, 1e-12)])
def test_small_variation_that_is_real_is_no_constant(make, origin, unit):
    z, y = make(p=5)
    expected = eivci.fit(z, y, gamma=0).table.estimate[0]
    z[:, 0] = origin + unit * z[:, 0]
    assert eivci.fit(z, y, gamma=0).table.estimate[0] * unit == pytest.approx(expected, rel=1e-5)

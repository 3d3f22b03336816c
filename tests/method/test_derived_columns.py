"""Products, squares and change scores of noisy columns, and error stated for an indicator."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import eivci
from tests.method.plain import jackknife, warned


def noisy(n, seed=0):
    rng = np.random.default_rng(seed)
    x, w, e = rng.standard_normal((3, n))
    x += 1
    return x, x + 0.6 * w, 1.0 * (rng.random(n) < 0.5), e


def test_an_interaction_against_the_moments_written_out():
    x, z, group, e = noisy(1200)
    y, columns = x + 0.5 * group + e, np.column_stack([z, group, z * group])

    def estimate(rows):
        slopes = np.column_stack([np.ones(1200), np.zeros(1200), group])[rows]
        moments = np.cov(columns[rows].T, y[rows])
        return np.linalg.solve(
            moments[:3, :3] - 0.36 * slopes.T @ slopes / rows.sum(), moments[3, :3]
        )

    result = eivci.fit(columns, y, gamma={"x1": 0.36}, method="full")
    assert_allclose(result.table.estimate, estimate(np.ones(1200, bool)), rtol=1e-8)
    assert_allclose(result.table.std_error, jackknife(estimate, np.arange(1200)), rtol=0.03)
    assert any("'x3' ('x1' times 'x2')" in note for note in result.notes)


def test_a_square_against_cheng_and_schneeweiss():
    x, z, _, e = noisy(3000)
    y, g = x + 0.5 * x**2 + e, 0.36
    # Hermite polynomials in z have the powers of x as their means.
    powers = np.array([z**0, z, z**2 - g, z**3 - 3 * g * z, z**4 - 6 * g * z**2 + 3 * g**2])

    def estimate(rows):
        means = powers[:, rows].mean(axis=1)[np.add.outer(range(3), range(3))]
        return np.linalg.solve(means, powers[:3, rows] @ y[rows] / rows.sum())[1:]

    table = eivci.fit(np.column_stack([z, z**2]), y, gamma={"x1": g}, method="full").table
    errors = jackknife(estimate, np.arange(3000))
    assert (abs(table.estimate - estimate(np.ones(3000, bool))) < 0.05 * errors).all()
    assert_allclose(table.std_error, errors, rtol=0.03)


@pytest.mark.parametrize("form", ["raw", "centred and rounded", "both noisy"])
@pytest.mark.parametrize("told", ["gamma", "reliability", "cell_sd", "replicates"])
def test_a_product_gets_its_error_under_every_noise_model(told, form):
    n, rng = 20_000, np.random.default_rng(1)
    x, other = rng.standard_normal((2, n)) + 1
    sd = 0.5 * np.array([1, form == "both noisy"])
    readings = np.column_stack([x, other]) + sd * rng.standard_normal((2, n, 2))
    z, names = readings.mean(axis=0) if told == "replicates" else readings[0], ["a", "b"]
    product = z.prod(axis=1)
    if form == "centred and rounded":
        product = np.round((z - 1).prod(axis=1), 3)
    stated = pd.Series(sd, names)[sd > 0]
    options = {
        "gamma": {"gamma": dict(stated**2)},
        "reliability": {"reliability": dict(1 / (1 + stated**2))},
        "cell_sd": {"cell_sd": pd.DataFrame(dict(stated), range(n))},
        "replicates": {"replicates": [pd.DataFrame(readings[1], columns=names)[stated.index]]},
    }[told]
    frame = pd.DataFrame(readings[0], columns=names).assign(ab=product)
    y = x + 0.5 * x * other + rng.standard_normal(n)
    row = eivci.fit(frame, y, draws=100, **options).table.iloc[2]
    assert abs(row.estimate - 0.5) < 4 * row.std_error < 0.07 and row.status == "ok"


def test_a_product_is_found_among_many_columns():
    data = eivci.simulate("products", n=1500, p=1000)
    order = np.random.default_rng(0).permutation(1000)
    frame = pd.DataFrame(data.z).add_prefix("v").iloc[:, order]
    result = eivci.fit(frame, data.y, gamma=data.options["gamma"][order], S="v12")
    assert any("'v11'" in note and "'v12' ('v5' squared)" in note for note in result.notes)


def test_a_cube_marks_every_row():
    x, z, group, e = noisy(500)
    result = eivci.fit(np.column_stack([group, z, z**2, z**3]), x + e, gamma={"x2": 0.36})
    assert "ok" not in set(result.table.status)
    assert warned(result, "products of noisy ones", "'x4'")


def test_a_change_score_gives_the_fit_of_the_later_value():
    x, z, _, e = noisy(4000)
    tutored = 1.0 * (x + np.random.default_rng(1).standard_normal(4000) < 1)
    frame = pd.DataFrame({"pre": z, "tutored": tutored, "post": x + e, "gain": x + e - z})
    gain, post = (
        eivci.fit(frame, y, drop=other, gamma={"pre": 0.36}, method="full")
        for y, other in (("gain", "post"), ("post", "gain"))
    )
    assert warned(gain, "as a change score is") and not post.warnings
    np.testing.assert_allclose(
        gain.table.estimate + np.array([1, 0]), post.table.estimate, atol=1e-6
    )
    np.testing.assert_allclose(gain.table.std_error, post.table.std_error, rtol=1e-3)
    assert abs(gain.table.statistic[1]) < 3.3 and set(gain.table.status) == {"ok"}


def test_a_total_that_holds_a_noisy_covariate():
    x, z, group, e = noisy(500)
    frame = pd.DataFrame({"part": z, "group": group, "rest": x + e, "total": x + e + z})
    result = eivci.fit(frame, "total", drop="rest", gamma={"part": 0.36})
    assert set(result.table.status) == {"misstated"} and warned(result, "`y='rest'`")


@pytest.mark.parametrize("options", [{"error_sd": 0.3}, {"gamma": 0.09}, {"reliability": 0.8}])
def test_error_stated_for_an_indicator(options):
    x, _, group, e = noisy(500)
    z, y = np.column_stack([x, group]), x + group + e
    result = eivci.fit(z, y, **options)
    assert list(result.table.status) == ["ok", "misstated"]
    assert warned(result, "'x2'", "`categorical`")
    assert set(eivci.fit(z, y, categorical="x2", **options).table.status) == {"ok"}


def test_error_stated_for_many_markers_is_only_noted():
    rng = np.random.default_rng(0)
    result = eivci.fit(1.0 * (rng.random((300, 40)) < 0.5), rng.standard_normal(300), gamma=0.01)
    assert set(result.table.status) == {"ok"} and "misclassification" in result.notes[-1]

"""`--missing anchored` against its formula written out, a jackknife, and the truth."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import eivci
from tests.method.plain import jackknife, least_squares, warned

BETA = np.array([1, -0.8, 0.5, 0, 0.7])


def gappy(n, cause, seed=0, sd=0.0):
    """x1 and x3 have gaps, which follow x2, y or nothing. All but x2 may have error."""
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((n, 5)) + 0.8 * rng.standard_normal((n, 1)) + 2
    y = x @ BETA + rng.standard_normal(n)
    z = x + sd * rng.standard_normal(x.shape) * [1, 0, 1, 1, 1]
    index = {"nothing": 0, "x2": (x[:, 1] - 2) / 1.3, "y": (y - y.mean()) / y.std()}[cause]
    z[rng.logistic(size=n) < 1.2 * index - 0.8, 0] = np.nan
    z[rng.logistic(size=n) < -0.7 * index - 1.2, 2] = np.nan
    return z, y


def covariance(z, y):
    """cov(fitted values over all rows) + the pairwise covariance of the residuals."""
    data = np.column_stack([z, y])
    seen = ~np.isnan(data)
    anchors = np.column_stack([np.ones(len(y)), data[:, seen.all(axis=0)]])
    fitted = np.column_stack(
        [
            anchors @ np.linalg.lstsq(anchors[s], c[s])[0]
            for c, s in zip(data.T, seen.T, strict=True)
        ]
    )
    residuals = np.nan_to_num(data - fitted)
    return np.cov(fitted.T, ddof=0) + residuals.T @ residuals / (seen.T @ seen.astype(float))


def estimate(z, y, gamma=0, reliability=1):
    moments, counts = covariance(z, y), (~np.isnan(z)).sum(axis=0)
    error = gamma * (1 - 1 / counts) + (1 - reliability) * np.diag(moments)[:-1]
    return np.linalg.solve(moments[:-1, :-1] - np.diag(error), moments[:-1, -1])


NOISES = {
    "none": {},
    "gamma": {"gamma": 0.16 * np.array([1, 0, 1, 1, 1])},
    "reliability": {"reliability": np.array([0.9, 1, 0.9, 0.9, 0.9])},
}


@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize("cause", ["nothing", "x2", "y"])
def test_estimates_follow_the_formula_and_standard_errors_a_jackknife(cause, noise):
    n, options = 1500, NOISES[noise]
    z, y = gappy(n, cause, sd=0.4 * bool(options))
    errors = jackknife(lambda rows: estimate(z[rows], y[rows], **options), np.arange(n))
    exact, default = (eivci.fit(z, y, method=m, **options).table for m in ("full", "stepwise"))
    assert_allclose(exact.estimate, estimate(z, y, **options), rtol=1e-9)
    assert (abs(default.estimate - exact.estimate) < 0.15 * errors).all()
    assert_allclose(exact.std_error, errors, rtol=0.03)
    assert_allclose(default.std_error, errors, rtol=0.03)


def test_clusters_against_leaving_one_cluster_out():
    z, y = gappy(3000, "y")
    groups = np.argsort(np.lexsort((z[:, 1], y.round()))) // 3
    errors = jackknife(lambda rows: estimate(z[rows], y[rows]), groups)
    assert_allclose(eivci.fit(z, y, cluster=groups).table.std_error, errors, rtol=0.03)


@pytest.mark.parametrize(("cause", "biased"), [("x2", ["pairwise"]), ("y", ["pairwise", "drop"])])
def test_only_the_method_that_cannot_allow_for_the_gaps_is_biased_and_warns(cause, biased):
    z, y = gappy(40_000, cause)
    for missing in "anchored", "pairwise", "drop":
        result = eivci.fit(z, y, missing=missing, draws=100)
        distance = abs(result.table.estimate - BETA) / result.table.std_error
        assert (distance.max() > 4) == warned(result, "not random") == (missing in biased)


def test_gaps_cost_little_where_the_other_columns_predict_the_values():
    rng = np.random.default_rng(0)
    w, d, e = rng.standard_normal((3, 1000))
    z = np.column_stack([w + 0.25 * d, w])
    y, seen = z[:, 0] + e, rng.random(1000) < 0.8
    z[~seen, 0] = np.nan
    error = least_squares(z[seen], y[seen])[1][0]
    assert eivci.fit(z, y).table.std_error[0] == pytest.approx(error, rel=0.03)
    assert eivci.fit(z, y, missing="pairwise").table.std_error[0] > 1.5 * error


def test_a_column_that_predicts_only_the_gaps_is_found_among_more_columns_than_rows():
    runs, statistics = 25, []
    for seed in range(runs):
        rng = np.random.default_rng(seed)
        z = rng.standard_normal((500, 600))
        z[:, 0] = 0.8 * z[:, 77] + 0.6 * z[:, 0]
        y = z[:, 0] + 0.5 * rng.standard_normal(500)
        z[z[:, 77] + 0.3 * rng.standard_normal(500) > 0.2, 0] = np.nan
        row = eivci.fit(z, y, S="1", draws=100).table.iloc[0]
        statistics.append((row.estimate - 1) / row.std_error)
    assert abs(np.mean(statistics)) < 3.3 / np.sqrt(runs)


def test_gaps_that_follow_another_column_with_gaps_are_marked():
    z, y = gappy(3000, "nothing")
    z[z[:, 2] > 2.5, 3] = np.nan
    result = eivci.fit(z, y)
    assert result.table.status[3] == "selective"
    assert warned(result, "'x4'", "has gaps itself", "'x3'")


def test_a_graph_with_gaps_that_follow_a_complete_column():
    z = gappy(20_000, "x2")[0]
    table = eivci.graph(z, draws=100).table
    # Five columns of own variance 1 that share a factor of variance 0.64.
    assert (abs(table.estimate - 0.64 / (1 + 4 * 0.64)) < 4 * table.std_error).all()

"""Coefficients that few rows or clusters determine, and the tails of Student's t."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import t

import eivci
from eivci.inference.reference import Reference
from tests.method.plain import missed, most_misses


def schools(treated, seed=0):
    rng, school = np.random.default_rng(seed), np.arange(500) // 10
    y = 0.7 * rng.standard_normal(50)[school] + rng.standard_normal(500)
    return 1.0 * (school < treated)[:, None], y, school


def bell_mccaffrey(x, y, clusters):
    """Return CR2's standard error of the slope, and its degrees of freedom."""
    x = np.column_stack([x, np.ones(len(x))])
    weights = np.linalg.pinv(x)
    rest = np.eye(len(x)) - x @ weights
    columns = []
    for cluster in np.unique(clusters):
        rows = np.flatnonzero(clusters == cluster)
        sizes, vectors = np.linalg.eigh(rest[np.ix_(rows, rows)])
        columns.append(rest[:, rows] @ (vectors / np.sqrt(sizes)) @ vectors.T @ weights[0, rows])
    g = np.array(columns)
    return np.linalg.norm(g @ y), np.trace(g @ g.T) ** 2 / ((g @ g.T) ** 2).sum()


@pytest.mark.parametrize("name", ["stepwise", "full"])
@pytest.mark.parametrize("treated", [3, 5])
def test_few_treated_clusters_against_bell_and_mccaffrey(treated, name):
    x, y, school = schools(treated)
    result = eivci.fit(x, y, gamma=0, cluster=school, method=name)
    row, [own] = result.table.iloc[0], result.record["own_degrees_of_freedom"].values()
    error, freedom = bell_mccaffrey(x, y, school)
    assert row.std_error == pytest.approx(error, rel=0.05)
    assert own == pytest.approx(freedom, rel=0.15)
    assert row.ci_upper - row.estimate == pytest.approx(t.isf(0.025, own) * row.std_error)
    assert row.p_value == pytest.approx(2 * t.sf(abs(row.statistic), own))


def test_one_treated_cluster_is_as_noisy_as_the_others():
    x, y, school = schools(1)
    row = eivci.fit(x, y, gamma=0, cluster=school).table.iloc[0]
    means = y.reshape(50, 10).mean(axis=1)
    assert row.std_error == pytest.approx(means[1:].std(ddof=1) * np.sqrt(1 + 1 / 49), rel=0.05)
    assert row.status == "leverage"


@pytest.mark.parametrize("treated", [2, 5])
@pytest.mark.long
def test_few_treated_clusters_cover(treated):
    runs, misses = 400, 0
    for seed in range(runs):
        x, y, school = schools(treated, seed)
        misses += missed(eivci.fit(x, y, gamma=0, cluster=school, draws=100).table, 0).any()
    assert misses <= most_misses(runs)


@pytest.mark.long
def test_a_lognormal_covariate_whose_largest_values_have_the_largest_errors():
    runs, misses = 300, 0
    for seed in range(runs):
        rng = np.random.default_rng(seed)
        x = rng.lognormal(size=(100, 1))
        y = np.sqrt(x[:, 0]) * rng.standard_normal(100)
        misses += missed(eivci.fit(x, y, gamma=0, draws=100).table, 0).any()
    assert misses <= most_misses(runs)


@pytest.mark.parametrize("freedom", [1, 6, 19, 20, 33, 116, 10**6])
def test_tail_areas_and_quantiles_are_students(freedom):
    reference, sizes = Reference(freedom), np.linspace(0, 8, 50)
    assert_allclose(reference.p_values(sizes), 2 * t.sf(sizes, freedom), rtol=2e-6)
    for alpha in 0.5, 0.05, 1e-6:
        assert reference.critical(alpha) == pytest.approx(t.isf(alpha / 2, freedom), rel=1e-6)

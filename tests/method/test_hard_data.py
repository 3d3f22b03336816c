"""Coverage on data far from Gaussian, independent rows."""

import numpy as np
import pytest

import eivci
from tests.method.plain import missed, most_misses

RUNS = 40
MOST_MISSES = most_misses(RUNS)


@pytest.mark.parametrize("method", ["stepwise", "full"])
@pytest.mark.parametrize("response", ["binary", "lognormal"])
def test_uncommon_markers_and_a_skewed_response_give_no_false_findings(response, method):
    misses = 0
    for run in range(RUNS):
        rng = np.random.default_rng(run)
        z = rng.random((1000, 30)) < 0.05
        y = rng.random(1000) < 0.05 if response == "binary" else rng.lognormal(size=1000)
        table = eivci.fit(1.0 * z, 1.0 * y, gamma=0, method=method, draws=200).table
        misses += (missed(table, 0) & (table.status == "ok")).any()
    assert misses <= MOST_MISSES


@pytest.mark.parametrize("shared", [0.5, 1])
@pytest.mark.long
def test_selection_allows_for_large_clusters(shared):
    groups, misses, selected = np.arange(2000) // 40, 0, 0
    for run in range(RUNS):
        rng = np.random.default_rng(run)
        x = np.sqrt(shared) * rng.standard_normal((50, 100))[groups]
        x += np.sqrt(1 - shared) * rng.standard_normal((2000, 100))
        y = x[:, 0] + rng.standard_normal(50)[groups] + rng.standard_normal(2000)
        result = eivci.fit(x, y, gamma=0, cluster=groups, S="1:10", draws=200)
        assert result.table.estimate.notna().all()
        misses += missed(result.table, np.eye(10)[0]).any()
        selected += len(result.record["initial_fit"])
    assert misses <= MOST_MISSES and selected / RUNS < 1.5


def test_many_fixed_effects_give_the_classical_standard_error():
    rng, pairs = np.random.default_rng(0), np.arange(600) // 2
    x = rng.standard_normal((600, 3))
    y = x[:, 0] + 3 * rng.standard_normal(300)[pairs] + rng.standard_normal(600)
    table = eivci.fit(np.column_stack([x, pairs]), y, gamma=0, categorical="x4", S="1:3").table
    # Each pair leaves one contrast of variance 1.
    np.testing.assert_allclose(table.std_error, 1 / np.sqrt(300), rtol=0.2)
    assert table.std_error.mean() == pytest.approx(1 / np.sqrt(300), rel=0.1)


def test_the_refit_does_not_shrink_a_column_for_being_seldom_observed(make):
    errors = []
    for run in range(RUNS):
        z, y = make(4000, 5, 0, seed=run)
        z[80:, 0] = np.nan
        errors.append(eivci.fit(z, y, keep="x1", S="2", draws=100).table.estimate[0])
    assert abs(np.mean(errors)) < 3.1 * np.std(errors) / np.sqrt(RUNS)


def test_the_noisier_of_two_duplicates_is_the_control_in_either_order(make):
    z, y = make(p=6)
    gamma = np.array([0.25] * 6 + [0])
    doubled = np.column_stack([z, z[:, 0]])
    clean = eivci.fit(z, y, gamma=0.25).table.estimate[1:]
    np.testing.assert_allclose(eivci.fit(doubled, y, gamma=gamma).table.estimate[1:6], clean)
    swapped = eivci.fit(doubled, y, gamma=gamma[::-1].copy()).table
    np.testing.assert_allclose(swapped.estimate[1:6], clean)


def test_the_lasso_converges_on_columns_of_unlike_units(make):
    z, y = make(200, 20, 0)
    z[:, 1] *= 1e4
    table = eivci.fit(z, y, gamma=0, method="lasso", standardize=False, S="1:5").table
    assert set(table.status) == {"ok"}

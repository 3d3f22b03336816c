"""What the default adds to forward selection: joint steps, every column, and common factors."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import eivci
from eivci.core import tuning
from eivci.moments.neighbours import nearest
from tests.method.plain import least_squares, missed, most_misses

RUNS = 30


def misses(design, method, **sizes):
    recipe = {method: {"method": method, "draws": 300}}
    table = eivci.study({"design": design, "runs": RUNS, "recipe": recipe, **sizes}, jobs=1).table
    return table.band_misses[0] * RUNS


@pytest.mark.parametrize(
    ("design", "sizes"),
    [
        ("hidden-pair", {}),
        ("hidden-pair", {"noise": 0.01}),
        ("hidden-triple", {}),
        ("dense-faint", {}),
    ],
)
def test_the_default_covers_where_forward_selection_does_not(design, sizes):
    assert misses(design, "stepwise", **sizes) <= most_misses(RUNS)
    assert misses(design, "forward", **sizes) > most_misses(RUNS)


@pytest.mark.parametrize("noise", ["reliability", "cell_sd", "replicates", "matrix", "clusters"])
def test_a_hidden_pair_is_found_under_every_noise_model(noise):
    data, rng = eivci.simulate("hidden-pair"), np.random.default_rng(1)
    z, again = data.z + 0.06 * rng.standard_normal((2, 400, 300))
    options = {
        "reliability": {"reliability": 1 - 0.0036 / z.var(axis=0)},
        "cell_sd": {"cell_sd": np.full(z.shape, 0.06)},
        "replicates": {"replicates": [again]},
        "matrix": {"gamma": 0.0036 * np.eye(300)},
        "clusters": {"gamma": 0.0036, "cluster": np.arange(400) // 4},
    }[noise]
    default, forward = (
        eivci.fit(z, data.y, S="3", method=name, **options) for name in ("stepwise", "forward")
    )
    assert {"x21", "x22"} <= set(default.record["initial_fit"])
    assert abs(default.table.statistic[0]) < 3.3 < abs(forward.table.statistic[0])


def test_a_hidden_pair_makes_no_false_edge_in_a_graph():
    data = eivci.simulate("hidden-pair", n=400, p=220)
    z = np.column_stack([data.z, data.y])
    default, forward = (
        eivci.graph(z, gamma=0, S="221", method=name).table.statistic[2]
        for name in ("stepwise", "forward")
    )
    assert abs(default) < 3.3 < abs(forward)


def test_few_columns_give_least_squares_on_all_of_them(make):
    z, y = make(300, 60, 0)
    table = eivci.fit(z, y, gamma=0).table
    beta, errors = least_squares(z, y)
    assert_allclose(table.estimate, beta, rtol=1e-8)
    assert_allclose(table.std_error, errors * np.sqrt(300 / (300 - 61)), rtol=0.015)


def test_few_noisy_columns_give_fullers_estimator_on_all_of_them(make):
    """One step from the estimate with his α = 4 to that with α = 1."""
    z, y = make(1000, 20, 0.1)
    first, second = (least_squares(z, y, 0.1 * (1 - (20 + a) / 1000))[0] for a in (4, 1))
    found = eivci.fit(z, y, gamma=0.1).table.estimate
    assert np.abs(found - second).max() < np.abs(first - second).max() / 100


def test_one_more_column_seldom_moves_an_estimate(make):
    z, y = make(240, 150, 0)
    fits = [eivci.fit(z[:, :p], y, gamma=0, S="1:5", draws=100).table for p in range(80, 150, 2)]
    estimates, errors = (np.array([t[name] for t in fits]) for name in ("estimate", "std_error"))
    assert (abs(np.diff(estimates, axis=0)) > 0.5 * errors[1:]).mean() < 0.05


def test_a_common_factor_is_controlled_for_with_the_target_left_out(monkeypatch):
    monkeypatch.setattr(tuning, "LEAST_PRODUCT", np.inf)
    rng, n, p = np.random.default_rng(0), 200, 300
    z = rng.standard_normal((n, p)) + 0.7 * rng.standard_normal((n, 1))
    y = 0.02 * z.sum(axis=1) + rng.standard_normal(n)
    result = eivci.fit(z, y, gamma=0, S="1:5")
    standard = (z - z.mean(axis=0)) / z.std(axis=0)
    weights = np.linalg.svd(standard, full_matrices=False)[2][0]
    for j, row in result.table.iterrows():
        factor = standard @ np.where(np.arange(p) == j, 0, weights)
        beta, errors = least_squares(np.column_stack([z[:, j], factor]), y)
        assert row.estimate == pytest.approx(beta[0], rel=1e-7)
        assert row.std_error == pytest.approx(errors[0], rel=0.03)


def test_a_common_factor_has_the_error_of_its_columns():
    # Taking the component as exact would leave part of its effect in every coefficient.
    rng, n, p = np.random.default_rng(0), 1000, 700
    x = rng.standard_normal((n, p)) + 0.2 * rng.standard_normal((n, 1))
    y = 0.02 * x.sum(axis=1) + 0.5 * rng.standard_normal(n)
    table = eivci.fit(x + 0.7 * rng.standard_normal((n, p)), y, gamma=0.49, draws=100).table
    assert table.estimate.mean() == pytest.approx(0.02, abs=0.002)


def test_the_neighbours_of_near_copies_are_found_among_many_columns():
    rng, p = np.random.default_rng(0), 6000
    values = rng.standard_normal((p, 300))
    first, second = rng.permutation(p)[:400].reshape(2, -1)
    values[second] = -values[first] + 0.2 * values[second]
    values /= values.std(axis=1, keepdims=True)
    assert np.mean(nearest(values, np.ones(p, bool)).index[first, 0] == second) > 0.97


@pytest.mark.parametrize(("n", "p"), [(20, 10), (40, 35)])
@pytest.mark.long
def test_pure_noise_with_few_rows(n, p):
    config = {"design": "pure-noise", "n": n, "p": p, "runs": 300, "recipe": {"a": {"draws": 300}}}
    assert eivci.study(config, jobs=1).table.band_misses[0] * 300 <= most_misses(300)


def test_rows_too_few_for_selection_say_so_in_their_status(make):
    few, enough = (eivci.fit(*make(n, 2000), gamma=0.25, S="1:14").table for n in (70, 400))
    assert "ok" not in set(few.status) and "unadjusted" in set(few.status)
    assert set(enough.status) == {"ok"}


@pytest.mark.long
def test_a_confounder_seen_in_few_rows_takes_the_ok_from_the_rows_that_it_biases():
    wrong = confident = 0
    for seed in range(RUNS):
        data = eivci.simulate("rare-confounder", n=600, p=250, seed=seed)
        table = eivci.fit(data.z, data.y, draws=300, **data.options).table
        wrong += missed(table, data.beta[:14]).any()
        confident += (missed(table, data.beta[:14]) & (table.status == "ok")).any()
    assert confident <= most_misses(RUNS, 0.07) < wrong

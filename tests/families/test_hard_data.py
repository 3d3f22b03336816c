"""Separation, few events, rare alleles and scores without a root."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import chi2_contingency

import eivci
from tests.families.plain import FAMILIES, fitted, sample
from tests.method.plain import most_misses


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("method", [None, "full"])
def test_a_group_with_no_event_has_no_estimate_and_does_the_others_no_harm(family, method):
    frame = sample(family, 500)[0]
    spared = (frame.get("event", frame.y) == 0) & (np.arange(500) % 4 == 0)
    result = fitted(frame.assign(spared=1.0 * spared), family, gamma=0, method=method)
    table, rest = result.table, fitted(frame[~spared], family, gamma=0, method=method).table
    assert list(table.status) == ["ok", "ok", "ok", "separated"]
    assert np.isnan(table.estimate[3]) and table.ci_upper[3] == np.inf
    assert_allclose(table.estimate[:3], rest.estimate, atol=1e-6)


@pytest.mark.parametrize("gamma", [0, 0.01])
@pytest.mark.parametrize("method", [None, "full"])
def test_a_column_that_foretells_the_response(gamma, method):
    frame = sample("logistic")[0]
    table = fitted(
        frame.assign(y=1.0 * (frame.a > 0)), "logistic", gamma=gamma, method=method
    ).table
    assert table.status[0] == "separated" and "ok" not in set(table.status)


@pytest.mark.parametrize("family", FAMILIES)
def test_three_events_give_no_bounded_interval(family):
    frame = sample(family)[0]
    frame["event" if family == "cox" else "y"] = 1.0 * (np.arange(300) % 100 == 5)
    table = fitted(frame, family, gamma=0, method="full").table
    assert (
        "ok" not in set(table.status)
        and np.isinf(table.ci_lower).all()
        and (table.p_value > 0.99).all()
    )


@pytest.mark.parametrize("family", ["poisson", "cox"])
def test_far_too_much_error_leaves_no_root(family):
    frame = sample(family)[0]
    frame["b"] = frame.a + 0.4 * frame.b
    table = fitted(frame, family, gamma=[0.15, 0.15, 0], keep="a,b").table
    assert (
        "ok" not in set(table.status[:2])
        and np.isinf(table.ci_lower[:2] * table.ci_upper[:2]).all()
    )


@pytest.mark.parametrize(("carriers", "ill"), [(30, 5), (60, 6), (40, 12)])
def test_a_rare_allele_has_about_the_p_value_of_the_likelihood_ratio(carriers, ill):
    """Wald's is up to a thousand times smaller."""
    allele, y = 1.0 * (np.arange(5000) < carriers), np.zeros(5000)
    y[:ill] = y[-100:] = 1
    order = np.random.default_rng(0).permutation(5000)
    row = eivci.fit(allele[order, None], y[order], gamma=0, family="logistic").table.iloc[0]
    expected = chi2_contingency(pd.crosstab(allele, y), correction=False, lambda_=0).pvalue
    assert 0.75 < np.log(row.p_value) / np.log(expected) < 1.03


@pytest.mark.parametrize("family", FAMILIES)
def test_the_band_holds_over_rare_alleles_and_rare_events(family):
    misses = 0
    for seed in range(20):
        rng = np.random.default_rng(seed)
        z, ill = 1.0 * (rng.random((1500, 40)) < 0.02), 1.0 * (rng.random(1500) < 0.04)
        y, given = (rng.exponential(size=1500), {"event": ill}) if family == "cox" else (ill, {})
        table = eivci.fit(z, y, gamma=0, family=family, draws=300, sets=False, **given).table
        misses += (table.p_adjusted < 0.05).any()
    assert misses <= most_misses(20)


def test_rows_in_the_order_of_the_response_are_not_dependent():
    frame = sample("logistic", 1000)[0]
    frame["a"] += 2 * frame.y
    assert set(fitted(frame.sort_values("y"), "logistic", gamma=0).table.status) == {"ok"}


def test_the_units_of_an_amount_do_not_matter():
    frame = sample("poisson")[0]
    small, large = (
        fitted(frame.assign(y=frame.y * unit), "poisson", gamma=0.1).table
        for unit in (1e-7, 1e6 / 3)
    )
    assert_allclose(small[["estimate", "std_error"]], large[["estimate", "std_error"]], rtol=1e-7)


def test_rare_alleles_with_strong_effects_are_selected_and_found():
    rng = np.random.default_rng(0)
    z = rng.binomial(2, 0.007, (5000, 60)).astype(float)
    y = rng.random(5000) < 1 / (1 + np.exp(3.3 - 2.4 * z[:, :3].sum(axis=1)))
    result = eivci.fit(
        np.hstack([z, rng.standard_normal((5000, 60))]), y, gamma=0, family="logistic", S="1:5"
    )
    assert {"x1", "x2", "x3"} <= set(result.record["initial_fit"]) & set(result.sets.name)
    assert len(result.record["initial_fit"]) < 10
    assert list(result.table.p_adjusted < 1e-6) == [True] * 3 + [False] * 2


@pytest.mark.long
def test_a_marker_between_two_effects_on_a_rate_makes_no_set_of_its_own():
    config = {"design": "rare-markers", "family": "poisson", "runs": 50, "sets": True, "targets": 1}
    row = eivci.study(config, jobs=1).table.iloc[0]
    assert row.false_sets * 50 <= most_misses(50) and row.found > 0.2

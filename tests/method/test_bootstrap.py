import numpy as np
import pytest
from scipy.stats import false_discovery_control, norm, t

import eivci
from eivci.inference import bootstrap


@pytest.mark.parametrize("seed", range(20))
def test_joined_summaries_give_romano_wolf_on_the_whole_draws(seed):
    rng = np.random.default_rng(seed)
    draws = rng.standard_normal((60, 200)) + rng.standard_normal(200)
    statistics = abs(rng.normal(0, 2, 60)).round(seed % 3 + 1)
    statistics[rng.random(60) < 0.1] = np.nan
    blocks = np.split(rng.permutation(60), np.sort(rng.integers(0, 61, 4)))
    parts = [bootstrap.summarize(draws[b].copy(), statistics[b]) for b in blocks]
    summary = bootstrap.join([bootstrap.join(parts[:2]), bootstrap.join(parts[2:])])

    tested = statistics[~np.isnan(statistics)]
    reached = [(abs(draws[statistics <= s]).max(axis=0) >= s).sum() for s in tested]
    np.testing.assert_allclose(bootstrap.step_down(summary, tested), (1 + np.array(reached)) / 201)
    np.testing.assert_allclose(summary["maxima"], abs(draws[~np.isnan(statistics)]).max(axis=0))


@pytest.mark.parametrize(("name", "law"), [("forward", norm), ("stepwise", t(200 // 3))])
@pytest.mark.parametrize("alpha", [0.2, 0.05, 0.0001])
def test_p_values_and_limits_agree_with_each_other(make, alpha, name, law):
    # Under error the default's limits are Fieller's, which have tests of their own.
    gamma = 0.25 if name == "forward" else 0
    result = eivci.fit(*make(200, 60, gamma), gamma=gamma, alpha=alpha, method=name)
    table = result.table
    digits = 1e-10 if law is norm else 1e-6  # A series gives the tails of t.
    np.testing.assert_allclose(table.p_value, 2 * law.sf(abs(table.statistic)), rtol=digits)
    np.testing.assert_allclose(table.q_value, false_discovery_control(table.p_value), rtol=1e-10)
    np.testing.assert_allclose(
        table.ci_upper - table.estimate, law.isf(alpha / 2) * table.std_error
    )
    np.testing.assert_allclose(
        table.estimate - table.band_lower, result.critical_value * table.std_error
    )
    assert (
        law.isf(alpha / 2)
        < result.critical_value
        <= law.isf(alpha / 120) + (1e-12 if law is norm else digits)
    )
    assert (table.p_value <= table.p_adjusted).all()
    assert (table.p_adjusted <= 60 * table.p_value * (1 + 1e-12)).all()
    assert table.sort_values("p_value").p_adjusted.is_monotonic_increasing
    found = (table.band_lower > 0) | (table.band_upper < 0)
    assert found.any() and (table.p_adjusted[found] <= alpha).all()
    assert 0 < table.p_adjusted.min() < 1 / 2000


def test_the_band_of_one_coefficient_is_its_interval(make):
    row = eivci.fit(*make(), gamma=0.25, S="2").table.iloc[0]
    assert (row.band_lower, row.band_upper, row.p_adjusted) == (
        row.ci_lower,
        row.ci_upper,
        row.p_value,
    )


def test_multipliers_are_the_same_held_or_drawn_again(make, monkeypatch):
    z, y = make(2500, 8)
    held = eivci.fit(z, y, gamma=0.25, draws=200)
    monkeypatch.setattr(bootstrap, "_HELD_BYTES", 0)
    assert eivci.fit(z, y, gamma=0.25, draws=200).table.equals(held.table)


def test_the_critical_value_counts_the_data_among_the_draws():
    """With 99 draws, a statistic must pass all but four of them for a p-value of 0.05."""
    assert bootstrap.quantile({"maxima": np.arange(1.0, 100)}, 0.05) == 95

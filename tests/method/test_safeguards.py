"""Safeguards of the default that only a design of their own brings into play."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import eivci
import eivci.models.double_selection
from eivci.core import tuning
from eivci.models.confounders import LeftOut
from tests.method.test_double_selection import QUICK, WrittenOut

pytestmark = pytest.mark.filterwarnings("ignore::eivci.errors.EivciWarning")


def fitted(z, y, **options):
    return eivci.fit(z, y, **({"gamma": 0, "S": "1"} | QUICK | options)).table


def test_a_difference_confounds_a_column_that_the_response_did_not_select():
    statistics = []
    for seed in range(16):
        rng = np.random.default_rng(seed)
        z, (d, noise) = rng.standard_normal((400, 200)), rng.standard_normal((2, 400))
        z[:, 21] = z[:, 20] + 0.1 * d
        z[:, 0] += 0.4 * d
        statistics.append(fitted(z, 0.25 * d + noise).statistic[0])
    assert np.mean(statistics) < 0.75, "Without the pair, the mean is 1.8."


def test_many_columns_confound_a_column_that_the_response_did_not_select():
    marked = []
    for seed in range(8):
        rng = np.random.default_rng(seed)
        z = rng.standard_normal((500, 300))
        spread = z[:, 1:].sum(axis=1) / np.sqrt(299)
        z[:, 0] += spread
        table = fitted(z, 0.8 * spread - 0.4 * z[:, 0] + rng.standard_normal(500), S="1:2")
        marked.append(table.status == "unadjusted")
    assert np.mean(marked, axis=0)[0] > 0.7 and np.mean(marked, axis=0)[1] < 0.3


def test_a_column_inherits_the_doubt_of_a_control_that_it_follows():
    rng, n = np.random.default_rng(0), 1000
    x, d = rng.standard_normal((n, 450)), rng.standard_normal(n)
    x[:, 21], x[:, 0] = x[:, 20] + 0.2 * d, 0.7 * x[:, 0] + 0.7 * d
    x[:, 1] += 0.3 * x[:, 0]
    z = x + 0.4 * rng.standard_normal(x.shape)
    table = fitted(z, d + rng.standard_normal(n), gamma=0.16, S="1:3")
    assert list(table.status) == ["unadjusted", "unadjusted", "ok"]


def test_a_control_that_many_columns_confound_puts_every_row_in_doubt():
    rng = np.random.default_rng(0)
    z = rng.standard_normal((500, 300))
    spread = z[:, 2:].sum(axis=1) / np.sqrt(298)
    z[:, 0] += spread
    table = fitted(z, 1.5 * spread + z[:, 0] + rng.standard_normal(500), S="1:2")
    assert list(table.status) == ["unadjusted"] * 2


def test_a_target_is_refitted_more_cautiously_than_the_response(make):
    z, y = make(200, 100, 1.2, seed=1)
    plain = WrittenOut(z, y, 1.2)
    of_y = plain.select(100)
    rows = np.array([plain.row(j, of_y)[0] for j in range(8)])
    assert_allclose(fitted(z, y, gamma=1.2, S="1:8").estimate, rows[:, 0], rtol=1e-6)


def test_the_third_step_stops_at_an_eighth_of_the_rows(make, monkeypatch):
    found, examine = [], LeftOut.examine
    monkeypatch.setattr(LeftOut, "examine", lambda *a: found.append(examine(*a)) or found[-1])
    monkeypatch.setattr("eivci.models.confounders.product_bar", lambda *_: 0.01)
    monkeypatch.setattr(tuning, "NOISY_PRODUCT", 0)
    rng = np.random.default_rng(0)
    fitted(rng.standard_normal((80, 100)), rng.standard_normal(80))
    assert (found[-1].added >= 0).sum() == 80 // 8


def schools(count, columns, seed=0):
    rng, school = np.random.default_rng(seed), np.arange(30 * count) // 30
    z = rng.standard_normal((count, columns))[school]
    return z, rng.standard_normal(count)[school] + rng.standard_normal(30 * count), school


def test_kept_columns_of_whole_clusters_shrink_the_residuals_totals():
    """The mean variance is the true one, (1 + 1/30)/(C − p − 2) for Gaussian columns."""
    variances = [
        fitted(z, y, cluster=school, S="all").std_error ** 2
        for z, y, school in (schools(200, 78, seed) for seed in range(8))
    ]
    assert np.mean(variances) == pytest.approx((1 + 1 / 30) / (200 - 80), rel=0.13)


def test_a_selected_control_costs_as_many_rows_as_a_cluster_is_worth(monkeypatch):
    z, y, school = schools(60, 100)
    y += 3 * z[:, 1:5].sum(axis=1)
    monkeypatch.setattr("eivci.models.double_selection.cluster_shrinkage", lambda *_: np.zeros(1))
    factors, real = [], eivci.models.double_selection.freedom_factor
    spy = lambda model, k: factors.append((real(model, k)[0], k[0])) or real(model, k)  # noqa: E731
    monkeypatch.setattr("eivci.models.double_selection.freedom_factor", spy)
    fitted(z, y, cluster=school)
    [(factor, controls)] = factors
    assert controls >= 4 and factor > 1800 / (1800 - 10 * (controls + 2))


def test_selection_goes_on_where_only_the_corrected_score_is_clear():
    """y follows x1 − 0.6 x2, and error in x1 hides x2 from the uncorrected regression."""
    rng, n = np.random.default_rng(0), 3000
    x = rng.standard_normal((n, 20))
    x[:, 1] = 0.7 * x[:, 0] + np.sqrt(0.51) * x[:, 1]
    y = x[:, 0] - 0.35 * x[:, 1] + 0.3 * rng.standard_normal(n)
    x[:, 0] += 0.7 * rng.standard_normal(n)
    gamma = np.append(0.49, np.zeros(19))
    result = eivci.fit(x, y, gamma=gamma, S="1", method="forward", **QUICK)
    assert set(result.record["initial_fit"]) == {"x1", "x2"}


def components(z, gamma):
    found, build = [], eivci.models.double_selection.DoubleSelection.__init__

    def spy(self, context, graph):
        found.append(context.moments)
        build(self, context, graph)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(eivci.models.double_selection.DoubleSelection, "__init__", spy)
        fitted(z, np.random.default_rng(1).standard_normal(len(z)), gamma=gamma)
    return len(found[0].keep)


def test_a_factor_that_is_error_is_no_component():
    rng = np.random.default_rng(0)
    z = rng.standard_normal((300, 200)) + 0.5 * rng.standard_normal((300, 1))
    assert (components(z, 0), components(z, np.full((200, 200), 0.25))) == (1, 0)


def test_a_stretch_of_near_copies_is_no_component():
    rng = np.random.default_rng(0)
    z, factor = rng.standard_normal((300, 200)), np.zeros((300, 200))
    factor[:, :30] = rng.standard_normal((300, 1))
    assert (components(z + factor, 0), components(z + 5 * factor, 0)) == (1, 0)


def test_a_component_does_not_bring_every_column_at_any_cost():
    """The error is more than what each column has of its own."""
    rng = np.random.default_rng(0)
    z = rng.standard_normal((200, 1)) + 0.55 * rng.standard_normal((200, 30))
    table = fitted(z, z[:, 0] + rng.standard_normal(200), gamma=0.145, S="all")
    assert (table.status == "ok").mean() > 0.8


def test_a_contrast_has_the_gravest_status_of_its_columns():
    rng = np.random.default_rng(0)
    z = rng.standard_normal((300, 3))
    table = fitted(
        z, z[:, 0] + rng.standard_normal(300), S="1:2", contrast="x1 + x2", gamma=[0, 2, 0]
    )
    assert table.status[0] == "ok" != table.status[1] == table.status[2]


def test_a_contrast_in_a_tight_group_is_drawn_with_its_columns():
    """The contrast is all but x3 again, so a band over both is that over one."""
    rng, year = np.random.default_rng(0), 2000.0 + np.arange(400) % 10
    z, y = np.column_stack([year, year**2, rng.standard_normal(400)]), rng.standard_normal(400)
    slope = eivci.fit(z, y, gamma=0, S="3", contrast="x1 + 4009*x2", draws=2000, sets=False)
    twice = eivci.fit(z, y, gamma=0, S="2", contrast="x1 + 4009*x2", draws=2000, sets=False)
    assert twice.critical_value == pytest.approx(slope.critical_value, abs=0.12)
    assert twice.critical_value > 2.15, (
        "The slope at the middle year is unrelated to the curvature."
    )


def test_two_way_clusters_do_not_pass_for_many_confounders(monkeypatch):
    found, begin = [], LeftOut.__init__
    monkeypatch.setattr(LeftOut, "__init__", lambda *a: found.append(a[0]) or begin(*a))
    for seed in range(5):
        rng, (firm, year) = np.random.default_rng(seed), np.divmod(np.arange(600), 20)
        both = rng.normal(size=(600, 301)) + 0.5 * rng.normal(size=(30, 301))[firm]
        fitted(both[:, 1:], both[:, 0], cluster=np.column_stack([firm, year]))
    assert max(one.dense for one in found) < 2


def test_weights_that_go_with_the_residual_do_not_pass_for_many_confounders():
    marked = []
    for seed in range(20):
        rng = np.random.default_rng(seed)
        z, y = rng.standard_normal((300, 200)), rng.standard_normal(300)
        table = fitted(z, y, weights=np.where(abs(y) < 0.8, 4, 1), S="1:30")
        marked.append((table.status == "unadjusted").mean())
    assert np.mean(marked) < 0.01


def test_no_row_is_ok_where_selection_could_see_only_huge_effects():
    rng = np.random.default_rng(0)
    z = rng.standard_normal((60, 80))
    assert "ok" not in set(fitted(z, z[:, 0] + rng.standard_normal(60), S="1:20").status)

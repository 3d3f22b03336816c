"""The default against docs/method.md written out, and each of its safeguards at work."""

from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm, t

import eivci
from eivci.core import tuning
from eivci.errors import ContradictionError
from tests.method.plain import least_squares, most_misses

pytestmark = pytest.mark.filterwarnings("ignore::eivci.errors.EivciWarning")
QUICK = {"draws": 100, "sets": False}


def simulated(design, seed=0, **sizes):
    data = eivci.simulate(design, seed=seed, **sizes)
    return eivci.fit(data.z, data.y, **(data.options | QUICK)).table


class WrittenOut:
    """Steps 3 to 8, for columns with one error variance and no components or near-copies."""

    def __init__(self, z, y, gamma):
        self.n, self.p = z.shape
        table = np.column_stack([z, y])
        self.scale = table.std(axis=0)
        self.z = (table - table.mean(axis=0)) / self.scale
        self.m = self.z.T @ self.z / self.n
        self.d = np.diag(np.append(np.full(self.p, gamma), 0) / self.scale**2) * (1 - 1 / self.n)

    def residual(self, j, controls, power=1, corrected=True):
        k, cells = len(controls), np.ix_(controls, controls)
        largest = np.linalg.eigvals(np.linalg.solve(self.m[cells], self.d[cells])).real.max(
            initial=1e-9
        )
        share = min(1 - (k + 4) / self.n, (1 - np.sqrt(k / self.n)) ** power / largest)
        h, vector = self.m - corrected * share * self.d, np.eye(self.p + 1)[j]
        vector[controls] = -np.linalg.solve(h[cells], h[controls, j])
        return vector

    def select(self, j):
        chosen, level = [], norm.isf(0.05 / (self.p - (j < self.p)))
        while True:
            others = [k for k in range(self.p) if k != j and k not in chosen]
            before = self.residual(j, chosen, corrected=False) @ self.m[j]
            left = [self.residual(j, [*chosen, k], corrected=False) @ self.m[j] for k in others]
            if (before / min(left) - 1) * (self.n - len(chosen) - 2) <= level**2:
                break
            chosen.append(others[np.argmin(left)])
        while True:
            u, others = self.residual(j, chosen), [k for k in others if k not in chosen]
            sizes = np.abs((self.m - self.d) @ u)[others] * np.sqrt(self.n / (u @ self.m @ u))
            if sizes.max() <= level:
                return chosen
            chosen.append(others[sizes.argmax()])

    def third_step(self, u, v, taken):
        """Return the further controls, and the sum of their (t_u t_v)²."""
        open_, added, squares = ~np.isin(np.arange(self.p + 1), taken), [], 0
        own, bars = v @ self.m @ v, np.maximum(4, 3 / (1 - np.diag(self.d)))
        unit = self.n / np.sqrt(own * (u @ self.m @ u))
        of_v, m = (self.m - self.d) @ v * open_, self.m.copy()
        of_u = (self.m - self.d) @ u - (v @ self.m @ u) / own * of_v
        open_ &= np.abs(of_u * of_v) * unit > bars / 2
        while True:
            products = np.abs(of_u * of_v) * unit * open_ / np.maximum(np.diag(m), 1e-9)
            if products[k := (products / bars).argmax()] <= bars[k]:
                return added, squares
            added, squares, open_[k] = [*added, k], squares + products[k] ** 2, False
            share, along_u, along_v = m[k] / m[k, k], of_u[k], of_v[k]
            of_v = of_v - share * along_v
            of_u = of_u - share * along_u + along_u * along_v / m[k, k] / own * of_v
            m = m - np.outer(share, m[k])

    def row(self, j, of_y):
        n, of_j = self.n, self.select(j)
        u, taken = self.residual(self.p, of_y), [j, self.p, *of_y, *of_j]
        added, squares = self.third_step(u, self.residual(j, of_j), taken)
        controls = sorted({*of_y, *of_j, *added} - {j})
        v, k = self.residual(j, controls, 2), len(controls)
        h = self.m - (1 - (k + 1) / n) * self.d
        step = v @ h @ u / (slope := v @ h[j])
        own = self.z @ v
        scores = own * (self.z @ (u - step * v))
        factor = n / (n - k - 2)
        error = np.sqrt(scores.var() * factor * (1 + squares / n) / n) / slope
        noise = np.sqrt((own**2).var() * factor / n) / slope
        weight = min((1 - slope / np.mean(own**2)) / 0.6, 1)
        lean, critical = -weight * np.corrcoef(scores, own**2)[0, 1] * noise, t.isf(0.025, n // 3)
        reach = [
            np.roots([1 / critical**2 - weight * noise**2, -2 * max(side, 0), -1]).max()
            for side in (-lean, lean)
        ]
        estimate = step - u[j]
        found = [estimate, error, estimate - reach[0] * error, estimate + reach[1] * error]
        return np.array(found) * self.scale[-1] / self.scale[j], len(added)


@pytest.mark.parametrize("gamma", [0, 0.25, 0.45])
def test_the_numbered_algorithm(make, gamma):
    z, y = make(400, 170, gamma)
    y += z[:, 20:40:4].sum(axis=1) * 0.15
    z[:, 1] += z[:, 20:40:4].sum(axis=1) * 0.15
    plain = WrittenOut(z, y, gamma)
    of_y = plain.select(170)
    rows, added = zip(*(plain.row(j, of_y) for j in range(5)), strict=True)
    table = eivci.fit(z, y, gamma=gamma, S="1:5", **QUICK).table
    assert sum(added) > 0
    assert_allclose(table[["estimate", "std_error"]], np.array(rows)[:, :2], rtol=1e-6)
    assert_allclose(table[["ci_lower", "ci_upper"]], np.array(rows)[:, 2:], atol=1e-4)


def test_few_exact_columns_give_least_squares_and_hc1():
    """The variance is least where the column is extreme, so the classical one is far too large."""
    rng, n = np.random.default_rng(0), 2000
    x = rng.standard_normal((n, 6))
    y = x.sum(axis=1) + rng.standard_normal(n) * np.exp(-np.abs(x[:, 0]))
    beta, errors = least_squares(x, y)
    table = eivci.fit(x, y, gamma=0, **QUICK).table
    assert_allclose(table.estimate, beta, rtol=1e-10)
    assert_allclose(table.std_error, errors * np.sqrt(n / (n - 7)), rtol=1e-10)
    assert table.std_error[0] < 0.6 * table.std_error[1]


@pytest.mark.parametrize("design", ["base", "dense-factor", "hidden-pair"])
def test_a_row_depends_on_neither_s_nor_the_order_of_the_columns(design):
    data = eivci.simulate(design)
    frame = pd.DataFrame(data.z).add_prefix("c")
    shuffled = frame.sample(frac=1, axis=1, random_state=0)
    many, one = (
        eivci.fit(z, data.y, gamma=0.01, S=chosen, **QUICK).table.set_index("name").loc["c0"]
        for z, chosen in ((frame, "1:40"), (shuffled, "c0"))
    )
    assert (many.estimate, many.std_error) == pytest.approx((one.estimate, one.std_error), rel=1e-8)


@pytest.mark.long
def test_faint_confounders_are_adjusted_for():
    """Two steps alone miss in a quarter of runs."""
    rows = pd.concat([simulated("faint-few", seed, n=300, p=130) for seed in range(100)])
    assert ((rows.ci_lower > 0) | (rows.ci_upper < 0)).sum() <= most_misses(100)


def test_the_interval_under_low_reliability_is_fiellers():
    rng, n = np.random.default_rng(3), 1500
    x = rng.standard_normal(n)
    readings, y = x + 2.5 * rng.standard_normal((2, n)), x + 0.5 * rng.standard_normal(n)
    row = eivci.fit(readings[0, :, None], y, replicates=[readings[1, :, None]]).table.iloc[0]
    (first, second), y = readings - readings.mean(axis=1, keepdims=True), y - y.mean()
    values = np.linspace(0, 3, 3001)[:, None]
    scores = (first + second) / 2 * y - values * first * second
    sizes = np.abs(scores.mean(axis=1)) / scores.std(axis=1) * np.sqrt(n)
    inside = values[sizes < t.isf(0.025, n // 3)]
    assert (row.ci_lower, row.ci_upper) == pytest.approx((inside.min(), inside.max()), rel=0.02)
    assert row.ci_upper - row.estimate > 1.5 * (row.estimate - row.ci_lower)


@pytest.mark.long
def test_low_reliability_covers_in_all_rows_and_in_those_that_are_ok():
    tables = []
    for seed in range(200):
        with suppress(ContradictionError):
            tables.append(simulated("low-reliability", seed))
    rows = pd.concat(tables)
    missed, ok = (rows.ci_lower > 1) | (rows.ci_upper < 1), rows.status == "ok"
    assert missed.sum() <= most_misses(len(rows)) and (missed & ok).sum() <= most_misses(ok.sum())
    assert ok.any() and np.isfinite(rows.ci_upper[ok]).all() and np.isinf(rows.ci_upper[~ok]).any()


@pytest.mark.parametrize("name", ["double-selection", "full"])
def test_a_limit_touches_0_at_the_level_of_the_p_value(make, name):
    z, y = make(200, 8, 0.6)
    table = eivci.fit(z, y, gamma=0.6, method=name, **QUICK).table
    rows = np.flatnonzero(table.p_value.between(1e-4, 0.45))
    assert len(rows) > 2
    for j in rows:
        row = eivci.fit(z, y, gamma=0.6, method=name, alpha=table.p_value[j], **QUICK).table.iloc[j]
        assert min(abs(row.ci_lower), abs(row.ci_upper)) < 1e-3 * row.std_error


def test_skewed_scores_lengthen_one_side():
    """With no case among 60 carriers the variance collapses, yet the rate there may be 3%."""
    carrier = 1.0 * (np.arange(2000) < 60)
    y = (1 - carrier) * (np.random.default_rng(0).random(2000) < 0.03)
    row = eivci.fit(carrier[:, None], y, gamma=0, **QUICK).table.iloc[0]
    assert row.statistic < -6 and row.ci_upper > 0 and row.p_value > 0.05


def test_every_column_is_given_up_where_the_error_makes_it_dear(make, monkeypatch):
    z, y = make(400, 70, 0.25)
    chosen = eivci.fit(z, y, gamma=0.25, S="1:8", **QUICK).table
    monkeypatch.setattr(tuning, "CLEARLY_DENSE", -np.inf)
    forced = eivci.fit(z, y, gamma=0.25, S="1:8", **QUICK).table
    assert chosen.std_error.median() < 0.9 * forced.std_error.median()


def test_every_column_is_kept_at_any_cost_where_effects_are_clearly_dense():
    data = eivci.simulate("dense-mixed", n=1000, p=200, noise=0.1)
    table = eivci.fit(data.z, data.y, gamma=0.1, S="1:5", **QUICK).table
    beta = least_squares(data.z, data.y, 0.1 * (1 - 201 / 1000))[0]
    assert_allclose(table.estimate, beta[:5], atol=0.01)


def test_columns_of_whole_clusters_are_counted_against_the_clusters():
    rng, school = np.random.default_rng(0), np.arange(2000) // 40
    z = rng.standard_normal((50, 45))[school]
    y = z[:, 0] + rng.standard_normal(50)[school] + rng.standard_normal(2000)
    assert eivci.fit(z, y, gamma=0, cluster=school, S="1:5", **QUICK).table.std_error.median() < 0.3


def test_a_control_with_more_error_needs_a_larger_product(make, monkeypatch):
    z, y = make(300, 200, 1.0)
    careful = eivci.fit(z, y, gamma=1.0, S="1:30", **QUICK).table
    monkeypatch.setattr(tuning, "NOISY_PRODUCT", 0)
    eager = eivci.fit(z, y, gamma=1.0, S="1:30", **QUICK).table
    assert careful.std_error.mean() < 0.95 * eager.std_error.mean()


def test_chance_adds_few_controls_among_very_many_columns():
    rng = np.random.default_rng(0)
    table = eivci.fit(
        rng.standard_normal((160, 4000)), rng.standard_normal(160), gamma=0, S="1:30", **QUICK
    ).table
    assert table.std_error.median() < 1.35 / np.sqrt(160)


def test_the_members_of_a_confounding_difference_become_controls():
    for seed in range(3):
        data = eivci.simulate("hidden-pair", seed=seed, noise=0)
        table = eivci.fit(data.z, data.y, **(data.options | QUICK)).table
        assert (abs(table.estimate - data.beta[: len(table)]) < 3.5 * table.std_error).all()


@pytest.mark.parametrize(
    ("design", "sizes", "row"),
    [
        ("hidden-pair", {"noise": 0.25}, 2),
        ("dense-mixed", {"n": 400, "p": 300}, 0),
        ("base", {"n": 60, "p": 2000}, 0),
    ],
    ids=["a faint difference", "many columns", "too few rows"],
)
def test_what_cannot_be_adjusted_for_marks_the_row(design, sizes, row):
    statuses = [simulated(design, seed, **sizes).status[row] for seed in range(6)]
    assert statuses.count("unadjusted") >= 4


def test_sparse_effects_mark_no_row():
    assert all((simulated("base", seed).status == "ok").all() for seed in range(6))


def test_a_control_that_is_confounded_puts_its_neighbours_in_doubt():
    shares = [
        (simulated("dense-mixed", seed, n=400, p=300).status == "ok").mean() for seed in range(6)
    ]
    assert np.mean(shares) < 0.5


def test_regressors_between_clusters_cost_degrees_of_freedom():
    """With equal clusters and columns of whole clusters, the fit is that of the clusters' means."""
    rng, school = np.random.default_rng(1), np.arange(900) // 30
    z, y = rng.standard_normal((30, 14)), rng.standard_normal(30)[school] + rng.standard_normal(900)
    table = eivci.fit(z[school], y, gamma=0, cluster=school, **QUICK).table
    errors = least_squares(z, np.bincount(school, y) / 30)[1] * np.sqrt(30 / 15)
    assert (table.std_error > 0.97 * errors).all()
    assert ((table.ci_upper - table.estimate) / table.std_error > 0.99 * t.isf(0.025, 15)).all()

"""Units, origins and the order of the columns change results only as they must."""

import numpy as np
import pandas as pd
import pytest

import eivci

NOISES = ["gamma", "matrix", "reliability", "cell_sd", "replicates", "pairwise", "pooled"]
SAME = ["statistic", "p_adjusted", "q_value", "strength"]


def noisy(z, kind, rng):
    """Return z, and its noise options as a function of the columns' units, origins and order."""
    n, p = z.shape
    sd, second = rng.uniform(0.2, 0.5, (n, p)), z + 0.5 * rng.standard_normal((n, p))
    if kind in ("pairwise", "pooled"):
        z = np.where(rng.random((n, p)) < 0.1, np.nan, z)

    def options(unit, origin, order):
        gamma = (0.1 * np.eye(p) + 0.02) * np.outer(unit, unit)
        return {
            "gamma": {"gamma": np.diag(gamma)[order]},
            "matrix": {"gamma": gamma[np.ix_(order, order)]},
            "reliability": {"reliability": np.linspace(0.8, 1, p)[order]},
            "cell_sd": {"cell_sd": (sd * abs(unit))[:, order]},
            "replicates": {"replicates": [(second * unit + origin)[:, order]]},
        }.get(kind, {"missing": kind, "gamma": np.diag(gamma)[order]})

    return z, options


@pytest.mark.parametrize("refit", [True, False])
@pytest.mark.parametrize("kind", NOISES)
def test_rescaling_shifting_and_reordering(make, method, kind, refit):
    rng = np.random.default_rng([NOISES.index(kind), refit])
    z, y = make(200, 10, seed=rng.integers(1000))
    z, options = noisy(z, kind, rng)
    unit = 10 ** rng.uniform(-6, 6, 10) * rng.choice([-1, 1], 10)
    origin, order = 100 * unit * rng.standard_normal(10), rng.permutation(10)
    y_unit = -(10 ** rng.uniform(-6, 6))

    shared = {"method": method, "refit": refit, "draws": 200}
    before = eivci.fit(z, y, **options(np.ones(10), 0, np.arange(10)), **shared)
    moved = (z * unit + origin)[:, order]
    after = eivci.fit(moved, (y + 50) * y_unit, **options(unit, origin, order), **shared)

    expected, ratio = before.table.iloc[order], y_unit / unit[order]
    close = {"rtol": 1e-7, "atol": 1e-5 if method == "conic" else 1e-8}
    np.testing.assert_allclose(after.table.estimate / ratio, expected.estimate, **close)
    np.testing.assert_allclose(after.table.std_error / abs(ratio), expected.std_error, **close)
    np.testing.assert_allclose(after.table[SAME].abs(), expected[SAME].abs(), atol=1e-3)
    np.testing.assert_allclose(after.critical_value, before.critical_value, **close)
    assert list(after.table.status) == list(expected.status)


@pytest.mark.parametrize("unit", [1e-150, 1e150])
def test_extreme_units(make, unit):
    z, y = make()
    before = eivci.fit(z, y, error_sd=0.5, S="1:5").table
    after = eivci.fit(z * unit, y * unit, error_sd=0.5 * unit, S="1:5").table
    np.testing.assert_allclose(after[["estimate", "std_error"]], before[["estimate", "std_error"]])


def test_the_order_of_rows_matters_only_to_the_draws(make):
    z, y = make()
    cluster, order = np.arange(150) % 50, np.random.default_rng(0).permutation(150)
    sd = np.random.default_rng(1).uniform(0.2, 0.6, z.shape)
    before = eivci.fit(z, y, cell_sd=sd, cluster=cluster).table
    after = eivci.fit(z[order], y[order], cell_sd=sd[order], cluster=cluster[order]).table
    np.testing.assert_allclose(after[["estimate", "std_error"]], before[["estimate", "std_error"]])


def test_the_seed_changes_only_the_band_and_inputs_are_untouched(make):
    z, y = make()
    copies = z.copy(), y.copy()
    first, again, other = (eivci.fit(z, y, gamma=0.25, seed=seed) for seed in (1, 1, 2))
    pd.testing.assert_frame_equal(first.table, again.table, check_exact=True)
    assert first.critical_value != other.critical_value
    assert first.table.ci_lower.equals(other.table.ci_lower)
    assert (z == copies[0]).all() and (y == copies[1]).all()

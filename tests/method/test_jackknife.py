"""Standard errors under --method full against a delete-one jackknife of a plain estimator."""

import numpy as np
import pytest

import eivci

N, P = 2000, 5


def estimate(z, y, error, pooled=False):
    """Corrected least squares. `error` maps centred z, with NaN in gaps, to Γ̂."""
    z = z - np.nanmean(z, axis=0)
    seen = np.column_stack([~np.isnan(z), np.ones(len(z))])
    data = np.column_stack([np.nan_to_num(z), y - y.mean()])
    pairs = seen.T @ seen
    if pooled:
        share = np.append(np.full(P, seen[:, :P].mean()), 1)
        pairs = len(z) * (np.outer(share, share) + np.diag(share - share**2))
    moments = data.T @ data / pairs
    return np.linalg.solve(moments[:P, :P] - error(z), moments[:P, P])


def stated(variances):
    def error(z):
        counts = (~np.isnan(z)).sum(axis=0)
        factor = np.sqrt(1 - 1 / counts)
        return variances * np.outer(factor, factor)

    return error


def of_replicates(readings):
    counts = (~np.isnan(readings)).sum(axis=0)
    means = np.nansum(readings, axis=0) / np.where(counts, counts, np.nan)
    squares = np.nansum((readings - means) ** 2, axis=0)
    pooled = squares.sum(axis=0) / np.maximum(counts - 1, 0).sum(axis=0)
    cells = np.where(counts > 1, squares / np.maximum(counts * (counts - 1), 1), pooled)
    return means, stated(np.diag(np.mean(cells, axis=0, where=counts > 0)))


def scenario(kind, gaps, pooled):
    """Return z, y and the options, and the plain estimator as a function of the rows."""
    rng = np.random.default_rng(11)
    x = rng.standard_normal((N, P)) + 0.6 * rng.standard_normal((N, 1)) + 3
    # Little residual noise, so that the uncertainty of Γ̂ and of the rates is most of the error.
    y = x @ [2, 2, 1, 0, 2] + 0.3 * rng.standard_normal(N)
    missing = rng.random((N, P)) < gaps * (1 if pooled else np.linspace(0.4, 1.4, P))
    sd = rng.uniform(0.1, 0.9, (N, P)) if kind == "cell_sd" else 0.55 * (kind != "none")
    readings = x + sd * rng.standard_normal((3, N, P))
    readings[:, missing] = np.nan
    readings[1:][rng.random((2, N, P)) < 0.85] = np.nan
    z = readings[0]
    matrix = 0.25 * np.eye(P) + 0.03
    options = {
        "none": {},
        "gamma": {"gamma": 0.3},
        "matrix": {"gamma": matrix},
        "reliability": {"reliability": 0.8},
        "cell_sd": {"cell_sd": sd},
        "replicates": {"replicates": list(readings[1:])},
    }[kind]

    def plain(rows):
        if kind == "replicates":
            means, error = of_replicates(readings[:, rows])
            return estimate(means, y[rows], error, pooled)
        if kind == "cell_sd":
            error = stated(np.diag(np.mean(sd[rows] ** 2, axis=0, where=~missing[rows])))
        elif kind == "reliability":
            error = lambda centred: np.diag(0.2 * np.nanmean(centred**2, axis=0))  # noqa: E731
        else:
            error = stated({"none": 0 * matrix, "gamma": 0.3 * np.eye(P), "matrix": matrix}[kind])
        return estimate(z[rows], y[rows], error, pooled)

    return z, y, options | {"missing": "pooled" if pooled else "pairwise"}, plain


def check(table, plain, groups):
    count = groups.max() + 1
    leave_out = np.array([plain(groups != group) for group in range(count)])
    np.testing.assert_allclose(table.estimate, plain(groups >= 0), rtol=1e-9, atol=1e-12)
    np.testing.assert_allclose(
        table.std_error, np.sqrt(count - 1) * leave_out.std(axis=0), rtol=0.03
    )


@pytest.mark.parametrize(
    ("kind", "gaps", "pooled"),
    [
        *((kind, 0, False) for kind in ("gamma", "matrix", "reliability", "cell_sd", "replicates")),
        *(
            (kind, 0.2, False)
            for kind in ("none", "matrix", "reliability", "cell_sd", "replicates")
        ),
        ("none", 0.3, True),
        ("reliability", 0.15, True),
    ],
)
def test_each_noise_model(kind, gaps, pooled):
    z, y, options, plain = scenario(kind, gaps, pooled)
    check(eivci.fit(z, y, method="full", **options).table, plain, np.arange(N))


@pytest.mark.parametrize("count", [400, 1500])
def test_clusters_against_leaving_one_cluster_out(count):
    z, y, options, plain = scenario("replicates", 0.1, False)
    # Grouping by a covariate and by y makes the rows of a cluster alike.
    groups = np.argsort(np.lexsort((y, np.nan_to_num(z[:, 0]).round(1)))) * count // N
    check(eivci.fit(z, y, method="full", cluster=groups, **options).table, plain, groups)


def test_a_few_large_clusters_follow_the_sandwich_and_students_t(make):
    from scipy.stats import t

    z, y = make(9000, 5, 0)
    groups = np.arange(9000) % 7
    x = z - z.mean(axis=0)
    residual = y - y.mean() - x @ np.linalg.lstsq(x, y)[0]
    sums = np.array([residual[groups == g] @ x[groups == g] for g in range(7)]) @ np.linalg.inv(
        x.T @ x
    )
    result = eivci.fit(z, y, gamma=0, method="full", cluster=groups)
    table = result.table
    np.testing.assert_allclose(table.std_error, np.sqrt(7 / 6 * (sums**2).sum(axis=0)))
    np.testing.assert_allclose(table.p_value, 2 * t.sf(abs(table.statistic), 6))
    np.testing.assert_allclose(table.ci_upper, table.estimate + t.isf(0.025, 6) * table.std_error)
    assert t.isf(0.025, 6) < result.critical_value <= t.isf(0.005, 6)
    assert any("only 7 clusters" in warning for warning in result.warnings)

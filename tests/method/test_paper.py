"""The paper's formulas and the whole conic program, written out with no code from the product."""

import cvxpy as cp
import numpy as np
import pytest

import eivci

PUBLISHED = {"method": "conic", "refit": False, "standardize": False, "intercept": False}


def conic(z, response, gamma, cross, lam, mu, tau):
    n, p = z.shape
    theta, t = cp.Variable(p), cp.Variable()
    residual = z.T @ response / n - cross - (z.T @ z / n - gamma) @ theta
    cp.Problem(
        cp.Minimize(cp.norm1(theta) + lam * t),
        [cp.norm_inf(residual) <= mu * t + tau, cp.norm2(theta) <= t],
    ).solve(solver="CLARABEL", tol_gap_abs=1e-10, tol_gap_rel=1e-10, tol_feas=1e-10)
    return np.where(abs(theta.value) > 1e-7, theta.value, 0)


def algorithm_1(z, y, gamma, targets, lam, mu=None, tau=None):
    """Return the estimates, σ̂ at the initial fit and at the estimate, and the scores."""
    n, p = z.shape
    rate = np.sqrt(np.log(p / 0.05) / n)
    tuning = lam, rate if mu is None else mu, rate if tau is None else tau
    beta = conic(z, y, gamma, 0, *tuning)
    rows = []
    for j in targets:
        others = np.arange(p) != j
        v = np.ones(p)
        inner = gamma[np.ix_(others, others)]
        v[others] = -conic(z[:, others], z[:, j], inner, gamma[others, j], *tuning)

        def score(theta, j=j, v=v):
            b = np.where(np.arange(p) == j, theta, beta)
            return (z @ v) * (y - z @ b) + v @ gamma @ b

        slope = np.mean((z @ v) * z[:, j]) - v @ gamma[:, j]
        estimate = score(0).mean() / slope
        assert abs(score(estimate).mean()) < 1e-12
        sigmas = [np.sqrt(np.mean(score(at) ** 2)) / slope for at in (beta[j], estimate)]
        rows.append((estimate, *sigmas, score(estimate)))
    return [np.array(column) for column in zip(*rows, strict=True)]


@pytest.mark.parametrize(("n", "p", "lam"), [(150, 30, 1.0), (60, 80, 0.5)])
@pytest.mark.parametrize("solver", ["working-set", "cvxpy"])
def test_estimates_and_sigmas_equal_the_papers(make, n, p, lam, solver):
    z, y = make(n, p)
    gamma = np.linspace(0.1, 0.3, p)
    estimate, initial, debiased, _ = algorithm_1(z, y, np.diag(gamma), range(5), lam)
    for plug_in, sigma in ("initial", initial), ("debiased", debiased):
        options = {"lam": lam, "plug_in": plug_in, "solver": solver, **PUBLISHED}
        table = eivci.fit(z, y, gamma=gamma, S="1:5", **options).table
        np.testing.assert_allclose(table.estimate, estimate, rtol=0, atol=1e-5)
        np.testing.assert_allclose(table.sigma, sigma, rtol=0, atol=1e-5)
        np.testing.assert_allclose(table.std_error, table.sigma / np.sqrt(n))


def test_a_full_covariance_matrix_enters_both_sides(make):
    z, y = make()
    gamma = 0.1 * np.eye(30) + 0.05
    estimate, _, sigma, _ = algorithm_1(z, y, gamma, range(3), 1.0)
    table = eivci.fit(z, y, gamma=gamma, S="1:3", **PUBLISHED).table
    np.testing.assert_allclose(table.estimate, estimate, rtol=0, atol=1e-5)
    np.testing.assert_allclose(table.sigma, sigma, rtol=0, atol=1e-5)


@pytest.mark.parametrize(("mu", "tau"), [(0.0, 0.15), (0.02, 0.02)])
def test_other_tuning_with_large_supports(make, mu, tau):
    z, y = make(80, 60, seed=1)
    estimate, *_ = algorithm_1(z, y, 0.25 * np.eye(60), range(3), 1.0, mu, tau)
    table = eivci.fit(z, y, gamma=0.25, S="1:3", mu=mu, tau=tau, **PUBLISHED).table
    found = table.status != "unidentified"
    assert found.any() and not (table.status == "unconverged").any()
    np.testing.assert_allclose(table.estimate[found], estimate[found], rtol=1e-4, atol=1e-5)


def test_the_critical_value_is_the_quantile_of_the_largest_score(make):
    z, y = make(100, 12)
    *_, scores = algorithm_1(z, y, 0.25 * np.eye(12), range(8), 1.0)
    scores /= np.linalg.norm(scores, axis=1, keepdims=True)
    draws = 100_000
    maxima = abs(scores @ np.random.default_rng(1).standard_normal((100, draws))).max(axis=0)
    found = eivci.fit(z, y, gamma=0.25, S="1:8", draws=draws, **PUBLISHED).critical_value
    error = np.sqrt(2 * 0.05 * 0.95 / draws)
    assert abs(np.mean(maxima > found) - 0.05) < 4 * error

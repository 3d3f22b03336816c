import cvxpy as cp
import numpy as np
import pytest

import eivci
from eivci.core import tuning
from eivci.selection import conic, lasso
from eivci.selection.penalized import Problem


def problem(z, y, gamma, size=np.inf):
    gram = z.T @ z / len(z) - gamma * np.eye(z.shape[1])
    return gram, Problem(z.T @ y / len(z), gram.__getitem__, size)


@pytest.mark.parametrize("seed", range(4))
def test_the_working_set_reaches_the_whole_programs_optimum(make, seed):
    _, posed = problem(*make(70, 90, seed=seed), 0.25)
    solver = conic.Conic(0.5, 0.1 * seed, 0.2)
    theta, certified = solver.working_set(posed)
    assert certified and abs(theta).max() > 0.1
    np.testing.assert_allclose(theta, solver.whole(posed, "CLARABEL")[0], atol=1e-6)


def test_an_infeasible_restriction_is_widened():
    # Only the last column, which is violated by nothing at first, can meet the first constraint.
    gram = np.zeros((30, 30))
    gram[0, -1] = gram[-1, 0] = 1
    theta, certified = conic.Conic(1, 0, 0.1).working_set(Problem(np.eye(30)[0], gram.__getitem__))
    assert certified
    np.testing.assert_allclose(theta, 0.9 * np.eye(30)[-1], atol=1e-7)


def test_an_infeasible_program_is_not_certified():
    assert not conic.Conic(1, 0, 0.1)(Problem(np.ones(3), np.zeros((3, 3)).__getitem__))[1]


def test_cvxpy_takes_over_from_an_uncertified_working_set(make, monkeypatch):
    z, y = make()
    expected = eivci.fit(z, y, gamma=0.25, S="1:2", method="conic", refit=False).table
    monkeypatch.setattr(tuning, "WORKING_SET_ROUNDS", 0)
    found = eivci.fit(z, y, gamma=0.25, S="1:2", method="conic", refit=False).table
    assert list(found.status) == ["ok", "ok"]
    np.testing.assert_allclose(found.estimate, expected.estimate, atol=1e-5)


@pytest.mark.parametrize("name", ["conic", "lasso"])
def test_a_fit_that_did_not_converge_shows(make, monkeypatch, name):
    monkeypatch.setattr(tuning, "WORKING_SET_ROUNDS", 0)
    monkeypatch.setattr(tuning, "CONIC_FALLBACK", 0)
    result = eivci.fit(*make(), gamma=0.25, S="1:2", method=name)
    assert list(result.table.status) == ["unconverged"] * 2
    assert any("unconverged" in warning for warning in result.warnings)


@pytest.mark.parametrize(("name", "says"), [("NOPE", "no solver"), ("OSQP", "cannot solve")])
def test_an_unusable_solver_is_refused(make, name, says):
    with pytest.raises(eivci.InputError, match=says):
        eivci.fit(*make(), gamma=0.25, S="1", method="conic", solver="cvxpy:" + name)


@pytest.mark.parametrize("size", [10, 0.6])
def test_the_lasso_equals_cvxpy_where_it_is_convex(make, size):
    z, y = make(60, 80)
    _, posed = problem(z, y, 0, size)
    theta = cp.Variable(80)
    loss = cp.sum_squares(y - z @ theta) / 120 + 0.1 * cp.norm1(theta)
    cp.Problem(cp.Minimize(loss), [cp.norm1(theta) <= 2 * size]).solve(
        solver="CLARABEL", tol_gap_abs=1e-11, tol_gap_rel=1e-11
    )
    found, converged = lasso.Lasso(0.1)(posed)
    assert converged
    np.testing.assert_allclose(found, theta.value, atol=1e-6)


@pytest.mark.parametrize("penalty", [0.3, 0.02])
def test_the_lasso_is_stationary_where_it_is_not_convex(make, penalty):
    gram, posed = problem(*make(60, 80, 1.0), 1.0, 3)
    assert np.linalg.eigvalsh(gram)[0] < 0
    theta, converged = lasso.Lasso(penalty)(posed)
    pull = posed.b - gram @ theta
    used = theta != 0
    assert converged and abs(theta).sum() <= 6 + 1e-9
    np.testing.assert_allclose(pull[used], abs(pull).max() * np.sign(theta[used]), atol=1e-7)
    assert abs(pull).max() == pytest.approx(penalty) or abs(theta).sum() == pytest.approx(6)


@pytest.mark.parametrize("name", ["conic", "lasso"])
def test_the_threshold_zeroes_small_entries(make, name):
    options = {"gamma": 0.25, "S": "1", "method": name, "refit": False, "standardize": False}
    every = eivci.fit(*make(400), **options).record["initial_fit"]
    cut = np.median(np.abs(list(every.values()))) * 1.001
    left = eivci.fit(*make(400), threshold=cut, **options).record["initial_fit"]
    assert left == {key: value for key, value in every.items() if abs(value) > cut} != every


@pytest.mark.parametrize("name", ["conic", "lasso"])
def test_kept_columns_are_not_penalised(make, name):
    z, y = make()
    options = {"gamma": 0, "S": "1", "method": name, "refit": False}
    initial = eivci.fit(z, y, keep="x2,x30", **options).record["initial_fit"]
    beta = np.array([initial.get(f"x{j + 1}", 0) for j in range(30)])
    residual = y - z @ beta
    np.testing.assert_allclose((residual - residual.mean()) @ z[:, [1, 29]], 0, atol=1e-8)

"""Γ from a validation subsample or another study, and error that the response shares."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import eivci
from tests.method.plain import jackknife, warned
from tests.models.written_out import X, corrected, errors_of, full

GAMMA = np.array([[0.2, 0.1, 0], [0.1, 0.2, 0.05], [0, 0.05, 0.3]])


@pytest.fixture
def validated():
    """a and b have correlated errors, and their true values in a third of 900 rows."""
    rng = np.random.default_rng(2)
    x = rng.normal(size=(900, 3)) @ np.array([[1, 0.5, 0], [0, 1, 0.5], [0, 0, 1]])
    z = x + np.pad(rng.multivariate_normal([0.3, 0], GAMMA[:2, :2], 900), ((0, 0), (0, 1)))
    frame = pd.DataFrame(z, columns=X).assign(y=x @ [1, -1, 0.5] + rng.normal(size=900))
    return frame.join(pd.DataFrame(x[:300, :2], columns=["a_gold", "b_gold"]))


def with_true_values(frame, **options):
    return full(
        frame,
        "a_gold",
        "b_gold",
        gamma=None,
        true_values="{name}_gold",
        error_model="classical",
        **options,
    )


def test_true_values(validated):
    values = validated[[*X, "y"]].to_numpy()
    errors = values[:300, :2] - validated[["a_gold", "b_gold"]].to_numpy()[:300]

    def estimate(rows):
        moments = np.cov(values[rows].T) - np.pad(np.cov(errors[rows[:300]].T), (0, 2))
        return np.linalg.solve(moments[:3, :3], moments[:3, 3])

    result = with_true_values(validated)
    assert_allclose(result.table.estimate, estimate(validated.index >= 0), rtol=1e-9)
    assert_allclose(result.table.std_error, jackknife(estimate, validated.index), rtol=0.03)
    assert not result.warnings


def test_true_values_show_an_error_that_is_not_classical(validated):
    shrunk = with_true_values(validated.assign(a=0.7 * validated.a))
    assert set(shrunk.table.status) == {"misstated"} and warned(shrunk, "'a'", "true value")
    told = with_true_values(
        validated.assign(b=validated.b + 0.4 * (validated.y - validated.a + validated.b))
    )
    assert set(told.table.status) == {"misstated"}


@pytest.mark.parametrize("kind", ["one number", "by column", "matrix"])
def test_the_variance_that_another_studys_estimate_adds(panel, kind):
    gamma = GAMMA if kind == "matrix" else 0.2 * np.eye(3)
    given = {
        "one number": 0.2,
        "by column": dict.fromkeys(X, 0.2),
        "matrix": pd.DataFrame(gamma, X, X),
    }
    options = {"gamma": given[kind], "covariance": True}
    known, estimated = full(panel, **options), full(panel, noise_df=50, **options)
    assert_allclose(estimated.table.estimate, known.table.estimate)

    # The delta method, by drawing small changes of Γ from their law.
    rng, many = np.random.default_rng(0), 1e8
    if kind == "matrix":
        noise, root = rng.normal(size=(40_000, 3, 3)), np.linalg.cholesky(gamma)
        changes = root @ (noise + noise.transpose(0, 2, 1)) @ root.T / np.sqrt(2)
    else:
        changes = gamma * rng.normal(size=(40_000, 1 if kind == "one number" else 3, 1)) * 2**0.5
    beta, steps = corrected(panel, gamma)[0], np.eye(9).reshape(9, 3, 3) / many**0.5
    slopes = np.array([corrected(panel, gamma + step)[0] - beta for step in steps]) * many**0.5
    added = np.cov((changes.reshape(-1, 9) @ slopes).T) / 50
    found, before = (
        one.sides["covariance"]["covariance"].reshape(3, 3) for one in (estimated, known)
    )
    assert_allclose(found - before, added, atol=0.03 * added.max())
    assert_allclose(estimated.table.std_error, errors_of(found))
    widths = (estimated.table.ci_upper - estimated.table.estimate) / estimated.table.std_error
    assert (widths > 1.96).all()


def test_a_stated_error_that_the_response_shares(panel):
    stated = pd.DataFrame(0.2 * np.eye(4), [*X, "y"], [*X, "y"])
    stated.loc["y", "a"] = stated.loc["a", "y"] = -0.15
    ours = full(panel, gamma=stated).table

    values, gamma = panel[[*X, "y"]].to_numpy(), stated.to_numpy()

    def estimate(rows):
        moments = np.cov(values[rows].T) - gamma
        return np.linalg.solve(moments[:3, :3], moments[:3, 3])

    assert_allclose(ours.estimate, estimate(panel.index >= 0), rtol=1e-9)
    assert_allclose(ours.std_error, jackknife(estimate, panel.index), rtol=0.03)


def test_sensitivity_scales_an_estimated_error_with_its_uncertainty(validated):
    options = {"method": "full", "true_values": "{name}_gold", "contrast": "a + b", "test": "b,c"}
    scaled = eivci.sensitivity(validated, "y", scale=[0, 1], **options)
    fitted = eivci.fit(validated, "y", error_model="classical", **options)
    naive = full(validated, contrast="a + b", test="b,c")
    for scale, same in (0, naive), (1, fitted):
        rows, tests = scaled.table.query(f"scale == {scale}"), scaled.sides["tests"]
        assert_allclose(rows[["estimate", "std_error"]], same.table[["estimate", "std_error"]])
        assert_allclose(
            tests["statistic"][tests["scale"] == scale], same.sides["tests"]["statistic"]
        )

"""With error, each family gives the root of its score, and a jackknife's standard errors."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import eivci
from tests.families.plain import (
    BETA,
    FAMILIES,
    NAMES,
    damping,
    fitted,
    jackknife,
    outcomes,
    sample,
    solved,
)

pytestmark = pytest.mark.parametrize("family", FAMILIES)
N = 120


def matches(result, family, frame, gamma_of, rtol=2e-3):
    """`gamma_of` estimates each row's Γ, given the rows' weights."""
    ones = np.ones(len(frame))
    gammas = np.broadcast_to(gamma_of(ones), (len(frame), *np.shape(gamma_of(ones))[-2:]))
    c = damping(frame, gammas, ones) if family == "poisson" else 0.0
    assert_allclose(result.table.estimate, solved(family, frame, gammas), rtol=1e-6, atol=1e-8)
    errors = jackknife(lambda w: solved(family, frame, gamma_of(w), w, c), len(frame))
    assert_allclose(result.table.std_error, errors, rtol=rtol)


def test_a_covariance_matrix(family):
    frame, gamma = sample(family, N, sd=0.4)[0], 0.12 * np.eye(3) + 0.04
    matches(fitted(frame, family, gamma=gamma, method="full"), family, frame, lambda _: gamma)


def test_errors_by_cell(family):
    sd = np.random.default_rng(1).uniform(0.1, 0.6, (N, 3))
    frame = sample(family, N, sd=sd)[0]
    result = fitted(frame, family, cell_sd=pd.DataFrame(sd, columns=NAMES), method="full")
    matches(result, family, frame, lambda _: sd[:, :, None] ** 2 * np.eye(3))


def test_a_reliability(family):
    frame = sample(family, N, sd=0.5)[0]
    result, z = fitted(frame, family, reliability=0.8, method="full"), frame[NAMES].to_numpy()
    matches(
        result, family, frame, lambda w: np.diag(0.2 * np.diag(np.cov(z.T, aweights=w, ddof=0)))
    )


def test_one_or_two_readings(family):
    (frame, x), rng = sample(family, N), np.random.default_rng(1)
    first, second = (x + 0.5 * rng.standard_normal(x.shape) for _ in range(2))
    second[(once := np.arange(N) % 3 == 0)] = np.nan
    frame[NAMES] = first
    result = fitted(frame, family, replicates=[pd.DataFrame(second, columns=NAMES)], method="full")
    frame[NAMES], halves = np.nanmean([first, second], axis=0), (first - second)[~once] ** 2 / 2

    def gamma_of(w):
        return np.diag(np.average(halves, axis=0, weights=w[~once])) / (2 - once)[:, None, None]

    matches(result, family, frame, gamma_of)


def test_readings_with_correlated_errors(family):
    (frame, x), rng = sample(family, N), np.random.default_rng(1)
    first, second = (
        x + 0.3 * rng.standard_normal(x.shape) + 0.4 * rng.standard_normal((N, 1)) for _ in range(2)
    )
    second += (first - second).mean(axis=0)
    frame[NAMES] = first
    result = fitted(frame, family, replicates=[pd.DataFrame(second, columns=NAMES)], method="full")
    frame[NAMES] = (first + second) / 2
    matches(result, family, frame, lambda w: np.cov((first - second).T, aweights=w, ddof=0) / 4)


def test_true_values(family):
    frame, x = sample(family, N, sd=0.4)
    true = pd.DataFrame(np.where(np.arange(N)[:, None] < 60, x, np.nan), columns=NAMES)
    result, errors = (
        fitted(frame, family, true_values=true, error_model="classical", method="full"),
        (frame[NAMES] - x)[:60].T,
    )
    matches(result, family, frame, lambda w: np.cov(errors, aweights=w[:60], ddof=0) * 60 / 59)


def test_a_noisy_column_times_an_exact_one(family):
    frame = sample(family, N, sd=np.array([0.4, 0, 0]))[0]
    frame["c"] = 1.0 * (frame.c > 0)
    result = fitted(frame, family, gamma=[0.16, 0, 0], terms="a*c", method="full")
    frame.insert(3, "product", frame.a * frame.c)
    slopes = np.column_stack([np.ones(N), np.zeros((N, 2)), frame.c])
    matches(result, family, frame, lambda _: 0.16 * slopes[:, :, None] * slopes[:, None])


def test_another_studys_estimate_adds_the_variance_of_the_delta_method(family):
    frame = sample(family, 600, sd=0.5)[0]
    known, told = (
        fitted(frame, family, gamma=0.25, method="full", noise_df=df).table for df in (None, 30)
    )
    gammas = np.tile(0.25 * np.eye(3), (600, 1, 1))
    c = damping(frame, gammas, np.ones(600)) if family == "poisson" else 0.0
    slope = (solved(family, frame, gammas * 1.0001, c=c) - known.estimate) / 0.0001
    assert_allclose(told.std_error**2, known.std_error**2 + slope**2 * 2 / 30, rtol=1e-3)


def test_small_levels_leave_no_bias(family):
    """A level's own intercept would take up the errors of its three rows."""
    rng, level = np.random.default_rng(0), np.arange(30_000) // 3
    effects = rng.standard_normal(10_000)[level]
    x = rng.standard_normal((30_000, 3)) + effects[:, None]
    frame = pd.DataFrame(x + 0.6 * rng.standard_normal(x.shape), columns=NAMES)
    frame = frame.assign(**outcomes(family, x @ BETA - 0.7 * effects, rng))
    table = fitted(frame, family, gamma=0.36, absorb=level).table
    assert (abs(table.estimate - BETA) < 3 * table.std_error).all() and table.std_error.max() < 0.04


@pytest.mark.long
def test_missing_values_that_depend_on_the_response_leave_no_bias(family):
    frame, rng = sample(family, 6000, sd=0.4)[0], np.random.default_rng(1)
    whole = fitted(frame, family, gamma=0.16).table
    high = frame.get("event", frame.y) > frame.get("event", frame.y).mean()
    frame.loc[rng.random(6000) < np.where(high, 0.6, 0.15), "a"] = np.nan
    frame.loc[(rng.random(6000) < 0.5) & (frame.c > 0), "b"] = np.nan
    table = fitted(frame, family, gamma=0.16).table
    lost = np.sqrt(table.std_error**2 - whole.std_error**2)
    assert (abs(table.estimate - whole.estimate) < 3 * lost).all()
    assert 1.1 < table.std_error[0] / whole.std_error[0] < 1.8


def test_the_default_is_the_plain_fit_where_columns_are_few_and_exact(family):
    frame = sample(family, 4000)[0]
    default, plain = (fitted(frame, family, gamma=0, method=one).table for one in (None, "full"))
    assert_allclose(default.estimate, plain.estimate, rtol=1e-7)
    assert_allclose(default.std_error, plain.std_error, rtol=0.01)


def test_a_curved_term_of_a_noisy_column_is_refused(family):
    with pytest.raises(eivci.InputError, match="no Gaussian error"):
        fitted(sample(family)[0], family, gamma=0.1, terms="a^2")


def test_a_product_follows_its_imputed_parent(family):
    """Imputed as a column of its own, its coefficient in a count would be a quarter too small."""
    rng, n = np.random.default_rng(0), 8000
    frame = pd.DataFrame({"a": 3 + rng.standard_normal(n), "b": rng.integers(2, size=n)})
    frame = frame.assign(**outcomes(family, (0.4 + 0.5 * frame.b) * (frame.a - 3), rng))
    frame["a"] += 0.3 * rng.standard_normal(n)
    whole = fitted(frame, family, gamma=[0.09, 0], terms="a*b").table
    high = frame.get("event", frame.y) > frame.get("event", frame.y).mean()
    frame.loc[rng.random(n) < np.where(high, 0.5, 0.2), "a"] = np.nan
    table = fitted(frame, family, gamma=[0.09, 0], terms="a*b").table
    lost = np.sqrt(table.std_error**2 - whole.std_error**2)
    assert (abs(table.estimate - whole.estimate) < 3 * lost).all()


def test_a_lag_has_the_error_of_its_column(family):
    rng, n = np.random.default_rng(0), 6000
    x = np.convolve(rng.standard_normal(n + 2), [0.8, 0.6], "valid")
    frame = pd.DataFrame({"a": (x + 0.6 * rng.standard_normal(n + 1))[1:], "t": np.arange(n)})
    frame = frame.assign(**outcomes(family, 0.5 * x[1:] - 0.4 * x[:-1], rng))
    table = fitted(frame, family, gamma=0.36, time="t", terms="lag(a)").table
    assert (abs(table.estimate - [0.5, -0.4]) < 3 * table.std_error).all()
    assert table.std_error.max() < 0.06

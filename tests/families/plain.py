"""The corrected scores written out row by row, and data to solve them on."""

import numpy as np
import pandas as pd
from scipy.optimize import root
from scipy.special import expit

import eivci

FAMILIES = ["logistic", "poisson", "cox"]
NAMES = ["a", "b", "c"]
BETA = np.array([0.6, -0.4, 0.0])


def outcomes(family, eta, rng):
    """Return y, and for Cox the events."""
    if family == "logistic":
        return {"y": 1.0 * (rng.random(len(eta)) < expit(eta - 0.4))}
    if family == "poisson":
        return {"y": 1.0 * rng.poisson(np.exp(eta + 0.3) * rng.gamma(4, 1 / 4, len(eta)))}
    waits, ends = rng.exponential(np.exp(-eta)), rng.exponential(1.5, len(eta))
    return {"y": np.minimum(waits, ends), "event": 1.0 * (waits < ends)}


def sample(family, n=300, seed=0, sd=0.0):
    """Return a frame of three correlated columns with error, and their true values."""
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((n, 3)) + 0.6 * rng.standard_normal((n, 1))
    z = x + sd * rng.standard_normal(x.shape)
    return pd.DataFrame(z, columns=NAMES).assign(**outcomes(family, x @ BETA, rng)), x


def fitted(frame, family, function=eivci.fit, **options):
    given = {"family": family, "draws": 200} | ({"event": "event"} if family == "cox" else {})
    return function(
        frame, "y", **(given | ({"sets": False} if function is eivci.fit else {}) | options)
    )


def score(family, frame, gammas, theta, weights, c=0.0):
    """`gammas` is (n, k, k). The last of `theta` is the intercept, but for Cox."""
    k = gammas.shape[1]
    z, y, beta = frame.to_numpy()[:, :k], frame.y.to_numpy(), theta[:k]
    s = gammas @ beta
    eta, q, ones = z @ beta + theta[k:].sum(), s @ beta, np.ones((len(z), 1))
    if family == "logistic":
        d = z + (y - 0.5)[:, None] * s
        return weights * (y - expit(eta + (y - 0.5) * q)) @ np.hstack([d, ones])
    if family == "poisson":
        seen = weights * y * np.exp(-c * eta - c**2 * q / 2)
        expected = weights * np.exp((1 - c) * eta - (1 - c) ** 2 * q / 2)
        return seen @ np.hstack([z + c * s, ones]) - expected @ np.hstack([z - (1 - c) * s, ones])
    events = np.flatnonzero(frame.event)
    own = events[:, None] == np.arange(len(z))
    risk = (y >= y[events, None]) * weights * np.exp(eta + own * q - q / 2)
    means = (risk @ z + risk[own][:, None] * s[events]) / risk.sum(axis=1, keepdims=True)
    return weights[events] @ (z[events] + s[events] - means)


def damping(frame, gammas, weights):
    """Return Poisson's c: the mean of k/(1 + k) at the regression-calibration estimate."""
    k = gammas.shape[1]
    naive = _root("poisson", frame, 0 * gammas, weights, 0.0)
    z = frame.to_numpy()[:, :k]
    means = np.exp(z @ naive[:k] + naive[k])
    centred = z - np.average(z, axis=0, weights=weights * means)
    plain = centred.T * weights * means @ centred
    beta = np.linalg.solve(plain - np.tensordot(weights * means, gammas, 1), plain @ naive[:k])
    excess = means * np.expm1(gammas @ beta @ beta)
    return np.average(excess / (1 + excess), weights=weights * means)


def _root(family, frame, gammas, weights, c):
    start = np.zeros(gammas.shape[1] + (family != "cox"))
    for share in 0, 0.5, 1:
        found = root(
            lambda t, g=share * gammas: score(family, frame, g, t, weights, c), start, tol=1e-13
        )
        assert np.abs(found.fun).max() < 1e-7
        start = found.x
    return start


def solved(family, frame, gamma, weights=None, c=None):
    """Return the slopes. `gamma` is one matrix, or one for each row."""
    gammas = np.broadcast_to(gamma, (len(frame), *np.shape(gamma)[-2:]))
    weights = np.ones(len(frame)) if weights is None else weights / weights.mean()
    if c is None:
        c = damping(frame, gammas, weights) if family == "poisson" else 0.0
    return _root(family, frame, gammas, weights, c)[: gammas.shape[1]]


def jackknife(estimate, n, step=1e-4):
    """Return the infinitesimal jackknife's standard errors of a function of the rows' weights."""
    base = estimate(np.ones(n))
    moves = [(estimate(1 + step * (np.arange(n) == row)) - base) / step for row in range(n)]
    return np.sqrt(np.sum(np.square(moves), axis=0))

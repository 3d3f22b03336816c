"""Corrected least squares with weights and dummies, in plain NumPy."""

import numpy as np
import pandas as pd

import eivci

X = ["a", "b", "c"]


def full(frame, *further, **options):
    """Fit y on a, b and c with no selection. `further` columns play other parts."""
    named = [options.get(name) for name in ("weights", "absorb", "cluster")]
    used = [column for text in named if isinstance(text, str) for column in text.split(",")]
    options = {"gamma": 0, "method": "full", "sets": False, "draws": 100} | options
    return eivci.fit(frame[list(dict.fromkeys(["y", *X, *used, *further]))], "y", **options)


def corrected(frame, gamma=0.0, weights=None, absorb=(), columns=X):
    """Return the estimates and each row's influence on them. `gamma` is (p, p) or (n, p, p)."""
    n, p = len(frame), len(columns)
    root = np.sqrt(np.ones(n) if weights is None else frame[weights].to_numpy())[:, None]
    dummies = [pd.get_dummies(frame[name]).to_numpy(float) for name in absorb]
    basis, sizes, _ = np.linalg.svd(root * np.hstack([np.ones((n, 1)), *dummies]), False)
    basis = basis[:, sizes > 1e-9 * sizes[0]]
    data = root * frame[[*columns, "y"]].to_numpy()
    data -= basis @ (basis.T @ data)
    z, y = data[:, :-1], data[:, -1]
    left = root[:, 0] ** 2 * (1 - (basis**2).sum(axis=1))
    errors = left[:, None, None] * (gamma * np.eye(p) if np.isscalar(gamma) else gamma)
    inverse = np.linalg.inv(z.T @ z - errors.sum(axis=0))
    beta = inverse @ z.T @ y
    return beta, (z * (y - z @ beta)[:, None] + errors @ beta) @ inverse


def clustered(influence, *labels):
    """Return the covariance matrix from the totals within each combination of the labels."""
    totals = pd.DataFrame(influence).groupby([np.asarray(one) for one in labels]).sum().to_numpy()
    return totals.T @ totals


def errors_of(covariance):
    return np.sqrt(np.diag(covariance))

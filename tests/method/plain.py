"""Textbook estimators, written out for comparison."""

import numpy as np
import pandas as pd
from scipy.stats import binom


def least_squares(x, y, gamma=0, clusters=None):
    """Return corrected least squares with an intercept, and its sandwich standard errors."""
    x, y = np.asarray(x, float), np.asarray(y, float)
    n, p = x.shape
    x, y = x - x.mean(axis=0), y - y.mean()
    gamma = np.diag(np.broadcast_to(gamma, p)) * (n - 1) / n
    inverse = np.linalg.inv(x.T @ x / n - gamma)
    beta = inverse @ x.T @ y / n
    scores = (x * (y - x @ beta)[:, None] + gamma @ beta) @ inverse / n
    if clusters is not None:
        scores = pd.DataFrame(scores).groupby(np.asarray(clusters)).sum().to_numpy()
    return beta, np.linalg.norm(scores, axis=0)


def jackknife(estimate, groups):
    """Return the standard errors from leaving out each group. `estimate` takes a mask of rows."""
    labels = np.unique(groups)
    return np.sqrt(len(labels) - 1) * np.std([estimate(groups != g) for g in labels], axis=0)


def most_misses(runs, rate=0.05):
    """Return the count that a band of this level exceeds once in a thousand studies."""
    return binom.isf(0.001, runs, rate)


def missed(table, truth):
    return (truth < table.band_lower) | (truth > table.band_upper)


def warned(result, *words):
    return any(all(word in warning for word in words) for warning in result.warnings)

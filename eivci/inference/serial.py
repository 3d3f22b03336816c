"""Serial correlation: rows that are like their neighbours in the file, as in a time series."""

import numpy as np

from eivci.arrays import Bools, Floats
from eivci.inference.residual import Residual
from eivci.moments.sparse import Sparse, distinct, spans
from eivci.streaming.windows import mixed

_CLEAR = 3.1
_HARMFUL = 0.1
"""A correlation between consecutive scores that adds a fifth to the variance of their sum."""
_MOST_MISSED = 0.25


def serially_correlated(residual: Residual, v: Sparse, lags: int | None) -> Bools:
    """Return the targets whose own variation v and the residual both persist from row to row.

    With a Newey–West variance over `lags`, only what persists beyond its reach counts.
    """
    moments = residual.moments
    found, values = np.zeros(len(v), bool), moments.variables.values
    if moments.clustering is not None and lags is None:
        return found
    of_residual = float(_lag_one(residual.series[None])[0])
    steps = np.diff(moments.weighting.unweighted(values[residual.response])).round(12)
    # Sorting by the response makes neighbours alike, but leaves the sample what it was.
    by_response = min((steps > 0).mean(), (steps < 0).mean()) < 0.01
    if by_response or of_residual < max(_HARMFUL, _CLEAR / np.sqrt(moments.n)):
        return found
    for part in spans(len(found), min((1 << 21) // moments.n, 64)):
        variables = distinct(v[part].index)
        series = mixed(v[part].dense(variables), values, variables)
        link = np.clip(of_residual * _lag_one(series), 0, 0.999)
        if lags:
            # The share of an autoregressive score's variance that Bartlett's weights miss.
            missed = 2 * link * (1 - link ** (lags + 1)) / ((1 - link**2) * (lags + 1))
            found[part] = missed > _MOST_MISSED
        else:
            found[part] = link > _HARMFUL
    return found


def _lag_one(series: Floats) -> Floats:
    return np.vecdot(series[:, 1:], series[:, :-1]) / np.maximum(np.vecdot(series, series), 1e-300)

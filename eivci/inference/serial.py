"""Serial correlation: rows that are like their neighbours in the file, as in a time series."""

import numpy as np

from eivci.arrays import Bools, Floats
from eivci.inference.residual import Residual
from eivci.moments.sparse import Sparse, distinct, spans

_CLEAR = 3.1
_HARMFUL = 0.1
"""A correlation between consecutive scores that adds a fifth to the variance of their sum."""


def serially_correlated(residual: Residual, v: Sparse) -> Bools:
    """Return the targets whose own variation v and the residual both persist from row to row."""
    moments = residual.moments
    found, values = np.zeros(len(v), bool), moments.variables.values
    if moments.clustering is not None:
        return found
    of_residual = float(_lag_one(residual.series[None])[0])
    steps = np.diff(values[residual.response])
    # Sorting by the response makes neighbours alike, but leaves the sample what it was.
    by_response = min((steps > 0).mean(), (steps < 0).mean()) < 0.01
    if by_response or of_residual < max(_HARMFUL, _CLEAR / np.sqrt(moments.n)):
        return found
    for part in spans(len(found), min((1 << 21) // moments.n, 64)):
        variables = distinct(v[part].index)
        series = v[part].dense(variables) @ values[variables]
        found[part] = of_residual * _lag_one(series) > _HARMFUL
    return found


def _lag_one(series: Floats) -> Floats:
    return np.vecdot(series[:, 1:], series[:, :-1]) / np.maximum(np.vecdot(series, series), 1e-300)

"""Serial correlation: rows that are like their neighbours in the file, as in a time series."""

import numpy as np

from eivci.arrays import Bools, Floats
from eivci.inference.models import Model
from eivci.moments.sparse import distinct, spans

_CLEAR = 3.1
_HARMFUL = 0.1
"""A correlation between consecutive scores that adds a fifth to the variance of their sum."""


def serially_correlated(model: Model) -> Bools:
    """Return the targets whose own variation and the residual both persist from row to row."""
    residual, moments = model.residual, model.residual.moments
    found, values = np.zeros(len(model.v), bool), moments.variables.values
    if moments.clustering is not None:
        return found
    of_residual = float(_lag_one(residual.series[None])[0])
    steps = np.diff(values[residual.response])
    # Sorting by the response makes neighbours alike, but leaves the sample what it was.
    by_response = min((steps > 0).mean(), (steps < 0).mean()) < 0.01
    if by_response or of_residual < max(_HARMFUL, _CLEAR / np.sqrt(moments.n)):
        return found
    for part in spans(len(found), min((1 << 21) // moments.n, 64)):
        v = model.v[part]
        variables = distinct(v.index)
        found[part] = of_residual * _lag_one(v.dense(variables) @ values[variables]) > _HARMFUL
    return found


def _lag_one(series: Floats) -> Floats:
    return np.vecdot(series[:, 1:], series[:, :-1]) / np.maximum(np.vecdot(series, series), 1e-300)

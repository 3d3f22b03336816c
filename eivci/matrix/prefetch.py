"""Guessing the columns that a forward selection will take, where each row of M costs a pass.

Their rows are fetched together. A wrong guess costs time, and changes no result.
"""

import numpy as np

from eivci.core import tuning
from eivci.core.arrays import Floats, Ints
from eivci.matrix.gram import Gram

_POOL = 256
_WINDOW, _PER_WINDOW = 128, 32
"""Markers that lie together are alike, so each stretch of the file gives only its best few."""
_LENIENCE = 0.8
_MOST_GUESSES = 64


def foreseen(
    gram: Gram, response: int, given: Ints, gains: Floats, least_gain: float, wide: bool
) -> Ints:
    """Carry on a selection that has the columns `given`, among those with most to gain now.

    `least_gain` is the share of the residual variance that a column must explain to be taken.
    A `wide` guess is among more columns.
    """
    pool = 4 * _POOL if wide else _POOL
    windows = np.pad(gains, (0, -len(gains) % _WINDOW)).reshape(-1, _WINDOW)
    best = np.argsort(-windows.max(axis=1), kind="stable")[:pool]
    within = np.argsort(-windows[best], axis=1, kind="stable")[:, :_PER_WINDOW]
    likely = (best[:, None] * _WINDOW + within).ravel()
    likely = likely[np.argsort(-windows.ravel()[likely], kind="stable")[:pool]]
    # A column beside the response may matter only once others are in.
    beside = np.arange(max(response - _WINDOW // 2, 0), min(response + _WINDOW // 2, len(gains)))
    likely = np.union1d(likely[likely < len(gains)], beside)
    likely = np.setdiff1d(likely[gains[likely] > 0], given)

    index = np.concatenate([given, likely, [response]])
    products = gram.block(index)
    variance, cross = np.diag(products).copy(), products[-1].copy()
    loadings, guesses = np.zeros((0, len(index))), list[int]()
    for step in range(len(given) + min(_MOST_GUESSES, len(likely))):
        place = step
        if step >= len(given):
            left = cross[:-1] ** 2 / np.where(variance > tuning.OWN_VARIANCE, variance, np.inf)[:-1]
            if left[place := int(left.argmax())] <= _LENIENCE * least_gain * variance[-1]:
                break
            guesses.append(index[place])
        loading = products[place] - loadings[:, place] @ loadings
        loading /= np.sqrt(max(variance[place], tuning.DEPENDENT))
        loadings, variance = np.vstack([loadings, loading]), variance - loading**2
        cross -= loading * loading[-1]
    return np.array(guesses, np.intp)

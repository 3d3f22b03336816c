"""Coefficients that rest on few rows or clusters, such as a treatment given to five schools.

The fit passes close to those units, so their residuals are too small, and the variance that they
give is itself uncertain. As Bell and McCaffrey (2002) do, this scales each unit's score by its
leverage, and takes Satterthwaite's degrees of freedom. The leverage is that along the target's
own variation, which needs no matrix root.
"""

from itertools import pairwise

import numpy as np

from eivci.arrays import Bools, Floats
from eivci.inference.residual import Residual
from eivci.inference.sampling import Units
from eivci.streaming.matrix import Rows, windows

_ABSORBED = 0.02
"""A unit with less of its residual left than this says nothing of its own variance."""


def few_units_variance(
    residual: Residual, units: Units, own: Floats, fitted: Bools, scores: Floats
) -> tuple[Floats, Floats]:
    """Return the variance of each target's total score, and its degrees of freedom.

    `own`, (B, n), is the target's variation given its controls, and `scores` is (B, units).
    `fitted` says whether the target is among the residual's regressors.
    """
    squares = units.totals(own**2)
    # What each unit adds to the variance if errors are of one size and alike within clusters.
    weight = squares + residual.likeness * (units.totals(own) ** 2 - squares)
    total = weight.sum(axis=1, keepdims=True)
    left = 1 - _leverage(residual.basis, units, own, squares, fitted)
    if units.codes is None and (absorbed := residual.moments.weighting.absorbed):
        left -= absorbed.leverage - residual.basis[0] ** 2
    left = np.clip(left, 0, 1)
    others = (total - weight) / np.maximum(squares.sum(axis=1, keepdims=True) - squares, 1e-300)
    # A residual keeps a part of its own error, and takes in a part of the other units'.
    expected = left * (left * weight + (1 - left) * squares * others)
    seen = (left > _ABSORBED) & (expected > 0)
    variance = np.vecdot(scores**2, weight / np.where(seen, expected, np.inf))
    # Units that the fit passes through are taken to be as noisy as the others.
    variance *= total[:, 0] / np.maximum(np.vecdot(weight, seen), 1e-9 * total[:, 0])
    spread = np.minimum(weight / np.maximum(left, 1e-12), total)
    return variance, np.maximum(total[:, 0] ** 2 / np.vecdot(weight, spread), 1)


def _leverage(basis: Rows, units: Units, own: Floats, squares: Floats, fitted: Bools) -> Floats:
    """Return v_g' H v_g / v_g' v_g for each target and unit g, where H is the hat matrix."""
    new = (own - (own @ basis.T) @ basis) * ~fitted[:, None]
    new /= np.maximum(np.linalg.norm(new, axis=1, keepdims=True), 1e-9)
    if units.codes is None:
        parts = (basis[:, rows].T for rows in windows(basis))
        return np.concatenate([np.vecdot(part, part) for part in parts]) + new**2
    along = units.totals(own * new) ** 2
    products, n = np.zeros((len(own), len(basis))), units.n
    for rows in windows(basis):
        codes, cells, own_cells = units.codes[rows], basis[:, rows], own[:, rows]
        edges = np.flatnonzero(np.diff(codes, prepend=-1, append=-1)).tolist()
        for start, stop in pairwise(edges):
            products += own_cells[:, start:stop] @ cells[:, start:stop].T
            # A cluster may go on in the next window.
            if rows.start + stop == n or units.codes[rows.start + stop] != codes[start]:
                along[:, codes[start]] += np.vecdot(products, products)
                products[:] = 0.0
    return along / np.maximum(squares, 1e-300)

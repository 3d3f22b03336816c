"""What fixed effects take from the errors and from the residuals.

A fixed effect is an exact, complete 0/1 column that is in every regression. With two rows for each
firm, the firms' effects take half of the measurement error, and half of each residual's variance.
"""

from dataclasses import dataclass

import numpy as np

from eivci.arrays import Floats, Ints
from eivci.moments.weighting import Weighting
from eivci.streaming.windows import orthonormal_rows


@dataclass(frozen=True)
class FixedEffects:
    index: Ints
    rank: int = 0
    room: Floats | None = None
    """(n,) the share of each row's error that they leave, of what the intercept, or any
    absorbed effects, have left."""
    share: float = 1.0
    """The same for all rows together."""
    variance_factor: float = 1.0
    """What makes a sandwich variance unbiased, absorbed effects included. It is 1 for effects
    nested in the clusters."""


def fixed_effects(
    values: Floats, index: Ints, weighting: Weighting, intercept: bool, codes: Ints | None
) -> FixedEffects:
    """`codes` gives each row's cluster, ascending, or is None for independent rows."""
    n, absorbed = values.shape[1], weighting.absorbed
    if not len(index) and absorbed is None:
        return FixedEffects(index)
    constant = np.tile(weighting.root * n**-0.5, (int(intercept), 1))
    lost = 0.0 if absorbed is None else absorbed.lost_freedom(codes) - 1
    effects, room, share = constant[:0], None, 1.0
    if len(index):
        effects = orthonormal_rows(values, index)[:]
        before = 1 - ((constant**2).sum(axis=0) if absorbed is None else absorbed.leverage)
        room = np.maximum(before - np.vecdot(effects.T, effects.T), 0) / np.maximum(before, 1e-12)
        share = float(np.mean(room * weighting.mass))
        lost += _lost(np.vstack([constant, effects]), codes) - _lost(constant, codes)
    left = max(n - intercept - weighting.taken - len(effects), 1)
    return FixedEffects(index, len(effects), room, share, left / max(left - max(lost, 0), 1))


def _lost(basis: Floats, codes: Ints | None) -> float:
    """Return Σ_g tr(H_g − H_g²): the degrees of freedom that a sandwich variance loses.

    H_g is the hat matrix within unit g. For an effect nested in g it is a projection, and adds 0.
    """
    if codes is None:
        squares = float((np.vecdot(basis.T, basis.T) ** 2).sum())
    else:
        parts = np.split(basis, np.flatnonzero(np.diff(codes)) + 1, axis=1)
        hats = (part @ part.T if len(part) < part.shape[1] else part.T @ part for part in parts)
        squares = sum(float((hat**2).sum()) for hat in hats)
    return len(basis) - squares

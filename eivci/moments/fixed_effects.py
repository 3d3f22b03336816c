"""What fixed effects take from the errors and from the residuals.

A fixed effect is an exact, complete 0/1 column that is in every regression. With two rows for each
firm, the firms' effects take half of the measurement error, and half of each residual's variance.
"""

from dataclasses import dataclass

import numpy as np

from eivci.arrays import Floats, Ints


@dataclass(frozen=True)
class FixedEffects:
    index: Ints
    rank: int = 0
    room: Floats | None = None
    """(n,) the share of each row's error that they leave, beyond what the intercept takes."""
    variance_factor: float = 1.0
    """What makes a sandwich variance unbiased. It is 1 for effects nested in the clusters."""

    @property
    def share(self) -> float:
        """The share of all error that they leave."""
        return 1.0 if self.room is None else float(self.room.mean())


def orthonormal_rows(series: Floats) -> Floats:
    """Return rows of length 1 that span those of `series`, which may depend on each other."""
    sizes, vectors = np.linalg.eigh(series @ series.T)
    kept = sizes > 1e-11 * sizes.max(initial=0)
    return (vectors[:, kept] / np.sqrt(sizes[kept])).T @ series


def fixed_effects(values: Floats, index: Ints, intercept: bool, codes: Ints | None) -> FixedEffects:
    """`codes` gives each row's cluster, ascending, or is None for independent rows."""
    if not len(index):
        return FixedEffects(index)
    n = values.shape[1]
    effects, constant = orthonormal_rows(values[index]), np.full((int(intercept), n), n**-0.5)
    basis = np.vstack([constant, effects])
    room = np.maximum(1 - np.vecdot(basis.T, basis.T), 0) / (1 - intercept / n)
    lost = max(_lost(basis, codes) - _lost(constant, codes), 0)
    left = max(n - len(basis), 1)
    return FixedEffects(index, len(effects), room, left / max(left - lost, 1))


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

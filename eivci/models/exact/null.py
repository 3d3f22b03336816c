"""The regression on the kept columns alone, from which every column's own regression starts."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from eivci.core import tuning
from eivci.core.arrays import Floats
from eivci.core.tuning import TINY
from eivci.models.families.likelihood import expit


@dataclass(frozen=True)
class Null:
    y: Floats
    basis: Floats
    """(k, n) spans the intercept and the kept columns, and is orthonormal under `weights`."""
    residual: Floats
    eta: Floats | None = None
    """A logistic model's linear predictor. A linear model has None."""

    @staticmethod
    def linear(y: Floats, columns: Floats) -> Null:
        """`columns` is (k, n), with any constant among them."""
        basis = _orthonormal(columns, np.ones(len(y)))
        return Null(y, basis, y - basis @ y @ basis)

    @staticmethod
    def logistic(y: Floats, columns: Floats) -> Null | None:
        """Return None if the kept columns separate some rows."""
        basis = _orthonormal(columns, np.full(len(y), 1 / len(y)))
        root = logistic_root(basis, y, np.zeros(len(y)))
        if not root.settled or np.abs(root.step).max() > tuning.DRIFT:
            return None
        chance = expit(root.eta)
        return Null(y, _orthonormal(basis, chance * (1 - chance)), y - chance, root.eta)

    @cached_property
    def weights(self) -> Floats:
        """The slope of each row's mean."""
        return np.ones(len(self.y)) if self.eta is None else expit(self.eta) * expit(-self.eta)

    @cached_property
    def bend(self) -> Floats:
        """The slope of `weights`."""
        return self.weights * (1 - 2 * (self.y - self.residual))


def _orthonormal(columns: Floats, weights: Floats) -> Floats:
    root = np.sqrt(weights)
    scaled = columns * root
    scaled /= np.maximum(np.linalg.norm(scaled, axis=1, keepdims=True), TINY)
    _, sizes, directions = np.linalg.svd(scaled, full_matrices=False)
    return directions[sizes**2 > tuning.DEPENDENT] / root


@dataclass(frozen=True)
class Root:
    beta: Floats
    eta: Floats
    inverse: Floats
    """Of the information matrix."""
    step: Floats
    """Newton's last. Where a coefficient is infinite it never shrinks, though the score does."""
    settled: bool


def logistic_root(columns: Floats, y: Floats, eta: Floats) -> Root:
    """Maximise a logistic likelihood in the coefficients of (k, n) columns, beyond a given eta."""
    beta, reach = np.zeros(len(columns)), tuning.FIRST_REACH
    for _ in range(tuning.MOST_STEPS):
        chance = expit(eta)
        weighted = columns * np.sqrt(chance * (1 - chance))
        information, score = weighted @ weighted.T, columns @ (y - chance)
        information += tuning.RIDGE * np.trace(information) * np.eye(len(beta))
        inverse = np.asarray(np.linalg.inv(information), float)
        move = (step := inverse @ score) @ columns
        share = min(reach / max(np.abs(move).max(), TINY), 1.0)
        beta, eta = beta + share * step, eta + share * move
        if settled := bool(step @ score < tuning.SETTLED):
            break
    return Root(beta, eta, inverse, step, settled)

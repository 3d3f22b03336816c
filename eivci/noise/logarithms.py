"""The error that a logarithm inherits from its column, or a column from its logarithm.

Let w have Gaussian error of variance γ. Then Σ (−γ/2)ᵏ f⁽²ᵏ⁾(w)/k! is unbiased for f at the true
value. Its error has the covariance γ f′ with that of w, and the variance γ f′² − γ² f″²/2 + ….
For the exponential these sums are exact. For the logarithm three terms do, if γ is small beside w².
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from eivci.core.arrays import Floats
from eivci.dataset import Dataset, SharedError
from eivci.dataset.error import observed_mean
from eivci.noise.inherited import row_of_gamma


class Function(NamedTuple):
    """Of a noisy value, (n,) each."""

    unbiased: Floats
    slope: Floats
    variance: Floats


def logarithm(w: Floats, gamma: Floats) -> Function:
    """Return log w."""
    r = gamma / w**2
    return Function(
        np.log(w) + r / 2 + 3 * r**2 / 4, (1 - r - 3 * r**2) / w, r - 5 * r**2 / 2 - 4 * r**3 / 3
    )


def exponential(w: Floats, gamma: Floats) -> Function:
    """Return exp w."""
    value = np.exp(w - gamma / 2)
    return Function(value, value, -(value**2) * np.expm1(-gamma))


def inheriting(data: Dataset, child: int, parent: int, function: Function) -> Dataset:
    """Give a column the error of a function of another, and that function's covariances."""
    errors, shared, weights = row_of_gamma(data, parent), [], data.design.weights
    own = errors[parent]
    # An estimate of γ moves the variance by the function's squared slope.
    luck = (own.unbiased - own.steady + own.influence) * observed_mean(function.slope**2, weights)
    shared.append(SharedError(child, child, function.variance + luck))
    for other, error in errors.items():
        by_row = error.unbiased * function.slope + error.influence * observed_mean(
            function.slope, weights
        )
        gaps = 0 * data.z[:, other] if other < len(data.names) else 0.0
        shared.append(SharedError(min(child, other), max(child, other), by_row + gaps))
    return replace(data, shared=(*data.shared, *shared))

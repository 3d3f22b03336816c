"""The few sums over the rows that give an exact column's estimate and its limits.

There v is the column's residual on the kept ones, and r and w are the residuals and weights of the
null fit.
"""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from eivci.core.arrays import Floats


@dataclass
class Sums:
    """An entry for each column."""

    rows: Floats
    mean: Floats
    estimate: Floats
    slope: Floats
    """Σwv², at the estimate."""
    squares: Floats
    """Of the scores."""
    cubes: Floats
    """Σv³, or in a logistic model the derivative of `slope`."""
    fourths: Floats
    """Σ(wv²)²."""
    persistence: Floats
    above: Floats
    """With `below`: a logistic model's a and b, as in `Estimates.shape`."""
    below: Floats
    status: Floats
    doubtful: Floats
    """Above 0 where the column must be fitted alone."""

    @staticmethod
    def zeros(count: int) -> Sums:
        return Sums(*np.zeros((len(fields(Sums)), count)))

    def __setitem__(self, rows: slice, others: Sums) -> None:
        for name, values in vars(self).items():
            values[rows] = getattr(others, name)

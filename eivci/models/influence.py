"""A model that is defined by its estimates and each row's influence on them.

The design makes the standard errors, the covariances and the bootstrap's draws of those.
"""

from __future__ import annotations

from abc import abstractmethod
from typing import Self

import numpy as np

from eivci.core.arrays import Floats, Ints
from eivci.design.units import Totals
from eivci.inference.estimates import Estimates
from eivci.inference.joint import JointEstimates, covariance_of
from eivci.models import Model
from eivci.models.context import Context


class InfluenceModel(Model):
    """Subclass this, write `solve`, and give the classmethod `family` to a `Request`."""

    def __init__(self, context: Context, response: int) -> None:
        self.context, self.response = context, response

    @classmethod
    def family(cls, context: Context) -> list[Self]:
        """Return a model for each response."""
        return [cls(context, response) for response in context.moments.responses]

    @abstractmethod
    def solve(self, targets: Ints) -> tuple[Floats, Floats]:
        """Return the estimates, (B,), and each row's part in their errors, (B, n)."""

    def _solved(self, targets: Ints) -> tuple[Estimates, Totals]:
        context, units = self.context, self.context.moments.units
        values, influence = self.solve(targets)
        factor = units.correction if context.data.design.clusters else 1.0
        totals = units.signed_totals(influence[:, units.rows] * np.sqrt(factor))
        rows = Estimates.blank(self.response, targets, context.doubts_of(self.response, targets), 0)
        rows.estimate, rows.std_error = values, np.sqrt(totals.variances(floored=True))
        rows.draws = context.multipliers.draws_of(totals)
        return rows, totals

    def estimate(self, targets: Ints) -> Estimates:
        return self._solved(targets)[0]

    def jointly(self, targets: Ints) -> JointEstimates:
        rows, totals = self._solved(targets)
        return JointEstimates(
            rows, covariance_of(totals, np.zeros(1), floored=True), self.context.reference
        )

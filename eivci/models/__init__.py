"""The regression of a response on the covariates.

`Model` is the seam. A model gives estimates with their draws. Statuses of faulty columns,
contrasts, tests, bands, shards and tables are made of those, in the same way for every model.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Protocol, TypeAlias

from eivci.core.arrays import Ints
from eivci.core.outcome import Intercept
from eivci.inference.estimates import Estimates
from eivci.inference.joint import JointEstimates
from eivci.models.context import Context
from eivci.models.scores import Adjustment


class Model(Protocol):
    """One response's regression. A model that subclasses this has the defaults below."""

    context: Context
    response: int
    """Its position among the variables, which is p for the first."""

    def estimate(self, targets: Ints) -> Estimates:
        """Estimate some columns that have no fault. A row must not depend on the other targets."""

    def jointly(self, targets: Ints) -> JointEstimates:
        """Estimate them from one regression, with their covariance matrix."""

    def for_sets(self) -> Model | None:
        """Return the model whose linear fits give sets that speak of this one's coefficients."""
        return None

    def widened(self, members: Ints, lead: int) -> Ints | None:
        """Return a set that linear fits found, with any columns that it needs in this model."""
        return members

    def coefficients(self) -> dict[int, float]:
        """Return the initial fit's coefficients by column, in the data's units."""
        return {}

    def shared_controls(self) -> Ints:
        """Return the variables that every row is adjusted for, but for their own rows."""
        return self.context.moments.keep

    def intercept(self) -> Intercept | None:
        """Return that of the regression on the shared controls, if the model has one."""
        return None

    def warnings(self) -> Iterable[str]:
        """Warn of what the initial fit shows."""
        return ()

    def contradicts_error(self) -> bool:
        """Whether the fit is impossible with as much error as was stated."""
        return False


class Selecting(Model, Protocol):
    """A model that chooses controls for each target, which another model may borrow."""

    every_column: bool
    """Whether all the targets are in one regression, which is that on every column."""

    def adjustment(self, targets: Ints, together: bool) -> Adjustment:
        """Return the targets' controls, which `together` they share."""


Family: TypeAlias = Callable[[Context], Sequence[Model]]
"""Returns a model for each response of a data set. They may share work."""

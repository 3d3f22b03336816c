"""True values of some variables in a random subsample, which allow for error of any kind."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from eivci.core.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Truth:
    """What the data hold of these variables are their *surrogates*."""

    columns: Ints
    values: Floats
    """(n, q) those of the columns."""
    y: Floats | None
    """(n, R) those of the responses, if any has a surrogate."""
    event: Floats | None
    chances: Floats
    """(n,) each validated row's chance of being that, and 0 for the other rows."""

    @property
    def validated(self) -> Bools:
        return self.chances > 0

    @property
    def of_outcome(self) -> bool:
        """Whether a response, or its event, is a surrogate."""
        return self.y is not None or self.event is not None

    def take(self, rows: Ints) -> Truth:
        """Return the true values of some rows."""
        y, event = (None if one is None else one[rows] for one in (self.y, self.event))
        return Truth(self.columns, self.values[rows], y, event, self.chances[rows])

    def of(self, column: int, surrogate: Floats) -> Floats:
        """Return a column's true values, which for an exact one are those in the data."""
        places = np.flatnonzero(self.columns == column)
        return self.values[:, places[0]] if len(places) else surrogate

    def with_column(self, column: int, values: Floats) -> Truth:
        """Add the true values of a column that was computed from surrogates."""
        return replace(
            self,
            columns=np.append(self.columns, column),
            values=np.column_stack([self.values, values]),
        )

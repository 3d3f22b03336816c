"""Parts of a whole that are all in every regression.

Their centred logs add up to 0, so one part is left out of the regressions. Any multiple of that
relation may be added to a vector of coefficients, and the one that makes them add up to 0 is meant.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from eivci.core.arrays import Floats, Ints
from eivci.dataset.error import Error
from eivci.matrix.sparse import Sparse, distinct
from eivci.moments.collinearity import TightGroup


@dataclass(frozen=True)
class Closure:
    parts: Ints
    """The last is the one left out."""
    scale: Floats
    """(q,) their units per standard unit."""

    @property
    def _centring(self) -> Floats:
        """(q, q) what takes coefficients in standard units to those that add up to 0."""
        return np.eye(len(self.parts)) - np.outer(self.scale, 1 / self.scale) / len(self.parts)

    def readout(self) -> TightGroup:
        """Return how each part's coefficient is read from those of the others."""
        weights, none = self._centring, self.parts[:0]
        weights[:, -1] = 0.0
        return TightGroup(self.parts, weights, none, none)

    def centred(self, error: Error) -> Error:
        """Return the error of the centred logs, given that of the logs.

        Its influences stay those of the logs, and so need coefficients that add up to 0.
        """
        rows = self._centring.T @ (before := error.rows(self.parts))
        rows[:, self.parts] = rows[:, self.parts] @ self._centring
        change = rows - before
        change[:, self.parts] = np.triu(change[:, self.parts])
        part, other = np.nonzero(change)
        return error.plus(np.column_stack([self.parts[part], other]), change[part, other])

    def spread(self, variables: Ints, vectors: Floats) -> tuple[Ints, Floats]:
        """Return (…, variables) coefficients so that they add up to 0, and their variables."""
        wider = np.union1d(variables, self.parts)
        found, own = np.zeros((*vectors.shape[:-1], len(wider))), np.searchsorted(wider, self.parts)
        found[..., np.searchsorted(wider, variables)] = vectors
        found[..., own] = found[..., own] @ self._centring.T
        return wider, found

    def adding_up(self, vectors: Sparse) -> Sparse:
        """Return the same for sparse vectors, whose first variables stay first."""
        variables = distinct(vectors.index)
        wider, values = self.spread(variables, vectors.dense(variables))
        order = np.argsort(wider != vectors.index[:, :1], axis=1, kind="stable")
        return replace(vectors, index=wider[order], value=np.take_along_axis(values, order, 1))

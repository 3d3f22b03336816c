"""How the rows were sampled: what each weighs, and which of them depend on each other.

`Design` is the seam. The statistical code sees only its `Units`, whose totals it squares.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Protocol

import numpy as np

from eivci.core.arrays import Floats, Ints
from eivci.design.units import Units


class Design(Protocol):
    """A frozen dataclass, since shards compare its fields. `designs.Independent` is the base."""

    @property
    def weights(self) -> Floats | None:
        """(n,) sampling weights, finite and not negative, on any scale."""

    @property
    def copies(self) -> Floats | None:
        """(n,) how many identical rows each stands for, if any were repeated.

        `weights` has it too.
        """

    @property
    def clusters(self) -> tuple[Ints, ...]:
        """For each way of clustering, (n,) codes from 0. The way with fewest clusters is first."""

    @property
    def reach(self) -> int | None:
        """How many rows apart the variance allows for serial correlation. None is any number."""

    @property
    def units(self) -> Units:
        """What the variance of a sum over the rows is made of."""

    def take(self, rows: Ints) -> Design:
        """Return the design of some of the rows."""

    def weighted(self, weights: Floats | None) -> Design:
        """Return the same design with other weights."""

    def places(self, rows: Ints) -> tuple[int, Ints]:
        """Return how many multipliers the bootstrap draws, and those that go to `take(rows)`."""

    def describe(self) -> dict[str, int | None]:
        """Return its entries in the run record."""

    def cautions(self, weights: Floats) -> Iterator[str]:
        """Warn of too few units. `weights` have a mean of 1, and are in the order of `units`."""

    def correlations(self, series: Floats, variance: float) -> Floats:
        """Estimate how a series with this true variance is correlated from row to row."""

    def correlated(self, correlations: Floats, series: Floats) -> Floats:
        """Multiply (B, n) series by the correlation matrix of the rows."""

    def simulate(self, correlations: Floats, rng: np.random.Generator) -> Floats:
        """Draw a Gaussian series of variance 1 with such correlations."""

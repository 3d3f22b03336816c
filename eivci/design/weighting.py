"""How much each row counts in the moments, given sampling weights and absorbed fixed effects.

Each variable is held as √w times its residual on the absorbed effects, so that M is a plain Gram
matrix. A row with leverage h then brings the share w(1 − h) of its measurement error into M.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, overload

import numpy as np

from eivci.core.arrays import Floats, Ints
from eivci.design import Design
from eivci.matrix import Matrix, orthonormal_rows

if TYPE_CHECKING:
    from eivci.design.absorbing import AbsorbedEffects


@dataclass(frozen=True)
class Weighting:
    weights: Floats
    """(n,) with a mean of 1."""
    weighted: bool = False
    absorbed: AbsorbedEffects | None = None
    copies: Floats | float = 1.0
    """How many independent rows each stands for."""

    @property
    def plain(self) -> bool:
        """Whether every row counts alike."""
        return not self.weighted and self.absorbed is None

    @cached_property
    def root(self) -> Floats:
        """(n,) √w, which is also the intercept's series."""
        return np.sqrt(self.weights)

    @cached_property
    def design_effect(self) -> float:
        """Kish's factor, by which uneven weights raise the variance of a mean."""
        return float(self.weights @ (self.weights / self.copies)) / len(self.weights)

    @cached_property
    def steadiness(self) -> float:
        """The share of the effective rows that a sandwich variance rests on, as it sums w²."""
        squares = self.weights**2
        return min(
            self.design_effect**3 * len(squares) / float(squares @ (squares / self.copies**3)), 1.0
        )

    @property
    def taken(self) -> int:
        """The degrees of freedom that the absorbed effects take, besides the intercept's."""
        return 0 if self.absorbed is None else self.absorbed.rank - 1

    @cached_property
    def _kept(self) -> Floats:
        return self.weights * (
            1 - (0 if self.absorbed is None else self.absorbed.leverage) / self.copies
        )

    @cached_property
    def error_share(self) -> float:
        """The share of the error that the absorbed effects leave, beyond the intercept's part."""
        if self.absorbed is None:
            return 1.0
        return float(self._kept.mean()) / (1 - self.design_effect / len(self.weights))

    @cached_property
    def mass(self) -> Floats:
        """(n,) w(1 − h), scaled to a mean of 1: each row's expected part in the moments."""
        return self._kept / self._kept.mean()

    def spread(self, mean: Floats, rows: slice) -> Floats:
        """Return (B, rows), or (B, 1) if all are equal: the rows' expected parts in B means."""
        return mean[:, None] if self.plain else np.outer(mean, self.mass[rows])

    def counts(self, seen: Matrix) -> Floats:
        """Return the total weight of the rows that each series of marks has."""
        if self.weighted or not isinstance(seen, np.ndarray):
            return seen @ self.weights
        return seen.sum(axis=-1).astype(float)

    def weighed(self, series: Floats) -> Floats:
        """Remove the absorbed effects from standardised series and multiply by √w, in place."""
        if self.absorbed is not None:
            self.absorbed.remove(series)
        if self.weighted:
            series *= self.root
        return series

    @overload
    def unweighted(self, series: Floats) -> Floats: ...

    @overload
    def unweighted(self, series: Matrix) -> Matrix: ...

    def unweighted(self, series: Matrix) -> Matrix:
        """Return series without their factor √w."""
        return series / self.root if self.weighted else series


def weighting_of(design: Design, absorbed: Collection[Ints]) -> Weighting:
    """Return the weighting of the rows in the order of the design's units. No weight is 0."""
    rows, weights, weighted = design.units.rows, np.ones(design.units.n), design.weights is not None
    if design.weights is not None:
        weights = design.weights[rows] / design.weights.max()
        weights /= weights.mean()
    copies = 1.0 if design.copies is None else design.copies[rows]
    if not absorbed:
        return Weighting(weights, weighted, None, copies)
    from eivci.design.absorbing import AbsorbedEffects

    return Weighting(
        weights, weighted, AbsorbedEffects([codes[rows] for codes in absorbed], weights), copies
    )


@dataclass(frozen=True)
class FixedEffects:
    """The exact, complete 0/1 columns that are in every regression.

    With two rows for each firm, the firms' effects take half of the measurement error, and half of
    each residual's variance.
    """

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
    values: Matrix, index: Ints, weighting: Weighting, intercept: bool, codes: Ints | None
) -> FixedEffects:
    """`codes` gives each row's cluster, ascending, or is None for independent rows."""
    n, absorbed, copies = values.shape[1], weighting.absorbed, weighting.copies
    if not len(index) and absorbed is None:
        return FixedEffects(index)
    constant = np.tile(weighting.root * n**-0.5, (int(intercept), 1))
    lost = 0.0 if absorbed is None else absorbed.lost_freedom(codes) - 1
    effects, room, share = constant[:0], None, 1.0
    if len(index):
        effects = orthonormal_rows(values, index)[:]
        before = 1 - ((constant**2).sum(axis=0) if absorbed is None else absorbed.leverage) / copies
        room = np.maximum(before - np.vecdot(effects.T, effects.T) / copies, 0) / np.maximum(
            before, 1e-12
        )
        share = float(np.mean(room * weighting.mass))
        lost += _lost(np.vstack([constant, effects]), codes) - _lost(constant, codes)
    left = max(n * float(np.mean(copies)) - intercept - weighting.taken - len(effects), 1)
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

"""Removing the fixed effects of factors with many levels, such as firms and years, with no dummies.

The factor with most levels is removed exactly, by its weighted means. The effects of the others
then solve a much smaller system, the Schur complement S = D'WD − N' diag(1/W_g) N, where D holds
their indicators, W the weights, and N their weighted counts within each level g of the first.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from eivci.core import tuning
from eivci.core.arrays import Floats, Ints, spans
from eivci.errors import EivciError


class AbsorbedEffects:
    """The projection on some factors' indicators. Each factor has codes from 0, all in use."""

    def __init__(self, factors: Sequence[Ints], weights: Floats) -> None:
        self._factors = sorted(factors, key=lambda codes: -int(codes.max()))
        self._weights, (first, *others) = weights, self._factors
        self._totals = np.bincount(first, weights)
        self._first = _indicators([first], weights)
        self.rank = len(self._totals)
        """The degrees of freedom that the effects take, the intercept's included."""
        self.leverage: Floats = weights / self._totals[first]
        """(n,) the share of each row's own error that they fit."""
        self._inverse: Floats | None = None
        if others:
            self._prepare_others(others)

    def _prepare_others(self, others: list[Ints]) -> None:
        self._others = _indicators(others, np.ones(len(self._weights)))
        counts = self._first.T @ self._others
        self._means = sparse.csr_array(sparse.diags_array(1 / self._totals) @ counts)
        self._counts = sparse.csr_array(counts.T)
        self._own = sparse.csr_array(self._others.T @ _indicators(others, self._weights))
        if self._own.shape[0] <= tuning.DIRECT_LEVELS:
            root = self._own.diagonal() ** -0.5
            schur = (self._own - self._counts @ self._means).toarray() * np.outer(root, root)
            sizes, vectors = np.linalg.eigh(schur)
            vectors, sizes = vectors[:, sizes > 1e-10] * root[:, None], sizes[sizes > 1e-10]
            self._inverse, rank = vectors / sizes @ vectors.T, len(sizes)
        else:
            rank = _further_rank(self._factors)
        self.leverage = np.minimum(self.leverage + self._further_leverage(rank), 1)
        self.rank += rank

    def _further_leverage(self, rank: int) -> Floats:
        """Return w_i (d_i − m_g)' S⁻¹ (d_i − m_g), where m_g is the mean of d in the row's level.

        If that is too dear, the known total, the rank, is shared out as in a balanced panel.
        """
        if self._inverse is None or np.prod(self._means.shape) > tuning.LEVERAGE_CELLS:
            rough = self._weights * (self._others @ (1 / self._own.diagonal()))
            rough *= 1 - self.leverage
            return rough * rank / max(rough.sum(), 1e-300)
        first, levels = self._factors[0], self._others.indices.reshape(len(self._weights), -1).T
        mixed = self._means @ self._inverse
        form = self._means.multiply(mixed).sum(axis=1)[first]
        for level in levels:
            form += self._inverse[level, levels].sum(axis=0) - 2 * mixed[first, level]
        return self._weights * form

    def remove(self, values: Floats) -> None:
        """Replace each row of `values`, (variables, n), by its residual, in place."""
        first = self._factors[0]
        for part in spans(len(values), (1 << 23) // values.shape[1]):
            block = values[part]
            means = np.array([self._first.T @ series for series in block]) / self._totals
            if len(self._factors) > 1:
                sums = np.array([self._others.T @ (series * self._weights) for series in block])
                effects = self._solve(sums.T - self._counts @ means.T)
                means -= (self._means @ effects).T
                for series, effect in zip(block, effects.T, strict=True):
                    series -= self._others @ effect
            for series, mean in zip(block, means, strict=True):
                series -= mean[first]

    def _solve(self, sums: Floats) -> Floats:
        """Solve S x = sums for each column, directly or by preconditioned conjugate gradients."""
        if self._inverse is not None:
            return self._inverse @ sums
        diagonal, effects = self._own.diagonal()[:, None], np.zeros_like(sums)
        rest, direction = sums, sums / diagonal
        size = (rest * direction).sum(axis=0)
        # The variables have a mean square of 1, so their total weight sets the scale.
        enough = tuning.ABSORBING_TOLERANCE**2 * self._totals.sum()
        for _ in range(tuning.ABSORBING_STEPS):
            if not (active := size > enough).any():
                return effects
            image = self._own @ direction - self._counts @ (self._means @ direction)
            step = active * size / np.maximum((direction * image).sum(axis=0), 1e-300)
            effects += step * direction
            rest = rest - step * image
            before, size = size, (rest * rest / diagonal).sum(axis=0)
            direction = rest / diagonal + active * size / np.maximum(before, 1e-300) * direction
        raise EivciError(
            "The effects in `absorb` could not be told apart, as few rows link the levels of one "
            "factor to those of another. Absorb fewer factors, or merge their rare levels."
        )

    def lost_freedom(self, clusters: Ints | None) -> float:
        """Return Σ_g tr(H_g − H_g²): the degrees of freedom that a sandwich variance loses.

        H_g is the hat matrix within cluster g. A factor nested in the clusters loses none. With
        clusters, each further factor is counted alone, in proportion to the rank that it adds.
        """
        if clusters is None:
            return float(self.leverage @ (1 - self.leverage))
        by_cluster = _indicators([clusters], self._weights)
        lost, levels = [], []
        for codes in self._factors:
            totals = np.bincount(codes, self._weights)
            shares = _indicators([codes], 1 / totals[codes]).T @ by_cluster
            lost.append(len(totals) - float(shares.data @ shares.data))
            levels.append(len(totals))
        return lost[0] + sum(lost[1:]) * (self.rank - levels[0]) / max(sum(levels[1:]), 1)


def _indicators(factors: Sequence[Ints], entries: Floats) -> sparse.csr_array:
    """Return the sparse (n, levels) indicators of some factors, side by side, times `entries`."""
    starts = np.cumsum([0, *(int(codes.max()) + 1 for codes in factors)])
    columns = (np.column_stack(factors) + starts[:-1]).ravel()
    rows = np.arange(len(entries) + 1) * len(factors)
    shape = len(entries), starts[-1]
    return sparse.csr_array((np.repeat(entries, len(factors)), columns, rows), shape=shape)


def _further_rank(factors: Sequence[Ints]) -> int:
    """Count the levels after the first factor, less one for each group of connected levels.

    That is exact for two factors (Abowd, Creecy and Kramarz 2002), and an upper bound for more.
    """
    from scipy.sparse.csgraph import connected_components

    ones, rank = np.ones(len(factors[0])), 0
    for place, codes in enumerate(factors[1:], 1):
        pairs = (_indicators([earlier, codes], ones) for earlier in factors[:place])
        groups = max(connected_components(pair.T @ pair, directed=False)[0] for pair in pairs)
        rank += int(codes.max()) + 1 - groups
    return rank

"""The estimating equations of the linear model, and their sums of squares over the units.

With u = e_y − β and v = e_j − μʲ, the score is ψ_i = v'G_i u. Its slope in β_j is −v'G_i e_j, so
the estimate and the scores at the estimate both follow from forms of G_i at the initial fit.
"""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from eivci.core import tuning
from eivci.core.arrays import Bools, Floats, Ints, spans
from eivci.core.resources import block_cells
from eivci.design.units import Chunk, Units
from eivci.inference.bootstrap import Multipliers
from eivci.matrix import Matrix, mixed, orthonormal_rows, windows
from eivci.matrix.sparse import PAD, Contrasts, Forms, Sparse
from eivci.moments.corrected import Moments
from eivci.selection.refit import fuller_weight

_TARGETS_AT_ONCE = 64
"""Targets per dense product. Their supports are merged, so a larger group wastes arithmetic."""
_HELD_CELLS = 1 << 23


@dataclass(frozen=True)
class Residual:
    """One regression of a response, as u = e_response − β, with the response first."""

    moments: Moments
    u: Sparse
    intercept: bool
    status: int = 0
    alike: "Residual | None" = None
    """Another fit on the same regressors, whose `basis` serves this one too."""

    @property
    def response(self) -> int:
        return int(self.u.index[0, 0])

    @cached_property
    def series(self) -> Floats:
        """(n,) u'z_i."""
        return self.moments.series(self.u)

    @cached_property
    def variance(self) -> float:
        """u'Mu."""
        return float(self.series @ self.series) / self.moments.n

    @cached_property
    def skewness(self) -> float:
        return (
            float(np.mean(self.series**2 * self.series))
            / max(self.variance, tuning.DEPENDENT) ** 1.5
        )

    @cached_property
    def kurtosis(self) -> float:
        """Beyond that of the normal distribution."""
        return float(np.mean((self.series**2) ** 2)) / max(self.variance, tuning.DEPENDENT) ** 2 - 3

    @cached_property
    def _likenesses(self) -> Floats:
        return self.moments.design_effects.likeness_of(self.series[None])

    @property
    def likeness(self) -> float:
        """The correlation of two residuals in one cluster."""
        return float(self._likenesses[0, :1].sum())

    @cached_property
    def design_effect(self) -> Floats:
        """(P,) the factor by which clusters raise the variance of each variable's score."""
        return self.moments.design_effects.of(self._likenesses)[0]

    @cached_property
    def unshrunk(self) -> tuple[float, float]:
        """The variance of the errors, and their covariance within a cluster, before the fit.

        Regressors that vary between clusters take more from the residuals' cluster totals than
        their number suggests. This solves for the two figures that would leave what is seen.
        """
        clusters, n = self.moments.units.ways[0], self.moments.n
        sizes, totals = np.bincount(clusters), np.bincount(clusters, self.series)
        spans = np.zeros((len(self.basis), len(sizes)))
        for rows in windows(self.basis):
            starts = np.flatnonzero(np.diff(codes := clusters[rows], prepend=-1))
            spans[:, codes[starts]] += np.add.reduceat(self.basis[:, rows], starts, axis=1)
        taken = np.vecdot(spans.T, spans.T)
        between, squares = n - taken.sum(), ((spans @ spans.T) ** 2).sum()
        matrix = np.array(
            [[n - len(spans), between], [between, sizes @ sizes - 2 * sizes @ taken + squares]]
        )
        # With an effect for each cluster, or one row in each, there is no covariance to find.
        if np.linalg.det(matrix) > 1e-6 * matrix[0, 0] * (sizes @ sizes):
            own, shared = np.linalg.solve(matrix, np.array([n * self.variance, totals @ totals]))
            if shared > 0:
                return float(max(own, 0) + shared), float(shared)
        return self.variance, 0.0

    @cached_property
    def basis(self) -> Matrix:
        """Orthonormal rows that span the intercept and the regressors."""
        if self.alike is not None:
            return self.alike.basis
        regressors, n = self.u.index[0, 1:], self.moments.n
        constant = np.tile(self.moments.weighting.root * n**-0.5, (int(self.intercept), 1))
        return orthonormal_rows(
            self.moments.variables.values, regressors[regressors != PAD], constant
        )


class Scores:
    """The estimating equations of some targets, for one response. Arrays have an entry per target.

    `v` holds each target's residual on its controls, and `weight` the a of its moments M − aD.
    With `joint`, the residuals of the response are taken after the controls too have followed the
    target's step. Otherwise only the target's own coefficient moves, as in the paper.
    """

    def __init__(self, residual: Residual, v: Sparse, weight: Floats, joint: bool) -> None:
        self._residual, self.joint, moments = residual, joint, residual.moments
        self.weight = weight
        # Overlapping units need a group's scores all at once, so their groups may have to be small.
        least = 4 if moments.units.overlapping else 32
        self._v, size = v, min(_TARGETS_AT_ONCE, max(block_cells(_HELD_CELLS) // moments.n, least))
        self._groups = [
            (group, moments.contrasts(residual.u, v[group])) for group in spans(len(v), size)
        ]
        self._deviations, (plain, exact) = [], np.empty((2, 3, len(v)))
        # The response's own a stands for the targets', so that their grouping changes nothing.
        of_response = float(fuller_weight(moments, residual.u.index[:, 1:])[0])
        shared = 1.0 if weight[0] == 1 else of_response
        self.variance_factor = np.ones(len(v))
        for group, contrasts in self._groups:
            products, corrected = moments.blocks(contrasts.variables)
            self.variance_factor[group] = moments.gaps.variance_factor(contrasts, products)
            self._deviations.append(moments.deviations(contrasts, products, shared))
            plain[:, group], exact[:, group] = contrasts.forms(products), contrasts.forms(corrected)

        self.corrected_residual = float(contrasts.u @ corrected @ contrasts.u)
        """u'Gu."""
        self.mean, self.slope, _ = plain - weight * (plain - exact)
        """The mean score at the initial fit, and Σ̂_j."""
        self.own = plain[2]
        """v'Mv: the observed variation that the target has of its own."""
        self.identified = (self.slope > tuning.DEPENDENT / 10) & (self.own > tuning.DEPENDENT)
        self.step = self.mean / np.where(self.identified, self.slope, np.inf)
        """From the initial coefficient to the estimate."""

    def add_up(self, multipliers: Multipliers | None = None, floored: bool = True) -> "Sums":
        """Return the scores' sums of squares, and their bootstrap draws if there are multipliers.

        `floored` is as for `Totals.variances`.
        """
        sums, units = Sums(len(self.mean)), self._residual.moments.units
        blocks = self._pass_over_units(units, sums)
        if multipliers is not None and units.overlapping is None:
            sums.draws = multipliers.standard_draws(blocks)
        deque(blocks, maxlen=0)
        if units.overlapping is not None:
            self._allow_for_overlap(units, multipliers, floored, sums)
        if self._residual.moments.estimated_noise is not None:
            self._add_estimated_noise(sums)
        for group, contrasts in self._groups if units.fractions is not None else ():
            spared = self._spared_error(contrasts, self._at_estimates(contrasts, group))
            for total in sums.outside, sums.score, sums.initial:
                total[group] += np.diag(spared)
            sums.curvature[group] += np.diag(self._spared_error(contrasts, contrasts.v))
        return sums

    def _spared_error(self, contrasts: Contrasts, u: Floats) -> Floats:
        """Return the covariance of the total scores that measurement error alone would make.

        Each row counts by its sampling fraction, which is what the design took from that too. With
        a = v'z and b = u'z, a row has b² v'Γv + a² u'Γu + 2ab v'Γu − v'Γv u'Γu − (v'Γu)².
        """
        moments, v = self._residual.moments, contrasts.v
        fractions, weights = moments.units.fractions, moments.weighting.weights
        assert fractions is not None
        error, values = moments.error.block(contrasts.variables), moments.variables.values
        a, b = (
            mixed(one, values, contrasts.variables) * np.sqrt(fractions * weights) for one in (v, u)
        )
        vv, uu, vu = v @ error @ v.T, u @ error @ u.T, v @ error @ u.T
        crossed = b @ a.T * vu
        found = b @ b.T * vv + a @ a.T * uu + crossed + crossed.T
        found -= fractions @ weights**2 * (vv * uu + vu * vu.T)
        if moments.error.estimated:
            slopes = v[:, :, None] * u[:, None]
            luck = moments.error.influence_along(contrasts.variables, slopes)
            found += luck * fractions @ luck.T
        return found + np.diag(np.maximum(-np.diag(found), 0))

    def _pass_over_units(self, units: Units, sums: "Sums") -> Iterator[Floats]:
        """Fill in the sums, and yield the units' scores a block at a time, never holding all."""
        likeness = self._residual.likeness
        for chunk in units.chunks():
            block = np.empty((len(self.mean), chunk.size))
            for group, (score, moved, curvature, total, own, cubes) in self._by_unit(chunk):
                sums.initial[group] += np.vecdot(score, score)
                sums.curvature[group] += np.vecdot(curvature, curvature)
                sums.own[group] += np.vecdot(own, own)
                sums.cubes[group] += cubes.sum(axis=1)
                if units.codes is not None:
                    crossed = total**2 - own
                    sums.crossed[group] += crossed.sum(axis=1)
                    own += likeness * crossed
                    sums.weights[group] += np.vecdot(own, own)
                np.subtract(score, moved, out=block[group])
                sums.correlation[group] += np.vecdot(block[group], curvature)
            sums.score += np.vecdot(block, block)
            yield block
        sums.correlation /= np.sqrt(np.maximum(sums.score * sums.curvature, 1e-300))
        if units.codes is None:
            sums.weights = sums.own

    def _allow_for_overlap(
        self, units: Units, multipliers: Multipliers | None, floored: bool, sums: "Sums"
    ) -> None:
        """Replace the variances and draws of independent units by those of dependent ones."""
        n, draws = self._residual.moments.n, []
        for (group, _), deviations in zip(self._groups, self._deviations, strict=True):
            at = self._by_row(deviations, self.step[group, None])
            parts = [at(rows)[:3] for rows in spans(n, 4 * tuning.CHUNK)]
            initial, moved, curvature = (np.hstack(form) for form in zip(*parts, strict=True))
            sums.initial[group] = units.signed_totals(initial).variances(floored)
            sums.curvature[group] = units.signed_totals(curvature).variances(floored)
            totals = units.signed_totals(initial - moved)
            apart, sums.score[group] = sums.score[group] + 1e-300, totals.variances(floored)
            sums.design_effect[group] = sums.score[group] / apart
            if multipliers is not None:
                draws.append(multipliers.draws_of(totals))
        if draws:
            sums.draws = np.vstack(draws)

    def _at_estimates(self, contrasts: Contrasts, group: slice) -> Floats:
        """Return u after each target's step, (B, variables)."""
        moving = contrasts.v if self.joint else np.arange(len(contrasts.u)) == contrasts.j[:, None]
        return contrasts.u - self.step[group, None] * moving

    def _add_estimated_noise(self, sums: "Sums") -> None:
        moments = self._residual.moments
        noise = moments.estimated_noise
        assert noise is not None
        for group, contrasts in self._groups:
            given = contrasts.variables, moments.n * moments.error.block(contrasts.variables)
            v, initial = contrasts.v, np.broadcast_to(contrasts.u, contrasts.v.shape)
            variance, sums.unsteady[group] = noise.variance(
                *given, v, self._at_estimates(contrasts, group)
            )
            if not noise.in_scores:
                sums.outside[group] = variance
                sums.score[group] += variance
                sums.initial[group] += noise.variance(*given, v, initial)[0]
                sums.curvature[group] += (of_slope := noise.variance(*given, v, v)[0])
                sums.sampled[group] = 1 - of_slope / np.maximum(sums.curvature[group], 1e-300)
                sums.correlation[group] *= np.sqrt(
                    1 - variance / np.maximum(sums.score[group], 1e-300)
                )

    def outside_covariance(self) -> Floats:
        """Return the (B, B) covariance of the mean scores that the units' totals lack."""
        moments, found = self._residual.moments, np.zeros((len(self.mean),) * 2)
        noise, contrasts = moments.estimated_noise, moments.contrasts(self._residual.u, self._v)
        u = self._at_estimates(contrasts, slice(None))
        if noise is not None and not noise.in_scores:
            error = moments.error.block(contrasts.variables)
            found += noise.covariance(contrasts.variables, error, contrasts.v, u)
        if moments.units.fractions is not None:
            found += self._spared_error(contrasts, u) / moments.n**2
        return found

    def by_row(self) -> Floats:
        """Return the scores at the estimates, (targets, n)."""
        return self.of_units(Units(self._residual.moments.n))

    def of_units(self, units: Units) -> Floats:
        """Return the scores at the estimates, (targets, units)."""
        return np.hstack(
            [
                np.vstack([score - moved for _, (score, moved, *_) in self._by_unit(chunk)])
                for chunk in units.chunks()
            ]
        )

    def _by_unit(self, chunk: Chunk) -> Iterator[tuple[slice, Forms]]:
        """Yield totals of the score, its change over the step, v'(G_i − G)v, and v'z_i's powers."""
        for (group, _), deviations in zip(self._groups, self._deviations, strict=True):
            yield group, chunk.totals(self._by_row(deviations, self.step[group, None]))

    def _by_row(
        self, deviations: Callable[[slice], Forms], step: Floats
    ) -> Callable[[slice], Forms]:
        def at(rows: slice) -> Forms:
            score, slope, curvature, vx = deviations(rows)
            moved = np.multiply(curvature if self.joint else slope, step, out=slope)
            squares = vx * vx
            return score, moved, curvature, vx, squares, vx * squares

        return at


class Sums:
    """Sums of squares over the units, by target."""

    def __init__(self, count: int) -> None:
        self.score = np.zeros(count)
        """Of the centred scores at the estimate."""
        self.initial = np.zeros(count)
        """Of the centred scores at the initial fit."""
        self.curvature = np.zeros(count)
        """Of v'(G_i − G)v: the influence on Σ̂_j, once μ̂ʲ is counted as estimated too."""
        self.sampled = np.ones(count)
        """The share of `curvature` that does not come from another study's estimate of Γ."""
        self.correlation = np.zeros(count)
        """Not squares: that of the score at the estimate with this part of its slope."""
        self.own = np.zeros(count)
        """Of (v'z_i)²."""
        self.cubes = np.zeros(count)
        """Not squares: the sum of (v'z_i)³."""
        self.crossed = np.zeros(count)
        """Not squares: the sum of v'z_i × v'z_l over the pairs of rows in one cluster."""
        self.weights = np.zeros(count)
        """Of the units' parts in the variance, were errors of one size and alike in clusters."""
        self.design_effect = np.ones(count)
        """Not squares: `score` over what independent, unstratified units would give."""
        self.outside = np.zeros(count)
        """The part of `score` that the units' totals lack, as from another study's Γ."""
        self.unsteady = np.zeros(count)
        """Satterthwaite's term for the part of `score` that comes from any estimate of Γ."""
        self.draws: Floats = np.zeros((count, 0))
        """Not squares: the scores times the multipliers, (B, draws), scaled to a variance of 1."""


@dataclass(frozen=True)
class Adjustment:
    """The regressions that Step 3 takes. Each field but `residual` has an entry per target."""

    residual: Residual
    targets: Ints
    v: Sparse
    """The target's residual on its controls."""
    weight: Floats
    """The a of the moments M − aD."""
    status: Ints
    named: Ints
    """How many controls were in the regression whatever the data said, besides fixed effects."""
    selected: Ints
    """How many were selected, for the response or for the target."""
    search: Floats
    """The factor on the variance for having selected them."""
    price: Floats
    """A further factor, for those that were chosen by how far they move the estimate."""

    def __getitem__(self, rows: Ints | Bools | slice) -> "Adjustment":
        return Adjustment(
            self.residual, *(getattr(self, one.name)[rows] for one in fields(self)[1:])
        )

"""Step 1 for the sets, which also tries near-copies together.

Two that matter only by their difference lower the residual little alone, so that forward selection
passes both over. Each column is therefore scored jointly with its nearest neighbours.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from eivci.core import tuning
from eivci.core.arrays import Bools, Floats, Ints
from eivci.models.context import Context
from eivci.models.scores import Residual
from eivci.moments.corrected import Moments
from eivci.selection.fits import Controls, level
from eivci.selection.forward import Stepwise
from eivci.selection.near_copies import NearCopies

_STEPS_AT_ONCE = 8


@dataclass(frozen=True)
class _Step:
    worth: float
    """Twice the gain in log likelihood, less the price of the search."""
    columns: Ints


class JointSearch:
    """Carries one regression on from where forward selection stopped, on M."""

    def __init__(
        self, moments: Moments, near: NearCopies, controls: Controls, response: int, candidates: int
    ) -> None:
        self._moments, self._response, self._candidates = moments, response, candidates
        self._index, self._kept = near.index, controls.index
        self._loadings, self._totals = controls.loadings, controls.totals.copy()
        own = np.array([response])
        self._cross = moments.gram.rows(own)[0] - self._loadings[:, response] @ self._loadings
        self._open = np.isfinite(controls.variance)
        self._open[response] = False
        self._variance = 1 - np.vecdot(self._loadings.T, self._loadings.T)
        self._blocks = near.products.copy()
        for loading in self._loadings:
            self._partial(loading)
        self._differences = near.differences[near.once]
        self._chosen: list[int] = []

    def extend(self, chosen: Ints, limit: int) -> Ints:
        """Return `chosen` and what joint steps add to it, fewer than `limit` columns in all."""
        self._moments.gram.hold(chosen)
        for column in chosen.tolist():
            self._add(column)
        total, best, size, idle = 0.0, 0.0, len(chosen), 0
        # A step that does not pay may uncover one that pays for both.
        while idle <= tuning.PATIENCE and self._cross[self._response] > tuning.DEPENDENT:
            step, *others = self._best_steps()
            if not len(step.columns) or len(self._chosen) + len(step.columns) >= limit:
                break
            if self._moments.gram.lacks(step.columns).any():
                self._moments.gram.hold(np.concatenate([one.columns for one in (step, *others)]))
            for column in step.columns.tolist():
                self._add(column)
            total, idle = total + step.worth, idle + 1
            if total > best:
                best, size, idle = total, len(self._chosen), 0
        return self._pruned(self._chosen[:size], len(chosen))

    def _partial(self, loading: Floats) -> None:
        within = loading[self._index]
        self._blocks -= within[:, :, None] * within[:, None, :]

    def _add(self, column: int) -> None:
        self._open[column] = False
        self._chosen.append(column)
        if self._variance[column] <= tuning.DEPENDENT:
            return
        loading = self._moments.gram.rows(np.array([column]))[0]
        loading -= self._loadings[:, column] @ self._loadings
        pivot = np.sqrt(loading[column])
        loading /= pivot
        self._loadings = np.vstack([self._loadings, loading])
        self._totals -= np.outer(loading, self._totals[column] / pivot)
        self._cross -= loading * loading[self._response]
        self._variance -= loading**2
        self._partial(loading)

    def _best_steps(self) -> list[_Step]:
        """Return the best step, then the next best, whose rows of M may be fetched with it."""
        moments, index, residual = self._moments, self._index, self._cross[self._response]
        rows = moments.effective_rows - len(self._loadings) - 2
        effects = moments.design_effects
        effect = effects.of(effects.likeness(self._totals[[self._response]], np.array([residual])))[
            0
        ]
        # Far fewer columns lie beside a chosen one than elsewhere, so less evidence will do there.
        beside = np.isin(index, self._chosen).any(axis=1)
        near = np.zeros(len(self._cross), bool)
        near[index[beside]] = True
        usual = level(self._candidates) ** 2
        lower = min(level(max(int(near.sum()), 2)) ** 2, usual)
        free = self._open & (self._variance > tuning.OWN_VARIANCE)

        ahead, others = moments.gram.capacity > 0, list[_Step]()

        def step(gain: Floats, members: Ints, used: Bools, price: Floats | float) -> _Step:
            sizes = used.sum(axis=1)
            evidence = -(rows - sizes / 2) * np.log(np.maximum(1 - gain / residual, 1e-12))
            worth = np.where(sizes > 0, evidence / effect[members].max(axis=1) - price, -np.inf)
            best = (worth >= worth.max() - (1 - tuning.TIE) * (1 + abs(worth.max()))).argmax()
            for other in (
                np.argpartition(-worth, min(_STEPS_AT_ONCE, len(worth) - 1))[:_STEPS_AT_ONCE]
                if ahead
                else ()
            ):
                others.append(_Step(float(worth[other]), members[other][used[other]]))
            return _Step(float(worth[best]), members[best][used[best]])

        gains = self._cross**2 / np.where(free, self._variance, np.inf)
        steps = [
            step(gains, np.arange(len(free))[:, None], free[:, None], np.where(near, lower, usual))
        ]
        if len(index):
            start = np.zeros(len(index)), np.zeros(index.shape, bool)
            for gain, used in _subsets(self._blocks, self._cross[index], free[index], *start, 0):
                prices = np.where(beside, lower, usual) + np.take(
                    tuning.SURCHARGE, used.sum(axis=1)
                )
                steps.append(step(gain, index, used, prices))
        if len(self._differences):
            # Small differences are few in most data, and then they too need less evidence.
            members, price = (
                self._differences.index,
                level(tuning.RARITY * len(self._differences)) ** 2,
            )
            gains = np.vecdot(self._differences.value, self._cross[members]) ** 2
            gains *= (members != self._response).all(axis=1)
            steps.append(step(gains, members, free[members], price))
        others.sort(key=lambda one: -one.worth)
        return [max(steps, key=lambda one: round(one.worth, 7)), *others[:_STEPS_AT_ONCE]]

    def _pruned(self, chosen: list[int], settled: int) -> Ints:
        """Drop, one at a time, the added columns that came along with a step and do nothing."""
        while len(chosen) > settled:
            index = np.array([*self._kept, *chosen, self._response])
            products = self._moments.gram.block(index)
            precision = np.linalg.inv(products + 1e-12 * np.eye(len(index)))
            partial = precision[-1] ** 2 / np.diag(precision) / precision[-1, -1]
            added = partial[len(self._kept) + settled : -1]
            if added.min() * (self._moments.effective_rows - len(index)) >= tuning.KEPT:
                break
            del chosen[settled + int(added.argmin())]
        return np.array(chosen, np.intp)


def _subsets(
    blocks: Floats, cross: Floats, free: Bools, gain: Floats, used: Bools, first: int
) -> Iterator[tuple[Floats, Bools]]:
    """Yield what each subset of a neighbourhood with its lead explains, and its new members."""
    for place in range(first, blocks.shape[1]) if first else [0]:
        new = free[:, place] & (blocks[:, place, place] > tuning.OWN_VARIANCE)
        pivot = np.where(new, blocks[:, place, place], np.inf)
        grown = gain + cross[:, place] ** 2 / pivot, used.copy()
        grown[1][:, place] = new
        if first:
            yield grown
        if place + 1 < blocks.shape[1]:
            along = blocks[:, :, place] / pivot[:, None]
            left = blocks - along[:, :, None] * blocks[:, None, place]
            yield from _subsets(
                left, cross - along * cross[:, place, None], free, *grown, place + 1
            )


def residual_for_sets(context: Context, response: int) -> Residual:
    """Select among the columns alone, whatever the method.

    A component can take in the effect of a stretch of near-copies, which sets are to find.
    """
    moments = context.moments
    moments = replace(moments, keep=np.setdiff1d(moments.keep, moments.components.index))
    candidates = int(moments.usable.sum())

    def extend(controls: Controls, chosen: Ints, limit: int) -> Ints:
        return JointSearch(moments, context.near, controls, response, candidates).extend(
            chosen, limit
        )

    fits = Stepwise(moments, candidates).fit_extended(response, extend)
    u = fits.coefficients.residuals(np.array([response]))
    return Residual(context.moments, u, context.settings.intercept, int(fits.status[0]))

"""Growing a set from a selected column, until no few columns outside it explain its signal.

Were all the effects outside the set, the columns that have them would be such an explanation.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist

import numpy as np

from eivci.checks.sample import serially_correlated
from eivci.core import tuning
from eivci.core.arrays import Floats, Ints
from eivci.design.units import Units
from eivci.inference.reference import Reference, reference_for
from eivci.matrix.sparse import PAD, Sparse
from eivci.models.context import Context
from eivci.models.scores import Residual, Scores, Sums
from eivci.selection.refit import fuller_weight
from eivci.sets.explanations import Explanations, closest_columns
from eivci.sets.partial import Partial, Signal, signal_of

_MOST_KEPT_CELLS = 1 << 18


@dataclass(frozen=True)
class Grown:
    members: Ints
    """Variables, ascending."""
    lead: int
    p_value: float
    """The least α at which the set would be reported."""
    effect: tuple[float, float, float] = (math.nan,) * 3
    """The lead's estimate, standard error and p-value given the other leads, search ignored."""


def bar_for(alpha: float, tests: float) -> float:
    return -NormalDist().inv_cdf(alpha / tests)


def tests_among(columns: int) -> int:
    """Two tails for each column take half of α. The other half is for explanations not found."""
    return 4 * columns


class Growth:
    """`selected` may join a signal, and `fixed` are controls throughout."""

    def __init__(self, context: Context, residual: Residual, selected: Ints, fixed: Ints) -> None:
        self._context, self._residual = context, residual
        self._moments = context.moments.near(residual.u.index[0])
        self._selected, self._fixed = selected, fixed
        self._weight = float(fuller_weight(context.moments, residual.u.index[:, 1:])[0])
        self._tried: set[frozenset[int]] = set()

    def from_column(self, column: int) -> "Claim | None":
        """Return the clear signal of a selected column, or None if it has none that is new."""
        moments, parts = self._moments, [column]
        closeness = np.abs(moments.gram.entries(np.array([column]), self._selected[None])[0])
        order = np.argsort(-closeness.round(9), kind="stable")
        nearest = [
            k for k in self._selected[order[closeness[order] >= tuning.SET_NEAREST]] if k != column
        ]
        # Two selected near-copies each take the other's evidence, and have it only together.
        while frozenset(parts) not in self._tried:
            self._tried.add(frozenset(parts))
            controls = np.concatenate([self._fixed, np.setdiff1d(self._selected, parts)])
            make = functools.partial(Partial, moments, self._weight, controls)
            claim = Claim(self._context, self._residual, make, np.array(parts), bool(nearest))
            if claim.clear:
                claim.shrink()
                return claim
            if not nearest or len(parts) == tuning.SET_PARTS:
                break
            parts.append(nearest.pop(0))
        return None


class Claim:
    """That the mean t of `parts` holds an effect, given the other selected columns.

    A `paired` signal is correlated with one of those. Step 1 may then have picked the two together,
    from many more pairs than there are columns, so it must be clearer to begin with.
    """

    def __init__(
        self,
        context: Context,
        residual: Residual,
        make: Callable[[], Partial],
        parts: Ints,
        paired: bool,
    ) -> None:
        self._context, self._residual, self._make, self._parts = context, residual, make, parts
        moments, partial = context.moments, self._partial
        with_y = partial.rows(Sparse(np.array([[residual.response]]), np.ones((1, 1))))[0, 0]
        self._t = Sparse(parts[None], np.where(with_y[parts] < 0, -1.0, 1.0)[None] / len(parts))
        signal, self._controls = self._signal, partial.controls
        self._single = signal.evidence(partial.floor, partial.freedom)
        further = len(parts) - 1 + (signal.own[1, 0, 0, 0] < tuning.SET_CONTRAST)
        self._tests = tests_among(int(moments.usable.sum())) * tuning.SET_COMBINATIONS**further
        self._bar = bar_for(context.settings.alpha, self._tests)
        self._first_tests = self._tests * tuning.SET_COMBINATIONS**paired

    @cached_property
    def _partial(self) -> Partial:
        return self._make()

    @cached_property
    def _signal(self) -> Signal:
        return signal_of(self._partial, self._t, self._residual.response)

    def shrink(self) -> None:
        """With very many columns, let go of what only `grow` needs. It is made again then."""
        if self._partial.slopes.size > _MOST_KEPT_CELLS:
            del self._partial, self._signal

    @cached_property
    def _alone(self) -> tuple[float, float]:
        """The evidence with no explanation, and the factor on its spread."""
        [evidence], [factor] = self._robust(np.array([PAD]))
        return evidence, factor

    @property
    def clear(self) -> bool:
        bar = bar_for(self._context.settings.alpha, self._first_tests)
        return bool(self._single[PAD] >= bar and self._alone[0] >= bar)

    def may_reach(self, columns: Ints) -> bool:
        """Whether the set could hold one of `columns`: a part, or one that weakens the signal.

        A column that leaves nearly all of a strong signal by itself explains none of it.
        """
        if np.isin(self._parts, columns).any():
            return True
        (alone, factor), left = self._alone, self._single[columns].min(initial=np.inf)
        weak = min(left / factor, alone) < tuning.SET_STRONG * self._bar
        return bool(weak or left < tuning.SET_UNTOUCHED * self._single[PAD])

    def _among_others(self) -> Floats | None:
        """Return the evidence that each other column leaves, or None if too many explain it."""
        single = np.where(self._context.moments.usable, self._single, np.inf)
        single[self._parts] = single[self._controls] = np.inf
        return single if (single < self._bar).sum() < tuning.LARGEST_SET else None

    def rows_wanted(self) -> Ints:
        """Return the rows of M that `grow` will ask for, so that they can be fetched together."""
        single = self._among_others()
        return self._parts[:0] if single is None else closest_columns(single)[1]

    def grow(self, selected: int) -> Grown | None:
        """Return the set, or None if it would be too large. `selected` counts Step 1's columns."""
        if (single := self._among_others()) is None:
            return None
        tried, (alone, factor) = np.isfinite(single), self._alone
        left = single / factor
        close = np.flatnonzero((single >= self._bar) & (left < tuning.SET_CHECKED * self._bar))
        close = close[np.argsort(single[close].round(6), kind="stable")[: tuning.LARGEST_SET]]
        if len(close):
            left[close] = self._robust(close)[0]
        outside = tried & (left >= self._bar)

        # What α is divided by for one column, for two, for three, and for the best fit.
        faint = bool(alone < tuning.SET_FAINT * self._bar)
        divisors = np.minimum([self._tests, tuning.SET_PAIR, 1, tuning.SET_FIT[faint]], self._tests)
        bars = factor * np.array([bar_for(self._context.settings.alpha, d) for d in divisors[1:]])
        explanations = Explanations(
            self._partial, self._signal, single, selected, tuning.SET_FALSE_DISCOVERIES[faint]
        )
        while (
            len(members := np.union1d(self._parts, np.flatnonzero(tried & ~outside)))
            <= tuning.LARGEST_SET
        ):
            outcome = explanations.search(outside, bars)
            if not len(outcome.blocking):
                least = [left[outside].min(initial=alone), *(e / factor for e in outcome.evidence)]
                tails = np.array([math.erfc(size / math.sqrt(2)) / 2 for size in (alone, *least)])
                p_value = float((tails * [self._first_tests, *divisors]).max())
                gains = self._signal.gains()[members]
                lead = members[(gains >= tuning.TIE * gains.max()).argmax()]
                return Grown(members, int(lead), p_value)
            outside[outcome.blocking] = False
        return None

    def _robust(self, columns: Ints) -> tuple[Floats, Floats]:
        """Judge the evidence that each of `columns` leaves by the scores. PAD is no column."""
        partial, t, count = self._partial, self._t, len(columns)
        slopes = self._signal.slopes(partial.floor)[0, columns]
        on_controls = partial.slopes[:, columns].T * slopes[:, None]
        on_controls -= partial.slopes[:, t.index[0]] @ t.value[0]
        v = Sparse(
            np.column_stack([np.tile([*t.index[0], *partial.controls], (count, 1)), columns]),
            np.column_stack([np.tile(t.value, (count, 1)), on_controls, -slopes]),
        )
        return robust_evidence(self._context, self._residual, v, self._single[columns])


def robust_evidence(
    context: Context, residual: Residual, v: Sparse, evidence: Floats
) -> tuple[Floats, Floats]:
    """Return the evidence for each residual v of the signal, and the factors on its spread.

    `residual` is that of Step 1, which has fitted the signal.
    """
    units, worth = context.moments.units, residual.moments.effective_rows
    n, sizes = units.n, np.maximum(evidence, 0)
    scores = Scores(residual, v, np.zeros(len(v)), joint=True)
    own, variance = (
        np.maximum(scores.own, tuning.DEPENDENT),
        max(residual.variance, tuning.DEPENDENT),
    )
    # This step puts the signal back into the residual, as it would be there if it were chance.
    scores.step = -np.sqrt(np.expm1(np.minimum(sizes**2 / worth, 30)) * variance / own)
    sums = scores.add_up()
    rows = (n * own) ** 2 / np.maximum(sums.own, 1e-300)
    factors = _spread_factors(residual, units, scores, sums, rows)
    skewness = np.maximum(sums.cubes / (n * own) ** 1.5 * residual.skewness, 1e-6)
    kurtosis = residual.kurtosis
    if context.settings.family != "linear":
        # A count's variance and kurtosis follow from its skewness, which is allowed for below.
        factors = np.sqrt(np.maximum(factors**2 - skewness * sizes, 1))
        kurtosis -= residual.skewness**2
    reach = context.reach
    serial = serially_correlated(residual.moments, residual.response, residual.series, v, reach)
    sizes *= (rows > tuning.SET_FEWEST_ROWS) * ~serial / factors

    # A score that rests on few rows has the tails of the residuals: those of t with its kurtosis.
    freedom = 4 + 6 * rows / max(kurtosis, 1e-6)
    sizes = Reference(None).to_normal(sizes * np.sqrt(freedom / (freedom - 2)), freedom)
    if sums.unsteady.any():
        steadiness = sums.score**2 / np.maximum(sums.unsteady, 1e-7 * sums.score**2 + 1e-300)
        sizes = Reference(None).to_normal(sizes, np.maximum(steadiness, 1))
    # Wilson and Hilferty's cube root allows for skewed scores, as of a rare marker and a binary y.
    sizes = np.minimum(sizes, 6 / skewness * (np.cbrt(1 + skewness * sizes / 2) - 1) + skewness / 6)
    return reference_for(units).to_normal(sizes), factors


def _spread_factors(
    residual: Residual, units: Units, scores: Scores, sums: Sums, rows: Floats
) -> Floats:
    """Return the sandwich standard errors over the Gaussian ones, and at least 1.

    They take in uneven errors, clusters, gaps and an estimated Γ. A fit passes close to the rows
    that made a chance signal, so the sandwich is taken without the signal too. That one also grows
    with a real effect in a rare marker, and counts only as far as the errors can be uneven: by
    Cauchy and Schwarz, as far as the kurtoses of v and of the residual allow.
    """
    n, own, variance = units.n, scores.own, max(residual.variance, tuning.DEPENDENT)
    fitted = sums.initial / (own * variance + scores.mean**2 + 1e-300)
    with_signal = variance + scores.step * (scores.step * own - 2 * scores.mean)
    chance = sums.score / (own * with_signal + (scores.mean - scores.step * own) ** 2 + 1e-300)
    if units.codes is None and residual.moments.weighting.plain and not sums.outside.any():
        kurtosis = max(residual.kurtosis - 2 * np.sqrt(24 / n), 0)
        chance = np.minimum(chance, n + n * np.sqrt(np.maximum(n / rows - 1, 0) * kurtosis / 3))
    ratios = np.maximum(fitted, chance) / n * units.count / max(units.count - 1, 1)
    if not (moments := residual.moments).weighting.plain:
        # The Gaussian evidence counts the effective rows, and has allowed for that much already.
        ratios *= moments.fixed.variance_factor * moments.effective_rows / n
    return np.sqrt(np.maximum(ratios * scores.variance_factor, 1))

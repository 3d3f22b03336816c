"""Centring and scaling the variables, and finding those that have only one value."""

import numpy as np

from eivci.core import tuning
from eivci.core.arrays import Bools, Floats, Ints
from eivci.design.weighting import Weighting
from eivci.matrix import Variables


class Standardizing:
    """Gives each variable a mean of 0, if there is an intercept, and a mean square of 1."""

    def __init__(self, weighting: Weighting, intercept: bool) -> None:
        self._weighting, self._intercept = weighting, intercept
        self._single: set[int] = set()
        """With absorbed effects: the variables that may have been computed in single precision."""
        self.root, self.absorbs = weighting.root, weighting.absorbed is not None

    def weighed(self, block: Floats) -> Floats:
        return self._weighting.weighed(block)

    def centre(self, block: Floats, variables: Variables, part: slice) -> Bools | None:
        low, high, seen = block.min(axis=1), block.max(axis=1), None
        if np.isnan(low).any():
            seen = ~np.isnan(block)
            variables.counts[part] = seen.sum(axis=1)
            low, high = (np.nan_to_num(f.reduce(block, axis=1)) for f in (np.fmin, np.fmax))
        counts, constant = variables.counts[part], _constant(block, low, high)
        if seen is not None:
            np.copyto(block, 0.0, where=~seen)
        if self.absorbs:
            self._single.update((part.start + np.flatnonzero(_may_be_single(block))).tolist())
        # A power of two brings any magnitude near 1 without rounding, so squares cannot overflow.
        peak = np.maximum(np.abs(low), np.abs(high))
        unit = np.ldexp(1.0, np.clip(np.frexp(peak)[1], -1000, 1000))
        block *= 1 / unit[:, None]
        if self._intercept:
            means = self._means(block, seen, counts)
            block -= means[:, None]
            variables.centre[part] = means * unit
            if seen is not None:
                block *= seen
        block[(counts < tuning.FEWEST_VALUES) | (constant & self._intercept)] = 0.0
        size = np.sqrt(np.vecdot(block, block) / block.shape[1])
        variables.constant[part], variables.varied[part] = constant, size > 0
        size[size == 0] = 1.0
        block *= 1 / size[:, None]
        variables.spread[part], variables.peak[part] = unit * size, 1 / size
        return seen

    def _means(self, block: Floats, seen: Bools | None, counts: Ints) -> Floats:
        if not self._weighting.weighted:
            return block.sum(axis=1) / np.maximum(counts, 1)
        totals = block.shape[1] if seen is None else seen @ self._weighting.weights
        return block @ self._weighting.weights / np.maximum(totals, 1e-300)

    def weigh(self, block: Floats, variables: Variables, part: slice) -> None:
        if self._weighting.plain:
            return
        self._weighting.weighed(block)
        size = np.sqrt(np.vecdot(block, block) / block.shape[1])
        single = [row in self._single for row in range(len(variables.peak))[part]]
        rounding = np.where(single, tuning.SINGLE_ROUNDING, 1e-14)
        lost = size < np.maximum(tuning.SWALLOWED, rounding * variables.peak[part])
        variables.constant[part] |= lost & variables.varied[part]
        variables.varied[part] &= ~lost
        block[lost], size[lost] = 0.0, 1.0
        block *= 1 / size[:, None]
        variables.spread[part] *= size
        variables.peak[part] /= size


def _constant(block: Floats, low: Floats, high: Floats) -> Bools:
    """Return which rows have one value, or differ only as rounded arithmetic makes them.

    An end time less a start time gives a few values that lie some steps of a binary grid apart.
    The step is that of the times, so it can be far larger than the result's own precision.
    """
    half_range, peak = high / 2 - low / 2, np.maximum(np.abs(low), np.abs(high))
    constant = half_range <= 1e-15 * peak / 2
    narrow = (half_range < tuning.NARROW_RANGE) & ((half_range <= 1e-5 * peak) | (peak < 1e-9))
    for row in np.flatnonzero(narrow & ~constant):
        levels = np.unique(block[row][~np.isnan(block[row])])
        if len(levels) <= min(tuning.ROUNDED_LEVELS, block.shape[1] // 2):
            steps = np.ldexp(np.frexp(np.diff(levels))[0], tuning.GRID_BITS)
            constant[row] = half_range[row] <= 1e-10 * peak[row] or not (steps % 1).any()
    step = tuning.SINGLE_ROUNDING * peak
    for row in np.flatnonzero((half_range <= 4 * step) & ~constant):
        levels = np.unique(block[row][~np.isnan(block[row])])
        constant[row] = np.diff(levels).min() > step[row] / 4 and _may_be_single(levels[None])[0]
    return constant


def _may_be_single(block: Floats) -> Bools:
    """Return which rows hold what single precision gives, or prints. Whole numbers are exact."""
    values = block[:, :64]
    with np.errstate(all="ignore"):
        digits = values * 10 ** (8 - np.floor(np.log10(np.abs(values))))
        short = (np.abs(digits - np.rint(digits)) < 1e-6) | (values == values.astype(np.float32))
    return short.all(axis=1) & (values % 1 != 0).any(axis=1)

"""Whether a column is the response again: the same, edited or transformed."""

from enum import IntEnum

import numpy as np

from eivci.core.arrays import Floats, Ints

_LONGEST_LAG = 60
_CLOSE = 0.9
"""The correlation, of values or of ranks, from which a column may be the response disguised."""


class Likeness(IntEnum):
    """What a column is to the response, closest first."""

    SAME = 0
    DERIVED = 1
    """The same but for a few edits, or a monotone transform such as its log or standard score."""
    CLOSE = 2
    """Highly correlated, for no reason that can be seen."""
    OTHER = 3
    """Another variable. The response's past and future are among those."""


def likeness(x: Floats, y: Floats) -> Likeness:
    """Compare a column with the response in the rows that have both. Each is (n,), with NaN."""
    agreement = _agreement(x, y)
    if agreement == 1:
        return Likeness.SAME
    # A series that only rises is a monotone function of its own past, so lags are tried first.
    for lag in range(1, min(_LONGEST_LAG, len(y) // 4) + 1):
        lagged = max(_agreement(x[lag:], y[:-lag]), _agreement(x[:-lag], y[lag:]))
        if lagged > max(agreement, 0.99):
            return Likeness.OTHER
    x, y = _observed(x, y)
    if len(y) < 3:
        return Likeness.DERIVED
    if x.min() == x.max() or y.min() == y.max():
        return Likeness.OTHER
    # Columns of few values agree often by chance, so edits count against that, as in Cohen's κ.
    chance = _chance_agreement(x, y)
    if 1 - agreement < (1 - chance) / 2 or _is_monotone(x, y) or _is_monotone(-x, y):
        return Likeness.DERIVED
    pairs = ((x / np.abs(x).max(), y / np.abs(y).max()), (_ranks(x), _ranks(y)))
    close = any(abs(np.corrcoef(*pair)[0, 1]) > _CLOSE for pair in pairs)
    return Likeness.CLOSE if close else Likeness.OTHER


def likeness_of_labels(codes: Ints, y: Floats) -> Likeness:
    """The same for a column with text, coded from 0 with -1 for gaps: do its labels give y?"""
    both = (codes >= 0) & ~np.isnan(y)
    of_label = np.zeros(codes.max() + 1)
    of_label[codes[both]] = y[both]
    return Likeness.DERIVED if np.array_equal(of_label[codes[both]], y[both]) else Likeness.OTHER


def _observed(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    both = ~(np.isnan(x) | np.isnan(y))
    return x[both], y[both]


def _agreement(x: Floats, y: Floats) -> float:
    """Return the share of rows in which the two are equal, to single precision."""
    x, y = _observed(x, y)
    return float(np.count_nonzero(np.abs(x - y) <= 2e-7 * np.abs(y)) / max(len(y), 1))


def _chance_agreement(x: Floats, y: Floats) -> float:
    x = np.sort(x)
    return float((np.searchsorted(x, y, "right") - np.searchsorted(x, y)).mean() / len(x))


def _is_monotone(x: Floats, y: Floats) -> bool:
    """Whether y never falls where x rises."""
    ordered = y[np.lexsort((y, x))]
    return bool((ordered[1:] >= ordered[:-1]).all())


def _ranks(x: Floats) -> Floats:
    _, inverse, counts = np.unique(x, return_inverse=True, return_counts=True)
    return np.asarray(np.cumsum(counts) - counts / 2, np.float64)[inverse]

"""The distribution that a statistic is compared with: the normal one, or Student's t."""

import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from eivci.core import tuning
from eivci.core.arrays import Floats
from eivci.design.units import Units


@dataclass(frozen=True)
class Reference:
    """`freedom` is None for the normal distribution.

    Where a method takes `own`, that has degrees of freedom for single rows, and NaN for the rest.
    """

    freedom: float | None

    def p_values(self, sizes: Floats, own: Floats | None = None) -> Floats:
        """Return two-sided tail areas of |statistic|, which stay exact far out."""
        if self.freedom is not None and self.freedom < tuning.SERIES_FREEDOM:
            found = _tails(self.freedom, sizes)
        else:
            found = _normal_tails(self.to_normal(sizes))
        if own is not None:
            many = own >= tuning.EXACT_SERIES_FREEDOM
            found[many] = _normal_tails(_hill(own[many], sizes[many]))
            if (few := own < tuning.EXACT_SERIES_FREEDOM).any():
                found[few] = _tails(own[few], sizes[few])
        return found

    def to_normal(self, sizes: Floats, own: Floats | None = None) -> Floats:
        """Return the normal values with the same tail areas."""
        if self.freedom is None:
            found = sizes.copy()
        elif self.freedom >= tuning.SERIES_FREEDOM:
            found = _hill(self.freedom, sizes)
        else:
            found = _normal_values(_tails(self.freedom, sizes))
        if own is not None and (rows := ~np.isnan(own)).any():
            many = rows & (own >= tuning.SERIES_FREEDOM)
            found[many] = _hill(own[many], sizes[many])
            if (few := rows & ~many).any():
                found[few] = _normal_values(_tails(own[few], sizes[few]))
        return found

    def from_normal(self, size: float) -> float:
        if self.freedom is None:
            return size
        if self.freedom < tuning.SERIES_FREEDOM:
            return float(_quantiles(self.freedom, math.erfc(size / math.sqrt(2))))
        return float(_inverse_hill(np.array(self.freedom), size, 12))

    def critical(self, alpha: float) -> float:
        """Return the two-sided critical value."""
        return self.from_normal(-NormalDist().inv_cdf(alpha / 2))

    def matching(self, critical: float, own: Floats) -> Floats:
        """Return each row's critical value with the tail area that `critical` has here."""
        found = np.full(len(own), critical)
        if (many := own >= tuning.EXACT_SERIES_FREEDOM).any():
            found[many] = _inverse_hill(
                own[many], float(self.to_normal(np.array([critical]))[0]), 4
            )
        if (few := own < tuning.EXACT_SERIES_FREEDOM).any():
            found[few] = _quantiles(own[few], float(self.p_values(np.array([critical]))[0]))
        return found


def alarm_bound(tests: int) -> float:
    """Return the |z| at which a check warns, if it makes this many tests."""
    return Reference(None).critical(tuning.FALSE_ALARM / max(tests, 1))


def reference_for(units: Units, most: float = math.inf) -> Reference:
    """Return Student's t on the design's degrees of freedom, and on no more than `most`."""
    freedom = min(units.freedom, most)
    return Reference(None if math.isinf(freedom) else freedom)


def _hill(freedom: float | Floats, sizes: Floats) -> Floats:
    """Normalise t by the series of Hill (1970). Tail areas keep six digits out to t = 8."""
    a = freedom - 0.5
    b, y = 48 * a * a, a * np.log1p(np.minimum(sizes, 1e150) ** 2 / freedom)
    higher = (((-0.4 * y - 3.3) * y - 24) * y - 85.5) / (0.8 * y * y + 100 + b)
    return ((higher + y + 3) / b + 1) * np.sqrt(y)


def _inverse_hill(freedom: Floats, size: float, steps: int) -> Floats:
    """The series' first term can be inverted, and the others are small corrections to it."""
    first = np.full(freedom.shape, size)
    for _ in range(steps):
        value = np.sqrt(freedom * np.expm1(first**2 / (freedom - 0.5)))
        first *= size / np.maximum(_hill(freedom, value), 1e-300)
    return value


def _normal_tails(sizes: Floats) -> Floats:
    return np.array([math.erfc(size) for size in (sizes / math.sqrt(2)).tolist()])


def _tails(freedom: float | Floats, sizes: Floats) -> Floats:
    from scipy.special import stdtr

    return 2 * stdtr(freedom, -sizes)


def _quantiles(freedom: float | Floats, tails: float) -> Floats:
    from scipy.special import stdtrit

    return -stdtrit(freedom, tails / 2)


def _normal_values(tails: Floats) -> Floats:
    from scipy.special import ndtri

    return -ndtri(tails / 2)

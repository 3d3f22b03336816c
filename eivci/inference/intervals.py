"""Intervals, the band and p-values over all targets, from the joined piece."""

import numpy as np

from eivci.core.arrays import Columns, Floats
from eivci.core.statuses import STATUSES, flagged
from eivci.inference import bootstrap
from eivci.inference.reference import Reference


def intervals(piece: Columns, n: int, reference: Reference, alpha: float) -> tuple[Columns, float]:
    """Return the result's columns from `estimate` on, and the band's critical value.

    A row with degrees of freedom of its own gets the limits that have the same tail areas.
    """
    estimate, freedom = piece["estimate"], piece["freedom"]
    tested = ~np.isnan(estimate)
    count = max(int(tested.sum()), 1)
    std_error = np.where(tested, piece["std_error"], np.inf)
    statistic = estimate / std_error

    sizes = sizes_at_zero(statistic, shape := piece["shape"])
    normal, raw = reference.to_normal(sizes, freedom), reference.p_values(sizes, freedom)
    order = np.flatnonzero(tested)[np.lexsort((-sizes[tested], -normal[tested]))]
    raw = raw[order]
    # Holm's bound is always valid, and lets a p-value fall below 1/draws.
    holm = np.minimum(raw * np.arange(len(raw), 0, -1), 1)
    stepped = np.clip(bootstrap.step_down(piece, normal[order]), raw, holm)
    false_discovery = np.minimum(raw * count / np.arange(1, len(raw) + 1), 1)

    def placed(values: Floats) -> Floats:
        column = np.ones(len(estimate))
        column[order] = values
        return column

    pointwise, bonferroni = reference.critical(alpha), reference.critical(alpha / count)
    drawn = reference.from_normal(min(bootstrap.quantile(piece, alpha), 30.0))
    critical = min(max(drawn, pointwise), bonferroni)
    interval, band = (
        reach(reference.matching(c, freedom), shape) * std_error for c in (pointwise, critical)
    )
    centre = np.where(tested, estimate, 0.0)
    status = np.maximum(piece["status"], flagged(np.isinf(interval.max(axis=0)), "weak"))
    columns: Columns = {
        "estimate": estimate,
        "sigma": std_error * np.sqrt(n),
        "std_error": std_error,
        "statistic": statistic,
        "p_value": placed(raw),
        "p_adjusted": placed(np.maximum.accumulate(stepped)),
        "q_value": placed(np.minimum.accumulate(false_discovery[::-1])[::-1]),
        "ci_lower": centre - interval[1],
        "ci_upper": centre + interval[0],
        "band_lower": centre - band[1],
        "band_upper": centre + band[0],
        "strength": piece["strength"],
        "status": np.array(list(STATUSES), object)[status],
    }
    return columns, critical


def reach(critical: Floats, shape: Floats) -> Floats:
    """Return (2, B): how many standard errors above and below the estimate the score test rejects.

    That is the first x with x² = critical² (1 + 2ax + cx²), and infinite if there is none.
    """
    lean = critical * shape.T[:2]
    square = lean**2 + 1 - critical**2 * shape[:, 2]
    divisor = np.where(square >= 0, np.sqrt(np.abs(square)) - lean, 0.0)
    return np.divide(critical, divisor, out=np.full(lean.shape, np.inf), where=divisor > 0)


def sizes_at_zero(statistic: Floats, shape: Floats) -> Floats:
    """Return the least critical value at which each interval holds 0, given estimate/std_error."""
    lean, size = np.where(statistic > 0, shape[:, 1], shape[:, 0]), np.abs(statistic)
    # Where the variance first falls, the score's statistic peaks at x = −1/a.
    size = np.minimum(size, 1 / np.maximum(-lean, 1e-100))
    return size / np.sqrt(np.maximum(1 + size * (2 * lean + shape[:, 2] * size), 1e-12))


def edges(piece: Columns, table: Columns) -> Columns:
    """Return `source` and `target` as positions, `partial_correlation` and `p_adjusted`.

    The partial correlation is the geometric mean of the two coefficients, which is exact in the
    population. Where only one is at hand, or their signs differ, it comes from the more
    significant one and the corrected residual variances.
    """
    response, target, estimate = piece["response"], piece["target"], table["estimate"]
    size = int(max(response.max(initial=0), target.max(initial=0))) + 1
    found = np.flatnonzero((table["band_lower"] > 0) | (table["band_upper"] < 0))
    low, high = np.minimum(response, target)[found], np.maximum(response, target)[found]
    order = np.lexsort((-np.abs(table["statistic"][found]), high, low))
    first = order[np.diff((low * size + high)[order], prepend=-1) != 0]
    rows = found[first]

    keys, reverse = response * size + target, target[rows] * size + response[rows]
    mirror = np.minimum(np.searchsorted(keys, reverse), len(keys) - 1)
    product = np.where(keys[mirror] == reverse, estimate[rows] * estimate[mirror], np.nan)
    both = np.sign(estimate[rows]) * np.sqrt(np.clip(product, 0, 1))
    return {
        "source": low[first],
        "target": high[first],
        "partial_correlation": np.where(product > 0, both, piece["partial"][rows]),
        "p_adjusted": table["p_adjusted"][rows],
    }

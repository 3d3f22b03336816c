"""Intervals, the band and p-values over all targets, from the joined piece."""

import numpy as np

from eivci.arrays import Columns, Floats
from eivci.inference import bootstrap
from eivci.inference.reference import Reference
from eivci.results import STATUSES


def intervals(piece: Columns, n: int, reference: Reference, alpha: float) -> tuple[Columns, float]:
    """Return the result's columns from `estimate` on, and the band's critical value.

    A row with degrees of freedom of its own gets the limits that have the same tail areas.
    """
    estimate, freedom = piece["estimate"], piece["freedom"]
    tested = ~np.isnan(estimate)
    count = max(int(tested.sum()), 1)
    std_error = np.where(tested, piece["std_error"], np.inf)
    statistic = estimate / std_error

    sizes = np.abs(statistic)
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
    interval, band = (reference.matching(c, freedom) * std_error for c in (pointwise, critical))
    centre = np.where(tested, estimate, 0.0)
    columns: Columns = {
        "estimate": estimate,
        "sigma": std_error * np.sqrt(n),
        "std_error": std_error,
        "statistic": statistic,
        "p_value": placed(raw),
        "p_adjusted": placed(np.maximum.accumulate(stepped)),
        "q_value": placed(np.minimum.accumulate(false_discovery[::-1])[::-1]),
        "ci_lower": centre - interval,
        "ci_upper": centre + interval,
        "band_lower": centre - band,
        "band_upper": centre + band,
        "strength": piece["strength"],
        "status": np.array(list(STATUSES), object)[piece["status"]],
    }
    return columns, critical

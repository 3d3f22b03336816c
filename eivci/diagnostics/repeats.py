"""Rows that occur more than once, as after a join that matched each to several."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from eivci.arrays import Floats, Ints
from eivci.dataset import Dataset
from eivci.moments.sparse import spans

_INFLATION = 1.1
"""Copies that add less than this factor to the variance are let pass."""
_FEWEST_COPIES = 5
_COLUMNS_FIRST = 16


def check_repeats(data: Dataset) -> Dataset:
    """Doubt every row of the result if more rows are copies than equal values by chance explain."""
    n = len(data.z)
    z, y = (data.z[:, :-1], data.z[:, -1:]) if data.y is None else (data.z, data.response_columns)
    of_y, enough = _hashes(y), max((_INFLATION - 1) * n / 2, _FEWEST_COPIES)
    if not z.size or _equal_pairs(of_y + _hashes(z, _COLUMNS_FIRST) * 3) < enough:
        return data
    of_z = _hashes(z) * 3
    whole = of_y + of_z
    pairs = _equal_pairs(whole)
    # A cluster may hold any dependence, copies included.
    inside = max(
        (_equal_pairs(whole + way.astype(np.uint64)) for way in data.cluster_ways), default=0
    )
    same_z, same_y = _equal_pairs(of_z), _equal_pairs(of_y) / (n * (n - 1) / 2)
    copies = n - len(np.unique(whole))
    always = pairs >= 0.95 * same_z and same_y**copies < 1e-6
    if pairs - inside < enough or not (always or pairs > 20 * same_z * same_y):
        return data
    warning = (
        f"{copies:,} of the {n:,} rows repeat another row in every column used, as when a join "
        "matches a row several times. Copies add no information, so the standard errors are about "
        f"{np.sqrt(1 + 2 * (pairs - inside) / n):.1f} times too small. Remove the duplicates, or "
        "give `cluster` a column that labels the original rows."
    )
    doubts = {len(data.names) + r: "repeated" for r in range(y.shape[1])} | data.doubts
    return replace(data, doubts=doubts, warnings=[*data.warnings, warning])


def _hashes(values: Floats, most: int | None = None) -> NDArray[np.uint64]:
    """Return a number for each row that is the same only for equal rows, but for rare chance.

    `most` leaves out the columns after so many.
    """
    n, p = len(values), min(values.shape[1], most or values.shape[1])
    factors = np.array(np.random.default_rng(0).integers(2**63, size=p), np.uint64) * 2 + 1
    hashes = np.zeros(n, np.uint64)
    for part in spans(p, (1 << 20) // n):
        bits = np.where(np.isnan(values[:, part]), np.inf, values[:, part] + 0.0).view(np.uint64)
        bits = (bits ^ (bits >> 32)) * factors[part]
        hashes += (bits ^ (bits >> 29)).sum(axis=1, dtype=np.uint64)
    return hashes


def _equal_pairs(hashes: NDArray[np.uint64]) -> float:
    counts: Ints = np.unique(hashes, return_counts=True)[1]
    return float(counts @ (counts - 1)) / 2

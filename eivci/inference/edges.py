"""A graph's edges: the pairs for which the band in either direction excludes 0."""

import numpy as np

from eivci.arrays import Columns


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

"""Whether the rows that ``missing='drop'`` leaves out differ from the others in their response."""

import numpy as np

from eivci.arrays import Bools, Floats
from eivci.streaming.columns import gap_counts

_CLEAR = 2.8
_FEWEST = 10
_MOST_CELLS = 20_000_000


def check_dropped(z: Floats, y: Floats, dropped: Bools, responses: list[str]) -> list[str]:
    """Warn if being dropped predicts a response. `y` is (n, responses), NaN where missing."""
    if min(dropped.sum(), (~dropped).sum()) < _FEWEST:
        return []
    complete = np.flatnonzero(gap_counts(z)[1] == 0)[: _MOST_CELLS // len(z) + 1]
    sizes = [
        _dependence(z[np.ix_(seen, complete)], values[seen], dropped[seen])
        for values, seen in zip(y.T, ~np.isnan(y.T), strict=True)
    ]
    # The bound grows as the largest of several chance statistics does.
    if (size := max(sizes)) ** 2 < _CLEAR**2 + 2 * np.log(len(sizes)):
        return []
    return [
        f"The gaps are not random: the dropped rows differ in {responses[sizes.index(size)]!r}, "
        f"given the complete columns (|z| {size:.1f}). If the gaps depend on the response, "
        "`missing='drop'` is biased, and `missing='anchored'` allows for that. If they depend on "
        "covariates alone, it is not."
    ]


def _dependence(complete: Floats, y: Floats, dropped: Bools) -> float:
    """Return |z| for y on being dropped, given the complete columns that predict either best."""
    n = len(y)
    if min(dropped.sum(), n - dropped.sum()) < _FEWEST:
        return 0.0
    table = np.column_stack([complete, y, dropped])
    table /= np.maximum(np.abs(table).max(axis=0), 1e-300)
    table -= table.mean(axis=0)
    table /= np.maximum(np.linalg.norm(table, axis=0), 1e-12)
    closeness = np.abs(table[:, -2:].T @ table[:, :-2]).max(axis=0)
    controls = table[:, np.argsort(-closeness, kind="stable")[: min(n // 10, 200)]]
    rest = table[:, -2:] - controls @ np.linalg.lstsq(controls, table[:, -2:])[0]
    products = rest[:, 0] * rest[:, 1]
    size = abs(products.sum()) / max(np.linalg.norm(products), 1e-12)
    return float(size * np.sqrt(1 - controls.shape[1] / n))

"""Whether the rows that ``missing='drop'`` leaves out differ from the others in their response."""

import numpy as np

from eivci.arrays import Bools, Floats

_CLEAR = 2.8
_FEWEST = 10


def check_dropped(z: Floats, y: Floats, dropped: Bools, response: str) -> list[str]:
    """Warn if being dropped predicts y, given the complete columns that predict either best."""
    n = len(y)
    if min(dropped.sum(), n - dropped.sum()) < _FEWEST:
        return []
    table = np.column_stack([z[:, ~np.isnan(z).any(axis=0)], y, dropped])
    table /= np.maximum(np.abs(table).max(axis=0), 1e-300)
    table -= table.mean(axis=0)
    table /= np.maximum(np.linalg.norm(table, axis=0), 1e-12)
    closeness = np.abs(table[:, -2:].T @ table[:, :-2]).max(axis=0)
    controls = table[:, np.argsort(-closeness, kind="stable")[: min(n // 10, 200)]]
    rest = table[:, -2:] - controls @ np.linalg.lstsq(controls, table[:, -2:])[0]
    products = rest[:, 0] * rest[:, 1]
    size = abs(products.sum()) / max(np.linalg.norm(products), 1e-12)
    if size * np.sqrt(1 - controls.shape[1] / n) < _CLEAR:
        return []
    return [
        f"The gaps are not random: the dropped rows differ in {response!r}, given the complete "
        f"columns (|z| {size:.1f}). If the gaps depend on the response, `missing='drop'` is "
        "biased, and `missing='anchored'` allows for that. If they depend on covariates alone, it "
        "is not."
    ]

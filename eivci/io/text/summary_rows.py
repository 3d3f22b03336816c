"""The rows of totals, means and the like with which a spreadsheet's table ends."""

import re
from itertools import takewhile

import numpy as np

from eivci.arrays import Floats
from eivci.io.read_options import ReadOptions
from eivci.io.text.number_parser import Cells

_SURE = r"(grand )?totals?|sum|mean|average|avg|median|summe|gesamt(ergebnis)?|mittelwert"
# On their own, these could name a person or a place.
_LIKELY = (
    r"s\.?[de]\.?m?|st(andar)?d?\.? ?(dev|deviation|err|error)?|var(iance)?|cv|n|count|"
    r"m(in|ax)(imum)?|range|\d\d%"
)
_MOST_SUMMARIES = 12
_FEWEST_TERMS = 10
_COLUMNS_SEEN = 10


def summary_rows(cells: Cells, header: list[str] | None, fmt: ReadOptions) -> int:
    """Count the last rows that their names or their values show to be summaries."""
    rows, width = cells.values.shape
    variables = fmt.expected.names if fmt.expected and fmt.per_variable else frozenset()
    # Where rows may be variables, one may be called total, and only the data's names can tell.
    if fmt.transpose or ((fmt.per_variable or width < 3) and not variables):
        return 0

    def is_called(pattern: str, name: str) -> bool:
        if not re.fullmatch(f"(?i)({pattern}):?", name) or name in (header or ()):
            return False
        return name.casefold() not in map(str.casefold, variables)

    last = reversed(cells.part(slice(max(1, rows - _MOST_SUMMARIES), rows)).texts(0))
    named = list(takewhile(lambda name: is_called(f"{_SURE}|{_LIKELY}", name), last))
    if any(is_called(_SURE, name) for name in named):
        return len(named)
    return 0 if fmt.per_variable else _by_value(cells.values[:, :_COLUMNS_SEEN])


def _by_value(values: Floats) -> int:
    """Find a last row of sums, or an empty row near the end with sums or means below it."""
    rows = len(values)
    if rows <= _FEWEST_TERMS:
        return 0
    for row in range(max(_FEWEST_TERMS, rows - _MOST_SUMMARIES), rows - 1):
        # Elsewhere a row of means may be data, as an experiment's centre point is.
        if np.isnan(values[row]).all() and _sums_up(values[row + 1], values[:row], means=True):
            return rows - row
    return int(_sums_up(values[-1], values[:-1], means=False))


def _sums_up(row: Floats, above: Floats, *, means: bool) -> bool:
    # A sum of few terms, as among rare events, is no evidence.
    telling = np.isfinite(row) & ((np.abs(above) > 0).sum(axis=0) >= _FEWEST_TERMS)
    telling &= ~np.isinf(above).any(axis=0)
    row, above = row[telling], above[:, telling]
    if np.count_nonzero(row) < 2:
        return False
    with np.errstate(over="ignore", invalid="ignore"):
        if means and (np.abs(row - np.nanmean(above, 0)) <= 0.02 * np.nanstd(above, 0)).all():
            return True
        return np.allclose(row, np.nansum(above, axis=0), rtol=1e-3, atol=0)

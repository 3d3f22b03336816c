"""The warnings that follow from the regressions of all targets."""

from collections.abc import Callable
from typing import Any

import numpy as np

from eivci.arrays import Columns, Ints
from eivci.errors import counted, listed
from eivci.inference.contradictions import contradicted, contradiction, large
from eivci.results import STATUS, STATUSES

_ADVICE = {
    "weak": "Such an interval is wide, and its normal approximation is poor.",
    "leverage": "Such an interval rests on those rows alone, and may be too narrow.",
    "unadjusted": "The rows are too few to tell. Put known confounders in `keep`.",
    "dependent": "That is serial correlation, or rows in groups, and such an interval is too "
    "narrow. Give `cluster` a column that labels the groups or, for rows in the order of time, "
    "add `newey_west='auto'` or more lags.",
    "unpaired": "Such an estimate may be biased.",
    "saturated": "The model is too large for this many rows, and intervals may miss.",
    "unconverged": "Do not rely on the numbers; try the default method, or other tuning.",
    "unidentified": "There is no estimate.",
    "collinear": "There is no estimate. Drop one column of each relation to estimate the others.",
}


def row_warnings(piece: Columns, label: Callable[[int], str], record: dict[str, Any]) -> list[str]:
    """Warn of what the regressions showed. `label` names a row of the piece."""

    def named(rows: Ints) -> str:
        return listed(rows.tolist(), label, 3)

    warnings, n = [], record["n"]
    # Rows that were settled before any regression have their column's warning.
    fitted = ~np.isnan(piece["strength"]) | (piece["status"] == STATUS["collinear"])
    for status, advice in _ADVICE.items():
        rows = np.flatnonzero(fitted & (piece["status"] == STATUS[status]))
        if len(rows):
            warnings.append(
                f"Status {status} for {counted(len(rows), 'coefficient')} ({named(rows)}): "
                f"{STATUSES[status]}. {advice}"
            )
    if len(rows := contradicted(piece, n)):
        warnings.append(contradiction(record, f"{named(rows)} with a clearly negative variance"))
    rows = np.flatnonzero(large(piece["selected"], n) & (piece["status"] < STATUS["saturated"]))
    if len(rows):
        warnings.append(
            f"The model is large for {n:,} rows: up to {piece['selected'][rows].max():,} columns "
            f"adjust {counted(len(rows), 'coefficient')} ({named(rows)}). The theory needs far "
            "fewer columns than rows, so intervals may be too narrow."
            + (" `eivci.calibrate()` checks." if record["command"] == "fit" else "")
        )
    return warnings

"""The statuses that columns have before any regression, and the warnings that statuses give."""

from collections.abc import Callable
from typing import Any

import numpy as np

from eivci.arrays import Bools, Columns, Ints
from eivci.dataset import Dataset
from eivci.errors import ContradictionError, InputError, counted, some
from eivci.inference.sampling import Reference
from eivci.moments.corrected import Moments
from eivci.results import STATUS, STATUSES
from eivci.settings import flag

NEGATIVE_RESIDUAL = -3.1
"""A corrected residual variance this many standard errors below 0 has a chance of 0.001."""

_ADVICE = {
    "weak": "Such an interval is wide, and its normal approximation is poor.",
    "leverage": "Such an interval rests on those rows alone, and may be too narrow.",
    "unpaired": "Such an estimate may be biased.",
    "saturated": "The model is too large for this many rows, and intervals may miss.",
    "unconverged": "Do not rely on the numbers; try the default method, or other tuning.",
    "unidentified": "There is no estimate.",
    "collinear": "There is no estimate. Drop one column of each relation to estimate the others.",
}
_COLUMN_ADVICE = {
    "unidentified": "with no more variance than the stated error; left in as an exact "
    "control, but check that the error is a variance in the units of the data",
    "duplicate": "equal to another up to scale and shift, so that the data cannot tell their "
    "effects apart; one of each set stays as a control, and --drop of the rest gives it their "
    "joint effect",
    "constant": "with only one value",
    "empty": "with fewer than three values",
}


def column_faults(moments: Moments) -> Ints:
    """Return a status code for each variable."""
    variables = moments.variables
    faults = np.where(moments.drowned, STATUS["unidentified"], STATUS["ok"])
    for group in moments.duplicates:
        faults[group] = STATUS["duplicate"]
    faults[variables.constant & ~moments.usable & (faults == STATUS["ok"])] = STATUS["constant"]
    faults[variables.empty] = STATUS["empty"]
    faults[moments.y :] = STATUS["ok"]
    return faults


def _judged(moments: Moments) -> int:
    """Count the usable columns, less the exact controls."""
    return int(moments.usable.sum() - (moments.stated.variance[moments.keep] == 0).sum())


def overstated(moments: Moments) -> bool:
    """Whether the error exceeds the observed variance in most columns, or clearly in one."""
    drowned = np.flatnonzero(moments.drowned)
    if 2 * len(drowned) > _judged(moments):
        return True
    observed, stated = moments.gaps.share[drowned], moments.stated.variance[drowned]
    spread = np.maximum(
        observed * (moments.variables.values[drowned] ** 2).std(axis=1), 2**0.5 * stated
    )
    excess = (stated - observed) * np.sqrt(moments.variables.counts[drowned]) / spread
    return bool((excess > _chance_bound(_judged(moments))).any())


def _chance_bound(tests: int) -> float:
    """Return what any of these many normal statistics exceeds with a chance of 0.001."""
    return Reference(None).critical(0.002 / max(tests, 1))


def refuse_drowning(data: Dataset, moments: Moments) -> None:
    """Refuse an error that is at least the observed variance in most columns."""
    columns, drowned = _judged(moments), np.flatnonzero(moments.drowned)
    if 2 * len(drowned) <= columns:
        return
    j = drowned[0]
    stated, observed = (
        part[j] * moments.scale[j] ** 2 for part in (moments.stated.variance, moments.gaps.share)
    )
    hints = {
        "--gamma": "--gamma takes variances: if these are standard deviations, use --error-sd. ",
        "--error-sd": "--error-sd takes standard deviations: if these are variances, use --gamma. ",
    }
    given = [file["path"] for file in data.files if flag(file["role"]) == data.noise_option]
    raise ContradictionError(
        f"{data.source}: the error variance from {' '.join([str(data.noise_option), *given[:1]])} "
        f"is at least the observed variance in {len(drowned):,} of {counted(columns, 'column')} "
        f"({data.names[j]!r}: {stated:.3g} against {observed:.3g}), which leaves no signal. "
        + hints.get(str(data.noise_option), "")
        + "Check that the error is in the same units as the data."
    )


def refuse_uncentred_gaps(data: Dataset, moments: Moments) -> None:
    """Refuse to refit when a gap, which counts as 0, is far from its column's values."""
    values, counts = moments.variables.values, np.maximum(moments.variables.counts, 1)
    # The observed cells' squared mean, as a share of their mean square.
    share = values.sum(axis=1) ** 2 / counts / moments.n
    if found := [data.names[j] for j in np.flatnonzero((counts < moments.n) & (share > 0.8))]:
        raise InputError(
            f"{data.source}: with --no-intercept, gaps cannot be corrected for in columns whose "
            f"mean is far from 0: {some(found, 3)}. Fit the intercept, or use --missing drop."
        )


def column_warnings(names: list[str], faults: Ints) -> list[str]:
    """Warn of faulty columns, in S or not."""
    warnings = []
    for status, advice in _COLUMN_ADVICE.items():
        found = [names[j] for j in np.flatnonzero(faults == STATUS[status])]
        if found:
            warnings.append(f"{counted(len(found), 'column')} ({status}) {advice}: {some(found)}.")
    return warnings


def row_warnings(piece: Columns, label: Callable[[int], str], record: dict[str, Any]) -> list[str]:
    """Warn of what the regressions showed. `label` names a row of the piece."""

    def listed(rows: Ints) -> str:
        more = f" and {len(rows) - 3:,} more" if len(rows) > 3 else ""
        return ", ".join(label(row) for row in rows[:3]) + more

    warnings, n = [], record["n"]
    # Rows that were settled before any regression have their column's warning.
    fitted = ~np.isnan(piece["strength"]) | (piece["status"] == STATUS["collinear"])
    for status, advice in _ADVICE.items():
        rows = np.flatnonzero(fitted & (piece["status"] == STATUS[status]))
        if len(rows):
            warnings.append(
                f"Status {status} for {counted(len(rows), 'coefficient')} ({listed(rows)}): "
                f"{STATUSES[status]}. {advice}"
            )
    if len(rows := contradicted(piece, n)):
        warnings.append(contradiction(record, f"{listed(rows)} with a clearly negative variance"))
    rows = np.flatnonzero(large(piece["selected"], n) & (piece["status"] < STATUS["saturated"]))
    if len(rows):
        warnings.append(
            f"The model is large for {n:,} rows: up to {piece['selected'][rows].max():,} columns "
            f"adjust {counted(len(rows), 'coefficient')} ({listed(rows)}). The theory needs far "
            "fewer columns than rows, so intervals may be too narrow; `eivci calibrate` checks."
        )
    return warnings


def contradiction(record: dict[str, Any], finding: str) -> str:
    """Word the warning for a corrected variance that is clearly below 0."""
    if record["noise"]["option"] is None:
        return (
            f"The data contradict the model of the gaps: correcting for them leaves {finding}. "
            "Rows with gaps probably differ from the others, and then estimates are biased."
        )
    return (
        f"The data contradict the stated error: correcting for it leaves {finding}. It is probably "
        "overstated, or correlated across columns, and then estimates are biased."
    )


def contradicted(piece: Columns, n: int) -> Ints:
    """Return the rows whose Σ̂_j is further below 0 than chance, or a large model, explains."""
    below = piece["strength"] < -_chance_bound(len(piece["strength"]))
    return np.flatnonzero(below & ~large(piece["selected"], n))


def large(selected: Ints, n: int) -> Bools:
    """Whether a regression has so many selected columns that it overfits visibly."""
    return 8 * selected > n

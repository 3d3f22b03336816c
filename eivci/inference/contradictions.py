"""Signs that the data cannot hold as much error as was stated."""

from typing import Any

import numpy as np

from eivci.arrays import Bools, Columns, Ints
from eivci.dataset import Dataset
from eivci.errors import ContradictionError, counted
from eivci.inference.reference import Reference
from eivci.moments.corrected import Moments
from eivci.streaming.rows import by_rows, selected

NEGATIVE_RESIDUAL = -3.1
"""A corrected residual variance this many standard errors below 0 has a chance of 0.001."""


def _judged(moments: Moments) -> int:
    """Count the usable columns, less the exact controls."""
    exact = moments.usable[moments.keep] & (moments.stated.variance[moments.keep] == 0)
    return int(moments.usable.sum() - exact.sum())


def overstated(moments: Moments) -> bool:
    """Whether the error exceeds the observed variance in most columns, or clearly in one."""
    drowned = np.flatnonzero(moments.drowned)
    if 2 * len(drowned) > _judged(moments):
        return True
    observed, stated = moments.gaps.variance[drowned], moments.stated.variance[drowned]
    values = selected(moments.variables.values, drowned)
    sizes = by_rows(values, lambda block: (block**2).std(axis=1, keepdims=True), 1, "kurtosis")
    spread = np.maximum(observed * sizes[:, 0], 2**0.5 * stated)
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
    unit = moments.scale[j] ** 2 / moments.centring[j]
    stated, observed = moments.stated.variance[j] * unit, moments.gaps.variance[j] * unit
    hints = {
        "gamma": "`gamma` takes variances: if these are standard deviations, use `error_sd`. ",
        "error_sd": "`error_sd` takes standard deviations: if these are variances, use `gamma`. ",
    }
    given = [file["path"] for file in data.files if file["role"] == data.noise_option]
    origin = " ".join([f"`{data.noise_option}`", *given[:1]])
    raise ContradictionError(
        f"{data.source}: the error variance from {origin} "
        f"is at least the observed variance in {len(drowned):,} of {counted(columns, 'column')} "
        f"({data.names[j]!r}: {stated:.3g} against {observed:.3g}), which leaves no signal. "
        + hints.get(str(data.noise_option), "")
        + "These are the variances left within the levels of `absorb`. " * bool(data.absorbed)
        + "Check that the error is in the same units as the data."
    )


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

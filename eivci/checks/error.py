"""Signs that the error is not of the kind, or of the size, that was stated."""

from collections.abc import Iterator

import numpy as np

from eivci.core import tuning
from eivci.core.arrays import Bools, Columns, Ints
from eivci.core.statuses import Finding
from eivci.core.wording import counted, some
from eivci.dataset import Dataset
from eivci.errors import ContradictionError
from eivci.inference.reference import Reference
from eivci.matrix import by_rows, selected, two_valued_columns
from eivci.moments.corrected import Moments


def check_two_valued(data: Dataset) -> Iterator[Finding]:
    """Doubt an error that was stated for a 0/1 column: added noise would give it more values."""
    noisy = data.noisy
    found = (
        np.flatnonzero(noisy & two_valued_columns(data.z)) if noisy.any() else np.zeros(0, np.intp)
    )
    if not len(found):
        return
    names, option = some([data.names[j] for j in found], 3), f"`{data.noise_option}`"
    if len(found) >= max(tuning.MANY_MARKERS, noisy.sum() / 2):
        note = (
            f"Most columns take only two values. {option} treats their error as added noise, "
            "which is a rough stand-in for misclassification."
        )
        yield Finding(note, harmless=True)
        return
    warning = (
        f"{option} gives an error to {names}, but a column with only two values, such as a 0/1 "
        "indicator, cannot hold added noise, and the correction inflates its coefficient. If it is "
        f"exact, name it in `categorical`, or give {option} a file that lists only the noisy "
        "columns."
    )
    yield Finding(warning, "misstated", found.tolist())


def check_dosages(data: Dataset, imputed: Bools) -> Iterator[Finding]:
    """Say that the `imputed` columns are used as they stand, or doubt an error given to them.

    A dosage is the mean of the true count given the typed markers. The truth scatters about it
    (Berkson error), so least squares on it is unbiased, and subtracting 1 − R² would inflate
    effects.
    """
    if not (stated := np.flatnonzero(data.noisy & imputed)).size:
        note = (
            "Imputed dosages are posterior means. Their error (Berkson error) widens the "
            "intervals but biases no estimate, so they are used as they stand."
        )
        yield Finding(note, harmless=True)
        return
    warning = (
        f"`{data.noise_option}` gives an error to {counted(len(stated), 'imputed dosage')}, such "
        f"as {data.names[stated[0]]!r}. A dosage is a posterior mean, whose error (Berkson error) "
        "needs no correction, so this inflates their effects. Leave the option out, or name only "
        "the other covariates in it."
    )
    yield Finding(warning, "misstated", stated.tolist())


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
    return Reference(None).critical(2 * tuning.FALSE_CONTRADICTION / max(tests, 1))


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


def contradiction(stated: bool, finding: str) -> str:
    """Word the warning for a corrected variance clearly below 0, with `stated` error or none."""
    if not stated:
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
    return tuning.ROWS_PER_LARGE * selected > n

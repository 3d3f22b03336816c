"""Signs that the error is not of the kind, or of the size, that was stated."""

from collections.abc import Iterator, Mapping

import numpy as np

from eivci.core import tuning
from eivci.core.arrays import Bools, Columns, Floats, Ints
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


def sampled_rows(n: int) -> Ints:
    """Return the rows on which `check_response_parts` needs the unused columns."""
    return np.linspace(0, n - 1, min(n, tuning.PARTS_ROWS)).astype(np.intp)


def check_response_parts(data: Dataset, unused: Mapping[str, Floats]) -> Iterator[Finding]:
    """Doubt a response that is an unused column plus noisy covariates, as a change score is."""
    noisy, rows = data.noisy, sampled_rows(len(data.z))
    stated = {entry.first for entry in data.shared}
    for r, response in enumerate(data.response_names if noisy.any() else ()):
        y = data.response_columns[rows, r]
        for name, column in ({} if len(data.names) + r in stated else unused).items():
            seen = ~np.isnan(column + y)
            z = data.z[rows[seen]]
            parts = [j for j in _exact_parts(y[seen], column[seen], z) if noisy[j]]
            if parts and not _is_change(column[seen], y[seen], z[:, parts[0]]):
                warning = _shares_error(response, name, [data.names[j] for j in parts])
                yield Finding(warning, "misstated", [len(data.names) + r])
                break


def _shares_error(response: str, unused: str, parts: list[str]) -> str:
    return (
        f"The response {response!r} is an exact combination of {unused!r} and {some(parts, 3)}, as "
        "a change score is. If it was computed from them, it shares their error, and the estimates "
        f"are biased. Take {unused!r} as the response, with `y={unused!r}` `drop={response!r}`: "
        f"for a difference, that changes only the coefficient of {parts[0]!r}, by 1. Or give "
        f"`gamma` a covariance matrix that names {response!r} too. If it is {unused!r} that was "
        "computed, the estimates stand: remove that column from the table."
    )


def _is_change(unused: Floats, y: Floats, baseline: Floats) -> bool:
    """Whether it is `unused` that was computed, as y less the baseline.

    The relation reads the same either way, but a change regresses to the mean: it falls as the
    baseline rises, while y rises.
    """
    scaled = [series / np.abs(series).max() for series in (baseline, unused, y)]
    (_, with_unused, with_y), (*_, between), _ = np.corrcoef(scaled)
    # The sign allows for a change that was taken the other way round.
    falls = with_unused * np.sign(between - with_unused * with_y)
    return bool(falls * np.sqrt(len(y)) < -2 and with_y > 0)


def _exact_parts(y: Floats, unused: Floats, z: Floats) -> list[int]:
    """Return the few columns of z that make up y together with `unused`, if any do."""
    if len(y) < 3 * tuning.MOST_PARTS:
        return []
    table = np.column_stack([z, unused, y])
    table[:, np.isnan(table).any(axis=0)] = 0.0
    table /= np.maximum(np.abs(table).max(axis=0), 1e-300)
    table -= table.mean(axis=0)
    table /= np.maximum(np.linalg.norm(table, axis=0), 1e-12)
    chosen, before = [z.shape[1]], np.inf
    for _ in range(tuning.MOST_PARTS + 1):
        basis = np.linalg.qr(table[:, chosen])[0]
        rest = table - basis @ (basis.T @ table)
        sizes = np.vecdot(rest.T, rest.T)
        if sizes[-1] < tuning.PARTS_EXACT:
            # The last step must close the gap, and the covariates must not make y by themselves.
            parts = table[:, chosen[1:]]
            alone = table[:, -1] - parts @ np.linalg.lstsq(parts, table[:, -1])[0]
            return chosen[1:] if 100 * sizes[-1] < min(before, alone @ alone) else []
        if sizes[-1] > tuning.PARTS_PROGRESS * before:
            break
        before = sizes[-1]
        chosen.append(int(((rest[:, -1] @ rest[:, :-2]) ** 2 / (sizes[:-2] + 1e-9)).argmax()))
    return []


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

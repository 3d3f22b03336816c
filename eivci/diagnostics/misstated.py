"""Signs that the error is not of the classical kind that was stated."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from eivci.arrays import Floats, Ints
from eivci.dataset import Dataset, KnownError, Reliability
from eivci.errors import some
from eivci.moments.noise import noisy_columns
from eivci.streaming.columns import two_valued_columns

_MARKERS = 20
_ROWS = 200
_MOST_PARTS = 8
_EXACT = 1e-3


def check_two_valued(data: Dataset) -> Dataset:
    """Doubt an error that was stated for a 0/1 column: added noise would give it more values."""
    if not isinstance(data.noise, KnownError | Reliability):
        return data
    noisy = noisy_columns(data)
    found = (
        np.flatnonzero(noisy & two_valued_columns(data.z)) if noisy.any() else np.zeros(0, np.intp)
    )
    if not len(found):
        return data
    names, option = some([data.names[j] for j in found], 3), f"`{data.noise_option}`"
    if len(found) >= max(_MARKERS, noisy.sum() / 2):
        note = (
            f"Most columns take only two values. {option} treats their error as added noise, "
            "which is a rough stand-in for misclassification."
        )
        return replace(data, notes=[*data.notes, note])
    warning = (
        f"{option} gives an error to {names}, but a column with only two values, such as a 0/1 "
        "indicator, cannot hold added noise, and the correction inflates its coefficient. If it is "
        f"exact, name it in `categorical`, or give {option} a file that lists only the noisy "
        "columns."
    )
    doubts = data.doubts | dict.fromkeys(found.tolist(), "misstated")
    return replace(data, doubts=doubts, warnings=[*data.warnings, warning])


def sampled_rows(n: int) -> Ints:
    """Return the rows on which `check_response_parts` needs the unused columns."""
    return np.linspace(0, n - 1, min(n, _ROWS)).astype(np.intp)


def check_response_parts(data: Dataset, unused: Mapping[str, Floats]) -> Dataset:
    """Doubt a response that is an unused column plus noisy covariates, as a change score is."""
    noisy, rows = noisy_columns(data), sampled_rows(len(data.z))
    stated = {entry.first for entry in data.shared}
    for r, response in enumerate(data.response_names if noisy.any() else ()):
        y = data.response_columns[rows, r]
        for name, column in ({} if len(data.names) + r in stated else unused).items():
            seen = ~np.isnan(column + y)
            z = data.z[rows[seen]]
            parts = [j for j in _exact_parts(y[seen], column[seen], z) if noisy[j]]
            if parts and not _is_change(column[seen], y[seen], z[:, parts[0]]):
                warning = _shares_error(response, name, [data.names[j] for j in parts])
                doubts = data.doubts | {len(data.names) + r: "misstated"}
                data = replace(data, doubts=doubts, warnings=[*data.warnings, warning])
                break
    return data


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
    if len(y) < 3 * _MOST_PARTS:
        return []
    table = np.column_stack([z, unused, y])
    table[:, np.isnan(table).any(axis=0)] = 0.0
    table /= np.maximum(np.abs(table).max(axis=0), 1e-300)
    table -= table.mean(axis=0)
    table /= np.maximum(np.linalg.norm(table, axis=0), 1e-12)
    chosen, before = [z.shape[1]], np.inf
    for _ in range(_MOST_PARTS + 1):
        basis = np.linalg.qr(table[:, chosen])[0]
        rest = table - basis @ (basis.T @ table)
        sizes = np.vecdot(rest.T, rest.T)
        if sizes[-1] < _EXACT:
            # The last step must close the gap, and the covariates must not make y by themselves.
            parts = table[:, chosen[1:]]
            alone = table[:, -1] - parts @ np.linalg.lstsq(parts, table[:, -1])[0]
            return chosen[1:] if 100 * sizes[-1] < min(before, alone @ alone) else []
        if sizes[-1] > 0.9 * before:
            break
        before = sizes[-1]
        chosen.append(int(((rest[:, -1] @ rest[:, :-2]) ** 2 / (sizes[:-2] + 1e-9)).argmax()))
    return []

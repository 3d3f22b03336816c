"""A response that was computed from noisy covariates, as a change score is, and shares their error.

It shows as an exact relation between the response, some covariates and a column that is not used.
"""

from collections.abc import Collection, Mapping
from dataclasses import replace
from itertools import product

import numpy as np

from eivci.core import tuning
from eivci.core.arrays import Floats, Ints
from eivci.core.statuses import Finding
from eivci.core.wording import some
from eivci.dataset import Dataset, SharedError
from eivci.noise.inherited import row_of_gamma
from eivci.noise.replicates import Replicates


def sampled_rows(n: int) -> Ints:
    """Return the rows on which `with_response_error` needs the unused columns."""
    return np.linspace(0, n - 1, min(n, tuning.PARTS_ROWS)).astype(np.intp)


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


def with_response_error(
    data: Dataset, unused: Mapping[str, Floats], readings: Collection[str]
) -> Dataset:
    """Correct for the error that a computed response holds, or doubt one that may be computed.

    `unused` has the `sampled_rows` of other columns. Those named in `readings` were measured.
    """
    noisy, rows, p = data.noisy, sampled_rows(len(data.z)), len(data.names)
    if not (noisy.any() and unused):
        return data
    z, owners = data.z[rows], np.arange(p)
    stated = {entry.first for entry in data.shared}
    tables = [(z, owners)]
    if isinstance(noise := data.noise, Replicates):
        each = np.hstack(list(noise.readings[:, rows]))
        tables.append((each, np.tile(noise.columns, len(noise.readings))))
    for r, response in enumerate(data.response_names):
        y = data.response_columns[rows, r]
        for (name, column), (table, owners) in product(
            {} if p + r in stated else unused.items(), tables
        ):
            seen = ~np.isnan(column + y)
            parts = _exact_parts(y[seen], column[seen], table[seen])
            if not noisy[owners[parts]].any():
                continue
            baseline = table[seen, parts[int(noisy[owners[parts]].argmax())]]
            if name not in readings and _is_change(column[seen], y[seen], baseline):
                continue
            names = [data.names[j] for j in dict.fromkeys(owners[parts].tolist()) if noisy[j]]
            relation = f"The response {response!r} is an exact combination of {name!r} and "
            relation += some(names, 3)
            if name not in readings and not _is_change(y[seen], column[seen], baseline):
                data = data.noting(
                    Finding(f"{relation}. {_advice(response, name)}", "misstated", [p + r])
                )
                break
            terms = np.column_stack([table[:, parts], column, np.ones(len(y))])[seen]
            weights = np.linalg.lstsq(terms, y[seen])[0][: len(parts)]
            message = (
                f"{relation}, as a change score is. It holds their error, which is corrected for."
            )
            if name not in readings:
                message += (
                    f" If it is {name!r} that was computed, remove that column from the table."
                )
            data = _holding(data, r, np.where(noisy, np.bincount(owners[parts], weights, p), 0.0))
            data = data.noting(Finding(message, harmless=name in readings))
            break
    return data


def _advice(response: str, unused: str) -> str:
    return (
        "If it was computed from them, it shares their error, and the estimates are biased. Take "
        f"{unused!r} as the response, with `y={unused!r}` `drop={response!r}`, or give `gamma` a "
        f"covariance matrix that names {response!r} too. If it is {unused!r} that was computed, "
        "the estimates stand: remove that column from the table."
    )


def _holding(data: Dataset, response: int, weights: Floats) -> Dataset:
    """Return the data with a response that holds each column's error times its weight."""
    p, by_column = len(data.names), dict[int, Floats]()
    for j in np.flatnonzero(weights).tolist():
        for k, entry in row_of_gamma(data, j).items():
            by_column[k] = by_column.get(k, 0) + weights[j] * (entry.unbiased + entry.influence)
    y = data.response_columns[:, response]
    shared = (
        SharedError(p + response, k, np.where(np.isnan(y + data.z[:, k]), np.nan, by_row))
        for k, by_row in by_column.items()
        if k < p
    )
    return replace(data, shared=(*data.shared, *shared))

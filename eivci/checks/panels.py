"""Signs that fixed effects meet values which are shared between the rows of their groups."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from eivci.core import tuning
from eivci.core.arrays import Floats, Ints
from eivci.core.statuses import Finding
from eivci.core.wording import some
from eivci.dataset import Dataset


def check_groups(
    data: Dataset, groups: Mapping[str, Ints], lags_of_y: Mapping[int, int]
) -> Iterator[Finding]:
    """`groups` has the codes of each factor with effects, and `lags_of_y` each lag's response."""
    p, declared = len(data.names), {one.column for one in data.measurements}
    noisy = np.pad(data.noisy, (0, len(data.response_names)))
    for name, codes in groups.items():
        sizes = np.bincount(codes)
        levels = np.flatnonzero((sizes > 1) & (sizes * p <= tuning.PANEL_CELLS))
        enough = min(tuning.PANEL_ROWS, tuning.PANEL_CELLS // p)
        levels = levels[np.cumsum(sizes[levels]) - sizes[levels] < enough]
        if len(rows := np.flatnonzero(np.isin(codes, levels))) < 2 * tuning.FEWEST_REREAD:
            continue
        rows = rows[np.argsort(codes[rows], kind="stable")]
        table, own = np.column_stack([data.z[rows], data.response_columns[rows]]), codes[rows]
        lags, short = _lags(table, own, p), len(sizes) ** 2 > tuning.SHORT_PANEL * len(codes)
        dynamic = {(j, k - p) for j, k in lags if j < p <= k} | set(lags_of_y.items())
        for j, r in sorted(dynamic) if short else ():
            if (j, p + r) in lags or np.isin(
                table[:, j], table[:, p + r]
            ).mean() > tuning.LAG_OVERLAP:
                yield Finding(
                    _nickell(data.names[j], data.response_names[r], name), "dynamic", [p + r]
                )
        for j, k in lags:
            if k < p and noisy[j] and noisy[k] and not {j, k} <= declared:
                yield Finding(_own_lag(data.names[j], data.names[k], name), "misstated")
                break
        repeating = [j for j in _repeating(data, table[:, :p], own, rows) if j not in declared]
        if names := [data.names[j] for j in repeating]:
            yield Finding(
                f"{some(names, 3)} has error, yet repeats its very values within the levels of "
                f"{name!r}, as if it had been measured once for several rows. The fixed effects "
                "then take more of its error than is allowed for, which biases the estimates. "
                "Name the column that labels those rows, as in "
                f"`measured_per={names[0] + '=GROUP'!r}`.",
                "misstated",
            )


def _nickell(lag: str, response: str, factor: str) -> str:
    return (
        f"{lag!r} is a lag of the response {response!r}. Beside the fixed effects of {factor!r} "
        "it has Nickell's bias, of about one over the number of periods, which more units do not "
        "lessen. Leave out the lag or the effects, or use an instrumented estimator such as "
        "Arellano and Bond's."
    )


def _own_lag(first: str, second: str, factor: str) -> str:
    return (
        f"{first!r} and {second!r} hold the same noisy values in different rows, as a column and "
        f"its lag do. The fixed effects of {factor!r} then correlate their errors, which biases "
        f"the estimates. Drop the lag, and ask for it with `terms={f'lag({first})'!r}`, `time` "
        "and `unit`."
    )


def _lags(table: Floats, codes: Ints, p: int) -> list[tuple[int, int]]:
    """Return the pairs of columns, the first a covariate, of which one is a lag of the other.

    They have the same values in other rows of each group, in whatever order the rows are.
    """
    row, column = np.nonzero(~np.isnan(table))
    order = np.lexsort((column, table[row, column], codes[row]))
    row, column = row[order], column[order]
    tied = (np.diff(table[row, column]) == 0) & (np.diff(codes[row]) == 0) & (np.diff(row) != 0)
    first, second, size = column[:-1][tied], column[1:][tied], table.shape[1]
    fine = np.bincount(first[first == second], minlength=size) < tuning.COARSE * len(table)
    pairs, counts = np.unique(
        (first * size + second)[fine[first] & fine[second]], return_counts=True
    )
    found = {
        divmod(pair, size) for pair in pairs[counts > tuning.LAG_OVERLAP * len(table)].tolist()
    }
    # A response with few values shows its lag only where the rows are in order.
    within = np.flatnonzero(np.diff(codes) == 0)
    for r in range(p, size):
        if (
            table[within, r].std() > 0
            and (table[within, r] != table[within + 1, r]).mean() > tuning.COARSE
        ):
            for earlier, later in (within, within + 1), (within + 1, within):
                same = (table[later, :p] == table[earlier, r, None]).mean(axis=0)
                found |= {(j, r) for j in np.flatnonzero(same > tuning.ALWAYS_COPIED).tolist()}
    return sorted(pair for pair in found if pair[0] < p)


def _repeating(data: Dataset, table: Floats, codes: Ints, rows: Ints) -> Iterator[int]:
    """Yield the noisy columns whose values tie within groups more often than rounding explains."""
    sizes = np.unique(codes, return_counts=True)[1]
    for j in data.noise.noisy().tolist():
        order = np.lexsort((table[:, j], codes))
        changes = (np.diff(table[order, j]) != 0) | (np.diff(codes[order]) != 0)
        runs = np.bincount(np.append(0, np.cumsum(changes)))
        tied, steps = runs @ (runs - 1) / (sizes @ (sizes - 1)), np.diff(np.unique(table[:, j]))
        if tied > tuning.REPEATS[1] and len(steps := steps[steps > 0]):
            variance = float(np.nanmean(data.noise.by_row(data, j)[j].steady[rows]))
            # Two readings of one value fall on one step of a grid with about this chance.
            if tied * 2 * np.sqrt(np.pi * max(variance, 0)) > tuning.REPEATS[0] * steps.min():
                yield j

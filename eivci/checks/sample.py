"""Warnings about the data that need no regression."""

from collections.abc import Iterator, Sequence

import numpy as np

from eivci.checks.gaps import Pairs
from eivci.core import tuning
from eivci.core.arrays import Bools, Floats, Ints, spans
from eivci.core.statuses import STATUS
from eivci.core.wording import counted, some
from eivci.dataset import Dataset
from eivci.errors import InputError
from eivci.inference.reference import alarm_bound
from eivci.matrix import mixed
from eivci.matrix.sparse import Sparse, distinct
from eivci.moments.corrected import Moments
from eivci.selection.fits import least_correlation

_COLUMN_ADVICE = {
    "unidentified": "with no more variance than the stated error; left in as an exact "
    "control, but check that the error is a variance in the units of the data",
    "duplicate": "equal to another up to scale and shift, so that the data cannot tell their "
    "effects apart; one of each set stays as a control, and `drop` of the rest gives it their "
    "joint effect",
    "constant": "with only one value",
    "empty": "with fewer than three values",
}
_SCANNED_ADVICE = {
    "unidentified": "with no more variance than the stated error; check that the error is a "
    "variance in the units of the data",
    "duplicate": "equal to a kept column, up to scale and shift",
    "empty": "with too few values for a regression",
}


def check_assumptions(data: Dataset, moments: Moments, pairs: Pairs) -> list[str]:
    """Return a warning for each assumption that visibly fails."""
    return [
        *_seldom_together(data, pairs),
        *_mostly_missing(data, moments),
        *_uncentred_graph(data, moments),
        *data.design.cautions(moments.weighting.weights),
        *_few_rows(moments),
        *_wide_relation(data, moments),
    ]


def _seldom_together(data: Dataset, pairs: Pairs) -> Iterator[str]:
    if found := pairs.worst():
        count, first, second, rows = found
        often = "never observed together" if not rows else f"together in {counted(rows, 'row')}"
        yield (
            f"Some columns are seldom or never observed together: {counted(count, 'pair')} in "
            f"fewer than {pairs.fewest} rows ({data.names[first]!r} and {data.names[second]!r} are "
            f"{often}). The data cannot adjust one for the other. Drop the columns with most gaps."
        )


def _mostly_missing(data: Dataset, moments: Moments) -> Iterator[str]:
    counts = moments.variables.counts
    found = np.flatnonzero(moments.usable & (3 * counts < moments.n))
    if len(found):
        names = [data.names[j] for j in found[np.argsort(counts[found], kind="stable")]]
        yield (
            f"Over two thirds of the values are missing in {counted(len(found), 'column')}: "
            f"{some(names, 3)}. So few rows may not show that such a column matters, and then the "
            "estimates of its correlates are biased. Adjusting for it widens their intervals. "
            "Compare with a run that has it in `keep`, and one that has it in `drop`."
        )


def _uncentred_graph(data: Dataset, moments: Moments) -> Iterator[str]:
    """A fit's residual shows whether it needs an intercept. A graph has too many to look at."""
    if data.y is not None or (moments.usable & moments.variables.constant).any():
        return
    means = moments.variables.values[: moments.p] @ moments.weighting.root / moments.n
    sizes = np.abs(means) * np.sqrt(moments.effective_rows)
    if names := [data.names[j] for j in np.flatnonzero(sizes > alarm_bound(len(data.names)))]:
        yield (
            f"With `intercept=False`, means away from 0 pass for edges, and {some(names, 3)} have "
            "such means. Fit the intercept, or centre the data first."
        )


def _wide_relation(data: Dataset, moments: Moments) -> Iterator[str]:
    if names := [data.names[j] for j in moments.too_wide]:
        yield (
            f"{len(names):,} columns ({some(names, 3)}) add up to a constant, as when each row was "
            "centred. The data then fix only the differences between their coefficients. The "
            "estimates assume that most of those coefficients are 0."
        )


def _few_rows(moments: Moments) -> Iterator[str]:
    n, p = moments.effective_rows, int(moments.usable.sum())
    least, kind = least_correlation(n, p), "rows" if n == moments.n else "effective rows"
    if p > n and least > 1 / 3:
        yield (
            f"{n:,} {kind} are few for {p:,} covariates: selection sees only partial correlations "
            f"above about {least:.2f}. Weaker effects are not adjusted for, and then the band can "
            "miss far more often than it should. Put known confounders in `keep`."
        )


def refuse_uncentred_gaps(data: Dataset, moments: Moments) -> None:
    """Refuse to refit when a gap, which counts as 0, is far from its column's values."""
    if data.missing == "anchored":
        return
    values, counts = moments.variables.values, np.maximum(moments.variables.counts, 1)
    # The observed cells' squared mean, as a share of their mean square.
    share = (values @ moments.weighting.root) ** 2 / counts / moments.n
    if found := [
        data.names[j] for j in np.flatnonzero((counts < moments.n) & (share > tuning.UNCENTRED))
    ]:
        raise InputError(
            f"{data.source}: with `intercept=False`, gaps cannot be corrected for in columns whose "
            f"mean is far from 0: {some(found, 3)}. Fit the intercept, or use `missing='anchored'` "
            "or drop."
        )


def refuse_swallowed(data: Dataset, moments: Moments) -> None:
    """Refuse a response or a term of which the absorbed effects leave nothing."""
    constant, names = moments.variables.constant, [*data.names, *data.response_names]
    for j in [*moments.responses, *data.terms] if data.absorbed else []:
        if constant[j]:
            option = "terms" if j in data.terms else "y"
            raise InputError(
                f"`{option}`: {names[j]!r} does not vary within the levels of "
                f"{some(list(data.absorbed))}, so the effects in `absorb` swallow it. "
                "Leave out one or the other."
            )


def column_warnings(
    names: Sequence[str], faults: Ints, absorbed: bool, scanned: bool = False
) -> list[str]:
    """Warn of faulty columns, in S or not."""
    warnings = []
    for status, advice in (_COLUMN_ADVICE | _SCANNED_ADVICE if scanned else _COLUMN_ADVICE).items():
        found = [names[j] for j in np.flatnonzero(faults == STATUS[status]).tolist()]
        if status == "constant" and absorbed:
            advice = "with no variation beyond the effects in `absorb`, and so with no estimate"
        if found:
            warnings.append(f"{counted(len(found), 'column')} ({status}) {advice}: {some(found)}.")
    return warnings


def serially_correlated(
    moments: Moments, response: int, residual: Floats, v: Sparse, lags: int | None
) -> Bools:
    """Return the targets whose own variation v and the residual both persist from row to row.

    Only what persists beyond `lags`, the design's `reach`, counts.
    """
    found, values = np.zeros(len(v), bool), moments.variables.values
    if lags is None or not (of_residual := persistence(moments, response, residual)):
        return found
    for part in spans(len(found), min((1 << 21) // moments.n, 64)):
        variables = distinct(v[part].index)
        series = mixed(v[part].dense(variables), values, variables)
        link = np.clip(of_residual * lag_one(series), 0, 1 - 1e-3)
        if lags:
            # The share of an autoregressive score's variance that Bartlett's weights miss.
            missed = 2 * link * (1 - link ** (lags + 1)) / ((1 - link**2) * (lags + 1))
            found[part] = missed > tuning.MISSED_BY_LAGS
        else:
            found[part] = link > tuning.HARMFUL_PERSISTENCE
    return found


def persistence(moments: Moments, response: int, residual: Floats) -> float:
    """Return a residual's correlation from row to row, or 0 unless it is clear and harmful."""
    found = float(lag_one(residual[None])[0])
    steps = np.diff(moments.weighting.unweighted(moments.variables.values[response])).round(12)
    # Sorting by the response makes neighbours alike, but leaves the sample what it was.
    by_response = min((steps > 0).mean(), (steps < 0).mean()) < tuning.SORTED
    least = max(tuning.HARMFUL_PERSISTENCE, tuning.CLEAR_PERSISTENCE / np.sqrt(moments.n))
    return 0.0 if by_response or found < least else found


def lag_one(series: Floats) -> Floats:
    """Return the correlation of each centred series with itself one row on."""
    return np.vecdot(series[:, 1:], series[:, :-1]) / np.maximum(np.vecdot(series, series), 1e-300)

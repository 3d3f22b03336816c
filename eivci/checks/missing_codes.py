"""Numbers such as -9, -99.99 or 9999999 that a survey or a program wrote for a missing value.

Only the user can say that they are codes. Their digits give them away together with their place:
far from the rest of the column, below 0 among positive values, or many times among rare ones.
"""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from eivci.core.arrays import Bools, Floats, Ints
from eivci.core.statuses import Finding
from eivci.core.wording import some, spelled_out
from eivci.matrix import Cells, ranges

_CODE = re.compile(r"-?(9+[4-8]?|9+0?\.9+|6{3,}|7{2,}|8{2,}|5{4,}|77\.77|88\.88|9{2,}0+)|-[1-8]")
_PLAIN = re.compile(r"-?(9{3,}[4-8]?|9{2,}\.9+|7{4,}|8{4,}|6{4,}|5{4,})|-99")
"""Codes that a measurement seldom equals by chance."""
_INNER = (7777, 8888, 9999, 77777, 88888, 99999, 777777, 888888, 999999, 9999999)
"""Codes that may lie among the real values, as for incomes."""
_MOST_CODES = 6
_FEWEST_VALUES = 10
_MOST_WARNINGS = 3


@dataclass(frozen=True)
class Readings:
    """Values under their columns' names, and a way to name a cell by its row and column."""

    values: Cells
    names: Sequence[str]
    place: Callable[[int, int], str]


def missing_code_findings(
    tables: Sequence[Readings], real: Sequence[tuple[str, float]]
) -> list[Finding]:
    """Warn of each set of codes, but for the `real` values, by column or under "" for all.

    Codes at an end of a column put every row in doubt. In its midst they could do little harm.
    """
    found: dict[tuple[float, ...], list[tuple[Readings, int]]] = {}
    ends = [ranges(one.values) for one in tables]
    for table, (low, high) in zip(tables, ends, strict=True):
        for column in np.flatnonzero(_may_hold_codes(low, high)).tolist():
            known = {_spell(value) for name, value in real if name in ("", table.names[column])}
            if codes := _codes_in(table.values[:, column], known):
                found.setdefault(codes, []).append((table, column))
    warnings, flagged = [], {(id(table), j) for group in found.values() for table, j in group}
    for codes, holders in list(found.items())[:_MOST_WARNINGS]:
        plain = all(_PLAIN.fullmatch(_spell(code)) for code in codes)
        # An age of 99 must not go with another column's codes, but a lone -99.99 should.
        innocent = [
            table.names[j]
            for table, (low, high) in zip(tables, ends, strict=True)
            for j in np.flatnonzero((low <= max(codes)) & (high >= min(codes))).tolist()
            if (id(table), j) not in flagged and not (plain and {low[j], high[j]} & {*codes})
            if np.isin(table.values[:, j], codes).any()
        ]
        warnings.append(Finding(_warning(codes, holders, innocent)))
    outer = any(
        min(codes) == np.nanmin(values := table.values[:, j]) or max(codes) == np.nanmax(values)
        for codes, holders in found.items()
        for table, j in holders
    )
    return [replace(one, status="coded") for one in warnings] if outer else warnings


def _warning(
    codes: tuple[float, ...], holders: list[tuple[Readings, int]], innocent: list[str]
) -> str:
    (table, column), spelled = holders[0], [_spell(code) for code in codes]
    row = int(np.isin(table.values[:, column], codes).argmax())
    names = list(dict.fromkeys(table.names[j] for table, j in holders))
    options = [f"{name}={code}" for name in names[:5] for code in spelled] if innocent else spelled
    one = len(codes) == 1
    return (
        f"The value{'s' * (not one)} {spelled_out(spelled, 'and')} {'is' if one else 'are'} "
        f"unlike all others in {some(names)}, as at {table.place(row, column)}, and used as "
        f"{'a number. If it marks' if one else 'numbers. If they mark'} missing values, add "
        + " ".join(f"`na={option!r}`" for option in options)
        + (f", which leaves {some(innocent, 3)} alone." if innocent else ".")
        + f" If {'it is' if one else 'they are'} real, add "
        + " ".join(f"`not_na={code!r}`" for code in spelled)
        + "."
    )


def _spell(value: float) -> str:
    """Single precision stores -99.99 as -99.98999786."""
    return f"{value:.0f}" if value == round(value) else f"{value:.7g}"


def _may_hold_codes(low: Floats, high: Floats) -> Bools:
    ends = np.abs([low, high])
    with np.errstate(over="ignore"):
        rounded = np.abs(ends - np.round(ends, 4)) <= 1e-7 * ends
    whole_or_long = (ends == np.round(ends)) | (rounded & (ends > 9))
    return (whole_or_long[0] & (low < 0)) | (whole_or_long[1] & (high > 8)) | (high > _INNER[0])


def _codes_in(column: Floats, real: Collection[str]) -> tuple[float, ...]:
    values, counts = np.unique(column[~np.isnan(column)], return_counts=True)
    if len(values) < 3:
        return ()
    below = _run_of_codes(values) if values[0] < 0 else 0
    above = _run_of_codes(values[::-1]) if values[-1] > 0 else 0
    # The real values may end in what looks like a code, so each shorter run is tried too.
    spare = min(below, max(len(values) - above - 2, 0))
    high = next((k for k in range(above, 0, -1) if _too_high(values[spare:], counts[spare:], k)), 0)
    kept = slice(len(values) - high)
    low = next((k for k in range(below, 0, -1) if _too_low(values[kept], counts[kept], k)), 0)
    found = [*values[:low], *_spikes(values, counts), *values[len(values) - high :]]
    return tuple(dict.fromkeys(float(value) for value in found if _spell(value) not in real))


def _run_of_codes(values: Floats) -> int:
    """Count the values at the start that have the digits of a code. Beside 9, so do 7 and 8."""
    spelled = [_spell(value) for value in values[:_MOST_CODES].tolist()]
    short = ("7", "8") if "9" in spelled else ()
    return [*(text in short or bool(_CODE.fullmatch(text)) for text in spelled), False].index(False)


def _too_high(values: Floats, counts: Ints, codes: int) -> bool:
    """Whether the highest few distinct values lie apart from the rest."""
    rest = values[:-codes]
    # Prices end in 9 too, and doses may go 1, 3, 9.
    priced = all(_spell(value).endswith("9") for value in rest[-5:].tolist())
    if len(rest) < 2 or priced or values[-codes] < 0:
        return False
    if values[-1] == 9 and len(rest) < _FEWEST_VALUES and not _is_scale(rest):
        return False
    return _lie_apart(values, counts, codes)


def _too_low(values: Floats, counts: Ints, codes: int) -> bool:
    """The same for the lowest few, which are negative."""
    rest, code, repeats = values[codes:], values[codes - 1], counts[:codes].sum()
    # A scale from -2 to 2 may have no 0.
    if len(rest) < 2 or code > 0 or values[0] == -values[-1] > -9:
        return False
    if rest[0] < 0:
        far = code in (-9, -99) and rest[0] - code > rest[-1] - rest[0] and len(rest) > 2
        return bool(far) or (code <= -9 and _lie_apart(-values[::-1], counts[::-1], codes))
    span, many = rest[-1] - rest[0], len(rest) >= _FEWEST_VALUES
    # A difference or a centred score passes through 0 too, but takes the values on the way.
    if span > 1000 * -code or (code <= -9 and (many or rest[0] - code > span)):
        return True
    if rest[0] == 0 and code == -1 and rest[1] >= 1:
        # Such a variable would also go on to -2, about as much less often as it reaches -1.
        return bool(len(rest) > 5 and values[0] == -1 and repeats**2 > 8 * counts[codes] > 8)
    return (many or _is_scale(rest)) and _lie_apart(-values[::-1], counts[::-1], codes)


def _is_scale(values: Floats) -> bool:
    """Whether some distinct values are those of a question with a few numbered answers."""
    return len(values) <= _FEWEST_VALUES + 1 and bool((np.diff(values) == 1).all())


def _lie_apart(values: Floats, counts: Ints, codes: int) -> bool:
    """Whether a tail that thins out would hardly put all its last cells on the last few values.

    It could have put each anywhere in the gap before them. A run may have 20,000 columns with long
    tails, so one cell alone must also be far out.
    """
    rest, repeats = values[:-codes], int(counts[-codes:].sum())
    gap, span, steps = values[-codes] - rest[-1], rest[-1] - rest[0], np.diff(rest)
    step = steps.min() if len(rest) >= _FEWEST_VALUES else np.median(steps)
    surprise = repeats * np.log1p(max(gap / step - 1, 0) / codes)
    last = _spell(abs(values[-1]))
    if _is_scale(rest):
        abrupt = counts[-codes - 1] >= max(10, counts[-codes - 2] / 2)
        if surprise > np.log(200) or (abrupt and gap > 2):
            return True
    if repeats == 1:
        nines = not last.strip("9.") and surprise > np.log(500)
        far = gap > span * (1 if len(last) > 3 else 3)
        return bool(far if nines else gap > span and abs(values[-1]) > 99_989)
    if len(last) == 2 and last != "99":
        return bool(gap > 3 * span)
    if gap > max(span, 2 * step) and (len(last) > 1 or surprise > np.log(200)):
        return True
    far = gap > max(span / (10 if len(rest) >= _FEWEST_VALUES else 2), 2 * step)
    return bool(far and surprise > np.log(1e5))


def _spikes(values: Floats, counts: Ints) -> list[float]:
    """Return long codes that occur far more often than the values around them, round ones aside."""
    found = []
    for at in np.flatnonzero(np.isin(values, _INNER) & (counts > 2)).tolist():
        near = slice(max(at - 10, 0), at + 11)
        others = counts[near][(values[near] % 10 != 0) & ~np.isin(values[near], _INNER)]
        if len(values) >= _FEWEST_VALUES and counts[at] > 2 * others.max(initial=1):
            found.append(values[at])
    return found

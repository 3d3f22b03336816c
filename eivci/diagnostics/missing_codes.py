"""Numbers such as -9, -99.99 or 9999999 that a survey or a program wrote for a missing value.

Only the user can say that they are codes. Their digits give them away together with their place:
far from the rest of the column, below 0 among positive values, or many times among rare ones.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from eivci.arrays import Bools, Floats, Ints
from eivci.errors import some
from eivci.wording import listed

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

    values: Floats
    names: Sequence[str]
    place: Callable[[int, int], str]


def missing_code_warnings(tables: Sequence[Readings]) -> list[str]:
    """Return a warning for each set of codes, with the option that makes them missing values."""
    found: dict[tuple[float, ...], list[tuple[Readings, int]]] = {}
    ranges = [[f.reduce(one.values, axis=0) for f in (np.fmin, np.fmax)] for one in tables]
    for table, (low, high) in zip(tables, ranges, strict=True):
        for column in np.flatnonzero(_may_hold_codes(low, high)).tolist():
            if codes := _codes_in(table.values[:, column]):
                found.setdefault(codes, []).append((table, column))
    warnings, flagged = [], {(id(table), j) for group in found.values() for table, j in group}
    for codes, holders in list(found.items())[:_MOST_WARNINGS]:
        plain = all(_PLAIN.fullmatch(_spell(code)) for code in codes)
        # An age of 99 must not go with another column's codes, but a lone -99.99 should.
        innocent = [
            table.names[j]
            for table, (low, high) in zip(tables, ranges, strict=True)
            for j in np.flatnonzero((low <= max(codes)) & (high >= min(codes))).tolist()
            if (id(table), j) not in flagged and not (plain and {low[j], high[j]} & {*codes})
            if np.isin(table.values[:, j], codes).any()
        ]
        warnings.append(_warning(codes, holders, innocent))
    return warnings


def _warning(
    codes: tuple[float, ...], holders: list[tuple[Readings, int]], innocent: list[str]
) -> str:
    (table, column), spelled = holders[0], [_spell(code) for code in codes]
    row = int(np.isin(table.values[:, column], codes).argmax())
    names = list(dict.fromkeys(table.names[j] for table, j in holders))
    options = [f"{name}={code}" for name in names[:5] for code in spelled] if innocent else spelled
    one = len(codes) == 1
    return (
        f"The value{'s' * (not one)} {listed(spelled, 'and')} {'is' if one else 'are'} unlike all "
        f"others in {some(names)}, as at {table.place(row, column)}, and used as "
        f"{'a number. If it marks' if one else 'numbers. If they mark'} missing values, add "
        + " ".join(f"`na={option!r}`" for option in options)
        + (f", which leaves {some(innocent, 3)} alone." if innocent else ".")
    )


def _spell(value: float) -> str:
    """Single precision stores -99.99 as -99.98999786."""
    return f"{value:.0f}" if value == round(value) else f"{value:.7g}"


def _may_hold_codes(low: Floats, high: Floats) -> Bools:
    ends = np.abs([low, high])
    rounded = np.abs(ends - np.round(ends, 4)) <= 1e-7 * ends
    whole_or_long = (ends == np.round(ends)) | (rounded & (ends > 9))
    return (whole_or_long[0] & (low < 0)) | (whole_or_long[1] & (high > 8)) | (high > _INNER[0])


def _codes_in(column: Floats) -> tuple[float, ...]:
    values, counts = np.unique(column[~np.isnan(column)], return_counts=True)
    if len(values) < 3:
        return ()
    below = _run_of_codes(values) if values[0] < 0 else 0
    above = _run_of_codes(values[::-1]) if values[-1] > 0 else 0
    # The real values may end in what looks like a code, so each shorter run is tried too.
    high = next((k for k in range(above, 0, -1) if _too_high(values, counts, k, below)), 0)
    low = next((k for k in range(below, 0, -1) if _too_low(values, counts, k, high)), 0)
    found = [*values[:low], *_spikes(values, counts), *values[len(values) - high :]]
    return tuple(dict.fromkeys(map(float, found)))


def _run_of_codes(values: Floats) -> int:
    """Count the values at the start that have the digits of a code."""
    digits = [bool(_CODE.fullmatch(_spell(value))) for value in values[:_MOST_CODES].tolist()]
    return [*digits, False].index(False)


def _too_high(values: Floats, counts: Ints, codes: int, spare: int) -> bool:
    """Whether the highest few distinct values lie apart from the rest, less its `spare` lowest."""
    rest = values[:-codes][min(spare, max(len(values) - codes - 2, 0)) :]
    code, repeats = values[-codes], counts[-codes:].sum()
    # The largest of many counts may be 99 by chance, but hardly twice.
    if len(rest) < 2 or code < 9 or (repeats < 2 and code < 99_990):
        return False
    gap, span = code - rest[-1], rest[-1] - rest[0]
    plain = _PLAIN.fullmatch(_spell(code)) and repeats > 2 and len(rest) >= _FEWEST_VALUES
    return bool(gap > span or (plain and gap > span / 10))


def _too_low(values: Floats, counts: Ints, codes: int, spare: int) -> bool:
    """The same for the lowest few, which are negative."""
    rest = values[codes : len(values) - spare]
    code, repeats = values[codes - 1], counts[:codes].sum()
    if len(rest) < 2:
        return False
    gap, span, many = rest[0] - code, rest[-1] - rest[0], len(rest) >= _FEWEST_VALUES
    if code <= -9:
        plain = _PLAIN.fullmatch(_spell(code)) and repeats > 1 and gap > span / 10
        return bool(gap > span or (many and (plain or (rest[0] >= 0 and repeats > 1))))
    # A difference or a centred score passes through 0 too, but takes the values on the way.
    return bool(
        many and repeats > 2 and rest[0] > 0 and gap > max(span / 10, 5 * np.median(np.diff(rest)))
    )


def _spikes(values: Floats, counts: Ints) -> list[float]:
    """Return long codes that occur far more often than the values around them, round ones aside."""
    found = []
    for at in np.flatnonzero(np.isin(values, _INNER) & (counts > 2)).tolist():
        near = slice(max(at - 10, 0), at + 11)
        others = counts[near][(values[near] % 10 != 0) & ~np.isin(values[near], _INNER)]
        if len(values) >= _FEWEST_VALUES and counts[at] > 2 * others.max(initial=1):
            found.append(values[at])
    return found

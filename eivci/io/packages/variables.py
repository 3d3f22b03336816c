"""A statistics package's variables, with their value labels and dates, as a table.

A number with value labels stays a number, as it does in Stata's, SPSS's and SAS's own regressions.
Where the labels suggest that this misleads, using it as one brings a warning.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from eivci.core.arrays import Floats
from eivci.core.wording import clipped, counted, spelled_out
from eivci.io.columns import Categories, Column, ColumnType, TypedColumns
from eivci.io.missing_codes import MissingCodes
from eivci.io.notation import label
from eivci.io.read_options import ReadOptions
from eivci.io.table import Draft

_NO_ANSWER = re.compile(
    r"refus|declin(ed|es) to|(do ?n.?t|not) know|unknown|missing|no (answer|response|data)"
    r"|non.?response|not (applic|avail|ascert|answer|asked|stated|report|in universe)|inapplic"
    r"|(does ?n.?t|not) apply|prefer not|\bskip|^\W*(n/?a|n\.a|dk|rf|niu|iap)\b",
    re.IGNORECASE,
)
_SENTINEL = re.compile(r"-\d+|9+[6-9]|7{2,}|8{2,}")
_MOST_SHOWN = 4
_LATEST = 1e15


class Clock(NamedTuple):
    """How a package counts time: a value v is v / `per_unit` NumPy units after `origin`."""

    origin: str
    unit: str
    per_unit: float = 1

    def texts(self, values: Floats) -> list[str | None]:
        known = np.abs(values) < _LATEST
        steps = np.floor(np.where(known, values, 0) / self.per_unit + 1e-3).astype(np.int64)
        moments = np.array(self.origin, f"M8[{self.unit}]") + steps.astype(f"m8[{self.unit}]")
        words = (re.sub(r"(T00:00:00)?(\.000)?$", "", word) for word in moments.astype(str))
        return [w.replace("T", " ") if ok else None for w, ok in zip(words, known, strict=True)]


@dataclass(frozen=True)
class Variable:
    name: str
    values: Column
    """Floats with NaN for every kind of missing value, strings, or a factor."""
    labels: Mapping[Any, str] = field(default_factory=dict)
    clock: Clock | None = None
    is_ordered: bool = False
    """Whether the file says that the codes are a scale."""
    declared_missing: int = 0
    """How many values the file itself declares to be missing. They are gaps by now."""

    @property
    def type(self) -> ColumnType:
        if isinstance(self.values, Categories):
            return ColumnType.FACTOR
        is_number = isinstance(self.values, np.ndarray) and self.clock is None
        return ColumnType.NUMBER if is_number else ColumnType.TEXT

    def column(self) -> Column:
        if not isinstance(self.values, np.ndarray):
            return self.values
        if self.clock is not None:
            return self.clock.texts(self.values)
        if not self.labels:
            return self.values
        levels, codes = np.unique(self.values, return_inverse=True)
        codes[np.isnan(self.values)] = -1
        return Categories(codes, levels[~np.isnan(levels)].tolist(), self.labels)


def draft_of(source: str, variables: list[Variable], rows: int, fmt: ReadOptions) -> Draft:
    types = [variable.type for variable in variables]
    columns = TypedColumns(rows, types, lambda chosen: (variables[at].column() for at in chosen))
    draft = Draft(source, columns, [variable.name for variable in variables])
    gaps = MissingCodes(fmt.na, draft.header or [], fmt.decimal == ",", typed=True)
    for at, variable in enumerate(variables):
        name, values = variable.name, variable.values
        if variable.declared_missing:
            draft.column_notes[name] = (
                f"took {counted(variable.declared_missing, 'value')} in {name!r} for missing, as "
                "the file declares"
            )
        if variable.labels and variable.type is ColumnType.NUMBER:
            kept = gaps.cleared(np.asarray(values)[:, None], np.array([at]))
            if doubt := _doubt(variable, kept[:, 0]):
                draft.column_warnings[name] = doubt
    return draft


def _doubt(variable: Variable, values: Floats) -> str:
    """Say why a labelled variable may be no measurement, or return ""."""
    name, labels = variable.name, variable.labels
    seen = np.unique(values[np.isfinite(values)])
    has_label = np.isin(seen, [code for code in labels if not isinstance(code, str)])
    coded, plain = seen[has_label].tolist(), seen[~has_label]
    odd = [code for code in coded if _NO_ANSWER.search(labels[code]) or _is_apart(code, plain)]
    levels = [code for code in coded if code not in odd]

    def shown(codes: list[float]) -> str:
        pairs = [f"{_short(code)} = {clipped(labels[code])!r}" for code in codes[:_MOST_SHOWN]]
        return ", ".join([*pairs, "..."]) if len(codes) > _MOST_SHOWN else spelled_out(pairs, "and")

    doubts = []
    if odd:
        options = " ".join(f"`na={name + '=' + _short(code)!r}`" for code in odd)
        doubts.append(
            f"{name!r} has {counted(int(np.isin(values, odd).sum()), 'value')} labelled "
            f"{shown(odd)}, used as numbers. If they are gaps, give {options}"
        )
    if len(levels) > 2 and not plain.size and not variable.is_ordered:
        doubts.append(
            f"{name!r} is used as a number, but its values are the codes {shown(levels)}. Unless "
            f"they form a scale, give `categorical={name!r}`"
        )
    return ". Also, ".join(doubts)


def _is_apart(code: float, plain: Floats) -> bool:
    """Whether a labelled value is no part of the scale of the others, as 1 = "never" would be."""
    if not code or not plain.size:
        return False
    distance = max(plain[0] - code, code - plain[-1])
    if _SENTINEL.fullmatch(label(code)) and (distance > 1 or code < 0 <= plain[0]):
        return True
    return distance > max(2, (plain[-1] - plain[0]) / 2)


def _short(code: float) -> str:
    """Write a code as it was typed, even if it was stored in single precision."""
    is_single = code % 1 and float(np.float32(code)) == code
    return str(np.float32(code)) if is_single else label(code)

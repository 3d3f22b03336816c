"""`time`, `unit` and `measured_per`: when each row was seen, whose it is, and what it shares."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from eivci.core import tuning
from eivci.core.arrays import Ints, recoded
from eivci.core.statuses import Finding
from eivci.core.wording import counted, some
from eivci.data.factors import group_codes, named_values
from eivci.data.names import Names
from eivci.data.sample import Sample
from eivci.dataset import Dataset, Measurements, SharedError, with_exact_columns
from eivci.design.designs import Clustered, Serial
from eivci.design.survey import Survey
from eivci.errors import InputError
from eivci.noise.inherited import row_of_gamma

_LAG = re.compile(r"(?<![\w.])lag\(\s*((?:[^()]|\([^()]*\))+?)\s*(?:,\s*(\d{1,6})\s*)?\)")
_DATE = re.compile(r"\d{4}(\D+\d+)*Z?")


def lags_in(terms: Any, header: Names) -> dict[str, tuple[str, int]]:
    """Return each lag that some terms hold, as it is spelled, with its column and its periods."""
    texts = terms if isinstance(terms, list | tuple) else [terms]
    found = (one for text in texts if isinstance(text, str) for one in _LAG.finditer(text))
    lags = {
        one[0]: (one[1].strip("\"'`"), int(one[2] or 1))
        for one in found
        if one[0] not in header.exact
    }
    for text in (text for text, (_, back) in lags.items() if back == 0):
        raise InputError(f"`terms`: {text!r} is the column itself. Go back 1 period or more.")
    return lags


def periods_of(values: Sequence[str], place: Callable[[int], str], notes: list[str]) -> Ints:
    """Number times from 0. They are numbers, or dates that start with the year.

    Whole numbers that fill most of an even grid keep their distances, so a year without rows is a
    period too. Other times count by their order alone.
    """
    distinct, keys = list(dict.fromkeys(values)), list[tuple[float, ...]]()
    try:
        keys = [(float(text),) for text in distinct]
    except ValueError:
        for text in distinct:
            if not _DATE.fullmatch(text):
                raise InputError(
                    f"`time`: {place(values.index(text))} holds {text!r}, whose place in time is "
                    "not known. Give numbers, or dates that start with the year, as in 2019-03-31 "
                    "or 2019Q1."
                ) from None
        keys = [tuple(map(float, re.findall(r"\d+", text))) for text in distinct]
    ordered = sorted(set(keys))
    numbers = np.arange(len(ordered))
    times = np.array([key[0] for key in ordered])
    if (
        len(ordered[0]) == 1 < len(ordered)
        and (times % 1 == 0).all()
        and np.abs(times).max() < 2**53
    ):
        steps = (times - times[0]).astype(np.intp)
        steps //= np.gcd.reduce(steps)
        numbers = steps if steps[-1] < 2 * len(steps) else numbers
        if empty := int(numbers[-1]) + 1 - len(numbers):
            notes.append(f"`time` skips {counted(empty, 'period')}, which no lag reaches across.")
    number = dict(zip(ordered, numbers.tolist(), strict=True))
    by_text = {text: number[key] for text, key in zip(distinct, keys, strict=True)}
    return np.array([by_text[text] for text in values], np.intp)


@dataclass(frozen=True)
class Panel:
    """Each row's period, and its unit. Without `unit`, all rows are of one."""

    periods: Ints
    units: Ints

    @cached_property
    def _keys(self) -> Ints:
        return self.units * (int(self.periods.max()) + 1) + self.periods

    def twice(self) -> tuple[int, int] | None:
        """Return two rows that have the same unit and period, if there are any."""
        order = np.argsort(self._keys, kind="stable")
        same = np.flatnonzero(np.diff(self._keys[order]) == 0)
        return (int(order[same[0]]), int(order[same[0] + 1])) if len(same) else None

    def earlier(self, back: int) -> Ints:
        """Return each row's own unit's row so many periods before, or −1 if there is none."""
        order, wanted = np.argsort(self._keys), self._keys - back
        found = order[np.searchsorted(self._keys, wanted, sorter=order)]
        return np.where((self._keys[found] == wanted) & (self.periods >= back), found, -1)


@dataclass(frozen=True)
class Lag:
    name: str
    source: int
    """A column of z, or p + r for response r."""
    back: int


def with_lags(data: Dataset, lags: Sequence[Lag], panel: Panel) -> tuple[Dataset, Ints]:
    """Add the lags as columns, with the error that they repeat. Return the rows that have all."""
    p, n, noisy = len(data.names), len(data.z), data.noisy
    earlier = [panel.earlier(lag.back) for lag in lags]
    values = [
        data.z[:, lag.source] if lag.source < p else data.response_columns[:, lag.source - p]
        for lag in lags
    ]
    values = [
        np.where(rows < 0, np.nan, one[rows]) for one, rows in zip(values, earlier, strict=True)
    ]
    measured, shared = {one.column: one for one in data.measurements}, []
    for column, (lag, rows) in enumerate(zip(lags, earlier, strict=True), p):
        if lag.source >= p or not noisy[lag.source]:
            continue
        others = row_of_gamma(data, lag.source)
        error = others.pop(lag.source)
        if others:
            raise InputError(
                f"`terms`: the error of {data.names[lag.source]!r} is correlated with another "
                f"variable's, so that of {lag.name!r} is not known. Leave the lag out."
            )
        by_row = (error.unbiased + error.influence)[rows] + 0 * values[column - p]
        own = measured.setdefault(lag.source, Measurements(lag.source, lag.source, np.arange(n)))
        measured[column] = Measurements(column, lag.source, own.codes[rows])
        shared.append(SharedError(column, column, by_row))
    of_y = [one for one, lag in zip(values, lags, strict=True) if lag.source >= p]
    usable = (np.min(earlier, axis=0) >= 0) & ~np.isnan(data.response_columns).all(axis=1)
    data = with_exact_columns(data, np.column_stack(values), [lag.name for lag in lags])
    data = replace(data, shared=(*data.shared, *shared), measurements=tuple(measured.values()))
    return data, np.flatnonzero(usable & ~np.isnan(of_y).any(axis=0))


def measured_groups(given: Any, known: Names) -> list[tuple[str, list[str]]]:
    """Split each COLUMN=GROUP. The group may be a comma list of columns, which are crossed."""
    return [
        (name, [group] if group in known.exact else [one.strip() for one in group.split(",")])
        for name, group in named_values(
            "measured_per", given, known, "COLUMN=GROUP", "'pollution=city'"
        )
    ]


def with_measurements(data: Dataset, sample: Sample, owners: Ints, given: Any) -> Dataset:
    """Note which measurement each row has of the columns in `measured_per`."""
    roles, found = sample.roles, {}
    for name, labels in measured_groups(given, roles.header):
        covariate = Names(roles.names, sample.table.source).require(name, "`measured_per`")
        column, codes = int(np.argmax(owners == covariate)), np.zeros(len(sample.rows), np.intp)
        if not data.noisy[column]:
            raise InputError(
                f"`measured_per`: {name!r} has no error for its rows to share. State its error, or "
                "give `cluster` the groups instead."
            )
        for label in (roles.set_aside("measured_per", label) for label in labels):
            own = group_codes(sample.table, label, sample.rows)
            if own.min() < 0:
                place = sample.table.place(int(sample.rows[own.argmin()]), label)
                raise InputError(f"`measured_per`: {place} is empty. Give every row a group.")
            codes = recoded(codes * (own.max() + 1) + own)
        values, first = data.z[:, column], np.unique(codes, return_index=True)[1][codes]
        if len(rows := np.flatnonzero(np.abs(values - values[first]) > 0)):
            here, there = (
                sample.table.place(int(sample.rows[row])) for row in (rows[0], first[rows[0]])
            )
            raise InputError(
                f"`measured_per`: {name!r} differs between {there} and {here}, which have the same "
                f"{some(labels)}. Name all the columns that tell its measurements apart, with "
                "commas."
            )
        found[column] = Measurements(column, column, codes)
    return replace(data, measurements=tuple(found.values()))


def covering(data: Dataset, panel: Panel | None, lags: Sequence[Lag]) -> Dataset:
    """Widen the design until the rows that share an error count as dependent."""
    design, causes = data.design, []
    n, weights = len(data.z), design.weights
    lagged = {one.source for one in data.measurements if one.column != one.source}
    groups = [one for one in data.measurements if one.column == one.source]
    for one in (one for one in groups if len(np.unique(one.codes)) < n):
        within = [design.periods] if isinstance(design, Serial) else design.clusters
        codes = recoded(one.codes)
        first = np.unique(codes, return_index=True)[1][codes]
        if any(way is not None and (way == way[first]).all() for way in within):
            continue
        if isinstance(design, Serial | Survey) or len(design.clusters) > 1:
            raise InputError(
                f"`measured_per`: the rows that share a measurement of {data.names[one.column]!r} "
                "are dependent, but lie in different clusters or periods. Give `cluster` groups "
                "that hold them."
            )
        design = Clustered(n, weights, ways=tuple(sorted([*design.clusters, codes], key=np.max)))
        causes.append(f"the measurements of {data.names[one.column]!r} count as clusters")
    if panel is not None and lagged and design.reach == 0 and not isinstance(design, Serial):
        back, span = max(lag.back for lag in lags), int(panel.periods.max()) + 1
        if panel.units.max() >= tuning.FEW_CLUSTERS:
            design, cause = (
                Clustered(n, weights, ways=(recoded(panel.units),)),
                "the units count as clusters",
            )
        else:
            design = Serial(n, weights, lags=4 * back, periods=panel.periods, span=span)
            cause = f"the variance is Newey and West's, over {4 * back} lags"
        causes.append(cause)
    notes = (Finding(f"As rows share errors, {cause}.", harmless=True) for cause in causes)
    return replace(data, design=design).noting(*notes)

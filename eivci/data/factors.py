"""Columns of labels: the factors of --categorical, and --cluster."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Number
from typing import Any

import numpy as np

from eivci.arrays import Floats, Ints
from eivci.data.cells import Mask
from eivci.data.layout import Layout
from eivci.data.names import fold
from eivci.data.rows import Paired, Pairing
from eivci.data.sources import Sources
from eivci.errors import InputError, counted

_FEWEST_SPARE_ROWS = 20
"""Beyond one for each level. An unbalanced panel has many levels with a single row."""


def _codes(labels: Sequence[str | None]) -> tuple[Ints, list[str]]:
    """Number the labels in order of first appearance, with -1 for gaps."""
    seen = {"": -1}
    codes = [seen.setdefault((label or "").strip(), len(seen) - 1) for label in labels]
    return np.array(codes, np.intp), list(seen)[1:]


def _sorted_levels(levels: list[str]) -> list[str]:
    """Sort by value if every level is a number, and otherwise as a dictionary would."""
    try:
        if all(math.isfinite(float(level)) for level in levels):
            return sorted(levels, key=lambda level: (float(level), level))
    except ValueError:
        pass
    return sorted(levels, key=lambda level: (level.casefold(), level))


@dataclass(frozen=True)
class Factor:
    name: str
    levels: list[str]
    """In sorted order: the first is the reference."""
    codes: Ints
    """Each row's position in `levels`, or -1 for a gap."""
    reference: bool = True
    """Whether the first level is a reference, and has no indicator."""

    @property
    def shown(self) -> range:
        """The levels that get an indicator. A lone level does, so as to be reported as constant."""
        return range(self.reference and len(self.levels) > 1, len(self.levels))

    @property
    def names(self) -> list[str]:
        return [f"{self.name}={self.levels[level]}" for level in self.shown]

    def indicators(self) -> Floats:
        values = (self.codes[:, None] == np.array(self.shown)).astype(np.float64)
        values[self.codes < 0] = np.nan
        return values


def read_factor(layout: Layout, covariate: int, rows: Ints, mask: Mask | None) -> Factor:
    """Code a factor over the given rows, with the levels that occur there."""
    column, name = layout.columns[covariate], layout.names[covariate]
    labels = layout.table.labels(column)
    if mask is not None:
        for row in np.flatnonzero(mask.over([column])):
            labels[row] = None
    codes, seen = _codes([labels[row] for row in rows.tolist()])
    if not seen:
        raise InputError(f"--categorical: {name!r} is empty in {layout.table.source}. Drop it.")
    if len(seen) > max(len(rows) / 2, len(rows) - _FEWEST_SPARE_ROWS, 2):
        raise InputError(
            f"--categorical: {name!r} has {len(seen):,} levels in {len(rows):,} rows, too many "
            "for a factor. If it labels the rows, give it to --id, --cluster or --drop; if it is "
            "a measurement, leave it out of --categorical."
        )
    levels = _sorted_levels(seen)
    ranks = {level: rank for rank, level in enumerate(levels)}
    ranked = np.array([*(ranks[level] for level in seen), -1], np.intp)[codes]
    return Factor(name, levels, ranked, covariate != layout.every_level)


def stand_in_for_intercept(layout: Layout) -> None:
    """Give the first factor every level, unless a column of one value is the intercept."""
    for covariate, column in enumerate(layout.columns if layout.factors else []):
        if covariate not in layout.factors and not layout.table.is_text(column):
            labels = set(layout.table.labels(column))
            if len(labels) == 1 and not labels & {"0", None}:
                return
    layout.every_level = min(layout.factors, default=None)


def describe_factor(factor: Factor, sources: Sources) -> None:
    sources.notes.append(
        f"{factor.name!r} has {counted(len(factor.levels), 'level')}; "
        + (
            f"the reference is {factor.levels[0]!r}."
            if factor.reference
            else "with no intercept, each has an indicator."
        )
    )
    spellings: dict[str, str] = {}
    for level in factor.levels:
        if spellings.setdefault(fold(level), level) != level:
            sources.warnings.append(
                f"{factor.name!r} has the levels {spellings[fold(level)]!r} and {level!r}, which "
                "differ only in case or spaces, and are treated as different."
            )
            break


def read_clusters(
    value: Any, layout: Layout, pairing: Pairing, rows: Ints, sources: Sources
) -> Ints:
    """Return the cluster of each of the rows, from 0 in order of first appearance."""
    paired, column = Paired(layout.table), layout.cluster
    if isinstance(value, Number):
        raise InputError(f"--cluster takes a column's name or a label for each row, not {value}.")
    if not isinstance(value, str):
        paired = pairing.pair(sources.table("--cluster", value), value)
        if len(paired.columns) != 1:
            raise InputError(
                f"--cluster takes one label for each row, but {paired.table.source} has "
                f"{counted(len(paired.columns), 'column')}."
            )
        column = paired.columns[0]
    table = paired.table
    labels = (table.row_labels or []) if column is None else table.labels(column)
    places = (rows if paired.order is None else paired.order[rows]).tolist()
    codes, seen = _codes([labels[row] for row in places])
    if (gaps := np.flatnonzero(codes < 0)).size:
        raise InputError(
            f"--cluster: {table.place(places[gaps[0]], column)} is empty "
            f"({counted(len(gaps), 'such row')} in all). Give every row a cluster; a row that "
            "stands alone can have a label of its own."
        )
    if len(seen) < 2:
        raise InputError(
            f"--cluster: every row is in the one cluster {seen[0]!r}. At least 2 are needed, and "
            "many more for reliable intervals."
        )
    return codes

"""Columns of labels, such as clusters or the levels of a factor, as integer codes."""

import math
from dataclasses import dataclass

import numpy as np

from eivci.arrays import Floats, Ints
from eivci.data.alignment import labels_in
from eivci.data.names import fold
from eivci.data.roles import Roles
from eivci.data.sample import Sample, numeric_columns
from eivci.data.sources import Sources
from eivci.errors import InputError, counted
from eivci.io.table import Table

_FEWEST_SPARE_ROWS = 20
"""Beyond one for each level. An unbalanced panel has many levels with a single row."""
_LONGEST_EXACT = 1e15
"""Longer integers may differ and yet be one float."""


def group_codes(table: Table, column: int | None, rows: Ints) -> Ints:
    """Number the labels of these rows from 0 in order of first appearance, with -1 for gaps."""
    for _, values in numeric_columns(table, [] if column is None else [column]):
        values = values[rows]
        present = ~np.isnan(values)
        seen, inverse = np.unique(values[present], return_inverse=True)
        # Only whole numbers go by value: 1.1 and 1.10 may be two classes of one school.
        if (seen == np.round(seen)).all() and (np.abs(seen) < _LONGEST_EXACT).all():
            first = np.full(len(seen), len(rows))
            np.minimum.at(first, inverse, np.arange(len(inverse)))
            codes = np.full(len(rows), -1)
            codes[present] = first.argsort().argsort()[inverse]
            return codes
    return _text_codes(labels_in(table, column), rows)[0]


def _text_codes(labels: list[str], rows: Ints) -> tuple[Ints, list[str]]:
    seen = {"": -1}
    codes = [seen.setdefault(labels[row], len(seen) - 1) for row in rows.tolist()]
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


def read_factor(sample: Sample, covariate: int) -> Factor:
    """Code a factor over the rows in use, with the levels that occur there."""
    roles, rows = sample.roles, sample.rows
    column, name = roles.columns[covariate], roles.names[covariate]
    labels = labels_in(roles.table, column)
    if (hidden := sample.hidden([column])) is not None:
        for row in np.flatnonzero(hidden):
            labels[row] = ""
    codes, seen = _text_codes(labels, rows)
    if not seen:
        raise InputError(f"`categorical`: {name!r} is empty in {roles.table.source}. Drop it.")
    if len(seen) > max(len(rows) / 2, len(rows) - _FEWEST_SPARE_ROWS, 2):
        raise InputError(
            f"`categorical`: {name!r} has {len(seen):,} levels in {len(rows):,} rows, too many "
            "for a factor. If it labels the rows, give it to `id`, `cluster` or `drop`; if it is "
            "a measurement, leave it out of `categorical`."
        )
    levels = _sorted_levels(seen)
    ranks = {level: rank for rank, level in enumerate(levels)}
    ranked = np.array([*(ranks[level] for level in seen), -1], np.intp)[codes]
    return Factor(name, levels, ranked, covariate != roles.every_level)


def first_factor_in_full(roles: Roles) -> int | None:
    """Return the factor that stands in for the intercept: the first, unless a constant does."""
    plain = [column for j, column in enumerate(roles.columns) if j not in roles.factors]
    for _, values in numeric_columns(roles.table, plain if roles.factors else []):
        if values[0] and (values == values[0]).all():
            return None
    return min(roles.factors, default=None)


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

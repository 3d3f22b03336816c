"""Keeping row numbers and identifiers from becoming covariates, which would shift --S."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from eivci.arrays import Floats, Ints
from eivci.errors import InputError
from eivci.tables.table import Table

_UNIT = (
    "(?:sample|subject|subj|patient|pat|participant|person|respondent|individual|student|stu|user"
    "|customer|household|hh|family|school|class|firm|site|cluster|group|animal|plant|case|record"
    "|row|obs|observation|study|line|serial|seq)"
)
_IDENTIFIER = re.compile(
    rf"(?i:[efipsu]?id|.*[\W_]id|id[\W_][^0-9]+|identifier|seqn|unnamed: ?[0-9]+|level_0|_n_?"
    rf"|__index_level_[0-9]+__|\.\.\.1|row[\W_]?names?|{_UNIT}[\W_]?(?:id|no|nr|num|number|index)\.?"
    r"|subject|participant|patient|respondent|)|.*[a-z]I[Dd]"
)
_COUNTER = re.compile(
    r"(?i:#|no\.?|nr\.?|s\.? ?no\.?|num|number|index|idx|key|row|obs|observation|case|record"
    r"|sample|serial|unit)"
)
FIRST_ROWS = 3
"""How many rows are compared before a whole column is."""


def looks_like_label(name: str) -> bool:
    """Whether a name is one that people and programs give to identifiers or row numbers."""
    name = name.strip()
    return bool(_IDENTIFIER.fullmatch(name) or _COUNTER.fullmatch(name))


def _whole_numbers(table: Table, column: int) -> Floats | None:
    """Return a column's values without its gaps, if they are all whole numbers."""
    if table.is_text(column):
        return None
    try:
        values = table.numbers([column])[:, 0]
    except InputError:
        return None  # The stray text is reported when the covariates are read.
    values = values[~np.isnan(values)]
    return values if values.size and np.array_equal(values, np.round(values)) else None


def is_identifier(table: Table, column: int) -> bool:
    """Whether a column has an identifier's name and a different whole number in every row."""
    values = _whole_numbers(table, column) if looks_like_label(table.names[column]) else None
    return values is not None and len(np.unique(values)) == table.n_rows


def find_identifiers(table: Table, columns: Sequence[int]) -> list[int]:
    """Return the identifiers among the columns, and refuse labels that several rows share."""
    suspects = [column for column in columns if looks_like_label(table.names[column])]
    identifiers = [column for column in suspects if is_identifier(table, column)]
    for column in suspects:
        name = table.names[column]
        if column not in identifiers and _IDENTIFIER.fullmatch(name.strip()):
            values = _whole_numbers(table, column)
            # Genotypes and indicators take at most three values, whatever they are called.
            if values is not None and len(np.unique(values)) > 3:
                raise InputError(
                    f"{table.source}: column {name!r} looks like an identifier that several rows "
                    "share, not a measurement. Give it to --cluster, --categorical or --drop; or, "
                    f"if it is a covariate, say so with --columns 'all,{name}'."
                )
    return identifiers


def refuse_row_numbers(
    z: Floats, rows: Ints, table: Table, names: Sequence[str], allowed: Collection[int]
) -> None:
    """Refuse a column of z that counts the table's rows, of which z holds `rows`.

    Under a name that does not give it away it could be a trend or a dose, so only the user can say.
    """
    counting: list[int] = []
    for start in (0, 1):
        alike = (z[:FIRST_ROWS] == rows[:FIRST_ROWS, None] + start).all(axis=0)
        counting += [
            j for j in np.flatnonzero(alike).tolist() if np.array_equal(z[:, j], rows + start)
        ]
    # A sorted table keeps its old row numbers in the first column. Two such columns are ranks.
    if _is_shuffled_count(z[:, 0]) and not (z.shape[1] > 1 and _is_shuffled_count(z[:, 1])):
        counting.append(0)
    for j in sorted(counting):
        if j not in allowed:
            raise InputError(
                f"{table.source}: column {names[j]!r} counts the rows "
                f"({z[0, j]:.0f}, {z[1, j]:.0f}, {z[2, j]:.0f}, ...). If it is a row number, give "
                f"--drop {names[j]!r} or --id {names[j]!r}; if it is a covariate, such as a trend, "
                f"name it in --keep or say --columns 'all,{names[j]}'."
            )


def _is_shuffled_count(values: Floats) -> bool:
    start = values.min()
    return start in (0, 1) and np.array_equal(np.sort(values), np.arange(len(values)) + start)

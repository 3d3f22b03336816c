"""Keeping row numbers and identifiers from becoming covariates, which would shift --S."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from eivci.arrays import Floats, Ints
from eivci.errors import InputError
from eivci.io.table import Table
from eivci.wording import as_typed

_UNIT = (
    "(?:sample|subject|subj|patient|pat|participant|person|respondent|individual|student|stu|user"
    "|customer|household|hh|family|school|class|firm|site|cluster|group|animal|plant|case|record"
    "|row|obs|observation|study|line|serial|seq)"
)
_IDENTIFIER = re.compile(
    rf"(?i:[efipsu]?id|.*[\W_]id|id[\W_][^0-9]+|identifier|seqn|unnamed: ?[0-9]+|level_0|_n_?"
    rf"|__index_level_[0-9]+__|\.\.\.1|row[\W_]?names?|{_UNIT}[\W_]?(?:id|no|nr|num|number|index)\.?"
    r"|mrn|barcode|accession|subject|participant|patient|respondent|)|.*[a-z]I[Dd]"
)
_COUNTER = re.compile(
    r"(?i:#|no\.?|nr\.?|s\.? ?no\.?|num|number|index|idx|key|row|obs|observation|case|record"
    r"|sample|serial|unit)"
)
FIRST_ROWS = 10
"""How many rows are compared before a whole column is."""


def is_identifier(name: str) -> bool:
    """Whether a name says that its column identifies something, and does not merely count."""
    return bool(_IDENTIFIER.fullmatch(name.strip()))


def looks_like_label(name: str) -> bool:
    """Whether a name is one that people and programs give to identifiers or row numbers."""
    return is_identifier(name) or bool(_COUNTER.fullmatch(name.strip()))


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


def find_identifiers(table: Table, columns: Sequence[int]) -> list[int]:
    """Return the identifiers among the columns, and refuse labels that several rows share."""
    identifiers = []
    for column in columns:
        name = table.names[column]
        values = _whole_numbers(table, column) if looks_like_label(name) else None
        distinct = 0 if values is None else len(np.unique(values))
        if distinct == table.n_rows:
            identifiers.append(column)
        # Genotypes and indicators take at most three values, whatever they are called.
        elif distinct > 3 and is_identifier(name):
            raise InputError(
                f"{table.source}: column {name!r} looks like an identifier that several rows "
                "share, not a measurement. Give it to --cluster, --categorical or --drop; or, if "
                f"it is a covariate, say so with --columns {as_typed('all', name)}."
            )
    return identifiers


def columns_equal_to(z: Floats, values: Floats | Ints) -> list[int]:
    alike = np.flatnonzero((z[:FIRST_ROWS] == values[:FIRST_ROWS, None]).all(axis=0))
    return [j for j in alike.tolist() if np.array_equal(z[:, j], values)]


def check_row_numbers(
    z: Floats, rows: Ints, source: str, names: Sequence[str], allowed: Collection[int]
) -> list[str]:
    """Refuse a column of z that counts the table's rows, of which z holds `rows`.

    Under a name that does not give it away it could be a trend or a dose, so only the user can
    say. Return a warning for a first column that merely resembles a count.
    """
    counting = columns_equal_to(z, rows) + columns_equal_to(z, rows + 1)
    # A sorted table keeps its old row numbers in the first column. Two such columns are ranks.
    if _is_shuffled_count(z[:, 0]) and not (z.shape[1] > 1 and _is_shuffled_count(z[:, 1])):
        counting.append(0)

    def start_of(j: int) -> str:
        return f"({z[0, j]:.0f}, {z[1, j]:.0f}, {z[2, j]:.0f}, ...)"

    def choices(name: str) -> str:
        return (
            f"If it labels the rows, give it to --drop or --id; if it is a covariate, such as a "
            f"trend, name it in --keep or say --columns {as_typed('all', name)}."
        )

    for j in sorted(set(counting).difference(allowed)):
        raise InputError(
            f"{source}: column {names[j]!r} counts the rows {start_of(j)}. {choices(names[j])}"
        )
    first = z[:, 0]
    rising = (first[1:] > first[:-1]).all()
    # Large counts differ in every row too, but come in many columns.
    alone = not any(map(_tells_rows_apart, z.T[1:3]))
    if 0 not in allowed and _tells_rows_apart(first) and (rising or (alone and z.shape[1] > 1)):
        return [
            f"The first covariate, {names[0]!r}, is whole numbers that "
            f"{'rise' if rising else 'differ'} in every row "
            f"{start_of(0)}, as identifiers do. {choices(names[0])}"
        ]
    return []


def _tells_rows_apart(values: Floats) -> bool:
    return bool((values == np.round(values)).all() and np.diff(np.sort(values)).all())


def _is_shuffled_count(values: Floats) -> bool:
    start = values.min()
    return start in (0, 1) and np.array_equal(np.sort(values), np.arange(len(values)) + start)

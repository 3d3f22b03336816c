"""Reading blocks of cells from the data and from tables like it, in the data's row order."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from eivci.arrays import Bools, Floats, Ints
from eivci.data.layout import Layout
from eivci.data.names import is_sequence
from eivci.data.rows import Paired
from eivci.errors import InputError, counted

BLOCK_CELLS = 2**22
"""Cells are moved this many at a time, so that the whole table is never copied twice."""


def blocks(n_rows: int, n_columns: int) -> Iterator[slice]:
    width = max(1, BLOCK_CELLS // max(n_rows, 1))
    return (slice(start, start + width) for start in range(0, n_columns, width))


@dataclass(frozen=True)
class Mask:
    """The cells of the data that are not observed."""

    hidden: Bools
    """(rows of the data, q + 1). The last column hides nothing."""
    slots: Ints
    """For each column of the data, its column in `hidden`."""

    def over(self, columns: Sequence[int]) -> Bools:
        return self.hidden[:, self.slots[columns]]


def read_cells(
    paired: Paired, columns: Sequence[int], rows: Ints | None, ignore: Bools | None = None
) -> Floats:
    """Return some columns at the data's `rows` (None for all). `ignore` has the data's rows."""
    table, order = paired.table, paired.order
    if order is not None and (ignore is not None or len(order) < table.n_rows):
        unused = np.ones((table.n_rows, len(columns)), np.bool_)
        unused[order] = False if ignore is None else ignore
        ignore = unused
    values = table.numbers(columns, ignore)
    if order is not None:
        rows = order if rows is None else order[rows]
    return values if rows is None else values[rows]


def match_columns(option: str, paired: Paired, layout: Layout) -> dict[int, int]:
    """Map columns of the data to those of a table like it: by name, or else by position."""
    table, data, known = paired.table, layout.table, layout.known
    columns = paired.columns
    names = [table.names[column] for column in columns]
    if table.has_header:
        found = [known.find(name, f"{option}: {table.source}") for name in names]
        if None not in found:
            return _by_name(option, paired, layout, [p for p in found if p is not None])
        unnamed = is_sequence(names) or not data.has_header
        if not unnamed or any(position is not None for position in found):
            first = found.index(None)
            raise InputError(
                f"{option}: the columns of {table.source} do not line up with the data's, first "
                f"at its column {columns[first] + 1}: {known.unknown(names[first])}"
            )
    return _by_position(option, paired, layout)


def _by_name(option: str, paired: Paired, layout: Layout, found: list[int]) -> dict[int, int]:
    table, width = paired.table, len(layout.table.names)
    matched: dict[int, int] = {}
    for position, column in zip(found, paired.columns, strict=True):
        if matched.setdefault(position, column) != column:
            raise InputError(
                f"{option}: {table.names[matched[position]]!r} and {table.names[column]!r} in "
                f"{table.source} both stand for {layout.known.names[position]!r}. Remove one."
            )
    # A group's name covers the readings that are not named themselves.
    for name, group in layout.groups.items():
        if (position := layout.known.exact[name]) in matched:
            for reading in group.columns:
                matched.setdefault(reading, matched[position])
    return {position: column for position, column in matched.items() if position < width}


def _by_position(option: str, paired: Paired, layout: Layout) -> dict[int, int]:
    columns, data = paired.columns, layout.table
    everything = range(len(data.names))
    covariates = [layout.columns_of(covariate) for covariate in range(len(layout.columns))]
    if len(columns) == len(covariates):
        layout.require_one_order(option, paired.table.source)
        pairs = zip(covariates, columns, strict=True)
        return {reading: column for readings, column in pairs for reading in readings}
    shapes = [
        everything,
        sorted(reading for readings in covariates for reading in readings),
        [] if layout.groups else layout.undropped,
        [column for column in everything if column != layout.id] if paired.key is not None else [],
    ]
    for shape in shapes:
        if len(shape) == len(columns):
            return dict(zip(shape, columns, strict=True))
    raise InputError(
        f"{option}: {paired.table.source} has {counted(len(columns), 'column')} without names, "
        f"but {data.source} has {counted(len(covariates), 'covariate')} among its "
        f"{counted(len(data.names), 'column')}. Give it one of those widths, or the data's names."
    )

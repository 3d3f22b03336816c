"""Which rows are used, given the gaps and --missing."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eivci.arrays import Floats, Ints
from eivci.data.cells import Mask, blocks
from eivci.data.covariates import Covariates, read_covariates
from eivci.data.layout import Layout
from eivci.data.readings import Layer
from eivci.data.sources import Sources
from eivci.diagnostics.dropped import check_dropped
from eivci.errors import InputError, counted

FEWEST_ROWS = 10


def require_rows(rows: Ints, layout: Layout, which: str, fix: str = "") -> None:
    """Refuse too few rows. `which` says what sets them apart from the table's others."""
    if len(rows) < FEWEST_ROWS:
        table = layout.table
        found = counted(len(rows), "row")
        if len(rows) < table.n_rows:
            found += f"{which}, out of {table.n_rows:,}"
        elif len(table.names) >= FEWEST_ROWS:
            fix = " If it has one row for each variable, give --transpose."
        raise InputError(
            f"Too few rows: {table.source} has {found}, and at least {FEWEST_ROWS} are needed.{fix}"
        )


@dataclass(frozen=True)
class _Gaps:
    """The gaps of z, outside the columns that are wholly empty."""

    per_row: Ints
    columns: int
    filled: int
    """The columns that are not wholly empty."""


def _count_gaps(z: Floats) -> _Gaps:
    per_row, columns, empty = np.zeros(len(z), np.intp), 0, 0
    if np.isnan(z.min()):
        for block in blocks(*z.shape):
            gaps = np.isnan(z[:, block])
            counts = gaps.sum(axis=0)
            whole = int((counts == len(z)).sum())
            per_row += gaps.sum(axis=1) - whole
            columns += int(np.count_nonzero(counts)) - whole
            empty += whole
    return _Gaps(per_row, columns, z.shape[1] - empty)


def read_with_gaps(
    treatment: str | None,
    layout: Layout,
    rows: Ints,
    mask: Mask | None,
    layers: Sequence[Layer],
    sources: Sources,
    y: Floats | None,
) -> tuple[Covariates, Ints, bool]:
    """Return the covariates, the rows that they cover, and whether there were gaps.

    `y` has the response for every row of the table.
    """
    response = y is not None
    covariates = read_covariates(layout, rows, mask, layers)
    gaps = _count_gaps(covariates.z)
    if not gaps.filled:
        raise InputError(
            " ".join([f"Every covariate of {layout.table.source} is empty.", *sources.warnings])
        )
    if not gaps.columns:
        return covariates, rows, False
    if treatment == "drop":
        complete = rows[gaps.per_row == 0]
        require_rows(complete, layout, " without gaps", " Use --missing anchored to keep the rest.")
        sources.notes.append(
            f"Dropped {counted(len(rows) - len(complete), 'row')} with gaps, leaving "
            f"{len(complete):,}."
        )
        if y is not None:
            sources.warnings += check_dropped(
                covariates.z, y[rows], gaps.per_row > 0, layout.response_name
            )
        del covariates  # Reading again, and not slicing, keeps to one copy of z.
        return read_covariates(layout, complete, mask, layers), complete, True
    # Without a response, such a row would count in n and say nothing.
    if not response and (empty := gaps.per_row == gaps.filled).any():
        rows = rows[~empty]
        require_rows(rows, layout, " with any value")
        sources.notes.append(f"Dropped {counted(int(empty.sum()), 'row')} with no value at all.")
        del covariates
        return read_with_gaps(treatment, layout, rows, mask, layers, sources, None)
    if treatment is None:
        cells = int(gaps.per_row.sum())
        sources.notes.append(
            f"Gaps in {counted(cells, 'cell')} of {counted(gaps.columns, 'column')} may depend on "
            f"{'the response and on ' * response}complete columns, but not on the missing values "
            "themselves (--missing anchored)."
        )
    return covariates, rows, True

"""Matrices in memory or in a file. The names below are all that the statistical code may know."""

from eivci.matrix.columns import (
    FIRST_ROWS,
    gap_counts,
    in_rows,
    overwritten,
    ranges,
    two_valued,
    two_valued_columns,
    with_columns,
)
from eivci.matrix.factored import Factored
from eivci.matrix.gram import Gram, GramOf, grams_for
from eivci.matrix.prefetch import foreseen
from eivci.matrix.protocol import Cells, Matrix
from eivci.matrix.streamed import (
    by_rows,
    combined,
    computed,
    factored_rows,
    in_window,
    mixed,
    on_demand,
    orthonormal_rows,
    scan,
    selected,
    squared,
    taken,
    windows,
    writable,
    zeros_like,
)
from eivci.matrix.variables import Variables, lay_out

__all__ = [
    "FIRST_ROWS",
    "Cells",
    "Factored",
    "Gram",
    "GramOf",
    "Matrix",
    "Variables",
    "by_rows",
    "combined",
    "computed",
    "factored_rows",
    "foreseen",
    "gap_counts",
    "grams_for",
    "in_rows",
    "in_window",
    "lay_out",
    "mixed",
    "on_demand",
    "orthonormal_rows",
    "overwritten",
    "ranges",
    "scan",
    "selected",
    "squared",
    "taken",
    "two_valued",
    "two_valued_columns",
    "windows",
    "with_columns",
    "writable",
    "zeros_like",
]

"""R's .rds and .RData files, through rdata: a data frame, a matrix or a vector. No R code runs."""

import os

from eivci.io import limits
from eivci.io.columns import TypedColumns
from eivci.io.input_bytes import Source
from eivci.io.isolation import LibraryError, isolated
from eivci.io.libraries import damaged, require
from eivci.io.packages.r_objects import read_r_table
from eivci.io.packages.variables import draft_of
from eivci.io.python_objects import read_object
from eivci.io.read_options import ReadOptions
from eivci.io.table import Draft

_COPIES = 4
"""How many times the numbers are in memory while rdata parses them."""


def read_r(source: Source, fmt: ReadOptions) -> Draft:
    """Read the file's table. `sheet` names one among several in a workspace or a list."""
    library = require("rdata", "rdata", source.name) + ".parser"
    with source.on_disk() as path:
        limits.check_memory(source.name, _COPIES * (size := os.path.getsize(path)))
        arguments = source.name, path, fmt.sheet, fmt.encoding
        try:
            (found,) = isolated(library, size, read_r_table, *arguments)
        except LibraryError as error:
            raise damaged(source.name, "an R data file", error) from error
    if isinstance(found.content, list):
        draft = draft_of(source.name, found.content, found.rows, fmt)
        if not any(draft.header or ()):
            draft.header = None
    else:
        draft = Draft(source.name, read_object(found.content, source.name).columns, None)
        draft.header = found.column_names
    if found.beside and not fmt.transpose:
        _add_vectors(draft, draft_of(source.name, list(found.beside), found.rows, fmt))
    draft.row_labels = found.row_names
    draft.notes += filter(None, [found.note])
    return draft


def _add_vectors(draft: Draft, vectors: Draft) -> None:
    """Add the vectors beside a table, as in list(x, y). They are fitted only where named."""
    table, further, names = draft.columns, vectors.columns, vectors.header or []
    assert isinstance(table, TypedColumns) and isinstance(further, TypedColumns)
    draft.header = [*(draft.header or (f"V{at + 1}" for at in range(table.shape[1]))), *names]
    draft.columns = table.followed_by(further)
    draft.described = dict.fromkeys(names, "lies beside the table")
    draft.column_notes |= vectors.column_notes
    draft.column_warnings |= vectors.column_warnings

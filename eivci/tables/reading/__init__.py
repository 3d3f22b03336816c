"""Reading a file or a Python object as a `Table`."""

import os
from typing import Any

from eivci.inputs import Format
from eivci.tables.reading.assembly import assemble
from eivci.tables.reading.kinds import recognise
from eivci.tables.reading.options import checked
from eivci.tables.reading.source import Source, from_stream, open_source
from eivci.tables.table import Table

__all__ = ["as_table", "read_table"]

_DETECT = Format()


def read_table(path: str | os.PathLike[str], fmt: Format = _DETECT) -> Table:
    """Read a file or pipe of any supported format, or standard input for "-"."""
    fmt = checked(fmt)
    with open_source(os.fsdecode(path)) as source:
        return _read(source, fmt)


def as_table(value: Any, name: str, fmt: Format = _DETECT) -> Table:
    """Read a path, open file, array, nested list, frame, series or mapping of columns.

    Messages call an object `name`. A float64 array is not copied.
    """
    if isinstance(value, Table):
        return value
    if isinstance(value, str | os.PathLike):
        return read_table(value, fmt)
    fmt = checked(fmt)
    if hasattr(type(value), "read"):
        return _read(from_stream(value, name), fmt)
    from eivci.tables.reading.memory import from_memory

    return assemble(from_memory(value, name), fmt)


def _read(source: Source, fmt: Format) -> Table:
    match recognise(source.head, source.name):
        case "parquet":
            from eivci.tables.reading.columnar import read_parquet

            draft = read_parquet(source.whole(), source.name)
        case "feather":
            from eivci.tables.reading.columnar import read_feather

            draft = read_feather(source.whole(), source.name)
        case "zip":
            from eivci.tables.reading.workbook import read_workbook

            draft = read_workbook(source.whole(), source.name, fmt)
        case "text":
            from eivci.tables.reading.delimited import read_delimited

            draft = read_delimited(source, fmt)
    return assemble(draft, fmt, source.checksum())

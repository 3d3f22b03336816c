"""Reading a file or a Python object as a `Table`."""

import os
from typing import Any

from eivci.errors import InputError
from eivci.inputs import Format
from eivci.io import limits
from eivci.io.assembly import assemble
from eivci.io.decoding import read_lines
from eivci.io.grid import Draft
from eivci.io.kinds import recognise
from eivci.io.options import Companion, checked, idle_options
from eivci.io.source import Source, from_stream, open_source, similar_file
from eivci.io.table import Table
from eivci.wording import listed

__all__ = ["Companion", "as_table", "read_list", "read_table", "similar_file"]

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
    from eivci.io.memory import from_memory

    return _finish(from_memory(value, name), "memory", fmt, None)


def read_list(path: str, encoding: str | None) -> tuple[list[str], str, list[str]]:
    """Return the lines of a text file of names, its checksum, and notes."""
    lines, notes = [], list[str]()
    with open_source(path) as source:
        for number, line in read_lines(source, encoding, notes):
            if number > limits.MAX_LISTED:
                raise InputError(f"{path} has over {limits.MAX_LISTED:,} lines of names.")
            lines.append(line)
        return lines, source.checksum(), [f"{path}: {note}." for note in notes]


def _read(source: Source, fmt: Format) -> Table:
    match kind := recognise(source.head, source.name):
        case "Parquet":
            from eivci.io.columnar import read_parquet

            draft = read_parquet(source.whole(), source.name)
        case "Feather":
            from eivci.io.columnar import read_feather

            draft = read_feather(source.whole(), source.name)
        case "xlsx":
            from eivci.io.workbook import read_workbook

            draft = read_workbook(source.whole(), source.name, fmt)
        case "text":
            from eivci.io.delimited import read_delimited

            draft = read_delimited(source, fmt)
    return _finish(draft, kind, fmt, source.checksum())


def _finish(draft: Draft, kind: str, fmt: Format, checksum: str | None) -> Table:
    if idle := idle_options(fmt, kind, draft.header is not None):
        what = "a Python object" if kind == "memory" else f"{kind} files"
        draft.notes.append(f"ignored {listed(idle, 'and')}, which cannot apply to {what}")
    return assemble(draft, fmt, checksum)

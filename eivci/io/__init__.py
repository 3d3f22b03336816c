"""Reading a file or a Python object as a `Table`.

`formats` picks a reader, the reader returns a `Draft`, and `naming` makes a Table of it.
"""

import os
from dataclasses import replace
from pkgutil import resolve_name
from typing import Any

from eivci.core.atomic import stamp_of
from eivci.core.wording import spelled_out
from eivci.errors import InputError
from eivci.io import limits
from eivci.io.formats import recognise
from eivci.io.input_bytes import Source, from_stream, open_source, similar_file
from eivci.io.naming import assemble
from eivci.io.read_options import Expected, ReadOptions, checked
from eivci.io.table import Draft, Table
from eivci.io.table_file import TableFile
from eivci.io.text.decoding import read_lines
from eivci.options.inputs import Format

__all__ = ["Expected", "as_table", "read_list", "read_table", "similar_file"]

_DETECT = Format()


def read_table(path: str | os.PathLike[str], fmt: Format = _DETECT) -> Table:
    """Read a file or pipe of any supported format, or standard input for "-"."""
    return as_table(os.fsdecode(path), "", fmt)


def as_table(
    value: Any, name: str, fmt: Format = _DETECT, expected: Expected | None = None
) -> Table:
    """Read a path, open file, array, nested list, frame, series or mapping of columns.

    Messages call an object `name`. `expected` is given for any table but the data themselves.
    """
    if isinstance(value, Table):
        return value
    options = checked(fmt, expected)
    if isinstance(value, str | os.PathLike):
        stamp = stamp_of(os.path.expanduser(path := os.fsdecode(value)))
        with open_source(path) as source:
            table = _read(source, options)
        if source.path is not None and table.checksum and (decoder := table.decoder()):
            table.file = TableFile(
                path, fmt, table.checksum, table.n_rows, stamp, *decoder, _file_of
            )
        return table
    if hasattr(type(value), "read"):
        return _read(from_stream(value, name), options)
    from eivci.io.python_objects import read_object

    draft = read_object(value, name)
    _note_idle_options(draft, options, (), "a Python object")
    return assemble(draft, options)


def read_list(path: str, encoding: str | None) -> tuple[list[str], str, list[str]]:
    """Return the lines of a text file of names, its checksum, and notes."""
    lines, notes = [], list[str]()
    with open_source(path) as source:
        if source.is_folder:
            raise InputError(f"{path} is a folder. Name one file that holds the names.")
        for number, line in read_lines(source, encoding, notes):
            if number > limits.MAX_LISTED:
                raise InputError(f"{path} has over {limits.MAX_LISTED:,} lines of names.")
            lines.append(line)
        return lines, source.checksum(), [f"{path}: {note}." for note in notes]


def _read(source: Source, fmt: ReadOptions) -> Table:
    kind = recognise(source, fmt.expected.people if fmt.expected else ())
    draft = resolve_name(kind.reader)(source, fmt)
    _note_idle_options(draft, fmt, kind.options, f"{kind.name} files")
    if draft.oriented:
        fmt = replace(fmt, transpose=False)
    return assemble(draft, fmt, source.checksum())


def _note_idle_options(draft: Draft, fmt: ReadOptions, used: tuple[str, ...], what: str) -> None:
    unused = (name for name in ("sep", "encoding", "skip_rows", "sheet") if name not in used)
    idle = [f"`{name}`" for name in unused if getattr(fmt, name) not in (None, 0)]
    # A reader that takes `skip_rows` has also acted on `header`.
    if "skip_rows" not in used and fmt.header not in (None, draft.header is not None):
        idle.append(f"`header={bool(fmt.header)}`")
    if "skip_rows" not in used and fmt.label_rows:
        idle.append("`label_rows`")
    if idle and not fmt.expected:
        draft.notes.append(f"ignored {spelled_out(idle, 'and')}, which cannot apply to {what}")


def _file_of(path: str, fmt: Format) -> TableFile | None:
    return read_table(path, fmt).file

"""A report's tables in Markdown, as GitHub and pandoc read it."""

import re
from collections.abc import Iterator

from eivci.report.paper.contents import Report
from eivci.report.paper.tables import Table, tables_of
from eivci.report.text import visible

_ENTITIES = {"<": "&lt;", ">": "&gt;", "&": "&amp;"}
# A bracket is markup only if a bracket follows its pair, and an underscore only at a word's edge.
_MARKUP = re.compile(
    r"[<>&\\`*|$~^{}@]|\](?=[(\[:])|(?<![^\W_])_|_(?![^\W_])|^[#+]|:(?=//)|(?<=www)\."
)


def rendered(report: Report) -> bytes:
    """Return the file's content."""
    return "\n".join(line for table in tables_of(report) for line in _lines(table)).encode()


def escaped(text: str) -> str:
    """Return text that no reader takes for markup."""
    return _MARKUP.sub(lambda found: _ENTITIES.get(found[0], "\\" + found[0]), visible(text))


def _lines(table: Table) -> Iterator[str]:
    header = [" ".join(filter(None, cells)) for cells in zip(*table.header, strict=True)]
    yield from (f"**{escaped(table.caption.strip())}**", "") if table.caption.strip() else ()
    yield _row(header)
    yield "|" + "".join(":--|" if left else "--:|" for left in table.left)
    yield from map(_row, [*table.body, *table.footer])
    for note in table.notes:
        yield from ("", escaped(note))
    yield ""


def _row(cells: list[str]) -> str:
    return "| " + " | ".join(map(escaped, cells)) + " |"

"""What a view is written on, and its layout as plain text. No text is ever read as markup."""

import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Protocol, TextIO

from rich.cells import cell_len
from rich.console import Console, RenderableType
from rich.table import Table
from rich.text import Text

from eivci.report.text import shorten, visible

MOST_ROWS = 30
"""Of coefficients or edges in one view."""

_GAP = 2
_LONGEST_NAME = 120
_ROOMY_NAME = 22
"""Optional columns give way until names have this width."""
_NARROWEST_NAME = 8
_WIDEST_PROSE = 100
_PYTHON_WIDTH = 160


@dataclass(frozen=True)
class Column:
    """One column of a table. A cell may have several lines."""

    header: str
    cells: Sequence[str]
    left: bool = False
    names: bool = False
    """Names are the user's text. They fold onto further lines, which nothing else does."""
    optional: int = 0
    """Columns with a positive number are left out where room is short, the highest first."""


def text_column(
    header: str, cells: Sequence[str], *, left: bool = False, names: bool = False
) -> list[Column]:
    """Return a column in a list, or none if all its cells are empty."""
    return [Column(header, cells, left, names)] if any(cells) else []


class Page(Protocol):
    """Takes the paragraphs and tables of a view. A style is "bold", "yellow" or both."""

    in_python: bool
    """Whether the reader holds a `Result`, and not files."""
    detailed: bool
    """Whether to add the unadjusted p-values, and the coefficients behind edges and ranges."""

    def gap(self) -> None: ...

    def line(self, text: str, style: str = "") -> None: ...

    def item(self, label: str, text: str, style: str = "") -> None: ...

    def fits(self, columns: Sequence[Column]) -> bool: ...

    def table(
        self,
        columns: Sequence[Column],
        styles: Sequence[str] = (),
        headings: Mapping[int, str] | None = None,
    ) -> None: ...


class TextPage:
    """A page as wide as the terminal `file`. With no file, it has no colour and every column."""

    def __init__(self, file: TextIO | None = None, detailed: bool = False) -> None:
        self.in_python, self.detailed = file is None, detailed
        self._console = Console(
            file=file or io.StringIO(),
            width=_PYTHON_WIDTH if self.in_python else None,
            color_system=None if self.in_python else "auto",
            force_terminal=False if self.in_python else None,
            force_jupyter=False,
            markup=False,
            emoji=False,
            highlight=False,
        )
        self._lines: list[str] = []

    def text(self) -> str:
        """Return all that was added."""
        return "\n".join(self._lines).strip("\n") + "\n"

    def gap(self) -> None:
        """Leave one empty line."""
        if self._lines and self._lines[-1]:
            self._lines.append("")

    def line(self, text: str, style: str = "") -> None:
        """Add a paragraph."""
        self._add(Text(self._visible(text), style), min(self._console.width, _WIDEST_PROSE))

    def item(self, label: str, text: str, style: str = "") -> None:
        """Add a paragraph that hangs from a label."""
        whole = Text.assemble((self._visible(label), style), self._visible(text))
        room = max(min(self._console.width, _WIDEST_PROSE) - _GAP, _NARROWEST_NAME)
        for number, line in enumerate(whole.wrap(self._console, room)):
            line.rstrip()
            self._add(Text(" " * _GAP if number else "") + line, room + _GAP)

    def fits(self, columns: Sequence[Column]) -> bool:
        """Whether the columns fit side by side, with reasonable room for names."""
        widths = [self._width(column) for column in columns]
        return _total(_capped(columns, widths, _ROOMY_NAME)) <= self._console.width

    def table(
        self,
        columns: Sequence[Column],
        styles: Sequence[str] = (),
        headings: Mapping[int, str] | None = None,
    ) -> None:
        """Add a table, with a style for each row and headings before some rows.

        In a terminal that is too narrow even for the needed columns, lines run over: a number is
        never cut.
        """
        columns = list(columns)
        while not (self.in_python or self.fits(columns)) and any(c.optional for c in columns):
            columns.remove(max(columns, key=lambda column: column.optional))
        widths = [self._width(column) for column in columns]
        for cap in range(max(_NARROWEST_NAME, *widths), _NARROWEST_NAME - 1, -1):
            widths = _capped(columns, widths, cap)
            if _total(widths) <= self._console.width:
                break
        headings = headings or {}
        for start, stop in pairwise(sorted({0, *headings, len(columns[0].cells)})):
            if start in headings:
                self.gap()
                self.line(headings[start], "bold")
            table = Table(box=None, padding=(0, _GAP // 2), pad_edge=False, header_style="dim")
            for column, width in zip(columns, widths, strict=True):
                left = column.left or column.names
                table.add_column(
                    column.header, width=width, justify="left" if left else "right", overflow="fold"
                )
            for row in range(start, stop):
                cells = (Text(self._cell(column, column.cells[row])) for column in columns)
                table.add_row(*cells, style=styles[row] if styles else None)
            self._add(table, _total(widths))

    def _cell(self, column: Column, cell: str) -> str:
        if column.names:
            return shorten(self._visible(cell), _LONGEST_NAME)
        return "\n".join(map(self._visible, cell.split("\n")))

    def _width(self, column: Column) -> int:
        cells = [column.header, *(self._cell(column, cell) for cell in column.cells)]
        return max(cell_len(line) for cell in cells for line in cell.split("\n"))

    def _visible(self, text: str) -> str:
        return visible(text, self._console.encoding)

    def _add(self, content: RenderableType, width: int) -> None:
        console = self._console
        for segments in console.render_lines(content, console.options.update_width(width)):
            line = Text.assemble(*((part.text, part.style or "") for part in segments))
            line.rstrip()
            with console.capture() as capture:
                console.print(line, soft_wrap=True, end="")
            self._lines.append(capture.get())


def _capped(columns: Sequence[Column], widths: Sequence[int], cap: int) -> list[int]:
    pairs = zip(columns, widths, strict=True)
    return [min(width, cap) if column.names else width for column, width in pairs]


def _total(widths: Sequence[int]) -> int:
    return sum(widths) + _GAP * (len(widths) - 1)

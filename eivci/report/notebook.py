"""The view of a result as HTML, which a notebook shows."""

from collections.abc import Mapping, Sequence
from html import escape
from itertools import pairwise

from eivci.core.outcome import Outcome
from eivci.report.terminal import compose
from eivci.report.terminal.page import Column
from eivci.report.text import shorten, visible

_LONGEST_NAME = 120
# A translucent tint can be read on light and dark themes alike.
_LOOKS = {"bold": "font-weight:bold", "yellow": "background:rgba(230,159,0,0.2)"}


def as_html(result: Outcome) -> str:
    """Return the model, the findings, the sets, the notes and the warnings."""
    page = HtmlPage()
    compose(page, result)
    # These classes keep MathJax from reading a name between dollar signs as a formula.
    return '<div class="tex2jax_ignore mathjax_ignore">\n' + "\n".join(page.parts) + "\n</div>"


class HtmlPage:
    """A `Page` that has room for every column, and escapes all text."""

    def __init__(self, in_python: bool = True) -> None:
        self.in_python = self.detailed = in_python
        self.parts: list[str] = []

    def gap(self) -> None:
        """Paragraphs have their own margins."""

    def line(self, text: str, style: str = "") -> None:
        self.parts.append(f"<p{_look(style)}>{escaped(text)}</p>")

    def item(self, label: str, text: str, style: str = "") -> None:
        self.parts.append(f"<p><span{_look(style)}>{escaped(label)}</span>{escaped(text)}</p>")

    def fits(self, columns: Sequence[Column]) -> bool:
        return True

    def table(
        self,
        columns: Sequence[Column],
        styles: Sequence[str] = (),
        headings: Mapping[int, str] | None = None,
    ) -> None:
        headings = headings or {}
        header = "".join(_cell("th", column, column.header) for column in columns)
        for start, stop in pairwise(sorted({0, *headings, len(columns[0].cells)})):
            if start in headings:
                self.line(headings[start], "bold")
            self.parts.append(f'<div class="scroll"><table><thead><tr>{header}</tr></thead><tbody>')
            for row in range(start, stop):
                cells = "".join(_cell("td", column, column.cells[row]) for column in columns)
                self.parts.append(f"<tr{_look(styles[row] if styles else '')}>{cells}</tr>")
            self.parts.append("</tbody></table></div>")


def _cell(tag: str, column: Column, text: str) -> str:
    side = "left" if column.left or column.names else "right"
    wrap = "" if column.names else ";white-space:nowrap"
    shown = escaped(shorten(text, _LONGEST_NAME))
    return f'<{tag} style="text-align:{side}{wrap}">{shown}</{tag}>'


def _look(style: str) -> str:
    return f' style="{";".join(_LOOKS[word] for word in style.split())}"' if style else ""


def escaped(text: str) -> str:
    """Return text that stays text in an element or an attribute."""
    return escape(visible(text))

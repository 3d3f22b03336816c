"""What a person at a terminal sees. rich and NumPy load only when a result is shown."""

from __future__ import annotations

import os
import sys
from typing import TYPE_CHECKING, TextIO

from eivci.report.text import visible

if TYPE_CHECKING:
    from eivci.results import Result

_COLOURS = {"warning": "1;33", "error": "1;31"}


def show(result: Result, file: TextIO) -> None:
    """Write the model, the findings and then the warnings, in the width of the terminal."""
    from eivci.report.summary import headline
    from eivci.report.terminal import findings, simulations
    from eivci.report.terminal.page import Page

    views = {
        "fit": findings.fit,
        "graph": findings.graph,
        "sensitivity": findings.sensitivity,
        "calibrate": simulations.calibrate,
        "study": simulations.study,
    }
    page = Page(file)
    if result.command != "study" and (model := headline(result)):
        page.line(model, "bold")
    views[result.command](page, result)
    page.gap()
    for warning in result.warnings:
        page.item("warning: ", warning, "bold yellow")
    file.write(page.text())
    file.flush()


def say(kind: str, text: str) -> None:
    """Write one note, warning or error to standard error. Its line breaks are kept."""
    stream = sys.stderr
    if stream is None:
        return
    label = f"{kind}:"
    plain = os.environ.get("NO_COLOR") or os.environ.get("TERM", "dumb") == "dumb"
    if kind in _COLOURS and stream.isatty() and not plain:
        label = f"\x1b[{_COLOURS[kind]}m{label}\x1b[0m"
    lines = (visible(line, stream.encoding) for line in text.split("\n"))
    stream.write(label + " " + "\n".join(lines) + "\n")
    stream.flush()

"""The view of a result, in a terminal or as text. rich and NumPy load only when it is shown."""

from __future__ import annotations

import os
import sys
from typing import TYPE_CHECKING, TextIO

from eivci.report.text import visible

if TYPE_CHECKING:
    from eivci.core.outcome import Outcome
    from eivci.report.terminal.page import Page

_COLOURS = {"warning": "1;33", "error": "1;31"}


def show(result: Outcome, file: TextIO) -> None:
    """Write the view in the width of the terminal."""
    from eivci.report.terminal.page import TextPage

    page = TextPage(file)
    compose(page, result)
    file.write(page.text())
    file.flush()


def as_text(result: Outcome, *, detailed: bool = False) -> str:
    """Return the view for a Python caller, which is the same whatever the terminal."""
    from eivci.report.terminal.page import TextPage

    page = TextPage(detailed=detailed)
    compose(page, result)
    return page.text().rstrip("\n")


def compose(page: Page, result: Outcome) -> None:
    """Put the model, the findings and then the warnings on a page."""
    result = _respelled(result, page.in_python)
    show_findings(page, result)
    page.gap()
    # A command has said its notes on standard error.
    for note in result.notes if page.in_python else ():
        page.item("note: ", note)
    for warning in result.warnings:
        page.item("warning: ", warning, "bold yellow")


def show_findings(page: Page, result: Outcome) -> None:
    """Put the model and the findings on a page."""
    from eivci.report.summary import headline
    from eivci.report.terminal import findings, sensitivity, simulations

    views = {
        "fit": findings.fit,
        "scan": findings.scan,
        "graph": findings.graph,
        "sensitivity": sensitivity.sensitivity,
        "calibrate": simulations.calibrate,
        "study": simulations.study,
    }
    if result.command != "study" and (model := headline(result)):
        page.line(model, "bold")
    views[result.command](page, result)


def _respelled(result: Outcome, in_python: bool) -> Outcome:
    from eivci.core.outcome import respelled
    from eivci.options.spelling import as_flags
    from eivci.report.keywords import as_keywords

    names = result.record.get("noise", {}).get("gamma", ())
    return respelled(result, (lambda text: as_keywords(text, names)) if in_python else as_flags)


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

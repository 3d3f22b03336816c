"""Reports for a paper: one page with everything, or the table as Markdown, LaTeX or a workbook."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from eivci.core.wording import spelled_out
from eivci.errors import InputError

if TYPE_CHECKING:
    from eivci.core.outcome import Outcome

SUFFIXES = (".html", ".md", ".tex", ".xlsx")


def check_report(path: Path) -> None:
    """Raise InputError unless the name says what to write."""
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(
            f"Cannot tell what type of report {path} should be. "
            f"End its name in {spelled_out(SUFFIXES, 'or')}."
        )


def write_report(
    results: Sequence[Outcome],
    path: Path,
    labels: Sequence[str] = (),
    title: str | None = None,
    rows: Any = None,
    responses: Any = None,
) -> list[str]:
    """Write the report that the suffix asks for, and return notes on what it lacks."""
    from eivci.core.atomic import atomic_write
    from eivci.report.paper import latex, markdown, page, workbook
    from eivci.report.paper.contents import contents_of

    check_report(path)
    report = contents_of(results, labels, title, rows, responses)
    writers = dict(zip(SUFFIXES, (page, markdown, latex, workbook), strict=True))
    content = writers[path.suffix.lower()].rendered(report)
    with atomic_write(path) as file:
        file.write(content)
    return list(dict.fromkeys(report.lacking))

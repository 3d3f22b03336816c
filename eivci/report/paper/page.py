"""A report as one HTML page, which asks for nothing from the network."""

from __future__ import annotations

import base64
import hashlib
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from importlib.resources import files
from importlib.util import find_spec

import numpy as np

from eivci.core.outcome import Outcome
from eivci.core.statuses import ADVICE, STATUSES
from eivci.core.wording import counted
from eivci.options.spelling import as_flags
from eivci.report import summary
from eivci.report.notebook import HtmlPage, escaped
from eivci.report.paper.assumptions import about_error, about_gaps
from eivci.report.paper.contents import Entry, Report
from eivci.report.paper.grid import grid
from eivci.report.paper.reproducing import command_of
from eivci.report.paper.tables import Table, side_by_side
from eivci.report.terminal import show_findings

_ON_ROWS = re.compile(
    r"(Dropped|Left out) [\d,]+ rows?\b|\bsubset`? has [\d,]+ of|[\d,]+ QC rows give"
)


def rendered(report: Report) -> bytes:
    """Return the file's content."""
    entries, packed, body = report.entries, list[str](), list[str]()
    several = len(entries) > 1
    title = report.title or (f"{len(entries):,} results" if several else _title(entries[0].whole))
    body.append(f"<h1>{escaped(title)}</h1>")
    if sum(entry.is_regression for entry in entries) > 1:
        body += ["<h2>Side by side</h2>", *_table(side_by_side(report))]
    for number, entry in enumerate(entries, 1):
        if several:
            body.append(f"<h2>{escaped(entry.label)} {escaped(_title(entry.whole))}</h2>")
        sections, rows = _sections(report, entry)
        packed += [f'<script type="text/plain" class="rows">{rows}</script>'] * bool(rows)
        body += _with_headings(sections, f"r{number}", 3 if several else 2)
    style, script = (
        files(__package__).joinpath(f"page.{kind}").read_text("utf-8") for kind in ("css", "js")
    )
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    # Whatever the text holds, the browser runs this one script and fetches nothing.
    policy = (
        "default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src "
        f"'sha256-{digest}'"
    )
    head = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<link rel="icon" href="data:,">\n<title>{escaped(title)}</title>',
        f"<style>\n{style}</style>\n</head>\n<body>",
    ]
    return "\n".join(
        [*head, *body, *packed, f"<script>{script}</script>\n</body>\n</html>\n"]
    ).encode()


def _title(result: Outcome) -> str:
    if result.command == "study":
        return "A Monte Carlo study"
    return summary.headline(result).split(", n = ")[0] or f"A result of eivci {result.command}"


def _with_headings(sections: dict[str, list[str]], stem: str, level: int) -> Iterator[str]:
    named = {
        title: f"{stem}-{title.lower().replace(' ', '-')}"
        for title, parts in sections.items()
        if parts
    }
    yield (
        "<nav>"
        + " ".join(f'<a href="#{name}">{title}</a>' for title, name in named.items())
        + "</nav>"
    )
    for title, name in named.items():
        yield from (f'<h{level} id="{name}">{title}</h{level}>', *sections[title])


def _sections(report: Report, entry: Entry) -> tuple[dict[str, list[str]], str]:
    """Return a result's sections by title, and its packed rows."""
    result, record, findings = entry.whole, entry.whole.record, HtmlPage(in_python=False)
    show_findings(findings, result)
    if result.warnings:
        said = (
            f"The run gave {counted(len(result.warnings), 'warning')}. Read them below before you "
            "quote it."
        )
        findings.parts.append(
            f'<p class="warning">{said.replace("them", "it", len(result.warnings) == 1)}</p>'
        )
    table, rows = grid(entry.shown) if len(entry.shown.columns["std_error"]) else ("", "")
    on_data = "version" in record and result.command != "study"
    sections = {
        "Findings": findings.parts,
        "Plot": _plot(report, entry.shown),
        "Table": [table] * bool(table),
        "Measurement error": _error(result) if on_data else [],
        "Rows left out": _left_out(result) if on_data else [],
        "Statuses and warnings": list(_doubts(result)),
        "Methods": [*_paragraphs([entry.methods.paragraph]), *_list(entry.methods.references)],
        "Reproducing": list(_reproducing(result)),
    }
    return sections, rows


def _paragraphs(texts: Iterable[str], kind: str = "") -> list[str]:
    return [f"<p{f' class={kind}' * bool(kind)}>{escaped(text)}</p>" for text in texts]


def _list(texts: Iterable[str]) -> list[str]:
    items = [f"<li>{escaped(text)}</li>" for text in texts]
    return ["<ul>", *items, "</ul>"] if items else []


def _table(table: Table) -> Iterator[str]:
    yield '<div class="scroll"><table>'
    for part, tag, rows in (
        ("thead", "th", table.header),
        ("tbody", "td", table.body),
        ("tfoot", "td", table.footer),
    ):
        yield f"<{part}>"
        for row in rows:
            sides = ("text" if left else "number" for left in table.left)
            cells = (
                f'<{tag} class="{side}">{escaped(cell)}</{tag}>'
                for side, cell in zip(sides, row, strict=True)
            )
            yield f"<tr>{''.join(cells)}</tr>"
        yield f"</{part}>"
    yield from ("</table></div>", *_paragraphs(table.notes, "note"))


def _plot(report: Report, result: Outcome) -> list[str]:
    needed = ["matplotlib", *["networkx"] * (result.command == "graph")]
    if absent := [library for library in needed if find_spec(library) is None]:
        note = (
            f"The report has no plot, as {absent[0]} is not installed. It comes with eivci's plot "
            "extra."
        )
        report.lacking.append(note)
        return _paragraphs([note], "note")
    from eivci.report.plots.rendering import render

    if not len(result.columns["std_error"]) and "sets" not in result.sides:
        return []
    picture = base64.b64encode(render(result, "svg")).decode()
    image = f'<img alt="A plot of the table below" src="data:image/svg+xml;base64,{picture}">'
    return [f'<div class="scroll">{image}</div>']


def _error(result: Outcome) -> list[str]:
    sentences, columns = [*about_error(result.record), *about_gaps(result.record)], result.columns
    if summary.is_corrected(columns) and (noisy := columns["reliability"] < 1).any():
        least, most = (f"{end(columns['reliability'][noisy]):.2f}" for end in (np.min, np.max))
        shares = least if least == most else f"from {least} to {most}"
        sentences.append(
            f"Of the reported columns, {int(noisy.sum()):,} had an error. The reliability, "
            f"which is the share of the variance that is not error, was {shares}."
        )
    return _paragraphs([" ".join(sentences)])


def _left_out(result: Outcome) -> list[str]:
    notes, columns = [note for note in result.notes if _ON_ROWS.search(note)], result.columns
    if result.command == "scan" and len(columns["n"]) and columns["n"].min() < result.record["n"]:
        notes.append(
            "Each regression also leaves out the rows that lack its column. They have from "
            f"{columns['n'].min():,} to {columns['n'].max():,} rows."
        )
    return _list(notes) or _paragraphs(["None."])


def _doubts(result: Outcome) -> Iterator[str]:
    counts = Counter(result.columns["status"].tolist() if "status" in result.columns else ())
    yield from _paragraphs(result.warnings, "warning")
    if not result.warnings:
        yield from _paragraphs(
            [
                "The run gave no warning."
                if "version" in result.record
                else "The warnings are unknown."
            ]
        )
    for status in (one for one in STATUSES if one in counts):
        meaning = (
            f"{STATUSES[status][0].upper()}{STATUSES[status][1:]}. "
            f"{as_flags(ADVICE.get(status, ''))}"
        )
        yield (
            f"<dl><dt>{status}: "
            f"{counted(counts[status], 'row')}</dt><dd>{escaped(meaning)}</dd></dl>"
        )
    if notes := _list(note for note in result.notes if not _ON_ROWS.search(note)):
        yield from ("<p>Choices made in reading and fitting the data:</p>", *notes)


def _reproducing(result: Outcome) -> Iterator[str]:
    record = result.record
    if (command := command_of(record)) is None:
        return
    where = "in Python" if command.startswith("eivci.") else "in the folder of the run"
    yield f"<p>With eivci {escaped(record['version'])}, {where}:</p><pre>{escaped(command)}</pre>"
    if result.command == "study":
        yield (
            "<p>Add any options that chose among the config's designs or recipes, or changed "
            "their sizes.</p>"
        )
    yield from _list(
        f"{one['path']} has the SHA-256 {one['sha256']}" for one in record.get("inputs", ())
    )

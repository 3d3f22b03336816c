"""A report as an Excel workbook, with every number at full precision and every name as text."""

from __future__ import annotations

import datetime
import io
import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Any

import numpy as np

from eivci.core.arrays import Columns
from eivci.report.paper.contents import Report
from eivci.report.paper.reproducing import command_of
from eivci.report.paper.tables import Model, facts_of, models_of

_MOST_ROWS, _MOST_CHARACTERS = 1_048_575, 32_767
_BESIDE = (
    *("estimate", "std_error", "ci_lower", "ci_upper", "ratio", "ratio_lower", "ratio_upper"),
    *("p_adjusted", "naive", "status"),
)
_TESTS = ("p_value", "p_adjusted", "q_value")


def rendered(report: Report) -> bytes:
    """Return the file's content: any models side by side, each result's tables, and the methods."""
    from xlsxwriter import Workbook

    content, entries = io.BytesIO(), report.entries
    with Workbook(content, {"constant_memory": True}) as book:
        # With a fixed date, the same results give the same bytes.
        book.set_properties({"created": datetime.datetime(2000, 1, 1)})
        if sum(entry.is_regression for entry in entries) > 1:
            _add_sheets(book, "Side by side", _side_by_side(models_of(entries)), headers=2)
        for number, entry in enumerate(entries, 1):
            for name, table in {"result": entry.shown.columns, **entry.shown.sides}.items():
                if name == "result" or len(next(iter(table.values()))):
                    suffix = f" {number}" * (len(entries) > 1)
                    _add_sheets(book, name.capitalize() + suffix, _rows(table))
        _add_sheets(book, "Methods", _methods(report), wide=True)
    return content.getvalue()


def _without_empty_tests(table: Columns) -> Columns:
    """A row with no estimate shows no p-value."""
    if "band_lower" not in table:
        return table
    known = np.isfinite(table["estimate"])
    return table | {name: np.where(known, table[name], np.nan) for name in _TESTS}


def _rows(table: Columns) -> Iterator[Sequence[Any]]:
    yield list(table)
    yield from zip(
        *(values.tolist() for values in _without_empty_tests(table).values()), strict=True
    )


def _side_by_side(models: Sequence[Model]) -> Iterator[Sequence[Any]]:
    keys = [[key for key in _BESIDE if key in model.columns] for model in models]

    def spread(cells: Iterable[str]) -> list[str]:
        return [
            one
            for cell, own in zip(cells, keys, strict=True)
            for one in (cell, *[""] * (len(own) - 1))
        ]

    yield ["", *spread(f"{model.entry.label} {model.response}".strip() for model in models)]
    yield ["name", *(key for own in keys for key in own)]
    by_name = []
    for model, own in zip(models, keys, strict=True):
        table = _without_empty_tests(model.columns)
        values = zip(*(table[key].tolist() for key in own), strict=True)
        by_name.append(dict(zip(table["name"].tolist(), values, strict=True)))
    for name in dict.fromkeys(name for rows in by_name for name in rows):
        pairs = zip(by_name, keys, strict=True)
        yield [name, *(cell for rows, own in pairs for cell in rows.get(name, [""] * len(own)))]
    yield []
    yield from ([title, *spread(cells)] for title, *cells in facts_of(models))


def _methods(report: Report) -> Iterator[Sequence[str]]:
    yield "Result", "Item", "Text"
    for entry in report.entries:
        yield entry.label, "methods", entry.methods.paragraph
        if command := command_of(entry.whole.record):
            yield entry.label, "command", command
        yield from ((entry.label, "warning", text) for text in entry.whole.warnings)
        yield from ((entry.label, "note", text) for text in entry.whole.notes)
    yield from (("", "reference", text) for text in report.references)


def _add_sheets(
    book: Any, name: str, rows: Iterator[Sequence[Any]], headers: int = 1, wide: bool = False
) -> None:
    """Write rows under their headers, in as many sheets as they need."""
    header, bold, number = list(islice(rows, headers)), book.add_format({"bold": True}), 0
    while (first := next(rows, None)) is not None or not number:
        number += 1
        sheet = book.add_worksheet(name + f" ({number})" * (number > 1))
        sheet.freeze_panes(headers, 0)
        sheet.set_column(0, len(header[-1]) - 1, 14)
        if wide:
            sheet.set_column(2, 2, 120, book.add_format({"text_wrap": True, "valign": "top"}))
        for line, cells in enumerate([*header, first or ()]):
            _write(sheet, line, cells, bold if line < headers else None)
        for line, cells in enumerate(islice(rows, _MOST_ROWS - headers), headers + 1):
            _write(sheet, line, cells)


def _write(sheet: Any, line: int, cells: Sequence[Any], look: Any = None) -> None:
    """The library's own `write` would take a name such as =1+1 for a formula."""
    for place, cell in enumerate(cells):
        if isinstance(cell, bool):
            sheet.write_boolean(line, place, cell)
        elif not isinstance(cell, str) and math.isfinite(cell):
            sheet.write_number(line, place, cell)
        elif cell == cell and (text := str(cell).encode(errors="backslashreplace").decode()):
            # The library takes text between <r> and </r> for markup of its own.
            text += " " * (text.startswith("<r>") and text.endswith("</r>"))
            sheet.write_string(line, place, text[:_MOST_CHARACTERS], look)

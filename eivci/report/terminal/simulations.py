"""The terminal views of calibrate and study."""

import math
from dataclasses import replace

import numpy as np

from eivci.core.arrays import Columns
from eivci.core.outcome import Outcome
from eivci.report.summary import at_level, take
from eivci.report.terminal.page import MOST_ROWS, Column, Page
from eivci.report.terminal.rows import label_columns
from eivci.report.text import decimals_for, percent, rounded, rounded_each

_LOWEST = 10
_MEASURES = {
    "size": "size",
    "band_misses": "band misses",
    "bias": "bias",
    "width": "width",
    "std_error": "s.e.",
}
_OF_SETS = {
    "false_sets": "false",
    "found": "found",
    "found_small": "in up to 50",
    "set_size": "size",
}


def calibrate(page: Page, result: Outcome) -> None:
    """Show the verdict, the coverage for each coefficient, and what the check cannot see."""
    columns, check = result.columns, result.record.get("calibration")
    if check:
        page.gap()
        page.line(check["verdict"])
    rows = np.arange(len(columns["name"]))
    lead = f"Coverage of each {at_level(result, 'interval')}"
    if len(rows) > MOST_ROWS:
        lead += f". The lowest {_LOWEST} of {len(rows):,}, which chance alone makes low"
        rows = np.argsort(columns["coverage"], kind="stable")[:_LOWEST]
    page.table(_coverage(take(columns, rows)), headings={0: lead + ":"})
    if check and check["limits"]:
        page.gap()
        page.line("This check cannot detect:", "bold")
        for limit in check["limits"]:
            page.item("- ", limit)


def study(page: Page, result: Outcome) -> None:
    """Show one block of rows for each design."""
    designs = list(dict.fromkeys(result.columns["design"]))
    blocks = [np.flatnonzero(result.columns["design"] == design) for design in designs]
    columns = take(result.columns, np.concatenate(blocks))
    sizes = {
        name: ["-" if math.isnan(value) else f"{value:,.10g}" for value in columns[name].tolist()]
        for name in ("n", "p", "noise", "runs")
    }
    starts = np.cumsum([0, *map(len, blocks)]).tolist()
    varying = [
        name
        for name in sizes
        if any(len({repr(v) for v in result.columns[name][block]}) > 1 for block in blocks)
    ]
    headings = {}
    for start, design in zip(starts, designs, strict=False):
        fixed = [f"{name} = {cells[start]}" for name, cells in sizes.items() if name not in varying]
        headings[start] = ", ".join([design, *fixed])
    labels = [Column(name, sizes[name]) for name in varying]
    labels.append(Column("recipe", columns["recipe"].tolist(), names=True))
    measures = [_measure(columns, name, header) for name, header in _MEASURES.items()]
    measures[-1] = replace(measures[-1], optional=1)
    if not page.fits([*labels, *measures[:-1]]):
        measures = [
            replace(column, cells=[cell.replace(" ", "\n") for cell in column.cells])
            for column in measures
        ]
    page.line("Monte Carlo study. Standard errors of the figures are in parentheses.", "bold")
    page.table([*labels, *measures], headings=headings)
    if "false_sets" in columns:
        of_sets = [_measure(columns, name, header) for name, header in _OF_SETS.items()]
        page.table([*labels, *of_sets], headings={k: f"Sets: {v}" for k, v in headings.items()})


def _coverage(table: Columns) -> list[Column]:
    decimals = decimals_for(table["std_error"])
    return [
        *label_columns(table),
        Column("truth", rounded_each(table["truth"], decimals)),
        Column("coverage", [percent(share) for share in table["coverage"]]),
        Column("+/-", [percent(share) for share in table["coverage_error"]]),
        Column("bias", rounded_each(table["bias"], decimals)),
        Column("s.e.", rounded_each(table["std_error"], decimals), optional=1),
        Column("spread", rounded_each(table["spread"], decimals), optional=1),
    ]


def _measure(columns: Columns, name: str, header: str) -> Column:
    pairs = zip(columns[name], columns[f"{name}_error"], strict=True)
    return Column(header, [f"{rounded(value, 3)} ({rounded(error, 3)})" for value, error in pairs])

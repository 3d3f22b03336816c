"""The terminal view of a sensitivity run."""

import numpy as np

from eivci.arrays import Columns
from eivci.errors import counted, some
from eivci.report import summary
from eivci.report.numbers import NO_VALUE, decimals_for, rounded_each
from eivci.report.terminal.joint_tests import show_tests
from eivci.report.terminal.page import MOST_ROWS, Column, Page, text_column
from eivci.report.terminal.rows import (
    label_columns,
    marked_table,
    show_clearest,
    show_statuses,
)
from eivci.results import Result


def sensitivity(page: Page, result: Result) -> None:
    """Show the scales over which each band excludes 0."""
    columns, ranges = result.columns, result.sides.get("ranges")
    scales, excluded = np.unique(columns["scale"]), summary.ruled_out(columns)
    span = _span(scales[0], scales[-1])
    page.line(f"Error variances multiplied by {span} ({counted(len(scales), 'scale')}).")
    if excluded:
        run = excluded == scales[-len(excluded) :].tolist()
        listed = _span(excluded[0], excluded[-1]) if run else ", ".join(f"{s:g}" for s in excluded)
        page.line(f"The data rule out {counted(len(excluded), 'scale')}: {listed}.", "yellow")
    if ranges is not None:
        _lasting_findings(page, result, ranges)
    if ranges is None or page.detailed:
        show_clearest(page, result)
    show_tests(page, result)
    show_statuses(page, columns["status"][columns["status"] != "ruled-out"], result.warnings)


def _lasting_findings(page: Page, result: Result, ranges: Columns) -> None:
    columns = result.columns
    order = summary.most_robust_first(columns)
    found = ranges["sign"] != 0
    # Rows may have been deleted from a table that is opened without its record.
    present = set(order)
    rows = np.flatnonzero(found & [label in present for label in summary.labels_of(ranges)])
    count = len(set(summary.labels_of(summary.take(ranges, rows))))
    lead = summary.finding(result, summary.excludes_zero(columns))
    if count:
        lead += f". The {MOST_ROWS} most robust:" if count > MOST_ROWS else ":"
        if count > MOST_ROWS:
            runs = summary.rows_by_label(ranges)
            rows = np.concatenate([runs[label] for label in order[:MOST_ROWS]])
        _ranges(page, columns, summary.take(ranges, rows), lead)
        page.gap()
        if len(order) > count:
            never = some(ranges["name"][~found].tolist())
            others = f"the other {len(order) - count:,}" if "response" in ranges else never
            page.line(f"It includes 0 at every scale for {others}.")
    else:
        page.gap()
        page.line(lead + ".", "bold")


def _ranges(page: Page, columns: Columns, ranges: Columns, lead: str) -> None:
    spans = list(zip(ranges["scale_from"], ranges["scale_to"], strict=True))
    statuses, stated, rows_of = [], [], summary.rows_by_label(columns)
    for label, (first, last) in zip(summary.labels_of(ranges), spans, strict=True):
        rows = np.array(rows_of[label])
        scale, status = columns["scale"][rows], columns["status"][rows]
        flagged = status[(scale >= first) & (scale <= last) & (status != "ok")]
        statuses.append(flagged[0] if len(flagged) else "ok")
        stated += rows[scale == 1][:1].tolist()
    firsts = [rows_of[label][0] for label in summary.labels_of(ranges)]
    alleles = columns["allele"][firsts].tolist() if "allele" in columns else []
    table = [
        *label_columns(ranges),
        *text_column("allele", alleles, names=True),
        Column("sign", ["+" if sign > 0 else "-" for sign in ranges["sign"]]),
        Column("at scales", [_span(*span) for span in spans], left=True),
        Column("ended by", ranges["ended_by"].tolist(), left=True),
    ]
    if len(stated) == len(spans):
        decimals = decimals_for(columns["std_error"][stated])
        cells = rounded_each(columns["estimate"][stated], decimals)
        if set(cells) != {NO_VALUE}:
            table.append(Column("estimate at 1", cells, optional=1))
    marked_table(page, table, statuses, {0: lead})


def _span(first: float, last: float) -> str:
    return f"{first:g}" if first == last else f"{first:g} to {last:g}"

"""The terminal view of a sensitivity run."""

import numpy as np

from eivci.core.arrays import Columns
from eivci.core.outcome import Outcome
from eivci.core.wording import counted, some
from eivci.report import summary
from eivci.report.terminal.page import MOST_ROWS, Column, Page, text_column
from eivci.report.terminal.rows import (
    label_columns,
    marked_table,
    show_clearest,
    show_statuses,
    show_tests,
)
from eivci.report.text import NO_VALUE, decimals_for, rounded_each


def sensitivity(page: Page, result: Outcome) -> None:
    """Show the findings that hold at every scale, and then the scales at which the others do."""
    columns, ranges = result.columns, result.sides.get("ranges")
    scales, excluded = np.unique(columns["scale"]), summary.ruled_out(columns)
    span = _span(scales[0], scales[-1])
    what = (
        f"Error taken as {span} percent of each variance"
        if "reliabilities" in result.record
        else f"Error variances multiplied by {span}"
    )
    page.line(f"{what} ({counted(len(scales), 'scale')}).")
    if excluded:
        run = excluded == scales[-len(excluded) :].tolist()
        listed = _span(excluded[0], excluded[-1]) if run else ", ".join(f"{s:g}" for s in excluded)
        page.line(f"The data rule out {counted(len(excluded), 'scale')}: {listed}.", "yellow")
    if ranges is not None:
        _findings(page, result, ranges)
    else:
        page.gap()
        page.line(summary.lasting_finding(result) + ".", "bold")
    if ranges is None or page.detailed:
        show_clearest(page, result)
    show_tests(page, result)
    show_statuses(page, columns["status"][columns["status"] != "ruled-out"], result.warnings)


def _findings(page: Page, result: Outcome, ranges: Columns) -> None:
    columns, runs = result.columns, summary.rows_by_label(ranges)
    order, lasting = summary.most_robust_first(columns), summary.lasting(columns)
    found = [label for label in order if label in runs and ranges["sign"][runs[label][0]]]
    shown = found[:MOST_ROWS]
    if len(found) <= MOST_ROWS:
        shown.sort(key=lambda label: (label not in lasting, runs[label][0]))
    always = sum(label in lasting for label in shown)
    null = summary.no_effect(result)
    headings, others = {}, len(found) - len(lasting)
    if always:
        headings[0] = summary.lasting_finding(result) + _most_robust(always, len(lasting))
    else:
        page.gap()
        page.line(summary.lasting_finding(result) + ".", "bold")
    partly = f"At some scales only, it excludes {null} for {others:,}" + " more" * bool(always)
    if len(shown) > always:
        headings[always] = partly + _most_robust(len(shown) - always, others)
    if not shown:
        return
    rows = np.concatenate([runs[label] for label in shown])
    _ranges(page, columns, summary.take(ranges, rows), headings)
    page.gap()
    if others > 0 and len(shown) == always:
        page.line(partly + ".")
    if len(order) > len(found):
        never = summary.labels_of(summary.take(ranges, np.flatnonzero(ranges["sign"] == 0)))
        page.line(
            f"It includes {null} at every scale for {some([' on '.join(one) for one in never])}."
        )
    if len(found) > len(shown):
        page.line(f"{'result.ranges' if page.in_python else 'The file of ranges'} has them all.")


def _most_robust(shown: int, total: int) -> str:
    return f". The {shown} most robust:" if shown < total else ":"


def _ranges(page: Page, columns: Columns, ranges: Columns, headings: dict[int, str]) -> None:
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
    marked_table(page, table, statuses, headings)


def _span(first: float, last: float) -> str:
    return f"{first:g}" if first == last else f"{first:g} to {last:g}"

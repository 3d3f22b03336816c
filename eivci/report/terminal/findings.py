"""The terminal views of fit, graph and sensitivity."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eivci.arrays import Columns, Ints
from eivci.errors import counted, some
from eivci.report import summary
from eivci.report.numbers import NO_VALUE, decimals_for, limits, probability, rounded, rounded_each
from eivci.report.terminal.page import MOST_ROWS, Column, Page
from eivci.report.terminal.sets import nothing_found, show_sets
from eivci.results import STATUSES, Result

_RUNNERS_UP = 5


def fit(page: Page, result: Result) -> None:
    """Show the coefficients whose band excludes 0, the sets, and the others or the nearest."""
    columns = result.columns
    found = summary.excludes_zero(columns)
    total, count = len(found), int(found.sum())
    lead = summary.finding(result, count, total)
    if total <= MOST_ROWS:
        shown, others = np.flatnonzero(found), np.flatnonzero(~found)
        rest = f"It includes 0 for the other {total - count}:"
    else:
        shown = summary.strongest_first(columns, found)[:MOST_ROWS]
        others = summary.strongest_first(columns, ~found & np.isfinite(columns["estimate"]))
        others = others[: min(_RUNNERS_UP, MOST_ROWS - len(shown))]
        rest = f"It includes 0 for the other {total - count:,}. Nearest to a finding:"
        if not count and len(others):
            lead += ". Nearest to a finding"
    if count > len(shown):
        lead += f". The {len(shown)} clearest"
    rows = np.concatenate([shown, others])
    sets = summary.further_sets(result)
    if sets and count:
        _rows(page, result, shown, {0: lead + ":"})
        show_sets(page, result, sets)
        _rows(page, result, others, {0: rest.replace("It", "The band", 1)})
    else:
        if sets:
            show_sets(page, result, sets)
        elif not count and "sets" in result.record and not result.record["sets"]["count"]:
            nothing_found(page, result)
        headings = {len(shown): rest, 0: lead + ":"} if len(others) else {0: lead + ":"}
        _rows(page, result, rows, headings)
        if not len(rows):
            page.gap()
            page.line(lead + ".", "bold")
    page.gap()
    if total > len(rows):
        _point_to_table(page, total)
    if total > 1 and (critical := result.record.get("critical_value")):
        page.line(
            f"An interval holds for one coefficient, and the band ({critical:.2f} standard errors) "
            "for all at once."
        )
    if own := list(result.record.get("own_degrees_of_freedom", ())):
        page.line(
            f"Fewer degrees of freedom widen the limits of {counted(len(own), 'coefficient')} "
            f"that few rows or clusters determine: {some(own, 3)}."
        )
    _statuses(page, columns["status"], result.warnings)


def graph(page: Page, result: Result) -> None:
    """Show the edges, clearest first."""
    columns, edges = result.columns, result.sides["edges"]
    correlation, count = edges["partial_correlation"], len(edges["source"])
    band = summary.at_level(result, "band")
    if untested := summary.untested_edges(columns):
        page.line(untested)
    lead = f"The {band} over {counted(len(columns['name']), 'coefficient')} gives "
    if count:
        rows = np.lexsort((-np.abs(correlation), edges["p_adjusted"]))[:MOST_ROWS]
        joined = len({*edges["source"], *edges["target"]})
        lead += f"{counted(count, 'edge')} among {joined:,} columns"
        lead += f". The {len(rows)} clearest:" if count > len(rows) else ":"
        table = [
            Column("source", edges["source"][rows].tolist(), names=True),
            Column("target", edges["target"][rows].tolist(), names=True),
            Column("partial corr.", [rounded(value, 3) for value in correlation[rows]]),
            Column("p adj.", [probability(value) for value in edges["p_adjusted"][rows]]),
        ]
        statuses = summary.edge_statuses(result)
        _marked_table(page, table, [statuses[row] for row in rows], {0: lead})
        if count > len(rows):
            page.gap()
            whole = "result.edges" if page.in_python else "The edge list"
            page.line(f"{whole} has all {count:,}.")
    else:
        page.gap()
        page.line(lead + "no edges.", "bold")
    if page.detailed:
        _clearest_rows(page, result)
    _statuses(page, columns["status"], result.warnings)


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
        _clearest_rows(page, result)
    _statuses(page, columns["status"][columns["status"] != "ruled-out"], result.warnings)


def _lasting_findings(page: Page, result: Result, ranges: Columns) -> None:
    columns = result.columns
    order = summary.most_robust_first(columns)
    found = ranges["sign"] != 0
    count = len(set(ranges["name"][found]))
    lead = summary.finding(result, count, len(order))
    if count:
        lead += f". The {MOST_ROWS} most robust:" if count > MOST_ROWS else ":"
        rows = np.flatnonzero(found)
        if count > MOST_ROWS:
            rows = np.concatenate([summary.rows_named(ranges, name) for name in order[:MOST_ROWS]])
        _ranges(page, columns, summary.take(ranges, rows), lead)
        page.gap()
        if len(order) > count:
            page.line(f"It includes 0 at every scale for {some(ranges['name'][~found].tolist())}.")
    else:
        page.gap()
        page.line(lead + ".", "bold")


def _clearest_rows(page: Page, result: Result) -> None:
    """Show the coefficients of a graph or a sensitivity run; of many scales, the one nearest 1."""
    columns, lead = result.columns, "Coefficients"
    among = np.ones(total := len(columns["name"]), bool)
    if "scale" in columns and total > MOST_ROWS:
        scale = columns["scale"][np.argmin(np.abs(columns["scale"] - 1))]
        among, lead = columns["scale"] == scale, f"Coefficients at scale {scale:g}"
    rows = np.flatnonzero(among)
    if len(rows) > MOST_ROWS:
        rows = summary.strongest_first(columns, among)[:MOST_ROWS]
        lead += f". The {MOST_ROWS} clearest"
    _rows(page, result, rows, {0: lead + ":"})
    if total > len(rows):
        page.gap()
        _point_to_table(page, total)


def _point_to_table(page: Page, total: int) -> None:
    page.line(f"{'result.table' if page.in_python else 'The result file'} has all {total:,} rows.")


def _rows(page: Page, result: Result, rows: Ints, headings: Mapping[int, str]) -> None:
    if len(rows):
        table = summary.take(result.columns, rows)
        _marked_table(page, _coefficients(page, result, table), table["status"].tolist(), headings)


def _coefficients(page: Page, result: Result, table: Columns) -> list[Column]:
    decimals = decimals_for(table["std_error"])

    def intervals(kind: str) -> list[str]:
        rows = zip(table[f"{kind}_lower"], table[f"{kind}_upper"], decimals, strict=True)
        ends = [limits(*row) for row in rows]
        left, right = (max(map(len, side)) for side in zip(*ends, strict=True))
        return [f"[{lower:>{left}}, {upper:>{right}}]" for lower, upper in ends]

    leading = []
    if "scale" in table:
        leading.append(Column("scale", [f"{scale:g}" for scale in table["scale"]]))
    if "response" in table:
        leading.append(Column("response", table["response"].tolist(), names=True))
    unadjusted = Column("p", [probability(value) for value in table["p_value"]])
    return [
        *leading,
        Column("#", [str(index) for index in table["index"]], optional=3),
        Column("name", table["name"].tolist(), names=True),
        Column("estimate", rounded_each(table["estimate"], decimals)),
        Column("s.e.", rounded_each(table["std_error"], decimals), optional=4),
        Column(summary.at_level(result, "interval"), intervals("ci"), optional=2),
        Column(summary.at_level(result, "band"), intervals("band")),
        *([unadjusted] if page.detailed else []),
        Column("p adj.", [probability(value) for value in table["p_adjusted"]], optional=1),
    ]


def _ranges(page: Page, columns: Columns, ranges: Columns, lead: str) -> None:
    spans = list(zip(ranges["scale_from"], ranges["scale_to"], strict=True))
    statuses, stated = [], []
    for name, (first, last) in zip(ranges["name"], spans, strict=True):
        rows = summary.rows_named(columns, name)
        scale, status = columns["scale"][rows], columns["status"][rows]
        flagged = status[(scale >= first) & (scale <= last) & (status != "ok")]
        statuses.append(flagged[0] if len(flagged) else "ok")
        stated += rows[scale == 1][:1].tolist()
    table = [
        Column("#", [str(index) for index in ranges["index"]], optional=2),
        Column("name", ranges["name"].tolist(), names=True),
        Column("sign", ["+" if sign > 0 else "-" for sign in ranges["sign"]]),
        Column("at scales", [_span(*span) for span in spans], left=True),
        Column("ended by", ranges["ended_by"].tolist(), left=True),
    ]
    if len(stated) == len(spans):
        decimals = decimals_for(columns["std_error"][stated])
        cells = rounded_each(columns["estimate"][stated], decimals)
        if set(cells) != {NO_VALUE}:
            table.append(Column("estimate at 1", cells, optional=1))
    _marked_table(page, table, statuses, {0: lead})


def _marked_table(
    page: Page, table: Sequence[Column], statuses: Sequence[str], headings: Mapping[int, str]
) -> None:
    """Add a table in which the rows whose status is not ok stand out, with or without colour."""
    words = ["" if status == "ok" else status for status in statuses]
    if any(words):
        table = [*table, Column("status", words, left=True)]
    page.table(table, ["yellow" if word else "" for word in words], headings)


def _statuses(page: Page, statuses: NDArray[Any], warnings: Sequence[str]) -> None:
    """Count the statuses over all rows, shown or not, and explain those that no warning does."""
    counts = dict(Counter(statuses.tolist()).most_common())
    if counts.keys() <= {"ok"}:
        return
    page.gap()
    listed = ", ".join(f"{count:,} {status}" for status, count in counts.items())
    page.item("Status of the rows: ", f"{listed}.", "yellow")
    for status in counts:
        if status != "ok" and not any(status in warning for warning in warnings):
            page.item(f"{status}: ", f"{STATUSES[status]}.")


def _span(first: float, last: float) -> str:
    return f"{first:g}" if first == last else f"{first:g} to {last:g}"

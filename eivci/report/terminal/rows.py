"""Tables of coefficients and of joint tests on the terminal, and the count of their statuses."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eivci.core.arrays import Columns, Floats, Ints
from eivci.core.outcome import Outcome
from eivci.core.statuses import STATUSES
from eivci.report import summary
from eivci.report.summary import foremost, region, take
from eivci.report.terminal.page import MOST_ROWS, Column, Page, text_column
from eivci.report.text import as_ratio, decimals_for, limits, probability, rounded, rounded_each


def show_clearest(page: Page, result: Outcome) -> None:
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
    show_rows(page, result, rows, {0: lead + ":"})
    if total > len(rows):
        page.gap()
        point_to_table(page, total)


def point_to_table(page: Page, total: int) -> None:
    """Say where the rows are that the view leaves out."""
    page.line(f"{'result.table' if page.in_python else 'The result file'} has all {total:,} rows.")


def show_rows(page: Page, result: Outcome, rows: Ints, headings: Mapping[int, str]) -> None:
    """Show some coefficients, with headings before some of them."""
    if len(rows):
        table = summary.take(result.columns, rows)
        marked_table(page, _coefficients(page, result, table), table["status"].tolist(), headings)


def label_columns(table: Columns, index_optional: int = 2) -> list[Column]:
    """Return the columns that say what each row is, as far as the table has them."""
    labels = []
    if "scale" in table:
        labels.append(Column("scale", [f"{scale:g}" for scale in table["scale"]]))
    if "response" in table:
        labels.append(Column("response", table["response"].tolist(), names=True))
    if "index" in table:
        numbers = [str(index or "") for index in table["index"]]
        labels.append(Column("#", numbers, optional=index_optional))
    return [*labels, Column("name", table["name"].tolist(), names=True)]


def _coefficients(page: Page, result: Outcome, table: Columns) -> list[Column]:
    """A family's limits are those of its ratio, which stands beside the coefficient."""
    decimals, ratio = decimals_for(table["std_error"]), summary.ratio_name(result)

    def ratios(logs: Floats) -> list[str]:
        return list(map(as_ratio, logs, table["std_error"]))

    def intervals(kind: str) -> list[str]:
        lower, upper = table[f"{kind}_lower"], table[f"{kind}_upper"]
        ends = list(
            zip(ratios(lower), ratios(upper), strict=True)
            if ratio
            else map(limits, lower, upper, decimals)
        )
        left, right = (max(map(len, side)) for side in zip(*ends, strict=True))
        return [f"[{lower:>{left}}, {upper:>{right}}]" for lower, upper in ends]

    def probabilities(name: str) -> list[str]:
        """The files give a row with no estimate a p-value of 1, which would read as a test."""
        return list(map(probability, np.where(np.isnan(table["estimate"]), np.nan, table[name])))

    unadjusted = Column("p", probabilities("p_value"))
    return [
        *label_columns(table, index_optional=3),
        *_places(table),
        *text_column("allele", list(table.get("allele", ())), names=True),
        Column("estimate", rounded_each(table["estimate"], decimals), optional=3 * bool(ratio)),
        Column("s.e.", rounded_each(table["std_error"], decimals), optional=4),
        *([Column(ratio, ratios(table["estimate"]))] if ratio else []),
        *_before(table, ratios(table["naive"]) if ratio and "naive" in table else None, decimals),
        Column(summary.at_level(result, "interval"), intervals("ci"), optional=2),
        Column(summary.at_level(result, "band"), intervals("band")),
        *([unadjusted] if page.detailed else []),
        Column("p adj.", probabilities("p_adjusted"), optional=1),
    ]


def _before(table: Columns, ratios: list[str] | None, decimals: list[int]) -> list[Column]:
    """Return the uncorrected estimates and the reliabilities, if anything was corrected."""
    if not summary.is_corrected(table):
        return []
    shares = [rounded(share, 2) for share in table["reliability"]]
    return [
        Column("naive", ratios or rounded_each(table["naive"], decimals)),
        Column("rel.", shares, optional=1),
    ]


def _places(table: Columns) -> list[Column]:
    cells = [region(summary.take(table, np.array([row]))) for row in range(len(table["name"]))]
    return [Column("position", cells, left=True, optional=2)] if any(cells) else []


def marked_table(
    page: Page, table: Sequence[Column], statuses: Sequence[str], headings: Mapping[int, str]
) -> None:
    """Add a table in which the rows whose status is not ok stand out, with or without colour."""
    words = ["" if status == "ok" else status for status in statuses]
    if any(words):
        table = [*table, Column("status", words, left=True)]
    page.table(table, ["yellow" if word else "" for word in words], headings)


def show_statuses(page: Page, statuses: NDArray[Any], warnings: Sequence[str]) -> None:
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


def show_tests(page: Page, result: Outcome) -> None:
    """Show the tests that were asked for, or the clearest of many."""
    tests = result.sides.get("tests")
    if not tests or not (total := len(tests["name"])):
        return
    rows, chosen = foremost(tests, MOST_ROWS)
    shown = take(tests, rows)
    table = [
        *label_columns(shown),
        Column("df", [f"{df:,}" for df in shown["df"]]),
        Column("F", [rounded(statistic, 2) for statistic in shown["statistic"]]),
        Column("p", [probability(p_value) for p_value in shown["p_value"]]),
    ]
    lead = "Joint test that these coefficients are all 0"
    if total > 1:
        lead = "Joint tests that the coefficients are all 0, each with its own unadjusted p"
    if any(re.search(r"\s[-+=−]\s", name) for name in shown["name"]):
        lead = "Joint test" if total == 1 else "Joint tests, each with its own unadjusted p"
    page.table(table, headings={0: f"{lead}{chosen}:"})
    if total > len(rows):
        page.gap()
        page.line(f"{'result.tests' if page.in_python else 'The file of tests'} has all {total:,}.")

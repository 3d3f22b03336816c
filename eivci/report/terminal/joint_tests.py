"""The joint tests of a fit or a sensitivity run on the terminal."""

from eivci.report.joint_tests import foremost
from eivci.report.numbers import probability, rounded
from eivci.report.summary import take
from eivci.report.terminal.page import MOST_ROWS, Column, Page
from eivci.report.terminal.rows import label_columns
from eivci.results import Result


def show_tests(page: Page, result: Result) -> None:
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
    page.table(table, headings={0: f"{lead}{chosen}:"})
    if total > len(rows):
        page.gap()
        page.line(f"{'result.tests' if page.in_python else 'The file of tests'} has all {total:,}.")

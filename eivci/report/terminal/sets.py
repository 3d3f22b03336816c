"""The sets of a fit on the terminal, and what is said when nothing was found."""

from collections.abc import Sequence

from eivci.errors import counted, some
from eivci.report import summary
from eivci.report.numbers import probability
from eivci.report.terminal.page import MOST_ROWS, Column, Page
from eivci.results import Result


def show_sets(page: Page, result: Result, sets: Sequence[summary.FoundSet]) -> None:
    """Show each set's lead, size and adjusted p-value, and a few of its other members."""
    shown, lead = sets[:MOST_ROWS], summary.set_finding(result, len(sets))
    if len(shown) < len(sets):
        lead += f". The {len(shown)} clearest"
    rests = ([name for name in one.names if name != one.lead] for one in shown)
    others = [some(names, 2) if names else "" for names in rests]
    table = [
        Column("set", [str(one.number) for one in shown]),
        Column("lead", [one.lead for one in shown], names=True),
        Column("columns", [str(len(one.names)) for one in shown]),
        Column("p adj.", [probability(one.p_adjusted) for one in shown]),
        Column("with", others, names=True, optional=1),
    ]
    page.table(table, headings={0: lead + ":"})
    if any(others):
        page.gap()
        page.line("The data favour a set's lead, but any of its columns may have the effect.")


def nothing_found(page: Page, result: Result) -> None:
    """Say that there is no finding, and what there could have been."""
    search = result.record["sets"]
    if search["withheld"]:
        return
    among = "" if len(result.columns["name"]) >= result.record["p"] else " in S"
    page.gap()
    page.line(f"Nothing was found{among}: no single column, and no set of columns.", "bold")
    page.line(
        f"With {counted(result.record['n'], 'row')}, a column would probably have been found if "
        f"one standard deviation of it moved {result.record['response']} by "
        f"{search['detectable_effect']:.2g} or more, unless it has many near-copies."
    )

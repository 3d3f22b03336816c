"""The sets of a fit on the terminal, and what is said when nothing was found."""

from collections.abc import Sequence

from eivci.errors import counted, some
from eivci.report.found_sets import FoundSet, set_finding
from eivci.report.numbers import probability
from eivci.report.terminal.page import MOST_ROWS, Column, Page, text_column
from eivci.results import Result
from eivci.wording import listed


def show_sets(page: Page, result: Result, sets: Sequence[FoundSet]) -> None:
    """Show each set's lead, size and adjusted p-value, and a few of its other members."""
    shown, lead = sets[:MOST_ROWS], set_finding(result, len(sets))
    if len(shown) < len(sets):
        lead += f". The {len(shown)} clearest"
    rests = ([name for name in one.names if name != one.lead] for one in shown)
    others = [some(names, 2) if names else "" for names in rests]
    table = [
        *text_column("response", [one.response or "" for one in shown], names=True),
        Column("set", [str(one.number) for one in shown]),
        Column("lead", [one.lead for one in shown], names=True),
        Column("columns", [str(len(one.names)) for one in shown]),
        *text_column("region", [one.region for one in shown], left=True),
        Column("p adj.", [probability(one.p_adjusted) for one in shown]),
        Column("with", others, names=True, optional=1),
    ]
    page.table(table, headings={0: lead + ":"})
    if any(others):
        page.gap()
        page.line("The data favour a set's lead, but any of its columns may have the effect.")


def nothing_found(page: Page, result: Result) -> None:
    """Say that there is no finding, and what there could have been."""
    record = result.record
    each = record.get("responses") or [record | {"name": record["response"]}]
    if any(one["sets"]["withheld"] for one in each):
        return
    covariates = set(result.columns["name"][result.columns["index"] > 0])
    among = "" if len(covariates) >= record["p"] else " in S"
    page.gap()
    page.line(f"Nothing was found{among}: no single column, and no set of columns.", "bold")
    sizes = [(one["name"], one["sets"]["detectable_effect"]) for one in each]
    moves = [f"{name} by {size:.2g}" for name, size in sizes if size is not None]
    if not moves:
        return
    opening = "A" if len(each) > 1 else f"With {counted(record['n'], 'row')}, a"
    page.line(
        f"{opening} column would probably have been found if one standard deviation of it moved "
        f"{listed(moves[:3], 'or')} or more, unless it has many near-copies."
        + " The run record has this figure for every response."
        * (len(moves) > 3)
    )

"""The terminal views of fit and graph."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from eivci.core.arrays import Ints
from eivci.core.outcome import Outcome
from eivci.core.wording import counted, listed, some, spelled_out
from eivci.report import summary
from eivci.report.summary import FoundSet, further_sets, set_finding
from eivci.report.terminal.page import MOST_ROWS, Column, Page, text_column
from eivci.report.terminal.rows import (
    marked_table,
    point_to_table,
    show_clearest,
    show_rows,
    show_statuses,
    show_tests,
)
from eivci.report.text import decimals_for, probability, rounded, rounded_each

_RUNNERS_UP = 5
_ESTIMATED_ERROR = ("noise_df", "true_values", "replicates", "counts", "qc", "instrument")


def fit(page: Page, result: Outcome) -> None:
    """Show the sets, the coefficients whose band excludes 0, and the others or the nearest."""
    columns = result.columns
    found = summary.excludes_zero(columns)
    total, count = len(found), int(found.sum())
    lead, null = summary.finding(result, found), summary.no_effect(result)
    if total <= MOST_ROWS:
        shown, others = np.flatnonzero(found), np.flatnonzero(~found)
        rest = f"It includes {null} for the other {total - count}:"
    else:
        shown = summary.strongest_first(columns, found)[:MOST_ROWS]
        others = summary.strongest_first(columns, ~found & np.isfinite(columns["estimate"]))
        others = others[: min(_RUNNERS_UP, MOST_ROWS - len(shown))]
        rest = f"It includes {null} for the other {total - count:,}. Nearest to a finding:"
        if not count and len(others):
            lead += ". Nearest to a finding"
    if count > len(shown):
        lead += f". The {len(shown)} clearest"
    rows = np.concatenate([shown, others])
    sets = further_sets(result)
    if sets:
        show_sets(page, result, sets)
    elif not count and "sets" in result.record and not result.record["sets"]["count"]:
        nothing_found(page, result)
    headings = {len(shown): rest, 0: lead + ":"} if len(others) else {0: lead + ":"}
    show_rows(page, result, rows, headings)
    if total and not len(rows):
        page.gap()
        page.line(lead + ".", "bold")
    rows = np.r_[rows, _other_contrasts(page, result, rows)]
    if count > len(shown) and "response" in columns:
        page.gap()
        tally = Counter(columns["response"][found].tolist()).most_common()
        page.item("Findings by response: ", listed(tally, "{0[0]} ({0[1]:,})".format, 20) + ".")
    show_tests(page, result)
    page.gap()
    if total > len(rows):
        point_to_table(page, total)
    if summary.is_corrected(summary.take(columns, rows)):
        page.line("naive ignores the error. rel. is the share of the variance that is not error.")
    if (intercept := result.record.get("intercept")) and result.command == "fit":
        estimate, error = (np.array([intercept[key]], float) for key in ("estimate", "std_error"))
        shown_as = (rounded_each(one, decimals_for(error))[0] for one in (estimate, error))
        page.line("The intercept is {} (s.e. {}).".format(*shown_as))
    if total > 1 and (critical := result.record.get("critical_value")):
        page.line(
            f"An interval holds for one coefficient, and the band ({critical:.2f} standard errors) "
            "for all at once."
        )
    if own := list(result.record.get("own_degrees_of_freedom", ())):
        given = result.record["settings"]
        estimated = ", or whose error is estimated" * any(
            given.get(name) for name in _ESTIMATED_ERROR
        )
        page.line(
            f"Fewer degrees of freedom widen the limits of {counted(len(own), 'coefficient')} "
            f"that few rows or clusters determine{estimated}: {some(own, 3)}."
        )
    show_statuses(page, columns["status"], result.warnings)


def scan(page: Page, result: Outcome) -> None:
    """Show the rows as for a fit, and say what they are adjusted for."""
    fit(page, result)
    page.gap()
    page.line(
        "Each column has a regression of its own, so one may stand out for being correlated with "
        "another." + summary.inflation(result)
    )


def _other_contrasts(page: Page, result: Outcome, shown: Ints) -> Ints:
    left = summary.contrasts_beyond(result.columns, shown)
    lead = "Other contrasts" if (result.columns["index"][shown] == 0).any() else "Contrasts"
    lead += f". The {MOST_ROWS} clearest:" if len(left) > MOST_ROWS else ":"
    rows = left[:MOST_ROWS] if len(left) > MOST_ROWS else np.sort(left)
    show_rows(page, result, rows, {0: lead})
    return rows


def graph(page: Page, result: Outcome) -> None:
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
        marked_table(page, table, [statuses[row] for row in rows], {0: lead})
        if count > len(rows):
            page.gap()
            whole = "result.edges" if page.in_python else "The edge list"
            page.line(f"{whole} has all {count:,}.")
    else:
        page.gap()
        page.line(lead + "no edges.", "bold")
    if page.detailed:
        show_clearest(page, result)
    show_statuses(page, columns["status"], result.warnings)


def show_sets(page: Page, result: Outcome, sets: Sequence[FoundSet]) -> None:
    """Show each set's lead, effect, size and adjusted p-value, and a few of its members."""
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
        *_effects(shown),
        Column("p adj.", [probability(one.p_adjusted) for one in shown]),
        Column("with", others, names=True, optional=1),
    ]
    page.table(table, headings={0: lead + ":"})
    said = ["The data favour a set's lead, but any of its columns may have the effect."] * any(
        others
    )
    if _effects(shown):
        said.append(
            "The estimate and p are the lead's, given the other leads, and ignore the search; the "
            "guarantee is p adj. A member's own row shows less, being adjusted for its near-copies."
        )
    if said:
        page.gap()
        page.line(" ".join(said))


def _effects(sets: Sequence[FoundSet]) -> list[Column]:
    estimates, errors = np.array([(one.estimate, one.std_error) for one in sets]).T
    if np.isnan(estimates).all():
        return []
    decimals = decimals_for(errors)
    return [
        Column("estimate", rounded_each(estimates, decimals)),
        Column("s.e.", rounded_each(errors, decimals), optional=2),
        Column("p", [probability(one.p_value) for one in sets]),
    ]


def nothing_found(page: Page, result: Outcome) -> None:
    """Say that there is no finding, and what there could have been."""
    record = result.record
    each = record.get("responses") or [record | {"name": record["response"]}]
    statuses = set(result.columns["status"])
    unsolved = statuses and statuses <= {"unsolved", "separated", "few-events"}
    if unsolved or any(one["sets"]["withheld"] for one in each):
        return
    covariates = set(result.columns["name"][result.columns["index"] > 0])
    among = "" if len(covariates) >= record["p"] else " in S"
    said = f"Nothing was found{among}: no single column, and no set of columns."
    page.gap()
    page.line(said if covariates else "No set of columns was found.", "bold")
    sizes = [(one["name"], one["sets"]["detectable_effect"]) for one in each]
    what = f"the {ratio.split()[0]} of " if (ratio := record.get("ratio")) else ""
    moves = [
        f"{what}{name} by "
        + (f"a factor of {np.exp(min(size, 20)):.2f}" if ratio else f"{size:.2g}")
        for name, size in sizes
        if size is not None
    ]
    if not moves:
        return
    opening = "A" if len(each) > 1 else f"With {counted(record['n'], 'row')}, a"
    page.line(
        f"{opening} column would probably have been found if one standard deviation of it moved "
        f"{spelled_out(moves[:3], 'or')} or more, unless it has many near-copies."
        + " The run record has this figure for every response."
        * (len(moves) > 3)
    )

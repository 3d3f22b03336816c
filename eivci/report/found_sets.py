"""A fit's sets, as the terminal view and the plots both give them."""

from dataclasses import dataclass

import numpy as np

from eivci.arrays import Columns, Ints
from eivci.marker_columns import has_markers
from eivci.report import summary
from eivci.results import Result


@dataclass(frozen=True)
class FoundSet:
    number: int
    response: str | None
    """None if the fit has only one."""
    rows: Ints
    """Its members' rows in the table of sets."""
    names: list[str]
    lead: str
    p_adjusted: float
    region: str
    """Where its markers lie, if it has any."""


def further_sets(result: Result) -> list[FoundSet]:
    """Return a fit's sets, clearest first, but for those that hold a finding of its band."""
    if (table := result.sides.get("sets")) is None:
        return []
    clear = np.flatnonzero(summary.excludes_zero(result.columns))
    by_band = set(summary.labels_of(summary.take(result.columns, clear)))
    responses = table["response"].tolist() if "response" in table else [None] * len(table["set"])
    members: dict[tuple[str | None, int], list[int]] = {}
    for row, which in enumerate(zip(responses, table["set"].tolist(), strict=True)):
        members.setdefault(which, []).append(row)
    found = []
    for (response, number), listed in members.items():
        own = summary.take(table, rows := np.array(listed))
        if by_band.isdisjoint(summary.labels_of(own)):
            names, p_adjusted = own["name"].tolist(), float(own["p_adjusted"][0])
            lead = names[int(own["lead"].argmax())]
            found.append(FoundSet(number, response, rows, names, lead, p_adjusted, region(own)))
    return sorted(found, key=lambda one: one.p_adjusted) if "response" in table else found


def region(members: Columns) -> str:
    """Return "2:1,200-35,000" for markers on one chromosome, or say that they are on several."""
    if not has_markers(members):
        return ""
    markers = members["chromosome"] != ""
    chromosomes = set(members["chromosome"][markers])
    if len(chromosomes) != 1:
        return f"{len(chromosomes):,} chromosomes" if chromosomes else ""
    # Genotype files give an unknown position as 0.
    known = members["position"][markers & (members["position"] > 0)]
    if not len(known):
        return f"chromosome {chromosomes.pop()}"
    first, last = min(known), max(known)
    return f"{chromosomes.pop()}:{first:,.0f}" + f"-{last:,.0f}" * int(last > first)


def set_finding(result: Result, count: int) -> str:
    """Say what the sets mean."""
    which = "this set" if count == 1 else f"each of these {count:,} sets"
    known = summary.alpha_of(result) is not None
    level = f", with {summary.at_level(result, 'confidence')}" if known else ""
    apart = " per response" if known and "response" in result.columns else ""
    return f"At least one column has an effect in {which}{level}{apart}"

"""Facts about a result that the terminal view and the plots both state."""

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from eivci.core.arrays import Bools, Columns, Floats, Ints
from eivci.core.markers import has_markers
from eivci.core.outcome import SET_EFFECT, Outcome
from eivci.core.wording import counted, listed

Label: TypeAlias = tuple[str, ...]
"""A coefficient's name, after that of its response if there are several."""

_FEWEST_FOR_INFLATION = 100


def take(columns: Columns, rows: Ints) -> Columns:
    """Return some rows of a table."""
    return {name: values[rows] for name, values in columns.items()}


def excludes_zero(columns: Columns) -> Bools:
    """Mark the rows whose band excludes 0."""
    return (columns["band_lower"] > 0) | (columns["band_upper"] < 0)


def is_corrected(columns: Columns) -> bool:
    """Whether a table has uncorrected estimates, and some differ from the corrected ones."""
    return "naive" in columns and bool(np.any(np.abs(columns["naive"] - columns["estimate"]) > 0))


def ratio_name(result: Outcome) -> str | None:
    """Return what a family calls exp(β), or None for a linear model."""
    return result.record.get("ratio", "ratio") if "ratio" in result.columns else None


def no_effect(result: Outcome) -> str:
    """Return the value that the band must exclude for a finding, as the reader sees it."""
    return "a ratio of 1" if ratio_name(result) else "0"


def has_doubtful_estimates(columns: Columns) -> bool:
    """Whether a row has an estimate, but a status other than ok."""
    return bool(np.any((columns["status"] != "ok") & np.isfinite(columns["estimate"])))


def standing(columns: Columns) -> Floats:
    """Return each estimate over the reach of its band towards 0. Above 1, the band excludes 0."""
    estimate = columns["estimate"]
    near = np.where(estimate > 0, columns["band_lower"], columns["band_upper"])
    return np.abs(estimate) / np.abs(estimate - near)


def strongest_first(columns: Columns, among: Bools) -> Ints:
    """Order some rows by their evidence against 0, with those that have none last."""
    rows = np.flatnonzero(among)
    return rows[np.argsort(-standing(columns)[rows].round(9), kind="stable")]


def contrasts_beyond(columns: Columns, shown: Ints) -> Ints:
    """Return the contrasts that are not among some rows. Their user wants to see them anyway."""
    left = columns["index"] == 0
    left[shown] = False
    return strongest_first(columns, left)


def alpha_of(result: Outcome) -> float | None:
    """Return the chance of a miss, if the record has one for the whole result."""
    settings = result.record.get("settings", {})
    # Each recipe of a study has a level of its own.
    levels = {one.get("alpha") for one in settings.get("recipes", {"": settings}).values()}
    return levels.pop() if len(levels) == 1 else None


def at_level(result: Outcome, noun: str) -> str:
    """Return "95% band" for "band", or the noun alone if the level is unknown."""
    alpha = alpha_of(result)
    return noun if alpha is None else f"{100 * (1 - alpha):.12g}% {noun}"


def _share(count: int, total: int) -> str:
    """Return "3 of 10 coefficients", or "none of the 10 coefficients"."""
    if total == 1:
        return "the one coefficient" if count else "no coefficient"
    return (
        f"{count:,} of {total:,} coefficients" if count else f"none of the {total:,} coefficients"
    )


def finding(result: Outcome, rows_found: Bools) -> str:
    """Say for how many coefficients the band excludes 0, and for how many of several responses."""
    columns = result.columns
    found = labels_of(take(columns, np.flatnonzero(rows_found)))
    return f"The {_excluding(result, found, len(rows_found))}"


def lasting_finding(result: Outcome) -> str:
    """Say for how many coefficients of a sensitivity run the band excludes 0 whatever the scale."""
    columns = result.columns
    allowed = " that the data allow" * bool(ruled_out(columns))
    total = len(set(labels_of(columns)))
    if (columns["status"] == "ruled-out").all():
        return f"No scale is possible, so there is a finding for {_share(0, total)}"
    return f"At every scale{allowed}, the {_excluding(result, lasting(columns), total)}"


def _excluding(result: Outcome, found: Collection[Label], total: int) -> str:
    text = (
        f"{at_level(result, 'band')} excludes {no_effect(result)} for {_share(len(found), total)}"
    )
    if found and (responses := len(set(result.columns.get("response", ())))) > 1:
        text += f", in {len({label[0] for label in found}):,} of {responses:,} responses"
    return text


def lasting(columns: Columns) -> set[Label]:
    """Return the coefficients whose band is on one side of 0 at every scale that is possible."""
    table = take(columns, np.flatnonzero(columns["status"] != "ruled-out"))
    signs = 1 * (table["band_lower"] > 0) - (table["band_upper"] < 0)
    seen: dict[Label, set[int]] = {}
    for label, sign in zip(labels_of(table), signs.tolist(), strict=True):
        seen.setdefault(label, set()).add(sign)
    return {label for label, own in seen.items() if own in ({1}, {-1})}


def headline(result: Outcome) -> str:
    """State the model, the design, the method and the noise, as far as the record has them."""
    record, settings = result.record, result.record.get("settings", {})
    parts = []
    if record.get("p") is not None:
        each = record.get("responses") or [record]
        if result.command == "graph":
            model = f"Graph of {counted(record['p'], 'column')}"
        else:
            left = record.get("response") or "y"
            left = f"{len(each):,} responses ({left})" if len(each) > 1 else left
            model = f"{left} on {counted(record['p'], 'covariate')}"
            if result.command == "scan":
                kept = f", adjusted for {listed(record['kept'], str, 4)}" if record["kept"] else ""
                model = (
                    f"{left} on "
                    f"{'each of ' * (record['p'] > 1)}{counted(record['p'], 'column')}{kept}"
                )
        parts += [
            f"{model}, n = {range_of(each, 'n')}{_clusters(record, each)}",
            *_family(record, each),
        ]
        parts += _design(record)
    if (method := settings.get("method")) and result.command != "scan":
        plain = method == "full" or settings.get("refit", True)
        if method == "stepwise":
            method = "double selection" if plain else "forward"
        parts.append(method if plain else f"{method} without refit")
    if noise := record.get("noise", {}).get("description"):
        parts.append(noise)
    return "; ".join(parts)


def inflation(result: Outcome) -> str:
    """Return a sentence, after a space, on a scan's inflation factor, if its rows can show one."""
    factor, tested = result.record.get("inflation"), np.isfinite(result.columns["estimate"]).sum()
    if factor is None or tested < _FEWEST_FOR_INFLATION:
        return ""
    return f" The inflation factor is {factor:.2f}; with no effect and no confounding it is near 1."


def range_of(records: list[dict[str, Any]], entry: str) -> str:
    """Return an entry of some responses' records, as "80" or "80 to 95"."""
    least, most = (end(one[entry] for one in records) for end in (min, max))
    return f"{least:,}" if least == most else f"{least:,} to {most:,}"


def _clusters(record: dict[str, Any], each: list[dict[str, Any]]) -> str:
    if not record.get("clusters"):
        return ""
    if second := record.get("second_clusters"):
        return f" in {range_of(each, 'clusters')} and {second:,} clusters (two-way)"
    return f" in {range_of(each, 'clusters')} cluster" + "s" * (record["clusters"] != 1)


def _family(record: dict[str, Any], each: list[dict[str, Any]]) -> Iterator[str]:
    family = record.get("settings", {}).get("family", "linear")
    if family != "linear":
        name = family if family == "logistic" else family.title()
        noun = "cases" if family == "logistic" else "events"
        known = all(one.get("events") is not None for one in each)
        yield f"{name}, {range_of(each, 'events')} {noun}" if known else name


def _design(record: dict[str, Any]) -> Iterator[str]:
    if effective := record.get("effective_n"):
        unequal = len({one["n"] for one in record.get("responses", ())}) > 1
        yield f"weighted, effective n = {effective:,.0f}" + f" of {record['n']:,}" * unequal
    if strata := record.get("strata"):
        freedom = f"{record['degrees_of_freedom']:,.0f} degrees of freedom"
        yield f"{strata:,} {'stratum' if strata == 1 else 'strata'}, {freedom}"
    if absorbed := record.get("absorbed"):
        yield f"absorbing {listed(absorbed, str)}"
    if record.get("lags") is not None:
        yield f"Newey–West with {counted(record['lags'], 'lag')}"


def untested_edges(columns: Columns) -> str:
    """Say so if `S` left some pairs of a graph's columns untested."""
    responses = set(columns["response"])
    if len(set(columns["name"]) - responses) < 2:
        return ""
    return f"Only the edges of {counted(len(responses), 'response')} were tested."


def edge_statuses(result: Outcome) -> list[str]:
    """Give each edge of a graph the status of its rows whose band excludes 0."""
    columns, edges = result.columns, result.sides["edges"]
    flagged = {
        frozenset((columns["response"][row], columns["name"][row])): columns["status"][row]
        for row in np.flatnonzero(excludes_zero(columns) & (columns["status"] != "ok"))
    }
    pairs = zip(edges["source"], edges["target"], strict=True)
    return [flagged.get(frozenset(pair), "ok") for pair in pairs]


def ruled_out(columns: Columns) -> list[float]:
    """List the scales of a sensitivity run that the data contradict."""
    return sorted(set(columns["scale"][columns["status"] == "ruled-out"].tolist()))


def labels_of(columns: Columns) -> list[Label]:
    """Say which coefficient each row is of. Indices would not do: a factor's levels share one."""
    keys = [key for key in ("response", "name") if key in columns]
    return list(zip(*(columns[key].tolist() for key in keys), strict=True))


def rows_by_label(columns: Columns) -> dict[Label, list[int]]:
    """Return the rows of each coefficient, which a sensitivity run has one of for each scale."""
    rows: dict[Label, list[int]] = {}
    for row, label in enumerate(labels_of(columns)):
        rows.setdefault(label, []).append(row)
    return rows


def most_robust_first(columns: Columns) -> list[Label]:
    """Order the coefficients of a sensitivity run by the number of scales with a finding.

    A finding that changes its sign comes after those that last. Ties go to the largest
    |statistic| at any scale.
    """
    labels = labels_of(columns)
    number = {label: j for j, label in enumerate(dict.fromkeys(labels))}
    place = np.array([number[label] for label in labels])
    findings = np.bincount(place, weights=excludes_zero(columns))
    largest = np.zeros(len(number))
    np.fmax.at(largest, place, np.abs(columns["statistic"]))
    distinct, always = list(number), lasting(columns)
    passing = [label not in always for label in distinct]
    return [distinct[j] for j in np.lexsort((-largest, -findings, np.array(passing)))]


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
    estimate: float
    std_error: float
    p_value: float
    """With the two before it, the lead's effect. They are NaN if the result has none."""


def further_sets(result: Outcome) -> list[FoundSet]:
    """Return a fit's sets, clearest first, but for those that hold a finding of its band."""
    if (table := result.sides.get("sets")) is None:
        return []
    clear = np.flatnonzero(excludes_zero(result.columns))
    by_band = set(labels_of(take(result.columns, clear)))
    responses = table["response"].tolist() if "response" in table else [None] * len(table["set"])
    members: dict[tuple[str | None, int], list[int]] = {}
    for row, which in enumerate(zip(responses, table["set"].tolist(), strict=True)):
        members.setdefault(which, []).append(row)
    found = []
    for (response, number), places in members.items():
        own = take(table, rows := np.array(places))
        if by_band.isdisjoint(labels_of(own)):
            names, p_adjusted = own["name"].tolist(), float(own["p_adjusted"][0])
            lead = names[int(own["lead"].argmax())]
            effect = (float(own[name][0]) if name in own else np.nan for name in SET_EFFECT)
            found.append(
                FoundSet(number, response, rows, names, lead, p_adjusted, region(own), *effect)
            )
    if "response" not in table:
        return found
    return sorted(found, key=lambda one: (np.nan_to_num(one.p_value, nan=1.0), one.p_adjusted))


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


def set_finding(result: Outcome, count: int) -> str:
    """Say what the sets mean."""
    which = "this set" if count == 1 else f"each of these {count:,} sets"
    known = alpha_of(result) is not None
    level = f", with {at_level(result, 'confidence')}" if known else ""
    apart = " per response" if known and "response" in result.columns else ""
    return f"At least one column has an effect in {which}{level}{apart}"


def foremost(tests: Columns, most: int) -> tuple[Ints, str]:
    """Return at most `most` rows of the table of tests, and words for how they were chosen."""
    rows, chosen = np.arange(len(tests["name"])), ""
    if len(rows) > most and "scale" in tests:
        scale = tests["scale"][np.argmin(np.abs(tests["scale"] - 1))]
        rows, chosen = rows[tests["scale"] == scale], f", at scale {scale:g}"
    if len(rows) > most:
        rows = rows[np.argsort(tests["p_value"][rows], kind="stable")[:most]]
        chosen += f". The {most} clearest"
    return rows, chosen


def in_words(tests: Columns, rows: Ints) -> list[str]:
    """Return a sentence for each of some rows."""
    table, sentences = take(tests, rows), []
    for row, name in enumerate(table["name"]):
        text = f"Joint test of {name!r}"
        if "response" in table:
            text += f" for {table['response'][row]!r}"
        if "scale" in table:
            text += f" at scale {table['scale'][row]:g}"
        statistic, df, p_value = (table[key][row] for key in ("statistic", "df", "p_value"))
        outcome = f"F = {statistic:.6g}, df = {df}, p = {p_value:.6g}"
        sentences.append(f"{text}: {'no result' if math.isnan(statistic) else outcome}.")
    return sentences

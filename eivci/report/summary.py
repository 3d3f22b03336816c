"""Facts about a result that the terminal view and the plots both state."""

from dataclasses import dataclass

import numpy as np

from eivci.arrays import Bools, Columns, Floats, Ints
from eivci.errors import counted
from eivci.results import Result


def take(columns: Columns, rows: Ints) -> Columns:
    """Return some rows of a table."""
    return {name: values[rows] for name, values in columns.items()}


def excludes_zero(columns: Columns) -> Bools:
    """Mark the rows whose band excludes 0."""
    return (columns["band_lower"] > 0) | (columns["band_upper"] < 0)


def has_doubtful_estimates(columns: Columns) -> bool:
    """Whether a row has an estimate, but a status other than ok."""
    return bool(np.any((columns["status"] != "ok") & np.isfinite(columns["estimate"])))


def standing(columns: Columns) -> Floats:
    """Return |statistic| over the row's own critical value, which few rows behind it can raise."""
    widths = (columns["band_upper"] - columns["estimate"]) / columns["std_error"]
    return np.abs(columns["statistic"]) / widths


def strongest_first(columns: Columns, among: Bools) -> Ints:
    """Order some rows by their evidence against 0, with those that have none last."""
    rows = np.flatnonzero(among)
    return rows[np.argsort(-standing(columns)[rows].round(9), kind="stable")]


def alpha_of(result: Result) -> float | None:
    """Return the chance of a miss, if the record has one for the whole result."""
    settings = result.record.get("settings", {})
    # Each recipe of a study has a level of its own.
    levels = {one.get("alpha") for one in settings.get("recipes", {"": settings}).values()}
    return levels.pop() if len(levels) == 1 else None


def at_level(result: Result, noun: str) -> str:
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


def finding(result: Result, count: int, total: int) -> str:
    """Say for how many coefficients the band excludes 0."""
    opening = "At some scale, the" if result.command == "sensitivity" else "The"
    return f"{opening} {at_level(result, 'band')} excludes 0 for {_share(count, total)}"


def headline(result: Result) -> str:
    """State the model, the method and the noise, as far as the record has them."""
    record, settings = result.record, result.record.get("settings", {})
    parts = []
    if record.get("p") is not None:
        if result.command == "graph":
            model = f"Graph of {counted(record['p'], 'column')}"
        else:
            model = f"{record.get('response') or 'y'} on {counted(record['p'], 'covariate')}"
        clusters = f" in {counted(record['clusters'], 'cluster')}" if record.get("clusters") else ""
        parts.append(f"{model}, n = {record['n']:,}{clusters}")
    if method := settings.get("method"):
        plain = method == "full" or settings.get("refit", True)
        parts.append(method if plain else f"{method} without refit")
    if noise := record.get("noise", {}).get("description"):
        parts.append(noise)
    return "; ".join(parts)


@dataclass(frozen=True)
class FoundSet:
    number: int
    index: Ints
    names: list[str]
    lead: str
    p_adjusted: float


def further_sets(result: Result) -> list[FoundSet]:
    """Return a fit's sets, but for those that hold a column which its band has found."""
    if (table := result.sides.get("sets")) is None:
        return []
    by_band, found = set(result.columns["name"][excludes_zero(result.columns)]), []
    for number in dict.fromkeys(table["set"].tolist()):
        rows = take(table, np.flatnonzero(table["set"] == number))
        names, p_adjusted = rows["name"].tolist(), float(rows["p_adjusted"][0])
        if by_band.isdisjoint(names):
            lead = names[int(rows["lead"].argmax())]
            found.append(FoundSet(number, rows["index"], names, lead, p_adjusted))
    return found


def set_finding(result: Result, count: int) -> str:
    """Say what the sets mean."""
    which = "this set" if count == 1 else f"each of these {count:,} sets"
    level = "" if alpha_of(result) is None else f", with {at_level(result, 'confidence')}"
    return f"At least one column has an effect in {which}{level}"


def untested_edges(columns: Columns) -> str:
    """Say so if `S` left some pairs of a graph's columns untested."""
    responses = set(columns["response"])
    if len(set(columns["name"]) - responses) < 2:
        return ""
    return f"Only the edges of {counted(len(responses), 'response')} were tested."


def edge_statuses(result: Result) -> list[str]:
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


def most_robust_first(columns: Columns) -> list[str]:
    """Order the names of a sensitivity run by the number of scales with a finding.

    Ties go to the largest |statistic| at any scale. Indices would not do: a factor's levels
    share one.
    """
    number = {name: j for j, name in enumerate(dict.fromkeys(columns["name"]))}
    place = np.array([number[name] for name in columns["name"]])
    findings = np.bincount(place, weights=excludes_zero(columns))
    largest = np.zeros(len(number))
    np.fmax.at(largest, place, np.abs(columns["statistic"]))
    return np.array(list(number), object)[np.lexsort((-largest, -findings))].tolist()


def rows_named(columns: Columns, name: str) -> Ints:
    """Return the rows of one coefficient."""
    # A bare string would become a NumPy one, which drops trailing NUL characters.
    return np.flatnonzero(columns["name"] == np.array(name, object))

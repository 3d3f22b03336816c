"""A report's tables as text, for any markup to set: one result's, or several side by side."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from eivci.core.arrays import Columns, Floats, Ints
from eivci.core.outcome import Outcome
from eivci.core.statuses import STATUSES
from eivci.core.wording import listed
from eivci.report import summary
from eivci.report.paper.contents import Entry, Report
from eivci.report.text import NO_VALUE, as_ratio, decimals_for, limits, probability, rounded

MOST_ROWS = 1000
_FOUND, _DOUBTED = "*", "†"
_LABELS = {"scale": "Scale", "response": "Response", "name": "Name", "allele": "Allele"}


@dataclass(frozen=True)
class Table:
    caption: str
    header: list[list[str]]
    body: list[list[str]]
    left: list[bool]
    """Which columns hold words, and not numbers."""
    notes: list[str]
    footer: Sequence[list[str]] = ()


@dataclass(frozen=True)
class Model:
    """One response of one result: a column of a regression table."""

    entry: Entry
    response: str
    columns: Columns
    facts: dict[str, object]
    """The run record, with this response's own entries in place."""


def models_of(entries: Sequence[Entry]) -> list[Model]:
    """Return the models of the fits and scans, in order."""
    found = []
    for entry in (one for one in entries if one.is_regression):
        columns, record = entry.shown.columns, entry.shown.record
        if "response" not in columns:
            found.append(Model(entry, record.get("response") or "", columns, record))
            continue
        own = {one["name"]: one for one in record.get("responses", ())}
        for name in dict.fromkeys(columns["response"].tolist()):
            rows = summary.take(columns, np.flatnonzero(columns["response"] == name))
            found.append(Model(entry, name, rows, record | own.get(name, {})))
    return found


def tables_of(report: Report) -> list[Table]:
    """Set several fits and scans side by side. Any other result has its own table."""
    several = sum(entry.is_regression for entry in report.entries) > 1
    alone = [entry for entry in report.entries if not (several and entry.is_regression)]
    tables = [side_by_side(report)] if several else []
    return tables + [table for entry in alone for table in _own_tables(report, entry)]


def _own_tables(report: Report, entry: Entry) -> Iterator[Table]:
    result = entry.shown
    caption = summary.headline(result) if result.command != "study" else "A Monte Carlo study"
    caption = f"{entry.label} {caption}" if len(report.entries) > 1 else report.title or caption
    if "band_lower" not in result.columns:
        yield _plain(report, caption, result.columns)
    elif len(result.columns["name"]):
        yield _coefficients(report, caption, entry)
    if sets := summary.further_sets(result):
        yield _sets(result, sets[:MOST_ROWS])
    for side in "tests", "edges", "ranges":
        if (table := result.sides.get(side)) and len(next(iter(table.values()))):
            yield _plain(report, f"The {side}", table)


def _sets(result: Outcome, sets: Sequence[summary.FoundSet]) -> Table:
    cells = {
        "Response": [one.response or "" for one in sets],
        "Lead": [one.lead for one in sets],
        "Region": [one.region for one in sets],
        "Members": [listed(one.names, str, 6) for one in sets],
        "Estimate": [as_text(one.estimate) for one in sets],
        "s.e.": [as_text(one.std_error) for one in sets],
        "p": [probability(one.p_value) for one in sets],
        "Adjusted p": [probability(one.p_adjusted) for one in sets],
    }
    cells = {title: own for title, own in cells.items() if set(own) - {"", NO_VALUE}}
    left = [title in ("Response", "Lead", "Region", "Members") for title in cells]
    notes = ["The estimate and p are the lead's, given the other leads, and ignore the search."]
    body = [list(row) for row in zip(*cells.values(), strict=True)]
    return Table(
        summary.set_finding(result, len(sets)), [list(cells)], body, left, notes * ("p" in cells)
    )


def _at_most(report: Report, order: Ints, which: str) -> tuple[Ints, list[str]]:
    if len(order) <= MOST_ROWS:
        return np.sort(order), []
    note = f"The table has the {which} {MOST_ROWS:,} of {len(order):,} rows."
    report.lacking.append(f"{note} Choose some with `rows`, or write .xlsx or .html for all.")
    return np.sort(order[:MOST_ROWS]), [note]


def _plain(report: Report, caption: str, columns: Columns) -> Table:
    rows, notes = _at_most(report, np.arange(len(next(iter(columns.values())))), "first")
    cells = [list(map(as_text, values[rows].tolist())) for values in columns.values()]
    left = [values.dtype.kind == "O" for values in columns.values()]
    return Table(
        caption, [list(columns)], [list(row) for row in zip(*cells, strict=True)], left, notes
    )


def as_text(value: object) -> str:
    """Return a cell of a table whose columns have no rule of their own."""
    if not isinstance(value, float):
        return str(value)
    return NO_VALUE if np.isnan(value) else f"{value:.0f}" if value.is_integer() else f"{value:.4g}"


class Figures:
    """The numbers of some coefficients as they are printed: as ratios, if the model has those."""

    def __init__(self, table: Columns) -> None:
        self._table, self._decimals = table, decimals_for(table["std_error"])
        self._known = np.isfinite(table["estimate"])

    def plain(self, name: str) -> list[str]:
        values = np.where(np.isfinite(self._table[name]), self._table[name], np.nan)
        return list(map(rounded, values, self._decimals))

    def effects(self, name: str) -> list[str]:
        if "ratio" not in self._table:
            return self.plain(name)
        return list(map(as_ratio, self._table[name], self._table["std_error"]))

    def intervals(self, kind: str) -> list[str]:
        lower, upper = f"{kind}_lower", f"{kind}_upper"
        ends = list(map(limits, self._table[lower], self._table[upper], self._decimals))
        if "ratio" in self._table:
            ends = list(zip(self.effects(lower), self.effects(upper), strict=True))
        return [
            "[{}, {}]".format(*one) if known else NO_VALUE
            for one, known in zip(ends, self._known, strict=True)
        ]

    def probabilities(self, name: str) -> list[str]:
        """The files give a row with no estimate a p-value of 1, which would read as a test."""
        return list(map(probability, np.where(self._known, self._table[name], np.nan)))

    def marked(self) -> list[str]:
        found, doubted = summary.excludes_zero(self._table), self._table["status"] != "ok"
        marks = zip(self.effects("estimate"), found.tolist(), doubted.tolist(), strict=True)
        return [text + _FOUND * clear + _DOUBTED * doubt for text, clear, doubt in marks]


def _coefficients(report: Report, caption: str, entry: Entry) -> Table:
    result, everything = entry.shown, np.ones(len(entry.shown.columns["name"]), bool)
    rows, notes = _at_most(report, summary.strongest_first(result.columns, everything), "clearest")
    table, ratio = summary.take(result.columns, rows), summary.ratio_name(result)
    figures = Figures(table)
    cells = {
        title: list(map(as_text, table[key].tolist()))
        for key, title in _LABELS.items()
        if key in table
    }
    left = [True] * len(cells)
    cells[(ratio or "estimate").capitalize()] = figures.marked()
    cells |= {} if ratio else {"s.e.": figures.plain("std_error")}
    cells[summary.at_level(result, "interval")] = figures.intervals("ci")
    cells[summary.at_level(result, "band")] = figures.intervals("band")
    cells["Adjusted p"] = figures.probabilities("p_adjusted")
    if summary.is_corrected(table):
        cells["Uncorrected"] = figures.effects("naive")
        cells["Reliability"] = [rounded(share, 2) for share in table["reliability"]]
    left += [False] * (len(cells) - len(left))
    if (table["status"] != "ok").any():
        cells["Status"], left = table["status"].tolist(), [*left, True]
    body = [list(row) for row in zip(*cells.values(), strict=True)]
    if result.command == "fit" and (one := _intercept(result.record)):
        notes.append(f"The intercept{' of the log-scale model' * bool(ratio)} is {one}.")
    return Table(caption, [list(cells)], body, left, [*notes, *_explanations([entry], [table])])


def _intercept(facts: dict[str, object]) -> str:
    if not isinstance(found := facts.get("intercept"), dict) or None in found.values():
        return ""
    [decimals] = decimals_for([found["std_error"]])
    return f"{rounded(found['estimate'], decimals)} ({rounded(found['std_error'], decimals)})"


def _explanations(entries: Sequence[Entry], tables: Sequence[Columns]) -> Iterator[str]:
    results = [entry.whole for entry in entries]
    levels = {summary.at_level(result, "simultaneous band") for result in results}
    band = levels.pop() if len(levels) == 1 else "simultaneous band"
    nulls = " or ".join(sorted(set(map(summary.no_effect, results))))
    yield (
        f"{_FOUND} The {band}, which holds for all the coefficients of its run at once, excludes "
        f"{nulls}."
    )
    statuses = {status for table in tables for status in table["status"].tolist()} - {"ok"}
    for status in (one for one in STATUSES if one in statuses):
        yield f"{_DOUBTED} {status}: {STATUSES[status]}."
    for entry in entries:
        start = f"{entry.label} " * (len(entries) > 1)
        yield from (f"{start}Warning: {warning}" for warning in entry.whole.warnings)


def side_by_side(report: Report) -> Table:
    """Return a journal's regression table: a column a model, and a few lines a name."""
    models, best = models_of(report.entries), dict[str, float]()
    for model in models:
        standing = np.nan_to_num(summary.standing(model.columns)).tolist()
        for name, size in zip(model.columns["name"].tolist(), standing, strict=True):
            best[name] = max(best.get(name, 0.0), size)
    sizes: Floats = np.array(list(best.values()))
    kept, notes = _at_most(report, np.argsort(-sizes, kind="stable"), "clearest")
    names = np.array(list(best), object)[kept].tolist()
    wanted = set(names)
    tables = [
        summary.take(one.columns, np.flatnonzero([name in wanted for name in one.columns["name"]]))
        for one in models
    ]
    cells, blank = list(map(_lines, tables)), ["", "", ""]
    body = [
        [name * (line == 0), *(own.get(name, blank)[line] for own in cells)]
        for name in names
        for line in range(3)
    ]
    header = [["", *(one.entry.label for one in models)], ["", *(one.response for one in models)]]
    levels = {summary.at_level(one.entry.whole, "intervals") for one in models}
    intervals = levels.pop() if len(levels) == 1 else "Intervals, each at its own run's level,"
    notes.append(
        f"{intervals} are in square brackets, and the standard errors of linear coefficients "
        "in round ones."
    )
    entries = [entry for entry in report.entries if entry.is_regression]
    return Table(
        report.title or "Regression results",
        header,
        [row for row in body if any(row)],
        [True] + [False] * len(models),
        [*notes, *_explanations(entries, tables)],
        facts_of(models),
    )


def _lines(table: Columns) -> dict[str, list[str]]:
    figures, lines = Figures(table), {}
    each = zip(figures.marked(), figures.plain("std_error"), figures.intervals("ci"), strict=True)
    for name, status, (effect, error, interval) in zip(
        table["name"], table["status"], each, strict=True
    ):
        known = interval != NO_VALUE
        effect += f" {status}" * (status != "ok")
        lines[name] = [effect, f"({error})" * (known and "ratio" not in table), interval * known]
    return lines


def facts_of(models: Sequence[Model]) -> list[list[str]]:
    """Return the lines under a regression table that any of the models has."""

    def count(model: Model, key: str) -> str:
        return f"{value:,}" if isinstance(value := model.facts.get(key), int) else ""

    def shown_as(result: Outcome) -> str:
        kind = summary.ratio_name(result) or "coefficient"
        return f"marginal {kind}" if result.command == "scan" else kind

    def intercept(model: Model) -> str:
        text = _intercept(model.facts) * (model.entry.whole.command == "fit")
        return f"{text}, log scale" if text and "ratio" in model.columns else text

    lines = {
        "Intercept": list(map(intercept, models)),
        "Shown as": [shown_as(one.entry.whole) for one in models],
        **{
            title: [count(one, key) for one in models]
            for title, key in (
                ("Observations", "n"),
                ("Events", "events"),
                ("Clusters", "clusters"),
                ("Covariates", "p"),
            )
        },
        "Fixed effects": [", ".join(one.entry.whole.record.get("absorbed", ())) for one in models],
        "Error": [one.entry.whole.record.get("noise", {}).get("description", "") for one in models],
    }
    return [[title, *cells] for title, cells in lines.items() if any(cells)]

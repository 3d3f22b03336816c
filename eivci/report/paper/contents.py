"""What a report is made of: some results, each with a label and the rows that were chosen."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from eivci.core.outcome import Outcome, respelled
from eivci.errors import InputError
from eivci.options.spelling import as_flags
from eivci.report.chosen_rows import chosen_rows
from eivci.report.paper.methods import Methods, methods_of
from eivci.report.summary import take


@dataclass(frozen=True)
class Entry:
    label: str
    whole: Outcome
    shown: Outcome
    """With only the rows that were chosen. Its band is still that of the whole."""

    @cached_property
    def methods(self) -> Methods:
        return methods_of(self.whole)

    @property
    def is_regression(self) -> bool:
        """Whether it has one row for each coefficient, and so can stand beside another."""
        return self.whole.command in ("fit", "scan")


@dataclass(frozen=True)
class Report:
    entries: list[Entry]
    title: str | None
    lacking: list[str] = field(default_factory=list)
    """What a writer had to leave out, for the user to be told."""

    @property
    def references(self) -> list[str]:
        return sorted({one for entry in self.entries for one in entry.methods.references})


def contents_of(
    results: Sequence[Outcome], labels: Sequence[str], title: Any, rows: Any, responses: Any
) -> Report:
    """Without `labels` the results are numbered."""
    if not isinstance(title, str | None):
        raise InputError(f"`title` takes text, not {title!r}.")
    if labels and len(labels) != len(results):
        raise InputError(
            f"`label` names each result in turn, and there are {len(labels):,} labels for "
            f"{len(results):,} results. Give one for each."
        )
    names = [str(label) for label in labels] or [f"({k})" for k in range(1, len(results) + 1)]
    results = [respelled(result, as_flags) for result in results]
    shown = results if rows is None and responses is None else _chosen(results, rows, responses)
    return Report(list(map(Entry, names, results, shown)), title)


def _chosen(results: Sequence[Outcome], rows: Any, responses: Any) -> list[Outcome]:
    """Choose among all the results' rows together, since a nested model lacks some of them."""
    if len(results) == 1 or any(one.command not in ("fit", "scan") for one in results):
        return [chosen_rows(one, rows, responses) for one in results]
    results = [
        chosen_rows(one, None, responses if "response" in one.columns else None) for one in results
    ]
    if rows is None:
        return list(results)
    both = {key: np.concatenate([one.columns[key] for one in results]) for key in ("index", "name")}
    order = chosen_rows(Outcome(both, {"command": "fit"}), rows).columns["name"].tolist()
    rank = {name: place for place, name in enumerate(dict.fromkeys(order))}

    def of(result: Outcome) -> Outcome:
        names = result.columns["name"].tolist()
        own = sorted(
            (row for row, name in enumerate(names) if name in rank),
            key=lambda row: rank[names[row]],
        )
        return replace(result, columns=take(result.columns, np.array(own, np.intp)))

    return list(map(of, results))

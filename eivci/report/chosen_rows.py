"""The part of a result that a user chose to draw, by coefficient and by response."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from eivci.core.arrays import Columns, Ints
from eivci.core.outcome import Outcome
from eivci.core.wording import some
from eivci.data.names import Names
from eivci.data.spec import Chooser
from eivci.errors import InputError
from eivci.report.summary import take

_SOURCE = "the result"


def chosen_rows(result: Outcome, rows: Any = None, responses: Any = None) -> Outcome:
    """Keep the rows that two SPECs choose, in their order, and the sets and edges that they meet.

    Nothing is computed anew, so the band is still that of the whole run.
    """
    columns, graph = result.columns, result.command == "graph"
    ranks: dict[str, dict[str, int]] = {}
    if responses is not None:
        if graph or "response" not in columns:
            raise InputError(
                "`responses` chooses among the responses of a run that had several in `y`, and "
                "this result is of none. Choose what to draw with `rows`."
            )
        names = list(dict.fromkeys(columns["response"]))
        ranks["response"] = _ranks("responses", responses, names, range(1, len(names) + 1))
    if rows is not None and result.command == "study":
        names = list(dict.fromkeys(columns["design"]))
        ranks["design"] = _ranks("rows", rows, names, range(1, len(names) + 1))
    elif rows is not None:
        numbers = dict.fromkeys(columns["response"], 0) if graph else {}
        numbers |= dict(zip(columns["name"], columns["index"].tolist(), strict=True))
        if "response" in columns and not graph:
            own = enumerate(dict.fromkeys(columns["response"]))
            ranks.setdefault("response", {name: rank for rank, name in own})
        ranks["name"] = _ranks("rows", rows, list(numbers), list(numbers.values()))
        if graph:
            ranks["response"] = ranks["name"]
    if not ranks:
        return result
    if not len(kept := _ordered(columns, ranks)):
        raise InputError(
            "`rows` leaves nothing to draw." + " Choose both ends of at least one pair." * graph
        )
    sides = dict(result.sides)
    if "edges" in sides:
        ends = dict.fromkeys(("source", "target"), ranks["name"])
        sides["edges"] = take(sides["edges"], np.sort(_ordered(sides["edges"], ends)))
    if "sets" in sides:
        sides["sets"] = _sets_that_meet(sides["sets"], ranks)
    return replace(result, columns=take(columns, kept), sides=sides)


class _NumberedNames(Names):
    """Names at the places of their numbers, with blanks for the columns that were not in S."""

    def __init__(self, names: Sequence[str], numbers: Sequence[int]) -> None:
        first = dict(zip(reversed(numbers), reversed(names), strict=True))
        numbered = [first.get(number, "") for number in range(1, max(numbers) + 1)]
        placed = set(numbered)
        super().__init__([*numbered, *(name for name in names if name not in placed)], _SOURCE)
        self._real = Names(names, _SOURCE)

    def unknown(self, name: str) -> str:
        offer = self._real.suggest(name[:80]) or f" It has {some(self._real.names)}."
        return f"{_SOURCE} has no rows of {name[:80]!r}.{offer}"


def _ranks(option: str, spec: Any, names: Sequence[str], numbers: Sequence[int]) -> dict[str, int]:
    """Number the names that a SPEC chooses. A factor's number stands for all its levels."""
    listed = _NumberedNames(names, numbers)
    choice = Chooser(listed, max(numbers), _lines).choose(option, spec)
    if isinstance(spec, str) and spec.strip().casefold() == "all" and not choice.singled:
        return {name: rank for rank, name in enumerate(names)}
    by_number: dict[int, list[str]] = {}
    for name, number in zip(names, numbers, strict=True):
        by_number.setdefault(number, []).append(name)
    chosen, known = [], set(names)
    for place in choice.order:
        if place in choice.by_number and place + 1 in by_number:
            chosen += by_number[place + 1]
        elif listed.names[place] in known:
            chosen.append(listed.names[place])
        elif place in choice.singled:
            raise InputError(f"`{option}`: {_SOURCE} has no rows of covariate {place + 1:,}.")
    if not chosen:
        raise InputError(f"`{option}` chooses nothing that {_SOURCE} has. It has {some(names)}.")
    return {name: rank for rank, name in enumerate(dict.fromkeys(chosen))}


def _lines(option: str, path: str) -> list[str]:
    from eivci.io import read_list

    try:
        return read_list(path, None)[0]
    except InputError as error:
        raise InputError(f"`{option}`: {error}") from None


def _ordered(table: Columns, ranks: dict[str, dict[str, int]]) -> Ints:
    """Return the rows that have a rank in every one of some columns, in the order of those."""
    keys = np.array([[own.get(cell, -1) for cell in table[key]] for key, own in ranks.items()])
    order = np.lexsort(keys[::-1])
    return order[(keys[:, order] >= 0).all(axis=0)]


def _sets_that_meet(sets: Columns, ranks: dict[str, dict[str, int]]) -> Columns:
    """A set's claim is about all its members, so it is kept whole or not at all."""
    keys = (sets[key].tolist() for key in ("response", "set") if key in sets)
    which = list(zip(*keys, strict=True))
    met = {which[row] for row in _ordered(sets, ranks)}
    return take(sets, np.flatnonzero([one in met for one in which]))

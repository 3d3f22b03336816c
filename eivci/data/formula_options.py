"""The options that a formula stands for, given the table that it speaks of."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from eivci.data.formula import EVERY, Formula, Term, Variable, parse_formula
from eivci.data.names import Names
from eivci.data.patterns import patterns_in, replicate_groups
from eivci.errors import InputError
from eivci.io.table import Table
from eivci.options.inputs import Inputs

_SETTINGS = ("family", "intercept")


def with_formula_settings(given: Mapping[str, Any]) -> dict[str, Any]:
    """Add the settings that a formula implies: no intercept, or a Cox model."""
    implied = {} if given.get("formula") is None else parse_formula(given["formula"]).options
    found = dict(given)
    for name in implied.keys() & _SETTINGS:
        if found.setdefault(name, implied[name]) != implied[name]:
            raise InputError(
                f"`formula` implies `{name}={implied[name]!r}`, but `{name}={found[name]!r}` is "
                "given. Change one."
            )
    return found


def with_formula(inputs: Inputs, table: Table, notes: list[str]) -> Inputs:
    """Return the options with those that the formula stands for."""
    if inputs.formula is None:
        return inputs
    formula = parse_formula(inputs.formula)
    header, names = _checked_names(formula, table, inputs)
    every, terms = EVERY in formula.terms, [one for one in formula.terms if one != EVERY]
    responses = [names[one.column] for one in formula.responses]
    used = [one for term in terms for one, _ in term]
    columns = [
        name for name in dict.fromkeys(names[one.column] for one in used) if name not in responses
    ]
    if not (every or terms):
        raise InputError(f"`formula`: {formula.text!r} has no covariate. Name some after the ~.")
    for one in (
        one for one in used if names[one.column] in responses and not one.spelled.startswith("lag(")
    ):
        token = [token for token in formula.columns if token.name == one.column][-1]
        raise formula.refusal(
            token, f"{one.column!r} is the response, and cannot be a covariate too."
        )
    worded = [
        name for name in columns if (at := header.exact.get(name)) is not None and table.is_text(at)
    ]
    factors = list(dict.fromkeys([*(names[one] for one in formula.factors), *worded]))
    typed = [table.names[column] for column in table.categories]
    terms = _with_margins(terms, {*factors, *typed}, names, every, notes)

    alone = {term[0][0] for term in terms if len(term) == 1 and term[0][1] == 1}
    mains = {names[one.column] for one in alone if _is_column(one)}
    removed = [
        names[term[0][0].column]
        for term in formula.removed
        if term != EVERY and len(term) == 1 and _is_column(term[0][0])
    ]
    unfitted = [name for name in columns if name not in mains and (name in removed or not every)]
    derived = dict.fromkeys(
        text for one in used if not _is_column(one) for text in (one.inner, one.spelled) if text
    )
    unfitted += [text for text in derived if text not in {one.spelled for one in alone}]
    found: dict[str, Any] = {
        name: value for name, value in formula.options.items() if name not in _SETTINGS
    }
    found |= {"y": responses} if responses else {}
    found["terms"] = [
        _spelled(term)
        for term in terms
        if len(term) > 1 or term[0][1] > 1 or not _is_column(term[0][0])
    ]
    found["columns"] = None if every else columns or responses
    dropped = [name for name in removed if every and name not in columns]
    found |= {"drop": dropped} if dropped else {}
    found |= {"categorical": factors} if factors else {}
    for name in (name for name in found if getattr(inputs, name) is not None):
        raise InputError(
            f"`formula` says what `{name}` would. Put it all in the formula, or leave that out."
        )
    logged = {names[one.column]: one.spelled for one in formula.responses if not _is_column(one)}
    return inputs.but(**found, unfitted=tuple(unfitted), logged=logged)


def _is_column(variable: Variable) -> bool:
    return variable.spelled.strip("`") == variable.column


def _spelled(term: Term) -> str:
    return ":".join(one.spelled + f"^{power}" * (power > 1) for one, power in term)


def _checked_names(formula: Formula, table: Table, inputs: Inputs) -> tuple[Names, dict[str, str]]:
    """Return the table's names, and its own spelling of each name in the formula."""
    header, patterns = (
        Names(table.names, table.source),
        patterns_in("replicates", inputs.replicates),
    )
    further = [one.name for one in replicate_groups(patterns, header, ())] + [
        table.row_label_name or ""
    ]
    known, names = (
        Names(list(dict.fromkeys([*table.names, *filter(None, further)])), table.source),
        {},
    )
    for token in formula.columns:
        if (place := known.find(token.name, "`formula`")) is None:
            raise formula.refusal(token, known.unknown(token.name))
        names[token.name] = known.names[place]
    return header, names


def _with_margins(
    terms: list[Term], factors: set[str], names: dict[str, str], every: bool, notes: list[str]
) -> list[Term]:
    """Add what a factor's reference level has of a product.

    R has the same model, a level at a time.
    """
    terms = list(terms)
    for term in terms:
        for part in (part for part in term if names[part[0].column] in factors):
            rest = tuple(other for other in term if other != part)
            in_every = every and len(rest) == 1 and rest[0][1] == 1 and _is_column(rest[0][0])
            if rest and not in_every and frozenset(rest) not in map(frozenset, terms):
                terms.append(rest)
                notes.append(
                    f"{_spelled(rest)!r} is fitted too, as what {_spelled(term)!r} is at the "
                    f"reference level of {part[0].column!r}."
                )
    return terms

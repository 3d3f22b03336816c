"""Columns of labels as integer codes, and factors: their levels, reference and indicators."""

import unicodedata
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from eivci.core.arrays import Floats, Ints
from eivci.core.wording import counted, listed, nearest, some
from eivci.data.alignment import labels_in
from eivci.data.names import Names, fold
from eivci.data.roles import Roles
from eivci.data.sample import Sample, numeric_columns
from eivci.data.sources import Sources
from eivci.errors import InputError
from eivci.io.columns import sorted_levels
from eivci.io.number_parser import spell
from eivci.io.table import Table, glancing

_FEWEST_SPARE_ROWS = 20
"""Beyond one for each level. An unbalanced panel has many levels with a single row."""
_LONGEST_EXACT = 1e15
"""Longer integers may differ and yet be one float."""


@dataclass(frozen=True)
class Factor:
    name: str
    levels: list[str]
    """The references come first."""
    codes: Ints
    """Each row's position in `levels`, or -1 for a gap."""
    references: int = 1
    """How many levels are references, and have no indicator."""

    @property
    def shown(self) -> range:
        """The levels that get an indicator. A lone level does, so as to be reported as constant."""
        return range(self.references if len(self.levels) > 1 else 0, len(self.levels))

    @property
    def names(self) -> list[str]:
        return [f"{self.name}={self.levels[level]}" for level in self.shown]

    def indicators(self, out: Floats | None = None) -> Floats:
        """Return a 0/1 column for each level that is shown, in `out` if that is given."""
        values = np.empty((len(self.codes), len(self.shown))) if out is None else out
        np.equal(self.codes[:, None], np.array(self.shown), out=values, casting="unsafe")
        values[self.codes < 0] = np.nan
        return values


def choose_references(roles: Roles, given: Any, intercept: bool) -> None:
    """Settle which level each factor leaves out. With no intercept, one factor leaves out none."""
    covariates = Names(roles.names, roles.table.source)
    for name, level in named_values(
        "reference", given, roles.known, "FACTOR=LEVEL", "'arm=placebo'"
    ):
        covariate = covariates.find(name, "`reference`")
        if covariate is None:
            reason = roles.why_absent(name)
            problem = f"{name!r} is not a covariate: it {reason}." if reason else ""
            raise InputError(f"`reference`: {problem or covariates.unknown(name)}")
        if covariate not in roles.factors:
            raise InputError(f"`reference`: {name!r} is no factor. Add `categorical={name!r}`.")
        roles.references.setdefault(covariate, []).append(level)
    if not intercept and roles.factors and not _has_constant(roles):
        roles.every_level = min(roles.factors - roles.references.keys(), default=None)
        if roles.every_level is None:
            raise InputError(
                "With `intercept=False`, one factor has an indicator for every level, but "
                "`reference` names them all. Leave one out of it, or fit the intercept."
            )


def named_values(
    option: str, given: Any, known: Names, form: str, example: str
) -> Iterator[tuple[str, str]]:
    """Yield the two sides of each NAME=VALUE, or of a mapping whose values may be lists."""
    if isinstance(given, Mapping):
        for name, values in given.items():
            for value in values if isinstance(values, list | tuple) else [values]:
                yield spell(name), spell(value)
        return
    for text in [] if given is None else given if isinstance(given, list | tuple) else [given]:
        if not isinstance(text, str) or "=" not in text:
            raise InputError(f"`{option}` takes {form}, as in {example}, not {text!r}.")
        # The name and the value may each hold an equals sign.
        cuts = [at for at, sign in enumerate(text) if sign == "="]
        cut = next((at for at in cuts if known.find(text[:at], f"`{option}`") is not None), cuts[0])
        yield text[:cut].strip(), text[cut + 1 :].strip()


def _has_constant(roles: Roles) -> bool:
    plain = [column for j, column in enumerate(roles.columns) if j not in roles.factors]
    with glancing():
        columns = numeric_columns(roles.table, plain)
        return any(values[0] and (values == values[0]).all() for _, values in columns)


def read_factor(sample: Sample, covariate: int) -> Factor:
    """Code a factor over the rows in use, with the levels that occur there."""
    used = np.ones(len(sample.rows), bool) if sample.fitted is None else sample.fitted(sample.rows)
    roles, rows = sample.roles, sample.rows[used]
    column, name = roles.columns[covariate], roles.names[covariate]
    labels = labels_in(roles.table, column)
    if (hidden := sample.hidden([column])) is not None:
        for row in np.flatnonzero(hidden):
            labels[row] = ""
    codes, seen = text_codes(labels, rows, repr(name), sample.sources.notes)
    if not seen:
        raise InputError(f"`categorical`: {name!r} is empty in {roles.table.source}. Drop it.")
    if len(seen) > max(len(rows) / 2, len(rows) - _FEWEST_SPARE_ROWS, 2):
        raise InputError(
            f"`categorical`: {name!r} has {len(seen):,} levels in {len(rows):,} rows, too many "
            "for a factor. If it labels the rows, give it to `id`, `cluster` or `drop`; if it is "
            "a measurement, leave it out of `categorical`."
        )
    levels = sorted_levels(seen)
    if column in roles.typed_factors:
        declared = {spell(one): at for at, one in enumerate(roles.table.factor(column).levels)}
        levels.sort(key=lambda level: declared.get(level, len(declared)))
    shown = _value_labels(roles.table, column, levels)
    places = (_place_of(level, shown, name, roles) for level in roles.references.get(covariate, ()))
    references = list(dict.fromkeys(levels[place] for place in places))
    if len(references) == len(levels) > 1:
        raise InputError(
            f"`reference` names every level of {name!r}. Leave some to compare with them."
        )
    levels = list(dict.fromkeys([*references, *levels]))
    ranks = {level: rank for rank, level in enumerate(levels)}
    ranked = np.zeros(len(used), np.intp)
    ranked[used] = np.array([*(ranks[level] for level in seen), -1], np.intp)[codes]
    count = max(len(references), 1) * (covariate != roles.every_level)
    return Factor(name, [shown[one] for one in levels], ranked, count)


def _value_labels(table: Table, column: int, levels: list[str]) -> dict[str, str]:
    """Return each level's name: its label, if the file has one for it that no other level has."""
    labels = {
        spell(code): unicodedata.normalize("NFC", label.strip())
        for code, label in table.factor(column).value_labels.items()
    }
    names = [labels.get(level) or level for level in levels]
    uses = Counter(names)
    return {
        level: name if uses[name] == 1 or name == level else f"{name} ({level})"
        for level, name in zip(levels, names, strict=True)
    }


def _place_of(level: str, shown: dict[str, str], name: str, roles: Roles) -> int:
    """Find a level by its name or, failing that, by the code that the name is a label of."""
    levels, truth = list(shown.values()), {"true": "1", "false": "0"}.get(level.lower(), level)
    for known in levels, list(shown):
        for spelling in level, level.removesuffix(".0"), truth:
            place = Names(known, f"the levels of {name!r}").find(spelling, "`reference`")
            if place is not None:
                return place
    raise InputError(
        f"`reference`: {name!r} has no level {level!r} in the rows of {roles.table.source} that "
        f"are used. Its levels are {some(levels, 10)}.{nearest(level, levels)}"
    )


def describe_factor(factor: Factor, sources: Sources) -> None:
    sources.notes.append(
        f"{factor.name!r} has {counted(len(factor.levels), 'level')}; "
        + (
            f"the reference is {' with '.join(map(repr, factor.levels[: factor.references]))}."
            if factor.references
            else "with no intercept, each has an indicator."
        )
    )
    spellings: dict[str, str] = {}
    for level in factor.levels:
        if spellings.setdefault(fold(level), level) != level:
            sources.warnings.append(
                f"{factor.name!r} has the levels {spellings[fold(level)]!r} and {level!r}, which "
                "differ only in case or spaces, and are treated as different."
            )
            break


def group_codes(
    table: Table, column: int | None, rows: Ints, notes: list[str] | None = None
) -> Ints:
    """Number the labels of these rows from 0 in order of first appearance, with -1 for gaps."""
    plain = column is not None and not table.has_words(column)
    with glancing():
        numbers = list(numeric_columns(table, [column] if column is not None and plain else []))
    for _, values in numbers:
        values = values[rows]
        present = ~np.isnan(values)
        seen, inverse = np.unique(values[present], return_inverse=True)
        # Only whole numbers go by value: 1.1 and 1.10 may be two classes of one school.
        if (seen == np.round(seen)).all() and (np.abs(seen) < _LONGEST_EXACT).all():
            first = np.full(len(seen), len(rows))
            np.minimum.at(first, inverse, np.arange(len(inverse)))
            codes = np.full(len(rows), -1)
            codes[present] = first.argsort().argsort()[inverse]
            return codes
    name = "the row labels" if column is None else repr(table.names[column])
    return text_codes(labels_in(table, column), rows, name, [] if notes is None else notes)[0]


def text_codes(
    labels: list[str], rows: Ints, name: str, notes: list[str]
) -> tuple[Ints, list[str]]:
    """Return the same for any labels, and the levels. One word in two letter cases is one level."""
    seen = {"": -1}
    codes = np.array(
        [seen.setdefault(labels[row], len(seen) - 1) for row in rows.tolist()], np.intp
    )
    levels = list(seen)[1:]
    usual = _usual_spellings(levels, np.bincount(codes + 1)[1:])
    if not usual:
        return codes, levels
    notes.append(
        f"In {name}, letter case is taken not to matter: "
        f"{listed(list(usual), lambda level: f'{level!r} is {usual[level]!r}', 3)}."
    )
    merged: dict[str, int] = {}
    places = [merged.setdefault(usual.get(level, level), len(merged)) for level in levels]
    return np.array([*places, -1], np.intp)[codes], list(merged)


def _usual_spellings(levels: list[str], counts: Ints) -> dict[str, str]:
    """Map each word that is also written in another letter case to its commonest form.

    Case is left alone where it may carry meaning, as in the genotypes AA, Aa and aa, or in keys.
    """
    repeated = Counter(map(str.casefold, levels))
    if len(repeated) in (1, len(levels)):
        return {}
    commonest: dict[str, str] = {}
    alike = [at for at, level in enumerate(levels) if repeated[level.casefold()] > 1]
    for level in sorted(
        (levels[at] for at in alike), key=dict(zip(levels, -counts, strict=True)).__getitem__
    ):
        if not _is_word(level):
            return {}
        commonest.setdefault(level.casefold(), level)
    spellings = {levels[at]: commonest[levels[at].casefold()] for at in alike}
    return {level: usual for level, usual in spellings.items() if level != usual}


def _is_word(label: str) -> bool:
    letters = {letter for letter in label.casefold() if unicodedata.category(letter)[0] == "L"}
    usual = label in (label.lower(), label.upper(), label.capitalize(), label.title())
    return usual and (len(letters) >= 3 or label.casefold() == "no")

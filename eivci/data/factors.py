"""Columns of labels as integer codes, and factors: their levels, reference and indicators."""

import math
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
    """The first is the reference."""
    codes: Ints
    """Each row's position in `levels`, or -1 for a gap."""
    reference: bool = True
    """Whether the first level is a reference, and has no indicator."""

    @property
    def shown(self) -> range:
        """The levels that get an indicator. A lone level does, so as to be reported as constant."""
        return range(self.reference and len(self.levels) > 1, len(self.levels))

    @property
    def names(self) -> list[str]:
        return [f"{self.name}={self.levels[level]}" for level in self.shown]

    def indicators(self) -> Floats:
        values = (self.codes[:, None] == np.array(self.shown)).astype(np.float64)
        values[self.codes < 0] = np.nan
        return values


def choose_references(roles: Roles, given: Any, intercept: bool) -> None:
    """Settle which level each factor leaves out. With no intercept, one factor leaves out none."""
    covariates = Names(roles.names, roles.table.source)
    for name, level in _references(given, roles.known):
        covariate = covariates.find(name, "`reference`")
        if covariate is None:
            reason = roles.why_absent(name)
            problem = f"{name!r} is not a covariate: it {reason}." if reason else ""
            raise InputError(f"`reference`: {problem or covariates.unknown(name)}")
        if covariate not in roles.factors:
            raise InputError(f"`reference`: {name!r} is no factor. Add `categorical={name!r}`.")
        if roles.references.setdefault(covariate, level) != level:
            raise InputError(f"`reference` gives {name!r} two levels. Give it one.")
    if not intercept and roles.factors and not _has_constant(roles):
        roles.every_level = min(roles.factors - roles.references.keys(), default=None)
        if roles.every_level is None:
            raise InputError(
                "With `intercept=False`, one factor has an indicator for every level, but "
                "`reference` names them all. Leave one out of it, or fit the intercept."
            )


def _references(given: Any, known: Names) -> Iterator[tuple[str, str]]:
    if isinstance(given, Mapping):
        yield from ((spell(name), spell(level)) for name, level in given.items())
        return
    for text in [] if given is None else given if isinstance(given, list | tuple) else [given]:
        if not isinstance(text, str) or "=" not in text:
            raise InputError(f"`reference` takes FACTOR=LEVEL, as in 'arm=placebo', not {text!r}.")
        # The name and the level may each hold an equals sign.
        cuts = [at for at, sign in enumerate(text) if sign == "="]
        cut = next((at for at in cuts if known.find(text[:at], "`reference`") is not None), cuts[0])
        yield text[:cut].strip(), text[cut + 1 :].strip()


def _has_constant(roles: Roles) -> bool:
    plain = [column for j, column in enumerate(roles.columns) if j not in roles.factors]
    with glancing():
        columns = numeric_columns(roles.table, plain)
        return any(values[0] and (values == values[0]).all() for _, values in columns)


def read_factor(sample: Sample, covariate: int) -> Factor:
    """Code a factor over the rows in use, with the levels that occur there."""
    roles, rows = sample.roles, sample.rows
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
    levels = _sorted_levels(seen)
    if column in roles.typed_factors:
        declared = {spell(one): at for at, one in enumerate(roles.table.factor(column).levels)}
        levels.sort(key=lambda level: declared.get(level, len(declared)))
    shown = _value_labels(roles.table, column, levels)
    if covariate in roles.references:
        levels.insert(0, levels.pop(_place_of(roles.references[covariate], shown, name, roles)))
    ranks = {level: rank for rank, level in enumerate(levels)}
    ranked = np.array([*(ranks[level] for level in seen), -1], np.intp)[codes]
    return Factor(name, [shown[one] for one in levels], ranked, covariate != roles.every_level)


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


def _sorted_levels(levels: list[str]) -> list[str]:
    """Sort by value if every level is a number, and otherwise as a dictionary would."""
    try:
        if all(math.isfinite(float(level)) for level in levels):
            return sorted(levels, key=lambda level: (float(level), level))
    except ValueError:
        pass
    return sorted(levels, key=lambda level: (level.casefold(), level))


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
            f"the reference is {factor.levels[0]!r}."
            if factor.reference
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

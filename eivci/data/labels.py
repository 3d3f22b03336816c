"""Columns of labels, such as clusters or the levels of a factor, as integer codes."""

import unicodedata
from collections import Counter

import numpy as np

from eivci.arrays import Ints
from eivci.data.ids import labels_in
from eivci.data.sample import numeric_columns
from eivci.errors import listed
from eivci.io.table import Table, glancing

_LONGEST_EXACT = 1e15
"""Longer integers may differ and yet be one float."""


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

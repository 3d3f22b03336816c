"""What a reader is told: the user's options, checked, and what is expected of the table."""

import codecs
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any, Literal

from eivci.errors import InputError
from eivci.io.number_parser import Cells
from eivci.options.inputs import Format

SPACES = " "
"""As a separator, any run of spaces and tabs."""

_SEPARATORS = {
    **{"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "pipe": "|"},
    **dict.fromkeys(["space", "spaces", "whitespace", "\\s+"], SPACES),
}
_MARKS = {".": ".", "point": ".", "dot": ".", ",": ",", "comma": ","}


class _GapWords(tuple[str, ...]):
    """The spellings of `na`, among which <* stands for <0.5, <LOD and so on."""

    def __contains__(self, word: Any) -> bool:
        has = super().__contains__
        return has(word) or (word.startswith(("<", ">", "≤", "≥")) and has(f"{word[0]}*"))


@dataclass(frozen=True)
class Expected:
    """What the data lead one to expect of another table, such as a mask or a file of variances.

    The user cannot set `header` and the like for such a table, so this settles its first rows.
    """

    format: Format | None = None
    """The data's own options, to be tried beside detection."""
    names: frozenset[str] = frozenset()
    """The data's names. A header that holds one shows that the file is read in the right way."""
    rows: int | None = None
    several_columns: bool = False
    is_header: Callable[[list[str], Cells], bool] | None = None
    """Whether a first row that looks like data is names, given its cells and those below it."""
    header_note: str | None = None
    """What to say if it is."""
    per_variable: bool = False
    """Whether the table holds variances or the like, so that no row is an observation."""
    role: Literal["y", "covariates"] | None = None
    """The option that named the table, where PLINK's rules differ between the two."""
    people: frozenset[str] = frozenset()
    """If the data are genotypes, each IID and FID_IID. They show a file in PLINK's layout."""


@dataclass(frozen=True)
class ReadOptions(Format):
    """A Format that has been checked, with characters in place of names such as "tab"."""

    expected: Expected | None = None
    """None for the data themselves."""

    @property
    def per_variable(self) -> bool:
        return self.expected is not None and self.expected.per_variable

    @property
    def if_data(self) -> str:
        """What to do if a first row that was taken for names is data."""
        return self.remedy("give `header=False`", "put a row of names above it")

    def remedy(self, by_option: str, by_editing: str) -> str:
        """Choose the advice that the user can follow for this table."""
        return by_editing if self.expected else by_option


def checked(fmt: Format, expected: Expected | None = None) -> ReadOptions:
    """Return the options as the readers take them, or refuse a bad value."""
    sep, decimal = fmt.sep, fmt.decimal
    if sep is not None:
        sep = _SEPARATORS.get(str(sep).lower(), str(sep))
        if len(sep) != 1 or sep in '"\r\n.+-' or sep.isalnum():
            raise InputError(
                f"`sep` {fmt.sep!r} cannot separate cells. Give one character such as ; or |, "
                "or the word tab or space."
            )
    if decimal is not None:
        decimal = _MARKS.get(str(decimal).lower())
        if decimal is None:
            raise InputError(f"`decimal` {fmt.decimal!r} is not a decimal mark. Give . or ,")
    for option in ("skip_rows", "label_rows"):
        rows: Any = getattr(fmt, option)
        if rows is not None and (not isinstance(rows, Integral) or int(rows) < 0):
            raise InputError(f"`{option}` is {rows!r}. Give a whole number, 0 or more.")
    if fmt.label_rows and fmt.header is False:
        raise InputError("`label_rows` lie under a header. With `header=False`, give `skip_rows`.")
    if fmt.annotations is not None and not fmt.transpose:
        raise InputError(
            "`annotations` names columns of a table with one row per variable, and needs "
            "`transpose=True`. To leave columns out of any other table, give `drop`."
        )
    if fmt.encoding is not None:
        _check_encoding(fmt.encoding)
    sheet = None if fmt.sheet is None else str(fmt.sheet)
    options = replace(ReadOptions(**vars(fmt)), expected=expected)
    return replace(options, sep=sep, decimal=decimal, na=_GapWords(_spelt(fmt.na)), sheet=sheet)


def _spelt(na: Any) -> list[str]:
    """Return `na` as the command line would give it: {"age": [98, 99]} is age=98 and age=99."""
    if isinstance(na, Mapping):
        return [f"{name}={code}" for name, codes in na.items() for code in _spelt(codes)]
    if isinstance(na, str | Real):
        return [str(na).strip()]
    if not isinstance(na, Iterable):
        raise InputError(f"`na` takes a word, a number or a list of them, not {na!r}.")
    return [str(word).strip() for word in na]


def _check_encoding(encoding: str) -> None:
    try:
        "a".encode(codecs.lookup(encoding).name)
    except (LookupError, TypeError, ValueError):
        raise InputError(
            f"`encoding` {encoding!r} is not a known encoding. Give a name such as utf-8, "
            "utf-16, cp1252, cp1251 or shift-jis."
        ) from None

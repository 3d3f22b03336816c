"""Checking the options that say how to read a file, and putting them in one spelling."""

import codecs
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any

from eivci.errors import InputError
from eivci.inputs import Format
from eivci.spelling import flag

SPACES = " "
"""As a separator, any run of spaces and tabs."""

_SEPARATORS = {
    **{"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "pipe": "|"},
    **dict.fromkeys(["space", "spaces", "whitespace", "\\s+"], SPACES),
}
_MARKS = {".": ".", "point": ".", "dot": ".", ",": ",", "comma": ","}
_APPLIES_TO = {
    "sep": ("text",),
    "encoding": ("text",),
    "skip_rows": ("text", "xlsx"),
    "sheet": ("xlsx",),
}


@dataclass(frozen=True)
class Companion(Format):
    """The format of a table other than the data, for which --header and the like cannot be set."""

    per_variable: bool = False
    """Whether it holds variances or the like, so that no row is an observation, empty or not."""


def is_per_variable(fmt: Format) -> bool:
    return isinstance(fmt, Companion) and fmt.per_variable


def remedy(fmt: Format, by_option: str, by_editing: str) -> str:
    """Choose the advice that the user can follow for this table."""
    return by_editing if isinstance(fmt, Companion) else by_option


def if_data(fmt: Format) -> str:
    """Say what to do if a first row that was taken for names is data."""
    return remedy(fmt, "give --no-header", "put a row of names above it")


def idle_options(fmt: Format, kind: str, has_header: bool) -> list[str]:
    """Return the options that were given for the data, and do nothing for their kind of table."""
    if isinstance(fmt, Companion):
        return []
    idle = [
        flag(name)
        for name, kinds in _APPLIES_TO.items()
        if kind not in kinds and getattr(fmt, name) not in (None, 0)
    ]
    if fmt.header not in (None, has_header):
        idle.append("--header" if fmt.header else "--no-header")
    return idle


def checked(fmt: Format) -> Format:
    """Return `fmt` with characters in place of names such as "tab", or refuse a bad value."""
    sep, decimal = fmt.sep, fmt.decimal
    if sep is not None:
        sep = _SEPARATORS.get(str(sep).lower(), str(sep))
        if len(sep) != 1 or sep in '"\r\n.+-' or sep.isalnum():
            raise InputError(
                f"--sep {fmt.sep!r} cannot separate cells. Give one character such as ; or |, "
                "or the word tab or space."
            )
    if decimal is not None:
        decimal = _MARKS.get(str(decimal).lower())
        if decimal is None:
            raise InputError(f"--decimal {fmt.decimal!r} is not a decimal mark. Give . or ,")
    rows: Any = fmt.skip_rows
    if rows is not None and (not isinstance(rows, Integral) or int(rows) < 0):
        raise InputError(f"--skip-rows is {rows!r}. Give a whole number, 0 or more.")
    if fmt.encoding is not None:
        _check_encoding(fmt.encoding)
    given: Any = fmt.na
    na = (given,) if isinstance(given, str | Real) else given
    sheet = None if fmt.sheet is None else str(fmt.sheet)
    return replace(fmt, sep=sep, decimal=decimal, na=tuple(str(w).strip() for w in na), sheet=sheet)


def _check_encoding(encoding: str) -> None:
    try:
        "a".encode(codecs.lookup(encoding).name)
    except (LookupError, TypeError, ValueError):
        raise InputError(
            f"--encoding {encoding!r} is not a known encoding. Give a name such as utf-8, "
            "utf-16, cp1252, cp1251 or shift-jis."
        ) from None

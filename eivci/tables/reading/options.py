"""Checking the options that say how to read a file, and putting them in one spelling."""

import codecs
from dataclasses import replace
from numbers import Integral
from typing import Any

from eivci.errors import InputError
from eivci.inputs import Format

SPACES = " "
"""As a separator, any run of spaces and tabs."""

_SEPARATORS = {
    **{"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "pipe": "|"},
    **dict.fromkeys(["space", "spaces", "whitespace", "\\s+"], SPACES),
}
_MARKS = {".": ".", "point": ".", "dot": ".", ",": ",", "comma": ","}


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
    na = (given,) if isinstance(given, str | int | float) else given or ()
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

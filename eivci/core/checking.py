"""Checking that a value is a switch, one of a few words, or a number in a range."""

import math
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

from eivci.core.wording import nearest
from eivci.errors import InputError


def switch(name: str, value: Any, default: bool) -> bool:
    """Check that an option is true or false."""
    if value not in (None, True, False):
        raise InputError(f"`{name}` is true or false, not {value!r}.")
    return default if value is None else bool(value)


def choice(name: str, value: Any, allowed: Sequence[str]) -> str:
    """Check that an option is one of a few words."""
    if not isinstance(value, str) or value.lower() not in allowed:
        raise InputError(
            f"`{name}` is one of {', '.join(allowed)}, not {value!r}."
            + nearest(str(value), allowed)
        )
    return value.lower()


def number(name: str, value: Any, *, positive: bool = False) -> float:
    """Check that an option is a finite number that is not negative."""
    if isinstance(value, Real) and not isinstance(value, bool):
        checked = float(value)
        if math.isfinite(checked) and (checked > 0 or (checked == 0 and not positive)):
            return checked
    bound = "above 0" if positive else "of 0 or more"
    raise InputError(f"`{name}` must be a number {bound}, not {value!r}.")


def whole(name: str, value: Any, least: int, most: int) -> int:
    """Check that an option is a whole number in a range."""
    if isinstance(value, Integral) and not isinstance(value, bool) and least <= int(value) <= most:
        return int(value)
    raise InputError(f"`{name}` must be a whole number from {least:,} to {most:,}, not {value!r}.")

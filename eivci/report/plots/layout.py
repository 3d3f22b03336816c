"""What a user may say of a picture's looks: its title and its size."""

import re
from dataclasses import dataclass
from numbers import Real
from typing import Any

from eivci.errors import InputError

WIDTH = 7.0
"""Inches: the text width of a two-column page, so that the type needs no scaling."""

_LEAST, _MOST = (3.0, 1.0), 30.0
_PER_INCH = {"": 1.0, "in": 1.0, "cm": 2.54, "mm": 25.4}
_NUMBER = r"\s*([0-9]+\.?[0-9]*|\.[0-9]+)\s*"
_SIZE = re.compile(rf"{_NUMBER}(?:[x×,]{_NUMBER})?(in|cm|mm|)\s*", re.ASCII | re.IGNORECASE)


@dataclass(frozen=True)
class Layout:
    title: str | None = None
    """None for the result's own finding, and "" for no heading at all."""
    width: float = WIDTH
    height: float | None = None
    """In inches, or None for what the rows need."""
    remark: str = ""
    """A sentence under the title."""

    @property
    def is_resized(self) -> bool:
        return self.width != WIDTH or self.height is not None


def checked_layout(title: Any = None, size: Any = None) -> Layout:
    """`size` is a width or (width, height) in inches, or text such as "7x4" or "180x120mm"."""
    if not isinstance(title, str | None):
        raise InputError(f"`title` takes text, not {title!r}.")
    if size is None:
        return Layout(title)
    inches = _inches(size)
    if not all(least <= side <= _MOST for least, side in zip(_LEAST, inches, strict=False)):
        raise InputError(
            f"`size`: {' by '.join(f'{side:.4g}' for side in inches)} inches is out of range. "
            f"A picture is {_LEAST[0]:g} to {_MOST:g} inches wide and {_LEAST[1]:g} to {_MOST:g} "
            "high. For other units, write `size='180x120mm'` or `size='18cm'`."
        )
    return Layout(title, inches[0], inches[1] if len(inches) > 1 else None)


def _inches(size: Any) -> list[float]:
    if isinstance(size, str) and (found := _SIZE.fullmatch(size)):
        return [float(side) / _PER_INCH[found[3].lower()] for side in found.groups()[:2] if side]
    sides = list(size) if isinstance(size, list | tuple) else [size]
    if len(sides) in (1, 2) and all(isinstance(side, Real) for side in sides):
        return [float(side) for side in sides]
    raise InputError(
        f"`size` takes a width, or a width and a height, in inches unless mm or cm follows, as in "
        f"`size='7x4'` or `size='90mm'`. It was given {size!r}."
    )

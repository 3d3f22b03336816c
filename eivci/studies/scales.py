"""`scale`: the multiples of Γ that a sensitivity run tries."""

import math
from collections.abc import Iterable
from typing import Any

from eivci.errors import InputError

DEFAULT = "0:2:0.25"
MOST_SCALES = 1000


def parse_scales(given: Any) -> list[float]:
    """Read numbers and FROM:TO:STEP ranges, with commas between. Return them ascending."""
    given = DEFAULT if given is None else given
    if isinstance(given, str):
        items = given.split(",")
    else:
        items = [str(item) for item in (given if isinstance(given, Iterable) else [given])]
    scales: set[float] = set()
    for item in items:
        # Rounding makes three steps of 0.1 land on 0.3.
        scales.update(float(f"{scale:.12g}") for scale in _expand(item))
    if not 1 <= len(scales) <= MOST_SCALES:
        raise InputError(f"`scale` takes 1 to {MOST_SCALES:,} values, not {len(scales):,}.")
    return sorted(scales)


def _expand(item: str) -> list[float]:
    try:
        numbers = [float(part) + 0.0 for part in item.split(":")]
    except ValueError:
        numbers = []
    if len(numbers) not in (1, 3) or not all(0 <= number <= 1e12 for number in numbers):
        raise InputError(
            f"`scale`: {item.strip()!r} is not a multiple of 0 or more, nor a range FROM:TO:STEP. "
            f"Write, for example, {DEFAULT} or 0.5,1,2."
        )
    if len(numbers) == 1:
        return numbers
    first, last, step = numbers
    if last < first or step == 0 or last - first > MOST_SCALES * step:
        raise InputError(
            f"`scale={item.strip()!r}`: a range rises from FROM to TO in at most {MOST_SCALES:,} "
            f"steps above 0, as in {DEFAULT}."
        )
    return [first + step * k for k in range(math.floor((last - first) / step + 1e-9) + 1)]

"""Amounts of memory, as users write them and as messages give them."""

import math
import re
from numbers import Real
from typing import Any

from eivci.errors import InputError

_SIZE = re.compile(r"\s*([0-9]{1,18}(?:\.[0-9]*)?|\.[0-9]+)\s*(?:([kmgt])(i?)b?|b)\s*", re.I | re.A)
_LEAST = 10**6
"""Anything smaller is a size whose unit was forgotten."""


def parse_memory(value: Any) -> int | None:
    """Return the bytes that `memory` stands for. G and GB are 10⁹ bytes, and GiB is 2³⁰.

    Text needs its unit, as a bare 4000 is megabytes to Slurm and bytes to Dask.
    """
    if value is None:
        return None
    size = math.nan
    if isinstance(value, Real) and not isinstance(value, bool):
        size = float(value)
    elif isinstance(value, str) and (match := _SIZE.fullmatch(value)):
        power = "kmgt".index(match[2].lower()) + 1 if match[2] else 0
        size = float(match[1]) * (1024 if match[3] else 1000) ** power
    if not _LEAST <= size < math.inf:
        raise InputError(
            "`memory` is a size of 1MB or more with its unit, such as 4G, 500MB or 1.5GiB, "
            f"not {value!r}."
        )
    return round(size)


def spell_bytes(size: float) -> str:
    """Round a size for a message: 2.5 GB."""
    for unit, scale in (("TB", 1e12), ("GB", 1e9)):
        if size >= scale:
            return f"{size / scale:,.1f} {unit}"
    return f"{size / 1e6:,.0f} MB"

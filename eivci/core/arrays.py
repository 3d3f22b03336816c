"""Names for the array types used throughout, and cutting a range into blocks."""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.intp]
Bools: TypeAlias = NDArray[np.bool_]
Array: TypeAlias = NDArray[Any]
"""Of any type of number, such as marks or counts in single precision."""
Columns: TypeAlias = dict[str, Array]
"""A table as equally long arrays, in column order. Text columns have dtype object."""


def spans(count: int, size: int) -> list[slice]:
    """Cut range(count) into slices of `size`, and at least 1."""
    size = max(size, 1)
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]

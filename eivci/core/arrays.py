"""Names for the array types used throughout, and cutting a range into blocks."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    pass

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


def recoded(codes: Ints) -> Ints:
    """Number the codes again, from 0 in order of first appearance."""
    _, first, places = np.unique(codes, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[places]

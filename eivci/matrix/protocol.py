"""What the statistical code may ask of its data, wherever the numbers lie.

A NumPy array meets both protocols. So do the classes that leave the numbers in a file.
"""

from typing import Protocol, TypeAlias

import numpy as np
from numpy.typing import DTypeLike

from eivci.core.arrays import Array, Bools, Floats, Ints

Index: TypeAlias = int | slice | list[int] | Ints | Bools
Key: TypeAlias = Index | tuple[Index, ...]


class Transposed(Protocol):
    def __rmatmul__(self, series: Floats, /) -> Floats: ...


class Matrix(Protocol):
    """(variables, n): a row for each variable. Picking a few rows is cheap.

    A product with the whole may cost a pass over a file, so ask for many at once.
    """

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def dtype(self) -> np.dtype: ...

    @property
    def T(self) -> Transposed: ...

    def __len__(self) -> int: ...

    def __getitem__(self, key: Key, /) -> Array: ...

    def __setitem__(self, index: Ints | slice, rows: Array, /) -> None: ...

    def __matmul__(self, series: Floats, /) -> Floats: ...

    def __rmatmul__(self, weights: Floats, /) -> Floats: ...

    def __mul__(self, series: Floats, /) -> "Matrix": ...

    def __truediv__(self, series: Floats, /) -> "Matrix": ...

    def astype(self, dtype: DTypeLike, /) -> "Matrix": ...


class Cells(Protocol):
    """(n, p): the covariates as they were read, with NaN for missing values."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def size(self) -> int: ...

    @property
    def T(self) -> Matrix: ...

    def __len__(self) -> int: ...

    def __getitem__(self, key: Key, /) -> Floats: ...

    def min(self) -> float:
        """Return NaN if any value is missing."""

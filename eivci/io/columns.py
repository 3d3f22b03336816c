"""Columns that have types, as in Parquet or a data frame, and are read only when asked for."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum
from numbers import Number
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from eivci.core.arrays import Floats, Ints
from eivci.io.number_parser import LONG_INTEGER, Cells, Collector, join_values

_CELLS_AT_ONCE = 1 << 17
_NOT_REAL = (complex, np.complexfloating, np.timedelta64)


class ColumnType(Enum):
    NUMBER = "number"
    FACTOR = "factor"
    TEXT = "text"
    """Strings, dates or a mixture. Strings that spell numbers can still be used as numbers."""


@dataclass(frozen=True)
class Categories:
    """The values of a factor: row i holds `levels[codes[i]]`, or is missing if its code is -1."""

    codes: Ints
    levels: Sequence[Any]
    """In the order that the source declares."""
    value_labels: Mapping[Any, str] = field(default_factory=dict)
    """What levels stand for, as Stata's 1 = "male" says."""

    @classmethod
    def of(cls, values: Iterable[Any], levels: Iterable[Any] = ()) -> "Categories":
        """Code some values. Those that are not among `levels` follow them as they appear."""
        seen = {level: at for at, level in enumerate(dict.fromkeys(levels))}
        codes = [-1 if v is None or v != v else seen.setdefault(v, len(seen)) for v in values]
        return cls(np.array(codes, np.intp), list(seen))

    def __len__(self) -> int:
        return len(self.codes)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        """Return the values of a column of numbers that carry labels."""
        return np.array([*self.levels, np.nan], np.float64)[self.codes]

    def tolist(self) -> list[Any]:
        levels = [*self.levels, None]
        return [levels[code] for code in self.codes.tolist()]


Column: TypeAlias = NDArray[Any] | list[Any] | Categories
"""One column's values. A missing value is NaN in an array, and None in a list."""


@dataclass(frozen=True)
class TypedColumns:
    """What a reader of any format but text supplies: the columns' types, and a way to get them."""

    n_rows: int
    types: Sequence[ColumnType]
    read: Callable[[list[int]], Iterable[Column]]
    """Gives the columns at some positions, in turn. Only numbers are asked for several at once."""
    array: NDArray[Any] | None = None
    """All the columns, if they are numbers that already lie in one array."""
    block: Callable[[Ints], Floats] | None = None
    """Decodes any of the first `block_width` columns together, as (n_rows, count) floats."""
    block_width: int = 0
    in_passes: Callable[[Ints], Floats] | None = None
    """Stands in for `block` where every column will be read, more than once."""
    single: Callable[[Ints], NDArray[Any]] | None = None
    """Gives what `block` does in single precision, where that is exact and quicker."""

    @classmethod
    def of_array(cls, array: NDArray[Any]) -> "TypedColumns":
        """Wrap a 2-D array, which may be mapped from a file, without copying it."""
        numeric = array.dtype.kind in "fbiu"
        types = [ColumnType.NUMBER if numeric else ColumnType.TEXT] * array.shape[1]
        whole = array if numeric else None
        return cls(len(array), types, lambda columns: (array[:, at] for at in columns), whole)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.n_rows, len(self.types)

    def select(self, kept: list[int]) -> "TypedColumns":
        """Return some of the columns, still unread."""
        types, read = [self.types[at] for at in kept], self.read
        return TypedColumns(self.n_rows, types, lambda chosen: read([kept[at] for at in chosen]))

    def followed_by(self, other: "TypedColumns") -> "TypedColumns":
        """Return these columns and then some more, all still unread."""
        width, types = len(self.types), [*self.types, *other.types]

        def read(chosen: list[int]) -> Iterable[Column]:
            return (self.column(at) if at < width else other.column(at - width) for at in chosen)

        if set(self.types) != {ColumnType.NUMBER}:
            return TypedColumns(self.n_rows, types, read)
        return TypedColumns(self.n_rows, types, read, block=self.numbers, block_width=width)

    def column(self, position: int) -> Column:
        (values,) = self.read([position])
        return values

    def numbers(self, columns: Ints) -> Floats:
        """Return (n_rows, len(columns)) floats, filled in only where the type is number."""
        # One column of a mapped file can touch every page, which would then count as memory.
        if self.array is not None and (self.block is None or len(columns) != 1):
            return take_columns(self.array, columns)
        if self.block is not None and 0 <= columns.max(initial=-1) < self.block_width:
            return self.block(columns)
        values = np.empty((self.n_rows, len(columns)), order="F")
        places = [at for at, c in enumerate(columns.tolist()) if self.types[c] is ColumnType.NUMBER]
        if self.block is not None:
            inside = np.flatnonzero(columns < self.block_width)
            step = 1 + 8 * _CELLS_AT_ONCE // self.n_rows
            for part in (inside[start : start + step] for start in range(0, inside.size, step)):
                values[:, part] = self.block(columns[part])
            places = [at for at in places if columns[at] >= self.block_width]
        if places:
            for at, column in zip(places, self.read(columns[places].tolist()), strict=True):
                values[:, at] = np.asarray(column)
        return values

    def cells(self) -> Cells:
        """Read every column, keeping as words what a float cannot stand for."""
        values = self.numbers(np.arange(len(self.types)))
        collector, worded = Collector("."), []
        for at, kind in enumerate(self.types):
            if kind is ColumnType.NUMBER and not is_long(values[:, at]):
                continue
            column = self.column(at)
            if isinstance(column, np.ndarray) and column.dtype.kind == "f":
                if kind is not ColumnType.NUMBER:
                    values[:, at] = column
                continue
            items = column if isinstance(column, list) else column.tolist()
            if (floats := _as_floats(items)) is not None:
                values[:, at] = floats
            else:
                collector.add(join_values(items))
                worded.append(at)
        if not worded:
            return Cells(values)
        words = collector.finish(len(worded), self.n_rows).transposed()
        values[:, worded] = words.values
        codes = np.zeros(values.shape, np.int32, order="F")
        codes[:, worded] = 0 if words.codes is None else words.codes
        return replace(words, values=values, codes=codes, mark=None, typed=True)


def _as_floats(items: list[Any]) -> Floats | None:
    """Return Python values as floats, if they are all numbers or None and lose no digit."""
    kinds = set(map(type, items)) - {type(None)}
    if any(not issubclass(k, Number) or issubclass(k, _NOT_REAL) for k in kinds):
        return None
    try:
        floats = np.array(items, np.float64)
    except (OverflowError, ValueError):
        return None
    return None if is_long(floats) else floats


def is_long(values: NDArray[Any]) -> bool:
    """Whether some number is so large that, as a float, it may lose an identifier's digits."""
    return bool(((values >= LONG_INTEGER) | (values <= -LONG_INTEGER)).any())


def take_columns(array: NDArray[Any], chosen: Ints) -> Floats:
    """Return some columns as floats: a view if they are nearly all of a float64 array."""
    # A view keeps the whole array alive, so it must be nearly all of it.
    if chosen.size >= 0.9 * array.shape[1] and (np.diff(chosen) == 1).all():
        view = array[:, chosen[0] : chosen[-1] + 1]
        return view.astype(np.float64, copy=not (view.flags.forc or view.shape == array.shape))
    if array.strides[0] <= array.strides[1]:
        return array[:, chosen].astype(np.float64, copy=False)
    # Indexing all rows at once would walk down each column, and miss the cache.
    selected = np.empty((len(array), chosen.size))
    step = max(1, _CELLS_AT_ONCE // array.shape[1])
    for start in range(0, len(array), step):
        selected[start : start + step] = array[start : start + step, chosen]
    return selected


def sorted_levels(levels: list[str]) -> list[str]:
    """Sort by value if every level is a number, and otherwise as a dictionary would."""
    try:
        if all(math.isfinite(float(level)) for level in levels):
            return sorted(levels, key=lambda level: (float(level), level))
    except ValueError:
        pass
    return sorted(levels, key=lambda level: (level.casefold(), level))

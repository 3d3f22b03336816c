"""The numbers that `na` declares missing: in every column (-9), or in one (income=9999)."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from eivci.core.arrays import Floats, Ints
from eivci.io.notation import NUMERIC, Reading, marks_a_limit, read


def _codes(na: Iterable[str]) -> Iterator[tuple[str | None, Reading]]:
    """Yield each entry that is a number, after the name of its column if it has one."""
    for text in na:
        name, named, number = text.rpartition("=")
        if (reading := read(number)).kind in NUMERIC:
            yield name if named else None, reading


def columns_named(na: Sequence[str]) -> set[str]:
    """Return the names in entries such as income=9999."""
    return {name for name, _ in _codes(text for text in na if not marks_a_limit(text)) if name}


class MissingCodes:
    def __init__(self, na: Sequence[str], names: list[str], comma: bool, typed: bool) -> None:
        """`comma` is the decimal mark of the codes. A `typed` source may hold single precision."""
        self._by_column: dict[int | None, list[float]] = {}
        for name, reading in _codes(na):
            if name is None or name in names:
                code = reading.comma if comma else reading.point
                codes = self._by_column.setdefault(None if name is None else names.index(name), [])
                # Single precision holds -99.99 only nearly.
                codes += [code, float(np.float32(code))] if typed and code % 1 else [code]

    def cleared(self, values: Floats, columns: Ints) -> Floats:
        """Return the values of these columns with NaN for each code. They are not changed."""
        if not self._by_column:
            return values
        coded = np.isin(values, self._by_column.get(None, []))
        for column, codes in self._by_column.items():
            for at in np.flatnonzero(columns == column).tolist():
                coded[:, at] |= np.isin(values[:, at], codes)
        return np.where(coded, np.nan, values) if coded.any() else values

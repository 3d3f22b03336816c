"""Cells from columns that have types, as in Parquet, a frame or a spreadsheet."""

import datetime
import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from eivci.io.cells import Cells, Collector, join
from eivci.io.spelling import label, trim

_THOUSANDS = re.compile(r"\s*[-+]?[1-9]\d{0,2}\.\d{3}\s*")


def spell(value: Any) -> str:
    """Write a value as text. Numbers lose nothing."""
    if isinstance(value, str):
        return value
    if isinstance(value, float | np.floating):
        return "" if value != value else label(float(value))
    if value is None or value is np.ma.masked:
        return ""
    if isinstance(value, bool | np.bool_ | int | np.integer):
        return str(int(value))
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    if hasattr(value, "as_tuple"):  # A Decimal, without importing its module.
        whole, _, fraction = format(value, "f").partition(".")
        return f"{whole}.{fraction.rstrip('0')}".removesuffix(".")
    return str(value)


def join_values(values: Iterable[Any]) -> str:
    """Write values as joined cells, for a collector whose mark is the point.

    The number 1.234 is certain, but the same text may mean 1234. A zero-width space, trimmed
    later, keeps the text from being parsed as a plain number.
    """
    return join(
        f"\u200b{value}" if isinstance(value, str) and _THOUSANDS.fullmatch(value) else spell(value)
        for value in values
    )


def row_label(*levels: Any) -> str:
    """Write one entry of an index, with a slash between the levels of a hierarchical one."""
    return "/".join(trim(spell(level)) for level in levels)


class ColumnStore:
    """Room for typed columns. Numbers go straight into `values`; the rest go through `add`."""

    def __init__(self, rows: int, columns: int) -> None:
        self.values = np.empty((rows, columns), order="F")
        self._collector = Collector(".")
        self._worded: list[int] = []

    def add(self, column: int, objects: Iterable[Any]) -> None:
        self._collector.add(join_values(objects))
        self._worded.append(column)

    def finish(self) -> Cells:
        rows = len(self.values)
        if not self._worded or not rows:
            return Cells(self.values)
        worded = self._collector.finish(len(self._worded), rows).transposed()
        self.values[:, self._worded] = worded.values
        if worded.codes is None:
            return Cells(self.values)
        codes = np.zeros(self.values.shape, np.int32, order="F")
        codes[:, self._worded] = worded.codes
        return Cells(self.values, codes, worded.words, typed=True)

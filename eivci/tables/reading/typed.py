"""Cells from columns that have types, as in Parquet, a frame or a spreadsheet."""

import datetime
from collections.abc import Iterable
from typing import Any

import numpy as np

from eivci.tables.reading.cells import Cells, Collector, join
from eivci.tables.reading.spelling import label, trim


def spell(value: Any, mark: str = ".") -> str:
    """Write a value as the text of a cell. Numbers lose nothing, and get the decimal `mark`."""
    if isinstance(value, str):
        return value
    if value is None or value is np.ma.masked:
        return ""
    if isinstance(value, bool | np.bool_ | int | np.integer):
        return str(int(value))
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    if isinstance(value, float | np.floating):
        return "" if value != value else label(float(value)).replace(".", mark)
    if hasattr(value, "as_tuple"):  # A Decimal, without importing its module.
        whole, _, fraction = format(value, "f").partition(".")
        return f"{whole}{mark}{fraction.rstrip('0')}".removesuffix(mark)
    return str(value)


def row_label(*levels: Any) -> str:
    """Write one entry of an index, with a slash between the levels of a hierarchical one."""
    return "/".join(trim(spell(level)) for level in levels)


class ColumnStore:
    """Room for typed columns. Numbers go straight into `values`; the rest go through `add`."""

    def __init__(self, rows: int, columns: int, decimal: str | None) -> None:
        self.values = np.empty((rows, columns), order="F")
        self._decimal = decimal
        self._collector = Collector(decimal or ".")
        self._worded: list[int] = []

    def add(self, column: int, objects: Iterable[Any]) -> None:
        mark = self._decimal or "."
        self._collector.add(join(spell(value, mark) for value in objects))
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
        return Cells(self.values, codes, worded.words, worded.mark)

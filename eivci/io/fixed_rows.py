"""Reading rows of equal length from a binary file, without mapping it.

Mapped pages would count as the process's memory, and a file that shrank would crash it.
"""

from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eivci.arrays import Ints

_NEAR = 2048
"""Columns that lie within this many bytes are read together."""


def read_rows(path: str, start: int, rows: Ints, out: NDArray[Any]) -> None:
    """Fill `out` with some of the rows that follow the byte `start`."""
    with open(path, "rb") as file:
        for run in _runs(rows, 1, exact=True):
            file.seek(start + int(rows[run.start]) * out[0].nbytes)
            _fill(file, out[run])


def read_columns(path: str, start: int, width: int, columns: Ints, out: NDArray[Any]) -> None:
    """Fill `out`, (rows, len(columns)), with some of the `width` values in each row."""
    order, size = np.argsort(columns, kind="stable"), out.itemsize
    with open(path, "rb", buffering=0) as file:
        for run in _runs(columns[order], _NEAR // size, exact=False):
            wanted = columns[order[run]]
            span = np.empty(wanted[-1] - wanted[0] + 1, out.dtype)
            places, own, first = order[run], wanted - wanted[0], start + int(wanted[0]) * size
            whole = (
                len(span) == len(columns) and (columns == wanted[0] + np.arange(len(span))).all()
            )
            for row, cells in enumerate(out):
                file.seek(first + row * width * size)
                _fill(file, cells if whole else span)
                if not whole:
                    cells[places] = span[own]


def _runs(index: Ints, step: int, exact: bool) -> list[slice]:
    apart = np.diff(index) != step if exact else np.diff(index) > step
    edges = [0, *(np.flatnonzero(apart) + 1).tolist(), len(index)]
    return [slice(first, last) for first, last in pairwise(edges) if first < last]


def _fill(file: Any, cells: NDArray[Any]) -> None:
    if file.readinto(cells.view(np.uint8)) != cells.nbytes:
        raise ValueError("it ends too soon")

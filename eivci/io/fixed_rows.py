"""Reading rows of equal length from a binary file, without mapping it.

Mapped pages would count as the process's memory, and a file that shrank would crash it.
"""

import threading
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eivci.core.arrays import Ints
from eivci.matrix.scratch import Scratch

_NEAR = 2048
"""Columns that lie within this many bytes are read together."""
_CHUNK_BYTES = 1 << 23


def read_rows(path: str, start: int, rows: Ints, out: NDArray[Any]) -> None:
    """Fill `out` with some of the rows that follow the byte `start`."""
    with open(path, "rb") as file:
        for run in _runs(rows, 1, exact=True):
            file.seek(start + int(rows[run.start]) * out[0].nbytes)
            _fill(file, out[run])


def read_columns(path: str, start: int, width: int, columns: Ints, out: NDArray[Any]) -> None:
    """Fill `out`, (rows, len(columns)), with some of the `width` values in each row."""
    if width * out.itemsize <= 4 * _NEAR:
        for first, chunk in _chunks(path, start, (len(out), width), out.dtype):
            out[first : first + len(chunk)] = chunk[:, columns]
        return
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


class ByColumn:
    """A tall file's columns, copied side by side to a scratch file when they are first wanted.

    In the file itself, reading any one of them means reading all.
    """

    def __init__(self, path: str, start: int, shape: tuple[int, int], dtype: Any) -> None:
        self._layout, self._lock = (path, start, shape, np.dtype(dtype)), threading.Lock()
        self._copy: Scratch | None = None

    def read(self, columns: Ints) -> NDArray[Any]:
        """Return (len(columns), rows)."""
        _, _, (rows, width), dtype = self._layout
        with self._lock:
            if self._copy is None:
                copy = Scratch((width, rows), dtype)
                for first, chunk in _chunks(*self._layout):
                    copy.write(np.arange(width), chunk.T, first)
                self._copy = copy
        return self._copy.read(columns)


def _chunks(
    path: str, start: int, shape: tuple[int, int], dtype: np.dtype[Any]
) -> Iterator[tuple[int, NDArray[Any]]]:
    """Yield whole rows, with the number of the first. Each chunk overwrites the one before."""
    step = max(_CHUNK_BYTES // (shape[1] * dtype.itemsize), 256)
    buffer = np.empty((min(step, shape[0]), shape[1]), dtype)
    with open(path, "rb") as file:
        file.seek(start)
        for first in range(0, shape[0], step):
            _fill(file, chunk := buffer[: shape[0] - first])
            yield first, chunk


def _runs(index: Ints, step: int, exact: bool) -> list[slice]:
    apart = np.diff(index) != step if exact else np.diff(index) > step
    edges = [0, *(np.flatnonzero(apart) + 1).tolist(), len(index)]
    return [slice(first, last) for first, last in pairwise(edges) if first < last]


def _fill(file: Any, cells: NDArray[Any]) -> None:
    if file.readinto(cells.view(np.uint8)) != cells.nbytes:
        raise ValueError("it ends too soon")

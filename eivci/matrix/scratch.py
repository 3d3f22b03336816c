"""A matrix in a temporary file, for numbers that are needed both by row and by column.

The file has no name, so it vanishes with the process, however that ends.
"""

import os
import shutil
import tempfile
import threading
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eivci.core.arrays import Ints
from eivci.core.resources import spell_bytes
from eivci.errors import InputError

_ON_DISK = "/var/tmp"
"""On many systems /tmp lies in memory, and this does not."""


def scratch_folder() -> str:
    if not os.environ.get("TMPDIR") and os.access(_ON_DISK, os.W_OK):
        return _ON_DISK
    return tempfile.gettempdir()


class Scratch:
    """Starts as zeros. Any thread may read and write."""

    def __init__(self, shape: tuple[int, int], dtype: Any) -> None:
        self._length, self._dtype = shape[1], np.dtype(dtype)
        self._folder, self._size = scratch_folder(), shape[0] * shape[1] * self._dtype.itemsize
        self._lock = threading.Lock()
        with self._explaining():
            if (free := shutil.disk_usage(self._folder).free) < self._size:
                raise OSError(f"only {spell_bytes(free)} is free")
            self._file = tempfile.TemporaryFile(dir=self._folder, prefix="eivci-")  # noqa: SIM115
            weakref.finalize(self, self._file.raw.close)
            self._file.truncate(self._size)

    def read(self, index: Ints, part: slice = slice(None)) -> NDArray[Any]:
        """Return a new array with a part of each of some rows."""
        start, stop, _ = part.indices(self._length)
        rows = np.empty((len(index), stop - start), self._dtype)
        with self._lock, self._explaining():
            for row, cells in zip(index.tolist(), rows.view(np.uint8), strict=True):
                self._file.seek((row * self._length + start) * self._dtype.itemsize)
                self._file.readinto(cells)
        return rows

    def write(self, index: Ints, rows: NDArray[Any], start: int = 0) -> None:
        """Replace the cells from `start` on in some rows."""
        with self._lock, self._explaining():
            for row, cells in zip(index.tolist(), rows, strict=True):
                self._file.seek((row * self._length + start) * self._dtype.itemsize)
                self._file.write(np.ascontiguousarray(cells, self._dtype).data)
            self._file.flush()

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(
                f"Data that do not fit in memory need {spell_bytes(self._size)} of scratch space "
                f"in {self._folder}: {error.strerror or error}. Set TMPDIR to a folder on a larger "
                "disk, or allow more `memory`."
            ) from error

"""The file behind a table, from which columns are decoded long after it was opened.

It pickles as the file's name and checksum, so a worker reads the file and is never sent the data.
"""

from __future__ import annotations

import os
import threading
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from eivci.core.arrays import Floats, Ints
from eivci.core.atomic import Stamp, stamp_of
from eivci.errors import InputError
from eivci.options.inputs import Format

Decode: TypeAlias = Callable[[Ints, bool], Floats]
"""Takes some columns, and whether single precision will do."""


class TableFile:
    def __init__(
        self,
        name: str,
        fmt: Format,
        checksum: str,
        n_rows: int,
        stamp: Stamp,
        read: Decode,
        least_block: int,
        reopen: Callable[[str, Format], TableFile | None],
    ) -> None:
        """`stamp` is from before the file was read, and `read` gives (n_rows, count) floats.

        `reopen` reads the file again in another process.
        """
        self._reopen = reopen
        self.name, self.n_rows, self.least_block = name, n_rows, least_block
        self.contents = checksum, fmt.na
        """What decides the values."""
        self._path, self._fmt, self._stamp = os.path.abspath(os.path.expanduser(name)), fmt, stamp
        self._read: Decode | None = read
        self._opening = threading.Lock()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_read": None, "_opening": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _opening=threading.Lock())

    def decode(self, columns: Ints, single: bool = False) -> Floats:
        """Return a new array with a row for each of these columns."""
        if not len(columns):
            return np.empty((0, self.n_rows))
        try:
            return np.ascontiguousarray(self._reader()(columns, single).T)
        finally:
            # A change explains any other failure too.
            if self._read is not None and stamp_of(self._path) != self._stamp:
                raise InputError(
                    f"{self.name} changed while it was being read. Let whatever writes it finish, "
                    "and run again."
                )

    def _reader(self) -> Decode:
        with self._opening:
            if self._read is None:
                self._stamp, self._read = self._reopened()
            return self._read

    def _reopened(self) -> tuple[Stamp, Decode]:
        advice = "Data this large are read where the work is done. Put them on shared storage."
        if stamp_of(self._path) is None:
            raise InputError(f"{self._path} is not there. {advice}")
        same = self._reopen(self._path, self._fmt)
        if same is None or same.contents != self.contents:
            raise InputError(f"{self._path} is not the file that the run began with. {advice}")
        return same._stamp, same._reader()

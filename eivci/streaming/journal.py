"""The outcomes of finished passes, kept on disk so that a killed run need not repeat them.

A run is deterministic. Started again, it asks for the same passes in turn, and finds each here up
to the one that was cut short.
"""

import hashlib
import zlib
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eivci.atomic import atomic_write
from eivci.errors import EivciError, InputError

_SUFFIX = ".pass"


def fingerprint(*values: Any) -> str:
    """Return a hash of arrays, and of other values by their repr."""
    digest = hashlib.sha256()
    for value in values:
        if isinstance(value, np.ndarray):
            digest.update(f"{value.dtype}{value.shape}".encode() + value.tobytes())
        else:
            digest.update(repr(value).encode() + b"\0")
    return digest.hexdigest()


class Journal:
    """A folder with a file for each pass. `run` must differ for other options or inputs."""

    def __init__(self, folder: Path, run: str) -> None:
        self._folder, self._run, self._full = folder, run, False
        self.recalled = 0

    def _path(self, key: Sequence[Any]) -> Path:
        return self._folder / (fingerprint(self._run, *key)[:32] + _SUFFIX)

    def recall(self, key: Sequence[Any], outputs: Sequence[NDArray[Any]]) -> Any:
        """Fill `outputs` and return the pass's sum, or None if no sound file holds them."""
        with suppress(OSError, ValueError, EOFError), self._path(key).open("rb") as file:
            check = 0
            for output in outputs:
                output[...] = stored = np.load(file)
                check = zlib.crc32(stored.tobytes(), check)
            total = np.load(file)
            if np.load(file) == zlib.crc32(total.tobytes(), check):
                self.recalled += 1
                return total
        return None

    def keep(self, key: Sequence[Any], outputs: Sequence[NDArray[Any]], total: Any) -> None:
        """Write the outcome of a pass. A disk that cannot take it only costs the way to resume."""
        try:
            if not self._full:
                self._folder.mkdir(exist_ok=True)
                with atomic_write(self._path(key)) as file:
                    check = 0
                    for array in (*outputs, np.asarray(total)):
                        np.save(file, array)
                        check = zlib.crc32(array.tobytes(), check)
                    np.save(file, check)
        except (OSError, EivciError, InputError):
            self._full = True
            self.remove()

    def remove(self) -> None:
        """Delete the passes of this and of any earlier run, and the folder if that empties it."""
        with suppress(OSError):
            for path in self._folder.iterdir():
                if _SUFFIX in path.suffixes:
                    path.unlink()
            self._folder.rmdir()

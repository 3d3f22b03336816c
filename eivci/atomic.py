"""Writing a file so that it is either whole or untouched."""

import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from eivci.errors import EivciError

_DESCRIPTORS = ("/dev/fd/", "/dev/stdin", "/dev/stdout", "/dev/stderr", "/proc/self/fd/")


def is_descriptor(path: str | os.PathLike[str]) -> bool:
    """Whether the path names an open descriptor, as process substitution gives."""
    return os.path.abspath(path).startswith(_DESCRIPTORS)


def is_stream(path: str | os.PathLike[str]) -> bool:
    """Whether the path is a device, a pipe or a descriptor: written to, but never replaced."""
    try:
        mode = os.stat(path).st_mode
    except (OSError, ValueError):
        return False
    return not stat.S_ISDIR(mode) and (is_descriptor(path) or not stat.S_ISREG(mode))


def temporary_beside(path: str | os.PathLike[str]) -> Path:
    """Return an unused hidden name in the folder of the file that `path` leads to."""
    return Path(os.path.realpath(path)).with_name(f".eivci-{os.urandom(8).hex()}.tmp")


@contextmanager
def atomic_write(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Yield a binary file that takes the place of `path` if the block ends without an error.

    A symbolic link is followed, and a replaced file keeps its permissions. A failure to write,
    such as a full disk, raises EivciError.
    """
    try:
        # Appending, since /dev/stdout may be a file that the shell opened with >>.
        with open(path, "ab") if is_stream(path) else _replacing(path) as file:
            yield file
    except BrokenPipeError:
        raise
    except OSError as error:
        raise EivciError(f"Cannot write {os.fspath(path)}: {error.strerror or error}.") from error


@contextmanager
def _replacing(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    target, temporary = os.path.realpath(path), temporary_beside(path)
    try:
        with open(temporary, "xb") as file:
            # There may be no earlier file, and some file systems have no permissions.
            with suppress(OSError):
                os.chmod(temporary, os.stat(target).st_mode & 0o777)
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(temporary, target)
    except BaseException:
        with suppress(OSError):
            temporary.unlink()
        raise

"""Writing a file so that it is either whole or untouched, and moving files out of its way."""

from __future__ import annotations

import os
import stat
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import BinaryIO

from eivci.errors import EivciError

_DESCRIPTORS = ("/dev/fd/", "/dev/stdin", "/dev/stdout", "/dev/stderr", "/proc/self/fd/")
_LONGEST_WAIT = 60.0
"""Seconds for which a folder's lock is awaited, as another program may hold it for good."""
Stamp = tuple[int, ...] | None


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


def free_stem(path: Path) -> str:
    """For r.csv, return the first of r.1, r.2 ... that starts no file's name in its folder."""
    names = [name.casefold() for name in os.listdir(path.parent)]
    stems = (f"{path.stem}.{number}" for number in count(1))
    return next(s for s in stems if not any(name.startswith(f"{s.casefold()}.") for name in names))


@contextmanager
def moved_aside(moves: Mapping[Path, Path]) -> Iterator[None]:
    """Give files new names, never over another file. If the block fails, they get the old back."""
    done = []
    try:
        for old, new in moves.items():
            try:
                _rename(old, new)
            except OSError as error:
                raise EivciError(f"Cannot move {old} aside to {new}: {error.strerror}.") from error
            done.append((new, old))
        yield
    except BaseException:
        for new, old in done:
            with suppress(OSError):
                _rename(new, old)
        raise


def _rename(old: Path, new: Path) -> None:
    # Creating the name first claims it: a bare rename would replace whatever has it.
    new.touch(exist_ok=False)
    try:
        os.replace(old, new)
    except OSError:
        new.unlink()
        raise


@contextmanager
def taking_turns(folder: Path) -> Iterator[None]:
    """Keep other runs from writing results to a folder, if its file system has locks."""
    with ExitStack() as stack:
        with suppress(ImportError, OSError):
            import fcntl

            descriptor = os.open(folder, os.O_RDONLY)
            stack.callback(os.close, descriptor)
            deadline = time.monotonic() + _LONGEST_WAIT
            while time.monotonic() < deadline:
                with suppress(BlockingIOError):
                    fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    break
                time.sleep(0.02)
        yield


def stamp_of(path: str) -> Stamp:
    """Return what changes when a file is written to or replaced."""
    try:
        found = os.stat(path)
    except OSError:
        return None
    return found.st_size, found.st_mtime_ns, found.st_ino

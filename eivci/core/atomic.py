"""Writing a file so that it is either whole or untouched, and moving files out of its way."""

from __future__ import annotations

import os
import signal
import stat
import time
import zlib
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import BinaryIO

from eivci.errors import EivciError

_DESCRIPTORS = ("/dev/fd/", "/dev/stdin", "/dev/stdout", "/dev/stderr", "/proc/self/fd/")
_LONGEST_WAIT = 60.0
"""Seconds for which a folder's lock is awaited, as another program may hold it for good."""
_LONGEST_WRITE = 3600.0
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
    target = Path(os.path.realpath(path))
    return target.with_name(f"{_prefix(target)}{os.urandom(4).hex()}.tmp")


def _prefix(target: Path) -> str:
    return f".eivci-{zlib.crc32(os.fsencode(target.name)):08x}"


def clear_leftovers(*paths: str | os.PathLike[str]) -> None:
    """Delete what runs that were killed had begun to write to these paths.

    A run that is still writing holds a lock on its file. Where there are no locks, age decides.
    """
    targets = [Path(os.path.realpath(path)) for path in paths]
    prefixes = tuple(map(_prefix, targets))
    for folder in {target.parent for target in targets}:
        with suppress(OSError):
            for name in [name for name in os.listdir(folder) if name.startswith(prefixes)]:
                with suppress(OSError), open(folder / name, "ab") as file:
                    age = time.time() - os.fstat(file.fileno()).st_mtime
                    if _lock(file.fileno()) or age > _LONGEST_WRITE:
                        os.unlink(folder / name)


def _lock(descriptor: int) -> bool:
    """Take a file's lock, and return whether the system has any. BlockingIOError if it is held."""
    try:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise
    except (ImportError, OSError):
        return False
    return True


class Drafts:
    """Files that are written out in full before any takes the place of an older one.

    A symbolic link is followed, and a replaced file keeps its permissions. A failure to write,
    such as a full disk, raises EivciError. Leaving the context discards what is not in place.
    """

    def __init__(self) -> None:
        self._written: list[tuple[Path, str | os.PathLike[str]]] = []
        self._cleanup = ExitStack()
        self.placed = 0
        """How many have taken their places."""

    def __enter__(self) -> Drafts:
        return self

    def __exit__(self, *failure: object) -> None:
        self._cleanup.close()

    @contextmanager
    def write(self, path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
        """Yield a binary file for the new content of `path`. A pipe or a device gets it at once."""
        file: BinaryIO
        with _explaining(path):
            if is_stream(path):
                # Appending, since /dev/stdout may be a file that the shell opened with >>.
                with open(path, "ab") as file:
                    yield file
                return
            clear_leftovers(path)
            with self._claimed(path) as file:
                # There may be no earlier file, and some file systems have no permissions.
                with suppress(OSError):
                    os.chmod(file.name, os.stat(path).st_mode & 0o777)
                yield file
                file.flush()
                os.fsync(file.fileno())
        self._written.append((Path(file.name), path))

    def put_in_place(self) -> None:
        """Give every file its name."""
        for temporary, path in self._written:
            with _explaining(path):
                os.replace(temporary, os.path.realpath(path))
            self.placed += 1

    def _claimed(self, path: str | os.PathLike[str]) -> BinaryIO:
        """Open a temporary file whose lock lasts until the context is left."""
        while True:
            self._cleanup.callback(_discard, temporary := temporary_beside(path))
            file = open(temporary, "xb")  # noqa: SIM115
            # Another run may have taken it for a leftover before it was locked.
            with suppress(BlockingIOError):
                if _lock(file.fileno()):
                    self._cleanup.callback(os.close, os.dup(file.fileno()))
                if temporary.exists():
                    return file
            file.close()


def _discard(path: Path) -> None:
    with suppress(OSError):
        path.unlink()


@contextmanager
def _explaining(path: str | os.PathLike[str]) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise EivciError(f"Cannot write {os.fspath(path)}: {error.strerror or error}.") from error


@contextmanager
def atomic_write(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Yield a binary file that takes the place of `path` if the block ends without an error."""
    with Drafts() as drafts:
        with drafts.write(path) as file:
            yield file
        drafts.put_in_place()


@contextmanager
def signals_held() -> Iterator[None]:
    """Put off Ctrl-C, SIGTERM and SIGHUP until a few quick steps that belong together are done."""
    caught: list[int] = []
    with ExitStack() as stack:
        stack.callback(lambda: signal.raise_signal(caught[0]) if caught else None)
        with suppress(ValueError):  # Only the main thread has handlers.
            for number in (getattr(signal, name, None) for name in ("SIGINT", "SIGTERM", "SIGHUP")):
                if number and signal.getsignal(number) not in (None, signal.SIG_IGN):
                    before = signal.signal(number, lambda number, frame: caught.append(number))
                    stack.callback(signal.signal, number, before)
        yield


def stem_of(path: Path) -> str:
    """Return the r of r.csv, and of r.csv.gz."""
    return Path(path.stem).stem if path.suffix.lower() == ".gz" else path.stem


def with_stem(path: Path, stem: str, old: str | None = None) -> Path:
    """Return the path with another start in place of `old`, which is by default its stem."""
    return path.with_name(stem + path.name[len(stem_of(path) if old is None else old) :])


def free_stem(path: Path) -> str:
    """For r.csv, return the first of r.1, r.2 ... that starts no file's name in its folder."""
    names = [name.casefold() for name in os.listdir(path.parent)]
    stems = (f"{stem_of(path)}.{number}" for number in count(1))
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
        with suppress(OSError):
            descriptor = os.open(folder, os.O_RDONLY)
            stack.callback(os.close, descriptor)
            deadline = time.monotonic() + _LONGEST_WAIT
            while time.monotonic() < deadline:
                with suppress(BlockingIOError):
                    _lock(descriptor)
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

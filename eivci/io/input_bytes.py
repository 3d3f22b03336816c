"""The bytes of a file or a pipe: read once, checksummed and decompressed."""

import hashlib
import importlib
import io
import os
import re
import shutil
import stat
import sys
import tempfile
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO, Any

from eivci.core.wording import nearest
from eivci.errors import InputError
from eivci.io import limits

_CHUNK = 1 << 20
_HEAD = 4096
_MOST_LAYERS = 3
_DESCRIPTOR = re.compile(r"/dev/(stdin$|fd/)|/proc/[^/]+/fd/")
_COMPRESSIONS = {
    b"\x1f\x8b": "gzip",
    **{b"BZh%d1AY&SY" % level: "bz2" for level in range(1, 10)},
    b"\xfd7zXZ\x00": "lzma",
    b"\x28\xb5\x2f\xfd": "zstd",
}


class _Chunks(io.RawIOBase):
    """A stream over an iterator of chunks, whose start can be looked at first."""

    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks = chunks
        start = b""
        while len(start) < _HEAD and (chunk := next(chunks, b"")):
            start += chunk
        self.head = start[:_HEAD]
        self._current = memoryview(start)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if not self._current:
            self._current = memoryview(next(self._chunks, b""))
        size = min(len(buffer), len(self._current))
        buffer[:size] = self._current[:size]
        self._current = self._current[size:]
        return size


class Source:
    """One input. `head` is the start of its content, with any compression undone."""

    def __init__(self, name: str, read: Callable[[int], bytes], path: str | None = None) -> None:
        self.name = name
        self.plain_path = path
        """Where the content lies uncompressed, if anywhere."""
        self.path = path
        """Where a file or folder is, for a reader that needs its neighbours. None for a pipe."""
        self.is_folder = path is not None and os.path.isdir(path)
        self._hash = hashlib.sha256()
        self._consumed = 0
        self._raw = self._hashed(read)
        self._content = _Chunks(self._raw)
        for _ in range(_MOST_LAYERS):
            codecs = (c for magic, c in _COMPRESSIONS.items() if self.head.startswith(magic))
            if codec := next(codecs, None):
                self.plain_path = None
                self._content = _Chunks(self._expanded(self._content, codec))

    @property
    def head(self) -> bytes:
        return self._content.head

    def stream(self) -> IO[bytes]:
        """Return the content, to be read from start to end."""
        return io.BufferedReader(self._content, _CHUNK)

    def whole(self) -> str | bytearray:
        """Return a path that holds the content or, if there is none, the content itself."""
        if self.plain_path is not None:
            return self.plain_path
        content = bytearray()
        allowed = _CHUNK
        while chunk := self._content.read(_CHUNK):
            content += chunk
            if len(content) > allowed:
                limits.check_memory(self.name, len(content))
                allowed = 3 * len(content) // 2
        return content

    @contextmanager
    def on_disk(self) -> Iterator[str]:
        """Give the absolute path of the content, in a temporary copy if it is packed or piped."""
        if self.plain_path is not None:
            yield os.path.abspath(self.plain_path)
            return
        with tempfile.TemporaryDirectory(prefix="eivci-") as folder:
            with open(path := os.path.join(folder, "content"), "wb") as copy:
                shutil.copyfileobj(self._content, copy, _CHUNK)
            yield path

    def include(self, path: str, label: str = "") -> None:
        """Let the checksum cover another file of the same table, such as a part in a folder."""
        with open_source(path) as other:
            self._hash = hashlib.sha256(os.fsencode(self.checksum() + other.checksum() + label))

    def checksum(self) -> str:
        """Return the SHA-256 of the bytes as they are stored."""
        deque(self._raw, maxlen=0)
        return self._hash.hexdigest()

    def _hashed(self, read: Callable[[int], bytes]) -> Iterator[bytes]:
        # Chunks start small, so that the count stays close to what a decompressor has used.
        while chunk := read(min(_CHUNK, _HEAD + self._consumed // 8)):
            self._hash.update(chunk)
            self._consumed += len(chunk)
            yield chunk

    def _expanded(self, packed: _Chunks, codec: str) -> Iterator[bytes]:
        size = 0
        ahead: deque[bytes] = deque()
        try:
            stream = _decompressor(packed, codec)
            while chunk := stream.read(_CHUNK):
                size += len(chunk)
                if limits.expands_too_far(self._consumed, size):
                    raise limits.expansion_error(self.name, "decompress it first")
                # While the ratio is suspect, run ahead of the parser to reach the limit quickly.
                ahead.append(chunk)
                while ahead and size <= limits.MAX_EXPANSION * self._consumed:
                    yield ahead.popleft()
        except (InputError, MemoryError):
            raise
        except Exception as error:  # Each codec has exceptions of its own.
            raise InputError(
                f"{self.name} is compressed, but is cut short or damaged ({error}). "
                "Copy or download it again."
            ) from error
        while ahead:
            yield ahead.popleft()


def _decompressor(packed: _Chunks, codec: str) -> Any:
    stream = io.BufferedReader(packed)
    if codec != "zstd":
        return importlib.import_module(codec).open(stream)
    import pyarrow as pa

    return pa.CompressedInputStream(stream, codec)


@contextmanager
def open_source(path: str) -> Iterator[Source]:
    """Open a path, or standard input for "-". A failure to read becomes an InputError."""
    name = "standard input" if path == "-" else path
    try:
        if path == "-":
            if sys.stdin is None or sys.stdin.isatty():
                raise InputError(
                    "Nothing is piped to standard input. Pipe a table in, or name a file."
                )
            yield from_stream(sys.stdin, name)
            return
        if "\0" in path:
            raise FileNotFoundError
        if os.path.isdir(full := os.path.expanduser(path)):
            yield Source(name, lambda size: b"", full)
            return
        with open(full, "rb", buffering=0) as file:
            # Opening /dev/fd/N again shares its position on some systems.
            regular = stat.S_ISREG(os.fstat(file.fileno()).st_mode) and not _DESCRIPTOR.match(path)
            yield Source(name, file.read, full if regular and path.isprintable() else None)
    except FileNotFoundError:
        raise InputError(_not_found(path)) from None
    except OSError as error:
        raise InputError(f"{name} cannot be read: {error.strerror or error}.") from error


def from_stream(stream: Any, name: str) -> Source:
    """Read from an open file, in text or binary mode."""

    def read(size: int) -> bytes:
        chunk = stream.read(size)
        return chunk.encode(errors="surrogateescape") if isinstance(chunk, str) else bytes(chunk)

    if stream is sys.stdin:
        stream = getattr(stream, "buffer", stream)
    return Source(name, read)


def _not_found(path: str) -> str:
    if "://" in path:
        return f"{path} is an address, and eivci reads only files. Download it first."
    return f"{path or repr(path)}: no such file.{similar_file(path)}"


def similar_file(path: str) -> str:
    """Return " Did you mean 'x'?" for a file in the same folder, or ""."""
    folder, name = os.path.split(path)
    try:
        neighbours = os.listdir(folder or ".")
    except (OSError, ValueError):
        neighbours = []
    return nearest(name, neighbours) if len(neighbours) <= 2000 else ""

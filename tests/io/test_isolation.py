"""A library that crashes, or wants too much, ends only its worker."""

import os
import sys

import pytest

from eivci.io import isolation
from eivci.io.isolation import LibraryError, isolated

READERS = """
def pid(os):
    print("chatter")
    yield from [os.getpid()] * 2

def crash(os):
    yield 1
    os.abort()

def hoard(os):
    yield len(bytearray(2_000_000_000))
"""


@pytest.fixture
def readers(tmp_path, monkeypatch):
    (tmp_path / "mock_readers.py").write_text(READERS)
    monkeypatch.syspath_prepend(tmp_path)
    isolation.stop_workers()
    yield __import__("mock_readers")
    isolation.stop_workers()
    del sys.modules["mock_readers"]


def test_a_worker_is_kept_until_it_fails_or_is_left(readers, capfd):
    first, _ = isolated("os", 0, readers.pid)
    assert list(isolated("os", 0, readers.pid)) == [first] * 2 and first != os.getpid()
    items = isolated("os", 0, readers.crash)
    assert next(items) == 1
    with pytest.raises(LibraryError, match="stopped short"):
        next(items)
    second = next(isolated("os", 0, readers.pid))
    assert len({first, second, *isolated("os", 0, readers.pid)}) == 3
    assert capfd.readouterr() == ("", "")


@pytest.mark.skipif(sys.platform != "linux", reason="memory is capped only on Linux")
def test_memory_is_capped(readers):
    with pytest.raises(LibraryError, match="more than its size allows"):
        list(isolated("os", 1000, readers.hoard))

"""Pipes, compression, files of other kinds, and the limits on size."""

import bz2
import gzip
import hashlib
import io
import lzma
import os
import pickle
import subprocess
import sys
import tempfile
import threading
import zipfile

import numpy as np
import pyarrow as pa
import pytest

from eivci.errors import InputError
from eivci.io import as_table, limits, read_table


def saved(frame, kind):
    buffer = io.BytesIO()
    if kind == "feather":
        frame.to_feather(buffer)
    else:
        getattr(frame, f"to_{kind}")(buffer, index=False)
    return buffer.getvalue()


KINDS = ["csv", "parquet", "feather", "excel"]
PACKERS = {
    "none": bytes,
    "gzip": gzip.compress,
    "gzip in two members": lambda data: gzip.compress(data[:9]) + gzip.compress(data[9:]),
    "gzip twice": lambda data: gzip.compress(gzip.compress(data)),
    "bzip2": bz2.compress,
    "xz": lzma.compress,
    "zstd": lambda data: pa.compress(data, "zstd", asbytes=True),
}


@pytest.fixture
def rounded(frame):
    """openpyxl writes only 16 digits."""
    for name in ("y", "größe", "x3"):
        frame[name] = [float(f"{value:.12g}") for value in frame[name]]
    return frame


@pytest.mark.parametrize("packer", PACKERS)
@pytest.mark.parametrize("kind", KINDS)
def test_content_decides_the_format_whatever_the_suffix(files, rounded, same, kind, packer):
    content = PACKERS[packer](saved(rounded, kind))
    table = same(read_table(files.save(content, "data.txt")))
    assert table.checksum == hashlib.sha256(content).hexdigest()


@pytest.mark.parametrize("packer", ["none", "gzip"])
@pytest.mark.parametrize("kind", KINDS)
def test_standard_input(monkeypatch, rounded, same, kind, packer):
    content = PACKERS[packer](saved(rounded, kind))
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content)))
    table = same(read_table("-"))
    assert table.source == "standard input"
    assert table.checksum == hashlib.sha256(content).hexdigest()


@pytest.mark.skipif(not os.path.isdir("/dev/fd"), reason="needs /dev/fd")
@pytest.mark.parametrize("kind", KINDS)
def test_process_substitution_that_arrives_in_pieces(rounded, same, kind):
    content = saved(rounded, kind)
    outlet, inlet = os.pipe()

    def write():
        with open(inlet, "wb", buffering=0) as pipe:
            for start in range(0, len(content), 3):
                pipe.write(content[start : start + 3])

    writer = threading.Thread(target=write)
    writer.start()
    same(read_table(f"/dev/fd/{outlet}"))
    writer.join()
    os.close(outlet)


def test_open_files(frame, same):
    same(as_table(io.StringIO(frame.to_csv(index=False)), "z"))
    same(as_table(io.BytesIO(saved(frame, "parquet")), "z"))


@pytest.mark.parametrize(
    ("kind", "packer"),
    [
        *[(kind, "none") for kind in KINDS[1:]],
        *[("csv", p) for p in ("gzip", "bzip2", "xz", "zstd")],
    ],
)
@pytest.mark.parametrize("share", [0.3, 0.9])
def test_truncated_files(files, frame, kind, packer, share):
    content = PACKERS[packer](saved(frame, kind))
    assert "cut short" in files.refusal(content[: int(share * len(content))])


def zipped(*names, content="a\n1\n"):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in names:
            archive.writestr(name, content)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("make", "named"),
    [
        (lambda f: b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(500), ".xls"),
        (lambda f: "**COMPRESSED** " * 5, "PROC CIMPORT"),
        (lambda f: bytes(16) + b"bgen", "--make-pgen"),
        (lambda f: pickle.dumps([1.0]), "pickle"),
        (lambda f: zipped("data.csv"), "zip archive"),
        (lambda f: zipped("content.xml"), "OpenDocument"),
        (lambda f: f.to_json(), "JSON"),
        (lambda f: f.to_html(), "web page"),
        (lambda f: "version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
        (lambda f: np.random.default_rng(0).bytes(5000), "not text"),
        (lambda f: bytes(5000), "not text"),
        (lambda f: f.to_csv().encode("utf-16")[:-3], "cut short"),
    ],
)
def test_other_kinds_of_file_are_named(files, frame, make, named):
    assert named in files.refusal(make(frame))


def test_paths_that_are_not_files(tmp_path):
    (tmp_path / "data.csv").touch()
    for path, message in [
        (tmp_path, "is a folder"),
        (tmp_path / "dta.csv", "no such file. Did you mean 'data.csv'"),
        (tmp_path / "data.csv" / "more", "cannot be read"),
    ]:
        with pytest.raises(InputError, match=message):
            read_table(path)


class Endless(io.RawIOBase):
    def __init__(self, piece):
        self.piece = piece

    def read(self, size):
        return self.piece


def test_a_compressed_stream_that_never_ends(monkeypatch):
    monkeypatch.setattr(limits, "FREE_EXPANSION", 20_000_000)
    with pytest.raises(InputError, match="decompress it first"):
        as_table(Endless(gzip.compress(b"1.5,2\n" * 500_000)), "z")


def test_a_file_that_compresses_well_is_read(files):
    table = files.read(gzip.compress((b"1," * 999 + b"1\n") * 1500))
    assert table.numbers(range(1000)).sum() == 1_500_000


@pytest.mark.parametrize(
    ("piece", "message"),
    [
        (b"1.5," * 1000, "line 1: longer than"),
        (b"1.5," * 999 + b"2\n", "more than 100,000 cells"),
        (b"\n" * 1000, "empty rows"),
        (b"# a\n" * 1000, "empty rows or comments"),
    ],
    ids=["line", "rows", "empty lines", "comments"],
)
def test_text_that_never_ends(monkeypatch, piece, message):
    monkeypatch.setattr(limits, "MAX_LINE", 100_000)
    monkeypatch.setattr(limits, "MAX_CELLS", 100_000)
    monkeypatch.setattr(limits, "MAX_SPARE_ROWS", 10_000)
    with pytest.raises(InputError, match=message):
        as_table(Endless(piece), "z")


def test_clean_files_load_no_heavy_library(files, frame):
    frame["id"], frame["ill"] = list("abcdefghijkl"), frame["y"] > 0
    paths = [
        files.save(saved(frame, "parquet"), "a.parquet"),
        files.save(saved(frame, "feather"), "a.feather"),
        files.save("a,b\n" + "0.123456789,1\n" * 1000),
    ]
    script = (
        "import sys; from eivci.io import read_table\n"
        "for path in sys.argv[1:]: read_table(path).numbers([0, 1])\n"
        "print(*sys.modules)"
    )
    run = subprocess.run([sys.executable, "-c", script, *paths], capture_output=True, check=True)
    loaded = set(run.stdout.decode().split())
    assert "pyarrow.parquet" in loaded
    assert not loaded & {"pandas", "scipy", "openpyxl", "pyarrow.compute", "pyarrow.dataset"}


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_file_with_too_many_rows_is_refused_before_it_is_parsed(files, monkeypatch, pack):
    monkeypatch.setattr(limits, "MAX_ROWS", 1000)
    # Parsing would stop at the ragged third line.
    assert "more than 1,000 rows" in files.refusal(pack(b"y,x\n1,2\n1,2,3\n" + b"2,5\n" * 999))
    assert files.read(pack(b"y,x\n" + b"2,5\n" * 1000)).n_rows == 1000


@pytest.mark.skipif(not os.access("/dev/shm", os.W_OK), reason="needs /dev/shm")
def test_a_file_in_shared_memory_is_a_file(frame):
    with tempfile.TemporaryDirectory(dir="/dev/shm") as folder:
        frame.to_parquet(path := f"{folder}/data.parquet")
        assert read_table(path).file is not None

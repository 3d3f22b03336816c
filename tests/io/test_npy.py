"""NumPy's .npy files."""

import gzip
import io

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from eivci.io import read_table


def saved(array):
    buffer = io.BytesIO()
    np.save(buffer, array)
    return buffer.getvalue()


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", ["<f8", ">f4", "f2", "i1", ">u2", "?"])
def test_any_matrix(tmp_path, dtype, order):
    array = np.random.default_rng(0).integers(0, 3, (7, 4)).astype(dtype, order=order)
    for name, pack in [("a.npy", bytes), ("a.npy.gz", gzip.compress)]:
        (tmp_path / name).write_bytes(pack(saved(array)))
        table = read_table(tmp_path / name)
        assert table.names == ["V1", "V2", "V3", "V4"]
        assert_array_equal(table.numbers([3, 0]), array[:, [3, 0]])


def test_a_plain_file_is_mapped(tmp_path):
    np.save(tmp_path / "a.npy", np.zeros((3, 2)))
    table = read_table(tmp_path / "a.npy")
    np.load(tmp_path / "a.npy", "r+")[1, 1] = 5
    assert table.numbers([1])[1, 0] == 5


@pytest.mark.filterwarnings("ignore:Stored array in format")
def test_fields_and_vectors(files, frame, same):
    same(files.read(saved(frame.to_records(index=False))))
    assert files.read(saved(np.zeros(2, [("β", "f8"), ("id", "U3")]))).names == ["β", "id"]
    assert files.values(saved(np.array([1.5, 2]))) == [[1.5], [2]]


GOOD = saved(np.ones((3, 2)))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (saved(np.array([{}, 1], object)), "pickled Python objects"),
        (saved(np.ones((2, 2, 2))), "3 dimensions"),
        (saved(np.ones((2, 2), complex)), "complex"),
        (saved(np.ones((0, 2))), "no rows"),
        (GOOD[:-1], "needs 176"),
        (GOOD + GOOD, "needs 176"),
        (GOOD[:40], "cut short"),
        (GOOD.replace(b"(3, 2), }" + b" " * 10, b"(30000000000, 2), }"), "needs 480,000,000,128"),
        (b"\x93NUMPY\x02\x00\xff\xff\xff\xff{", "header is too long"),
    ],
    ids=range(9),
)
def test_refusals(files, content, message):
    assert message in files.refusal(content)

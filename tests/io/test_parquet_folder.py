"""A folder of Parquet parts."""

import shutil

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from eivci.errors import InputError
from eivci.io import read_table


@pytest.fixture
def folder(tmp_path):
    (path := tmp_path / "data.parquet").mkdir()
    return path


def write(folder, *parts, name="part-{:05}-9f3a.snappy.parquet"):
    for at, part in enumerate(parts):
        table = pa.table(part) if isinstance(part, dict) else pa.Table.from_pandas(part)
        pq.write_table(table, folder / name.format(at))
    return folder


def refusal(folder):
    with pytest.raises(InputError) as caught:
        table = read_table(folder)
        table.numbers(range(len(table.names)))
    return str(caught.value)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("name", ["part-{:05}.snappy.parquet", "part.{}.parquet", "{:06}_0"])
def test_parts_of_any_size_and_column_order_give_the_table(folder, frame, same, seed, name):
    rng = np.random.default_rng(seed)
    ends = [0, 1, *np.sort(rng.integers(1, 13, 2 * seed)), 12]
    parts = [frame[ends[at] : ends[at + 1]] for at in range(len(ends) - 1)]
    write(
        folder, parts[0], *(part[rng.permutation(frame.columns)] for part in parts[1:]), name=name
    )
    for spare in "_SUCCESS", "._SUCCESS.crc", f".{name.format(0)}.crc", "_metadata":
        (folder / spare).touch()
    table = same(read_table(folder))
    assert table.notes == table.warnings == []


def test_partitions_become_columns(folder):
    sites = ["a/b", "a/b", "c d", None]
    frame = pd.DataFrame({"y": [0.5, 1.5, 2.5, 3.5], "year": [9, 10, 10, 10], "site": sites})
    pq.write_to_dataset(pa.Table.from_pandas(frame), folder, partition_cols=["year", "site"])
    table = read_table(folder)
    rows = zip(table.numbers([0, 1]).tolist(), table.labels(2), strict=True)
    assert sorted((*numbers, site) for numbers, site in rows) == list(
        zip(frame.y, frame.year, sites, strict=True)
    )
    assert table.labels(1)[0] == "9" and not table.warnings
    assert "'year', 'site' from the names of the folders" in table.notes[0]


def test_types_may_differ_between_parts(folder):
    big = 2**60 + 1
    write(
        folder,
        {"x": [1, 2], "id": [big, big + 1], "g": pa.array(["b", "a"]).dictionary_encode()},
        {"x": pa.nulls(1), "id": [7.0], "g": ["c"]},
        {"x": pa.array([0.5], pa.float32()), "id": [8], "g": pa.nulls(1)},
    )
    table = read_table(folder)
    np.testing.assert_array_equal(table.numbers([0])[:, 0], [1, 2, np.nan, 0.5])
    assert table.labels(1) == [str(big), str(big + 1), "7", "8"]
    assert table.categories == {2} and table.labels(2) == ["b", "a", "c", None]


def test_the_index_of_each_part_labels_its_rows(folder, frame):
    named = frame.set_axis(pd.Index(list("abcdefghijkl"), name="id"))
    table = read_table(write(folder, named[:5], named[5:]))
    assert (table.row_label_name, table.row_labels) == ("id", list(named.index))
    assert table.place(6, 0).endswith("row 2 of part-00001-9f3a.snappy.parquet, column 'y'")


def test_a_column_that_a_part_lacks_is_refused_only_if_it_is_used(folder, frame):
    write(folder, frame[:5], frame[5:].assign(new=1.5))
    assert "'new' is in some parts, but not in part-00000" in refusal(folder)
    np.testing.assert_array_equal(read_table(folder).numbers(range(4)), frame)


def test_files_that_are_not_parts_of_one_table(folder, frame):
    write(folder, frame, name="data.parquet")
    write(folder, frame * 0, name="mask.parquet")
    (folder / "notes.txt").touch()
    left_out, stacked = read_table(folder).warnings
    assert "'notes.txt'" in left_out and "'data.parquet', 'mask.parquet'" in stacked
    write(folder, {"gamma": [0.1]}, name="gamma.parquet")
    assert "not parts of one table" in refusal(folder)


@pytest.mark.parametrize("kept", [0, 3, 200, -1])
def test_a_part_that_is_cut_short_is_named(folder, frame, kept):
    part = write(folder, frame, frame, name="{}.parquet") / "1.parquet"
    part.write_bytes(part.read_bytes()[:kept])
    assert "1.parquet starts as a Parquet file but is cut short" in refusal(folder)


@pytest.mark.parametrize(
    ("entry", "said"),
    [
        (".part-00001.parquet.crc", "lacks its part part-00001.parquet"),
        ("_temporary", "has not finished"),
        ("_delta_log", "Delta Lake"),
    ],
)
def test_a_folder_whose_parts_are_not_the_table_is_refused(folder, frame, entry, said):
    (write(folder, frame) / entry).touch()
    assert said in refusal(folder)


def test_the_checksum_follows_the_parts_and_partitions_but_not_the_place(folder, frame):
    (folder / "k=1").mkdir()
    write(folder / "k=1", frame[:5], frame[5:])
    copy = shutil.copytree(folder, folder.with_name("copy"))
    (copy / "_SUCCESS").touch()
    assert read_table(copy).checksum == (first := read_table(folder).checksum)
    (copy / "k=1").rename(copy / "k=2")
    write(folder / "k=1", frame[:5], frame[5:] + 1)
    assert len({first, read_table(copy).checksum, read_table(folder).checksum}) == 3


def test_parts_are_not_held_open(folder, frame):
    psutil = pytest.importorskip("psutil")
    before = len(psutil.Process().open_files())
    table = read_table(write(folder, *[frame] * 20))
    assert table.numbers([0]).size == 240 and len(psutil.Process().open_files()) <= before

"""Which parts of a Parquet folder count, by the lists that their writers keep."""

import json

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from eivci.errors import InputError
from eivci.io import read_table


def write(folder, name, *values):
    """Write one part, and return its footer as `_metadata` takes it."""
    (folder / name).parent.mkdir(parents=True, exist_ok=True)
    footers = []
    pq.write_table(
        pa.table({"x": pa.array(values, "f8")}), folder / name, metadata_collector=footers
    )
    footers[0].set_file_path(name)
    return footers[0]


def summarise(folder, *footers):
    pq.write_metadata(pa.schema({"x": "f8"}), folder / "_metadata", list(footers))


def values(folder):
    table = read_table(folder)
    return table.numbers([0])[:, 0].tolist(), " ".join(table.warnings)


@pytest.mark.parametrize("inside", ["", "site=a/"])
def test_the_summary_decides(tmp_path, inside):
    footers = [write(tmp_path, f"{inside}part.{k}.parquet", k) for k in range(3)]
    summarise(tmp_path, *footers[:2])
    found, said = values(tmp_path)
    assert found == [0, 1] and "part.2.parquet', which _metadata does not list" in said
    write(tmp_path, f"{inside}part.1.parquet", 5, 6)
    with pytest.raises(InputError, match=r"part\.1\.parquet has 2 rows, and _metadata says 1"):
        values(tmp_path)
    (tmp_path / inside / "part.0.parquet").unlink()
    with pytest.raises(InputError, match=rf"lacks its part {inside}part\.0\.parquet"):
        values(tmp_path)


def test_a_summary_of_the_schema_alone_lists_nothing(tmp_path):
    write(tmp_path, "part.0.parquet", 1)
    pq.write_metadata(pa.schema({"x": "f8"}), tmp_path / "_metadata")
    assert values(tmp_path) == ([1], "")


def test_a_gap_in_dasks_numbers(tmp_path):
    for k in 0, 2:
        write(tmp_path, f"part.{k}.parquet", k)
    assert "has no part.1.parquet" in values(tmp_path)[1]


@pytest.mark.parametrize("inside", ["", "site=a/"])
def test_databricks_markers(tmp_path, inside):
    def part(job, attempt=0):
        write(
            tmp_path,
            inside + (name := f"part-0-tid-{job}-ab-{attempt}-c000.parquet"),
            job + attempt,
        )
        return name

    def mark(name, **changes):
        (tmp_path / inside / name).write_text(json.dumps(changes))

    part(10)  # Its markers were cleared.
    replaced, current = part(20), part(30)
    part(30, attempt=1)
    part(40)
    mark("_committed_20", added=[replaced], removed=[])
    mark("_committed_30", added=[current], removed=[replaced])
    mark("_started_40")
    assert values(tmp_path)[0] == [10, 30]
    (tmp_path / inside / current).unlink()
    with pytest.raises(InputError, match=f"lacks its part {inside}{current}"):
        values(tmp_path)


def test_the_log_of_a_spark_stream(tmp_path):
    for k in range(3):
        write(tmp_path, f"day=1/part-{k}.parquet", k)
    (log := tmp_path / "_spark_metadata").mkdir()
    for name, k in ("9.compact", 0), ("10", 2):
        (log / name).write_text(
            "v1\n" + json.dumps({"path": f"file:///out/day=1/part-{k}.parquet"})
        )
    assert values(tmp_path)[0] == [0, 2]


@pytest.mark.parametrize(
    ("sign", "inside", "kind"),
    [("_delta_log/0.json", "site=a", "Delta"), ("metadata/v1.metadata.json", "data", "Iceberg")],
)
def test_a_folder_inside_a_versioned_table(tmp_path, sign, inside, kind):
    write(tmp_path, f"{inside}/part-0.parquet", 1)
    (tmp_path / sign).parent.mkdir()
    (tmp_path / sign).touch()
    with pytest.raises(InputError, match=kind):
        values(tmp_path / inside)


@pytest.mark.parametrize("partitioned", [False, True])
def test_categories_of_numbers_are_factors_in_order(tmp_path, partitioned):
    frame = pd.DataFrame({"x": [1.0, 2, 3], "site": pd.Categorical([10, 2, 3])})
    frame.to_parquet(
        path := tmp_path / "t.parquet", partition_cols=["site"] if partitioned else None
    )
    table = read_table(path)
    assert table.categories == {1} and table.factor(1).levels == ["2", "3", "10"]

"""Parquet and Feather."""

import datetime
import io
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyarrow import feather

from eivci.io import arrow_reader, limits


def parquet(table, **options):
    buffer = io.BytesIO()
    pq.write_table(table, buffer, **{"row_group_size": 5, **options})
    return buffer.getvalue()


def arrow_file(table):
    buffer = io.BytesIO()
    with pa.ipc.new_file(buffer, table.schema) as writer:
        writer.write_table(table, max_chunksize=5)
    return buffer.getvalue()


@pytest.fixture(params=[parquet, arrow_file])
def save(request):
    return request.param


WHOLE = [f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)]


@pytest.mark.parametrize(
    ("column", "values"),
    [
        *[(pa.array([1, None, 100], kind), [1, None, 100]) for kind in WHOLE],
        *[
            (
                pa.array(np.array([0.5, 0, -2], kind), mask=np.array([False, True, False])),
                [0.5, None, -2],
            )
            for kind in ("float16", "float32", "float64")
        ],
        (pa.array([True, None, False]), [1, None, 0]),
        (pa.array([Decimal("1.234"), None, Decimal("-700.1")]), [1.234, None, -700.1]),
        (pa.array([Decimal("0.1"), None, Decimal("10")], pa.decimal256(50, 30)), [0.1, None, 10]),
        (pa.array([2.5, None, 2.5]).dictionary_encode(), [2.5, None, 2.5]),
        (pa.array(["1.234", "NA", " 5% "]), [1.234, None, 0.05]),
        (pa.array(["1.234", "", "0,5"], pa.large_string()), [1234, None, 0.5]),
        (pa.nulls(3), [None] * 3),
    ],
    ids=lambda value: str(getattr(value, "type", "")),
)
def test_types(files, save, column, values):
    content = save(pa.table({"a": pa.concat_arrays([column] * 4)}))
    assert files.values(content) == [[value] for value in values * 4]


@pytest.mark.parametrize(
    ("column", "labels"),
    [
        (pa.array(["007", None, "a\nb"]), ["007", None, "a\nb"]),
        (pa.array(["b", None, "a"]).dictionary_encode(), ["b", None, "a"]),
        (pa.array([2**63 - 1, None, 2**63 - 2]), [str(2**63 - 1), None, str(2**63 - 2)]),
        (pa.array([1.0, np.nan, 2.5]), ["1", None, "2.5"]),
        (pa.array([datetime.date(2024, 1, 2), None]), ["2024-01-02", None]),
    ],
)
def test_labels(files, save, column, labels):
    assert files.read(save(pa.table({"a": column}))).labels(0) == labels


@pytest.mark.parametrize(
    "column",
    [
        pa.array([1, 2], pa.date32()),
        pa.array([1, 2], pa.timestamp("ns", "UTC")),
        pa.array([1, 2], pa.time64("us")),
        pa.array([1, 2], pa.duration("s")),
        pa.array([[1.0], [2.0]]),
        pa.array([{"p": 1, "q": 2}] * 2),
        pa.array([b"\xff", b"ab"]),
    ],
    ids=lambda column: str(column.type),
)
def test_other_types_are_text_and_spoil_nothing(files, save, column):
    content = save(pa.table({"a": column, "b": [1.5, 2.5]}))
    assert "--drop" in files.refusal(content)
    assert files.read(content).numbers([1]).tolist() == [[1.5], [2.5]]


WORDS = list("abcdefghijkl")


@pytest.mark.parametrize(
    ("index", "labels", "name"),
    [
        (pd.RangeIndex(12), None, None),
        (pd.RangeIndex(1, 13), [str(row + 1) for row in range(12)], None),
        (pd.RangeIndex(12, name="row"), [str(row) for row in range(12)], "row"),
        (pd.Index([7, 3, 5] * 4), ["7", "3", "5"] * 4, None),
        (pd.Index(WORDS), WORDS, None),
        (pd.Index(WORDS, name="sample"), WORDS, "sample"),
        (
            pd.MultiIndex.from_arrays([WORDS, [1] * 12], names=["who", "visit"]),
            [f"{word}/1" for word in WORDS],
            "who/visit",
        ),
    ],
)
def test_a_pandas_index_is_never_a_column(files, save, frame, same, index, labels, name):
    table = same(files.read(save(pa.Table.from_pandas(frame.set_axis(index)))))
    assert (table.row_labels, table.row_label_name) == (labels, name)


def test_an_index_column_that_lost_its_metadata(files, save, frame, same):
    table = pa.Table.from_pandas(frame.set_axis(WORDS)).replace_schema_metadata()
    assert same(files.read(save(table))).row_labels == WORDS


def test_transpose(files, save, frame, same):
    table = files.read(save(pa.Table.from_pandas(frame.set_axis(WORDS).T)), transpose=True)
    assert same(table).row_labels == WORDS


def test_columns_read_in_batches(files, monkeypatch, frame, same):
    monkeypatch.setattr(arrow_reader, "_COLUMNS_AT_ONCE", 3)
    frame.columns = ["a", "a.b", "a.b.c", "b"]
    same(files.read(parquet(pa.Table.from_pandas(frame))))


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")
def test_old_feather_and_arrow_streams(files, frame, same):
    table, old, stream = pa.Table.from_pandas(frame), io.BytesIO(), io.BytesIO()
    feather.write_feather(table, old, version=1)
    with pa.ipc.new_stream(stream, table.schema) as writer:
        writer.write_table(table)
    same(files.read(old.getvalue()))
    same(files.read(stream.getvalue()))


def test_refusals(files, save):
    twice = pa.Table.from_arrays([pa.array([1.0])] * 2, ["a", "a"])
    assert "columns 1 and 2 are both named 'a'" in files.refusal(save(twice))
    assert "row 2, column 'a': the value is inf" in files.refusal(
        save(pa.table({"a": [1, np.inf]}))
    )
    assert "no rows" in files.refusal(save(pa.table({"a": pa.array([], pa.string())})))


def test_a_small_file_that_declares_too_many_rows(files):
    rows = limits.MAX_ROWS + 1
    buffer = io.BytesIO()
    table = pa.table({"a": pa.nulls(rows)})
    with pa.ipc.new_file(buffer, table.schema) as writer:
        writer.write_table(table)
    assert "more than 50,000,000 rows" in files.refusal(buffer.getvalue())
    assert "more than 50,000,000 rows" in files.refusal(parquet(table, row_group_size=rows))


def test_a_parquet_file_that_expands_too_far(files, monkeypatch):
    monkeypatch.setattr(limits, "FREE_EXPANSION", 1_000_000)
    content = parquet(pa.table({"a": ["x" * 2_000_000]}), compression="zstd")
    assert "without compression" in files.refusal(content)


@pytest.mark.parametrize(
    "column",
    [
        pa.array([0, 1], pa.timestamp("ms", "Nowhere/Land")),
        pa.array([{"at": 2**62}] * 2, pa.struct([("at", pa.timestamp("us"))])),
    ],
    ids=["unknown zone", "far timestamp"],
)
def test_a_column_that_cannot_be_converted_matters_only_if_it_is_used(files, save, column):
    content = save(pa.table({"y": [0.5, 1.5], "meta": column}))
    assert files.read(content).numbers([0]).tolist() == [[0.5], [1.5]]
    assert "column 'meta' cannot be converted" in files.refusal(content)


@pytest.mark.parametrize(
    ("unit", "first"), [("M", "2000-01"), ("Q", "2000Q1"), ("Y", "2000-01-01")]
)
def test_a_period_is_text_as_a_date_is(files, unit, first):
    frame = pd.DataFrame({"y": [0.5, 1.5], "t": pd.period_range("2000", periods=2, freq=unit)})
    assert f"column 't' holds text, such as {first!r}" in files.refusal(frame.to_parquet())
    assert files.read(frame.set_index("t").to_parquet()).row_labels[0] == first


def test_a_page_that_fails_its_checksum(files):
    how = {"write_page_checksum": True, "compression": None, "write_statistics": False}
    content = parquet(pa.table({"y": [0.1, 0.2]}), **how)
    changed = content.replace(np.float64(0.1).tobytes(), np.float64(0.3).tobytes())
    assert files.values(content) == [[0.1], [0.2]] and "checksum" in files.refusal(changed)


@pytest.mark.parametrize("plain_footer", [True, False])
def test_encryption_is_not_called_damage(files, plain_footer):
    crypt = pytest.importorskip("pyarrow.parquet.encryption")

    class Keys(crypt.KmsClient):
        def wrap_key(self, key, master):
            return key.hex()

    how = crypt.EncryptionConfiguration(
        "footer", column_keys={"key": ["y"]}, plaintext_footer=plain_footer
    )
    factory = crypt.CryptoFactory(lambda _: Keys())
    keys = factory.file_encryption_properties(crypt.KmsConnectionConfig(), how)
    content = parquet(pa.table({"y": [0.5]}), encryption_properties=keys)
    assert "Save it without encryption" in files.refusal(content)

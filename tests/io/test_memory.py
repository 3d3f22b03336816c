"""Tables that Python callers pass."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from scipy import sparse

from eivci.errors import InputError
from eivci.io import as_table
from eivci.options.inputs import Format

NUMBERED = ["x1", "x2", "x3", "x4"]


@pytest.mark.parametrize(
    "convert",
    [
        lambda f: f,
        lambda f: f.astype(float),
        lambda f: f.astype(object),
        lambda f: f.convert_dtypes(),
        lambda f: f.convert_dtypes(dtype_backend="pyarrow"),
        lambda f: f.astype("category"),
        lambda f: f.map(str),
        lambda f: f.to_dict("list"),
        lambda f: f.to_dict("series"),
        lambda f: f.to_records(index=False),
        pa.Table.from_pandas,
        pa.RecordBatch.from_pandas,
    ],
)
def test_named_columns(frame, same, convert):
    table = same(as_table(convert(frame), "z"))
    assert (table.has_header, table.row_labels, table.checksum) == (True, None, None)


@pytest.mark.parametrize(
    "convert",
    [
        lambda a: a,
        lambda a: a.tolist(),
        lambda a: list(a),
        lambda a: np.where(np.isnan(a), None, a).tolist(),
        lambda a: np.ma.array(np.nan_to_num(a), mask=np.isnan(a)),
        lambda a: a.astype(str),
        sparse.csr_array,
        pd.DataFrame,
    ],
)
def test_columns_without_names(frame, same, convert):
    assert not same(as_table(convert(frame.to_numpy(float)), "z"), NUMBERED).has_header


@pytest.mark.parametrize("order", ["C", "F"])
def test_a_float_array_is_neither_copied_nor_changed(order):
    array = np.array([[1, -999], [3, 4]], float, order=order)
    assert np.shares_memory(as_table(array, "z").numbers([0, 1]), array)
    assert np.isnan(as_table(array, "z", Format(na=("-999",))).numbers([1])[0, 0])
    assert np.isnan(as_table(array, "z").numbers([0, 1], np.ones((2, 2), bool))).all()
    assert array.tolist() == [[1, -999], [3, 4]]


@pytest.mark.parametrize(
    ("value", "names", "rows"),
    [
        (0.25, ["x1"], [[0.25]]),
        ([1, 2], ["x1"], [[1], [2]]),
        ([Decimal("0.10"), True], ["x1"], [[0.1], [1]]),
        (np.array([True, False]), ["x1"], [[1], [0]]),
        (pd.Series([1, 2], name="y"), ["y"], [[1], [2]]),
        (pd.Series([1, 2]), ["x1"], [[1], [2]]),
        (pa.array([1, 2]), ["x1"], [[1], [2]]),
        (
            pa.table({"a": [9, 1, 2], "b": [True, False, True]}).slice(1),
            ["a", "b"],
            [[1, 0], [2, 1]],
        ),
        ({"a": 0.25, 7: 1}, ["a", "7"], [[0.25, 1]]),
        (pd.DataFrame({2020: [1.5], " b ": [2.5]}), ["2020", "b"], [[1.5, 2.5]]),
    ],
)
def test_small_objects(value, names, rows):
    table = as_table(value, "z")
    assert (table.names, table.numbers(range(len(names))).tolist()) == (names, rows)


def test_the_index_labels_the_rows(frame, same):
    frame.index = pd.Index([f"s{row}" for row in range(12)], name="sample")
    table = same(as_table(frame, "z"))
    assert (table.row_labels, table.row_label_name) == (list(frame.index), "sample")
    assert same(as_table(frame.T, "z", Format(transpose=True))).row_labels == list(frame.index)


def test_labels_are_exact():
    long = [2**60 + 1, 2**60 + 2]
    frame = pd.DataFrame(
        {
            "code": ["007", None],
            "long": long,
            "nullable": pd.array([long[0], None]),
            "day": pd.to_datetime(["2024-01-02", None]),
        }
    )
    table = as_table(frame, "z")
    assert [table.labels(column) for column in range(4)] == [
        ["007", None],
        [str(long[0]), str(long[1])],
        [str(long[0]), None],
        ["2024-01-02", None],
    ]
    assert table.is_text(3)
    assert as_table([[long[0], 0.5]], "z").labels(0) == [str(long[0])]


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ([[1, 2], [3]], "z, row 2: 1 value where row 1 has 2"),
        ({"a": [1, 2], "b": [1]}, "column 'b' has shape"),
        ({"a": pd.Series([1], [0]), "b": pd.Series([1], [5])}, "indexes differ"),
        (np.ones((2, 2, 2)), "3 dimensions"),
        (np.array([1j]), "complex"),
        ({1, 2}, "type set"),
        (None, "type NoneType"),
        ([], "no rows"),
        ({}, "no columns"),
        (pd.DataFrame({"a": []}, dtype=object), "no rows"),
        (pd.DataFrame([[1, 2]], columns=["a", "a"]), "both named 'a'"),
        (np.array([[1, 2], [3, np.inf]]), "z, row 2, column 2: the value is infinite"),
        ([1, 2, "oops"], "z, row 3, column 1: 'oops' is not a number"),
    ],
)
def test_refusals(value, message):
    with pytest.raises(InputError, match=message):
        table = as_table(value, "z")
        table.numbers(range(len(table.names)))

"""Columns keep their types and missing values, and are converted only when asked for."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_array_equal
from pyarrow import feather

from eivci.core.markers import Markers
from eivci.errors import InputError
from eivci.io import as_table, formats, read_table
from eivci.io.columns import Categories, ColumnType, TypedColumns
from eivci.io.table import Draft
from eivci.options.inputs import Format

FACTORS = [
    pd.Categorical([7, None, 3]),
    pd.Series([7, None, 3], dtype="Int64").astype("category"),
    pa.array([7, None, 3]).dictionary_encode(),
    pl.Series(["7", None, "3"], dtype=pl.Enum(["7", "3"])),
    pl.Series(["7", None, "3"], dtype=pl.Categorical),
]


@pytest.mark.parametrize(
    "value",
    [
        *FACTORS,
        *({"g": factor, "x": [1, 2, 3]} for factor in FACTORS),
        pl.DataFrame({"g": FACTORS[3], "x": [1, 2, 3]}),
        pa.table({"g": FACTORS[2]}),
    ],
)
def test_categories_are_factors(value):
    table = as_table(value, "z")
    assert (table.categories, table.type_of(0)) == ({0}, ColumnType.FACTOR)
    assert table.labels(0) == ["7", None, "3"]
    assert table.factor(0).codes[1] == -1


MASKED = np.ma.array([[1, 99], [3, 4]], mask=[[0, 1], [0, 0]])


@pytest.mark.parametrize(
    "value",
    [
        list(MASKED),
        [list(row) for row in MASKED],
        {"a": MASKED[:, 0], "b": list(MASKED[:, 1])},
        pl.DataFrame({"a": [1, 3], "b": [None, 4]}),
        pd.DataFrame({"a": [1, 3], "b": pd.array([None, 4])}),
    ],
)
def test_masks_and_nulls_are_missing_values(value):
    assert_array_equal(as_table(value, "z").numbers([0, 1]), [[1, np.nan], [3, 4]])


@pytest.mark.parametrize("write", [pq.write_table, feather.write_feather])
def test_a_column_that_cannot_be_converted_fails_only_when_used(tmp_path, write):
    far = pa.array([{"t": 2**60}] * 2, pa.struct([("t", pa.timestamp("us"))]))
    write(pa.table({"a": [1, 2], "meta": far, "b": [0.5, None]}), tmp_path / "data")
    table = read_table(tmp_path / "data")
    assert_array_equal(table.numbers([2, 0]), [[0.5, 1], [np.nan, 2]])
    with pytest.raises(InputError, match="column 'meta' cannot be converted"):
        table.numbers([1])


def test_a_column_of_strings_takes_a_decimal_comma_from_another():
    columns = {"a": ["1.234", "2.500"], "b": ["0,5", "7"]}
    assert as_table(columns, "z").numbers([0]).ravel().tolist() == [1234, 2500]
    assert as_table({"a": columns["a"]}, "z").numbers([0]).ravel().tolist() == [1.234, 2.5]


def read_coded(source, fmt):
    """A format whose names are in a second file, and whose first column has value labels."""
    source.include(names := source.path + ".names")
    sex = Categories(np.array([1, 0]), [1, 2], {1: "male", 2: "female"})
    types = [ColumnType.FACTOR, ColumnType.NUMBER]
    columns = TypedColumns(2, types, lambda chosen: ([sex, np.ones(2)][at] for at in chosen))
    return Draft(source.name, columns, read_table(names).labels(0))


def test_a_format_is_a_reader_and_a_line(files, monkeypatch):
    line = formats.FileFormat("coded", f"{__name__}:read_coded", b"\0", (".coded",))
    monkeypatch.setattr(formats, "FORMATS", [line])
    files.save("name\nsex\nx\n", "a.coded.names")
    table = read_table(path := files.save(b"\0", "a.coded"))
    assert (table.names, table.labels(0)) == (["sex", "x"], ["2", "1"])
    assert table.factor(0).value_labels[2] == "female"
    files.save("name\nsex\nw\n", "a.coded.names")
    assert read_table(path).checksum != table.checksum


def read_genotypes(source, fmt):
    return Draft(
        source.name,
        TypedColumns.of_array(np.arange(6).reshape(2, 3)),
        ["SEX", "rs1", "rs2"],
        oriented=True,
        markers=Markers.of(["1", "X"], [10, 20], ["A", "GT"]).padded(1, 0),
        described={"SEX": "is a code"},
        column_warnings={"SEX": "0 is doubtful"},
    )


@pytest.mark.parametrize("transpose", [False, True])
def test_what_a_format_knows_of_its_columns(files, monkeypatch, transpose):
    line = formats.FileFormat("genotypes", f"{__name__}:read_genotypes")
    monkeypatch.setattr(formats, "FORMATS", [line])
    table = read_table(path := files.save("a"), Format(transpose=transpose))
    assert_array_equal(table.numbers([1, 2]), [[1, 2], [4, 5]])
    chosen = table.markers.select([2, 0])
    assert (list(chosen.chromosome), list(chosen.position)) == (["X", ""], [20, 0])
    assert (list(chosen.allele), list(table.described), table.warnings) == (["GT", ""], ["SEX"], [])
    for _ in range(2):
        table.numbers([0])
        assert table.warnings == [f"{path}: 0 is doubtful."]

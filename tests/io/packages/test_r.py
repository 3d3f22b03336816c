"""R's .rds and .RData files, written by rdata or spelled out in R's format."""

import struct

import numpy as np
import pandas as pd
import pytest
from numpy import nan
from numpy.testing import assert_array_equal

from eivci.errors import InputError
from eivci.io import read_table
from eivci.options.inputs import Format
from tests.conftest import ROOT

rdata = pytest.importorskip("rdata")


def integers(*values):
    return struct.pack(f">{len(values)}i", *values)


def vector(values, **attributes):
    """Serialise a list of integers, floats, strings or serialised objects."""
    if isinstance(values[0], str):
        kind, body = 16, b"".join(integers(0x8009, len(v)) + v.encode() for v in values)
    elif isinstance(values[0], bytes):
        kind, body = 19, b"".join(values)
    elif isinstance(values[0], float):
        kind, body = 14, struct.pack(f">{len(values)}d", *values)
    else:
        kind, body = 13, integers(*values)
    return integers(kind | 0x200 * bool(attributes), len(values)) + body + pairs(attributes)


def pairs(attributes):
    parts = [
        integers(0x402, 1, 0x40009, len(name)) + name.encode() + value
        for name, given in attributes.items()
        for value in [given if isinstance(given, bytes) else vector(given)]
    ]
    return b"".join(parts) + integers(254) * bool(parts)


def of_class(name, **attributes):
    return {"class": [name], **attributes}


def data_frame(rows, **columns):
    attributes = of_class("data.frame", names=list(columns)) | {"row.names": [-(2**31), -rows]}
    return vector(list(columns.values()), **attributes)


def rds(content):
    return b"X\n" + integers(2, 0x40000, 0x20300) + content


@pytest.mark.parametrize(
    "options", [{}, {"compression": "xz"}, {"compression": None, "file_format": "ascii"}]
)
def test_a_data_frame(tmp_path, frame, same, options):
    frame["count"] = frame["count"].astype("Int32")
    frame.index += 1
    rdata.write_rds(tmp_path / "a", frame, **options)
    assert same(read_table(tmp_path / "a")).row_labels is None


def test_factors_strings_and_row_names(tmp_path):
    columns = {
        "dose": pd.Categorical(["low", None, "high"], ["low", "mid", "high"]),
        "town": pd.array(["Köln", None, "Bonn"], "string[python]"),
        "ill": pd.array([True, None, False], "boolean"),
    }
    rdata.write_rds(tmp_path / "a", pd.DataFrame(columns, index=pd.Index(list("cab"), object)))
    table = read_table(tmp_path / "a")
    assert (table.row_labels, table.categories) == (list("cab"), {0})
    assert table.factor(0).levels == ["low", "mid", "high"]
    assert [table.labels(0), table.labels(1)] == [["low", None, "high"], ["Köln", None, "Bonn"]]
    assert_array_equal(table.numbers([2])[:, 0], [1, nan, 0])


@pytest.mark.parametrize("seed", range(6))
def test_any_matrix_dense_or_sparse(files, seed):
    rng = np.random.default_rng(seed)
    values = rng.choice([0, 0, 1.5, -2, nan], rng.integers(2, 7, 2))
    rows, names = ([f"{s}{at}" for at in range(n)] for s, n in zip("rc", values.shape, strict=True))
    both, shape = vector([vector(rows), vector(names)]), list(values.shape)
    columns, places = np.nonzero(values.T)
    starts = np.searchsorted(columns, range(shape[1] + 1)).tolist()
    slots = {"i": places.tolist(), "p": starts, "x": values[places, columns].tolist()}
    for content in (
        vector(values.ravel("F").tolist(), dim=shape, dimnames=both),
        integers(0x10319) + pairs(of_class("dgCMatrix", Dim=shape, Dimnames=both, **slots)),
    ):
        table = files.read(rds(content))
        assert (table.names, table.row_labels) == (names, rows)
        assert_array_equal(table.numbers(range(len(names))), values)
        assert files.read(rds(content), transpose=True).names == rows


def test_columns_with_classes(files):
    long = struct.unpack(">3d", struct.pack(">3q", 2**53 + 1, 5, -(2**63)))
    labels = vector([99.0], names=["refused"])
    content = data_frame(
        3,
        id=vector(long, **of_class("integer64")),
        day=vector([0.0, 59.0, nan], **of_class("Date")),
        age=vector([30.0, 98.0, 99.0], labels=labels, na_values=[98.0]),
        pc=vector([1, 2, 3, 4, 5, -(2**31)], dim=[3, 2]),
        notes=vector([vector([1])] * 3),
    )
    table = files.read(rds(content))
    assert table.names == ["id", "day", "age", "pc.1", "pc.2", "notes"]
    assert table.labels(0) == ["9007199254740993", "5", None]
    assert table.labels(1) == ["1970-01-01", "1970-03-01", None] and table.is_text(5)
    assert_array_equal(table.numbers([2, 4]).T, [[30, nan, 99], [4, 5, nan]])
    assert "99 = 'refused'" in table.warnings[0]


def test_a_workspace_and_the_advice(tmp_path, frame, same):
    path = tmp_path / "a.RData"
    rdata.write_rda(path, {"seed": 1, "d": frame})
    assert "'d', and not 'seed'" in same(read_table(path)).notes[0]
    rdata.write_rda(path, {"d": frame, "e": frame[["y"]]})
    with pytest.raises(InputError, match=r"several tables.*`sheet='d'`"):
        read_table(path)
    same(read_table(path, Format(sheet="d")))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (vector([vector([1])], **of_class("lm")), "an object of class lm"),
        (vector([1] * 8, dim=[2, 2, 2]), "over two dimensions"),
        (vector([1] * 8, dim=[3, 3]), "damaged"),
        (data_frame(3, a=vector([1, 2])), "2 values for 3 rows"),
        (data_frame(1, a=vector([2], **of_class("factor", levels=["a"]))), "without a level"),
        (integers(14, 2**31 - 1) + bytes(16), "damaged"),
        (integers(14, 3) + bytes(16), "damaged"),
        (data_frame(2, a=vector([1, 2]))[:-9], "damaged"),
    ],
    ids=range(8),
)
def test_what_is_no_table(files, content, message):
    assert message in files.refusal(rds(content))


def test_a_workspace_with_a_fitted_model_byte_code_and_environments():
    table = read_table(ROOT / "tests/fixtures/r/workspace.RData")
    assert table.names == ["y", "x"]
    assert_array_equal(table.numbers([1])[:, 0], [0.5, 1.5, -1, 2, 0, 1])


def test_compact_vectors():
    steps = np.arange(6)
    expected = [3 - steps, steps - 2, 3_000_000_005 - steps, [7, nan, 9, 10, 11, 12], steps + 1]
    assert_array_equal(
        read_table(ROOT / "tests/fixtures/r/compact.rds").numbers(range(5)).T, expected
    )


@pytest.mark.parametrize("level", ["NA", "N/A", "NULL", "NaN"])
def test_a_level_is_a_value_whatever_it_spells(files, level):
    factor = vector([1, 2, -(2**31)], **of_class("factor", levels=["EU", level]))
    table = files.read(content := rds(data_frame(3, region=factor)))
    assert table.labels(0) == ["EU", level, None] and "taken as a value" in table.notes[0]
    assert files.read(content, na=[level]).labels(0) == ["EU", None, None]


@pytest.mark.parametrize("codes", [{"na_values": ["X", "Y"]}, {"na_range": ["W", "Z"]}])
def test_havens_missing_codes_in_text(files, codes):
    arm = vector(["A", "X", "B", "Y"], **of_class("haven_labelled_spss", **codes))
    assert files.read(rds(data_frame(4, arm=arm))).labels(0) == ["A", None, "B", None]


@pytest.mark.parametrize("shape", [{}, {"dim": [3, 1]}])
@pytest.mark.parametrize("in_workspace", [False, True])
def test_vectors_beside_a_matrix_are_columns_but_no_covariates(files, shape, in_workspace):
    x, y = vector([1.0, 2, 3, 4, 5, 6], dim=[3, 2]), vector([7.0, 8, 9], **shape)
    both = vector([x, y, vector([1, 2])], names=["x", "y", "other"])
    table = files.read(b"RDX2\n" + rds(pairs({"study": both})) if in_workspace else rds(both))
    assert table.names == ["V1", "V2", "y"] and list(table.described) == ["y"]
    assert_array_equal(table.numbers([2, 0]), [[7, 1], [8, 2], [9, 3]])
    assert "not 'other'" in table.notes[0]


def test_a_vector_whose_names_are_in_another_order_is_not_taken(files):
    names = vector([vector(["a", "b"]), vector(["u", "v"])])
    x = vector([1.0, 2, 3, 4], dim=[2, 2], dimnames=names)
    both = vector([x, vector([7.0, 8], names=["b", "a"])], names=["x", "y"])
    assert files.read(rds(both)).names == ["u", "v"]

"""Seeded properties: tables survive any way of saving them, and no input causes a crash."""

import csv
import gzip
import io
import math
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eivci.errors import InputError
from eivci.io import as_table, number_parser
from eivci.options.inputs import Format


def seeded(examples):
    return settings(derandomize=True, database=None, deadline=None, max_examples=examples)


def from_bytes(content, **options):
    return as_table(io.BytesIO(content), "data", Format(**options))


NAMES = st.text("abé1 ,;:\"'#|[]", max_size=3).map(lambda middle: f"x{middle}1")
VALUES = st.one_of(
    st.floats(allow_infinity=False),
    st.integers(-2000, 2000).map(float),
    st.integers(-99_999, 99_999).map(lambda thousandths: thousandths / 1000),
)


@st.composite
def tables(draw):
    names = draw(st.lists(NAMES, min_size=1, max_size=5, unique=True))
    row = st.lists(VALUES, min_size=len(names), max_size=len(names))
    return names, draw(st.lists(row, min_size=1, max_size=7))


@seeded(250)
@given(
    table=tables(),
    sep=st.sampled_from(",;\t |"),
    mark=st.sampled_from(".,"),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    gap=st.sampled_from(["NA", ".", "#N/A", "NaN"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    labelled=st.booleans(),
    packed=st.booleans(),
)
def test_text_gives_the_same_numbers_or_asks_for_the_mark(
    table, sep, mark, ending, encoding, gap, quoting, labelled, packed
):
    names, rows = table
    lines = [names] + [
        [gap if math.isnan(v) else repr(v).removesuffix(".0").replace(".", mark) for v in row]
        for row in rows
    ]
    if labelled:
        lines = [[f"row {at}" if at else "", *line] for at, line in enumerate(lines)]
    buffer = io.StringIO()
    csv.writer(buffer, delimiter=sep, lineterminator=ending, quoting=quoting).writerows(lines)
    content = buffer.getvalue().encode(encoding)
    content = gzip.compress(content) if packed else content
    try:
        found = from_bytes(content)
        values = found.numbers(range(len(found.names)))
    except InputError as error:
        assert "`decimal" in str(error) or "`sep`" in str(error)
        found = from_bytes(content, decimal=mark, sep=sep)
        values = found.numbers(range(len(found.names)))
    assert found.names == names
    np.testing.assert_array_equal(values, np.array(rows))


@seeded(60)
@given(table=tables(), kind=st.sampled_from(["parquet", "feather"]))
def test_binary_files_give_the_same_numbers(table, kind):
    names, rows = table
    buffer = io.BytesIO()
    getattr(pd.DataFrame(rows, columns=names), f"to_{kind}")(buffer)
    found = from_bytes(buffer.getvalue())
    assert found.names == names
    np.testing.assert_array_equal(found.numbers(range(len(names))), np.array(rows))


@pytest.mark.parametrize("python_cells", [100, 0], ids=["python", "arrow"])
@seeded(100)
@given(words=st.lists(st.text("0123456789" + "0.-+eE" * 2, max_size=7), min_size=1, max_size=30))
def test_the_block_parser_agrees_with_float(python_cells, words):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(number_parser, "_PYTHON_CELLS", python_cells)
        collector = number_parser.Collector(".")
        collector.add("\n".join(words))
        found = collector.finish(len(words), 1)
    for word, value, text in zip(words, found.values[:, 0], found.texts(0), strict=True):
        if re.fullmatch(r"[-+]?\d*\.?\d+([eE][-+]?\d+)?", word):
            assert value == float(word)
        else:
            assert math.isnan(value)
            assert text == word


PIECES = ["1", "2.5", "0,5", "1,234", "a", "b c", "NA", "T", "#", '"', "-", "é", "inf", "Total"]
BREAKS = [",", ",", ";", "\t", " ", "\n", "\n", "\r", "\x00"]


@seeded(400)
@given(
    text=st.lists(st.sampled_from(PIECES + BREAKS), max_size=30).map("".join),
    header=st.sampled_from([None, None, True, False]),
    transpose=st.booleans(),
)
def test_any_text_is_read_or_refused(text, header, transpose):
    try:
        table = from_bytes(text.encode(), header=header, transpose=transpose)
        assert len(set(table.names)) == len(table.names) > 0
        assert table.row_labels is None or len(table.row_labels) == table.n_rows
        for column in range(len(table.names)):
            assert len(table.labels(column)) == table.n_rows
            assert not np.isinf(table.numbers([column])).any()
    except InputError as error:
        assert str(error).startswith("data")
        assert "\n" not in str(error)


@pytest.mark.parametrize(("sep", "mark"), [(",", "."), (";", ",")])
def test_a_file_of_many_blocks_is_read_exactly(monkeypatch, sep, mark):
    monkeypatch.setattr(number_parser, "_BLOCK", 100_000)
    monkeypatch.setattr(number_parser, "_PYTHON_CELLS", 20_000)
    rng = np.random.default_rng(0)
    values = rng.standard_normal((1500, 80)) * 10.0 ** rng.integers(-30, 30, (1500, 80))
    values[:800] = rng.integers(0, 10**12, (800, 80))
    values[rng.random(values.shape) < 0.02] = np.nan
    frame = pd.DataFrame(values).add_prefix("x")
    frame["id"] = [f"{row:05}" for row in range(1500)]
    table = from_bytes(frame.to_csv(sep=sep, decimal=mark, na_rep="NA").encode())
    np.testing.assert_array_equal(table.numbers(range(80)), values)
    assert table.labels(80) == list(frame["id"])
    assert table.place(1499) == "data, line 1501"


@pytest.mark.parametrize("name", ["communities_crime.csv", "testscores.csv", "wheat.csv"])
def test_public_data_agree_with_the_csv_module(public_data, name):
    with open(public_data(name), newline="") as file:
        header, *rows = csv.reader(file)
    table = as_table(public_data(name), "data")
    columns = [column for column in range(len(header)) if not table.is_text(column)]
    assert (table.names, table.notes) == (header, [])
    expected = [[float(row[column] or "nan") for column in columns] for row in rows]
    np.testing.assert_array_equal(table.numbers(columns), expected)

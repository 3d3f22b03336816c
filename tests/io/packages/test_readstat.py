"""Stata, SPSS and SAS data sets, written by ReadStat and by pandas."""

import ctypes
import datetime
import gzip
import io
import struct
import sys

import numpy as np
import pandas as pd
import pytest
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal

import eivci
from eivci.errors import InputError
from eivci.io import as_table, read_table
from eivci.io.table import glancing
from eivci.options.inputs import Format

pyreadstat = pytest.importorskip("pyreadstat")


def write_sas(path, frame=None, labels=None):
    """Write numbers as a .sas7bdat file, or labels as a catalog, by calling ReadStat's C writer."""
    library = ctypes.CDLL(pyreadstat._readstat_writer.__file__)
    if not hasattr(library, "readstat_begin_writing_sas7bdat"):
        pytest.skip("this build of pyreadstat does not expose ReadStat")
    chunks = []

    def call(name, *arguments):
        function = getattr(library, f"readstat_{name}")
        function.restype = ctypes.c_void_p
        return ctypes.c_void_p(function(*arguments))

    @ctypes.CFUNCTYPE(ctypes.c_ssize_t, ctypes.c_void_p, ctypes.c_size_t, ctypes.c_void_p)
    def keep(start, size, _):
        chunks.append(ctypes.string_at(start, size))
        return size

    writer, double = call("writer_init"), 5
    call("set_data_writer", writer, keep)
    if frame is None:
        label_set = call("add_label_set", writer, double, b"CODES")
        for code, meaning in labels.items():
            call("label_double_value", label_set, ctypes.c_double(code), meaning.encode())
        call("begin_writing_sas7bcat", writer, None)
    else:
        variables = [
            call("add_variable", writer, n.encode(), double, ctypes.c_long(8)) for n in frame
        ]
        call("variable_set_format", variables[-1], b"CODES")
        call("begin_writing_sas7bdat", writer, None, ctypes.c_long(len(frame)))
        for row in frame.to_numpy(float):
            call("begin_row", writer)
            for variable, value in zip(variables, row, strict=True):
                if np.isnan(value):
                    call("insert_missing_value", writer, variable)
                else:
                    call("insert_double_value", writer, variable, ctypes.c_double(value))
            call("end_row", writer)
    call("end_writing", writer)
    call("writer_free", writer)
    path.write_bytes(b"".join(chunks))


WRITERS = {
    "dta": pyreadstat.write_dta,
    "dta 114": lambda frame, path: frame.to_stata(path, write_index=False, byteorder=">"),
    "dta 119": lambda frame, path: frame.to_stata(path, write_index=False, version=119),
    "sav": lambda frame, path: pyreadstat.write_sav(frame, path, row_compress=True),
    "zsav": lambda frame, path: pyreadstat.write_sav(frame, path, compress=True),
    "por": pyreadstat.write_por,
    "xpt 5": lambda frame, path: pyreadstat.write_xport(frame, path, file_format_version=5),
    "xpt 8": pyreadstat.write_xport,
    "sas7bdat": lambda frame, path: write_sas(path, frame),
}


@pytest.fixture
def plain():
    values = np.random.default_rng(0).standard_normal((40, 3))
    values[:4, 1] = nan, 0, -9, 1e9
    return pd.DataFrame(values, columns=["Y", "X1", "X2"])


@pytest.fixture
def path(tmp_path):
    return tmp_path / "data"


@pytest.mark.parametrize("kind", WRITERS)
def test_numbers_from_a_file_or_a_compressed_pipe(path, plain, kind):
    WRITERS[kind](plain, path)
    for given in (path, io.BytesIO(gzip.compress(path.read_bytes()))):
        table = as_table(given, "data")
        assert (table.names, table.notes, table.warnings) == (list(plain), [], [])
        assert_allclose(table.numbers(range(3)), plain, rtol=1e-12 if kind == "por" else 0)


@pytest.mark.parametrize("kind", WRITERS)
def test_cut_short(path, plain, kind, capfd):
    WRITERS[kind](plain, path)
    content = path.read_bytes()
    for size in (600, len(content) // 2 + 1, len(content) - 160):
        path.write_bytes(content[:size])
        with pytest.raises(InputError, match="cut short or damaged"):
            read_table(path)
    assert capfd.readouterr() == ("", "")


def test_a_header_that_lies(path, plain):
    pyreadstat.write_dta(plain, path)
    path.write_bytes(path.read_bytes().replace(b"<N>(\0\0\0", b"<N>\0\0\0\x7f"))
    with pytest.raises(InputError, match="damaged"):
        read_table(path)
    pyreadstat.write_sav(plain, path)
    content = path.read_bytes()
    path.write_bytes(content[:80] + struct.pack("i", 40_000_000) + content[84:])
    with pytest.raises(InputError, match="claims to hold 40,000,000 rows"):
        read_table(path)


def test_a_transport_file_of_many_columns_with_odd_zeros_or_two_members(path):
    wide = pd.DataFrame(np.arange(3 * 400.0).reshape(3, -1)).add_prefix("V")
    pyreadstat.write_xport(wide.replace(0, 16.0**-65), path, file_format_version=5)
    assert_array_equal(read_table(path).numbers(range(400)), wide)
    path.write_bytes(path.read_bytes() + path.read_bytes()[240:])
    with pytest.raises(InputError, match="several data sets"):
        read_table(path)


def test_missing_values_that_the_file_declares(path):
    frame = pd.DataFrame({"a": [1.5, "a", "z", nan]})
    pyreadstat.write_dta(frame, path, missing_user_values={"a": ["a", "z"]})
    assert_array_equal(read_table(path).numbers([0])[:, 0], [1.5, nan, nan, nan])
    frame = pd.DataFrame({"a": [1, 97, 99, -1], "s": ["x", "dk", "", "y"]})
    ranges = {"a": [{"lo": 97, "hi": 99}, -1], "s": ["dk"]}
    labels = {"a": {99: "refused"}}
    pyreadstat.write_sav(frame, path, missing_ranges=ranges, variable_value_labels=labels)
    table = read_table(path)
    assert_array_equal(table.numbers([0])[:, 0], [1, nan, nan, nan])
    assert (table.labels(1), table.warnings) == (["x", None, None, "y"], [])
    assert "took 3 values in 'a' for missing" in table.notes[0]


@pytest.mark.parametrize("kind", ["dta", "sav", "xpt 8"])
def test_dates_are_text(path, kind):
    day, moment = datetime.date(1959, 2, 28), datetime.datetime(2020, 2, 29, 12, 30, 1)
    WRITERS[kind](pd.DataFrame({"day": [day, None], "at": [moment] * 2}), path)
    table = read_table(path)
    assert (table.labels(0), table.labels(1)[0]) == ([str(day), None], str(moment))
    assert table.is_text(0)


def test_statas_periods(path):
    frame = pd.DataFrame(dict.fromkeys(["tm", "tq", "th"], pd.to_datetime(["1955-07", "2011-01"])))
    frame.to_stata(path, write_index=False, convert_dates={name: name for name in frame})
    assert list(map(read_table(path).labels, range(3))) == [["1955-07", "2011-01"]] * 3


@pytest.mark.parametrize(
    ("values", "labels", "said"),
    [
        ([18, 50, 98, 99], {99: "Refused"}, "1 value labelled 99 = 'Refused'"),
        ([18, 50, 90, 99], {99: "verweigert"}, "`na='a=99'`"),
        ([0, 1, 2, -1], {-1: "k. A."}, "`na='a=-1'`"),
        ([1, 2, 8], {1: "yes", 2: "no", 8: "Don't know", 9: "Refused"}, "give `na='a=8'`."),
        ([1, 2, 3], {1: "north", 2: "south", 3: "west"}, "`categorical='a'`"),
        ([1, 2], {1: "male", 2: "female", 9: "refused"}, None),
        ([1, 2, 4, 5, 7], {1: "never", 4: "neutral", 7: "always"}, None),
        ([0, 18, 60, 88, 89], {0: "none", 89: "89 or older"}, None),
    ],
)
def test_labels_that_cast_doubt_on_a_number(path, values, labels, said):
    pyreadstat.write_dta(pd.DataFrame({"a": values}), path, variable_value_labels={"a": labels})
    table = read_table(path)
    with glancing():
        table.numbers([0])
    assert (table.factor(0).value_labels, table.warnings) == (labels, [])
    assert_array_equal(table.numbers([0])[:, 0], values)
    assert [said in warning for warning in table.warnings] == [True] * bool(said)


def test_the_advice_on_labels_leads_to_the_right_fit(path, plain):
    clean = plain.assign(X1=[nan, *[20, 35, 58] * 13], X2=[1, 2, 3, 3] * 10)
    labels = {"X1": {99: "refused"}, "X2": {1: "north", 2: "south", 3: "west"}}
    pyreadstat.write_dta(clean.fillna(99), path, variable_value_labels=labels)
    warned = " ".join(eivci.fit(path, gamma=0).warnings)
    assert "`na='X1=99'`" in warned and "`categorical='X2'`" in warned
    ours = eivci.fit(path, gamma=0, na="X1=99", categorical="X2")
    theirs = eivci.fit(clean, gamma=0, categorical="X2")
    assert_allclose(ours.table["estimate"], theirs.table["estimate"])
    assert len(ours.warnings) == len(theirs.warnings)


def test_a_code_in_single_precision(path):
    pd.DataFrame({"a": np.float32([1, -99.99])}).to_stata(path, write_index=False)
    assert_array_equal(read_table(path, Format(na=("-99.99",))).numbers([0])[:, 0], [1, nan])


def test_labels_from_a_sas_catalog(path, plain):
    write_sas(path, plain.assign(X2=[99, *range(39)]))
    checksum = read_table(path).checksum
    write_sas(path.with_name("formats.sas7bcat"), labels={99: "refused"})
    table = read_table(path)
    table.numbers([2])
    assert "99 = 'refused'" in table.warnings[0] and table.checksum != checksum


def test_text_in_another_encoding_and_the_advice(path):
    pyreadstat.write_dta(pd.DataFrame({"town": ["K?ln", "Bonn"]}), path)
    path.write_bytes(path.read_bytes().replace(b"K?ln", b"K\xf6ln"))
    with pytest.raises(InputError, match="`encoding`"):
        read_table(path)
    assert read_table(path, Format(encoding="latin1")).labels(0) == ["Köln", "Bonn"]


def test_a_missing_library_gives_the_command(path, plain, monkeypatch):
    pyreadstat.write_dta(plain, path)
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    with pytest.raises(InputError, match="pip install pyreadstat"):
        read_table(path)

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

NAMES = list("abcd")
VALUES = [0.1, 0.2, 0.3, 0.4]
MATRIX = np.diag(VALUES) + 0.05 * (np.eye(4, k=1) + np.eye(4, k=-1))
FILES = [
    "0.1\n0.2\n0.3\n0.4\n",
    "0.1,0.2,0.3,0.4\n",
    "\n0.1\n0.2\n\n0.3\n\n\n0.4\n\n",
    "value\n\n0.1\n\n0.2\n\n0.3\n\n0.4\n",
    "0,1\n0,2\n0,3\n0,4\n",
    "0.1 0.2 0.3 0.4",
    "value\n0.1\n0.2\n0.3\n0.4\n",
    "d,0.4\na,0.1\nb,0.2\nc,0.3\n",
    "name,value\n D ,0.4\nA,0.1\nb,0.2\nc,0.3\n",
    "name;value\r\nd;0,4\r\na;0,1\r\nb;0,2\r\nc;0,3\r\n",
    "value,name\n0.4,d\n0.1,a\n0.2,b\n0.3,c\n",
    "\ufeff# errors\n\nd\t0.4\na\t0.1\n\nb\t0.2\nc\t0.3\n",
    "d,a,b,c\n0.4,0.1,0.2,0.3\n",
    ",d,a,b,c\nerror,0.4,0.1,0.2,0.3\n",
    ",0\nd,0.4\na,0.1\nb,0.2\nc,0.3\n",
    ",0\n0,0.1\n1,0.2\n2,0.3\n3,0.4\n",
    '"","x"\n"1",0.1\n"2",0.2\n"3",0.3\n"4",0.4\n',
    '"","name","v"\n"1","d",0.4\n"2","a",0.1\n"3","b",0.2\n"4","c",0.3\n',
    '"V1","V2","V3","V4"\n0.1,0.2,0.3,0.4\n',
    "name,variance,sd,reliability,from\n"
    + "".join(f"{name},{v},{v},{v},lab\n" for name, v in zip(NAMES, VALUES, strict=True)),
    "0.1,0,0,0\n0,0.2,0,0\n0,0,0.3,0\n0,0,0,0.4\n",
]
OBJECTS = [
    VALUES,
    np.array(VALUES),
    np.array([VALUES]),
    np.diag(VALUES),
    dict(zip("dcba", VALUES[::-1], strict=True)),
    pd.Series(VALUES),
    pd.Series(VALUES, NAMES, name="sd")[::-1],
    pd.DataFrame([VALUES], columns=NAMES).iloc[:, ::-1],
    pd.DataFrame({"name": NAMES, "value": VALUES})[::-1],
]


@pytest.mark.parametrize("form", FILES + OBJECTS, ids=range(len(FILES + OBJECTS)))
def test_every_shape_gives_the_same_values(read, frame, save, form):
    value = save(form, "noise.csv") if isinstance(form, str) else form
    assert read(frame, gamma=value).noise.gamma.tolist() == VALUES
    assert_allclose(read(frame, error_sd=value).noise.gamma, [0.01, 0.04, 0.09, 0.16])
    assert read(frame, reliability=value).noise.share.tolist() == VALUES


@pytest.mark.parametrize("value", [0.25, "0.25", " 2.5e-1", np.float32(0.25), np.array(0.25)])
def test_one_number(read, frame, value):
    dataset = read(frame, gamma=value)
    assert (dataset.noise.gamma.tolist(), dataset.noise_option) == ([0.25] * 4, "gamma")


def test_one_value_in_a_file_is_for_all_unless_it_is_named(read, refusal, frame, save):
    for text in ("0.25\n", "variance\n0.25\n"):
        assert read(frame, gamma=save(text, "g.csv")).noise.gamma.tolist() == [0.25] * 4
    for text in ("b,0.25\n", "b\n0.25\n", "name,variance\nb,0.25\n", ",b\nb,0.25\n"):
        dataset = read(frame, gamma=save(text, "g.csv"))
        assert dataset.noise.gamma.tolist() == [0, 0.25, 0, 0]
        assert any("absent from g.csv: 3 covariates" in note for note in dataset.notes)
    for text in ("bb\n0.25\n", "bb,0.25\n", "name,variance\nbb,0.25\n", "name,v\nbb,0.25\n"):
        assert "no column 'bb'" in refusal(frame, gamma=save(text, "g.csv"))
    assert read(frame, reliability={"b": 0.5}).noise.share.tolist() == [1, 0.5, 1, 1]


def test_a_note_says_when_one_number_reaches_kept_columns(read, frame):
    assert "--keep too ('b')" in read(frame, gamma=0.2, keep="b").notes[0]
    assert not read(frame, gamma=0, keep="b").notes


@pytest.mark.parametrize("index", [False, True])
@pytest.mark.parametrize("header", [False, True])
def test_a_matrix_with_or_without_names(read, frame, save, header, index):
    order = list("cadb") if header or index else NAMES
    matrix = pd.DataFrame(MATRIX, NAMES, NAMES).loc[NAMES if header and index else order, order]
    path = save(matrix, "g.csv", header=header, index=index)
    assert_array_equal(read(frame, gamma=path).noise.gamma, MATRIX)


def test_a_matrix_is_cut_and_padded_to_the_covariates(read, refusal, frame):
    named = pd.DataFrame(MATRIX, NAMES, NAMES)
    for gamma in (named, MATRIX):
        assert_array_equal(read(frame, gamma=gamma, drop="a").noise.gamma, MATRIX[1:, 1:])
    frame["g"] = ["u", "v", "w", "u"] * 10
    for gamma in (named, MATRIX, np.pad(MATRIX, (0, 1))):
        padded = read(frame, gamma=gamma, categorical="g").noise.gamma
        assert_array_equal(padded, np.pad(MATRIX, (0, 2)))
    assert "a factor is exact" in refusal(frame, gamma=[0.1] * 5, categorical="g")


def test_a_singular_matrix_survives_rounding(read, frame):
    shared = np.array([1, 2, 3, 5]) / 7
    assert read(frame, gamma=np.outer(shared, shared).round(8)).noise.gamma.shape == (4, 4)


def test_entries_for_the_response_and_dropped_columns_are_passed_over(read, frame):
    gamma = {"y": 0.5, "a": np.nan, "b": 0.2}
    for data, y in ((frame, None), (frame[NAMES], frame.y)):
        dataset = read(data, y=y, gamma=gamma, drop="a")
        assert dataset.noise.gamma.tolist() == [0.2, 0, 0]
        assert any("response's entry" in note for note in dataset.notes)


def test_a_matrix_that_names_the_response(read, refusal, frame):
    gamma = frame.cov() / 9
    for data, y in ((frame, None), (frame[NAMES], frame.y)):
        shared = read(data, y=y, gamma=gamma).shared
        assert [(entry.first, entry.second) for entry in shared] == [(4, j) for j in range(4)]
        assert [entry.by_row[0] for entry in shared] == gamma.y[NAMES].tolist()
    gamma.loc["y", "y"] = 0
    assert len(read(frame, gamma=gamma).shared) == 4
    gamma.loc["y", "y"] = 1e-9
    assert "more than their variances" in refusal(frame, gamma=gamma)
    gamma.loc["y", "a"] = 0
    assert "not symmetric" in refusal(frame, gamma=gamma)


@pytest.mark.parametrize(
    "text", ["101,0.1\n7,0.2\n", "gene,variance\n7,0.2\n101,0.1\n", "7,101\n0.2,0.1\n"]
)
def test_names_that_are_numbers(read, frame, save, text):
    frame.columns = ["y", "101", "7", "55", "3"]
    assert read(frame, gamma=save(text, "g.csv")).noise.gamma.tolist() == [0.1, 0.2, 0, 0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0.1\n0.2\n0.3\n", "has 3 values, but the data has 4 covariates"),
        ("0.1,0.2,0.3,0.4,0.5\n", "has 5 values"),
        ("0.1,0\n0,0.2\n", "a 2 × 2 matrix"),
        ("0.1,0.2,0.3,0.4\n0.1,0.2,0.3,0.4\n", "2 rows and 4 columns"),
        ("a,0.1\nb,-0.2\n", "gives -0.2 for 'b'"),
        ("a,0.1\nb,\nc,0.3\n", "gap for 'b'"),
        ("a,\nb,0.2\nc,0.3\n", "gap for 'a'"),
        ("0.1\nNA\n0.3\n0.4\n", "gap for 'b'"),
        ("a,0.1x\nb,0.2\nc,0.3\n", "'0.1x'"),
        ("a,b,c\nabout 0.1,0.2,0.3\n", "'about 0.1'"),
        ("0.1\n0.2\nNA\n0.3\n0.4\n", "counting 1 empty one"),
        ("0.1\n0.2\n\n0.4\n", "has 3 values"),
        ("name,variance\n", "no rows of data"),
        ("a,0.1\nb,inf\n", "infinite"),
        ("a,0.1\nA,0.2\n", "twice"),
        ("a,0.1\nbb,0.2\n", "Did you mean 'b'"),
        ("y,0.1\n", "names none of the covariates"),
        ("name,sd\na,0.1\nb,0.2\n", "give the file to --error-sd"),
        ("name,Std. Error\na,0.1\nb,0.2\n", "give the file to --error-sd"),
        (",a,b\nsd,0.1,0.2\n", "give the file to --error-sd"),
        ("name,CV (%)\na,0.1\nb,0.2\n", "multiply each by its column's mean"),
        ("a\nb\nc\nd\n", "column of text"),
        ("a,b\n1,0.5\n0.2,1\n", "not symmetric"),
        ("a,b\n1,\n0.2,1\n", "gap for 'a' and 'b'"),
        ("a,b\n1,2\n2,1\n", "not positive semidefinite"),
        ("a,b\n0,0.1\n0.1,1\n", "not positive semidefinite"),
        ("a,b,c\n1,-0.9,-0.9\n-0.9,1,-0.9\n-0.9,-0.9,1\n", "not positive semidefinite"),
        (",a,b\na,1,0.5\nc,0.5,1\n", "no row for 'b'"),
    ],
)
def test_bad_files(refusal, frame, save, text, message):
    found = refusal(frame, gamma=save(text, "g.csv"))
    assert message in found and "g.csv" in found


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"gamma": -1}, "cannot be negative"),
        ({"gamma": "nan"}, "is finite"),
        ({"gamma": "0,25"}, "with a point"),
        ({"gamma": "diag.csv"}, "neither a number nor a file"),
        ({"gamma": "a=0.25"}, "save lines such as a,0.5 in a CSV file"),
        ({"reliability": 80}, "Write 80% as 0.8"),
        ({"replicates": "a,b"}, "--replicates '{name}_rep{k}'"),
        ({"cell_sd": "a"}, "--cell-sd '{name}_csem'"),
        ({"gamma": 10**400}, "is finite"),
        ({"id": ["a"]}, "--id takes text"),
        ({"missing": np.ones(3)}, "--missing takes text"),
        ({"gamma": True}, "not True"),
        ({"gamma": [0.25]}, "has 1 value"),
        ({"gamma": {}}, "names none"),
        ({"gamma": {"a": "big"}}, "not a number"),
        ({"error_sd": -0.5}, "cannot be negative"),
        ({"error_sd": 1e200}, "is finite"),
        ({"error_sd": MATRIX}, "not diagonal"),
        ({"reliability": 0}, "above 0 and at most 1"),
        ({"reliability": {"a": 80}}, "gives 80 for 'a'"),
        ({"gamma": 0, "reliability": 1}, "--gamma and --reliability"),
        ({"gamma": None}, "--gamma 0 if there is no error"),
    ],
)
def test_bad_values(refusal, frame, options, message):
    assert message in refusal(frame, **options)


def test_a_mistyped_file_gets_the_nearest_name(refusal, frame, save):
    save("0.1", "diag.csv")
    assert "Did you mean 'diag.csv'?" in refusal(frame, gamma="daig.csv")


@pytest.mark.parametrize(
    "text",
    [
        "name,variance\n",
        "a,a\n0.1,0.2\n",
        "a,b,c\n0.1,0.2\n0.1,0.2,0.3,0.4,0.5\n",
        "a,b\nunit,unit\n1,0\n0,1\n1,1\n",
        "0.1,oops,0.4,0.3\n" + "0.1,0.2,0.3,0.4\n" * 3,
        "a~b\n1~2\n",
    ],
)
@pytest.mark.parametrize("option", ["gamma", "y", "mask"])
def test_no_message_offers_an_option_that_only_reaches_the_data(refusal, frame, save, text, option):
    message = refusal(frame, **{option: save(text, "other.csv")})
    assert "other.csv" in message
    assert not re.search("--(no-header|header|sep|skip-rows|sheet)", message)


def test_a_matrix_that_could_be_two_decimals_is_not_guessed(read, refusal, frame, save):
    path, data = save("0,0\n0,2\n", "g.csv"), frame[["y", "a", "b"]]
    assert "--decimal" in refusal(data, gamma=path)
    assert read(data, gamma=path, decimal=".").noise.gamma.tolist() == [0, 2]
    assert read(data, gamma=path, decimal=",").noise.gamma.tolist() == [0, 0.2]


@pytest.mark.parametrize("columns", ["c,a", "3,1", ["c", "a"]])
def test_values_without_names_need_the_columns_in_one_order(read, refusal, frame, columns):
    cells = np.random.default_rng(0).random((40, 2))
    noises = {"gamma": [0.3, 0.1], "cell_sd": cells, "replicates": cells, "mask": cells > 0.1}
    for option, value in noises.items():
        assert "order of --columns" in refusal(frame, columns=columns, **{option: value})
        assert read(frame, columns="a,c", **{option: value}).names == ["a", "c"]
    for gamma in ({"c": 0.3, "a": 0.1}, VALUES):
        assert read(frame, columns=columns, gamma=gamma).noise.gamma.tolist() == [0.1, 0.3]
    assert read(frame, columns=columns, gamma=[0.2, 0.2]).noise.gamma.tolist() == [0.2, 0.2]
    assert read(frame, columns="all,a", gamma=VALUES).noise.gamma.tolist() == VALUES


def test_the_heading_of_a_series_does_not_shift_the_values(read, refusal, frame, save):
    path = save(pd.Series([0.1, 0.2, 0.3]), "g.csv")
    assert "the 0 at its start" in refusal(frame, gamma=path, drop="d")
    assert read(frame, gamma=path, drop="a").noise.gamma.tolist() == [0.1, 0.2, 0.3]


def test_a_last_covariate_called_total_keeps_its_variance(read, frame, save):
    path = save("name,variance,readings\na,0.1,3\nb,0.2,3\nc,0.3,3\ntotal,0.4,3\n", "g.csv")
    assert read(frame.rename(columns={"d": "total"}), gamma=path).noise.gamma.tolist() == VALUES

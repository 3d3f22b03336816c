"""What single cells mean, as numbers and as labels."""

import numpy as np
import pytest

from eivci.errors import InputError


def column(*cells, sep="\t"):
    return f"a{sep}b\n" + "".join(f"{cell}{sep}{row}\n" for row, cell in enumerate(cells))


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        *[("1,234.5", 1234.5), ("1.234,5", 1234.5), ("1,234,567", 1234567), ("1.234.567", 1234567)],
        *[("1 234,5", 1234.5), ("1\u00a0234.5", 1234.5), ("1\u202f234", 1234), ("1'234.5", 1234.5)],
        *[
            ("12,34,567.5", 1234567.5),
            ("0,123", 0.123),
            ("1234,567", 1234.567),
            ("1,5E-03", 0.0015),
        ],
        *[("12%", 0.12), ("0.7 %", 0.007), ("-1,1%", -0.011), ("(3.3%)", -0.033)],
        *[("$1,234.50", 1234.5), ("-$5", -5), ("$-5", -5), ("12,50 €", 12.5), ("CHF 7.25", 7.25)],
        *[("(12.5)", -12.5), ("($1,234.50)", -1234.5), ("$ (8)", -8), ("12.5-", -12.5), ("$ -", 0)],
        *[("\u22121.5", -1.5), ("\u20132", -2), ("1.5e\u22123", 0.0015), ("１２．５", 12.5)],
        *[("+3", 3), (".5", 0.5), ("-.5", -0.5), ("5.", 5), ("1E3", 1000), ("007", 7)],
        *[("\u00a02.5\u00a0", 2.5), ("0.1000000000000000055511151231257827", 0.1)],
        *[("9007199254740993", 9007199254740992), ("4.9e-324", 5e-324)],
    ],
)
def test_number_formats(files, cell, value):
    assert files.values(column(1, cell, 2)) == [[1, 0], [value, 1], [2, 2]]


@pytest.mark.parametrize(
    "cell",
    [
        *["abc", "0.05?", "1-2", "--1", "-", "e5", "1e", "1.2.3", "1,23,4", "12 34", "0x1F", "1_0"],
        *["(1", "(-1)", "5%%", "1/2", "2024-01-02", "01.02.2024", "12:30", "5 kg", "####", "2²"],
        *["TRUE", "T", "Na"],
    ],
)
def test_a_stray_cell_is_named_with_its_way_out(files, cell):
    content = column(1.5, 2.5, cell, 3.5)
    message = files.refusal(content)
    assert message.startswith(f"data.csv, line 4, column 'a': {cell!r} is not a number")
    assert f"--na={cell!r}" in message
    assert not files.read(content).is_text(0)
    assert files.values(content, na=(cell,))[2] == [None, 2]


def test_a_text_column_is_named_with_its_ways_out(files):
    content = "id,y,site\nann,1,a1\nbob,2,3\ncy,3,b2\n"
    message = files.refusal(content)
    for part in ("column 'id'", "'ann'", "'site'", "--drop", "--id", "--categorical"):
        assert part in message
    assert files.read(content).numbers([1]).ravel().tolist() == [1, 2, 3]


@pytest.mark.parametrize("cell", ["inf", "-Inf", "Infinity", "1e999", "∞"])
def test_infinity_is_refused(files, cell):
    content = column(1, cell, 2)
    message = files.refusal(content)
    assert "line 3, column 'a': the value is infinite" in message
    assert files.values(content, na=(message.split("--na=")[1][:-1],))[1] == [None, 1]


def test_ignored_cells_may_hold_anything(files):
    table = files.read(column(1, "oops", "inf", 4, 5))
    ignore = np.array([[False], [True], [True], [True], [False]])
    np.testing.assert_array_equal(table.numbers([0], ignore).ravel(), [1, *[np.nan] * 3, 5])
    ignore[1:4] = [[True], [False], [False]]
    with pytest.raises(InputError, match="line 4"):
        table.numbers([0], ignore)
    assert table.labels(0)[3] == "4"


@pytest.mark.parametrize(
    ("yes", "no"),
    [("TRUE", "FALSE"), ("True", "false"), ("T", "F"), ("yes", "No"), ("WAHR", "FALSCH")],
)
def test_booleans(files, yes, no):
    assert files.values(column(yes, no, "NA", yes)) == [[1, 0], [0, 1], [None, 2], [1, 3]]
    assert files.values(f"{yes},{no}\n{no},{no}\n") == [[1, 0], [0, 0]]
    assert files.values(f"y,n\n{yes},{no}\n{no},{no}\n") == [[1, 0], [0, 0]]


def test_f_for_female_is_not_false(files):
    table = files.read(column("F", "F", "M", "F"))
    assert table.is_text(0)
    assert table.labels(0) == ["F", "F", "M", "F"]


@pytest.mark.parametrize(
    ("cell", "sep"), [("1,234", ";"), ("1.234", ";"), ("1,234", "\t"), ('"1,234"', ",")]
)
def test_an_ambiguous_number_needs_the_option(files, cell, sep):
    content = column(7, cell, sep=sep)
    message = files.refusal(content)
    assert "line 3, column 'a'" in message
    assert "--decimal" in message
    mark, other = (",", ".") if "," in cell else (".", ",")
    assert files.values(content, decimal=mark)[1][0] == 1.234
    assert files.values(content, decimal=other)[1][0] == 1234


@pytest.mark.parametrize(
    ("content", "first"),
    [
        ("a;b\n1,234;0,5\n", 1.234),
        ("a;b\n1,234;0.5\n", 1234),
        ("a;b\n1.234;0,5\n", 1234),
        ("a;b\n1.234;0.5\n", 1.234),
        ("a;b\n1.234;1\n2.5;0,5\n3;0,25\n", 1.234),
        ("a\tb\n1.234\t2.345\n", 1.234),
        ('a,b\n"1,234",0.5\n', 1234),
    ],
)
def test_other_cells_settle_the_mark(files, content, first):
    assert files.values(content)[0][0] == first


def test_columns_that_disagree_settle_nothing(files):
    assert "--decimal" in files.refusal("a;b;c\n1,234;0,5;0.5\n")


def test_two_marks_in_one_column_are_refused(files):
    assert "line 4, column 'a': '2,5' has another decimal mark" in files.refusal(
        column(0.5, 1.5, "2,5")
    )


def test_one_slip_does_not_multiply_a_column_by_a_thousand(files):
    cells = [f"{1 + row / 7:.3f}" for row in range(30)]
    assert "--decimal" in files.refusal(column(*cells, "2,5"))


def test_the_option_does_not_spoil_a_file_with_the_other_mark(files):
    assert files.values("a,b\n0.25,1\n1.125,2\n", decimal=",") == [[0.25, 1], [1.125, 2]]


def test_labels_are_exact(files):
    cells = [
        "007",
        "7",
        "1.10",
        "1.1",
        "2E5",
        "3e10",
        "12345678901234567891",
        "12345678901234567892",
    ]
    assert files.read(column(*cells)).labels(0) == cells


def test_words_that_differ_only_at_one_end_stay_distinct(files):
    cells = ["a", "aa", "ba", "abcdefg", "bbcdefg", "abcdefh", "abcdefgh", "bbcdefgh", "é", "a"]
    assert files.read(column(*cells)).labels(0) == cells


def test_labels_of_whole_numbers_and_gaps(files):
    table = files.read(column("1.0", "2", "", "NA", ".a", "-999", "-3.00"), na=("-999",))
    assert table.labels(0) == ["1", "2", None, None, None, None, "-3"]


def test_a_non_breaking_space_does_not_make_another_label(files):
    assert files.read(column("site\u00a01", "site 1")).labels(0) == ["site 1", "site 1"]


def test_none_can_be_a_category(files):
    table = files.read(column("None", "low", "high", "NA", " low "))
    assert table.labels(0) == ["None", "low", "high", None, "low"]


def test_quoted_cells_keep_their_text(files):
    table = files.read('"a,1","b ""x""","c\nd"\n"p, q",1,2\n"r\r\ns",3,4\n5" nail,5,6\n')
    assert table.names == ["a,1", 'b "x"', "c\nd"]
    assert table.labels(0) == ["p, q", "r\ns", '5" nail']
    assert table.place(2).endswith("line 6")


def test_columns_come_in_the_order_asked_for(files):
    table = files.read(",a,b,c\nr,1,2,3\ns,4,5,6\n")
    assert table.numbers([2, 0, 2]).tolist() == [[3, 1, 3], [6, 4, 6]]
    assert table.numbers([]).shape == (2, 0)


def test_na_may_map_columns_to_their_codes(files):
    content = "age,weight\n98,98\n99,99\n40,-9\n-9,70\n"
    rows = files.values(content, na={"age": [98, 99], "weight": -9})
    assert rows == [[None, 98], [None, 99], [40, None], [-9, 70]]
    assert "`na` takes a word, a number or a list" in files.error(content, na=object())

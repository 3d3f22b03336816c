"""Headers that are hard to tell from data, small noise files, and rows that must not be lost."""

import numpy as np
import pandas as pd
import pytest


@pytest.mark.parametrize(
    ("content", "header", "rows"),
    [
        ("0.25", None, [[0.25]]),
        ("0.25,0.5,1\n", None, [[0.25, 0.5, 1]]),
        ("0.25 0.5 1\n", None, [[0.25, 0.5, 1]]),
        ("0,25;0,5\n", None, [[0.25, 0.5]]),
        ("1,2,3\n", None, [[1, 2, 3]]),
        ("0.25\n0.5\n", None, [[0.25], [0.5]]),
        ("0\n0.5\n0.25\n", None, [[0], [0.5], [0.25]]),
        ("1,05\n2,5\n", None, [[1.05], [2.5]]),
        ("1,5\n2\n3,5\n", None, [[1.5], [2], [3.5]]),
        ("y\n1,5\n2,25\n", ["y"], [[1.5], [2.25]]),
        ("y\n1,5\n7,25\n\nSource: the lab\n", ["y"], [[1.5], [7.25]]),
        ("Weight, kg\n1,5\n2\n", ["Weight, kg"], [[1.5], [2]]),
        ("y\n1 234\n5 678\n", ["y"], [[1234], [5678]]),
        ("error variance\n0.25\n0.5\n", ["error variance"], [[0.25], [0.5]]),
        ('A title\n""\ny\n1.5\n2.5\n', ["y"], [[1.5], [2.5]]),
        ("Na\n1.5\n2.5\n", ["Na"], [[1.5], [2.5]]),
        ("a,b\n1,2\n3,4\n", ["a", "b"], [[1, 2], [3, 4]]),
        ("a b\n100 200\n", ["a", "b"], [[100, 200]]),
        ("a\tb\n1\t\n2\t\n", ["a", "b"], [[1, None], [2, None]]),
        ("x1,x2,x3\n0.25,0.5,1\n", ["x1", "x2", "x3"], [[0.25, 0.5, 1]]),
        ("1,0\n0,1\n", None, [[1, 0], [0, 1]]),
        ("1,0,0\n0,0.5,0.1\n0,0.1,0.5\n", None, [[1, 0, 0], [0, 0.5, 0.1], [0, 0.1, 0.5]]),
        ("1,2,3\n4,5,6\n", None, [[1, 2, 3], [4, 5, 6]]),
        ("a,b\n1,0.1\n0.1,2\n", ["a", "b"], [[1, 0.1], [0.1, 2]]),
        (",a,b\na,1,0.1\nb,0.1,2\n", ["a", "b"], [[1, 0.1], [0.1, 2]]),
        ('"a" "b"\n"a" 1 0.1\n"b" 0.1 2\n', ["a", "b"], [[1, 0.1], [0.1, 2]]),
        (",a,total\na,1,0.1\ntotal,0.1,2\n", ["a", "total"], [[1, 0.1], [0.1, 2]]),
        ('"x"\n"1" 0.5\n"2" 0.25\n', ["x"], [[0.5], [0.25]]),
        (",0\nx1,0.5\nx2,0.25\n", ["0"], [[0.5], [0.25]]),
        ("13,675 103,7\n9,942 114,3\n", None, [[13.675, 103.7], [9.942, 114.3]]),
        ("My results\n\nx\ns 1\t1\ns 2\t2\n", ["x"], [[1], [2]]),
        ("Trial 2, final\n,gene 1\ns 1,0.5\ns 2,2\n", ["gene 1"], [[0.5], [2]]),
        ("PAR1,b\n1.5,2\n", ["PAR1", "b"], [[1.5, 2]]),
    ],
)
def test_small_files(files, content, header, rows):
    table = files.read(content)
    assert (table.names if table.has_header else None) == header
    assert files.values(content) == rows


@pytest.mark.parametrize("header", ["", "name{0}variance\n"])
@pytest.mark.parametrize(
    ("sep", "mark"), [(",", "."), (";", ","), ("\t", "."), (" ", "."), (" ", ","), (", ", ".")]
)
@pytest.mark.parametrize("names", [["x1"], ["y", "n", "total"], ["gene 1", "gene 2"]], ids=str)
def test_names_and_values(files, header, sep, mark, names):
    quote = '"' if sep == " " else ""
    lines = "".join(f"{quote}{name}{quote}{sep}0{mark}25\n" for name in names)
    table = files.read(header.format(sep) + lines)
    assert table.has_header == bool(header)
    assert table.labels(0) == names
    assert table.numbers([1]).ravel().tolist() == [0.25] * len(names)


@pytest.mark.parametrize(
    ("content", "one", "two"),
    [
        ("0,25\n", [[0.25]], [[0, 25]]),
        ("0,25\n0,5\n", [[0.25], [0.5]], [[0, 25], [0, 5]]),
        ("1,5\n3,4\n", [[1.5], [3.4]], [[1, 5], [3, 4]]),
    ],
)
def test_one_number_or_two(files, content, one, two):
    assert "--decimal" in files.refusal(content)
    assert files.values(content, decimal=",") == one
    assert files.values(content, decimal=".") == files.values(content, sep=",") == two


def test_a_name_that_ends_in_a_number_does_not_make_a_decimal_comma(files):
    assert files.read("plot 1,25\nplot 2,30\n").labels(0) == ["plot 1", "plot 2"]


def test_numbers_inside_text_do_not_make_spaces_the_separator(files):
    content = "day,sex,site,y\n12 March 2024,f,north,1.5\n13 March 2024,m,south,2.5\n"
    assert files.read(content).names == ["day", "sex", "site", "y"]


def test_a_name_with_a_unit_over_decimal_commas(files):
    content = "Weight, kg\n71,5\n80,2\n"
    assert "--decimal" in files.refusal(content)
    assert files.read(content, decimal=",").names == ["Weight, kg"]


def test_an_unknown_separator_points_to_the_option(files):
    assert "--sep" in files.refusal("a~b\n1~2\n3~4\n")


def under(names, values):
    return pd.DataFrame(values, columns=names).to_csv(index=False)


MEASUREMENTS = np.random.default_rng(1).standard_normal((30, 4))
GENOTYPES = np.random.default_rng(1).integers(0, 3, (30, 4))


@pytest.mark.parametrize(
    ("names", "values"),
    [
        (["7157", "672", "675", "1956"], MEASUREMENTS),
        (["2019", "2020", "2021", "2022"], MEASUREMENTS),
        (["0", "1", "2", "3"], MEASUREMENTS),
        (["0", "1"], MEASUREMENTS[:, :2]),
        (["y", "7157", "672", "675"], MEASUREMENTS),
        (["y", "400.5", "401.0", "401.5"], MEASUREMENTS),
        (["7157", "672", "675", "1956"], GENOTYPES),
    ],
)
def test_a_header_of_numbers(files, names, values):
    table = files.read(under(names, values))
    assert table.names == names
    np.testing.assert_array_equal(table.numbers(range(len(names))), values)
    assert "`header=False`" in table.notes[0]


SPECTRA = np.random.default_rng(2).random((150, 120))


@pytest.mark.parametrize(
    "axis",
    [400.5 + 0.5 * np.arange(120), np.linspace(3999.64, 650.2, 120).round(2), np.arange(8) + 4.1],
)
def test_wavelengths_are_a_header(files, axis):
    values = SPECTRA[:, : len(axis)]
    table = files.read(under(axis, values))
    np.testing.assert_array_equal(table.numbers(range(len(axis))), values)
    assert "`header=False`" in table.notes[0]


def test_rows_that_are_all_in_order_are_data(files):
    rows = np.arange(150.0)[:, None]
    for values in (np.sort(SPECTRA), rows + np.arange(8) / 4, np.exp(-rows / 9) * [1.5, 2, 4]):
        assert files.read(pd.DataFrame(values).to_csv(index=False, header=False)).n_rows == 150


@pytest.mark.parametrize("label", ["", "All,", "overall,"])
def test_a_row_of_totals_is_found_whatever_it_is_called(files, label):
    values = (10 * SPECTRA[:30, :3]).round(2)
    lines = [",".join(map(str, row)) for row in [*values, values.sum(axis=0).round(2)]]
    if label:
        lines = [f"s{row},{line}" for row, line in enumerate(lines[:-1])] + [label + lines[-1]]
    table = files.read("\n".join(["name," * bool(label) + "a,b,c", *lines]))
    assert table.n_rows == 30
    assert "line 32 as a summary" in table.notes[0]


def test_the_statistics_that_go_with_a_mean(files):
    table = pd.DataFrame(SPECTRA[:30, :3], [*(f"s{row}" for row in range(29)), "Max"], list("abc"))
    assert files.read(table.to_csv()).n_rows == 30
    table = table[:-1]
    for below in (table.describe(), table.agg(["mean", "std"]).set_axis(["Mean", "S.D."])):
        assert files.read(pd.concat([table, below]).to_csv()).n_rows == 29
    rows, means = table.to_csv(index=False), below.round(3).to_csv(index=False, header=False)
    assert files.read(f"{rows},,\n{means}").n_rows == 29
    assert files.read(rows + means).n_rows == 31


def test_a_row_that_may_be_commented_out_is_noted(files):
    table = files.read("name,a,b\ns1,1,2\n#s2,3,4\n# s3,5,6\ns4,7,8\n")
    assert table.labels(0) == ["s1", "#s2", "s4"]
    assert any("took line 3 for data, despite the #" in note for note in table.notes)


def test_r_quotes_a_header_of_numbers(files):
    assert files.read('"7","3"\n1,2\n4,5\n').names == ["7", "3"]


@pytest.mark.parametrize(
    "first", [[0, 0, 0, 0], [1, 2, 0.5, 3], [np.nan, 1.5, np.nan, 2.5], [np.nan] * 4]
)
def test_a_first_row_of_numbers_is_data(files, first):
    values = np.vstack([first, MEASUREMENTS])
    table = files.read(pd.DataFrame(values).to_csv(index=False, header=False, na_rep="NA"))
    np.testing.assert_array_equal(table.numbers(range(4)), values)


@pytest.mark.parametrize(
    "content",
    [
        under(["12", "7"], MEASUREMENTS[:, :2]),
        under(["1.5", "oops", "0.2", "3"], MEASUREMENTS),
        under(["7157", "672", "675", "1956"], GENOTYPES * 9),
        under(["443.5", "482.1", "561.4", "864.7"], MEASUREMENTS),
        under(np.arange(1, 9) / 10, SPECTRA[:30, :8]),
        under(range(400, 416, 2), (1000 * SPECTRA[:30, :8]).astype(int)),
    ],
    ids=["two whole numbers", "a word among numbers", "counts", "bands", "shifts", "photons"],
)
def test_a_first_row_that_could_be_either(files, content):
    assert "line 1" in files.refusal(content)
    assert "--header or --no-header" in files.refusal(content)
    assert files.read(content, header=True).n_rows == 30
    assert files.read(content, header=False).n_rows == 31


@pytest.mark.parametrize(
    ("content", "rows"),
    [
        ("y\n1\n\n3\n\n\n", [[1], [None], [3]]),
        ("y\n\n2\n", [[None], [2]]),
        ('y\n1\n""\n', [[1], [None]]),
        ("y\n#N/A\n2\n#N/A\n", [[None], [2], [None]]),
        ("a,b\n1,2\n,\n5,6\n", [[1, 2], [None, None], [5, 6]]),
        ("a,b\nNA,NA\n3,4\nNA,NA\n", [[None, None], [3, 4], [None, None]]),
        ("a,b\n#N/A,2\n#N/A,#N/A\n3,\n", [[None, 2], [None, None], [3, None]]),
        (",a,b\ns1,,\ns2,1,2\ns 3,,\n", [[None, None], [1, 2], [None, None]]),
        (",a,b\n#1,1,2\n#2,,\n#3,5,6\n", [[1, 2], [None, None], [5, 6]]),
        (
            "1.5,,,\n1,2,3,4.5\n5,6,7,8.5\n",
            [[1.5, None, None, None], [1, 2, 3, 4.5], [5, 6, 7, 8.5]],
        ),
    ],
)
def test_rows_with_gaps_keep_their_place(files, content, rows):
    assert files.values(content) == rows


def test_an_empty_row_among_named_rows_is_a_spacer(files):
    table = files.read("name,variance\nx1,0.5\n,\nx2,0.25\n")
    assert table.labels(0) == ["x1", "x2"]
    assert "skipped line 3" in table.notes[0]
    assert files.read("y,id\n0.5,s1\n,\n0.25,s2\n").labels(1) == ["s1", "s2"]


def test_values_without_a_name_are_kept_and_noted(files):
    table = files.read("a,,c\n1,2.5,3\n4,5.5,6\n")
    assert table.names == ["a", "V2", "c"]
    assert "'V2'" in table.notes[0]


@pytest.mark.parametrize(
    ("content", "start"),
    [
        ("a,b,c\n1,2,3\n4,5\n7,8,9\n", "line 3: 2 cells where the header has 3"),
        ("a,b,c\n1,2,3\n4,5,6,7\n7,8,9\n", "line 3: 4 cells where the header has 3"),
        ("a,b,c\n1.5,2\n4,5,6\n7,8,9\n", "line 2: 2 cells"),
        ("a,b,c\n1,2,3\n4,5,6\n7", "line 4: 1 cell"),
        ("id,b,c\ns1,2,3\ns2,5,6\ns3", "line 4: 1 cell"),
        ("id,b,c\ns1,2,3\ns2,5,6\n\ns3,5", "line 5: 2 cells"),
        ("id b c\ns1 2 3\ns2 5 6\ns3 5\n", "line 4: 2 cells"),
        ("a,b,c\n1,2,3\nsecond batch\n7,8,9\n", "line 3: 1 cell"),
        ("a,b\n1.5,2,3\n4.5,5,6\n", "line 2: 3 cells where the header has 2"),
        ("a,b\n1,2,3\n1,5,6\n", "line 2: 3 cells where the header has 2"),
        ("a,b,c,d\n1.5,2,3\n4.5,5,6\n", "line 2: 3 cells where the header has 4"),
        ("1.5,2\n4,5,6.5\n7,8,9.5\n", "line 1: 2 cells where the other rows have 3"),
        ("a,b, a\n1,2,3\n", "line 1: columns 1 and 3 are both named 'a'"),
        ('a,b,c\n1,"2,3\n4,5,6\n', "line 2: a quotation mark"),
        ('a,b,c\n1,"p,3\n4,"q,6\n7,r,9\n', "line 2: a quotation mark"),
        ('a,b,c\n1,",3\n4,",6\n7,r,9\n', "line 2: a quotation mark"),
        ("a,b\nkg,cm\n1,2\n3,4\n5,6\n", "line 2, column 'a': 'kg' is not a number"),
        ("y\nn.d.\n1\n2\n", "line 2, column 'y': 'n.d.' is beyond a detection limit"),
    ],
)
def test_faults_are_refused_with_their_place(files, content, start):
    assert files.refusal(content).startswith(f"data.csv, {start}")


def test_a_short_header_needs_distinct_row_names_to_the_end(files):
    content = "a,b\n" + "".join(f"{row % 150},0.5,1.5\n" for row in range(200))
    assert "line 152: the header has one name too few" in files.refusal(content)


def test_duplicate_names_when_transposed(files):
    message = files.refusal("gene,s1,s2\nTP53,1,2\nMYC,1,3\nTP53,3,4\n", transpose=True)
    assert "line 2 and line 4 are both named 'TP53'" in message


@pytest.mark.parametrize("content", ["", "\n\n", "\ufeff", ",,\n", "# nothing\n", "a,b\n", "y\n"])
def test_no_data(files, content):
    assert any(part in files.refusal(content) for part in ("is empty", "no rows of data"))


@pytest.mark.parametrize(
    "option",
    [
        {"sep": "ab"},
        {"decimal": ";"},
        {"skip_rows": -1},
        {"encoding": "utf-9"},
        {"encoding": "hex"},
    ],
)
def test_bad_options_are_named(files, option):
    assert files.refusal("a\n1\n", **option).startswith(f"--{next(iter(option)).replace('_', '-')}")


@pytest.mark.parametrize(
    ("name", "sep"), [("tab", "\t"), ("\\t", "\t"), ("space", "  "), (":", ":")]
)
def test_separators_by_name(files, name, sep):
    assert files.values(f"a{sep}b\n1{sep}2\n", sep=name) == [[1, 2]]


@pytest.mark.parametrize(
    "above", ["Source,A bank,\n\nUpdated,2024-06-28,\n\n", "Source,A bank,,,,\n"]
)
def test_short_lines_above_a_header_of_years(files, above):
    rows = "".join(f"Land {k},K{k},{k}.5,{k}.25,1{k}.1,2{k}.7\n" for k in range(8))
    table = files.read(f"{above}Name,Code,2018,2019,2020,2021\n{rows}")
    assert table.names == ["Name", "Code", "2018", "2019", "2020", "2021"] and table.n_rows == 8

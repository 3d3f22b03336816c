"""Each way of saving the clean table as text gives back the clean table."""

import codecs
import csv
import io

import numpy as np
import pandas as pd
import pytest


def text(frame, **options):
    return frame.to_csv(**{"index": False, "lineterminator": "\n", **options})


def each_line(content, change, start=0):
    lines = content.splitlines()
    return "\n".join([*lines[:start], *map(change, lines[start:])]) + "\n"


def inserted(content, at, line):
    lines = content.splitlines()
    return "\n".join([*lines[:at], line, *lines[at:]]) + "\n"


def aligned(frame):
    rows = [line.split(",") for line in text(frame, na_rep="NA").splitlines()]
    return "".join("".join(cell.rjust(26) for cell in row) + "\n" for row in rows)


def test_a_clean_file_has_no_notes(files, frame, same):
    table = same(files.read(text(frame)))
    assert (table.has_header, table.row_labels, table.notes) == (True, None, [])


ENCODINGS = ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "cp1252"]


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_encodings(files, frame, same, encoding):
    table = same(files.read(text(frame, sep="\t", lineterminator="\r\n").encode(encoding)))
    assert any("`encoding`" in note for note in table.notes) == (encoding == "cp1252")


def test_big_endian_mark(files, frame, same):
    same(files.read(codecs.BOM_UTF16_BE + text(frame).encode("utf-16-be")))


@pytest.mark.parametrize(("encoding", "name"), [("cp1251", "Возраст"), ("gbk", "年龄体重")])
def test_other_code_pages_need_the_option(files, frame, same, encoding, name):
    content = text(frame).replace("größe", name).encode(encoding)
    assert "line 1" in files.refusal(content)
    assert "--encoding" in files.refusal(content)
    same(files.read(content, encoding=encoding), ["y", name, "count", "x3"])


def test_a_mark_outranks_the_option_meant_for_another_file(files, frame, same):
    same(files.read(text(frame).encode("utf-8-sig"), encoding="cp1251"))


def test_one_stray_byte_leaves_the_rest_of_the_line_as_utf8(files):
    assert files.read("größe,caf".encode() + b"\xe9\n1.5,2\n").names == ["größe", "café"]


FORMS = {
    "crlf": lambda f: text(f, lineterminator="\r\n"),
    "cr": lambda f: text(f, lineterminator="\r"),
    "cr cr lf": lambda f: text(f, lineterminator="\r\r\n"),
    "no last line break": lambda f: text(f).rstrip(),
    "ctrl-z": lambda f: text(f) + "\x1a",
    "tabs": lambda f: text(f, sep="\t"),
    "bars": lambda f: text(f, sep="|"),
    "semicolons": lambda f: text(f, sep=";"),
    "decimal commas": lambda f: text(f, sep=";", decimal=","),
    "decimal commas and tabs": lambda f: text(f, sep="\t", decimal=","),
    "decimal commas and spaces": lambda f: text(f, sep=" ", decimal=",", na_rep="NA"),
    "quoted decimal commas": lambda f: text(f, decimal=","),
    "single spaces": lambda f: text(f, sep=" ", na_rep="NA"),
    "runs of spaces": aligned,
    "space after commas": lambda f: text(f).replace(",", ", "),
    "spaces round cells": lambda f: text(f, sep=";").replace(";", "  ;  "),
    "invisible marks round names": lambda f: text(f).replace("count", "\u00a0count\u200b"),
    "all quoted": lambda f: text(f, quoting=csv.QUOTE_ALL),
    "quoted after spaces": lambda f: text(f, quoting=csv.QUOTE_ALL).replace(",", ", "),
    "sep line": lambda f: "sep=;\n" + text(f, sep=";", decimal=","),
    "sep line with an odd separator": lambda f: "sep=~\n" + text(f, sep="~"),
    "trailing separators": lambda f: each_line(text(f), lambda line: line + ","),
    "trailing separators on data": lambda f: each_line(text(f), lambda line: line + ",", 1),
    "trailing separator on header": lambda f: text(f).replace("x3", "x3,"),
    "empty columns": lambda f: each_line(text(f), lambda line: line + "," * 9),
    "empty first column": lambda f: each_line(text(f), lambda line: "," + line),
    "empty lines": lambda f: "\n\n" + inserted(inserted(text(f), 5, "  "), 1, "") + "\n\n",
    "empty rows round the table": lambda f: ",,,\n" + text(f) + ",,,\n" * 500,
}


@pytest.mark.parametrize("form", FORMS)
def test_forms(files, frame, same, form):
    assert same(files.read(FORMS[form](frame))).row_labels is None


ABOVE = [
    "Results\n",
    "Results of the trial\n\n",
    "Results,,,\n,,,\n",
    "Trial 7, wave 2\n",
    "Table 1, women, 2024\n",
    "Trial, women, all sites, final\n",
    "Exported,2024-05-01\nRows,12\n\n",
    "Exported,2024-05-01,,\nRows,12,,\n,,,\n",
    "# made by a script; n=12, p=3\n# seed 4\n",
    '# the 5" probe\n',
    "# a, b, c, d\n",
    "#1.2\n12\t4\n",
    "2024\n",
    "## meta\n" * 300,
    "!Series_title\tsomething\n" * 30,
]


@pytest.mark.parametrize("above", ABOVE, ids=lambda above: above[:24])
def test_titles_and_comments_are_skipped_with_a_note(files, frame, same, above):
    table = same(files.read(above + text(frame)))
    assert len(table.notes) == 1
    assert "above the table" in table.notes[0]


@pytest.mark.parametrize("sep", [";", "\t", " "])
def test_title_above_other_separators(files, frame, same, sep):
    content = text(frame, sep=sep, decimal=",", na_rep="NA")
    same(files.read("Results, by site, of the first trial\n\n" + content))


@pytest.mark.parametrize(
    "below",
    ["Source: the lab\n", "\nSource: the lab,,,\n", "(12 rows)\n", "# end\n", "\nNote, a, b\n"],
)
def test_footnotes_are_skipped_with_a_note(files, frame, same, below):
    assert "skipped line 1" in same(files.read(text(frame) + below)).notes[0]


def test_comment_between_rows(files, frame, same):
    table = same(files.read(inserted(text(frame), 4, "# batch 2, a, b, c")))
    assert "line 5" in table.notes[0]
    assert table.place(3, 0).endswith("line 6, column 'y'")


def test_rows_of_totals_are_not_observations(files, frame, same):
    frame.index = [f"s{row}" for row in range(12)]
    table = same(files.read(text(frame, index=True) + "Total,1,2,3,4\nMean,1,2,3,4\n"))
    assert "lines 14 to 15 as a summary" in table.notes[0]


def test_skip_rows_passes_over_anything(files, frame, same):
    same(files.read('a,b,c,d\n1,2,3,"4\n' + text(frame), skip_rows=2))


@pytest.mark.parametrize("delimiter", [",", " ", "\t"])
def test_numpy_puts_the_header_in_a_comment(files, frame, same, delimiter):
    buffer = io.StringIO()
    np.savetxt(buffer, frame, delimiter=delimiter, header=delimiter.join(frame.columns))
    assert "comment" in same(files.read(buffer.getvalue())).notes[0]


@pytest.mark.parametrize("above", ["", "Results of the trial\n", "# no names here\n"])
@pytest.mark.parametrize("options", [{}, {"sep": ";", "decimal": ","}, {"sep": "\t"}])
def test_no_header(files, frame, same, above, options):
    table = files.read(above + text(frame, header=False, **options))
    assert not same(table, ["V1", "V2", "V3", "V4"]).has_header


LABELS = [f"s {row}" for row in range(12)]
NUMBERS = [str(row + 1) for row in range(12)]
INDEXED = {
    "pandas": {},
    "pandas, read and saved again": {"index_label": "Unnamed: 0"},
    "readr": {"index_label": "...1"},
    "write.csv": {"quoting": csv.QUOTE_NONNUMERIC, "na_rep": "NA"},
    "write.csv2": {"sep": ";", "decimal": ","},
    "write.table": {"index_label": False, "sep": " ", "na_rep": "NA"},
    "write.table with tabs": {"index_label": False, "sep": "\t"},
    "write.table with commas": {"index_label": False, "quoting": csv.QUOTE_NONNUMERIC},
}


@pytest.mark.parametrize("labels", [LABELS, NUMBERS], ids=["words", "numbers"])
@pytest.mark.parametrize("writer", INDEXED)
def test_row_names_are_never_columns(files, frame, same, writer, labels):
    frame.index = labels
    table = same(files.read(text(frame, index=True, **INDEXED[writer])))
    assert (table.row_labels, table.row_label_name) == (labels, None)


def test_an_index_saved_twice_keeps_the_real_labels(files, frame, same):
    twice = frame.copy()
    twice.insert(0, "Unnamed: 0", LABELS)
    assert same(files.read(text(twice, index=True))).row_labels == LABELS


GAPS = ["NA", "NaN", "nan", ".", ".a", ".Z", "._", "#N/A", "#NV", "#NULL!", "NULL", "<NA>", "n/a"]


@pytest.mark.parametrize("gap", [*GAPS, "None", "?", " ", "#DIV/0!"])
def test_spellings_of_a_gap(files, frame, same, gap):
    table = same(files.read(text(frame, na_rep=gap)))
    assert bool(table.notes) == (gap == "#DIV/0!")


@pytest.mark.parametrize(("gap", "given"), [("-", "-"), ("-999.0", "-999"), ("n.d.", " n.d.")])
def test_declared_gaps(files, frame, same, gap, given):
    same(files.read(text(frame, na_rep=gap), na=(given,)))


@pytest.mark.parametrize("corner", ["", "gene", False])
@pytest.mark.parametrize("samples", [LABELS, NUMBERS], ids=["words", "numbers"])
def test_transpose(files, frame, same, corner, samples):
    frame.index = samples
    table = same(files.read(text(frame.T, index=True, index_label=corner), transpose=True))
    assert (table.row_labels, table.row_label_name) == (samples, corner or None)
    assert table.place(1, 2).endswith(f"line 4, column {samples[1]!r}")


def test_transpose_without_sample_names(files, frame, same):
    table = same(files.read(text(frame.T, index=True, header=False), transpose=True))
    assert table.row_labels is None


def test_transpose_without_any_names(files, frame, same):
    table = files.read(text(frame.T, header=False), transpose=True)
    assert not same(table, ["V1", "V2", "V3", "V4"]).has_header


def test_transpose_with_numbers_for_names(files, frame, same):
    frame.index, frame.columns = LABELS, ["7157", "672", "0675", "1956"]
    same(files.read(text(frame.T, index=True, index_label="entrez"), transpose=True))


def test_transposed_text_and_booleans_belong_to_their_row(files):
    table = files.read("id,a,b,c\ny,1.5,2,3\nsex,F,M,F\nill,TRUE,FALSE,NA\n", transpose=True)
    assert [table.is_text(column) for column in range(3)] == [False, True, False]
    assert table.labels(1) == ["F", "M", "F"]
    np.testing.assert_array_equal(table.numbers([2]).ravel(), [1, 0, np.nan])


@pytest.mark.parametrize("sep", [",", "\t", ";", "|"])
def test_long_lines_are_split_as_short_ones_are(files, sep):
    wide = pd.DataFrame(np.random.default_rng(0).normal(size=(4, 600))).add_prefix("x")
    wide.iloc[1, [0, 5, -1]] = np.nan
    table = files.read(wide.to_csv(sep=sep, index=False))
    np.testing.assert_array_equal(table.numbers(range(600)), wide)

"""Excel workbooks."""

import datetime
import io
import zipfile

import pytest
from openpyxl import Workbook

from eivci.io import limits


def workbook(**sheets):
    book = Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        sheet.sheet_state = "hidden" if title == "hidden" else "visible"
        for row in rows:
            sheet.append(row)
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def edited(content, old, new):
    buffer = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(content)) as before,
        zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as after,
    ):
        assert old in before.read("xl/worksheets/sheet1.xml")
        for name in before.namelist():
            after.writestr(name, before.read(name).replace(old, new))
    return buffer.getvalue()


ROWS = [["y", "x"], [1.234, 2], [0.1, None], [-3e-9, 4.5]]


def test_a_table_away_from_the_corner_with_a_title_and_a_footnote(files):
    rows = [["Results"], [], *([None, *row] for row in ROWS), [], [None, "Source: the lab"]]
    table = files.read(workbook(data=rows))
    assert table.names == ROWS[0]
    assert table.place(0, 1).endswith("row 4, column 'x'")
    assert files.values(workbook(data=rows)) == ROWS[1:]
    assert files.values(workbook(data=rows), skip_rows=2) == ROWS[1:]


def test_a_table_without_a_header_away_from_the_corner(files):
    assert files.values(workbook(data=[[], [None, 0.5], [None, 0.25]])) == [[0.5], [0.25]]


def test_row_names(files):
    table = files.read(workbook(data=[[None, "y"], ["007", 1.5], [8, 2.5]]))
    assert (table.names, table.row_labels) == (["y"], ["007", "8"])


def test_types(files):
    rows = [["ill", "day", 2024], [True, datetime.date(2024, 1, 2), "#N/A"], [False, None, "5%"]]
    table = files.read(workbook(data=rows))
    assert table.names == ["ill", "day", "2024"]
    assert table.numbers([0, 2])[1].tolist() == [0, 0.05]
    assert table.is_text(1)
    assert table.labels(1) == ["2024-01-02", None]


def test_stored_numbers_say_nothing_about_the_mark_of_text(files):
    content = workbook(data=[["a", "b"], [1.234, "1.234"], ["2,5", "7"]])
    assert files.values(content) == files.values(content, decimal=",") == [[1.234, 1234], [2.5, 7]]
    assert "--decimal" in files.refusal(workbook(data=[["a"], [2.5], ["1,234"]]))


def test_an_empty_cell_of_a_lone_column_is_a_gap(files):
    assert files.values(workbook(y=[["y"], [1], [], [3]])) == [[1], [None], [3]]


def test_the_first_sheet_of_data_is_read_unless_another_is_named(files):
    content = workbook(
        hidden=[["h"], [9]], empty=[], cover=[["Exported today"]], Data=ROWS, noise=[["x", 0.5]]
    )
    assert files.values(content) == ROWS[1:]
    assert "read sheet 'Data'" in files.read(content).notes[0]
    assert files.values(content, sheet="data") == files.values(content, sheet="4") == ROWS[1:]
    assert files.values(content, sheet="hidden") == [[9]]
    assert files.read(content, sheet="noise").notes == []
    assert "Did you mean 'noise'?" in files.refusal(content, sheet="nois")
    assert "sheet 'empty' is empty" in files.refusal(content, sheet="empty")


def formula(result):
    """A sheet that asks to be calculated on opening, as one written by a library does."""
    stored = b"<f>A2*2</f><v>%d</v>" % result
    return edited(workbook(data=[["a", "b"], [1.5, 77]]), b"<v>77</v>", stored)


def test_error_cells_are_counted_or_named(files):
    rows = [["a", "b"], [1.5, "#DIV/0!"], ["#N/A", 2], [2.5, 3], [1, "#REF!"]]
    content = workbook(data=rows)
    assert files.values(content) == [[1.5, None], [None, 2], [2.5, 3], [1, None]]
    assert "2 spreadsheet errors" in files.read(content).notes[0]


def test_formulas_give_their_stored_results_and_never_a_silent_gap(files):
    content = workbook(data=[["a", "b"], [1.5, "=A2*2"]])
    assert "row 2, column 2: the formula has no stored result" in files.refusal(content)
    assert files.values(formula(3)) == [[1.5, 3]]
    assert "row 2, column 2: the formula has no stored result" in files.refusal(formula(0))


@pytest.mark.parametrize("declared", [b"A1:A1", b"A1:XFD1048576"])
def test_the_declared_size_is_not_believed(files, declared):
    assert files.values(edited(workbook(data=ROWS), b"A1:B4", declared)) == ROWS[1:]


@pytest.mark.parametrize("row", [b"1000000", b"999999999999"])
def test_a_cell_absurdly_far_away(files, row):
    far = b'<row r="%s"><c r="XFD%s"><v>1</v></c></row></sheetData>' % (row, row)
    content = edited(workbook(data=ROWS), b"</sheetData>", far)
    assert "Delete stray cells" in files.refusal(content)


def test_a_workbook_that_expands_too_far(files, monkeypatch):
    monkeypatch.setattr(limits, "FREE_EXPANSION", 1_000_000)
    content = edited(workbook(data=ROWS), b"</sheetData>", b" " * 5_000_000 + b"</sheetData>")
    assert "unpacks to 5 MB" in files.refusal(content)


def test_a_formula_without_a_result_among_calculated_ones(files):
    content = workbook(data=[["a", "b"], [1.5, 77], [2.5, 88]])
    content = edited(content, b"<v>77</v>", b"<f>A2*2</f><v>3</v>")
    array = edited(content, b"<v>88</v>", b'<f t="array" ref="B3">SUM(A2:A3*2)</f><v/>')
    assert "row 3, column 2: the formula has no stored result" in files.refusal(array)
    blank = edited(content, b't="n"><v>88</v>', b't="str"><f>""</f><v></v>')
    assert files.values(blank) == [[1.5, 3], [2.5, None]]


def shown_as(number_format, values):
    book = Workbook()
    book.active.append(["y", "t"])
    for row, value in enumerate(values, 2):
        book.active.append([row / 8, value])
        book.active.cell(row, 2).number_format = number_format
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


@pytest.mark.parametrize("number_format", ["[h]:mm", "[h]:mm:ss", "[mm]:ss"])
def test_durations_are_their_stored_numbers(files, number_format):
    values = [7.40422650443282, 0.000123456789, -1.25, 0, None, 400]
    content = shown_as(number_format, values)
    assert [row[1] for row in files.values(content)] == values
    assert "numbers of days" in files.read(content).notes[0]


@pytest.mark.parametrize("number_format", ["h:mm", "mm:ss", "yyyy-mm-dd"])
def test_numbers_shown_as_dates_or_times_are_refused_for_their_format(files, number_format):
    message = files.refusal(shown_as(number_format, [0.3123, 7.4, 45000.5]))
    assert "format of the cells to General" in message and "--sep" not in message

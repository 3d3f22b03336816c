"""Excel workbooks: choosing a sheet, and handing its rows to the text reader.

It would allocate a sheet's whole rectangle, and give an error or a formula without a result as
an empty cell. So each sheet's XML is looked through before it is read.
"""

from __future__ import annotations

import io
import posixpath
import zipfile
from collections.abc import Callable, Container, Iterator
from datetime import timedelta
from functools import cache, partial, reduce
from typing import IO, Any, NamedTuple
from urllib.parse import unquote
from xml.etree import ElementTree
from xml.parsers import expat

from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from eivci.core.wording import nearest, some
from eivci.errors import InputError
from eivci.io import limits
from eivci.io.formats import SAVE_AGAIN
from eivci.io.input_bytes import Source
from eivci.io.libraries import silenced
from eivci.io.notation import read
from eivci.io.number_parser import join_values
from eivci.io.read_options import ReadOptions
from eivci.io.table import Draft
from eivci.io.text.records import Record, Row
from eivci.io.text_reader import read_rows

_SHEET_ROWS = 1_048_576
_BYTES_PER_CELL = 64
_LAST_DAY = 1e11
"""The most days that calamine can count in milliseconds."""
_OTHER_ZIPS = {
    "xl/workbook.bin": f"a binary Excel workbook (.xlsb). {SAVE_AGAIN}",
    "content.xml": f"an OpenDocument file. {SAVE_AGAIN}",
    "word/document.xml": f"a Word document. {SAVE_AGAIN}",
}


Cell = tuple[int, int]


def read_xlsx(source: Source, fmt: ReadOptions) -> Draft:
    """Read the sheet that was named, or else the first visible one that holds a table."""
    content = source.whole()
    try:
        with open(content, "rb") if isinstance(content, str) else io.BytesIO(content) as file:
            place, records, notes = _read_sheet(file, source.name, fmt)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # Damage surfaces in zipfile, zlib, the XML parser or calamine.
        raise InputError(
            f"{source.name} starts as an xlsx or zip file but is cut short or damaged ({error}). "
            "Copy or save it again."
        ) from error
    draft = read_rows(lambda tried, _: (_padded(records, tried.skip_rows or 0), None), place, fmt)
    draft.source = source.name
    draft.notes[:0] = notes
    return draft


def _read_sheet(
    file: IO[bytes], source: str, fmt: ReadOptions
) -> tuple[str, list[Record], list[str]]:
    """Return what messages call the sheet, its rows that hold anything, and notes."""
    archive = zipfile.ZipFile(file)
    check_archive(archive, file.seek(0, io.SEEK_END), source)
    members, uncalculated = sheet_members(archive)
    file.seek(0)
    book = CalamineWorkbook.from_filelike(file)
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    titles = [sheet.name for sheet in sheets]
    visible = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    # A table like the data is looked for first on the sheet that was named for the data.
    named = _named(titles, ((fmt.expected and fmt.expected.format) or fmt).sheet)
    if fmt.sheet is not None and not named:
        raise InputError(
            f"{source} has no sheet {fmt.sheet!r}.{nearest(fmt.sheet, titles)} Give `sheet` one "
            f"of {some(titles, 10)}, or its number from 1."
        )
    found = None
    for title in dict.fromkeys(named + visible) if fmt.sheet is None else named:
        place = source if len(titles) == 1 else f"{source}, sheet {title!r}"
        scan = partial(scan_sheet, archive, members[title], place)
        special = scan()
        rows = _cells(book.get_sheet_by_name(title), scan, place)
        durations = _restore_durations(rows, scan)
        records = _records(rows, special, uncalculated, place)
        is_table = _is_table(records)
        if is_table or (records and not found):
            others = [other for other in visible if other != title]
            fix = fmt.remedy("give `sheet`", "save the sheet as a file of its own")
            note = f"read sheet {title!r}; for {some(others)}, {fix}"
            found = place, records, [note] * (bool(others) and title not in named) + durations
        if is_table:
            break
    if not found:
        raise InputError(f"{source if fmt.sheet is None else place} is empty.")
    return found


def _cells(sheet: CalamineSheet, scan: Callable[..., SpecialCells], place: str) -> list[list[Any]]:
    """Return a sheet's rows. A huge number that is shown as a date makes calamine panic."""
    try:
        with silenced():
            return sheet.to_python(skip_empty_area=False)
    except BaseException as error:
        if type(error).__name__ != "PanicException":  # It is no Exception, and cannot be imported.
            raise
        for (row, column), text in scan(formatted=True).stored.items():
            if abs(read(text).point) > _LAST_DAY:
                raise InputError(
                    f"{place}, row {row}, column {column}: {text} is shown as a date or time, and "
                    "cannot be one. Set the format of the cells to General."
                ) from None
        raise ValueError(error) from None


def _named(titles: list[str], wanted: Any) -> list[str]:
    """Return the sheet that has a title, or else a number from 1, in a list that may be empty."""
    folded = None if wanted is None else str(wanted).strip().casefold()
    by_title = [title for title in titles if title.strip().casefold() == folded]
    return by_title[:1] or [title for at, title in enumerate(titles, 1) if str(at) == folded]


def _is_table(records: list[Record]) -> bool:
    """Tell a sheet of data from a cover sheet, where few rows hold a number."""
    last = records[-20:]
    return bool(last) and 2 * sum(Row(record).has_numbers() for record in last) >= len(last)


def _restore_durations(rows: list[list[Any]], scan: Callable[..., SpecialCells]) -> list[str]:
    """Put back the numbers that calamine has made into durations and rounded. Return any note."""
    wanted = {
        (row, column)
        for row, cells in enumerate(rows, 1)
        if timedelta in map(type, cells)
        for column, cell in enumerate(cells, 1)
        if isinstance(cell, timedelta)
    }
    if not wanted:
        return []
    stored = scan(wanted).stored
    for row, column in wanted:
        rows[row - 1][column - 1] = float(stored[row, column])
    row, column = min(wanted)
    return [f"took durations, as in row {row}, column {column}, for the stored numbers of days"]


def _records(
    rows: list[list[Any]], special: SpecialCells, uncalculated: bool, place: str
) -> list[Record]:
    """Return the rows that hold anything. Refuse formulas that would pass for gaps or zeros."""
    for (row, column), error in special.stored.items():
        rows[row - 1][column - 1] = error.strip()
    results = {
        (r, c): next((v for cells in rows[r - 1 : r] for v in cells[c - 1 : c]), "")
        for r, c in special.formulas
    }
    # A program that cannot calculate stores nothing, or else 0 and a request to calculate on
    # opening. In a calculated sheet, only a formula that gives text may give "".
    blank = ("", 0) if uncalculated else ("",)
    none = all(result in blank for result in results.values())
    for (row, column), result in results.items():
        if none or (result == "" and (row, column) not in special.text_formulas):
            raise InputError(
                f"{place}, row {row}, column {column}: the formula has no stored result. "
                "Open the workbook in a spreadsheet program, recalculate it and save it again."
            )
    texts = ((number, join_values(row).rstrip()) for number, row in enumerate(rows, 1))
    return [Record(number, text, text.count("\n") + 1) for number, text in texts if text]


def _padded(records: list[Record], skip: int) -> Iterator[Record]:
    """Yield every row past the first `skip`, at one width, without the empty columns at left."""
    by_number = {record.line: record for record in records if record.line > skip}
    width = max((record.width for record in by_number.values()), default=0)
    texts = (record.text for record in by_number.values())
    margin = min((len(text) - len(text.lstrip("\n")) for text in texts), default=0)
    for number in range(min(by_number, default=1), max(by_number, default=0) + 1):
        _, text, used, _ = by_number.get(number) or Record(number, "", 1)
        yield Record(number, (text + "\n" * (width - used))[margin:], width - margin)


class SpecialCells(NamedTuple):
    """Cells by their row and column, both from 1."""

    stored: dict[Cell, str]
    """The text of each error, and of each cell that was asked for."""
    formulas: list[Cell]
    text_formulas: set[Cell]
    """Those whose stored result is text, and so may be empty."""


def check_archive(archive: zipfile.ZipFile, packed: int, source: str) -> None:
    """Refuse a zip file of `packed` bytes that is no workbook, or that unpacks to too much."""
    names = _by_plain_name(archive)
    for name, kind in _OTHER_ZIPS.items():
        if name in names:
            raise InputError(f"{source} is {kind}")
    if "[content_types].xml" not in names:
        raise InputError(f"{source} is a zip archive. Extract the table from it first.")
    size = sum(member.file_size for member in archive.infolist())
    if size > limits.MAX_WORKBOOK or limits.expands_too_far(packed, size):
        raise InputError(
            f"{source} unpacks to {size // 10**6:,} MB, more than eivci reads from a workbook "
            "of its size. Save the sheet as CSV."
        )
    # calamine would read past a member's declared size. zipfile stops there, and finds it wrong.
    if member := archive.testzip():
        raise zipfile.BadZipFile(f"{member} fails its checksum")


def _by_plain_name(archive: zipfile.ZipFile) -> dict[str, str]:
    """Return the members by name. Case does not count, and some programs write backslashes."""
    return {_plain(name): name for name in archive.namelist()}


def _plain(name: str) -> str:
    return posixpath.normpath(unquote(name).replace("\\", "/")).lstrip("/").lower()


def sheet_members(archive: zipfile.ZipFile) -> tuple[dict[str, str], bool]:
    """Return each sheet's file by its title, and whether the formulas await calculation.

    calamine finds them too, by the same links of the Open Packaging Conventions, but does not tell.
    """
    stored = _by_plain_name(archive)

    def linked(part: str) -> Iterator[tuple[ElementTree.Element, str]]:
        folder, name = posixpath.split(part)
        if links := stored.get(_plain(f"{folder}/_rels/{name}.rels")):
            for link in ElementTree.fromstring(archive.read(links)):
                yield link, _plain(posixpath.join("/", folder, link.get("Target", "")))

    books = (part for link, part in linked("") if link.get("Type", "").endswith("/officeDocument"))
    part = next(books, "xl/workbook.xml")
    book = ElementTree.fromstring(archive.read(stored[part]))
    targets = {link.get("Id"): stored.get(target, target) for link, target in linked(part)}
    members = {
        sheet.attrib["name"]: targets.get(value, "")
        for sheet in book.iterfind("{*}sheets/{*}sheet")
        for key, value in sheet.items()
        if key.endswith("}id")
    }
    return members, any(
        c.get("fullCalcOnLoad") in ("1", "true") for c in book.iterfind("{*}calcPr")
    )


def scan_sheet(
    archive: zipfile.ZipFile,
    member: str,
    place: str,
    wanted: Container[Cell] = (),
    formatted: bool = False,
) -> SpecialCells:
    """Find a sheet's errors and formulas, and refuse a sheet that spans too many cells.

    The text of the `wanted` cells is kept too, and with `formatted` that of each with a format.
    """
    found = SpecialCells({}, [], set())
    row = column = height = width = 0
    kind, keep = "", False

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal row, column, height, width, kind, keep
        tag = tag.rpartition(":")[2]
        if keep:
            parser.CharacterDataHandler = keep_text if tag == "v" else None
        if tag == "c":
            column += 1
            if reference := attributes.get("r"):
                letters = reference.rstrip("0123456789")
                row, column = int(reference[len(letters) :]), _column_number(letters)
            kind = attributes.get("t", "")
            keep = kind == "e" or (row, column) in wanted or (formatted and "s" in attributes)
        elif tag in ("v", "is"):
            height, width = max(height, row), max(width, column)
        elif tag == "row":
            row, column = int(attributes.get("r", row + 1)), 0
        elif tag == "f" and column:
            found.formulas.append((row, column))
            if kind in ("str", "s", "inlineStr"):
                found.text_formulas.add((row, column))
        elif tag == "extLst":  # Validation rules have formulas too.
            column = 0

    def keep_text(text: str) -> None:
        found.stored[row, column] = found.stored.get((row, column), "") + text

    parser = expat.ParserCreate()
    parser.StartElementHandler = start
    with archive.open(member) as file:
        while chunk := file.read(1 << 16):
            parser.Parse(chunk)
            if height > _SHEET_ROWS or height * width > limits.MAX_SHEET_CELLS:
                raise InputError(
                    f"{place} spans more than {limits.MAX_SHEET_CELLS:,} cells or {_SHEET_ROWS:,} "
                    "rows, the most that eivci reads from a sheet. Delete stray cells far from "
                    "the table, or save it as CSV."
                )
    parser.Parse(b"", True)
    limits.check_memory(place, _BYTES_PER_CELL * height * width)
    return found


@cache
def _column_number(letters: str) -> int:
    return reduce(lambda number, letter: 26 * number + ord(letter) - 64, letters.upper(), 0)

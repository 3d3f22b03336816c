"""What calamine does not tell of a workbook: its size, its error cells and its formulas.

It would allocate a sheet's whole rectangle, and give an error or a formula without a result as
an empty cell. So each sheet's XML is looked through before it is read.
"""

import posixpath
import zipfile
from collections.abc import Container
from functools import cache, reduce
from typing import NamedTuple
from xml.etree import ElementTree
from xml.parsers import expat

from eivci.errors import InputError
from eivci.io import limits
from eivci.io.formats import SAVE_AGAIN

_SHEET_ROWS = 1_048_576
_BYTES_PER_CELL = 64
_OTHER_ZIPS = {
    "xl/workbook.bin": f"a binary Excel workbook (.xlsb). {SAVE_AGAIN}",
    "content.xml": f"an OpenDocument file. {SAVE_AGAIN}",
    "word/document.xml": f"a Word document. {SAVE_AGAIN}",
}


Cell = tuple[int, int]


class SpecialCells(NamedTuple):
    """Cells by their row and column, both from 1."""

    stored: dict[Cell, str]
    """The text of each error, and of each cell that was asked for."""
    formulas: list[Cell]
    text_formulas: set[Cell]
    """Those whose stored result is text, and so may be empty."""


def check_archive(archive: zipfile.ZipFile, packed: int, source: str) -> None:
    """Refuse a zip file of `packed` bytes that is no workbook, or that unpacks to too much."""
    names = set(archive.namelist())
    for name, kind in _OTHER_ZIPS.items():
        if name in names:
            raise InputError(f"{source} is {kind}")
    if "[Content_Types].xml" not in names:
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


def sheet_members(archive: zipfile.ZipFile) -> tuple[dict[str, str], bool]:
    """Return each sheet's file by its title, and whether the formulas await calculation."""
    book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): posixpath.join("/xl", link.get("Target", "")) for link in links}
    members = {
        sheet.attrib["name"]: posixpath.normpath(targets.get(value, ""))[1:]
        for sheet in book.iterfind("{*}sheets/{*}sheet")
        for key, value in sheet.items()
        if key.endswith("}id")
    }
    return members, any(
        c.get("fullCalcOnLoad") in ("1", "true") for c in book.iterfind("{*}calcPr")
    )


def scan_sheet(
    archive: zipfile.ZipFile, member: str, place: str, wanted: Container[Cell] = ()
) -> SpecialCells:
    """Find a sheet's errors and formulas, and refuse a sheet that spans too many cells."""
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
            keep = kind == "e" or (row, column) in wanted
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

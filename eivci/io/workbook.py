"""Excel workbooks."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from typing import IO, Any

from eivci.errors import InputError, nearest, some
from eivci.inputs import Format
from eivci.io import limits
from eivci.io.body import read_rows
from eivci.io.grid import Draft
from eivci.io.kinds import SAVE_AGAIN
from eivci.io.options import remedy
from eivci.io.records import Record
from eivci.io.rows import Row
from eivci.io.typed import join_values

_SHEET_ROWS = 1_048_576
_OTHER_ZIPS = {
    "xl/workbook.bin": f"a binary Excel workbook (.xlsb). {SAVE_AGAIN}",
    "content.xml": f"an OpenDocument file. {SAVE_AGAIN}",
    "word/document.xml": f"a Word document. {SAVE_AGAIN}",
}


def read_workbook(content: str | bytearray, source: str, fmt: Format) -> Draft:
    """Read one sheet from a path or a file's bytes."""
    try:
        with (
            open(content, "rb") if isinstance(content, str) else io.BytesIO(content) as file,
            warnings.catch_warnings(action="ignore"),  # openpyxl warns of styles that it drops.
        ):
            _check_archive(file, source)
            place, records, notes = _read_sheet(file, source, fmt)
    except (InputError, MemoryError, ImportError):
        raise
    except Exception as error:  # Damage surfaces in zipfile, zlib, the XML parser or openpyxl.
        raise InputError(
            f"{source} starts as an xlsx or zip file but is cut short or damaged ({error}). "
            "Copy or save it again."
        ) from error
    draft = read_rows(_padded(records, fmt.skip_rows or 0), place, fmt, None)
    draft.source = source
    draft.notes[:0] = notes
    return draft


def _check_archive(file: IO[bytes], source: str) -> None:
    with zipfile.ZipFile(file) as archive:
        members = archive.infolist()
    names = {member.filename for member in members}
    for name, kind in _OTHER_ZIPS.items():
        if name in names:
            raise InputError(f"{source} is {kind}")
    if "[Content_Types].xml" not in names:
        raise InputError(f"{source} is a zip archive. Extract the table from it first.")
    # zipfile reads no more of a member than its declared size.
    size = sum(member.file_size for member in members)
    if size > limits.MAX_WORKBOOK or limits.expands_too_far(file.seek(0, io.SEEK_END), size):
        raise InputError(
            f"{source} unpacks to {size // 10**6:,} MB, more than eivci reads from a workbook "
            "of its size. Save the sheet as CSV."
        )


def _open(file: IO[bytes], *, formulas: bool = False) -> Any:
    from openpyxl import load_workbook  # type: ignore[import-untyped,unused-ignore]

    return closing(load_workbook(file, read_only=True, data_only=not formulas, keep_links=False))


def _read_sheet(file: IO[bytes], source: str, fmt: Format) -> tuple[str, list[Record], list[str]]:
    """Return what messages call the sheet, its rows that hold anything, and notes."""
    with _open(file) as book:
        sheets = book.worksheets
        visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"]
        found = None
        for sheet in visible if fmt.sheet is None else [_chosen(sheets, fmt.sheet, source)]:
            place = source if len(sheets) == 1 else f"{source}, sheet {sheet.title!r}"
            records, has_gaps = _records(sheet, place)
            if has_gaps:
                _check_formulas(file, sheet.title, records, place)
            is_table = _is_table(records)
            if is_table or (records and not found):
                others = [other.title for other in visible if other is not sheet]
                fix = remedy(fmt, "give --sheet", "save the sheet as a file of its own")
                note = f"read sheet {sheet.title!r}; for {some(others)}, {fix}"
                found = place, records, [note] if others and fmt.sheet is None else []
            if is_table:
                break
    if not found:
        raise InputError(f"{source if fmt.sheet is None else place} is empty.")
    return found


def _is_table(records: list[Record]) -> bool:
    """Tell a sheet of data from a cover sheet, where few rows hold a number."""
    last = records[-20:]
    return bool(last) and 2 * sum(Row(record).has_numbers() for record in last) >= len(last)


def _chosen(sheets: list[Any], wanted: str, source: str) -> Any:
    titles = [sheet.title for sheet in sheets]
    folded = [title.strip().casefold() for title in titles]
    if wanted.strip().casefold() in folded:
        return sheets[folded.index(wanted.strip().casefold())]
    numbers = [str(at + 1) for at in range(len(sheets))]
    if wanted in numbers:
        return sheets[numbers.index(wanted)]
    raise InputError(
        f"{source} has no sheet {wanted!r}.{nearest(wanted, titles)} Give --sheet one of "
        f"{some(titles, 10)}, or its number from 1."
    )


def _rows(sheet: Any, place: str) -> Iterator[tuple[int, tuple[Any, ...]]]:
    # Writers declare wrong sizes, and openpyxl would cut or pad the sheet to match.
    sheet.reset_dimensions()
    cells = 0
    for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
        cells += len(row)
        if number > _SHEET_ROWS or cells > limits.MAX_SHEET_CELLS:
            raise _too_large(place)
        yield number, row


def _too_large(place: str) -> InputError:
    return InputError(
        f"{place} spans more than {limits.MAX_SHEET_CELLS:,} cells or {_SHEET_ROWS:,} rows, the "
        "most that eivci reads from a sheet. Delete stray cells far from the table, or save it "
        "as CSV."
    )


def _records(sheet: Any, place: str) -> tuple[list[Record], bool]:
    """Return the rows that hold anything, and whether any stored cell lacks a value."""
    records = []
    has_gaps = False
    width = 0
    for number, row in _rows(sheet, place):
        has_gaps = has_gaps or None in row
        if row and (text := join_values(row).rstrip()):
            records.append(Record(number, text, text.count("\n") + 1))
            width = max(width, records[-1].width)
            if number * width > limits.MAX_SHEET_CELLS:
                raise _too_large(place)
    return records, has_gaps


def _check_formulas(file: IO[bytes], title: str, records: list[Record], place: str) -> None:
    """Refuse a sheet whose formulas were never calculated: they would pass for gaps."""
    texts = {record.line: record.text for record in records}
    first = None
    with _open(file, formulas=True) as book:
        for number, row in _rows(book[title], place):
            cells = texts.get(number, "").split("\n")
            for at, value in enumerate(row):
                if isinstance(value, str) and value.startswith("="):
                    # One stored result shows a calculated sheet, whose formulas may give "".
                    if at < len(cells) and cells[at]:
                        return
                    first = first or f"row {number}, column {at + 1}"
    if first:
        raise InputError(
            f"{place}, {first}: the formula has no stored result. "
            "Open the workbook in a spreadsheet program and save it again."
        )


def _padded(records: list[Record], skip: int) -> Iterator[Record]:
    """Yield every row past the first `skip`, at one width, without the empty columns at left."""
    by_number = {record.line: record for record in records if record.line > skip}
    width = max((record.width for record in by_number.values()), default=0)
    texts = (record.text for record in by_number.values())
    margin = min((len(text) - len(text.lstrip("\n")) for text in texts), default=0)
    for number in range(min(by_number, default=1), max(by_number, default=0) + 1):
        _, text, used, _ = by_number.get(number) or Record(number, "", 1)
        yield Record(number, (text + "\n" * (width - used))[margin:], width - margin)

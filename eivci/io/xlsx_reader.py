"""Excel workbooks: choosing a sheet, and handing its rows to the text reader."""

import io
import zipfile
from collections.abc import Callable, Iterator
from datetime import timedelta
from functools import partial
from typing import IO, Any

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from eivci.errors import InputError, nearest, some
from eivci.io.draft import Draft
from eivci.io.input_bytes import Source
from eivci.io.read_options import ReadOptions
from eivci.io.text.number_parser import join_values
from eivci.io.text.records import Record, Row
from eivci.io.text_reader import read_rows
from eivci.io.xlsx_checks import SpecialCells, check_archive, scan_sheet, sheet_members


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
        rows = book.get_sheet_by_name(title).to_python(skip_empty_area=False)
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

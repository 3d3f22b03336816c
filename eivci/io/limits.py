"""The sizes past which a table is refused."""

from eivci.core.resources import require_memory
from eivci.errors import InputError

MAX_ROWS = 50_000_000
MAX_COLUMNS = 5_000_000
MAX_CELLS = 4_000_000_000
MAX_LINE = 200_000_000
"""Characters in one line of text."""
MAX_SPARE_ROWS = 2_000_000
"""Empty rows or comments: about twice what a spreadsheet can pad a table with."""
MAX_LISTED = 2_000_000
"""Lines in an @file."""
MAX_SHEET_CELLS = 50_000_000
MAX_WORKBOOK = 4_000_000_000
"""Bytes of XML in an xlsx file."""
MAX_EXPANSION = 200
"""How many times its own size a compressed file may grow, once past FREE_EXPANSION bytes."""
FREE_EXPANSION = 500_000_000


def check_shape(source: str, rows: int, columns: int, *, allocate: bool = True) -> None:
    """Refuse a table that is past the limits, or whose numbers would not fit in memory."""
    for count, limit, noun in (
        (rows, MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
        (rows * columns, MAX_CELLS, "cells"),
    ):
        if count > limit:
            raise InputError(
                f"{source} has more than {limit:,} {noun}, the most that eivci reads. "
                "Check that it is the right file, or save only the part that you need."
            )
    if allocate:
        check_memory(source, 8 * rows * columns)


def check_memory(source: str, size: int) -> None:
    """Refuse to go on reading unless `size` more bytes are free."""
    require_memory(
        size, f"Reading {source}", "Save only the columns that you need, or use more memory."
    )


def check_spare_rows(source: str, count: int) -> None:
    if count > MAX_SPARE_ROWS:
        raise InputError(
            f"{source} has more than {MAX_SPARE_ROWS:,} empty rows or comments, the most that "
            "eivci passes over. Check that it is the right file."
        )


def expands_too_far(packed: int, unpacked: int) -> bool:
    """Whether `packed` bytes have grown more than any table of measurements does."""
    return unpacked > max(FREE_EXPANSION, MAX_EXPANSION * packed)


def expansion_error(source: str, advice: str) -> InputError:
    """Return the refusal that goes with `expands_too_far`."""
    return InputError(
        f"{source} expands to over {FREE_EXPANSION // 10**6:,} MB and over {MAX_EXPANSION} times "
        f"its size, the limit for a compressed file. If it really is a table, {advice}."
    )

"""Text in CSV and TSV files: never a formula in a spreadsheet, and exactly recoverable."""

import re

# Where a semicolon separates lists, a spreadsheet also starts a cell after each one.
_CELL_START = r"(?:^|(?<=;))"
# Text that already has apostrophes before a sign gets one more, so that one can always be removed.
_FORMULA = r"(?='*(?:[\t\r\n]|[\s\"]*[-=+@＝＋－＠]))"
_PROTECT = re.compile(_CELL_START + _FORMULA)
_RESTORE = re.compile(_CELL_START + "'" + _FORMULA)
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n#]|^\s|\s$|^$')


def to_cell(text: str) -> str:
    """Put an apostrophe before what a spreadsheet would evaluate, and quote where needed."""
    text = _PROTECT.sub("'", text)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def from_cell(text: str) -> str:
    """Return the text that a cell, already unquoted, was made from."""
    return _RESTORE.sub("", text)

"""Telling a file's format from its first bytes."""

import re
from typing import Literal

from eivci.errors import InputError

SAVE_AGAIN = "Save the table as CSV, Parquet, Feather or xlsx."

_OTHER_KINDS = (
    (rb"\xd0\xcf\x11\xe0", "an old Excel (.xls) or password-protected workbook", SAVE_AGAIN),
    (
        rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01\x00",
        "a Stata data set",
        "In Stata, save it as CSV with `export delimited`.",
    ),
    (
        rb"RD[ABX][23]\n|[XB]\n\x00\x00\x00[\x02\x03]|A\n[23]\n\d{6}\n\d{6}\n",
        "an R data file",
        "In R, save the table with write.csv().",
    ),
    (rb"\$FL[23]", "an SPSS data set", "In SPSS, export it as CSV."),
    (
        rb"\x00{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}",
        "a SAS data set",
        "In SAS, save it as CSV with PROC EXPORT.",
    ),
    (rb"\x93NUMPY", "a NumPy array file", "Load it in Python, and pass the array to eivci."),
    (rb"\x80[\x02-\x05]", "a Python pickle", SAVE_AGAIN),
    (rb"\x89HDF|MATLAB \d", "an HDF5 or MATLAB file", SAVE_AGAIN),
    (rb"SQLite format 3", "an SQLite database", SAVE_AGAIN),
    (rb"%PDF-|\x89PNG|\xff\xd8\xff", "a PDF or a picture", SAVE_AGAIN),
    (rb"7z\xbc\xaf|Rar!\x1a|.{257}ustar[\x00 ]", "an archive", "Extract the table from it first."),
    (rb"(?i:(\xef\xbb\xbf)?\s*<(!doctype|html|\?xml|table))", "a web page or XML", SAVE_AGAIN),
    (rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*"|\s*\[\s*\[\s*[-\d"]', "JSON", SAVE_AGAIN),
    (
        rb"version https://git-lfs",
        "a Git LFS pointer, not the data",
        "Fetch the data with `git lfs pull`.",
    ),
)


def recognise(head: bytes, source: str) -> Literal["Parquet", "Feather", "xlsx", "text"]:
    """Name the reader for content that starts with `head`, or refuse a kind that has none."""
    if not head:
        raise InputError(f"{source} is empty.")
    # Text may start with these letters too, as a column for the gene PAR1 does.
    binary = re.search(rb"[\x00-\x08\x15]", head) is not None
    if head.startswith(b"PAR1") and binary:
        return "Parquet"
    if head.startswith((b"ARROW1", b"FEA1", b"\xff\xff\xff\xff")) and binary:
        return "Feather"
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return "xlsx"
    for pattern, kind, advice in _OTHER_KINDS:
        if re.match(pattern, head, re.DOTALL):
            raise InputError(f"{source} is {kind}, which eivci does not read. {advice}")
    return "text"

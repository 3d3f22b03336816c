"""The file formats that eivci reads, and how each is recognised."""

import re
from collections.abc import Collection
from typing import NamedTuple

from eivci.errors import InputError
from eivci.io.input_bytes import Source

SAVE_AGAIN = "Save the table as CSV, Parquet, Feather or xlsx."


class FileFormat(NamedTuple):
    """A format's reader, and the signs that a file must all show to be given to it."""

    name: str
    reader: str
    """As module:function, imported when first used. It makes a Draft of (Source, ReadOptions)."""
    start: bytes = b""
    """A regular expression for the first bytes, after any compression is undone."""
    suffixes: tuple[str, ...] = ("",)
    folder: bool = False
    options: tuple[str, ...] = ()
    """Which of `sep`, `encoding`, `skip_rows` and `sheet` the reader uses."""


# Text may start with a format's letters too, as a column for the gene PAR1 does.
_BINARY = rb"(?=.*[\x00-\x08\x15])"
_ARROW = _BINARY + rb"(ARROW1|FEA1|\xff{4})"
_TOP = rb"(\xef\xbb\xbf)?"
_ENCODING = ("encoding",)
_TEXT_OPTIONS = ("sep", "encoding", "skip_rows")
_PLINK = "eivci.io.genotypes.plink_reader:read_plink"
_PLINK_TEXT = "eivci.io.genotypes.plink_text_reader:"
_ID = rb"(?![-+]?\d*\.\d+([eE][-+]?\d+)?\s)[^\s,;#\"]+[ \t]+"
_VALUE = rb"([-+]?[\d.]+([eE][-+]?\d+)?|NA|nan)(?!\S)"
# Without a header or a telling suffix, only a FID that repeats a worded IID shows PLINK's layout.
_TWIN_IDS = rb"(?:(?P<id>(?=\S*[A-Za-z]\S*\d)%s)(?P=id)%s[^\n]*\n){3}" % (_ID, _VALUE)
_SAMPLE_SUFFIXES = (".pheno", ".phen", ".phe", ".cov", ".covar", ".qcovar", ".eigenvec")
_BARE_SAMPLES = FileFormat("PLINK", _PLINK_TEXT + "read_bare_samples", options=_TEXT_OPTIONS)
FORMATS = [
    FileFormat("Parquet", "eivci.io.parquet_folder:read_parquet_folder", folder=True),
    FileFormat("Parquet", "eivci.io.arrow_reader:read_parquet", _BINARY + b"PAR1"),
    FileFormat("Feather", "eivci.io.arrow_reader:read_feather", _ARROW),
    FileFormat(
        "xlsx",
        "eivci.io.xlsx_reader:read_xlsx",
        rb"PK(\x03\x04|\x05\x06)",
        options=("skip_rows", "sheet"),
    ),
    FileFormat(
        "GCT",
        "eivci.io.expression_reader:read_gct",
        _TOP + rb"#1\.[23][ \t]*[\r\n]+\d+[ \t]+\d+[ \t\d]*([\r\n]+[^\r\n,;]*(\t|\Z)|\Z)",
        options=_ENCODING,
    ),
    FileFormat(
        "GEO series matrix",
        "eivci.io.expression_reader:read_geo",
        _TOP + b"!Series_",
        options=_ENCODING,
    ),
    FileFormat(
        "featureCounts",
        "eivci.io.expression_reader:read_feature_counts",
        _TOP + rb"(# Program:featureCounts|Geneid\tChr\tStart)",
        options=_ENCODING,
    ),
    FileFormat(
        "VCF",
        "eivci.io.genotypes.vcf_reader:read_vcf",
        _TOP + rb"(##fileformat=VCF|(##[^\n]*\n)*#CHROM\tPOS\tID\tREF\tALT\tQUAL\t[^\n]*\tFORMAT)",
        options=_ENCODING,
    ),
    FileFormat("BCF", "eivci.io.genotypes.vcf_reader:read_bcf", rb"BCF[\x02\x04]"),
    *(
        FileFormat(name, f"eivci.io.packages.readstat_reader:{reader}", start, options=_ENCODING)
        for name, reader, start in [
            ("Stata", "read_dta", rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01[\x00\x01]"),
            ("SPSS", "read_sav", rb"\$FL[23]@"),
            ("SAS", "read_sas7bdat", rb"\x00{12}\xc2\xea\x81\x60"),
            ("SAS", "read_xport", rb"HEADER RECORD\*{7}LIB"),
        ]
    ),
    FileFormat(
        "SPSS",
        "eivci.io.packages.readstat_reader:read_por",
        rb".{456,480}SPSSPORT|.{40}ASCII SPSS PORT FILE",
    ),
    FileFormat(
        "R",
        "eivci.io.packages.r_reader:read_r",
        rb"RD[ABX][23]\r?\n|X\n\x00{3}[\x02\x03]|B\n[\x02\x03]\x00{3}"
        rb"|A\r?\n[23]\r?\n(\d{6}\r?\n){2}",
        options=("encoding", "sheet"),
    ),
    FileFormat("NumPy", "eivci.io.npy_reader:read_npy", rb"\x93NUMPY"),
    FileFormat("PLINK", _PLINK, rb"\x6c\x1b", options=_ENCODING),
    FileFormat("PLINK", _PLINK, _BINARY, (".bed", ".pgen"), options=_ENCODING),
    FileFormat(
        "PLINK",
        _PLINK_TEXT + "read_traw",
        _TOP + rb"CHR\s+SNP\s+\(C\)M\s+POS\s+COUNTED\s+ALT\s",
        options=("sep", "encoding"),
    ),
    FileFormat(
        "PLINK",
        _PLINK_TEXT + "read_samples",
        _TOP + rb'(##[^\n]*\n|\r?\n)* *"?((#?FID"?[ \t,;]+"?|#)IID"?[ \t,;]|IID"?[ \t])',
        options=_TEXT_OPTIONS,
    ),
    *(
        _BARE_SAMPLES._replace(start=start, suffixes=suffixes)
        for start, suffixes in [
            (_TOP + b" *" + _ID + _ID + _VALUE, _SAMPLE_SUFFIXES),
            (_TOP + b" *" + _ID * 4 + _VALUE, (".fam",)),
            (_TOP + _TWIN_IDS, ("",)),
        ]
    ),
]
"""The first that matches is used. A file that matches none is refused below, or else is text."""
_TEXT = FileFormat("text", "eivci.io.text_reader:read_text", options=_TEXT_OPTIONS)

_REFUSED = (
    (_BINARY + b"PARE", "an encrypted Parquet file", "Save it without encryption."),
    (rb"\xd0\xcf\x11\xe0", "an old Excel (.xls) or password-protected workbook", SAVE_AGAIN),
    (
        rb"\x00{12}\xc2\xea\x81\x63",
        "a SAS catalog of formats",
        "Name the .sas7bdat file, and leave this one beside it.",
    ),
    (
        rb"\*\*COMPRESSED\*\* ",
        "a SAS file from PROC CPORT",
        "In SAS, restore it with PROC CIMPORT, and name the .sas7bdat file.",
    ),
    (
        _BINARY + rb".{16}bgen",
        "a BGEN file",
        "Convert it with plink2 --bgen FILE ref-first --make-pgen (or ref-last, if it is so).",
    ),
    (rb".{8}ENCRYPTEDSAV", "an encrypted SPSS data set", "Save it without a password."),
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


def recognise(source: Source, people: Collection[str] = ()) -> FileFormat:
    """Return the format of a file or folder, or refuse one that has no reader.

    `people` are the ids in the genotypes that the file goes with, if any.
    """
    for known in FORMATS:
        named = source.name.lower().endswith(known.suffixes) and known.folder == source.is_folder
        if named and re.match(known.start, source.head, re.DOTALL):
            return known
    if source.is_folder:
        raise InputError(f"{source.name} is a folder. Name one file that holds the table.")
    if not source.head:
        raise InputError(f"{source.name} is empty.")
    for pattern, kind, advice in _REFUSED:
        if re.match(pattern, source.head, re.DOTALL):
            raise InputError(f"{source.name} is {kind}, which eivci does not read. {advice}")
    return _BARE_SAMPLES if _lists(people, source.head) else _TEXT


def _lists(people: Collection[str], head: bytes) -> bool:
    """Whether the lines start with FID and IID, some of these people's, and there is no header."""
    lines = head.decode(errors="replace").removeprefix("\ufeff").splitlines()
    rows = [row for row in map(str.split, lines[:-1] or lines) if row]
    if not rows or min(map(len, rows)) < 3 or len({(*row[:2],) for row in rows}) < len(rows):
        return False
    known = [
        # A number under IID may be a measurement, unless the FID fits too.
        f"{family}_{own}" in people
        or (own in people and (family in (own, "0") or not own.isdigit()))
        for family, own, *_ in rows
    ]
    return any(known) and (known[0] or bool(re.fullmatch(_VALUE, rows[0][2].encode())))

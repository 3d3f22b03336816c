"""Stata, SPSS and SAS data sets, through ReadStat. They are stored by row, and so read whole."""

import mmap
import os
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from eivci.errors import InputError
from eivci.io import limits
from eivci.io.input_bytes import Source
from eivci.io.isolation import LibraryError, isolated
from eivci.io.libraries import damaged, require
from eivci.io.packages.variables import Clock, Variable, draft_of
from eivci.io.read_options import ReadOptions
from eivci.io.table import Draft

_CELL_BYTES = 40
_BYTES_AT_ONCE = 300_000_000
_MOST_PASSES = 8
_UNCOUNTED_BYTES = 800_000
"""What the library sets aside for each column of a file that does not count its rows."""
_MOST_CELLS_A_BYTE = 1100
"""Deflate's limit. The other kinds of compression stay far below it."""
_XPORT_ZERO = 16.0**-65
"""What some converters make of a zero in a transport file."""
_XPORT_CARD = 80
_XPORT_HEADER = b"HEADER RECORD*******"


class _Package(NamedTuple):
    kind: str
    function: str
    clocks: dict[str, Clock]
    """By a regular expression for the display formats of dates. Durations stay numbers."""


_STATA = {
    r"%-?(td|d)": Clock("1960-01-01", "D"),
    r"%-?t[cC]": Clock("1960-01-01", "ms"),
    r"%-?tw": Clock("1960-01-01", "D", 52 / 365.2425),
    r"%-?tm": Clock("1960-01", "M"),
    r"%-?tq": Clock("1960-01", "M", 1 / 3),
    r"%-?th": Clock("1960-01", "M", 1 / 6),
}
_SPSS = {r"([AEJS]?DATE|DATETIME|YMDHMS|QYR|MOYR|WKYR)[\d.]*$": Clock("1582-10-14", "s")}
_SAS = {
    r"(DATETIME|DATEAMPM|DTDATE|MDYAMPM|NLDATM|([BE]|IS)8601D[NTXZ])[\d.]*$": Clock("1960", "s"),
    r"(DATE|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQ)[BCDNPS]?|MONYY|YYMON|YEAR|JULIAN|NLDATE"
    r"|WEEKDAT[EX]|WORDDAT[EX]|([BE]|IS)8601DA)[\d.]*$": Clock("1960", "D"),
}


def read_dta(source: Source, fmt: ReadOptions) -> Draft:
    return _read(source, fmt, _Package("a Stata data set", "read_dta", _STATA))


def read_sav(source: Source, fmt: ReadOptions) -> Draft:
    return _read(source, fmt, _Package("an SPSS data set", "read_sav", _SPSS))


def read_por(source: Source, fmt: ReadOptions) -> Draft:
    return _read(source, fmt, _Package("an SPSS portable file", "read_por", _SPSS))


def read_xport(source: Source, fmt: ReadOptions) -> Draft:
    return _read(source, fmt, _Package("a SAS transport file", "read_xport", _SAS))


def read_sas7bdat(source: Source, fmt: ReadOptions) -> Draft:
    return _read(source, fmt, _Package("a SAS data set", "read_sas7bdat", _SAS))


def _read(source: Source, fmt: ReadOptions, package: _Package) -> Draft:
    library = require("pyreadstat", "pyreadstat", source.name)
    notes: list[str] = []
    formats = _catalog(source, library, notes) if package.clocks is _SAS else {}
    encoding = None if package.function == "read_por" else fmt.encoding
    with source.on_disk() as path:
        size = os.path.getsize(path)
        arguments = source.name, path, package, encoding, formats
        try:
            variables = list(isolated(library, size, _read_variables, *arguments))
        except LibraryError as error:
            if re.search("encoding|codec|character set", str(error)):
                raise InputError(
                    f"{source.name} holds text that is not in the encoding that it declares. "
                    "Name the right one with `encoding`, such as latin1, cp1251 or utf-8."
                ) from error
            raise damaged(source.name, package.kind, error) from error
    rows = len(variables[0].values) if variables else 0
    draft = draft_of(source.name, variables, rows, fmt)
    draft.notes += notes
    return draft


def _catalog(source: Source, library: str, notes: list[str]) -> dict[str, dict[Any, str]]:
    """Return SAS's value labels by format, from a catalog beside the data if there is one."""
    if source.path is None:
        return {}
    stems = os.path.splitext(source.path)[0], os.path.join(os.path.dirname(source.path), "formats")
    for path in filter(os.path.isfile, (f"{stem}.sas7bcat" for stem in stems)):
        try:
            (formats,) = isolated(library, os.path.getsize(path), _formats, os.path.abspath(path))
        except LibraryError:
            notes.append(f"has no value labels, since {path} cannot be read")
            return {}
        source.include(path)
        notes.append(f"took value labels from {path}")
        return formats
    return {}


def _formats(pyreadstat: Any, path: str) -> Iterator[dict[str, dict[Any, str]]]:
    formats = pyreadstat.read_sas7bcat(path, output_format="dict")[1].value_labels
    yield {name.rstrip("."): labels for name, labels in formats.items()}


def _read_variables(
    pyreadstat: Any,
    name: str,
    path: str,
    package: _Package,
    encoding: str | None,
    formats: dict[str, dict[Any, str]],
) -> Iterator[Variable]:
    """Run in the worker. Each value is first a Python object, so a large file takes some passes."""
    options: dict[str, Any] = {"output_format": "dict", "disable_datetime_conversion": True}
    if encoding is not None:
        options["encoding"] = encoding
    if package.function == "read_sav":
        options["user_missing"] = True
    read, size = getattr(pyreadstat, package.function), os.path.getsize(path)
    about = read(path, metadataonly=True, **options)[1]
    names, rows = about.column_names, about.number_rows
    if package.function == "read_xport":
        rows = _xport_rows(name, path, sum(about.variable_storage_width.values()))
    if (rows or 0) * len(names) > _MOST_CELLS_A_BYTE * size:
        raise ValueError(f"it claims to hold {rows:,} rows in {size:,} bytes")
    limits.check_shape(name, rows or 0, len(names))
    column_bytes = max(_CELL_BYTES * (rows or 0), 1 if about.number_rows else _UNCOUNTED_BYTES)
    allowed = max(_BYTES_AT_ONCE, _CELL_BYTES * (rows or 0) * len(names) // _MOST_PASSES)
    step = max(1, allowed // column_bytes)
    for start in range(0, len(names), step):
        chosen = names[start : start + step] if step < len(names) else None
        columns, about = read(path, usecols=chosen, **options)
        for column in chosen or names:
            yield _variable(column, columns.pop(column), about, package, formats)


def _variable(
    name: str, cells: list[Any], about: Any, package: _Package, formats: dict[str, dict[Any, str]]
) -> Variable:
    ranges = [(one["lo"], one["hi"]) for one in about.missing_ranges.get(name, ())]
    if about.readstat_variable_types[name] == "string":
        codes = {low for low, _ in ranges}
        words = [None if cell in codes or not cell else cell for cell in cells]
        return Variable(name, words, declared_missing=sum(cell in codes for cell in cells))
    values = np.array(cells, np.float64)
    values[values == _XPORT_ZERO] = 0
    declared = np.zeros(len(values), bool)
    for low, high in ranges:
        declared |= ~((values < low) | (values > high) | np.isnan(values))
    values[declared] = np.nan
    shown = about.original_variable_types.get(name) or ""
    labels = about.variable_value_labels.get(name) or formats.get(shown.rstrip("0123456789."), {})
    clock = next((one for form, one in package.clocks.items() if re.match(form, shown)), None)
    is_ordered = about.variable_measure.get(name) == "ordinal"
    return Variable(name, values, labels, clock, is_ordered, int(declared.sum()))


def _xport_rows(name: str, path: str, width: int) -> int:
    """Count the rows of a transport file, where a cut or a second data set would go unnoticed."""
    with open(path, "rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        start = content.find(_XPORT_HEADER + b"OBS") + _XPORT_CARD
        if content.find(_XPORT_HEADER + b"MEMB", start) >= 0:
            raise InputError(f"{name} holds several data sets. In SAS, save the one that you need.")
        rows, spare = divmod(len(content) - start, max(width, 1))
        if len(content) % _XPORT_CARD or content[len(content) - spare :].strip(b" \0"):
            raise ValueError("it ends inside a row")
    return rows

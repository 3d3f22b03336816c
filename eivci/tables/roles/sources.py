"""Opening what the options name, and keeping account of the files read and the things to say."""

import codecs
import hashlib
import os
from dataclasses import replace
from typing import Any

from eivci.errors import InputError
from eivci.inputs import Format, Inputs
from eivci.tables.reading import as_table
from eivci.tables.roles.spec import listed_files
from eivci.tables.table import Table

LARGEST_LIST = 64 * 2**20
"""The most bytes that an @file may hold."""

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def is_path(value: Any) -> bool:
    return isinstance(value, str | os.PathLike)


def keyword(option: str) -> str:
    """Return "error_sd" for "--error-sd"."""
    return option.lstrip("-").replace("-", "_")


def input_paths(inputs: Inputs) -> list[str]:
    """Return every existing file that the options name, without reading any."""
    values = [inputs.data, inputs.y, inputs.gamma, inputs.error_sd, inputs.reliability, inputs.mask]
    for value in (inputs.cell_sd, inputs.replicates):
        values += value if isinstance(value, list | tuple) else [value]
    for spec in (inputs.S, inputs.columns, inputs.drop, inputs.keep, inputs.categorical):
        values += listed_files(spec)
    paths = dict.fromkeys(os.fspath(value) for value in values if is_path(value))
    return [path for path in paths if path != "-" and os.path.isfile(path)]


class Sources:
    """Reads each table with the format options that apply to it. Holds on to no table."""

    def __init__(self, fmt: Format) -> None:
        self.format = fmt
        self.files: list[dict[str, str]] = []
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self._any_file = Format(encoding=fmt.encoding, decimal=fmt.decimal, na=fmt.na)
        self._lists: dict[str, tuple[list[str], str]] = {}

    def data(self, value: Any) -> Table:
        return self._accept("data", value, as_table(value, "the data", self.format))

    def table(self, option: str, value: Any) -> Table:
        """Read a table whose shape has nothing to do with the data's."""
        return self._accept(option, value, self._read(option, value, self._any_file))

    def like_data(self, option: str, value: Any, data: Table, name: str | None = None) -> Table:
        """Read a table laid out as the data are, or by detection where that does not fit."""
        detected = replace(self._any_file, transpose=self.format.transpose)
        if not is_path(value):
            return self._accept(option, value, as_table(value, name or keyword(option), detected))
        same = replace(self.format, sheet=None)
        attempts = list(dict.fromkeys([self.format, same, detected]))
        if not os.path.isfile(value):
            attempts = [same]  # A pipe can be read only once.
        misfits: list[Table] = []
        failures: list[InputError] = []
        for fmt in attempts:
            try:
                table = self._read(option, value, fmt)
            except InputError as failure:
                failures.append(failure)
                continue
            if table.n_rows == data.n_rows and len(table.names) > 1:
                return self._accept(option, value, table)
            misfits.append(table)
        if not misfits:
            raise failures[-1]
        best = max(misfits, key=lambda table: (len(table.names), table.has_header))
        return self._accept(option, value, best)

    def lines(self, option: str, path: str) -> list[str]:
        """Read the lines of an @file, once however many options name it."""
        if path not in self._lists:
            raw = self._bytes(option, path)
            text = self._decode(raw, f"{option}: {path}").replace("\r\n", "\n").replace("\r", "\n")
            self._lists[path] = text.split("\n"), hashlib.sha256(raw).hexdigest()
        lines, checksum = self._lists[path]
        self._record(option, path, checksum)
        return lines

    def _read(self, option: str, value: Any, fmt: Format) -> Table:
        if isinstance(value, str) and value == "-":
            self._claim_standard_input(option)
        elif is_path(value) and not os.path.exists(value):
            raise InputError(f"{option}: there is no file {os.fspath(value)!r}.")
        return as_table(value, keyword(option), fmt)

    def _claim_standard_input(self, option: str) -> None:
        if any(file["path"] == "-" for file in self.files):
            raise InputError(f"{option}: standard input can be read only once. Give a file.")

    def _accept(self, option: str, value: Any, table: Table) -> Table:
        if is_path(value) and table.checksum is not None:
            self._record(option, os.fspath(value), table.checksum)
        self.notes += table.notes
        return table

    def _record(self, option: str, path: str, checksum: str) -> None:
        entry = {"role": keyword(option), "path": path, "sha256": checksum}
        if entry not in self.files:
            self.files.append(entry)

    @staticmethod
    def _bytes(option: str, path: str) -> bytes:
        try:
            with open(path, "rb") as file:
                raw = file.read(LARGEST_LIST + 1)
        except (OSError, ValueError) as failure:
            cause = getattr(failure, "strerror", None) or failure
            raise InputError(f"{option}: cannot read the list {path!r}: {cause}.") from None
        if len(raw) > LARGEST_LIST:
            raise InputError(
                f"{option}: {path} is over {LARGEST_LIST // 2**20} MB, too large for a list of "
                "columns. Give a file with one name on each line."
            )
        return raw

    def _decode(self, raw: bytes, where: str) -> str:
        marked = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
        # A wrong guess cannot mislead here: the names that it garbles match no column.
        for encoding in [marked] if marked else [self.format.encoding, "utf-8", "cp1252"]:
            try:
                if encoding and "\0" not in (text := raw.decode(encoding)):
                    return text
            except (UnicodeError, LookupError):
                continue
        raise InputError(
            f"{where} is not plain text in a known encoding. Save it as UTF-8 with one name on "
            "each line, or give --encoding."
        )

"""A run record on disk, and the files that belong to it."""

import glob
import hashlib
import json
import os
import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from eivci.core.arrays import Columns
from eivci.core.atomic import stem_of
from eivci.core.origin import Origin, origin_of
from eivci.core.outcome import SEVERAL_RESPONSES_FORMAT
from eivci.errors import InputError
from eivci.store.schema import COLUMNS, RECORD_SUFFIX, SIDES, fingerprint, side_path
from eivci.store.table_reader import read_bytes


@dataclass(frozen=True, eq=False)
class StoredRecord:
    """The content of a file such as r.run.json. Those of release 0.1.0 have no entry `files`."""

    path: Path
    run: dict[str, Any]
    """What a `Result` holds as its record."""
    table_checksum: str | None
    folder: str
    """The run's working directory."""
    origin: Origin
    checksums: dict[str, str]
    """The SHA-256 of the "table" and of each side table, as they were written."""
    column_types: dict[str, dict[str, str]]
    side_digests: dict[str, str]
    """Of each side table's numbers. Records of release 0.2.0 and earlier have none."""

    @property
    def stem(self) -> str:
        """The start of the names of all its files."""
        return self.path.name.removesuffix(RECORD_SUFFIX)

    def describes(self, columns: Columns) -> bool:
        """Whether these are the numbers that the run gave."""
        command = self.run["command"]
        whole = columns.keys() >= set(COLUMNS[command])
        return whole and fingerprint(columns, command) == self.table_checksum

    def types(self, table: str) -> dict[str, str]:
        """Return the stated types of the columns of the "table", or of a side table."""
        return self.column_types.get(table, {})

    def sides(self) -> dict[str, Path]:
        """Return the side tables that the run wrote, whether or not they are still there."""
        names = [name for name in self.checksums if name != "table" and name.isidentifier()]
        if not self.checksums and (self.run["command"] != "fit" or "sets" in self.run):
            names = list(SIDES.get(self.run["command"], ())[:1])
        return {name: side_path(self.path.with_name(f"{self.stem}.csv"), name) for name in names}


def read_record(path: Path) -> StoredRecord | None:
    """Return a run record, or None if there is no such file. InputError if it cannot be used."""
    if not os.path.isfile(path):
        return None
    content = read_bytes(path)
    try:
        run = json.loads(content)
        if run["format_version"] <= SEVERAL_RESPONSES_FORMAT:
            return _stored(path, run)
    except (AttributeError, KeyError, RecursionError, TypeError, ValueError):
        raise InputError(
            f"{path} is not a run record of eivci, or is damaged. "
            "Move it away to open the result without it."
        ) from None
    raise InputError(
        f"{path} says that the result has format version {run['format_version']}, and "
        f"this eivci reads up to version {SEVERAL_RESPONSES_FORMAT}. Upgrade eivci to open it."
    )


def _stored(path: Path, run: dict[str, Any]) -> StoredRecord:
    if run["command"] not in COLUMNS:
        raise ValueError("no such command")
    files, table_checksum = run.pop("files", {}), run.pop("table_checksum", None)
    folder = os.path.realpath(path.parent / files.get("folder", ""))
    origin = Origin.from_json(files["origin"], path.parent) if files else origin_of(run, folder)
    types = {table: dict(stated) for table, stated in files.get("types", {}).items()}
    checksums = dict(files.get("sha256", {}))
    return StoredRecord(
        path, run, table_checksum, folder, origin, checksums, types, dict(files.get("numbers", {}))
    )


def moved_record_of(table: Path, columns: Columns) -> StoredRecord | None:
    """Find the record of r.csv as r.1.run.json or the like, where r.parquet's has pushed it."""
    pattern = re.compile(re.escape(stem_of(table)) + r"\.([0-9]+)" + re.escape(RECORD_SUFFIX))
    files = table.parent.glob(f"{glob.escape(stem_of(table))}.*{RECORD_SUFFIX}")
    numbered = {int(found[1]): file for file in files if (found := pattern.fullmatch(file.name))}
    for number in sorted(numbered, reverse=True):
        with suppress(InputError):
            if (record := read_record(numbered[number])) and record.describes(columns):
                return record
    return None


def checksum(path: Path) -> str | None:
    """Return the SHA-256 of a file, or None if it cannot be read."""
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None

"""The result of another kind that a new one is about to replace."""

from dataclasses import dataclass
from pathlib import Path

from eivci.atomic import is_stream
from eivci.errors import InputError
from eivci.results import Result
from eivci.store.layout import COLUMNS, fingerprint, record_path, side_of, side_path
from eivci.store.parsing import parse_table
from eivci.store.reopening import read_record


@dataclass(frozen=True)
class Replaced:
    command: str
    side: Path | None
    """Its side table, which would otherwise be left beside a result that has none such."""


def replaced_by(result: Result, path: Path) -> Replaced | None:
    """Return what `path` holds, if its run record shows it to be a result of another kind."""
    if is_stream(path):
        return None
    try:
        record = read_record(record_path(path)) or {}
        earlier = record.get("command")
        if not isinstance(earlier, str) or earlier not in COLUMNS:
            return None
        name = side_of(record, earlier)
        if earlier == result.command and name in (None, *result.sides):
            return None
        # The record may be that of r.parquet, which r.csv leaves in place.
        if record["table_checksum"] != fingerprint(parse_table(path), earlier):
            return None
    except (InputError, KeyError):
        return None
    side = side_path(path, name) if name else None
    return Replaced(earlier, side if side and side.is_file() else None)

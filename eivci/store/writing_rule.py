"""The one rule for writing: which files a new result replaces, and which it moves aside.

A result that the user named is replaced with its companions. Under a name that eivci chose, only
the same command's earlier output for the same input is, and only if nobody has edited it. Anything
else goes from r.csv, r.run.json and r.sets.csv to r.1.csv and so on, and still opens whole.

Tables that have no run record are listed in a small file in their folder, by which the same rule
is applied to them.
"""

import json
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from eivci.core.arrays import Columns
from eivci.core.atomic import atomic_write, free_stem, moved_aside, stem_of, taking_turns, with_stem
from eivci.core.markers import MARKER_TYPES
from eivci.core.origin import Origin
from eivci.core.wording import spelled_out
from eivci.errors import InputError
from eivci.store.destination import file_type
from eivci.store.records import StoredRecord, checksum, moved_record_of, read_record
from eivci.store.schema import ENDINGS, SIDE_COLUMNS, column_type, record_path, side_path
from eivci.store.table_reader import parse_table
from eivci.store.table_writer import write_as

_NOT_OURS = "what may not be an earlier output of this command"


@dataclass
class Room:
    """What must happen to the files that are there, for a new result to be written."""

    moves: dict[Path, Path] = field(default_factory=dict)
    kept: str = _NOT_OURS
    """What the moves keep, for a note."""
    outdated: list[Path] = field(default_factory=list)
    """Files of the replaced run that the new one does not write, to be deleted afterwards."""


@dataclass
class _Table:
    """A file that may hold a result. It is parsed only if its checksum leaves a doubt."""

    path: Path

    @cached_property
    def columns(self) -> Columns:
        try:
            return parse_table(self.path) if self.path.is_file() else {}
        except InputError:
            return {}

    @cached_property
    def sha256(self) -> str | None:
        return checksum(self.path) if self.path.is_file() else None

    def is_of(self, record: StoredRecord) -> bool:
        unchanged = self.sha256 is not None and self.sha256 == record.checksums.get("table")
        return unchanged or record.describes(self.columns)

    def is_side(self, side: str) -> bool:
        return self.columns.keys() >= set(SIDE_COLUMNS.get(side, ()))

    def is_edited(self, record: StoredRecord, role: str) -> bool:
        if not self.path.is_file():
            return False
        if record.checksums:
            return self.sha256 != record.checksums.get(role)
        sound = self.is_of(record) if role == "table" else self.is_side(role)
        # A record without checksums is older than the markers' columns, so the user added those.
        added = [name for name in self.columns if name in MARKER_TYPES or not column_type(name)]
        return bool(added) or not sound


def make_room(
    path: Path, named: bool, origin: Origin, columns: Columns, sides: dict[str, str]
) -> Room:
    """Plan the way for a table `columns` at `path`, with side tables that have these checksums."""
    table, room, stem = _Table(path), Room(), stem_of(path)
    beside = [record_path(path), *(side_path(path, side) for side in sides)]
    in_the_way = [*([] if named else [path]), *beside]
    settled: list[Path] = []
    record = _readable(record_path(path))
    own = record if record and table.is_of(record) else _pushed_aside(table)

    for earlier in dict.fromkeys(found for found in (record, own) if found):
        files = [earlier.path, *earlier.sides().values()]
        others = [_Table(path.with_name(stem + end)) for end in ENDINGS if stem + end != path.name]
        sharing = [other.path for other in others if other.is_of(earlier)]
        # A table that matches no record is taken for this one's, edited, unless that is elsewhere.
        with_table = not named and (earlier is own or not (own or sharing))
        # The user has asked that this table be replaced, and its companions mean nothing alone.
        goes = named and earlier is own and not sharing
        objection = None if goes else _of_another(earlier, origin)
        objection = objection or _edited(earlier, table if with_table else None)
        if sharing and not objection and not _is_repeated(earlier, columns, sides):
            objection = f"what belongs to {sharing[0]}, which still opens whole"
        if objection is None:
            settled += [*files, *([path] if with_table else [])]
            room.outdated += [file for file in files if file not in beside]
            continue
        room.kept = objection
        if earlier is record:
            in_the_way += files
        elif with_table:
            room.moves[path] = with_stem(path, earlier.stem)

    for side in SIDE_COLUMNS:
        # A side table that no run claims would seem to belong to the new result.
        if (stray := side_path(path, side)) not in settled and _Table(stray).is_side(side):
            in_the_way.append(stray)
    leaving = [file for file in in_the_way if file not in settled and file not in room.moves]
    for file in [file for file in leaving if file != path and file.suffix == ".csv"]:
        # A result of its own may have been given the name of a side table.
        if other := _readable(record_path(file)):
            leaving += [other.path, *other.sides().values()]
    if leaving := [file for file in leaving if file.is_file()]:
        free = free_stem(path)
        room.moves |= {file: with_stem(file, free, stem) for file in leaving}
    return room


def _of_another(earlier: StoredRecord, origin: Origin) -> str | None:
    """Say whose an earlier run's files are, unless they are this command's on this input."""
    if earlier.origin.command != origin.command:
        return f"the output of eivci {earlier.origin.command}"
    return None if origin.matches(earlier.origin) else "the output for another input"


def _edited(earlier: StoredRecord, table: _Table | None) -> str | None:
    """Say which of an earlier run's files has been edited, if any has."""
    files = {side: _Table(file) for side, file in earlier.sides().items()}
    for role, file in (({"table": table} if table else {}) | files).items():
        if file.is_edited(earlier, role):
            return f"any changes made to {file.path}"
    return None


def _is_repeated(earlier: StoredRecord, columns: Columns, sides: dict[str, str]) -> bool:
    """Whether the new record and side tables will serve the earlier table just as well."""
    before = {side: checksum(file) for side, file in earlier.sides().items()}
    return earlier.describes(columns) and before == sides


def _pushed_aside(table: _Table) -> StoredRecord | None:
    """Return the table's record if it was moved aside alone, and not with a table of its own."""
    record = moved_record_of(table.path, table.columns) if table.columns else None
    if record and any(table.path.with_name(record.stem + end).exists() for end in ENDINGS):
        return None
    return record


def _readable(path: Path) -> StoredRecord | None:
    try:
        return read_record(path)
    except InputError:
        return None


def write_in_folder(tables: Mapping[Path, Columns], register: Path, origin: Origin) -> list[str]:
    """Write tables in the folder of `register`, all or none, and return notes on what was moved."""
    folder = register.parent
    with taking_turns(folder):
        entries = _entries(register)
        foreign = [
            path for path in tables if path.is_file() and not _is_ours(path, entries, origin)
        ]
        moves = {path: path.with_stem(free_stem(path)) for path in foreign}
        with moved_aside(moves), ExitStack() as stack:
            listing = stack.enter_context(atomic_write(register))
            for path, columns in tables.items():
                file = stack.enter_context(atomic_write(path))
                write_as(file_type(path), columns, file)
                file.flush()
                digest = checksum(Path(file.name)) if Path(file.name).is_file() else None
                entries[path.name] = {"sha256": digest, "origin": origin.as_json(folder)}
            listing.write(json.dumps(entries, indent=2).encode() + b"\n")
            listing.flush()
    if not moves:
        return []
    old, new = (spelled_out([str(path) for path in end], "and") for end in (moves, moves.values()))
    return [f"Moved {old} aside, to {new}, to keep what may not be this command's earlier output."]


def _entries(register: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(register.read_bytes()))
    except (OSError, RecursionError, TypeError, ValueError):
        return {}


def _is_ours(path: Path, entries: Mapping[str, Any], origin: Origin) -> bool:
    try:
        entry = entries[path.name]
        earlier = Origin.from_json(entry["origin"], path.parent)
        return origin.matches(earlier) and checksum(path) == (entry["sha256"] or "")
    except (KeyError, TypeError, ValueError):
        return False

"""The rule for writing, for tables that have no run record, such as a simulated data set.

A small file in their folder lists what was written. A table is replaced only if that list shows
it to be the same command's unedited output for the same input. Any other is moved aside.
"""

import json
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from eivci.arrays import Columns
from eivci.atomic import atomic_write, free_stem, moved_aside, taking_turns
from eivci.store.destination import file_type
from eivci.store.origin import Origin
from eivci.store.records import checksum
from eivci.store.table_writer import write_as
from eivci.wording import listed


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
    old, new = (listed([str(path) for path in end], "and") for end in (moves, moves.values()))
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

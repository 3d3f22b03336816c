"""Which files in a Parquet folder make up its table.

A job that is run again leaves older parts behind, and a copy can lose one. So wherever the writer
kept a list of its parts, that list decides. pyarrow's datasets know only `_metadata`, and trust it.
"""

import json
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from eivci.core.wording import some
from eivci.errors import InputError
from eivci.io.input_bytes import Source
from eivci.io.libraries import refusing

_SUFFIXES = (".parquet", ".parq", ".pq")
_VERSIONED = "table, which holds old versions of its rows too. Export the current ones to Parquet."
_REFUSED = {
    "_delta_log": f"belongs to a Delta Lake {_VERSIONED}",
    ".hoodie": f"belongs to a Hudi {_VERSIONED}",
    "metadata/*.metadata.json": f"belongs to an Iceberg {_VERSIONED}",
    "_temporary": "holds _temporary, so the job that writes it has not finished. Write it again.",
}


@dataclass
class Parts:
    """The parts' paths from the folder, in order."""

    names: list[str] = field(default_factory=list)
    rows: dict[str, int] = field(default_factory=dict)
    """What `_metadata` says of each, if it lists them."""
    warnings: list[str] = field(default_factory=list)


def find_parts(source: Source) -> Parts:
    """List a folder's parts, or refuse a folder that lacks one."""
    folder, found, others = Path(source.path or ""), Parts(), list[str]()
    # A partition, or Iceberg's data/, may have been named for the whole table.
    above = folder.resolve()
    while "=" in above.name or above.name == "data":
        _check_kind(above := above.parent, source, ("_temporary",))
    with refusing(source.name, "a folder of Parquet parts"):
        names = list(_walk(source, folder, "", others, found.warnings))
        found.rows = _in_summary(folder)
        if listed := set(found.rows) or _in_stream_log(folder):
            record = "_metadata" if found.rows else "_spark_metadata"
            _check_present(source, listed - set(names), record)
            names = _only(names, listed, folder, f"{record} does not list", found.warnings)
    if not names:
        raise InputError(f"{source.name} is a folder. Name one file that holds the table.")
    found.names = sorted(names, key=_by_number)
    if others:
        found.warnings.append(f"left out {some(sorted(others))}, as no Parquet part")
    if not listed:
        found.warnings += _doubts(found.names)
    return found


def _walk(
    source: Source, folder: Path, inside: str, others: list[str], warnings: list[str]
) -> Iterator[str]:
    """Yield the parts in a folder and its partitions, and add what else it holds to `others`."""
    _check_kind(folder, source)
    entries, parts = set(os.listdir(folder)), list[str]()
    for entry in sorted(entries):
        path, name = folder / entry, inside + entry
        # Hadoop keeps a checksum beside each file that it writes.
        if re.fullmatch(r"\..*\.parquet\.crc", entry) and entry[1:-4] not in entries:
            _check_present(source, {inside + entry[1:-4]}, name)
        if path.is_dir() and "=" in entry[1:] and not entry.startswith("."):
            yield from _walk(source, path, f"{name}/", others, warnings)
        elif not entry.startswith(("_", ".")) and not entry.endswith(".crc"):
            (parts if path.is_file() and _is_parquet(path) else others).append(name)
    if any(entry.startswith(("_started_", "_committed_")) for entry in entries):
        current = {inside + name for name in _committed(folder, entries)}
        _check_present(source, current - {inside + entry for entry in entries}, "_committed_*")
        root = Path(source.path or "")
        parts = _only(parts, current, root, "no finished job lists as current", warnings)
    yield from parts


def _check_kind(folder: Path, source: Source, allowed: tuple[str, ...] = ()) -> None:
    for sign, why in _REFUSED.items():
        if sign not in allowed and any(folder.glob(sign)):
            raise InputError(f"{source.name} {why}")


def _is_parquet(path: Path) -> bool:
    with path.open("rb") as file:
        return path.name.lower().endswith(_SUFFIXES) or file.read(5) == b"PAR1\x15"


def _in_summary(folder: Path) -> dict[str, int]:
    """Return the rows of each part that `_metadata` lists, as Dask and pyarrow write it."""
    from pyarrow.parquet import read_metadata

    rows: dict[str, int] = {}
    if (path := folder / "_metadata").is_file() and path.stat().st_size:
        summary = read_metadata(path)
        for group in map(summary.row_group, range(summary.num_row_groups)):
            if name := group.column(0).file_path.replace("\\", "/").removeprefix("./"):
                rows[name] = rows.get(name, 0) + group.num_rows
    return rows


def _in_stream_log(folder: Path) -> set[str]:
    """Return the parts that a Spark stream has logged. It gives their addresses as written."""
    logs = (log for log in folder.glob("_spark_metadata/*") if log.name[0].isdigit())
    entries = (json.loads(line) for log in logs for line in log.read_bytes().splitlines()[1:])
    tails = (re.search(r"([^/]+=[^/]*/)*[^/]+$", unquote(entry["path"])) for entry in entries)
    return {tail[0] for tail in tails if tail}


def _committed(folder: Path, entries: set[str]) -> set[str]:
    """Return the current files by Databricks' markers, which name each job by its files' id."""
    added, removed = set[str](), set[str]()
    for marker in folder.glob("_committed_*"):
        changes = json.loads(marker.read_bytes())
        added.update(changes.get("added", ()))
        removed.update(changes.get("removed", ()))
    for entry in entries:  # Markers are cleared after a time, and the job's files then stand.
        job = re.search(r"-tid-(\d+)-", entry)
        if not job or entries.isdisjoint([f"_started_{job[1]}", f"_committed_{job[1]}"]):
            added.add(entry)
    return added - removed


def _check_present(source: Source, absent: set[str], record: str) -> None:
    if absent:
        raise InputError(
            f"{source.name} lacks its part {min(absent, key=_by_number)}"
            + f" and {len(absent) - 1:,} more" * (len(absent) > 1)
            + f". Copy the folder again or, if the part was removed on purpose, delete {record} "
            "too."
        )


def _only(
    names: list[str], current: set[str], folder: Path, why: str, warnings: list[str]
) -> list[str]:
    """Keep the current parts, and warn of any other that holds rows."""
    from pyarrow.parquet import read_metadata

    def is_empty(name: str) -> bool:
        try:
            return not read_metadata(folder / name).num_rows
        except (OSError, ValueError):  # A job that failed may have left half a file.
            return False

    if stale := [name for name in names if name not in current and not is_empty(name)]:
        warnings.append(f"left out {some(stale)}, which {why}")
    return [name for name in names if name in current]


def _doubts(names: list[str]) -> Iterator[str]:
    """Say what the names alone show, in a folder that has no list of its parts."""
    stems = (os.path.basename(name).partition(".")[0] for name in names)
    # The parts of one table differ only in a number or a hexadecimal id.
    if len({re.sub(r"[\da-f]*\d[\da-f]*|[a-f]{4,}", "", stem) for stem in stems}) > 1:
        yield (
            f"stacked the rows of {some(names)}. If these are not parts of one table, name one file"
        )
    numbers = {int(m[1]) for name in names if (m := re.fullmatch(r"part\.(\d+)\.parquet", name))}
    if skipped := [number for number in range(len(numbers)) if number not in numbers]:
        yield (
            f"has no part.{skipped[0]}.parquet, though Dask skips no number. It may have been lost"
        )


def _by_number(name: str) -> tuple[list[Any], str]:
    """Put part.2 before part.10."""
    pieces = re.split(r"([0-9]+)", name)
    return [int(piece) if at % 2 else piece for at, piece in enumerate(pieces)], name

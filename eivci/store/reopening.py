"""A result from its files, with or without the run record."""

import json
import os
from pathlib import Path
from typing import Any

from eivci.arrays import Columns
from eivci.errors import InputError, counted, some
from eivci.results import FORMAT_VERSION, Result
from eivci.store.inferring import infer_edges, infer_record
from eivci.store.layout import (
    COLUMNS,
    RECORD_SUFFIX,
    SIDE_COLUMNS,
    SIDES,
    fingerprint,
    record_path,
    side_of,
    side_path,
)
from eivci.store.parsing import parse_table, read_bytes


def read_result(path: str | os.PathLike[str]) -> Result:
    """Open a result file with its run record and side tables.

    If the record is missing or belongs to another table, a note says so, and the record holds
    only what the table itself shows. A graph's edges can be had from the table too.
    """
    path = Path(path)
    if path.name.lower().endswith(RECORD_SUFFIX):
        raise InputError(f"{path} is a run record. Give the result file beside it.")
    # The record comes first, since a newer format explains whatever else is strange.
    record = read_record(record_path(path)) if path.name else None
    columns = parse_table(path)
    command = _command(columns, path)
    # Side tables are written with the record, so they are foreign if it is.
    foreign = record and record.pop("table_checksum", None) != fingerprint(columns, command)
    side = SIDES.get(command) if record is None else side_of(record, command)
    if record is None:
        record = infer_record(columns, command, f"{path} has no run record beside it")
    elif foreign:
        reason = f"{record_path(path)} was written for another table than {path}, and is not used"
        record = infer_record(columns, command, reason)
    sides = {}
    if side and not foreign and os.path.isfile(side_path(path, side)):
        sides[side] = _read_side(path, side)
    elif count := record.get("sets", {}).get("count"):
        lost = f"The run found {counted(count, 'set')}, but {side_path(path, 'sets')} is not there."
        record["notes"] = [*record["notes"], lost]
    if side == "edges":
        implied = infer_edges(columns)
        if side not in sides or _pairs(sides[side]) != _pairs(implied):
            sides[side] = implied
    return Result(columns, record, sides)


def _pairs(edges: Columns) -> set[frozenset[str]]:
    return set(map(frozenset, zip(edges["source"], edges["target"], strict=True)))


def read_record(path: Path) -> dict[str, Any] | None:
    """Return a run record, or None if there is no such file."""
    if not os.path.isfile(path):
        return None
    content = read_bytes(path)
    try:
        record = json.loads(content)
        newer = record["format_version"] > FORMAT_VERSION
    except (ValueError, KeyError, TypeError):
        raise InputError(
            f"{path} is not a run record of eivci, or is damaged. "
            "Move it away to open the result without it."
        ) from None
    if newer:
        raise InputError(
            f"{path} says that the result has format version {record['format_version']}, and "
            f"this eivci reads up to version {FORMAT_VERSION}. Upgrade eivci to open it."
        )
    return record


def _command(columns: Columns, path: Path) -> str:
    missing = {
        command: [name for name in names if name not in columns]
        for command, names in COLUMNS.items()
    }
    closest = min(missing, key=lambda command: len(missing[command]))
    if not missing[closest]:
        if not len(columns["std_error"]):
            raise InputError(f"{path} has a result's header but no rows.")
        return closest
    for side, names in SIDE_COLUMNS.items():
        if set(names) <= columns.keys():
            raise InputError(f"{path} holds only the {side} of a result. Give the result file.")
    if 2 * len(missing[closest]) < len(COLUMNS[closest]):
        raise InputError(
            f"{path} looks like a result of eivci {closest}, but lacks {some(missing[closest])}. "
            "Give the file with all its columns."
        )
    raise InputError(
        f"{path} is not a result of eivci: it lacks the columns of one. "
        "Give a file that fit, graph, sensitivity, calibrate, study or merge wrote."
    )


def _read_side(result: Path, side: str) -> Columns:
    path = side_path(result, side)
    columns = parse_table(path)
    if missing := [name for name in SIDE_COLUMNS[side] if name not in columns]:
        raise InputError(f"{path} lacks {some(missing)}. Move it away to open {result} without it.")
    return columns

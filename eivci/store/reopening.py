"""A result from its files, with or without the run record."""

import os
from pathlib import Path

from eivci.arrays import Columns
from eivci.errors import InputError, counted, some
from eivci.results import Result
from eivci.store.records import StoredRecord, moved_record_of, read_record
from eivci.store.schema import (
    COLUMNS,
    ON_REQUEST,
    RECORD_SUFFIX,
    SIDE_COLUMNS,
    SIDES,
    record_path,
    side_path,
)
from eivci.store.table_reader import parse_table
from eivci.store.without_record import infer_edges, infer_record


def read_result(path: str | os.PathLike[str]) -> Result:
    """Open a result file with its run record and side tables.

    If the record is missing or belongs to another table, a note says so, and the record holds
    only what the table itself shows. A graph's edges can be had from the table too.
    """
    path = Path(path).expanduser()
    if path.name.lower().endswith(RECORD_SUFFIX):
        raise InputError(f"{path} is a run record. Give the result file beside it.")
    # The record comes first, since a newer format explains whatever else is strange.
    beside = read_record(record_path(path)) if path.name else None
    columns = parse_table(path, beside.types("table") if beside else None)
    command = _command(columns, path)
    stored = beside if beside and beside.describes(columns) else moved_record_of(path, columns)
    if stored is not None:
        if stored is not beside:
            columns = parse_table(path, stored.types("table"))
        result = _with_record(columns, stored)
    elif beside:
        # Side tables are written with the record, so they are foreign if it is.
        reason = f"{beside.path} was written for another table than {path}, and is not used"
        result = Result(columns, infer_record(columns, command, reason))
    else:
        sides = _unclaimed_sides(path, command)
        reason = f"{path} has no run record beside it"
        result = Result(columns, infer_record(columns, command, reason), sides)
    if result.command == "graph":
        implied = infer_edges(columns)
        if "edges" not in result.sides or _pairs(result.sides["edges"]) != _pairs(implied):
            result.sides["edges"] = implied
    return result


def _with_record(columns: Columns, stored: StoredRecord) -> Result:
    record, sides = dict(stored.run), {}
    for side, file in stored.sides().items():
        if file.is_file():
            sides[side] = _read_side(file, side, stored.types(side))
        elif side == "sets" and (count := record.get("sets", {}).get("count")):
            lost = f"The run found {counted(count, 'set')}, but {file} is not there."
            record["notes"] = [*record["notes"], lost]
        elif side not in ("sets", "edges"):
            record["notes"] = [*record["notes"], f"The run wrote {file}, which is not there."]
    return Result(columns, record, sides, stored.folder)


def _unclaimed_sides(path: Path, command: str) -> dict[str, Columns]:
    """Read the side tables of a result that has no record to list them."""
    sides = {}
    for side in SIDES.get(command, ()):
        try:
            if (file := side_path(path, side)).is_file():
                sides[side] = _read_side(file, side)
        except InputError:
            if side not in ON_REQUEST:
                raise
    return sides


def _pairs(edges: Columns) -> set[frozenset[str]]:
    return set(map(frozenset, zip(edges["source"], edges["target"], strict=True)))


def _command(columns: Columns, path: Path) -> str:
    missing = {
        command: [name for name in names if name not in columns]
        for command, names in COLUMNS.items()
    }
    closest = min(missing, key=lambda command: len(missing[command]))
    if not missing[closest]:
        if not len(columns["std_error"]):
            raise InputError(f"{path} has a result's header but no rows.")
        return "fit" if closest == "graph" and _is_fit(columns) else closest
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


def _is_fit(columns: Columns) -> bool:
    """Whether a table with a column `response` is a fit of several responses, and not a graph.

    A graph's responses are among each other's covariates but never their own, and it has no
    contrasts. Rows that a user has deleted do not matter, as long as two responses are left.
    """
    responses, names = columns["response"], columns["name"]
    outside = len(set(responses)) > 1 and set(responses).isdisjoint(names)
    return outside or bool((responses == names).any() or (columns["index"] == 0).any())


def _read_side(path: Path, side: str, types: dict[str, str] | None = None) -> Columns:
    columns = parse_table(path, types)
    if missing := [name for name in SIDE_COLUMNS.get(side, ()) if name not in columns]:
        raise InputError(
            f"{path} lacks {some(missing)}. Move it away to open the result without it."
        )
    return columns

"""A result from its files, with or without the run record."""

import math
import os
from bisect import bisect_left
from pathlib import Path
from typing import Any

import numpy as np

from eivci.core.arrays import Bools, Columns
from eivci.core.atomic import taking_turns
from eivci.core.outcome import FORMAT_VERSION, Outcome
from eivci.core.wording import counted, some
from eivci.errors import InputError
from eivci.inference.intervals import edges
from eivci.inference.reference import Reference
from eivci.store.records import StoredRecord, checksum, moved_record_of, read_record
from eivci.store.schema import (
    COLUMNS,
    ON_REQUEST,
    RECORD_SUFFIX,
    SIDE_COLUMNS,
    SIDES,
    record_path,
    side_fingerprint,
    side_path,
    unfinished_path,
)
from eivci.store.table_reader import parse_table

_MOST_FREEDOM = 10**8


def read_outcome(path: str | os.PathLike[str]) -> Outcome:
    """Open a result file, with its run record and side tables."""
    path = Path(path).expanduser()
    if path.name.lower().endswith(RECORD_SUFFIX):
        raise InputError(f"{path} is a run record. Give the result file beside it.")
    if path.name and os.path.exists(mark := unfinished_path(path)):
        with taking_turns(path.parent):  # A run that is still at it is soon done.
            if mark.exists():
                raise InputError(
                    f"A run was stopped while it replaced {path} and the files beside it, so they "
                    f"may be of two runs. Run it again. To open them as they are, delete {mark}."
                )
    # The record comes first, since a newer format explains whatever else is strange.
    beside = read_record(record_path(path)) if path.name else None
    columns = parse_table(path, beside.types("table") if beside else None)
    command = _command(columns, path)
    # A fit for the sets alone has no rows, as its record shows.
    if not len(columns["std_error"]) and not (beside and beside.describes(columns)):
        raise InputError(f"{path} has a result's header but no rows.")
    stored = beside if beside and beside.describes(columns) else moved_record_of(path, columns)
    if stored is not None:
        if stored is not beside:
            columns = parse_table(path, stored.types("table"))
        result = _with_record(columns, stored)
    elif beside:
        # Side tables are written with the record, so they are foreign if it is.
        reason = f"{beside.path} was written for another table than {path}, and is not used"
        result = Outcome(columns, infer_record(columns, command, reason))
    else:
        sides = _unclaimed_sides(path, command)
        reason = f"{path} has no run record beside it"
        result = Outcome(columns, infer_record(columns, command, reason), sides)
    if result.command == "graph":
        implied = infer_edges(columns)
        if "edges" not in result.sides or _pairs(result.sides["edges"]) != _pairs(implied):
            result.sides["edges"] = implied
    return result


def _with_record(columns: Columns, stored: StoredRecord) -> Outcome:
    record, sides = dict(stored.run), {}
    for side, file in stored.sides().items():
        if file.is_file():
            sides[side] = _read_side(file, side, stored.types(side))
            record["notes"] = [*record["notes"], *_checked_side(file, sides[side], side, stored)]
        elif side == "sets" and (count := record.get("sets", {}).get("count")):
            lost = f"The run found {counted(count, 'set')}, but {file} is not there."
            record["notes"] = [*record["notes"], lost]
        elif side not in ("sets", "edges"):
            record["notes"] = [*record["notes"], f"The run wrote {file}, which is not there."]
    return Outcome(columns, record, sides, stored.folder)


def _checked_side(file: Path, columns: Columns, side: str, stored: StoredRecord) -> list[str]:
    """Refuse a side table whose numbers are not the run's, or return any note on it."""
    if stored.checksums.get(side) in (None, checksum(file)):
        return []
    if side not in stored.side_digests:  # An older record cannot tell an edit from another run.
        return [f"{file} has changed since the run wrote it."]
    if side_fingerprint(columns, side) != stored.side_digests[side]:
        raise InputError(
            f"{file} has other numbers than the run of {stored.path} wrote. Run the command "
            "again, or move it away to open the result without it."
        )
    return []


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
        if "n" in columns and closest in ("fit", "graph"):
            return "scan"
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
        "Give a file that fit, scan, graph, sensitivity, calibrate, study or merge wrote."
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


def infer_record(columns: Columns, command: str, reason: str) -> dict[str, Any]:
    """Return a run record with the critical values and the level, and a note with `reason`."""
    record: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "command": command,
        "settings": {},
        "critical_value": None,
        "notes": [f"{reason}, so the run's settings and warnings are unknown."],
        "warnings": [],
    }
    if "band_upper" in columns:
        rows = np.isfinite(columns["std_error"]) & (columns["std_error"] > 0)
        if pointwise := _multiple(columns, "ci", rows):
            record["pointwise_critical_value"] = pointwise
            if alpha := _level(columns, rows, pointwise):
                record["settings"]["alpha"] = alpha
        if command == "sensitivity":
            rows &= columns["scale"] == 1
        record["critical_value"] = _multiple(columns, "band", rows)
    return record


def infer_edges(columns: Columns) -> Columns:
    """Return a graph's edges. A partial correlation that needs the data is NaN."""
    by_index = columns["name"][np.argsort(columns["index"], kind="stable")]
    place = {name: j for j, name in enumerate(dict.fromkeys([*by_index, *columns["response"]]))}
    response, target = (
        np.array([place[name] for name in columns[role]]) for role in ("response", "name")
    )
    order = np.lexsort((target, response))
    unknown = np.full(len(order), np.nan)
    found = edges(
        {"response": response[order], "target": target[order], "partial": unknown},
        {name: values[order] for name, values in columns.items()},
    )
    names = np.array(list(place), dtype=object)
    return found | {end: names[found[end]] for end in ("source", "target")}


def _multiple(columns: Columns, limits: str, rows: Bools) -> float | None:
    """Return the half-width of an interval, in standard errors."""
    if not rows.any():
        return None
    width = columns[f"{limits}_upper"][rows] - columns[f"{limits}_lower"][rows]
    return float(np.median(width / (2 * columns["std_error"][rows])))


def _level(columns: Columns, rows: Bools, pointwise: float) -> float | None:
    """Return the intervals' α, if a row's p-value shows which distribution they come from."""
    own = (columns["ci_upper"] - columns["ci_lower"])[rows] / (2 * columns["std_error"][rows])
    sizes = np.where(np.isclose(own, pointwise), np.abs(columns["statistic"][rows]), np.inf)
    row = np.argmin(np.abs(np.log(np.maximum(sizes, 1e-300) / 2)))
    size, p_value = sizes[row : row + 1], float(columns["p_value"][rows][row])
    if not 0 < p_value < 1 or not np.isfinite(size[0]):
        return None
    # Tail areas fall as the degrees of freedom grow, and the run's are a whole number.
    choices = range(1, _MOST_FREEDOM)
    place = bisect_left(
        choices, -p_value * (1 + 1e-10), key=lambda k: -Reference(k).p_values(size)[0]
    )
    for reference in Reference(None), Reference(place + 1):
        if math.isclose(reference.p_values(size)[0], p_value, rel_tol=1e-7):
            return float(f"{reference.p_values(np.array([pointwise]))[0]:.6g}")
    return None

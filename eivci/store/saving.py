"""A result as files: the table, its run record, its side tables and its covariance matrix."""

import hashlib
import json
import math
import os
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from eivci.core.atomic import (
    Drafts,
    atomic_write,
    clear_leftovers,
    is_stream,
    moved_aside,
    signals_held,
    taking_turns,
)
from eivci.core.origin import Origin, input_paths, origin_of, relative
from eivci.core.outcome import Outcome, covariance_matrix, folder_of
from eivci.core.wording import spelled_out
from eivci.errors import InputError
from eivci.options.running import check_layout
from eivci.store.destination import check_writable, file_type, is_input
from eivci.store.gwas_ssf import check_ssf_name, result_beside, summary_statistics, write_ssf
from eivci.store.records import checksum
from eivci.store.schema import (
    SIDE_COLUMNS,
    fingerprint,
    record_path,
    side_fingerprint,
    side_path,
    unfinished_path,
    unusual_types,
)
from eivci.store.table_writer import as_csv, utf8, write_as, write_table
from eivci.store.writing_rule import make_room


def save(result: Outcome, name: str | os.PathLike[str], layout: str | None = None) -> list[Path]:
    """Check a Python caller's file name as a command checks its own, and write the result."""
    if not isinstance(name, str | os.PathLike):
        raise InputError(f"A result is saved under a file name, such as 'r.csv', not {name!r}.")
    text, inputs = os.fsdecode(name), input_paths(result.record, folder_of(result))
    path = Path(os.path.expanduser(text))
    if text.endswith(("/", os.sep)) or os.path.isdir(path):
        raise InputError(f"{text!r} is a folder. Name a file, such as {path / 'result.csv'}.")
    file_type(path)
    if check_layout(layout or result.record.get("settings", {}).get("layout")):
        check_ssf_name(path)
        check_writable(path, inputs)
        columns, _ = summary_statistics(result)
        whole = [] if is_stream(path) else save(result, result_beside(path), "eivci")
        write_ssf(columns, path)
        return [path, *whole]
    beside = [record_path(path), *(side_path(path, side) for side in result.sides)]
    for file in [path] if is_stream(path) else [path, *beside]:
        check_writable(file, inputs)
    notes: list[str] = []
    written = write_result(result, path, inputs=inputs, tell=notes.append)
    for note in notes:
        warnings.warn(note, stacklevel=3)
    return written


def checked_path(name: str | os.PathLike[str], results: Sequence[Outcome]) -> Path:
    """Return the path of a further file, if it can be written and none of the runs read it."""
    if not isinstance(name, str | os.PathLike):
        raise InputError(f"Give a file name, such as 'report.html', not {name!r}.")
    inputs = [path for one in results for path in input_paths(one.record, folder_of(one))]
    check_writable(path := Path(os.path.expanduser(os.fsdecode(name))), inputs)
    return path


def write_result(
    result: Outcome,
    path: str | os.PathLike[str],
    *,
    named: bool = True,
    inputs: Sequence[str] = (),
    origin: Origin | None = None,
    tell: Callable[[str], object] = lambda note: None,
) -> list[Path]:
    """Write the table, the run record and the side tables, and return their paths in that order.

    `named` says that the user chose `path`. Files that may not be replaced are moved aside, unless
    they are `inputs`, and `tell` gets a note on that. `origin` is by default the record's. No file
    is replaced until all are written. A pipe or a device gets the table alone.
    """
    path = Path(path)
    if is_stream(path):
        write_table(result.columns, path)
        return [path]
    origin = origin or origin_of(result.record, folder_of(result))
    sides = {side: as_csv(columns) for side, columns in result.sides.items()}
    sums = {side: hashlib.sha256(content).hexdigest() for side, content in sides.items()}
    with Drafts() as drafts:
        _draft(drafts, result, path, origin, sides, sums)
        with taking_turns(path.parent):
            room = make_room(path, named, origin, result.columns, sums)
            moves = {old: new for old, new in room.moves.items() if not is_input(old, inputs)}
            with signals_held(), _marked(path, drafts), moved_aside(moves):
                drafts.put_in_place()
                removed = [str(file) for file in room.outdated if _remove(file, inputs)]
    clear_leftovers(*(side_path(path, side) for side in SIDE_COLUMNS))
    if removed:
        tell(f"Replaced the earlier result, and removed its {spelled_out(removed, 'and')}.")
    if moves:
        old, new = (
            spelled_out([str(file) for file in end], "and") for end in (moves, moves.values())
        )
        tell(f"Moved {old} aside, to {new}, to keep {room.kept}.")
    return [path, record_path(path), *(side_path(path, side) for side in sides)]


def _draft(
    drafts: Drafts,
    result: Outcome,
    path: Path,
    origin: Origin,
    sides: dict[str, bytes],
    sums: dict[str, str],
) -> None:
    with drafts.write(path) as table:
        write_as(file_type(path), result.columns, table)
    tables = {"table": result.columns, **result.sides}
    files = {
        "folder": relative(folder_of(result), path.parent),
        "origin": origin.as_json(path.parent),
        "sha256": {"table": checksum(Path(table.name)), **sums},
        "numbers": {side: side_fingerprint(result.sides[side], side) for side in sides},
        "types": {name: unusual_types(columns) for name, columns in tables.items()},
    }
    ties = {"table_checksum": fingerprint(result.columns, result.command), "files": files}
    text = json.dumps(_plain(result.record | ties), indent=2, ensure_ascii=False)
    contents = {side_path(path, side): content for side, content in sides.items()}
    for file, content in {record_path(path): utf8(text + "\n"), **contents}.items():
        with drafts.write(file) as stream:
            stream.write(content)


@contextmanager
def _marked(path: Path, drafts: Drafts) -> Iterator[None]:
    """Leave a mark while the files are of two runs, by which a reader knows to refuse them."""
    mark = unfinished_path(path)
    was_mixed = mark.exists()
    with atomic_write(mark) as file:
        file.write(b"eivci was stopped while it replaced this result. Run the command again.\n")
    try:
        yield
    except BaseException:
        if not (was_mixed or drafts.placed):
            mark.unlink(missing_ok=True)
        raise
    mark.unlink(missing_ok=True)


def _remove(file: Path, inputs: Sequence[str]) -> bool:
    with suppress(OSError):
        if os.access(file, os.W_OK) and not is_input(file, inputs):
            file.unlink()
            return True
    return False


def _plain(value: Any) -> Any:
    """Return a value in the types that JSON has."""
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def check_covariance(
    name: str | os.PathLike[str], inputs: Sequence[str], result: Path | None = None
) -> Path:
    """Return the matrix's path, if it can be written and is no input and no file of `result`."""
    text = os.fsdecode(name)
    path = Path(os.path.expanduser(text))
    if text.endswith(("/", os.sep)) or os.path.isdir(path):
        raise InputError(
            f"`covariance={text!r}` is a folder. Name a file, such as {path / 'covariance.csv'}."
        )
    if not text:
        raise InputError("`covariance` is empty. Give a file name, such as covariance.csv.")
    file_type(path)
    check_writable(path, inputs)
    if result is not None and not is_stream(result):
        own = [result, record_path(result), *(side_path(result, side) for side in SIDE_COLUMNS)]
        # Some file systems ignore case.
        if os.path.realpath(path).casefold() in {os.path.realpath(f).casefold() for f in own}:
            raise InputError(
                f"`covariance={text!r}` names a file of the result {result} itself. "
                "Choose another name, such as matrix.csv."
            )
    return path


def require_covariance(result: Outcome) -> None:
    """Raise InputError unless a merged result has the covariances that its caller asks for."""
    if "covariance" not in result.sides:
        raise InputError(
            "These parts hold no covariances. Run the shards of a fit with `covariance` too, or "
            "merge without it."
        )


def write_covariance(result: Outcome, path: str | os.PathLike[str]) -> Path:
    """Write the matrix with the names in its first column, and never over a file that the run read.

    Several responses have their matrices stacked, with a column `response` before the names.
    """
    checked = check_covariance(path, input_paths(result.record, folder_of(result)))
    labels, names, matrix = covariance_matrix(result)
    columns = {}
    for header, values in labels.items():
        free = header
        while free in names:
            free = "_" + free
        columns[free] = values
    write_table(columns | dict(zip(names, matrix.T, strict=True)), checked)
    return checked

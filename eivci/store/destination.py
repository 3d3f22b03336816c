"""Where a result goes, settled and checked before the work starts."""

import os
import stat
from collections.abc import Container, Sequence
from dataclasses import dataclass
from pathlib import Path

from eivci.core.atomic import is_descriptor, is_stream, stem_of, temporary_beside
from eivci.core.wording import spelled_out
from eivci.errors import InputError
from eivci.store.schema import (
    COLUMNS,
    ENDINGS,
    ON_REQUEST,
    RECORD_SUFFIX,
    SIDE_COLUMNS,
    SIDES,
    SUFFIXES,
    record_path,
    side_path,
)

_COMPRESSED = (".gz", ".bz2", ".xz", ".zst", ".zip")


@dataclass(frozen=True)
class Destination:
    """The result file of a command."""

    path: Path | None
    """None for standard output."""
    explicit: bool
    """Whether the user chose the name."""


def choose_destination(
    out: str | None, data: str, command: str, inputs: Sequence[str], asked: Container[str] = ()
) -> Destination:
    """Name the result file, and check that it and the files beside it can be written.

    `asked` has the side tables that are written only on request. For `merge`, whose kind of
    result is not yet known, every possible side table is checked.
    """
    explicit = out is not None
    if (data if out is None else out) == "-":
        return Destination(None, explicit)
    if out == "":
        raise InputError("`out` is empty. Give a file name, or - for standard output.")
    path = _default_name(data) if out is None else Path(os.path.expanduser(out))
    if out is not None and (out.endswith(("/", os.sep)) or os.path.isdir(path)):
        raise InputError(f"`out={out!r}` is a folder. Name a file, such as {path / 'result.csv'}.")
    file_type(path)
    files = [path]
    if not is_stream(path):
        sides = [side for side in SIDES.get(command, ()) if side in asked or side not in ON_REQUEST]
        files.append(record_path(path))
        files += [side_path(path, side) for side in (sides if command in COLUMNS else SIDE_COLUMNS)]
    for file in files:
        try:
            check_writable(file, [data, *inputs])
        except InputError as error:
            if explicit:
                raise
            raise InputError(f"{error} `out` names the result file, and - prints it.") from None
    return Destination(path, explicit)


def file_type(path: Path) -> str:
    """Return the suffix that decides how a table is written. A pipe or device may have none."""
    suffix = path.name[len(stem_of(path)) :].lower()
    if path.name.lower().removesuffix(".gz").endswith(RECORD_SUFFIX):
        raise InputError(
            f"Cannot write a table to {path}: names that end in {RECORD_SUFFIX} are those of run "
            "records. Choose another name."
        )
    if suffix in ENDINGS:
        return suffix
    if is_stream(path):
        return ".csv"
    raise InputError(
        f"Cannot tell what type of file {path} should be. "
        f"End its name in {spelled_out(SUFFIXES, 'or')}. Text may have .gz after that."
    )


def check_writable(path: str | os.PathLike[str], inputs: Sequence[str]) -> None:
    """Raise InputError unless `path` can be written and is, under any name, none of `inputs`.

    Among the inputs "-" is standard input, and text that names no file is passed over.
    """
    try:
        problem = _problem(path, inputs)
    except OSError as error:
        problem = f"{error.strerror}. Choose another place"
    except ValueError:
        problem = "no file can have this name. Choose another"
    if problem:
        raise InputError(f"Cannot write {os.fspath(path)}: {problem}.")


def is_input(path: Path, inputs: Sequence[str]) -> bool:
    """Whether an existing file is, under any name, one of `inputs`."""
    found = os.stat(path)
    return any(_is_same(found, name) for name in inputs)


def _problem(path: str | os.PathLike[str], inputs: Sequence[str]) -> str | None:
    try:
        found = os.stat(path)
    except FileNotFoundError:
        pass
    else:
        if stat.S_ISDIR(found.st_mode):
            return "it is a folder. Name a file"
        # Standard input and the output may well be the same terminal, or both /dev/null.
        for name in () if stat.S_ISCHR(found.st_mode) else inputs:
            if _is_same(found, name):
                source = "standard input" if name == "-" else f"the input {name}"
                return f"that would overwrite {source}. Choose another name"
        if not os.access(path, os.W_OK):
            return "it is read-only. Choose another name"
        if is_stream(path):
            return None
    probe = temporary_beside(path)
    if not probe.parent.exists():
        return f"the folder {probe.parent} does not exist. Create it, or choose another"
    # Only trying tells: permissions say nothing of read-only mounts and quotas.
    probe.touch(exist_ok=False)
    probe.unlink(missing_ok=True)
    return None


def _is_same(found: os.stat_result, name: str) -> bool:
    try:
        other = os.fstat(0) if name == "-" else os.stat(os.path.expanduser(name))
    except (OSError, ValueError):
        return False
    return os.path.samestat(found, other)


def _default_name(data: str) -> Path:
    source = Path("pipe" if is_descriptor(data) else data)
    if source.suffix.lower() in _COMPRESSED:
        source = Path(source.stem)
    return Path(f"{source.stem}.eivci.csv")

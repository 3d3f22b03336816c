"""Which command made a result, and from which files: what decides if a run may replace it."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from eivci.core.atomic import is_descriptor, is_stream


@dataclass(frozen=True)
class Origin:
    """A command, and the files that hold its observations or its study."""

    command: str
    paths: tuple[str | None, ...]
    """Absolute, or None for a pipe. Data in memory have no entry."""
    checksums: tuple[str | None, ...]

    def matches(self, earlier: "Origin") -> bool:
        """Whether an earlier run was of this command on these files, edited since or not."""
        if (self.command, len(self.paths)) != (earlier.command, len(earlier.paths)):
            return False
        files = zip(self.paths, self.checksums, earlier.paths, earlier.checksums, strict=True)
        for path, checksum, then, checksum_then in files:
            if path and then and os.path.exists(path) and os.path.exists(then):
                if not os.path.samefile(path, then):
                    return False
            # A pipe, or a file that has been moved, is known only by its content.
            elif not (path and path == then) and not (checksum and checksum == checksum_then):
                return False
        return True

    def as_json(self, folder: Path) -> dict[str, Any]:
        """Describe it for a file in `folder`, with paths that hold if a whole project is moved."""
        paths = [path and relative(path, folder) for path in self.paths]
        return {"command": self.command, "paths": paths, "sha256": list(self.checksums)}

    @classmethod
    def from_json(cls, entry: Mapping[str, Any], folder: Path) -> "Origin":
        """Undo `as_json`."""
        paths = tuple(path and os.path.realpath(folder / path) for path in entry["paths"])
        return cls(entry["command"], paths, tuple(entry["sha256"]))


def origin_of(record: Mapping[str, Any], folder: str) -> Origin:
    """Return the origin of a run in `folder`. Files of options, such as Γ, are no part of it."""
    roles = ("config",) if record["command"] == "study" else ("data", "y")
    files = [file for file in record.get("inputs", ()) if file.get("role") in roles]
    paths = tuple(_located(file["path"], folder) for file in files)
    return Origin(record["command"], paths, tuple(file.get("sha256") for file in files))


def origin_of_merge(record: Mapping[str, Any], parts: Sequence[str]) -> Origin:
    """Return the origin of a merged result, whose data may have been on another machine."""
    paths = tuple(sorted(os.path.realpath(os.path.expanduser(part)) for part in parts))
    return Origin(f"merge of {record['command']}", paths, (None,) * len(paths))


def input_paths(record: Mapping[str, Any], folder: str) -> list[str]:
    """Return every file that a run in `folder` read."""
    paths = (_located(file["path"], folder) for file in record.get("inputs", ()))
    return [path for path in paths if path]


def relative(path: str, folder: Path) -> str:
    """Return the way from a folder to a path, or the path itself if it is on another drive."""
    try:
        return os.path.relpath(os.path.realpath(path), os.path.realpath(folder))
    except ValueError:
        return path


def _located(name: str, folder: str) -> str | None:
    path = os.path.join(folder, os.path.expanduser(name))
    return None if name == "-" or is_descriptor(path) or is_stream(path) else os.path.realpath(path)

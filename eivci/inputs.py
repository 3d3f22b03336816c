"""The options that say what to read: tables, the roles of their columns, and the noise."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Format:
    """How to read a file where detection cannot tell. None means detect."""

    encoding: str | None = None
    sep: str | None = None
    decimal: str | None = None
    header: bool | None = None
    skip_rows: int | None = None
    na: tuple[str, ...] = ()
    sheet: str | None = None
    transpose: bool = False


@dataclass(frozen=True)
class Inputs:
    """The data and noise options as the user gave them. None means not given.

    The command line passes text. Python callers may also pass numbers, arrays, mappings, frames
    and paths, and lists of names where the command line takes a comma list.
    """

    data: Any
    y: Any = None
    S: Any = None
    columns: Any = None
    drop: Any = None
    id: str | None = None
    keep: Any = None
    categorical: Any = None
    cluster: Any = None
    gamma: Any = None
    error_sd: Any = None
    reliability: Any = None
    cell_sd: Any = None
    replicates: Any = None
    mask: Any = None
    missing: str | None = None
    format: Format = field(default_factory=Format)

"""A result as files: the table, its run record and its side tables."""

import json
import math
import os
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from eivci.atomic import atomic_write, is_stream
from eivci.results import Result
from eivci.store.destination import file_type
from eivci.store.formats import utf8, write_as, write_csv, write_table
from eivci.store.layout import fingerprint, record_path, side_path


def write_result(result: Result, path: str | os.PathLike[str]) -> list[Path]:
    """Write the table, the run record and the side tables, and return their paths in that order.

    No file is replaced until all are written. A pipe or a device gets the table alone.
    """
    path = Path(path)
    if is_stream(path):
        write_table(result.columns, path)
        return [path]
    suffix = file_type(path)
    record = {**result.record, "table_checksum": fingerprint(result.columns, result.command)}
    text = json.dumps(_plain(record), indent=2, ensure_ascii=False, allow_nan=False)
    writers: dict[Path, Callable[[BinaryIO], object]] = {
        path: partial(write_as, suffix, result.columns),
        record_path(path): lambda stream: stream.write(utf8(text + "\n")),
        **{side_path(path, name): partial(write_csv, side) for name, side in result.sides.items()},
    }
    with ExitStack() as stack:
        for file, write in writers.items():
            stream = stack.enter_context(atomic_write(file))
            write(stream)
            # A full disk must show before any file is replaced.
            stream.flush()
    return list(writers)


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

"""The square covariance matrix of a fit's estimates, in a file that the user names."""

import os
from collections.abc import Sequence
from pathlib import Path

from eivci.atomic import is_stream
from eivci.errors import InputError
from eivci.results import Result, covariance_matrix, folder_of
from eivci.store.destination import check_writable, file_type
from eivci.store.origin import input_paths
from eivci.store.schema import SIDE_COLUMNS, record_path, side_path
from eivci.store.table_writer import write_table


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


def require_covariance(result: Result) -> None:
    """Raise InputError unless a merged result has the covariances that its caller asks for."""
    if "covariance" not in result.sides:
        raise InputError(
            "These parts hold no covariances. Run the shards of a fit with `covariance` too, or "
            "merge without it."
        )


def write_covariance(result: Result, path: str | os.PathLike[str]) -> Path:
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

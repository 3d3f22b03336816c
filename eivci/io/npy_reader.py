"""NumPy's .npy files. A plain file is mapped, so that columns are read only when asked for."""

import math
import os
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from eivci.core.arrays import Floats, Ints
from eivci.errors import InputError
from eivci.io import limits
from eivci.io.columns import TypedColumns
from eivci.io.fixed_rows import ByColumn, read_columns, read_rows
from eivci.io.input_bytes import Source
from eivci.io.libraries import damaged, refusing
from eivci.io.python_objects import read_object
from eivci.io.read_options import ReadOptions
from eivci.io.table import Draft

_KIND = "a NumPy array file"
_TALL = 2
_LONGEST_HEADER = 10_000_000
"""Characters. A structured array names all its columns there."""


def read_npy(source: Source, fmt: ReadOptions) -> Draft:
    """Read a vector, a matrix, or a structured array whose fields name the columns."""
    with source.on_disk() as path:
        array = _array(source, path)
    if array.ndim == 2 and array.dtype.kind in "fbiu":
        # The limit on cells is for tables that are held whole.
        limits.check_shape(source.name, len(array), 1, allocate=False)
        limits.check_shape(source.name, 1, array.shape[1], allocate=False)
        columns = TypedColumns.of_array(array)
        if source.plain_path is not None:
            path, (n, p) = os.path.abspath(source.plain_path), array.shape
            start = os.path.getsize(path) - array.nbytes
            columns = replace(
                columns, block=partial(_decode, source, path, start, array), block_width=p
            )
            if n > _TALL * p and not array.flags.f_contiguous:
                copy = ByColumn(path, start, (n, p), array.dtype)
                columns = replace(columns, in_passes=partial(_copied, source, copy))
        return Draft(source.name, columns, None)
    draft = read_object(array, source.name)
    draft.prefix = "V"
    return draft


def _decode(source: Source, path: str, start: int, mapped: NDArray[Any], columns: Ints) -> Floats:
    """Read columns from the file itself. `mapped` only tells its layout."""
    (n, p), by_column = mapped.shape, mapped.flags.f_contiguous
    cells = np.empty((len(columns), n) if by_column else (n, len(columns)), mapped.dtype)
    with refusing(source.name, _KIND):
        if by_column:
            read_rows(path, start, columns, cells)
        else:
            read_columns(path, start, p, columns, cells)
    return (cells.T if by_column else cells).astype(np.float64, copy=False)


def _copied(source: Source, copy: ByColumn, columns: Ints) -> Floats:
    with refusing(source.name, _KIND):
        return copy.read(columns).T.astype(np.float64, copy=False)


def _array(source: Source, path: str) -> NDArray[Any]:
    with open(path, "rb") as file, refusing(source.name, _KIND):
        version = npy.read_magic(file)
        read_header = npy.read_array_header_1_0 if version == (1, 0) else npy.read_array_header_2_0
        if version != (1, 0) and int.from_bytes(source.head[8:12], "little") > _LONGEST_HEADER:
            raise ValueError("its header is too long")
        shape, _, dtype = read_header(file, _LONGEST_HEADER)
        start = file.tell()
    if dtype.hasobject:
        raise InputError(
            f"{source.name} holds pickled Python objects, which could run code and which eivci "
            "does not load. Save an array of numbers, as with array.astype(float)."
        )
    count = math.prod(shape)
    size, expected = os.path.getsize(path), start + count * dtype.itemsize
    if size != expected or (not dtype.itemsize and count):
        cause = f"it has {size:,} bytes, and an array of shape {shape} needs {expected:,}"
        raise damaged(source.name, _KIND, cause)
    is_mapped = source.plain_path is not None and size > start
    if not is_mapped:
        limits.check_memory(source.name, size)
    with refusing(source.name, _KIND):
        array = np.load(path, "r" if is_mapped else None, False, max_header_size=_LONGEST_HEADER)
    return np.asarray(array)

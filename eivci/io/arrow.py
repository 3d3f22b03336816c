"""Arrow columns as floats or text, by routes that import neither pandas nor pyarrow.compute."""

import ctypes
import sys
from typing import Any

import numpy as np
import pyarrow as pa

from eivci.arrays import Bools, Floats
from eivci.io.cells import LONG_INTEGER

_DTYPES = {
    getattr(pa, name)().id: np.dtype(name)
    for name in (
        *("float16", "float32", "float64"),
        *("int8", "int16", "int32", "int64"),
        *("uint8", "uint16", "uint32", "uint64"),
    )
}
_BOOLEAN = pa.bool_().id


def copy_numbers(column: Any, out: Floats) -> bool:
    """Copy a chunked array to `out`, with NaN for nulls, unless it has to be read as text."""
    kind = column.type.id
    dtype = _DTYPES.get(kind)
    if dtype is None and kind != _BOOLEAN:
        return False
    start = 0
    for chunk in column.chunks:
        size = len(chunk)
        if not size:
            continue
        valid, data = chunk.buffers()
        target = out[start : start + size]
        if dtype is None:
            target[:] = _bits(data, chunk.offset, size)
        else:
            target[:] = np.frombuffer(data, dtype, size, chunk.offset * dtype.itemsize)
        if chunk.null_count:
            target[~_bits(valid, chunk.offset, size)] = np.nan
        start += size
    return dtype is None or dtype.kind == "f" or not (np.abs(out) >= LONG_INTEGER).any()


def _bits(buffer: Any, offset: int, size: int) -> Bools:
    bits = np.unpackbits(np.frombuffer(buffer, np.uint8), count=offset + size, bitorder="little")
    return bits[offset:].view(np.bool_)


def objects(column: Any) -> list[Any]:
    """Return a column's values as Python objects, with dates and times as text."""
    if pa.types.is_duration(column.type):
        unit = column.type.unit
        return [v if v is None else f"{v} {unit}" for v in column.cast(pa.int64()).to_pylist()]
    if pa.types.is_temporal(column.type) and not pa.types.is_interval(column.type):
        column = column.cast(pa.string())
    return list(column.to_pylist())


def release_memory() -> None:
    """Hand freed memory back to the system, from Arrow's pool and from the C heap."""
    pa.default_memory_pool().release_unused()
    # Metadata takes kilobytes a column, in pieces too small for glibc to return unasked.
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)

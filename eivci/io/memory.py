"""Tables that Python callers pass: arrays, lists, frames, series and mappings."""

import sys
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eivci.errors import InputError, counted
from eivci.io import limits
from eivci.io.cells import LONG_INTEGER, Cells
from eivci.io.grid import Draft
from eivci.io.typed import ColumnStore, row_label, spell


def from_memory(value: Any, name: str) -> Draft:
    """Read any of the objects that `as_table` accepts, other than a file."""
    # Whoever made a frame has already imported pandas.
    pandas = sys.modules.get("pandas")
    if pandas is not None:
        series = isinstance(value, Mapping) and list(value.values())
        if series and all(isinstance(column, pandas.Series) for column in series):
            return _from_series(value, name)
        if isinstance(value, pandas.Series):
            return _from_frame(value.to_frame(), name, named=value.name is not None)
        if isinstance(value, pandas.DataFrame):
            numbered = value.columns.equals(pandas.RangeIndex(value.shape[1]))
            return _from_frame(value, name, named=not numbered)
    if isinstance(value, Mapping):
        return _from_mapping(value, name)
    if hasattr(value, "__arrow_c_stream__") or hasattr(value, "__arrow_c_array__"):
        return _from_arrow(value, name)
    if hasattr(value, "toarray"):
        limits.check_shape(name, value.shape[0], value.shape[-1])
        value = value.toarray()
    array = _array(value, name)
    if array.dtype.names:
        return _from_mapping({field: array[field] for field in array.dtype.names}, name)
    if array.ndim > 2:
        raise InputError(f"{name} has {array.ndim} dimensions. Give a table of rows and columns.")
    if array.ndim < 2:
        array = array.reshape(-1, 1)
    limits.check_shape(name, *array.shape, allocate=array.dtype != np.float64)
    if _is_numeric(array):
        return Draft(name, Cells(np.asarray(array, np.float64)), None, prefix="x")
    return Draft(name, _cells(list(array.T), len(array)), None, prefix="x")


def _array(value: Any, name: str) -> NDArray[Any]:
    if isinstance(value, np.ma.MaskedArray):
        if _is_numeric(value.data):
            return np.ma.filled(value.astype(np.float64, copy=False), np.nan)
        return np.array(value.tolist(), object)
    if isinstance(value, list | tuple):
        sizes = [len(row) if isinstance(row, list | tuple) else np.size(row) for row in value]
        for at, size in enumerate(sizes):
            if size != sizes[0]:
                raise InputError(
                    f"{name}, row {at + 1}: {counted(size, 'value')} where row 1 has {sizes[0]}. "
                    "Give every row the same length, with NaN or None for gaps."
                )
    try:
        array = np.asarray(value)
        # NumPy turns mixed lists into strings, and long integers beside floats into floats.
        if isinstance(value, list | tuple) and not (_is_numeric(array) and _is_short(array)):
            array = np.array(value, object)
    except ValueError as error:
        raise InputError(f"{name} is not a rectangle of values ({error}).") from error
    if array.dtype.kind == "c":
        raise InputError(f"{name} holds complex numbers. Give real ones.")
    if array.dtype == object and array.ndim == 0 and not hasattr(value, "__float__"):
        raise InputError(
            f"{name} is of type {type(value).__name__}, which is not a table. Give an array, "
            "a DataFrame, a mapping of columns or a file's path."
        )
    return array


def _is_numeric(array: NDArray[Any]) -> bool:
    """Whether floats can stand for the values, as numbers and as labels."""
    return array.dtype.kind in "fb" or (array.dtype.kind in "iu" and _is_short(array))


def _is_short(array: NDArray[Any]) -> bool:
    if not array.size:
        return True
    return not (
        np.fmax.reduce(array, None) >= LONG_INTEGER or np.fmin.reduce(array, None) <= -LONG_INTEGER
    )


def _cells(columns: list[NDArray[Any]], rows: int) -> Cells:
    store = ColumnStore(rows, len(columns))
    for at, column in enumerate(columns):
        if _is_numeric(column):
            store.values[:, at] = column
        else:
            store.add(at, column.astype(str) if column.dtype.kind in "mM" else column)
    return store.finish()


def _from_mapping(mapping: Mapping[Any, Any], name: str) -> Draft:
    header = [spell(key) for key in mapping]
    columns = [
        np.atleast_1d(_array([column] if column is None else column, f"{name}[{key!r}]"))
        for key, column in mapping.items()
    ]
    rows = len(columns[0]) if columns else 0
    for key, column in zip(header, columns, strict=True):
        if column.shape != (rows,):
            raise InputError(
                f"{name}: column {key!r} has shape {column.shape}, but every column must be a "
                f"flat sequence as long as the first, {counted(rows, 'value')}."
            )
    limits.check_shape(name, rows, len(columns))
    categories = _categories(
        header, (getattr(column, "dtype", None) for column in mapping.values())
    )
    return Draft(name, _cells(columns, rows), header, categories=categories)


def _categories(names: Iterable[str], types: Iterable[Any]) -> frozenset[str]:
    pairs = zip(names, types, strict=True)
    return frozenset(name for name, kind in pairs if hasattr(kind, "categories"))


def _from_series(mapping: Mapping[Any, Any], name: str) -> Draft:
    first, *rest = mapping.values()
    if not all(series.index.equals(first.index) for series in rest):
        raise InputError(f"{name} holds Series whose indexes differ. Join them in a DataFrame.")
    return _from_frame(sys.modules["pandas"].DataFrame(dict(mapping)), name, named=True)


def _from_frame(frame: Any, name: str, *, named: bool) -> Draft:
    limits.check_shape(name, *frame.shape, allocate=False)
    kinds = {dtype.kind if isinstance(dtype, np.dtype) else "O" for dtype in set(frame.dtypes)}
    values = frame.to_numpy(np.float64) if kinds <= set("fbiu") else None
    if values is not None and (kinds <= set("fb") or _is_short(values)):
        cells = Cells(values)
    else:
        cells = _cells([_column(column) for _, column in frame.items()], len(frame))
    draft = Draft(name, cells, _labels(frame.columns) if named else None, prefix="x")
    if "O" in kinds:
        names = draft.header or [f"x{at + 1}" for at in range(frame.shape[1])]
        draft.categories = _categories(names, frame.dtypes)
    index = frame.index
    titles = [spell(title) for title in index.names if title is not None]
    if titles or not index.equals(sys.modules["pandas"].RangeIndex(len(frame))):
        draft.row_labels = _labels(index)
        draft.row_label_name = "/".join(titles) or None
    return draft


def _column(series: Any) -> NDArray[Any]:
    kind = series.dtype.kind
    if kind in "fbiu":
        values = np.asarray(series.to_numpy(np.float64, na_value=np.nan))
        if kind == "f" or _is_short(values):
            return values
    objects = np.array(series.astype(object), object)
    objects[np.asarray(series.isna())] = None
    return objects


def _labels(index: Any) -> list[str]:
    return [row_label(*entry) if index.nlevels > 1 else row_label(entry) for entry in index]


def _from_arrow(value: Any, name: str) -> Draft:
    import pyarrow as pa

    from eivci.io.columnar import from_arrow

    if isinstance(value, pa.Table):
        return from_arrow(value, name)
    column = pa.chunked_array([value] if isinstance(value, pa.Array) else value)
    if pa.types.is_struct(column.type):
        return from_arrow(pa.Table.from_struct_array(column), name)
    draft = from_arrow(pa.Table.from_arrays([column], ["x1"]), name)
    draft.header, draft.prefix = None, "x"
    return draft

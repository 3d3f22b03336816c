"""Tables that Python callers pass: arrays, lists, frames, series and mappings of columns."""

import re
import sys
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eivci.core.wording import counted
from eivci.errors import InputError
from eivci.io import limits
from eivci.io.columns import Categories, Column, ColumnType, TypedColumns, is_long
from eivci.io.naming import row_label
from eivci.io.number_parser import spell
from eivci.io.table import Draft

_CELLS_AT_ONCE = 1 << 20


def read_object(value: Any, name: str) -> Draft:
    """Describe any object that `as_table` accepts, other than a file. No column is converted."""
    # Whoever made a frame has already imported pandas.
    if pandas := sys.modules.get("pandas"):
        if isinstance(value, pandas.api.extensions.ExtensionArray | pandas.CategoricalIndex):
            value = pandas.Series(value).rename(None)
        if isinstance(value, pandas.Series):
            return _from_frame(value.to_frame(), name, named=value.name is not None)
        if isinstance(value, pandas.DataFrame):
            numbered = value.columns.equals(pandas.RangeIndex(value.shape[1]))
            return _from_frame(value, name, named=not numbered)
        series = list(value.values()) if isinstance(value, Mapping) else []
        if series and all(isinstance(column, pandas.Series) for column in series):
            if not all(column.index.equals(series[0].index) for column in series):
                raise InputError(
                    f"{name} holds Series whose indexes differ. Join them in a DataFrame."
                )
            return _from_frame(pandas.DataFrame(dict(value), copy=False), name, named=True)
    if isinstance(value, Mapping):
        return _from_mapping(value, name)
    if hasattr(value, "__arrow_c_stream__") or hasattr(value, "__arrow_c_array__"):
        from eivci.io.arrow_reader import read_arrow_object

        return read_arrow_object(value, name)
    if isinstance(value, np.ndarray) and value.dtype.names:
        return _from_mapping({field: value[field] for field in value.dtype.names}, name)
    if hasattr(value, "tocsc") and value.ndim == 2:
        return Draft(name, _sparse_columns(value.tocsc(), name), None, prefix="x")
    array = _array(value.toarray() if hasattr(value, "toarray") else value, name)
    if array.dtype.names:
        return read_object(array, name)
    if array.ndim > 2:
        raise InputError(f"{name} has {array.ndim} dimensions. Give a table of rows and columns.")
    array = array.reshape(-1, 1) if array.ndim < 2 else array
    limits.check_shape(name, *array.shape, allocate=False)
    return Draft(name, TypedColumns.of_array(array), None, prefix="x")


def _array(value: Any, name: str) -> NDArray[Any]:
    value = _unmasked(value)
    nested = isinstance(value, list | tuple)
    if nested and any(hasattr(kind, "__len__") for kind in set(map(type, value)) - {str}):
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
        if nested and (array.dtype.kind not in "fbiu" or is_long(array)):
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
    return array.astype(str) if array.dtype.kind in "mM" else array


def _unmasked(value: Any) -> Any:
    """Put NaN or None for masked values at any depth. NumPy would use the values under them."""
    if isinstance(value, np.ma.MaskedArray):
        kind = value.dtype.kind
        if kind in "fb" or (kind in "iu" and not is_long(value.data)):
            return np.ma.filled(value.astype(np.float64, copy=False), np.nan)
        return np.array(value.tolist(), object)
    holders = (list, tuple, np.ma.MaskedArray)
    if isinstance(value, holders) and any(issubclass(k, holders) for k in set(map(type, value))):
        return [_unmasked(item) for item in value]
    return value


def _blocks(columns: list[int], n_rows: int) -> Iterator[list[int]]:
    step = max(1, _CELLS_AT_ONCE // n_rows)
    return (columns[start : start + step] for start in range(0, len(columns), step))


def _sparse_columns(matrix: Any, name: str) -> TypedColumns:
    def read(columns: list[int]) -> Iterator[Column]:
        for block in _blocks(columns, rows):
            yield from _array(matrix[:, block].toarray(), name).T

    rows, width = matrix.shape
    limits.check_shape(name, rows, width, allocate=False)
    return TypedColumns(rows, [ColumnType.NUMBER] * width, read)


def _from_mapping(mapping: Mapping[Any, Any], name: str) -> Draft:
    parts: list[TypedColumns] = []
    for key, column in mapping.items():
        part = read_object([None] if column is None else column, f"{name}[{key!r}]").columns
        assert isinstance(part, TypedColumns)
        parts.append(part)
        if part.shape != (parts[0].n_rows, 1):
            shape = part.shape[:1] if part.shape[1] == 1 else part.shape
            raise InputError(
                f"{name}: column {spell(key)!r} has shape {shape}, but every column must be a "
                f"flat sequence as long as the first, {counted(parts[0].n_rows, 'value')}."
            )
    rows, types = parts[0].n_rows if parts else 0, [part.types[0] for part in parts]
    columns = TypedColumns(rows, types, lambda chosen: (parts[at].column(0) for at in chosen))
    return Draft(name, columns, [spell(key) for key in mapping])


def _from_frame(frame: Any, name: str, *, named: bool) -> Draft:
    def read(columns: list[int]) -> Iterator[Column]:
        if len(columns) == 1:
            yield _series_values(frame.iloc[:, columns[0]])
            return
        for block in _blocks(columns, len(frame)):
            yield from frame.iloc[:, block].to_numpy(np.float64, na_value=np.nan).T

    limits.check_shape(name, *frame.shape, allocate=False)
    dtypes = frame.dtypes.tolist()
    known = {dtype: _pandas_type(dtype) for dtype in set(dtypes)}
    # A frame that pandas keeps as one array gives that array without a copy.
    whole = all(dtype == np.float64 for dtype in known) and frame.size
    whole = whole and np.may_share_memory(frame.iloc[:1].to_numpy(), frame.iloc[:, 0].to_numpy())
    types = [known[dtype] for dtype in dtypes]
    columns = TypedColumns(len(frame), types, read, frame.to_numpy() if whole else None)
    draft = Draft(name, columns, _labels(frame.columns) if named else None, prefix="x")
    titles = [spell(title) for title in frame.index.names if title is not None]
    if titles or not frame.index.equals(sys.modules["pandas"].RangeIndex(len(frame))):
        draft.row_labels = _labels(frame.index)
        draft.row_label_name = "/".join(titles) or None
    return draft


def _pandas_type(dtype: Any) -> ColumnType:
    if hasattr(dtype, "categories") or re.match(r"dictionary<values=(?!double|float)", str(dtype)):
        return ColumnType.FACTOR
    return ColumnType.NUMBER if dtype.kind in "fbiu" else ColumnType.TEXT


def _series_values(series: Any) -> Column:
    if hasattr(series.dtype, "categories"):
        return Categories(series.cat.codes.to_numpy(np.intp), series.cat.categories.tolist())
    if series.dtype.kind in "fbiu":
        values: NDArray[Any] = series.to_numpy(np.float64, na_value=np.nan)
        if series.dtype.kind == "f" or not is_long(values):
            return values
    return [None if gap else item for item, gap in zip(series, series.isna(), strict=True)]


def _labels(index: Any) -> list[str]:
    return [row_label(*entry) if index.nlevels > 1 else row_label(entry) for entry in index]

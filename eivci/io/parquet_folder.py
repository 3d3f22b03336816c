"""A folder of Parquet parts, as Spark, Dask, DuckDB and pyarrow write one, read as one table."""

import os
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import replace
from itertools import accumulate, chain
from typing import NamedTuple
from urllib.parse import unquote

import numpy as np

from eivci.core.wording import counted, some
from eivci.errors import InputError
from eivci.io import limits
from eivci.io.arrow_reader import columns_at_once, read_parquet
from eivci.io.columns import Categories, Column, ColumnType, TypedColumns, is_long
from eivci.io.input_bytes import Source, open_source
from eivci.io.naming import first_repeat
from eivci.io.parquet_parts import find_parts
from eivci.io.read_options import ReadOptions
from eivci.io.table import Draft

_NO_VALUE = ("__HIVE_DEFAULT_PARTITION__", "NULL")


class _Part(NamedTuple):
    name: str
    """Its path from the folder."""
    draft: Draft
    places: dict[str, int]
    """The position of each stored column."""
    keys: dict[str, str | None]
    """The values that folders such as year=2020 give to all its rows."""


def read_parquet_folder(source: Source, fmt: ReadOptions) -> Draft:
    """Stack the parts in the order of their names, pairing their columns by name."""
    found = find_parts(source)
    parts = [_read_part(source, name, fmt) for name in found.names]
    for part in parts:
        if (rows := part.draft.columns.shape[0]) != found.rows.get(part.name, rows):
            raise InputError(
                f"{source.name}: {part.name} has {counted(rows, 'row')}, and _metadata says "
                f"{found.rows[part.name]:,}. They come from different runs. Write the folder again."
            )
    parts = [part for part in parts if part.draft.columns.shape[0]] or parts[:1]
    starts = [0, *accumulate(part.draft.columns.shape[0] for part in parts)]
    header = list(dict.fromkeys(name for part in parts for name in chain(part.places, part.keys)))
    limits.check_shape(source.name, starts[-1], len(header), allocate=False)
    _check_one_table(parts, header, source.name)

    def read(columns: list[int]) -> Iterator[Column]:
        step = columns_at_once(starts[-1])
        for start in range(0, len(columns), step):
            chosen = [header[at] for at in columns[start : start + step]]
            yield from map(_stacked, *(_pieces(part, chosen, source.name) for part in parts))

    def row_place(row: int) -> str:
        at = bisect_right(starts, row) - 1
        return f"row {row - starts[at] + 1} of {parts[at].name}"

    types = [_type(parts, name) for name in header]
    draft = Draft(source.name, TypedColumns(starts[-1], types, read), header, row_place=row_place)
    if all(part.draft.row_labels for part in parts):
        draft.row_labels = [label for part in parts for label in part.draft.row_labels or ()]
        draft.row_label_name = parts[0].draft.row_label_name
    if keys := list(parts[0].keys):
        draft.notes.append(
            f"took {some(keys)} from the names of the folders, whose order the rows follow"
        )
    draft.warnings += found.warnings
    return draft


def _read_part(source: Source, name: str, fmt: ReadOptions) -> _Part:
    path, folders = os.path.join(source.name, name), name.split("/")[:-1]
    source.include(path, "/".join(folders))
    with open_source(path) as file:
        draft = read_parquet(file, fmt, stay_open=False)
    header = draft.header or []
    if repeat := first_repeat(header):
        raise InputError(f"{path} has two columns named {header[repeat[0]]!r}. Rename one.")
    pairs = (map(unquote, folder.split("=", 1)) for folder in folders)
    keys = {key: None if value in _NO_VALUE else value for key, value in pairs}
    keys = {key: value for key, value in keys.items() if key not in header}
    return _Part(name, replace(draft, header=None), {n: at for at, n in enumerate(header)}, keys)


def _check_one_table(parts: list[_Part], header: list[str], source: str) -> None:
    """Refuse parts that have little in common. A column that some lack is refused if it is used."""
    for part in parts:
        if 2 * (len(part.places) + len(part.keys)) < len(header):
            lacking = [name for name in header if name not in part.places and name not in part.keys]
            raise InputError(
                f"{source} is a folder of {counted(len(parts), 'Parquet file')} that are not parts "
                f"of one table: {part.name} has no column {some(lacking)}. Name one file."
            )


def _type(parts: list[_Part], name: str) -> ColumnType:
    stored = ((part.draft.columns, part.places.get(name)) for part in parts)
    found = {
        columns.types[at] if isinstance(columns, TypedColumns) and at is not None else None
        for columns, at in stored
    }
    if ColumnType.FACTOR in found or any(name in part.draft.factors for part in parts):
        return ColumnType.FACTOR
    return ColumnType.NUMBER if found == {ColumnType.NUMBER} else ColumnType.TEXT


def _pieces(part: _Part, names: list[str], source: str) -> list[Column]:
    """Read some columns of one part."""
    columns = part.draft.columns
    assert isinstance(columns, TypedColumns)
    for name in names:
        if name not in part.places and name not in part.keys:
            raise InputError(
                f"{source}: column {name!r} is in some parts, but not in {part.name}. Leave it out "
                f"with `drop={name!r}`, or write all the parts with the same columns."
            )
    if stored := [part.places[name] for name in names if name in part.places]:
        return list(columns.read(stored))
    return [[part.keys[name]] * columns.n_rows for name in names]


def _stacked(*pieces: Column) -> Column:
    arrays = [piece for piece in pieces if isinstance(piece, np.ndarray)]
    # A long id would lose digits beside a part whose gaps made it floats.
    alike = len({array.dtype for array in arrays}) == 1 or not any(map(is_long, arrays))
    if len(arrays) == len(pieces) and alike:
        return np.concatenate(arrays)
    values = [v for piece in pieces for v in (piece if isinstance(piece, list) else piece.tolist())]
    factors = [piece for piece in pieces if isinstance(piece, Categories)]
    return Categories.of(values, chain(*(one.levels for one in factors))) if factors else values

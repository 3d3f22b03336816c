"""Matching the ids of two tables, which programs may have spelled in different ways."""

import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from eivci.arrays import Ints
from eivci.errors import InputError
from eivci.io.table import Table


class Ids(NamedTuple):
    """A table's ids, which are distinct, and PLINK's FID_IID for each if it has them."""

    plain: list[str]
    full: list[str] | None = None


def labels_in(table: Table, column: int | None = None) -> list[str]:
    """Return a column, or by default the row labels, with "" for gaps."""
    labels = (table.row_labels or []) if column is None else table.labels(column)
    texts = ((label or "").strip() for label in labels)
    # An accent may be stored apart from its letter, as macOS does, and looks the same.
    return [text if text.isascii() else unicodedata.normalize("NFC", text) for text in texts]


def distinct_ids(table: Table, column: int | None) -> list[str]:
    """Return a column, or the row labels, and refuse any that is missing or repeated."""
    rows: dict[str, int] = {}
    for row, label in enumerate(labels_in(table, column)):
        if not label:
            raise InputError(f"{table.place(row, column)}: the id is missing. Fill it in.")
        if rows.setdefault(label, row) != row:
            raise InputError(
                f"{table.place(row, column)}: the id {label!r} is also at "
                f"{table.place(rows[label])}. Ids must differ; for a label that rows share, use "
                "`cluster`, and for a row for each reading, name its columns in `replicates`."
            )
    return list(rows)


def _paired(table: Table, family: int, person: int) -> list[str]:
    return list(map("_".join, zip(labels_in(table, family), labels_in(table, person), strict=True)))


def bare_pedigree(table: Table, data: Table) -> bool:
    """Whether a table without a header starts with the FID and IID of people in the data."""
    if table.has_header or len(table.names) < 3 or data.full_ids is None:
        return False
    return not set(data.full_ids).isdisjoint(_paired(table, 0, 1))


def family_column(table: Table, key: int | None, data: Table) -> int | None:
    """Return the column that has PLINK's FID, if `key` is the column that has its IID."""
    if key == 1 and bare_pedigree(table, data):
        return 0
    named = (at for at, name in enumerate(table.names[:2]) if name in ("FID", "#FID"))
    return None if key is None or table.names[key] != "IID" else next(named, None)


def ids_of(table: Table, key: int | None, data: Table) -> Ids:
    """Return the ids in a column, or in the row labels, of a table to be joined to the data."""
    if key is None or (family := family_column(table, key, data)) is None:
        return Ids(distinct_ids(table, key), table.full_ids)
    plain, full = labels_in(table, key), _paired(table, family, key)
    if len(set(plain)) < len(set(full)) == len(full):
        return Ids(full, full)
    return Ids(distinct_ids(table, key), full)


def match(ours: Ids, theirs: Ids) -> tuple[Ints, str]:
    """Return their row for each of ours, or -1, and what had to be allowed for, if anything."""
    best = np.full(len(ours.plain), -1), ""
    for left, right, how in _spellings(ours, theirs):
        rows = {label: row for row, label in enumerate(right)}
        if len(rows) < len(right) or len(set(left)) < len(left):
            continue
        found = np.array([rows.get(label, -1) for label in left], np.intp)
        if (found >= 0).sum() > (best[0] >= 0).sum():
            best = found, how
        # Two families may each have a person 1, so where families match, they decide.
        if (found >= 0).all() or (
            left is ours.full and right is theirs.full and (found >= 0).any()
        ):
            break
    return best


def _spellings(ours: Ids, theirs: Ids) -> Iterator[tuple[list[str], list[str], str]]:
    if ours.full and theirs.full:
        yield ours.full, theirs.full, ""
    yield ours.plain, theirs.plain, ""
    if ours.full:
        yield ours.full, theirs.plain, "as FID_IID"
    if theirs.full:
        yield ours.plain, theirs.full, "as FID_IID"
    yield unpadded(ours.plain), unpadded(theirs.plain), "without their leading zeros"


def unpadded(ids: list[str]) -> list[str]:
    """A spreadsheet turns 00123 into 123."""
    return [label.lstrip("0") or "0" if label.isdigit() else label for label in ids]

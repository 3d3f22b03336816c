"""Lining up the rows of another table with the data's: by id, by row labels or by position."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from eivci.core.arrays import Bools, Ints
from eivci.core.wording import counted
from eivci.data.names import Names, fold, is_count, is_identifier, looks_like_label
from eivci.data.roles import Roles
from eivci.data.sources import Sources, pandas_labels
from eivci.errors import InputError
from eivci.io.table import Table
from eivci.options.inputs import Inputs

MOST_LABEL_COLUMNS = 10
"""How many of a table's spare columns are searched for labels that another table shares."""

_ALIGNMENT = re.compile(
    r"^.*[/\\](?=[^/\\]*\.(?:bam|sam|cram)$)"
    r"|(?:[._]?Aligned|[._](?:sorted|sortedByCoord|sort|out|dedup|markdup)){0,5}\.(?:bam|sam|cram)$"
)
"""What an aligner's path has around the name of its sample."""


@dataclass(frozen=True)
class Aligned:
    """A table whose rows are matched to the data's."""

    table: Table
    order: Ints | None = None
    """The table's row for each row of the data; None when they pair by position."""
    key: int | None = None
    """The column that holds the ids."""
    absent: Bools | None = None
    """The rows of the data that the table lacks, where that is allowed. They read as missing."""

    @property
    def columns(self) -> list[int]:
        return [column for column in range(len(self.table.names)) if column != self.key]

    def rows(self, data_rows: Ints) -> Ints:
        return data_rows if self.order is None else self.order[data_rows]


class Aligner:
    """Joins tables to the data on `id`, or else checks that pairing by position is safe."""

    def __init__(self, roles: Roles, inputs: Inputs, sources: Sources) -> None:
        self.roles, self.sources = roles, sources
        self.data = roles.table
        self.id_name = inputs.id
        self.index = pandas_labels(inputs.data, across=inputs.format.transpose)
        self.ids = [] if inputs.id is None else distinct_ids(self.data, roles.id)

    def align(
        self,
        table: Table,
        value: Any,
        *,
        like_data: bool = False,
        spare: Sequence[int] = (),
        partial: bool = False,
    ) -> Aligned:
        """Match a table, read from `value`, to the data.

        `spare` columns may hold row labels. A `partial` table may lack some of the data's ids.
        """
        key = self._key(table, spare)
        # A mask made from the whole table has the id's name over a column of ones.
        keyed = key is not None and len(set(table.labels(key))) > 1
        if self.id_name is not None:
            if key is None and not self._labels_are_ids(table):
                key = self._key_by_values(table, spare)
                keyed = key is not None
            if keyed or self._labels_are_ids(table):
                rows = self._join(table, key if keyed else None, partial)
                return Aligned(table, np.maximum(rows, 0), key, rows < 0 if partial else None)
            if table.checksum is not None:
                self.sources.notes.append(
                    f"{table.source} has no column {self.id_name!r}, so its rows pair with those "
                    f"of {self.data.source} by position."
                )
        self._require_same_length(table)
        index = pandas_labels(value, across=like_data and self.sources.format.transpose)
        others = label_columns(table, spare)
        if keyed:
            order = self._order(table, labels_in(self.data), labels_in(table, key))
        else:
            order = self._order_by_labels(table, index, list(others.values()))
        if order is None:
            self._check_label_columns(table, list(others.values()))
            self._check_shared_columns(table, spare, like_data)
        return Aligned(table, order, key)

    def of_genotypes(self, table: Table) -> bool:
        """Whether genetics' rule holds: a person who is in only one of the files is left out."""
        return self.data.full_ids is not None or table.markers is not None

    def check_across(self, table: Table) -> None:
        """Refuse a table of one row whose names show another order than that of the data's rows."""
        if not table.has_header:
            return
        rivals = [ours for ours in self._own_labels.values() if overlap(ours, table.names)]
        if any(ours != table.names for ours in filter(None, [self.data.row_labels, *rivals])):
            raise InputError(
                f"`y`: {table.source} lies along a row, under names that are not the row labels "
                f"of {self.data.source} in their order. Give it one line for each label."
            )

    def _key(self, table: Table, spare: Sequence[int]) -> int | None:
        """Find the column that has the name of the data's ids, or of its row labels."""
        header = Names(table.names, table.source)
        name = self.id_name or self.data.row_label_name
        if name is None or (self.id_name is None and name in self.roles.header.exact):
            return None
        if table.has_header or self.id_name is None:
            return header.find(name, "`id`")
        if bare_pedigree(table, self.data):
            return 1
        return 0 if 0 in spare or (table.is_text(0) and len(table.names) > 1) else None

    def _key_by_values(self, table: Table, spare: Sequence[int]) -> int | None:
        """Find the ids of a genotype file's people under another name, such as eid or sample."""
        ours = Ids(self.ids, self.data.full_ids)
        for column, labels in label_columns(
            table, spare if self.of_genotypes(table) else ()
        ).items():
            name = table.names[column]
            numbering = is_count(labels) and not is_identifier(name)
            matched = int((match(ours, Ids(labels))[0] >= 0).sum())
            if not numbering and 2 * matched > min(len(labels), len(self.ids)):
                self.sources.notes.append(f"The ids of {table.source} are in its column {name!r}.")
                return column
        return None

    def _labels_are_ids(self, table: Table) -> bool:
        """Whether a table's row labels stand in for its id column."""
        if table.row_labels is None:
            return False
        if fold(table.row_label_name or "") == fold(self.id_name or ""):
            return True
        labels = labels_in(table)
        if self.roles.id is not None and set(labels) == set(labels_in(self.data)):
            return False
        return not are_numbers(labels) or (not is_count(labels) and set(self.ids) <= set(labels))

    def _join(self, table: Table, column: int | None, partial: bool) -> Ints:
        theirs = ids_of(table, column, self.data)
        rows, how = match(Ids(self.ids, self.data.full_ids), theirs)
        absent = np.flatnonzero(rows < 0).tolist()
        if absent and (not partial or len(absent) == len(rows)):
            others = f", nor for {len(absent) - 1:,} more" if len(absent) > 1 else ""
            fix = f"Add a row for each id, or take those rows out of {self.data.source}."
            if len(absent) == len(rows):
                fix = f"Its own ids are such as {theirs.plain[0]!r}. Spell them alike in both."
            raise InputError(
                f"{table.source} has no row for the id {self.ids[absent[0]]!r} "
                f"({self.data.place(absent[0])}){others}. {fix}"
            )
        if how:
            self.sources.notes.append(
                f"The ids of {table.source} and {self.data.source} were matched {how}."
            )
        if extra := table.n_rows - len(rows) + len(absent):
            self.sources.notes.append(
                f"Left out {counted(extra, 'row')} of {table.source} with an id that is not in "
                f"{self.data.source}."
            )
        return rows

    def _require_same_length(self, table: Table) -> None:
        if table.n_rows == self.data.n_rows:
            return
        hint = ""
        if len(table.names) == self.data.n_rows:
            hint = " It may be the other way round: it has that many columns."
        elif table.checksum and len(table.names) == 1:
            hint = " In a lone column, write NA for each gap, and leave no line empty."
        if table.n_rows == self.data.n_rows + 1 and table.checksum and not table.has_header:
            hint += " If its first row is a header, make it words."
        raise InputError(
            f"{table.source} has {counted(table.n_rows, 'row')} but {self.data.source} has "
            f"{self.data.n_rows:,}. Rows pair by position, unless both tables have the column "
            f"that `id` names.{hint}"
        )

    def _order_by_labels(self, table: Table, index: Any, others: list[list[str]]) -> Ints | None:
        """Compare the data's row labels with the table's, or with a column of its labels."""
        if index is not None and self.index is not None and not index.equals(self.index):
            # A frame's default index is not among its row labels, but it pairs rows all the same.
            return self._order(table, list(map(str, self.index)), list(map(str, index)))
        ours, theirs = labels_in(self.data), labels_in(table)
        if ours and are_numbers(theirs):
            theirs = likeliest(ours, others) or theirs
        ours_count, theirs_count = is_count(ours, in_order=True), is_count(theirs, in_order=True)
        if theirs_count and (ours_count or not are_numbers(ours)):
            return None  # A program numbered the rows as it saved them, which says nothing.
        if ours and theirs and not (ours_count and not are_numbers(theirs)):
            return self._order(table, ours, theirs)
        if not ours and table.checksum and is_count(theirs) and not theirs_count:
            self.sources.warnings.append(
                f"The rows of {table.source} are numbered out of order, but pair with those of "
                f"{self.data.source} by position. If that is wrong, sort them, or give both "
                "tables a column of ids and name it with `id`."
            )
        return None

    def _order(self, table: Table, ours: list[str], theirs: list[str]) -> Ints | None:
        """Accept the same labels, or reorder by labels that are words."""
        if ours == theirs:
            return None
        rows = {label: row for row, label in enumerate(theirs)}
        # Numbers may be left over from a sort, or renewed since; nothing tells which.
        if are_numbers(ours) or len(rows) < len(theirs) or rows.keys() != set(ours):
            fix = (
                "Put the rows in the same order with the same labels, or give both tables a "
                "column of ids and name it with `id`."
            )
            raise self._mismatch(table, ours, theirs, fix)
        self.sources.notes.append(
            f"The rows of {table.source} are in another order, and were matched by their labels."
        )
        return np.array([rows[label] for label in ours], np.intp)

    @cached_property
    def _own_labels(self) -> dict[int, list[str]]:
        responses = set(self.roles.response_columns)
        spare = [column for column in self.roles.aside if column not in responses]
        return label_columns(self.data, spare)

    def _check_label_columns(self, table: Table, others: list[list[str]]) -> None:
        """Refuse to pair by position when both tables show that the rows are different ones."""
        index = [] if is_count(table.row_labels or [], in_order=True) else labels_in(table)
        if not (others or index or table.has_header):
            return
        header = Names(table.names, table.source)
        for column, ours in self._own_labels.items():
            name = self.data.names[column]
            rivals = [labels for labels in others if overlap(ours, labels)]
            if table.has_header and (same := header.find(name, table.source)) is not None:
                rivals = [labels_in(table, same)]
            elif not is_count(ours):
                # An index left by a filter overlaps numeric ids, so only the same set tells.
                rivals += [index] if set(index) == set(ours) else []
            elif not (column == self.roles.id or is_identifier(name)):
                continue  # Two counts of the rows need not count the same thing.
            for theirs in rivals:
                if unpadded(theirs) != unpadded(ours) and len(set(theirs)) > 2:
                    fix = f"To join them, call the labels {name!r} in both, and give that to `id`."
                    raise self._mismatch(table, ours, theirs, fix)

    def _check_shared_columns(self, table: Table, spare: Sequence[int], like_data: bool) -> None:
        """Refuse a table that holds a column of the data, such as its clusters, in another order.

        In a table like the data only the labels and the response are copies: another visit may
        have the same dates or batches in a new order.
        """
        roles = self.roles
        if not (table.has_header and self.data.has_header):
            return
        copies = {*roles.per_row_columns, *roles.response_columns}
        shared = [
            (own, column)
            for column in (range(len(table.names)) if like_data else spare)
            if (own := roles.header.find(table.names[column], table.source)) is not None
            if not like_data
            or own in copies
            or (own in roles.aside and looks_like_label(table.names[column]))
        ]
        for own, column in shared[:MOST_LABEL_COLUMNS]:
            ours, theirs = labels_in(self.data, own), labels_in(table, column)
            # A mask may have as many ones as a column of zeros and ones.
            flags = like_data and set(theirs) <= {"0", "1"}
            if ours != theirs and not flags and sorted(ours) == sorted(theirs):
                fix = (
                    f"Both have the column {table.names[column]!r}, in different orders. Sort them "
                    "alike, or give both a column of ids and name it with `id`."
                )
                raise self._mismatch(table, ours, theirs, fix)

    def _mismatch(self, table: Table, ours: list[str], theirs: list[str], fix: str) -> InputError:
        row = next(row for row, label in enumerate(ours) if label != theirs[row])
        return InputError(
            f"The rows do not line up: {table.place(row)} is labelled {theirs[row]!r}, but "
            f"{self.data.place(row)} is labelled {ours[row]!r}. {fix}"
        )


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
                "`cluster`, for runs of a pooled sample `qc`, and for a row for each reading, "
                "name its columns in `replicates`."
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
    samples = ([_ALIGNMENT.sub("", label) for label in one.plain] for one in (ours, theirs))
    yield next(samples), next(samples), "without the folders and endings of their alignment files"


def unpadded(ids: list[str]) -> list[str]:
    """A spreadsheet turns 00123 into 123."""
    return [label.lstrip("0") or "0" if label.isdigit() else label for label in ids]


def are_numbers(labels: list[str]) -> bool:
    return all(map(str.isdigit, labels))


def label_columns(table: Table, spare: Sequence[int]) -> dict[int, list[str]]:
    """Return those of the spare columns that tell every row apart, by text or as identifiers."""
    likely = [c for c in spare if table.is_text(c) or looks_like_label(table.names[c])]
    found = {column: labels_in(table, column) for column in likely[:MOST_LABEL_COLUMNS]}
    return {column: labels for column, labels in found.items() if len(set(labels)) == table.n_rows}


def overlap(ours: list[str], theirs: list[str]) -> bool:
    """Whether most of our labels are among theirs."""
    known = set(unpadded(ours))
    return 2 * len(known.intersection(unpadded(theirs))) > len(known)


def likeliest(ours: list[str], others: list[list[str]]) -> list[str] | None:
    """Pick the column that shares most of our labels, or else one that is worded as they are."""
    known = set(ours)
    best = max(others, key=lambda labels: len(known.intersection(labels)), default=[])
    if overlap(ours, best):
        return best
    worded = (labels for labels in others if not are_numbers(labels))
    return None if are_numbers(ours) else next(worded, None)

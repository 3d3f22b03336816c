"""Naming a table's rows and columns, in the way that all formats share, and transposing it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import takewhile
from typing import Any

import numpy as np

from eivci.core.wording import some
from eivci.errors import InputError
from eivci.io.annotations import (
    as_option,
    chosen_columns,
    find_suspects,
    is_annotation_name,
    unnumbered,
)
from eivci.io.notation import Kind, read, trim
from eivci.io.number_parser import Cells, spell
from eivci.io.read_options import ReadOptions
from eivci.io.table import Draft, Table

_INDEX = re.compile(r"Unnamed: 0(\.\d+)*|__index_level_\d+__|__null_dask_index__|\.\.\.1")
_UNNAMED = re.compile(r"(Unnamed: \d+)?")
_NAMES_VARIABLES = re.compile(
    r"(.*[\W_])?(id|name)|entrez.*|(gene|probe|snp|variable|feature)s?(id)?", re.I
)


@dataclass
class ByVariable(Draft):
    """A draft of a format that has one row per variable, and their names in its first column."""

    annotations: Sequence[int] = ()
    """The columns that the format defines as annotations."""


def assemble(draft: Draft, fmt: ReadOptions, checksum: str | None = None) -> Table:
    """Make a Table of a reader's draft, with distinct names and with row labels set aside."""
    _check_not_empty(draft)
    positions = list(range(draft.columns.shape[1]))
    if draft.header is not None:
        draft, positions = _set_aside_unnamed(draft, [trim(name) for name in draft.header])
        _check_not_empty(draft)
    if fmt.transpose or isinstance(draft, ByVariable):
        return _transposed(draft, positions, fmt, checksum)
    names = _names(draft, positions)
    if repeat := first_repeat(names):
        first, second = (positions[at] + 1 for at in repeat)
        where = f", {draft.header_place}" if draft.header_place else ""
        advice = f" If this row is data, {fmt.if_data}." if draft.header_place else ""
        raise InputError(
            f"{draft.source}{where}: columns {first} and {second} are both named "
            f"{names[repeat[0]]!r}. Rename one.{advice}"
        )
    return Table(draft, names, fmt, checksum)


def _check_not_empty(draft: Draft) -> None:
    rows, columns = draft.columns.shape
    if not rows or not columns:
        raise InputError(f"{draft.source} has no {'rows' if columns else 'columns'} of data.")


def _set_aside_unnamed(draft: Draft, header: list[str]) -> tuple[Draft, list[int]]:
    """Drop empty columns without a name, and take R's and pandas' row names for labels."""
    unnamed = [at for at, name in enumerate(header) if _UNNAMED.fullmatch(name)]
    aside = {at for at in unnamed if draft.cells(at).is_empty(0)}
    kept = [at for at in range(len(header)) if at not in aside]
    index = list(takewhile(lambda at: not header[at], kept))
    index += [at for at in kept if _INDEX.fullmatch(header[at])]
    if 0 < len(index) < len(kept):
        draft.notes.append("took the unnamed index column for row labels")
        if draft.row_label_name is None:
            # Each saving stacks a row count in front of the real labels.
            choices = [draft.row_labels or [], *(draft.cells(at).texts(0) for at in index)]
            worded = (labels for labels in choices if labels and not "".join(labels).isdigit())
            draft.row_labels = next(worded, choices[-1])
        aside.update(index)
        kept = [at for at in kept if at not in aside]
    columns = draft.columns.select(kept) if aside else draft.columns
    return replace(draft, columns=columns, header=[header[at] for at in kept]), kept


def _names(draft: Draft, positions: list[int]) -> list[str]:
    made = (f"{draft.prefix}{at + 1}" for at in positions)
    if draft.header is None:
        return list(made)
    if all(draft.header):
        return draft.header
    names = [name or stand_in for name, stand_in in zip(draft.header, made, strict=True)]
    new = [name for name, old in zip(names, draft.header, strict=True) if not old]
    draft.notes.append(f"gave the name {some(new)} to values that have none")
    return names


def row_label(*levels: Any) -> str:
    """Write one entry of an index, with a slash between the levels of a hierarchical one."""
    return "/".join(trim(spell(level)) for level in levels)


def first_repeat(names: list[str]) -> tuple[int, int] | None:
    """Return the two positions of the first name that comes again."""
    seen: dict[str, int] = {}
    for at, name in enumerate(names):
        if seen.setdefault(name, at) != at:
            return seen[name], at
    return None


def _transposed(
    draft: Draft, positions: list[int], fmt: ReadOptions, checksum: str | None
) -> Table:
    """Swap rows and columns: the first column gives the names, and the header the row labels."""
    cells, labels, variables, corner = draft.cells(), draft.header, draft.row_labels, None
    key, aside = _annotations(cells, draft, positions, fmt)
    if key is not None:
        variables, corner = cells.texts(key), labels[key] if labels else None
    kept = [at for at in range(len(positions)) if at != key and at not in aside]
    cells, positions = cells.select(kept), [positions[at] for at in kept]
    labels = labels and [labels[at] for at in kept]
    if isinstance(draft, ByVariable):
        corner = None  # It names the variables, and `id` may give the samples any name.

    def row_place(row: int) -> str:
        return f"column {labels[row]!r}" if labels else f"column {positions[row] + 1}"

    line = draft.row_place
    turned = replace(
        draft,
        columns=cells.transposed(),
        header=variables,
        row_labels=labels,
        row_label_name=(corner or draft.row_label_name) if labels else None,
        row_place=row_place,
        header_place=None,
    )
    _check_not_empty(turned)
    names = _names(turned, list(range(len(cells.values))))
    if repeat := first_repeat(names):
        raise InputError(
            f"{draft.source}: {line(repeat[0])} and {line(repeat[1])} are both named "
            f"{names[repeat[0]]!r}, and each row of this table is a variable. Rename one."
        )
    return Table(turned, names, fmt, checksum, lambda row, at: f"{line(at)}, {row_place(row)}")


def _annotations(
    cells: Cells, draft: Draft, positions: list[int], fmt: ReadOptions
) -> tuple[int | None, set[int]]:
    """Return the column of the variables' names, if any, and the others that describe them."""
    header, expected = draft.header, fmt.expected
    spec = ((expected and expected.format) or fmt).annotations
    given = set[int]()
    if spec is not None:
        given.update(chosen_columns(spec, header, positions, draft.source, bool(expected)))
    text, sure, likely = map(set, find_suspects(cells, header, fmt.na))
    if spec is None and header:
        likely |= unnumbered(header)
    variables, key = draft.row_labels, None
    if isinstance(draft, ByVariable):
        key = 0 if positions[0] == 0 else None
        defined = {at for at, place in enumerate(positions) if place in draft.annotations}
        given |= defined | (sure & text)
        likely.clear()
    elif variables is None or "".join(variables).isdigit():
        key = 0 if _holds_names(cells, draft, by_number=variables is None) else None
        if 0 in given or (header and is_annotation_name(header[0])):
            # The names may follow the position, as in a BED file.
            choices = sorted(text, key=lambda at: (at in given, at))
            key = next((at for at in choices if not first_repeat(cells.texts(at))), key)
    if expected and expected.names and header:  # The data have shown which are observations.
        return key, {at for at in given | sure | text | likely if header[at] not in expected.names}
    text, sure, likely = (found - given - {key} for found in (text, sure, likely))
    left_out = sure if spec is None else set()

    def named(columns: set[int]) -> str:
        return some([header[at] if header else str(positions[at] + 1) for at in sorted(columns)])

    option = as_option(sorted(given | text | sure | likely), header, positions)
    if text - left_out:
        raise InputError(
            f"{draft.source}: there is text in column {named(text - left_out)}, which would be "
            f"an observation. If it describes the variables, give {option}."
        )
    if doubtful := (sure | likely) - left_out:
        draft.warnings.append(
            f"took column {named(doubtful)} for observations, though the name or the values are "
            f"unlike the others'. To leave out what describes the variables, give {option}"
        )
    if left_out:
        settled = option if doubtful else as_option(sorted(left_out), header, positions)
        draft.warnings.append(
            f"left out column {named(left_out)} as describing the variables. If that is right, "
            f"give {settled}; rename any that is an observation"
        )
    if isinstance(draft, ByVariable) and given - {key}:
        draft.notes.append(f"left out the annotations {named(given - {0})}")
    return key, given | left_out


def _holds_names(cells: Cells, draft: Draft, by_number: bool) -> bool:
    """Whether the first column names the rows, in words or by numbers such as gene ids."""
    first = cells.texts(0)
    worded = sum(read(word).kind >= Kind.LETTER for word in first)
    if 2 * worded > len(first):
        return True
    numbered = sum(word.isdigit() for word in first)
    if not by_number or numbered + worded < len(first) or len(set(first)) < len(first):
        return False
    rest = cells.values[:200, 1:200]
    fractional = rest.size > 0 and (rest > np.floor(rest)).mean() > 0.5 and len(first) > 2
    titled = draft.header is not None and _NAMES_VARIABLES.fullmatch(draft.header[0])
    if worded or titled or fractional:
        draft.notes.append("took the numbers in the first column for the variables' names")
        return True
    return False

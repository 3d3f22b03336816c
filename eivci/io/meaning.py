"""Giving each word its value, in the light of its column and of the whole table."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from eivci.arrays import Bools, Floats, Ints
from eivci.errors import counted
from eivci.inputs import Format
from eivci.io.cells import SLIP_RATIO, Cells, Codes
from eivci.io.spelling import NUMERIC, Kind, Reading, read

_CHUNK = 1 << 20
_PLAIN = max(Kind) + 1


class Fault(IntEnum):
    """Why a cell has no value."""

    NONE = 0
    TEXT = 1
    AMBIGUOUS = 2
    MIXED = 3


@dataclass
class Meaning:
    """What interpretation found, beside the values."""

    values: Floats
    faults: NDArray[np.uint8] | None = None
    text_columns: set[int] = field(default_factory=set)
    notes: list[str] = field(default_factory=list)


def interpret(cells: Cells, fmt: Format) -> Meaning:
    """Fill in the words' values, in place: an array that is the caller's has no words."""
    meaning = Meaning(cells.values)
    if cells.codes is not None:
        _Words(cells, cells.codes, fmt).fill(meaning)
    readings = [read(word) for word in fmt.na]
    mark = fmt.decimal or cells.mark
    gaps = [r.comma if mark == "," else r.point for r in readings if r.kind in NUMERIC]
    if gaps:  # This copies, since the array may be the caller's.
        meaning.values = np.where(np.isin(meaning.values, gaps), np.nan, meaning.values)
    return meaning


class _Words:
    """The readings of a table's words, and each column's tally of them."""

    def __init__(self, cells: Cells, codes: Codes, fmt: Format) -> None:
        self.values, self.codes = cells.values, codes
        self.mark, self.given = cells.mark, fmt.decimal
        readings = [Reading(Kind.GAP) if word in fmt.na else read(word) for word in cells.words]
        kinds, self.as_point, self.as_comma = np.array(readings, np.float64).T
        self.kinds = kinds.astype(np.uint8)
        if cells.typed and not self.given and Kind.COMMA not in self.kinds:
            # With no sign of decimal commas, text such as 1.234 is what it seems.
            for at in np.flatnonzero(self.kinds == Kind.EITHER).tolist():
                if "." in cells.words[at]:
                    self.kinds[at] = Kind.POINT
        self.columns = np.flatnonzero(codes.any(axis=0))

        # By column: cells of each kind, plain numbers with a fraction, and whether all are 0 or 1.
        self.tally = np.zeros((_PLAIN + 1, codes.shape[1]), np.intp)
        self.fractions = np.zeros(codes.shape[1], np.intp)
        self.binary = np.ones(codes.shape[1], np.bool_)
        for columns, values, _, found in self._chunks():
            for kind in np.flatnonzero(np.bincount(found.ravel("K"))):
                self.tally[kind, columns] = (found == kind).sum(axis=0)
            if self.mark is not None:
                self.fractions[columns] = (values > np.floor(values)).sum(axis=0)
            self.binary[columns] = ((values == 0) | (values == 1) | np.isnan(values)).all(axis=0)

    def _chunks(self) -> Iterator[tuple[Ints, Floats, Codes, NDArray[np.uint8]]]:
        step = max(1, _CHUNK // len(self.values))
        for start in range(0, self.columns.size, step):
            columns = self.columns[start : start + step]
            values, codes = self.values[:, columns], self.codes[:, columns]
            kinds = np.where(np.isnan(values), self.kinds[codes], np.uint8(_PLAIN))
            yield columns, values, codes, kinds

    def fill(self, meaning: Meaning) -> None:
        tally = self.tally
        spelled = tally[list(NUMERIC)].sum(axis=0)
        truths = self.binary & (spelled == 0)
        letters = truths & (tally[Kind.TEXT] == 0) & (tally[_PLAIN] == 0)
        text = tally[Kind.TEXT] + tally[Kind.TRUTH] * ~truths + tally[Kind.LETTER] * ~letters
        is_text = 2 * text > tally[Kind.NUMBER :].sum(axis=0)
        meaning.text_columns = set(np.flatnonzero(is_text).tolist())
        point, comma = self._marks(is_text)

        fault_of = np.zeros(tally.shape, np.uint8)
        fault_of[Kind.TEXT] = Fault.TEXT
        fault_of[Kind.TRUTH, ~truths] = Fault.TEXT
        fault_of[Kind.LETTER, ~letters] = Fault.TEXT
        fault_of[Kind.POINT, comma] = Fault.MIXED
        fault_of[Kind.COMMA, point] = Fault.MIXED
        slip = not self.mark and tally[Kind.EITHER].sum() > SLIP_RATIO * tally[Kind.COMMA].sum()
        fault_of[Kind.EITHER, ~point & (~comma | (slip and not self.given))] = Fault.AMBIGUOUS
        if (fault_of * tally).any():
            meaning.faults = np.zeros(self.values.shape, np.uint8, order="F")

        self.columns = np.flatnonzero(tally[Kind.NUMBER : _PLAIN].any(axis=0))
        for columns, values, codes, kinds in self._chunks():
            read_as = np.where(comma[columns], self.as_comma[codes], self.as_point[codes])
            faults = fault_of[kinds, columns]
            read_as[faults > 0] = np.nan
            self.values[:, columns] = np.where(kinds == _PLAIN, values, read_as)
            if meaning.faults is not None:
                meaning.faults[:, columns] = faults

        if failed := int(tally[Kind.FAILED].sum()):
            errors = counted(failed, "spreadsheet error")
            meaning.notes.append(f"took {errors}, such as #DIV/0!, for gaps")

    def _marks(self, is_text: Bools) -> tuple[Bools, Bools]:
        """Return the columns known to have a decimal point, and those with a decimal comma."""
        points = self.tally[Kind.POINT] + self.fractions * (self.mark != ",")
        commas = self.tally[Kind.COMMA] + self.fractions * (self.mark == ",")
        # Plain numbers are already parsed, so their mark holds for the rest of their column.
        comma = np.where(self.fractions > 0, self.mark == ",", commas > points)
        point = ~comma & (points > 0)
        silent = ~point & ~comma
        shown = {mark for mark, votes in ((".", points), (",", commas)) if votes[~is_text].any()}
        marks = {self.given} if self.given else shown | ({self.mark} if self.mark else set())
        if marks == {"."}:
            point |= silent
        elif marks == {","}:
            comma |= silent
        return point, comma

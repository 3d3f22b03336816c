"""The values of cells such as 1,234, TRUE and 5%, judged by their column and the whole table."""

from collections.abc import Iterator
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from eivci.core.arrays import Bools, Floats, Ints
from eivci.io.notation import NUMERIC, Kind, Reading, read
from eivci.io.number_parser import SLIP_RATIO, Cells, Codes
from eivci.io.read_options import ReadOptions

_CHUNK = 1 << 20


_PLAIN = max(Kind) + 1


class Fault(IntEnum):
    """Why a cell has no value."""

    NONE = 0
    TEXT = 1
    AMBIGUOUS = 2
    MIXED = 3


class WordValues:
    """Writes the value of each word into `cells.values`, and knows the cells that have none.

    An array that a caller passed has no words, and so is never written to.
    """

    def __init__(self, cells: Cells, fmt: ReadOptions) -> None:
        self.cells = cells
        self.faults: dict[int, NDArray[np.uint8]] = {}
        """For each column with a cell that is neither a number nor a gap, each row's `Fault`."""
        self.text_columns: set[int] = set()
        """The columns in which most values are not numbers."""
        self.failures = 0
        """How many cells held a spreadsheet's error value."""
        self.took_points = False
        """Whether text such as 1.234 was given a decimal point for want of any sign."""
        if cells.codes is not None:
            self._count(cells, cells.codes, fmt)
            self._fill()

    def _count(self, cells: Cells, codes: Codes, fmt: ReadOptions) -> None:
        self.values, self.codes = cells.values, codes
        self.mark, self.given = cells.mark, fmt.decimal
        readings = [Reading(Kind.GAP) if word in fmt.na else read(word) for word in cells.words]
        kinds, self.as_point, self.as_comma = np.array(readings, np.float64).T
        self.kinds = kinds.astype(np.uint8)
        if cells.typed and not self.given and Kind.COMMA not in self.kinds:
            # With no sign of decimal commas, text such as 1.234 is what it seems.
            shown = Kind.POINT in kinds or (self.values > np.floor(self.values)).any()
            for at in np.flatnonzero(self.kinds == Kind.EITHER).tolist():
                if "." in cells.words[at]:
                    self.kinds[at] = Kind.POINT
                    self.took_points = not shown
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

    def _fill(self) -> None:
        tally = self.tally
        spelled = tally[list(NUMERIC)].sum(axis=0)
        truths = self.binary & (spelled == 0)
        letters = truths & (tally[Kind.TEXT] == 0) & (tally[_PLAIN] == 0)
        text = tally[Kind.TEXT] + tally[Kind.TRUTH] * ~truths + tally[Kind.LETTER] * ~letters
        is_text = 2 * text > tally[Kind.NUMBER :].sum(axis=0)
        self.text_columns = set(np.flatnonzero(is_text).tolist())
        point, comma = self._marks(is_text)

        fault_of = np.zeros(tally.shape, np.uint8)
        fault_of[Kind.TEXT] = Fault.TEXT
        fault_of[Kind.TRUTH, ~truths] = Fault.TEXT
        fault_of[Kind.LETTER, ~letters] = Fault.TEXT
        fault_of[Kind.POINT, comma] = Fault.MIXED
        fault_of[Kind.COMMA, point] = Fault.MIXED
        slip = not self.mark and tally[Kind.EITHER].sum() > SLIP_RATIO * tally[Kind.COMMA].sum()
        fault_of[Kind.EITHER, ~point & (~comma | (slip and not self.given))] = Fault.AMBIGUOUS

        self.columns = np.flatnonzero(tally[Kind.NUMBER : _PLAIN].any(axis=0))
        for columns, values, codes, kinds in self._chunks():
            read_as = np.where(comma[columns], self.as_comma[codes], self.as_point[codes])
            faults = fault_of[kinds, columns]
            read_as[faults > 0] = np.nan
            self.values[:, columns] = np.where(kinds == _PLAIN, values, read_as)
            for at in np.flatnonzero(faults.any(axis=0)).tolist():
                self.faults[int(columns[at])] = faults[:, at]
        self.failures = int(tally[Kind.FAILED].sum())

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

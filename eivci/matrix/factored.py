"""A block of standardised rows, kept as it was decoded, with what would standardise it.

Most passes only multiply a block by a few series. Centring and scaling the small product then
costs far less than centring and scaling the block. Products use `np.dot`, since `@` lets no other
thread run unless its result is large.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from eivci.core.arrays import Bools, Floats

_GATHERED = 8
"""A cell that is picked out costs as much as this many that are taken in turn."""


@dataclass(frozen=True)
class Factored:
    """The rows factor × cells + slopes @ terms. Methods may overwrite the arrays."""

    cells: Floats
    """(B, n)."""
    factor: Floats
    """(B,)."""
    slopes: Floats
    """(B, m)."""
    terms: Floats
    """(m, n) series that all rows share. The first is the intercept's."""
    gaps: Bools | None = None
    """(B, n) the cells that the file lacks, if any."""

    __array_ufunc__ = None

    def formed(self) -> Floats:
        """Return the rows as an array."""
        rows = np.multiply(self.cells, self.factor[:, None], out=self.cells)
        if self.slopes.any():
            rows += np.dot(self.slopes, self.terms)
        return rows

    def put(self, place: int, row: Floats) -> None:
        """Replace one row."""
        self.cells[place], self.factor[place], self.slopes[place] = row, 1.0, 0.0

    def less(self, slopes: Floats, terms: Floats) -> Factored:
        """Return these rows less slopes @ terms, with 0 in the gaps. `terms` begin with its own."""
        slopes = np.pad(self.slopes, ((0, 0), (0, len(terms) - len(self.terms)))) - slopes
        if self.gaps is not None:
            filling = -slopes / np.where(self.factor == 0, np.inf, self.factor)[:, None]
            if _GATHERED * len(terms) * np.count_nonzero(self.gaps) < self.gaps.size:
                row, place = np.divmod(np.flatnonzero(self.gaps), terms.shape[1])
                self.cells[row, place] = np.einsum("ga,ag->g", filling[row], terms[:, place])
            else:
                np.copyto(self.cells, np.dot(filling, terms), where=self.gaps)
        return Factored(self.cells, self.factor, slopes, terms)

    def __rmatmul__(self, weights: Floats) -> Floats:
        found: Floats = np.dot(weights * self.factor, self.cells)
        found += np.dot(weights @ self.slopes, self.terms)
        return found

    @property
    def T(self) -> _Transposed:
        return _Transposed(self)


@dataclass(frozen=True)
class _Transposed:
    rows: Factored
    __array_ufunc__ = None

    def __rmatmul__(self, series: Floats) -> Floats:
        rows = self.rows
        found: Floats = np.dot(series, rows.cells.T) * rows.factor
        found += np.dot(series, rows.terms.T) @ rows.slopes.T
        return found

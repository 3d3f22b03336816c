"""Measurement error as E, the mean of the rows' Γ_i, and each row's influence on that mean."""

from dataclasses import dataclass, replace

import numpy as np

from eivci.arrays import Bools, Floats, Ints
from eivci.dataset import CellError, KnownError, Noise, Reliability, Replicates
from eivci.moments.sparse import Sparse
from eivci.moments.variables import Variables


@dataclass(frozen=True)
class Error:
    """In the units of the standardised variables."""

    variance: Floats
    """(P,) the diagonal of E."""
    covariance: Floats | None = None
    """(P, P) the rest of E, with zeros on the diagonal."""
    influence: Floats | None = None
    """(q + 1, n) Γ_i − E for the q columns whose Γ is estimated, then a row of zeros."""
    slot: Ints | None = None
    """(P,) each variable's row of `influence`."""
    factor: Floats | None = None
    """(P,) what multiplies each variable's influence."""

    def scaled(self, factor: Floats) -> "Error":
        """Return the error with each variable's variance multiplied by its factor."""
        root = np.sqrt(factor)
        return replace(
            self,
            variance=self.variance * factor,
            covariance=None if self.covariance is None else self.covariance * np.outer(root, root),
            factor=None if self.factor is None else self.factor * factor,
        )

    def block(self, index: Ints) -> Floats:
        block = np.diag(self.variance[index])
        if self.covariance is not None:
            block += self.covariance[index[:, None], index]
        return block

    def subtract(self, product: Floats, vectors: Sparse) -> None:
        """Take E times each vector from `product`, (B, P), in place."""
        rows = np.arange(len(vectors))[:, None]
        product[rows, vectors.index] -= vectors.value * self.variance[vectors.index]
        if self.covariance is not None:
            for index, value in zip(vectors.index.T, vectors.value.T, strict=True):
                product -= value[:, None] * self.covariance[index]

    def deviations(self, index: Ints, rows: slice) -> Floats | None:
        """Return the diagonal of Γ_i − E, (len(index), rows), or None where Γ is known."""
        if self.influence is None or self.slot is None or self.factor is None:
            return None
        return self.influence[self.slot[index], rows] * self.factor[index, None]


def measurement_error(
    noise: Noise, variables: Variables, scale: Floats, intercept: bool, order: Ints | None
) -> Error:
    """Put what is known of the noise into one form. `scale` is each variable's unit."""
    size, n = variables.values.shape
    centring = centring_factor(noise, variables, intercept)
    rows = slice(None) if order is None else order
    match noise:
        case KnownError(gamma):
            return _known(gamma, scale).scaled(centring)
        case Reliability(share):
            columns = np.flatnonzero(share < 1)
            cells = variables.values[columns]
            cells *= (variables.spread / scale)[columns, None]
            cells *= cells
            cells *= 1 - share[columns, None]
        case CellError(columns, sd):
            cells = (sd[rows].T / scale[columns, None]) ** 2
        case Replicates(columns, readings):
            cells = _replicate_cells(readings[:, rows] / scale[columns]).T
    seen = None if variables.observed is None else variables.observed[columns]
    return _estimated(cells, seen, columns, size, n).scaled(centring)


def centring_factor(noise: Noise, variables: Variables, intercept: bool) -> Floats:
    """Return (n_j − 1)/n_j: centring takes a degree of freedom from the errors too.

    A reliability is a share of the centred variance already, and needs no factor.
    """
    counts = np.maximum(variables.counts, 2)
    return 1 - (intercept and not isinstance(noise, Reliability)) / counts


def _known(gamma: Floats, scale: Floats) -> Error:
    p, variance = len(gamma), np.zeros(len(scale))
    with np.errstate(over="ignore"):
        stated = (gamma if gamma.ndim == 1 else np.diag(gamma)) / scale[:p] / scale[:p]
    variance[:p] = np.minimum(stated, 1e100)
    if gamma.ndim == 1:
        return Error(variance)
    covariance = np.zeros((len(scale), len(scale)))
    covariance[:p, :p] = gamma / scale[:p, None] / scale[:p]
    np.fill_diagonal(covariance, 0.0)
    return Error(variance, covariance)


def _estimated(cells: Floats, seen: Bools | None, columns: Ints, size: int, n: int) -> Error:
    """Average each column's cells over the rows where it is observed."""
    influence = np.zeros((len(columns) + 1, n))
    own = influence[:-1]
    np.copyto(own, cells, where=True if seen is None else seen)
    counts = np.full(len(columns), n) if seen is None else np.maximum(seen.sum(axis=1), 1)
    variance, slot = np.zeros(size), np.full(size, -1)
    variance[columns], slot[columns] = own.sum(axis=1) / counts, np.arange(len(columns))
    own -= variance[columns, None]
    if seen is not None:
        own *= seen
        own *= (n / counts)[:, None]
    return Error(variance, None, influence, slot, np.ones(size))


def replicate_deviations(readings: Floats) -> tuple[Floats, Ints]:
    """Return each reading less its cell's mean (0 where absent), and the readings per cell."""
    present = ~np.isnan(readings)
    counts = present.sum(axis=0)
    filled = np.where(present, readings, 0.0)
    return (filled - filled.sum(axis=0) / np.maximum(counts, 1)) * present, counts


def _replicate_cells(readings: Floats) -> Floats:
    """Return Γ_i, (n, q): the sample variance of a cell's m readings, over m.

    A cell with one reading borrows the column's pooled variance. The cells with more then carry
    that estimate's influence, as a term that sums to zero.
    """
    deviations, counts = replicate_deviations(readings)
    squares, freedom = (deviations**2).sum(axis=0), np.maximum(counts - 1, 0)
    total = np.maximum(freedom.sum(axis=0), 1)
    pooled, single = squares.sum(axis=0) / total, counts == 1
    own = np.where(single, pooled, squares / np.maximum(freedom * counts, 1))
    return own + single.sum(axis=0) * (squares - freedom * pooled) / total

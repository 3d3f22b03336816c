"""Labelled arrays: what reading produces and what fitting starts from."""

from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from eivci.arrays import Floats, Ints


@dataclass(frozen=True)
class KnownError:
    """Stated error variances, shape (p,), or their whole covariance matrix, shape (p, p)."""

    gamma: Floats


@dataclass(frozen=True)
class Reliability:
    """var(x) / var(z) for each column, shape (p,), in (0, 1]."""

    share: Floats


@dataclass(frozen=True)
class CellError:
    """Standard errors, shape (n, q), for the cells of q columns. Finite wherever z is observed."""

    columns: Ints
    sd: Floats


@dataclass(frozen=True)
class Replicates:
    """Up to m readings of q columns, shape (m, n, q), NaN where absent. z holds their means.

    Each column has at least one cell with two readings.
    """

    columns: Ints
    readings: Floats
    screened: Ints = field(default_factory=lambda: np.empty(0, np.intp))
    """Those of the q columns that were read again because of their first reading. For them z
    holds the first reading alone, since the mean would carry its luck."""


@dataclass(frozen=True)
class SharedError:
    """The covariance of two variables' errors, or one's variance, where the data imply it.

    A position of p stands for the response. It replaces what was stated for that entry of Γ.
    """

    first: int
    second: int
    by_row: Floats
    """(n,) each row's unbiased estimate, NaN where either variable has a gap."""


Noise: TypeAlias = KnownError | Reliability | CellError | Replicates


@dataclass(frozen=True)
class Dataset:
    """Checked data. Positions count the columns of `z` from 0."""

    z: Floats
    """(n, p) in either memory order, NaN for gaps. May be the caller's array: never write to it."""
    y: Floats | None
    """(n,) with no gaps, or None for a graph."""
    names: list[str]
    numbers: Ints
    """(p,) the number by which `S` knows each column. A factor's indicators share one."""
    targets: Ints
    """The positions in S, ascending. For a graph, the responses."""
    noise: Noise
    keep: Ints = field(default_factory=lambda: np.empty(0, np.intp))
    """The positions that stay in every regression, factors' indicators included."""
    missing: str = "anchored"
    """How gaps are corrected for: anchored, pairwise or pooled."""
    shared: tuple[SharedError, ...] = ()
    offsets: dict[int, Floats] = field(default_factory=dict)
    """What to take from a column to give its error a mean of 0, as a square needs."""
    doubts: dict[int, str] = field(default_factory=dict)
    """The status of columns whose numbers cannot be trusted. At position p, that of all."""
    clusters: Ints | None = None
    """(n,) codes from 0 in order of first appearance."""
    response: str = "y"
    source: str = "the data"
    """What messages call the data."""
    noise_option: str | None = "gamma"
    """The keyword of the option that gave `noise`; None when there are only gaps."""
    files: list[dict[str, str]] = field(default_factory=list)
    """The `role`, `path` and `sha256` of each file read."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

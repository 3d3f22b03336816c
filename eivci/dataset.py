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
    """(p,) the number by which --S knows each column. A factor's indicators share one."""
    targets: Ints
    """The positions in S, ascending. For a graph, the responses."""
    noise: Noise
    keep: Ints = field(default_factory=lambda: np.empty(0, np.intp))
    """The positions that stay in every regression, factors' indicators included."""
    pooled: bool = False
    """Whether gaps get the paper's one pooled rate and not pairwise means."""
    clusters: Ints | None = None
    """(n,) codes from 0 in order of first appearance."""
    response: str = "y"
    source: str = "the data"
    """What messages call the data."""
    noise_option: str | None = "--gamma"
    """The option that gave `noise`; None when there are only gaps."""
    files: list[dict[str, str]] = field(default_factory=list)
    """The `role`, `path` and `sha256` of each file read."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

"""Labelled arrays: what reading produces and what fitting starts from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Literal, TypeAlias

import numpy as np

from eivci.core.arrays import Floats, Ints
from eivci.core.wording import some
from eivci.errors import InputError
from eivci.io.text.number_parser import Cells
from eivci.matrix import in_rows, with_columns

if TYPE_CHECKING:
    from eivci.core.markers import Markers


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
class Validation:
    """Error-free values of q columns in a subsample, shape (n, q), and NaN in the other rows."""

    columns: Ints
    true_values: Floats


Noise: TypeAlias = KnownError | Reliability | CellError | Replicates | Validation


@dataclass(frozen=True)
class NoiseFreedom:
    """The degrees of freedom on which another study estimated the stated error."""

    freedom: Floats
    """(p,) infinite for a column whose error is known exactly."""
    estimated: Literal["one number", "by column", "matrix"]
    """What that study estimated: one variance for all columns, one for each, or a whole Γ."""


@dataclass(frozen=True)
class SharedError:
    """The covariance of two variables' errors, or one's variance, beyond what `noise` says.

    Position p + r stands for response r. A variance replaces what was stated for that column.
    """

    first: int
    second: int
    by_row: Floats
    """(n,) each row's unbiased estimate, NaN where either variable has a gap."""


@dataclass(frozen=True)
class Contrast:
    """A linear combination of coefficients: constant + weights · β[columns]."""

    name: str
    columns: Ints
    weights: Floats
    constant: float = 0.0


@dataclass(frozen=True)
class JointTest:
    """The hypothesis that the coefficients of some columns are all 0."""

    name: str
    columns: Ints


@dataclass(frozen=True)
class Dataset:
    """Checked data. Positions count the columns of `z` from 0, and then the responses.

    The parts of a sharded run must agree in every field but those declared with `compare=False`,
    which only describe where the data came from.
    """

    z: Cells
    """(n, p) in either memory order or in a file, NaN for gaps. Never write to it."""
    y: Floats | None
    """(n,) with no gaps; (n, R) for several responses, NaN for gaps; or None for a graph."""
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
    noise_freedom: NoiseFreedom | None = None
    terms: dict[int, tuple[int, ...]] = field(default_factory=dict)
    """The columns of z that were built as products, each with its parents: (3, 3) for a square."""
    offsets: dict[int, Floats] = field(default_factory=dict)
    """What to take from a column to give its error a mean of 0, as a square needs."""
    doubts: dict[int, str] = field(default_factory=dict)
    """The status of columns whose numbers cannot be trusted. At p + r, that of all the rows of
    response r; for a graph, p stands for every row."""

    weights: Floats | None = None
    """(n,) sampling weights, finite and not negative, on any scale."""
    absorbed: dict[str, Ints] = field(default_factory=dict)
    """By name, each factor whose effects are removed: (n,) codes from 0."""
    clusters: Ints | None = None
    """(n,) codes from 0 in order of first appearance."""
    second_clusters: Ints | None = None
    """The same for the other dimension of two-way clusters."""
    lags: int | None = None
    """For rows in the order of time, how many lags a Newey–West variance spans."""

    contrasts: tuple[Contrast, ...] = ()
    tests: tuple[JointTest, ...] = ()
    covariance: bool = False
    """Whether the covariance matrix of the estimates in S is wanted."""

    response: str = field(default="y", compare=False)
    """The name of the only response, or of the first."""
    responses: tuple[str, ...] = ()
    """The names of several responses. Empty if `y` is a vector."""
    markers: "Markers | None" = field(default=None, compare=False)
    """Where each covariate lies in the genome, by its number less one, if any is a marker."""
    fingerprint: str | None = field(default=None, compare=False)
    """Stands for the covariates in `z` if they are wide and come from a file."""
    source: str = field(default="the data", compare=False)
    """What messages call the data."""
    noise_option: str | None = field(default="gamma", compare=False)
    """The keyword of the option that gave `noise`; None when there are only gaps."""
    files: list[dict[str, str]] = field(default_factory=list, compare=False)
    """The `role`, `path` and `sha256` of each file read."""
    notes: list[str] = field(default_factory=list, compare=False)
    warnings: list[str] = field(default_factory=list, compare=False)

    @property
    def cluster_ways(self) -> list[Ints]:
        """The codes of each way of clustering, that with fewer clusters first."""
        ways = (codes for codes in (self.clusters, self.second_clusters) if codes is not None)
        return sorted(ways, key=np.max)

    @property
    def response_names(self) -> tuple[str, ...]:
        """One name for each response. A graph has none."""
        return () if self.y is None else self.responses or (self.response,)

    @property
    def response_columns(self) -> Floats:
        """(n, R) the responses, however many they are."""
        return np.zeros((len(self.z), 0)) if self.y is None else self.y.reshape(len(self.y), -1)


def recoded(codes: Ints) -> Ints:
    """Number the codes again, from 0 in order of first appearance."""
    _, first, places = np.unique(codes, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[places]


def take_rows(data: Dataset, rows: Ints) -> Dataset:
    """Return the data in some rows, which must still show the size of any estimated error."""
    noise = data.noise
    if isinstance(noise, CellError):
        noise = replace(noise, sd=noise.sd[rows])
    elif isinstance(noise, Validation):
        noise = replace(noise, true_values=noise.true_values[rows])
    elif isinstance(noise, Replicates):
        noise = replace(noise, readings=noise.readings[:, rows])
        lone = noise.columns[(~np.isnan(noise.readings)).sum(axis=0).max(axis=0, initial=0) < 2]
        if len(lone):
            raise InputError(
                f"`replicates`: of the {len(rows):,} rows that can be used for {data.response!r}, "
                f"none has two readings of {some([data.names[j] for j in lone])}, so the size of "
                "the error cannot be estimated. Drop the covariate, or state its error."
            )
    return replace(
        data,
        z=in_rows(data.z, rows),
        y=None if data.y is None else data.y[rows],
        noise=noise,
        shared=tuple(replace(entry, by_row=entry.by_row[rows]) for entry in data.shared),
        offsets={column: offset[rows] for column, offset in data.offsets.items()},
        weights=None if data.weights is None else data.weights[rows],
        absorbed={name: recoded(codes[rows]) for name, codes in data.absorbed.items()},
        clusters=None if data.clusters is None else recoded(data.clusters[rows]),
        second_clusters=None
        if data.second_clusters is None
        else recoded(data.second_clusters[rows]),
    )


def take_responses(data: Dataset, responses: Sequence[int]) -> Dataset:
    """Return the data with only some of several responses."""
    if len(responses) == len(data.response_names):
        return data
    p, names = len(data.names), tuple(data.responses[r] for r in responses)
    data = _responses_moved(data, {p + old: p + new for new, old in enumerate(responses)})
    return replace(data, y=data.response_columns[:, responses], response=names[0], responses=names)


def with_exact_columns(data: Dataset, values: Floats, names: list[str]) -> Dataset:
    """Add controls without error, which stay in every regression and have the number 0."""
    p, count, noise, stated = len(data.names), len(names), data.noise, data.noise_freedom
    if isinstance(noise, KnownError):
        noise = KnownError(np.pad(noise.gamma, (0, count)))
    elif isinstance(noise, Reliability):
        noise = Reliability(np.append(noise.share, np.ones(count)))
    if stated is not None:
        stated = replace(stated, freedom=np.append(stated.freedom, np.full(count, np.inf)))
    responses = range(p, p + len(data.response_names))
    return replace(
        _responses_moved(data, {old: old + count for old in responses}),
        z=with_columns(data.z, values),
        names=[*data.names, *names],
        numbers=np.pad(data.numbers, (0, count)),
        keep=np.append(data.keep, np.arange(p, p + count)),
        noise=noise,
        noise_freedom=stated,
    )


def _responses_moved(data: Dataset, moves: Mapping[int, int]) -> Dataset:
    """Give the responses new positions, and forget what is known of those that have none."""
    place = {j: j for j in range(len(data.names))} | dict(moves)
    return replace(
        data,
        shared=tuple(
            replace(entry, first=place[entry.first], second=place[entry.second])
            for entry in data.shared
            if entry.first in place and entry.second in place
        ),
        doubts={place[j]: status for j, status in data.doubts.items() if j in place},
    )

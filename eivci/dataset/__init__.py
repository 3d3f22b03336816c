"""Labelled arrays: what reading produces, and what fitting starts from.

`Noise` is the seam for the kinds of measurement error, each of which has a file in `eivci.noise`.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, ClassVar, Protocol

import numpy as np

from eivci.core.arrays import Bools, Floats, Ints, recoded
from eivci.core.statuses import STATUS, Finding
from eivci.dataset.error import Error, EstimatedNoise, RowError, Standardized
from eivci.dataset.truth import Truth
from eivci.design import Design
from eivci.matrix import Cells, in_rows, with_columns

if TYPE_CHECKING:
    from eivci.core.markers import Markers


UNSTATED = "scale"
"""The `noise_option` of a sensitivity run with no stated error, whose scales are percentages."""


class Noise(Protocol):
    """What is known of the measurement error. A frozen dataclass, since shards compare its fields.

    A kind that subclasses this has the defaults below.
    """

    relative: ClassVar[bool] = False
    """Whether the error is a share of the observed variance, which centring has reduced already."""

    by_cell: ClassVar[bool] = False
    """Whether it holds further values for the cells of its noisy columns."""

    def stated_matrix(self) -> Floats | None:
        """Return Γ, if the user gave its covariances."""
        return None

    def noisy(self) -> Ints:
        """Return the columns that have any error."""

    def covariance(self, data: Dataset, standard: Standardized) -> Error:
        """Return the mean of the rows' Γ in standard units, and each row's influence on it."""

    def uncertainty(self, data: Dataset, size: int) -> EstimatedNoise | None:
        """Return the degrees of freedom of `size` variables' estimated Γ, if they may be few."""
        return None

    def by_row(self, data: Dataset, column: int) -> dict[int, RowError]:
        """Return a column's entries of Γ row by row, for the products that inherit its error."""

    def by_cell_variances(self, columns: Ints) -> Floats | None:
        """Return (len(columns), n) error variances on any scale, if they differ from row to row.

        A cell with no value has NaN, and a position that is no noisy column has ones.
        """
        return None

    def take(self, data: Dataset, rows: Ints) -> Noise:
        """Return the error in some of the rows."""
        return self

    def of_columns(self, columns: Ints) -> Noise:
        """Return the error of some ascending columns, numbered anew. Not all may be exact."""

    def with_exact(self, count: int) -> Noise:
        """Return the error once `count` columns that have none are added at the end."""
        return self

    def findings(self, data: Dataset) -> Iterable[Finding]:
        """Report signs that the error is not of this kind, or refuse data that cannot show it."""
        return ()

    def simulate(
        self, data: Dataset, x: Floats, gamma: Floats, rng: np.random.Generator
    ) -> tuple[Floats, Noise]:
        """Measure true values, (n, p), as the data were, given the fitted Γ or its diagonal."""

    def restated(self, rng: np.random.Generator) -> Noise:
        """Return the error as another study, like the one that estimated it, might state it."""
        return self

    def describe(self) -> str:
        """Return a few words for the heading of a result."""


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
class Measurements:
    """Which measurement each cell of a column holds, where rows share one and so its error."""

    column: int
    source: int
    """The column that was measured. It is the same one, unless this is a lag of it."""
    codes: Ints
    """(n,) the measurements of the source, numbered from 0."""


@dataclass(frozen=True)
class Instruments:
    """A second measurement of q columns, on any scale, whose error is independent of theirs."""

    columns: Ints
    values: Floats
    """(n, q) with no gaps."""


@dataclass(frozen=True)
class Composition:
    """Columns of the centred logs of parts of a whole, whose coefficients add up to 0."""

    parts: Ints
    """The most varied is last."""
    kept: bool
    """Whether they are few enough to be in every regression. Otherwise most have no effect."""


@dataclass(frozen=True)
class Contrast:
    """A linear combination of coefficients: constant + weights · β[columns]."""

    name: str
    columns: Ints
    weights: Floats
    constant: float = 0.0


@dataclass(frozen=True)
class JointTest:
    """The hypothesis that the coefficients of some columns are all 0, or else some contrasts."""

    name: str
    columns: Ints
    contrasts: tuple[Contrast, ...] = ()
    """Linearly independent, and each over all of `columns`."""

    @property
    def size(self) -> int:
        """How many restrictions it makes."""
        return len(self.contrasts) or len(self.columns)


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
    design: Design
    keep: Ints = field(default_factory=lambda: np.empty(0, np.intp))
    """The positions that stay in every regression, factors' indicators included."""
    missing: str = "anchored"
    """How gaps are corrected for: anchored, pairwise or pooled. A scan may also drop their rows."""
    shared: tuple[SharedError, ...] = ()
    measurements: tuple[Measurements, ...] = ()
    truth: Truth | None = None
    """Set if the error may be of any kind, and then `noise` has none."""
    instruments: Instruments | None = None
    """The error of their columns is not in `noise`."""
    composition: Composition | None = None
    terms: dict[int, tuple[int, ...]] = field(default_factory=dict)
    """The columns of z that were built as products, each with its parents: (3, 3) for a square."""
    unfitted: tuple[int, ...] = ()
    """The columns that terms are made of, and that are in no regression themselves."""
    offsets: dict[int, Floats] = field(default_factory=dict)
    """What to take from a column to give its error a mean of 0, as a square needs."""
    doubts: dict[int, str] = field(default_factory=dict)
    """The status of columns whose numbers cannot be trusted. At p + r, that of all the rows of
    response r; for a graph, p stands for every row."""

    absorbed: dict[str, Ints] = field(default_factory=dict)
    """By name, each factor whose effects are removed: (n,) codes from 0."""
    event: Floats | None = None
    """(n,) 1 where the time in `y` is that of an event, and 0 where it is censored."""
    entry: Floats | None = None
    """(n,) the time after which each row was at risk."""
    exposure: Floats | None = None
    """(n,) a count's offset: the log of the time or population in which it was counted."""
    levels: Ints | None = None
    """(n,) codes from 0 of the groups that have a baseline of their own, in a family."""
    stand_ins: tuple[int, ...] = ()
    """The columns that were added to stand for absorbed effects."""
    multiples: dict[int, tuple[int, Floats]] = field(default_factory=dict)
    """Each product of one noisy column and exact ones: that column, and what multiplies it."""
    contrasts: tuple[Contrast, ...] = ()
    tests: tuple[JointTest, ...] = ()
    covariance: bool = False
    """Whether the covariance matrix of the estimates in S is wanted."""

    response: str = field(default="y", compare=False)
    """The name of the only response, or of the first."""
    responses: tuple[str, ...] = ()
    """The names of several responses. Empty if `y` is a vector."""
    markers: Markers | None = field(default=None, compare=False)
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
    def by_scores(self) -> bool:
        """Whether even a linear model solves each regression's scores, and corrects no moments."""
        return self.truth is not None or self.instruments is not None

    @property
    def wanted(self) -> Ints:
        """The columns that a reported set must meet: those in S, or with none there, any."""
        return self.targets if len(self.targets) else np.arange(len(self.names))

    @property
    def count(self) -> int:
        """How many rows the data stand for."""
        return len(self.z) if self.design.copies is None else round(self.design.copies.sum())

    @property
    def noisy(self) -> Bools:
        """(p,) which columns have any error."""
        noisy = np.zeros(len(self.names), bool)
        noisy[self.noise.noisy()] = True
        noisy[[one.first for one in self.shared if one.first == one.second < len(noisy)]] = True
        return noisy

    @property
    def joint_columns(self) -> Ints:
        """The columns whose estimates are needed together, ascending."""
        named = [one.columns for one in self.contrasts] + [one.columns for one in self.tests]
        return np.unique(np.concatenate([self.targets[: None if self.covariance else 0], *named]))

    def noting(self, *findings: Finding) -> Dataset:
        """Return the data with what some checks found. Of two statuses, the graver stays."""
        doubts, notes, warnings = dict(self.doubts), [*self.notes], [*self.warnings]
        everything = range(len(self.names), len(self.names) + max(len(self.response_names), 1))
        for finding in findings:
            (notes if finding.harmless else warnings).append(finding.message)
            for j in everything if finding.columns is None else finding.columns:
                if STATUS[finding.status] > STATUS[doubts.get(j, "ok")]:
                    doubts[j] = finding.status
        return replace(self, doubts=doubts, notes=notes, warnings=warnings)

    @property
    def response_names(self) -> tuple[str, ...]:
        """One name for each response. A graph has none."""
        return () if self.y is None else self.responses or (self.response,)

    @property
    def response_columns(self) -> Floats:
        """(n, R) the responses, however many they are."""
        return np.zeros((len(self.z), 0)) if self.y is None else self.y.reshape(len(self.y), -1)


def take_rows(data: Dataset, rows: Ints) -> Dataset:
    """Return the data in some rows, which must still show the size of any estimated error."""
    return replace(
        data,
        z=in_rows(data.z, rows),
        y=None if data.y is None else data.y[rows],
        noise=data.noise.take(data, rows),
        design=data.design.take(rows),
        shared=tuple(replace(entry, by_row=entry.by_row[rows]) for entry in data.shared),
        measurements=tuple(replace(one, codes=one.codes[rows]) for one in data.measurements),
        instruments=data.instruments
        and replace(data.instruments, values=data.instruments.values[rows]),
        truth=data.truth and data.truth.take(rows),
        offsets={column: offset[rows] for column, offset in data.offsets.items()},
        absorbed={name: recoded(codes[rows]) for name, codes in data.absorbed.items()},
        event=None if data.event is None else data.event[rows],
        entry=None if data.entry is None else data.entry[rows],
        exposure=None if data.exposure is None else data.exposure[rows],
    )


def take_responses(data: Dataset, responses: Sequence[int]) -> Dataset:
    """Return the data with only some of several responses."""
    if len(responses) == len(data.response_names):
        return data
    p, names = len(data.names), tuple(data.responses[r] for r in responses)
    data = _responses_moved(data, {p + old: p + new for new, old in enumerate(responses)})
    if data.truth is not None and data.truth.y is not None:
        data = replace(data, truth=replace(data.truth, y=data.truth.y[:, responses]))
    return replace(data, y=data.response_columns[:, responses], response=names[0], responses=names)


def with_exact_columns(data: Dataset, values: Floats, names: list[str]) -> Dataset:
    """Add controls without error, which stay in every regression and have the number 0."""
    p, count = len(data.names), len(names)
    responses = range(p, p + len(data.response_names))
    return replace(
        _responses_moved(data, {old: old + count for old in responses}),
        z=with_columns(data.z, values),
        names=[*data.names, *names],
        numbers=np.pad(data.numbers, (0, count)),
        keep=np.append(data.keep, np.arange(p, p + count)),
        noise=data.noise.with_exact(count),
    )


def with_indicators(data: Dataset, factors: Mapping[str, Ints]) -> Dataset:
    """Add such a control for each level but the first of some factors."""
    blocks, names = [], []
    for name, codes in factors.items():
        blocks.append(1.0 * (codes[:, None] == np.arange(1, codes.max() + 1)))
        names += [f"level {level + 2} of {name}" for level in range(codes.max())]
    return with_exact_columns(data, np.hstack(blocks), names)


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


def with_true_outcome(data: Dataset) -> Dataset:
    """Return data with a `truth`, given their true responses and the weights of the validated rows.

    The other rows have a weight of 0.
    """
    truth = data.truth
    assert truth is not None
    y = data.response_columns if truth.y is None else truth.y
    weights = np.divide(truth.validated, truth.chances, out=np.zeros(len(y)), where=truth.validated)
    if data.design.weights is not None:
        weights *= data.design.weights
    return replace(
        data,
        y=y if data.responses else y[:, 0],
        event=data.event if truth.event is None else truth.event,
        design=data.design.weighted(weights),
    )

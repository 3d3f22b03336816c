"""What a family must say for its coefficients to be corrected for measurement error.

Let η = z'β, s = Γβ and q = β's in each row. A corrected score is the family's ordinary score, on
data in which a row appears once or twice, moved along s. In each such *copy* the covariates are
z + `shift` × s, and the linear predictor is t = η + `lift` × q. Without error, the copies add up
to the row itself.

Arrays end in the axes (copies, n). Those before them count regressions and series.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Protocol, Self

import numpy as np

from eivci.core.arrays import Floats, Ints, recoded
from eivci.core.tuning import TINY
from eivci.dataset import Dataset


class Levels:
    """Groups of rows that each have a baseline of their own, such as matched sets."""

    def __init__(self, codes: Ints) -> None:
        self.codes, self.sizes = codes, np.bincount(codes)
        self._order, self._starts = (
            np.argsort(codes, kind="stable"),
            self.sizes.cumsum() - self.sizes,
        )

    def __len__(self) -> int:
        return len(self.sizes)

    def totals(self, series: Floats) -> Floats:
        """Add up the last axis within each level."""
        if len(self) == 1:
            return series.sum(axis=-1, keepdims=True)
        return np.add.reduceat(series.take(self._order, axis=-1), self._starts, axis=-1)

    def by_row(self, values: Floats) -> Floats:
        """Give each row the value of its level."""
        return values if len(self) == 1 else values.take(self.codes, axis=-1)

    def sums(self, series: Floats) -> Floats:
        """Give each row the total of its level."""
        return self.by_row(self.totals(series))

    def centred(self, series: Floats, weights: Floats) -> Floats:
        """Take from each copy the weighted mean of all the copies in its level."""
        total = self.totals((series * weights).sum(axis=-2, keepdims=True))
        weight = self.totals(weights.sum(axis=-2, keepdims=True))
        return series - self.by_row(total / np.maximum(weight, TINY))


@dataclass(frozen=True)
class Observed:
    """A response, and what goes with it, (n,) each."""

    y: Floats
    weights: Floats
    """With a mean of 1."""
    levels: Levels
    event: Floats
    entry: Floats | None
    exposure: Floats
    """Its logarithm, less the mean of that."""
    copies: Floats
    """How many identical rows each stands for."""

    @staticmethod
    def of(data: Dataset, rows: Ints | slice = slice(None)) -> Observed:
        """Take the only response of a data set, with its rows in this order."""
        y, given = data.response_columns[rows, 0], data.design.weights
        weights = np.ones(len(y)) if given is None else given[rows] / given[rows].max()
        exposure = np.zeros(len(y)) if data.exposure is None else data.exposure[rows]
        copies = np.ones(len(y)) if data.design.copies is None else data.design.copies[rows]
        return Observed(
            y,
            weights / weights.mean(),
            Levels(
                np.zeros(len(y), np.intp) if data.levels is None else recoded(data.levels[rows])
            ),
            y if data.event is None else data.event[rows],
            None if data.entry is None else data.entry[rows],
            exposure - exposure.mean(),
            copies,
        )


class Curve(Protocol):
    """A family's score and its curvature, at some linear predictors t of the shape (B, 1, ...)."""

    residual: Floats
    """What multiplies each copy's covariates in the score. It includes the row's weight."""
    diagonal: Floats
    """That of W, the symmetric matrix of minus the residuals' derivatives in t."""
    weights: Floats
    """(..., n) a row's residual has the variance `weights` × `diagonal`, if the model is right."""

    def times(self, series: Floats) -> Floats:
        """Return W times each series."""

    def influence(self, series: Floats) -> Floats:
        """Return each row's part in the score of each series, (..., n), net of any baselines."""


class Binomial(NamedTuple):
    """A row's likelihood in its true x'β, given the other rows, as imputation needs it."""

    successes: Floats
    trials: Floats
    offset: Floats
    """The log odds of a success are x'β + offset + a Gaussian frailty."""
    frailty: Floats | float = 0.0
    """The variance of that."""


class Exact(NamedTuple):
    """The same where x'β plus a Gaussian frailty is seen."""

    value: Floats
    frailty: Floats | float


class Baseline(NamedTuple):
    value: float
    influence: Floats
    """(n,) each row's part in its error, were the slopes known."""
    shares: Floats
    """(n,) minus its derivative in each row's η."""


class Likelihood(Protocol):
    """A family, bound to one response. One that subclasses this has the defaults below."""

    ratio: ClassVar[str]
    """What exp(β) is called."""
    worth: ClassVar[float]
    """The rows of a linear model that a unit of W's trace is worth."""
    bounded: ClassVar[bool] = False
    """Whether the residuals are, so that no row's can be far larger than the model expects."""
    curved: ClassVar[bool] = True
    """Whether the mean is, in x'β. Then a fit of many columns inflates their coefficients."""
    observed: Observed
    shift: Floats
    lift: Floats
    pull: Floats | float = 0.0
    """What multiplies s in each row's score, besides the copies' residuals."""
    constant: bool = False
    """Whether the regression needs a column of ones. Otherwise `at` takes the baselines out."""
    least_dispersion: float = 1.0
    """How far below the model's the residuals' variance may truly be."""

    def __init__(self, observed: Observed) -> None: ...

    def at(self, t: Floats) -> Curve:
        """Return the score at these linear predictors."""

    def given_others(self, eta: Floats, q: Floats) -> Binomial | Exact:
        """Return each row's own likelihood at one fit."""

    def simulate(
        self, fitted: Floats, q: Floats, true: Floats, normal: Floats
    ) -> dict[str, Floats]:
        """Draw a response like the observed one, as fields of a `Dataset`.

        `fitted` and `q` are those of the fit, `true` is the simulated x'β, and the rows' luck is
        made of the standard normal values in `normal`.
        """
        raise NotImplementedError

    def baseline(self, eta: Floats, q: Floats) -> Baseline:
        """Return the one intercept that `at` takes out, given a fit. A `constant` leaves none."""
        return Baseline(0.0, np.zeros(len(eta)), np.zeros(len(eta)))

    def for_instruments(self) -> Likelihood:
        """Return the family with a score that an error of any size in η only multiplies."""
        return self

    def adapted(self, eta: Floats, q: Floats) -> Self:
        """Return the family with the score that suits a first fit, if there is a choice."""
        return self


def information(likelihood: Likelihood, curve: Curve) -> Floats:
    """Return m for each regression: the rows of a linear model that would be as informative.

    That is 4nȳ(1 − ȳ), 2Σy or the number of events, at the fit and at most n.
    """
    observed, diagonal = likelihood.observed, curve.diagonal.sum(axis=-2)
    effective = diagonal.sum(axis=-1) ** 2 / np.maximum(np.vecdot(curve.weights, diagonal), TINY)
    n = len(observed.y)
    rows = n**2 / (observed.weights @ observed.weights)
    squares = observed.weights**2
    left = squares.sum() / (squares / observed.copies).sum() - (len(observed.levels) - 1) / n
    return np.minimum(likelihood.worth * effective[:, 0], rows) * left


def expit(t: Floats) -> Floats:
    """Return 1/(1 + e⁻ᵗ), which is exact in the lower tail."""
    return 1 / (1 + np.exp(-np.maximum(t, -700)))


def log_odds(successes: Floats, trials: Floats) -> Floats:
    """Return that of a share, kept finite."""
    share = np.clip(successes / np.maximum(trials, TINY), 1e-14, 1 - 1e-14)
    return np.log(share) - np.log1p(-share)

"""What makes a design unlike sparse Gaussian data: the habits of applied work.

A twist changes the true variables. It may return a function that then changes what is observed.
Columns count from 0 here, and from 1 in the catalogue.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
from numpy.random import Generator

from eivci.core.arrays import Bools, Floats, Ints
from eivci.studies.catalogue import Design


@dataclass
class Truth:
    design: Design
    x: Floats
    """(p, n), to be changed in place."""
    beta: Floats
    noise: Floats
    """ξ."""
    clusters: Ints
    exact: list[int] = field(default_factory=list)
    """The columns that are observed without error."""
    options: dict[str, Any] = field(default_factory=dict)
    respond: Callable[[Floats], Floats] | None = None
    """For a family: turns x'β into the case, the count or the event."""

    def response(self) -> Floats:
        linear = self.beta @ self.x
        return linear + self.noise if self.respond is None else self.respond(linear)


Observed: TypeAlias = Callable[[Floats, dict[str, Any]], None]
"""Changes z, (n, p), and the options of the fit, in place."""
Twist: TypeAlias = Callable[[Truth, Generator], Observed | None]
TWISTS: dict[str, Twist] = {}


def _twist(function: Twist) -> Twist:
    TWISTS[function.__name__] = function
    return function


def _standard(series: Floats) -> Floats:
    return (series - series.mean()) / max(series.std(), 1e-12)


def _mostly_where_high(cause: Floats, rng: Generator, offset: float = 0.6) -> Bools:
    """Mark about 40% of the rows, by a logistic model."""
    return rng.logistic(size=len(cause)) < 1.5 * _standard(cause) - offset


def _hide(columns: Any, missing: Bools) -> Observed:
    def observed(z: Floats, options: dict[str, Any]) -> None:
        for table in z, *options.get("replicates", ()):
            table[:, columns] = np.where(missing, np.nan, table[:, columns])

    return observed


@_twist
def hidden_pair(truth: Truth, rng: Generator) -> None:
    x, d = truth.x, rng.standard_normal(truth.design.n)
    x[21] = x[20] + 0.15 * d
    x[20] -= 0.05 * d
    x[2] = 0.7 * x[2] + 0.7 * d
    truth.beta[20:22] = -4, 4


@_twist
def hidden_triple(truth: Truth, rng: Generator) -> None:
    x, d = truth.x, rng.standard_normal(truth.design.n)
    x[22] = x[20] + x[21] - 0.2 * d
    x[2] = 0.7 * x[2] + 0.7 * d
    truth.beta[20:23] = 4, 4, -4


def _confound(truth: Truth, rng: Generator, count: int, size: float) -> None:
    confounders = 20 + 5 * np.arange(count)
    truth.x[0] = rng.standard_normal(truth.design.n) + size * truth.x[confounders].sum(axis=0)
    truth.beta[confounders] = size


@_twist
def faint_few(truth: Truth, rng: Generator) -> None:
    _confound(truth, rng, 5, 0.18)


@_twist
def faint_many(truth: Truth, rng: Generator) -> None:
    _confound(truth, rng, 12, 0.12)


@_twist
def low_reliability(truth: Truth, rng: Generator) -> None:
    truth.noise /= 2
    truth.exact = list(range(1, truth.design.p))


@_twist
def dense_mixed(truth: Truth, rng: Generator) -> None:
    p = truth.design.p
    # The effects follow the first column's dependence on the others, as confounding does.
    mixing = np.eye(p) + 0.7 * rng.standard_normal((p, p)) / np.sqrt(p)
    truth.x[:] = mixing @ rng.standard_normal(truth.x.shape) / np.sqrt(1.49)
    truth.beta = (mixing[0] + mixing[:, 0]) * (np.arange(p) > 0)


def _correlate_first_two(truth: Truth, rng: Generator) -> None:
    truth.x[0] = 0.8 * truth.x[1] + 0.6 * rng.standard_normal(truth.design.n)


@_twist
def gaps_by_covariate(truth: Truth, rng: Generator) -> Observed:
    _correlate_first_two(truth, rng)
    return _hide(0, _mostly_where_high(truth.x[1], rng))


@_twist
def gaps_by_response(truth: Truth, rng: Generator) -> Observed:
    _correlate_first_two(truth, rng)
    return _hide(0, _mostly_where_high(truth.response(), rng))


@_twist
def gaps_throughout(truth: Truth, rng: Generator) -> Observed:
    y = _standard(truth.response())

    def observed(z: Floats, options: dict[str, Any]) -> None:
        for j in range(0, truth.design.p - 1, 2):
            _hide(j, _mostly_where_high(y + z[:, j + 1], rng, 1.5))(z, options)

    return observed


@_twist
def rare_confounder(truth: Truth, rng: Generator) -> Observed:
    n = truth.design.n
    return _hide(2, rng.permutation(n) >= max(n // 20, 10))


@_twist
def markers(truth: Truth, rng: Generator) -> None:
    # The rows of x are independent, so a row and a row drawn at random serve as two haplotypes.
    cuts = rng.uniform(-0.3, 0.3, (truth.design.p, 1))
    truth.x[:] = 1.0 * (truth.x > cuts) + (rng.permutation(truth.x, axis=1) > cuts)


@_twist
def gaps_in_a_block(truth: Truth, rng: Generator) -> Observed:
    missing = _mostly_where_high(truth.x[-1] + _standard(truth.response()), rng, -1.5)
    return _hide(slice(5, 10), missing[:, None])


@_twist
def heavy_tails(truth: Truth, rng: Generator) -> None:
    n = truth.design.n
    truth.x /= np.sqrt(rng.chisquare(3, n))
    truth.noise /= np.sqrt(rng.chisquare(3, n))


def _lognormal(truth: Truth) -> None:
    truth.x[:] = np.exp(truth.x) / np.sqrt(np.e * (np.e - 1))


@_twist
def skewed(truth: Truth, rng: Generator) -> None:
    _lognormal(truth)
    truth.noise *= np.sqrt(0.5 + truth.x[0])


@_twist
def skewed_gaps(truth: Truth, rng: Generator) -> Observed:
    _lognormal(truth)
    return _hide(0, _mostly_where_high(truth.response(), rng))


@_twist
def rare_dummies(truth: Truth, rng: Generator) -> None:
    n, truth.exact = truth.design.n, [1, 2, 3]
    for j, share in zip(truth.exact, (0.01, 0.02, 0.04), strict=True):
        truth.x[j] = rng.permutation(n) < max(share * n, 2)
    truth.noise = rng.exponential(size=n) - 1


@_twist
def binary_response(truth: Truth, rng: Generator) -> None:
    design, latent = truth.design, truth.response()
    used = np.flatnonzero(truth.beta)
    covariance = design.correlation ** np.abs(used[:, None] - used)
    spread, cut = np.sqrt(truth.beta[used] @ covariance @ truth.beta[used] + 1), 1.28
    # For Gaussian x, the linear projection of an indicator is a multiple of that of its cause.
    truth.beta = truth.beta * np.exp(-(cut**2) / 2) / np.sqrt(2 * np.pi) / spread
    truth.noise = (latent > cut * spread) - truth.beta @ truth.x


def _share_within(truth: Truth, clusters: Ints, rng: Generator) -> Floats:
    """Give half the variance of x and of ξ to the clusters, and return their effects on x."""
    truth.clusters = clusters = np.unique(clusters, return_inverse=True)[1]
    shared = rng.standard_normal((truth.design.p + 1, clusters[-1] + 1))
    truth.x[:] = (truth.x + shared[1:, clusters]) * np.sqrt(0.5)
    truth.noise = (truth.noise + shared[0, clusters]) * np.sqrt(0.5)
    return shared[1:]


@_twist
def unequal_clusters(truth: Truth, rng: Generator) -> None:
    edges = np.cumsum(1 / np.arange(1, 51))
    rows = (np.arange(truth.design.n) + 0.5) / truth.design.n
    _share_within(truth, np.searchsorted(edges / edges[-1], rows), rng)


@_twist
def few_treated(truth: Truth, rng: Generator) -> None:
    count = truth.clusters[-1] + 1
    truth.x[1], truth.exact = truth.clusters < max(count // 10, 1), [1]


@_twist
def panel(truth: Truth, rng: Generator) -> Observed:
    n = truth.design.n
    firms = np.repeat(np.arange(n), 1 + np.arange(n) % 7)[:n]
    effects = _share_within(truth, firms, rng)
    truth.noise += 2 * effects[1, firms]

    def observed(z: Floats, options: dict[str, Any]) -> None:
        z[:, -1], options["categorical"] = firms, f"x{truth.design.p}"

    truth.exact, truth.beta[-1] = [truth.design.p - 1], 0.0
    return observed


@_twist
def screened(truth: Truth, rng: Generator) -> Observed:
    def observed(z: Floats, options: dict[str, Any]) -> None:
        options["replicates"][0][z < np.quantile(z, 0.6, axis=0)] = np.nan

    return observed


@_twist
def polynomial(truth: Truth, rng: Generator) -> None:
    year = rng.integers(2001, 2021, truth.design.n).astype(float)
    truth.x[20:23], truth.exact = year ** np.arange(1, 4)[:, None], [20, 21, 22]
    # This is t³ − 60t in years t from the middle, which no power of the year shows by itself.
    middle, spread = 2010.5, 150
    truth.beta[20:23] = np.array([3 * middle**2 - 60, -3 * middle, 1]) / spread
    truth.noise -= (middle**3 - 60 * middle) / spread
    truth.x[2] = 0.7 * truth.x[2] + 0.7 * (year - middle) * ((year - middle) ** 2 - 60) / spread


@_twist
def products(truth: Truth, rng: Generator) -> Observed:
    x, truth.exact = truth.x, [1, 11, 12]
    x[1] = x[1] > 0
    x[11], x[12] = x[0] * x[1], x[5] ** 2
    truth.beta[12] = 0.5

    def observed(z: Floats, options: dict[str, Any]) -> None:
        z[:, 11], z[:, 12] = z[:, 0] * z[:, 1], z[:, 5] ** 2

    return observed


@_twist
def lognormal(truth: Truth, rng: Generator) -> None:
    truth.x[:] = np.exp(0.6 * truth.x)
    truth.x[:] = (truth.x - np.exp(0.18)) / np.sqrt(np.expm1(0.36) * np.exp(0.36))


@_twist
def unequal_readings(truth: Truth, rng: Generator) -> Observed:
    def observed(z: Floats, options: dict[str, Any]) -> None:
        options["replicates"][0][rng.random(len(z)) < 0.5] = np.nan

    return observed


@_twist
def gaps_by_event(truth: Truth, rng: Generator) -> Observed:
    y, chance = truth.response(), np.full(truth.x.T.shape, 0.1)
    chance[:, :2] = np.where(y > y.mean(), 0.5, 0.2)[:, None]
    return _hide(slice(None), rng.random(chance.shape) < chance)


@_twist
def rare_markers(truth: Truth, rng: Generator) -> None:
    truth.x[:] = truth.x > np.linspace(1.88, 2.33, len(truth.x))[:, None]

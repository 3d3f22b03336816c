"""Multiple imputation of one regression's missing values, compatible with its own model.

The columns are taken as Gaussian given the row's level. A missing value then bears on the response
only through the true x'β, so that is drawn first, and the values given it. Fits and draws take
turns, as in R's smcfcs, and Rubin's rules join the fits.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from eivci.core import tuning
from eivci.core.arrays import Floats, Ints
from eivci.core.tuning import TINY
from eivci.design.units import Units
from eivci.matrix.sparse import PAD
from eivci.models.families.likelihood import Binomial, Exact, expit
from eivci.models.score.equations import Fit, Point, Regressions, newton, solve
from eivci.models.score.sandwich import Spread

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(tuning.POSTERIOR_NODES)


@dataclass(frozen=True)
class Imputed(Fit):
    """The fit to the last completed data, and how the others differed."""

    roots: Floats
    """(M, k) the coefficients from each."""
    within: Floats
    """(k, k) the mean of their sandwich covariances."""
    last: Floats
    """That of the last."""

    def pool(self, spread: Spread, readouts: Floats, units: Units) -> Floats:
        """Turn the last fit's spread into Rubin's, and return each estimate's effective draws."""
        within, last = (
            np.vecdot(readouts @ one, readouts) + TINY for one in (self.within, self.last)
        )
        spread.influence *= np.sqrt(within / last)[..., None]
        between = readouts @ np.atleast_2d(np.cov(self.roots.T)) @ readouts.mT
        draws = _effective_draws(len(self.roots), np.einsum("btt->bt", between), within)
        root = np.sqrt((draws + 1) / np.maximum(draws - 1, 1))
        between *= root[..., None] * root[:, None]
        spread.add(between, np.einsum("btt->bt", between) ** 2 / draws, units)
        return draws


@dataclass(frozen=True)
class Term:
    """A column that is the product of others, and so follows their imputed values."""

    place: int
    parents: Ints
    centres: Floats
    """Those of the parents, in their standard units."""
    centre: float
    factor: float
    """The standardised term is factor × Π (parent + its centre) − centre."""

    def values(self, z: Floats) -> Floats:
        return self.factor * (z[self.parents] + self.centres[:, None]).prod(axis=0) - self.centre

    def slopes(self, z: Floats) -> Floats:
        """Return its derivative in each parent, (parents, rows)."""
        raw = z[self.parents] + self.centres[:, None]
        return self.factor * np.array([np.delete(raw, k, 0).prod(axis=0) for k in range(len(raw))])


def _effective_draws(count: int, between: Floats, within: Floats) -> Floats:
    """Each fit is correlated with the one before by the share of information that is missing."""
    return count * within / (within + 2 * between + TINY)


def impute(
    regressions: Regressions,
    terms: list[Term],
    start: Floats,
    units: Units,
    seed: int,
    target: int,
) -> Fit:
    """Fit one regression with missing values: that of `target`, or with PAD of several."""
    wanted = tuning.IMPUTATIONS_OF_ONE_FIT if target == PAD else tuning.IMPUTATIONS
    rng = np.random.default_rng([seed, 3, target + 1])
    filler = _Filler(regressions, terms, units, rng)
    completed, roots, covariances, failures = filler.completed, list[Floats](), list[Floats](), 0
    beta = drawn = solve(completed, start).point.beta
    while (sweeps := len(roots) + failures) < tuning.MOST_SWEEPS * wanted:
        filler.redraw(Point(completed, drawn))
        found, settled = newton(completed, beta, tuning.SETTLED_BETWEEN_DRAWS)
        if not (settled & (point := Point(completed, found)).proper)[0]:
            failures += 1
            if failures > wanted + sweeps / 10:
                break
            continue
        totals = _totals(point, units)
        beta, drawn = (
            found + point.step * (np.abs(point.step) < 1),
            found + totals @ rng.standard_normal(totals.shape[1]),
        )
        roots.append(beta[0])
        covariances.append(totals @ totals.T)
        if len(kept := roots[len(roots) // 3 :]) >= 2 * wanted:
            within = np.mean(covariances[-len(kept) :], axis=0)
            draws = _effective_draws(len(kept), np.var(kept, axis=0), np.diag(within))
            if (draws[np.diag(within) > tuning.DEPENDENT**2] >= wanted).all():
                break
    fit = solve(completed, beta)
    if failures > len(roots) / 10 or not fit.solved[0]:
        return replace(fit, solved=np.zeros(1, bool))
    totals, kept_ones = _totals(fit.point, units), slice(len(roots) // 3, None)
    within = np.mean(covariances[kept_ones], axis=0)
    return Imputed(fit.point, fit.solved, np.array(roots[kept_ones]), within, totals @ totals.T)


def _totals(point: Point, units: Units) -> Floats:
    """Return each unit's part in the coefficients' errors, (k, units)."""
    influence = point.curve.influence(point.combined(point.inverse))[0]
    return np.hstack(units.signed_totals(influence).added)


class _Filler:
    """Holds the completed data, whose missing values start as random observed ones."""

    def __init__(
        self, regressions: Regressions, terms: list[Term], units: Units, rng: np.random.Generator
    ) -> None:
        self._terms, self._units, self._rng = terms, units, rng
        self.completed = replace(regressions, z=regressions.z.copy())
        z, missing = self.completed.z[0], np.isnan(regressions.z[0])
        for column, gaps in zip(z, missing, strict=True):
            column[gaps] = rng.choice(column[~gaps], gaps.sum())
        self._varied = np.setdiff1d(np.flatnonzero(np.ptp(z, axis=1)), [one.place for one in terms])
        self._rows = np.flatnonzero(missing[self._varied].any(axis=0))
        self._multiply()
        self._missing = missing[np.ix_(self._varied, self._rows)]
        counts = self._missing.sum(axis=0)
        self._patterns: list[tuple[Ints, Ints]] = []
        """The incomplete rows that lack equally many values, and the columns that each lacks."""
        for count in np.unique(counts):
            rows = np.flatnonzero(counts == count)
            self._patterns.append(
                (rows[:, None], np.nonzero(self._missing.T[rows])[1].reshape(-1, count))
            )

    def _multiply(self) -> None:
        for term in self._terms:
            self.completed.z[0, term.place] = term.values(self.completed.z[0])

    def _slopes(self, beta: Floats) -> Floats:
        """Return the derivative of η in each column, through its terms too, by incomplete row."""
        found = np.repeat(beta[:, None], len(self._rows), axis=1)
        for term in self._terms:
            np.add.at(
                found,
                term.parents,
                beta[term.place] * term.slopes(self.completed.z[0][:, self._rows]),
            )
        return found[self._varied]

    def _gaussian(self, z: Floats) -> tuple[Floats, Floats]:
        """Draw the incomplete rows' means and the columns' covariance, by a Bayesian bootstrap."""
        observed, units, rng = self.completed.likelihood.observed, self._units, self._rng
        levels, weights = observed.levels, observed.weights
        means = levels.totals(z * weights) / levels.totals(weights)
        luck = rng.exponential(size=units.count)
        luck, centred = (
            weights * (luck if units.codes is None else luck[units.codes]),
            z - levels.by_row(means),
        )
        covariance = (centred * luck) @ centred.T / luck.sum() / (1 - len(levels) / units.n)
        covariance += tuning.DEPENDENT * np.eye(len(z))
        errors = np.linalg.cholesky(covariance) @ rng.standard_normal(means.shape)
        means += errors * np.sqrt(levels.totals(weights**2)) / levels.totals(weights)
        return means[:, levels.codes[self._rows]], covariance

    def redraw(self, point: Point) -> None:
        """Draw the missing values anew, given the coefficients of `point`."""
        completed, varied, rows, rng = self.completed, self._varied, self._rows, self._rng
        likelihood, z, beta = completed.likelihood, completed.z[0], self._slopes(point.beta[0])
        means, covariance = self._gaussian(z[varied])
        precision, present = np.linalg.inv(covariance), z[np.ix_(varied, rows)]
        weights = likelihood.observed.weights[None, None]
        shared = completed.total_error(weights)[0][np.ix_(varied, varied)] @ beta / z.shape[1]
        own = likelihood.given_others(point.eta[0, 0], point.q[0, 0])
        own = type(own)(*(np.broadcast_to(one, z.shape[1])[rows] for one in own))
        # Given all of z, x'β has these slopes, and this variance.
        slopes = beta - precision @ shared
        unknown = np.maximum((shared * slopes).sum(axis=0), 0) + own.frailty

        known = np.where(self._missing, 0.0, present - means)
        noise = np.linalg.cholesky(precision) @ rng.standard_normal(known.shape)
        given = np.stack([-precision @ known, noise, slopes], -1)
        found = np.zeros(given.shape)
        for some, columns in self._patterns:
            block = precision[columns[:, :, None], columns[:, None]]
            found[columns, some] = np.linalg.solve(block, given[columns, some])
        known, noise, reach = known + found[..., 0], found[..., 1], found[..., 2]

        centre = point.eta[0, 0, rows] + (beta * (means - present) + slopes * known).sum(axis=0)
        variance = (slopes * reach).sum(axis=0) + unknown + tuning.DEPENDENT
        mean, spread = _posterior(centre, variance, own)
        wanted = mean + spread * rng.standard_normal(len(rows))
        drawn = (
            centre
            + (slopes * noise).sum(axis=0)
            + np.sqrt(unknown) * rng.standard_normal(len(rows))
        )
        values = means + known + noise + reach * (wanted - drawn) / variance
        z[np.ix_(varied, rows)] = np.where(self._missing, values, present)
        self._multiply()


def _posterior(centre: Floats, variance: Floats, own: Binomial | Exact) -> tuple[Floats, Floats]:
    """Return the mean and standard deviation of a Gaussian x'β, given the row's response."""
    if isinstance(own, Exact):
        return own.value, np.zeros(len(centre))
    mode = centre.copy()
    for turn in range(tuning.MOST_STEPS):
        chance = expit(mode + own.offset)
        curvature = 1 / variance + own.trials * chance * (1 - chance)
        step = (own.successes - own.trials * chance - (mode - centre) / variance) / curvature
        mode += np.clip(step, -(reach := 1 / (1 + turn / 20)), reach)
        if np.abs(step).max() < 0.01:
            break
    nodes = mode + _NODES[:, None] / np.sqrt(curvature)
    logs = own.successes * nodes - own.trials * np.logaddexp(0, nodes + own.offset)
    logs += (_NODES[:, None] ** 2 - (nodes - centre) ** 2 / variance) / 2
    weights = _WEIGHTS[:, None] * np.exp(logs - logs.max(axis=0))
    mean = np.average(nodes, axis=0, weights=weights)
    return mean, np.sqrt(np.average((nodes - mean) ** 2, axis=0, weights=weights))

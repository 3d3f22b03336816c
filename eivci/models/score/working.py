"""The working response, on which the linear model's selection finds a family's controls.

Let r be the residual of the family's uncorrected fit on the columns that the response clearly
follows, η its linear predictor, and b the mean slope of its mean in η. Then η + r/b is the response
less the curved part of its mean, in the units of η. Any other column has the same score for it as
in the family.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from eivci.core import tuning
from eivci.core.arrays import Bools, Floats, Ints
from eivci.core.statuses import flagged
from eivci.core.tuning import TINY
from eivci.dataset import Dataset
from eivci.matrix import taken
from eivci.matrix.sparse import PAD, Sparse
from eivci.models.families import FAMILIES
from eivci.models.families.likelihood import Likelihood, Observed, information
from eivci.models.score.equations import Point, Regressions, uncorrected
from eivci.models.score.regressors import Regressors
from eivci.moments.build import build_moments
from eivci.moments.corrected import Moments
from eivci.options.settings import Settings
from eivci.selection.fits import Estimator, Fits, level
from eivci.selection.forward import Stepwise


@np.errstate(all="ignore")
def working_response(data: Dataset, settings: Settings) -> tuple[Floats, float]:
    """Return the working response, and the rows of a linear model that the data are worth."""
    kind, n, ones = FAMILIES[settings.family], len(data.z), np.ones((1, 1, 1))
    likelihood = kind(Observed.of(data))
    null = uncorrected(
        Regressions(likelihood, ones * np.full(n, likelihood.constant), 0 * ones, ones)
    )
    worth, first = float(information(likelihood, null.curve)[0]), _residual(null)
    # A scan selects nothing, and needs the response only to anchor any gaps.
    if settings.marginal and not np.isnan(data.z.min()):
        return first / _slope(null), worth

    moments = build_moments(replace(data, y=first, responses=()), settings, False)
    moments, rows, found = moments.with_error_times(0.0), moments.units.rows, np.empty(n)
    likelihood = kind(Observed.of(data, rows))
    regressors = Regressors(data, moments, likelihood.constant)
    selector = Stepwise(moments, int(moments.usable.sum()))
    fits, point, _ = first_step(moments, selector, regressors, likelihood)
    # Kept columns that separate the rows leave no residual to select on.
    if not information(likelihood, point.curve)[0] > 1:
        return first / _slope(null), worth
    support = regressors.support(fits.coefficients.index)[0]
    exact = ~np.isin(support, np.flatnonzero(data.noisy)) & ~regressors.missing(support)
    found[rows] = _straightened(point, first[rows], exact)
    return found, worth


class FirstStep(NamedTuple):
    fits: Fits
    naive: Point
    """The uncorrected fit on its columns."""
    given_up: Ints
    """The columns that were selected, and left too few events in doubt to estimate others."""


def first_step(
    moments: Moments, selector: Estimator, regressors: Regressors, likelihood: Likelihood
) -> FirstStep:
    """Select for the working response, but not so far that the columns foretell every outcome."""
    fits = selector.fit(np.array(moments.responses))
    found = index = _without_flukes(moments, fits.coefficients.index[0])
    while True:
        naive = uncorrected(filled(regressors, likelihood, regressors.support(index[None])))
        needed = tuning.FEWEST_EVENTS_PER_COLUMN * (2 * naive.beta.shape[1] + 2)
        free = np.flatnonzero(~np.isin(index, moments.keep))
        if not len(free) or information(likelihood, naive.curve)[0] >= needed:
            break
        index = np.delete(index, free[-max(len(free) // 4, 1) :])
    status = np.maximum(fits.status, flagged(np.array([len(index) < len(found)]), "saturated"))
    chosen = Sparse(index[None], np.zeros((1, len(index))))
    return FirstStep(Fits(chosen, status), naive, np.setdiff1d(found, index))


def filled(regressors: Regressors, likelihood: Likelihood, support: Ints) -> Regressions:
    """Return regressions with the means for any missing values, which will do for a first fit."""
    regressions = regressors.regressions(likelihood, support)
    np.nan_to_num(regressions.z, copy=False)
    return regressions


def _residual(point: Point) -> Floats:
    return point.curve.residual.sum(axis=-2)[0, 0] / point.regressions.likelihood.observed.weights


def _slope(point: Point) -> float:
    observed = point.regressions.likelihood.observed
    return max(
        float(point.curve.diagonal.sum()) / (len(observed.y) - len(observed.levels) + 1), TINY
    )


def _straightened(point: Point, response: Floats, exact: Bools) -> Floats:
    """Return η + r/b, with the response's own slopes on the `exact` columns.

    The mean slope b would understate a rare column's strong effect. A noisy column must keep it,
    lest the working response share that column's error.
    """
    observed, slope = point.regressions.likelihood.observed, _slope(point)
    series = np.vstack([point.eta[0], point.regressions.z[0, exact]])
    eta, *_ = series = observed.levels.centred(series[:, None], observed.weights[None])[:, 0]
    # A column that separates a few rows has sent them to infinity.
    found = np.clip(eta, np.median(eta) - 10, np.median(eta) + 10) + _residual(point) / slope
    root, columns = np.sqrt(observed.weights), series[1:]
    slopes = np.linalg.lstsq((columns * root).T, (response / slope - found) * root, rcond=1e-8)[0]
    return found + slopes @ columns


def _without_flukes(moments: Moments, index: Ints) -> Ints:
    """Drop the selected columns that passed only because their scores are skewed.

    One case among the two carriers of a rare allele has a large t statistic, and little evidence.
    Wilson and Hilferty's cube root tells the two apart.
    """
    index = index[index != PAD]
    variables = np.append(index, moments.responses[0])
    precision = np.linalg.pinv(moments.gram.block(variables), hermitian=True)
    sizes = np.sqrt(np.diag(precision))
    partial = np.clip(-precision[-1] / sizes / sizes[-1], -1 + 1e-9, 1 - 1e-9)
    t = partial * np.sqrt(moments.effective_rows / (1 - partial**2))
    cubes = np.array(
        [np.mean(taken(moments.variables.values, one) ** 3) for one in variables[:, None]]
    )
    skewness = np.maximum(np.sign(t) * cubes * cubes[-1] / np.sqrt(moments.n), 1e-6)
    evidence = 6 / skewness * (np.cbrt(1 + skewness * np.abs(t) / 2) - 1) + skewness / 6
    bar = level(int(moments.usable.sum()))
    flukes = np.setdiff1d(variables[(evidence < bar) & (np.abs(t) >= bar)], moments.keep)
    return index[~np.isin(index, flukes)]

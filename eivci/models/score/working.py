"""The working response, on which the linear model's selection finds a family's controls.

Let r be the residual of the family's uncorrected fit on the columns that the response clearly
follows, η its linear predictor, and b the mean slope of its mean in η. Then r + bη is the response
less the curved part of its mean. Any other column has the same score for it as in the family.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from eivci.core.arrays import Floats, Ints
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
from eivci.selection.fits import Fits, level
from eivci.selection.forward import Stepwise


def working_response(data: Dataset, settings: Settings) -> tuple[Floats, float]:
    """Return the working response, and the rows of a linear model that the data are worth."""
    kind, n = FAMILIES[settings.family], len(data.z)
    with np.errstate(all="ignore"):
        likelihood = kind(Observed.of(data))
        only = (
            np.full((1, 1, n), 1.0 * likelihood.constant),
            np.zeros((1, 1, 1)),
            np.ones((1, 1, 1)),
        )
        first = _working(null := uncorrected(Regressions(likelihood, *only)))
        moments = build_moments(replace(data, y=first, responses=()), settings, False)
        moments, response = moments.with_error_times(0.0), np.array(moments.responses)
        fits = Stepwise(moments, int(moments.usable.sum())).fit(response)
        support = without_flukes(moments, int(response[0]), fits).coefficients.index
        likelihood, found = kind(Observed.of(data, moments.units.rows)), np.empty(n)
        regressors = Regressors(data, moments, likelihood.constant)
        point = uncorrected(filled(regressors, likelihood, regressors.support(support)))
        found[moments.units.rows] = _working(point)
        worth = float(information(null.regressions.likelihood, null.curve)[0])
    # A fit that separates the rows leaves no residual to select on.
    usable = np.isfinite(found).all() and information(likelihood, point.curve)[0] > 1
    return found if usable else first, worth


def filled(regressors: Regressors, likelihood: Likelihood, support: Ints) -> Regressions:
    """Return regressions with the means for any missing values, which will do for a first fit."""
    regressions = regressors.regressions(likelihood, support)
    np.nan_to_num(regressions.z, copy=False)
    return regressions


def _working(point: Point) -> Floats:
    observed, curve = point.regressions.likelihood.observed, point.curve
    slope = curve.diagonal.sum() / (len(observed.y) - len(observed.levels) + 1)
    eta = observed.levels.centred(point.eta[0], observed.weights[None])[0]
    # A column that separates a few rows has sent them to infinity.
    eta = np.clip(eta, *(np.median(eta) + np.array([-10.0, 10.0])))
    return curve.residual.sum(axis=-2)[0, 0] / observed.weights + slope * eta


def without_flukes(moments: Moments, response: int, fits: Fits) -> Fits:
    """Drop the selected columns that passed only because their scores are skewed.

    One case among the two carriers of a rare allele has a large t statistic, and little evidence.
    Wilson and Hilferty's cube root tells the two apart.
    """
    index = fits.coefficients.index[0]
    variables = np.append(index[index != PAD], response)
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
    index = index[~np.isin(index, flukes)][None]
    return Fits(Sparse(index, np.zeros(index.shape)), fits.status)

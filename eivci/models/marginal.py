"""The linear regressions of a scan: the response on one column and the kept ones, for many columns.

Step 1 is the regression on the kept columns, and Step 2 each target's on them. One step along the
target's residual then gives the regression that has both. A target that comes alone is in Step 1.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from eivci.core import tuning
from eivci.core.arrays import Ints
from eivci.core.statuses import flagged
from eivci.inference.estimates import Estimates
from eivci.matrix.sparse import PAD
from eivci.models.scores import Adjustment, Scores, Sums
from eivci.models.three_steps import StepOne, ThreeSteps
from eivci.models.variance import Spread, cluster_shrinkage, spread_of
from eivci.moments.corrected import Moments
from eivci.selection.fits import Estimator, Fits
from eivci.selection.full import Full
from eivci.selection.refit import refit


class Marginal(ThreeSteps):
    def _estimator(self, moments: Moments, candidates: int) -> Estimator:
        kept = np.isin(np.arange(len(moments.usable)), moments.keep)
        return Full(moments if self._alone else replace(moments, usable=kept), modified=False)

    @property
    def _alone(self) -> bool:
        return len(self.context.data.targets) == 1

    def step_two(self, targets: Ints, without: int = PAD) -> Fits:
        fits = super().step_two(targets, without)
        spanned = refit(self.context.moments, targets, fits.coefficients.index.copy()).exact
        return Fits(fits.coefficients, np.maximum(fits.status, flagged(spanned, "collinear")))

    def takes_every_column(self, first: StepOne) -> bool:
        return self._alone

    def _scores(self, model: Adjustment) -> Scores:
        return Scores(model.residual, model.v, model.weight, joint=True)

    def _rows(self, model: Adjustment, scores: Scores, sums: Sums, spread: Spread) -> Estimates:
        plain = super()._rows(model, scores, sums, spread)
        if not self.context.settings.far_tails:
            return plain
        return plain.allowing_for(
            super()._rows(model, scores, sums, self._safe(model, scores, sums))
        )

    def _safe(self, model: Adjustment, scores: Scores, sums: Sums) -> Spread:
        """Return the default method's spread, with degrees of freedom and a skew for every row."""
        context, units = self.context, self.context.moments.units
        careful = replace(context, settings=replace(context.settings, refit=True))
        shrinkage = np.zeros(len(model.v))
        if units.ways:
            shrinkage = cluster_shrinkage(model.residual, scores, sums)
        model = replace(model, named=model.named + 1 + model.residual.intercept)
        enough = min(units.freedom / 2, tuning.FEW_ROWS)
        spread = spread_of(careful, model, scores, sums, enough, shrinkage, least_skew=0.0)
        weight = context.moments.n * scores.own + model.residual.likeness * sums.crossed
        effective = np.maximum(weight**2 / np.maximum(sums.weights, tuning.TINY) - 1, 1)
        if units.merged:
            effective *= np.mean(context.moments.weighting.copies)
        # Rows that already have freedom of their own were scaled by their leverage too.
        factor = np.where(np.isnan(spread.freedom), (1 + 1 / effective) / units.correction, 1.0)
        freedom = np.fmin(spread.freedom, effective)
        return replace(
            spread,
            variance=spread.variance * np.maximum(factor, 1),
            freedom=np.where(freedom < units.freedom, freedom, np.nan),
            shape=np.maximum(spread.shape, 0.0),
        )

"""Corrected least squares on every column, for p far below n."""

import numpy as np

from eivci.core.arrays import Ints
from eivci.core.statuses import flagged
from eivci.errors import ContradictionError, TooFewRows
from eivci.matrix.sparse import PAD, Sparse
from eivci.moments.collinearity import independent, related
from eivci.moments.corrected import Moments
from eivci.selection.fits import Fits
from eivci.selection.refit import refit


class Full:
    """Reads every regression off one inverse of G. With `modified`, Fuller's refit is used."""

    def __init__(self, moments: Moments, modified: bool) -> None:
        self._moments, self._modified = moments, modified
        self._usable = np.flatnonzero(moments.usable)
        rows = moments.n - moments.weighting.taken
        if len(self._usable) > rows - 4:
            raise TooFewRows(
                f"`method='full'` needs at least 4 more rows than covariates, and there are "
                f"{rows:,} rows and {len(self._usable):,} covariates. "
                "Use the default method, or fewer `columns`."
            )
        self._index = independent(moments.gram, self._usable)
        self._tied = related(moments.gram, self._usable, self._index)
        corrected = moments.blocks(self._index)[1]
        if not modified and np.linalg.eigvalsh(corrected).min(initial=1) <= 1e-13:
            raise ContradictionError(
                "After correcting for the error and gaps, some combination of the covariates has "
                "no variance left, so `method='full'` has no solution. Check the size of the "
                "error, or add `refit=True`, or use the default method."
            )
        self._inverse = corrected if modified else np.linalg.inv(corrected)

    def fit(self, responses: Ints, without: int = PAD) -> Fits:
        index = self._index
        support = np.where((index == responses[:, None]) | (index == without), PAD, index)
        status = flagged(np.isin(responses, self._tied), "collinear")
        if self._modified:
            return Fits(refit(self._moments, responses, support).coefficients, status)
        inverse = self._inverse
        for place in np.flatnonzero(index == without):
            inverse = inverse - np.outer(inverse[place], inverse[place]) / inverse[place, place]
        inside, value = np.isin(responses, index), np.empty(support.shape)
        places = np.searchsorted(index, responses[inside])
        value[inside] = -inverse[places] / inverse[places, places, None]
        value[~inside] = self._moments.rows(responses[~inside])[:, index] @ inverse
        value[support == PAD] = 0.0
        return Fits(Sparse(support, value), status)

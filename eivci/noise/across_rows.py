"""Error that rows share: a value measured once for a group, or a column beside its own lag.

Fixed effects then take another part of the error than if it were independent. With A marking the
measurement that each cell holds, and R the residual maker of the effects, two columns' errors keep
the mean product Γ tr(A'RB)/n.
"""

from __future__ import annotations

from itertools import combinations

import numpy as np

from eivci.core import tuning
from eivci.core.arrays import Floats, Ints, spans
from eivci.dataset import Dataset
from eivci.dataset.error import Error, Standardized
from eivci.design.weighting import FixedEffects, Weighting
from eivci.errors import InputError
from eivci.matrix import Matrix, orthonormal_rows


def across_rows(
    error: Error, data: Dataset, standard: Standardized, fixed: FixedEffects, intercept: bool
) -> Error:
    """Allow for `data.measurements` in an error that is stated as if each cell had its own."""
    weighting, variables, n = standard.weighting, standard.variables, len(data.z)
    effects = orthonormal_rows(variables.values, fixed.index)
    usual = (1 - intercept * weighting.design_effect / n) * weighting.error_share * fixed.share
    factor, pairs, covariances = np.ones(len(error.variance)), [], []
    for source in dict.fromkeys(one.source for one in data.measurements):
        family = [one for one in data.measurements if one.source == source]
        columns = np.array([one.column for one in family])
        if fixed.rank and (variables.counts[columns] < n).any():
            raise InputError(
                f"{data.source}: {data.names[source]!r} has missing values, and an error that rows "
                "share. Beside fixed effects the two cannot be allowed for together. Add "
                "`missing='drop'`."
            )
        codes = np.array([one.codes[standard.rows] for one in family])
        kept = _traces(codes, weighting, effects, intercept) / (n * usual)
        repeats = np.array([len(np.unique(one)) < n for one in codes])
        factor[columns[repeats]] = np.diag(kept)[repeats]
        for a, b in combinations(range(len(family)), 2):
            pairs.append(columns[[a, b]])
            covariances.append(kept[a, b] * np.sqrt(error.variance[pairs[-1]].prod()))
    error = error.scaled(factor)
    return error.plus(np.array(pairs), np.array(covariances)) if pairs else error


def _traces(codes: Ints, weighting: Weighting, effects: Matrix, intercept: bool) -> Floats:
    """Return tr(A'RB) for each pair of rows of `codes`, by giving the measurements trial errors."""
    (size, n), count = codes.shape, int(codes.max()) + 1
    exact, rng = n * count <= tuning.EXACT_TRACE_CELLS, np.random.default_rng(0)
    found = np.zeros((size, size))
    for part in spans(count if exact else tuning.TRACE_PROBES, (1 << 21) // (size * n)):
        trials = part.stop - part.start
        if exact:
            errors = np.eye(trials, count, part.start)
        else:
            errors = rng.choice([-1.0, 1.0], (trials, count)) / np.sqrt(tuning.TRACE_PROBES)
        series = errors[:, codes].reshape(-1, n)
        series -= intercept * (series @ weighting.weights / n)[:, None]
        series = weighting.weighed(series)
        left = (series - (series @ effects.T) @ effects).reshape(trials, size, n)
        found += np.einsum("tan,tbn->ab", left, left)
    return found

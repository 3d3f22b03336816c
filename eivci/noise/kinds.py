"""From each way of stating the noise to the one form that the arithmetic uses."""

from collections.abc import Callable, Sequence

import numpy as np

from eivci.core.arrays import Bools, Floats, Ints
from eivci.dataset import (
    CellError,
    Dataset,
    KnownError,
    Noise,
    Reliability,
    SharedError,
    Validation,
)
from eivci.design.weighting import Weighting
from eivci.matrix import Matrix, Variables, computed
from eivci.noise.error import Error, Estimated, EstimatedNoise

Squares = Callable[[Ints], tuple[Floats, Bools | None]]
"""Columns → terms whose weighted mean over the marked rows, or all, is the observed variance."""
_ROWS_PER_COLUMN = 10
_MOST_CELLS = 20_000_000
_BLOCK_CELLS = 1 << 19


def measurement_error(
    data: Dataset,
    variables: Variables,
    weighting: Weighting,
    scale: Floats,
    centring: Floats,
    order: Ints | None,
    squares: Squares,
) -> Error:
    """Put what is known of the noise into one form. `scale` is each variable's unit."""
    rows, noise = slice(None) if order is None else order, data.noise
    error, weights = Error(np.zeros(len(scale))), weighting.weights
    if isinstance(noise, KnownError):
        error = _known(noise.gamma, scale)
    elif isinstance(noise, Reliability):
        error = _with_shares(error, 1 - noise.share, variables.values, squares, weights)
    elif isinstance(noise, Validation):
        pairs, cells = validation_cells(data, noise, scale[noise.columns])
        cells = cells[:, rows]
        error = _with_means(error, pairs, cells, ~np.isnan(cells), weights, by_row=False)
    else:
        columns = noise.columns
        if isinstance(noise, CellError):
            cells = (noise.sd[rows].T / scale[columns, None]) ** 2
        else:
            readings = noise.readings[:, rows] / scale[columns]
            cells = replicate_cells(readings, noise.screened, weighting.mass).T
        seen = None if variables.observed is None else variables.observed[columns]
        error = _with_means(error, _own(columns), cells, seen, weighting.mass)
    if data.shared:
        error = _with_shared(error, data.shared, scale, rows, weighting.mass)
    return error.scaled(centring)


def noisy_columns(data: Dataset) -> Bools:
    """Return (p,): which columns have any error."""
    noise, noisy = data.noise, np.zeros(len(data.names), bool)
    if isinstance(noise, KnownError):
        noisy = (noise.gamma if noise.gamma.ndim == 1 else np.diag(noise.gamma)) > 0
    elif isinstance(noise, Reliability):
        noisy = noise.share < 1
    else:
        noisy[noise.columns] = not isinstance(noise, CellError) or (noise.sd > 0).any(axis=0)
    noisy[[entry.first for entry in data.shared if entry.first == entry.second < len(noisy)]] = True
    return noisy


def centring_factor(
    noise: Noise, variables: Variables, weighting: Weighting, intercept: bool
) -> Floats:
    """Return the share of each variable's error that centring and absorbed effects leave.

    Centring alone leaves (n_j − 1)/n_j. A reliability is a share of the centred variance already.
    """
    counts = np.maximum(variables.counts / weighting.design_effect, 2)
    return (1 - (intercept and not isinstance(noise, Reliability)) / counts) * weighting.error_share


def _own(columns: Ints) -> Ints:
    return np.column_stack([columns, columns])


def _known(gamma: Floats, scale: Floats) -> Error:
    p, variance = len(gamma), np.zeros(len(scale))
    with np.errstate(over="ignore"):
        stated = (gamma if gamma.ndim == 1 else np.diag(gamma)) / scale[:p] / scale[:p]
    variance[:p] = np.minimum(stated, 1e100)
    if gamma.ndim == 1:
        return Error(variance)
    covariance = np.zeros((p, len(scale)))
    covariance[:, :p] = gamma / scale[:p, None] / scale[:p]
    np.fill_diagonal(covariance, 0.0)
    return Error(variance, np.arange(p), covariance)


def _with_shares(
    error: Error, shares: Floats, values: Matrix, squares: Squares, weights: Floats
) -> Error:
    """Give each column its share of its observed variance.

    The influences are as large as the `values`, and so are kept as those are: in memory, in a
    scratch file, or nowhere.
    """
    columns = np.flatnonzero(shares > 0)

    def estimate(slots: Ints | slice) -> tuple[Floats, Floats]:
        cells, seen = squares(columns[slots])
        cells *= shares[columns[slots], None]
        return _influence(cells, seen, weights)

    count = len(columns)
    means, influence = computed(values, count, estimate, "influence", shares)
    return error.estimating(Estimated(_own(columns), influence, np.ones(count), False), means)


def _with_means(
    error: Error, pairs: Ints, cells: Floats, seen: Bools | None, mass: Floats, by_row: bool = True
) -> Error:
    """Add to each entry the mean of its cells over the rows that have it, weighted by `mass`."""
    means, influence = _influence(cells, seen, mass)
    return error.estimating(Estimated(pairs, influence, np.ones(len(pairs)), by_row), means)


def _influence(cells: Floats, seen: Bools | None, mass: Floats) -> tuple[Floats, Floats]:
    """Return the means, and each row's influence on them."""
    n = cells.shape[1]
    influence = np.zeros(cells.shape)
    np.copyto(influence, cells, where=True if seen is None else seen)
    counts = np.full(len(cells), n) if seen is None else np.maximum(seen @ mass, 1e-12)
    means = influence @ mass / counts
    influence -= means[:, None]
    influence *= mass
    if seen is not None:
        influence *= seen
        influence *= (n / counts)[:, None]
    return means, influence


def _with_shared(
    error: Error, shared: Sequence[SharedError], scale: Floats, rows: Ints | slice, mass: Floats
) -> Error:
    pairs = np.array([(entry.first, entry.second) for entry in shared])
    cells = np.array([entry.by_row[rows] for entry in shared])
    cells = cells / scale[pairs[:, :1]] / scale[pairs[:, 1:]]
    stated = np.ones(len(scale))
    stated[pairs[pairs[:, 0] == pairs[:, 1], 0]] = 0.0
    return _with_means(error.scaled(stated), pairs, cells, ~np.isnan(cells), mass)


def validated_together(noise: Validation) -> bool:
    """Whether enough rows have true values of all the columns to estimate their covariances."""
    (n, q), complete = noise.true_values.shape, (~np.isnan(noise.true_values)).all(axis=1).sum()
    return q > 1 and complete >= _ROWS_PER_COLUMN * q and n * q * q <= 2 * _MOST_CELLS


def validation_cells(data: Dataset, noise: Validation, units: Floats) -> tuple[Ints, Floats]:
    """Return the entries of Γ that a validation subsample gives, (L, 2), and their terms, (L, n).

    A term is the product of two centred errors z − x, in the columns' `units`, or else NaN.
    """
    errors = ((data.z[:, noise.columns] - noise.true_values) / units).T
    seen = ~np.isnan(errors)
    weights = seen * (1.0 if data.weights is None else data.weights / data.weights.max())
    weights /= np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)
    errors -= np.nansum(errors * weights, axis=1, keepdims=True)
    errors /= np.sqrt(np.maximum(1 - np.vecdot(weights, weights), 1e-12))[:, None]
    places = np.arange(len(errors))
    first, second = np.triu_indices(len(errors)) if validated_together(noise) else (places, places)
    return noise.columns[np.column_stack([first, second])], errors[first] * errors[second]


def replicate_deviations(readings: Floats) -> tuple[Floats, Ints]:
    """Return each reading less its cell's mean (0 where absent), and the readings per cell."""
    present = ~np.isnan(readings)
    counts = present.sum(axis=0)
    filled = np.where(present, readings, 0.0)
    return (filled - filled.sum(axis=0) / np.maximum(counts, 1)) * present, counts


def replicate_cells(readings: Floats, screened: Ints, mass: Floats) -> Floats:
    """Return Γ_i, (n, q): the sample variance of a cell's m readings, over m.

    A cell with one reading borrows the column's pooled variance. The cells with more then carry
    that estimate's influence, as a term whose mean is zero when the rows are weighted by `mass`.
    """
    deviations, counts = replicate_deviations(readings)
    squares, freedom = (deviations**2).sum(axis=0), np.maximum(counts - 1, 0)
    total = np.maximum(mass @ freedom, 1e-12)
    pooled, single = mass @ squares / total, counts == 1
    own = np.where(single, pooled, squares / np.maximum(freedom * counts, 1))
    cells = own + (mass @ single) * (squares - freedom * pooled) / total
    for column in screened:
        cells[:, column] = _screened_cells(readings[:, :, column])
    return cells


def _screened_cells(readings: Floats) -> Floats:
    """Return the first reading's error variance plus each row's influence on it.

    The slope of the later readings on the first is the reliability, whichever first readings were
    repeated, if the true values and the errors are Gaussian.
    """
    first, later = readings[0], readings[1:]
    seen, counts = ~np.isnan(first), (~np.isnan(later)).sum(axis=0)
    again = seen & (counts > 0)
    x, y = first[again], np.nansum(later[:, again], axis=0) / counts[again]
    x, y = x - x.mean(), y - y.mean()
    slope, squares = x @ y / (x @ x), (first - first[seen].mean()) ** 2
    cells = (1 - slope) * squares
    cells[again] -= squares[seen].sum() * x * (y - slope * x) / (x @ x)
    return cells if slope < 1 else np.zeros(len(first))


def estimated_noise(data: Dataset, size: int) -> EstimatedNoise | None:
    """Return how Γ was estimated, for `size` variables, or None if it is known or replicated."""
    noise, stated, p = data.noise, data.noise_freedom, len(data.names)
    source, freedom = np.arange(size), np.full(size, np.inf)
    if isinstance(noise, Validation):
        errors = data.z[:, noise.columns] - noise.true_values
        freedom[noise.columns] = np.maximum((~np.isnan(errors)).sum(axis=0) - 1, 1)
        matrix = validated_together(noise)
    elif stated is not None:
        freedom[:p], matrix = stated.freedom, stated.estimated == "matrix"
        if isinstance(noise, Reliability):
            # 1 − r has the relative variance (1 + r)²/ν, where r is a test–retest correlation.
            freedom[:p] *= 2 / (1 + noise.share) ** 2
        if stated.estimated == "one number":
            source[:], freedom[:] = 0, freedom.min()
    else:
        return None
    # A product's error rests on its parents' estimates, which are then taken as one.
    noisy = np.pad(noisy_columns(data), (0, size - p))
    for entry in data.shared:
        pair = [entry.first, entry.second]
        if noisy[pair].all() and source[entry.first] != source[entry.second]:
            joined = np.isin(source, source[pair])
            source[joined], freedom[joined] = source[entry.first], freedom[joined].min()
    return EstimatedNoise(source, freedom, matrix, isinstance(noise, Validation))

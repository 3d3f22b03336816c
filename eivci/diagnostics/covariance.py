"""Whether a matrix that a user states can be the covariance matrix of the errors."""

from typing import Any

import numpy as np

from eivci.arrays import Floats
from eivci.errors import InputError

TOLERANCE = 1e-5
"""The asymmetry, and the negative eigenvalue, that rounding may leave in a correlation matrix."""


def checked_covariance(matrix: Floats, names: list[str], where: str) -> Floats:
    """Refuse a matrix that is not symmetric and positive semidefinite; else remove its rounding.

    It is (p, p), with a sound diagonal. `where` starts each message.
    """
    diagonal = matrix.diagonal()

    def first_pair(faults: Any) -> tuple[int, int, str]:
        j, k = np.unravel_index(np.argmax(faults), matrix.shape)
        return int(j), int(k), f"{names[j]!r} and {names[k]!r}"

    if (gaps := np.isnan(matrix)).any():
        raise InputError(f"{where} has a gap for {first_pair(gaps)[2]}. Fill in both triangles.")
    scale = np.sqrt(diagonal)
    bound = np.outer(scale, scale)
    if (uneven := np.abs(matrix - matrix.T) > TOLERANCE * bound).any():
        j, k, pair = first_pair(uneven)
        raise InputError(
            f"{where} is not symmetric: it has both {matrix[j, k]:g} and {matrix[k, j]:g} for "
            f"{pair}. Give the errors' covariance matrix, with both triangles."
        )
    matrix = (matrix + matrix.T) / 2
    indefinite = f"{where} is not positive semidefinite, so it cannot be a covariance matrix"
    if (large := np.abs(matrix) > (1 + TOLERANCE) * bound).any():
        j, k, pair = first_pair(large)
        raise InputError(
            f"{indefinite}: the covariance {matrix[j, k]:g} of {pair} is more than their "
            f"variances, {diagonal[j]:g} and {diagonal[k]:g}, allow."
        )
    noisy = np.ix_(scale > 0, scale > 0)
    correlation = matrix[noisy] / bound[noisy]
    correlation[np.diag_indices_from(correlation)] += TOLERANCE
    try:
        np.linalg.cholesky(correlation)
    except np.linalg.LinAlgError:
        raise InputError(
            f"{indefinite}: some combination of the errors would have a negative variance. Check "
            "the entries, and give more digits if they were rounded."
        ) from None
    return matrix

"""Common factors: the leading principal components that stand clear of the rest.

Many effects that are each too small to select add up along such a factor, as with ancestry or a
batch. A component is a linear form in the columns, so its error follows from theirs.
"""

import numpy as np

from eivci.arrays import Bools, Floats

_MOST = 20
_CLEAR = 2.0
"""How many times the bulk's eigenvalue a component must have."""
_FEWEST_COLUMNS = 20
"""A component that rests on fewer columns is left to selection, which can afford them all."""
_NEAR_COPY = 0.9
_EXACT = 400
_BLOCK, _PASSES = 16, 5


def most_components(n: int, p: int) -> int:
    return min(_MOST, n // 20, p // 10) if p >= _FEWEST_COLUMNS else 0


def principal_weights(values: Floats, among: Bools, most: int, closeness: Floats) -> Floats:
    """Return (r, P) weights on the standardised rows of `values`. Each sum has a variance of 1.

    `closeness` is the largest correlation of each of the p columns with another.
    """
    n, count = values.shape[1], int(among.sum())
    # The route to the eigenvectors must not depend on how many responses there are.
    few = len(closeness) + 2 + most <= min(n, 4 * _EXACT)
    most = min(most, most_components(n, count))
    if not most:
        return np.zeros((0, len(values)))
    variances, weights = _leading(values, among, most + 1, few)
    # The first one left out stands for the bulk, unless there are more factors than are taken.
    bulk = min(variances[most], 2 * (1 + np.sqrt(count / n)) ** 2)
    spread = 1 / np.maximum((weights**4).sum(axis=1), 1e-300)
    clear = np.flatnonzero((variances > max(_CLEAR * bulk, 1)) & (spread >= _FEWEST_COLUMNS))
    # A stretch of near-copies, such as markers in linkage, is no factor: any few of them stand in.
    copied = weights[:, : len(closeness)] ** 2 @ (closeness > _NEAR_COPY)
    stretch = (4 * spread < count) & (copied > 0.5)
    clear = clear[(clear < most) & ~stretch[clear]]
    return weights[clear] / np.sqrt(variances[clear, None])


def _leading(values: Floats, among: Bools, count: int, few: bool) -> tuple[Floats, Floats]:
    """Return the largest eigenvalues of M on `among`, and their vectors as rows."""
    n, mask = values.shape[1], among.astype(float)
    if few:
        variances, vectors = np.linalg.eigh(values @ values.T * np.outer(mask, mask / n))
        return variances[::-1][:count], vectors.T[::-1][:count] * mask
    if n <= _EXACT:
        others = values[~among]
        vectors = np.linalg.eigh(values.T @ values - others.T @ others)[1]
        weights = vectors.T[::-1][:count] @ values.T * mask
    else:
        images = _krylov_images(values, mask)
        weights = np.linalg.eigh(images @ images.T)[1].T[::-1][:count] @ images
    weights /= np.maximum(np.linalg.norm(weights, axis=1, keepdims=True), 1e-150)
    series = weights @ values
    return np.vecdot(series, series) / n, weights


def _krylov_images(values: Floats, mask: Floats) -> Floats:
    """Return the columns' products with an orthonormal block Krylov basis of series."""
    block = np.random.default_rng(0).standard_normal((_BLOCK, values.shape[1]))
    basis = block[:0]
    images: list[Floats] = []
    for done in range(_PASSES):
        if done:
            block = images[-1] @ values
        block = np.linalg.qr(np.vstack([basis, block]).T)[0].T[len(basis) :]
        basis = np.vstack([basis, block])
        images.append(block @ values.T * mask)
    return np.vstack(images)

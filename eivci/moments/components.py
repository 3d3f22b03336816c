"""Common factors: the leading principal components that stand clear of the rest.

Many effects that are each too small to select add up along such a factor, as with ancestry or a
batch. A component is a linear form in the columns, so its error follows from theirs.
"""

from collections.abc import Callable
from functools import partial
from statistics import NormalDist

import numpy as np

from eivci.core import tuning
from eivci.core.arrays import Bools, Floats
from eivci.matrix import Matrix, scan


def most_components(n: int, p: int) -> int:
    most = min(n // tuning.ROWS_PER_COMPONENT, p // tuning.COLUMNS_PER_COMPONENT)
    return min(tuning.MOST_COMPONENTS, most) if p >= tuning.FEWEST_IN_COMPONENT else 0


def principal_components(
    values: Matrix, among: Bools, most: int, closeness: Floats, products: Callable[[], Floats]
) -> tuple[Floats, Floats]:
    """Return (r, P) weights on the standardised rows of `values`, and their sums, of variance 1.

    `closeness` is the largest correlation of each of the p columns with another, and
    `products` gives M, which is asked for only if the columns are few.
    """
    n, chance = values.shape[1], -NormalDist().inv_cdf(tuning.FALSE_ALARM / len(closeness))
    lone = np.flatnonzero(among[: len(closeness)] & (closeness < chance / np.sqrt(n + chance**2)))
    if len(lone) <= tuning.LONE_SHARE * among.sum():
        among = among & ~np.isin(np.arange(len(among)), lone)
    count = int(among.sum())
    # The route to the eigenvectors must not depend on how many responses there are.
    few = len(closeness) + 2 + most <= min(n, 4 * tuning.EXACT_COMPONENTS)
    most = min(most, most_components(n, count))
    if not most:
        return np.zeros((0, len(values))), np.zeros((0, n))
    variances, weights, series = _leading(values, among, most + 1, products() if few else None)
    # The first one left out stands for the bulk, unless there are more factors than are taken.
    bulk = min(variances[most], 2 * (1 + np.sqrt(count / n)) ** 2)
    spread = 1 / np.maximum(np.vecdot(squares := weights**2, squares), 1e-300)
    clear = np.flatnonzero(
        (variances > max(tuning.CLEAR_COMPONENT * bulk, 1)) & (spread >= tuning.FEWEST_IN_COMPONENT)
    )
    # A stretch of near-copies, such as markers in linkage, is no factor: any few of them stand in.
    copied = squares[:, : len(closeness)] @ (closeness > tuning.NEAR_COPY)
    stretch = (4 * spread < count) & (copied > 0.5)
    clear = clear[(clear < most) & ~stretch[clear]]
    sizes = np.sqrt(variances[clear, None])
    series = weights[clear] @ values if series is None else series[clear]
    return weights[clear] / sizes, series / sizes


def _leading(
    values: Matrix, among: Bools, count: int, products: Floats | None
) -> tuple[Floats, Floats, Floats | None]:
    """Return the largest eigenvalues of M on `among`, their vectors as rows, and any series."""
    n, mask = values.shape[1], among.astype(float)
    if products is not None:
        variances, vectors = np.linalg.eigh(products * np.outer(mask, mask))
        return variances[::-1][:count], vectors.T[::-1][:count] * mask, None
    if n <= tuning.EXACT_COMPONENTS:
        by_rows = scan(
            values, lambda block, part: _squared(block[among[part]]), [], "rows", among, beside=n
        )
        leading = np.linalg.eigh(by_rows)[1].T[::-1][:count]
        weights, series = leading @ values.T * mask, leading @ by_rows
    else:
        images, returns = _krylov_images(values, mask)
        leading = np.linalg.eigh(images @ images.T)[1].T[::-1][:count]
        weights, series = leading @ images, leading @ returns
    sizes = np.maximum(np.linalg.norm(weights, axis=1, keepdims=True), 1e-150)
    weights /= sizes
    series /= sizes
    return np.vecdot(series, series) / n, weights, series


def _squared(block: Floats) -> Floats:
    return block.T @ block


def _krylov_images(values: Matrix, mask: Floats) -> tuple[Floats, Floats]:
    """Return the columns' products with an orthonormal block Krylov basis of series.

    Also return the series that those products make as weights, which come in the same pass.
    """
    size, n = values.shape
    images, returns = (
        np.empty((tuning.KRYLOV_PASSES, tuning.KRYLOV_BLOCK, size)),
        np.empty((tuning.KRYLOV_PASSES, tuning.KRYLOV_BLOCK, n)),
    )
    series = np.random.default_rng(0).standard_normal((tuning.KRYLOV_BLOCK, n))
    basis = series[:0]
    for done, image in enumerate(images):
        series = np.linalg.qr(np.vstack([basis, series]).T)[0].T[len(basis) :].copy()
        basis, work = np.vstack([basis, series]), partial(_there_and_back, series, mask, image)
        series = returns[done] = scan(
            values,
            work,
            [image],
            "components",
            done,
            mask,
            beside=2 * tuning.KRYLOV_BLOCK,
            linear=True,
        )
    return images.reshape(-1, size), returns.reshape(-1, n)


def _there_and_back(
    series: Floats, mask: Floats, image: Floats, block: Floats, part: slice
) -> Floats:
    image[:, part] = weights = series @ block.T * mask[part]
    return weights @ block

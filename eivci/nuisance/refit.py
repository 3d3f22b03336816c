"""Corrected least squares on a given support, with Fuller's modification."""

from dataclasses import dataclass

import numpy as np

from eivci.arrays import Bools, Floats, Ints
from eivci.moments.corrected import Moments
from eivci.moments.sparse import PAD, Sparse, distinct, packed, spans

DEPENDENT = 1e-9
"""A unit column with less residual variance than this is a combination of the others."""

_BATCH_CELLS = 1 << 19


@dataclass(frozen=True)
class Refit:
    coefficients: Sparse
    residual: Floats
    """The mean square of the observed residual, u'Mu."""
    exact: Bools
    """The response is a linear combination of the support."""


def fuller_weight(sizes: Ints, n: int) -> Floats:
    """Return a = 1 − (k + 4)/n: the share of D to take from M after fitting k columns."""
    return np.maximum(1 - (sizes + 4) / n, 0.0)


def refit(moments: Moments, responses: Ints, support: Ints, caution: int = 1) -> Refit:
    """Solve (M − aD)θ = (M − aD)e_response on each row of `support`, where D = M − G.

    a = min(1 − (k + 4)/n, (1 − √(k/n))^caution/κ), with κ the largest eigenvalue of M⁻¹D, keeps the
    matrix positive definite. A column that depends on those before it is left out.
    """
    support = packed(support)
    value = np.zeros(support.shape)
    residual, exact = np.empty(len(support)), np.empty(len(support), bool)
    for part in spans(len(support), min(128, _BATCH_CELLS // (support.shape[1] + 1) ** 2)):
        value[part], residual[part], exact[part] = _solve(
            moments, responses[part], support[part], caution
        )
    return Refit(Sparse(support, value), residual, exact)


def pivots(products: Floats) -> Floats:
    """Return the Cholesky factor of unit-diagonal Gram matrices, which may be singular."""
    return np.asarray(np.linalg.cholesky(products + 1e-12 * np.eye(products.shape[-1])), float)


def independent(moments: Moments, index: Ints) -> Ints:
    """Return `index` without the columns that depend on earlier ones."""
    return index[np.diag(pivots(moments.gram.block(index))) ** 2 > DEPENDENT]


def _solve(
    moments: Moments, responses: Ints, support: Ints, caution: int
) -> tuple[Floats, Floats, Bools]:
    """Refit one batch, and overwrite dependent columns of `support` with padding."""
    k = support.shape[1]
    variables = np.concatenate([[PAD], distinct(support, responses)])
    shared, corrected = moments.blocks(variables)
    while True:
        places = np.searchsorted(variables, np.column_stack([support, responses]))
        cells = places[:, :, None] * len(variables) + places[:, None, :]
        products = shared.take(cells)
        products[:, np.arange(k + 1), np.arange(k + 1)] = 1.0
        factor = pivots(products)
        dependent = np.diagonal(factor, axis1=1, axis2=2) ** 2 <= DEPENDENT
        if not dependent[:, :k].any():
            break
        support[dependent[:, :k]] = PAD
    if k == 0:
        return np.zeros(support.shape), np.ones(len(support)), dependent[:, k]

    excess = (shared - corrected).take(cells)
    sizes = (support != PAD).sum(axis=1)
    weight = fuller_weight(sizes, moments.n)
    room = (1 - np.sqrt(sizes / moments.n)) ** caution
    # Gaps inflate M by 1/ρ, but the sampling error that room is left for only by 1/√ρ.
    room = 1 - (1 - room) * np.sqrt(moments.gaps.share[support].min(axis=1))
    try:
        # Usually κ sets no limit anywhere in the batch, which one factorisation shows.
        np.linalg.cholesky(
            (room[:, None, None] * products - weight[:, None, None] * excess)[:, :k, :k]
        )
    except np.linalg.LinAlgError:
        inverse = np.linalg.inv(factor[:, :k, :k])
        whitened = inverse @ excess[:, :k, :k] @ inverse.transpose(0, 2, 1)
        # Row sums bound κ, so that few matrices need their eigenvalues.
        near = np.flatnonzero(np.abs(whitened).sum(axis=2).max(axis=1) * weight > room)
        largest = np.linalg.eigvalsh(whitened[near])[:, -1]
        weight[near] = np.minimum(weight[near], room[near] / np.maximum(largest, 1e-12))
    modified = products - weight[:, None, None] * excess
    value = np.asarray(np.linalg.solve(modified[:, :k, :k], modified[:, :k, k:])[:, :, 0], float)
    u = np.column_stack([-value, np.ones(len(value))])
    residual = ((products @ u[:, :, None])[:, :, 0] * u).sum(axis=1)
    return value, np.maximum(residual, 0.0), dependent[:, k]

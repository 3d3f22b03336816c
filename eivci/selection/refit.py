"""Corrected least squares on a given support, with Fuller's modification."""

from dataclasses import dataclass

import numpy as np

from eivci.core import tuning
from eivci.core.arrays import Bools, Floats, Ints, spans
from eivci.matrix.sparse import PAD, Sparse, distinct, packed
from eivci.moments.collinearity import pivots
from eivci.moments.corrected import Moments

_BATCH_CELLS = 1 << 19


@dataclass(frozen=True)
class Refit:
    coefficients: Sparse
    residual: Floats
    """The mean square of the observed residual, u'Mu."""
    exact: Bools
    """The response is a linear combination of the support."""
    vectors: Sparse
    """u, with the response first: the residual in terms of the variables."""


def fuller_weight(moments: Moments, support: Ints) -> Floats:
    """Return a = 1 − (k + 4)/n: the share of D to take from M after fitting k columns.

    D allows for the fixed effects already, so they count in neither k nor n.
    """
    return np.maximum(1 - (moments.beyond_fixed(support) + tuning.FULLER) / moments.rows_left, 0.0)


def refit(moments: Moments, responses: Ints, support: Ints, caution: int = 1) -> Refit:
    """Solve (M − aD)θ = (M − aD)e_response on each row of `support`, where D = M − G.

    a = min(1 − (k + 4)/n, (1 − √(k/n))^caution/κ), with κ the largest eigenvalue of M⁻¹D, keeps the
    matrix positive definite. A column that depends on those before it is left out.
    """
    return _refit(moments, responses[:, None], packed(support), None, caution)


def refit_columns(
    moments: Moments, columns: Ints, support: Ints, without: int = PAD, caution: int = 1
) -> Refit:
    """Refit the data's own columns, where `refit` takes variables.

    The support gains what each column's coefficient is read from. That column, and the column
    `without`, are first taken out of every variable that holds a part of them.
    """
    readout = moments.readout
    leans = [readout.lean[columns], readout.lean[np.full(len(columns), without)]]
    if not any(lean.index.size for lean in leans):
        return refit(moments, columns, support, caution)
    apart = np.column_stack([readout.pivot[columns], np.full(len(columns), without)])
    support = united(support, leans[0].index, apart[:, 0])
    # Components come last, so that rounding cannot hide one that the columns already span.
    last = (support >= moments.p) + 2 * (support == PAD)
    support = np.take_along_axis(support, np.argsort(last, axis=1, kind="stable"), 1)
    parts = [
        np.einsum("bka,ba->bk", support[:, :, None] == lean.index[:, None], lean.value)
        for lean in leans
    ]
    return _refit(moments, apart, support, np.stack(parts, axis=2), caution)


def united(support: Ints, further: Ints, responses: Ints) -> Ints:
    """Add to each support the variables in its row of `further`, less its response."""
    has = (support[:, :, None] == further[:, None]).any(axis=1) | (further == responses[:, None])
    return packed(np.column_stack([support, np.where(has, PAD, further)]))


def _refit(
    moments: Moments, apart: Ints, support: Ints, leans: Floats | None, caution: int
) -> Refit:
    """`apart` has the response first. `leans` says how much of those each regressor gives up."""
    value = np.zeros(support.shape)
    residual, exact = np.empty(len(support)), np.empty(len(support), bool)
    for part in spans(len(support), min(128, _BATCH_CELLS // (support.shape[1] + 1) ** 2)):
        own = None if leans is None else leans[part]
        value[part], residual[part], exact[part] = _solve(
            moments, apart[part], support[part], own, caution
        )
    leading = np.ones(apart.shape)
    if leans is not None:
        leading = np.einsum("bk,bka->ba", value, leans) + np.array([1.0, 0.0])
    vectors = Sparse(np.column_stack([apart, support]), np.column_stack([leading, -value]))
    return Refit(Sparse(support, value), residual, exact, vectors)


def _solve(
    moments: Moments, apart: Ints, support: Ints, leans: Floats | None, caution: int
) -> tuple[Floats, Floats, Bools]:
    """Refit one batch, and overwrite dependent columns of `support` with padding."""
    k = support.shape[1]
    variables = np.concatenate([[PAD], distinct(support, apart)])
    shared, corrected = moments.blocks(variables)

    def blocks(matrix: Floats) -> Floats:
        places = np.searchsorted(variables, np.column_stack([support, apart]))
        found = matrix.take(places[:, :, None] * len(variables) + places[:, None, :])
        if leans is not None:
            lean = leans * (support != PAD)[:, :, None]
            found[:, :k] -= lean @ found[:, k:]
            found[:, :, :k] -= found[:, :, k:] @ lean.transpose(0, 2, 1)
        return found[:, : k + 1, : k + 1]

    while True:
        products = blocks(shared)
        products[:, np.arange(k), np.arange(k)] += support == PAD
        factor = pivots(products)
        dependent = np.diagonal(factor, axis1=1, axis2=2) ** 2 <= tuning.DEPENDENT
        if not dependent[:, :k].any():
            break
        support[dependent[:, :k]] = PAD
    if k == 0:
        return np.zeros(support.shape), np.ones(len(support)), dependent[:, k]

    excess, weight = blocks(shared - corrected), fuller_weight(moments, support)
    crowding = np.minimum(moments.beyond_fixed(support) / moments.rows_left, 1)
    room = (1 - np.sqrt(crowding)) ** caution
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

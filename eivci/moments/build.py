"""From a data set to its moments: the steps, in order."""

from dataclasses import replace
from functools import cache, partial

import numpy as np

from eivci.core.arrays import Bools, Floats, Ints
from eivci.dataset import Dataset
from eivci.design.standardizing import Standardizing
from eivci.design.units import Clustering
from eivci.design.weighting import Weighting, fixed_effects, weighting_of
from eivci.matrix import (
    Gram,
    GramOf,
    Variables,
    grams_for,
    lay_out,
    selected,
    taken,
    two_valued,
    two_valued_columns,
)
from eivci.matrix.sparse import Sparse, distinct
from eivci.moments.collinearity import (
    collinear_columns,
    duplicate_groups,
    orthonormalize,
    projections,
    readout_of,
)
from eivci.moments.components import most_components, principal_components
from eivci.moments.corrected import Components, Moments
from eivci.moments.neighbours import Neighbours, nearest
from eivci.noise.anchored import Anchored, Anchoring, anchor
from eivci.noise.anchors import choose_anchors
from eivci.noise.gaps import Complete, Gaps, Pairwise, Pooled, pool_of
from eivci.noise.kinds import centring_factor, estimated_noise, measurement_error, noisy_columns
from eivci.options.settings import Settings

_MOST_PRODUCTS = 1e11
"""Multiplications for the components' exact share of the noise that gaps add."""


def build_moments(data: Dataset, settings: Settings, whole: bool, basis: bool = True) -> Moments:
    """Prepare a data set. `whole` holds M as a matrix and does not compute it on demand.

    Without `basis`, every variable stays the column that it was.
    """
    (n, p), intercept = data.z.shape, settings.intercept
    order = None if data.clusters is None else np.argsort(data.clusters, kind="stable")
    codes = None if data.clusters is None else data.clusters[order]
    spare = most_components(n, p) if settings.thorough else 0
    weighting, responses = weighting_of(data, order), range(p, p + len(data.response_names))
    standardizing, tag = Standardizing(weighting, intercept), str(data.response_names)
    variables = lay_out(
        data.z, data.response_columns, data.offsets, order, spare, standardizing, tag
    )
    values, size = variables.values, len(variables.values)
    usable = variables.varied & (np.arange(size) < p)
    noisy, kept = np.zeros(size, bool), np.zeros(size, bool)
    noisy[:p], kept[data.keep] = noisy_columns(data), True

    marks = projections(values)
    duplicates = duplicate_groups(values, marks, usable)
    distinct_columns = usable.copy()
    for group in duplicates:
        distinct_columns[group[1:]] = False
        noisy[group], kept[group] = noisy[group].any(), kept[group].any()
    fixed = np.flatnonzero(kept & distinct_columns & ~noisy & (variables.counts == n))
    fixed = fixed[two_valued(values[fixed] if weighting.plain else data.z.T[fixed])]

    neighbours = nearest(values, distinct_columns)
    tight = orthonormalize(variables, neighbours, noisy) if basis else []
    in_basis = np.zeros(size, bool)
    for one in tight:
        usable[one.dropped] = distinct_columns[one.dropped] = False
        kept[one.members], in_basis[one.members] = kept[[*one.members, *one.dropped]].any(), True
    variables, anchoring = _anchored(
        data, settings, variables, weighting, distinct_columns, kept, fixed
    )
    values = variables.values
    if anchoring:
        marks = projections(values)
    elif tight:
        marks[in_basis] = projections(values[in_basis])

    early = cache(partial(Gram, values, n, True))
    weights, series = principal_components(
        values,
        distinct_columns & ~kept & ~in_basis,
        spare,
        neighbours.closeness[:p, 0],
        lambda: early().matrix,
    )
    components = size - spare - 1 + np.arange(len(weights))
    values[components] = series
    size += len(components) - spare
    variables, weights = variables.first(size), weights[:, :size]
    values, usable, kept = variables.values, usable[:size], kept[:size]

    # Gaps bring up to two further Gram matrices, of which one is in single precision.
    matrices = 1 if variables.observed is None else 3
    products = grams_for(values, whole, matrices)
    gaps = _gaps(data, variables, weighting, usable, anchoring, products)
    scale = variables.spread / (1.0 if anchoring else gaps.share)

    def squares(columns: Ints) -> tuple[Floats, Bools | None]:
        if isinstance(gaps, Anchored):
            return gaps.squares(columns) / weighting.weights, None
        if weighting.absorbed is not None:
            # A reliability is a share of the whole variance, and not of what is left of it.
            cells = taken(data.z.T, columns)[:, slice(None) if order is None else order]
            cells /= scale[columns, None]
            return (cells - (cells @ weighting.weights / n)[:, None]) ** 2, None
        cells = weighting.unweighted(taken(values, columns))
        cells *= gaps.share[columns, None]
        seen = None if variables.observed is None else taken(variables.observed, columns)
        return np.square(cells, out=cells), seen

    def indicators() -> Bools:
        return np.pad(two_valued_columns(data.z), (0, size - p)) & (variables.counts == n)

    centring = centring_factor(data.noise, variables, weighting, intercept)
    error = measurement_error(data, variables, weighting, scale, centring, order, squares)
    factor = np.ones(size)
    for group in duplicates:
        # Equal columns have equal error, so a copy that is given less of it has been overlooked.
        control = group[np.argmax(np.round(error.variance[group], 9))]
        usable[group] &= group == (group[0] if in_basis[group[0]] else control)
    for one in tight:
        factor[one.members[1:]] = 0.0

    reusable, nothing = whole and early.cache_info().currsize, np.zeros(0, np.intp)
    gram = early().extended(values, components) if reusable else products(values, n)
    second = None if data.second_clusters is None else data.second_clusters[order]
    clustering = None if codes is None else Clustering(values, weighting.root, codes, second)
    related = np.flatnonzero(
        collinear_columns(
            values, marks, gram, usable, scale, clustering, n - weighting.taken, indicators
        )
    )
    moments = Moments(
        variables=variables,
        p=p,
        responses=responses,
        weighting=weighting,
        gram=gram,
        gaps=gaps,
        stated=error.scaled(factor) if tight else error,
        centring=centring,
        estimated_noise=estimated_noise(data, size),
        scale=scale,
        usable=usable,
        faults={
            "unidentified": distinct(
                nothing, *(t.members for t in tight if noisy[t.members].any())
            ),
            "collinear": distinct(related, *(one.collinear for one in tight)),
            "duplicate": distinct(nothing, *duplicates),
        },
        groups=[*(np.union1d(one.members, one.dropped) for one in tight), *duplicates],
        keep=np.flatnonzero(kept & usable),
        fixed=fixed_effects(values, fixed, weighting, intercept, codes),
        components=Components(components, weights, _gap_noise(variables, gaps, gram, weights)),
        readout=readout_of(tight, nothing, weights[:0]),
        neighbours=Neighbours(neighbours.index[:size], neighbours.closeness[:size]),
        clustering=clustering,
    )
    if not len(components):
        return moments
    # A direction that the error or the gaps make is no factor of the true variables.
    real = np.diag(moments.blocks(components)[1]) > 0.5
    readout = readout_of(tight, components[real], weights[real])
    return replace(moments, keep=np.append(moments.keep, components[real]), readout=readout)


def _anchored(
    data: Dataset,
    settings: Settings,
    variables: Variables,
    weighting: Weighting,
    among: Bools,
    kept: Bools,
    fixed: Ints,
) -> tuple[Variables, Anchoring | None]:
    n, p = data.z.shape
    gappy = np.flatnonzero(variables.varied & (variables.counts < n))
    if data.missing != "anchored" or variables.observed is None or not len(gappy):
        return variables, None
    complete = among & (variables.counts == n) & ~variables.constant
    anchors = choose_anchors(
        weighting.unweighted(variables.values),
        selected(variables.observed, gappy),
        variables.counts[gappy],
        gappy,
        np.flatnonzero(complete),
        p + np.arange(len(data.response_names)),
        np.flatnonzero(complete & kept),
        fixed,
    )
    charged = None if settings.refit else fixed
    return anchor(variables, weighting, gappy, anchors, charged, settings.intercept)


def _gaps(
    data: Dataset,
    variables: Variables,
    weighting: Weighting,
    usable: Bools,
    anchoring: Anchoring | None,
    products: GramOf,
) -> Gaps:
    n = len(data.z)
    if anchoring:
        return Anchored(variables.values, anchoring, products)
    if variables.observed is None or (variables.counts[usable] == n).all():
        return Complete(len(usable), weighting)
    if data.missing == "pooled":
        return Pooled(variables.observed, pool_of(variables.counts, n, usable), weighting)
    return Pairwise(variables.observed, weighting, products)


def _gap_noise(variables: Variables, gaps: Gaps, gram: Gram, weights: Floats) -> Floats:
    """Return M − C times each row of `weights`. With very many columns, gaps count as unrelated."""
    size, n = variables.values.shape
    if isinstance(gaps, Complete) or not len(weights) or n * size * size > _MOST_PRODUCTS:
        return weights * (1 - gaps.variance)
    vectors = Sparse(np.tile(np.arange(size - 1), (len(weights), 1)), weights[:, :-1])
    return gram.times(vectors) - gaps.times(gram, vectors)

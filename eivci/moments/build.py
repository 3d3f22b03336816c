"""From a data set to its moments: the steps, in order."""

import zlib
from dataclasses import replace
from functools import cache, partial

import numpy as np

from eivci.core import tuning
from eivci.core.arrays import Bools, Floats, Ints
from eivci.dataset import Dataset
from eivci.dataset.error import Error, EstimatedNoise, Standardized
from eivci.design.standardizing import Standardizing
from eivci.design.units import DesignEffects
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
from eivci.moments.composition import Closure
from eivci.moments.corrected import Components, Moments
from eivci.moments.neighbours import Neighbours, nearest
from eivci.noise.across_rows import across_rows
from eivci.noise.anchored import Anchored, Anchoring, anchor
from eivci.noise.anchors import choose_anchors
from eivci.noise.gaps import Complete, Gaps, Pairwise, Pooled, pool_of
from eivci.options.settings import Settings


def build_moments(
    data: Dataset,
    settings: Settings,
    whole: bool,
    basis: bool = True,
    with_components: bool = False,
) -> Moments:
    """Prepare a data set. `whole` holds M as a matrix and does not compute it on demand.

    Without `basis`, every variable stays the column that it was. `with_components` adds any
    principal components that stand clear, and keeps them in every regression.
    """
    (n, p), intercept = data.z.shape, settings.intercept
    units = data.design.units
    spare = most_components(n, p) if with_components else 0
    weighting = weighting_of(data.design, data.absorbed.values())
    responses = range(p, p + len(data.response_names))
    standardizing, tag = Standardizing(weighting, intercept), _tag(data)
    variables = lay_out(
        data.z, data.response_columns, data.offsets, units.order, spare, standardizing, tag
    )
    values, size = variables.values, len(variables.values)
    usable = variables.varied & (np.arange(size) < p)
    usable[list(data.unfitted)] = False
    whole_of = data.composition.parts if data.composition else np.zeros(0, np.intp)
    closed = data.composition is not None and data.composition.kept
    usable[whole_of[-1:]] &= not closed
    noisy, kept = np.zeros(size, bool), np.zeros(size, bool)
    noisy[:p], kept[data.keep] = data.noisy, True

    marks = projections(values)
    duplicates = duplicate_groups(values, marks, usable)
    # In a scan no two columns meet in a regression, unless one of them is kept.
    meeting = kept if settings.marginal else np.ones(size, bool)
    duplicates = [group for group in duplicates if meeting[group].any()]
    distinct_columns = usable.copy()
    for group in duplicates:
        distinct_columns[group[1:]] = False
        noisy[group], kept[group] = noisy[group].any(), kept[group].any()
    fixed = np.flatnonzero(kept & distinct_columns & ~noisy & (variables.counts == n))
    fixed = fixed[two_valued(values[fixed] if weighting.plain else data.z.T[fixed])]

    neighbours = nearest(values, distinct_columns & meeting)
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

    def indicators() -> Bools:
        return np.pad(two_valued_columns(data.z), (0, size - p)) & (variables.counts == n)

    squares = partial(_squares, data, variables, weighting, gaps, scale)
    standard = Standardized(variables, weighting, scale, units.rows, squares)
    centring = _centring(data, standard, intercept)
    error = _error(data, standard).scaled(centring)
    effects = fixed_effects(values, fixed, weighting, intercept, units.codes)
    if data.measurements:
        error = across_rows(error, data, standard, effects, intercept)
    factor = np.ones(size)
    for group in duplicates:
        # Equal columns have equal error, so a copy that is given less of it has been overlooked.
        control = group[np.argmax(np.round(error.variance[group], 9))]
        usable[group] &= group == (group[0] if in_basis[group[0]] else control)
    for one in tight:
        factor[one.members[1:]] = 0.0

    reusable, nothing = whole and early.cache_info().currsize, np.zeros(0, np.intp)
    gram = early().extended(values, components) if reusable else products(values, n)
    by_design = DesignEffects(values, weighting.root, units)
    compared = usable & meeting[:size] & ~np.isin(np.arange(size), whole_of[-1:])
    related, too_wide = collinear_columns(
        values, marks, gram, compared, scale, by_design, n - weighting.taken, indicators
    )
    closure = Closure(whole_of, scale[whole_of]) if closed else None
    read = [closure.readout()] if closure else []
    moments = Moments(
        variables=variables,
        p=p,
        responses=responses,
        weighting=weighting,
        gram=gram,
        gaps=gaps,
        stated=error.scaled(factor) if tight else error,
        centring=centring,
        estimated_noise=_uncertainty(data, size),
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
        too_wide=too_wide,
        keep=np.flatnonzero(kept & usable),
        fixed=effects,
        components=Components(components, weights, _gap_noise(variables, gaps, gram, weights)),
        readout=readout_of(tight, nothing, weights[:0], read),
        neighbours=Neighbours(neighbours.index[:size], neighbours.closeness[:size]),
        units=units,
        design_effects=by_design,
        closure=closure,
    )
    if not len(components):
        return moments
    # A direction that the error or the gaps make is no factor of the true variables.
    real = np.diag(moments.blocks(components)[1]) > tuning.TRUE_SHARE_OF_COMPONENT
    readout = readout_of(tight, components[real], weights[real], read)
    return replace(moments, keep=np.append(moments.keep, components[real]), readout=readout)


def _tag(data: Dataset) -> str:
    """Tell apart the responses of one run, for a pass over a file that it may resume."""
    return f"{data.response_names} {zlib.crc32(data.response_columns.tobytes())}"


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
    if gaps.complete or not len(weights) or n * size * size > tuning.COMPONENT_GAP_PRODUCTS:
        return weights * (1 - gaps.variance)
    vectors = Sparse(np.tile(np.arange(size - 1), (len(weights), 1)), weights[:, :-1])
    return gram.times(vectors) - gaps.times(gram, vectors)


def _squares(
    data: Dataset,
    variables: Variables,
    weighting: Weighting,
    gaps: Gaps,
    scale: Floats,
    columns: Ints,
) -> tuple[Floats, Bools | None]:
    """Return terms whose weighted mean over the marked rows, or all, is each column's variance."""
    if isinstance(gaps, Anchored):
        return gaps.squares(columns) / weighting.weights, None
    if weighting.absorbed is not None:
        # A reliability is a share of the whole variance, and not of what is left of it.
        cells = taken(data.z.T, columns)[:, data.design.units.rows]
        cells /= scale[columns, None]
        return (cells - (cells @ weighting.weights / len(data.z))[:, None]) ** 2, None
    cells = weighting.unweighted(taken(variables.values, columns))
    cells *= gaps.share[columns, None]
    seen = None if variables.observed is None else taken(variables.observed, columns)
    return np.square(cells, out=cells), seen


def _centring(data: Dataset, standard: Standardized, intercept: bool) -> Floats:
    """Return the share of each variable's error that centring and absorbed effects leave."""
    counts = np.maximum(standard.variables.counts / standard.weighting.design_effect, 2)
    return (1 - (intercept and not data.noise.relative) / counts) * standard.weighting.error_share


def _error(data: Dataset, standard: Standardized) -> Error:
    """Return the error that the data's `noise` describes, with any that variables share."""
    error, scale = data.noise.covariance(data, standard), standard.scale
    if not data.shared:
        return error
    pairs = np.array([(entry.first, entry.second) for entry in data.shared])
    cells = np.array([entry.by_row[standard.rows] for entry in data.shared])
    cells = cells / scale[pairs[:, :1]] / scale[pairs[:, 1:]]
    stated = np.ones(len(scale))
    stated[pairs[pairs[:, 0] == pairs[:, 1], 0]] = 0.0
    return error.scaled(stated).with_means(pairs, cells, ~np.isnan(cells), standard.weighting.mass)


def _uncertainty(data: Dataset, size: int) -> EstimatedNoise | None:
    """Return how the error of `size` variables was estimated, if that adds to the variance."""
    if (found := data.noise.uncertainty(data, size)) is None:
        return None
    source, freedom = found.source, found.freedom
    # A product's error rests on its parents' estimates, which are then taken as one.
    noisy = np.pad(data.noisy, (0, size - len(data.names)))
    for entry in data.shared:
        pair = [entry.first, entry.second]
        if noisy[pair].all() and source[entry.first] != source[entry.second]:
            joined = np.isin(source, source[pair])
            source[joined], freedom[joined] = source[entry.first], freedom[joined].min()
    return found

"""The error that a product or a square inherits from noisy columns.

For independent Gaussian errors of variances γ, and two terms f and g of at most second degree, the
covariance of their errors in one row has the unbiased estimate

    Σ_a γ_a (∂f/∂z_a)(∂g/∂z_a) − ½ Σ_ab γ_a γ_b (∂²f/∂z_a∂z_b)(∂²g/∂z_a∂z_b),

as in Cheng and Schneeweiss (1998). Only squares need the errors to be Gaussian.
"""

from dataclasses import dataclass, replace
from itertools import combinations_with_replacement

import numpy as np

from eivci.arrays import Floats
from eivci.dataset import CellError, Dataset, KnownError, Reliability, SharedError
from eivci.diagnostics.products import Product, find_products
from eivci.errors import listed
from eivci.moments.noise import noisy_columns, replicate_cells, replicate_deviations

_MOST_CELLS = 20_000_000


@dataclass(frozen=True)
class _RowError:
    """One parent's error variance, (n,) each."""

    unbiased: Floats
    steady: Floats
    """The same with no noise of its own, so that it can be squared."""
    influence: Floats
    """What else each row does to the estimate of the column's variance."""


def with_inherited_error(data: Dataset) -> Dataset:
    """Give each product its error. Where that cannot be done, mark its rows and warn."""
    noisy = noisy_columns(data)
    products = [one for one in find_products(data.z, noisy) if not _covariance_given(data, one)]
    if not products:
        return data
    derived = {one.column for one in products}
    tangled = derived | _with_correlated_error(data)
    plain = [one for one in products if not {one.first, one.second} & tangled]
    children = np.bincount([j for one in plain for j in {one.first, one.second} if noisy[j]] or [0])
    if (children @ children) * len(data.z) > 2 * _MOST_CELLS:
        plain = []
    if plain:
        data = _inherit(data, plain)
    done = {one.column for one in plain}
    if others := [one for one in products if one.column not in done]:
        warning = (
            f"These columns are products of noisy ones: {_named(data, others)}. They inherit error "
            "that eivci works out only for squares and pairs with independent errors, so the "
            "estimates are biased. Drop them, or give the whole covariance matrix to `gamma`."
        )
        doubts = data.doubts | {len(data.names): "misstated"}
        data = replace(data, doubts=doubts, warnings=[*data.warnings, warning])
    return data


def _named(data: Dataset, products: list[Product]) -> str:
    def spelled(one: Product) -> str:
        first, second = data.names[one.first], data.names[one.second]
        parents = f"{first!r} squared" if first == second else f"{first!r} times {second!r}"
        return f"{data.names[one.column]!r} ({parents})"

    return listed(products, spelled, 3)


def _covariance_given(data: Dataset, product: Product) -> bool:
    """Whether the user has worked out the product's error, in a whole covariance matrix."""
    noise = data.noise
    if not isinstance(noise, KnownError) or noise.gamma.ndim == 1:
        return False
    return bool(noise.gamma[product.column, [product.first, product.second]].any())


def _with_correlated_error(data: Dataset) -> set[int]:
    found = {entry.second for entry in data.shared}
    if isinstance(data.noise, KnownError) and data.noise.gamma.ndim == 2:
        found |= set(np.flatnonzero(np.count_nonzero(data.noise.gamma, axis=0) > 1).tolist())
    return found


def _inherit(data: Dataset, products: list[Product]) -> Dataset:
    noisy, n = noisy_columns(data), len(data.z)
    slopes: dict[int, dict[int, Floats]] = {}
    for one in products:
        for parent, slope in zip((one.first, one.second), one.slopes, strict=True):
            if noisy[parent]:
                terms = slopes.setdefault(parent, {parent: np.ones(n)})
                terms[one.column] = terms.get(one.column, 0) + slope
    errors = {parent: _row_error(data, parent) for parent in slopes}

    cells: dict[tuple[int, int], Floats] = {}
    for parent, terms in slopes.items():
        error = errors[parent]
        for first, second in combinations_with_replacement(sorted(terms), 2):
            if not first == second == parent:
                both = terms[first] * terms[second]
                term = error.unbiased * both + error.influence * np.nanmean(both)
                cells[first, second] = cells.get((first, second), 0) + term
    offsets = {}
    for one, other in combinations_with_replacement(products, 2):
        same = (one.first, one.second) == (other.first, other.second)
        if same and one.first in errors and one.second in errors:
            curvature = one.of_both * other.of_both * (1 + (one.first == one.second))
            first_error, second_error = errors[one.first].steady, errors[one.second].steady
            cells[one.column, other.column] -= curvature * first_error * second_error
            if one.first == one.second:
                offsets[one.column] = one.of_both * np.nan_to_num(first_error)
    shared = [
        SharedError(*pair, np.where(np.isnan(data.z[:, pair]).any(axis=1), np.nan, by_row))
        for pair, by_row in cells.items()
    ]
    note = (
        f"Found products of noisy columns: {_named(data, products)}. Each is given the error that "
        "it inherits, in place of any that was stated for it."
    )
    return replace(data, shared=(*data.shared, *shared), offsets=offsets, notes=[*data.notes, note])


def _row_error(data: Dataset, column: int) -> _RowError:
    noise, z, none = data.noise, data.z[:, column], np.zeros(len(data.z))
    if isinstance(noise, KnownError):
        stated = none + noise.gamma[(column,) * noise.gamma.ndim]
        return _RowError(stated, stated, none)
    if isinstance(noise, Reliability):
        parts = (1 - noise.share[column]) * (z - np.nanmean(z)) ** 2
    else:
        place = np.flatnonzero(noise.columns == column)
        if isinstance(noise, CellError):
            return _RowError(noise.sd[:, place[0]] ** 2, noise.sd[:, place[0]] ** 2, none)
        readings = noise.readings[:, :, place]
        screened = np.flatnonzero(np.isin(place, noise.screened))
        parts = replicate_cells(readings, screened)[:, 0]
        if not len(screened):
            deviations, counts = replicate_deviations(readings[:, :, 0])
            pooled = (deviations**2).sum() / np.maximum(counts - 1, 0).sum()
            return _RowError(parts, pooled / np.maximum(counts, 1), none)
    mean = none + np.nanmean(parts)
    return _RowError(mean, mean, parts - mean)

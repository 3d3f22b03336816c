"""The error that a product or a square inherits from noisy columns.

For Gaussian errors with the covariance matrix Γ, and two terms f and g of at most second degree,
the covariance of their errors in one row has the unbiased estimate

    ∇f' Γ ∇g − ½ tr(H_f Γ H_g Γ),

where the gradients and Hessians H are taken at that row's z, as in Cheng and Schneeweiss (1998).
A product of two columns with independent errors does not need them to be Gaussian.
"""

from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np

from eivci.core import tuning
from eivci.core.arrays import Bools, Floats
from eivci.core.resources import require_memory
from eivci.core.statuses import Finding
from eivci.core.wording import listed
from eivci.dataset import Dataset, SharedError
from eivci.dataset.error import RowError, observed_mean
from eivci.errors import InputError
from eivci.noise.products import Product, find_products

_COPIES_AT_ONCE = 5
"""Of each pair's covariances by row, until they are part of the moments."""


def with_inherited_error(data: Dataset, family: str = "linear") -> Dataset:
    """Give each product its error, whether it is among `data.terms` or was found in the data.

    Where that cannot be done for one that was found, mark the rows and warn. A control that eivci
    added itself then stays exact.
    """
    noisy = data.noisy
    _require_room(data, noisy)
    asked = [_term(data, column, noisy) for column in data.terms]
    across = {one.column for one in data.measurements}
    for one in filter(None, asked):
        if both := across & {one.first, one.second}:
            raise InputError(
                f"`terms`: {data.names[one.column]!r} multiplies {data.names[min(both)]!r}, whose "
                "error several rows share. The error of such a product is not known. Leave it out."
            )
    found = [
        one
        for one in find_products(data.z, noisy)
        if data.terms.keys().isdisjoint([one.column, one.first, one.second])
        and not _covariance_given(data, one)
        and (data.numbers[one.column] or family == "linear")
    ]
    tangled = {one.column for one in found} | _with_correlated_error(data) | across
    plain = [one for one in found if not {one.first, one.second} & tangled]
    children = np.bincount([j for one in plain for j in {one.first, one.second} if noisy[j]] or [0])
    if (children @ children) * len(data.z) > 2 * tuning.MOST_ERROR_CELLS:
        plain = []
    if products := [*plain, *filter(None, asked)]:
        data = _inherit(data, products, noisy)
    if plain:
        note = (
            f"Found products of noisy columns: {_named(data, plain)}. Each is given the error that "
            "it inherits, in place of any that was stated for it."
        )
        data = data.noting(Finding(note, harmless=True))
    done = {one.column for one in plain}
    if others := [one for one in found if one.column not in done and data.numbers[one.column]]:
        warning = (
            f"These columns are products of noisy ones: {_named(data, others)}. They inherit error "
            "that eivci works out only for squares and pairs with independent errors, so the "
            "estimates are biased. Drop them, or give the whole covariance matrix to `gamma`."
        )
        data = data.noting(Finding(warning, "misstated"))
    return data


def _require_room(data: Dataset, noisy: Bools) -> None:
    """Refuse terms whose errors cannot be held: any two that share a noisy parent share error."""
    children = np.bincount([j for one in data.terms.values() for j in set(one) if noisy[j]] or [0])
    series = _COPIES_AT_ONCE * int(children @ (children + 3)) // 2 + 2 * int(children.sum())
    what = f"The error of {len(data.terms):,} `terms`"
    require_memory(8 * len(data.z) * series, what, "Ask for fewer.")


def _term(data: Dataset, column: int, noisy: Bools) -> Product | None:
    """Return a term as its one or two noisy parents times an exact multiplier, if it has any."""
    parents = data.terms[column]
    loose, exact = ([j for j in parents if noisy[j] == kind] for kind in (True, False))
    if len(loose) > 2:
        raise InputError(
            f"`terms`: {data.names[column]!r} multiplies {len(loose)} values with error, whose "
            "higher moments are not known. A term may have two at most."
        )
    multiplier = data.z[:, exact].prod(axis=1)
    if len(loose) < 2:
        none = np.zeros(len(multiplier))
        return Product(column, loose[0], loose[0], (multiplier, none), 0.0) if loose else None
    first, second = loose
    slopes = multiplier * data.z[:, second], multiplier * data.z[:, first]
    return Product(column, first, second, slopes, multiplier)


def _named(data: Dataset, products: list[Product]) -> str:
    def spelled(one: Product) -> str:
        first, second = data.names[one.first], data.names[one.second]
        parents = f"{first!r} squared" if first == second else f"{first!r} times {second!r}"
        return f"{data.names[one.column]!r} ({parents})"

    return listed(products, spelled, 3)


def _covariance_given(data: Dataset, product: Product) -> bool:
    """Whether the user has worked out the product's error, in a whole covariance matrix."""
    gamma = data.noise.stated_matrix()
    return gamma is not None and bool(gamma[product.column, [product.first, product.second]].any())


def _with_correlated_error(data: Dataset) -> set[int]:
    found = {entry.second for entry in data.shared}
    if (gamma := data.noise.stated_matrix()) is not None:
        found |= set(np.flatnonzero(np.count_nonzero(gamma, axis=0) > 1).tolist())
    return found


def _inherit(data: Dataset, products: list[Product], noisy: Bools) -> Dataset:
    slopes: dict[int, dict[int, Floats]] = {}
    for one in products:
        for parent, slope in zip((one.first, one.second), one.slopes, strict=True):
            if noisy[parent]:
                terms = slopes.setdefault(parent, {})
                terms[one.column] = terms.get(one.column, 0) + slope
    errors = {parent: row_of_gamma(data, parent) for parent in slopes}
    pairs = [(a, b, error) for a, row in errors.items() for b, error in row.items()]
    size = sum(len(slopes[a]) * (1 + len(slopes.get(b, ()))) for a, b, _ in pairs) * len(data.z)
    if size > 10 * tuning.MOST_ERROR_CELLS:
        raise InputError(
            f"`terms`: the errors of {len(products):,} terms, and of all the columns that they "
            "share error with, would not fit in memory. Ask for fewer terms."
        )

    cells: dict[tuple[int, int], Floats] = {}
    for a, b, error in pairs:
        for term, slope in slopes[a].items():
            partners = {g: other for g, other in slopes.get(b, {}).items() if g >= term}
            for partner, other in ({b: np.ones(len(slope))} | partners).items():
                both = slope * other
                part = error.unbiased * both + error.influence * observed_mean(
                    both, data.design.weights
                )
                pair = min(term, partner), max(term, partner)
                cells[pair] = cells.get(pair, 0) + part

    def gamma(a: int, b: int) -> Floats | float:
        return errors[a][b].steady if b in errors.get(a, ()) else 0.0

    offsets = {}
    for f, g in combinations_with_replacement(sorted(products, key=lambda one: one.column), 2):
        if (f.column, g.column) in cells:
            crossed = gamma(f.first, g.first) * gamma(f.second, g.second)
            crossed = crossed + gamma(f.first, g.second) * gamma(f.second, g.first)
            cells[f.column, g.column] -= f.of_both * g.of_both * crossed
        if f is g and np.any(offset := np.nan_to_num(f.of_both * gamma(f.first, f.second))):
            offsets[f.column] = offset
    gaps = {j: np.isnan(data.z[:, j]) for pair in cells for j in pair if j < len(data.names)}
    shared = [
        SharedError(a, b, np.where(gaps[a] | gaps.get(b, False), np.nan, by_row))
        for (a, b), by_row in cells.items()
    ]
    multiples = {
        term: (parent, slope)
        for parent, terms in slopes.items()
        for term, slope in terms.items()
        if sum(int(noisy[j]) for one in products if one.column == term for j in _parents(one)) == 1
    }
    return replace(data, shared=(*data.shared, *shared), offsets=offsets, multiples=multiples)


def _parents(product: Product) -> list[int]:
    """A term with one noisy parent names it twice, and has no second derivative."""
    twice = product.first != product.second or np.any(product.of_both)
    return [product.first, product.second][: 1 + bool(twice)]


def row_of_gamma(data: Dataset, column: int) -> dict[int, RowError]:
    """Return a column's error variance, and its covariances with other variables, by position."""
    shared = {
        entry.first + entry.second - column: RowError(
            entry.by_row, np.full(len(data.z), observed_mean(entry.by_row, data.design.weights))
        )
        for entry in data.shared
        if column in (entry.first, entry.second)
    }
    return shared | (data.noise.by_row(data, column) if column in data.noise.noisy() else {})

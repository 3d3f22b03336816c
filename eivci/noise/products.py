"""Finding the columns that are the product of two others, or the square of one.

Centring, scaling and rounding are allowed for: such a column is all but exactly

    constant + of_first × first + of_second × second + of_both × first × second.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from eivci.core import tuning
from eivci.core.arrays import Bools, Floats, Ints, spans
from eivci.matrix import Cells


@dataclass(frozen=True)
class Product:
    column: int
    first: int
    second: int
    """The same as `first` for a square."""
    slopes: tuple[Floats, Floats]
    """(n,) each: the column's derivatives in `first` and in `second`, row by row."""
    of_both: Floats | float


def find_products(z: Cells, noisy: Bools) -> list[Product]:
    """Return the products that have a noisy parent. Candidates come from a sample of rows."""
    n, p = z.shape
    if n < tuning.PRODUCT_FEWEST_ROWS or not noisy.any():
        return []
    rows, among = np.linspace(0, n - 1, min(n, tuning.PRODUCT_ROWS)).astype(np.intp), np.arange(p)
    if p > 2 * tuning.PRODUCT_AT_EACH_END:
        among = np.append(among[: tuning.PRODUCT_AT_EACH_END], among[-tuning.PRODUCT_AT_EACH_END :])
    sample, p = np.array(z[np.ix_(rows, among)].T, order="C"), len(among)
    # Among markers, one is often the product of two others by descent, and not by construction.
    varied = (np.diff(np.sort(sample, axis=1), axis=1) > 0).sum(axis=1) >= 3
    if not varied.any():
        return []
    seen = ~np.isnan(sample)
    sample[~seen] = 0.0
    standard = _standardized(sample, seen)
    most = tuning.PRODUCT_CELLS // p + 4
    pairs = _likely_parents(
        sample, standard, seen, _examined(standard, varied, noisy[among], most)
    )[:most]
    # Where a relation can be read either way, the product is the exact column, or the later one.
    seen_as = {tuple(among[list(one)].tolist()) for one in _triples(standard, seen, pairs)}
    triples = sorted(seen_as, key=lambda t: (noisy[t[0]], -t[0], t))
    found: dict[int, Product] = {}
    for column, *parents in triples:
        circular = any(column in (found[k].first, found[k].second) for k in parents if k in found)
        if column not in found and not circular and (product := _verified(z, column, *parents)):
            found[column] = product
    inherits = noisy.copy()
    for _ in found:
        for one in found.values():
            inherits[one.column] |= inherits[one.first] or inherits[one.second]
    return [one for _, one in sorted(found.items()) if inherits[[one.first, one.second]].any()]


def _standardized(values: Floats, seen: Bools) -> Floats:
    values = values / np.maximum(np.abs(values).max(axis=1, keepdims=True), 1e-300)
    values -= values.sum(axis=1, keepdims=True) / np.maximum(seen.sum(axis=1, keepdims=True), 1)
    values *= seen
    return values / np.maximum(np.sqrt(np.mean(values**2, axis=1, keepdims=True)), 1e-14)


def _examined(standard: Floats, varied: Bools, noisy: Bools, most: int) -> Ints:
    """With too many columns, take the last few, those stated exact, and the most heavy-tailed."""
    columns = np.flatnonzero(varied)
    if len(columns) <= most:
        return columns
    squares = standard[columns] ** 2
    order = np.lexsort((-np.vecdot(squares, squares), noisy[columns]))
    return np.union1d(columns[order[: most - most // 4]], columns[-(most // 4) :])


def _largest(sizes: Floats) -> tuple[Ints, Floats]:
    """Return the places of the few largest entries in each row, and those. Overwrites `sizes`."""
    rows, places, found = np.arange(len(sizes)), [], []
    for _ in range(tuning.PRODUCT_TRIED):
        places.append(sizes.argmax(axis=1))
        found.append(sizes[rows, places[-1]])
        sizes[rows, places[-1]] = -np.inf
    return np.column_stack(places), np.column_stack(found)


def _likely_parents(sample: Floats, standard: Floats, seen: Bools, columns: Ints) -> Ints:
    """Return (column, parent) pairs, likeliest first: a product is large where a parent is."""
    p = len(sample)
    if p <= tuning.PRODUCT_ALL_PAIRS:
        return np.array([(k, b) for k in columns for b in range(p) if b != k], np.intp).reshape(
            -1, 2
        )
    # Size is measured from the mean, and from 0 too where that differs.
    shifted = np.flatnonzero(np.abs(np.sign(sample).mean(axis=1)) > tuning.PRODUCT_SHIFTED)
    owners = np.concatenate([np.arange(p), shifted])
    sizes = _standardized(np.abs(np.vstack([standard, sample[shifted]])), seen[owners])
    rows = np.flatnonzero(np.isin(owners, columns))
    places, found = (
        np.empty((len(rows), tuning.PRODUCT_TRIED), np.intp),
        np.empty((len(rows), tuning.PRODUCT_TRIED)),
    )
    twin = np.arange(len(owners))
    twin[shifted], twin[p:] = np.arange(p, len(owners)), shifted
    for part in spans(len(rows), max((1 << 16) // len(owners), 32)):
        closeness, own = sizes[rows[part]] @ sizes.T, np.arange(part.stop - part.start)
        np.abs(closeness, out=closeness)
        closeness[own, rows[part]] = closeness[own, twin[rows[part]]] = 0.0
        places[part], found[part] = _largest(closeness)
    row, rank = np.nonzero(found > tuning.PRODUCT_CLOSE * sample.shape[1])
    order = np.lexsort((-found[row, rank], rank))
    return np.column_stack([owners[rows[row]], owners[places[row, rank]]])[order]


def _triples(standard: Floats, seen: Bools, pairs: Ints) -> Iterator[tuple[int, int, int]]:
    """Yield (column, first, second) where some other parent completes a pair in the sample."""
    for part in spans(len(pairs), min((1 << 18) // len(standard), 128)):
        column, parent = pairs[part].T
        marks = seen[column].astype(float)
        one = _unit(marks)
        b = _unit(_without(standard[parent] * marks, one))
        rest = _without(standard[column], b)
        # What the first parent leaves follows the second, or the product of the two.
        tried = [parent[:, None]]
        for series in rest, rest * b:
            sizes = np.abs(series @ standard.T)
            sizes[np.arange(len(column)), column] = -np.inf
            tried.append(_largest(sizes)[0])
        others = np.hstack(tried)
        one, b, a = one[:, None], b[:, None], standard[others] * marks[:, None]
        a, both = (_without(_without(term, one), b) for term in (a, a * b))
        a = _unit(a)
        linear = _without(rest[:, None], a)
        whole = _without(linear, _unit(_without(both, a)))
        before = np.vecdot(linear, linear)
        fits = (np.vecdot(whole, whole) < 2 * tuning.PRODUCT_EXACT * before) & (before > 1e-22)
        fits &= others != column[:, None]
        # A square fits with any other parent too, and is tried first.
        for row in np.flatnonzero(fits.any(axis=1)):
            first, second = sorted((int(parent[row]), int(others[row, fits[row].argmax()])))
            yield int(column[row]), first, second


def _unit(series: Floats) -> Floats:
    """Scale to length 1 along the last axis, or to 0 if only rounding error is there."""
    length = np.linalg.norm(series, axis=-1, keepdims=True)
    return series / np.where(length > 1e-9, length, np.inf)


def _without(series: Floats, unit: Floats) -> Floats:
    return series - np.vecdot(series, unit)[..., None] * unit


def _verified(z: Cells, column: int, first: int, second: int) -> Product | None:
    """Fit the relation to all rows, and again without the largest, which alone could make it."""
    values = z[:, [column, first, second]].T
    values = values[:, ~np.isnan(values).any(axis=0)]
    if values.shape[1] < tuning.PRODUCT_FEWEST_ROWS or not (spread := values.std(axis=1)).all():
        return None
    centre = values.mean(axis=1)
    k, a, b = (values - centre[:, None]) / spread[:, None]
    terms = np.column_stack([np.ones(len(k)), a, b, a * b])
    for used in np.argsort(np.abs(k))[: len(k) * 9 // 10], np.arange(len(k)):
        linear, whole = (np.linalg.lstsq(terms[used, :width], k[used])[0] for width in (3, 4))
        before, after = (
            np.mean((k[used] - terms[used, : len(w)] @ w) ** 2) for w in (linear, whole)
        )
        if after > tuning.PRODUCT_EXACT * before or before < 1e-24 or len(np.unique(k[used])) < 4:
            return None
    _, of_first, of_second, of_both = whole * spread[0]
    a, b = ((z[:, j] - centre[at]) / spread[at] for at, j in ((1, first), (2, second)))
    slopes = (of_first + of_both * b) / spread[1], (of_second + of_both * a) / spread[2]
    return Product(column, first, second, slopes, float(of_both / spread[1] / spread[2]))

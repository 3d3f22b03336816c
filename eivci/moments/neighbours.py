"""Each column's most correlated columns, found without the p × p matrix when p is large.

Columns that matter only together are close to each other, so the search for them starts here.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from eivci.core import tuning
from eivci.core.arrays import Bools, Floats, Ints, spans
from eivci.matrix import Matrix, scan
from eivci.matrix.sparse import PAD


@dataclass(frozen=True)
class Neighbours:
    index: Ints
    """(P, 3) nearest first, PAD where there is none."""
    closeness: Floats
    """(P, 3) roughly the size of the correlation."""


def nearest(values: Matrix, among: Bools) -> Neighbours:
    """Find the neighbours of the standardised rows of `values` that `among` marks.

    With many columns, each is compared with those beside it in the file, and with those that fall
    on its side of a few random planes. That finds nearly all correlations above 0.95.
    """
    columns = np.flatnonzero(among)
    count, rng = len(columns), np.random.default_rng(0)
    index, closeness = (
        np.full((len(values), tuning.NEIGHBOURS), PAD),
        np.zeros((len(values), tuning.NEIGHBOURS)),
    )
    if count < 2:
        return Neighbours(index, closeness)
    every_pair = count <= tuning.NEIGHBOURS_ALL_PAIRS
    sketch, norm = _sketch(values, columns, tuning.SKETCH_ROWS[not every_pair], rng)
    windows = [np.arange(count)[None]] if every_pair else _windows(sketch, rng)
    parts = [_best_within(sketch, members) for members in windows]
    found, sizes = (np.concatenate(arrays, axis=1) for arrays in zip(*parts, strict=True))
    rows = np.arange(count)
    for rank in range(tuning.NEIGHBOURS):
        place = sizes.argmax(axis=1)
        best, size = found[rows, place], sizes[rows, place]
        index[columns, rank] = np.where(size > 0, columns[best], PAD)
        closeness[columns, rank] = size / norm
        sizes[found == best[:, None]] = 0
    return Neighbours(index, closeness)


def _sketch(
    values: Matrix, columns: Ints, width: int, rng: np.random.Generator
) -> tuple[NDArray[np.float32], float]:
    """Fold the rows of the data into at most `width`, and return that with its squared length.

    Entries are whole numbers, small enough that single precision multiplies them exactly. So no
    machine breaks a tie its own way. The last row is zeros, for padding.
    """
    n, norm = values.shape[1], float(1 << 23)
    signs, width = rng.choice([-1.0, 1.0], n), min(width, n)
    sketch, whole = np.zeros((len(columns) + 1, width), np.float32), n - n % width

    def work(block: Floats, part: slice) -> None:
        own = slice(*np.searchsorted(columns, [part.start, part.stop]))
        layers = block[:, :whole].reshape(len(block), -1, width)
        folded = np.einsum("bkw,kw->bw", layers, signs[:whole].reshape(-1, width))
        folded[:, : n - whole] += block[:, whole:] * signs[whole:]
        folded *= np.sqrt(norm / np.maximum(np.vecdot(folded, folded), 1e-200))[:, None]
        sketch[own] = np.rint(folded[columns[own] - part.start])

    scan(values, work, [sketch], "sketch", columns)
    return sketch, norm


def _windows(sketch: NDArray[np.float32], rng: np.random.Generator) -> Iterator[Ints]:
    """Yield ways to cut the columns into windows, each (windows, width) with padding."""
    count = len(sketch) - 1
    bits = math.ceil(math.log2(count / tuning.NEIGHBOURS_WINDOW)) + 3
    orders = [
        np.arange(count),
        np.append(np.full(tuning.NEIGHBOURS_WINDOW // 2, PAD), np.arange(count)),
    ]
    for _ in range(tuning.NEIGHBOURS_HASHES):
        sides = sketch[:-1] @ rng.choice(np.array([-1, 1], np.float32), (sketch.shape[1], bits)) > 0
        # A column and its negative get the same code.
        orders.append(np.argsort((sides ^ sides[:, :1]) @ 2 ** np.arange(bits), kind="stable"))
    for order in orders:
        yield np.append(order, np.full(-len(order) % tuning.NEIGHBOURS_WINDOW, PAD)).reshape(
            -1, tuning.NEIGHBOURS_WINDOW
        )


def _best_within(sketch: NDArray[np.float32], windows: Ints) -> tuple[Ints, Floats]:
    """Return each column's nearest in its window, and the sizes of their products."""
    found, sizes = (
        np.zeros((len(sketch), tuning.NEIGHBOURS), np.intp),
        np.zeros((len(sketch), tuning.NEIGHBOURS)),
    )
    width = windows.shape[1]
    for part in spans(len(windows), 8):
        members = windows[part]
        chosen = sketch[members]
        products = (chosen @ chosen.transpose(0, 2, 1)).reshape(-1, width)
        np.abs(products, out=products)
        rows, own = np.arange(len(products)), members.ravel()
        products[rows, rows % width] = 0
        for rank in range(tuning.NEIGHBOURS):
            place = products.argmax(axis=1)
            found[own, rank] = members[rows // width, place]
            sizes[own, rank] = products[rows, place]
            products[rows, place] = 0
    return found[:-1], sizes[:-1]

"""Each column with its nearest neighbours, and the small differences among them.

Such a difference can confound an estimate while no single column shows it.
"""

import numpy as np

from eivci.core import tuning
from eivci.core.arrays import Bools, Floats, Ints, spans
from eivci.matrix.sparse import PAD, Sparse, distinct
from eivci.moments.corrected import Moments


class NearCopies:
    def __init__(self, moments: Moments) -> None:
        neighbours, usable = moments.neighbours, moments.usable
        leads = np.flatnonzero(usable & (neighbours.closeness[:, 0] >= tuning.RELATED))
        close = (neighbours.closeness[leads] >= tuning.RELATED / 2) & usable[
            neighbours.index[leads]
        ]
        self.index: Ints = np.column_stack([leads, np.where(close, neighbours.index[leads], PAD)])
        """Each column that has a close neighbour, then its three nearest."""
        self.products = moments.gram.blocks(self.index)
        """M on each row of `index`."""
        every_noise = 1 - moments.gaps.variance + moments.error.variance
        self.differences, self.once = _differences(
            self.index, self.products, every_noise[self.index]
        )
        """Each has an observed variance of 1. `once` marks one of the two that a pair gives."""
        self.signal = 1 - np.vecdot(self.differences.value**2, every_noise[self.differences.index])
        """The share of that which is true variation."""
        unrelated = moments.gaps.complete and not len(moments.stated.linked)
        for part in spans(
            0 if unrelated or len(leads) > tuning.MOST_EXACT_DIFFERENCES else len(self.signal), 32
        ):
            variables = distinct(self.differences[part].index)
            weights = self.differences[part].dense(variables)
            self.signal[part] = np.vecdot(weights @ moments.blocks(variables)[1], weights)


def _differences(index: Ints, products: Floats, noise: Floats) -> tuple[Sparse, Bools]:
    """Return each lead's small residuals on its nearest neighbours, scaled to a variance of 1."""
    count, width = index.shape
    forms, left = np.tile(np.eye(width), (count, 1, 1)), products.copy()
    nearest = np.full(index.max(initial=0) + 2, PAD)
    nearest[index[:, 0]] = index[:, 1]
    repeated = (nearest[index[:, 1]] == index[:, 0]) & (index[:, 1] < index[:, 0])
    indices, values, once = [], [], []
    for place in range(1, width):
        before, pivot = left[:, 0, 0].copy(), left[:, place, place]
        along = left[:, :, place] / np.where(pivot > tuning.DEPENDENT, pivot, np.inf)[:, None]
        forms -= along[:, :, None] * forms[:, None, place]
        left -= along[:, :, None] * left[:, None, place]
        own = left[:, 0, 0]
        true = (own - np.vecdot(forms[:, 0] ** 2, noise)) / np.maximum(
            1 - noise[:, 0], tuning.DEPENDENT
        )
        new = (
            (np.minimum(own, true) < tuning.HIDDEN)
            & (own < before / 2)
            & (own > tuning.OWN_VARIANCE)
        )
        once.append((~repeated | (place > 1))[new])
        indices.append(np.where(forms[new, 0] != 0, index[new], PAD))
        values.append(forms[new, 0] / np.sqrt(own[new, None]))
    return Sparse(np.concatenate(indices), np.concatenate(values)), np.concatenate(once)

"""Each column with its nearest neighbours, and the small differences among them.

A difference between near-copies can confound an estimate while no single column shows it. If it
is mostly error, or the noise that gaps add, the data may hold too little of it to adjust for.
"""

import numpy as np

from eivci.arrays import Floats, Ints
from eivci.moments.corrected import Moments
from eivci.moments.gaps import Complete
from eivci.moments.relations import DEPENDENT
from eivci.moments.sparse import PAD, Sparse, distinct, spans

_RELATED = 0.25
"""Below this correlation, two columns hide little of each other."""
_HIDDEN = 0.3
"""A difference with less of its lead's variance than this escapes a search of single columns."""
_MOST_EXACT = 20_000
"""With more leads, the noise of near-copies is taken to be unrelated."""


class NearCopies:
    def __init__(self, moments: Moments) -> None:
        neighbours, usable = moments.neighbours, moments.usable
        leads = np.flatnonzero(usable & (neighbours.closeness[:, 0] >= _RELATED))
        close = (neighbours.closeness[leads] >= _RELATED / 2) & usable[neighbours.index[leads]]
        self.index: Ints = np.column_stack([leads, np.where(close, neighbours.index[leads], PAD)])
        """Each column that has a close neighbour, then its three nearest."""
        self.products = moments.gram.blocks(self.index)
        """M on each row of `index`."""
        every_noise = 1 - moments.gaps.variance + moments.error.variance
        self.differences = _differences(self.index, self.products, every_noise[self.index])
        """Each has an observed variance of 1."""
        self.signal = 1 - np.vecdot(self.differences.value**2, every_noise[self.differences.index])
        """The share of that which is true variation."""
        unrelated = isinstance(moments.gaps, Complete) and not len(moments.stated.linked)
        for part in spans(0 if unrelated or len(leads) > _MOST_EXACT else len(self.signal), 32):
            variables = distinct(self.differences[part].index)
            weights = self.differences[part].dense(variables)
            self.signal[part] = np.vecdot(weights @ moments.blocks(variables)[1], weights)


def _differences(index: Ints, products: Floats, noise: Floats) -> Sparse:
    """Return each lead's small residuals on its nearest neighbours, scaled to a variance of 1."""
    count, width = index.shape
    forms, left = np.tile(np.eye(width), (count, 1, 1)), products.copy()
    # A pair of mutual neighbours would give the same difference twice.
    nearest = np.full(index.max(initial=0) + 2, PAD)
    nearest[index[:, 0]] = index[:, 1]
    repeated = (nearest[index[:, 1]] == index[:, 0]) & (index[:, 1] < index[:, 0])
    indices, values = [], []
    for place in range(1, width):
        before, pivot = left[:, 0, 0].copy(), left[:, place, place]
        along = left[:, :, place] / np.where(pivot > DEPENDENT, pivot, np.inf)[:, None]
        forms -= along[:, :, None] * forms[:, None, place]
        left -= along[:, :, None] * left[:, None, place]
        own = left[:, 0, 0]
        true = (own - np.vecdot(forms[:, 0] ** 2, noise)) / np.maximum(1 - noise[:, 0], DEPENDENT)
        new = (np.minimum(own, true) < _HIDDEN) & (own < before / 2) & (own > 100 * DEPENDENT)
        new &= ~repeated | (place > 1)
        indices.append(np.where(forms[new, 0] != 0, index[new], PAD))
        values.append(forms[new, 0] / np.sqrt(own[new, None]))
    return Sparse(np.concatenate(indices), np.concatenate(values))

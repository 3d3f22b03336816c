"""The Gram matrix of streamed variables. A row costs a pass over the file, so rows are kept.

Those who know which rows they will want ask for them together with `hold`, and share the pass.
"""

import threading

import numpy as np

from eivci.core.arrays import Bools, Floats, Ints, spans
from eivci.matrix.gram import Gram
from eivci.matrix.sparse import PAD, Sparse, distinct
from eivci.matrix.streamed import Rows, Streamed, is_tall, scan

_CHEAP_ROWS = 16
"""About as many rows as cost, in arithmetic, what it costs to decode the file."""
_PAIRED_CELLS = 1 << 20


def gram_of(values: Rows, divisor: int, whole: bool, capacity: int) -> Gram:
    """`capacity` is how many rows to keep if the variables are wide and streamed."""
    if isinstance(values, Streamed) and not is_tall(values):
        return HeldRows(values, divisor, capacity)
    return Gram(values, divisor, whole)


class HeldRows(Gram):
    """Holds up to `capacity` rows, and drops those that were used longest ago."""

    def __init__(self, values: Streamed, divisor: int, capacity: int) -> None:
        super().__init__(values, divisor, False)
        self.capacity, size = capacity, len(values)
        # The last variable, which is all zeros, has a slot of its own for good.
        self._held, self._slot[PAD] = np.zeros((capacity + 1, size), values.dtype), capacity
        self._owner, self._used = np.full(capacity, PAD), np.zeros(capacity + 1, np.int64)
        self._lock = threading.RLock()

    def lacks(self, index: Ints) -> Bools:
        return self._slot[index] < 0

    def hold(self, index: Ints) -> None:
        index = index[np.sort(np.unique(index, return_index=True)[1])]
        index = index[index != PAD][: self.capacity]
        with self._lock:
            self._used[self._slot[index]] = now = self._used.max() + 1
            if not len(new := index[self.lacks(index)]):
                return
            slots = np.argsort(self._used[:-1], kind="stable")[: len(new)]
            self._slot[distinct(self._owner[slots])], self._owner[slots] = -1, PAD
            series, held = self._values.take(new), self._held
            series /= self._divisor

            def work(block: Floats, part: slice) -> None:
                held[slots, part] = series @ block.T

            rows = [held[slot] for slot in slots.tolist()]
            scan(self._values, work, rows, "rows of M", new, beside=len(new), linear=True)
            self._slot[new], self._owner[slots], self._used[slots] = slots, new, now

    def rows(self, index: Ints) -> Floats:
        with self._lock:
            self.hold(index)
            return super().rows(index) if len(index) else self._held[:0].copy()

    def times(self, vectors: Sparse) -> Floats:
        used = distinct(vectors.index)
        with self._lock:
            if self.lacks(used).sum() <= len(vectors) + _CHEAP_ROWS:
                self.hold(used)
            return super().times(vectors)

    def block(self, index: Ints) -> Floats:
        with self._lock:
            if not self.lacks(index).any():
                return self._held[self._slot[index, None], index]
        return super().block(index)

    def entries(self, rows: Ints, columns: Ints) -> Floats:
        with self._lock:
            if not self.lacks(columns).any():
                return self._held[self._slot[columns], rows[:, None]]
        return super().entries(rows, columns)

    def blocks(self, index: Ints) -> Floats:
        """Each part decodes its variables once, and multiplies each pair of them once."""
        from eivci.matrix.passes import make_pass

        values, (count, width) = self._values, index.shape
        found, (first, second) = np.empty((count, width, width)), np.triu_indices(width)

        def work(part: slice) -> None:
            variables, places = np.unique(index[part], return_inverse=True)
            rows, places = values.take(variables), places.reshape(-1, width)
            ends = np.sort([places[:, first], places[:, second]], axis=0)
            pairs, order = np.unique(ends[0] * len(rows) + ends[1], return_inverse=True)
            lefts, rights = np.divmod(pairs, len(rows))
            sums = [rows[a] @ rows[b] for a, b in zip(lefts.tolist(), rights.tolist(), strict=True)]
            products = np.array(sums)[order.reshape(len(places), -1)] / self._divisor
            found[part, first, second] = found[part, second, first] = products

        parts = spans(count, _PAIRED_CELLS // values.shape[1])
        if count * width < len(values) / 8:
            for part in parts:
                work(part)
        else:
            make_pass(values.source, parts, work, [found], [values.tag, "blocks of M", index])
        return found

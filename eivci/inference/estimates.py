"""A piece: the rows of some targets as numeric arrays, with the summary of their draws."""

from collections.abc import Sequence

import numpy as np

from eivci.core.arrays import Columns, Ints
from eivci.inference import bootstrap

MEASURES = ("estimate", "std_error", "strength", "partial", "freedom")
"""`freedom` is NaN for the rows that have the run's degrees of freedom."""
CODES = ("response", "target", "status", "selected")


def without_estimates(response: int, targets: Ints, status: Ints, draws: int) -> Columns:
    """Return the piece for targets that have only a status."""
    piece: Columns = {name: np.full(len(targets), np.nan) for name in MEASURES}
    codes = np.full(len(targets), response), targets, status, np.zeros(len(targets), np.intp)
    piece |= dict(zip(CODES, codes, strict=True))
    return piece | bootstrap.summarize(np.zeros((0, draws)), np.zeros(0))


def combine(pieces: Sequence[Columns]) -> Columns:
    """Join pieces, and order the rows by response and target."""
    if len(pieces) == 1:
        return pieces[0]
    rows = {name: np.concatenate([piece[name] for piece in pieces]) for name in MEASURES + CODES}
    order = np.lexsort((rows["target"], rows["response"]))
    return {name: column[order] for name, column in rows.items()} | bootstrap.join(pieces)

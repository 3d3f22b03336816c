"""Whether a mask marks the missing cells with 1, where it should mark the observed ones."""

from collections.abc import Iterable

import numpy as np

from eivci.arrays import Bools, Floats, Ints

_COLUMNS_COMPARED = 50


def columns_to_compare(hidden: Bools) -> Ints:
    """Return a few of the columns that have both hidden and observed cells."""
    counts = hidden.sum(axis=0)
    mixed = np.flatnonzero((counts > 0) & (counts < len(hidden)))
    return mixed[:: len(mixed) // _COLUMNS_COMPARED + 1]


def why_inverted(hidden: Bools, numbers: Iterable[tuple[int, Floats]], compared: int) -> str | None:
    """Return the sign that the mask `hidden`, (rows, columns), is the wrong way round, if any.

    `numbers` has the position and unmasked values of those `compared` columns that hold no text.
    """
    wrong_way, right_way = 0, compared  # Text is a filler, and is refused where it is not hidden.
    for column, values in numbers:
        shown, covered = (
            _is_filler(values[cells]) for cells in (~hidden[:, column], hidden[:, column])
        )
        right_way -= shown or not covered
        wrong_way += shown and not covered
    if wrong_way > compared / 2:
        return (
            "the cells that it calls observed are empty or hold one value in each column, while "
            "those that it hides vary"
        )
    share = np.count_nonzero(hidden) / hidden.size
    return (
        f"it hides {share:.0%} of the cells" if share > 0.5 and right_way <= compared / 2 else None
    )


def _is_filler(values: Floats) -> bool:
    """Whether the cells are all empty or hold one value between them."""
    present = values[~np.isnan(values)]
    return bool(present.size == 0 or present.min() == present.max())

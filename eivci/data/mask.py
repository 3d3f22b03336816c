"""--mask: which cells are observed."""

from typing import Any

import numpy as np

from eivci.arrays import Floats
from eivci.data.cells import Mask, blocks, match_columns, read_cells
from eivci.data.layout import Layout
from eivci.data.rows import Pairing
from eivci.data.sources import Sources, require_no_text
from eivci.errors import InputError, some

MEANING = "In a mask, 1 or true marks a cell that is observed, and 0 or false one that is missing."
COLUMNS_SAMPLED = 50
"""How many covariates are read without the mask, to see whether it is the wrong way round."""


def read_mask(value: Any, layout: Layout, pairing: Pairing, sources: Sources) -> Mask:
    data = layout.table
    table = sources.like_data("--mask", value, data)
    paired = pairing.pair(table, value, like_data=True)
    matched = match_columns("--mask", paired, layout)
    measured = [
        column
        for covariate in range(len(layout.columns))
        if covariate not in layout.factors
        for column in layout.columns_of(covariate)
    ]
    if absent := [data.names[column] for column in measured if column not in matched]:
        raise InputError(
            f"--mask: {table.source} has no column for {some(absent)} of {data.source}. "
            "Give every covariate one, all ones if it has no gaps."
        )
    others = [layout.columns[factor] for factor in layout.factors] + layout.response
    used = measured + [column for column in others if column in matched]
    columns = [matched[column] for column in used]

    require_no_text("--mask", table, columns, MEANING)
    hidden = np.zeros((data.n_rows, len(used) + 1), np.bool_, order="F")
    for block in blocks(data.n_rows, len(columns)):
        flags = read_cells(paired, columns[block], None)
        zeros = flags == 0
        if (wrong := ~zeros & (flags != 1)).any():
            row, j = np.argwhere(wrong)[0]
            found = "is empty" if np.isnan(flags[row, j]) else f"holds {flags[row, j]:g}"
            place = table.place(paired.row(row), columns[block][j])
            raise InputError(f"--mask: {place} {found}. {MEANING}")
        hidden[:, :-1][:, block] = zeros
    slots = np.full(len(data.names), len(used), np.intp)
    slots[used] = np.arange(len(used))
    mask = Mask(hidden, slots)

    if measured:
        _check_direction(mask, measured, layout, table.source, sources)
    return mask


def _is_filler(values: Floats) -> bool:
    """Whether the cells are all empty or hold one value between them."""
    present = values[~np.isnan(values)]
    return present.size == 0 or present.min() == present.max()


def _check_direction(
    mask: Mask, measured: list[int], layout: Layout, source: str, sources: Sources
) -> None:
    """Speak up if the mask seems to mark the missing cells with 1."""
    data = layout.table
    counts = mask.hidden[:, : len(measured)].sum(axis=0)
    share = counts.sum() / (data.n_rows * len(measured))
    inverted = f"The mask {source} looks inverted"
    if share == 1 or (layout.response and mask.over(layout.response).all()):
        what = "covariates" if share == 1 else "response"
        raise InputError(f"{inverted}: it hides every cell of the {what}. {MEANING}")
    mixed = np.flatnonzero((counts > 0) & (counts < data.n_rows))
    sample = [measured[j] for j in mixed[:: len(mixed) // COLUMNS_SAMPLED + 1]]
    wrong_way = right_way = 0
    for column in sample:
        hidden = mask.over([column])[:, 0]
        try:
            values = data.numbers([column])[:, 0]
        except InputError:
            right_way += 1  # Text is a filler; where it is not hidden, it is refused later.
            continue
        shown, covered = _is_filler(values[~hidden]), _is_filler(values[hidden])
        right_way += covered and not shown
        wrong_way += shown and not covered
    if wrong_way > len(sample) / 2:
        sources.warnings.append(
            f"{inverted}: the cells that it calls observed are empty or hold one value in each "
            f"column, while those that it hides vary. {MEANING}"
        )
    elif share > 0.5 and right_way <= len(sample) / 2:
        sources.warnings.append(f"{inverted}: it hides {share:.0%} of the cells. {MEANING}")

"""Missing values: the cells that `mask` hides, and the rows that are left to use."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from eivci.checks.gaps import check_dropped
from eivci.core.arrays import Bools, Floats, Ints
from eivci.core.wording import counted, nearest, some
from eivci.data.companions import CovariateColumns, open_companion
from eivci.data.covariates import Covariates, read_covariates
from eivci.data.periods import lags_in
from eivci.data.row_options import read_panel, unlabelled
from eivci.data.sample import Mask, Sample, blocks, numeric_columns
from eivci.data.sources import require_no_text
from eivci.errors import InputError
from eivci.io.notation import marks_a_limit, may_be_unmeasured
from eivci.matrix import Cells, gap_counts
from eivci.options.inputs import Inputs

FEWEST_ROWS = 10
TREATMENTS = ("anchored", "pairwise", "pooled", "drop")
MEANING = "In a mask, 1 or true marks a cell that is observed, and 0 or false one that is missing."
_COLUMNS_COMPARED = 50


def check_treatment(treatment: Any) -> None:
    if not isinstance(treatment, str | None):
        raise InputError(f"`missing` takes text, but was given {type(treatment).__name__}.")
    if treatment is not None and treatment not in TREATMENTS:
        raise InputError(
            f"`missing` is anchored, pairwise, pooled or drop, not {treatment!r}."
            + nearest(treatment, TREATMENTS)
        )


def read_mask(sample: Sample, value: Any) -> Mask:
    """Read a table of ones and zeros, and speak up if it seems to mark missing cells with 1."""
    roles, data = sample.roles, sample.table
    aligned, matched = open_companion(sample, "mask", value)
    plain = (j for j in range(len(roles.columns)) if j not in roles.factors)
    measured = [column for j in plain for column in roles.columns_of(j)]
    if absent := [data.names[column] for column in measured if column not in matched]:
        raise InputError(
            f"`mask`: {aligned.table.source} has no column for {some(absent)} of {data.source}. "
            "Give every covariate one, all ones if it has no gaps."
        )
    others = [roles.columns[factor] for factor in roles.factors] + roles.response_columns
    used = measured + [column for column in others if column in matched]
    columns = [matched[column] for column in used]

    require_no_text("mask", aligned.table, columns, MEANING)
    hidden = np.zeros((data.n_rows, len(used) + 1), np.bool_, order="F")
    for block in blocks(data.n_rows, len(columns)):
        flags = sample.read(aligned, columns[block])
        zeros = hidden[:, :-1][:, block] = flags == 0
        if (wrong := ~zeros & (flags != 1)).any():
            row, j = np.argwhere(wrong)[0]
            found = "is empty" if np.isnan(flags[row, j]) else f"holds {flags[row, j]:g}"
            place = sample.place(aligned, row, columns[block][j])
            raise InputError(f"`mask`: {place} {found}. {MEANING}")
    slots = np.full(len(data.names), len(used), np.intp)
    slots[used] = np.arange(len(used))

    inverted, own = f"The mask {aligned.table.source} looks inverted", hidden[:, : len(measured)]
    for what, cells in (
        ("covariates", own),
        ("response", hidden[:, slots[roles.response_columns]]),
    ):
        if measured and cells.size and cells.all():
            raise InputError(f"{inverted}: it hides every cell of the {what}. {MEANING}")
    compared = [measured[j] for j in columns_to_compare(own)]
    numbers = ((int(slots[c]), values) for c, values in numeric_columns(data, compared))
    if measured and (sign := why_inverted(own, numbers, len(compared))):
        sample.sources.warnings.append(f"{inverted}: {sign}. {MEANING}")
    return Mask(hidden, slots)


def read_usable_rows(
    sample: Sample,
    readings: Sequence[CovariateColumns],
    y: Floats | None,
    inputs: Inputs,
    family: str,
) -> tuple[Sample, Covariates, bool]:
    """Return the rows to use, their covariates, and whether those had missing values.

    `y` has the responses for every row of the table.
    """
    sources, names, treatment = sample.sources, list(sample.roles.responses), inputs.missing
    if treatment == "drop" and (unused := unlabelled(sample, inputs)).any():
        sample = _without(sample, unused, "with all their labels and weights")
        sources.notes.append(
            f"Dropped {counted(int(unused.sum()), 'row')} with no label or weight."
        )
    response = repr(names[0]) if len(names) == 1 else "any response"
    lacking = (
        np.zeros(len(sample.rows), np.bool_)
        if y is None
        else np.isnan(np.fmax.reduce(y[sample.rows], 1))
    )
    if backs := {back for _, back in lags_in(inputs.terms, sample.roles.header).values()}:
        # A row without a response can still lend its covariates to the next period.
        answered, lacking = np.ones(sample.table.n_rows, bool), np.zeros_like(lacking)
        answered = answered if y is None else ~np.isnan(np.fmax.reduce(y, 1))
        sample = replace(sample, fitted=partial(_fitted, sample, inputs, backs, answered))
    sample = _without(sample, lacking, f"with a value of {response}")
    if lacking.any():
        sources.notes.append(
            f"Dropped {counted(int(lacking.sum()), 'row')} with no value of {response}."
        )
    covariates = read_covariates(sample, readings)
    per_row, columns, filled = _count_gaps(covariates.z)
    if not filled:
        empty = f"Every covariate of {sample.table.source} is empty."
        raise InputError(" ".join([empty, *sources.warnings]))
    if not columns or (sample.scanning and treatment in (None, "drop")):
        return sample, covariates, bool(columns)
    limits = [word for word in sources.format.na if marks_a_limit(word)]
    if treatment == "drop":
        unused, rows = per_row > 0, sample.rows
        sample = _without(
            sample, unused, "without gaps", " Use `missing='anchored'` to keep the rest."
        )
        sources.notes.append(
            f"Dropped {counted(int(unused.sum()), 'row')} with gaps, leaving {len(sample.rows):,}."
        )
        # Gaps beyond a limit do go with the response, and only dropping them is right.
        if y is not None and not limits:
            sources.warnings += check_dropped(covariates.z, y[rows], unused, names)
        del covariates  # Reading again, and not slicing, keeps to one copy of z.
        return sample, read_covariates(sample, readings), True
    # Without a response, such a row would count in n and say nothing.
    if y is None and (unused := per_row == filled).any():
        sample = _without(sample, unused, "with any value")
        sources.notes.append(f"Dropped {counted(int(unused.sum()), 'row')} with no value at all.")
        del covariates
        return read_usable_rows(sample, readings, None, inputs, family)
    if certain := [word for word in limits if not may_be_unmeasured(word)]:
        sources.warnings.append(
            f"`na` makes gaps of values beyond a detection limit, such as {certain[0]!r}. These "
            "depend on the missing values themselves, and bias the fit. Add `missing='drop'`."
        )
    if treatment is None:
        sources.notes.append(
            f"Gaps in {counted(int(per_row.sum()), 'cell')} of {counted(columns, 'column')} may "
            f"depend on {'the response and on ' * (y is not None)}complete columns, but not on "
            "the missing values themselves"
            + (" (`missing='anchored'`)." if family == "linear" else ". They are imputed.")
        )
    return sample, covariates, True


def _fitted(sample: Sample, inputs: Inputs, backs: set[int], answered: Bools, rows: Ints) -> Bools:
    panel = read_panel(replace(sample, rows=rows), inputs)
    assert panel is not None
    return answered[rows] & (np.min([panel.earlier(back) for back in backs], axis=0) >= 0)


def _without(sample: Sample, unused: Bools, which: str, fix: str = "") -> Sample:
    """Drop rows, and refuse if too few are left. `which` says what sets those apart."""
    rows, table = sample.rows[~unused], sample.table
    if len(rows) >= FEWEST_ROWS:
        return replace(sample, rows=rows)
    found = counted(len(rows), "row")
    if len(rows) < table.n_rows:
        found += f" {which}, out of {table.n_rows:,}"
    elif len(table.names) >= FEWEST_ROWS:
        fix = " If it has one row for each variable, give `transpose=True`."
    raise InputError(
        f"Too few rows: {table.source} has {found}, and at least {FEWEST_ROWS} are needed.{fix}"
    )


def _count_gaps(z: Cells) -> tuple[Ints, int, int]:
    """Passing over empty columns, count each row's gaps, the columns with any, and all columns."""
    by_row, by_column = gap_counts(z)
    empty = int((by_column == len(z)).sum())
    return by_row - empty, int(np.count_nonzero(by_column)) - empty, len(by_column) - empty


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

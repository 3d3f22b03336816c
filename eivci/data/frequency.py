"""`frequency`: rows that each stand for many identical ones.

The work is bounded however large the counts are. A row is held as often as it occurs while the
table stays small. Beyond that each held row stands for several, which the design's `copies` says.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from eivci.core import tuning
from eivci.core.arrays import Floats
from eivci.core.statuses import Finding
from eivci.core.wording import counted
from eivci.data.row_options import FREQUENCY, located_numbers
from eivci.data.sample import Sample
from eivci.dataset import Dataset
from eivci.errors import InputError
from eivci.options.inputs import Inputs

_LARGEST = 1e15


def with_frequencies(sample: Sample, inputs: Inputs) -> Sample:
    """Repeat the rows of a sample that still has them all."""
    if inputs.frequency is None:
        return sample
    _refuse_mixes(inputs)
    aligned, column, counts = located_numbers(sample, FREQUENCY, inputs.frequency)
    counts = np.nan_to_num(counts) if inputs.missing == "drop" else counts
    if (wrong := ~((counts >= 0) & (counts < _LARGEST) & (counts == counts.round()))).any():
        row = int(wrong.argmax())
        found = "is empty" if np.isnan(counts[row]) else f"holds {counts[row]:g}"
        raise InputError(
            f"`frequency`: {sample.place(aligned, row, column)} {found}, but a number of rows is "
            f"a whole number of 0 or more ({counted(int(wrong.sum()), 'such row')} in all). Give "
            "sampling weights to `weights`."
        )
    held = _held(
        counts,
        min(tuning.MOST_REPEATED_ROWS, tuning.MOST_REPEATED_CELLS // len(sample.roles.names)),
    )
    sample.sources.notes.append(
        f"By `frequency`, the {counted(len(counts), 'row')} stand for {counts.sum():,.0f}."
    )
    return replace(
        sample,
        rows=np.repeat(sample.rows, held.astype(np.intp)),
        copies=counts / np.maximum(held, 1),
    )


def _held(counts: Floats, room: int) -> Floats:
    """Return how often to hold each row. Half of the room goes evenly, and half by the counts."""
    if counts.sum() <= len(counts) + room:
        return counts
    return np.minimum(
        counts,
        np.maximum(1 + room // (2 * len(counts)), np.ceil(counts * room / (2 * counts.sum()))),
    )


def _refuse_mixes(inputs: Inputs) -> None:
    for option in "newey_west", "time", "measured_per":
        if (value := getattr(inputs, option)) is not None and value is not False:
            raise InputError(
                f"`frequency` makes independent copies of a row, and `{option}` says how single "
                "rows depend on each other. Give a row for each."
            )
    if inputs.cluster is None and (inputs.survey_strata is not None or inputs.fpc is not None):
        raise InputError(
            "`survey_strata` and `fpc` count the rows that were sampled, which `frequency` hides. "
            "Give a row for each, or name their `cluster`."
        )


def whole_weights(data: Dataset, inputs: Inputs) -> Iterator[Finding]:
    """Point out weights that may be counts."""
    weights = data.design.weights
    counts = (
        weights is not None
        and inputs.frequency is None
        and np.ptp(weights)
        and not (weights % 1).any()
    )
    if counts and inputs.survey_strata is None:
        note = (
            "The `weights` are all whole numbers, and are taken as sampling weights. If each "
            "counts identical rows, give them to `frequency` instead."
        )
        yield Finding(note, harmless=True)

"""`counts` and `depth`: columns of reads, which become the logs of their abundances."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from eivci.core.arrays import Floats, Ints, spans
from eivci.core.resources import require_memory
from eivci.core.statuses import Finding
from eivci.core.wording import counted, some
from eivci.data.alignment import Aligned
from eivci.data.row_options import DEPTH, numbers_of
from eivci.data.sample import Sample
from eivci.dataset import Dataset
from eivci.errors import InputError
from eivci.noise.counts import log_abundances
from eivci.noise.together import Together
from eivci.options.inputs import Inputs

_PER_MILLION = 0.002
"""Totals that all lie this near a million, and are not all equal, are those of rounded shares."""


def with_counts(
    data: Dataset, columns: Ints, sample: Sample, owners: Ints, inputs: Inputs
) -> Dataset:
    """Replace some columns of counts by logs, and give them their error."""
    # The logs are a copy, and each has a variance in single precision.
    size = 9 * data.z.size + 5 * len(data.z) * len(columns)
    require_memory(size, f"Taking the logs of {len(columns):,} `counts`", "Use fewer `columns`.")
    z = np.array(data.z[:], order="F")
    totals, most = np.zeros((2, len(z)))

    def cell(row: int, column: int) -> str:
        place = sample.place(Aligned(sample.table), row, sample.roles.columns[owners[column]])
        return f"{place} holds {z[row, column]:g}"

    for part in spans(len(columns), (1 << 16) // len(z)):
        block = z.T[columns[part]]
        if (wrong := (block < 0) | (block > np.floor(block))).any():
            place, row = np.argwhere(wrong)[0]
            advice = (
                "Give a code for a missing value to `na`. For logs, leave out `counts`."
                if block[place, row] < 0
                else (
                    "Normalised values have lost the number of reads. Give the raw counts, and "
                    "round any that a program estimated."
                )
            )
            raise InputError(
                f"`counts`: {cell(row, columns[part][place])}, which is no number of reads. "
                f"{advice}"
            )
        totals += np.nansum(block, axis=0) if np.isnan(block.min()) else block.sum(axis=0)
        most = np.fmax(most, np.fmax.reduce(block, axis=0))
    if np.ptp(totals) and (np.abs(totals / 1e6 - 1) < _PER_MILLION).all():
        raise InputError(
            f"`counts`: every row of {data.source} adds up to about a million, so these are "
            "counts per million. They have lost the number of reads. Give the raw counts."
        )
    depth = _depth(sample, inputs, totals, most, len(columns))
    noise, scarce = log_abundances(z, depth, columns)
    over = "its total of those columns" if inputs.depth is None else "its `depth`"
    findings = [
        Finding(
            f"The counts in {counted(len(columns), 'column')} are fitted as the natural logs of "
            f"true abundances, each row's over {over}.",
            harmless=True,
        )
    ]
    if scarce.any():
        warning = (
            f"Too few reads in {counted(int(scarce.sum()), 'column')} "
            f"({some([data.names[j] for j in columns[scarce]], 3)}): the zeros hide how the true "
            "abundance varies, or it hardly does. Such a row is `few-reads`. Merge such columns, "
            "or `drop` them."
        )
        findings.append(Finding(warning, "few-reads", columns[scarce].tolist()))
    return replace(data, z=z, noise=Together.of(data.noise, noise), fingerprint=None).noting(
        *findings
    )


def _depth(sample: Sample, inputs: Inputs, totals: Floats, most: Floats, count: int) -> Floats:
    if inputs.depth is not None:
        depth, cell = numbers_of(sample, inputs, DEPTH)
        if (wrong := (depth <= 0) | (depth < most)).any():
            row = int(wrong.argmax())
            problem = (
                f"is below the row's count of {most[row]:g}"
                if depth[row] > 0
                else "is no number of reads"
            )
            raise InputError(
                f"`depth`: {cell(row)}, which {problem} ({counted(int(wrong.sum()), 'such row')} "
                "in all). Give each row's total of reads, and take out a row that has none."
            )
        return depth
    if count < 2:
        raise InputError(
            "`counts` has one column, which is all of its own total. Give each row's total of "
            "reads to `depth`."
        )
    if not totals.all():
        raise InputError(
            f"`counts`: {sample.place(Aligned(sample.table), int(totals.argmin()), None)} has no "
            f"read, so its depth is 0 ({counted(int((totals == 0).sum()), 'such row')} in all). "
            "Take such rows out, or give `depth`."
        )
    return totals

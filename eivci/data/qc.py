"""`qc`: rows that are repeated runs of one pooled sample.

They give the error, and are not fitted.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace
from fnmatch import fnmatchcase

import numpy as np

from eivci.core import tuning
from eivci.core.arrays import Floats, Ints
from eivci.core.statuses import Finding
from eivci.core.wording import counted, nearest, some
from eivci.data.alignment import labels_in
from eivci.data.factors import named_values
from eivci.data.names import Names, fold
from eivci.data.outcomes import plain
from eivci.data.sample import Sample, blocks
from eivci.dataset import Dataset
from eivci.errors import InputError
from eivci.inference.reference import alarm_bound
from eivci.io.joined import JoinedTable, Side
from eivci.io.table import Table
from eivci.noise.pooled import pooled_runs
from eivci.noise.together import Together
from eivci.options.inputs import Inputs

_LIKE_QC = re.compile(r"(?<![a-z])(qc|pool|pooled)(?![a-z])", re.IGNORECASE)
_MOST_LABELS = 20
"""The columns in which QC rows are looked for."""


def split_runs(table: Table, inputs: Inputs) -> tuple[Table, Side | None, str | None]:
    """Return the samples, the QC runs, and the name of any column that tells them apart."""
    if inputs.qc is None:
        return table, None, None
    header = Names(table.names, table.source)
    if not isinstance(inputs.qc, str):
        raise InputError(
            f"`qc` takes NAME=LEVEL, as in 'sample=QC', not {type(inputs.qc).__name__}."
        )
    [(name, level)] = named_values("qc", inputs.qc, header, "NAME=LEVEL", "'sample=QC'")
    by_labels = table.row_labels is not None and fold(name) in map(
        fold, filter(None, (table.row_label_name, inputs.id))
    )
    column = header.find(name, "`qc`") if by_labels else header.require(name, "`qc`")
    labels, wanted = labels_in(table, column), plain(level)
    marked = {
        one: plain(one) == wanted or fnmatchcase(plain(one), wanted)
        for one in dict.fromkeys(labels)
    }
    runs = np.array([marked[one] for one in labels])
    if runs.sum() < tuning.FEWEST_RUNS:
        hint = (
            f" For labels that start so, write `qc={f'{name}={level}*'!r}`."
            if any(plain(one).startswith(wanted) and plain(one) != wanted for one in marked)
            else nearest(level, marked) * (not runs.any())
        )
        raise InputError(
            f"`qc`: {name!r} is {level!r} in {counted(int(runs.sum()), 'row')} of {table.source}, "
            f"and at least {tuning.FEWEST_RUNS} runs are needed to estimate the error.{hint}"
        )
    if runs.all():
        raise InputError(
            f"`qc`: every row of {table.source} is a QC run, so no sample is left. Check the level."
        )
    every = list(range(len(table.names)))
    samples = JoinedTable([Side(table, every, np.flatnonzero(~runs))])
    return (
        samples,
        Side(table, every, np.flatnonzero(runs)),
        None if column is None else table.names[column],
    )


def with_runs(data: Dataset, runs: Side, free: Ints, notes: list[str]) -> Dataset:
    """Give an error to each of the `free` columns that varies among the runs."""
    known = Names(runs.table.names, runs.table.source).exact
    free = np.array([j for j in free.tolist() if data.names[j] in known], np.intp)
    values = runs.numbers(np.array([known[data.names[j]] for j in free], np.intp), None)
    counts = (~np.isnan(values)).sum(axis=0)
    if lacking := [data.names[j] for j in free[(counts > 0) & (counts < tuning.FEWEST_RUNS)]]:
        raise InputError(
            f"`qc`: {some(lacking, 3)} of {data.source} has a value in fewer than "
            f"{tuning.FEWEST_RUNS} QC rows, which cannot show its error. `drop` it, state its "
            "error, or empty those cells if it is exact."
        )
    observed = np.zeros(len(free))
    for block in blocks(4 * len(data.z), len(free)):
        observed[block] = np.ma.masked_invalid(data.z[:, free[block]]).var(axis=0).filled(0.0)
    varied = (np.fmax.reduce(values, axis=0) > np.fmin.reduce(values, axis=0)) & (observed > 0)
    if not varied.any():
        raise InputError(
            f"`qc`: no covariate of {data.source} is left that varies among the QC rows, so they "
            "show no error. Check `qc`."
        )
    exact = [data.names[j] for j in free[~varied]]
    notes.append(
        f"{len(values):,} QC rows give the error of {counted(int(varied.sum()), 'column')}, and "
        "are not fitted."
        + f" Taken as exact, being empty or constant in them: {some(exact, 3)}."
        * bool(exact)
    )
    noise = pooled_runs(values[:, varied], free[varied], observed[varied], len(data.names))
    return replace(data, noise=Together.of(data.noise, noise)).noting(
        *_shared_by_runs(values[:, varied])
    )


def _shared_by_runs(values: Floats) -> Iterator[Finding]:
    """Notice whole runs that are high or low, as from dilution or drift."""
    (m, q), deviations = values.shape, np.nan_to_num(values - np.nanmean(values, axis=0))
    deviations /= np.linalg.norm(deviations, axis=0)
    excess = float(np.sum(deviations.sum(axis=1) ** 2)) / q
    # Without a shared part that is about χ²/(m − 1), which a cube root makes nearly normal.
    clear = np.cbrt(excess) > 1 + alarm_bound(10) * np.sqrt(2 / (9 * (m - 1)))
    if q > 1 and clear and (mean := (excess - 1) / (q - 1)) > tuning.SHARED_BY_RUNS:
        yield Finding(
            "The errors in the QC rows go together across columns (a mean correlation of "
            f"{mean:.2f}), as from dilution or drift, and `qc` takes them as independent. "
            "Normalise each run first.",
            "misstated",
        )


def runs_left_in(sample: Sample) -> Iterator[Finding]:
    """Point out rows whose label says that they are QC runs."""
    roles, table = sample.roles, sample.table
    labelling = [roles.id, *roles.left_out, *(roles.columns[j] for j in sorted(roles.factors))]
    columns = [c for c in labelling if c is not None and table.is_text(c)][:_MOST_LABELS]
    for column in [*columns, *[None] * (table.row_labels is not None)]:
        try:
            labels = labels_in(table, column)
        except InputError:
            continue  # A column that is left out need not be readable.
        like = {one: bool(_LIKE_QC.search(one)) for one in dict.fromkeys(labels)}
        rows = np.flatnonzero([like[one] for one in labels])
        if not tuning.FEWEST_RUNS <= len(rows) <= len(labels) / 3:
            continue
        found, fitted = labels[rows[0]], int(np.isin(rows, sample.rows).sum())
        level = (
            found
            if len({labels[row] for row in rows}) == 1
            else f"*{_LIKE_QC.findall(labels[rows[0]])[0]}*"
        )
        name = (table.row_label_name or "sample") if column is None else table.names[column]
        start = (
            f"{counted(len(rows), 'row')} of {table.source} look like QC runs, such as "
            f"{labels[rows[0]]!r}"
        )
        option = f"`qc={f'{name}={level}'!r}`"
        if fitted:
            yield Finding(
                f"{start}, and {fitted:,} of them are fitted as samples. Add {option}, or take "
                "them out.",
                "repeated",
            )
        else:
            yield Finding(f"{start}. With {option} they would give the error.", harmless=True)
        return

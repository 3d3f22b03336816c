"""`log()` in `terms` and formulas. The error is added on the scale for which it was stated."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from eivci.core import tuning
from eivci.core.arrays import Floats, Ints
from eivci.core.statuses import Finding
from eivci.core.wording import counted
from eivci.data.alignment import Aligned
from eivci.data.formula import LOGARITHMS
from eivci.data.names import Names, fold
from eivci.data.sample import Sample
from eivci.dataset import Dataset, with_exact_columns
from eivci.errors import InputError
from eivci.matrix import overwritten
from eivci.noise.inherited import row_of_gamma
from eivci.noise.logarithms import Function, exponential, inheriting, logarithm
from eivci.noise.replicates import Replicates, mean_of
from eivci.noise.stated import KnownError, Reliability
from eivci.noise.validation import Validation
from eivci.options.inputs import Inputs

_LOG = re.compile(
    rf"(?<![\w.])({'|'.join(LOGARITHMS)})\(\s*(`[^`]+`|[^()]+?)\s*(?:\+\s*(\d+\.?\d*|\.\d+)\s*)?\)"
)


@dataclass(frozen=True)
class Logarithm:
    """log(column + shift)/divisor."""

    name: str
    column: str
    shift: float
    divisor: float

    def of(self, values: Floats, sample: Sample, column: int | None, what: str = "") -> Floats:
        """Take it of (…, n) values, which messages place in a column of the data."""
        if (wrong := values + self.shift <= 0).any():
            cell = np.unravel_index(wrong.argmax(), wrong.shape)
            place = sample.place(Aligned(sample.table), int(cell[-1]), None if what else column)
            raise InputError(
                f"{self.name!r}: {place} {what or 'holds'} {values[cell]:g}, which has no "
                f"logarithm ({counted(int(wrong.sum()), 'such value')} in all). Give a code for a "
                f"missing value to `na`, or add a number, as in log({self.column}+1)."
            )
        return np.log(values + self.shift) / self.divisor


def logs_in(terms: Any, header: Names) -> list[Logarithm]:
    """Return each logarithm that some terms hold, named as it is spelled."""
    texts = terms if isinstance(terms, list | tuple) else [terms]
    found = {one[0]: one for text in texts if isinstance(text, str) for one in _LOG.finditer(text)}
    divisors = {"log2": np.log(2), "log10": np.log(10)}
    return [
        Logarithm(
            name,
            one[2].strip("\"'`"),
            float(one[3] or 0) + (one[1] == "log1p"),
            divisors.get(one[1], 1.0),
        )
        for name, one in found.items()
        if name not in header.exact
    ]


def as_columns(names: list[str], sample: Sample, inputs: Inputs) -> list[str]:
    """Read the logarithms that a stated error names as their columns, and remember which."""
    logs = {fold(one.name): one for one in logs_in(inputs.terms, sample.roles.header)}
    named = [logs[fold(name)] for name in names if fold(name) in logs]
    for one in (one for one in named if fold(one.column) in map(fold, names)):
        raise InputError(
            f"An error is stated for both {one.column!r} and {one.name!r}, but one follows from "
            "the other. Name the scale on which it is added."
        )
    sample.roles.stated_logs = {one.name for one in named}
    return [logs[fold(name)].column if fold(name) in logs else name for name in names]


class Logged(NamedTuple):
    """A logarithm among the terms."""

    log: Logarithm
    parent: int
    alone: bool
    """Whether its column is in no regression and no other term."""


def with_logarithms(
    data: Dataset, logs: Sequence[Logged], sample: Sample, owners: Ints, inputs: Inputs
) -> Dataset:
    """Add each logarithm of a column with its error, and take those of any responses."""
    parents = [one.parent for one in logs]
    for one in (one for one in logs if parents.count(one.parent) > 1 and data.noisy[one.parent]):
        raise InputError(
            f"`terms` has two logarithms of {one.log.column!r}, which has error. Keep one."
        )
    for one in logs:
        data = _of_column(data, one, sample, sample.roles.columns[owners[one.parent]])
    for r, name in enumerate(sample.roles.responses):
        if name in inputs.logged:
            data = _of_response(data, r, logs_in(inputs.logged[name], Names([], ""))[0], sample)
    return data


def _of_column(data: Dataset, one: Logged, sample: Sample, place: int) -> Dataset:
    """Readings and true values are transformed too. `place` is the column in the table."""
    (log, parent, alone), child, noise, truth = one, len(data.names), data.noise, data.truth
    if any(own.column == parent for own in data.measurements) and not alone:
        raise InputError(
            f"`terms`: {log.name!r} and its column share an error that `measured_per` cannot "
            "follow. Fit the logarithm alone, with `formula`."
        )
    if isinstance(noise, Replicates) and (own := noise.columns == parent).any():
        readings, others = (
            log.of(noise.readings[..., own][..., 0], sample, place, "has the reading"),
            ~(own & alone),
        )
        both = np.concatenate([noise.readings[..., others], readings[..., None]], axis=-1)
        noise = Replicates(np.append(noise.columns[others], child), both)
        return replace(
            _moved_measurements(_added(data, log, mean_of(readings)), parent), noise=noise
        )
    data = _added(data, log, log.of(data.z[:, parent], sample, place))
    if truth is not None and parent in truth.columns:
        true = log.of(truth.of(parent, data.z[:, parent]), sample, place, "has the true value")
        return replace(data, truth=truth.with_column(child, true))
    if isinstance(noise, Validation) and (own := noise.columns == parent).any():
        true, others = (
            log.of(noise.true_values[:, own].T, sample, place, "has the true value"),
            ~(own & alone),
        )
        noise = Validation(
            np.append(noise.columns[others], child),
            np.hstack([noise.true_values[:, others], true.T]),
        )
        return replace(_moved_measurements(data, parent), noise=noise)
    return _with_stated_error(data, one, sample) if data.noisy[parent] else data


def _added(data: Dataset, log: Logarithm, values: Floats) -> Dataset:
    return replace(with_exact_columns(data, values[:, None], [log.name]), keep=data.keep)


def _moved_measurements(data: Dataset, parent: int) -> Dataset:
    child = len(data.names) - 1
    moved = (
        replace(one, column=child, source=child) if one.column == parent else one
        for one in data.measurements
    )
    return replace(data, measurements=tuple(moved))


def _with_stated_error(data: Dataset, one: Logged, sample: Sample) -> Dataset:
    """The logarithm is the last column. One number for all is for the columns that are fitted."""
    log, parent, alone = one
    child, roles, notes = len(data.names) - 1, sample.roles, sample.sources.notes
    own = log.name in roles.stated_logs or (roles.stated_for_all and alone)
    if own:
        notes.append(f"The error in `{data.noise_option}` is taken to be that of {log.name!r}.")
        data = _moved_measurements(_moved_error(data, parent, child), parent)
        if alone:
            return data
        scaled = log.divisor**2 * row_of_gamma(data, child)[child].steady
        found = exponential(log.divisor * data.z[:, child], scaled)
        return _replaced(
            data,
            parent,
            child,
            Function(found.unbiased - log.shift, found.slope * log.divisor, found.variance),
        )
    if any(measured.column == parent for measured in data.measurements):
        raise InputError(
            f"`measured_per`: state the error of {log.name!r} itself, and not that of "
            f"{log.column!r}."
        )
    notes.append(
        f"{log.name!r} inherits the error of {log.column!r}. To state its own, name it in the file."
    )
    w, gamma = data.z[:, parent] + log.shift, row_of_gamma(data, parent)[parent].steady
    found = logarithm(w, np.minimum(gamma, (tuning.LOG_ERROR * w) ** 2))
    data = _replaced(
        data,
        child,
        parent,
        Function(
            found.unbiased / log.divisor, found.slope / log.divisor, found.variance / log.divisor**2
        ),
    )
    if (rows := int((gamma > (tuning.LOG_ERROR * w) ** 2).sum())) > tuning.ROWS_NEAR_ZERO * len(w):
        warning = (
            f"In {counted(rows, 'row')}, the error of {log.column!r} is over {tuning.LOG_ERROR:g} "
            f"times its value, so that of {log.name!r} cannot be worked out, and the estimates "
            "are biased. State the error of the logarithm itself."
        )
        sample.sources.warnings.append(warning)
        data = data.noting(Finding(warning, "misstated"))
    return data


def _moved_error(data: Dataset, old: int, new: int) -> Dataset:
    """Give an exact column the error that was stated for another, which becomes exact."""
    noise, order = data.noise, np.arange(len(data.names))
    assert isinstance(noise, KnownError | Reliability)
    order[[old, new]] = new, old
    study = noise.study and replace(noise.study, freedom=noise.study.freedom[order])
    if isinstance(noise, Reliability):
        noise = Reliability(noise.share[order], study)
    else:
        noise = KnownError(noise.gamma[np.ix_(*[order] * noise.gamma.ndim)], study)
    shared = (replace(one, second=new) if one.second == old else one for one in data.shared)
    return replace(data, noise=noise, shared=tuple(shared))


def _replaced(data: Dataset, child: int, parent: int, function: Function) -> Dataset:
    """Give a column the values and the error of a function of another."""
    return inheriting(
        replace(data, z=overwritten(data.z, {child: function.unbiased})), child, parent, function
    )


def _of_response(data: Dataset, r: int, log: Logarithm, sample: Sample) -> Dataset:
    columns = list(sample.roles.responses.values())[r]
    if sample.family != "linear":
        raise InputError(
            f"`formula`: `family={sample.family!r}` takes the response as it is, and not "
            f"{log.name!r}. Leave out the logarithm."
        )
    if (
        len(columns) > 1
        or sample.roles.group_with(columns[0])
        or any(max(one.first, one.second) == len(data.names) + r for one in data.shared)
    ):
        raise InputError(
            f"`formula`: {log.column!r} has readings or a stated error, which {log.name!r} would "
            "not follow. Take the logarithms beforehand."
        )
    y, truth = data.response_columns.copy(), data.truth
    y[:, r] = log.of(y[:, r], sample, columns[0])
    if truth is not None and truth.y is not None:
        true = truth.y.copy()
        true[:, r] = log.of(true[:, r], sample, columns[0], "has the true value")
        truth = replace(truth, y=true)
    names = tuple(
        log.name if place == r else name for place, name in enumerate(data.response_names)
    )
    return replace(
        data,
        y=y if data.responses else y[:, 0],
        truth=truth,
        response=names[0],
        responses=names if data.responses else (),
    )

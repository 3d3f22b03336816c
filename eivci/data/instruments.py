"""`instrument`: the second measurement of some columns."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from eivci.core.arrays import Floats, Ints
from eivci.core.wording import counted, some
from eivci.data.factors import named_values
from eivci.data.names import Names
from eivci.data.roles import Roles
from eivci.data.sample import Sample
from eivci.data.sources import require_no_text
from eivci.dataset import Dataset, Instruments
from eivci.errors import InputError
from eivci.matrix import gap_counts
from eivci.options.inputs import Inputs


def set_aside_instruments(roles: Roles, inputs: Inputs) -> None:
    """Keep the instruments from being covariates."""
    for name, other in named_values(
        "instrument", inputs.instrument, roles.header, "COLUMN=OTHER", "'educ=educ_by_twin'"
    ):
        column, instrument = (roles.header.require(one, "`instrument`") for one in (name, other))
        if column == instrument or instrument in roles.instruments.values():
            raise InputError(
                f"`instrument`: {other!r} can be the second measurement of one other column only."
            )
        if roles.instruments.setdefault(column, instrument) != instrument:
            raise InputError(
                f"`instrument`: {name!r} has two. Give their mean, or another sum of them, as one."
            )
        roles.aside[instrument] = f"is the `instrument` of {name!r}"


def with_an_instrument(sample: Sample) -> Sample:
    """Drop the rows that lack an instrument."""
    if not (columns := list(sample.roles.instruments.values())):
        return sample
    require_no_text("instrument", sample.table, columns, "Give numbers.")
    lacking = np.isnan(sample.numbers(columns)).any(axis=1)
    if lacking.any():
        sample.sources.notes.append(
            f"Dropped {counted(int(lacking.sum()), 'row')} with no value of an instrument."
        )
    return replace(sample, rows=sample.rows[~lacking])


def instrumented_columns(sample: Sample, starts: Ints) -> Ints:
    """Return the columns of z that have an instrument."""
    roles, names = sample.roles, Names(sample.roles.names, sample.table.source)
    found = []
    for name in (sample.table.names[column] for column in roles.instruments):
        if (covariate := names.exact.get(name)) is None:
            raise InputError(
                f"`instrument`: {name!r} is not a covariate: it {roles.why_absent(name)}."
            )
        if covariate in roles.factors:
            raise InputError(
                f"`instrument`: {name!r} is a factor, and a misclassified level has no "
                "instrument. Use `true_values`."
            )
        found.append(starts[covariate])
    return np.array(found, np.intp)


def with_instruments(data: Dataset, columns: Ints, sample: Sample) -> Dataset:
    """Give the data their instruments, or refuse what has no valid score with them."""
    values, names = (
        sample.numbers(list(sample.roles.instruments.values())),
        some([data.names[j] for j in columns], 3),
    )
    if sample.needs_gamma and "sensitivity" not in sample.needs_gamma:
        raise InputError(
            f"`instrument` gives no Γ, and {sample.needs_gamma}. Leave out one of them."
        )
    gappy = [data.names[j] for j in np.flatnonzero(gap_counts(data.z)[1])]
    if gappy and data.missing != "drop":
        raise InputError(
            f"`instrument`: {some(gappy, 3)} of {data.source} has missing values, which cannot be "
            f"filled in while the error of {names} has no size. Add `missing='drop'`."
        )
    if sample.family == "logistic" and data.absorbed:
        raise InputError(
            "`instrument` has no conditional logistic model. Give the factor in `absorb` to "
            "`categorical`."
        )
    for j, own in zip(columns.tolist(), values.T, strict=True):
        if not np.ptp(own):
            raise InputError(
                f"`instrument`: that of {data.names[j]!r} has one value in {data.source}, so it "
                "says nothing. Name another."
            )
        if (two := np.unique(data.z[:, j])).size == 2:
            raise InputError(
                f"`instrument`: {data.names[j]!r} has only the values {two[0]:g} and {two[1]:g}. "
                "The error of a label follows its true value, so an instrument would inflate its "
                "effect. Use `true_values`."
            )
    return replace(data, instruments=Instruments(columns, values))


def with_term_instruments(data: Dataset) -> Dataset:
    """Give a product of an instrumented column and exact ones the instrument's product."""
    if data.instruments is None:
        return data
    found: dict[int, Floats] = dict(
        zip(data.instruments.columns.tolist(), data.instruments.values.T, strict=True)
    )
    for term, parents in data.terms.items():
        if not (own := [j for j in parents if j in found]):
            continue
        if len(own) > 1 or data.noisy[list(parents)].any():
            raise InputError(
                f"`terms`: {data.names[term]!r} multiplies a column in `instrument` by a value "
                "with error. Leave it out."
            )
        found[term] = np.prod([found.get(j, data.z[:, j]) for j in parents], axis=0)
    fitted = [j for j in found if j not in data.unfitted]
    return replace(
        data, instruments=Instruments(np.array(fitted), np.column_stack([found[j] for j in fitted]))
    )

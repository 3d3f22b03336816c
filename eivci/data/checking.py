"""Handing the values that were read to the diagnostics, with the places of their cells."""

from dataclasses import replace
from functools import partial

import numpy as np

from eivci.arrays import Floats
from eivci.data.alignment import Aligned
from eivci.data.companions import CovariateColumns
from eivci.data.covariates import Covariates
from eivci.data.factors import describe_factor
from eivci.data.sample import Sample, numeric_columns
from eivci.dataset import Dataset
from eivci.diagnostics.missing_codes import Readings, missing_code_warnings
from eivci.diagnostics.misstated import sampled_rows
from eivci.diagnostics.response import check_response
from eivci.diagnostics.suspect_columns import check_columns

_MOST_UNUSED = 100_000
"""Unused columns times covariates that are searched for the parts of the response."""
_WIDEST = 20_000


def check_values(data: Dataset, sample: Sample, covariates: Covariates) -> Dataset:
    """Refuse or point out columns that may not be what they seem, and describe the factors."""
    roles, sources = sample.roles, sample.sources
    check_response(data)
    insisted = [j for j, column in enumerate(roles.columns) if column in roles.insisted]
    insisted = covariates.starts[insisted].tolist()
    notes, warnings = check_columns(data, sample.rows, insisted)
    sources.notes += notes
    sources.warnings += warnings
    for factor in covariates.factors:
        describe_factor(factor, sources)
    if not (warnings := missing_code_warnings(_readings(data, sample, covariates))):
        return data
    sources.warnings += warnings
    everything = len(data.names) + np.arange(max(len(data.response_names), 1))
    return replace(data, doubts=dict.fromkeys(everything.tolist(), "coded"))


def _readings(data: Dataset, sample: Sample, covariates: Covariates) -> list[Readings]:
    """Return the responses, the covariates and any further readings, with their cells' places."""
    roles, own = sample.roles, Aligned(sample.table)

    def of_response(row: int, r: int) -> str:
        if roles.response_place is not None:
            return roles.response_place(int(sample.rows[row]), r)
        return sample.place(own, row, roles.responses[data.response_names[r]][0])

    def of_covariate(row: int, j: int) -> str:
        return sample.place(own, row, roles.columns[covariates.owners[j]])

    found = [
        Readings(data.response_columns, data.response_names, of_response),
        Readings(data.z, data.names, of_covariate),
    ]
    if covariates.replicates is not None:
        for values, reading in zip(
            covariates.replicates.readings, covariates.readings, strict=True
        ):
            places = np.searchsorted(covariates.readings[0].covariates, reading.covariates)
            names = [reading.aligned.table.names[column] for column in reading.columns]
            found.insert(-1, Readings(values[:, places], names, partial(_cell, sample, reading)))
    return found


def _cell(sample: Sample, reading: CovariateColumns, row: int, place: int) -> str:
    return sample.place(reading.aligned, row, reading.columns[place])


def unused_columns(sample: Sample) -> dict[str, Floats]:
    """Return some rows of the first columns of numbers that `drop` or `columns` left out."""
    roles, rows = sample.roles, sample.rows[sampled_rows(len(sample.rows))]
    columns = roles.left_out[: _MOST_UNUSED // len(roles.names) * (len(roles.names) <= _WIDEST)][
        :100
    ]
    found = numeric_columns(roles.table, columns)
    return {roles.table.names[column]: values[rows] for column, values in found}

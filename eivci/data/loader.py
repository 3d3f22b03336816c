"""The steps from the options to a Dataset, in order."""

from dataclasses import replace
from functools import partial

import numpy as np

from eivci.checks.columns import check_columns, check_repeats, check_response
from eivci.checks.error import check_dosages, check_response_parts, check_two_valued, sampled_rows
from eivci.checks.missing_codes import Readings, missing_code_warnings
from eivci.core.arrays import Floats
from eivci.data.alignment import Aligned, Aligner
from eivci.data.companions import CovariateColumns
from eivci.data.covariates import Covariates
from eivci.data.factors import choose_references, describe_factor
from eivci.data.missing import TREATMENTS, check_treatment, read_mask, read_usable_rows
from eivci.data.noise import NO_NOISE, noise_option, with_noise
from eivci.data.opening import find_id, open_data
from eivci.data.patterns import COMPANIONS, companion_columns, patterns_in, replicate_groups
from eivci.data.replicates import find_readings, response_readings
from eivci.data.response import find_responses, read_response_columns, read_response_table
from eivci.data.roles import Roles
from eivci.data.row_options import set_aside_row_options, with_design
from eivci.data.sample import Sample, numeric_columns
from eivci.data.selection import Selection
from eivci.data.sources import Sources
from eivci.data.stated_error import QUANTITIES
from eivci.data.targets import Coefficients
from eivci.dataset import Dataset
from eivci.design.designs import Independent
from eivci.errors import InputError
from eivci.noise.stated import KnownError
from eivci.noise.visits import allow_for_visits, with_shared_error
from eivci.options.inputs import Inputs

_MOST_UNUSED = 100_000
"""Unused columns times covariates that are searched for the parts of the response."""
_WIDEST = 20_000


def load(
    inputs: Inputs, *, response: bool = True, intercept: bool = True, held: bool = False
) -> Dataset:
    """Read and check everything that the options name. A graph has no response.

    With `held`, the covariates are read into memory however large they are.
    """
    if not isinstance(inputs.id, str | None):
        raise InputError(f"`id` takes text, but was given {type(inputs.id).__name__}.")
    if not response and inputs.y is not None:
        raise InputError("`y` does not apply to a graph, where each column is a response in turn.")
    check_treatment(inputs.missing)
    option = noise_option(inputs)

    table, inputs, sources = open_data(inputs)
    sample, y = _assign_roles(Roles(table), inputs, sources, response)
    roles = sample.roles
    # A mask is as large as the data, and is held.
    sample = replace(sample, may_stream=response and inputs.mask is None and not held)
    choose_references(roles, inputs.reference, intercept or inputs.absorb is not None)
    if inputs.mask is not None:
        sample = replace(sample, mask=read_mask(sample, inputs.mask))
    readings = [] if inputs.replicates is None else find_readings(sample, inputs.replicates)
    if roles.response_columns:
        y = read_response_columns(sample)

    sample, covariates, has_gaps = read_usable_rows(sample, readings, y, inputs.missing)
    markers = table.markers and table.markers.select(roles.columns)
    markers = markers if markers and markers.allele.any() else None
    if option is None and not has_gaps and not (markers and table.dosages):
        raise InputError(NO_NOISE.format(source=roles.table.source))
    coefficients = Coefficients(sample, covariates, inputs)
    names = tuple(roles.responses)
    data = Dataset(
        z=covariates.z,
        y=None if y is None else y[sample.rows] if len(names) > 1 else y[sample.rows, 0],
        names=covariates.names,
        numbers=covariates.owners + 1,
        targets=coefficients.targets,
        noise=KnownError(np.zeros(len(covariates.names))),
        design=Independent(len(sample.rows)),
        keep=coefficients.kept[coefficients.kept < len(covariates.names)],
        missing=inputs.missing if has_gaps and inputs.missing in TREATMENTS[:-1] else "anchored",
        response=names[0] if names else "y",
        responses=names if len(names) > 1 else (),
        markers=markers,
        fingerprint=covariates.fingerprint,
        source=roles.table.source,
        noise_option=option,
    )
    data = check_values(data, sample, covariates)
    data = with_noise(with_design(data, sample, inputs), sample, covariates, inputs)
    asked = coefficients.questions(inputs)
    notes, warnings = list(dict.fromkeys(sources.notes)), sources.warnings
    warnings += sources.unused_codes()
    data = allow_for_visits(replace(data, files=sources.files, notes=notes, warnings=warnings))

    for which, columns in enumerate(roles.responses.values()):
        if readings and columns:
            data = with_shared_error(data, which, response_readings(sample, readings, columns))
    data = data.noting(
        *(check_two_valued(data) if option in QUANTITIES else ()),
        *check_response_parts(data, unused_columns(sample)),
        *check_repeats(data),
    )
    if markers and table.dosages:
        data = data.noting(*check_dosages(data, (markers.allele != "")[covariates.owners]))
    return replace(coefficients.with_terms(data), **asked)


def _assign_roles(
    roles: Roles, inputs: Inputs, sources: Sources, response: bool
) -> tuple[Sample, Floats | None]:
    """Give each column its role. Also return the responses, if they are a table of their own."""
    find_id(roles, inputs, sources)
    set_aside_row_options(roles, inputs, sources)
    labels = set(roles.aside)
    if patterns := patterns_in("replicates", inputs.replicates):
        groups = replicate_groups(patterns, roles.header, labels)
        roles.groups = {group.name: group for group in groups}
    option = "cell_sd" if inputs.true_values is None else "true_values"
    companions = companion_columns(option, getattr(inputs, option), roles.header, labels)
    own = find_responses(roles, inputs, sources) if response else None
    for column in companions:
        roles.aside.setdefault(column, f"holds {COMPANIONS[option].noun}")

    selection = Selection(roles, inputs, sources)
    rows = np.arange(roles.table.n_rows)
    sample = Sample(roles, sources, Aligner(roles, inputs, sources), rows)
    y = None if own is None else read_response_table(sample, own, selection)
    selection.finish()
    selection.attach_companions(option, companions)
    return sample, y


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

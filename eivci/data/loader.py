"""The steps from the options to a Dataset, in order."""

from dataclasses import replace

import numpy as np

from eivci.arrays import Floats
from eivci.data.alignment import Aligner
from eivci.data.covariates import choose_targets
from eivci.data.labels import describe_factor, first_factor_in_full
from eivci.data.missing import TREATMENTS, check_treatment, read_mask, read_usable_rows
from eivci.data.names import is_count
from eivci.data.noise import NO_NOISE, noise_option, read_noise
from eivci.data.patterns import error_columns, patterns_in, replicate_groups
from eivci.data.replicates import find_readings, response_readings
from eivci.data.response import find_response, read_response_column, read_response_table
from eivci.data.roles import Roles
from eivci.data.row_options import read_row_options, set_aside_row_options
from eivci.data.sample import Sample, numeric_columns
from eivci.data.selection import Selection
from eivci.data.sources import Sources
from eivci.dataset import Dataset, KnownError
from eivci.diagnostics.misstated import check_response_parts, check_two_valued, sampled_rows
from eivci.diagnostics.repeats import check_repeats
from eivci.diagnostics.replicates import allow_for_visits, with_shared_error
from eivci.diagnostics.response import check_response
from eivci.diagnostics.suspect_columns import check_columns
from eivci.errors import InputError
from eivci.inputs import Inputs

_MOST_UNUSED = 100_000
"""Unused columns times covariates that are searched for the parts of the response."""


def load(inputs: Inputs, *, response: bool = True, intercept: bool = True) -> Dataset:
    """Read and check everything that the options name. A graph has no response."""
    if not isinstance(inputs.id, str | None):
        raise InputError(f"`id` takes text, but was given {type(inputs.id).__name__}.")
    if not response and inputs.y is not None:
        raise InputError("`y` does not apply to a graph, where each column is a response in turn.")
    check_treatment(inputs.missing)
    option = noise_option(inputs)

    sample, y = _assign_roles(inputs, response)
    roles, sources = sample.roles, sample.sources
    if not intercept:
        roles.every_level = first_factor_in_full(roles)
    if inputs.mask is not None:
        sample = replace(sample, mask=read_mask(sample, inputs.mask))
    readings = [] if inputs.replicates is None else find_readings(sample, inputs.replicates)
    if roles.response:
        y = read_response_column(sample)

    sample, covariates, has_gaps = read_usable_rows(sample, readings, y, inputs.missing)
    if option is None and not has_gaps:
        raise InputError(NO_NOISE.format(source=roles.table.source))
    targets, keep = choose_targets(sample, covariates, inputs)
    data = Dataset(
        z=covariates.z,
        y=None if y is None else y[sample.rows],
        names=covariates.names,
        numbers=covariates.owners + 1,
        targets=targets,
        noise=KnownError(np.zeros(len(covariates.names))),
        keep=keep,
        missing=inputs.missing if has_gaps and inputs.missing in TREATMENTS[:-1] else "anchored",
        response=roles.response_name,
        source=roles.table.source,
        noise_option=option,
    )
    check_response(data)
    insisted = [j for j, column in enumerate(roles.columns) if column in roles.insisted]
    insisted = covariates.starts[insisted].tolist()
    notes, warnings = check_columns(data, sample.rows, insisted, covariates.replicates)
    sources.notes += notes
    sources.warnings += warnings
    for factor in covariates.factors:
        describe_factor(factor, sources)
    data = replace(data, **read_row_options(sample, inputs))
    data = replace(data, noise=read_noise(sample, covariates, inputs, keep), files=sources.files)
    data = replace(data, notes=list(dict.fromkeys(sources.notes)), warnings=sources.warnings)

    data = allow_for_visits(data)
    if readings and roles.response:
        data = with_shared_error(data, response_readings(sample, readings))
    return check_repeats(check_response_parts(check_two_valued(data), _unused_columns(sample)))


def _assign_roles(inputs: Inputs, response: bool) -> tuple[Sample, Floats | None]:
    """Give each column its role. Also return y for all rows, if it is a table of its own."""
    sources = Sources(inputs)
    roles = Roles(sources.data())
    if inputs.id is not None:
        _find_id(roles, inputs.id, inputs.format.transpose, sources)
    set_aside_row_options(roles, inputs)
    labels = set(roles.aside)
    if patterns := patterns_in("replicates", inputs.replicates):
        groups = replicate_groups(patterns, roles.header, labels)
        roles.groups = {group.name: group for group in groups}
    errors = error_columns(patterns_in("cell_sd", inputs.cell_sd), roles.header, labels)
    own = find_response(roles, inputs, sources) if response else None
    for column in errors:
        roles.aside.setdefault(column, "holds standard errors")

    selection = Selection(roles, inputs, sources)
    rows = np.arange(roles.table.n_rows)
    sample = Sample(roles, sources, Aligner(roles, inputs, sources), rows)
    y = None if own is None else read_response_table(sample, own, selection)
    selection.finish()
    selection.attach_errors(errors)
    return sample, y


def _find_id(roles: Roles, name: str, transposed: bool, sources: Sources) -> None:
    table, labels = roles.table, roles.table.row_labels or []
    # The labels of a transposed table, or R's row names, have no name but another table's.
    nameless = labels and (transposed or not (table.row_label_name or is_count(labels)))
    if nameless and not roles.is_index(name) and roles.header.find(name, "`id`") is None:
        sources.notes.append(
            f"{table.source} has no column {name!r}, so its row labels are the ids."
        )
    else:
        roles.id = roles.set_aside("id", name)


def _unused_columns(sample: Sample) -> dict[str, Floats]:
    """Return some rows of the first columns of numbers that `drop` or `columns` left out."""
    roles, rows = sample.roles, sample.rows[sampled_rows(len(sample.rows))]
    columns = roles.left_out[: _MOST_UNUSED // len(roles.names) + 1][:100]
    found = numeric_columns(roles.table, columns)
    return {roles.table.names[column]: values[rows] for column, values in found}

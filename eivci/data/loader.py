"""The steps from the options to a Dataset, in order."""

from dataclasses import replace

import numpy as np

from eivci.arrays import Floats
from eivci.data.alignment import Aligner
from eivci.data.covariates import Covariates
from eivci.data.factors import choose_references, describe_factor
from eivci.data.long_form import in_wide_form
from eivci.data.missing import TREATMENTS, check_treatment, read_mask, read_usable_rows
from eivci.data.names import is_count
from eivci.data.noise import NO_NOISE, noise_option, with_noise
from eivci.data.patterns import COMPANIONS, companion_columns, patterns_in, replicate_groups
from eivci.data.replicates import find_readings, response_readings
from eivci.data.response import find_responses, read_response_columns, read_response_table
from eivci.data.roles import Roles
from eivci.data.row_options import read_row_options, set_aside_row_options
from eivci.data.sample import Sample, numeric_columns
from eivci.data.selection import Selection
from eivci.data.sources import Sources
from eivci.data.targets import Coefficients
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

    sources = Sources(inputs)
    table, inputs = in_wide_form(sources.data(), inputs, sources)
    sample, y = _assign_roles(Roles(table), inputs, sources, response)
    roles = sample.roles
    choose_references(roles, inputs.reference, intercept or inputs.absorb is not None)
    if inputs.mask is not None:
        sample = replace(sample, mask=read_mask(sample, inputs.mask))
    readings = [] if inputs.replicates is None else find_readings(sample, inputs.replicates)
    if roles.response_columns:
        y = read_response_columns(sample)

    sample, covariates, has_gaps = read_usable_rows(sample, readings, y, inputs.missing)
    if option is None and not has_gaps:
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
        keep=coefficients.kept[coefficients.kept < len(covariates.names)],
        missing=inputs.missing if has_gaps and inputs.missing in TREATMENTS[:-1] else "anchored",
        response=names[0] if names else "y",
        responses=names if len(names) > 1 else (),
        source=roles.table.source,
        noise_option=option,
    )
    _check_values(data, sample, covariates)
    data = with_noise(replace(data, **read_row_options(sample, inputs)), sample, covariates, inputs)
    asked = coefficients.questions(inputs)
    notes, warnings = list(dict.fromkeys(sources.notes)), sources.warnings
    data = allow_for_visits(replace(data, files=sources.files, notes=notes, warnings=warnings))

    for which, columns in enumerate(roles.responses.values()):
        if readings and columns:
            data = with_shared_error(data, which, response_readings(sample, readings, columns))
    data = check_repeats(check_response_parts(check_two_valued(data), _unused_columns(sample)))
    return replace(coefficients.with_terms(data), **asked)


def _assign_roles(
    roles: Roles, inputs: Inputs, sources: Sources, response: bool
) -> tuple[Sample, Floats | None]:
    """Give each column its role. Also return the responses, if they are a table of their own."""
    if inputs.id is not None:
        _find_id(roles, inputs.id, inputs.format.transpose, sources)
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


def _check_values(data: Dataset, sample: Sample, covariates: Covariates) -> None:
    """Refuse or point out columns that may not be what they seem, and describe the factors."""
    roles, sources = sample.roles, sample.sources
    check_response(data)
    insisted = [j for j, column in enumerate(roles.columns) if column in roles.insisted]
    insisted = covariates.starts[insisted].tolist()
    notes, warnings = check_columns(data, sample.rows, insisted, covariates.replicates)
    sources.notes += notes
    sources.warnings += warnings
    for factor in covariates.factors:
        describe_factor(factor, sources)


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

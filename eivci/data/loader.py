"""The steps from the options to a Dataset, in order."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from eivci.checks.columns import check_columns, check_repeats, check_response
from eivci.checks.error import check_dosages, check_two_valued
from eivci.checks.missing_codes import Readings, missing_code_findings
from eivci.checks.panels import check_groups
from eivci.checks.readings import check_following, check_one_scale
from eivci.core.arrays import Floats, recoded
from eivci.core.statuses import Finding
from eivci.core.wording import counted
from eivci.data.alignment import Aligned, Aligner
from eivci.data.companions import CovariateColumns
from eivci.data.covariates import Covariates
from eivci.data.factors import choose_references, describe_factor
from eivci.data.formula_options import with_formula
from eivci.data.frequency import whole_weights, with_frequencies
from eivci.data.instruments import set_aside_instruments, with_an_instrument, with_term_instruments
from eivci.data.laboratory import MEASURING, Laboratory, check_laboratory_options, with_parts_kept
from eivci.data.logarithms import with_logarithms
from eivci.data.missing import FEWEST_ROWS, TREATMENTS, check_treatment, read_mask, read_usable_rows
from eivci.data.noise import NO_NOISE, noise_option, with_guess, with_noise
from eivci.data.opening import find_id, open_data
from eivci.data.outcomes import (
    check_family_options,
    checked_responses,
    linear_chances,
    read_cases,
    with_outcome,
    without_log,
)
from eivci.data.patterns import COMPANIONS, companion_columns, patterns_in, replicate_groups
from eivci.data.periods import Lag, Panel, covering, with_lags, with_measurements
from eivci.data.replicates import find_readings, response_readings
from eivci.data.response import Cases, find_responses, read_response_columns, read_response_table
from eivci.data.roles import Roles
from eivci.data.row_options import read_panel, set_aside_row_options, with_design
from eivci.data.sample import Sample, numeric_columns
from eivci.data.selection import Selection
from eivci.data.sources import Sources
from eivci.data.stated_error import QUANTITIES
from eivci.data.survey import in_subset, split_subset, with_survey
from eivci.data.targets import Coefficients
from eivci.data.true_values import check_validation_options, true_columns
from eivci.dataset import Dataset, take_rows
from eivci.design.designs import Independent
from eivci.errors import InputError
from eivci.noise.change_scores import sampled_rows, with_response_error
from eivci.noise.replicates import mean_of
from eivci.noise.stated import KnownError
from eivci.noise.visits import (
    ResponseReadings,
    allow_for_correlation,
    allow_for_visits,
    with_shared_error,
)
from eivci.options.inputs import Inputs

_MOST_UNUSED = 100_000
"""Unused columns times covariates that are searched for the parts of the response."""
_WIDEST = 20_000


def load(
    inputs: Inputs,
    *,
    response: bool = True,
    intercept: bool = True,
    held: bool = False,
    family: str = "linear",
    needs_gamma: str = "",
    every: bool = False,
    guess: bool = False,
    scanning: bool = False,
) -> Dataset:
    """Read and check everything that the options name. A graph has no response.

    With `held`, the covariates are read into memory however large they are. `needs_gamma` and
    `scanning` are as in `Sample`, and `every` says that all columns are in every regression. With
    `guess`, data whose error is not stated get a small one, for a sensitivity run to scale.
    """
    if not isinstance(inputs.id, str | None):
        raise InputError(f"`id` takes text, but was given {type(inputs.id).__name__}.")
    if not response and inputs.y is not None:
        raise InputError("`y` does not apply to a graph, where each column is a response in turn.")
    check_treatment(inputs.missing)
    check_validation_options(inputs)
    check_laboratory_options(inputs)
    measuring = next((name for name in MEASURING if getattr(inputs, name) is not None), None)
    held |= inputs.counts is not None or inputs.composition is not None
    option = noise_option(inputs)

    table, inputs, sources = open_data(inputs)
    inputs = with_formula(inputs, table, sources.notes)
    check_family_options(inputs, family)
    inputs, logged = without_log(inputs, (roles := Roles(table)).header)
    subset, level = split_subset(inputs.subset, roles.header)
    inputs = inputs.but(subset=subset)
    sample, y = _assign_roles(roles, inputs, sources, response, family)
    # A mask is as large as the data, and is held.
    sample = replace(
        sample,
        may_stream=response and inputs.mask is None and not held,
        family=family,
        needs_gamma=needs_gamma,
        scanning=scanning,
    )
    choose_references(roles, inputs.reference, intercept or inputs.absorb is not None)
    if inputs.mask is not None:
        sample = replace(sample, mask=read_mask(sample, inputs.mask))
    readings = [] if inputs.replicates is None else find_readings(sample, inputs.replicates)
    if roles.response_columns:
        y = read_response_columns(sample, _cases(sample, inputs, family))
    event = None
    if family != "linear" and y is not None:
        y, event = checked_responses(sample, y, inputs, family)

    sample = with_an_instrument(in_subset(with_frequencies(sample, inputs), inputs, level))
    sample, covariates, has_gaps = read_usable_rows(sample, readings, y, inputs, family)
    markers = table.markers and table.markers.select(roles.columns)
    markers = markers if markers and markers.allele.any() else None
    guess &= not (option or measuring or (markers and table.dosages))
    if not (option or measuring or guess or has_gaps or scanning or (markers and table.dosages)):
        raise InputError(NO_NOISE.format(source=roles.table.source))
    treatment = inputs.missing if has_gaps and inputs.missing in TREATMENTS[:-1] else "anchored"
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
        missing=(inputs.missing or "drop") if scanning else treatment,
        response=names[0] if names else "y",
        responses=names if len(names) > 1 else (),
        markers=markers,
        fingerprint=covariates.fingerprint,
        source=roles.table.source,
        noise_option=option,
    )
    data = with_outcome(data, sample, inputs, event, logged)
    data = check_values(data, sample, covariates, inputs.not_na)
    panel, said, warned = read_panel(sample, inputs), data.notes, data.warnings
    data = with_survey(with_design(data, sample, inputs, panel), sample, inputs)
    data = data.noting(*whole_weights(data, inputs))
    sources.notes += data.notes[len(said) :]
    sources.warnings += data.warnings[len(warned) :]
    laboratory = Laboratory(sample, covariates, coefficients, inputs)
    data = with_guess(data) if guess else with_noise(data, sample, covariates, inputs)
    data = laboratory.exempted(data)
    data = with_measurements(data, sample, covariates.owners, inputs.measured_per)
    data = replace(data, unfitted=coefficients.unfitted)
    data = with_logarithms(data, coefficients.logs, sample, covariates.owners, inputs)
    asked = coefficients.questions(inputs)
    notes, warnings = list(dict.fromkeys(sources.notes)), sources.warnings
    warnings += sources.unused_codes()
    data = allow_for_visits(replace(data, files=sources.files, notes=notes, warnings=warnings))

    data = allow_for_correlation(data)
    for which, (name, columns) in enumerate(roles.responses.items()):
        if readings and columns and name not in inputs.logged:
            data = with_shared_error(
                data,
                which,
                _in_order(
                    response_readings(sample, readings, columns), data, covariates, coefficients
                ),
            )
    data = data.noting(
        *(check_two_valued(data) if option in QUANTITIES else ()),
        *check_repeats(data),
    )
    data = data.noting(*check_following(data))
    data = replace(laboratory.measured(data, every), noise_option=data.noise_option or measuring)
    if family == "linear":
        data = with_response_error(data, *unused_columns(sample)).noting(*linear_chances(data))
    data = data.noting(*check_one_scale(data))
    if markers and table.dosages:
        data = data.noting(
            *check_dosages(
                data, np.pad((markers.allele != "")[covariates.owners], (0, len(coefficients.logs)))
            )
        )
    data = _in_time(data, coefficients.lags, panel, covariates, inputs)
    return replace(with_parts_kept(with_term_instruments(coefficients.with_terms(data))), **asked)


def _in_order(
    found: ResponseReadings | None,
    data: Dataset,
    covariates: Covariates,
    coefficients: Coefficients,
) -> ResponseReadings | None:
    """Give each replicated column its visits, which for a logarithm are its column's."""
    if found is None or covariates.replicates is None:
        return found
    parents = {j: one.parent for j, one in enumerate(coefficients.logs, len(covariates.names))}
    visits = dict(zip(covariates.replicates.columns.tolist(), found.covariate_visits, strict=True))
    return replace(
        found, covariate_visits=[visits[parents.get(j, j)] for j in data.noise.noisy().tolist()]
    )


def _in_time(
    data: Dataset, lags: list[Lag], panel: Panel | None, covariates: Covariates, inputs: Inputs
) -> Dataset:
    """Add the lags, allow for the error that rows share, and look for more that they may."""
    p, factors = len(data.names), {factor.name: factor.codes + 1 for factor in covariates.factors}
    if lags and panel is not None:
        data, rows = with_lags(data, lags, panel)
        if inputs.missing == "drop":
            rows = rows[~np.isnan(data.z[:, p:].sum(axis=1))[rows]]
        lost = counted(len(data.z) - len(rows), "row")
        dropped = f"Dropped {lost} with no response, or no earlier period for a lag."
        if len(rows) < FEWEST_ROWS:
            raise InputError(
                f"Too few rows: {data.source} is left with {len(rows):,}. {dropped} Check `time` "
                "and `unit`."
            )
        data = take_rows(data, rows).noting(Finding(dropped, harmless=True))
        panel = Panel(panel.periods[rows], recoded(panel.units[rows]))
        factors = {name: codes[rows] for name, codes in factors.items()}
    of_y = {j: lag.source - p for j, lag in enumerate(lags, p) if lag.source >= p}
    data = covering(data, panel, lags)
    return data.noting(*check_groups(data, data.absorbed | factors, of_y))


def _cases(sample: Sample, inputs: Inputs, family: str) -> Cases | None:
    if family != "logistic":
        return None
    return lambda aligned, column, hidden: read_cases(
        sample, aligned, column, inputs.case, "y", hidden
    )


def _assign_roles(
    roles: Roles, inputs: Inputs, sources: Sources, response: bool, family: str
) -> tuple[Sample, Floats | None]:
    """Give each column its role. Also return the responses, if they are a table of their own."""
    find_id(roles, inputs, sources)
    set_aside_row_options(roles, inputs, sources)
    set_aside_instruments(roles, inputs)
    labels = set(roles.aside)
    if patterns := patterns_in("replicates", inputs.replicates):
        groups = replicate_groups(patterns, roles.header, labels)
        roles.groups = {group.name: group for group in groups}
    option, companions = (
        "cell_sd",
        companion_columns("cell_sd", inputs.cell_sd, roles.header, labels),
    )
    if inputs.true_values is not None:
        option, companions = "true_values", true_columns(inputs.true_values, roles.header, labels)
    own = find_responses(roles, inputs, sources) if response else None
    if sources.marks_runs is not None and sources.marks_runs not in str(inputs.categorical):
        roles.aside.setdefault(roles.header.exact[sources.marks_runs], "marks the rows in `qc`")
    for column in companions:
        roles.aside.setdefault(column, f"holds {COMPANIONS[option].noun}")

    selection = Selection(roles, inputs, sources)
    rows = np.arange(roles.table.n_rows)
    sample = Sample(roles, sources, Aligner(roles, inputs, sources), rows)
    y = (
        None
        if own is None
        else read_response_table(sample, own, selection, _cases(sample, inputs, family))
    )
    selection.finish()
    selection.attach_companions(option, companions)
    return sample, y


def check_values(data: Dataset, sample: Sample, covariates: Covariates, not_na: Any) -> Dataset:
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
    findings = missing_code_findings(_readings(data, sample, covariates), _real_values(not_na))
    sources.warnings += [finding.message for finding in findings]
    return data.noting(*findings)


def _real_values(given: Any) -> list[tuple[str, float]]:
    """Return each number in `not_na`, after the name of its column, or "" if it is for all."""
    found = []
    for text in [] if given is None else given if isinstance(given, list | tuple) else [given]:
        name, _, number = str(text).rpartition("=")
        try:
            found.append((name.strip(), float(number)))
        except ValueError:
            raise InputError(f"`not_na` takes a number, or COLUMN=NUMBER, not {text!r}.") from None
    return found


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


def unused_columns(sample: Sample) -> tuple[dict[str, Floats], set[str]]:
    """Return some rows of the first columns that were left out, and which of them are readings."""
    roles, rows = sample.roles, sample.rows[sampled_rows(len(sample.rows))]
    columns = roles.left_out[: _MOST_UNUSED // len(roles.names) * (len(roles.names) <= _WIDEST)][
        :100
    ]
    values = {column: one[rows] for column, one in numeric_columns(roles.table, columns)}
    groups = {
        name: one.columns for name, one in roles.groups.items() if set(one.columns) <= values.keys()
    }
    found = {name: mean_of(np.array([values[c] for c in own])) for name, own in groups.items()}
    readings = {*groups, *(roles.table.names[c] for own in groups.values() for c in own)}
    return found | {roles.table.names[column]: one for column, one in values.items()}, readings

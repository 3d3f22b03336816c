"""The measurement error of z, from whichever option describes it."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, cast

import numpy as np

from eivci.core.arrays import Ints
from eivci.core.wording import counted, some
from eivci.data.companions import CovariateColumns, companions_of
from eivci.data.covariates import Covariates
from eivci.data.laboratory import MEASURING
from eivci.data.logarithms import as_columns
from eivci.data.replicates import check_replicates
from eivci.data.sample import Sample, blocks
from eivci.data.spec import exists
from eivci.data.stated_error import FREEDOM, QUANTITIES, NoiseValues, per_covariate, read_values
from eivci.data.true_values import with_true_values
from eivci.dataset import UNSTATED, Dataset, SharedError
from eivci.errors import InputError
from eivci.matrix import two_valued_columns
from eivci.noise.cells import CellError
from eivci.noise.stated import KnownError, OtherSample, Reliability
from eivci.options.inputs import Inputs

NO_NOISE = """Say how the covariates of {source} are measured. Add one of:
  `gamma=NUMBER|FILE`        error variances; `gamma=0` if there is no error
  `error_sd=NUMBER|FILE`     error standard deviations
  `reliability=NUMBER|FILE`  var(x)/var(z), above 0 and at most 1
  `cell_sd=FILE|PATTERN`     a standard error for each cell
  `replicates=FILE|PATTERN`  further readings
  `true_values=FILE|PATTERN` error-free values for some rows
  `counts=SPEC`              columns of read counts
  `qc=NAME=LEVEL`            rows that are runs of one pooled sample
  `instrument=COLUMN=OTHER`  a second measurement, on any scale
  `mask=FILE`                which cells are observed, if gaps are filled with a number"""


def noise_option(inputs: Inputs) -> str | None:
    """Return the keyword of the one option that describes the error, if there is one."""
    given = [option for option in READERS if getattr(inputs, option) is not None]
    if len(given) > 1:
        raise InputError(
            f"`{'` and `'.join(given)}` each describe the measurement error. Give only one of them."
        )
    if inputs.noise_df is not None and not set(given) & set(QUANTITIES):
        own = (
            f" `{given[0]}` allows for its own uncertainty."
            if given[0:1] not in ([], ["cell_sd"])
            else ""
        )
        raise InputError(
            "`noise_df` says how well another sample estimated `gamma`, `error_sd` or "
            f"`reliability`, and none of them is given.{own} Leave `noise_df` out."
        )
    return given[0] if given else None


def with_noise(data: Dataset, sample: Sample, covariates: Covariates, inputs: Inputs) -> Dataset:
    """Give each column of z its error. `data.keep` has those that stay in every regression."""
    if data.noise_option is not None:
        return READERS[data.noise_option](data, sample, covariates, inputs)
    if all(getattr(inputs, option) is None for option in MEASURING):
        sample.sources.notes.append(
            "With no noise option, the cells that are observed are taken as exact."
        )
    return data


def with_guess(data: Dataset) -> Dataset:
    """Take a hundredth of each variance for error, so that a scale is a percentage."""
    if (exact := two_valued_columns(data.z)).all():
        raise InputError(
            f"There is no error to scale: every covariate of {data.source} has two values, and so "
            "cannot hold added noise."
        )
    return replace(data, noise=Reliability(np.where(exact, 1.0, 0.99)), noise_option=UNSTATED)


def _replicated(data: Dataset, sample: Sample, covariates: Covariates, inputs: Inputs) -> Dataset:
    assert covariates.replicates is not None
    check_replicates(sample, covariates.readings, covariates.replicates.readings)
    return replace(data, noise=covariates.replicates)


def _by_cell(data: Dataset, sample: Sample, covariates: Covariates, inputs: Inputs) -> Dataset:
    errors = _find_standard_errors(sample, inputs.cell_sd)
    return replace(data, noise=_cell_error(sample, covariates, errors))


def _stated(data: Dataset, sample: Sample, covariates: Covariates, inputs: Inputs) -> Dataset:
    option = str(data.noise_option)
    given = read_values(sample, QUANTITIES[option], getattr(inputs, option))
    sample.roles.stated_for_all = given.values.ndim == 0
    if given.names is not None:
        given = replace(given, names=as_columns(given.names, sample, inputs))
    data = _with_stated(data, sample, covariates.owners, given)
    if inputs.noise_df is None:
        return data
    degrees = read_values(sample, FREEDOM, inputs.noise_df)
    if degrees.names is not None:
        stated = sample.roles.stated_logs
        degrees = replace(degrees, names=as_columns(degrees.names, sample, inputs))
        sample.roles.stated_logs = stated
    study = _study(data, sample, covariates.owners, given, degrees)
    return replace(data, noise=replace(cast(KnownError | Reliability, data.noise), study=study))


READERS: dict[str, Callable[[Dataset, Sample, Covariates, Inputs], Dataset]] = {
    **dict.fromkeys(QUANTITIES, _stated),
    "cell_sd": _by_cell,
    "replicates": _replicated,
    "true_values": with_true_values,
}
"""By the keyword of each option that describes the error, what gives a data set its `Noise`."""


def _with_stated(data: Dataset, sample: Sample, owners: Ints, given: NoiseValues) -> Dataset:
    option, notes = given.quantity.option, sample.sources.notes
    values, with_y = per_covariate(sample, given)
    kept = sorted(set(owners[data.keep].tolist())) if given.values.ndim == 0 else []
    if reached := [sample.roles.names[j] for j in kept if values[j] != given.quantity.exact]:
        notes.append(
            f"`{option}={given.values:g}` applies to the columns in `keep` too "
            f"({some(reached)}). If they are exact, give a file that names only the others."
        )
    if len(owners) > len(values):
        values = values[np.ix_(*[owners] * values.ndim)]
    if option == "reliability":
        return replace(data, noise=Reliability(values))
    data = replace(data, noise=KnownError(values**2 if option == "error_sd" else values))
    if with_y is None:
        return data
    with_y, y = with_y[:, owners], data.response_columns
    shared = tuple(
        SharedError(
            len(owners) + r, j, np.where(np.isnan(data.z[:, j] + y[:, r]), np.nan, with_y[r, j])
        )
        for r, j in np.argwhere(with_y).tolist()
    )
    names = some([data.names[j] for j in np.flatnonzero(with_y.any(axis=0))], 3)
    notes.append(f"By {given.source}, the response shares error with {names}. That is allowed for.")
    return replace(data, shared=shared)


def _study(
    data: Dataset, sample: Sample, owners: Ints, error: NoiseValues, degrees: NoiseValues
) -> OtherSample:
    """Say what another study estimated, which follows from the form in which it was stated."""
    if degrees.values.ndim == 2:
        raise InputError(f"{degrees.where} is a matrix. Give one number, or one for each column.")
    freedom = np.where(data.noisy, per_covariate(sample, degrees)[0][owners], np.inf)
    if np.isinf(freedom).all():
        raise InputError(
            f"`noise_df` applies to no column to which `{data.noise_option}` gives an error. "
            "Leave it out."
        )
    if known := [data.names[j] for j in np.flatnonzero(data.noisy & np.isinf(freedom))]:
        sample.sources.notes.append(
            f"The error of {some(known)} is taken as known, as `noise_df` has no number for it."
        )
    if data.shared or data.noise.stated_matrix() is not None:
        return OtherSample(freedom, "matrix")
    one = error.values.ndim == degrees.values.ndim == 0
    return OtherSample(freedom, "one number" if one else "by column")


def _find_standard_errors(sample: Sample, value: Any) -> CovariateColumns:
    numeral = isinstance(value, str) and value.replace(".", "", 1).isdigit() and not exists(value)
    if numeral or isinstance(value, int | float):
        raise InputError(f"`cell_sd` takes a table or a pattern. For {value}, use `error_sd`.")
    return companions_of(sample, "cell_sd", value)


def _cell_error(sample: Sample, covariates: Covariates, errors: CovariateColumns) -> CellError:
    """Read the standard errors in the rows in use, with 0 where z is missing."""
    roles, places = sample.roles, covariates.starts[errors.covariates]
    noisy = set(errors.covariates) | roles.factors
    if exact := [name for j, name in enumerate(roles.names) if j not in noisy]:
        sample.sources.notes.append(
            f"Taken as exact, having no standard errors: {counted(len(exact), 'covariate')} "
            f"({some(exact)})."
        )
    sd = np.empty((len(sample.rows), len(places)), order="F")
    for block in blocks(roles.table.n_rows, len(places)):
        gaps = np.isnan(covariates.z[:, places[block]])
        unused = np.ones((roles.table.n_rows, gaps.shape[1]), np.bool_)
        unused[sample.rows] = gaps
        values = np.where(gaps, 0.0, sample.read(errors.aligned, errors.columns[block], unused))
        if (wrong := ~(values >= 0)).any():
            row, j = np.argwhere(wrong)[0]
            place = sample.place(errors.aligned, row, errors.columns[block][j])
            name = roles.names[errors.covariates[block][j]]
            raise InputError(
                f"`cell_sd`: {place} is empty, but {name!r} is observed there. Give its standard "
                "error, 0 if it is exact."
                if np.isnan(values[row, j])
                else f"`cell_sd`: {place} is {values[row, j]:g}, but a standard error cannot be "
                "negative."
            )
        sd[:, block] = values
    return CellError(places, sd)

"""The measurement error of z, from whichever option describes it."""

from typing import Any

import numpy as np

from eivci.arrays import Ints
from eivci.data.alignment import Aligned
from eivci.data.companions import CovariateColumns, covariate_columns
from eivci.data.covariates import Covariates
from eivci.data.noise_values import QUANTITIES, read_values
from eivci.data.patterns import patterns_in
from eivci.data.replicates import check_replicates
from eivci.data.sample import Sample, blocks
from eivci.data.spec import exists
from eivci.data.variances import per_covariate
from eivci.dataset import CellError, KnownError, Noise, Reliability
from eivci.errors import InputError, counted, some
from eivci.inputs import Inputs

NO_NOISE = """Say how the covariates of {source} are measured. Add one of:
  `gamma=NUMBER|FILE`        error variances; `gamma=0` if there is no error
  `error_sd=NUMBER|FILE`     error standard deviations
  `reliability=NUMBER|FILE`  var(x)/var(z), above 0 and at most 1
  `cell_sd=FILE|PATTERN`     a standard error for each cell
  `replicates=FILE|PATTERN`  further readings
  `mask=FILE`                which cells are observed, if gaps are filled with a number"""


def noise_option(inputs: Inputs) -> str | None:
    """Return the keyword of the one option that describes the error, if there is one."""
    options = (*QUANTITIES, "cell_sd", "replicates")
    given = [option for option in options if getattr(inputs, option) is not None]
    if len(given) > 1:
        raise InputError(
            f"`{'` and `'.join(given)}` each describe the measurement error. Give only one of them."
        )
    return given[0] if given else None


def read_noise(sample: Sample, covariates: Covariates, inputs: Inputs, keep: Ints) -> Noise:
    """Return the error of each column of z. `keep` has those that stay in every regression."""
    option, owners, notes = noise_option(inputs), covariates.owners, sample.sources.notes
    if option is None:
        notes.append("With no noise option, the cells that are observed are taken as exact.")
        return KnownError(np.zeros(len(owners)))
    if covariates.replicates is not None:
        check_replicates(sample, covariates.readings, covariates.replicates.readings)
        return covariates.replicates
    if option == "cell_sd":
        return _cell_error(sample, covariates, _find_standard_errors(sample, inputs.cell_sd))
    given = read_values(sample, QUANTITIES[option], getattr(inputs, option))
    values = per_covariate(sample, given)
    kept = sorted(set(owners[keep].tolist())) if given.values.ndim == 0 else []
    if reached := [sample.roles.names[j] for j in kept if values[j] != given.quantity.exact]:
        notes.append(
            f"`{option}={given.values:g}` applies to the columns in `keep` too "
            f"({some(reached)}). If they are exact, give a file that names only the others."
        )
    if covariates.factors:
        values = values[np.ix_(*[owners] * values.ndim)]
    if option == "reliability":
        return Reliability(values)
    return KnownError(values**2 if option == "error_sd" else values)


def _find_standard_errors(sample: Sample, value: Any) -> CovariateColumns:
    roles = sample.roles
    numeral = isinstance(value, str) and value.replace(".", "", 1).isdigit() and not exists(value)
    if numeral or isinstance(value, int | float):
        raise InputError(f"`cell_sd` takes a table or a pattern. For {value}, use `error_sd`.")
    if not patterns_in("cell_sd", value):
        return covariate_columns(sample, "cell_sd", value)
    covariates = sorted(roles.errors)
    if not covariates:
        raise InputError(
            "`cell_sd`: no covariate has a column of standard errors, as the pattern fits only "
            "those of the response or of columns that are dropped."
        )
    if factors := [roles.names[j] for j in covariates if j in roles.factors]:
        raise InputError(
            f"`cell_sd`: there are standard errors for {some(factors)}, but a factor is exact. "
            "Drop them, or leave it out of `categorical`."
        )
    return CovariateColumns(Aligned(roles.table), covariates, [roles.errors[j] for j in covariates])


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

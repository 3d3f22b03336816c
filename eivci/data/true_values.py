"""`true_values`: error-free values of some covariates in a validation subsample."""

from typing import Any

import numpy as np

from eivci.data.companions import companions_of
from eivci.data.covariates import Covariates
from eivci.data.sample import Sample
from eivci.dataset import Validation
from eivci.errors import InputError, counted, listed


def read_validation(sample: Sample, covariates: Covariates, value: Any) -> Validation:
    """Read companion columns, or a table like the data that may have only the validated ids."""
    roles = sample.roles
    found = companions_of(sample, "true_values", value)
    values = sample.read(found.aligned, found.columns)
    places = covariates.starts[found.covariates]
    counts = (~np.isnan(values - covariates.z[:, places])).sum(axis=0)
    # A table like the data may have empty columns for the covariates that were not validated.
    used = np.flatnonzero(counts > 0)
    if not len(used):
        raise InputError(
            f"`true_values`: no row of {roles.table.source} that is used has both a true and a "
            "measured value, so the error cannot be estimated. Check the ids."
        )
    shown = listed(
        used.tolist(), lambda k: f"{roles.names[found.covariates[k]]!r} ({counts[k]:,} rows)"
    )
    exact = len(roles.names) - len(used)
    sample.sources.notes.append(
        f"The error is estimated from the true values of {shown}."
        + f" Taken as exact, with none: {counted(exact, 'covariate')}." * (exact > 0)
    )
    return Validation(places[used], values[:, used])

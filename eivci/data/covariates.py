"""The matrix z: plain columns, the means of replicates and the indicators of factors."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eivci.arrays import Floats, Ints
from eivci.data.companions import CovariateColumns
from eivci.data.factors import Factor, read_factor
from eivci.data.replicates import read_replicates
from eivci.data.roles import Roles
from eivci.data.sample import Sample, blocks
from eivci.dataset import Replicates
from eivci.diagnostics.replicates import mean_of
from eivci.errors import InputError


@dataclass(frozen=True)
class Covariates:
    z: Floats
    names: list[str]
    owners: Ints
    """The covariate that each column of z comes from."""
    starts: Ints
    """Each covariate's first column in z."""
    factors: Sequence[Factor] = ()
    replicates: Replicates | None = None
    readings: Sequence[CovariateColumns] = ()
    """Where the replicates were read."""


def read_covariates(sample: Sample, readings: Sequence[CovariateColumns]) -> Covariates:
    """Read the rows in use with at most one copy, and none if the table already holds z."""
    roles, n, count = sample.roles, len(sample.rows), len(sample.roles.names)
    if n == roles.table.n_rows and not roles.factors and not readings and sample.mask is None:
        z = sample.numbers(roles.columns)
        return Covariates(z, roles.names, np.arange(count), np.arange(count))

    factors = {j: read_factor(sample, j) for j in sorted(roles.factors)}
    widths = np.ones(count, np.intp)
    widths[list(factors)] = [len(factor.shown) for factor in factors.values()]
    starts = np.cumsum(widths) - widths
    z = np.empty((n, int(widths.sum())), order="F")

    plain = np.ones(count, np.bool_)
    plain[list(factors)] = False
    replicates = None
    if readings:
        replicates = Replicates(starts[readings[0].covariates], read_replicates(sample, readings))
        plain[readings[0].covariates] = False
        for block in blocks(n, len(replicates.columns)):
            z[:, replicates.columns[block]] = mean_of(replicates.readings[:, :, block])
    columns, places = np.array(roles.columns)[plain].tolist(), starts[plain]
    for block in blocks(roles.table.n_rows, len(columns)):
        z[:, places[block]] = sample.numbers(columns[block])
    for j, factor in factors.items():
        z[:, starts[j] : starts[j] + widths[j]] = factor.indicators()

    names, owners = _names(roles, factors), np.repeat(np.arange(count), widths)
    return Covariates(z, names, owners, starts, list(factors.values()), replicates, readings)


def _names(roles: Roles, factors: dict[int, Factor]) -> list[str]:
    names: list[str] = []
    for j, name in enumerate(roles.names):
        names += factors[j].names if j in factors else [name]
    taken = set(roles.names)
    for factor in factors.values():
        for name in factor.names:
            if name in taken:
                raise InputError(
                    f"`categorical`: an indicator of {factor.name!r} would be called {name!r}, "
                    f"which {roles.table.source} already has. Rename or drop that column."
                )
            taken.add(name)
    return names

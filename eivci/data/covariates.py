"""The matrix z: plain columns, the means of replicates and the indicators of factors."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from eivci.core.arrays import Floats, Ints
from eivci.core.resources import require_memory
from eivci.data.companions import CovariateColumns
from eivci.data.factors import Factor, read_factor
from eivci.data.replicates import read_replicates
from eivci.data.roles import Roles
from eivci.data.sample import Sample, blocks
from eivci.errors import InputError
from eivci.io.limits import check_memory
from eivci.matrix import Cells, ranges
from eivci.matrix.budget import is_streamable, least_memory, should_stream
from eivci.matrix.columns import StoredColumns
from eivci.noise.replicates import Replicates, mean_of


@dataclass(frozen=True)
class Covariates:
    z: Cells
    names: list[str]
    owners: Ints
    """The covariate that each column of z comes from."""
    starts: Ints
    """Each covariate's first column in z."""
    factors: Sequence[Factor] = ()
    replicates: Replicates | None = None
    readings: Sequence[CovariateColumns] = ()
    """Where the replicates were read."""
    fingerprint: str | None = None
    """Stands for z if that is wide or large, and from a file, whether it is streamed or not."""


def read_covariates(sample: Sample, readings: Sequence[CovariateColumns]) -> Covariates:
    """Read the rows in use with at most one copy, and none if the table already holds z."""
    roles, n, count = sample.roles, len(sample.rows), len(sample.roles.names)
    factors = {j: read_factor(sample, j) for j in sorted(roles.factors)}
    widths = np.ones(count, np.intp)
    widths[list(factors)] = [len(factor.shown) for factor in factors.values()]
    starts = np.cumsum(widths) - widths
    names, owners = _names(roles, factors), np.repeat(np.arange(count), widths)
    replicates = None
    if readings:
        places = starts[readings[0].covariates]
        check_memory(roles.table.source, 8 * n * len(places) * len(readings))
        replicates = Replicates(places, read_replicates(sample, readings))
    stored = _stored(sample, factors, owners, replicates)
    z = np.empty((n, 0)) if stored is None else stored
    found = Covariates(z, names, owners, starts, list(factors.values()), replicates, readings)
    found = replace(found, fingerprint=None if stored is None else stored.fingerprint)
    if stored is not None and (stored.unread or should_stream(*stored.shape)):
        _refuse_infinity(sample, stored, owners)
        return found
    if sample.whole and not factors and not readings and sample.mask is None:
        return replace(found, z=sample.numbers(roles.columns))

    check_memory(roles.table.source, 9 * n * len(owners))
    z = np.empty((n, len(owners)), order="F")
    plain = np.ones(count, np.bool_)
    plain[list(factors)] = False
    if replicates is not None:
        plain[readings[0].covariates] = False
        for block in blocks(n, len(replicates.columns)):
            z[:, replicates.columns[block]] = mean_of(replicates.readings[:, :, block])
    columns, places = np.array(roles.columns)[plain].tolist(), starts[plain]
    for block in blocks(roles.table.n_rows, len(columns)):
        z[:, places[block]] = sample.numbers(columns[block])
    for j, factor in factors.items():
        factor.indicators(z[:, starts[j] : starts[j] + widths[j]])
    return replace(found, z=z)


def _stored(
    sample: Sample, factors: dict[int, Factor], owners: Ints, replicates: Replicates | None
) -> StoredColumns | None:
    """Describe z by its place in the file, if nearly all of it can be read from there."""
    table, columns = sample.table, np.array(sample.roles.columns)
    if (
        not sample.may_stream
        or table.file is None
        or not is_streamable(len(sample.rows), len(owners))
    ):
        return None
    rows, places = table.in_file(columns)
    repeated: dict[int, Floats] = {}
    if replicates is not None:
        for place, j in enumerate(owners[replicates.columns].tolist()):
            repeated[j] = replicates.readings[:, :, place, None]
    places[[*factors, *repeated]] = -1
    others, places = np.flatnonzero(places < 0).tolist(), places[owners]
    if 10 * (apart := np.count_nonzero(places < 0)) > len(places):
        return None
    places[places < 0] = -1 - np.arange(apart)

    def held(j: int) -> Floats:
        if j in factors:
            return factors[j].indicators()
        return mean_of(repeated[j]) if j in repeated else sample.numbers([columns[j]])

    check_memory(table.source, 2 * 8 * len(sample.rows) * int(apart))
    cells = np.vstack([np.empty((0, len(sample.rows))), *(held(j).T for j in others)])
    unread = sample.scanning and table.markers is not None and _only_markers(sample, places, owners)
    return StoredColumns(table.file, rows[sample.rows], places, cells, unread)


def _only_markers(sample: Sample, places: Ints, owners: Ints) -> bool:
    """Whether every column that stays in the file is a marker."""
    assert sample.table.markers is not None
    alleles = sample.table.markers.allele[np.array(sample.roles.columns)[owners[places >= 0]]]
    return bool((alleles != "").all())


def _refuse_infinity(sample: Sample, z: StoredColumns, owners: Ints) -> None:
    require_memory(
        0 if sample.scanning else least_memory(*z.shape),
        f"Streaming {len(owners):,} columns of {z.file.name}",
        "Use fewer `columns`.",
    )
    for j in np.flatnonzero(np.isinf(ranges(z)).any(axis=0))[:1]:
        sample.numbers([sample.roles.columns[owners[j]]])


def _names(roles: Roles, factors: dict[int, Factor]) -> list[str]:
    if not factors:
        return roles.names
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

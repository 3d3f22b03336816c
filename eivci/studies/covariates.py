"""A user's own covariates, standardised, to stand in for the simulated x."""

import os
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from eivci.core.arrays import Floats
from eivci.core.wording import counted, some
from eivci.data import load
from eivci.errors import InputError
from eivci.io import read_table
from eivci.options.inputs import Inputs
from eivci.studies.catalogue import Design, resized

_MOST_GAPS = 0.05


@dataclass(frozen=True)
class CovariateFile:
    path: str
    drop: Any = None
    """A SPEC of columns that are no covariates."""
    n: int | None = None
    p: int | None = None
    """The sizes that were asked for. Without them, effects are planted in the whole file."""


@dataclass(frozen=True)
class Covariates:
    design: Design
    """With the sizes of `x`."""
    x: Floats
    names: list[str]
    file: dict[str, str]
    """Its entry in a run record."""
    notes: list[str] = field(default_factory=list)


def covariate_file(path: Any, drop: Any, n: Any, p: Any, design: Design) -> CovariateFile | None:
    """Check the options that name the covariates, without reading them."""
    if not isinstance(path, str | os.PathLike | None):
        raise InputError(f"covariates is the path of a table, not {path!r}.")
    if path and design.graph:
        raise InputError("a graph design needs known coefficients, so no covariates file.")
    if drop is not None and not (path and design.planted):
        raise InputError("drop is for a covariates file in which effects are planted. Add those.")
    drop = tuple(drop) if isinstance(drop, list) else drop
    return CovariateFile(os.fsdecode(path), drop, n, p) if path else None


def read_covariates(file: CovariateFile, design: Design) -> Covariates:
    """Return the first n rows of the last p columns."""
    if design.planted:
        return _for_planting(file, design)
    table = read_table(file.path)
    count = _require_size(table.source, table.n_rows, len(table.names), design)
    x, names = table.numbers(range(count, len(table.names)))[: design.n], table.names[count:]
    if not (varies := x.std(axis=0) > 0).all():
        name = names[int(varies.argmin())]
        raise InputError(f"{table.source}: column {name!r} is constant or has gaps. Remove it.")
    entry = {"role": "covariates", "path": file.path, "sha256": str(table.checksum)}
    return Covariates(design, _standardized(x), list(names), entry)


def _for_planting(file: CovariateFile, design: Design) -> Covariates:
    """Read the file as a fit would, so that it needs no preparing."""
    data = load(Inputs(file.path, drop=file.drop, gamma=0), response=False)
    z, names = data.z[: file.n], np.array(data.names, object)
    gaps = np.isnan(z)
    usable = (gaps.mean(axis=0) <= _MOST_GAPS) & (np.fmin.reduce(z) < np.fmax.reduce(z))
    usable &= [name.casefold() != "y" for name in data.names]
    notes = []
    if not usable.all():
        notes.append(
            f"{data.source}: left out {counted(int((~usable).sum()), 'column')}, for being the "
            f"response, constant or over {_MOST_GAPS:.0%} gaps: {some(names[~usable].tolist(), 3)}."
        )
    try:
        design = resized(design, file.n or len(z), file.p or int(usable.sum()))
    except InputError as error:
        raise InputError(f"{data.source} is too small for the design: {error}") from None
    columns = np.flatnonzero(usable)[
        _require_size(data.source, len(z), int(usable.sum()), design) :
    ]
    x, gaps = z[:, columns], gaps[:, columns]
    if gaps.any():
        x = np.where(gaps, np.nanmean(x, axis=0), x)
        notes.append(f"{data.source}: column means fill {counted(int(gaps.sum()), 'gap')}.")
    entry = data.files[0] | {"role": "covariates"}
    return Covariates(design, _standardized(x), names[columns].tolist(), entry, notes)


def _require_size(source: str, rows: int, columns: int, design: Design) -> int:
    """Return the number of columns to spare."""
    if rows < design.n or columns < design.p:
        raise InputError(
            f"{source} has {rows:,} rows and {columns:,} columns, and the design needs "
            f"{design.n:,} and {design.p:,}. Lower n or p."
        )
    return columns - design.p


def _standardized(x: Floats) -> Floats:
    return (x - x.mean(axis=0)) / x.std(axis=0)

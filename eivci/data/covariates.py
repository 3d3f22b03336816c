"""Building z from plain columns, the means of readings and the indicators of factors."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eivci.arrays import Floats, Ints
from eivci.data.cells import Mask, blocks, read_cells
from eivci.data.factors import Factor, read_factor
from eivci.data.layout import Layout
from eivci.data.readings import Layer, mean_of, read_layers
from eivci.data.rows import Paired
from eivci.errors import InputError


@dataclass(frozen=True)
class Covariates:
    z: Floats
    names: list[str]
    owners: Ints
    """The covariate that each column of z comes from."""
    starts: Ints
    """Each covariate's first column in z."""
    factors: list[Factor]
    readings: Floats | None


def read_covariates(
    layout: Layout, rows: Ints, mask: Mask | None, layers: Sequence[Layer]
) -> Covariates:
    """Read the given rows with at most one copy, and none if the table already holds z."""
    table, count = layout.table, len(layout.names)
    if len(rows) == table.n_rows and not layout.factors and not layers and mask is None:
        z = table.numbers(layout.columns)
        return Covariates(z, layout.names, np.arange(count), np.arange(count), [], None)

    factors = {j: read_factor(layout, j, rows, mask) for j in sorted(layout.factors)}
    widths = np.ones(count, np.intp)
    widths[list(factors)] = [len(factor.shown) for factor in factors.values()]
    starts = np.cumsum(widths) - widths
    z = np.empty((len(rows), int(widths.sum())), order="F")

    plain = np.ones(count, np.bool_)
    plain[list(factors)] = False
    readings = None
    if layers:
        readings = read_layers(layers, layout, rows, mask)
        places = starts[layers[0].covariates]
        plain[layers[0].covariates] = False
        for block in blocks(len(rows), len(places)):
            z[:, places[block]] = mean_of(readings[:, :, block])
    columns, places = np.array(layout.columns)[plain].tolist(), starts[plain]
    for block in blocks(table.n_rows, len(columns)):
        hidden = None if mask is None else mask.over(columns[block])
        z[:, places[block]] = read_cells(Paired(table), columns[block], rows, hidden)
    for j, factor in factors.items():
        z[:, starts[j] : starts[j] + widths[j]] = factor.indicators()

    owners = np.repeat(np.arange(count), widths)
    return Covariates(z, _names(layout, factors), owners, starts, list(factors.values()), readings)


def _names(layout: Layout, factors: dict[int, Factor]) -> list[str]:
    names: list[str] = []
    for j, name in enumerate(layout.names):
        names += factors[j].names if j in factors else [name]
    taken = set(layout.names)
    for factor in factors.values():
        for name in factor.names:
            if name in taken:
                raise InputError(
                    f"--categorical: an indicator of {factor.name!r} would be called {name!r}, "
                    f"which {layout.table.source} already has. Rename or drop that column."
                )
            taken.add(name)
    return names

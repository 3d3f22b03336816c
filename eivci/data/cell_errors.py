"""--cell-sd: a standard error for each cell, from companion columns or from a table."""

from typing import Any

import numpy as np

from eivci.arrays import Floats, Ints
from eivci.data.cells import blocks, read_cells
from eivci.data.layout import Layout
from eivci.data.patterns import patterns_in
from eivci.data.readings import Layer, table_layer
from eivci.data.rows import Paired, Pairing
from eivci.data.sources import Sources
from eivci.data.spec import exists
from eivci.errors import InputError, counted, some


def error_layer(value: Any, layout: Layout, pairing: Pairing, sources: Sources) -> Layer:
    if patterns_in("--cell-sd", value):
        covariates = sorted(layout.errors)
        if not covariates:
            raise InputError(
                "--cell-sd: no covariate has a column of standard errors, as the pattern fits "
                "only those of the response or of columns that are dropped."
            )
        if factors := [layout.names[j] for j in covariates if j in layout.factors]:
            raise InputError(
                f"--cell-sd: there are standard errors for {some(factors)}, but a factor is "
                "exact. Drop them, or leave it out of --categorical."
            )
        layer = Layer(Paired(layout.table), covariates, [layout.errors[j] for j in covariates])
    elif isinstance(value, int | float) or _is_numeral(value):
        raise InputError(f"--cell-sd takes a table or a pattern. For {value}, use --error-sd.")
    else:
        layer = table_layer("--cell-sd", value, layout, pairing, sources, None)
    noisy = set(layer.covariates) | layout.factors
    if exact := [name for j, name in enumerate(layout.names) if j not in noisy]:
        sources.notes.append(
            f"Taken as exact, having no standard errors: {counted(len(exact), 'covariate')} "
            f"({some(exact)})."
        )
    return layer


def _is_numeral(value: Any) -> bool:
    return isinstance(value, str) and value.replace(".", "", 1).isdigit() and not exists(value)


def read_cell_errors(layer: Layer, layout: Layout, rows: Ints, z: Floats, places: Ints) -> Floats:
    """Return the standard errors at `rows`, 0 at the gaps of the columns `places` of z."""
    sd = np.empty((len(rows), len(places)), order="F")
    n_rows = layout.table.n_rows
    for block in blocks(n_rows, len(places)):
        gaps = np.isnan(z[:, places[block]])
        unused = np.ones((n_rows, gaps.shape[1]), np.bool_)
        unused[rows] = gaps
        values = np.where(gaps, 0.0, read_cells(layer.paired, layer.columns[block], rows, unused))
        if (wrong := ~(values >= 0)).any():
            row, j = np.argwhere(wrong)[0]
            place = layer.paired.table.place(layer.paired.row(rows[row]), layer.columns[block][j])
            name = layout.names[layer.covariates[block][j]]
            raise InputError(
                f"--cell-sd: {place} is empty, but {name!r} is observed there. Give its standard "
                "error, 0 if it is exact."
                if np.isnan(values[row, j])
                else f"--cell-sd: {place} is {values[row, j]:g}, but a standard error cannot be "
                "negative."
            )
        sd[:, block] = values
    return sd

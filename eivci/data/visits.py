"""--replicates: from the readings as they were read to z, y and their error."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from eivci.arrays import Ints
from eivci.data.cells import Mask, read_cells
from eivci.data.layout import Layout
from eivci.data.readings import Layer, mean_of
from eivci.data.rows import Paired
from eivci.dataset import Dataset, Replicates, SharedError
from eivci.diagnostics.visits import remove_shifts, screened_columns, shared_covariance
from eivci.errors import listed, some


def with_visits(
    data: Dataset, layers: Sequence[Layer], layout: Layout, rows: Ints, mask: Mask | None
) -> Dataset:
    """Allow for screening, for shifts between visits, and for error that the response shares.

    With replicates, z and the readings are the loader's own arrays, and are changed in place.
    """
    noise, notes = data.noise, []
    if not isinstance(noise, Replicates):
        return data
    readings, names = noise.readings, [data.names[j] for j in noise.columns]
    screened = screened_columns(readings)
    shifts = remove_shifts(readings, ~np.isin(np.arange(len(names)), screened))
    for column in shifts:
        data.z[:, noise.columns[column]] = mean_of(readings[:, :, column])
    for column in screened:
        own = readings[:, :, column]
        late = np.isnan(own[0])
        own[:, late] = np.take_along_axis(
            own[:, late], np.isnan(own[:, late]).argsort(0, "stable"), 0
        )
        data.z[:, noise.columns[column]] = own[0]
    if shifts:
        shown = listed(list(shifts), lambda j: f"{names[j]!r} (by {shifts[j]:.3g})", 3)
        notes.append(
            f"The readings differ in their means for {shown}. A shift between visits is not error, "
            "so it was removed."
        )
    if len(screened):
        notes.append(
            f"Whether {some([names[j] for j in screened], 3)} was read again depends on the first "
            "reading. So only first readings are fitted, and the size of their error comes from "
            "the regression of the later ones on them."
        )
    noise = replace(noise, screened=screened)
    data = replace(data, noise=noise, notes=[*data.notes, *notes])
    return _with_response(data, noise, layers, layout, rows, mask)


def _with_response(
    data: Dataset,
    noise: Replicates,
    layers: Sequence[Layer],
    layout: Layout,
    rows: Ints,
    mask: Mask | None,
) -> Dataset:
    sources = _response_readings(layers, layout)
    if len(sources) < 2:
        return data
    hidden = [
        mask.over([c]) if mask and at.table is layout.table else None for at, c in sources.values()
    ]
    y = np.array(
        [
            read_cells(at, [c], rows, hide)[:, 0]
            for (at, c), hide in zip(sources.values(), hidden, strict=True)
        ]
    )
    used = np.array(
        [at.table is layout.table and c in layout.response for at, c in sources.values()]
    )
    if remove_shifts(y[:, :, None], np.ones(1, bool)) and used.sum() > 1:
        data = replace(data, y=mean_of(y[used]))
    in_y, shared = ~np.isnan(y) & used[:, None], []
    for place, covariate in enumerate(layers[0].covariates):
        own, visits = noise.readings[:, :, place], _visits(layers, layout, covariate)
        x = np.full((len(y) + len(own), len(rows)), np.nan)
        # A reading that the response lacks counts in the covariate's mean, and pairs with none.
        order = [list(sources).index(v) if v in sources else len(y) + k for k, v in visits.items()]
        x[order] = own[list(visits)]
        in_x = ~np.isnan(x)
        if place in noise.screened:
            in_x[order[1:]] = False
        spare = np.full(own.shape, np.nan)
        by_row = shared_covariance(x, np.vstack([y, spare]), in_x, np.vstack([in_y, spare > 0]))
        if by_row is not None:
            shared.append(SharedError(len(data.names), int(noise.columns[place]), by_row))
    if not shared:
        return data
    note = (
        f"The readings of {data.response!r} give the covariance of its error with that of "
        f"{some([data.names[entry.second] for entry in shared], 3)}, which is corrected for."
    )
    return replace(data, shared=tuple(shared), notes=[*data.notes, note])


def _response_readings(layers: Sequence[Layer], layout: Layout) -> dict[str, tuple[Paired, int]]:
    """Return the table and column of each of the response's readings, by visit."""
    if not layout.response:
        return {}
    table = Paired(layout.table)
    for group in layout.groups.values():
        if layout.response[0] in group.columns:
            return {_visit(layout, group.name, c): (table, c) for c in group.columns}
    found = {"0": (table, layout.response[0])}
    for k, layer in enumerate(layers):
        if layer.response is not None:
            found[str(k)] = layer.paired, layer.response
    return found


def _visits(layers: Sequence[Layer], layout: Layout, covariate: int) -> dict[int, str]:
    """Return the visit of each layer that has the covariate."""
    having = [k for k, layer in enumerate(layers) if covariate in layer.covariates]
    if not layout.groups:
        return {k: str(k) for k in having}
    columns = {k: layers[k].columns[layers[k].covariates.index(covariate)] for k in having}
    return {k: _visit(layout, layout.names[covariate], column) for k, column in columns.items()}


def _visit(layout: Layout, variable: str, column: int) -> str:
    """Return what a reading's name has besides its variable's, such as '_rep2'."""
    return layout.table.names[column].casefold().replace(variable.casefold(), "", 1).strip()

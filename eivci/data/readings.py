"""--replicates: several readings of a cell, from groups of columns or from further tables."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from eivci.arrays import Floats, Ints
from eivci.data.cells import Mask, blocks, match_columns, read_cells
from eivci.data.layout import Layout
from eivci.data.rows import Paired, Pairing
from eivci.data.sources import Sources, is_path, require_no_text
from eivci.data.spec import exists
from eivci.errors import InputError, counted, listed, some

ROWS_SAMPLED = 2000
"""How many rows are used to judge whether columns are readings of one thing."""


def mean_of(readings: Floats) -> Floats:
    """Average over the first axis, leaving out NaN; NaN where there is nothing else."""
    total = np.zeros_like(readings[0])
    count = np.zeros_like(readings[0], np.int32)
    for reading in readings:
        present = ~np.isnan(reading)
        np.add(total, reading, out=total, where=present)
        count += present
    total[count == 0] = np.nan
    return np.divide(total, count, out=total, where=count > 0)


@dataclass(frozen=True)
class Layer:
    """One further reading, or the standard errors, of some covariates."""

    paired: Paired
    covariates: list[int]
    columns: list[int]
    """The table's column for each covariate."""
    response: int | None = None
    """The table's column for the response, if it has one."""


def table_layer(
    option: str, value: Any, layout: Layout, pairing: Pairing, sources: Sources, name: str | None
) -> Layer:
    """Match a table like the data to the covariates, of which it may leave some out."""
    if isinstance(value, str) and not exists(value) and value.split(",")[0] in layout.header.exact:
        example = "'{name}_csem'" if option == "--cell-sd" else "'{name}_rep{k}' or '{name}{k}'"
        raise InputError(
            f"{option} takes a file or a pattern, not the columns {value!r}. Write {{name}} for "
            f"the part of their names that is the covariate's, as in {option} {example}."
        )
    table = sources.like_data(option, value, layout.table, name)
    paired = pairing.pair(table, value, like_data=True)
    matched = match_columns(option, paired, layout)
    covariates = [
        j
        for j, column in enumerate(layout.columns)
        if column in matched and j not in layout.factors
    ]
    if not covariates:
        raise InputError(
            f"{option}: {table.source} has none of the covariates of {layout.table.source}, "
            f"only {some(table.names)}."
        )
    response = next((matched[column] for column in layout.response if column in matched), None)
    if response is not None and (option != "--replicates" or table.is_text(response)):
        response = None
        sources.notes.append(
            f"The response's column in {table.source} is not used: error in the response needs "
            "no correction."
        )
    columns = [matched[layout.columns[j]] for j in covariates]
    require_no_text(option, table, columns, "Give numbers, or leave the column out.")
    return Layer(paired, covariates, columns, response)


def replicate_layers(value: Any, layout: Layout, pairing: Pairing, sources: Sources) -> list[Layer]:
    """Return the readings, the data's own first. The first layer has every covariate of any."""
    data = Paired(layout.table)
    if layout.groups:
        if not layout.readings:
            raise InputError(
                "--replicates: no covariate is left with two readings, as the pattern fits only "
                "the response or columns that are dropped."
            )
        groups = {j: _true_readings(layout, j, sources) for j in layout.readings}
        layers = []
        for k in range(max(map(len, groups.values()))):
            present = [j for j, columns in groups.items() if k < len(columns)]
            layers.append(Layer(data, present, [groups[j][k] for j in present]))
        return layers
    values = _tables_in(value)
    layers = [
        table_layer("--replicates", table, layout, pairing, sources, f"replicates[{k}]")
        for k, table in enumerate(values)
    ]
    covariates = sorted({j for layer in layers for j in layer.covariates})
    return [Layer(data, covariates, [layout.columns[j] for j in covariates]), *layers]


def _tables_in(value: Any) -> list[Any]:
    """Tell several tables from one, which may itself be a nested list."""
    if isinstance(value, np.ndarray) and value.ndim == 3:
        return list(value)
    if not isinstance(value, list | tuple):
        return [value]
    if not value:
        raise InputError("--replicates was given an empty list. Give tables or a pattern.")
    first = value[0]
    is_row = isinstance(first, list | tuple) and np.ndim(first[:1]) == 1
    return [value] if not is_path(first) and (is_row or np.isscalar(first)) else list(value)


def _true_readings(layout: Layout, covariate: int, sources: Sources) -> list[int]:
    """Leave out a column with the group's own name if it is only the mean of the others."""
    columns, name = layout.readings[covariate], layout.names[covariate]
    plain = layout.groups[name].plain
    others = [column for column in columns if column != plain]
    if plain not in columns or len(others) < 2:
        return columns
    try:
        values = layout.table.numbers([plain, *others])[:ROWS_SAMPLED]
    except InputError:
        return columns  # Text is reported, or found to be masked, when the readings are read.
    values = values[~np.isnan(values).any(axis=1)]
    if not len(values):
        return columns
    # A true reading strays from the others' mean by more than they do; a rounded mean, far less.
    strays = np.mean((values[:, 0] - values[:, 1:].mean(axis=1)) ** 2)
    if strays >= 0.1 * values[:, 1:].var(axis=1, ddof=1).mean():
        return columns
    sources.notes.append(
        "A column that is only the mean of its numbered readings is not counted as a reading."
    )
    return others


def read_layers(layers: Sequence[Layer], layout: Layout, rows: Ints, mask: Mask | None) -> Floats:
    """Return the readings, shape (layers, rows, covariates of the first layer)."""
    covariates = np.array(layers[0].covariates)
    readings = np.full((len(layers), len(covariates), len(rows)), np.nan).transpose(0, 2, 1)
    for reading, layer in zip(readings, layers, strict=True):
        places = np.searchsorted(covariates, layer.covariates)
        in_data = layer.paired.table is layout.table
        masked = layer.columns if in_data else [layout.columns[j] for j in layer.covariates]
        for block in blocks(layout.table.n_rows, len(places)):
            hidden = None if mask is None else mask.over(masked[block])
            reading[:, places[block]] = read_cells(layer.paired, layer.columns[block], rows, hidden)
    return readings


def check_readings(
    readings: Floats, layers: Sequence[Layer], layout: Layout, sources: Sources
) -> None:
    """Refuse readings that say nothing of the error, and doubt those that do not agree."""
    names = [layout.names[j] for j in layers[0].covariates]
    counts = np.zeros(readings.shape[1:], np.int32)
    for reading in readings:
        counts += ~np.isnan(reading)
    if lone := [names[j] for j in np.flatnonzero(counts.max(axis=0) < 2)]:
        raise InputError(
            f"--replicates: no row has two readings of {some(lone)}, so the size of the error "
            "cannot be estimated. Drop the covariate, or remove its further readings to treat it "
            "as exact."
        )
    _refuse_copies(readings, layers, layout)
    sizes = np.bincount(np.concatenate([layer.covariates for layer in layers]))
    shown = listed(layers[0].covariates, lambda j: f"{layout.names[j]!r} ({sizes[j]})")
    exact = len(layout.names) - len(names)
    sources.notes.append(
        f"Averaged the readings of {shown}."
        + (f" Taken as exact, with one reading: {counted(exact, 'covariate')}." if exact else "")
    )
    unmarked = any(not group.pattern.marked for group in layout.groups.values())
    if doubtful := [names[j] for j in _disagreeing(readings, one_by_one=unmarked)]:
        cause = "the pattern joins different variables" if layout.groups else "rows are mispaired"
        sources.warnings.append(
            f"The readings of {some(doubtful)} hardly agree: they differ within a row nearly as "
            f"much as between rows. Check whether {cause}."
        )


def _refuse_copies(readings: Floats, layers: Sequence[Layer], layout: Layout) -> None:
    """The same numbers twice would pass for perfect agreement, and hide the error."""
    for later in range(1, len(layers)):
        for earlier in range(later):
            first, second = readings[earlier], readings[later]
            if np.array_equal(first[0], second[0], equal_nan=True) and (
                np.array_equal(first, second, equal_nan=True) and not np.isnan(first).all()
            ):
                one, other = (
                    repr(layout.table.names[layers[k].columns[0]])
                    if layout.groups
                    else layers[k].paired.table.source
                    for k in (later, earlier)
                )
                raise InputError(
                    f"--replicates: {one} holds the same readings as {other}. Give each reading "
                    "once; the data already count as the first. If there is no error, give "
                    "--gamma 0."
                )


def _disagreeing(readings: Floats, *, one_by_one: bool) -> list[int]:
    """Return the covariates whose readings are no more alike than unrelated columns could be.

    Unless each is in doubt `one_by_one`, most must disagree: some of many will by chance.
    """
    sample = readings[:, :: readings.shape[1] // ROWS_SAMPLED + 1]
    unrelated = np.zeros(sample.shape[2], np.bool_)
    for block in blocks(len(sample) * sample.shape[1], sample.shape[2]):
        values = sample[:, :, block]
        counts = (~np.isnan(values)).sum(axis=0)
        repeats = np.maximum(np.maximum(counts - 1, 0).sum(axis=0), 1)
        means = mean_of(values)
        within = np.nansum((values - means) ** 2, axis=(0, 1)) / repeats
        total = np.nansum((values - mean_of(means)) ** 2, axis=(0, 1))
        total /= np.maximum(counts.sum(axis=0) - 1, 1)
        # The intraclass correlation of unrelated columns has a standard error under 1/√repeats.
        least = np.clip(3 / np.sqrt(repeats), 0.1, 0.6 if one_by_one else 0.3)
        unrelated[block] = within > (1 - least) * total
    return np.flatnonzero(unrelated).tolist() if one_by_one or unrelated.mean() > 0.5 else []

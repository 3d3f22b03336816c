"""What a result says besides its estimates: the uncorrected ones, reliabilities and controls."""

from __future__ import annotations

from typing import Any

import numpy as np

from eivci.core.arrays import Columns, Floats, Ints, spans
from eivci.core.outcome import Piece
from eivci.core.tuning import TINY
from eivci.matrix import taken
from eivci.models import Model
from eivci.models.context import Context

_CELLS_AT_ONCE = 1 << 20


def reliabilities(context: Context, targets: Ints) -> Floats:
    """Return the share of each column's variance that is not error, and NaN for a contrast.

    An instrument does not show it. With true values it is their squared correlation with it.
    """
    data, moments, found = context.data, context.moments, np.full(len(targets), np.nan)
    columns = targets[is_column := targets < moments.p]
    error, shares = moments.stated.variance[columns], np.ones(len(columns))
    if data.absorbed or not context.settings.intercept:
        # The moments then hold another part of the variance than the column's own.
        error = error / moments.centring[columns] * moments.scale[columns] ** 2
        relative = data.noise.relative and not data.absorbed
        for part in spans(len(columns), _CELLS_AT_ONCE // moments.n):
            whole = (
                moments.scale[columns[part]] ** 2
                if relative
                else _variances(context, columns[part])
            )
            shares[part] -= error[part] / np.maximum(whole, TINY)
    else:
        shares -= error / np.maximum(moments.gaps.variance[columns], TINY)
    if (truth := data.truth) is not None:
        for place in np.flatnonzero(np.isin(columns, truth.columns)):
            read = data.z[:, columns[place]]
            true = truth.of(int(columns[place]), read)
            both = truth.validated & ~np.isnan(read + true)
            matrix = np.cov(read[both], true[both], aweights=1 / truth.chances[both])
            shares[place] = matrix[0, 1] ** 2 / max(matrix[0, 0] * matrix[1, 1], TINY)
    if data.instruments is not None:
        shares[np.isin(columns, data.instruments.columns)] = np.nan
    shares[~moments.variables.varied[columns]] = np.nan
    # Rounding undoes the trip through standard units.
    found[is_column] = np.clip(shares, 0, 1).round(12)
    return found


def _variances(context: Context, columns: Ints) -> Floats:
    data, weighting = context.data, context.moments.weighting
    cells = taken(data.z.T, columns)[:, context.moments.units.rows]
    weights = ~np.isnan(cells) * weighting.weights
    weights /= np.maximum(weights.sum(axis=1, keepdims=True), TINY)
    cells = np.nan_to_num(cells)
    squares = np.vecdot(weights, (cells - np.vecdot(weights, cells)[:, None]) ** 2)
    return squares / np.maximum(1 - np.vecdot(weights, weights) * (not data.noise.relative), TINY)


def model_entries(model: Model) -> dict[str, Any]:
    """Return a response's intercept and shared controls, as its run record holds them."""
    data, moments, intercept = model.context.data, model.context.moments, model.intercept()
    shared = np.setdiff1d(model.shared_controls(), [*data.stand_ins, *moments.responses])
    numbers = {variable: k for k, variable in enumerate(moments.components.index.tolist(), 1)}
    every = bool(
        np.isin(np.flatnonzero(moments.usable & (model.context.faults == 0)), shared).all()
    )
    names = [
        data.names[j] if j < moments.p else f"principal component {numbers[j]}"
        for j in shared.tolist()
    ]
    return {
        "intercept": intercept and intercept._asdict(),
        "controls": {"shared": names, "own": {}, "every_column": every},
    }


def with_own_controls(record: dict[str, Any], names: list[str], piece: Piece) -> None:
    """Record the controls that each row has besides the shared ones. `names` are the rows'."""
    if "controls" not in piece:  # The parts of earlier releases have none.
        return
    columns, each = list(record["noise"]["gamma"]), record.get("responses", [record])
    for row in np.flatnonzero((piece["controls"] >= 0).any(axis=1)).tolist():
        response, place = divmod(row, len(names))
        own = [columns[j] for j in piece["controls"][row].tolist() if 0 <= j < len(columns)]
        each[response]["controls"]["own"][names[place]] = own


def naive_columns(piece: Piece) -> Columns:
    """Return the last columns of a fit or a scan."""
    if "reliability" not in piece:
        return {}
    error = np.where(np.isnan(piece["naive"]), np.inf, piece["naive_std_error"])
    return {"naive": piece["naive"], "naive_std_error": error, "reliability": piece["reliability"]}

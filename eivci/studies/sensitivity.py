"""The plan of a sensitivity run: its units are the multiples of Γ, each fitted whole."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from eivci.arrays import Columns, Floats
from eivci.errors import ContradictionError, InputError
from eivci.execution.plan import Piece
from eivci.inference.context import Context
from eivci.inference.contradictions import NEGATIVE_RESIDUAL, contradicted, overstated
from eivci.inference.faults import column_faults
from eivci.inference.pieces import without_estimates
from eivci.inference.regressions import Regression
from eivci.inference.row_warnings import row_warnings
from eivci.plans.fit import finish_table, residual_warnings, target_header
from eivci.plans.record import start_record
from eivci.plans.request import Request
from eivci.results import STATUS, Result
from eivci.studies.scales import parse_scales


class SensitivityPlan:
    block = 1

    def __init__(self, request: Request, scales: Any) -> None:
        self._request, self._scales = request, parse_scales(scales)
        self._context: Context
        self.units, self.threaded = len(self._scales), request.batched
        request.require_memory(self.units * len(request.data.targets))

    def __reduce__(self) -> tuple[Any, ...]:
        return SensitivityPlan, (self._request, self._scales)

    def identity(self) -> dict[str, Any]:
        return self._request.identity("sensitivity") | {"scale": str(self._scales)}

    def prepare(self, jobs: int) -> None:
        if hasattr(self, "_context"):
            return
        context = self._request.context(self.units * len(self._request.data.targets), strict=False)
        if not context.moments.stated.variance.any():
            raise InputError(
                "There is no error to scale. Give your best guess with `gamma`, `error_sd`, "
                "`reliability`, `cell_sd` or `replicates`."
            )
        self._context = context

    def work(self, start: int, stop: int) -> Piece:
        # Each scale has a band of its own, so its arrays are kept apart under its number.
        return {
            f"{unit}.{name}": array
            for unit in range(start, stop)
            for name, array in self._at(self._scales[unit]).items()
        }

    def _scaled(self, scale: float) -> Regression | None:
        """Return Step 1 with the error multiplied by `scale`, unless the data contradict that."""
        moments = self._context.moments.with_error_times(scale)
        if overstated(moments):
            return None
        try:
            fit = Regression(replace(self._context, moments=moments, faults=column_faults(moments)))
        except ContradictionError:
            return None
        return fit if fit.residual()[0] >= NEGATIVE_RESIDUAL else None

    def _at(self, scale: float) -> Piece:
        targets = self._request.data.targets
        if fit := self._scaled(scale):
            piece = fit.piece(targets, self._request.block)
            if not len(contradicted(piece, fit.context.moments.n)):
                return piece
        return _ruled_out(len(targets))

    def header(self) -> dict[str, Any]:
        record = start_record("sensitivity", self._request, self._context)
        if fit := self._scaled(self._scales[0]):
            record["warnings"] += residual_warnings(record, fit)
        return target_header(self._request, record) | {"scales": self._scales}

    @staticmethod
    def combine(pieces: Sequence[Piece]) -> Piece:
        return {name: array for piece in pieces for name, array in piece.items()}

    @staticmethod
    def finish(header: dict[str, Any], piece: Piece) -> Result:
        record, names, scales = copy.deepcopy(header["record"]), header["names"], header["scales"]
        tables, criticals = [], []
        ruled_out: list[float] = []
        for unit, scale in enumerate(scales):
            own = {name: piece[f"{unit}.{name}"] for name in _ruled_out(0)}
            # More error leaves still less variance, so what rules out one scale rules out the rest.
            if ruled_out or own["status"][0] == STATUS["ruled-out"]:
                own = _ruled_out(len(names))
                ruled_out.append(scale)
            table = finish_table(record, own, names, header["numbers"])
            tables.append({"scale": np.full(len(names), scale)} | table)
            criticals.append(None if ruled_out else record["critical_value"])
            if scale == 1:
                found = row_warnings(own, lambda row: repr(names[row]), record)
                record["warnings"] += ["At scale 1: " + text for text in found]
        if ruled_out and ruled_out[0] <= 1:
            record["warnings"].append(
                f"The data rule out the stated error itself, and any scale from {ruled_out[0]:g}. "
                "Check that it is in the right units, or try a `scale` nearer 0."
            )
        record["settings"]["scale"] = scales
        record |= {"scales": scales, "ruled_out": ruled_out, "critical_values": criticals}
        record["critical_value"] = criticals[scales.index(1)] if 1 in scales else None
        columns = {key: np.concatenate([table[key] for table in tables]) for key in tables[0]}
        return Result(columns, record, {"ranges": _ranges(tables, scales, len(ruled_out))})


def _ruled_out(count: int) -> Piece:
    return without_estimates(0, np.arange(count), np.full(count, STATUS["ruled-out"]), 1)


def _ranges(tables: list[Columns], scales: list[float], ruled_out: int) -> Columns:
    """Return each run of consecutive scales over which a band stays on one side of 0."""
    signs: Floats = np.array(
        [1 * (one["band_lower"] > 0) - (one["band_upper"] < 0) for one in tables]
    )
    endings = {len(scales) - ruled_out: "ruled out", len(scales): "end of range"}
    rows: list[tuple[int, int, float, float, str]] = []
    for target, sign in enumerate(signs.T):
        edges = np.flatnonzero(np.diff(sign, prepend=0, append=0)).tolist()
        if not edges:
            rows.append((target, 0, np.nan, np.nan, "never"))
        for first, after in pairwise(edges):
            if sign[first]:
                ending = endings.get(after, "band reaches 0")
                rows.append((target, int(sign[first]), scales[first], scales[after - 1], ending))
    targets, side, low, high, ended_by = (np.array(column) for column in zip(*rows, strict=True))
    return {
        "index": tables[0]["index"][targets],
        "name": tables[0]["name"][targets],
        "sign": side,
        "scale_from": low,
        "scale_to": high,
        "ended_by": ended_by.astype(object),
    }

"""The plan of a graph: its units are the responses, each regressed on all other columns."""

import copy
from typing import Any

import numpy as np

from eivci.core.outcome import Outcome, Piece
from eivci.core.statuses import STATUS
from eivci.errors import InputError
from eivci.inference.estimates import combine, without_estimates
from eivci.inference.intervals import edges
from eivci.models.context import Context
from eivci.models.linear import Nodewise
from eivci.plans.record import start_record
from eivci.plans.request import Request
from eivci.plans.table import finish_table, own_freedom, piece_of, row_warnings


class GraphPlan:
    def __init__(self, request: Request) -> None:
        self._request = request
        self._nodewise: Nodewise
        p = len(request.data.names)
        if p < 2:
            raise InputError(f"{request.data.source}: a graph needs at least 2 columns, not {p}.")
        self.units = len(request.data.targets)
        self.threaded = request.batched
        self.block = max(1000 // p, 1) if request.batched else 1
        request.require_memory(self.units * (p - 1))

    def __reduce__(self) -> tuple[Any, ...]:
        return GraphPlan, (self._request,)

    def identity(self) -> dict[str, Any]:
        return self._request.identity("graph")

    def prepare(self, jobs: int) -> None:
        if not hasattr(self, "_nodewise"):
            self._nodewise = Nodewise(self._request.context(len(self._request.data.names)))

    @property
    def context(self) -> Context:
        return self._nodewise.context

    def work(self, start: int, stop: int) -> Piece:
        responses, none = self._request.data.targets[start:stop], np.zeros(0, np.intp)
        pieces = [self._piece(response) for response in responses.tolist()]
        return combine(pieces or [without_estimates(0, none, none, self._request.settings.draws)])

    def _piece(self, response: int) -> Piece:
        context, moments = self.context, self.context.moments
        targets = np.delete(np.arange(moments.p), response)
        # A member of a tight group is part of the basis that it would be regressed on.
        if (
            fault := context.faults[response]
            or STATUS["collinear"] * moments.readout.in_basis[response]
        ):
            status = np.maximum(context.faults[targets], fault)
            return without_estimates(response, targets, status, context.settings.draws)
        return piece_of([self._nodewise.model(response)], targets, self._request.block)

    def header(self) -> dict[str, Any]:
        data = self._request.data
        return {
            "command": "graph",
            "record": start_record("graph", self._request, self._nodewise.context),
            "names": data.names,
            "numbers": data.numbers.tolist(),
        }

    combine = staticmethod(combine)

    @staticmethod
    def finish(header: dict[str, Any], piece: Piece) -> Outcome:
        record = copy.deepcopy(header["record"])
        names, numbers = np.array(header["names"], object), np.array(header["numbers"])
        responses, targets = names[piece["response"]], names[piece["target"]]
        table = finish_table(record, piece, targets, numbers[piece["target"]])
        record["own_degrees_of_freedom"] = own_freedom(
            piece, lambda row: f"{responses[row]} on {targets[row]}"
        )
        record["warnings"] += row_warnings(
            piece, lambda row: f"{responses[row]!r} on {targets[row]!r}", record
        )
        found = edges(piece, table)
        found |= {end: names[found[end]] for end in ("source", "target")}
        return Outcome({"response": responses} | table, record, {"edges": found})

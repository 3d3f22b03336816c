"""The plan of a graph: its units are the responses, each regressed on all other columns."""

import copy
from typing import Any

import numpy as np

from eivci.errors import InputError
from eivci.execution.fit import finish_table
from eivci.execution.plan import Piece
from eivci.execution.record import start_record
from eivci.execution.regression import Request, with_faulty
from eivci.inference.debias import Context, combine, debias, refitted, without_estimates
from eivci.inference.edges import edges
from eivci.inference.row_warnings import row_warnings
from eivci.moments.sparse import spans
from eivci.nuisance.fits import Fits, flagged, joined
from eivci.nuisance.methods import estimator_for
from eivci.nuisance.refit import refit
from eivci.results import Result


class Nodewise:
    """Each column's regression on all the others, fitted once.

    It is Step 1 when that column is the response, and Step 2 under any response that it did not
    select. Only those that did select the response are fitted again without it.
    """

    def __init__(self, context: Context) -> None:
        self.context = context
        candidates = int(context.moments.usable.sum()) - 1
        self._estimator = estimator_for(context.moments, context.settings, candidates)
        self._sound = np.flatnonzero(context.faults[: context.moments.y] == 0)
        self._fits = self._estimator.fit(self._sound)

    def piece(self, response: int, block: int) -> Piece:
        context, sound, pieces = self.context, self._sound, []
        if not context.faults[response]:
            own = np.array([response])
            initial = refitted(context, own, self._fits[sound == response])
            exact = refit(context.moments, own, initial.coefficients.index).exact
            status = np.maximum(initial.status, flagged(exact, "collinear"))
            initial = Fits(initial.coefficients, status)
            others = np.flatnonzero(sound != response)
            for part in spans(len(others), block):
                targets, fits = sound[others[part]], self._fits[others[part]]
                again = np.flatnonzero((fits.coefficients.index == response).any(axis=1))
                if len(again):
                    fresh = self._estimator.fit(targets[again], response)
                    fits = joined([(np.arange(len(targets)), fits), (again, fresh)])
                pieces.append(debias(context, response, initial, targets, fits))
        everyone = np.delete(np.arange(context.moments.y), response)
        return with_faulty(context, response, everyone, pieces)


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

    def work(self, start: int, stop: int) -> Piece:
        responses, none = self._request.data.targets[start:stop], np.zeros(0, np.intp)
        pieces = [self._nodewise.piece(int(j), self._request.block) for j in responses]
        return combine(pieces or [without_estimates(0, none, none, self._request.settings.draws)])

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
    def finish(header: dict[str, Any], piece: Piece) -> Result:
        record = copy.deepcopy(header["record"])
        names, numbers = np.array(header["names"], object), np.array(header["numbers"])
        responses, targets = names[piece["response"]], names[piece["target"]]
        table = finish_table(record, piece, targets, numbers[piece["target"]])
        record["warnings"] += row_warnings(
            piece, lambda row: f"{responses[row]!r} on {targets[row]!r}", record
        )
        found = edges(piece, table)
        found |= {end: names[found[end]] for end in ("source", "target")}
        return Result({"response": responses} | table, record, {"edges": found})

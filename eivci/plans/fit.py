"""The plan of one regression: its units are the targets in S."""

import copy
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from typing import Any

import numpy as np

from eivci.arrays import Columns
from eivci.execution.blas import blas_threads
from eivci.execution.plan import Piece
from eivci.inference.context import Context
from eivci.inference.contradictions import NEGATIVE_RESIDUAL, contradiction
from eivci.inference.intervals import intervals
from eivci.inference.pieces import combine
from eivci.inference.reference import Reference
from eivci.inference.regressions import Regression
from eivci.inference.row_warnings import row_warnings
from eivci.moments.relations import DEPENDENT
from eivci.plans.record import start_record
from eivci.plans.request import Request
from eivci.plans.sets import with_sets
from eivci.results import Result, sets_table
from eivci.sets.search import Sets, find_sets
from eivci.settings import switch

_CLEAR_OFFSET = 4.0
_BRIEF_PRODUCT = 3e9
_SMALL_DATA = 2e6


class FitPlan:
    def __init__(self, request: Request, sets: bool | None = None) -> None:
        self._request, self._sets = request, switch("sets", sets, True)
        self._regression: Regression
        self.units = len(request.data.targets)
        self.threaded = request.batched
        self.block = request.block if request.batched else 16
        request.require_memory(self.units)

    def __reduce__(self) -> tuple[Any, ...]:
        return FitPlan, (self._request, self._sets)

    def identity(self) -> dict[str, Any]:
        return self._request.identity("fit") | {"sets": self._sets}

    def prepare(self, jobs: int) -> None:
        if not hasattr(self, "_regression"):
            n, p = self._request.data.z.shape
            # BLAS threads spin for a while after their work, on the cores that the blocks need.
            brief = self.units > self.block and n * p * p < _BRIEF_PRODUCT
            with blas_threads(1) if brief else nullcontext():
                self._regression = Regression(self._request.context(self.units))

    @property
    def context(self) -> Context:
        return self._regression.context

    def work(self, start: int, stop: int) -> Piece:
        return self._regression.piece(self._request.data.targets[start:stop], self._request.block)

    def header(self) -> dict[str, Any]:
        header = fit_header("fit", self._request, self._regression)
        header["record"]["settings"]["sets"] = self._sets
        return with_sets(header, self._request.data, self.sets()) if self._sets else header

    def sets(self) -> Sets:
        """Return the sets among all columns, in S or not."""
        # Its products are small, and BLAS threads would cost more than they save.
        with blas_threads(1) if self._request.data.z.size < _SMALL_DATA else nullcontext():
            return find_sets(self.context, self._regression.without_components())

    combine = staticmethod(combine)

    @staticmethod
    def finish(header: dict[str, Any], piece: Piece) -> Result:
        record, names = copy.deepcopy(header["record"]), header["names"]
        columns = finish_table(record, piece, names, header["numbers"])
        record["own_degrees_of_freedom"] = own_freedom(piece, names.__getitem__)
        record["warnings"] += row_warnings(piece, lambda row: repr(names[row]), record)
        sides = {"sets": sets_table(header["sets"])} if "sets" in header else {}
        return Result(columns, record, sides)


def fit_header(command: str, request: Request, regression: Regression) -> dict[str, Any]:
    """Return the run record so far, with the initial fit, and the targets' names and numbers."""
    record = start_record(command, request, regression.context)
    record["initial_fit"] = {request.data.names[j]: b for j, b in regression.coefficients().items()}
    record["warnings"] += residual_warnings(record, regression)
    return target_header(request, record)


def target_header(request: Request, record: dict[str, Any]) -> dict[str, Any]:
    data = request.data
    return {
        "command": record["command"],
        "record": record,
        "names": [data.names[j] for j in data.targets],
        "numbers": data.numbers[data.targets].tolist(),
    }


def residual_warnings(record: dict[str, Any], regression: Regression) -> Iterator[str]:
    """Warn of what the initial fit's residual shows."""
    statistic, residual = regression.residual()
    response = record["response"]
    if residual <= DEPENDENT:
        yield (
            f"The covariates fit {response!r} exactly, so the standard errors mean nothing. "
            "Check that no covariate is a copy or a part of the response."
        )
    elif statistic < NEGATIVE_RESIDUAL:
        yield contradiction(
            record, f"the residual of {response!r} with a clearly negative variance"
        )
    if not regression.context.settings.intercept and abs(regression.offset()) > _CLEAR_OFFSET:
        yield (
            f"With `intercept=False`, the residual of {response!r} has a mean clearly away from 0, "
            "which biases the estimates. Fit the intercept, or centre the data first."
        )


def own_freedom(piece: Piece, label: Callable[[int], str]) -> dict[str, float]:
    """Return the degrees of freedom of the rows that have fewer than the run."""
    rows = np.flatnonzero(~np.isnan(piece["freedom"] + piece["estimate"]))
    return {label(row): float(piece["freedom"][row]) for row in rows.tolist()}


def finish_table(record: dict[str, Any], piece: Piece, names: Any, numbers: Any) -> Columns:
    """Return the columns of a fit, given each row's name and number. Records the critical value."""
    reference = Reference.of_record(record)
    table, critical = intervals(piece, record["n"], reference, record["settings"]["alpha"])
    record["critical_value"] = critical
    return {"index": np.asarray(numbers, np.int64), "name": np.asarray(names, object)} | table

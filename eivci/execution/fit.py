"""The plan of one regression: its units are the targets in S."""

import copy
from collections.abc import Iterator
from contextlib import nullcontext
from typing import Any

import numpy as np

from eivci.arrays import Columns, Ints
from eivci.execution.blas import blas_threads
from eivci.execution.plan import Piece
from eivci.execution.record import start_record
from eivci.execution.regression import Request, with_faulty
from eivci.inference.contradictions import NEGATIVE_RESIDUAL, contradiction, large
from eivci.inference.debias import Context, combine, debias, refitted
from eivci.inference.intervals import intervals
from eivci.inference.row_warnings import row_warnings
from eivci.inference.sampling import Reference
from eivci.inference.variance import residual_statistic
from eivci.moments.sparse import PAD, spans
from eivci.nuisance.methods import estimator_for
from eivci.nuisance.refit import DEPENDENT
from eivci.results import Result

_CLEAR_OFFSET = 4.0
_BRIEF_PRODUCT = 3e9


class Regression:
    """Step 1, done at once, and Steps 2 and 3 on request."""

    def __init__(self, context: Context) -> None:
        self.context = context
        moments = context.moments
        self._estimator = estimator_for(moments, context.settings, int(moments.usable.sum()))
        response = np.array([moments.y])
        self.initial = refitted(context, response, self._estimator.fit(response))

    def piece(self, targets: Ints, block: int) -> Piece:
        context, y = self.context, self.context.moments.y
        sound = targets[context.faults[targets] == 0]
        pieces = [
            debias(context, y, self.initial, sound[part], self._estimator.fit(sound[part]))
            for part in spans(len(sound), block)
        ]
        return with_faulty(context, y, targets, pieces)

    def residual(self) -> tuple[float, float]:
        """Return the evidence of a negative corrected residual variance, and the uncorrected."""
        moments, fit = self.context.moments, self.initial.coefficients
        statistic, observed = residual_statistic(moments, self.context.units, fit)
        return 0.0 if large(fit.sizes, moments.n)[0] else statistic, observed

    def offset(self) -> float:
        """Return the initial fit's mean residual over its standard error."""
        moments, codes = self.context.moments, self.context.units.codes
        u = self.initial.coefficients.residuals(np.array([moments.y]))
        rows = moments.series(u)
        centred = rows - rows.mean()
        spread = np.linalg.norm(centred if codes is None else np.bincount(codes, centred))
        return float(rows.sum() / max(spread, DEPENDENT))

    def coefficients(self) -> dict[int, float]:
        """Return the initial fit by position, in the data's units."""
        scale, fit = self.context.moments.scale, self.initial.coefficients
        pairs = sorted(zip(fit.index[0].tolist(), fit.value[0].tolist(), strict=True))
        y = self.context.moments.y
        return {j: float(value * scale[y] / scale[j]) for j, value in pairs if j != PAD}


class FitPlan:
    def __init__(self, request: Request) -> None:
        self._request = request
        self._regression: Regression
        self.units = len(request.data.targets)
        self.threaded = request.batched
        self.block = request.block if request.batched else 16
        request.require_memory(self.units)

    def __reduce__(self) -> tuple[Any, ...]:
        return FitPlan, (self._request,)

    def identity(self) -> dict[str, Any]:
        return self._request.identity("fit")

    def prepare(self, jobs: int) -> None:
        if not hasattr(self, "_regression"):
            n, p = self._request.data.z.shape
            # BLAS threads spin for a while after their work, on the cores that the blocks need.
            brief = self.units > self.block and n * p * p < _BRIEF_PRODUCT
            with blas_threads(1) if brief else nullcontext():
                self._regression = Regression(self._request.context(self.units))

    def work(self, start: int, stop: int) -> Piece:
        return self._regression.piece(self._request.data.targets[start:stop], self._request.block)

    def header(self) -> dict[str, Any]:
        return fit_header("fit", self._request, self._regression)

    combine = staticmethod(combine)

    @staticmethod
    def finish(header: dict[str, Any], piece: Piece) -> Result:
        record, names = copy.deepcopy(header["record"]), header["names"]
        columns = finish_table(record, piece, names, header["numbers"])
        record["warnings"] += row_warnings(piece, lambda row: repr(names[row]), record)
        return Result(columns, record)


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
            f"With --no-intercept, the residual of {response!r} has a mean clearly away from 0, "
            "which biases the estimates. Fit the intercept, or centre the data first."
        )


def finish_table(record: dict[str, Any], piece: Piece, names: Any, numbers: Any) -> Columns:
    """Return the columns of a fit, given each row's name and number. Records the critical value."""
    reference = Reference(record["clusters"])
    table, critical = intervals(piece, record["n"], reference, record["settings"]["alpha"])
    record["critical_value"] = critical
    return {"index": np.asarray(numbers, np.int64), "name": np.asarray(names, object)} | table

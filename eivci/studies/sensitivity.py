"""The plan of a sensitivity run: its units are the multiples of Γ, each fitted whole."""

import copy
import math
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from eivci.checks.error import contradicted, overstated
from eivci.core import tuning
from eivci.core.arrays import Columns, Floats
from eivci.core.outcome import Outcome, Piece
from eivci.core.statuses import STATUS
from eivci.dataset import UNSTATED
from eivci.errors import ContradictionError, InputError
from eivci.inference.estimates import combine, without_estimates
from eivci.matrix.sparse import distinct
from eivci.models.context import Context
from eivci.moments.collinearity import independent
from eivci.plans.record import Findings, fit_header, joint_test_rows, side_tables, start_record
from eivci.plans.request import Request, by_group
from eivci.plans.table import Fitted, fit_table, fit_warnings, group_piece
from eivci.selection.forward import Stepwise

DEFAULT = "0:2:0.25"
MOST_SCALES = 1000


class SensitivityPlan:
    block = 1

    def __init__(self, request: Request, scales: Any) -> None:
        self._request, self._scales = request, parse_scales(scales)
        self._context = by_group(request, self._prepared)
        self._rows = request.rows * len(request.data.response_names)
        self.units, self._unstated = len(self._scales), request.data.noise_option == UNSTATED
        if self._unstated and scales is None:
            most = min(_most_error(self._context(group)) for group in range(len(request.groups)))
            self._scales = parse_scales(
                np.floor(np.linspace(0, most, len(self._scales)) * 100) / 100
            )
        self.units, self.threaded = len(self._scales), request.batched
        request.require_memory(self.units * self._rows)

    def __reduce__(self) -> tuple[Any, ...]:
        return SensitivityPlan, (self._request, self._scales)

    def identity(self) -> dict[str, Any]:
        return self._request.identity("sensitivity") | {"scale": str(self._scales)}

    def prepare(self, jobs: int) -> None:
        if not self._context(0).moments.stated.variance.any():
            raise InputError(
                "There is no error to scale. Give your best guess with `gamma`, `error_sd`, "
                "`reliability`, `cell_sd` or `replicates`."
            )

    def _prepared(self, group: int) -> Context:
        return self._request.context(self.units * self._request.rows, strict=False, group=group)

    def work(self, start: int, stop: int) -> Piece:
        # Each scale has a band of its own, so its arrays are kept apart under its number.
        return {
            f"{unit}.{name}": array
            for unit in range(start, stop)
            for name, array in self._at(self._scales[unit]).items()
        }

    def _scaled(self, scale: float, group: int) -> Fitted | None:
        """Return Step 1 with the error multiplied by `scale`, unless the data contradict that."""
        context = self._context(group).with_error_times(scale)
        if overstated(context.moments):
            return None
        try:
            fitted = Fitted(self._request.family, context)
        except ContradictionError:
            return None
        return None if any(model.contradicts_error() for model in fitted.models) else fitted

    def _at(self, scale: float) -> Piece:
        """Return the rows at one scale, and each test's statistic and p-value under "tests"."""
        request, pieces = self._request, []
        tests = np.full((len(request.data.response_names), len(request.data.tests), 2), np.nan)
        for group, responses in enumerate(request.groups):
            fitted = self._scaled(scale, group)
            piece = fitted and group_piece(request, group, fitted, slice(None))
            if not (fitted and piece) or len(contradicted(piece, fitted.context.moments.n)):
                return _ruled_out(self._rows) | {"tests": tests * np.nan}
            pieces.append(piece)
            for place, response in enumerate(responses):
                tests[response].flat = [
                    x for row in joint_test_rows(fitted, place)[0] for x in row[2:]
                ]
        return combine(pieces) | {"tests": tests}

    def header(self) -> dict[str, Any]:
        request, found = self._request, dict[int, Findings]()
        for group, responses in enumerate(request.groups):
            record = start_record("sensitivity", request, self._context(group))
            fitted = self._scaled(self._scales[0], group)
            for place, response in enumerate(responses):
                own = record | {"response": request.data.response_names[response]}
                tests = [[test.name, test.size] for test in request.data.tests]
                if fitted:
                    tests = joint_test_rows(fitted, place)[0]
                    own["warnings"] = [*own["warnings"], *fitted.models[place].warnings()]
                found[response] = Findings(
                    own, {"tests": [[*row[:2], np.nan, np.nan] for row in tests]} if tests else {}
                )
        header = fit_header(request, [found[response] for response in sorted(found)])
        if self._unstated:
            header["record"]["reliabilities"] = shares = [
                round(1 - scale / 100, 6) for scale in self._scales
            ]
            header["record"]["notes"].append(
                "No error is stated, so each `scale` is the percentage of error in the variance "
                "of every column with over two values. That is a reliability from "
                f"{shares[0]:.3g} down to {shares[-1]:.3g}."
            )
        return header | {"scales": self._scales}

    @staticmethod
    def combine(pieces: Sequence[Piece]) -> Piece:
        return {name: array for piece in pieces for name, array in piece.items()}

    @staticmethod
    def finish(header: dict[str, Any], piece: Piece) -> Outcome:
        record, scales = copy.deepcopy(header["record"]), header["scales"]
        blank = side_tables(header).get("tests", {})
        tables, tests, criticals = [], [], []
        ruled_out: list[float] = []
        for unit, scale in enumerate(scales):
            own = {name: piece[f"{unit}.{name}"] for name in _ruled_out(0)}
            statistic, p_value = piece[f"{unit}.tests"].reshape(-1, 2).T
            # More error leaves still less variance, so what rules out one scale rules out the rest.
            if ruled_out or own["status"][0] == STATUS["ruled-out"]:
                own = _ruled_out(len(own["status"]))
                ruled_out.append(scale)
            tables.append(_at_scale(scale, fit_table(record, header, own)))
            if blank:
                found = {} if ruled_out else {"statistic": statistic, "p_value": p_value}
                tests.append(_at_scale(scale, blank | found))
            criticals.append(None if ruled_out else record["critical_value"])
            if scale == 1:
                record["warnings"] += [
                    "At scale 1: " + w for w in fit_warnings(record, header, own)
                ]
        if ruled_out and ruled_out[0] <= 1 and "reliabilities" not in record:
            record["warnings"].append(
                f"The data rule out the stated error itself, and any scale from {ruled_out[0]:g}. "
                "Check that it is in the right units, or try a `scale` nearer 0."
            )
        del record["own_degrees_of_freedom"]
        record["settings"]["scale"] = scales
        record |= {"scales": scales, "ruled_out": ruled_out, "critical_values": criticals}
        record["critical_value"] = criticals[scales.index(1)] if 1 in scales else None
        sides = {"ranges": _ranges(tables, scales, len(ruled_out))}
        return Outcome(
            _stacked(tables), record, sides | ({"tests": _stacked(tests)} if tests else {})
        )


def _most_error(context: Context) -> float:
    """Return the scale that would leave some sum of the responses and their columns no variance."""
    moments = context.moments
    index = (
        independent(moments.gram, np.flatnonzero(moments.usable))
        if moments.usable.sum() <= np.sqrt(moments.n)
        else moments.keep
    )
    selected = (
        Stepwise(moments, int(moments.usable.sum()))
        .fit(np.array(moments.responses))
        .coefficients.index
    )
    most = 100 * tuning.MOST_UNRELIABLE
    for response, own in zip(moments.responses, selected, strict=True):
        variables = distinct(index, own, np.array([response]))
        error = moments.error.block(variables)
        shares = np.linalg.eigvals(
            np.linalg.pinv(moments.blocks(variables)[1] + error) @ error
        ).real
        most = min(most, 1 / max(float(shares.max()), tuning.TINY))
    return most


def _at_scale(scale: float, table: Columns) -> Columns:
    return {"scale": np.full(len(table["name"]), scale)} | table


def _stacked(tables: list[Columns]) -> Columns:
    return {key: np.concatenate([table[key] for table in tables]) for key in tables[0]}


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
    labels = (key for key in ("response", "index", "name") if key in tables[0])
    return {key: tables[0][key][targets] for key in labels} | {
        "sign": side,
        "scale_from": low,
        "scale_to": high,
        "ended_by": ended_by.astype(object),
    }


def parse_scales(given: Any) -> list[float]:
    """Read numbers and FROM:TO:STEP ranges, with commas between. Return them ascending."""
    given = DEFAULT if given is None else given
    if isinstance(given, str):
        items = given.split(",")
    else:
        items = [str(item) for item in (given if isinstance(given, Iterable) else [given])]
    scales: set[float] = set()
    for item in items:
        # Rounding makes three steps of 0.1 land on 0.3.
        scales.update(float(f"{scale:.12g}") for scale in _expand(item))
    if not 1 <= len(scales) <= MOST_SCALES:
        raise InputError(f"`scale` takes 1 to {MOST_SCALES:,} values, not {len(scales):,}.")
    return sorted(scales)


def _expand(item: str) -> list[float]:
    try:
        numbers = [float(part) + 0.0 for part in item.split(":")]
    except ValueError:
        numbers = []
    if len(numbers) not in (1, 3) or not all(0 <= number <= 1e12 for number in numbers):
        raise InputError(
            f"`scale`: {item.strip()!r} is not a multiple of 0 or more, nor a range FROM:TO:STEP. "
            f"Write, for example, {DEFAULT} or 0.5,1,2."
        )
    if len(numbers) == 1:
        return numbers
    first, last, step = numbers
    if last < first or step == 0 or last - first > MOST_SCALES * step:
        raise InputError(
            f"`scale={item.strip()!r}`: a range rises from FROM to TO in at most {MOST_SCALES:,} "
            f"steps above 0, as in {DEFAULT}."
        )
    return [first + step * k for k in range(math.floor((last - first) / step + 1e-9) + 1)]

"""The plan of a fit: its units are the rows of the table, for each group of responses in turn."""

import copy
import threading
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from typing import Any

import numpy as np

from eivci.core.arrays import Ints
from eivci.core.blas import blas_threads
from eivci.core.checking import switch
from eivci.core.outcome import Outcome, Piece
from eivci.inference.estimates import combine
from eivci.models.context import Context
from eivci.plans.before_and_after import naive_columns, with_own_controls
from eivci.plans.record import Findings, findings_of, fit_header, side_tables, start_record
from eivci.plans.request import Request, by_group
from eivci.plans.sets import sets_of, with_effects
from eivci.plans.table import (
    Fitted,
    allele_columns,
    column_means,
    fit_table,
    fit_warnings,
    group_piece,
)
from eivci.sets.search import Sets

_BRIEF_PRODUCT = 3e9
_SMALL_DATA = 2e6
_FURTHER_REGRESSIONS = 20
"""Step 1 and the sets of one more response read about as much of M as this many targets do."""
_LONG_COLUMN_CELLS, _LONG_COLUMNS_AT_ONCE = 20_000, 64
"""With many rows the scores take the time, and BLAS cannot spread those. Small blocks do."""


class FitPlan:
    def __init__(self, request: Request, sets: bool | None = None) -> None:
        self._request, self._sets = request, switch("sets", sets, True)
        self.fitted: Callable[[int], Fitted] = by_group(request, self._fit)
        """Returns Step 1 for a group of responses."""
        self.units = request.rows * len(request.groups)
        self.threaded = request.batched or request.streamed
        self.block = request.block if request.batched else 16
        if len(request.data.z) > _LONG_COLUMN_CELLS and not request.streamed:
            self.block = min(self.block, _LONG_COLUMNS_AT_ONCE)
        # Blocks of streamed data take turns: each pass uses all the cores, and all the memory.
        self._turn = threading.Lock() if request.streamed else nullcontext()
        request.require_memory(request.rows * len(request.data.response_names))

    def __reduce__(self) -> tuple[Any, ...]:
        return FitPlan, (self._request, self._sets)

    def identity(self) -> dict[str, Any]:
        return self._request.identity("fit") | {"sets": self._sets}

    def prepare(self, jobs: int) -> None:
        n, p = self._request.data.z.shape
        # BLAS threads spin for a while after their work, on the cores that the blocks need.
        brief = self.units > self.block and n * p * p < _BRIEF_PRODUCT
        with blas_threads(1) if brief else nullcontext():
            self.fitted(0)

    def _fit(self, group: int) -> Fitted:
        request = self._request
        further = _FURTHER_REGRESSIONS * (len(request.groups[group]) - 1)
        return Fitted(request.family, request.context(request.rows + further, group=group))

    @property
    def context(self) -> Context:
        """That of the first response."""
        return self.fitted(0).context

    def work(self, start: int, stop: int) -> Piece:
        request, rows, pieces = self._request, self._request.rows, []
        for group in range(start // rows, -(-stop // rows)) if start < stop else [0]:
            own = slice(max(start - group * rows, 0), stop - group * rows)
            with self._turn:
                pieces.append(group_piece(request, group, self.fitted(group), own))
        return combine(pieces)

    def header(self) -> dict[str, Any]:
        request, found = self._request, dict[int, Findings]()
        # The last groups are the likeliest to be at hand still.
        for group, responses in reversed(list(enumerate(request.groups))):
            fitted = self.fitted(group)
            record = start_record("fit", request, fitted.context)
            record["settings"]["sets"] = self._sets
            sets = self.sets(group, request.data.wanted) if self._sets else [None] * len(responses)
            for place, (response, own) in enumerate(zip(responses, sets, strict=True)):
                if own is not None:
                    own = with_effects(request, fitted.models[place], own)
                found[response] = findings_of(record, fitted, place, own)
        header = fit_header(request, [found[response] for response in sorted(found)])
        return header | ({"means": column_means(request.data)} if request.data.markers else {})

    def sets(self, group: int, near: Ints | None = None) -> Sequence[Sets | None]:
        """Return the sets of each response in a group: all, or at least those that meet `near`."""
        fitted = self.fitted(group)
        # Its products are small, and BLAS threads would cost more than they save.
        with blas_threads(1) if self._request.data.z.size <= _SMALL_DATA else nullcontext():
            pairs = zip(self._request.groups[group], fitted.models, strict=True)
            return [sets_of(self._request, response, model, near) for response, model in pairs]

    combine = staticmethod(combine)

    @staticmethod
    def finish(header: dict[str, Any], piece: Piece) -> Outcome:
        record = copy.deepcopy(header["record"])
        columns = fit_table(record, header, piece)
        means = np.array(header.get("means", []) * len(record.get("responses", [None])), float)
        columns |= naive_columns(piece) | allele_columns(header, means)
        with_own_controls(record, header["names"], piece)
        record["warnings"] += fit_warnings(record, header, piece)
        return Outcome(columns, record, side_tables(header))

"""From the sums of exact columns to rows of a result."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from eivci.checks.sample import persistence
from eivci.core import tuning
from eivci.core.arrays import Array, Floats, Ints, spans
from eivci.core.statuses import STATUS, flagged
from eivci.core.tuning import TINY
from eivci.design.designs import Independent
from eivci.inference.estimates import Estimates
from eivci.models.context import Context
from eivci.models.exact.alone import alone
from eivci.models.exact.null import Null
from eivci.models.exact.sums import Sums
from eivci.models.exact.together import COLUMNS_AT_ONCE, Together

_MOST_CELLS = 1 << 22


class Exact:
    """`context` is that of the kept columns. In a `large` scan, one logistic step may do."""

    def __init__(self, context: Context, null: Null, large: bool, single: bool) -> None:
        self._context, self._null, self._large = context, null, large
        response, tracked = context.moments.responses[0], context.reach is not None
        self._persistence = tracked * persistence(context.moments, response, null.residual)
        self._together = Together(null, large, single, bool(self._persistence))
        self._variance = float(np.mean(null.residual**2)) + TINY
        self._thirds = float(np.mean(null.residual**3))

    @staticmethod
    def of(context: Context, large: bool, single: bool) -> Exact | None:
        """Return the model, if the design and the kept columns are plain enough for it."""
        data, settings = context.data, context.settings
        plain = type(data.design) is Independent and context.moments.weighting.plain
        plain &= not (data.by_scores or data.shared or data.noisy.any() or data.absorbed)
        if not (plain and settings.far_tails and settings.family in ("linear", "logistic")):
            return None
        y, kept = data.response_columns[:, 0], data.z[:, data.keep].T
        if np.isnan(kept).any():
            return None
        if settings.intercept:
            kept = np.vstack([np.ones(len(y)), kept - kept.mean(axis=1, keepdims=True)])
        null = Null.linear(y, kept) if settings.family == "linear" else Null.logistic(y, kept)
        return None if null is None else Exact(context, null, large, single)

    def estimate(self, count: int, read: Callable[[slice], Array]) -> tuple[Estimates, Sums]:
        """Return the rows of `count` columns, of which `read` gives a new array with any few."""
        null, multipliers = self._null, self._context.multipliers
        sums, placed = Sums.zeros(count), []
        for part in spans(count, min(COLUMNS_AT_ONCE, _MOST_CELLS // len(null.y))):
            size, scored = part.stop - part.start, multipliers.draws > 0
            cells = read(part)
            if null.eta is None or self._large:
                # In a large scan, reading a few columns again costs less than copying them all.
                found, scores = self._together.of(cells if self._large else cells.copy(), scored)
            else:
                found = Sums.zeros(size)
                found.doubtful, scores = np.ones(size), np.zeros((size, scored * len(null.y)))
            sums[part] = found
            for row in np.flatnonzero(found.doubtful).tolist():
                at = slice(part.start + row, part.start + row + 1)
                own = read(at)[0].astype(float) if self._large else cells[row]
                sums[at], own = alone(null, own, self._context.settings.intercept)
                if scored:
                    scores[row] = own[0] / max(np.abs(own).max(), TINY)
            placed.append(multipliers.placed(scores))
        rows = self._rows(sums)
        rows.draws = multipliers.of_placed(np.vstack(placed))
        return rows, sums

    @np.errstate(all="ignore")
    def _rows(self, sums: Sums) -> Estimates:
        context, status = self._context, sums.status.astype(np.intp)
        known = np.where(status < STATUS["unidentified"], 1.0, np.nan)
        effective, slope = sums.slope**2 / sums.fourths, sums.slope * known
        few = effective < np.minimum(tuning.FEW_ROWS, sums.rows / 10)
        strength = 1 / np.sqrt(np.maximum(1 / effective - 1 / sums.rows, tuning.LEAST_VARIANCE))
        few |= strength < context.reference.critical(context.settings.alpha)
        serial = self._persistence * sums.persistence > tuning.HARMFUL_PERSISTENCE
        status = np.maximum.reduce([status, flagged(few, "leverage"), flagged(serial, "dependent")])
        places: Ints = np.arange(len(status))
        rows = Estimates.blank(0, places, status, 0)
        rows.estimate, rows.strength = sums.estimate * known, strength * known
        rows.strength[status == STATUS["separated"]] = 0.0
        squares = np.maximum(sums.squares, tuning.LEAST_VARIANCE * slope * self._variance)
        # A linear fit allows for what the kept indicators take from its residuals.
        taken = (context.moments.fixed.variance_factor - 1) * (self._null.eta is None)
        rows.std_error = np.sqrt(squares * (1 + taken * len(self._null.y) / sums.rows)) / slope
        squares = squares * sums.rows / (sums.rows - len(self._null.basis) - 1)
        safe = self._linear if self._null.eta is None else self._logistic
        safe_squares, freedom, shape = safe(sums, squares, np.maximum(effective - 1, 1), few)
        shape[status == STATUS["few-events"]] = 0.0, 0.0, tuning.UNBOUNDED
        error, shape = np.sqrt(safe_squares) / slope, np.nan_to_num(shape * known[:, None])
        rows = rows.allowing_for(
            replace(rows, std_error=error, freedom=freedom * known, shape=shape)
        )
        return rows.beside(rows)

    def _linear(
        self, sums: Sums, squares: Floats, freedom: Floats, few: Array
    ) -> tuple[Floats, Floats, Floats]:
        """Allow for the leverage of the rows that hold the column's variation, and for skew."""
        skew = sums.cubes * self._thirds / self._variance / (2 * sums.slope * np.sqrt(squares))
        squares = np.maximum(squares * (1 + 1 / freedom), few * sums.slope * self._variance)
        return squares, freedom, np.maximum(np.column_stack([skew, -skew, 0 * skew]), 0)

    def _logistic(
        self, sums: Sums, squares: Floats, freedom: Floats, few: Array
    ) -> tuple[Floats, Floats, Floats]:
        """A 0/1 response has the variance that its mean implies, which few cases show poorly."""
        shape = np.column_stack([sums.above, sums.below, 0 * sums.above])
        return np.maximum(squares, sums.slope), np.full(len(squares), np.nan), shape

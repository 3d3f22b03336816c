"""What a model returns for a block of targets, and the piece of a run that it becomes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from itertools import takewhile

import numpy as np

from eivci.core import tuning
from eivci.core.arrays import Bools, Floats, Ints
from eivci.core.outcome import Piece
from eivci.inference import bootstrap
from eivci.inference.intervals import sizes_at_zero
from eivci.inference.reference import Reference
from eivci.matrix.sparse import PAD


@dataclass
class Estimates:
    """Some rows of a result, in the data's units. A row without an estimate has NaN."""

    estimate: Floats
    std_error: Floats
    strength: Floats
    """How clearly the data bound the estimate: the slope of its score over that slope's error."""
    partial: Floats
    """The target's partial correlation with the response."""
    freedom: Floats
    """The row's own degrees of freedom, or NaN where those of the run will do."""
    validated_std_error: Floats
    """Under error of any kind: the standard error that the validated rows alone would give."""
    naive: Floats
    """With `naive_std_error`: what the same regression gives if the error is ignored."""
    naive_std_error: Floats
    shape: Floats
    """(B, 3) a, b and c. At x standard errors above the estimate, the variance of the score is
    1 + 2ax + cx² times what it is there, and at x below, 1 + 2bx + cx². Zeros give Wald's
    interval."""
    response: Ints
    target: Ints
    status: Ints
    selected: Ints
    """How many of the row's controls were selected."""
    controls: Ints
    """(B, any width) the variables that each row is adjusted for, with padding."""
    draws: Floats
    """(B, draws) the estimates' errors as the multiplier bootstrap draws them, of variance 1."""

    @staticmethod
    def blank(response: int, targets: Ints, status: Ints, draws: int) -> Estimates:
        """Return rows that have only a status."""
        count = len(targets)
        return Estimates(
            **dict(zip(_FIGURES, np.full((len(_FIGURES), count), np.nan), strict=True)),
            shape=np.zeros((count, 3)),
            response=np.full(count, response),
            target=targets.copy(),
            status=status.copy(),
            selected=np.zeros(count, np.intp),
            controls=np.zeros((count, 0), np.intp),
            draws=np.zeros((count, draws)),
        )

    def __getitem__(self, rows: Ints | Bools) -> Estimates:
        return Estimates(**{name: values[rows] for name, values in vars(self).items()})

    def __setitem__(self, rows: Ints | Bools, others: Estimates) -> None:
        self.controls, controls = _equally_wide([self.controls, others.controls])
        for name, values in vars(self).items():
            values[rows] = controls if name == "controls" else getattr(others, name)

    def beside(self, naive: Estimates) -> Estimates:
        """Return these rows with the estimates that ignore the error."""
        return replace(self, naive=naive.estimate.copy(), naive_std_error=naive.std_error.copy())

    def allowing_for(self, safe: Estimates) -> Estimates:
        """Return these rows with the tails of `safe`, which has the same estimates.

        A standard error stays unless it is far too small. What it lacks goes into the shape.
        """
        with np.errstate(invalid="ignore"):
            ratio = np.maximum(np.nan_to_num(safe.std_error / self.std_error, nan=1.0), 1)
        stays = ratio <= tuning.TOO_NARROW
        ratio, shape = np.where(stays, ratio, 1.0)[:, None], safe.shape.copy()
        shape[:, :2] = shape[:, :2] * ratio + (ratio**2 - 1) / (2 * tuning.MATCHED_AT)
        return replace(safe, std_error=np.where(stays, self.std_error, safe.std_error), shape=shape)

    def piece(self, reference: Reference) -> Piece:
        """Return the rows with a summary in place of their draws, which are overwritten."""
        # The statistics are compared with the draws again when the pieces are finished, so they are
        # computed here from the very numbers that are stored.
        sizes = reference.to_normal(
            sizes_at_zero(self.estimate / self.std_error, self.shape), self.freedom
        )
        return {name: getattr(self, name) for name in _STORED} | bootstrap.summarize(
            self.draws, sizes
        )


_FIGURES = list(takewhile("shape".__ne__, (one.name for one in fields(Estimates))))
_STORED = [one.name for one in fields(Estimates) if one.name != "draws"]


def without_estimates(response: int, targets: Ints, status: Ints, draws: int) -> Piece:
    """Return the piece for targets that have only a status."""
    rows = Estimates.blank(response, targets, status, 0)
    summary = bootstrap.summarize(np.zeros((0, draws)), np.zeros(0))
    return {name: getattr(rows, name) for name in _STORED} | summary


def combine(pieces: Sequence[Piece]) -> Piece:
    """Join pieces, and order the rows by response and target."""
    if len(pieces) == 1:
        return pieces[0]
    names = [name for name in pieces[0] if name not in bootstrap.SUMMARY]
    parts = {name: [piece[name] for piece in pieces] for name in names}
    if "controls" in parts:  # The parts of earlier releases have none.
        parts["controls"] = _equally_wide(parts["controls"])
    rows = {name: np.concatenate(arrays) for name, arrays in parts.items()}
    order = np.lexsort((rows["target"], rows["response"]))
    return {name: column[order] for name, column in rows.items()} | bootstrap.join(pieces)


def _equally_wide(arrays: Sequence[Ints]) -> list[Ints]:
    width = max(one.shape[1] for one in arrays)
    return [
        one
        if one.shape[1] == width
        else np.pad(one, ((0, 0), (0, width - one.shape[1])), constant_values=PAD)
        for one in arrays
    ]

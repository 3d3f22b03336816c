"""The linear model: of a fit's responses on the columns, and of a graph's columns on each other."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache, partial

import numpy as np

from eivci.checks.error import contradiction
from eivci.core import tuning
from eivci.core.arrays import Ints
from eivci.core.outcome import Intercept
from eivci.inference.estimates import Estimates
from eivci.inference.joint import JointEstimates
from eivci.matrix.sparse import PAD, distinct
from eivci.models import Model, Selecting
from eivci.models.context import Context
from eivci.models.double_selection import method_for
from eivci.models.intercepts import linear_intercept
from eivci.models.scores import Adjustment
from eivci.models.three_steps import StepTwo, ThreeSteps, contradicted_by
from eivci.selection.fits import Fits, joined


class Linear(Selecting):
    """Step 1 is done at once, and Steps 2 and 3 on request."""

    def __init__(
        self,
        method: ThreeSteps,
        response: int,
        step_two: Callable[[Ints], StepTwo],
        fits: Fits | None = None,
    ) -> None:
        """`step_two` prepares for a block of targets. `fits` is as for `ThreeSteps.step_one`."""
        self.context, self.response = method.context, response
        self._method, self._step_two = method, step_two
        self._first = method.step_one(response, fits)
        self.every_column = method.takes_every_column(self._first)

    def for_sets(self) -> Model:
        return self

    def adjustment(self, targets: Ints, together: bool) -> Adjustment:
        return self._method.adjustment(self._first, targets, self._step_two(targets), together)

    def estimate(self, targets: Ints) -> Estimates:
        return self._method.estimate(self._first, self.adjustment(targets, False))

    def shared_controls(self) -> Ints:
        return distinct(self._first.used.u.index[:, 1:])

    def intercept(self) -> Intercept | None:
        return linear_intercept(self.context, self._first.used)

    def jointly(self, targets: Ints) -> JointEstimates:
        return self._method.jointly(self._first, targets)

    def coefficients(self) -> dict[int, float]:
        moments, u = self.context.moments, self._first.selected.u
        readout, used = moments.readout, u.index[(u.index != PAD) & (u.index < moments.p)]
        leaning = np.flatnonzero(np.isin(readout.lean.index, used).any(axis=1))
        columns = np.union1d(np.flatnonzero(np.isin(readout.pivot, used)), leaning)
        values = -readout.of(columns, u) * readout.factor[columns] / moments.scale[columns]
        values *= moments.scale[self.response]
        return dict(zip(columns.tolist(), values.tolist(), strict=True))

    def contradicts_error(self) -> bool:
        return any(
            contradicted_by(self.context, fit) for fit in (self._first.selected, self._first.used)
        )

    def _most_error(self) -> str:
        """Say how much of the stated error would leave the residual no variance."""
        if self.context.data.noise_option is None:
            return ""
        plain, corrected = self.context.moments.blocks(distinct(self._first.used.u.index))
        share = 1 / np.linalg.eigvals(np.linalg.pinv(plain) @ (plain - corrected)).real.max()
        return f" They allow at most about {share:.0%} of it: see `eivci.sensitivity()`."

    def warnings(self) -> Iterator[str]:
        data, moments = self.context.data, self.context.moments
        name = data.response_names[self.response - moments.p]
        if min(self._first.selected.variance, self._first.used.variance) <= tuning.DEPENDENT:
            yield (
                f"The covariates fit {name!r} exactly, so the standard errors mean nothing. "
                "Check that no covariate is a copy or a part of the response."
            )
        elif self.contradicts_error():
            finding = f"the residual of {name!r} with a clearly negative variance"
            yield contradiction(data.noise_option is not None, finding) + self._most_error()
        if self.context.settings.intercept:
            return
        rows = self._first.selected.series * moments.weighting.root
        spread = max(
            float(np.linalg.norm(moments.units.totals(rows - rows.mean()))), tuning.DEPENDENT
        )
        if abs(rows.sum()) > tuning.CLEAR_OFFSET * spread:
            yield (
                f"With `intercept=False`, the residual of {name!r} has a mean clearly away from 0, "
                "which biases the estimates. Fit the intercept, or centre the data first."
            )


class _OnDemand(Sequence[Linear]):
    """The models of some responses. Each is fitted when it is first asked for."""

    def __init__(self, fit: Callable[[int], Linear], responses: Iterable[int]) -> None:
        self._fit, self._responses = cache(fit), list(responses)

    def __len__(self) -> int:
        return len(self._responses)

    def __getitem__(self, place: int) -> Linear:  # type: ignore[override]
        return self._fit(self._responses[place])


def linear(context: Context) -> Sequence[Linear]:
    """Return the linear model of each response. They share Step 2 for a block of targets."""
    method, latest = method_for(context.settings)(context, graph=False), threading.local()

    def step_two(block: Ints) -> StepTwo:
        if len(context.moments.responses) == 1:
            return method.step_two
        if getattr(latest, "block", None) is not block:
            latest.block, latest.fits = block, cache(lambda: method.step_two(block))
        return lambda targets: latest.fits()[np.searchsorted(block, targets)]

    return _OnDemand(partial(Linear, method, step_two=step_two), context.moments.responses)


class Nodewise:
    """Each column's regression on all the others, fitted once.

    It is Step 2 under any response that it did not select. Only those that did select the response
    are fitted again without it.
    """

    def __init__(self, context: Context) -> None:
        self._method = method_for(context.settings)(context, graph=True)
        self.context = self._method.context
        self._sound = np.flatnonzero(self.context.faults[: context.moments.p] == 0)
        self._fits = self._method.step_two(self._sound)

    def model(self, response: int) -> Linear:
        """Return the model of a column that has no fault."""

        def step_two(targets: Ints) -> Fits:
            fits = self._fits[np.searchsorted(self._sound, targets)]
            if not len(again := np.flatnonzero((fits.coefficients.index == response).any(axis=1))):
                return fits
            fresh = self._method.step_two(targets[again], response)
            return joined([(np.arange(len(targets)), fits), (again, fresh)])

        return Linear(
            self._method, response, lambda _: step_two, self._fits[self._sound == response]
        )

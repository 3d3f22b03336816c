"""What all the regressions on one set of rows share, and the checks that come before any."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from eivci.checks.error import refuse_drowning
from eivci.checks.gaps import Pairs, gap_findings
from eivci.checks.sample import refuse_swallowed, refuse_uncentred_gaps
from eivci.core.arrays import Ints
from eivci.core.statuses import STATUS
from eivci.dataset import Dataset
from eivci.errors import InputError
from eivci.inference.bootstrap import Multipliers, Places
from eivci.inference.estimates import Estimates
from eivci.inference.joint import JointEstimates
from eivci.inference.reference import Reference
from eivci.moments.corrected import Moments
from eivci.options.settings import Settings
from eivci.selection.near_copies import NearCopies

_Rows = TypeVar("_Rows", Estimates, JointEstimates)


@dataclass(frozen=True)
class Context:
    data: Dataset
    moments: Moments
    settings: Settings
    reference: Reference
    multipliers: Multipliers
    pairs: Pairs
    faults: Ints
    """(P,) the status of each column that can have no estimate, and 0 for the others."""
    doubts: Ints
    """(P,) the status of each variable whose estimates cannot be trusted, and 0 for the others."""
    warnings: list[str]
    """What the doubts rest on, besides the data set's own warnings."""
    reach: int | None
    """Rows that are alike further apart than this show dependence. With None, none can."""
    information: float = math.inf
    """How many rows of a linear model would be as informative, if fewer than the data have."""
    validated: "Context | None" = None
    """Under error of any kind: that of the validated rows alone, with their true values."""
    compared: bool = False
    """Whether each row also gets the estimate that ignores the error."""

    @property
    def corrects(self) -> bool:
        """Whether there is any error to ignore."""
        return self.data.by_scores or bool(self.moments.stated.variance.any())

    @cached_property
    def ignoring_error(self) -> "Context":
        """The same with no error, and no draws. Gaps are allowed for as before."""
        moments = replace(self.moments.with_error_times(0.0), estimated_noise=None)
        settings, multipliers = replace(self.settings, draws=0), Multipliers(Places(0), 0, 0)
        return replace(
            self, moments=moments, settings=settings, multipliers=multipliers, compared=False
        )

    @cached_property
    def near(self) -> NearCopies:
        return NearCopies(self.moments)

    def doubts_of(self, response: int, targets: Ints) -> Ints:
        """Return the status that the checks of the data give to each of these rows."""
        return np.maximum(self.doubts[targets], self.doubts[response])

    def without(self, dropped: Ints, freed: Ints) -> "Context":
        """Return the same context less some columns, whose absence clears the faults of `freed`."""
        usable, faults = self.moments.usable.copy(), self.faults.copy()
        usable[dropped], faults[freed] = False, STATUS["ok"]
        moments = replace(
            self.moments, usable=usable, keep=np.setdiff1d(self.moments.keep, dropped)
        )
        return replace(self, moments=moments, faults=faults)

    def compare(self, rows: _Rows, naive: Callable[[], _Rows]) -> _Rows:
        """Put the uncorrected estimates beside some rows, if those are asked for.

        `naive` computes them, and is not called where there is no error to ignore.
        """
        if not self.compared:
            return rows
        return rows.beside(naive() if self.corrects else rows)

    def only(self, columns: Ints) -> "Context":
        """Return the context of a regression on the kept columns and these, and on no other."""
        moments, named = self.moments, columns
        for group in moments.groups:
            # A tight group's first variable is still its column. The others need the whole basis.
            basis = group[moments.readout.in_basis[group]]
            if np.isin(basis[1:], [*columns, *moments.keep]).any():
                named = np.union1d(named, basis)
            elif len(basis):
                moments = replace(moments, readout=moments.readout.without_group(basis))
        keep = np.union1d(np.setdiff1d(moments.keep, moments.components.index), named)
        keep = keep[moments.usable[keep] | (keep >= moments.p)]
        rest = self.without(np.setdiff1d(np.flatnonzero(moments.usable), keep), columns)
        return replace(
            rest,
            moments=replace(rest.moments, keep=keep, readout=moments.readout),
            validated=self.validated and self.validated.only(columns),
        )

    def with_error_times(self, factor: float) -> "Context":
        """Return the same context with Γ multiplied by `factor`."""
        moments = self.moments.with_error_times(factor)
        return replace(self, moments=moments, faults=moments.statuses)


def context_for(
    data: Dataset,
    moments: Moments,
    settings: Settings,
    places: Places,
    reference: Reference,
    strict: bool = True,
) -> Context:
    """Check a data set with no gaps in its responses. `strict` refuses far too much error."""
    refuse_swallowed(data, moments)
    if not (moments.usable.any() or settings.marginal):
        within = " within the levels of `absorb`," if data.absorbed else ""
        raise InputError(
            f"{data.source}: every covariate is constant{within} or empty, so there is nothing to "
            "estimate. Check `columns` and `drop`."
        )
    rows = moments.n - moments.weighting.taken
    if settings.method != "full" and len(moments.keep) > rows - 10:
        named = ", with `contrast` and `test`," if data.contrasts or data.tests else ""
        raise InputError(
            f"{data.source}: `keep` and `categorical`{named} put {len(moments.keep):,} columns in "
            f"every regression, which is too many for {rows:,} rows. Keep fewer, or merge levels."
        )
    fractions = moments.units.fractions
    if fractions is not None and fractions.min() == 1 and moments.exact and data.truth is None:
        raise InputError(
            f"{data.source}: by `fpc` the whole population was sampled, and it has no error, so "
            "nothing is uncertain. Leave out `fpc` to speak of the process behind it."
        )
    if strict:
        refuse_drowning(data, moments)
    if settings.refit and not settings.intercept:
        refuse_uncentred_gaps(data, moments)
    checked = replace(data, warnings=[]).noting(*gap_findings(moments.gaps, data, moments))
    multipliers = Multipliers(places, settings.draws, settings.seed, settings.marginal)
    pairs, doubts = Pairs(moments), _doubts(checked, moments)
    return Context(
        data,
        moments,
        settings,
        reference,
        multipliers,
        pairs,
        moments.statuses,
        doubts,
        checked.warnings,
        data.design.reach,
    )


def _doubts(data: Dataset, moments: Moments) -> Ints:
    doubts, unseen = np.zeros(len(moments.scale), np.intp), moments.gaps.unseen()
    doubts[unseen[unseen < moments.p]] = STATUS["unpaired"]
    for j, status in data.doubts.items():
        rows = slice(None) if j == moments.p and not moments.responses else j
        doubts[rows] = np.maximum(doubts[rows], STATUS[status])
    return doubts

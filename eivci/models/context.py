"""What all the regressions on one set of rows share, and the checks that come before any."""

from dataclasses import dataclass, replace

import numpy as np

from eivci.checks.error import refuse_drowning
from eivci.checks.gaps import Pairs
from eivci.checks.sample import (
    column_doubts,
    column_faults,
    refuse_swallowed,
    refuse_uncentred_gaps,
)
from eivci.core.arrays import Ints
from eivci.dataset import Dataset
from eivci.design.dependence import Dependence, NeweyWest, TwoWay
from eivci.design.units import Units
from eivci.errors import InputError
from eivci.inference.bootstrap import Multipliers, Places
from eivci.inference.reference import Reference, reference_for
from eivci.moments.build import build_moments
from eivci.moments.corrected import Moments
from eivci.options.settings import Settings


@dataclass(frozen=True)
class Context:
    data: Dataset
    moments: Moments
    settings: Settings
    units: Units
    reference: Reference
    multipliers: Multipliers
    pairs: Pairs
    faults: Ints
    """(P,) the status of each column that can have no estimate, and 0 for the others."""
    doubts: Ints
    """(P,) the status of each variable whose estimates cannot be trusted, and 0 for the others."""
    warnings: list[str]
    """What the doubts rest on, besides the data set's own warnings."""

    def with_error_times(self, factor: float) -> "Context":
        """Return the same context with Γ multiplied by `factor`."""
        moments = self.moments.with_error_times(factor)
        return replace(self, moments=moments, faults=column_faults(moments))


def context_for(
    data: Dataset,
    settings: Settings,
    places: Places,
    *,
    whole: bool,
    strict: bool = True,
    basis: bool = True,
) -> Context:
    """Form the moments of a data set with no gaps in its responses, and refuse what cannot be fit.

    `whole` and `basis` are as for `build_moments`. `strict` refuses far too much error.
    """
    moments = build_moments(data, settings, whole, basis)
    refuse_swallowed(data, moments)
    if not moments.usable.any():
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
    if strict:
        refuse_drowning(data, moments)
    if settings.refit and not settings.intercept:
        refuse_uncentred_gaps(data, moments)
    codes = moments.clustering.codes if moments.clustering else None
    units = Units(moments.n, codes, _dependence(data))
    return Context(
        data,
        moments,
        settings,
        units,
        reference_for(
            units, round(moments.rows_left * moments.weighting.steadiness), settings.thorough
        ),
        Multipliers(places, settings.draws, settings.seed),
        Pairs(moments),
        column_faults(moments),
        *column_doubts(data, moments),
    )


def _dependence(data: Dataset) -> Dependence | None:
    if data.lags is not None:
        return NeweyWest(data.lags)
    if data.clusters is None or data.second_clusters is None:
        return None
    order = np.argsort(data.clusters, kind="stable")
    return TwoWay(data.clusters[order], data.second_clusters[order])

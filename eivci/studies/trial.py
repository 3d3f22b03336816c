"""One fit to data whose coefficients are known."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from eivci.core.arrays import Bools, Floats, Ints
from eivci.dataset import Dataset
from eivci.errors import ContradictionError
from eivci.inference.intervals import intervals
from eivci.options.settings import Settings
from eivci.plans.fit import FitPlan
from eivci.plans.graph import GraphPlan
from eivci.plans.request import Request


@dataclass(frozen=True)
class Trial:
    """One entry per coefficient. One without an estimate has a NaN error, and never misses."""

    error: Floats
    std_error: Floats
    interval_misses: Bools
    band_misses: Bools
    band_width: Floats
    ok: Bools
    """The row's status is ok."""
    effects: Ints
    """The columns whose coefficient is not 0. Those of response r count on from r × p."""
    sets: list[Ints] | None
    """The members of each set, in S or not, if sets were looked for."""
    rejected: list[bool]
    """Whether each joint test rejects the true coefficients."""


def trial(data: Dataset, settings: Settings, truth: Floats, seed: int, sets: bool) -> Trial | None:
    """Fit `data` as a user's would be. Return None if the fit refuses them."""
    # With one coefficient the band is the interval, whatever is drawn.
    alone = len(data.response_names) == 1 == len(data.targets) + len(data.contrasts)
    request = Request(data, replace(settings, seed=seed, draws=100 if alone else settings.draws))
    plan = GraphPlan(request) if data.y is None else FitPlan(request)
    try:
        plan.prepare(1)
        piece = plan.work(0, plan.units)
    except ContradictionError:
        return None
    table, _ = intervals(piece, len(data.z), plan.context.reference, settings.alpha)
    # A factor in the last column has become indicators, whose true values are not asked for.
    beta, rejected = np.atleast_2d(truth), []
    beta = np.pad(beta, ((0, 0), (0, len(data.names) - beta.shape[1])))
    found: list[Ints] | None = None
    if isinstance(plan, GraphPlan):
        true = beta[piece["response"], piece["target"]]
    else:
        true, found = true_rows(data, beta), [] if sets else None
        for group, responses in enumerate(request.groups):
            for place, response in enumerate(responses):
                for test in data.tests:
                    wald = plan.fitted(group).test(place, test, beta[response])
                    rejected.append(wald.p_value < settings.alpha)
            if found is not None:
                for response, own in zip(responses, plan.sets(group), strict=True):
                    sets_of = own.found if own else []
                    found += [response * len(data.names) + one.members for one in sets_of]
    return Trial(
        table["estimate"] - true,
        table["std_error"],
        (true < table["ci_lower"]) | (true > table["ci_upper"]),
        (true < table["band_lower"]) | (true > table["band_upper"]),
        table["band_upper"] - table["band_lower"],
        table["status"] == "ok",
        np.flatnonzero(beta),
        found,
        rejected,
    )


def true_rows(data: Dataset, beta: Floats) -> Floats:
    """Return the true value of each row of a fit's table, given each response's coefficients."""
    contrasts = [one.constant + beta[:, one.columns] @ one.weights for one in data.contrasts]
    return np.column_stack([beta[:, data.targets], *contrasts]).ravel()


def any_false(sets: Sequence[Ints], effects: Ints) -> bool:
    """Return whether some set holds none of the columns that have an effect."""
    return not all(np.isin(members, effects).any() for members in sets)


def mean_with_error(values: Floats) -> tuple[float, float]:
    """Return the mean of independent runs that have a value, and its Monte Carlo error."""
    values = values[~np.isnan(values)]
    if len(values) < 2:
        return np.nan, np.nan
    return float(values.mean()), float(values.std(ddof=1) / np.sqrt(len(values)))


def median_with_error(values: Floats) -> tuple[float, float]:
    """The same for the median: its rank among R runs has a standard deviation of √R/2."""
    ordered = np.sort(values[~np.isnan(values)])
    count = len(ordered)
    if count < 2:
        return np.nan, np.nan
    ranks = np.rint((count - 1 + np.sqrt(count) * np.array([-1, 1])) / 2).astype(int)
    low, high = ordered[np.clip(ranks, 0, count - 1)].tolist()
    return float(np.median(ordered)), (high - low) / 2

"""What a logistic, Poisson or Cox model needs of a data set before its moments are built."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from eivci.core import tuning
from eivci.core.arrays import Bools, Floats, Ints, recoded
from eivci.core.statuses import Finding
from eivci.core.wording import counted, some
from eivci.dataset import Dataset, with_indicators
from eivci.design.designs import Clustered, Independent
from eivci.errors import InputError


def informative_rows(data: Dataset, family: str, used: Bools) -> tuple[Bools, list[str]]:
    """Leave out the rows that were never at risk, and the levels that have no say."""
    notes, y = [], data.response_columns[:, 0]
    if data.entry is not None and (brief := used & (data.entry == y)).any():
        used = used & ~brief
        notes.append(f"Dropped {counted(int(brief.sum()), 'row')} that left at the time of entry.")
    events, before = np.nan_to_num(y if data.event is None else data.event), int(used.sum())
    for codes in _baselines(data, family).values():
        totals = np.bincount(codes, events * used)
        mixed = totals < np.bincount(codes, used) if family == "logistic" else True
        used = used & ((totals > 0) & mixed)[codes]
    if lost := before - int(used.sum()):
        kind = "only cases or no case" if family == "logistic" else "no event"
        notes.append(
            f"Dropped {counted(lost, 'row')} in levels of {some(list(data.absorbed))} with {kind}, "
            "which say nothing of the coefficients."
        )
    return used, notes


def _baselines(data: Dataset, family: str) -> dict[str, Ints]:
    """Linear and Poisson effects add up. Other families have a baseline for each combination."""
    if family in ("linear", "poisson") or len(data.absorbed) < 2:
        return data.absorbed
    crossed = np.unique(np.column_stack(list(data.absorbed.values())), axis=0, return_inverse=True)
    return {" and ".join(data.absorbed): recoded(crossed[1].ravel())}


def with_levels(data: Dataset, family: str) -> Dataset:
    """Say which absorbed levels the family conditions on, and make columns of any others."""
    if not (factors := _baselines(data, family)):
        return data
    name, *others = sorted(factors, key=lambda one: -int(factors[one].max()))
    levels, weights = factors[name], data.design.weights
    even = weights is None or _constant_within(weights, levels)
    if (truth := data.truth) is not None:
        even &= _constant_within(truth.chances[truth.validated], recoded(levels[truth.validated]))
    if family == "logistic" and not even:
        if len(levels) < tuning.SMALL_LEVEL * (levels.max() + 1):
            raise InputError(
                f"`weights` differ within the levels of {name!r}, and a conditional logistic model "
                "weighs each matched set as a whole. Give a set's rows one weight, or leave out "
                "`absorb` and name the sets in `cluster`."
            )
        return replace(_as_columns(data, factors), absorbed={})
    data = _as_columns(data, {one: factors[one] for one in others})
    data = replace(data, absorbed={name: levels}, levels=levels)
    if data.measurements:
        raise InputError(
            f"With `family={family!r}`, `absorb` cannot be combined with an error that rows share, "
            "as by `measured_per` or the lag of a noisy column. Give the factor to `categorical`."
        )
    return data


def with_sets_as_clusters(data: Dataset, family: str) -> Dataset:
    """The rows of a small level depend on each other through its baseline, so it is one unit."""
    factors, n = _baselines(data, family), len(data.z)
    if not factors or type(data.design) is not Independent:
        return data
    name = max(factors, key=lambda one: int(factors[one].max()))
    count = int(factors[name].max()) + 1
    if count < tuning.FEW_UNITS or n >= tuning.SMALL_LEVEL * count:
        return data
    note = f"The levels of {name!r} are small, so the standard errors take each as a cluster."
    design = Clustered(n, data.design.weights, data.design.copies, ways=(recoded(factors[name]),))
    return replace(data, design=design).noting(Finding(note, harmless=True))


def _constant_within(values: Floats, codes: Ints) -> bool:
    return bool(np.allclose(values, values[np.unique(codes, return_index=True)[1]][codes], 1e-9, 0))


def _as_columns(data: Dataset, factors: dict[str, Ints]) -> Dataset:
    if (count := sum(int(codes.max()) for codes in factors.values())) > tuning.MOST_FITTED_LEVELS:
        raise InputError(
            f"`absorb`: the {count:,} levels of {some(list(factors))} would each need a "
            f"coefficient here, and {tuning.MOST_FITTED_LEVELS} is the most. Merge levels, or "
            "absorb fewer factors."
        )
    return with_indicators(data, factors) if count else data


def refuse_uncorrectable(data: Dataset, family: str) -> None:
    """Refuse the kinds of error for which a family has no unbiased score."""
    p, start = len(data.names), f"With `family={family!r}`,"
    if any(max(one.first, one.second) >= p for one in data.shared):
        raise InputError(
            f"{start} the response cannot share an error with a covariate. Leave it out of "
            "`gamma` and `replicates`, or fit a linear model."
        )
    inherited = {one.first for one in data.shared if one.first == one.second}
    inherited -= {*data.multiples, *(one.column for one in data.measurements)}
    if curved := [data.names[j] for j in sorted(inherited)]:
        raise InputError(
            f"{start} the error of {some(curved, 3)} cannot be corrected for, as a square, a "
            "logarithm or a product of two noisy values has no Gaussian error. Leave it out. A "
            "noisy column times exact ones will do, and so will a logarithm with an error of its "
            "own, if `formula` leaves its column out."
        )


def imputed_squares(data: Dataset) -> Iterator[Finding]:
    """Imputation follows a term along its tangent, which is exact for a product alone."""
    for term, parents in data.terms.items():
        if set(parents) & set(data.unfitted) and np.isnan(data.z[:, term]).any():
            raise InputError(
                f"`formula`: {data.names[term]!r} has missing values, which are imputed through "
                "its columns, and those are not all in the model. Add them, or give "
                "`missing='drop'`."
            )
        repeated = [j for j in set(parents) if parents.count(j) > 1]
        if any(np.isnan(data.z[:, j]).any() for j in repeated):
            yield Finding(
                f"{data.names[term]!r} is a power of a column with missing values, whose "
                "imputation is only roughly in keeping with it. Compare with `missing='drop'`.",
                "selective",
                [term, *repeated],
            )


def is_sorted(data: Dataset) -> bool:
    """Whether the rows are in the order of the response, which alone makes neighbours alike."""
    steps = [np.diff(one) for one in (data.response_columns[:, 0], data.event) if one is not None]
    return any(
        min(np.count_nonzero(one > 0), np.count_nonzero(one < 0))
        <= tuning.SORTED * np.count_nonzero(one)
        for one in steps
    )

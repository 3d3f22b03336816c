"""The responses that can share their moments, and the data set that each such group is fitted on.

A response gets the estimates of its own run: it is fitted on the rows that have it. So responses
share a Gram matrix only if they have the same rows, and do not anchor the gaps of a covariate.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from eivci.core.arrays import Ints
from eivci.core.wording import counted, some
from eivci.dataset import Dataset, take_responses, take_rows, with_indicators
from eivci.errors import InputError, TooFewRows
from eivci.inference.bootstrap import Places
from eivci.matrix import gap_counts
from eivci.noise.inherited import with_inherited_error
from eivci.plans.families import (
    imputed_squares,
    informative_rows,
    refuse_uncorrectable,
    with_levels,
)

_FEWEST_ROWS = 10
_MOST_INDICATORS = 2000
_MOST_COVARIANCES = 1000


def response_groups(data: Dataset, family: str) -> list[list[int]]:
    """Return the responses by group. A graph has one group, of none."""
    y = data.response_columns
    if y.shape[1] < 2:
        return [list(range(y.shape[1]))]
    if (
        family != "linear"
        or data.by_scores
        or (data.missing == "anchored" and np.isnan(data.z.min()))
    ):
        return [[response] for response in range(y.shape[1])]
    groups: dict[bytes, list[int]] = {}
    for response, gaps in enumerate(np.isnan(y).T):
        groups.setdefault(gaps.tobytes(), []).append(response)
    return list(groups.values())


def group_data(
    data: Dataset, responses: Sequence[int], group: int, family: str
) -> tuple[Dataset, Places]:
    """Return the data of some responses, ready for their moments, and their bootstrap's places."""
    own = take_responses(data, responses)
    rows, notes = useful_rows(own, family)
    if len(rows) < len(data.z):
        own = replace(take_rows(own, rows), notes=[*own.notes, *notes])
        _require_enough(own, len(data.z))
    count, taken = data.design.places(rows)
    places = Places(count, taken if len(rows) < len(data.z) else None, group)
    own = with_inherited_error(_with_joint_columns_kept(own), family)
    own = own.noting(*own.noise.findings(own))
    if family != "linear":
        refuse_uncorrectable(own, family)
    if family != "linear" or own.by_scores:
        own = with_levels(own, family).noting(*imputed_squares(own))
    return _with_indicators(own) if own.absorbed and np.isnan(own.z.min()) else own, places


def useful_rows(data: Dataset, family: str = "linear") -> tuple[Ints, list[str]]:
    """Leave out the rows that lack the response, have no weight, or are alone in their level."""
    used, notes = np.isnan(data.response_columns).sum(axis=1) == 0, []
    if lacking := len(used) - int(used.sum()):
        notes.append(f"Dropped {counted(lacking, 'row')} with no value of this response.")
    weights = data.design.weights
    if weights is not None and (idle := int((used & (weights == 0)).sum())):
        used &= weights > 0
        notes.append(f"Dropped {counted(idle, 'row')} with a weight of 0.")
    if family != "linear":
        used, said = informative_rows(data, family, used)
        notes += said
    before = left = int(used.sum())
    # Dropping a row can leave another alone in a level of a different factor.
    while data.absorbed:
        for codes in data.absorbed.values():
            used &= np.bincount(codes, used)[codes] > 1
        if left == (left := int(used.sum())):
            break
    if left < before:
        notes.append(
            f"Dropped {counted(before - left, 'row')} alone in a level of "
            f"{some(list(data.absorbed))}, whose effect would fit it exactly."
        )
    return np.flatnonzero(used), notes


def _require_enough(data: Dataset, before: int) -> None:
    what = f"{data.response!r}" if data.responses else data.source
    if len(data.z) < _FEWEST_ROWS:
        problem = f"{counted(len(data.z), 'row')} of {before:,}, and at least {_FEWEST_ROWS}"
    elif any(way.max() < 1 for way in data.design.clusters):
        problem = "one cluster, and at least 2"
    elif data.event is not None and not data.event.any():
        problem = "no event, and at least 1"
    elif (data.response_columns == data.response_columns[0]).all(axis=0).any():
        problem = "one value of the response, and at least 2"
    else:
        return
    raise TooFewRows(f"Too few rows: {what} is left with {problem} are needed. {data.notes[-1]}")


def _with_joint_columns_kept(data: Dataset) -> Dataset:
    """Put the columns of contrasts, tests and a covariance matrix in every regression."""
    size, notes = len(data.targets) * data.covariance, []
    if size > _MOST_COVARIANCES:
        raise InputError(
            f"`covariance` is for at most {_MOST_COVARIANCES:,} coefficients, and there are "
            f"{size:,}. Choose fewer with `S`."
        )
    columns = replace(data, covariance=0 < size <= len(data.z) / 4).joint_columns
    if size > len(data.z) / 4:
        notes.append(
            f"The {size:,} columns in `S` are too many to keep in every regression. Their "
            "covariances hold for the estimates as they are; to combine them, use `contrast`."
        )
    return replace(data, keep=np.union1d(data.keep, columns), notes=[*data.notes, *notes])


def _with_indicators(data: Dataset) -> Dataset:
    """Hold absorbed effects as unreported columns, since a column with gaps cannot be demeaned."""
    levels = [int(codes.max()) for codes in data.absorbed.values()]
    if data.y is None or sum(levels) > _MOST_INDICATORS:
        gappy = [data.names[j] for j in np.flatnonzero(gap_counts(data.z)[1])]
        limit = "in a graph" if data.y is None else f"with over {_MOST_INDICATORS:,} levels"
        raise InputError(
            f"{data.source}: `absorb` cannot allow for missing values {limit}, as the mean of a "
            f"level is unknown where a column has gaps, and {some(gappy, 3)} have. Add "
            "`missing='drop'`, or leave those columns out."
        )
    stand_ins = tuple(range(len(data.names), len(data.names) + sum(levels)))
    return replace(with_indicators(data, data.absorbed), absorbed={}, stand_ins=stand_ins)

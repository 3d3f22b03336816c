"""A data set with fewer rows, fewer responses, or further columns, and all its parts in step."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from eivci.arrays import Floats, Ints
from eivci.dataset import CellError, Dataset, KnownError, Reliability, Replicates, Validation
from eivci.errors import InputError, some
from eivci.streaming.columns import in_rows, with_columns


def recoded(codes: Ints) -> Ints:
    """Number the codes again, from 0 in order of first appearance."""
    _, first, places = np.unique(codes, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[places]


def take_rows(data: Dataset, rows: Ints) -> Dataset:
    """Return the data in some rows, which must still show the size of any estimated error."""
    noise = data.noise
    if isinstance(noise, CellError):
        noise = replace(noise, sd=noise.sd[rows])
    elif isinstance(noise, Validation):
        noise = replace(noise, true_values=noise.true_values[rows])
    elif isinstance(noise, Replicates):
        noise = replace(noise, readings=noise.readings[:, rows])
        lone = noise.columns[(~np.isnan(noise.readings)).sum(axis=0).max(axis=0, initial=0) < 2]
        if len(lone):
            raise InputError(
                f"`replicates`: of the {len(rows):,} rows that can be used for {data.response!r}, "
                f"none has two readings of {some([data.names[j] for j in lone])}, so the size of "
                "the error cannot be estimated. Drop the covariate, or state its error."
            )
    return replace(
        data,
        z=in_rows(data.z, rows),
        y=None if data.y is None else data.y[rows],
        noise=noise,
        shared=tuple(replace(entry, by_row=entry.by_row[rows]) for entry in data.shared),
        offsets={column: offset[rows] for column, offset in data.offsets.items()},
        weights=None if data.weights is None else data.weights[rows],
        absorbed={name: recoded(codes[rows]) for name, codes in data.absorbed.items()},
        clusters=None if data.clusters is None else recoded(data.clusters[rows]),
        second_clusters=None
        if data.second_clusters is None
        else recoded(data.second_clusters[rows]),
    )


def take_responses(data: Dataset, responses: Sequence[int]) -> Dataset:
    """Return the data with only some of several responses."""
    if len(responses) == len(data.response_names):
        return data
    p, names = len(data.names), tuple(data.responses[r] for r in responses)
    data = _responses_moved(data, {p + old: p + new for new, old in enumerate(responses)})
    return replace(data, y=data.response_columns[:, responses], response=names[0], responses=names)


def with_exact_columns(data: Dataset, values: Floats, names: list[str]) -> Dataset:
    """Add controls without error, which stay in every regression and have the number 0."""
    p, count, noise, stated = len(data.names), len(names), data.noise, data.noise_freedom
    if isinstance(noise, KnownError):
        noise = KnownError(np.pad(noise.gamma, (0, count)))
    elif isinstance(noise, Reliability):
        noise = Reliability(np.append(noise.share, np.ones(count)))
    if stated is not None:
        stated = replace(stated, freedom=np.append(stated.freedom, np.full(count, np.inf)))
    responses = range(p, p + len(data.response_names))
    return replace(
        _responses_moved(data, {old: old + count for old in responses}),
        z=with_columns(data.z, values),
        names=[*data.names, *names],
        numbers=np.pad(data.numbers, (0, count)),
        keep=np.append(data.keep, np.arange(p, p + count)),
        noise=noise,
        noise_freedom=stated,
    )


def _responses_moved(data: Dataset, moves: Mapping[int, int]) -> Dataset:
    """Give the responses new positions, and forget what is known of those that have none."""
    place = {j: j for j in range(len(data.names))} | dict(moves)
    return replace(
        data,
        shared=tuple(
            replace(entry, first=place[entry.first], second=place[entry.second])
            for entry in data.shared
            if entry.first in place and entry.second in place
        ),
        doubts={place[j]: status for j, status in data.doubts.items() if j in place},
    )

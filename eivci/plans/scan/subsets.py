"""The data set of a few columns, with all that is known of their error."""

from dataclasses import replace

import numpy as np

from eivci.core.arrays import Ints
from eivci.dataset import Dataset, Instruments
from eivci.dataset.error import renumbered
from eivci.dataset.truth import Truth
from eivci.matrix import taken
from eivci.noise.stated import KnownError


def needed_for(data: Dataset, columns: Ints) -> Ints:
    """Return some columns, the kept ones, and those from which any of them has its error."""
    found = np.union1d(columns, data.keep)
    parents = [j for term in found.tolist() for j in data.terms.get(term, ())] if data.terms else []
    found = np.union1d(found, np.array(parents, np.intp))
    sources = [one.source for one in data.measurements if one.column in found]
    return np.union1d(found, np.array([j for j in sources if j < len(data.names)], np.intp))


def with_targets(data: Dataset, targets: Ints) -> Dataset:
    """Return the data in memory, with only what the regressions of these ascending targets need."""
    columns, p = needed_for(data, targets), len(data.names)
    own, z = np.isin(columns, targets), np.empty((len(columns), len(data.z)))
    z[own] = taken(data.z.T, targets)
    z[~own] = taken(data.z.T, columns[~own])
    everything = [*columns.tolist(), *range(p, p + len(data.response_names))]
    place = {old: new for new, old in enumerate(everything)}
    noisy = np.isin(data.noise.noisy(), columns).any()
    return replace(
        data,
        z=z.T,
        names=[data.names[j] for j in columns],
        numbers=data.numbers[columns],
        targets=np.flatnonzero(own),
        noise=data.noise.of_columns(columns) if noisy else KnownError(np.zeros(len(columns))),
        keep=np.searchsorted(columns, data.keep),
        shared=tuple(
            replace(one, first=place[one.first], second=place[one.second])
            for one in data.shared
            if one.first in place and one.second in place
        ),
        measurements=tuple(
            replace(one, column=place[one.column], source=place[one.source])
            for one in data.measurements
            if one.column in place
        ),
        truth=data.truth and _truth_of(data.truth, columns),
        instruments=data.instruments and _instruments_of(data.instruments, columns),
        terms={
            place[term]: tuple(place[j] for j in parents)
            for term, parents in data.terms.items()
            if term in targets or term in data.keep
        },
        unfitted=tuple(np.flatnonzero(~own & ~np.isin(columns, data.keep)).tolist()),
        offsets={place[j]: data.offsets[j] for j in place if j in data.offsets},
        doubts={place[j]: data.doubts[j] for j in place if j in data.doubts},
        markers=None,
        fingerprint=None,
    )


def _truth_of(truth: Truth, columns: Ints) -> Truth | None:
    places, numbers = renumbered(truth.columns, columns)
    own = replace(truth, columns=numbers, values=truth.values[:, places])
    return own if len(places) or truth.of_outcome else None


def _instruments_of(instruments: Instruments, columns: Ints) -> Instruments | None:
    places, numbers = renumbered(instruments.columns, columns)
    return Instruments(numbers, instruments.values[:, places]) if len(places) else None

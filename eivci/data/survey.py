"""`survey_strata`, `fpc` and `subset`: how a sample was drawn, and which part of it is fitted."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from eivci.core import tuning
from eivci.core.arrays import Bools, Floats, Ints, recoded
from eivci.core.statuses import Finding
from eivci.core.wording import counted, nearest, some
from eivci.data.alignment import labels_in
from eivci.data.factors import group_codes
from eivci.data.missing import FEWEST_ROWS
from eivci.data.names import Names
from eivci.data.outcomes import plain
from eivci.data.row_options import CLUSTER, FPC, STRATA, SUBSET, locate, numbers_of, values_of
from eivci.data.sample import Sample
from eivci.dataset import Dataset
from eivci.design.designs import Clustered, Serial
from eivci.design.survey import Survey
from eivci.errors import InputError
from eivci.inference.reference import alarm_bound
from eivci.options.inputs import Inputs

_MOST_LABELS = 30
"""The columns that are tried as strata that were not given."""


def split_subset(subset: object, header: Names) -> tuple[object, str | None]:
    """Return the column that `subset` names, and any level after its equals sign."""
    if not isinstance(subset, str) or subset in header.exact or "=" not in subset:
        return subset, None
    name, _, level = subset.partition("=")
    return name.strip(), level.removeprefix("=").strip().strip("'\"")


def in_subset(sample: Sample, inputs: Inputs, level: str | None) -> Sample:
    """Keep the rows that have the level, or else a true value."""
    if inputs.subset is None:
        return sample
    aligned, [column] = locate(sample, SUBSET, inputs.subset)
    labels = np.array(labels_in(aligned.table, column), object)[aligned.rows(sample.rows)]
    values = {label: plain(label) for label in dict.fromkeys(labels.tolist()) if label}
    name = repr(inputs.subset) if isinstance(inputs.subset, str) else aligned.table.source
    wanted = {"1", "true", "yes"} if level is None else {plain(level)}
    if level is None and not {*values.values()} <= {*wanted, "0", "false", "no"}:
        raise InputError(
            f"`subset`: {name} is not true or false, but has {some(list(values))}. Name one level, "
            f"as in `subset={f'{inputs.subset}={next(iter(values))}'!r}`."
        )
    if level is not None and wanted.isdisjoint(values.values()):
        raise InputError(
            f"`subset`: {name} has no value {level!r}.{nearest(level, values)} Its values are "
            f"{some(list(values))}."
        )
    rows = sample.rows[[values.get(label) in wanted for label in labels.tolist()]]
    found = f"`subset` has {len(rows):,} of the {counted(len(sample.rows), 'row')}"
    if len(rows) < FEWEST_ROWS:
        raise InputError(f"Too few rows: {found}, and at least {FEWEST_ROWS} are needed.")
    sample.sources.notes.append(found + ".")
    return replace(sample, rows=rows)


def with_survey(data: Dataset, sample: Sample, inputs: Inputs) -> Dataset:
    """Put the rows in use within the design of all the table's rows."""
    design, stated = data.design, inputs.survey_strata is not None or inputs.fpc is not None
    if stated and (isinstance(design, Serial) or len(design.clusters) > 1):
        raise InputError(
            "`survey_strata` and `fpc` describe a sample of rows, or of one kind of cluster. Give "
            "`cluster` the units of the first stage alone, and leave out `newey_west`."
        )
    if not stated and (inputs.subset is None or len(design.clusters) != 1):
        return data.noting(*_restarting(data, sample))
    whole = replace(sample, rows=np.arange(sample.table.n_rows))
    if sample.copies is not None:
        whole = replace(whole, rows=np.flatnonzero(sample.copies))
    strata = (
        np.zeros(len(whole.rows), np.intp)
        if inputs.survey_strata is None
        else values_of(whole, inputs, STRATA)
    )
    clusters = values_of(whole, inputs, CLUSTER) if design.clusters else whole.rows
    labelled, drawn = (strata >= 0) & (clusters >= 0), np.zeros(len(strata), np.intp)
    keys, drawn[labelled] = np.unique(
        (strata * len(strata) + clusters)[labelled], return_inverse=True
    )
    of_unit, drawn = recoded(keys // len(strata)), drawn[np.searchsorted(whole.rows, sample.rows)]
    fractions, findings = _fractions(data, sample, inputs, of_unit[drawn], np.bincount(of_unit))
    ways = (recoded(drawn),) if design.clusters else ()
    survey = Survey(
        design.units.n,
        design.weights,
        design.copies,
        ways=ways,
        drawn=drawn,
        strata=of_unit,
        fractions=fractions,
    )
    units, noun = survey.units, "cluster" if ways else "row"
    if units.count <= units.strata:
        raise InputError(
            f"`survey_strata`: each of the {units.strata:,} strata has one {noun}, so no variance "
            "can be estimated. Check that `survey_strata` and `cluster` are not swapped."
        )
    lone = (np.bincount(of_unit) == 1) & (fractions < 1)
    if count := int(lone[np.unique(of_unit[drawn])].sum()):
        note = (
            f"Strata with a single {noun}: {count:,}. Each such {noun} is compared with the mean "
            "of the whole sample, which errs on the wide side."
        )
        findings.append(Finding(note, harmless=True))
    return replace(data, design=survey).noting(*findings)


def _fractions(
    data: Dataset, sample: Sample, inputs: Inputs, strata: Ints, sizes: Ints
) -> tuple[Floats, list[Finding]]:
    """Return each stratum's sampling fraction, given each row's stratum and the strata's units."""
    fractions = np.zeros(len(sizes))
    if inputs.fpc is None:
        return fractions, []
    values, cell = numbers_of(sample, inputs, FPC)
    shares = values if values.max() <= 1 else sizes[strata] / np.maximum(values, tuning.TINY)
    fractions[strata] = shares
    faults: dict[str, Bools] = {
        "but a population or a sampling fraction is above 0": values <= 0,
        "which is fewer than were sampled from its stratum": shares > 1 + 1e-9,
        "but another row of its stratum differs": ~np.isclose(shares, fractions[strata]),
    }
    for fault, rows in faults.items():
        if rows.any():
            raise InputError(
                f"`fpc`: {cell(int(rows.argmax()))}, {fault}. Give each stratum's population, in "
                "clusters if there are any, or its sampling fraction."
            )
    if np.isnan(data.z.min()):
        note = (
            "`fpc` is not applied, as covariates have missing values: their uncertainty does not "
            "shrink with the sampling fraction. The intervals err on the wide side."
        )
        return 0 * fractions, [Finding(note, harmless=True)]
    return np.minimum(fractions, 1), []


def _restarting(data: Dataset, sample: Sample) -> Iterator[Finding]:
    """Notice a few cluster labels whose rows are alike only within the levels of another column."""
    design, roles = data.design, sample.roles
    if type(design) is not Clustered or len(design.ways) > 1 or len(data.response_names) != 1:
        return
    [clusters], y = design.ways, data.response_columns[:, 0]
    if clusters.max() >= tuning.FEW_UNITS or np.isnan(y).any():
        return
    y = y - _means(clusters, y)
    for column in [*roles.left_out, *roles.columns][:_MOST_LABELS]:
        codes = group_codes(roles.table, column, sample.rows) + 1
        cells = recoded(codes * len(y) + clusters)
        levels, count = len(np.unique(codes)), int(cells.max()) + 1
        if (freedom := count - levels - int(clusters.max())) < tuning.FEW_UNITS or 3 * count > len(
            y
        ):
            continue
        between = np.sum((_means(cells, y) - _means(codes, y)) ** 2) / freedom
        within = np.sum((y - _means(cells, y)) ** 2) / (len(y) - count) + tuning.TINY
        # A cube root makes F nearly normal.
        if np.cbrt(between / within) - 1 > alarm_bound(_MOST_LABELS) * np.sqrt(
            2 / 9 * (1 / freedom + 1 / (len(y) - count))
        ):
            name = roles.table.names[column]
            yield Finding(
                f"The labels in `cluster` seem to restart within each {name!r}: rows are alike "
                f"where they share both. That makes {count:,} clusters, and not "
                f"{clusters.max() + 1:,}. If so, add `survey_strata={name!r}`."
            )
            return


def _means(codes: Ints, values: Floats) -> Floats:
    return (np.bincount(codes, values) / np.maximum(np.bincount(codes), 1))[codes]

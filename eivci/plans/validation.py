"""The validated rows as a data set of their own, and what a run says of the others' worth."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from eivci.core import tuning
from eivci.core.arrays import Columns, Ints
from eivci.core.resources import require_memory
from eivci.core.wording import some
from eivci.dataset import Dataset, take_rows, with_true_outcome
from eivci.design.designs import Clustered, Independent
from eivci.errors import InputError


def validated_alone(data: Dataset) -> Dataset:
    """Return the validated rows of one response, with their true values and no error."""
    assert data.truth is not None
    rows = np.flatnonzero(data.truth.validated)
    require_memory(
        24 * len(rows) * len(data.names),
        f"The fit of {len(rows):,} validated rows",
        "Use fewer `columns`.",
    )
    own = take_rows(with_true_outcome(data), rows)
    z, design = np.array(own.z[:], order="F"), own.design
    z[:, data.truth.columns] = data.truth.values[rows]
    weights = design.weights if design.weights is not None and np.ptp(design.weights) else None
    # It only selects, for which clusters are all of a design that matters.
    design = (
        Clustered(len(rows), weights, ways=design.clusters)
        if design.clusters
        else Independent(len(rows), weights)
    )
    source = f"the validated rows of {data.source}"
    note = "Validate more rows, or give `error_model='classical'`."
    return replace(own, z=z, design=design, truth=None, source=source, notes=[note])


def refuse_unfit(data: Dataset, usable: Ints, family: str) -> None:
    """Refuse what would keep B − C from having a mean of 0, or A from being adjusted."""
    truth = data.truth
    assert truth is not None
    if idle := [data.names[j] for j in np.setdiff1d(truth.columns, [*usable, *data.unfitted])]:
        raise InputError(
            f"`true_values`: {some(idle, 3)} of {data.source} is constant, or a copy of another "
            "column, so it cannot stand in for its true values. Drop it, or fit the validated "
            "rows alone."
        )
    if data.levels is None:
        return
    name, counts = (
        some(list(data.absorbed) or ["absorb"]),
        np.bincount(data.levels, truth.validated),
    )
    if family != "linear" and truth.of_outcome:
        raise InputError(
            f"`absorb` leaves out the levels of {name} that have no event, and a surrogate "
            "response cannot say which those are. Give the factor to `categorical`."
        )
    spread = (
        np.bincount(data.levels, truth.chances)[data.levels] / np.bincount(data.levels)[data.levels]
    )
    whole = np.allclose(truth.chances, spread)
    even = family == "linear" and np.ptp(truth.chances[truth.validated]) == 0
    if counts[counts > 0].mean() < tuning.SMALL_LEVEL and not (whole or even):
        raise InputError(
            f"`true_values`: the levels of {name} are small, and only parts of them are validated, "
            "so their baselines would bias the correction. Validate whole levels, give "
            "`error_model='classical'`, or leave out `absorb`."
        )
    if counts[counts > 1].sum() - np.count_nonzero(counts > 1) < tuning.BARELY_VALIDATED:
        raise InputError(
            f"`true_values`: too few validated rows share a level of {name} for a fit within the "
            "levels. Validate whole levels, or give `error_model='classical'`."
        )


def with_gain(record: dict[str, Any], columns: Columns, piece: Columns) -> Columns:
    """Return the validated rows' own standard errors, and note what the others added."""
    if record["noise"].get("error_model") != "any":
        return {}
    alone, validated = piece["validated_std_error"], record["noise"]["validated"]
    if len(ratios := (columns["std_error"] / alone)[np.isfinite(alone)]):
        ratio = record["noise"]["std_error_ratio"] = float(np.median(ratios))
        typical = "The median standard error" if len(ratios) > 1 else "The standard error"
        record["notes"].append(
            f"{typical} is {ratio:.2f} times that of the {validated:,} validated rows alone, as "
            f"if {min(max(round(validated / max(ratio, 1e-3) ** 2), validated), record['n']):,} "
            "had been validated."
        )
    return {"validated_std_error": alone}

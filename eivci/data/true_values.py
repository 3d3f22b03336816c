"""`true_values`: what a subsample knows without error, and which model of the error that allows."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from eivci.checks.validation import check_drawn_at_random
from eivci.core import tuning
from eivci.core.arrays import Bools, Floats
from eivci.core.checking import choice
from eivci.core.wording import counted, listed, some
from eivci.data.alignment import Aligned, labels_in
from eivci.data.companions import open_companion
from eivci.data.covariates import Covariates
from eivci.data.factors import Factor, named_values
from eivci.data.names import Names
from eivci.data.outcomes import plain, read_cases
from eivci.data.patterns import companion_columns, patterns_in
from eivci.data.periods import lags_in
from eivci.data.roles import Roles
from eivci.data.row_options import VALIDATION_PROB, located_numbers
from eivci.data.sample import Sample
from eivci.data.sources import require_no_text
from eivci.data.spec import exists
from eivci.dataset import Dataset
from eivci.dataset.truth import Truth
from eivci.errors import InputError
from eivci.noise.validation import Validation
from eivci.options.inputs import Inputs

ERROR_MODELS = ("auto", "classical", "any")


def check_validation_options(inputs: Inputs) -> None:
    """Refuse the options that speak of true values, if there are none."""
    choice("error_model", inputs.error_model or "auto", ERROR_MODELS)
    for option in "error_model", "validation_prob":
        if getattr(inputs, option) is not None and inputs.true_values is None:
            raise InputError(
                f"`{option}` goes with `true_values`, which is not given. Leave it out."
            )
    if inputs.error_model == "classical" and inputs.validation_prob is not None:
        raise InputError(
            "`validation_prob` weighs a fit of the validated rows, and `error_model='classical'` "
            "makes none. Leave out one of them."
        )


def true_columns(value: Any, header: Names, labels: set[int]) -> dict[int, int | None]:
    """Map each column of true values that a pair or a pattern names to that of its surrogate."""
    pairs, others = _split(value)
    found = companion_columns("true_values", others, header, labels)
    if pairs and others and not found:
        raise InputError("`true_values` takes one table, or pairs and patterns, not some of each.")
    for given in pairs:
        for names in named_values("true_values", given, header, "SURROGATE=TRUE", "'label=expert'"):
            surrogate, true = (header.require(name, "`true_values`") for name in names)
            if surrogate == true:
                raise InputError(
                    f"`true_values`: {names[0]!r} is paired with itself. Name its true values "
                    "after the equals sign."
                )
            found[true] = surrogate
    return found


def _split(value: Any) -> tuple[list[Any], Any]:
    """Return the pairs in the option's value, and the rest of it."""
    if isinstance(value, Mapping) and value and all(isinstance(one, str) for one in value.values()):
        return [value], None
    items = value if isinstance(value, list | tuple) else [value]
    if not all(isinstance(one, str) for one in items):
        return [], value
    pairs = [one for one in items if "=" in one and "{name}" not in one and not exists(one)]
    rest = [one for one in items if one not in pairs]
    if len(rest) > 1 and not patterns_in("true_values", rest):
        raise InputError(f"`true_values` takes one table, but was given {some(rest)}. Join them.")
    return pairs, rest[0] if len(rest) == 1 else rest or None


def with_true_values(
    data: Dataset, sample: Sample, covariates: Covariates, inputs: Inputs
) -> Dataset:
    """Give the data the `truth` of their validated rows, or else a classical `noise`."""
    roles, notes = sample.roles, sample.sources.notes
    truth, measured = _read(data, sample, covariates, inputs)
    validated = ~np.isnan(
        np.column_stack([truth.values, *(one for one in (truth.y, truth.event) if one is not None)])
    ).any(axis=1)
    factors = [
        roles.names[j] for j in np.unique(covariates.owners[truth.columns]) if j in roles.factors
    ]
    classical = (
        None
        if factors or not len(truth.columns) or inputs.validation_prob is not None
        else Validation(truth.columns, truth.values)
    )
    cause = _why_classical(data, sample, inputs, int(validated.sum()), classical is None, factors)
    owners = dict.fromkeys(covariates.owners[truth.columns].tolist())
    exact = len(roles.names) - len(owners)
    rest = f" Taken as exact, with none: {counted(exact, 'covariate')}." * (exact > 0)
    if cause is not None and classical is not None:
        counts = (~np.isnan(truth.values - data.z[:, truth.columns])).sum(axis=0)
        shown = listed(
            range(len(counts)), lambda k: f"{data.names[truth.columns[k]]!r} ({counts[k]:,} rows)"
        )
        notes.append(f"The error is estimated from the true values of {shown}.{rest}")
        notes.append(f"The error is taken to be classical, as {cause}.")
        if truth.of_outcome:
            notes.append(
                "The true values of the response are not used: its classical error needs no "
                "correction."
            )
        return replace(data, noise=classical)
    why = (
        "`error_model` says so"
        if inputs.error_model == "any"
        else "these rows suffice for a fit of their own"
    )
    notes.append(
        f"{some(measured)} {'has' if len(measured) == 1 else 'have'} true values in "
        f"{counted(int(validated.sum()), 'row')}.{rest}"
    )
    notes.append(
        f"The error may be of any kind, as {why}. The validated rows must have been drawn at "
        "random."
    )
    data = replace(data, truth=replace(truth, chances=_chances(data, sample, inputs, validated)))
    findings = list(check_drawn_at_random(data, inputs.validation_prob is not None))
    sample.sources.warnings += [finding.message for finding in findings]
    return data.noting(*findings)


def _why_classical(
    data: Dataset, sample: Sample, inputs: Inputs, count: int, forced: bool, factors: list[str]
) -> str | None:
    """Return why the error is taken to be classical, or None. If `forced`, it cannot be."""
    kept = tuning.ROWS_PER_KEPT * len(data.keep)
    asked, obstacle = inputs.error_model or "auto", next(_obstacles(data, sample, inputs), None)
    forced |= asked == "any"
    if asked == "classical" and forced:
        what = f"a factor such as {factors[0]!r}" if factors else "the response alone"
        raise InputError(
            "`error_model='classical'` is for added noise in measured covariates, but "
            f"`true_values` is for {what}. Leave `error_model` out."
        )
    if asked == "classical":
        return "`error_model` says so"
    if forced and obstacle:
        raise InputError(
            f"`true_values`: this run must allow for error of any kind, but {obstacle}."
        )
    needed = kept + (tuning.BARELY_VALIDATED if forced else tuning.AMPLY_VALIDATED)
    few = (
        f"only {counted(count, 'row')} of those used {'has' if count == 1 else 'have'} all the "
        f"true values, and a fit of them needs {needed:,}"
    )
    if forced and count < needed:
        raise InputError(
            f"`true_values`: in {data.source}, {few}. Validate more rows, or keep fewer columns."
        )
    return obstacle or (few if count < needed else None)


def _obstacles(data: Dataset, sample: Sample, inputs: Inputs) -> Iterator[str]:
    """Yield what in a run needs a Γ."""
    if sample.needs_gamma:
        yield sample.needs_gamma
    if inputs.measured_per is not None:
        yield "`measured_per` speaks of added noise"
    if lags_in(inputs.terms, sample.roles.header):
        yield "a lag in `terms` has true values only by chance"
    if inputs.missing in ("pairwise", "pooled"):
        yield f"`missing={inputs.missing!r}` corrects moments, which such a fit does not use"


def _read(
    data: Dataset, sample: Sample, covariates: Covariates, inputs: Inputs
) -> tuple[Truth, list[str]]:
    """Return the true values, as yet without chances, and the names of their surrogates."""
    roles = sample.roles
    aligned, found, copies = _find(sample, inputs.true_values)
    columns, values, names = list[int](), list[Floats](), list[str]()
    factors = dict(zip(sorted(roles.factors), covariates.factors, strict=True))

    def known(true: Floats, surrogate: Floats, may_be_copy: bool) -> bool:
        differences = (true - surrogate)[~np.isnan(true - surrogate)]
        return bool(differences.any() if may_be_copy and copies else len(differences))

    for j, column in enumerate(roles.columns):
        if column not in found:
            continue
        if j in factors:
            own = _levels(sample, aligned, found[column], column, factors[j])
        else:
            require_no_text(
                "true_values",
                aligned.table,
                [found[column]],
                f"Give numbers, or give {roles.names[j]!r} to `categorical`.",
            )
            own = sample.read(aligned, [found[column]])
        places = (covariates.starts[j] + np.arange(own.shape[1])).tolist()
        if known(own, data.z[:, places], j in factors):
            columns, values, names = [*columns, *places], [*values, own], [*names, roles.names[j]]
    y, event = data.response_columns.copy(), None
    for r, (name, own_columns) in enumerate(roles.responses.items()):
        if own_columns and own_columns[0] in found:
            true = _response(sample, aligned, found[own_columns[0]], inputs)
            if known(true, y[:, r], True):
                y[:, r], names = true, [*names, name]
    outcomes = len(names) > len(values)
    for marks in roles.per_row.get("event", []):
        if marks in found and data.event is not None:
            true = read_cases(sample, aligned, found[marks], inputs.case, "true_values")
            if known(true, data.event, True):
                event, names = true, [*names, roles.table.names[marks]]
    if not names:
        raise InputError(
            f"`true_values`: no row of {roles.table.source} that is used has both a true and a "
            "measured value, so the error cannot be estimated. Check the ids."
        )
    cells = np.hstack([np.empty((len(y), 0)), *values])
    return Truth(
        np.array(columns, np.intp), cells, y if outcomes else None, event, np.zeros(len(y))
    ), names


def _find(sample: Sample, value: Any) -> tuple[Aligned, dict[int, int], bool]:
    """Return the table of true values, its column for each surrogate's, and whether it is apart.

    One that is apart is like the data, and may hold mere copies of factors and responses.
    """
    roles, (pairs, rest) = sample.roles, _split(value)
    if pairs or patterns_in("true_values", rest):
        if not roles.companions:
            raise InputError(
                "`true_values`: no covariate or response has a column of true values, as those "
                "named belong to columns that are left out."
            )
        return Aligned(roles.table), roles.companions, False
    aligned, matched = open_companion(sample, "true_values", rest)
    if not _used(roles) & matched.keys():
        raise InputError(
            f"`true_values`: {aligned.table.source} has none of the covariates of "
            f"{roles.table.source}, only {some(aligned.table.names)}."
        )
    return aligned, matched, True


def _used(roles: Roles) -> set[int | None]:
    return {*roles.columns, *roles.response_columns, *roles.per_row.get("event", [])}


def _levels(
    sample: Sample, aligned: Aligned, column: int, surrogate: int, factor: Factor
) -> Floats:
    """Return a factor's true indicators. Its true values are spelled as its surrogate's are."""
    given = np.array(labels_in(sample.table, surrogate), object)[sample.rows].tolist()
    codes = {
        plain(label): code
        for label, code in dict(zip(given, factor.codes.tolist(), strict=True)).items()
        if code >= 0
    }
    labels = np.array(labels_in(aligned.table, column), object)[aligned.rows(sample.rows)]
    if aligned.absent is not None:
        labels[aligned.absent[sample.rows]] = ""
    found = {label: codes.get(plain(label), -1) for label in dict.fromkeys(labels.tolist())}
    for label in (label for label, code in found.items() if label and code < 0):
        raise InputError(
            f"`true_values`: {sample.place(aligned, int(np.argmax(labels == label)), column)} "
            f"holds {label!r}, which is no level of {factor.name!r} ({some(factor.levels)}). "
            "Spell the levels alike, or merge that one with another."
        )
    return replace(factor, codes=np.array([found[label] for label in labels.tolist()])).indicators()


def _response(sample: Sample, aligned: Aligned, column: int, inputs: Inputs) -> Floats:
    if sample.family == "logistic":
        return read_cases(sample, aligned, column, inputs.case, "true_values")
    require_no_text("true_values", aligned.table, [column], "Code it as the response is coded.")
    values = sample.read(aligned, [column])[:, 0]
    if sample.family != "linear" and (values < 0).any():
        row = int(np.argmax(values < 0))
        raise InputError(
            f"`true_values`: {sample.place(aligned, row, column)} holds {values[row]:g}, but with "
            f"`family={sample.family!r}` the response cannot be negative. Correct it, or give a "
            "code for a missing value to `na`."
        )
    return values


def _chances(data: Dataset, sample: Sample, inputs: Inputs, validated: Bools) -> Floats:
    if inputs.validation_prob is None:
        return validated * validated.mean()
    aligned, column, chances = located_numbers(sample, VALIDATION_PROB, inputs.validation_prob)
    if (wrong := (chances <= 0) | (chances > 1) | (validated & np.isnan(chances))).any():
        row = int(wrong.argmax())
        found = "is empty" if np.isnan(chances[row]) else f"holds {chances[row]:g}"
        raise InputError(
            f"`validation_prob`: {sample.place(aligned, row, column)} {found}, but every row "
            "needs a chance above 0 and at most 1. For a weight, give its inverse. Leave out rows "
            "that had no chance."
        )
    return np.where(validated, chances, 0.0)

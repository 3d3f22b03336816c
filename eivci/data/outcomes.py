"""Responses that are cases, counts or times, as people code them."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Any

import numpy as np

from eivci.core.arrays import Bools, Floats
from eivci.core.statuses import Finding
from eivci.core.wording import counted, nearest, some
from eivci.data.alignment import Aligned, labels_in
from eivci.data.names import Names
from eivci.data.row_options import ENTRY, EVENT, OFFSET, locate, numbers_of
from eivci.data.sample import Sample
from eivci.dataset import Dataset
from eivci.errors import InputError
from eivci.options.inputs import Inputs

_CODINGS = (
    *(("0", "1"), ("1", "2"), ("false", "true"), ("f", "t"), ("no", "yes"), ("n", "y")),
    *(("control", "case"), ("alive", "dead"), ("censored", "event"), ("censored", "dead")),
)
"""Pairs that need no `case`, with the case second."""
_OWNERS = {
    "event": ("cox",),
    "entry": ("cox",),
    "offset": ("poisson",),
    "case": ("logistic", "cox"),
}
_LOG = re.compile(r"\s*(?:log|ln)\s*\((.+)\)\s*", re.IGNORECASE)
_WIDEST_OFFSET = 30
"""Exposures that differ by more than e to this power were not logged."""


def check_family_options(inputs: Inputs, family: str) -> None:
    """Refuse an option of another family, and a Cox model that lacks its events."""
    for option, families in _OWNERS.items():
        if getattr(inputs, option) is not None and family not in families:
            raise InputError(
                f"`{option}` is not for `family={family!r}`. Leave it out, or add "
                + " or ".join(f"`family={one!r}`" for one in families)
                + "."
            )
    if family != "linear" and inputs.missing in ("pairwise", "pooled"):
        raise InputError(
            f"`missing={inputs.missing!r}` corrects a linear model's moments. With "
            f"`family={family!r}`, leave it out to impute the values, or give `missing='drop'`."
        )
    if family != "cox":
        return
    if inputs.time is not None and inputs.newey_west is None and "lag" not in str(inputs.terms):
        raise InputError(
            "`time` orders the rows for `newey_west` or for a lag. In a Cox model, give the time "
            "of the event or censoring to `y`, and leave out `time`."
        )
    if inputs.event is None:
        raise InputError(
            "`family='cox'` needs `event`, the column that says whether the time in `y` is that "
            "of an event or is censored."
        )


def without_log(inputs: Inputs, header: Names) -> tuple[Inputs, bool]:
    """Return the options with the column that `offset` names, and whether to take its log."""
    named = isinstance(inputs.offset, str) and inputs.offset not in header.exact
    if not named or not (found := _LOG.fullmatch(inputs.offset)):
        return inputs, False
    return inputs.but(offset=found[1].strip().strip("`'\"")), True


def read_cases(
    sample: Sample,
    aligned: Aligned,
    column: int,
    case: Any,
    option: str,
    hidden: Bools | None = None,
) -> Floats:
    """Return 1 for the cases, 0 for the others and NaN where missing, and say which was which."""
    table, rows = aligned.table, aligned.rows(sample.rows)
    labels = np.array(labels_in(table, column), object)[rows]
    if aligned.absent is not None:
        labels[aligned.absent[sample.rows]] = ""
    if hidden is not None:
        labels[hidden[sample.rows]] = ""
    spelled = {label: plain(label) for label in dict.fromkeys(labels.tolist()) if label}
    shown = {value: label for label, value in reversed(spelled.items())}
    name = repr(table.names[column]) if table.has_header else table.source
    if len(values := list(dict.fromkeys(spelled.values()))) > 2:
        counts = {value: int(np.count_nonzero(labels == shown[value])) for value in values[:20]}
        rare = min(counts, key=counts.__getitem__)
        place = sample.place(aligned, int(np.argmax(labels == shown[rare])), column)
        raise InputError(
            f"`{option}`: {name} has {len(values):,} values ({some([shown[v] for v in values])}), "
            f"where a case and a non-case are two. {place} holds {shown[rare]!r}. Recode it, or "
            "give a code for a missing value to `na`."
        )
    declared = table.factor(column).value_labels
    meanings = {plain(level): str(label) for level, label in declared.items()}
    chosen = _case(values, meanings, case, name)
    found = {label: float(value == chosen) for label, value in spelled.items()}
    cases = np.array([found.get(label, np.nan) for label in labels.tolist()])
    if chosen in shown:
        label = shown[chosen] + (f" ({meanings[chosen]})" if chosen in meanings else "")
        noun = "an event" if option == "event" else "a case"
        sample.sources.notes.append(
            f"In {name}, {label} counts as {noun}: {int(np.nansum(cases)):,} of "
            f"{counted(int((~np.isnan(cases)).sum()), 'row')}."
        )
    return cases


def plain(value: Any) -> str:
    """Spell a value so that 1, 1.0 and "1" are one, as are Yes and YES."""
    text = str(value).strip().casefold()
    try:
        return f"{float(text):.15g}"
    except ValueError:
        return text


def _case(values: list[str], meanings: dict[str, str], case: Any, name: str) -> str | None:
    """Return the value that counts as 1. Words that a file gives its codes come before those."""
    words = {plain(meanings.get(value, value)): value for value in values}
    known = words | {value: value for value in values}
    if case is not None:
        truth = {"true": "1", "false": "0", "1": "true", "0": "false"}
        if found := known.get(plain(case)) or known.get(truth.get(plain(case), "")):
            return found
        raise InputError(
            f"`case`: {name} has no value {case!r}.{nearest(str(case), known)} Its values are "
            f"{some(list(words))}."
        )
    for spelling in words, {value: value for value in values}:
        for coding in _CODINGS:
            if spelling.keys() <= set(coding):
                return spelling.get(coding[1])
    raise InputError(
        f"It is unclear which value of {name} is the case: {some(list(words))}. Say so, as in "
        f"`case={max(words)!r}`."
    )


def checked_responses(
    sample: Sample, y: Floats, inputs: Inputs, family: str
) -> tuple[Floats, Floats | None]:
    """Refuse values that the family cannot have. Return y, and any events, for all the rows."""
    roles = sample.roles
    names = list(roles.responses)
    if read_twice := [name for name, columns in roles.responses.items() if len(columns) > 1]:
        raise InputError(
            f"`y`: {read_twice[0]!r} is the mean of several readings, which `family={family!r}` "
            "cannot take. Name one column."
        )
    wrong = (y != 0) & (y != 1) & ~np.isnan(y) if family == "logistic" else y < 0
    for row, r in np.argwhere(wrong)[:1].tolist():
        place = roles.response_place
        where = place(row, r) if place else roles.table.place(row, roles.responses[names[r]][0])
        what = {
            "logistic": "is 0 or 1",
            "poisson": "is a count, and cannot be negative",
            "cox": "is a time, and cannot be negative",
        }
        raise InputError(
            f"`y`: {where} holds {y[row, r]:g} ({counted(int(wrong.sum()), 'such cell')} in all), "
            f"but with `family={family!r}` the response {what[family]}. Correct it, or give a "
            "code for a missing value to `na`."
        )
    if family != "cox":
        return y, None
    if len(names) > 1:
        raise InputError(
            f"`family='cox'` takes one time, with its `event`, but `y` names {some(names)}. Fit "
            "each in a run of its own."
        )
    aligned, [column] = locate(sample, EVENT, inputs.event)
    if column is None:
        raise InputError(
            f"`event` names the row labels of {aligned.table.source}. Make them a column."
        )
    event = read_cases(sample, aligned, column, inputs.case, "event")
    if unknown := int((np.isnan(event) & ~np.isnan(y[:, 0])).sum()):
        sample.sources.notes.append(
            f"`event` is empty in {counted(unknown, 'row')}, whose time then counts as missing."
        )
    return np.where(np.isnan(event)[:, None], np.nan, y), event


def with_outcome(
    data: Dataset, sample: Sample, inputs: Inputs, event: Floats | None, logged: bool
) -> Dataset:
    """Give the data the events, times of entry and offsets of the rows in use."""
    if event is not None:
        if not (event := event[sample.rows]).any():
            raise InputError(
                f"`event`: there is no event in the {len(event):,} rows of {data.source} that are "
                "used, so no hazard can be estimated. Check `event` and `case`."
            )
        data = replace(data, event=event)
    if inputs.entry is not None:
        entry, cell = numbers_of(sample, inputs, ENTRY)
        if len(late := np.flatnonzero(entry > data.response_columns[:, 0])):
            raise InputError(
                f"`entry`: {cell(late[0])}, which is after the row's exit at "
                f"{data.response_columns[late[0], 0]:g} ({counted(len(late), 'such row')} in all). "
                "Give `entry` and `y` on one time scale, such as age."
            )
        data = replace(data, entry=entry)
    if inputs.offset is None:
        return data
    offset, cell = numbers_of(sample, inputs, OFFSET)
    if logged and len(empty := np.flatnonzero(offset <= 0)):
        raise InputError(
            f"`offset`: {cell(empty[0])}, which has no logarithm "
            f"({counted(len(empty), 'such row')} in all). A row without exposure says nothing of a "
            "rate: take it out."
        )
    if not logged and np.ptp(offset) > _WIDEST_OFFSET:
        name = inputs.offset if isinstance(inputs.offset, str) else "NAME"
        raise InputError(
            f"`offset`: {cell(int(offset.argmax()))}, but an offset is the logarithm of an "
            f"exposure. Write `offset={f'log({name})'!r}`."
        )
    return replace(data, exposure=np.log(offset) if logged else offset)


def linear_chances(data: Dataset) -> list[Finding]:
    """Say once what a linear fit of a 0/1 response estimates."""
    y = data.response_columns
    binary = ((y == 0) | (y == 1) | np.isnan(y)).all(axis=0)
    if not (
        names := [name for name, is_one in zip(data.response_names, binary, strict=True) if is_one]
    ):
        return []
    note = (
        f"{some(names, 3)} {'has' if len(names) == 1 else 'have'} only the values 0 and 1, so the "
        "coefficients are changes in a probability. For odds ratios, add `family='logistic'`."
    )
    return [Finding(note, harmless=True)]

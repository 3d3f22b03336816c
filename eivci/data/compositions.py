"""`composition`: parts of a whole. Columns that add up to a constant without it are pointed out."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from eivci.core import tuning
from eivci.core.arrays import Floats, Ints, spans
from eivci.core.statuses import Finding
from eivci.core.wording import as_spec, counted, some
from eivci.dataset import Composition, Dataset
from eivci.design.designs import sums_by
from eivci.errors import InputError
from eivci.matrix import FIRST_ROWS, overwritten, with_columns

_MOST_DECIMALS = 8
_ROUNDING = 2.5, 0.1
"""A sum that varies by rounding has at most so many times its variance, and this share of the
parts' spread."""
_MOST_NAMED = 20_000
"""The first columns, whose names are compared."""
_MOST_SEARCHED = 300
"""Among up to this many columns, the parts need share no name."""


def with_composition(data: Dataset, parts: Ints, own: bool, every: bool) -> Dataset:
    """Centre each row's logs.

    `own` says that z may be overwritten, and `every` that no column is selected.
    """
    names, n = some([data.names[j] for j in parts], 3), len(data.z)
    if len(parts) < 2:
        raise InputError(f"`composition` needs at least two parts, and has {names or 'none'}.")
    z = data.z[:] if own else np.array(data.z[:], order="F")
    blocks = [parts[some_parts] for some_parts in spans(len(parts), (1 << 18) // n)]
    total = np.sum([z[:, block].sum(axis=1) for block in blocks], axis=0)
    if lacking := int(np.isnan(total).sum()):
        raise InputError(
            f"`composition`: a part is missing in {counted(lacking, 'row')} of {data.source}, so "
            "the others have no centre. Add `missing='drop'`, or leave that part out."
        )
    if (
        total.min() > 0
        and np.ptp(total) < 0.05 * total.min()
        and min(z[:, block].min() for block in blocks) >= 0
        and np.isclose(np.log10(total.mean()), [0, 2, 6], atol=0.01).any()
    ):
        raise InputError(
            f"`composition`: {names} add up to {total.mean():.3g}, so they are shares and not "
            "logs. Give their logs, or give the reads to `counts`."
        )
    for block in blocks:
        z[:, block] -= (total / len(parts))[:, None]
    if same := [
        data.names[j] for block in blocks for j in block[np.ptp(z[:, block], axis=0) < 1e-12]
    ]:
        raise InputError(
            f"`composition`: {some(same, 3)} does not vary beside the other parts. Check the "
            "columns."
        )
    # The part that the regressions leave out is the most varied, whatever the columns' order.
    parts = parts[
        np.argsort(np.concatenate([z[:, block].var(axis=0) for block in blocks]), kind="stable")
    ]
    kept = every or len(parts) <= tuning.KEPT_PARTS * np.sqrt(n)
    how = (
        "are in every regression"
        if kept
        else "are selected from, on the assumption that most have no effect"
    )
    note = (
        f"The {len(parts):,} parts in `composition` have coefficients that add up to 0, and {how}."
    )
    data = replace(data, z=z, composition=Composition(parts, kept), fingerprint=None)
    return data.noting(Finding(note, harmless=True))


def adding_up(data: Dataset, among: Ints) -> Dataset:
    """Point out columns that add up to a constant, and take out the rounding that hides it."""
    for parts in _candidates(data, among) if len(among) > 2 else ():
        if not 2 < len(parts) <= 2 * len(data.z) + tuning.MOST_COLLINEAR:
            continue
        values = data.z[:, parts]
        if not _is_constant(values):
            continue
        total = values.sum(axis=1)
        if rounded := bool(np.ptp(total) > 1e-9 * np.abs(values).max()):
            values = values - ((total - total.mean()) / len(parts))[:, None]
            z = overwritten(
                with_columns(data.z, values[:, :0]),
                dict(zip(parts.tolist(), values.T, strict=True)),
            )
            data = replace(data, z=z)
        names = [data.names[j] for j in parts]
        stem = _stem(names[0])
        alike = [name for name in data.names if name.startswith(stem)] == names
        spec = f"{stem}*" if alike else as_spec(*names) if len(names) <= 8 else "COLUMNS"
        logs = " and give their logs" * bool(values.min() >= 0)
        warning = (
            f"{len(parts):,} columns ({some(names, 3)}) add up to a "
            f"constant{', but for rounding' * rounded}, so the data fix only differences between "
            f"their coefficients. For parts of a whole, add `composition={spec!r}`{logs}. "
            "Dropping one makes each coefficient a difference from that one's."
        )
        return data.noting(Finding(warning))
    return data


def _stem(name: str) -> str:
    return re.split(r"[^a-zA-Z]", name, maxsplit=1)[0]


def _candidates(data: Dataset, among: Ints) -> Iterator[Ints]:
    """Yield those that the first rows leave possible, of all the columns and of those whose names
    start alike. Then yield those of the least varied sum."""
    first = data.z[:FIRST_ROWS][:, among]
    first = first / (np.nanmax(np.abs(first), initial=0) + tuning.TINY)
    stems = np.unique(
        [_stem(data.names[j]) for j in among[:_MOST_NAMED].tolist()], return_inverse=True
    )[1]
    for codes in np.zeros(len(among), np.intp), stems:
        own = first[:, : len(codes)]
        sums, parts = sums_by(codes, own).var(axis=0), np.bincount(codes, own.var(axis=0))
        for code in np.flatnonzero(sums < 4 * _ROUNDING[1] ** 2 * parts):
            yield among[: len(codes)][codes == code]
    if not (
        isinstance(data.z, np.ndarray) and 3 < len(among) <= min(_MOST_SEARCHED, len(data.z) // 2)
    ):
        return
    values = data.z[: 4 * _MOST_SEARCHED][:, among]
    if (
        len(values := values[~np.isnan(values).any(axis=1)]) > len(among) + 5
        and (varied := np.ptp(values, axis=0) > 0).any()
    ):
        size = np.abs(values := values[:, varied]).max(axis=0)
        values = values / size - (values / size).mean(axis=0)
        least = np.linalg.eigh(values.T @ values)[1][:, 0]
        lead = np.abs(least).argmax()
        yield among[varied][least / least[lead] > 0.5 * (size / size[lead])]


def _is_constant(values: Floats) -> bool:
    """Whether the rows' sums vary by rounding at most.

    Indicators of a factor's levels do not count.
    """
    if (
        np.isnan(values).any()
        or not (size := np.abs(values).max())
        or np.isin(values[:50], [0, 1]).all()
    ):
        return False
    spread, parts = (values / size).sum(axis=1).var(), (values / size).var(axis=0).sum()
    if spread > _ROUNDING[1] ** 2 * parts or not parts:
        return False
    steps = (
        10.0**-digits
        for digits in range(_MOST_DECIMALS)
        if np.allclose(values.round(digits), values, 1e-7, 0)
    )
    rounding = values.shape[1] * (next(steps, 0.0) / size) ** 2 / 12
    return bool(spread <= max(_ROUNDING[0] * rounding, 1e-7 * parts))

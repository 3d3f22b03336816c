"""Columns and rows that are used as they stand, but may not be the measurements that they seem."""

import re
from collections.abc import Collection, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from eivci.core import tuning
from eivci.core.arrays import Floats, Ints, spans
from eivci.core.statuses import Finding
from eivci.core.wording import as_spec, some
from eivci.dataset import Dataset
from eivci.errors import InputError
from eivci.matrix import FIRST_ROWS, Cells

_GROUPING = re.compile(
    r"(?i)group|grp|batch|plate|site|cent(er|re)|cluster|school|region|country|condition|race"
)
_DIGITS = "0123456789"
_COLUMNS_AT_ONCE = 16


def check_columns(
    data: Dataset, rows: Ints, insisted: Collection[int]
) -> tuple[list[str], list[str]]:
    """Return notes and warnings on row numbers, rows of zeros, groups and outcomes.

    z holds the `rows` of its table. The user named the `insisted` columns of z as covariates.
    """
    allowed = {*insisted, *data.keep.tolist()}
    warnings = _check_row_numbers(data.z, rows, data.source, data.names, allowed)
    warnings += _zero_rows(data)
    return [*_numbered_groups(data), *_other_outcomes(data, set(insisted))], warnings


def _zero_rows(data: Dataset) -> Iterator[str]:
    y = data.response_columns
    if (y % 1).any() and not (y[-2:].any() or data.z[-2:].any()):
        yield (
            f"The last rows of {data.source} hold only zeros, as formulas that point at "
            "empty cells give. Delete them unless they are observations."
        )


def _numbered_groups(data: Dataset) -> Iterator[str]:
    for j, name in enumerate(data.names):
        if _GROUPING.fullmatch(name):
            values = data.z[:, j]
            levels = np.unique(values[~np.isnan(values)])
            if 2 < len(levels) <= len(values) / 2 and (levels == np.round(levels)).all():
                yield (
                    f"Column {name!r} is used as a measurement. If its {len(levels):,} values "
                    f"label groups, add `categorical={name!r}` or `drop={name!r}`."
                )


def _other_outcomes(data: Dataset, insisted: Collection[int]) -> Iterator[str]:
    """Note the few covariates whose names differ from the response's only in a last number."""
    stem = data.response.rstrip(_DIGITS)
    if stem in ("", data.response):
        return
    names = enumerate(data.names)
    alike = [name for j, name in names if name.rstrip(_DIGITS) == stem and j not in insisted]
    if 0 < len(alike) <= data.numbers[-1] / 2:
        spec = as_spec(*alike) if len(alike) <= 5 else f"{stem}[0-9]*"
        yield (
            f"Named like the response, but used as covariates: {some(alike)}. If they are "
            f"outcomes too, add `drop={spec!r}`."
        )


def columns_equal_to(z: Cells, values: Floats | Ints) -> list[int]:
    alike = np.flatnonzero((z[:FIRST_ROWS] == values[:FIRST_ROWS, None]).all(axis=0))
    return [j for j in alike.tolist() if np.array_equal(z[:, j], values)]


def _check_row_numbers(
    z: Cells, rows: Ints, source: str, names: Sequence[str], allowed: Collection[int]
) -> list[str]:
    """Refuse a column of z that counts the table's rows, of which z holds `rows`.

    Under a name that does not give it away it could be a trend or a dose, so only the user can
    say. Return a warning for a first column that merely resembles a count.
    """
    counting = columns_equal_to(z, rows) + columns_equal_to(z, rows + 1)
    # A sorted table keeps its old row numbers in the first column. Two such columns are ranks.
    if _is_shuffled_count(z[:, 0]) and not (z.shape[1] > 1 and _is_shuffled_count(z[:, 1])):
        counting.append(0)

    def start_of(j: int) -> str:
        return f"({z[0, j]:.0f}, {z[1, j]:.0f}, {z[2, j]:.0f}, ...)"

    def choices(name: str) -> str:
        return (
            f"If it labels the rows, give it to `drop` or `id`; if it is a covariate, such as a "
            f"trend, name it in `keep` or say `columns={as_spec('all', name)!r}`."
        )

    for j in sorted(set(counting).difference(allowed)):
        raise InputError(
            f"{source}: column {names[j]!r} counts the rows {start_of(j)}. {choices(names[j])}"
        )
    first = z[:, 0]
    rising = (first[1:] > first[:-1]).all()
    # Large counts differ in every row too, but come in many columns.
    alone = not any(map(_tells_rows_apart, z.T[1:3]))
    if 0 not in allowed and _tells_rows_apart(first) and (rising or (alone and z.shape[1] > 1)):
        return [
            f"The first covariate, {names[0]!r}, is whole numbers that "
            f"{'rise' if rising else 'differ'} in every row "
            f"{start_of(0)}, as identifiers do. {choices(names[0])}"
        ]
    return []


def _tells_rows_apart(values: Floats) -> bool:
    return bool((values == np.round(values)).all() and np.diff(np.sort(values)).all())


def _is_shuffled_count(values: Floats) -> bool:
    start = values.min()
    return start in (0, 1) and np.array_equal(np.sort(values), np.arange(len(values)) + start)


def check_response(data: Dataset) -> None:
    """Refuse a response that never varies, or that is among the covariates."""
    for name, y in zip(data.response_names, data.response_columns.T, strict=True):
        if np.isnan(y).all():
            raise InputError(f"The response {name!r} is empty in every row used. Check `y`.")
        if np.nanmin(y) == np.nanmax(y):
            raise InputError(
                f"The response {name!r} is constant: it is {np.nanmin(y):g} in every row used, so "
                "there is nothing to explain. Check `y`."
            )
        for j in columns_equal_to(data.z, y):
            raise InputError(
                f"Column {data.names[j]!r} of {data.source} is the response over again, and would "
                "explain it wholly. Give it to `drop`."
            )


def check_repeats(data: Dataset) -> Iterator[Finding]:
    """Doubt every row of the result if more rows are copies than equal values by chance explain."""
    if data.design.copies is not None:
        return
    n = len(data.z)
    z, y = (data.z[:, :-1], data.z[:, -1:]) if data.y is None else (data.z, data.response_columns)
    of_y, enough = _hashes(y), max((tuning.REPEATED_INFLATION - 1) * n / 2, tuning.FEWEST_COPIES)
    if not z.size or _equal_pairs(of_y + np.uint64(3) * _hashes(z, _COLUMNS_AT_ONCE)) < enough:
        return
    of_z = _hashes(z, tuning.TELLING_COLUMNS) * 3
    whole = of_y + of_z
    pairs = _equal_pairs(whole)
    # A cluster may hold any dependence, copies included.
    inside = max(
        (_equal_pairs(whole + way.astype(np.uint64)) for way in data.design.clusters), default=0
    )
    same_z, same_y = _equal_pairs(of_z), _equal_pairs(of_y) / (n * (n - 1) / 2)
    copies = n - len(np.unique(whole))
    by_chance = same_z * (1 - same_y)
    always = same_z - pairs <= (1 - tuning.ALWAYS_COPIED) * by_chance and same_y**copies < 1e-6
    if pairs - inside < enough or not (always or pairs > 20 * same_z * same_y):
        return
    warning = (
        f"{copies:,} of the {n:,} rows repeat another row in every column used, as when a join "
        "matches a row several times. Copies add no information, so the standard errors are about "
        f"{np.sqrt(1 + 2 * (pairs - inside) / n):.1f} times too small. Remove the duplicates, or "
        "give `cluster` a column that labels the original rows."
    )
    yield Finding(warning, "repeated")


def _hashes(values: Cells, most: int | None = None) -> NDArray[np.uint64]:
    """Return a number for each row that is the same only for equal rows, but for rare chance.

    `most` leaves out the columns after so many.
    """
    n, p = len(values), min(values.shape[1], most or values.shape[1])
    factors = np.array(np.random.default_rng(0).integers(2**63, size=p), np.uint64) * 2 + 1
    hashes = np.zeros(n, np.uint64)
    for part in spans(p, (1 << 20) // n):
        bits = np.where(np.isnan(values[:, part]), np.inf, values[:, part] + 0.0).view(np.uint64)
        bits = (bits ^ (bits >> 32)) * factors[part]
        hashes += (bits ^ (bits >> 29)).sum(axis=1, dtype=np.uint64)
    return hashes


def _equal_pairs(hashes: NDArray[np.uint64]) -> float:
    counts: Ints = np.unique(hashes, return_counts=True)[1]
    return float(counts @ (counts - 1)) / 2

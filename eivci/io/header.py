"""Whether a table's first row is names or data."""

import math
from itertools import pairwise

from eivci.errors import InputError
from eivci.inputs import Format
from eivci.io.options import remedy
from eivci.io.rows import Row, Sample, columns_seen
from eivci.io.spelling import NUMERIC, Kind

_SURELY_NAMES = 1e-4
_PERHAPS_NAMES = 0.02
"""Bounds on the chance that a row of data would look as a first row of whole numbers does."""


def is_header(first: Row, below: Sample, place: str, fmt: Format) -> bool:
    """Compare the first row with those below it, and refuse to guess where it could be either."""
    if not below.rows:
        return all(first.reading(at).kind >= Kind.LETTER for at in first.filled())
    words = [at for at in first.filled() if below.is_word(first, at)]
    if not below.numeric:
        # With no numbers to go by, names are words that do not come again below.
        again = any(first.cell(at) == row.cell(at) for row in below.rows for at in words)
        letters = all(first.cell(at) in "TF" for at in words)
        return not (again or letters or first.has_numbers())
    shift = first.width == below.used - 1 and below.has_row_names()
    above = {at: at - shift for at in below.numeric if at >= shift}
    worded = len(set(above.values()).intersection(words))
    readings = {column: first.reading(at) for column, at in above.items()}
    values = {at: reading.point for at, reading in readings.items() if reading.kind in NUMERIC}
    if not values:
        return worded > 0 or (bool(words) and first.width != below.width)

    numbers = list(values.values())
    whole = all(number.is_integer() for number in numbers)
    distinct = len(set(numbers)) == len(numbers)
    if worded:
        # Numbers among names are identifiers or years, or wavelengths or times in order.
        if worded > len(numbers) or (distinct and (whole or _is_ordered(numbers))):
            return True
        raise _unsure(place, fmt, "has both words and numbers")
    if not distinct or any(below.is_gap(first, at) for at in columns_seen(first.used)[1:]):
        return False
    if shift:
        return whole or first.record.quoted or _is_ordered(numbers)
    if _is_marked_as_names(first, below):
        return True
    chance = _chance_as_data(values, below) if whole else 1.0
    signs = _signs_of_an_axis(values, below)
    if chance < _SURELY_NAMES or signs == 2:
        return True
    if chance < _PERHAPS_NAMES:
        raise _unsure(place, fmt, "has only whole numbers, unlike those below it")
    if signs:
        raise _unsure(place, fmt, "has numbers in order, as wavelengths are, unlike those below it")
    return False


def _is_marked_as_names(first: Row, below: Sample) -> bool:
    """Whether the row has R's quotes, or the empty corner that stands above an index."""
    unquoted = not any(row.record.quoted for row in below.rows)
    if first.record.quoted and unquoted and below.numeric[-1] == below.width - 1:
        return True
    if first.cell(0) or not below.has_row_names():
        return False
    index = below.values(0)
    return 0 not in below.numeric or (len(index) > 1 and index == sorted(index))


def _chance_as_data(values: dict[int, float], below: Sample) -> float:
    """Return roughly the chance that a row of data would be these distinct whole numbers."""
    numbers = list(values.values())
    columns = [below.values(at) for at in values]
    shares = [(sum(map(float.is_integer, seen)) + 1) / (len(seen) + 1) for seen in columns]
    chance = math.prod(shares) if sum(share <= 0.5 for share in shares) > 1 else 1.0
    if len(numbers) < 2:
        return chance
    rows = ([row.reading(at).point for at in values] for row in below.rows)
    if _is_run(numbers) and not any(map(_is_run, rows)):
        if chance < 1 and numbers[0] == 0:  # As pandas names the columns of an array.
            chance /= 50
        # A short run is nothing odd among small whole numbers, or in the rows of a small example.
        if chance < 1 or (len(below.rows) >= 5 and len(numbers) > 3):
            chance *= 0.1 ** (len(numbers) - 2)
    if len(below.rows) >= 5 and len(numbers) > 2:
        # Identifiers dwarf genotypes. They may dwarf counts too, but so can one odd row.
        largest = max((abs(value) for seen in columns for value in seen), default=0)
        if sorted(numbers)[len(numbers) // 2] > 10 * max(largest, 1):
            chance = min(chance, _SURELY_NAMES if largest > 2 else 0)
    return chance


def _signs_of_an_axis(values: dict[int, float], below: Sample) -> int:
    """Count the signs that numbers in order are wavelengths or times: even steps, and size."""
    if len(below.rows) < 5 or not _is_ordered(list(values.values())):
        return 0
    rows = [{at: row.reading(at).point for at in values} for row in below.ends]
    even = _has_even_steps(values) and not any(map(_has_even_steps, rows))
    far = 0
    for at, value in values.items():
        if seen := [row[at] for row in rows if math.isfinite(row[at])]:
            low, high = min(seen), max(seen)
            far += max(low - value, value - high) > high - low > 0
    return even + (4 * far >= 3 * len(values))


def _has_even_steps(values: dict[int, float]) -> bool:
    """Whether most steps from a column to the next are the same, but for rounding."""
    steps = [values[at + 1] - value for at, value in values.items() if at + 1 in values]
    steps = sorted(filter(math.isfinite, steps))
    if len(steps) < 5 or not (usual := steps[len(steps) // 2]):
        return False
    return sum(abs(step - usual) <= 0.1 * abs(usual) for step in steps) >= 0.8 * len(steps)


def _is_ordered(numbers: list[float]) -> bool:
    return len(numbers) > 2 and sorted(numbers) in (numbers, numbers[::-1])


def _is_run(numbers: list[float]) -> bool:
    return all(after - before == 1 for before, after in pairwise(numbers))


def _unsure(place: str, fmt: Format, why: str) -> InputError:
    fix = remedy(fmt, "Give --header or --no-header", "Start the file with a row of words")
    return InputError(f"{place}: the first row {why}, so it could be names or data. {fix}.")

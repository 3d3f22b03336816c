"""When covariates stay in their file, and how the memory is then shared out."""

from eivci.core.resources import available_memory, stated_budget

_LARGE = 1 << 30
"""Bytes of numbers past which wide data are streamed, whatever memory there is."""
_FEWEST_TALL_CELLS = 1 << 23
_COPIES = 2.5
"""What a fit in memory takes, as a multiple of the numbers."""
_FIXED = 60_000_000
_WORKING_ROWS = 260
"""Arrays with an entry for every variable that a streamed fit works with at once."""
_WORKING_SERIES = 24
"""The same with an entry for every observation, besides the principal components."""
_KRYLOV_SERIES = 340
"""Those that the search for components adds where the columns are many."""
_FEWEST_HELD, _MOST_HELD = 32, 4096


def is_wide(n: int, p: int) -> bool:
    """Whether a fit selects among the columns, and so never needs them all together."""
    return p > min(n, 6000)


def is_streamable(n: int, p: int) -> bool:
    """Whether data of this shape are ever streamed."""
    return is_wide(n, p) or n * p > _FEWEST_TALL_CELLS


def should_stream(n: int, p: int) -> bool:
    size = 8 * n * p
    if size > _LARGE and is_wide(n, p) and stated_budget() is None:
        return True
    return (
        _COPIES * size + _FIXED > available_memory()
        and least_memory(n, p) < _COPIES * size + _FIXED
    )


def least_memory(n: int, p: int) -> int:
    """Return the bytes that a streamed fit needs, besides what the process holds already."""
    by_column = _WORKING_ROWS + _FEWEST_HELD if is_wide(n, p) else 2 * p
    by_row = _WORKING_SERIES + min(p // 10, 20) + _KRYLOV_SERIES * (p > 1500)
    return _FIXED + 8 * (p * by_column + n * by_row) + min(2000 * 8 * n, 1 << 27)


def rows_to_hold(n: int, p: int, matrices: int) -> int:
    """Return how many rows of each of some p × p matrices to keep, and so not to compute again."""
    spare = available_memory() - least_memory(n, p)
    if stated_budget() is None:
        spare = min(spare // 2, max(1 << 28, n * p // 8))
    return min(_FEWEST_HELD + max(spare, 0) // (8 * (p * matrices + n)), _MOST_HELD)

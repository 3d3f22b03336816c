"""Holding the moments of only a few groups of responses at a time."""

import threading
from collections.abc import Callable
from functools import lru_cache
from typing import TypeVar

from eivci.plans.request import Request

_HELD_BYTES = 1 << 30
_Value = TypeVar("_Value")


def by_group(request: Request, build: Callable[[int], _Value]) -> Callable[[int], _Value]:
    """Return `build` with its latest results remembered. Threads build each of them once."""
    n, p = request.data.z.shape
    each = 8 * (2 * n * p + min(p * p, 1 << 27) + n * request.settings.draws)
    remembered = lru_cache(1 if request.streamed else max(_HELD_BYTES // each, 2))(build)
    locks = [threading.Lock() for _ in request.groups]

    def built(group: int) -> _Value:
        with locks[group]:
            return remembered(group)

    return built

"""A cap on the threads of BLAS, which otherwise takes every core that it can see."""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

from eivci.core.resources import visible_cores

THREAD_VARIABLES = (
    "BLIS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "RAYON_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
"""Read by a library as it loads."""


class _Caps:
    """The caps in force. The setting is the whole process's, and runs may nest or overlap."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._caps: list[int] = []
        self._threads: dict[str, int] = {}
        self._variables: dict[str, str | None] = {}

    def add(self, cap: int) -> None:
        with self._lock:
            if not self._caps:
                self._threads = {library.filepath: library.num_threads for library in _libraries()}
                self._variables = {name: os.environ.get(name) for name in THREAD_VARIABLES}
            self._change([*self._caps, cap])

    def remove(self, cap: int) -> None:
        with self._lock:
            others = self._caps.copy()
            others.remove(cap)
            self._change(others)

    def _change(self, caps: list[int]) -> None:
        before, cap = min(self._caps, default=None), min(caps, default=None)
        self._caps = caps
        if cap == before:
            return
        # SciPy has a BLAS of its own, which may load in mid-run: the variables cap it then, and
        # afterwards it gets what the others had.
        usual = max(self._threads.values(), default=visible_cores())
        for name, value in self._variables.items():
            if cap is not None:
                os.environ[name] = str(min(cap, usual))
            elif value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value
        for library in _libraries():
            own = self._threads.get(library.filepath, usual)
            # From threadpoolctl 3.8 on, the first thread to set a limit alone may change it.
            hand_over = getattr(library, "clear_controlling_thread", lambda force: None)
            hand_over(force=True)
            library.set_num_threads(min(own, cap or own))
            hand_over(force=True)


def _libraries() -> list[Any]:
    return _loaded(len(sys.modules))


@lru_cache(1)
def _loaded(modules: int) -> list[Any]:
    """Looking takes milliseconds, and only an import can bring another library."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas").lib_controllers


_CAPS = _Caps()


@contextmanager
def blas_threads(most: int) -> Iterator[None]:
    """Keep BLAS to `most` threads, or fewer if the caller has set fewer, and then restore it."""
    if most >= visible_cores():
        yield
        return
    _CAPS.add(most)
    try:
        yield
    finally:
        _CAPS.remove(most)

"""Starting under `ulimit -v` or `-d`, as Grid Engine's h_vmem sets them.

They count what libraries reserve and never use. OpenBLAS reserves much for each thread, and ends
the process with a message of its own if it cannot. So it is held to few threads, and made to take
what it needs before the data do.
"""

import errno
import os
import sys
from contextlib import suppress

from eivci.errors import EivciError

_LEAST = {"-v": 450_000_000, "-d": 230_000_000}
"""What Python, NumPy, SciPy and Arrow map on Linux with one thread. With less, Arrow may abort."""
_PER_THREAD = 500_000_000
"""A thread maps about a fifth of this."""
_M_ARENA_MAX = -8


def _limits() -> dict[str, int]:
    """Return the limits that are set, by their flags. Only Linux enforces them."""
    if sys.platform != "linux":
        return {}
    import resource

    kinds = {"-v": resource.RLIMIT_AS, "-d": resource.RLIMIT_DATA}
    found = {flag: resource.getrlimit(kind)[0] for flag, kind in kinds.items()}
    return {flag: size for flag, size in found.items() if size != resource.RLIM_INFINITY}


def _too_low(flag: str, size: int) -> str:
    return (
        f"Out of memory under ulimit {flag}, which allows {size / 1e6:,.0f} MB, libraries "
        "included. Raise it, or ask the queue for more. --memory limits only what is really used."
    )


def fit_within_limits() -> None:
    """Load the numerical libraries sparingly if there is a limit, or refuse one that is too low."""
    if "numpy" in sys.modules or not (limits := _limits()):
        return
    for flag, size in limits.items():
        if size < _LEAST[flag]:
            raise EivciError(_too_low(flag, size))
    threads = max(1, min(limits.values()) // _PER_THREAD)
    with suppress(ValueError):
        threads = min(threads, int(os.environ.get("OPENBLAS_NUM_THREADS") or threads))
        threads = min(threads, int(os.environ.get("OMP_NUM_THREADS") or threads))
    os.environ["OPENBLAS_NUM_THREADS"] = str(threads)
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    from eivci.core.resources import set_malloc

    set_malloc({_M_ARENA_MAX: threads})
    import numpy as np
    from scipy.linalg.blas import dgemm

    square = np.ones((300, 300))
    dgemm(1.0, square @ square, square)


def blame_limit(error: BaseException) -> str | None:
    """Return the message for a failure to map a library, a thread or an array under a limit."""
    starved = (
        isinstance(error, MemoryError)
        or getattr(error, "errno", None) == errno.ENOMEM
        or any(
            sign in str(error) for sign in ("failed to map", "can't start new", "llocate memory")
        )
    )
    limits = _limits() if starved else {}
    return _too_low(*min(limits.items(), key=lambda limit: limit[1])) if limits else None

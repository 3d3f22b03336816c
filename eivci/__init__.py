"""Confidence intervals and bands for regression on many covariates measured with error."""

from typing import TYPE_CHECKING

from eivci.errors import EivciError, EivciWarning, InputError
from eivci.version import __version__

if TYPE_CHECKING:
    from eivci.api import calibrate, fit, graph, merge, scan, sensitivity, simulate, study
    from eivci.results import Result, read_result

__all__ = [
    "EivciError",
    "EivciWarning",
    "InputError",
    "Result",
    "__version__",
    "calibrate",
    "fit",
    "graph",
    "merge",
    "read_result",
    "scan",
    "sensitivity",
    "simulate",
    "study",
]

# Hidden from type checkers, which would otherwise accept any misspelt name.
if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        # NumPy loads on first use, so that `eivci --help` does not wait for it.
        if name not in __all__:
            raise AttributeError(f"module 'eivci' has no attribute {name!r}")
        if name in ("Result", "read_result"):
            import eivci.results as home
        else:
            import eivci.api as home
        return getattr(home, name)


def __dir__() -> list[str]:
    return __all__

"""The functions for Python callers. The commands go through `plan` and `join_parts`."""

from eivci.api.analyses import calibrate, fit, graph, sensitivity
from eivci.api.merging import join_parts, merge
from eivci.api.planning import plan
from eivci.api.simulations import simulate, study

__all__ = [
    "calibrate",
    "fit",
    "graph",
    "join_parts",
    "merge",
    "plan",
    "sensitivity",
    "simulate",
    "study",
]

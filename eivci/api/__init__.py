"""The functions for Python callers. The commands go through `plan` and `join_parts`."""

from eivci.api.functions import calibrate, fit, graph, merge, scan, sensitivity, simulate, study
from eivci.api.planning import join_parts, plan

__all__ = [
    "calibrate",
    "fit",
    "graph",
    "join_parts",
    "merge",
    "plan",
    "scan",
    "sensitivity",
    "simulate",
    "study",
]

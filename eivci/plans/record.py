"""The part of a run record that is known before any target is fitted."""

from dataclasses import asdict
from typing import Any

import numpy as np

from eivci.dataset import CellError, Dataset, KnownError, Reliability, Replicates, Validation
from eivci.errors import counted
from eivci.inference.assumptions import check_assumptions
from eivci.inference.context import Context
from eivci.inference.faults import column_warnings
from eivci.plans.request import Request
from eivci.results import FORMAT_VERSION
from eivci.spelling import flag
from eivci.version import __version__


def start_record(command: str, request: Request, context: Context) -> dict[str, Any]:
    """Return the record of one group of responses, or of a graph."""
    data, settings, moments = context.data, request.settings, context.moments
    n, p = len(data.z), len(request.data.names)
    warnings = [
        *data.warnings,
        *context.warnings,
        *check_assumptions(data, moments, context.units, context.pairs),
        *column_warnings(data, context.faults),
    ]
    columns = int(moments.usable.sum()) - len(moments.fixed.index)
    if settings.method == "full" and not settings.refit and 10 * columns > moments.rows_left:
        warnings.append(
            f"`method='full'` has no small-sample factor, and {p:,} covariates are many for {n:,} "
            "rows, so intervals are likely to be too narrow. Add `refit=True`, or drop `method`."
        )
    return {
        "format_version": FORMAT_VERSION,
        "version": __version__,
        "command": command,
        "settings": asdict(settings) | request.given,
        "inputs": list(data.files),
        "n": n,
        "p": p,
        "response": None if data.y is None else data.response,
        "clusters": None if request.data.clusters is None else context.units.count,
        **_design(request, context),
        "critical_value": None,
        "pointwise_critical_value": context.reference.critical(settings.alpha),
        "degrees_of_freedom": context.reference.freedom,
        "notes": list(data.notes),
        "warnings": warnings,
        "timings": {"read": request.read_seconds},
        "initial_fit": {},
        "noise": _noise(request, context),
    }


def _design(request: Request, context: Context) -> dict[str, Any]:
    """Return what describes weights, absorbed effects and dependence, where the run has them."""
    data, weighting, design = context.data, context.moments.weighting, dict[str, Any]()
    if data.weights is not None:
        design["effective_n"] = len(data.z) / weighting.design_effect
    if request.data.absorbed:
        design["absorbed"] = list(request.data.absorbed)
    if data.second_clusters is not None:
        design["second_clusters"] = int(data.second_clusters.max()) + 1
    if data.lags is not None:
        design["lags"] = data.lags
    return design


def _noise(request: Request, context: Context) -> dict[str, Any]:
    data, moments = request.data, context.moments
    n, p, centring = moments.n, len(data.names), moments.centring
    with np.errstate(over="ignore"):
        gamma = (moments.applied.variance / centring * moments.scale * moments.scale)[:p]
    missing = 1 - moments.variables.counts[:p] / n
    phrases = [_describe_error(data)] if data.noise_option else []
    if (stated := data.noise_freedom) is not None:
        phrases[0] += f", on {stated.freedom.min():g} degrees of freedom"
    if missing.any():
        share = f"{missing.mean():.0%}" if missing.mean() >= 0.01 else "under 1%"
        phrases.append(f"{share} gaps, {data.missing}")
    return {
        "option": data.noise_option and flag(data.noise_option),
        "description": "; ".join(phrases) or "no error",
        # Rounding undoes the trip through standard units.
        "gamma": {
            name: float(f"{g:.14g}") for name, g in zip(data.names, gamma.tolist(), strict=True)
        },
        "missing_share": {data.names[j]: float(missing[j]) for j in np.flatnonzero(missing)},
    }


def _describe_error(data: Dataset) -> str:
    match data.noise:
        case CellError(columns, _):
            return f"per-cell errors in {counted(len(columns), 'column')}"
        case Replicates(columns, _):
            return f"replicates of {counted(len(columns), 'column')}"
        case Validation(columns, _):
            return f"true values of {counted(len(columns), 'column')}"
        case KnownError(gamma) if gamma.ndim == 2:
            return "a full error covariance matrix"
        case KnownError(gamma):
            kind, values = "error variance", gamma[gamma > 0]
        case Reliability(share):
            kind, values = "reliability", share[share < 1]
    if not len(values):
        return "no error"
    low, high = f"{values.min():.3g}", f"{values.max():.3g}"
    where = "" if len(values) == len(data.names) else f" in {counted(len(values), 'column')}"
    return f"{kind} {low}" + ("" if low == high else f" to {high}") + where

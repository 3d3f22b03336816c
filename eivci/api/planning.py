"""From a command's options to its plan: the one way in, for Python and the command line alike."""

import os
import time
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from eivci.core.resources import memory_budget, parse_memory
from eivci.core.statuses import Finding
from eivci.data import load
from eivci.data.formula_options import with_formula_settings
from eivci.dataset import Dataset
from eivci.errors import InputError
from eivci.execution.plan import Plan
from eivci.execution.runner import run
from eivci.matrix.passes import Passes, making_passes
from eivci.options import Role, check_names, for_record, keywords_of, options_of
from eivci.options.inputs import inputs_from
from eivci.options.running import check_layout
from eivci.options.settings import Settings, check_scan_settings, check_settings, linear_only
from eivci.plans.families import with_sets_as_clusters
from eivci.plans.request import Request
from eivci.results import Result, as_result

_JOINT = ("contrast", "test", "covariance", "composition")


def plan(command: str, data: Any, options: Mapping[str, Any], layout: str | None = None) -> Plan:
    """Check the options, read the input, and return the work to be done.

    The data must suit the `layout` in which the result will be saved.
    """
    for_catalog = check_layout(layout)
    if command == "study":
        return plan_class(command)(data, options)
    roles = {name: option.role for name, option in options_of(command).items()}
    given = check_names(options, [name for name in roles if roles[name] is not Role.RUNNING])
    scanning = command == "scan"
    settings = (check_scan_settings if scanning else check_settings)(with_formula_settings(given))
    if scanning and (joint := [name for name in _JOINT if given.get(name) not in (None, False)]):
        raise InputError(
            f"`{joint[0]}` is about several coefficients of one regression, and a scan gives each "
            "column its own. Use `eivci.fit()`."
        )
    began = time.perf_counter()
    # A calibration draws whole data sets of the same size.
    inputs, held = inputs_from(data, given), command == "calibrate"
    dataset = load(
        inputs,
        response="y" in roles,
        intercept=settings.intercept,
        held=held,
        family=settings.family,
        needs_gamma=_needs_gamma(command, settings),
        guess=command == "sensitivity",
        every=settings.method == "full",
        scanning=scanning,
    )
    if scanning:
        dataset = _with_scanned_columns(dataset, given.get("S"))
    if not len(dataset.targets) and (command != "fit" or given.get("sets") is False):
        raise InputError(
            "`S='none'` asks only for the sets of a fit, and this run looks for none. Choose "
            "some columns."
        )
    if dataset.absorbed and not settings.intercept:
        note = Finding(
            "The effects in `absorb` hold an intercept, so one is fitted.", harmless=True
        )
        dataset, settings = dataset.noting(note), replace(settings, intercept=True)
    if settings.family != "linear":
        dataset = with_sets_as_clusters(dataset, settings.family)
    if for_catalog and not (dataset.markers and dataset.markers.chromosome.any()):
        raise InputError(
            f"`layout='gwas-ssf'` needs markers with positions, and {dataset.source} has none. "
            "Give a .bed, .pgen, VCF or .traw file, or leave the option out."
        )
    recorded = for_record(data, given) | ({"layout": layout} if for_catalog else {})
    request = Request(
        dataset,
        settings,
        recorded,
        time.perf_counter() - began,
        compared=command in ("fit", "scan"),
    )
    task = [given.get(name) for name in roles if roles[name] is Role.TASK]
    return plan_class(command)(request, *task)


def _with_scanned_columns(data: Dataset, spec: Any) -> Dataset:
    """A scan reports a kept column only if `S` singles it out."""
    if spec is not None and str(spec) not in ("all", "['all']"):
        return data
    if not len(targets := np.setdiff1d(data.targets, data.keep)):
        raise InputError(
            f"Every covariate of {data.source} is in `keep` or `categorical`, so there is nothing "
            "to scan. Keep fewer, or name the columns to test in `S`."
        )
    return replace(data, targets=targets)


def _needs_gamma(command: str, settings: Settings) -> str:
    """Say why a run cannot allow for error of any kind, or return ""."""
    if command not in ("fit", "scan"):
        return f"`eivci.{command}()` works with the errors' covariances"
    option = linear_only(settings)
    return f"{option} is for a fit of corrected moments" if option else ""


def plan_class(command: str) -> Any:
    """Return the class of a command's plans. Each is loaded when it is used, for a quick start."""
    match command:
        case "fit":
            from eivci.plans.fit import FitPlan

            return FitPlan
        case "scan":
            from eivci.plans.scan.plan import ScanPlan

            return ScanPlan
        case "graph":
            from eivci.plans.graph import GraphPlan

            return GraphPlan
        case "sensitivity":
            from eivci.studies.sensitivity import SensitivityPlan

            return SensitivityPlan
        case "calibrate":
            from eivci.studies.calibration import CalibrationPlan

            return CalibrationPlan
    from eivci.studies.study import StudyPlan

    return StudyPlan


def plan_and_run(command: str, data: Any, arguments: Mapping[str, Any]) -> Result:
    """Run a command, given the arguments of its Python function by name."""
    keywords = keywords_of(command)
    where = {name: arguments.get(name) for name in keywords if keywords[name].role is Role.RUNNING}
    what = {name: arguments.get(name) for name in keywords if name not in where}
    with memory_budget(parse_memory(where.pop("memory"))), making_passes(Passes(where["jobs"])):
        work = plan(command, data, what, where.pop("layout", None))
        return as_result(run(work, **where))


def join_parts(paths: Iterable[str | os.PathLike[str]]) -> Result:
    """Return the result of the run whose shards wrote these parts."""
    from eivci.execution.shards import read_parts

    header, pieces = read_parts([os.fsdecode(path) for path in paths])
    kind = plan_class(header["command"])
    return as_result(kind.finish(header, kind.combine(pieces)))

"""From a command's options to its plan: the one way in, for Python and the command line alike."""

import time
from collections.abc import Mapping
from importlib import import_module
from typing import Any

from eivci.core.resources import memory_budget, parse_memory
from eivci.data import load
from eivci.execution.plan import Plan
from eivci.execution.runner import run
from eivci.matrix.passes import Passes, making_passes
from eivci.options import Role, check_names, for_record, keywords_of, options_of
from eivci.options.inputs import inputs_from
from eivci.options.settings import check_settings
from eivci.plans.request import Request
from eivci.results import Result

# Each is loaded when it is used, to keep start-up short.
_PLANS = {
    "fit": ("eivci.plans.fit", "FitPlan"),
    "graph": ("eivci.plans.graph", "GraphPlan"),
    "sensitivity": ("eivci.studies.sensitivity", "SensitivityPlan"),
    "calibrate": ("eivci.studies.calibration", "CalibrationPlan"),
    "study": ("eivci.studies.study", "StudyPlan"),
}


def plan(command: str, data: Any, options: Mapping[str, Any]) -> Plan:
    """Check the options, read the input, and return the work to be done."""
    if command == "study":
        return plan_class(command)(data, options)
    roles = {name: option.role for name, option in options_of(command).items()}
    given = check_names(options, [name for name in roles if roles[name] is not Role.RUNNING])
    settings = check_settings(given)
    began = time.perf_counter()
    # A calibration draws whole data sets of the same size.
    inputs, held = inputs_from(data, given), command == "calibrate"
    dataset = load(inputs, response="y" in roles, intercept=settings.intercept, held=held)
    request = Request(dataset, settings, for_record(data, given), time.perf_counter() - began)
    task = [given.get(name) for name in roles if roles[name] is Role.TASK]
    return plan_class(command)(request, *task)


def plan_class(command: str) -> Any:
    """Return the class of a command's plans."""
    module, name = _PLANS[command]
    return getattr(import_module(module), name)


def plan_and_run(command: str, data: Any, arguments: Mapping[str, Any]) -> Result:
    """Run a command, given all the arguments of its Python function by name."""
    keywords = keywords_of(command)
    where = {name: arguments[name] for name in keywords if keywords[name].role is Role.RUNNING}
    what = {name: arguments[name] for name in keywords if name not in where}
    with memory_budget(parse_memory(where.pop("memory"))), making_passes(Passes(where["jobs"])):
        return run(plan(command, data, what), **where)

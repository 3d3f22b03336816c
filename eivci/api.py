"""The functions for Python callers. The commands go through `plan` and `merge`."""

from __future__ import annotations

import os
import time
from collections.abc import Iterable, Mapping, Sequence
from importlib import import_module
from typing import TYPE_CHECKING, Any, Unpack

from eivci.data import load
from eivci.execution.plan import Plan
from eivci.execution.runner import run
from eivci.options import FORMAT, INPUTS, Options, check_names, for_record, inputs_from
from eivci.plans.request import Request
from eivci.results import Result
from eivci.settings import SETTINGS, check_settings

if TYPE_CHECKING:
    from eivci.studies.designs import Simulated

# Each is loaded when it is used, to keep start-up short.
_PLANS = {
    "fit": ("eivci.plans.fit", "FitPlan"),
    "graph": ("eivci.plans.graph", "GraphPlan"),
    "sensitivity": ("eivci.studies.sensitivity", "SensitivityPlan"),
    "calibrate": ("eivci.studies.calibration", "CalibrationPlan"),
    "study": ("eivci.studies.study", "StudyPlan"),
}
_OWN_OPTIONS = {"fit": ("sets",), "sensitivity": ("scale",), "calibrate": ("runs", "sets")}


def fit(z: Any, y: Any = None, *, sets: bool | None = None, **options: Unpack[Options]) -> Result:
    """Estimate the coefficients in S, with intervals and a simultaneous band.

    `z` is an array, a DataFrame or a path, with NaN for gaps. `y` is the response, or the name of
    its column. The keywords are the options of `eivci fit`. Bad input raises `InputError`.
    `result.sets` has the sets of columns that each hold an effect, unless `sets` is False.

        result = eivci.fit(z, y, gamma=0.25, S="1:10")
        result.table, result.critical_value, result.warnings
    """
    return _run("fit", z, {"y": y, "sets": sets, **options})


def graph(z: Any, **options: Unpack[Options]) -> Result:
    """Regress each column in S on all the others, with one band over all the coefficients.

    `result.table` has one row per ordered pair, and `result.edges` the pairs that the band finds.
    """
    return _run("graph", z, options)


def sensitivity(
    z: Any, y: Any = None, *, scale: str | Sequence[float] | None = None, **options: Unpack[Options]
) -> Result:
    """Refit with Γ multiplied by each `scale`: numbers, or text such as "0:2:0.25" (the default).

    `result.ranges` gives the scales over which each coefficient's band excludes 0.
    """
    return _run("sensitivity", z, {"y": y, "scale": scale, **options})


def calibrate(
    z: Any,
    y: Any = None,
    *,
    runs: int | None = None,
    sets: bool | None = None,
    **options: Unpack[Options],
) -> Result:
    """Measure coverage and false sets on simulated data like these, in `record["calibration"]`."""
    return _run("calibrate", z, {"y": y, "runs": runs, "sets": sets, **options})


def study(config: str | os.PathLike[str] | Mapping[str, Any], **options: Any) -> Result:
    """Run the Monte Carlo study in a TOML file or a mapping, with the options of `eivci study`."""
    return _run("study", config, options)


def simulate(
    design: str = "base",
    *,
    n: int | None = None,
    p: int | None = None,
    noise: float | None = None,
    seed: int = 0,
    effects: int | None = None,
    effect_size: float | None = None,
    covariates: str | os.PathLike[str] | None = None,
    drop: str | Sequence[str] | None = None,
) -> Simulated:
    """Draw one data set: `eivci.fit(data.z, data.y, **data.options)` estimates `data.beta`.

    `effects` of ±`effect_size` are planted in columns chosen at random. The file `covariates`, less
    the columns in `drop`, stands in for the simulated x.
    """
    from eivci.studies.simulation import simulate

    planting = {"effects": effects, "effect_size": effect_size}
    file = {"covariates": covariates, "drop": drop}
    return simulate(design, n=n, p=p, noise=noise, seed=seed, **planting, **file)


def merge(paths: Iterable[str | os.PathLike[str]]) -> Result:
    """Return the result that the parts written by `--shard` add up to."""
    from eivci.execution.shards import read_parts

    header, pieces = read_parts([os.fsdecode(path) for path in paths])
    kind = _plan_class(header["command"])
    return kind.finish(header, kind.combine(pieces))


def plan(command: str, data: Any, options: Mapping[str, Any]) -> Plan:
    """Check the options, read the input, and return the work to be done."""
    if command == "study":
        return _plan_class(command)(data, options)
    own = _OWN_OPTIONS.get(command, ())
    known = {*INPUTS, *FORMAT, *SETTINGS, *own} - ({"y"} if command == "graph" else set())
    given = check_names(options, known)
    settings = check_settings(given)
    began = time.perf_counter()
    dataset = load(
        inputs_from(data, given), response=command != "graph", intercept=settings.intercept
    )
    request = Request(dataset, settings, for_record(data, given), time.perf_counter() - began)
    return _plan_class(command)(request, *(given.get(name) for name in own))


def _plan_class(command: str) -> Any:
    module, name = _PLANS[command]
    return getattr(import_module(module), name)


def _run(command: str, data: Any, options: Mapping[str, Any]) -> Result:
    rest = dict(options)
    jobs, scheduler = rest.pop("jobs", None), rest.pop("scheduler", None)
    return run(plan(command, data, rest), jobs=jobs, scheduler=scheduler)

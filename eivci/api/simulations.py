"""The Python functions that make their own data."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from eivci.api.calling import documented, public
from eivci.api.planning import plan_and_run
from eivci.results import Result

if TYPE_CHECKING:
    from eivci.studies.designs import Simulated


@public
@documented
def study(
    config: str | os.PathLike[str] | Mapping[str, Any],
    *,
    design: str | Sequence[str] | None = None,
    recipe: str | Sequence[str] | None = None,
    runs: int | None = None,
    n: int | Sequence[int] | None = None,
    p: int | Sequence[int] | None = None,
    noise: float | Sequence[float] | None = None,
    covariates: str | os.PathLike[str] | None = None,
    drop: str | Sequence[str] | None = None,
    effects: int | Sequence[int] | None = None,
    effect_size: float | Sequence[float] | None = None,
    sets: bool | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    memory: str | float | None = None,
    scheduler: Any = None,
) -> Result:
    """Run a Monte Carlo study: draw data sets from each design, and fit each recipe to them.

    `config` is the path of a TOML file, or a mapping with the same keys. `result.table` has the
    size, bias, band misses and width of each design and recipe, with their Monte Carlo errors.

        eivci.study({"design": ["base", "weak"], "recipes": ["default", "naive"]}, runs=100)
    """
    return plan_and_run("study", config, locals())


@public
def simulate(
    design: str = "base",
    *,
    n: int | None = None,
    p: int | None = None,
    noise: float | None = None,
    covariates: str | os.PathLike[str] | None = None,
    drop: str | Sequence[str] | None = None,
    effects: int | None = None,
    effect_size: float | None = None,
    seed: int | None = 0,
) -> Simulated:
    """Draw one data set: `eivci.fit(data.z, data.y, **data.options)` estimates `data.beta`.

    `design` is one of those that `eivci simulate --help` lists. It sets the number of rows `n`, the
    number of covariates `p` and the error variance `noise`, unless they are given. `effects` of
    ±`effect_size` are planted in columns chosen at random. The file `covariates`, less the columns
    in `drop`, stands in for the simulated x. The same `seed` gives the same data.
    """
    from eivci.studies.simulation import simulate

    planting = {"effects": effects, "effect_size": effect_size}
    file = {"covariates": covariates, "drop": drop}
    return simulate(design, n=n, p=p, noise=noise, seed=seed, **planting, **file)

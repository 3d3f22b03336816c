"""The public functions. Each keyword has a record in `eivci.options`, which documents it."""

import os
from collections.abc import Collection, Iterable, Mapping, Sequence, Sized
from typing import TYPE_CHECKING, Any, TypeAlias, TypedDict, Unpack

from eivci.api.calling import documented, public
from eivci.api.planning import join_parts, plan_and_run
from eivci.options.running import check_layout
from eivci.results import Result

if TYPE_CHECKING:
    from eivci.studies.designs import Simulated

Values: TypeAlias = os.PathLike[str] | Sized
"""A column's name, a path, or a list, array, Series or data frame of any library."""
Amount: TypeAlias = float | Values
Spec: TypeAlias = str | os.PathLike[str] | Collection[str]
Texts: TypeAlias = str | Sequence[str]


class GraphOptions(TypedDict, total=False):
    """The keywords' types. The other analyses add to these."""

    covariates: Values | None
    S: Spec | None
    columns: Spec | None
    drop: Spec | None
    keep: Spec | None
    categorical: Spec | None
    reference: Texts | Mapping[str, Any] | None
    id: str | None
    intercept: bool | None
    gamma: Amount | None
    error_sd: Amount | None
    reliability: Amount | None
    cell_sd: Values | None
    replicates: Values | None
    true_values: Values | None
    error_model: str | None
    validation_prob: Values | None
    counts: Spec | None
    depth: Values | None
    qc: str | None
    instrument: Texts | Mapping[str, str] | None
    noise_df: Amount | None
    mask: Values | None
    missing: str | None
    weights: Values | None
    frequency: Values | None
    absorb: Values | None
    cluster: Values | None
    survey_strata: Values | None
    fpc: Values | None
    subset: Values | None
    newey_west: int | str | None
    time: Values | None
    unit: Values | None
    measured_per: Texts | Mapping[str, Texts] | None
    alpha: float | None
    draws: int | None
    seed: int | None
    method: str | None
    refit: bool | None
    standardize: bool | None
    lam: float | None
    mu: float | None
    tau: float | None
    threshold: float | None
    solver: str | None
    plug_in: str | None
    transpose: bool | None
    header: bool | None
    sep: str | None
    decimal: str | None
    encoding: str | None
    skip_rows: int | None
    label_rows: int | None
    na: str | float | Sequence[str | float] | Mapping[str, Any] | None
    not_na: str | float | Sequence[str | float] | None
    annotations: Spec | None
    sheet: str | int | None
    jobs: int | None
    memory: str | float | None
    scheduler: Any


class _RegressionOptions(GraphOptions, total=False):
    composition: Spec | None
    formula: str | None
    y_column: Spec | None
    family: str | None
    event: Values | None
    entry: Values | None
    case: str | float | None
    offset: Values | None
    terms: Texts | None
    contrast: Texts | None
    test: str | Sequence[Spec] | None


class FitOptions(_RegressionOptions, total=False):
    covariance: bool | str | os.PathLike[str] | None
    sets: bool | None
    layout: str | None


class SensitivityOptions(_RegressionOptions, total=False):
    scale: str | float | Collection[float] | None


class CalibrateOptions(_RegressionOptions, total=False):
    runs: int | None
    sets: bool | None


@public
@documented
def fit(z: Values, y: Values | None = None, **options: Unpack[FitOptions]) -> Result:
    """Estimate regression coefficients, with confidence intervals and a simultaneous band.

    The model is y = x'β + ε, where x is seen only as z = x + error, or with missing values. `z` has
    one row per observation: an array with NaN for missing values, a pandas, polars or pyarrow
    table, or a path. Each interval covers its own coefficient; the band covers all in `S` at once.
    `result.table` has a row per coefficient, and `result.sets` the sets that each hold an effect.

        result = eivci.fit(frame, "y", gamma=0.25, S="1:10")
        print(result.summary())
    """
    return plan_and_run("fit", z, {"y": y, **options})


@public
@documented
def scan(z: Values, y: Values | None = None, **options: Unpack[FitOptions]) -> Result:
    """Test each column in `S` in a regression of its own, adjusted for the columns in `keep`.

    `z` is an array, a data frame or a path, as for `fit`. Each regression is corrected for the
    error in its columns, and uses the rows that have them. The band covers all the columns at once.

        result = eivci.scan(frame, "y", keep=["age", "sex"], reliability="icc.csv")
    """
    return plan_and_run("scan", z, {"y": y, **options})


@public
@documented
def graph(z: Values, **options: Unpack[GraphOptions]) -> Result:
    """Regress each column in `S` on all the others, with one band over all the coefficients.

    `z` is an array, a data frame or a path, as for `fit`. `result.table` has one row per ordered
    pair of columns, and `result.edges` the pairs for which either band excludes 0.
    """
    return plan_and_run("graph", z, options)


@public
@documented
def sensitivity(
    z: Values, y: Values | None = None, **options: Unpack[SensitivityOptions]
) -> Result:
    """Refit with the error variance multiplied by each `scale`, to see which findings last.

    `z` is an array, a data frame or a path, as for `fit`. Scale 1 is the error as stated, and 0 is
    none. `result.ranges` gives the scales over which each coefficient's band excludes 0.
    """
    return plan_and_run("sensitivity", z, {"y": y, **options})


@public
@documented
def calibrate(z: Values, y: Values | None = None, **options: Unpack[CalibrateOptions]) -> Result:
    """Measure the band's coverage, and how often a set is false, on simulated data like `z`.

    Give the arguments of your `fit`. Data sets are drawn with the size, correlations, noise,
    missing values and fitted coefficients of yours. The verdict is `result.record["calibration"]`.
    """
    return plan_and_run("calibrate", z, {"y": y, **options})


@public
def merge(
    paths: Iterable[str | os.PathLike[str]],
    *,
    covariance: bool | str | os.PathLike[str] | None = None,
    layout: str | None = None,
) -> Result:
    """Return the result of the unsharded run, given the parts that its shards wrote, in any order.

    A part that is missing, damaged or from another run raises `InputError`.

    Parameters
    ----------
    paths
        The parts.
    covariance
        If the shards were given `covariance`, `result.covariance` has the matrix. A file name here
        writes it too.
    layout
        The layout in which `result.save` writes the table.

    Returns
    -------
    Result
    """
    from eivci.store import check_covariance, require_covariance

    parts = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
    if isinstance(covariance, str | os.PathLike):
        check_covariance(covariance, [os.fsdecode(part) for part in parts])
    result = join_parts(parts)
    if check_layout(layout):
        result.record["settings"]["layout"] = layout
    if covariance:
        require_covariance(result)
    return result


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
    family: str | Sequence[str] | None = None,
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
    family: str | None = None,
    seed: int | None = 0,
) -> "Simulated":
    """Draw one data set: `eivci.fit(data.z, data.y, **data.options)` estimates `data.beta`.

    Parameters
    ----------
    design
        One of those that `eivci simulate --help` lists.
    n, p, noise
        The number of rows, the number of covariates and the error variance. Default: the design's.
    covariates, drop
        A file that stands in for the simulated x, and its columns that are no covariates.
    effects, effect_size
        Plant this many effects of ± this size, in columns chosen at random.
    family
        The kind of response: "linear", "logistic", "poisson" or "cox".
    seed
        The same seed gives the same data.

    Returns
    -------
    Simulated
        The arrays `z`, `y` and `beta`, and the `options` that fit them.
    """
    from eivci.studies.simulation import simulate

    planting = {"effects": effects, "effect_size": effect_size}
    file = {"covariates": covariates, "drop": drop}
    return simulate(design, n=n, p=p, noise=noise, family=family, seed=seed, **planting, **file)

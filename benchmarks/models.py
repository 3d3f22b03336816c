"""Coverage of the options of applied models, each beside a control that ignores the matter.

    python benchmarks/models.py [RUNS [DESIGN ...]]

Every design has 100 covariates correlated 0.5^|i−j|, an error variance of 0.25 unless it says
otherwise, and effects of 1 at x1 and x6 to x10. The band is over x1 to x10 and any further rows,
and a joint test misses if it rejects. The control is a fit that ignores the matter, in 200 runs.
"""

import sys
import warnings
import zlib
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import eivci

P, ERROR, CONTROL_RUNS = 100, 0.25, 200
NAMES = [f"x{j + 1}" for j in range(P)]
BETA = np.isin(np.arange(P), [0, 5, 6, 7, 8, 9]).astype(float)
DESIGNS = {}


@dataclass
class Drawn:
    """A data set, the options that suit it, and what the control changes in them."""

    frame: pd.DataFrame
    options: dict
    control: dict
    truth: dict = field(default_factory=dict)
    """By row name, where that is not BETA."""
    judge: object = None
    """For a control that is no fit of its own: takes its result, and returns whether it missed."""


def design(function):
    DESIGNS[function.__name__.replace("_", "-")] = function
    return function


def chained(x):
    """Correlate independent columns of variance 1."""
    for j in range(1, x.shape[1]):
        x[:, j] = 0.5 * x[:, j - 1] + np.sqrt(0.75) * x[:, j]
    return x


def covariates(rng, n):
    return chained(rng.standard_normal((n, P)))


def observed(rng, x, y, error=ERROR, **further):
    z = x + np.sqrt(error) * rng.standard_normal(x.shape)
    return pd.concat([pd.DataFrame(z, columns=NAMES), pd.DataFrame({"y": y, **further})], axis=1)


@design
def weights(rng, n=600):
    """Rows with a high ξ are oversampled: the chance of selection runs from 0.1 to 1."""
    x, noise = covariates(rng, 3 * n), rng.standard_normal(3 * n)
    chance = 0.1 + 0.9 / (1 + np.exp(-2 * noise * (1 + x[:, 1])))
    rows = np.flatnonzero(rng.random(3 * n) < chance)[:n]
    frame = observed(rng, x[rows], (x @ BETA + 2 * noise)[rows], w=1 / chance[rows])
    return Drawn(frame, {"weights": "w"}, {"weights": None, "drop": "w"})


def _panel(rng, firms, years):
    firm, year = np.repeat(np.arange(firms), years), np.tile(np.arange(years), firms)
    by_firm, by_year = (rng.standard_normal((count, P + 1)) for count in (firms, years))
    return firm, year, by_firm[firm], by_year[year]


@design
def absorb(rng):
    """250 firms in 3 years, whose effects on y follow those on x2. Clustered by firm."""
    firm, year, by_firm, by_year = _panel(rng, 250, 3)
    x = chained(rng.standard_normal((750, P)) + by_firm[:, 1:] + by_year[:, 1:])
    y = x @ BETA + 2 * (by_firm[:, 2] + by_year[:, 2]) + rng.standard_normal(750)
    frame = observed(rng, x, y, firm=firm, year=year)
    return Drawn(
        frame, {"absorb": "firm,year", "cluster": "firm"}, {"absorb": None, "drop": "year"}
    )


@design
def two_way(rng):
    """40 firms in 30 years. A third of the variance of x and of ξ belongs to each.

    The control clusters by firm alone.
    """
    firm, year, by_firm, by_year = _panel(rng, 40, 30)
    both = (rng.standard_normal(by_firm.shape) + by_firm + by_year) / np.sqrt(3)
    x = chained(both[:, 1:])
    frame = observed(rng, x, x @ BETA + 2 * both[:, 0], firm=firm, year=year)
    return Drawn(frame, {"cluster": "firm,year"}, {"cluster": "firm", "drop": "year"})


@design
def newey_west(rng, n=600):
    """x and ξ follow their values in the row before, with a correlation of 0.7."""
    series = rng.standard_normal((n, P + 1))
    for row in range(1, n):
        series[row] = 0.7 * series[row - 1] + np.sqrt(0.51) * series[row]
    x = chained(series[:, 1:])
    frame = observed(rng, x, x @ BETA + 2 * series[:, 0])
    return Drawn(frame, {"newey_west": "auto"}, {"newey_west": None})


@design
def reference(rng, n=400):
    """Three arms with effects of 0.5, 1 and 0, of which the last is the reference."""
    x, arm = covariates(rng, n), rng.integers(3, size=n)
    y = x @ BETA + np.array([0.5, 1, 0])[arm] + rng.standard_normal(n)
    frame = observed(rng, x, y, arm=np.array(["a", "b", "placebo"])[arm])
    options = {"categorical": "arm", "reference": "arm=placebo", "S": "1:10,arm"}
    return Drawn(frame, options, {"reference": None}, {"arm=a": 0.5, "arm=b": 1, "arm=placebo": 0})


@design
def terms(rng, n=600):
    """x1² and x6 × x7 have effects of 0.5. The control corrects only x."""
    x = covariates(rng, n)
    y = x @ BETA + 0.5 * (x[:, 0] ** 2 + x[:, 5] * x[:, 6]) + rng.standard_normal(n)
    frame, names = observed(rng, x, y), ["x1^2", "x6*x7"]
    # A little noise keeps the fit from recognising the products, which it would then correct.
    built = np.column_stack([frame.x1**2, frame.x6 * frame.x7]) + 0.2 * rng.standard_normal((n, 2))
    gamma = dict.fromkeys(NAMES, ERROR) | dict.fromkeys(names, 0.04)
    control = {
        "terms": None,
        "gamma": gamma,
        "z": frame.assign(**dict(zip(names, built.T, strict=True))),
    }
    options = {"terms": ",".join(names), "S": f"1:10,{P + 1}:{P + 2}"}
    return Drawn(frame, options, control, dict.fromkeys(names, 0.5))


def _near_copies(rng, n):
    """x2 and x3 are correlated 0.9, with no effect. x30 follows their sum, and has a small one."""
    x = covariates(rng, n)
    x[:, 2] = 0.9 * x[:, 1] + np.sqrt(0.19) * rng.standard_normal(n)
    x[:, 29] = 0.3 * (x[:, 1] + x[:, 2]) + 0.8 * rng.standard_normal(n)
    y = x @ BETA + 0.2 * x[:, 29] + rng.standard_normal(n)
    return observed(rng, x, y, 0.05)


@design
def contrast(rng, n=600):
    """The sum and the difference of near-copies, error 0.05. The control adds up variances."""

    def judge(result):
        first, second = (row for _, row in result.table.iterrows())
        spread = np.hypot(first.std_error, second.std_error)
        return (
            abs(first.estimate - second.estimate)
            > result.record["pointwise_critical_value"] * spread
        )

    options = {"gamma": 0.05, "contrast": ["x2 + x3", "x2 - x3"], "S": "2:3"}
    truth = {"x2 + x3": 0, "x2 - x3": 0}
    return Drawn(_near_copies(rng, n), options, {"contrast": None}, truth, judge)


@design
def test(rng, n=180):
    """Those near-copies, and a true hypothesis on x2 to x5. The control takes any small p-value."""
    options = {"gamma": 0.05, "test": "x2,x3,x4,x5", "S": "2:5"}
    judge = lambda result: (result.table.p_value < 0.05).any()  # noqa: E731
    return Drawn(_near_copies(rng, n), options, {"test": None}, judge=judge)


@design
def responses(rng, n=350):
    """Five responses with correlated ξ, two with a fifth missing. The control has five bands."""
    x, names = covariates(rng, n), ["y", "y2", "y3", "y4", "y5"]
    y = (x @ BETA)[:, None] + 2 * (rng.standard_normal((n, 5)) + 0.5 * rng.standard_normal((n, 1)))
    y[:, 3:][rng.random(n) < 0.2] = np.nan
    frame = observed(rng, x, y[:, 0], **dict(zip(names[1:], y.T[1:], strict=True)))

    def judge(result):
        others = (
            _fit(frame, {"y": name, "drop": ",".join({*names} - {name})}) for name in names[1:]
        )
        return any(_missed(one, {}) for one in (result, *others))

    return Drawn(
        frame, {"y": ",".join(names)}, {"y": "y", "drop": ",".join(names[1:])}, judge=judge
    )


def _only_effects_noisy(rng, n, error):
    x = covariates(rng, n)
    return x, observed(rng, x, x @ BETA + rng.standard_normal(n), error * BETA)


@design
def true_values(rng, n=2000):
    """Only the six effects have error, and 80 rows are validated. The control takes Γ as known."""
    x, frame = _only_effects_noisy(rng, n, ERROR)
    noisy = np.array(NAMES)[BETA > 0]
    gold = pd.DataFrame(x[:80, BETA > 0], columns=noisy)
    control = {"true_values": None, "gamma": (frame[noisy] - gold).var().to_dict(), "z": frame}
    frame = frame.join(gold.add_suffix("_gold"))
    options = {"true_values": "{name}_gold", "error_model": "classical", "gamma": None}
    return Drawn(frame, options, control | {"error_model": None})


@design
def noise_df(rng, n=2000):
    """One error variance for all, estimated elsewhere on 40 degrees of freedom."""
    x = covariates(rng, n)
    frame = observed(rng, x, x @ BETA + rng.standard_normal(n))
    gamma = ERROR * rng.chisquare(40) / 40
    return Drawn(frame, {"gamma": gamma, "noise_df": 40}, {"noise_df": None})


@design
def noise_df_by_column(rng, n=2000):
    """Only the six effects have error, each estimated elsewhere on 40 degrees of freedom."""
    _, frame = _only_effects_noisy(rng, n, ERROR)
    gamma = dict(zip(NAMES, ERROR * BETA * rng.chisquare(40, P) / 40, strict=True))
    return Drawn(frame, {"gamma": gamma, "noise_df": 40}, {"noise_df": None})


@design
def long_replicates(rng, n=400):
    """One to three rows a person, with error 0.5 in x1 and x6 alone. The control clusters them."""
    x, person = covariates(rng, n), np.repeat(np.arange(n), 1 + np.arange(n) % 3)
    y, error = x @ BETA + rng.standard_normal(n), 0.5 * np.isin(np.arange(P), [0, 5])
    frame = observed(rng, x[person], y[person], error, person=person)
    options = {"id": "person", "replicates": "x1,x6", "gamma": None}
    return Drawn(frame, options, {"id": None, "replicates": None, "gamma": 0, "cluster": "person"})


@design
def shared_error(rng, n=400):
    """y is a change from x2, and so holds its error with the opposite sign."""
    x = covariates(rng, n)
    frame = observed(rng, x, x @ BETA + rng.standard_normal(n))
    frame["y"] -= 3 * (frame.x2 - x[:, 1])
    gamma = pd.DataFrame(ERROR * np.eye(P + 1), [*NAMES, "y"], [*NAMES, "y"])
    gamma.loc["y", "x2"] = gamma.loc["x2", "y"] = -3 * ERROR
    gamma.loc["y", "y"] = 9 * ERROR
    return Drawn(frame, {"gamma": gamma}, {"gamma": ERROR})


def _fit(frame, options):
    usual = {"y": "y", "gamma": ERROR, "S": "1:10", "sets": False, "draws": 1000, "jobs": 1}
    given = {name: value for name, value in (usual | options).items() if value is not None}
    with warnings.catch_warnings(action="ignore", category=eivci.EivciWarning):
        return eivci.fit(given.pop("z", frame), **given)


def _missed(result, truth):
    if "tests" in result.sides:
        return bool((result.sides["tests"]["p_value"] < 0.05).any())
    table, known = result.columns, dict(zip(NAMES, BETA, strict=True)) | truth
    true = np.array([known[name] for name in table["name"]])
    return bool(((true < table["band_lower"]) | (true > table["band_upper"])).any())


def one_run(name, run):
    """Return whether the band missed, the median standard error, the share ok, and the control."""
    drawn = DESIGNS[name](np.random.default_rng([zlib.crc32(name.encode()), run]))
    options, control = drawn.options | {"seed": run}, np.nan
    result = _fit(drawn.frame, options)
    if run < CONTROL_RUNS:
        judge = drawn.judge or partial(_missed, truth=drawn.truth)
        control = judge(_fit(drawn.frame, options | drawn.control))
    table = result.columns
    ok = np.mean(table["status"] == "ok")
    return _missed(result, drawn.truth), np.median(table["std_error"]), ok, control


def study(name, runs=1000):
    """Return one design's figures. The control has fewer runs, as it fails plainly."""
    with ProcessPoolExecutor(initializer=threadpool_limits, initargs=(1,)) as pool:
        found = np.array(list(pool.map(partial(one_run, name), range(runs), chunksize=10)))
    misses, _, ok, control = np.nanmean(found, axis=0)
    figures = {"misses": misses, "std_error": np.median(found[:, 1]), "ok": ok, "control": control}
    return {"runs": runs, "control_runs": min(runs, CONTROL_RUNS)} | figures


if __name__ == "__main__":
    for name in sys.argv[2:] or DESIGNS:
        figures = study(name, int(sys.argv[1]) if sys.argv[1:] else 1000)
        print(name, *(f"{key} {value:.3g}" for key, value in figures.items()), sep="  ", flush=True)

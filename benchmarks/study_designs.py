"""Coverage under error of any kind, and in surveys.

    python benchmarks/study_designs.py [RUNS [DESIGN ...]]
    python benchmarks/study_designs.py RUNS ppi

The covariates are correlated 0.5^|i−j|, and the band is over x1 to x10. With true values there are
mostly 4,000 rows, of which 400 are validated, and 100 columns.
"""

import sys
import warnings
import zlib
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
from models import chained
from scipy.special import expit
from threadpoolctl import threadpool_limits

import eivci

FAMILIES = ("linear", "logistic", "poisson", "cox")
SIZES = {"linear": 1.0, "logistic": 0.5, "poisson": 0.3, "cox": 0.5}


def coefficients(p, family):
    beta = np.zeros(p)
    beta[[0, 1, 5, 6]] = SIZES[family] * np.array([1, 1, 1, -1])
    return beta


def respond(rng, eta, family):
    """Return a family's columns, its options, and a standardised outcome for errors to follow."""
    if family == "cox":
        lived, followed = rng.exponential(np.exp(-eta)), rng.exponential(size=len(eta))
        event = 1.0 * (lived < followed)
        return {"y": np.minimum(lived, followed), "event": event}, {"event": "event"}, 2 * event - 1
    y = {
        "linear": lambda: eta + rng.standard_normal(len(eta)),
        "logistic": lambda: 1.0 * (rng.random(len(eta)) < expit(eta - 0.5)),
        "poisson": lambda: 1.0 * rng.poisson(np.exp(eta + 0.5)),
    }[family]()
    return {"y": y}, {}, (y - y.mean()) / y.std()


def table(z, **further):
    names = [f"x{j + 1}" for j in range(z.shape[1])]
    return pd.concat([pd.DataFrame(z, columns=names), pd.DataFrame(further)], axis=1)


def surrogates(
    rng, family="linear", n=4000, p=100, validated=400, flips=-2.7, sd=0.35, uneven=False, gaps=0.0
):
    """x1 is a label that is flipped more often as y and x3 rise. x2 is a self-report."""
    x = chained(rng.standard_normal((n, p)))
    x[:, 0] = x[:, 0] > 0
    beta = coefficients(p, family)
    outcome, options, high = respond(rng, x @ beta, family)
    z = x.copy()
    z[:, 0] = np.abs(x[:, 0] - (rng.random(n) < expit(flips + 0.5 * high + 0.5 * x[:, 2])))
    z[:, 1] = 0.5 + 0.7 * x[:, 1] + 0.3 * x[:, 4] + 0.1 * high + sd * rng.standard_normal(n)
    z[:, 2:][rng.random((n, p - 2)) < gaps * (1 + np.tanh(high))[:, None]] = np.nan
    known = np.arange(n) < validated
    if uneven:
        chance = (1 + 3 * (high > 0.5) + z[:, 0]) * validated
        chance /= chance.sum() / validated
        known, outcome["chance"], options["validation_prob"] = (
            rng.random(n) < chance,
            chance,
            "chance",
        )
    gold = {f"x{j + 1}_gold": np.where(known, x[:, j], np.nan) for j in (0, 1)}
    return (
        table(z, **outcome, **gold),
        options | {"family": family, "true_values": "{name}_gold"},
        beta,
    )


def predicted(rng, family="linear", n=4000, p=100, validated=400, quality=1.0):
    """The response is a prediction, which leans on x3 as well. A useless one is noise."""
    x, beta = chained(rng.standard_normal((n, p))), coefficients(p, family)
    outcome, options, high = respond(rng, x @ beta, family)
    guess = quality * (2 * high + 0.5 * x[:, 2]) + rng.standard_normal(n)
    y = 1.0 * (guess > 0) if family == "logistic" else guess
    true = np.where(np.arange(n) < validated, outcome["y"], np.nan)
    return (
        table(x, y=y, y_gold=true),
        options | {"family": family, "true_values": "{name}_gold"},
        beta,
    )


def nearly_classical(rng, n=4000, p=100, validated=400):
    """x1 and x2 are shrunk by a twentieth, which 400 rows seldom show, and have added noise."""
    x, beta = chained(rng.standard_normal((n, p))), coefficients(p, "linear")
    z = x.copy()
    z[:, :2] = 0.95 * x[:, :2] + 0.5 * rng.standard_normal((n, 2))
    gold = {f"x{j + 1}_gold": np.where(np.arange(n) < validated, x[:, j], np.nan) for j in (0, 1)}
    return (
        table(z, y=x @ beta + rng.standard_normal(n), **gold),
        {"true_values": "{name}_gold"},
        beta,
    )


def validated_clusters(rng, clusters=300, size=10, p=50):
    """60 of 300 clusters are validated whole. They share a part of x, of the error and of y."""
    codes, beta = np.repeat(np.arange(clusters), size), coefficients(p, "linear")
    both = (
        rng.standard_normal((clusters, p + 2))[codes] + rng.standard_normal((len(codes), p + 2))
    ) / np.sqrt(2)
    x = chained(both[:, 2:])
    y, z = x @ beta + both[:, 0], x.copy()
    z[:, 1] = 0.7 * x[:, 1] + 0.1 * y + 0.4 * both[:, 1]
    frame = table(z, y=y, x2_gold=np.where(codes < 60, x[:, 1], np.nan), school=codes)
    return frame, {"true_values": "{name}_gold", "cluster": "school"}, beta


def two_stage(rng, family="linear", strata=20, clusters=4, size=20, p=50):
    """20 strata differ in x and in their weights. 80 clusters share a part of x and of y."""
    stratum = np.repeat(np.arange(strata), clusters * size)
    cluster, n = np.arange(len(stratum)) // size, len(stratum)
    shared = rng.standard_normal((strata * clusters, p + 1))[cluster]
    x = chained(0.5 * shared[:, 1:] + 0.85 * rng.standard_normal((n, p)))
    x[:, 0] += np.linspace(-1, 1, strata)[stratum]
    beta = coefficients(p, family)
    outcome, options, _ = respond(rng, x @ beta + 0.5 * shared[:, 0] * (family == "linear"), family)
    design = {"stratum": stratum, "psu": cluster % clusters, "w": 1.0 + stratum % 3}
    options |= {"survey_strata": "stratum", "cluster": "psu", "weights": "w", "gamma": 0.25}
    return (
        table(x + 0.5 * rng.standard_normal((n, p)), **outcome, **design),
        options | {"family": family},
        beta,
    )


def near_census(rng, population=1000, n=950, p=10):
    """With `--fpc`. The truth is the population's own regression on its true values."""
    x = chained(rng.standard_normal((population, p)))
    y = x @ coefficients(p, "linear") + rng.standard_normal(population)
    beta = np.linalg.lstsq(np.column_stack([x, np.ones(population)]), y)[0][:p]
    frame = table(x[:n] + 0.5 * rng.standard_normal((n, p)), y=y[:n], size=population)
    return frame, {"gamma": 0.25, "fpc": "size"}, beta


DESIGNS = {
    **{f"surrogates, {one}": partial(surrogates, family=one) for one in FAMILIES},
    "surrogates, poor": partial(surrogates, flips=-0.5, sd=3.0),
    "surrogates, hardly ever wrong": partial(surrogates, n=20_000, p=10, validated=200, flips=-5.5),
    "surrogates, 60 validated": partial(surrogates, validated=60),
    "surrogates, p > validated rows": partial(surrogates, n=2000, p=400, validated=200),
    "surrogates, uneven chances": partial(surrogates, uneven=True),
    "surrogates, uneven chances, logistic": partial(surrogates, family="logistic", uneven=True),
    "surrogates, missing values": partial(surrogates, n=2000, p=12, gaps=0.1),
    "surrogates, whole clusters": validated_clusters,
    "response, linear": predicted,
    "response, logistic": partial(predicted, family="logistic"),
    "response, useless": partial(predicted, quality=0.0),
    "nearly classical": nearly_classical,
    "two stages, linear": two_stage,
    "two stages, logistic": partial(two_stage, family="logistic"),
    "95% sampled": near_census,
}


def fit(frame, options):
    with warnings.catch_warnings(action="ignore", category=eivci.EivciWarning):
        return eivci.fit(
            frame, **{"S": "1:10", "sets": False, "draws": 1000, "jobs": 1} | options
        ).columns


def one_run(draw, name, run):
    """Return whether the band missed, and in an ok row; the ok share; two standard errors; a
    bias."""
    frame, options, beta = draw(np.random.default_rng([zlib.crc32(name.encode()), run]))
    rows = fit(frame, options | {"seed": run})
    true, ok = beta[: len(rows["name"])], rows["status"] == "ok"
    missed = (true < rows["band_lower"]) | (true > rows["band_upper"])
    alone = rows.get("validated_std_error", np.nan * true)
    return (
        missed.any(),
        missed[ok].any(),
        ok.mean(),
        rows["std_error"][0],
        alone[0],
        rows["estimate"][0] - true[0],
        rows["ci_upper"][0] - rows["ci_lower"][0],
    )


def in_parallel(function, runs):
    with ProcessPoolExecutor(initializer=threadpool_limits, initargs=(1,)) as pool:
        return np.array(list(pool.map(function, range(runs), chunksize=10)))


def study(name, runs=500, designs=DESIGNS):
    """Return one design's figures. The standard errors are the medians for x1."""
    found = in_parallel(partial(one_run, designs[name], name), runs)
    figures = [
        *found[:, :3].mean(axis=0),
        *pd.DataFrame(found[:, 3:]).median(),
    ]
    return {"runs": runs} | dict(
        zip(
            ("misses", "ok_misses", "ok", "std_error", "alone", "bias", "width"),
            figures,
            strict=True,
        )
    )


def beside_ppi(family, quality, run):
    """Return the mean widths of our intervals, of PPI++'s and of the validated rows', and
    misses."""
    import ppi_py

    frame, options, beta = predicted(np.random.default_rng([7, run]), family, p=10, quality=quality)
    x, known = (
        np.column_stack([frame.filter(regex="^x"), np.ones(len(frame))]),
        frame.y_gold.notna(),
    )
    interval = ppi_py.ppi_ols_ci if family == "linear" else ppi_py.ppi_logistic_ci
    guess, true = frame.y.to_numpy(), frame.y_gold[known].to_numpy()
    limits = [
        np.array(interval(x[known], true, guess[known], x[~known], guess[~known], alpha=0.05))[
            :, :10
        ]
    ]
    alone = frame[known].drop(columns="y").rename(columns={"y_gold": "y"})
    for rows in fit(frame, options), fit(alone, {"family": family, "gamma": 0}):
        limits.append(np.array([rows["ci_lower"], rows["ci_upper"]]))
    return [[np.mean(high - low), np.mean((beta < low) | (beta > high))] for low, high in limits]


def show(designs, arguments):
    for name in arguments[1:] or designs:
        figures = study(name, int(arguments[0]) if arguments else 500, designs)
        print(name, *(f"{key} {value:.3g}" for key, value in figures.items()), sep="  ", flush=True)


if __name__ == "__main__":
    if sys.argv[2:] != ["ppi"]:
        show(DESIGNS, sys.argv[1:])
    for family in FAMILIES[:2] if sys.argv[2:] == ["ppi"] else ():
        for quality in 3.0, 1.0, 0.0:
            found = in_parallel(partial(beside_ppi, family, quality), int(sys.argv[1])).mean(axis=0)
            labelled = zip(("ppi-python", "eivci", "validated rows"), found, strict=True)
            print(
                family,
                quality,
                *(f"{name}: width {a:.4f}, misses {b:.3f}" for name, (a, b) in labelled),
                sep="  ",
            )

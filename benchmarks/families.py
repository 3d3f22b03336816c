"""Designs that try to break the families: `python benchmarks/families.py [RUNS [NAME...]]`.

Each returns z, y, the true coefficients of the rows, and the options of the fit.

Those with missing values get 200 runs. Unless a design says otherwise, there are 60 columns with
the correlations, effects and error of `events`. Counts are overdispersed.
"""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from scipy.special import expit
from threadpoolctl import threadpool_limits

import eivci

DESIGNS = {}
RUNS, IMPUTING_RUNS = 500, 200
EVERY = "logistic", "poisson", "cox"


def design(*families):
    def register(function):
        name = function.__name__.replace("_", "-")
        DESIGNS.update({f"{name}, {family}": partial(function, family) for family in families})
        return function

    return register


def truth(rng, n, p=60, size=0.5):
    x, beta = rng.standard_normal((n, p)), np.zeros(p)
    for j in range(1, p):
        x[:, j] = 0.5 * x[:, j - 1] + np.sqrt(0.75) * x[:, j]
    beta[[0, 5, 6, 7]] = size, size, size, -size
    return x, beta


def observed(family, rng, x, beta, shift=0.0, gamma=0.25, **options):
    eta = x @ beta + shift
    if family == "logistic":
        y = 1.0 * (rng.random(len(x)) < expit(eta))
    elif family == "poisson":
        y = 1.0 * rng.poisson(np.exp(eta) * rng.gamma(2, 0.5, len(x)))
    else:
        waits, ends = rng.exponential(np.exp(-eta)), rng.exponential(1.0, len(x))
        y, options["event"] = np.minimum(waits, ends), 1.0 * (waits < ends)
    z = x + np.sqrt(gamma) * rng.standard_normal(x.shape)
    return z, y, beta[:10], {"gamma": gamma, "S": "1:10", "family": family} | options


def some_rows(drawn, rows):
    z, y, beta, options = drawn
    options |= {
        k: options[k][rows] for k in ("event", "absorb", "weights", "entry") if k in options
    }
    return z[rows], y[rows], beta, options


@design(*EVERY)
def matched(family, rng):
    """300 levels of three rows, whose effects go with the columns."""
    (x, beta), level = truth(rng, 900), np.arange(900) // 3
    effects = rng.standard_normal(300)[level]
    return observed(family, rng, x + effects[:, None], beta, -0.5 * effects, absorb=level)


@design(*EVERY)
def weighted(family, rng):
    """Rows with an event or a high x1 are oversampled."""
    x, beta = truth(rng, 2500)
    drawn = observed(family, rng, x, beta, -1.0)
    chance = 0.15 + 0.5 * (drawn[3].get("event", drawn[1]) > 0) + 0.3 * (x[:, 0] > 0)
    drawn[3]["weights"] = 1 / chance
    return some_rows(drawn, rng.random(2500) < chance)


@design(*EVERY)
def few_clusters(family, rng):
    """20 clusters with effects of their own. x2 marks five of them."""
    (x, beta), school = truth(rng, 1000, size=0.0), np.arange(1000) // 50
    x[:, 1], x[:, 2] = school < 5, x[:, 2] + rng.standard_normal(20)[school]
    gamma = np.where(np.arange(60) == 1, 0, 0.25)
    return observed(
        family, rng, x, beta, 0.5 * rng.standard_normal(20)[school], gamma, cluster=school
    )


@design("poisson")
def exposures(family, rng):
    """Exposures are lognormal, with a spread of 1.5, and go with x2."""
    x, beta = truth(rng, 600, size=0.3)
    offset = x[:, 1] + 1.1 * rng.standard_normal(600)
    return observed(family, rng, x, beta, offset, offset=offset)


@design("logistic", "cox")
def strong(family, rng):
    """Effects of 1.5, with an error variance of 0.05."""
    return observed(family, rng, *truth(rng, 600, size=1.5), gamma=0.05)


@design(*EVERY)
def every_column(family, rng):
    """30 exact columns, 600 rows and effects of 1."""
    return observed(family, rng, *truth(rng, 600, 30, 1.0), gamma=0)


@design(*EVERY)
def few_events(family, rng):
    """About 25 events in 400 rows."""
    return observed(family, rng, *truth(rng, 400), -3.1, 0.1)


@design(*EVERY)
def plain(family, rng):
    """`--method full`, with 12 columns and about 50 events."""
    return observed(family, rng, *truth(rng, 200, 12), -1.5, 0.05, method="full")


@design(*EVERY)
def rare_alleles(family, rng):
    """100 alleles with 20 to 100 carriers in 2,000 rows, 4% with an event, and no effect."""
    x = 1.0 * (rng.random((2000, 100)) < np.linspace(0.01, 0.05, 100))
    z, y, _, options = observed(family, rng, x, np.zeros(100), -3.2, 0, S="all")
    return z, y, np.zeros(100), options


@design("cox")
def tied_and_delayed(family, rng):
    """Times are rounded up to 0.02, and half of the rows enter late."""
    z, y, beta, options = observed(family, rng, *truth(rng, 1200))
    y, entry = np.ceil(y * 50), rng.integers(20, size=1200) * (rng.random(1200) < 0.5)
    return some_rows((z, y, beta, options | {"entry": entry}), y > entry)


@design(*EVERY)
def skewed_and_missing(family, rng):
    """Ten lognormal columns. x1 is missing in 20% or 50% of the rows, as y is low or high."""
    x, beta = truth(rng, 1500, 10, 0.4)
    z, y, beta, options = observed(family, rng, (np.exp(0.6 * x) - 1.2) / 0.79, beta, gamma=0.1)
    high = options.get("event", y) > options.get("event", y).mean()
    z[rng.random(1500) < np.where(high, 0.5, 0.2), 0] = np.nan
    return z, y, beta, options


@design(*EVERY)
def binary_and_missing(family, rng):
    """Ten exact 0/1 columns, with effects of 0.8 and the same gaps."""
    x, beta = truth(rng, 1500, 10, 0.8)
    z, y, beta, options = observed(family, rng, 1.0 * (x > 0.8), beta, -0.5, 0)
    high = options.get("event", y) > options.get("event", y).mean()
    z[rng.random(1500) < np.where(high, 0.5, 0.2), 0] = np.nan
    return z, y, beta, options


@design(*EVERY)
def product_and_missing(family, rng):
    """x1 interacts with a 0/1 column, and is missing at random in 40% of the rows."""
    x, beta = truth(rng, 1500, 9, 0.4)
    x[:, 8] = x[:, 8] > 0
    x, beta = np.column_stack([x, x[:, 0] * x[:, 8]]), np.append(beta, 0.5)
    z, y, beta, options = observed(family, rng, x, beta, gamma=0, terms="x1*x9", S="all")
    z[rng.random(1500) < 0.4, 0] = np.nan
    return z[:, :9], y, beta, options


@design(*EVERY)
def matched_and_missing(family, rng):
    """200 levels of four rows and ten columns. x1 is missing in 30% of the rows."""
    (x, beta), level = truth(rng, 800, 10), np.arange(800) // 4
    effects = rng.standard_normal(200)[level]
    drawn = observed(family, rng, x + effects[:, None], beta, -0.5 * effects, 0.1, absorb=level)
    drawn[0][rng.random(800) < 0.3, 0] = np.nan
    return drawn


@design(*EVERY)
def joint_test(family, rng):
    """A true hypothesis on 12 columns, with about 100 events. A miss is a rejection."""
    return observed(family, rng, *truth(rng, 500), -1.7, 0.1, test="11:22")


def one_run(name, run):
    z, y, beta, options = DESIGNS[name](np.random.default_rng([run, *name.encode()]))
    with warnings.catch_warnings(action="ignore", category=eivci.EivciWarning):
        result = eivci.fit(z, y, draws=500, sets=False, jobs=1, seed=run, **options)
    table = result.table
    misses, ok = (table.band_lower > beta) | (table.band_upper < beta), table.status == "ok"
    if len(result.tests):
        misses[:] = result.tests.p_value[0] < 0.05
    off = (table.estimate[0] - beta[0]) / table.std_error[0]
    return misses.any(), ok.mean(), (misses & ok).any(), off, table.std_error.median()


def beside_oracle(family, run):
    """Return the default's standard errors in `events`, and those given the true support."""
    data = eivci.simulate("events", family=family, seed=run)
    options, true = (
        data.options | {"draws": 100, "sets": False, "jobs": 1},
        np.flatnonzero(data.beta),
    )
    known = [
        eivci.fit(
            data.z[:, [j, *true[true != j]]], data.y, **options | {"S": "1", "method": "full"}
        )
        for j in range(10)
    ]
    return eivci.fit(data.z, data.y, **options).table.std_error, [
        one.table.std_error[0] for one in known
    ]


def price_of_selection(family, runs=40):
    """Return the default's median standard error over that on the true support and the target."""
    with warnings.catch_warnings(action="ignore", category=eivci.EivciWarning):
        default, known = np.median([beside_oracle(family, run) for run in range(runs)], axis=(0, 2))
    return default / known


def study(name, runs=None):
    """Return one design's figures. `bias` is that of the first row, in standard errors."""
    runs = runs or (IMPUTING_RUNS if "missing" in name else RUNS)
    with ProcessPoolExecutor(initializer=threadpool_limits, initargs=(1,)) as pool:
        found = np.array(list(pool.map(partial(one_run, name), range(runs), chunksize=5)), float)
    figures = dict(
        zip(("misses", "ok", "ok_misses", "bias"), np.nanmean(found, axis=0), strict=False)
    )
    return {"runs": runs, "std_error": np.median(found[:, -1])} | figures


if __name__ == "__main__":
    for name in DESIGNS:
        if name.split(",")[0] in sys.argv[2:] or name in sys.argv[2:] or not sys.argv[2:]:
            figures = study(name, int(sys.argv[1]) if sys.argv[1:] else None)
            print(
                name,
                *(f"{key} {value:.3g}" for key, value in figures.items()),
                sep="  ",
                flush=True,
            )

"""Coverage with read counts, compositions, pooled QC runs and instruments.

    python benchmarks/laboratory.py [RUNS [DESIGN ...]]

The covariates are correlated 0.5^|i−j|, and β is 1, −1 and 0.5 at x1, x2 and x6, or a half or a
third of that in a family. The band is over x1 to x6.
"""

import sys
from functools import partial

import numpy as np
from models import chained
from study_designs import FAMILIES, SIZES, respond, show, table


def drawn(rng, n, p, family, last=0.5):
    beta = np.zeros(p)
    beta[[0, 1, 5]] = SIZES[family] * np.array([1, -1, last])
    return chained(rng.standard_normal((n, p))), beta


def counts(rng, median=6, n=400, p=40, family="linear", law="normal", spread=1.0, parts=False):
    """Mostly n = 400 and p = 40, with a median of 6 reads a cell. Depths are exp(0.4 N).

    A skewed x is −exp(0.4 N). Parts are fitted as a composition.
    """
    x, beta = drawn(rng, n, p, family, 0.0 if parts else 0.5)
    if law == "skewed":
        x = (np.exp(0.08) - np.exp(0.4 * x)) / np.sqrt(np.exp(0.16) * np.expm1(0.16))
    if law == "absent":
        x[rng.random(n) < 0.2, 0] = -6
    x, depth = spread * x, np.exp(0.4 * rng.standard_normal(n))
    outcome, options, _ = respond(rng, x @ beta, family)
    reads = rng.poisson(median * depth[:, None] * np.exp(x - np.median(x)))
    options |= {"counts": "x*", "family": family, "S": "1:6"}
    if parts:
        return table(reads, **outcome), options | {"composition": "x*"}, beta
    return table(reads, **outcome, depth=1e6 * depth), options | {"depth": "depth"}, beta


def log_ratios(rng, n=200, p=300):
    """Logs with an error variance of 0.25, and an offset in each row that goes with y."""
    x, beta = drawn(rng, n, p, "linear", 0.0)
    y = x @ beta + rng.standard_normal(n)
    options = {"gamma": 0.25, "composition": "x*", "S": "1:6"}
    return table(x + 0.5 * rng.standard_normal((n, p)) + y[:, None], y=y), options, beta


def pooled(rng, s=0.3, n=300, p=200, runs=8, shrunk=True, family="linear"):
    """n = 300, p = 200 and eight runs. Error variances are 0.25 exp(s N).

    By noise-df, each column's own estimate is not shrunk, and goes to `--noise-df 7`.
    """
    x, beta = drawn(rng, n, p, family)
    sd = 0.5 * np.exp(s * rng.standard_normal(p) / 2)
    z = np.vstack([x, np.zeros((runs, p))]) + sd * rng.standard_normal((n + runs, p))
    outcome, options, _ = respond(rng, x @ beta, family)
    options |= {"family": family, "S": "1:6"}
    if not shrunk:
        return (
            table(z[:n], **outcome),
            options | {"gamma": z[n:].var(axis=0, ddof=1), "noise_df": runs - 1},
            beta,
        )
    outcome = {name: np.pad(values, (0, runs)) for name, values in outcome.items()}
    return (
        table(z, **outcome, kind=["sample"] * n + ["QC"] * runs),
        options | {"qc": "kind=QC"},
        beta,
    )


def instrument(rng, family="linear", n=1000, p=100, slope=2.0):
    """x1 has an error variance of 0.5, and a second reading that leans on x30.

    x6 has 0.25, stated. Mostly n = 1,000 and p = 100.
    """
    x, beta = drawn(rng, n, p, family)
    beta[29] = 0.3 * SIZES[family]
    outcome, options, _ = respond(rng, x @ beta, family)
    second = 3 + slope * x[:, 0] + 0.5 * x[:, 29] + 1.5 * rng.standard_normal(n)
    x[:, [0, 5]] += np.sqrt([0.5, 0.25]) * rng.standard_normal((n, 2))
    options |= {"instrument": "x1=second", "gamma": {"x6": 0.25}, "family": family, "S": "1:6"}
    return table(x, **outcome, second=second), options, beta


DESIGNS = {
    **{f"counts, median {median}": partial(counts, median=median) for median in (16, 6, 2)},
    "counts, skewed": partial(counts, law="skewed"),
    "counts, 4000 rows": partial(counts, n=4000),
    "counts, 4000 rows, skewed": partial(counts, n=4000, law="skewed"),
    "counts, p > n": partial(counts, median=16, n=200, p=1000),
    "counts, many zeros": partial(counts, median=1, spread=2.0),
    "counts, absent from a fifth": partial(counts, median=16, law="absent"),
    "counts, 12 parts": partial(counts, p=12, parts=True),
    "counts, 200 parts": partial(counts, p=200, parts=True),
    "counts, 12 parts, logistic": partial(counts, n=1000, p=12, parts=True, family="logistic"),
    **{f"counts, {one}": partial(counts, n=1000, family=one) for one in FAMILIES[1:]},
    "log ratios, p > n": log_ratios,
    **{f"qc, s = {s}": partial(pooled, s=s) for s in (0.3, 0.7)},
    "qc, s = 0.3, by noise-df": partial(pooled, shrunk=False),
    "qc, logistic": partial(pooled, n=800, family="logistic"),
    **{f"instrument, {one}": partial(instrument, family=one) for one in FAMILIES},
    "instrument, p > n": partial(instrument, n=300, p=500),
    "instrument, weak": partial(instrument, n=300, p=40, slope=0.35),
    "instrument, useless": partial(instrument, n=300, p=40, slope=0.0),
}

if __name__ == "__main__":
    show(DESIGNS, sys.argv[1:])

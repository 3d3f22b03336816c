"""How often a scan's band misses: `python benchmarks/scans.py [RUNS [WORD...]]`.

The band is over all the scanned columns, and its misses count the rows of every status. A fifth of
the runs also take `--method full`, whose limits are the textbook's.
"""

import sys
import warnings
from functools import partial

import numpy as np
from study_designs import in_parallel

import eivci


def linked(rng, n, p, lowest, highest):
    """Genotypes whose two haplotypes are each a thresholded autoregression, at 0.95."""
    from scipy.signal import lfilter
    from scipy.special import ndtri

    latent = lfilter([np.sqrt(1 - 0.95**2)], [1, -0.95], rng.standard_normal((2, n, p + 60)))
    frequency = np.exp(rng.uniform(np.log(lowest), np.log(highest), p // 20)).repeat(20)
    return (latent[..., 60:] < ndtri(frequency)).sum(axis=0).astype(float)


def response(rng, family, eta, cases=0.5):
    """Return the keywords of a response that follows eta."""
    n = len(eta)
    if family == "cox":
        time, censored = rng.exponential(np.exp(-eta)), rng.exponential(cases, n)
        return {"y": np.minimum(time, censored), "event": time < censored, "family": family}
    draw = {
        "linear": lambda: eta + rng.standard_normal(n),
        "skewed": lambda: eta + rng.lognormal(size=n),
        "logistic": lambda: 1.0 * (rng.logistic(size=n) < eta + np.log(cases / (1 - cases))),
        "poisson": lambda: rng.poisson(np.exp(eta) * rng.gamma(2, 0.5, n)),
    }[family]
    return {"y": draw(), "family": "linear" if family == "skewed" else family}


def markers(rng, family, n, p, lowest=0.05, highest=0.5, cases=0.5, missing=0.0):
    """Markers with no effect. Rare alleles have frequencies of 0.3% to 5%."""
    g, age = linked(rng, n, p, lowest, highest), rng.standard_normal(n)
    g[rng.random(g.shape) < missing] = np.nan
    return np.column_stack([age, g]), 0.0, response(rng, family, 0.5 * age, cases) | {"gamma": 0}


def confounded(rng, family, n, p):
    """Every exposure follows the confounder, whose reliability is 0.7, and none has an effect."""
    true = rng.standard_normal(n)
    x = np.column_stack([true, rng.standard_normal((n, p)) + 0.7 * true[:, None]])
    gamma = np.r_[3 / 7, np.full(p, 0.25)]
    z = x + np.sqrt(gamma) * rng.standard_normal(x.shape)
    return z, 0.0, response(rng, family, 0.7 * true) | {"gamma": gamma}


def shared_effect(rng, n, p):
    """The exposures share a factor that has an effect, so each has a marginal one of 0.4."""
    factor, age = rng.standard_normal((2, n))
    x = np.column_stack([age, rng.standard_normal((n, p)) + factor[:, None]])
    gamma = np.r_[0.0, np.full(p, 0.5)]
    z = x + np.sqrt(gamma) * rng.standard_normal(x.shape)
    return z, 0.4, response(rng, "linear", 0.8 * factor + age) | {"gamma": gamma}


def clustered(rng, clusters, p):
    school = np.arange(clusters).repeat(15)
    x = rng.standard_normal((len(school), p + 1)) + rng.standard_normal((clusters, p + 1))[school]
    z, eta = x + 0.5 * rng.standard_normal(x.shape), x[:, 0] + rng.standard_normal(clusters)[school]
    return z, 0.0, response(rng, "linear", eta) | {"gamma": 0.25, "cluster": school}


RARE = {"lowest": 0.003, "highest": 0.05}
DESIGNS = {
    "linkage": partial(markers, family="linear", n=500, p=1000),
    "linkage, missing calls": partial(markers, family="linear", n=500, p=200, missing=0.02),
    "rare alleles, skewed trait": partial(markers, family="skewed", n=2000, p=500, **RARE),
    "rare alleles, 2% cases": partial(
        markers, family="logistic", n=4000, p=300, cases=0.02, **RARE
    ),
    "rare alleles, Cox": partial(markers, family="cox", n=1000, p=100, cases=0.1, **RARE),
    "overdispersed counts": partial(markers, family="poisson", n=500, p=200),
    "noisy confounder": partial(confounded, family="linear", n=400, p=500),
    "noisy confounder, logistic": partial(confounded, family="logistic", n=600, p=100),
    "an effect in every row": partial(shared_effect, n=300, p=500),
    "40 clusters": partial(clustered, clusters=40, p=300),
}


def one_run(name, run):
    """Return whether the band misses, the share of `ok` rows, and whether the textbook's misses."""
    z, truth, options = DESIGNS[name](np.random.default_rng([run, len(name)]))
    options |= {"keep": "1", "draws": 500, "seed": run, "jobs": 1}
    with warnings.catch_warnings(action="ignore"):
        rows = eivci.scan(z, **options).columns
        # The textbook's limits fail so clearly that a fifth of the runs show it.
        textbook = None if run % 5 else eivci.scan(z, method="full", **options).columns

    def misses(table):
        return ((table["band_lower"] > truth) | (table["band_upper"] < truth)).any()

    return misses(rows), np.mean(rows["status"] == "ok"), misses(textbook) if textbook else np.nan


def study(name, runs=500):
    figures = np.nanmean(in_parallel(partial(one_run, name), runs), axis=0)
    return dict(zip(("misses", "ok", "textbook"), figures.tolist(), strict=True)) | {"runs": runs}


if __name__ == "__main__":
    runs, *words = sys.argv[1:] or ["500"]
    for name in DESIGNS:
        if not words or any(word in name for word in words):
            print(name, study(name, int(runs)), flush=True)

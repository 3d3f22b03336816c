"""False sets beside a recessive or dominant locus, or a curved effect.

    python benchmarks/curved_sets.py [RUNS [GENOTYPES]]

GENOTYPES is a file whose columns snp* stand in for the simulated markers.

One marker of 300 has the effect, of so many residual standard deviations, in 15 families of 40.
Among relatives, other markers predict who is homozygous. Each design is also run with no square as
a control.
"""

import sys
import warnings
from functools import cache, partial
from itertools import product

import numpy as np
import pandas as pd
from study_designs import in_parallel

import eivci
from eivci.core import tuning

SHAPES = {
    "recessive": lambda x: x == 2,
    "dominant": lambda x: x > 0,
    "heterozygous": lambda x: x == 1,
    "additive": lambda x: x / 2,
}
DESIGNS = [
    *((shape, size, 0.0) for shape in SHAPES for size in (1, 4)),
    ("recessive", 2, 0.0),
    ("recessive", 4, 0.05),
]


@cache
def genotypes(path):
    x = pd.read_parquet(path).filter(like="snp").to_numpy(float)
    x = x - x.min(axis=0)
    return np.rint(2 * x / x.max(axis=0))  # They may be scaled, with means for missing calls.


def one_run(path, bar, shape, size, error, run):
    """Return whether a set is false, whether one holds the locus, and how many there are."""
    rng = np.random.default_rng([run, size])
    tuning.CURVE_CLEAR = bar
    x = (
        genotypes(path)
        if path
        else 1.0 * rng.binomial(2, rng.beta(1.2, 1.2, (15, 300)).repeat(40, axis=0))
    )
    common = np.flatnonzero(
        np.min([(x == calls).mean(axis=0) for calls in range(3)], axis=0) > 0.05
    )
    locus = rng.choice(common)
    y = size * SHAPES[shape](x[:, locus]) + rng.standard_normal(len(x))
    z = x + np.sqrt(error) * rng.standard_normal(x.shape)
    with warnings.catch_warnings(action="ignore"):
        sets = eivci.fit(z, y, gamma=error, S="none", draws=100, jobs=1).sets
    holds = (sets["index"] == locus + 1).groupby(sets["set"]).any()
    return not holds.all(), holds.any(), len(holds)


def study(design, runs, path=None, bar=tuning.CURVE_CLEAR):
    return in_parallel(partial(one_run, path, bar, *design), runs).mean(axis=0).tolist()


if __name__ == "__main__":
    runs, path = [*sys.argv[1:], None, None][:2]
    for design, bar in product(DESIGNS, (tuning.CURVE_CLEAR, np.inf)):
        figures = study(design, int(runs or 200), path, bar)
        print(
            *design,
            "with" if np.isfinite(bar) else "without",
            "false {:.3f}  found {:.3f}  sets {:.2f}".format(*figures),
            flush=True,
        )

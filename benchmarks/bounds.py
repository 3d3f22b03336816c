"""What the simulations must show, each within its Monte Carlo error."""

from dataclasses import dataclass

from scipy.stats import binom, norm

LEVEL = 0.05
FLAGGED_LEVEL = 0.07
"""For the rows that keep their `ok` where others lose it. A status is itself an estimate."""
LIMIT_LEVEL = 0.1
"""The same on the designs that are hardest to diagnose."""
FAILING = 0.1
"""A control must miss at least this often."""
FALSE_ALARM = 0.02
"""The chance that a sound method misses any bound, which all checks share equally."""

# Median standard errors of forward selection with pairwise gaps. The default's may be 12% larger.
FORWARD = {
    "base": 0.142,
    "heavy-noise": 0.374,
    "correlated": 0.322,
    "equicorrelated": 0.133,
    "decaying": 0.102,
    "alternating": 0.144,
    "weak": 0.095,
    "small-n": 0.288,
    "missing-30": 0.193,
    "missing-blocks": 0.157,
    "pooled-10": 0.104,
    "pooled-30": 0.195,
    "error-and-gaps": 0.232,
    "replicates": 0.143,
    "cell-errors": 0.142,
    "reliability": 0.141,
    "clustered": 0.158,
    "base on wheat.csv": 0.192,
}
# Those of least squares on every column, or on one principal component. They may be 15% larger.
DENSE = {"dense-narrow": 0.043, "dense-factor": 0.069, "dense-faint": 0.061}
WIDEST = {name: 1.12 * value for name, value in FORWARD.items()}
WIDEST |= {name: 1.15 * value for name, value in DENSE.items()}

# The shares of planted effects that sets should hold, in all and in sets of at most 50 columns.
FOUND = {
    ("planted on genotypes.parquet", 0): (0.87, 0.67),
    ("planted on genotypes.parquet", 0.25): (0.81, 0.55),
    ("planted on wheat.csv", 0): (0.96, 0),
    ("planted on wheat.csv", 0.25): (0.96, 0),
    ("planted on communities_crime.csv", 0): (0.96, 0),
    ("planted on communities_crime.csv", 0.25): (0.94, 0),
}


@dataclass(frozen=True)
class Check:
    """A figure that should be at most `claim`, or with `sign` = −1 at least that.

    It is a share of `runs`, or else has the Monte Carlo error `error`.
    """

    what: str
    value: float
    claim: float
    runs: int = 0
    error: float = 0.0
    sign: int = 1

    def bound(self, chance):
        """Return the value that Monte Carlo error alone passes with this chance."""
        if self.runs:
            quantile = binom.isf if self.sign > 0 else binom.ppf
            return quantile(chance, self.runs, self.claim) / self.runs
        return self.claim + self.sign * norm.isf(chance) * self.error


def missed(checks):
    """Return a line for each check that is further from its claim than chance explains."""
    chance = FALSE_ALARM / len(checks)
    return [
        f"{check.what} {check.value:.3f} is past {check.bound(chance):.3f}"
        for check in checks
        if not check.sign * (check.value - check.bound(chance)) <= 0
    ]


def cases(table):
    """Yield each case's design, its name with its sizes, and the default's figures."""
    for (design, n, p, noise), row in table.xs("default", axis=1, level="recipe").iterrows():
        yield design, f"{design}, n = {n}, p = {p}, noise {noise:g}", row


def honest(table):
    """The band and the intervals hold their level, and are no wider than they need be."""
    for design, name, row in cases(table):
        yield Check(f"{name}: misses", row.band_misses, LEVEL, runs=int(row.runs))
        yield Check(f"{name}: size", row["size"], LEVEL, error=row.size_error)
        if design in WIDEST:
            yield Check(f"{name}: s.e.", row.std_error, WIDEST[design], error=row.std_error_error)


def seldom_flagged(table):
    """Among the wheat markers, near-copies make some rows `weak` or `leverage` by any method."""
    for design, name, row in cases(table):
        if design != "base on wheat.csv":
            yield Check(f"{name}: ok", row.ok_share, 0.95, error=row.ok_share_error, sign=-1)


def flagged(table, level=FLAGGED_LEVEL):
    for _, name, row in cases(table):
        yield Check(f"{name}: ok misses", row.ok_misses, level, runs=int(row.runs))


def true_sets(table):
    for design, name, row in cases(table):
        yield Check(f"{name}: false sets", row.false_sets, LEVEL, runs=int(row.runs))
        least = FOUND.get((design, row.name[3]), ())
        for measure, claim in zip(("found", "found_small"), least, strict=False):
            if claim:
                error = row[f"{measure}_error"]
                yield Check(f"{name}: {measure}", row[measure], claim, error=error, sign=-1)

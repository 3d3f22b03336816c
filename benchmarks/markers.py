"""The benchmarks of scans."""

import shutil
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from genotypes import write_bed
from measure import at_most, base, run, side_by_side
from streamed import EIVCI

import eivci
from eivci.core.resources import granted_cores

SAMPLED = 5000
"""Where PLINK fits each marker afresh, it gets only so many, and its time is scaled to all."""


def _write_people(folder):
    """Write ten covariates, and a disease that a fifth have."""
    people = pd.read_table(folder / "g.pheno")
    trait, rng = people.pop("trait"), np.random.default_rng(0)
    covariates = pd.DataFrame(rng.standard_normal((len(people), 10))).add_prefix("c")
    people.join(covariates).to_csv(folder / "c.tsv", sep="\t", index=False)
    people["case"] = 1 + (trait > trait.quantile(0.8))
    people.to_csv(folder / "case.pheno", sep="\t", index=False)


def _both(folder, traits, family, markers, repeats):
    """Return the seconds of PLINK on so many markers, and of a scan of all."""
    (folder / "some.txt").write_text("".join(f"rs{j + 1}\n" for j in range(markers)))
    theirs = f"plink2 --bfile g --pheno {traits} --covar c.tsv --glm hide-covar --extract some.txt"
    ours = f"scan g.bed c.tsv --y {traits} --family {family} --keep c* --draws 0 -q -o r.csv"
    return side_by_side(
        lambda: run(*theirs.split(), "--threads", str(granted_cores()), folder=folder),
        lambda: run(EIVCI, *ours.split(), folder=folder),
        repeats=repeats,
    )


def beside_plink(n=20_000, p=100_000):
    if not shutil.which("plink2"):
        yield "a scan", "plink2, which is not installed", "not run", "none", False
        return
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for missing, cases in (
            (
                0.0,
                [
                    ("complete calls", "g.pheno", "linear", p, 1),
                    ("logistic", "case.pheno", "logistic", SAMPLED, 0.1),
                ],
            ),
            (0.01, [("1% missing calls", "g.pheno", "linear", SAMPLED, 0.1)]),
        ):
            write_bed(folder / "g", n, p, missing=missing)
            _write_people(folder)
            for what, traits, family, markers, bound in cases:
                theirs, ours = _both(folder, traits, family, markers, 3 if markers == p else 1)
                theirs *= p / markers
                work = f"`scan --draws 0`, n = {n:,}, p = {p:,}, {what}: {ours:.1f} s"
                yield at_most(work, f"`plink2 --glm`: {theirs:.1f} s", ours / theirs, bound)


def band(n=5000, p=20_000):
    z, y = base(n, p)
    multipliers = np.random.default_rng(0).standard_normal((2000, n))
    single = multipliers.astype(np.float32), z.astype(np.float32)
    double, floor, ours = side_by_side(
        lambda: multipliers @ z,
        lambda: single[0] @ single[1],
        lambda: eivci.scan(z, y, keep="1:10"),
        repeats=3,
    )
    work = f"a scan with its band, n = {n:,}, p = {p:,}: {ours:.1f} s"
    beside = f"the multipliers' product: {double:.1f} s, or {floor:.1f} s in single precision"
    yield at_most(work, beside, ours / double, 1.5)

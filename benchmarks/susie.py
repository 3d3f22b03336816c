"""Sets beside susieR's credible sets, on the same draws: `python benchmarks/susie.py DATA [RUNS]`.

DATA is the folder of the public data sets. It needs R with susieR (Debian's r-cran-susier), and
prints the table of docs/sets.md. Both programs get one core, and times are processor seconds.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from eivci import api
from eivci.core.blas import blas_threads
from eivci.studies.catalogue import design_named
from eivci.studies.covariates import CovariateFile, read_covariates
from eivci.studies.designs import draw
from eivci.studies.study import score_sets

RESPONSES = {
    "genotypes.parquet": "trait*",
    "wheat.csv": "yield*",
    "communities_crime.csv": "ViolentCrimesPerPop",
}
# For each file of doubles, y and then z by columns: the seconds, and a set's members in each field.
SUSIE = """
arguments <- commandArgs(TRUE)
invisible(loadNamespace("susieR"))
for (path in arguments[-1]) {
    data <- matrix(readBin(path, "double", file.size(path) / 8), as.integer(arguments[1]))
    seconds <- sum(system.time(fit <- susieR::susie(data[, -1], data[, 1], L = 10))[1:2])
    cat(seconds, vapply(fit$sets$cs, paste, "", collapse = ","), "\\n")
}
"""


def ours(data):
    """Return the sets among all columns, and the seconds that they take without any interval."""
    began = time.process_time()
    with blas_threads(1):
        plan = api.plan("fit", data.z, data.options | {"y": data.y})
        plan.prepare(1)
        sets = [one.members for one in plan.sets(0)[0].found]
    return sets, time.process_time() - began


def theirs(draws):
    with tempfile.TemporaryDirectory() as folder:
        script, paths = Path(folder, "susie.R"), [Path(folder, str(k)) for k in range(len(draws))]
        script.write_text(SUSIE)
        for data, path in zip(draws, paths, strict=True):
            np.vstack([data.y, data.z.T]).tofile(path)
        command = ["Rscript", script, str(len(data.y)), *paths]
        one_core = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
        lines = subprocess.check_output(command, env=one_core, text=True)
    for seconds, *sets in map(str.split, lines.splitlines()):
        yield [np.array(members.split(","), int) - 1 for members in sets], float(seconds)


def figures(outcomes, draws):
    scores = [
        [*score_sets(sets, np.flatnonzero(data.beta)), seconds]
        for (sets, seconds), data in zip(outcomes, draws, strict=True)
    ]
    false, found, small, size, seconds = np.array(scores).T
    return (
        f"{found.mean():.2f} ({small.mean():.2f}) | {false.mean():.2f} | "
        f"{np.nanmedian(size):.0f} | {np.median(seconds):.2f}"
    )


def main(folder, runs=40):
    if not shutil.which("Rscript"):
        sys.exit("This needs R with susieR, as from: apt-get install r-cran-susier")
    print(
        "| x | error variance | eivci: found | false | size | s | SuSiE: found | false | size | s |"
    )
    print("|---" * 10 + "|")
    for name, drop in RESPONSES.items():
        for noise in 0.0, 0.25:
            file = CovariateFile(str(Path(folder, name)), drop)
            own = read_covariates(file, design_named("planted", noise=noise))
            draws = [draw(own.design, np.random.default_rng(k), own.x) for k in range(int(runs))]
            cells = figures(map(ours, draws), draws), figures(theirs(draws), draws)
            print(f"| {Path(name).stem} | {noise:g} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:]) if len(sys.argv) > 1 else sys.exit(__doc__)

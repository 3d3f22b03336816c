"""The benchmarks of fits that stream their columns from a file."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from genotypes import write_bed
from measure import at_most, peak, run, side_by_side

import eivci
from eivci.core.resources import granted_cores
from eivci.io import read_table
from eivci.matrix.columns import StoredColumns

EIVCI = str(Path(sys.executable).with_name("eivci"))


def fit(folder, targets, *options, noise="--gamma=0.01"):
    """Return the peak and the seconds of a whole process."""
    usual = ["--y", "g.pheno", noise, "--S", targets, "--quiet"]
    return peak(EIVCI, "fit", "g.bed", *usual, "--out", "r.csv", *options, folder=folder)


def streamed():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_bed(folder / "g", 4000, 100_000)
        size, seconds = fit(folder, "1:20")
        found = eivci.read_result(folder / "r.csv").table.select_dtypes(float)
        held, held_seconds = fit(folder, "1:20", "--memory", "16G")
        expected = eivci.read_result(folder / "r.csv").table.select_dtypes(float)
        apart = np.nanmax(np.abs(found - expected).to_numpy())
        work = f".bed, n = 4,000, p = 100,000, S = 1:20: {seconds:.0f} s"
        beside = f"in memory: {held_seconds:.0f} s and {held:.1f} GB, equal to {apart:.0e}"
        *row, met = at_most(work, beside, size, 1.0, " GB")
        yield *row, met and apart <= 1e-8 and held > 3.2

        costs = []
        for n, p in (2000, 10_000), (20_000, 10_000), (2000, 100_000):
            write_bed(folder / "g", n, p)
            try:
                costs.append(fit(folder, "1:20", "--memory", "500M"))
            except subprocess.CalledProcessError:
                costs.append((np.nan, np.nan))
        beside = f"n = 2,000, p = 10,000: {costs[0][1]:.1f} s, {costs[0][0]:.2f} GB"
        for which, (size, seconds) in zip("np", costs[1:], strict=True):
            found = f"{seconds / costs[0][1]:.1f}× the time, {size:.2f} GB"
            found = "refused" if np.isnan(size) else found
            met = seconds / costs[0][1] <= 12 and size <= 0.5
            yield f"ten times {which} from a .bed, `--memory 500M`", beside, found, "about 10×", met
            beside = "the same"

        write_bed(folder / "g", 20_000, 10_000, missing=0.01)
        size, seconds = fit(folder, "1:20", "--memory", "500M", noise="--reliability=0.98")
        work = f"ten times n, with 1% missing calls and a reliability: {seconds:.0f} s"
        beside = f"with neither: {costs[1][1]:.0f} s"
        yield at_most(work, beside, size, 0.5, " GB")


def scratch(p=150):
    """Tall data, which go through a scratch file."""
    with tempfile.TemporaryDirectory() as name:
        folder, rng, costs = Path(name), np.random.default_rng(0), []
        line = [EIVCI, "fit", "z.npy", "--y", "y.npy", "--gamma", "0.09", "--out", "r.csv"]
        for n, budget in (100_000, "400M"), (1_000_000, "800M"):
            z = rng.standard_normal((n, p)) + 0.5 * rng.standard_normal((n, 1))
            np.save(folder / "y.npy", z[:, :4].sum(axis=1) + rng.standard_normal(n))
            np.save(folder / "z.npy", z + 0.3 * rng.standard_normal(z.shape))
            costs.append(peak(*line, "--quiet", "--memory", budget, folder=folder))
        (small, quick), (size, seconds) = costs
        found = eivci.read_result(folder / "r.csv").table.select_dtypes(float)
        held, held_seconds = peak(*line, "--quiet", "--memory", "16G", folder=folder)
        expected = eivci.read_result(folder / "r.csv").table.select_dtypes(float)
        apart = np.nanmax(np.abs(found - expected).to_numpy())
        work = f".npy, n = {n:,}, p = {p}, S = all, `--memory 800M`: {seconds:.0f} s"
        beside = f"in memory: {held_seconds:.0f} s and {held:.1f} GB, equal to {apart:.0e}"
        *row, met = at_most(work, beside, size, 0.8, " GB")
        yield *row, met and apart <= 1e-8
        beside = f"a tenth of the rows, `--memory 400M`: {quick:.1f} s and {small:.2f} GB"
        yield "the same", beside, f"{seconds / quick:.1f}×", "about 10×", seconds <= 12 * quick


def biobank(n=20_000, p=500_000):
    from bed_reader import open_bed

    with tempfile.TemporaryDirectory() as name:
        folder, vector = Path(name), np.ones(n)
        write_bed(folder / "g", n, p)
        own = StoredColumns(
            read_table(folder / "g.bed").file, np.arange(n), np.arange(p), np.empty((0, n))
        )
        bed = open_bed(folder / "g.bed", iid_count=n, sid_count=p, num_threads=granted_cores())

        def library_pass():
            for start in range(0, p, 200):
                vector @ bed.read(np.s_[:, start : start + 200], dtype="float64")

        theirs, ours = side_by_side(library_pass, lambda: own.T @ vector, repeats=1)
        size, seconds = fit(folder, "1:100")
        work = f".bed in linkage, n = {n:,}, p = {p:,}, S = 1:100, with sets: {seconds:.0f} s"
        yield at_most(work, f"{8 * n * p / 1e9:.0f} GB of numbers", size, 2.5, " GB")
        one_pass = "one pass that decodes it and multiplies by a vector"
        yield at_most(
            "the same", f"{one_pass}, by bed-reader: {theirs:.1f} s", seconds / theirs, 30
        )
        yield at_most("the same", f"that pass by eivci's decoder: {ours:.1f} s", seconds / ours, 17)
        if shutil.which("plink2"):
            command = ["plink2", "--bfile", "g", "--pheno", "g.pheno", "--glm", "allow-no-covars"]
            [plink] = side_by_side(lambda: run(*command, folder=folder), repeats=1)
            beside = f"`plink2 --glm`, a marker at a time: {plink:.1f} s"
            yield "the same", beside, f"{seconds / plink:.0f}×", "none", True

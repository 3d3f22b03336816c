"""Run configs/Snakefile under a real Snakemake: `python scripts/snakemake_check.py [SNAKEMAKE]`.

It runs once, again after the data change, and a third time with nothing to do. Each result must
be that of an unsharded fit.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import pandas as pd
from numpy.testing import assert_allclose

import eivci

ROOT = Path(__file__).resolve().parent.parent


def main(snakemake="snakemake"):
    warnings.simplefilter("ignore", eivci.EivciWarning)
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    command = [snakemake, "--cores", "2", "--snakefile", ROOT / "configs/Snakefile"]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        data, gamma = (
            shutil.copy(ROOT / "sample_data" / one, folder) for one in ("data.parquet", "diag.csv")
        )
        for step in "first run", "changed data", "no change":
            if step == "changed data":
                pd.read_parquet(data)[:-10].to_parquet(data)
            done = subprocess.run(
                command, cwd=folder, env=os.environ | {"PATH": path}, capture_output=True, text=True
            )
            if done.returncode or ("Nothing to be done" in done.stderr) != (step == "no change"):
                sys.exit(f"{step}: failed\n{done.stderr}")
            merged, whole = (
                eivci.read_result(folder / "results/fit.csv"),
                eivci.fit(data, gamma=gamma),
            )
            columns = ["estimate", "band_lower", "p_adjusted"]
            assert_allclose(merged.table[columns], whole.table[columns], rtol=1e-8)
            assert sorted(os.listdir(folder / "results")) == [
                "fit.csv",
                "fit.png",
                "fit.run.json",
                "fit.sets.csv",
            ]
            print(f"{step}: ok, n = {merged.record['n']}")


if __name__ == "__main__":
    main(*sys.argv[1:])

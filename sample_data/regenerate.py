"""Write the sample files: `python sample_data/regenerate.py [FOLDER]`."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import eivci


def frame(z, y=None, suffix=""):
    table = pd.DataFrame(z, columns=[f"x{j + 1}{suffix}" for j in range(z.shape[1])])
    if y is not None:
        table.insert(0, "y", y)
    return table.round(3)


def main(folder):
    base = eivci.simulate("base", seed=1)
    frame(base.z, base.y).to_parquet(folder / "data.parquet", index=False, compression="zstd")
    names = frame(base.z).columns
    pd.DataFrame({"name": names, "variance": 0.25}).to_csv(folder / "diag.csv", index=False)
    pd.DataFrame({"name": names, "beta": base.beta}).to_csv(folder / "beta.csv", index=False)

    gaps = eivci.simulate("missing-30", n=300, p=40, seed=2)
    frame(np.nan_to_num(gaps.z), gaps.y).to_csv(folder / "gaps.csv", index=False)
    frame((~np.isnan(gaps.z)).astype(int)).to_csv(folder / "mask.csv", index=False)

    twice = eivci.simulate("replicates", n=300, p=20, seed=3)
    first, second = (
        frame(twice.z, twice.y, "_rep1"),
        frame(twice.options["replicates"][0], None, "_rep2"),
    )
    order = ["y", *(f"x{j}_rep{k}" for j in range(1, 21) for k in (1, 2))]
    first.join(second)[order].to_csv(folder / "replicates.csv", index=False)

    markers = eivci.simulate("markers", seed=4)
    frame(markers.z.astype(int), markers.y).to_parquet(
        folder / "markers.parquet", index=False, compression="zstd"
    )


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)

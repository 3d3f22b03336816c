import numpy as np
import pandas as pd
import pytest

from tests.streaming.conftest import write_bed

N, P = 500, 560


@pytest.fixture
def cohort(tmp_path, monkeypatch):
    """Write g.bed with gaps in every other marker, and files of traits and covariates."""
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(2)
    alleles = rng.random((2, N, P)) < rng.uniform(0.15, 0.6, P)
    for j in range(1, P):
        alleles[..., j] = np.where(
            rng.random((2, N)) < 0.9 * (j % 8 > 0), alleles[..., j - 1], alleles[..., j]
        )
    counts = alleles.sum(axis=0).astype(float)
    people = pd.DataFrame({"#FID": 0, "IID": [f"p{i}" for i in range(N)]})
    covariates = people.assign(age=rng.normal(5, 1, N).round(2), male=rng.integers(2, size=N))
    eta = 0.5 * counts[:, 10] + 0.4 * (covariates.age - 5)
    people["height"] = (eta + rng.normal(size=N)).round(3)
    people["ill"] = 1 + (rng.logistic(size=N) < eta - 0.5)
    people.loc[:9, "height"] = covariates.loc[5:14, "age"] = np.nan
    counts[(rng.random(counts.shape) < 0.02) & (np.arange(P) % 2 == 1)] = np.nan
    write_bed(tmp_path / "g.bed", counts)
    for name, table in ("traits", people), ("covariates", covariates):
        table.to_csv(f"{name}.txt", sep="\t", index=False, na_rep="NA")
    options = {"y": "traits.txt", "covariates": "covariates.txt", "keep": "age,male", "draws": 200}
    return counts, options

"""A quick version of configs/designs.toml and configs/graphs.toml."""

import numpy as np
import pytest
from scipy.stats import binom

import eivci

QUICK = {
    "default": {"draws": 500},
    "control": {"method": "lasso", "refit": False, "naive": True, "draws": 500},
}
HARDER = [
    "heavy-noise",
    "equicorrelated",
    "small-n",
    "missing-blocks",
    "pooled-30",
    "error-and-gaps",
    "replicates",
    "cell-errors",
    "clustered",
]


def assert_honest(row):
    # A band that misses in 5% of runs passes this 999 times in 1000.
    assert row.band_misses * row.runs <= binom.isf(0.001, row.runs, 0.05)
    assert row["size"] <= 0.05 + 3.1 * row.size_error


@pytest.mark.parametrize(
    "design",
    ["base", *(pytest.param(name, marks=pytest.mark.long) for name in HARDER)],
)
def test_the_default_covers(design):
    config = {"design": design, "p": 100, "runs": 200, "recipe": QUICK, "recipes": "default"}
    assert_honest(eivci.study(config, jobs=1).table.iloc[0])


@pytest.mark.parametrize("design", ["chain-uniform", "hub"])
@pytest.mark.long
def test_the_graphs_band_covers(design):
    config = {"design": design, "p": 10, "runs": 150, "recipe": QUICK, "recipes": "default"}
    assert_honest(eivci.study(config, jobs=1).table.iloc[0])


@pytest.mark.parametrize("design", ["base", "missing-30", "chain"])
def test_the_naive_fit_fails_the_same_check(design):
    config = {"design": design, "p": 20, "runs": 30, "recipe": QUICK, "recipes": "control"}
    with pytest.raises(AssertionError):
        assert_honest(eivci.study(config, jobs=1).table.iloc[0])


def test_the_naive_bias_is_the_papers():
    table = eivci.study(
        {"design": "paper-1", "noise": [1, 0.5, 0.25], "recipes": "naive", "runs": 40}
    ).table
    assert (abs(table.bias - np.array([-0.5377, -0.3650, -0.2257])) < 4 * table.bias_error).all()

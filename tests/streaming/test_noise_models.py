"""An error that is estimated from the data gives the same result whether or not they stream."""

import numpy as np
import pandas as pd
import pytest

import eivci
from eivci import api
from eivci.matrix import budget
from eivci.matrix import streamed as matrix
from tests.streaming.conftest import assert_same

WIDE, TALL = (300, 400), (1500, 60)


@pytest.fixture
def compared(streaming, monkeypatch, tmp_path):
    """Return a function that fits a table from a file in both ways, and returns the result."""

    def compare(table, function=eivci.fit, **options):
        table.to_parquet(path := tmp_path / "d.parquet")
        options = {"S": "1:6", "draws": 200} | options
        expected = function(path, **options)
        streaming()
        monkeypatch.setattr(budget, "_FEWEST_TALL_CELLS", 0)
        monkeypatch.setattr(matrix, "_WINDOW_CELLS", 500 * TALL[1])
        monkeypatch.setattr(matrix, "_LARGEST_RECENT", 2 * len(table))
        if function is eivci.fit:
            values = api.plan("fit", path, options).context.moments.variables.values
            assert isinstance(values, matrix.Streamed)
            assert matrix.is_tall(values) == (len(table) == TALL[0])
        assert_same(function(path, **options), expected)
        return expected

    return compare


def simulated(shape, gaps=0.0):
    """Return the true values, a table whose first four columns have error, and a generator."""
    rng = np.random.default_rng(3)
    x = rng.normal(size=shape) + 0.6 * rng.normal(size=(shape[0], 1))
    z = x + 0.4 * rng.normal(size=shape) * (np.arange(shape[1]) < 4)
    z[(rng.random(shape) < gaps) & (np.arange(shape[1]) % 3 == 1)] = np.nan
    table = pd.DataFrame(z).add_prefix("x")
    return x, table.assign(y=x[:, [0, 1, 9]].sum(axis=1) + rng.normal(size=shape[0])), rng


@pytest.mark.parametrize("shape", [WIDE, TALL])
@pytest.mark.parametrize(
    ("gaps", "design", "options"),
    [
        (0, [], {"terms": "x0*x2", "noise_df": 80}),
        (0, ["cluster", "weights"], {}),
        (0, ["absorb"], {}),
        (0.1, ["weights"], {}),
        (0.1, ["cluster"], {"missing": "pairwise"}),
    ],
)
def test_a_reliability(compared, shape, gaps, design, options):
    _, table, rng = simulated(shape, gaps)
    codes = rng.integers(40, size=len(table))
    by_row = {"cluster": codes, "absorb": codes, "weights": 1.0 + codes % 3}
    shares = np.resize([0.85, 0.9, 0.95, 1], shape[1])
    compared(table, reliability=shares, **{name: by_row[name] for name in design}, **options)


def test_a_reliability_of_one(compared):
    compared(simulated(WIDE)[1], reliability=1)


def test_a_reliability_at_several_scales(compared):
    compared(simulated(WIDE)[1], eivci.sensitivity, reliability=0.9, scale=[0, 1])


def test_a_reliability_holds_no_copy_of_the_data(streaming, tmp_path):
    simulated(WIDE)[1].to_parquet(path := tmp_path / "d.parquet")
    streaming()
    [part] = api.plan("fit", path, {"reliability": 0.9}).context.moments.error.estimated
    assert isinstance(part.influence, matrix.Streamed)


@pytest.mark.parametrize("shape", [WIDE, TALL])
@pytest.mark.parametrize("gaps", [0, 0.1])
def test_replicates_with_a_shift_and_with_screening(compared, shape, gaps):
    x, table, rng = simulated(shape, gaps)
    table = table.rename(columns={f"x{j}": f"x{j}_1" for j in range(4)})
    for j in range(4):
        table[f"x{j}_2"] = x[:, j] + 0.4 * rng.normal(size=len(x)) + (j == 2)
    table["x0_2"] = table.x0_2.where(table.x0_1 > 0)
    notes = " ".join(compared(table, replicates="{name}_{k}").notes)
    assert "differ in their means for 'x2'" in notes and "Whether 'x0' was read again" in notes


@pytest.mark.parametrize("shape", [WIDE, TALL])
@pytest.mark.parametrize("option", ["cell_sd", "true_values"])
def test_companion_columns(compared, shape, option):
    x, table, rng = simulated(shape, 0.1)
    for j in range(4):
        known = np.where(np.arange(len(x)) % 3, np.nan, x[:, j])
        table[f"x{j}_c"] = rng.uniform(0.3, 0.5, len(x)) if option == "cell_sd" else known
    options = {option: "{name}_c"}
    if option == "true_values":
        assert "any kind" in compared(table, **options).record["noise"]["description"]
        options["error_model"] = "classical"
    assert "4 columns" in compared(table, **options).record["noise"]["description"]


def test_replicates_of_most_columns_are_held(streaming, tmp_path):
    x, table, rng = simulated(WIDE)
    table.to_parquet(path := tmp_path / "d.parquet")
    streaming()
    again = table.drop(columns="y") + 0.3 * rng.normal(size=x.shape)
    assert isinstance(api.plan("fit", path, {"replicates": again}).context.data.z, np.ndarray)

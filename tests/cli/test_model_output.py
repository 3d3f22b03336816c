"""What a fit with several responses, contrasts, tests and covariances writes and says."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import eivci

MODEL = "data.csv --y y,x8 --gamma 0.1 --S 1:3 --contrast 'x1 - x3' --test x4,x5 --draws 100"
KEYWORDS = {"y": "y,x8", "gamma": 0.1, "S": "1:3", "contrast": ["x1 - x3"], "test": ["x4,x5"]}


@pytest.mark.parametrize("suffix", ["csv", "tsv", "parquet", "json"])
def test_the_result_opens_whole(cli, data, suffix):
    cli(f"fit {MODEL} --covariance r.covariance.csv --out r.{suffix}")
    stored = eivci.read_result(f"r.{suffix}")
    fresh = eivci.fit("data.csv", **KEYWORDS, draws=100, covariance=True)
    for table in ("table", "sets", "tests", "covariance"):
        pd.testing.assert_frame_equal(getattr(stored, table), getattr(fresh, table))
    assert stored.summary() == fresh.summary()


def test_the_matrix_gives_the_standard_errors_of_the_table(cli, data):
    table = cli(f"fit {MODEL} --covariance v.csv").table.set_index("response")
    stacked = pd.read_csv("v.csv", index_col=[0, 1])
    for response in ("y", "x8"):
        matrix, weights = stacked.loc[response], np.array([1, 0, -1])
        assert list(matrix.index) == list(matrix.columns) == ["x1", "x2", "x3"]
        variances = [*np.diag(matrix), weights @ matrix.to_numpy() @ weights]
        assert np.sqrt(variances) == pytest.approx(table.loc[response, "std_error"].to_numpy())


def test_in_a_pipe_the_tests_are_notes(cli, data):
    assert "note: Joint test of 'x4,x5' for 'x8': F = " in cli(f"fit {MODEL} --out -").err


def test_python_writes_the_matrix_only_to_a_name_that_it_is_given(data):
    eivci.fit("data.csv", gamma=0.1, covariance=True)
    assert [path.name for path in Path().iterdir()] == ["data.csv"]
    result = eivci.fit("data.csv", gamma=0.1, covariance=Path("v.csv"))
    assert pd.read_csv("v.csv", index_col=0).to_numpy() == pytest.approx(
        result.covariance.to_numpy()
    )
    with pytest.raises(eivci.InputError, match="would overwrite the input"):
        eivci.fit("data.csv", gamma=0.1, covariance="./data.csv")


@pytest.mark.parametrize(
    ("name", "message"),
    [("data.csv", "overwrite"), ("r.csv", "of the result"), ("v.txt", "type"), (".", "folder")],
)
def test_a_bad_name_for_the_matrix_is_refused_before_the_work(refusal, data, name, message):
    assert message in refusal(f"fit {MODEL} --covariance {name} --out r.csv")
    assert not Path("r.csv").exists()


def test_merge_writes_the_matrix_of_the_whole_run(cli, data):
    cli(f"fit {MODEL} --covariance whole.csv --out -")
    for shard in (1, 2):
        cli(f"fit {MODEL} --covariance v.csv --shard {shard}/2 --out {shard}.eivci")
    assert not Path("v.csv").exists()
    cli("merge 1.eivci 2.eivci --covariance v.csv")
    eivci.merge(["1.eivci", "2.eivci"], covariance="python.csv")
    for name in ("v.csv", "python.csv"):
        pd.testing.assert_frame_equal(pd.read_csv(name), pd.read_csv("whole.csv"))


def test_merge_has_no_matrix_unless_the_shards_were_asked(cli, refusal, data):
    cli(f"fit {MODEL} --shard 1/1 --out 1.eivci")
    assert "with --covariance too" in refusal("merge 1.eivci --covariance v.csv")
    with pytest.raises(eivci.InputError, match="no covariances"):
        eivci.merge("1.eivci", covariance=True)

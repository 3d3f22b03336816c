"""Stored results with several responses. Every later version must open them."""

import json
from pathlib import Path

import pandas as pd
import pytest

from eivci.report.plots.rendering import render
from eivci.results import read_result

FOLDER = Path(__file__).parents[1] / "fixtures" / "format-2" / "results"


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".parquet", ".json"])
def test_a_fit_opens_whole(suffix):
    result = read_result(FOLDER / f"fit{suffix}")
    assert (result.command, result.record["format_version"]) == ("fit", 2)
    assert result.table.to_dict("records") == json.loads((FOLDER / "fit.json").read_bytes())
    assert result.sets.to_numpy().tolist() == [["y", 1, 1, "x1", True, 0.014332461390783802]]
    assert result.tests["statistic"].tolist() == [9.608316939072534, 0.160141873538385]
    matrix = pd.read_csv(FOLDER / "matrix.csv", index_col=[0, 1])
    pd.testing.assert_frame_equal(result.covariance, matrix)


def test_a_sensitivity_run_opens_whole():
    result = read_result(FOLDER / "sensitivity.csv")
    assert result.ranges.iloc[0].tolist() == ["y", 1, "x1", 1, 0, 1, "end of range"]
    assert list(result.tests.columns[:3]) == ["scale", "response", "name"]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", ["fit", "sensitivity"])
def test_each_can_be_shown_and_drawn(kind):
    result = read_result(FOLDER / f"{kind}.csv")
    for view in (result.summary(), render(result, "svg").decode()):
        assert "2 responses (y, x10)" in view and "x1-x2" in view

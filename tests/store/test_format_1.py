"""Files that eivci 0.1.0 wrote. Every later version must open them: never write them anew."""

import io
import json
from pathlib import Path

import numpy as np
import pytest

from eivci.report.plots.rendering import render
from eivci.report.terminal import show
from eivci.results import read_result
from tests.made_up import KINDS

FOLDER = Path(__file__).parents[1] / "fixtures" / "format-1"
NAMES = ["=1+1", "größe, 007", "flat"]


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".parquet", ".json"])
@pytest.mark.parametrize("kind", KINDS)
def test_every_cell_and_the_whole_record_are_read(kind, suffix):
    result = read_result(FOLDER / f"{kind}{suffix}")
    rows = json.loads((FOLDER / f"{kind}.json").read_bytes())
    assert list(result.columns) == list(rows[0])
    for name, values in result.columns.items():
        assert [None if v != v or v in (np.inf, -np.inf) else v for v in values] == [
            row[name] for row in rows
        ]
    record = json.loads((FOLDER / f"{kind}.run.json").read_bytes())
    del record["table_checksum"]
    assert result.record == record
    assert (result.command, record["format_version"]) == (kind, 1)
    if "band_upper" in result.columns:
        flat = result.table[result.table["name"] == "flat"]
        assert set(flat["band_lower"]) == {-np.inf}
        assert set(flat["band_upper"]) == set(flat["std_error"]) == {np.inf}


def test_side_tables_are_read():
    edges = read_result(FOLDER / "graph.parquet").edges
    assert edges.to_numpy().tolist() == [[*NAMES[:2], 0.6079382549034847, 4.827352103429056e-7]]
    assert read_result(FOLDER / "sensitivity.json").ranges.fillna(-1).to_numpy().tolist() == [
        [1, NAMES[0], 1, 0, 1, "ruled out"],
        [2, NAMES[1], 0, -1, -1, "never"],
        [3, NAMES[2], 0, -1, -1, "never"],
    ]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", KINDS)
def test_each_can_be_shown_and_drawn(kind):
    result = read_result(FOLDER / f"{kind}.csv")
    show(result, view := io.StringIO())
    assert ("naive" if kind == "study" else "=1+1") in view.getvalue()
    assert ("Band misses" if kind == "study" else "95%") in render(result, "svg").decode()

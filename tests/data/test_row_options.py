"""The mechanism of per-row options, with other records in the place of that of clusters."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from eivci.data import row_options


@pytest.fixture
def declare(monkeypatch):
    def call(**fields):
        option = row_options.RowOption("cluster", "clusters", "Fill it in.", **fields)
        monkeypatch.setattr(row_options, "ROW_OPTIONS", (option,))

    return call


@pytest.mark.parametrize(
    "labels", [[7, -3, 7, 900], [0.5, 2, 0.5, 1], [2**60, 2**60 + 1, 2**60, 4]]
)
def test_numbers_as_labels(read, frame, labels):
    found = read(frame.assign(g=labels * 10), cluster="g")
    assert_array_equal(found.clusters, pd.factorize(np.array(labels * 10))[0])


def test_an_option_of_numbers(read, refusal, frame, declare):
    declare(numeric=True)
    frame.loc[0, ["y", "d"]] = np.nan
    for found in (read(frame, cluster="d"), read(frame, cluster=frame.d, drop="d")):
        assert found.names == list("abc")
        assert_array_equal(found.clusters, frame.d[1:])
    frame.loc[4, "d"] = np.nan
    assert "row 5, column 'd' is empty (1 such row in all). Fill" in refusal(frame, cluster="d")


def test_an_option_of_two_columns(read, refusal, frame, declare):
    declare(most=2)
    codes = np.c_[np.arange(40) // 4, np.arange(40) % 4]
    panel = frame.assign(firm=codes[:, 0] + 50, year=codes[:, 1] + 2000)
    for found in (
        read(panel, cluster="firm, year"),
        read(panel.set_index("firm"), cluster=["firm", "year"]),
        read(frame, cluster=codes + 3),
    ):
        assert found.names == list("abcd")
        assert_array_equal(found.clusters, codes)
    assert "at most 2 labels" in refusal(panel, cluster="firm,year,a")

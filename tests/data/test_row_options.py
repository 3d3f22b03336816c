"""The options that give each row a label or a number."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal


@pytest.mark.parametrize(
    "labels", [[7, -3, 7, 900], [0.5, 2, 0.5, 1], [2**60, 2**60 + 1, 2**60, 4]]
)
def test_numbers_as_labels(read, frame, labels):
    found = read(frame.assign(g=labels * 10), cluster="g")
    assert_array_equal(found.design.clusters[0], pd.factorize(np.array(labels * 10))[0])


def test_labels_that_only_look_alike_as_numbers(read, frame, save):
    labels = ["01", "1", "1.10", "1.1"] * 10
    for kinds in labels, ["01", "1", "2", "002"] * 10:
        found = read(save(frame.assign(g=kinds)), absorb="g")
        assert_array_equal(found.absorbed["g"], np.arange(40) % 4)


def test_weights(read, refusal, frame):
    frame["d"] = frame.d.abs()
    frame.loc[0, ["y", "d"]] = np.nan
    for found in (read(frame, weights="d"), read(frame, weights=frame.d, drop="d")):
        assert found.names == list("abc")
        assert_array_equal(found.design.weights, frame.d[1:])
    assert "every row used has a weight of 0" in refusal(frame.assign(d=0), weights="d")
    assert "column 'd' starts a column of text" in refusal(frame.assign(d="u"), weights="d")
    frame.loc[4, "d"] = -2
    assert "row 5, column 'd' holds '-2', but a weight cannot" in refusal(frame, weights="d")
    frame.loc[4, "d"] = np.nan
    assert "row 5, column 'd' is empty (1 such row in all). Give" in refusal(frame, weights="d")


def test_two_columns_of_labels(read, refusal, frame):
    codes = np.c_[np.arange(40) // 4, np.arange(40) % 4]
    panel = frame.assign(firm=codes[:, 0] + 50, year=codes[:, 1] + 2000)
    for data, value in (
        (panel, "firm, year"),
        (panel, "fi*,7"),
        (panel.set_index("firm"), ["firm", "year"]),
        (panel.set_index(["firm", "year"]), "firm,year"),
        (frame, codes + 3),
    ):
        found = read(data, cluster=value, absorb=value)
        assert found.names == list("abcd")
        assert_array_equal(
            np.column_stack(found.design.clusters), codes[:, np.argsort(codes.max(axis=0))]
        )
        assert_array_equal(np.column_stack(list(found.absorbed.values())), codes)
    assert "at most 2 labels" in refusal(panel, cluster="firm,year,a")
    assert "Did you mean 'year'" in refusal(panel, absorb="firm,yaer")


def test_lags(read, refusal, frame):
    assert [
        read(frame, newey_west=lags).design.describe().get("lags")
        for lags in (0, "3", "auto", None)
    ] == [0, 3, 9, None]
    for lags in -1, 2.5, "many":
        assert "whole number of lags" in refusal(frame, newey_west=lags)
    assert "spans too many of the 40 rows" in refusal(frame, newey_west=20)
    assert "Give one" in refusal(frame, newey_west=2, cluster=np.arange(40) // 2)

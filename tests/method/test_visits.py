"""Replicates that are not exchangeable: shifted, screened, or erring with the response."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import eivci

PATTERN = "{name}_{k}"


def visits(n, count=2, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.standard_normal(n)
    return x, x + 0.7 * rng.standard_normal((count, n)), rng.standard_normal(n)


def fit(readings, **columns):
    frame = pd.DataFrame({f"x_{k + 1}": row for k, row in enumerate(readings)} | columns)
    return eivci.fit(frame, "y", replicates=PATTERN, draws=100)


@pytest.mark.parametrize("absent", [0, 0.4])
def test_a_shift_between_visits_is_no_error(absent):
    x, readings, e = visits(800, 3)
    readings[1:][np.random.default_rng(1).random((2, 800)) < absent] = np.nan
    level, shifted = (fit(readings + np.c_[by], y=x + e) for by in ([0, 0, 0], [0, 1.5, -4]))
    columns = ["estimate", "std_error"]
    assert_allclose(shifted.table[columns], level.table[columns], rtol=0.01)
    assert any("shift" in note for note in shifted.notes)
    assert not any("shift" in note for note in level.notes)


@pytest.mark.long
def test_second_readings_that_were_taken_where_the_first_was_high():
    runs, statistics = 150, []
    for seed in range(runs):
        x, readings, e = visits(1000, seed=seed)
        readings[1, readings[0] < 0.3] = np.nan
        result = fit(readings, y=x + e)
        statistics.append((result.table.estimate[0] - 1) / result.table.std_error[0])
    assert any("depends on the first reading" in note for note in result.notes)
    assert np.sum(np.abs(statistics) > 1.96) <= 17  # Passed 999 times in 1,000.
    assert abs(np.median(statistics)) < 4 / np.sqrt(runs)


def test_error_that_the_response_shares_against_the_moments_written_out():
    x, readings, e = visits(1000)
    y = 0.2 * x + e + 0.8 * (readings - x)
    table = fit(readings, y_1=y[0], y_2=y[1]).table
    means = np.cov(readings.mean(axis=0), y.mean(axis=0))
    errors = np.cov(np.diff(readings, axis=0), np.diff(y, axis=0)) / 4
    expected = (means - errors)[0, 1] / (means - errors)[0, 0]
    assert table.estimate[0] == pytest.approx(expected, abs=0.1 * table.std_error[0])
    assert abs(expected - 0.2) < 3.3 * table.std_error[0] < means[0, 1] / means[0, 0] - 0.2

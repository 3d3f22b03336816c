"""Errors that columns, rows or the response share, and rows in time."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

import eivci
from eivci.errors import EivciError
from tests.method.plain import jackknife, least_squares, warned

pytestmark = pytest.mark.filterwarnings("ignore::eivci.errors.EivciWarning")
FULL = {"method": "full", "draws": 100}
IN_PANEL = {"absorb": "firm", "cluster": "firm", **FULL}


def firms(count, years):
    rng = np.random.default_rng(0)
    firm, year = np.divmod(np.arange(count * years), years)
    return rng, pd.DataFrame({"firm": firm, "year": 2000 + year})


def within(frame, *names):
    return (frame[list(names)] - frame.groupby("firm")[list(names)].transform("mean")).to_numpy()


def test_a_diary_whose_errors_go_together():
    rng, n = np.random.default_rng(0), 300
    x = rng.normal(size=(n, 2))
    first, second = x + 0.6 * (rng.normal(size=(2, n, 2)) + rng.normal(size=(2, n, 1)))
    y = x[:, 0] + rng.normal(size=n) / 2

    def estimate(rows):
        mean = ((first + second) / 2)[rows]
        moments = np.cov(mean.T, y[rows])
        return np.linalg.solve(
            moments[:2, :2] - np.cov((first - second)[rows].T) / 4, moments[:2, 2]
        )

    table = eivci.fit(first, y, replicates=[second], **FULL).table
    assert_allclose(table.estimate, estimate(np.arange(n)), atol=0.005)
    assert_allclose(table.std_error, jackknife(estimate, np.arange(n)), rtol=0.06)


def test_a_value_that_was_measured_once_for_several_rows():
    rng, frame = firms(150, 12)
    frame["reading"] = np.arange(1800) // 4
    x = rng.normal(size=450)
    frame["x"] = (x + 0.7 * rng.normal(size=450))[frame.reading]
    frame["y"] = x[frame.reading] + rng.normal(size=1800)
    options = {"columns": "x", "gamma": 0.49, **IN_PANEL}
    table = eivci.fit(frame, "y", measured_per="x=reading", **options).table
    z, y = within(frame, "x", "y").T
    assert table.estimate[0] == pytest.approx(z @ y / (z @ z - 0.49 * 1800 * 2 / 3))
    unsaid = eivci.fit(frame, "y", **options)
    assert unsaid.table.status[0] == "misstated" and warned(unsaid, "measured_per")
    with pytest.raises(EivciError, match="differs between"):
        eivci.fit(frame, "y", measured_per="x=firm", **options)


def test_a_column_and_its_lag():
    rng, frame = firms(400, 4)
    x = rng.normal(size=1600)
    frame["x"], frame["y"] = (
        x + 0.7 * rng.normal(size=1600),
        x + np.roll(x, 1) / 2 + rng.normal(size=1600),
    )
    frame["by_hand"] = frame.groupby("firm").x.shift()
    shuffled, later = frame.sample(frac=1, random_state=0), frame.dropna()
    options = {"gamma": 0.49, **IN_PANEL}
    table = eivci.fit(
        shuffled, "y", columns="x", terms="lag(x)", time="year", unit="firm", **options
    ).table
    z, y = within(later, "x", "by_hand"), within(later, "y")[:, 0]
    # In each firm, three rows less their mean, of which two pairs share a measurement.
    error = 0.49 * 400 * np.array([[2, -2 / 3], [-2 / 3, 2]])
    assert_allclose(table.estimate, np.linalg.solve(z.T @ z - error, z.T @ y))
    unsaid = eivci.fit(later, "y", columns="x,by_hand", **options)
    assert set(unsaid.table.status) == {"misstated"} and warned(unsaid, "lag(x)")


@pytest.mark.parametrize("by_hand", [True, False])
def test_a_lagged_response_beside_fixed_effects(by_hand):
    rng, frame = firms(200, 6)
    frame["x"] = rng.normal(size=1200)
    frame["y"] = lfilter([1], [1, -0.5], frame.x + rng.normal(size=1200))
    options = {"terms": "lag(y)", "time": "year", "unit": "firm"}
    if by_hand:
        frame, options = (
            frame.assign(before=frame.groupby("firm").y.shift()).dropna(),
            {"drop": "year"},
        )
    result = eivci.fit(frame, "y", gamma=0, **IN_PANEL, **options)
    assert set(result.table.status) == {"dynamic"} and warned(result, "Nickell")
    assert "dynamic" not in set(
        eivci.fit(frame, "y", gamma=0, cluster="firm", **options).table.status
    )


@pytest.mark.parametrize("count", [1, 8])
@pytest.mark.parametrize("spell", [int, lambda year: f"{year}-01-31"])
def test_newey_west_follows_time_and_adds_up_each_period(count, spell):
    rng, frame = firms(count, 150)
    x, e = lfilter([1], [1, -0.7], rng.normal(size=(2, 150)))[:, frame.year - 2000] + rng.normal(
        size=(2, len(frame))
    )
    shuffled = frame.assign(x=x, y=x + e, year=frame.year.map(spell)).sample(frac=1, random_state=0)
    options = {"gamma": 0, "columns": "x", "newey_west": 6, **FULL}
    table = eivci.fit(shuffled, "y", time="year", unit="firm", **options).table
    x, e = x - x.mean(), e - e.mean()
    totals = np.bincount(frame.year - 2000, x * (e - x * (x @ e) / (x @ x)))
    weights = np.maximum(1 - np.abs(np.subtract.outer(*[np.arange(150)] * 2)) / 7, 0)
    assert table.std_error[0] == pytest.approx(np.sqrt(totals @ weights @ totals) / (x @ x))
    unsaid = eivci.fit(shuffled, "y", **options)
    assert any("order" in text and "`time" in text for text in (*unsaid.notes, *unsaid.warnings))


def test_a_change_from_the_mean_of_two_readings():
    rng, n = np.random.default_rng(0), 800
    x = rng.normal(size=n)
    first, second, post = x + 0.7 * rng.normal(size=(3, n))
    frame = pd.DataFrame({"base_rep1": first, "base_rep2": second, "post": post})
    frame["change"] = post - (first + second) / 2
    table = eivci.fit(frame, "change", drop="post", replicates="{name}_rep{k}", **FULL).table
    slope = least_squares((first + second)[:, None] / 2, post, np.var(first - second) / 4)[0]
    assert table.estimate[0] == pytest.approx(slope[0] - 1, abs=0.002) and table.status[0] == "ok"


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"terms": "lag(x)", "time": "year"}, "`unit"),
        ({"terms": "lag(x, 0)", "time": "year", "unit": "firm"}, "the column itself"),
        ({"newey_west": 1, "time": "month", "unit": "firm"}, "place in time"),
        ({"measured_per": "x=firm"}, "has no error"),
    ],
)
def test_what_is_refused(options, cause):
    rng, frame = firms(10, 6)
    frame = frame.assign(
        x=rng.normal(size=60), y=rng.normal(size=60), month=["Jan", "Feb", "Mar"] * 20
    )
    with pytest.raises(EivciError, match=cause):
        eivci.fit(frame, "y", columns="x", gamma=0, **options)

"""Factors with many levels, against the within estimator."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import eivci
from tests.method.plain import least_squares


def panel(sizes, gamma=0.0, seed=0):
    rng, firm = np.random.default_rng(seed), np.repeat(np.arange(len(sizes)), sizes)
    effect, n = rng.standard_normal(len(sizes))[firm], len(firm)
    x = effect + rng.standard_normal(n)
    y = x + 2 * effect + rng.standard_normal(n)
    return pd.DataFrame({"y": y, "x": x + np.sqrt(gamma) * rng.standard_normal(n), "firm": firm})


def within(frame):
    return frame[["x", "y"]] - frame.groupby("firm")[["x", "y"]].transform("mean")


OPTIONS = {"categorical": "firm", "S": "x"}
SIZES = {"pairs": [2] * 300, "unbalanced": [1, 1, 1, 2, 2, 7] * 60}


@pytest.mark.parametrize("name", ["stepwise", "full"])
@pytest.mark.parametrize("sizes", SIZES)
def test_each_effect_takes_a_degree_of_freedom_from_the_error(sizes, name):
    frame = panel(SIZES[sizes], 0.3)
    row = eivci.fit(frame, gamma={"x": 0.3}, method=name, **OPTIONS).table.iloc[0]
    rest, left = within(frame), len(frame) - len(SIZES[sizes])
    expected = rest.x @ rest.y / (rest.x @ rest.x - 0.3 * left)
    # Fuller's modification takes 5 parts in `left` from the correction.
    assert row.estimate == pytest.approx(expected, rel=1e-9 if name == "full" else 3 / left)


@pytest.mark.parametrize("name", ["stepwise", "full"])
@pytest.mark.parametrize("sizes", SIZES)
def test_effects_nested_in_the_clusters_cost_nothing_more(sizes, name):
    frame = panel(SIZES[sizes])
    row = eivci.fit(frame, gamma=0, cluster="firm", method=name, **OPTIONS).table.iloc[0]
    [beta], [error] = least_squares(within(frame)[["x"]], within(frame).y, clusters=frame.firm)
    assert row.estimate == pytest.approx(beta) and row.status == "ok"
    assert row.std_error == pytest.approx(error, rel=0.03)


@pytest.mark.parametrize("trouble", ["error", "replicates", "gaps"])
@pytest.mark.long
def test_standard_errors_match_the_spread_of_the_estimates(trouble):
    runs, statistics = 120, []
    for seed in range(runs):
        frame = panel([2, 3, 4] * 30, 0.2 * (trouble == "error"), seed)
        rng, options = np.random.default_rng([seed, 1]), {"gamma": {"x": 0.2}}
        if trouble == "replicates":
            first, second = frame.x.to_numpy() + 0.6 * rng.standard_normal((2, len(frame)))
            frame, options = frame.assign(x=first), {"replicates": [pd.DataFrame({"x": second})]}
        elif trouble == "gaps":
            frame, options = frame.assign(x=frame.x.mask(rng.random(len(frame)) < 0.1)), {}
        row = eivci.fit(frame, cluster="firm", draws=100, **options, **OPTIONS).table.iloc[0]
        statistics.append((row.estimate - 1) / row.std_error)
    assert abs(np.mean(statistics)) < 3.3 / np.sqrt(runs)
    assert np.std(statistics) == pytest.approx(1, abs=3.3 / np.sqrt(2 * runs))


def test_a_factor_without_an_intercept_has_every_level():
    frame = panel([50] * 4)
    table = eivci.fit(frame, gamma=0, categorical="firm", intercept=False).table
    design = np.column_stack([frame.x, np.eye(4)[frame.firm]])
    assert_allclose(table.estimate, np.linalg.lstsq(design, frame.y)[0])


@pytest.mark.parametrize("form", ["pandas", "parquet"])
def test_a_category_of_integers_is_a_factor(tmp_path, form):
    frame = panel([40] * 6)
    expected = eivci.fit(frame, gamma=0, categorical="firm").table
    data = frame.assign(firm=pd.Categorical(frame.firm))
    if form == "parquet":
        data.to_parquet(data := tmp_path / "panel.parquet")
    result = eivci.fit(data, gamma=0)
    pd.testing.assert_frame_equal(result.table, expected)
    assert any("'firm'" in note for note in result.notes)

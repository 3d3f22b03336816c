import numpy as np
import pandas as pd
import pytest

import eivci
from eivci.studies.sensitivity import parse_scales


@pytest.fixture(scope="module")
def data():
    return eivci.simulate("base", p=30)


def test_each_scale_is_the_fit_with_that_gamma(data):
    result = eivci.sensitivity(data.z, data.y, gamma=0.25, S="1:7", scale="0,0.5:1:0.5")
    for scale, rows in result.table.groupby("scale"):
        alone = eivci.fit(data.z, data.y, gamma=0.25 * scale, S="1:7")
        pd.testing.assert_frame_equal(
            rows.drop(columns="scale").reset_index(drop=True), alone.table.loc[:, :"status"]
        )
    assert result.critical_value == pytest.approx(alone.critical_value)


def test_an_estimated_gamma_scales_with_its_uncertainty(data):
    scaled = eivci.sensitivity(data.z, data.y, reliability=0.9, scale=[2]).table
    direct = eivci.fit(data.z, data.y, reliability=0.8).table
    np.testing.assert_allclose(scaled[["estimate", "std_error"]], direct[["estimate", "std_error"]])


def test_a_finding_that_only_ignored_error_makes_ends_where_the_band_reaches_0():
    rng = np.random.default_rng(0)
    x = rng.standard_normal((3000, 1)) + rng.standard_normal((3000, 2))
    y = x[:, 0] + rng.standard_normal(3000)
    z = np.column_stack(
        [x + np.sqrt(0.5) * rng.standard_normal((3000, 2)), rng.standard_normal(3000)]
    )
    result = eivci.sensitivity(z, y, gamma=[0.5, 0.5, 0], scale="0:5:0.25", alpha=0.001)
    real, spurious, null = (result.ranges[result.ranges.name == f"x{j}"].iloc[0] for j in (1, 2, 3))
    assert (spurious.sign, spurious.scale_from, spurious.ended_by) == (1, 0, "band reaches 0")
    assert spurious.scale_to < 1 < real.scale_to
    assert (null.sign, null.ended_by) == (0, "never")

    # Past a scale of 2.2, G of (x1, x2, y) is indefinite in the population.
    ruled_out = result.record["ruled_out"]
    assert 2 < ruled_out[0] <= 3 and ruled_out[-1] == 5
    rows = result.table[result.table.scale >= ruled_out[0]]
    assert set(rows.status) == {"ruled-out"} and rows.estimate.isna().all()


@pytest.mark.parametrize("method", ["stepwise", "full"])
def test_an_overstated_guess_can_be_scaled_down(data, method):
    result = eivci.sensitivity(data.z, data.y, gamma=2.5, S="1", scale="0.1,1", method=method)
    assert list(result.table.status) == ["ok", "ruled-out"]
    assert list(result.ranges.ended_by) == ["ruled out"]
    assert any("rule out the stated error" in warning for warning in result.warnings)


def test_there_must_be_an_error_to_scale(data):
    with pytest.raises(eivci.InputError, match="no error to scale"):
        eivci.sensitivity(data.z, data.y, gamma=0)


def test_scales():
    assert parse_scales(None) == [k / 4 for k in range(9)]
    assert parse_scales("2, 0:0.3:0.1,0") == [0, 0.1, 0.2, 0.3, 2]
    assert parse_scales(np.array([1, 0.5])) == parse_scales([0.5, 1]) == [0.5, 1]


@pytest.mark.parametrize("text", ["", "a", "-1", "nan", "0:2", "2:0:1", "0:1:0", "0:1e9:1e-9", []])
def test_bad_scales(text):
    with pytest.raises(eivci.InputError, match="`scale"):
        parse_scales(text)

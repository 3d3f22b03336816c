import numpy as np
import pytest

import eivci
from eivci import api
from eivci.studies.lookalike import Lookalike
from eivci.studies.study_config import RECIPES


@pytest.mark.long
def test_the_default_passes_and_the_published_recipe_fails_on_the_same_data():
    data = eivci.simulate("base")
    options = data.options | {"draws": 500, "jobs": 1}
    default = eivci.calibrate(data.z, data.y, runs=200, **options)
    summary = default.record["calibration"]
    assert abs(summary["band_coverage"] - 0.95) < 3.1 * np.sqrt(0.05 * 0.95 / 200)
    assert "clearly less" not in summary["verdict"] and summary["limits"]
    np.testing.assert_allclose(default.table.spread, default.table.std_error, rtol=0.2)

    published = eivci.calibrate(data.z, data.y, runs=30, **options, **RECIPES["published"])
    assert published.record["calibration"]["band_coverage"] < 0.7
    assert "clearly less than 95%" in published.record["calibration"]["verdict"]


@pytest.mark.parametrize(
    "design",
    [
        "base",
        "reliability",
        "cell-errors",
        "replicates",
        "error-and-gaps",
        "pooled-30",
        "clustered",
    ],
)
def test_drawn_data_resemble_the_users(design):
    data = eivci.simulate(design, n=30_000, p=10)
    units = np.linspace(1, 3, 10) if design == "reliability" else 1
    request = api.plan(
        "fit", data.z * units, data.options | {"y": 5 * data.y, "draws": 100}
    )._request
    likeness = Lookalike(request)
    np.testing.assert_allclose(likeness.beta[0] * units / 5, data.beta[:10], atol=0.08)

    def moments(dataset):
        table = np.nan_to_num(np.column_stack([dataset.z / units, dataset.y / 15]))
        means = table.reshape(-1, 6, 11).mean(axis=1)
        return np.cov(table.T), np.cov(means.T), np.isnan(dataset.z).mean(axis=0)

    drawn = likeness.draw(np.random.default_rng(0))
    assert type(drawn.noise) is type(request.data.noise)
    for ours, theirs in zip(moments(drawn), moments(request.data), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=0.07)


def test_correlated_error_is_drawn_as_stated():
    data = eivci.simulate("base", n=30_000, p=10, noise=0)
    gamma = 0.2 * np.eye(10) + 0.2
    z = data.z + np.random.default_rng(1).multivariate_normal(np.zeros(10), gamma, 30_000)
    request = api.plan("fit", z, {"y": data.y, "gamma": gamma, "draws": 100})._request
    drawn = Lookalike(request).draw(np.random.default_rng(0))
    np.testing.assert_allclose(np.cov(drawn.z.T), np.cov(z.T), atol=0.07)


def test_faulty_columns_have_no_coverage_and_the_result_is_reproducible():
    data = eivci.simulate("base", p=12)
    data.z[:, 2] = 1
    first, again = (eivci.calibrate(data.z, data.y, gamma=0.25, runs=10) for _ in range(2))
    assert first.table.equals(again.table)
    assert list(first.table.name[first.table.coverage.isna()]) == ["x3"]
    assert not any("simulated coefficients" in warning for warning in first.warnings)
    assert "error 0.0%" not in first.record["calibration"]["verdict"]

"""With no error and no selection, every option gives what statsmodels gives."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

from tests.models.written_out import X, errors_of, full


def theirs(frame, weights=1.0, absorb=(), cov_type="HC0", **cov_kwds):
    dummies = [pd.get_dummies(frame[name], drop_first=True).to_numpy(float) for name in absorb]
    design = np.hstack([frame[X], np.ones((len(frame), 1)), *dummies])
    model = sm.WLS(frame.y.to_numpy(), design, np.asarray(weights))
    return model.fit(cov_type=cov_type, cov_kwds=cov_kwds or None)


def agree(ours, fit, factor=1.0, rtol=1e-9):
    assert_allclose(ours.table.estimate[:3], fit.params[:3], rtol=1e-9)
    assert_allclose(ours.table.std_error[:3], fit.bse[:3] * np.sqrt(factor), rtol=rtol)


def test_weights(panel):
    agree(full(panel, weights="w"), theirs(panel, panel.w))


@pytest.mark.parametrize("weights", [None, "w"])
def test_one_way_clusters(panel, weights):
    fit = theirs(
        panel, panel.get(weights, 1), (), "cluster", groups=panel.firm, use_correction=False
    )
    agree(full(panel, weights=weights, cluster="firm"), fit, 150 / 149)


@pytest.mark.parametrize("cluster", ["firm,year", "year,firm"])
def test_two_way_clusters(panel, cluster):
    groups = panel[["firm", "year"]].to_numpy()
    ours = full(panel, cluster=cluster)
    agree(ours, theirs(panel, cov_type="cluster", groups=groups, use_correction=False), 8 / 7)
    assert ours.record["degrees_of_freedom"] == 7


@pytest.mark.parametrize("lags", [0, 1, 6])
@pytest.mark.parametrize("weights", [None, "w"])
def test_newey_west(panel, lags, weights):
    fit = theirs(panel, panel.get(weights, 1), (), "HAC", maxlags=lags)
    agree(full(panel, weights=weights, newey_west=lags), fit)


@pytest.mark.parametrize("weights", [None, "w"])
def test_two_absorbed_factors(panel, weights):
    fit = theirs(panel, panel.get(weights, 1), ["firm", "year"], "HC1")
    # The factor for the effects' degrees of freedom follows their leverage, and HC1's does not.
    agree(full(panel, weights=weights, absorb="firm,year"), fit, rtol=0.02)


def test_effects_nested_in_the_clusters_cost_nothing(panel):
    fit = theirs(panel, 1, ["firm"], "cluster", groups=panel.firm, use_correction=False)
    agree(full(panel, absorb="firm", cluster="firm"), fit, 150 / 149)


@pytest.mark.parametrize(
    ("options", "kind", "keywords", "factor"),
    [
        ({}, "HC0", {}, 1),
        ({"cluster": "firm"}, "cluster", {"use_correction": False}, 150 / 149),
        ({"newey_west": 4}, "HAC", {"maxlags": 4}, 1),
    ],
)
def test_contrasts_tests_and_covariances(panel, options, kind, keywords, factor):
    groups = {"groups": panel.firm} if kind == "cluster" else {}
    fit = theirs(panel, panel.w, (), kind, **keywords, **groups)
    asked = {"contrast": ["a - b", "2*b + 0.5*c"], "test": ["b,c"], "covariance": True}
    ours = full(panel, weights="w", **asked, **options)

    contrasts = fit.t_test([[1, -1, 0, 0], [0, 2, 0.5, 0]])
    assert ours.table.name.tolist() == [*X, "a - b", "2*b + 0.5*c"]
    assert_allclose(ours.table.estimate[3:], contrasts.effect, rtol=1e-9)
    assert_allclose(ours.table.std_error[3:], contrasts.sd * np.sqrt(factor), rtol=1e-9)
    covariance = ours.sides["covariance"]["covariance"].reshape(3, 3)
    assert_allclose(covariance, fit.cov_params()[:3, :3] * factor, rtol=1e-8)
    assert_allclose(errors_of(covariance), ours.table.std_error[:3], rtol=1e-12)

    test, found = fit.f_test(np.eye(4)[1:3]), ours.sides["tests"]
    assert (found["name"].tolist(), found["df"].tolist()) == (["b,c"], [2])
    assert_allclose(found["statistic"], test.fvalue / factor, rtol=1e-9)


def test_a_joint_tests_p_value(panel):
    panel["y"] -= panel.a - 0.5 * panel.b
    fit = theirs(panel)
    found = full(panel, test="b,c").sides["tests"]
    assert_allclose(found["p_value"], fit.wald_test(np.eye(4)[1:3], scalar=True).pvalue, rtol=1e-8)

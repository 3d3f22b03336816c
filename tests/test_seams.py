"""A new model, kind of error and design each fit in without a change to the package."""

import inspect
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats
from scipy.special import expit

import eivci
from eivci.api import join_parts
from eivci.data.loader import load
from eivci.dataset import Noise
from eivci.design.designs import Independent
from eivci.design.units import Totals, Units
from eivci.execution.runner import run
from eivci.execution.shards import parse_shard, run_shard
from eivci.models.influence import InfluenceModel
from eivci.options.inputs import Inputs
from eivci.options.settings import Settings
from eivci.plans.fit import FitPlan
from eivci.plans.request import Request

FULL = Settings(method="full", refit=False, draws=20_000)


class Logistic(InfluenceModel):
    """Maximum likelihood on every column, by Newton's method."""

    def __init__(self, context, response):
        super().__init__(context, response)
        data = context.data
        x = np.column_stack([data.z[:], np.ones(len(data.z))])
        y, beta = data.response_columns[:, response - len(data.names)], np.zeros(x.shape[1])
        for _ in range(25):
            mean = expit(x @ beta)
            information = (x.T * mean * (1 - mean)) @ x
            influence = np.linalg.solve(information, x.T * (y - mean))
            beta += influence.sum(axis=1)
        self._beta, self._influence = beta, influence

    def solve(self, targets):
        return self._beta[targets], self._influence[targets]


@pytest.fixture(scope="module")
def frame():
    rng = np.random.default_rng(0)
    school = rng.integers(80, size=1500)
    x = rng.normal(size=(1500, 6)) + rng.normal(size=(80, 6))[school] + rng.normal(size=(1500, 1))
    chance = expit(x[:, 0] - 0.5 * x[:, 1] + rng.normal(size=80)[school])
    frame = pd.DataFrame(x, columns=list("abcdef"))
    return frame.assign(y=1.0 * (rng.random(1500) < chance), school=school)


def logistic_plan(frame, **options):
    data = load(Inputs(frame, gamma=0, **options))
    return FitPlan(Request(data, FULL, model=Logistic.family))


def reference(frame, **options):
    return sm.Logit(frame.y, frame[list("abcdef")].assign(one=1.0)).fit(
        disp=0, tol=1e-12, **options
    )


def test_a_logistic_model_is_short_and_gives_the_estimates_of_statsmodels(frame):
    assert len(inspect.getsource(Logistic).splitlines()) < 60
    table, theirs = (
        run(logistic_plan(frame, drop="school")).columns,
        reference(frame, cov_type="HC0"),
    )
    np.testing.assert_allclose(table["estimate"], theirs.params[:6], rtol=1e-9)
    np.testing.assert_allclose(table["std_error"], theirs.bse[:6], rtol=1e-9)


def test_it_gets_a_clustered_band_contrasts_and_tests(frame):
    plain = {"groups": frame.school, "use_correction": False}
    theirs = reference(frame, cov_type="cluster", cov_kwds=plain)
    covariance = theirs.cov_params().to_numpy()[:6, :6] * 80 / 79
    size = np.sqrt(np.diag(covariance))
    result = run(logistic_plan(frame, cluster="school"))
    np.testing.assert_allclose(result.columns["std_error"], size, rtol=1e-9)

    rng = np.random.default_rng(1)
    largest = np.abs(rng.multivariate_normal(np.zeros(6), covariance, 400_000) / size).max(axis=1)
    # The band's level, on the normal scale, is a share of 20,000 draws.
    normal = stats.norm.isf(stats.t.sf(result.critical_value, 79))
    assert np.mean(largest > normal) == pytest.approx(0.05, abs=4 * np.sqrt(0.05 * 0.95 / 19_000))

    joint = run(logistic_plan(frame, cluster="school", contrast="a - b", test="c,d"))
    difference = np.array([1, -1, 0, 0, 0, 0])
    assert joint.columns["std_error"][-1] ** 2 == pytest.approx(
        difference @ covariance @ difference
    )
    beta = theirs.params.to_numpy()[2:4]
    wald = beta @ np.linalg.solve(covariance[2:4, 2:4], beta) / 2
    assert joint.sides["tests"]["statistic"][0] == pytest.approx(wald)


def test_its_shards_give_the_whole_run_and_do_not_mix_with_another_model(frame, tmp_path):
    parts = [tmp_path / f"{k}.eivci" for k in (1, 2, 3)]
    for k, part in enumerate(parts, 1):
        run_shard(logistic_plan(frame, cluster="school"), parse_shard(f"{k}/3"), part)
    whole = pd.DataFrame(run(logistic_plan(frame, cluster="school")).columns)
    pd.testing.assert_frame_equal(join_parts(parts).table, whole, rtol=1e-12)

    parts[0].unlink()
    linear = FitPlan(Request(load(Inputs(frame, gamma=0, cluster="school")), FULL))
    run_shard(linear, parse_shard("1/3"), parts[0])
    with pytest.raises(eivci.InputError, match="model"):
        join_parts(parts)


@dataclass(frozen=True)
class Rounding(Noise):
    """Each value was rounded to a multiple of `step`, which adds a variance of step²/12."""

    step: float

    def noisy(self):
        return np.arange(6)

    def covariance(self, data, standard):
        return standard.exact.plus(
            np.tile(self.noisy(), (2, 1)).T, self.step**2 / 12 / standard.scale[:6] ** 2
        )

    def describe(self):
        return f"rounded to {self.step}"


def test_a_new_kind_of_error(frame):
    data = load(Inputs(frame, gamma=0, drop="school"))
    ours = run(FitPlan(Request(replace(data, noise=Rounding(1.2)), Settings(), compared=True)))
    stated = eivci.fit(frame, gamma=0.12, drop="school")
    pd.testing.assert_frame_equal(pd.DataFrame(ours.columns), stated.table, rtol=1e-9)
    assert ours.record["noise"]["description"] == "rounded to 1.2"


@dataclass(frozen=True)
class TwoStrata(Independent):
    """Each half of the rows is a sample of its own, so that scores vary about its own mean."""

    @property
    def units(self):
        def centred(by_row):
            halves = by_row.reshape(len(by_row), 2, -1)
            return Totals([(halves - halves.mean(axis=2, keepdims=True)).reshape(by_row.shape)], [])

        return Units(self.n, overlapping=centred)


def test_a_new_design(frame):
    frame = frame.sort_values("y")
    data = replace(load(Inputs(frame, gamma=0, drop="school")), design=TwoStrata(len(frame)))
    x = frame[list("abcdef")].assign(one=1.0).to_numpy()
    influence = np.linalg.pinv(x) * sm.OLS(frame.y.to_numpy(), x).fit().resid
    expected = sum(750 * half.var(axis=1) for half in np.split(influence, 2, axis=1))
    found = run(FitPlan(Request(data, Settings(method="full", refit=False)))).columns
    np.testing.assert_allclose(found["std_error"], np.sqrt(expected[:6]), rtol=1e-9)

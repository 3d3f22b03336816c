"""Joint tests of a true hypothesis reject at their level, neither more often nor never."""

import numpy as np
import pytest
from scipy.stats import binom, f

import eivci
from eivci.models import three_steps

pytestmark = pytest.mark.filterwarnings("ignore::eivci.errors.EivciWarning")
RUNS = 60


def p_value(z, y, method, **options):
    tested = f"1:{z.shape[1]}"
    result = eivci.fit(
        z, y, gamma=0, test=tested, S="1", method=method, draws=100, sets=False, **options
    )
    return result.tests.p_value[0]


@pytest.mark.parametrize("method", ["double-selection", "full"])
@pytest.mark.parametrize(("n", "p", "ways"), [(90, 15, 0), (240, 6, 2)])
@pytest.mark.long
def test_p_values_are_uniform_on_pure_noise(method, n, p, ways):
    found = []
    for rng in map(np.random.default_rng, range(RUNS)):
        cluster = rng.integers([12, 10], size=(n, 2)) if ways else None
        found.append(p_value(rng.normal(size=(n, p)), rng.normal(size=n), method, cluster=cluster))
    for level in 0.05, 0.3:
        least, most = binom.interval(0.999, RUNS, level)
        assert least <= (np.array(found) < level).sum() <= most


def test_with_many_rows_the_p_value_is_that_of_the_classical_test():
    rng, n = np.random.default_rng(0), 5000
    z = rng.normal(size=(n, 3))
    y = 0.03 * z[:, 0] + rng.normal(size=n)
    share = 1 - np.linalg.lstsq(np.column_stack([z, np.ones(n)]), y)[1][0] / (n * y.var())
    classical = f.sf(share / 3 / (1 - share) * (n - 4), 3, n - 4)
    assert np.log(p_value(z, y, "full")) == pytest.approx(np.log(classical), rel=0.1)


def test_hotellings_factor_where_the_model_has_no_calibration(monkeypatch):
    monkeypatch.setattr(three_steps, "calibrated_p_value", lambda *_: None)
    rng, cluster = np.random.default_rng(0), np.arange(600) // 30
    z, y = rng.normal(size=(600, 6)), rng.normal(size=600)
    test = eivci.fit(z, y, gamma=0, test="1:6", method="full", cluster=cluster).tests.iloc[0]
    assert test.p_value == pytest.approx(f.sf(test.statistic * 14 / 19, 6, 14))


def test_the_band_draws_the_part_of_another_study_apart_for_each_row():
    """The two responses' scores are nearly the same, so only that part can widen the band."""
    rng, n = np.random.default_rng(0), 4000
    x = rng.normal(size=(n, 1)) * np.sqrt(0.5) + rng.normal(size=(n, 2))
    z = x + 0.4 * rng.normal(size=x.shape)
    y = 5 * x[:, 0] + rng.normal(size=n)
    responses = np.column_stack([y, y + 0.01 * rng.normal(size=n)])
    known, estimated = (
        eivci.fit(z, responses, gamma=[0.16, 0.16], S="1", method="full", draws=8000, **more)
        for more in ({}, {"noise_df": 200})
    )
    assert known.critical_value < 2.02 and estimated.critical_value > 2.12


@pytest.mark.parametrize("family", ["linear", "poisson"])
@pytest.mark.parametrize("method", ["full", None])
def test_a_test_of_equations_is_that_of_the_reparametrised_columns(family, method):
    rng = np.random.default_rng(0)
    x = rng.standard_normal((200, 4)) * [1, 2, 3, 1] + rng.standard_normal((200, 1))
    y, options = (
        rng.poisson(np.exp(0.1 * x.sum(axis=1))),
        {"gamma": 0, "family": family, "method": method},
    )
    tests = ["x1 = x2 = x3", "x1 - x3, x2 = x3, x1 = x2", "x1 = x2 = x3 = 0.1"]
    found = eivci.fit(x, y, test=tests, **options).tests
    x[:, 2] = x[:, :3].sum(axis=1)
    direct = eivci.fit(x, y, test="x1,x2", **options).tests.iloc[0]
    assert list(found.df) == [2, 2, 3]
    assert list(found.statistic[:2]) == pytest.approx(
        [direct.statistic] * 2, rel=0.01 if method is None else 1e-7
    )
    assert list(found.p_value[:2]) == pytest.approx([direct.p_value] * 2, rel=0.05)


@pytest.mark.parametrize(
    ("test", "said"), [("x1 = x2, x1 = x2 + 1", "contradict"), ("x1 = x9", "`?test`?.*x9")]
)
def test_equations_that_cannot_be_tested(test, said):
    rng = np.random.default_rng(0)
    with pytest.raises(eivci.InputError, match=said):
        eivci.fit(rng.standard_normal((50, 3)), rng.standard_normal(50), gamma=0, test=test)

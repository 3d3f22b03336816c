"""Ordinary data and options that meet in an awkward way, each with its right value."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import eivci
from tests.method.plain import least_squares, warned

pytestmark = pytest.mark.filterwarnings("ignore::eivci.errors.EivciWarning")
N = 600
EXACT = {"gamma": 0, "draws": 100, "sets": False}


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def frame(rng):
    firm = np.arange(N) // 20
    x = 3 + rng.normal(size=30)[firm] + rng.normal(size=N)
    return pd.DataFrame({"firm": firm, "x": x, "y": 5 + x / 2 + firm % 4 + rng.normal(size=N) / 2})


def slope(frame):
    return least_squares(frame[["x"]].join(pd.get_dummies(frame.firm, drop_first=True)), frame.y)[
        0
    ][0]


def test_absorbed_effects_hold_an_intercept(frame):
    table = eivci.fit(frame, "y", absorb="firm", intercept=False, **EXACT).table
    assert table.estimate[0] == pytest.approx(slope(frame))


def test_absorbed_effects_stay_out_of_the_pooled_rate(frame, rng):
    gappy = frame.assign(x=frame.x.where(rng.random(N) > 0.3))
    result = eivci.fit(gappy, "y", absorb="firm", missing="pooled", **EXACT)
    row = result.table.iloc[0]
    assert abs(row.estimate - slope(frame)) < 2.5 * row.std_error < 0.3 and not result.warnings


def test_rows_without_a_level_are_dropped_on_request(frame):
    frame["firm"] = frame.firm.where(frame.index % 100 > 0)
    result = eivci.fit(frame, "y", absorb="firm", missing="drop", **EXACT)
    assert result.record["n"] == N - 6
    assert result.table.estimate[0] == pytest.approx(slope(frame.dropna()))


def test_rounding_in_single_precision_is_no_variation(frame, rng):
    shares = rng.dirichlet(np.ones(5), N).astype(np.float32)
    total = shares.sum(axis=1)
    size = total * rng.uniform(10, 20, 30).astype(np.float32)[frame.firm]
    table = eivci.fit(frame.assign(total=total, size=size), "y", absorb="firm", **EXACT).table
    assert total.std() > 0 and list(table.status) == ["ok", "constant", "constant"]


def test_rows_that_were_centred_do_not_block_a_sparse_fit(rng):
    z = rng.normal(size=(100, 150))
    z -= z.mean(axis=1, keepdims=True)
    result = eivci.fit(z, z[:, 2] + rng.normal(size=100) / 3, S="1:4", **EXACT)
    assert_allclose(result.table.estimate, [0, 0, 1, 0], atol=0.15)
    assert warned(result, "assume that most of those coefficients are 0")


def test_a_real_value_that_looks_like_a_code(frame):
    frame.loc[:5, "x"] = 9999
    assert set(eivci.fit(frame, "y", **EXACT).table.status) == {"coded"}
    for real in 9999, "x=9999":
        result = eivci.fit(frame, "y", not_na=real, **EXACT)
        assert "coded" not in set(result.table.status) and not warned(result, "9999")


def test_a_joint_test_takes_what_can_be_estimated(rng):
    site, arm = rng.choice(list("abc"), N), rng.choice(list("pqr"), N)
    frame = pd.DataFrame({"site": site, "arm": arm, "y": rng.normal(size=N)})
    frame = frame[(site != "c") | (arm != "r")]
    options = {"categorical": "site,arm", "terms": "site*arm", "test": "site*arm", "method": "full"}
    test = eivci.fit(frame, "y", **options, **EXACT).tests.iloc[0]
    main = pd.get_dummies(frame[["site", "arm"]], drop_first=True).to_numpy(float)
    cells = (main[:, :2, None] * main[:, None, 2:]).reshape(-1, 4)[:, :3]
    x = np.column_stack([cells, main, np.ones(len(main))])
    solver, y = np.linalg.pinv(x), frame.y.to_numpy()
    beta, scores = solver[:3] @ y, solver[:3] * (y - x @ solver @ y)
    assert test.df == 3
    assert test.statistic == pytest.approx(
        beta @ np.linalg.solve(scores @ scores.T, beta) / 3, rel=0.02
    )


def test_an_event_study_takes_two_references(rng):
    unit, period = np.divmod(np.arange(N), 6)
    since = period - (2 + unit % 3)
    frame = pd.DataFrame(
        {"unit": unit, "period": period, "since": since, "y": (since >= 0) + rng.normal(size=N)}
    )
    options = {"absorb": "unit,period", "categorical": "since", "method": "full", **EXACT}
    table = eivci.fit(frame, "y", reference=["since=-1", "since=-4"], **options).table
    levels = since[:, None] == [-3, -2, 0, 1, 2, 3]
    effects = [pd.get_dummies(one, drop_first=True) for one in (unit, period)]
    assert_allclose(
        table.estimate, least_squares(np.column_stack([levels, *effects]), frame.y)[0][:6]
    )


def test_ids_of_which_few_have_letters(rng, tmp_path):
    x = rng.normal(size=200).repeat(2)
    frame = pd.DataFrame(
        {"person": np.arange(400) // 2 + 50_000, "bp": x + rng.normal(size=400) / 2, "y": x}
    )
    frame.to_csv(tmp_path / "plain.csv", index=False)
    frame.astype({"person": str}).replace("50150", "50150A").to_csv(
        tmp_path / "mixed.csv", index=False
    )
    plain, mixed = (
        eivci.fit(tmp_path / name, "y", id="person", replicates="bp").table
        for name in ("plain.csv", "mixed.csv")
    )
    assert mixed.estimate[0] == pytest.approx(plain.estimate[0])


def test_a_reliability_that_the_data_rule_out(rng):
    z = rng.normal(size=(N, 1))
    result = eivci.fit(z, z[:, 0] + rng.normal(size=N) / 2, reliability=0.6)
    assert result.table.status[0] == "misstated" and warned(result, "at most about")


def test_a_first_order_solver_selects_the_same_columns(rng):
    x = rng.normal(size=(120, 25))
    z, y = x + rng.normal(size=x.shape) / 2, x[:, :3].sum(axis=1) + rng.normal(size=120)
    usual, scs = (
        eivci.fit(z, y, gamma=0.25, S="1:4", method="conic", solver=name, sets=False).table
        for name in ("working-set", "cvxpy:SCS")
    )
    assert_allclose(scs.estimate, usual.estimate, atol=1e-6)


def test_calibration_with_a_shared_error_that_is_estimated(rng):
    x, error = rng.normal(size=(2, 200))
    frame = pd.DataFrame({"pre": x + error / 2, "other": rng.normal(size=200)})
    frame["gain"] = rng.normal(size=200) - error / 2
    gamma = pd.DataFrame([[0.25, -0.25], [-0.25, np.nan]], ["pre", "gain"], ["pre", "gain"])
    table = eivci.calibrate(frame, "gain", gamma=gamma, noise_df=60, runs=30).table
    assert (table.coverage > 0.8).all()

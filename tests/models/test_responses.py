"""Several responses in one run and one band."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

import eivci
from eivci.core import tuning

Y = ["y", "u", "v"]
OWN = ["estimate", "sigma", "std_error", "p_value", "ci_lower", "strength"]


def traits(n=200, p=120):
    rng = np.random.default_rng(3)
    x = rng.normal(size=(n, p)) + 0.6 * rng.normal(size=(n, 1))
    y = x[:, :3] @ np.array([[1, 0, 0], [0, 1, 0], [1, 0, 1]]) + rng.normal(size=(n, 3))
    frame = pd.DataFrame(x + 0.3 * rng.normal(size=x.shape)).add_prefix("x")
    return frame.join(pd.DataFrame(y, columns=Y)).assign(
        w=rng.uniform(1, 3, n), g=np.arange(n) // 4
    )


@pytest.mark.parametrize(
    ("gaps", "options"),
    [
        ([], {"contrast": "x0 - x1", "test": "x1,x2"}),
        (["u"], {"weights": "w", "cluster": "g", "drop": None}),
        (["u", "v"], {"absorb": "g", "terms": "x0*x1", "drop": "w"}),
        (["v"], {"newey_west": 3, "noise_df": 80}),
        (["x1", "u"], {}),
        (["x1"], {"missing": "pairwise", "method": "lasso"}),
    ],
)
def test_each_response_has_the_rows_of_its_own_run(gaps, options):
    frame, rng = traits(), np.random.default_rng(0)
    frame[gaps] = frame[gaps].mask(rng.random((len(frame), len(gaps))) < 0.15)
    options = {"gamma": 0.09, "S": "1:5", "drop": "w,g", "draws": 200} | options
    together = eivci.fit(frame, ",".join(Y), **options)
    assert (
        together.table.columns[0] == "response" and together.table.response.unique().tolist() == Y
    )
    for name in Y:
        alone = eivci.fit(
            frame.drop(columns=[other for other in Y if other != name]), name, **options
        )
        rows = together.table[together.table.response == name]
        assert_allclose(rows[OWN], alone.table[OWN], rtol=1e-5, atol=1e-9)
        assert_allclose(rows.estimate, alone.table.estimate, rtol=1e-9)
        assert rows.status.tolist() == alone.table.status.tolist()
        for side, table in alone.sides.items():
            own = together.sides[side]["response"] == name
            assert together.sides[side]["name"][own].tolist() == table["name"].tolist()
        assert together.critical_value > alone.record["pointwise_critical_value"]


@pytest.mark.parametrize("options", [{"drop": "w,g"}, {"drop": "w", "cluster": "g"}])
def test_the_band_knows_that_responses_with_different_gaps_are_alike(options):
    frame = traits(2000, 3)
    alike = frame.assign(u=frame.y.mask(frame.index < 8), v=frame.y.mask(frame.index % 400 == 9))
    options |= {"gamma": 0.09, "S": "1", "draws": 5000, "method": "full", "sets": False}
    assert eivci.fit(alike, ",".join(Y), **options).critical_value < 2.1
    sidak = norm.isf((1 - 0.95 ** (1 / 3)) / 2)
    assert eivci.fit(frame, ",".join(Y), **options).critical_value == pytest.approx(sidak, abs=0.08)


def test_scores_summed_in_groups_give_the_same_band(monkeypatch):
    frame = traits(9000, 8).drop(columns=["w", "g"])
    frame["u"] = (frame.y + 0.3 * frame.u).mask(frame.index < 500)
    options = {"gamma": 0.09, "draws": 5000, "method": "full", "sets": False}
    exact = eivci.fit(frame, ",".join(Y), **options).critical_value
    monkeypatch.setattr(tuning, "MOST_DRAWN_UNITS", 5000)
    grouped = eivci.fit(frame, ",".join(Y), **options).critical_value
    # Each quantile has a Monte Carlo error of about 0.02.
    assert grouped != exact and grouped == pytest.approx(exact, abs=0.09)

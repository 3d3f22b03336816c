"""`frequency` gives what the expanded data give."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import eivci
from eivci import InputError
from eivci.core import tuning
from tests.families.plain import outcomes

MIXED = {
    "noise": [
        {"gamma": 0},
        {"gamma": {"a": 0.1}},
        {"reliability": {"a": 0.9}},
        {"replicates": "{name}_rep{k}"},
    ],
    "weights": [{}, {"weights": "w"}],
    "cluster": [{}, {"cluster": "g"}, {"cluster": "g", "survey_strata": "s"}],
    "levels": [{}, {"absorb": "site"}, {"categorical": "site"}],
    "method": [{}, {"method": "full"}],
    "questions": [{}, {"test": "a,b", "contrast": "a - b"}, {"subset": "adult"}],
}


def both(seed, most, gaps=False):
    rng, n = np.random.default_rng(seed), 150
    family, options = ["linear", "logistic", "poisson", "cox"][seed % 4], {}
    for values in MIXED.values():
        options |= values[rng.integers(len(values))]
    frame = pd.DataFrame(rng.normal(size=(n, 3)), columns=list("abc"))
    eta = 0.5 * frame.a.to_numpy()
    frame = frame.assign(
        **({"y": eta + rng.normal(size=n)} if family == "linear" else outcomes(family, eta, rng))
    )
    frame = frame.assign(
        a_rep2=frame.a + 0.3 * rng.normal(size=n),
        w=rng.uniform(1, 2, n),
        g=np.arange(n) % 50,
        s=np.arange(n) % 2,
    )
    frame = frame.assign(
        site=rng.integers(3, size=n), adult=rng.random(n) < 0.9, f=rng.integers(most, size=n)
    )
    frame.loc[: 9 * gaps - 1, "c"] = np.nan
    options |= {
        "family": family,
        "event": "event" if family == "cox" else None,
        "sets": False,
        "draws": 200,
    }
    options["columns"] = "a,b,c"
    expanded = frame.loc[frame.index.repeat(frame.f)].reset_index(drop=True)
    return eivci.fit(frame, frequency="f", **options), eivci.fit(expanded, **options)


@pytest.mark.parametrize("seed", range(24))
def test_a_mix_equals_the_expanded_data(seed):
    counted, expanded = both(seed, 6, gaps=seed % 3 == 0)
    columns = ["estimate", "std_error", "sigma", "ci_lower", "band_upper"]
    assert_allclose(counted.table[columns], expanded.table[columns], rtol=1e-8)
    assert counted.record["n"] == expanded.record["n"]
    assert not {"repeated", "dependent"} & set(counted.table.status)


@pytest.mark.parametrize("seed", range(24))
def test_rows_that_stand_for_several_give_nearly_the_same(seed, monkeypatch):
    monkeypatch.setattr(tuning, "MOST_REPEATED_ROWS", 4000)
    counted, expanded = both(seed, 300)
    errors = expanded.table.std_error
    assert (abs(counted.table.estimate - expanded.table.estimate) < 0.05 * errors).all()
    assert_allclose(counted.table.std_error, errors, rtol=0.02)
    assert counted.record["n"] == expanded.record["n"]


def test_a_table_of_four_cells_and_billions_of_people():
    counts = np.array([4e9, 3e5, 2e9, 40])
    frame = pd.DataFrame({"x": [0, 0, 1, 1], "y": [0, 1, 0, 1], "f": counts})
    for method in "full", None:
        result = eivci.fit(frame, frequency="f", gamma=0, family="logistic", method=method)
        row = result.table.iloc[0]
        assert row.estimate == pytest.approx(np.log(40 / 2e9 / (3e5 / 4e9)), rel=1e-6)
        assert row.std_error == pytest.approx(np.sqrt((1 / counts).sum()), rel=1e-3)
        assert result.record["n"] == counts.sum() and result.record["events"] == 300_040


def test_counts_given_as_weights_get_a_note(made_up_case):
    given = {"z": made_up_case("models/counts.csv"), "gamma": 0, "method": "full"}
    assert eivci.fit(**given, frequency="count").table.std_error[0] == pytest.approx(
        0.0094, abs=5e-5
    )
    assert "give them to `frequency`" in eivci.fit(**given, weights="count").notes[-1]


@pytest.mark.parametrize(
    ("bad", "options", "message"),
    [
        (1.5, {}, "row 4, column 'f' holds 1.5, but a number of rows is a whole"),
        (-1, {}, "holds -1"),
        (np.nan, {}, "is empty"),
        (1, {"newey_west": 2}, "independent copies"),
        (1, {"survey_strata": np.arange(40) % 2}, "which `frequency` hides"),
    ],
)
def test_refusals(bad, options, message):
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(40, 2)), columns=["x", "y"]).assign(
        f=2.0
    )
    frame.loc[3, "f"] = bad
    with pytest.raises(InputError, match=message):
        eivci.fit(frame, frequency="f", gamma=0, **options)

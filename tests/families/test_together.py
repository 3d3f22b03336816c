"""What a linear fit takes, a family takes: in seeded mixes, however the work is split."""

import shlex

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import eivci
from eivci.cli import run
from eivci.data import covariates
from eivci.matrix import budget
from tests.conftest import long_after
from tests.families.plain import FAMILIES, NAMES, fitted, outcomes, sample, solved
from tests.method.plain import most_misses

CHOICES = {
    "noise": ["--gamma gamma.csv", "--replicates {name}_rep{k}", "--cell-sd {name}_sd"],
    "weights": ["", "--weights w"],
    "dependence": [
        "",
        "--cluster school",
        "--cluster school,year",
        "--newey-west 3",
        "--cluster school --survey-strata area --fpc share",
        "--survey-strata area --subset adult",
    ],
    "absorb": ["", "--absorb site"],
    "questions": ["", "--terms a*female", "--contrast a-b --test b,c,arm"],
    "method": ["", "--method full", "--method forward", "--method lasso"],
}


def cohort(family, rng, n=500, p=60):
    x = rng.standard_normal((n, p))
    x[:, 1] += 0.5 * x[:, 0]
    frame = pd.DataFrame(x, columns=[*NAMES, *(f"x{j}" for j in range(3, p))])
    frame = frame.assign(**outcomes(family, 0.6 * x[:, 0] - 0.5 * x[:, 1], rng))
    readings = x[:, 0] + 0.4 * rng.standard_normal((2, n))
    return frame.assign(a=readings[0], a_rep1=readings[0], a_rep2=readings[1], a_sd=0.4).assign(
        w=rng.uniform(1, 2, n),
        school=rng.integers(60, size=n),
        year=rng.integers(50, size=n),
        site=rng.integers(4, size=n),
        area=rng.integers(3, size=n),
        share=0.2,
        adult=rng.random(n) < 0.9,
        female=rng.integers(2, size=n),
        arm=rng.choice(list("pqr"), n),
    )


@pytest.mark.parametrize("seed", long_after(12, range(24)))
def test_a_mix_gives_one_result_whole_in_shards_and_from_a_file_in_blocks(
    seed, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    rng, family = np.random.default_rng(seed), FAMILIES[seed % 3]
    chosen = " ".join(values[rng.integers(len(values))] for values in CHOICES.values())
    frame = cohort(family, rng, p=12 if "full" in chosen else 60)
    if seed % 4 == 0:
        frame.loc[rng.random(500) < 0.15, "b"] = np.nan
    users = {"w": "weights", "school": "school", "year": ",year", "site": "site", "a_sd": "_sd"}
    users |= {name: name for name in ("area", "share", "adult")}
    unused = [
        name
        for name, word in (users | {"a_rep1": "_rep", "a_rep2": "_rep"}).items()
        if word not in chosen
    ]
    frame.drop(columns=unused + ["a"] * ("_rep" in chosen)).to_parquet("data.parquet")
    (tmp_path / "gamma.csv").write_text("name,variance\na,0.16\n")
    line = f"data.parquet --family {family} {chosen} --categorical arm --S a,b,c --draws 200"
    line += " --event event" * (family == "cox")
    for words in [
        f"fit {line} --out whole.csv",
        *(f"fit {line} --shard {k}/2 --out {k}.eivci" for k in (1, 2)),
        "merge 1.eivci 2.eivci --out merged.csv",
        f"sensitivity {line} --scale 1 --out scaled.csv",
    ]:
        assert run(shlex.split(words)) == 0
    monkeypatch.setattr(covariates, "should_stream", lambda n, p: True)
    monkeypatch.setattr(budget, "_FEWEST_TALL_CELLS", 0 if seed % 2 else 1 << 40)
    assert run(shlex.split(f"fit {line} --out streamed.csv")) == 0
    whole, *others = (
        eivci.read_result(f"{name}.csv").table for name in ("whole", "merged", "scaled", "streamed")
    )
    columns = ["estimate", "std_error", "ci_lower", "band_upper", "p_adjusted"]
    for other in others:
        assert_allclose(other[columns], whole[columns], rtol=1e-6, atol=1e-9)
    truth = whole.name.map({"a": 0.6, "b": -0.5, "a-b": 1.1, "a - b": 1.1}).fillna(0)
    assert (abs(whole.estimate - truth) < 4 * whole.std_error).all()


@pytest.mark.parametrize("family", FAMILIES)
def test_a_row_depends_on_neither_s_nor_the_order_of_the_columns(family):
    data = eivci.simulate("events", family=family, n=500, p=120)
    frame, options = (
        pd.DataFrame(data.z).add_prefix("c"),
        data.options | {"sets": False, "draws": 100},
    )
    many, one = (
        eivci.fit(z, data.y, **(options | {"S": chosen})).table.set_index("name").loc["c6"]
        for z, chosen in ((frame, "1:40"), (frame.sample(frac=1, axis=1, random_state=0), "c6"))
    )
    assert (many.estimate, many.std_error) == pytest.approx((one.estimate, one.std_error), rel=1e-6)


@pytest.mark.parametrize("family", FAMILIES)
def test_contrasts_tests_and_covariances_are_those_of_the_reparametrised_fit(family):
    frame = sample(family, 3000)[0]
    result = fitted(
        frame, family, gamma=0, method="full", contrast="a - b", test="b,c", covariance=True
    )
    direct = fitted(frame.assign(b=frame.a + frame.b), family, gamma=0, method="full").table.iloc[0]
    row = result.table.iloc[3]
    assert (row.estimate, row.std_error) == pytest.approx(
        (direct.estimate, direct.std_error), rel=1e-7
    )
    beta, matrix = result.table.estimate[1:3], result.covariance.to_numpy()[1:, 1:]
    assert result.tests.statistic[0] == pytest.approx(beta @ np.linalg.solve(matrix, beta) / 2)


@pytest.mark.parametrize("family", FAMILIES)
def test_a_year_and_its_square_are_no_trouble(family):
    frame, years = sample(family, 600)[0], np.arange(600) % 10
    raw, centred = (
        fitted(frame.assign(year=shift + years, square=(shift + years) ** 2), family, gamma=0).table
        for shift in (2000.0, -4.5)
    )
    assert_allclose(raw.estimate[[0, 1, 2, 4]], centred.estimate[[0, 1, 2, 4]], rtol=1e-6)


def test_several_responses_each_get_their_own_fit():
    frame = sample("logistic", sd=0.3)[0]
    frame["u"] = np.where(
        np.arange(300) % 7, np.where(frame.b.sample(frac=1, random_state=0) > 0, "yes", "no"), None
    )
    both = eivci.fit(frame, "y,u", family="logistic", gamma=0.09).table
    for name, other in ("y", "u"), ("u", "y"):
        alone = eivci.fit(frame, name, drop=other, family="logistic", gamma=0.09).table
        assert_allclose(both[both.response == name].estimate, alone.estimate)


@pytest.mark.parametrize("family", FAMILIES)
def test_sensitivity_scales_the_error(family):
    frame = sample(family, sd=0.3)[0]
    table = fitted(frame, family, eivci.sensitivity, gamma=0.1, scale="0,2", method="full").table
    assert_allclose(
        table.estimate,
        np.ravel([solved(family, frame, g * np.eye(3)) for g in (0, 0.2)]),
        rtol=1e-6,
    )


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("levels", [None, 100])
@pytest.mark.long
def test_calibration_draws_data_like_these(family, levels):
    frame, given = (
        sample(family, 400, sd=0.3)[0],
        {"gamma": 0.09, "absorb": levels and np.arange(400) % levels},
    )
    result, fit = (
        fitted(frame, family, eivci.calibrate, runs=60, sets=False, jobs=1, **given),
        fitted(frame, family, **given),
    )
    table = result.table
    assert_allclose(table.truth[:2], fit.table.estimate[:2], atol=0.08)
    assert_allclose(table.std_error, fit.table.std_error, rtol=0.3)
    assert (abs(table.bias) < 0.55 * table.spread).all()
    assert 60 * (1 - result.record["calibration"]["band_coverage"]) <= most_misses(60) + 1e-9


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.long
def test_the_band_covers_where_the_uncorrected_one_does_not(family):
    config = {"design": "events", "family": family, "n": 1500, "p": 30, "noise": 0.4, "runs": 30}
    table = eivci.study(config | {"recipes": ["default", "naive"]}, jobs=1).table
    assert table.band_misses[0] * 30 <= most_misses(30) and table.band_misses[1] > 0.5


@pytest.mark.parametrize("family", FAMILIES)
def test_sets_hold_the_effects_among_near_copies(family):
    rng = np.random.default_rng(0)
    z = np.repeat(rng.standard_normal((1200, 40)), 3, axis=1) + 0.05 * rng.standard_normal(
        (1200, 120)
    )
    frame = (
        pd.DataFrame(z).add_prefix("x").assign(**outcomes(family, 0.6 * (z[:, 4] - z[:, 60]), rng))
    )
    sets = fitted(frame, family, gamma=0, sets=True).sets
    assert sorted(len({"x4", "x60"} & set(one)) for _, one in sets.groupby("set").name) == [1, 1]


def test_the_files_of_a_simulation_fit_as_they_say(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert run(shlex.split("simulate --design events --family cox --p 20 --out made")) == 0
    said = "".join(capsys.readouterr())
    assert run(shlex.split(said[said.index("eivci fit") :].splitlines()[0])[1:]) == 0
    data = eivci.simulate("events", family="cox", p=20)
    expected = eivci.fit(data.z, data.y, **data.options).table.estimate
    assert_allclose(eivci.read_result("data.eivci.csv").table.estimate, expected)

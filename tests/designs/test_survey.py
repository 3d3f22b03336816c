"""Strata, finite populations and subgroups, against R's survey and the formulas written out."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import t

import eivci
from eivci.cli import run
from tests.conftest import long_after
from tests.families.plain import outcomes
from tests.method.plain import most_misses

FULL = {"gamma": 0, "method": "full", "sets": False}
NHANES = {"survey_strata": "SDMVSTRA", "cluster": "SDMVPSU", "weights": "WTMEC2YR", "test": "race"}


@pytest.mark.parametrize(
    ("family", "estimates", "errors", "wald"),
    [
        ("linear", [-0.00654740308, -0.0346682041], [0.00709903253, 0.0108172982], 4.01519133),
        ("logistic", [-0.0848865066, -0.433218644], [0.0798835885, 0.151192862], 3.10578711),
    ],
)
def test_nhanes(public_data, family, estimates, errors, wald):
    options = NHANES | FULL | {"categorical": "race,agecat,sex", "family": family}
    result = eivci.fit(public_data("nhanes_design.csv"), "HI_CHOL", **options)
    assert_allclose(result.table[["estimate", "std_error"]][:2].T, [estimates, errors], rtol=1e-6)
    assert result.tests.statistic[0] == pytest.approx(wald, rel=1e-6)
    heading = " ".join(result.summary().split())
    assert "in 31 clusters" in heading and "15 strata, 16 degrees of freedom" in heading


def test_apistrat(public_data):
    path, options = public_data("apistrat.csv"), {"survey_strata": "stype", "weights": "pw"} | FULL
    finite = eivci.fit(path, "api00", fpc="fpc", **options)
    assert_allclose(finite.table.std_error, [0.391973403, 0.283946506, 0.393218362], rtol=1e-6)
    assert finite.record["degrees_of_freedom"] == 197
    endless = eivci.fit(path, "api00", drop="fpc", **options).table
    assert_allclose(endless.std_error, [0.397707473, 0.288300054, 0.402690763], rtol=1e-6)


def two_stage(seed=0, strata=30, size=12):
    """Two or three clusters in each stratum, numbered within it. The slope differs by stratum."""
    rng = np.random.default_rng(seed)
    of_cluster = np.repeat(np.arange(strata), 2 + np.arange(strata) % 2)
    cluster = np.repeat(np.arange(len(of_cluster)), size)
    stratum, n = of_cluster[cluster], len(cluster)
    x = rng.normal(size=(n, 2)) + 0.5 * rng.normal(size=(len(of_cluster), 2))[cluster]
    y = x @ [1, 0.5] + rng.normal(size=len(of_cluster))[cluster] + rng.normal(size=n)
    y += x[:, 0] * np.where(stratum % 4 < 2, 0.5, -0.5)
    labels = {"stratum": stratum, "psu": cluster - np.searchsorted(of_cluster, stratum)}
    return pd.DataFrame({"a": x[:, 0], "b": x[:, 1], "y": y, "w": rng.uniform(1, 3, n)} | labels)


DESIGN = {"survey_strata": "stratum", "cluster": "psu", "weights": "w"}


def written_out(frame, used, fraction=0.0):
    x, w = frame[["a", "b"]].assign(one=1).to_numpy(), (frame.w * used).to_numpy()
    solver = np.linalg.solve(x.T * w @ x, x.T * w)
    influence = pd.DataFrame((solver * (frame.y - x @ (solver @ frame.y)).to_numpy()).T)
    variance = 0
    for _, totals in influence.groupby([frame.stratum, frame.psu]).sum().groupby(level=0):
        variance += (len(totals) * totals.var() if len(totals) > 1 else totals.sum() ** 2) * (
            1 - fraction
        )
    return np.sqrt(variance[:2])


def test_a_subgroup_keeps_the_clusters_in_which_it_has_no_row():
    frame = two_stage()
    inside = (frame.b > -0.5) & (frame.psu + frame.stratum % 3 != 1)
    for subset in "old", "group=Yes":
        given = frame.assign(
            **{"old": inside} if subset == "old" else {"group": np.where(inside, "Yes", "x")}
        )
        result = eivci.fit(given, subset=subset, **DESIGN, **FULL)
        assert_allclose(result.table.std_error, written_out(frame, inside), rtol=1e-9)
    freedom = len(frame[inside].groupby(["stratum", "psu"])) - 30
    row = result.table.iloc[0]
    assert row.ci_upper - row.estimate == pytest.approx(
        t.isf(0.025, freedom) * row.std_error, rel=1e-5
    )
    assert not np.allclose(
        eivci.fit(frame[inside], **DESIGN, **FULL).table.std_error, result.table.std_error
    )


def test_a_lone_cluster_and_a_sampling_fraction():
    frame = two_stage().query("stratum > 1 or psu == 0").reset_index(drop=True)
    result = eivci.fit(frame.assign(f=0.3), fpc="f", **DESIGN, **FULL)
    assert_allclose(result.table.std_error, written_out(frame, True, 0.3), rtol=1e-9)
    assert any("Strata with a single cluster: 2." in note for note in result.notes)


def test_labels_that_restart_are_noticed():
    def warned(frame):
        found = eivci.fit(frame, drop="stratum", cluster="psu", weights="w", **FULL).warnings
        return any("survey_strata='stratum'" in warning for warning in found)

    frame = two_stage()
    assert warned(frame) and not warned(frame.assign(psu=np.arange(len(frame)) % 3))


def test_the_band_covers_in_a_two_stage_sample_with_noisy_columns():
    misses, sizes = 0, []
    for seed in range(60):
        frame, rng = two_stage(seed, 32), np.random.default_rng([seed, 1])
        frame[["a", "b"]] += 0.5 * rng.normal(size=(len(frame), 2))
        table = eivci.fit(frame, gamma=0.25, draws=300, sets=False, **DESIGN).table
        misses += ((table.band_lower > [1, 0.5]) | (table.band_upper < [1, 0.5])).any()
        sizes.append(table[["estimate", "std_error"]].iloc[0])
    estimates, errors = np.transpose(sizes)
    assert misses <= most_misses(60) and errors.mean() < 1.3 * estimates.std()


@pytest.mark.parametrize("family", long_after(1, ["linear", "logistic", "poisson", "cox"]))
def test_a_census_keeps_the_variance_of_its_measurement_error(family):
    rng, n = np.random.default_rng(0), 600
    x = rng.normal(size=(n, 2))
    given = (
        {"y": x @ [1, 0.5] + rng.normal(size=n)}
        if family == "linear"
        else outcomes(family, x @ [0.6, 0.3], rng)
    )
    rows, options = [], {"family": family, "fpc": np.ones(n), "draws": 100, "sets": False} | given
    for _ in range(80):
        first, second = x + 0.5 * rng.normal(size=(2, n, 2))
        rows.append(eivci.fit(first, replicates=[second], contrast="x1 + x2", **options).table)
    spread = np.std([one.estimate for one in rows], axis=0)
    ratio = np.mean([one.std_error for one in rows], axis=0) / spread
    assert (ratio > 0.8).all() and (ratio < 1.35).all()
    with pytest.raises(eivci.InputError, match="nothing is uncertain"):
        eivci.fit(x, gamma=0, **options)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"fpc": "few"}, "fewer than were sampled"),
        ({"fpc": "w"}, "its stratum"),
        ({"cluster": "psu,few"}, "cluster"),
        ({"cluster": "stratum"}, "no variance can be estimated"),
        ({"subset": "psu"}, "is not true or false"),
        ({"subset": "psu=7"}, "has no value '7'"),
        ({"strata": "stratum"}, "survey_strata.*absorb"),
    ],
)
def test_refusals(options, said):
    with pytest.raises(eivci.InputError, match=said):
        eivci.fit(two_stage().assign(few=2), columns="a,b", gamma=0, **(DESIGN | options))


def test_a_bare_strata_names_both_meanings(capsys):
    assert run(["fit", "data.csv", "--strata", "s"]) == 2
    said = capsys.readouterr().err
    assert "--survey-strata" in said and "--absorb" in said


def test_two_responses_a_graph_and_shards_keep_the_design(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    frame = two_stage().assign(f=0.2)
    frame["u"] = frame.y.where(frame.b < 1)
    frame.to_csv("data.csv", index=False)
    words = "data.csv --survey-strata stratum --cluster psu --weights w --fpc f --method full"
    for k in 1, 2:
        assert run(f"fit {words} --y y,u --gamma 0 --shard {k}/2 --out {k}.eivci".split()) == 0
    assert run(["merge", "1.eivci", "2.eivci", "--out", "r.csv"]) == 0
    expected = [written_out(frame, used, 0.2) for used in (True, frame.b < 1)]
    assert_allclose(eivci.read_result("r.csv").table.std_error, np.ravel(expected), rtol=1e-9)
    assert run(f"graph {words} --drop u --gamma 0 --S y --out g.csv".split()) == 0
    assert_allclose(eivci.read_result("g.csv").table.std_error, expected[0], rtol=1e-9)

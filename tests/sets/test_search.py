"""What sets hold, against planted effects and the statistic written out."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from scipy.stats import norm

import eivci
from eivci import api
from eivci.core.outcome import SET_EFFECT
from eivci.matrix.sparse import Sparse
from eivci.sets.partial import Partial, Pool, signal_of
from tests.method.plain import most_misses


def members(result):
    return sorted(sorted(group) for _, group in result.sets.groupby("set")["name"])


def copies(n=500, seed=0):
    """x1 to x4 are near-copies, and x2 has an effect. So has x9, which is like no other."""
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((n, 30))
    x[:, :4] = 0.05 * x[:, :4] + rng.standard_normal((n, 1))
    return x, 0.6 * x[:, 1] + 0.6 * x[:, 8] + rng.standard_normal(n)


PLANTED = [["x1", "x2", "x3", "x4"], ["x9"]]


@pytest.mark.parametrize("method", ["stepwise", "forward", "conic", "lasso", "full"])
def test_near_copies_that_the_band_cannot_tell_apart_are_one_set(method):
    result = eivci.fit(*copies(), gamma=0, method=method)
    assert members(result) == PLANTED
    sets = result.sets
    assert list(sets) == ["set", "index", "name", "lead", "p_adjusted", *SET_EFFECT]
    assert list(sets.groupby("set").lead.sum()) == [1, 1] and sets.set.min() == 1
    assert sets.p_adjusted.is_monotonic_increasing and sets.p_adjusted.max() <= 0.05
    assert list(sets.name) == [f"x{j}" for j in sets["index"]]
    if method == "stepwise":
        assert (result.table.band_lower[:4] < 0).all()


def test_the_lead_is_the_member_that_fits_best():
    x, y = copies(seed=3)
    fits = [np.linalg.lstsq(np.column_stack([x[:, [j, 8]], y**0]), y)[1][0] for j in range(4)]
    sets = eivci.fit(x, y, gamma=0).sets
    assert set(sets.name[sets.lead]) == {f"x{np.argmin(fits) + 1}", "x9"}


@pytest.mark.parametrize(
    "kind",
    ["gamma", "matrix", "reliability", "cell_sd", "replicates", "anchored", "pairwise", "pooled"],
)
def test_every_noise_model(kind):
    (x, y), rng = copies(1000), np.random.default_rng(1)
    z, again = x + 0.4 * rng.standard_normal((2, *x.shape))
    options = {
        "gamma": {"gamma": 0.16},
        "matrix": {"gamma": 0.16 * np.eye(30)},
        "reliability": {"reliability": 1 / 1.16},
        "cell_sd": {"cell_sd": np.full(x.shape, 0.4)},
        "replicates": {"replicates": [again]},
    }.get(kind, {"gamma": 0.16, "missing": kind})
    if "missing" in options:
        z[rng.random(z.shape) < 0.2] = np.nan
    result = eivci.fit(z, y, **options)
    assert members(result) == PLANTED
    assert set(result.table.status[:4]) & {"weak", "unidentified"}


def test_ignoring_the_error_makes_a_false_set():
    rng = np.random.default_rng(0)
    x, other, w, e = rng.standard_normal((4, 3000))
    z, y = np.column_stack([x + 0.7 * w, 0.7 * x + 0.7 * other]), x + e
    assert members(eivci.fit(z, y, gamma=0)) == [["x1"], ["x2"]]
    assert members(eivci.fit(z, y, gamma=[0.49, 0])) == [["x1"]]


def test_exact_copies_are_members():
    x, y = copies()
    result = eivci.fit(np.column_stack([x, 3 - 2 * x[:, 8], x[:, 0]]), y, gamma=0)
    assert members(result) == [["x1", "x2", "x3", "x32", "x4"], ["x31", "x9"]]
    assert result.table.status[8] == "duplicate"


def test_a_tight_group_is_in_a_set_whole():
    (x, y), year = copies(), 2000.0 + np.arange(500) % 20
    frame = pd.DataFrame(x[:, 9:]).add_prefix("c").assign(t=year, t2=year**2, t3=year**3)
    result = eivci.fit(frame, y + 0.03 * (year - 2010) ** 2, gamma=0)
    assert members(result) == [["t", "t2", "t3"]]


@pytest.mark.parametrize("signs", [(1, 1), (1, -1), (1, 1, 1)])
def test_a_column_that_stands_in_for_several_effects_is_never_a_set_alone(signs):
    for seed in range(5):
        rng = np.random.default_rng(seed)
        x = rng.standard_normal((400, 600))
        x[:, 1 : len(signs)] = 0.5 * x[:, 1 : len(signs)] + x[:, :1] * (signs[1] < 0)
        signal = x[:, : len(signs)] @ signs
        signal /= signal.std()
        x[:, 300] = signal + 0.1 * x[:, 300]
        found = members(eivci.fit(x, 0.5 * signal + rng.standard_normal(400), gamma=0, S="301"))
        assert found and all({"x1", "x2", "x3"} & set(one) for one in found)


def test_kept_columns_and_factors_are_controls_and_can_be_members():
    (x, y), site = copies(), np.arange(500) % 3
    x[:, 20] += 2 * (site == 2)
    frame = pd.DataFrame(x, columns=[f"x{j + 1}" for j in range(30)]).assign(site=site)
    result = eivci.fit(frame, y + (site == 2), gamma=0, keep="x1,x30", categorical="site")
    assert members(result) == [["site=2"], *PLANTED]
    assert set(result.sets["index"][result.sets.name == "site=2"]) == {31}


def test_many_fixed_effects_are_controls_alone():
    (x, y), firm = copies(600), np.arange(600) // 4
    effects = 2 * np.random.default_rng(1).standard_normal(150)[firm]
    x[:, 20] += effects
    result = eivci.fit(np.column_stack([x, firm]), y + effects, gamma=0, categorical="x31")
    assert members(result) == PLANTED


def test_only_the_sets_that_meet_s_are_reported_and_they_are_whole():
    assert members(eivci.fit(*copies(), gamma=0, S="3,20")) == PLANTED[:1]
    assert members(eivci.fit(*copies(), gamma=0, S="20")) == []


def test_sets_leave_the_table_as_it_is():
    found, without = (eivci.fit(*copies(), gamma=0, sets=sets) for sets in (None, False))
    pd.testing.assert_frame_equal(found.table, without.table)
    assert without.sets.empty and list(without.sets) == list(found.sets)
    with pytest.raises(eivci.InputError, match="true or false"):
        eivci.fit(*copies(), gamma=0, sets="no")


def test_a_single_column_has_the_p_value_of_its_correlation():
    rng = np.random.default_rng(0)
    x, y = np.tile([-1.0, 1.0], 200), np.repeat(rng.standard_normal(200), 2)
    y += 0.2 * x
    size = np.sqrt(-(400 - 2.5) * np.log(1 - np.corrcoef(x, y)[0, 1] ** 2))
    [p_value] = eivci.fit(x[:, None], y, gamma=0).sets.p_adjusted
    assert p_value == pytest.approx(4 * norm.sf(size), rel=0.03)
    assert eivci.fit(x[:, None], y, gamma=0, alpha=0.9 * p_value).sets.empty


def test_the_evidence_is_the_corrected_score_written_out():
    x, y = copies(2000)
    z = x[:, 4:14] + x[:, :1] + 0.4 * np.random.default_rng(1).standard_normal((2000, 10))
    plan = api.plan("fit", z, {"y": y, "gamma": 0.16})
    plan.prepare(1)
    m = np.cov(np.column_stack([z, y]).T)
    g = m - np.diag([0.16] * 10 + [0])

    def evidence(controls, freedom):
        t, u = np.append([0.5, 0.5] / z[:, 3:5].std(axis=0), 0), np.eye(11)[10]
        v = np.zeros(11)
        v[3:5] = t[:2]
        for vector in v, u:
            vector[controls] -= np.linalg.solve(g[np.ix_(controls, controls)], g[controls] @ vector)
        r2 = (v @ g @ u) ** 2 / (v @ m @ v * (u @ m @ u) + (v @ (m - g) @ u) ** 2)
        return np.sqrt(-freedom * np.log(1 - r2))

    partial = Partial(plan.context.moments, 1.0, np.array([0, 9]))
    signal = signal_of(partial, Sparse(np.array([[3, 4]]), np.full((1, 2), 0.5)), 10)
    single = signal.evidence(partial.floor, partial.freedom)
    expected = [evidence([0, 9, *more], partial.freedom) for more in ([5], [7], [])]
    assert_allclose(single[[5, 7, -1]], expected, rtol=1e-9)
    triple = Pool(partial, signal, np.array([1, 2, 5, 7])).evidence(np.array([[0, 2], [3, 0]]))
    expected = [evidence([0, 9, 1, 2, k], partial.freedom - 2) for k in (5, 7)]
    assert_allclose(triple[:, 1], expected, rtol=1e-9)


def test_units_and_the_order_of_the_columns_change_no_set():
    data, rng = eivci.simulate("markers", noise=0.1), np.random.default_rng(0)
    frame, unit = pd.DataFrame(data.z).add_prefix("m"), 10.0 ** rng.integers(-5, 5, 200)
    gamma, order = pd.Series(0.1 * unit**2, frame.columns), rng.permutation(200)
    moved = eivci.fit((7 - frame * unit).iloc[:, order], -data.y, gamma=gamma)
    assert members(moved) == members(eivci.fit(frame, data.y, gamma=0.1)) != []


@pytest.mark.parametrize("kind", ["clusters", "rare markers", "uneven errors", "serial"])
def test_rows_far_from_gaussian_and_independent_give_no_false_sets(kind):
    runs, false = 40, 0
    for seed in range(runs):
        rng, options = np.random.default_rng(seed), {}
        z, y = rng.standard_normal((600, 60)), rng.standard_normal(600)
        if kind == "clusters":
            groups = options["cluster"] = np.arange(600) // 12
            z, y = z + 2 * z[groups], y + 2 * y[groups]
        elif kind == "rare markers":
            z, y = 1.0 * (z > 2.3), 1.0 * (y > 1.8)
        elif kind == "uneven errors":
            scale = np.exp(0.6 * rng.standard_normal(600))
            z, y = z * scale[:, None], y * scale
        else:
            z, y = (lfilter([1], [1, -0.7], series, axis=0) for series in (z, y))
        false += len(eivci.fit(z, y, gamma=0, draws=100, **options).sets) > 0
    assert false <= most_misses(runs)


def test_no_set_is_claimed_from_repeated_rows():
    x, y = copies(100)
    result = eivci.fit(np.tile(x, (5, 1)), np.tile(y, 5), gamma=0)
    assert result.sets.empty and result.record["sets"]["withheld"] == "repeated"
    assert any("No sets were looked for" in note for note in result.notes)


def test_the_detectable_effect_is_found_about_four_times_in_five():
    runs, found, rng = 80, 0, np.random.default_rng(0)
    z, y = rng.standard_normal((300, 40)), 3 * rng.standard_normal(300)
    effect = eivci.fit(z, y, gamma=0).record["sets"]["detectable_effect"]
    for _ in range(runs):
        z = rng.standard_normal((300, 40))
        y = effect * z[:, 0] + 3 * rng.standard_normal(300)
        found += len(eivci.fit(z, y, gamma=0, S="1", draws=100).sets) > 0
    assert found / runs == pytest.approx(0.8, abs=3.3 * np.sqrt(0.16 / runs))


@pytest.mark.parametrize("noise", [0, 0.25])
def test_planted_effects_in_linked_markers(noise):
    config = {"design": "markers", "effects": 3, "noise": noise, "targets": 1, "runs": 40}
    row = eivci.study(config, sets=True, jobs=1).table.iloc[0]
    assert row.false_sets * 40 <= most_misses(40)
    assert row.found > 0.5 and row.set_size > 1


@pytest.mark.parametrize("trait", [1, 2, 3, 4])
def test_each_wheat_yield_has_sets(public_data, trait):
    options = {"drop": "yield*", "gamma": 0, "draws": 100}
    assert members(eivci.fit(public_data("wheat.csv"), f"yield_env{trait}", **options))


def test_each_set_of_the_simulated_traits_holds_a_true_effect(public_data):
    for trait, effects in ("trait1", {"snp337", "snp999"}), ("trait2", {"snp482", "snp976"}):
        result = eivci.fit(
            public_data("genotypes.parquet"), trait, drop="trait*", gamma=0, draws=100
        )
        assert members(result) and all(effects & set(one) for one in members(result))
